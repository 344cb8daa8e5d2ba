"""Results of either model, to SI units and back."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._base import checks
from .._base.results import labelled
from .._base.types import Attributes
from .._base.variables import UNITS, dimension_of
from .._models.registry import model_of

_LEVELS = ("decay_time", "forcing")


class Scales(NamedTuple):
    """In SI units."""

    length: float
    time: float
    height: float
    damping_time: float | None

    def factor(self, dimension: str, epsilon: Any = None) -> Any:
        """With an ε, for the amplitude equations: x = εB + 2 Re(εA e^iφ) and T = ε²t."""
        slow = epsilon is not None
        length, time = (
            (self.length * epsilon, self.time / epsilon**2) if slow else (self.length, self.time)
        )
        swing = length * (1 + slow)
        factors = {"length": length, "swing": swing, "swing²": swing**2, "1/swing": 1 / swing}
        factors |= {"time": time, "rate": 1 / time, "speed": length / time}
        return (factors | {"height": self.height, "carrier rate": 1 / self.time})[dimension]


def levels(nu: Any, time_scale: float, damping_time: float | None) -> dict[str, Any]:
    """The decay time in seconds and, if it can be known, the forcing γ/γ_F."""
    forcing = {"forcing": 1 - damping_time * nu / time_scale} if damping_time else {}
    return {"decay_time": time_scale / nu} | forcing


def _get(result: xr.Dataset, name: str) -> Any:
    return result.variables[name] if name in result.variables else result.attrs.get(name)


def _epsilon(result: xr.Dataset, prefix: str = "") -> Any:
    """None for a result of the lattice."""
    mu = _get(result, f"{prefix}mu")
    return (
        2 * np.pi / result.attrs["n"] / mu if model_of(result).is_slow and mu is not None else None
    )


def _scaled_attributes(attrs: Attributes, scales: Scales, epsilon: Any, power: int) -> Attributes:
    """Those that would differ from step to step are left out. The ring's own stay as they are."""
    scaled: Attributes = {}
    for name, x in attrs.items():
        dimension = name != "amplitude" and dimension_of(name)
        if not np.ndim(factor := scales.factor(dimension, epsilon) if dimension else 1):
            scaled[name] = x * float(factor) ** power if dimension else x
    return scaled


def _with_levels(result: xr.Dataset, scales: Scales, nu: Any, name: str) -> None:
    """`name` has a place for that of each level."""
    if nu is None:
        return
    for level, x in levels(nu, scales.time, scales.damping_time).items():
        if not isinstance(x, xr.Variable):
            result.attrs[name.format(level)] = x
        elif level == name.format(level) and "point" not in x.dims:
            result.coords[level] = x.dims, x.values
        else:
            result[name.format(level)] = x.dims, x.values


def to_si(given: xr.Dataset, scales: Scales) -> xr.Dataset:
    """Every variable gets its `units`. ν and μ stay, beside the decay time and the forcing."""
    epsilon = _epsilon(given)
    if np.ndim(epsilon) and "time" in given.dims:  # each run or step has its own seconds
        given = given.rename_dims(time="instant").drop_indexes("time")
    result = given.copy()
    for name, source in given.variables.items():
        if (dimension := dimension_of(str(name))) is None:
            checks.warn(f"the dimension of {name} is not known, so it is not converted")
        elif dimension:
            own = _epsilon(given, "sweep_") if str(name).startswith("sweep_") else epsilon
            x = source.to_base_variable() * scales.factor(dimension, own)
            result[name] = x.dims, x.values, source.attrs | {"units": UNITS[dimension]}
    result.attrs = _scaled_attributes(given.attrs, scales, epsilon, 1)
    for prefix in ("", "sweep_"):
        nu, memory = (_get(given, prefix + x) for x in ("nu", "memory"))
        if (own := _epsilon(given, prefix)) is not None:
            nu = given.attrs["nu_c"] - own**2
        _with_levels(
            result, scales, 1 / memory if nu is None and memory is not None else nu, prefix + "{}"
        )
    _with_levels(result, scales, given.attrs.get("nu_c"), "{}_c")
    result.attrs.update(units="SI", length_scale=scales.length, time_scale=scales.time)
    result.attrs.update({"damping_time": scales.damping_time} if scales.damping_time else {})
    return labelled(result)


def from_si(given: xr.Dataset, scales: Scales) -> xr.Dataset:
    """Of the lattice or of tracks."""
    given = given.swap_dims({x: "memory" for x in _LEVELS if x in given.dims})
    result = given.drop_vars(_LEVELS, errors="ignore")
    for name, source in dict(result.variables).items():
        dimension = dimension_of(str(name))
        values = source.values / scales.factor(dimension) if dimension else source.data
        result[name] = source.dims, values, {k: x for k, x in source.attrs.items() if k != "units"}
    kept = {k: x for k, x in given.attrs.items() if k not in ("units", "length_scale", *_LEVELS)}
    result.attrs = _scaled_attributes(kept, scales, None, -1)
    return result
