"""What every result carries."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import xarray as xr

from .._version import __version__
from .types import Array, Attributes
from .variables import UNITS, described, dimension_of

FORMAT_VERSION = 4


class SimulationError(RuntimeError):
    """A run could not go on. `result` holds what was done, up to the last finite state."""

    def __init__(self, message: str, result: xr.Dataset | None = None) -> None:
        super().__init__(message)
        self.result = result


class HasState(Protocol):
    """An exact state or an orbit."""

    def state(self) -> xr.Dataset: ...


def describe(content: str, parameters: Attributes) -> Attributes:
    return {
        "content": content,
        "hydrolattice_version": __version__,
        "format_version": FORMAT_VERSION,
        **parameters,
    }


@lru_cache(maxsize=16)
def _template(variables: tuple[Any, ...], indexes: tuple[Any, ...]) -> xr.Dataset:
    blanks = {name: (dims, np.broadcast_to(0.0, shape)) for name, dims, shape in variables}
    return xr.Dataset(blanks, {name: np.frombuffer(x, kind) for name, kind, x in indexes})


def assemble(variables: dict[str, Any], coords: Attributes, attrs: Attributes) -> xr.Dataset:
    """A Dataset. Among the coordinates, a whole number n stands for the labels 0 .. n − 1."""
    coords = {name: np.arange(x) if isinstance(x, int) else x for name, x in coords.items()}
    if not all(isinstance(x, np.ndarray) and x.size < 4096 for x in coords.values()) or not all(
        isinstance(x, xr.Variable) and x.size < 1 << 16 for x in variables.values()
    ):
        return xr.Dataset(variables, coords, attrs)
    # Building one takes longer than a short run does. Copies share labels, which are read-only.
    template = _template(
        tuple((name, x.dims, x.shape) for name, x in variables.items()),
        tuple((name, x.dtype.str, x.tobytes()) for name, x in coords.items()),
    )
    result = template.copy(data={name: x.data for name, x in variables.items()})
    for name, x in variables.items():
        result.variables[name].attrs = x.attrs
    result.attrs = attrs
    return result


def labelled(result: xr.Dataset) -> xr.Dataset:
    """The result, with the declared descriptions and, if it is in SI units, with those."""
    for name in result.data_vars:
        result.variables[name].attrs = described(str(name)) | result.variables[name].attrs
    for name, x in result.variables.items() if result.attrs.get("units") == "SI" else ():
        if (dimension := dimension_of(str(name))) is not None:
            x.attrs = {"units": UNITS[dimension]} | x.attrs
    return result


def of_state(thing: Any) -> Any:
    """An exact state or an orbit as a result. Anything else stays as it is."""
    return thing.state() if callable(getattr(type(thing), "state", None)) else thing


class HoldsResult(ABC):
    """What is saved and drawn as the result that it holds."""

    @abstractmethod
    def result(self) -> xr.Dataset: ...


def as_dataset(result: object) -> xr.Dataset:
    result = result.result() if isinstance(result, HoldsResult) else of_state(result)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "values", promote_attrs=True)
        for variable in result.data_vars.values():
            variable.attrs = {}
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"expected a result, an xarray Dataset, not {type(result).__name__}")
    return result


def flag_attributes(labels: tuple[str, ...]) -> Attributes:
    """Marks strings that come from a fixed list. Files hold them as flags, in the CF convention."""
    return {"flag_meanings": " ".join(label.replace(" ", "_") for label in labels)}


def categories(dims: tuple[str, ...], codes: Array, labels: tuple[str, ...]) -> xr.Variable:
    return xr.Variable(dims, np.array(labels)[codes], flag_attributes(labels))
