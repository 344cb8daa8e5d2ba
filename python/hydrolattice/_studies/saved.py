"""Results and jobs from files, of this format or an earlier one."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import xarray as xr

from .._base.results import FORMAT_VERSION
from .._base.types import Array, Attributes
from .._io.locking import folder_of
from .._io.reading import ResultFile, decoded
from .._jobs.job import Job, leaves
from .._jobs.raw_outputs import NUMBER, RawOutputs, Stamp
from . import lyapunov, migration, scan  # noqa: F401 (studies register themselves)
from .branches import first_sweep as _  # noqa: F401


def open_result(
    source: Any, decoders: Attributes | None, group: str | None, *, verify: bool
) -> xr.Dataset:
    """The result in a file or, of a checkpoint, what its job has done; lazily.

    Without xarray's `decoders`, the variables are as the file has them.
    """
    file = ResultFile(source)
    is_root, is_old = group in (None, "", "/"), file.version < FORMAT_VERSION
    with ExitStack() as closing_on_error:
        closing_on_error.callback(file.close)
        if is_root and file.token:
            return _so_far(file)
        checks = migration.checksums(file) if is_root and is_old and verify else {}
        result = file.stored(group, checks)
        if decoders is not None:
            result = decoded(result, **decoders)
        result.attrs |= migration.model_attribute(result) if is_root and is_old else {}
        closing_on_error.pop_all()
    result.set_close(file.manager.close)
    return result


def _so_far(file: ResultFile) -> xr.Dataset:
    job, state, stamp = _job_in(file)
    if not isinstance(file.name, Path) or not stamp:
        raise ValueError("an unfinished job's data lies beside its file, so open that by its path")
    raw = RawOutputs(folder_of(file.name), stamp, job.outputs())
    raw.check()
    return raw.dataset(job, state)


def read_job(path: Path) -> tuple[Job, Array, Stamp | None]:
    """The job, its state and, unless the file is finished, the stamp of its raw files."""
    with closing(ResultFile(path)) as file:
        return _job_in(file)


def _job_in(file: ResultFile) -> tuple[Job, Array, Stamp | None]:
    if not file.has_job:
        raise ValueError(f"{file.name} cannot be resumed: it was not written by a job with out=")
    is_old = file.version < FORMAT_VERSION
    record, arrays, token = migration.restart(file) if is_old else file.restart()
    try:
        record = migration.convert_record(record, arrays, file.version) if is_old else record
        job = Job.studies[record["study"]](record)
        state = job.initial_state()
        for name, leaf in leaves(state):
            if name in arrays or not is_old:  # what an earlier format did not keep starts afresh
                leaf[...] = arrays[name].reshape(leaf.shape)
        if is_old:
            migration.convert_state(job, state, arrays, file.version)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{file.name}: the checkpoint is damaged ({cause})") from None
    number = int(arrays[NUMBER].item()) if NUMBER in arrays else None
    return job, state, Stamp(token, number) if token else None
