"""Jobs from the records in files, of this format or an earlier one."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base.types import Array
from .._formats.locking import folder_of
from .._formats.reading import open_dataset, read_restart
from .._jobs.job import Job, leaves
from .._jobs.raw_outputs import RawOutputs
from .._system.timeline import in_steps
from . import branches, lyapunov, scan  # noqa: F401 (studies register themselves)
from .sweep.job import FIRST_ROUND, SETTLE, Sweep
from .sweep.protocol import PROBE_FRAMES, RUN_OF, UNLIMITED, Protocol, Stage
from .sweep.regimes import IRREGULAR, MOTIONS, REGIMES

_SINCE_FORMAT_3 = tuple(
    f"cursor.{name}"
    for name in ("work", "worst_error", "credit", "wait", "halvings", "most_halvings", "log_scale")
)


def open_result(path: Path, *, verify: bool) -> xr.Dataset:
    """The result in a file or, of a checkpoint, what its job has done; lazily."""
    while (result := open_dataset(path, verify=verify)) is None:
        job, state, token = read_job(path)
        if token:  # or else the job has finished meanwhile
            raw = RawOutputs(folder_of(path), token, job.outputs())
            raw.check()
            return raw.dataset(job, state)
    return result


def read_job(path: Path) -> tuple[Job, Array, str | None]:
    """The job, its state and, unless the file is finished, the token of its raw files."""
    record, arrays, token = read_restart(path)
    try:
        is_old = "class" in record
        record = _from_format_1(record) if is_old else record
        if is_old_sweep := "rounds" in record:
            record, arrays = _sweep_from_format_2(record, arrays)
        job = Job.studies[record["study"]](record)
        state = job.initial_state()
        for name, leaf in leaves(state):
            # What an earlier format did not keep starts afresh.
            if name in arrays or not (is_old or is_old_sweep or name.endswith(_SINCE_FORMAT_3)):
                leaf[...] = arrays[name].reshape(leaf.shape)
        if is_old_sweep and isinstance(job, Sweep):
            job.change_rings(state, partial(_plan_stage, arrays["state.probing"]))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{path}: the checkpoint is damaged ({cause})") from None
    return job, state, token


def _sweep_from_format_2(record: Any, arrays: dict[str, Array]) -> tuple[Any, dict[str, Array]]:
    """Then every step had the same rounds: one of the user's length, or else four."""
    rounds, is_lattice = record.pop("rounds"), record["setup"]["system"]["kind"] == "lattice"
    record |= {"is_fixed": len(rounds) == 1, "t_measure": rounds[0], "effort": 1e6}  # no bound
    if rounds[1:]:
        record |= {"t_settle": SETTLE, "t_measure": FIRST_ROUND, "effort": 1.0}
        arrays = {name: x for name, x in arrays.items() if name != "state.features"}
    own = ["rest", "rest with defects", "rotation", "spacing defects", "solitary wave"]
    record["regimes"] = [*REGIMES[:-1], *[*own, "passing each other"] * is_lattice, REGIMES[-1]]
    record["without"] = [*record["without"], "envelope", "frame_interval"]
    return record, arrays


def _plan_stage(probing: Array, row: int, protocol: Protocol, ring: Any) -> None:
    """Go on with a stage of format 2. Without the user's times, its step starts again."""
    if ring["progress"] == 1:
        return
    if not protocol.is_fixed:
        protocol.begin_step(ring)
        return
    ring["t_run"] = protocol.t_settle * bool(ring["stage"]) + protocol.t_measure * bool(
        probing[row]
    )
    ring["allowance"], ring["has_window"] = UNLIMITED, 1
    if probing[row]:
        ring["stage"], ring["frames"] = Stage.WINDOW + probing[row], PROBE_FRAMES
        first = {"periodic": 400, IRREGULAR: 2000}.get(MOTIONS[ring["motion"]], 100)
        interval = (first, 1000)[probing[row] - 1] * protocol.time_scale(ring) / PROBE_FRAMES
        ring["length"] = protocol.t_measure
        ring["interval"] = in_steps(interval, protocol.system.probe.fixed_step)
    elif ring["stage"]:
        ring["interval"], ring["frames"] = protocol.save_every, len(ring["features"]) - 1
    ring[RUN_OF[ring["stage"]]]["cursor"]["work"] = -UNLIMITED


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
