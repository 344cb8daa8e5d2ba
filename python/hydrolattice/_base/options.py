"""Options of studies, declared once as the fields of small dataclasses.

Signatures, docstrings, the conversion from SI units and the command's flags are all read from
those. `--help` reads them too, so no module of declarations may import a heavy library.
"""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import MISSING, field, fields
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from .docstrings import complete

P = ParamSpec("P")
Options = TypeVar("Options")
Owner = TypeVar("Owner")
Result = TypeVar("Result")


class Option(NamedTuple):
    name: str
    annotation: str
    default: Any  # MISSING if it must be given
    is_keyword: bool  # it cannot be given by its place
    text: str
    dimension: str  # as in variables.py; or "result", for an earlier one or its file
    is_flag: bool  # the command has it


def about(text: str, dimension: str = "", *, is_flag: bool = True) -> dict[str, Any]:
    """The metadata of a field. A subclass that only changes its default keeps this."""
    return {"about": (text, dimension, is_flag)}


def option(default: Any, text: str, dimension: str = "", *, is_flag: bool = True) -> Any:
    return field(default=default, metadata=about(text, dimension, is_flag=is_flag))


def declared(options: Any) -> dict[str, Option]:
    """In the order of a signature."""
    return _declared(options)


@functools.cache
def _declared(options: Any) -> dict[str, Option]:
    known = {
        name: each.metadata["about"]
        for base in reversed(options.__mro__)
        for name, each in vars(base).get("__dataclass_fields__", {}).items()
        if each.metadata
    }
    found = (
        Option(x.name, str(x.type), x.default, bool(x.kw_only), *known[x.name])
        for x in fields(options)
    )
    return {each.name: each for each in sorted(found, key=lambda x: x.is_keyword)}


def texts(options: Any) -> dict[str, str]:
    """Of each option, with its unit by the class's `units`, and its default."""
    found, units = {}, getattr(options, "units", {})
    for name, each in declared(options).items():
        text = each.text
        if each.dimension in units:
            text = re.sub(r"(?=[.;]( |$))", f", in {units[each.dimension]}", text, count=1)
        if each.default is not MISSING and each.default is not None and each.default is not False:
            text += f" The default is {each.default!r}.".replace("'", '"')
        found[name] = text
    return found


def part(given: Any, options: Callable[..., Options]) -> Options:
    """Those of the given options that another class declares too."""
    return options(**{name: x for name, x in vars(given).items() if name in declared(options)})


def _show(public: Any, body: Any, options: Any) -> None:
    """Give the public function the signature and the text of the options."""
    own, kinds = inspect.signature(body), inspect.Parameter
    shown = list(own.parameters.values())[:-1]
    for each in declared(options).values():
        kind = kinds.KEYWORD_ONLY if each.is_keyword else kinds.POSITIONAL_OR_KEYWORD
        default = kinds.empty if each.default is MISSING else each.default
        shown.append(kinds(each.name, kind, default=default, annotation=each.annotation))
    functools.update_wrapper(public, body)
    del public.__wrapped__  # or editors would show the body's arguments
    public.__signature__ = own.replace(parameters=shown)
    options.__init__.__qualname__ = body.__qualname__  # which a wrong argument's error names
    complete(
        public,
        texts(options),
        "\n\n".join(inspect.cleandoc(x.__doc__ or "") for x in options.__mro__),
    )


def function_taking(
    options: Callable[P, Options],
) -> Callable[[Callable[[Options], Result]], Callable[P, Result]]:
    """The function's arguments are these options, and its body gets them as one object."""

    def decorate(body: Callable[[Options], Result]) -> Callable[P, Result]:
        def public(*arguments: P.args, **keywords: P.kwargs) -> Result:
            return body(options(*arguments, **keywords))

        _show(public, body, options)
        return public

    return decorate


def method_taking(
    options: Callable[P, Options],
) -> Callable[[Callable[[Owner, Options], Result]], Callable[Concatenate[Owner, P], Result]]:
    """The same for a method."""

    def decorate(
        body: Callable[[Owner, Options], Result],
    ) -> Callable[Concatenate[Owner, P], Result]:
        def public(self: Owner, /, *arguments: P.args, **keywords: P.kwargs) -> Result:
            return body(self, options(*arguments, **keywords))

        _show(public, body, options)
        return public

    return decorate
