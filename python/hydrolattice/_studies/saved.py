"""Jobs from the records in files, of this format or an earlier one."""

from pathlib import Path

import xarray as xr

from .._base.results import FORMAT_VERSION
from .._base.types import Array
from .._io.locking import folder_of
from .._io.reading import open_dataset, read_restart
from .._jobs.job import Job, leaves
from .._jobs.raw_outputs import STAMP, RawOutputs, Voucher
from . import lyapunov, migration, scan  # noqa: F401 (studies register themselves)
from .branches import first_sweep as _  # noqa: F401


def open_result(path: Path, *, verify: bool) -> xr.Dataset:
    """The result in a file or, of a checkpoint, what its job has done; lazily."""
    while (result := open_dataset(path, verify=verify)) is None:
        job, state, voucher = read_job(path)
        if voucher:  # or else the job has finished meanwhile
            raw = RawOutputs(folder_of(path), voucher, job.outputs())
            raw.check()
            return raw.dataset(job, state)
    return result


def read_job(path: Path) -> tuple[Job, Array, Voucher | None]:
    """The job, its state and, unless the file is finished, what vouches for its raw files."""
    record, arrays, token, version = read_restart(path)
    try:
        is_old = version < FORMAT_VERSION
        record = migration.convert_record(record, arrays, version) if is_old else record
        job = Job.studies[record["study"]](record)
        state = job.initial_state()
        for name, leaf in leaves(state):
            if name in arrays or not is_old:  # what an earlier format did not keep starts afresh
                leaf[...] = arrays[name].reshape(leaf.shape)
        if is_old:
            migration.convert_state(job, state, arrays, version)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{path}: the checkpoint is damaged ({cause})") from None
    stamp = arrays.get(STAMP)
    return (
        job,
        state,
        Voucher(token, None if stamp is None else int(stamp.item())) if token else None,
    )
