"""How the public objects show themselves, in a notebook or at a prompt."""

from dataclasses import fields
from typing import Any

import numpy as np

_LONGEST_LINE = 88
_MOST_VALUES = 4


def _short(value: Any) -> str:
    if isinstance(value, float | complex):
        return f"{value if value.imag else value.real:.6g}"
    if isinstance(value, np.ndarray | tuple) and (array := np.asarray(value)).dtype.kind in "iuf":
        if array.size > _MOST_VALUES:
            return f"<{array.size} values from {array.min():.3g} to {array.max():.3g}>"
        listed = ", ".join(map(_short, array.ravel().tolist()))
        return f"[{listed}]" if array.ndim else listed
    return getattr(value, "__name__", None) or repr(value)


def brief(thing: Any, *first: str) -> str:
    """A dataclass, after these attributes; without what is None, and with numbers cut short."""
    names = *first, *(x.name for x in fields(thing) if x.repr and not _is_idle(thing, x))
    parts = [f"{x}={_short(getattr(thing, x))}" for x in names if getattr(thing, x) is not None]
    if len(line := f"{type(thing).__name__}({', '.join(parts)})") <= _LONGEST_LINE:
        return line
    lines = "".join(f"\n{x}," for x in parts).replace("\n", "\n    ")
    return f"{type(thing).__name__}({lines}\n)"


def _is_idle(thing: Any, field: Any) -> bool:
    """Whether it is still at a default that says nothing: 0, 1 or empty."""
    value = getattr(thing, field.name)
    return field.default in (0, 1, ()) and np.array_equal(value, field.default)


class Brief:
    """For a dataclass with `repr=False`."""

    def __repr__(self) -> str:
        return brief(self)
