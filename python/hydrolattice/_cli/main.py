"""The `hydrolattice` command. Commands import the heavy libraries only when they run."""

import atexit
import functools
import gc
import inspect
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import is_dataclass
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from .._version import __version__
from . import amplitudes, analysis, both_models, files, laboratory, lattice, studies
from .flags import Flags

_BAD_INPUT = (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError)


class _PlainFlags:
    """Typer's help shows a flag with the type <bool>, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(context)  # type: ignore[misc]
        for flag in (x for x in parameters if getattr(x, "is_flag", False)):
            flag.display_type_rich = lambda ctx: None
        return parameters


class _Group(_PlainFlags, TyperGroup): ...


class _Command(_PlainFlags, TyperCommand): ...


app = typer.Typer(
    cls=_Group, add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
)


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Rings of bouncing droplets coupled through their own waves.

    With no options, a command runs the N = 40 case of arXiv:2010.12655.
    """
    if version or context.invoked_subcommand is None:
        print(f"hydrolattice {__version__}" if version else context.get_help())
        raise typer.Exit


def _say(message: object) -> None:
    print("hydrolattice:", re.sub(r"\s*\n\s*", " ", str(message).strip()), file=sys.stderr)


def _in_flags(message: object, flags: Iterable[str], paths: list[Path]) -> str:
    """Advice for a command names its flags, not the arguments of Python. The user's text stays."""
    text = re.sub(r"^.Errno [0-9A-Za-z]+. |overwrite=True \((--overwrite)\)", r"\1", str(message))
    text = text.replace("initial=(A, B)", "initial=").replace(
        "columns={'time': None}", "--columns time="
    )
    # A name that is made from a given one, as a figure's is, shares its stem.
    given = [re.escape(str(x)) + r"(?![\w=])" for x in paths]
    given += [re.escape(str(x).removesuffix(x.suffix)) + r"(?=[-.]\w)" for x in paths]
    kept = [r"(?<![\w-])" + x for x in given] + [r"(?<= )'[^']*'", r"\S*(?:/\w|\.[A-Za-z])\S*"]
    parts = re.split(f"({'|'.join(kept)})", text)
    return "".join(x if k % 2 else _flagged(x, flags) for k, x in enumerate(parts))


def _flagged(text: str, flags: Iterable[str]) -> str:
    for name in flags:
        flag = "--" + name.replace("_", "-")
        text = re.sub(rf"\b{name}='([\w.,]+)'", rf"{flag} \1", text)
        text = re.sub(rf"\b{name}=(True)?", flag, text)
        text = re.sub(rf"(?<![\w/.-]){name}\b(?![\w/]|\.\w)", flag, text) if "_" in name else text
    return text


def _spread(function: Callable[..., Any]) -> tuple[list[inspect.Parameter], Callable[[Any], Any]]:
    """The flags of a command or of a group; and a function that calls it with their values."""
    flags: list[inspect.Parameter] = []
    builders: dict[str, Callable[[Any], Any]] = {}
    for name, each in inspect.signature(function).parameters.items():
        if is_dataclass(kind := each.annotation):
            own, builders[name] = _spread(each.annotation)
        elif isinstance(study := getattr(kind, "__metadata__", [None])[0], Flags):
            own, builders[name] = study.parameters(), study.parsed
        else:
            own, builders[name] = [each.replace(kind=each.KEYWORD_ONLY)], itemgetter(name)
        flags += own
    return flags, lambda typed: function(**{name: x(typed) for name, x in builders.items()})


def _register(command: Callable[..., None]) -> None:
    flags, call = _spread(command)
    names = [x.name for x in flags]

    @functools.wraps(command, ("__name__", "__doc__"))
    def guarded(**arguments: Any) -> None:
        paths = [x for x in arguments.values() if isinstance(x, Path)]
        paths += [
            Path(x.partition("=")[2]) for k in ("film", "films") for x in arguments.get(k) or ()
        ]
        warnings.showwarning = lambda text, *_, **__: _say(
            f"warning: {_in_flags(text, names, paths)}"
        )
        try:
            call(arguments)
        except (KeyboardInterrupt, SystemExit) as stop:
            _say(" ".join(getattr(stop, "__notes__", ["stopped"])))
            raise SystemExit(getattr(stop, "code", 130)) from None
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except _BAD_INPUT as error:
            _say(f"error: {_in_flags(error, names, paths) or 'out of memory'}")
            raise SystemExit(1) from None

    vars(guarded)["__signature__"] = inspect.Signature(flags)
    guarded.__annotations__ = {x.name: x.annotation for x in flags}
    app.command(cls=_Command)(guarded)


_COMMANDS: list[Callable[..., None]] = [amplitudes.onset, amplitudes.simulate, lattice.lattice]
_COMMANDS += [both_models.sweep, both_models.lyapunov, both_models.diagram, analysis.coherence]
_COMMANDS += [analysis.statistics, amplitudes.curve, laboratory.tracks, laboratory.fit]
_COMMANDS += [studies.scan]
_COMMANDS += [studies.figures, files.plot, files.resume, files.export]
for _command in _COMMANDS:
    _register(_command)


def main(arguments: list[str] | None = None) -> NoReturn:
    if arguments is None:  # the process is ours, and most of its objects are the libraries' own
        if isinstance(sys.stdout, io.TextIOWrapper):  # the help has Greek letters
            sys.stdout.reconfigure(errors="backslashreplace")
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        try:
            code = app(arguments, prog_name="hydrolattice", standalone_mode=False)
        except Exception as error:
            if not hasattr(error, "format_message"):  # Typer's usage errors have no public base
                raise
            _say(f"error: {error.format_message()} (see --help)")
            code = 2
    sys.exit(code or 0)
