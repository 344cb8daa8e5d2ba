"""Stream a job to disk, with checkpoints.

While the job runs, its path holds a checkpoint, and its outputs lie in raw files beside it. At the
end they become one NetCDF file. The path is only ever replaced whole.
"""

import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import xarray as xr
from humanize import naturalsize

from .._base.results import describe
from .._base.types import Array
from .._io import netcdf
from .._io.locking import LockedPath
from .job import Job, Write, leaves
from .raw_outputs import NUMBER, RawOutputs, Stamp


class DiskStore:
    def __init__(
        self,
        job: Job,
        target: LockedPath,
        seconds: float,
        load: Callable[[Path], xr.Dataset],
        stamp: Stamp | None = None,
    ) -> None:
        """`load` opens the finished file. With a `stamp`, go on from a checkpoint."""
        self._load = load
        self._job, self._target, self._seconds = job, target, seconds
        self._is_new, stamp = stamp is None, stamp or Stamp(secrets.token_hex(4), -1)
        self._raw = RawOutputs(target.folder, stamp, job.outputs())
        self._asked = time.monotonic()  # when a checkpoint was last considered
        self._due, self.place = 0.0, f"{target.name}, which can be resumed"

    def start(self, state: Array, earlier: xr.Dataset | None = None) -> None:
        """Take the first checkpoint. `earlier` is the result of a shorter job that this extends."""
        if not self._is_new:
            self._raw.check()
            with self._advice():
                self._checkpoint(state)
        else:
            self._require_space()
            try:
                self._raw.create()
                if earlier is not None:
                    self._raw.copy_from(earlier)
                self._checkpoint(state)
            except OSError as error:
                self._raw.remove()
                message = f"cannot write {self._target.name}: {error.strerror or error}"
                raise OSError(error.errno, message) from None
        self._target.discard_data(keep=self._raw.stamp.token)

    def _require_space(self) -> None:
        needed = 2 * sum(output.nbytes for output in self._job.outputs().values())
        free = shutil.disk_usage(self._target.folder).free
        if needed > free:
            raise ValueError(
                f"{self._target.name} would need {naturalsize(needed)} while it is written (twice "
                "its "
                f"final size), and {naturalsize(free)} of disk is free"
            )

    @contextmanager
    def _advice(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot write {self._target.name}: {error.strerror or error}. "
                "Its last checkpoint is whole: make room, then resume it",
            ) from None

    def _restart(self, state: Array, stamp: Stamp | None = None) -> netcdf.Restart:
        token, number = stamp or (None, None)
        arrays = dict(leaves(state)) | ({} if number is None else {NUMBER: np.array([number])})
        return netcdf.Restart(self._job.record, arrays, token)

    def _checkpoint(self, state: Array) -> None:
        self._raw.flush()
        attrs = describe(self._job.content, self._job.attributes)
        attrs["progress"] = float(state["progress"].mean())
        with self._target.replacing() as draft:
            netcdf.write(draft, xr.Dataset(attrs=attrs), self._restart(state, self._raw.stamp))
        self._due = time.monotonic() + self._seconds

    def write(self, writes: Iterable[Write]) -> None:
        with self._advice():
            self._raw.write(writes)

    def checkpoint_if_due(self, state: Array) -> None:
        """Also if it would be overdue after a slice as long as the last, as a diagram's may be."""
        if 2 * time.monotonic() - self._asked >= self._due:
            with self._advice():
                self._checkpoint(state)
        self._asked = time.monotonic()

    def rescue(self, state: Array) -> None:
        """Keep what can be kept after an error, without raising another."""
        with suppress(OSError):
            self._checkpoint(state)

    def stop(self, state: Array) -> xr.Dataset:
        with self._advice():
            self._checkpoint(state)
        return self._raw.dataset(self._job, state)

    def finish(self, state: Array) -> xr.Dataset:
        try:
            # Closed before the raw files go, or NFS would keep them under other names.
            dataset = self._raw.dataset(self._job, state)
            with dataset, self._advice(), self._target.replacing() as draft:
                netcdf.write(draft, dataset, self._restart(state))
        except BaseException:
            self.rescue(state)
            raise
        self._target.discard_data()
        return self._load(self._target.path)
