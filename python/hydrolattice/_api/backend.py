"""Results open through xarray: `xr.open_dataset(path, engine="hydrolattice")`."""

from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint


class Backend(BackendEntrypoint):
    """xarray imports this whenever it lists its engines, so all else is imported on use."""

    description = "Results of hydrolattice, finished or not"

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, verify: bool = True
    ) -> xr.Dataset:
        from .._io.locking import as_path
        from .._studies.saved import open_result

        result = open_result(as_path("path", filename_or_obj), verify=verify)
        kept = result.drop_vars(drop_variables or [], errors="ignore")
        kept.set_close(result.close)
        return kept
