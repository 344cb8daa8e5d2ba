"""Files of named numbers, in TOML."""

import difflib
import json
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from ..._base.types import Floats
from ..locking import LockedPath, check_writable
from .table import start_of
from .text import PLAIN_SIGNS, opened

_MOST_CHARACTERS, _LONGEST_LINE = (
    10**5,
    1000,
)  # the parser's cost grows as the square of a key's dots


def read_numbers(
    path: Path, names: Mapping[str, bool], paths: Collection[str] = ()
) -> dict[str, float | Path]:
    """`names` says of each whether it is required. Those in `paths` name a file, from this one."""
    start_of(path)
    with opened(path) as file:
        text = file.read(_MOST_CHARACTERS + 1).translate(PLAIN_SIGNS)
    if len(text) >= _MOST_CHARACTERS or any(len(x) > _LONGEST_LINE for x in text.split("\n")):
        raise ValueError(f"{path} is too long, or has too long a line, for a file of settings")
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path} nests its values; write a plain number for each name") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f"{path} is not TOML ({error}); write lines such as mass = 2.6e-7, with a decimal "
            "point and no unit"
        ) from None
    for name, value in values.items():
        if name not in names:
            near = difflib.get_close_matches(name.lower(), names, 1)
            advice = f"did you mean {near[0]}?" if near else f"the names are {', '.join(names)}"
            raise ValueError(f"{path}: {name!r} is unknown; {advice}")
        if name in paths:
            if not isinstance(value, str):
                raise ValueError(f"{path}: {name} must be the name of a file, in quotes")
            values[name] = path.parent / value
        elif type(value) not in (int, float):
            raise ValueError(f"{path}: {name} must be a plain number in SI units, not {value!r}")
    if missing := [
        name for name, is_required in names.items() if is_required and name not in values
    ]:
        raise ValueError(f"{path} lacks {', '.join(missing)}")
    return values


def write_numbers(
    path: Path,
    numbers: Mapping[str, float],
    tables: Mapping[str, Mapping[str, Floats]],
    *,
    overwrite: bool,
) -> None:
    """Each table goes into a file beside it, which it names."""
    lines, texts = [f"{name} = {value!r}" for name, value in numbers.items()], {}
    for name, columns in tables.items():
        beside = path.with_name(f"{path.stem}-{name}.csv")
        lines.append(f"{name} = {json.dumps(beside.name, ensure_ascii=False)}")
        texts[beside] = pd.DataFrame(columns).to_csv(index=False)
    texts[path] = "\n".join(["# All values are in SI units.", *lines, ""])
    for file in texts:
        check_writable(file, overwrite=overwrite)
    for file, text in texts.items():
        with LockedPath(file, overwrite=overwrite) as target, target.replacing() as draft:
            draft.write_text(text, encoding="utf-8")
