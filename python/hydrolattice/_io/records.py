"""A job's plain data and arrays, as NumPy's archive. Reading builds no object but these."""

import io
import json
from typing import Any

import numpy as np

from .._base.types import Array, Attributes


def _encode(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    if isinstance(value, dict):
        return {"items": {key: _encode(x, f"{name}.{key}", arrays) for key, x in value.items()}}
    if isinstance(value, np.generic):
        value = value.item()
    if hasattr(value, "__array__"):
        arrays[name] = np.asarray(value)
        return {"array": name, "shape": arrays[name].shape}
    return {"complex": [value.real, value.imag]} if isinstance(value, complex) else value


def decode(value: Any, arrays: dict[str, Array]) -> Any:
    if not isinstance(value, dict):
        return value
    if "items" in value:
        return {key: decode(x, arrays) for key, x in value["items"].items()}
    if "array" in value:
        return arrays[value["array"]].reshape(value["shape"])
    return complex(*value["complex"])


def packed(record: Attributes, arrays: dict[str, Array]) -> Array:
    """As bytes."""
    members: dict[str, Any] = dict(arrays)
    members["job"] = np.bytes_(json.dumps(_encode(record, "job", members)))
    np.savez(buffer := io.BytesIO(), **members)
    return np.frombuffer(buffer.getbuffer(), np.uint8)


def unpacked(archive: Array) -> tuple[Attributes, dict[str, Array]]:
    arrays = dict(np.load(io.BytesIO(archive.data), allow_pickle=False))
    return decode(json.loads(arrays.pop("job").item()), arrays), arrays
