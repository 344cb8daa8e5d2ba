"""Results open through xarray: `xr.open_dataset(path, engine="hydrolattice")`."""

import io
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint


class Backend(BackendEntrypoint):
    """xarray imports this whenever it lists its engines, so all else is imported on use."""

    description = "Results of hydrolattice, finished or not"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: Any = None,
        mask_and_scale: Any = None,
        decode_times: Any = None,
        decode_timedelta: Any = None,
        use_cftime: Any = None,
        concat_characters: Any = None,
        decode_coords: Any = None,
        group: str | None = None,
        lock: Any = None,
        verify: bool = True,
    ) -> xr.Dataset:
        """By default all is as it was saved. No `lock` is needed."""
        from .._studies.saved import open_result

        decoders = {"mask_and_scale": mask_and_scale, "decode_coords": decode_coords}
        decoders |= {"decode_times": decode_times, "decode_timedelta": decode_timedelta}
        decoders |= {"concat_characters": concat_characters, "use_cftime": use_cftime}
        given = {name: x for name, x in decoders.items() if x is not None}
        is_raw = all(x is False for x in decoders.values())  # as decode_cf=False leaves them
        is_bytes = isinstance(filename_or_obj, bytes | memoryview)
        source = io.BytesIO(filename_or_obj) if is_bytes else filename_or_obj
        result = open_result(source, None if is_raw else given, group, verify=verify)
        kept = result.drop_vars(drop_variables or [], errors="ignore")
        kept.set_close(result.close)
        return kept
