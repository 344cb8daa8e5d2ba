"""Turn what users pass into clean values, or refuse it by name."""

import cmath
import contextlib
import inspect
import numbers
import warnings
from pathlib import Path
from typing import Any, get_args

import numpy as np

from . import limits
from .types import Array, Complexes, Floats


def _quantity(value: Any) -> Any:
    """A value of pint, astropy or unyt, also inside a DataArray or first in a list; or None."""
    value = value[0] if isinstance(value, list | tuple) and value else value
    for each in (value, getattr(value, "data", None) if hasattr(value, "dims") else None):
        if hasattr(type(each), "to") and (hasattr(each, "units") or hasattr(each, "unit")):
            return each
    return None


def _refuse_units(name: str, value: Any) -> None:
    if isinstance(value, np.timedelta64 | np.datetime64):
        raise TypeError(f"{name} must be a plain number, not a {type(value).__name__}")
    if (quantity := _quantity(value)) is not None:
        unit = str(getattr(quantity, "units", None) or quantity.unit)
        if unit not in ("", "dimensionless"):
            raise TypeError(
                f"{name} must be plain numbers, not in {unit}; only an Experiment converts units"
            )


def in_units(name: str, value: Any, unit: str) -> Any:
    """A quantity as plain numbers in an SI unit. Anything else is taken to be in that unit."""
    if (quantity := _quantity(value)) is None:
        if (given := getattr(value, "attrs", {}).get("units", unit)) != unit:
            raise ValueError(f"{name} must be in {unit}, but its attribute units is {given!r}")
        return value.drop_attrs() if hasattr(value, "drop_attrs") else value
    if isinstance(value, list | tuple):
        return [in_units(name, each, unit) for each in value]
    try:
        converted = quantity.to(unit)
    except Exception:  # each library has its own
        raise ValueError(f"{name} must be in units of {unit}, unlike {quantity}") from None
    return converted.magnitude if hasattr(converted, "magnitude") else converted.value


def _scalar(name: str, value: Any, expected: str) -> complex:
    if type(value) in (float, int) and abs(value) < 1e300:
        return complex(value)
    _refuse_units(name, value)
    if hasattr(value, "item") and np.ndim(value) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise TypeError(f"{name} must be {expected}, not {type(value).__name__}")
    try:
        number = complex(value)
    except OverflowError:
        raise ValueError(f"{name} is too large") from None
    if not cmath.isfinite(number):
        raise ValueError(f"{name} must be finite, not {value}")
    return number


def complex_number(name: str, value: Any) -> complex:
    return _scalar(name, value, "a number")


def real(name: str, value: Any) -> float:
    number = _scalar(name, value, "a real number")
    if number.imag:
        raise ValueError(f"{name} must be real, not {value}")
    return number.real


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def non_negative(name: str, value: Any) -> float:
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return number


def within(name: str, value: Any, least: float, most: float) -> float:
    number = real(name, value)
    if not least <= number <= most:
        raise ValueError(f"{name} must lie between {least:g} and {most:g}, not {value}")
    return number


def integer(name: str, value: Any, least: int, most: int) -> int:
    number = _scalar(name, value, "a whole number")
    if number.imag or not number.real.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    if number.real < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if number.real > most:
        raise ValueError(f"{name} = {value} is more than the limit of {most:,}")
    return int(value) if isinstance(value, numbers.Integral) else int(number.real)


def seed(value: Any) -> int:
    return integer("seed", value, 0, 2**62)


def choice(name: str, value: Any, options: Any) -> str:
    """`options` is a Literal, or a collection of names."""
    options = get_args(options) or options
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def _numbers(name: str, value: Any) -> Array:
    _refuse_units(name, value)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    limits.require_memory(f"a copy of {name}", 17 * array.size, "pass less of it at a time")
    finite = np.isfinite(array)
    if np.count_nonzero(finite) < array.size:
        index = np.unravel_index(np.argmin(finite), array.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        raise ValueError(f"{name} must be finite, but {name}{place} is {array[index]}")
    return array


def complex_array(name: str, value: Any) -> Complexes:
    """A private, contiguous copy."""
    return np.array(_numbers(name, value), dtype=np.complex128, order="C")


def real_array(name: str, value: Any) -> Floats:
    """A private, contiguous copy."""
    array = _numbers(name, value)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, but it is complex")
    return np.array(array, dtype=np.float64, order="C")


def values(name: str, value: Any, *, allow_zero: bool = False) -> Floats:
    """One positive number, or a one-dimensional array of them."""
    check = non_negative if allow_zero else positive
    if type(value) in (float, int):
        return np.array(check(name, value))
    array = real_array(name, value)
    if array.ndim > 1:
        raise ValueError(f"{name} must be a number or a 1-D array, not of shape {array.shape}")
    check(name, float(array.min()))
    return array


def mu_values(mu: Any) -> Floats:
    array = values("mu", mu, allow_zero=True)
    if (array.max() if array.ndim else float(array)) > 1e12:
        raise ValueError(f"mu is too large for double precision: {array.max():g}")
    return array


def common_runs(**counts: int | None) -> int | None:
    """The size of the ensemble, from the arguments that vary over it; None if none does."""
    given = {name: count for name, count in counts.items() if count is not None}
    sizes = set(given.values())
    if len(sizes - {1}) > 1:
        listing = ", ".join(f"{name} has {count}" for name, count in given.items())
        raise ValueError(f"the numbers of runs differ: {listing}")
    return max(sizes, default=None)


def warn(message: str) -> None:
    """Raise a warning that points to the first caller outside this package."""
    inside = str(Path(__file__).parents[1]), "<string>", contextlib.__file__
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
