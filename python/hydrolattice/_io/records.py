"""Nested plain data as JSON, with its arrays apart. Reading builds no object but these."""

from typing import Any

import numpy as np

from .._base.types import Array


def encode(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    if isinstance(value, dict):
        return {"items": {key: encode(x, f"{name}.{key}", arrays) for key, x in value.items()}}
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "U":
            return {"strings": value.tolist()}
        arrays[name] = value
        return {"array": name, "shape": value.shape}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    return value.item() if isinstance(value, np.generic) else value


def decode(value: Any, arrays: dict[str, Array]) -> Any:
    if not isinstance(value, dict):
        return value
    if "items" in value:
        items = {key: decode(x, arrays) for key, x in value["items"].items()}
        return items | {"class": value["class"]} if "class" in value else items  # in format 1
    if "array" in value:
        return arrays[value["array"]].reshape(value["shape"])
    return np.array(value["strings"]) if "strings" in value else complex(*value["complex"])
