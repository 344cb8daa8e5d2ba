"""A job and its state as plain data. Reading builds only the classes listed here."""

import dataclasses
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._amplitude.lyapunov import LyapunovJob
from .._amplitude.simulation import AmplitudeJob
from .._amplitude.stepper import Scheme
from .._jobs.job import Job
from .._jobs.timeline import Timeline
from .._lattice.model import LatticeModel
from .._lattice.simulation import LatticeJob
from .._studies.grid import Grid
from .._studies.scan import ScanJob
from .._studies.sweep import SweepJob
from .._studies.sweep_task import Protocol
from .._types import Array
from .netcdf import Restart

# These names and the classes' fields are part of the file format.
_CLASSES: dict[str, type] = {
    "amplitudes": AmplitudeJob,
    "lattice": LatticeJob,
    "lattice_model": LatticeModel,
    "lyapunov": LyapunovJob,
    "scan": ScanJob,
    "grid": Grid,
    "sweep": SweepJob,
    "scheme": Scheme,
    "protocol": Protocol,
    "timeline": Timeline,
}
_NAMES = {cls: name for name, cls in _CLASSES.items()}


def _encode(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    if type(value) in _NAMES:
        fields = [
            field.name for field in dataclasses.fields(value) if field.metadata.get("saved", True)
        ]
        content = {field: getattr(value, field) for field in fields}
        return {"class": _NAMES[type(value)], **_encode(content, name, arrays)}
    if isinstance(value, dict):
        return {"items": {key: _encode(x, f"{name}.{key}", arrays) for key, x in value.items()}}
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "U":
            return {"strings": value.tolist()}
        arrays[name] = value
        return {"array": name, "shape": value.shape}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, list):
        return tuple(value)
    if not isinstance(value, dict):
        return value
    if "items" in value:
        items = {key: _decode(x, arrays) for key, x in value["items"].items()}
        return _CLASSES[value["class"]](**items) if "class" in value else items
    if "array" in value:
        return arrays[value["array"]].reshape(value["shape"])
    return np.array(value["strings"]) if "strings" in value else complex(*value["complex"])


def _leaves(records: Array, name: str) -> Iterator[tuple[str, Array]]:
    if records.dtype.names is None:
        if records.size:
            yield name, records
        return
    for field in records.dtype.names:
        yield from _leaves(records[field], f"{name}.{field}")


def to_saved(job: Job, state: Array) -> Restart:
    arrays = dict(_leaves(state, "state"))
    return Restart(json.dumps(_encode(job, "job", arrays)), arrays)


def from_saved(saved: Restart) -> tuple[Job, Array]:
    try:
        job = _decode(json.loads(saved.job), saved.arrays)
        state = job.initial_state()
        for name, leaf in _leaves(state, "state"):
            leaf[...] = saved.arrays[name].reshape(leaf.shape)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"the checkpoint is damaged ({type(error).__name__}: {error})") from None
    return job, state
