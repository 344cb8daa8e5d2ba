"""The flags of a study, made from the declarations of its options."""

import inspect
import re
from collections.abc import Collection, Mapping
from dataclasses import MISSING
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from typer import Option

from .._base import options

Given: TypeAlias = dict[str, Any]  # only what was typed, so that the study's own defaults hold
VALUES = "A number, a list a,b,c, or start:stop:count."
_TYPES = {"bool": bool, "int": int, "float": float}


def _sentences(each: options.Option) -> list[str]:
    """Its first, and the one on its default. The others are for Python."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", each.text.replace("`", ""))
    return [first, *(x for x in others if x.startswith("By default"))]


def _help(models: dict[str, options.Option]) -> str:
    first, *others = (_sentences(each) for each in models.values())
    for model, sentences in zip(list(models)[1:], others, strict=True):
        if own := " ".join(x for x in sentences if x not in first):
            first.append(f"On the {model}: {own[0].lower()}{own[1:]}")
    takes_lists = any(x.annotation.startswith("ArrayLike") for x in models.values())
    return " ".join(first + [VALUES] * takes_lists)


class Flags:
    """Marks the argument of a command that takes the options of these classes, named by model.

    The command does `without` some, and has its own defaults for those that are `unshown`.
    """

    def __init__(
        self,
        classes: Mapping[str, type],
        panel: str | None = None,
        without: Collection[str] = (),
        unshown: Collection[str] = (),
    ) -> None:
        self._panel, self._models, self._unshown = panel, len(classes), unshown
        self._options: dict[str, dict[str, options.Option]] = {}
        for model, declaring in classes.items():
            for name, each in options.declared(declaring).items():
                if each.is_flag and name not in without:
                    self._options.setdefault(name, {})[model] = each

    def parameters(self) -> list[inspect.Parameter]:
        found = []
        for name, models in self._options.items():
            each, flag = next(iter(models.values())), "--" + name.replace("_", "-")
            kind = (
                Path if each.dimension == "result" else _TYPES.get(each.annotation.split()[0], str)
            )
            panel = (
                self._panel if len(models) == self._models else f"With --model {next(iter(models))}"
            )
            defaults = {k: x.default for k, x in models.items() if x.default not in (None, MISSING)}
            is_shared = len(defaults) == len(models) and len(set(defaults.values())) == 1
            shown = [f"{x}" + f" for the {k}" * (not is_shared) for k, x in defaults.items()]
            default = (
                kind is not bool and name not in self._unshown and ", ".join(dict.fromkeys(shown))
            )
            about = Option(
                flag, help=_help(models), show_default=default or False, rich_help_panel=panel
            )
            typed: Any = Annotated[kind | None, about]
            found.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=typed
                )
            )
        return found

    def parsed(self, typed: dict[str, Any]) -> Given:
        from . import values

        given = {name: typed[name] for name in self._options if typed[name] is not None}
        for name, text in given.items():
            own, flag = self._options[name].values(), "--" + name.replace("_", "-")
            if any("Ramp" in x.annotation for x in own):
                given[name] = values.level(flag, text)
            elif all(x.annotation == "ArrayLike" and type(x.default) is int for x in own):
                given[name] = values.whole_numbers(flag, text)
            elif isinstance(text, str) and any("ArrayLike" in x.annotation for x in own):
                given[name] = values.numbers(flag, text)
        return given


def only(given: Given, *classes: type, of: str) -> Given:
    """Refuse a flag that none of these classes declares, since it belongs to another use."""
    for name in given:
        if not any(name in options.declared(each) for each in classes):
            raise ValueError(f"--{name.replace('_', '-')} does not belong to {of}")
    return given
