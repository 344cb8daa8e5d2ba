"""Open the files and jobs of formats 1 to 3. Their layouts are frozen, and are known only here."""

import json
import zlib
from math import prod
from typing import Any

import h5py
import numpy as np
import xarray as xr

from .._analysis.naming import IRREGULAR, MOTIONS, REGIMES
from .._analysis.recurrence import strongest_wavenumbers
from .._base.types import Array, Attributes
from .._io import records
from .._io.netcdf import RESTART_GROUP, Restart
from .._io.reading import ResultFile, complex_names, joined, reading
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
_BLOCK_BYTES = 1 << 18  # of a variable, with a CRC-32 each
_IF_EDITED = "if another program has edited them, load the file with verify=False"


class _Verifier:
    """Checks those blocks of a variable that a lazy read touches."""

    def __init__(self, manager: Any, stored: h5py.Dataset, sums: Array) -> None:
        self._manager, self._name, self._sums = manager, stored.name[1:], sums
        self._offset, self._shape = stored.id.get_offset(), stored.shape
        self._itemsize, self._is_sound = stored.dtype.itemsize, np.zeros(len(sums), bool)

    def _touched(self, key: Any) -> Array:
        starts, stride = np.zeros(1, np.int64), prod(self._shape) * self._itemsize
        for size, part in zip(self._shape, key, strict=True):
            if stride <= _BLOCK_BYTES:
                break
            stride //= size
            if isinstance(part, slice):
                # Of rows far smaller than a block, a few that lie a block apart at most will do.
                chosen = range(size)[part]
                part = [
                    *chosen[:: max(1, _BLOCK_BYTES // (stride * abs(chosen.step)))],
                    *chosen[-1:],
                ]
            starts = np.add.outer(starts, stride * np.array(part, np.int64))
        return np.unique(np.array([starts, starts + stride - 1]) // _BLOCK_BYTES)

    def __call__(self, key: Any) -> None:
        total, blocks = prod(self._shape) * self._itemsize, self._touched(key)
        with self._manager.acquire_context() as file:
            for block in blocks[~self._is_sound[blocks]].tolist():
                start = block * _BLOCK_BYTES
                data = file.checked.at(self._offset + start, min(_BLOCK_BYTES, total - start))
                if zlib.crc32(data) != self._sums[block]:
                    raise ValueError(
                        f"the numbers of {self._name} fail their checksum; {_IF_EDITED}"
                    )
                self._is_sound[block] = True


def checksums(result: ResultFile) -> dict[str, _Verifier]:
    """Formats 2 and 3 have their own. Strings are checked at once."""
    found = {}
    with reading(result.name), h5py.File(result.manager.acquire().checked) as file:
        # A tool that writes a new file, as ncks does, copies checksums that no longer apply.
        is_as_written = "h5netcdf" in str(file.attrs.get("_NCProperties", "h5netcdf"))
        for key, sums in (
            file["checksums"].attrs.items() if is_as_written and "checksums" in file else ()
        ):
            name = key.removeprefix("of_")
            stored = file.get(f"_nc4_non_coord_{name}", file.get(name))  # as NetCDF renames
            if stored is not None and stored.size and stored.dtype.hasobject:
                text = "".join(x + "\0" for x in np.ravel(np.array(stored.asstr()[...], object)))
                if zlib.crc32(text.encode()) != sums:
                    raise ValueError(f"the strings of {name} fail their checksum; {_IF_EDITED}")
            elif stored is not None and stored.id.get_offset() is not None:
                found[name] = _Verifier(result.manager, stored, np.ravel(sums))
    return found


def model_attribute(result: xr.Dataset) -> Attributes:
    """Only the lattice's sweeps had it. All results of the amplitude equations have σ₁ or A."""
    content = result.attrs.get("content", "other")
    if content == "other" or "model" in result.attrs:
        return {}
    is_slow = {"sigma1", "A"} & {*result.attrs, *result.variables} and content not in (
        "onset",
        "scan",
    )
    return {"model": "amplitudes" if is_slow else "lattice"}


def restart(result: ResultFile) -> Restart:
    """The record was an attribute, and each array a flat variable."""

    def convert(node: Any) -> Any:
        if isinstance(node.get("strings"), list):
            arrays[name := f"strings {len(arrays)}"] = np.array(node["strings"])
            return {"array": name, "shape": arrays[name].shape}
        return (
            {"items": node["items"] | {"class": node["class"]}}
            if node.keys() == {"class", "items"}
            else node
        )

    with reading(result.name), h5py.File(result.manager.acquire().checked) as file:
        group = file[RESTART_GROUP]
        arrays = {name: x[...] for name, x in group.items() if not x.is_scale}
        total = zlib.crc32(group.attrs["job"].encode())
        for name in sorted(arrays):
            total = zlib.crc32(arrays[name].data, total)
        if group.attrs.get("checksum", total) != total:
            raise ValueError("the state of its job fails its checksum")
        for name in complex_names(arrays):
            arrays[name] = joined(arrays.pop(f"{name}_real"), arrays.pop(f"{name}_imag"))
        record = records.decode(json.loads(group.attrs["job"], object_hook=convert), arrays)
    return Restart(record, arrays, result.token)


def convert_record(record: Any, arrays: Arrays, version: int) -> Any:
    """Today's record. Those of the `arrays` that have another layout are changed."""
    record = _from_format_2(record) if version < 3 else record
    for name in [x for x in arrays if x.endswith(".means")]:
        arrays[f"old.{name}"] = arrays.pop(name)
    if "attributes" in (setup := record.get("setup", record)):
        setup["attributes"]["model"] = setup.get("system", {}).get("kind", "lattice")
    for each in (setup, *record.get("rings", {}).values()):
        if own := each.get("system", {}).get("imperfections"):
            own["diameter"] = 0 * own["mass"]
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
