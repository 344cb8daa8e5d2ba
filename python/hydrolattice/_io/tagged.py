"""Python values as JSON, with their types. Reading builds no object but those named here."""

import datetime
from pathlib import Path, PurePath
from typing import Any

import numpy as np

_CONTAINERS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_CLOCKS: dict[str, Any] = {x.__name__: x for x in (datetime.datetime, datetime.date, datetime.time)}


def encode(value: Any) -> Any:
    """Raises TypeError for a value that would not come back equal."""
    kind = type(value).__name__
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, np.ma.MaskedArray):
        array = np.asarray(value)
        if array.dtype.kind in "biufcmMSU":
            fields = [array.dtype.str, array.shape, array.tobytes().hex()]
            return {"array" if isinstance(value, np.ndarray) else "scalar": fields}
        if array.dtype == object:
            return {"objects": [array.shape, [encode(x) for x in array.flat]]}
    elif value is None or isinstance(value, bool | int | float | str):
        return value
    elif isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    elif isinstance(value, dict):
        return {"dict": [[encode(key), encode(x)] for key, x in value.items()]}
    elif type(value) in _CONTAINERS.values():
        return {kind: [encode(x) for x in value]}
    elif isinstance(value, PurePath):
        return {"path": str(value)}
    elif isinstance(value, bytes):
        return {"bytes": value.hex()}
    elif type(value) in _CLOCKS.values():
        return {kind: value.isoformat()}
    elif type(value) is datetime.timedelta:
        return {kind: [value.days, value.seconds, value.microseconds]}
    raise TypeError(f"a file cannot hold a {kind}")


def objects(items: list[Any], shape: Any) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


def decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind in ("array", "scalar"):
        dtype, shape, data = content
        array = np.frombuffer(bytes.fromhex(data), dtype).reshape(shape).copy()
        return array if kind == "array" else array[()]
    if kind in _CONTAINERS:
        return _CONTAINERS[kind](map(decode, content))
    if kind in _CLOCKS:
        return _CLOCKS[kind].fromisoformat(content)
    builders: dict[str, Any] = {
        "objects": lambda: objects([decode(x) for x in content[1]], content[0]),
        "complex": lambda: complex(*content),
        "dict": lambda: {decode(key): decode(x) for key, x in content},
        "path": lambda: Path(content),
        "bytes": lambda: bytes.fromhex(content),
        "timedelta": lambda: datetime.timedelta(*content),
    }
    return builders[kind]()
