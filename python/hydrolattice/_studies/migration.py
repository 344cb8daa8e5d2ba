"""Convert the jobs of earlier file formats. Their layouts are frozen, and are known only here."""

from typing import Any

import numpy as np

from .._analysis.naming import IRREGULAR, MOTIONS, REGIMES
from .._analysis.recurrence import strongest_wavenumbers
from .._base.types import Array
from .._jobs.job import Job, leaves
from .._models.lattice.system import SLOW, LatticeSystem
from .._models.system import System
from .._models.timeline import in_steps
from .branches.agenda import LACKING
from .branches.job import Branches
from .simulation import Simulation
from .sweep.job import FIRST_ROUND, SETTLE, Sweep
from .sweep.protocol import PROBE_FRAMES, RUN_OF, UNLIMITED, Protocol, Stage

Arrays = dict[str, Array]


def convert_record(record: Any, arrays: Arrays, version: int) -> Any:
    """Today's record. Those of the `arrays` that have another layout are changed."""
    record = _from_format_2(record) if version < 3 else record
    for name in [x for x in arrays if x.endswith(".means")]:
        arrays[f"old.{name}"] = arrays.pop(name)
    if record["study"] == "sweep":
        record["without"] = [*record["without"], "solitons", "soliton_width"]
        if "state.is_invalid" in arrays:
            arrays["state.validity_flags"] = arrays["state.is_invalid"]
    return record


def _phase_means(rows: Array) -> Array:
    """Of the lattice's running means, those of the phase go on. The others had other filters."""
    return np.pad(rows[..., 19:29, :], [(0, 0)] * (rows.ndim - 2) + [(24, 0), (0, 0)])


def _from_format_2(record: Any) -> Any:
    record = _from_format_1(record) if "class" in record else record
    stepping = record.get("setup", {}).get("system", {}).get("stepping", {})
    if stepping.get("method") == "dop853":
        stepping["method"] = "multistep"  # which starts afresh from the run's state
    if record["study"] == "branches":
        ones = np.ones(len(record["seeds"]["control"]))
        record["seeds"] |= {"segments": ones, "step": -ones}
        record["without"] = ["pinning"]
    if "rounds" not in record:
        return record
    # Every step of a sweep had the same rounds: one of the user's length, or else four.
    rounds, is_lattice = record.pop("rounds"), record["setup"]["system"]["kind"] == "lattice"
    record |= {"is_fixed": len(rounds) == 1, "t_measure": rounds[0], "effort": 1e6}  # no bound
    if rounds[1:]:
        record |= {"t_settle": SETTLE, "t_measure": FIRST_ROUND, "effort": 1.0}
    own = ["rest", "rest with defects", "rotation", "spacing defects", "solitary wave"]
    record["regimes"] = [*REGIMES[:-1], *[*own, "passing each other"] * is_lattice, REGIMES[-1]]
    record["without"] = [*record["without"], "envelope", "frame_interval"]
    return record


def convert_state(job: Job, state: Array, arrays: Arrays, version: int) -> None:
    """Complete a state into which the arrays that have kept their names have been read."""
    for name, leaf in leaves(state):
        if (means := arrays.get(f"old.{name}")) is not None:
            leaf[...] = _phase_means(means.reshape(*leaf.shape[:-2], 29, leaf.shape[-1]))
    if version < 3:
        _state_of_format_2(job, state, arrays)
    if isinstance(job, Sweep):
        job.change_rings(state, _without_frames)


def _without_frames(row: int, protocol: Protocol, ring: Any) -> None:
    """Format 3 kept too little of a round's frames to name a state from."""
    if ring["progress"] == 1 or ring["stage"] not in (Stage.ROUND, Stage.ZOOM):
        return
    if not protocol.is_fixed:
        protocol.begin_first_round(ring)
        return
    frame = protocol.system.present(np.atleast_1d(ring["run"]))
    ring["wavenumbers"] = strongest_wavenumbers(*protocol.system.envelope_fields(frame))
    ring["round_modes"] = ring["sample_modes"] = ring["first_frame"] = np.nan  # a zoom stands in
    samples = ring["samples"].view(complex)
    samples[~samples.any(axis=1)] = protocol.model.oscillators(frame)  # format 1 kept none
    if ring["stage"] == Stage.ZOOM:
        protocol.begin_zoom(ring, ring["interval"])


def _state_of_format_2(job: Job, state: Array, arrays: Arrays) -> None:
    def of_row(row: int, field: str) -> Arrays:
        own = {k: x for k, x in arrays.items() if k.startswith(prefix := f"state.{field}.")}
        return {k.removeprefix(prefix): x.reshape(len(state), -1)[row] for k, x in own.items()}

    def of_sweep(row: int, protocol: Protocol, ring: Any) -> None:
        _name_quantities(protocol.system, ring["run"], of_row(row, "run"))
        _name_quantities(protocol.model.probe, ring["probe"], of_row(row, "probe"))
        _plan_stage(arrays["state.probing"][row], protocol, ring)

    if isinstance(job, Sweep):
        job.change_rings(state, of_sweep)
    elif isinstance(job, Branches):
        counts = (arrays[f"state.{x}"].item() for x in ("seeds", "depth"))
        _queue_stack(job, state, of_row(0, "stack"), *counts)
    elif isinstance(job, Simulation):
        for field in {"run", "anchor"} & set(state.dtype.names or ()):
            for row, run in enumerate(state[field]):
                _name_quantities(job.system, run, of_row(row, field))


def _queue_stack(job: Branches, state: Array, stack: Arrays, seeds: int, depth: int) -> None:
    """Format 2 took its seeds in order, and kept the points to go on from on a stack."""
    record = state[0]
    record["lies_on"][:seeds], record["queued"], record["queue"] = LACKING, depth, 0
    queue = record["queue"][:depth]
    for name in stack.keys() & set(queue.dtype.names):
        values = stack[name].reshape(len(stack["size"]), -1)
        columns = queue[name] if queue[name].ndim > 1 else queue[name][:, None]
        columns[:, : values.shape[1]] = values[:depth]
    queue["work"], queue["segments"] = queue["bifurcation"] > 0, 1
    job.agenda(state).hand_out()


def _name_quantities(system: System, run: Any, old: Arrays) -> None:
    """Format 2 held the lattice stepper's own arrays, padded to 8 droplets and to 16 modes."""
    if not isinstance(system, LatticeSystem) or "history" not in old:
        return
    n, model, history = system.n, system.model, run["history"]
    (vectors, points, modes, _), row = history["past_sources"].shape, n + -n % 8
    wave, j = 2 * (modes + -modes % 16), np.arange(2 * modes)
    mode = j // 2 % 16
    places = j if model.grid else j // 32 * 32 + j % 2 * 8 + np.where(mode < 8, 23 - mode, mode - 8)
    size, slot = 2 * row + wave * model.order, (row + wave) | 8
    waves = (2 * row + wave * np.arange(model.order)[:, None] + places).ravel()
    states = old["history"][: vectors * size].reshape(vectors, size)
    history["state"] = states[:, np.r_[:n, row : row + n, waves]]
    slots = old["history"][vectors * size :][: vectors * (points + 1) * slot]
    past = slots.reshape(vectors, -1, slot)[:, old["clock.newest"][0] - np.arange(points)]
    history["past_forces"] = past[..., :n]
    history["past_sources"] = past[..., row + places].reshape(vectors, points, modes, 2)
    for copy, (field, gaps) in enumerate([("watched_at_clock", "clock.gaps"), ("watched", "gaps")]):
        watched = run[field]
        watched["gap_min"], watched["t_crossing"] = (
            old[f"{gaps}.least"][0],
            old[f"{gaps}.t_crossing"][0],
        )
        if system.stepping.slow:
            rows = old["slow"][: 64 * row].reshape(2, 32, row)[copy, :, :n]
            watched["means"] = _phase_means(rows)
            watched["turns"], watched["top_speed"] = rows[29], rows[31]
            watched["carrier_phase"] = rows[30, 0]
            for k, name in enumerate(SLOW):
                watched[name] = old["slow"][64 * row + k * n :][:n]


def _plan_stage(probing: int, protocol: Protocol, ring: Any) -> None:
    """Go on with a stage of a sweep. Without the user's times, its step starts again."""
    if ring["progress"] == 1:
        return
    if not protocol.is_fixed:
        protocol.begin_step(ring)
        return
    ring["t_run"] = protocol.t_settle * bool(ring["stage"]) + protocol.t_measure * bool(probing)
    ring["allowance"], ring["has_window"], ring["length"] = UNLIMITED, 1, protocol.t_measure
    if probing:
        ring["stage"], ring["frames"] = Stage.WINDOW + probing, PROBE_FRAMES
        first = {"periodic": 400, IRREGULAR: 2000}.get(MOTIONS[ring["motion"]], 100)
        interval = (first, 1000)[probing - 1] * protocol.time_scale(ring) / PROBE_FRAMES
        ring["interval"] = in_steps(interval, protocol.model.probe.stepping.fixed_step)
    elif ring["stage"]:
        ring["interval"], ring["frames"] = protocol.save_every, len(ring["round_modes"]) - 1
    ring[RUN_OF[ring["stage"]]]["cursor"]["work"] = -UNLIMITED


def _from_format_1(job: dict[str, Any]) -> Any:
    """The record of format 2 for one of format 1, which held the fields of its classes."""
    kind, attributes = job["class"], job["parameters"]
    if kind == "scan":
        return job | job["grid"] | {"study": "scan", "attributes": attributes, "operator": {}}
    job = job | job.get("protocol", {})
    if kind == "lattice":
        stepping = {"method": "multistep", "tol": job["tol"], "wave": job["keeps_wave"]}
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
