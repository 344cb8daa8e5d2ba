"""The `hydrolattice` command. Commands import the heavy libraries only when they run."""

import atexit
import functools
import gc
import inspect
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import is_dataclass
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from .._version import __version__
from . import amplitudes, both_models, files, laboratory, lattice, options, studies

_BAD_INPUT = (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError)

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})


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
    print("hydrolattice:", " ".join(str(message).split()), file=sys.stderr)


def _in_flags(message: object, flags: Iterable[str], paths: Iterable[Path]) -> str:
    """Advice for a command names its flags, not the arguments of Python. The user's text stays."""
    text = re.sub(r"^.Errno [0-9A-Za-z]+. |overwrite=True \((--overwrite)\)", r"\1", str(message))
    text = text.replace("initial=(A, B)", "initial=").replace(
        "columns={'time': None}", "--columns time="
    )
    kept = [re.escape(str(path)) for path in paths if re.search(r"[.=]\w", str(path))]
    parts = re.split("(" + "|".join([*kept, r"(?<= )'[^']*'"]) + ")", text)
    return "".join(x if k % 2 else _flagged(x, flags) for k, x in enumerate(parts))


def _flagged(text: str, flags: Iterable[str]) -> str:
    for name in flags:
        flag = "--" + name.replace("_", "-")
        text = re.sub(rf"\b{name}='([\w.,]+)'", rf"{flag} \1", text)
        text = re.sub(rf"\b{name}=(True)?", flag, text)
        text = re.sub(rf"(?<![\w/.-]){name}\b(?![\w/]|\.\w)", flag, text) if "_" in name else text
    return text


def _register(command: Callable[..., None]) -> None:
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {k: x.annotation for k, x in own.items() if is_dataclass(x.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flags = [x for name, x in own.items() if name not in groups]
    flags += [x for each in members.values() for x in each.values()]

    names = [x.name for x in flags]

    @functools.wraps(command, ("__name__", "__doc__"))
    def guarded(**arguments: Any) -> None:
        paths = [x for x in arguments.values() if isinstance(x, Path)]
        arguments |= {name: groups[name](*map(arguments.pop, members[name])) for name in groups}
        warnings.showwarning = lambda text, *_, **__: _say(
            f"warning: {_in_flags(text, names, paths)}"
        )
        try:
            command(**arguments)
        except (KeyboardInterrupt, SystemExit) as stop:
            _say(" ".join(getattr(stop, "__notes__", ["stopped"])))
            raise SystemExit(getattr(stop, "code", 130)) from None
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except _BAD_INPUT as error:
            _say(f"error: {_in_flags(error, names, paths) or 'out of memory'}")
            raise SystemExit(1) from None

    flags = [x.replace(kind=x.KEYWORD_ONLY) for x in flags]
    vars(guarded)["__signature__"] = inspect.Signature(flags)
    guarded.__annotations__ = {x.name: x.annotation for x in flags}
    app.command()(guarded)


_COMMANDS: list[Callable[..., None]] = [amplitudes.onset, amplitudes.simulate, lattice.lattice]
_COMMANDS += [both_models.sweep, both_models.lyapunov, both_models.diagram, both_models.coherence]
_COMMANDS += [
    both_models.statistics,
    amplitudes.curve,
    laboratory.tracks,
    studies.scan,
    studies.figures,
]
_COMMANDS += [files.plot, files.resume, files.export]
for _command in _COMMANDS:
    _register(_command)


def main(arguments: list[str] | None = None) -> NoReturn:
    if arguments is None:  # the process is ours, and most of its objects are the libraries' own
        options.owns_process = True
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
