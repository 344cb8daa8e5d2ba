"""What every result carries."""

from functools import lru_cache

import numpy as np
import xarray as xr

from ._types import Attributes
from ._version import __version__

FORMAT_VERSION = 2


class SimulationError(RuntimeError):
    """A run could not go on. `result` holds what was done, up to the last finite state."""

    def __init__(self, message: str, result: xr.Dataset | None = None) -> None:
        super().__init__(message)
        self.result = result


def describe(content: str, parameters: Attributes) -> Attributes:
    return {
        "content": content,
        "hydrolattice_version": __version__,
        "format_version": FORMAT_VERSION,
        **parameters,
    }


@lru_cache(maxsize=16)
def _counting(name: str, size: int) -> xr.indexes.PandasIndex:
    return xr.indexes.PandasIndex(np.arange(size), name)


def assemble(variables: Attributes, coords: Attributes, attrs: Attributes) -> xr.Dataset:
    """A Dataset in half the usual time. A whole number n stands for the labels 0 .. n − 1."""
    indexes = {
        name: _counting(name, x) if isinstance(x, int) else xr.indexes.PandasIndex(x, name)
        for name, x in coords.items()
        if isinstance(x, int | np.ndarray)
    }
    labels = {name: index.create_variables()[name] for name, index in indexes.items()}
    return xr.Dataset(variables, xr.Coordinates(coords | labels, dict(indexes.items())), attrs)


def as_dataset(result: object) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "values", promote_attrs=True)
        for variable in result.data_vars.values():
            variable.attrs = {}
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"expected a result, an xarray Dataset, not {type(result).__name__}")
    return result
