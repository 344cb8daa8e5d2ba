"""Jobs from the records in files, of this format or an earlier one."""

import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .._amplitude import dynamics as _amplitude  # noqa: F401 (systems register themselves)
from .._formats.reading import read_restart
from .._jobs.job import Job, leaves
from .._lattice import dynamics as _lattice  # noqa: F401
from .._types import Array

_SINCE_FORMAT_3 = tuple(
    f"cursor.{name}"
    for name in ("work", "worst_error", "credit", "wait", "halvings", "most_halvings", "log_scale")
)


def read_job(path: Path) -> tuple[Job, Array, str | None]:
    """The job, its state and, unless the file is finished, the token of its raw files."""
    record, arrays, token = read_restart(path)
    for study in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f".{study.name}", __package__)  # and so do studies
    try:
        is_old = "class" in record
        record = _from_format_1(record) if is_old else record
        job = Job.studies[record["study"]](record)
        state = job.initial_state()
        for name, leaf in leaves(state):
            # What an earlier format did not keep starts afresh.
            if name in arrays or not (is_old or name.endswith(_SINCE_FORMAT_3)):
                leaf[...] = arrays[name].reshape(leaf.shape)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{path}: the checkpoint is damaged ({cause})") from None
    return job, state, token


def _from_format_1(job: dict[str, Any]) -> Any:
    """That format held the fields of the classes of version 0.1."""
    kind, attributes = job["class"], job["parameters"]
    if kind == "scan":
        return job | job["grid"] | {"study": "scan", "attributes": attributes, "operator": {}}
    job = job | job.get("protocol", {})
    if kind == "lattice":
        stepping = {"tol": job["tol"], "wave": job["keeps_wave"], "omega": 1.0}
        system = (
            job | job["model"] | {"gridding": job["model"], "signature": None, "operator": None}
        )
    else:
        stepping = job["scheme"] | {"tangents": 0}
        columns = job["coefficients" if kind == "sweep" else "models"].T
        del stepping["steps_per_renormalisation"]
        names = ("c_g", "sigma1", "sigma2", "gamma1", "gamma2", "gamma3", "d1", "d2")
        values = dict(zip(names, columns, strict=False))
        values |= {name: values[name].real for name in ("gamma3", "d2")}
        system = stepping | {"coefficients": values, "mu": columns[-1].real}
    system |= {"kind": kind if kind == "lattice" else "amplitudes", "stepping": stepping}
    setup = {"system": system, "initial": job["states"], "attributes": attributes}
    setup |= {"runs": job.get("runs"), "varying": job["varying"]}
    if kind == "sweep":
        setup["runs"] = len(system["mu"]) if job["several"] else None
        absent = np.flatnonzero(np.isnan(system["mu"])).tolist()
        job |= {"control": "mu", "rings": {}, "is_paced": False}
        job["without"] = ["step_error", "g0", "h0", "coherence"]
        return job | {"study": kind, "setup": setup, "values": job["mu"], "absent": absent}
    times = job["timeline"]
    job |= {"t_end": times["t_end"], "save_every": times["interval"], "keep": attributes["keep"]}
    return job | {"study": kind if kind == "lyapunov" else "simulation", "setup": setup}
