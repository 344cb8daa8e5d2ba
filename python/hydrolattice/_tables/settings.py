"""Files of named numbers, in TOML."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path

from .text import decode


def read_numbers(
    path: Path, names: Mapping[str, bool], paths: Collection[str] = ()
) -> dict[str, float | Path]:
    """`names` says of each whether it is required. Those in `paths` name a file, from this one."""
    text = re.sub(r"\r\n?", "\n", decode(path, 10**6, "is it the right file?"))
    try:
        values = tomllib.loads(text)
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
