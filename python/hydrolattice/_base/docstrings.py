"""Docstrings and signatures that are completed from text which is written once."""

import functools
import inspect
import re
import textwrap
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")

_COMMON = {
    "kind": 'Look only for a "steady", "travelling" or "periodic" state.',
    "figure": "The Figure, SubFigure or Axes to draw into, which keeps its size; by default a new "
    "figure.",
    "ax": "The Axes, Figure or SubFigure to draw into; by default a new figure.",
    "cmap": "A colour map. By default it is Matplotlib's `image.cmap`, but for phases and signed "
    "values.",
    "colors": "A list of colours for the lines or the categories, or a dict by the categories' "
    "names.",
    "legend": 'False for none, or a place such as "upper left"; True by default.',
    "points": "The points along each axis of a map; 400 by default.",
}


def _section(title: str, text: str) -> re.Match[str] | None:
    return re.search(rf"\n\n{title}:\n(.*?)(?=\n\n|$)", text, re.DOTALL)


@functools.cache
def _wrapped(entry: str) -> str:
    indents: Any = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
    return textwrap.fill(" ".join(entry.split()), 96, **indents, break_on_hyphens=False)


def complete(function: Any, shared: Mapping[str, str], other: str = "") -> None:
    """Add the arguments that its docstring lacks, and what it returns by the `other` docstring."""
    text = inspect.cleandoc(function.__doc__ or "")
    start, rest = re.split(r"(?=\n\n(?:Args|Returns|Raises|Examples):|$)", text, maxsplit=1)
    entries = {name: f"{name}: {x}" for name, x in {**_COMMON, **shared}.items()}
    if own := _section("Args", rest):
        entries |= {x.partition(":")[0]: x for x in re.split(r"\n(?=\w)", textwrap.dedent(own[1]))}
        rest = rest[own.end() :]
    if listed := [entries[x] for x in inspect.signature(function).parameters if x in entries]:
        start += "\n\nArgs:\n" + "\n".join(map(_wrapped, listed))
    returned = function.__annotations__.get("return")
    if (drawn := getattr(returned, "__name__", returned)) in ("Axes", "Figure"):
        other = f"\n\nReturns:\n    The {drawn.lower()}."
    if not _section("Returns", rest) and (borrowed := _section("Returns", other)):
        start += borrowed[0]
    function.__doc__ = start + rest


def documented(*shared: Mapping[str, str]) -> Callable[[T], T]:
    """Complete the docstring of a function, or those of a class's methods, with these texts."""

    def decorate(thing: T) -> T:
        for each in vars(thing).values() if inspect.isclass(thing) else [thing]:
            if inspect.isfunction(each) and each.__doc__ and each.__name__[0] != "_":
                complete(each, ChainMap(*map(dict, shared)))
        return thing

    return decorate


def forwards_to(target: Callable[..., Any]) -> Callable[[T], T]:
    """Show the keywords of `target` in place of a function's `**options`, and refuse all others."""

    def decorate(function: Any) -> Any:
        own, passed = inspect.signature(function), inspect.signature(target).parameters.values()
        shown = [x for x in own.parameters.values() if x.kind != x.VAR_KEYWORD]
        shown += [x for x in passed if x.kind == x.KEYWORD_ONLY and x.name not in own.parameters]

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{checked.__qualname__}() got an unexpected keyword argument {name!r}"
                )
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature = own.replace(parameters=shown)
        return checked

    return decorate
