"""What every result carries."""

from typing import TYPE_CHECKING

from ._types import Attributes
from ._version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


class SimulationError(RuntimeError):
    """A run could not go on. `result` holds what was done, up to the last finite state."""

    def __init__(self, message: str, result: "xr.Dataset | None" = None) -> None:
        super().__init__(message)
        self.result = result


def describe(content: str, parameters: Attributes) -> Attributes:
    return {
        "content": content,
        "hydrolattice_version": __version__,
        "format_version": FORMAT_VERSION,
        **parameters,
    }
