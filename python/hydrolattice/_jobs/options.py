"""The options that all studies share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.options import option

if TYPE_CHECKING:
    from .._base.types import FilePath


@dataclass(kw_only=True)
class WorkOptions:
    """Where work runs, and what is heard of it."""

    checkpoint_every: float | None = option(None, "The seconds between checkpoints; 60 by default.")
    threads: int | None = option(None, "How many threads to use; by default one for each core.")
    client: Any = option(None, "A Dask client, to run on in place of threads.", is_flag=False)
    progress: bool | Callable[[float], object] | None = option(
        None,
        "True for a bar, or a function that takes the share that is done. By default nothing is "
        "shown.",
        is_flag=False,
    )


@dataclass(kw_only=True)
class JobOptions(WorkOptions):
    """And where its result goes."""

    out: FilePath | None = option(
        None,
        "A NetCDF file that the result is written to. By default it stays in memory.",
        is_flag=False,
    )
    overwrite: bool = option(False, "Replace that file if it exists.", is_flag=False)
