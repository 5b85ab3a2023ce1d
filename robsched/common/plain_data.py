"""Python values as strict JSON, and back. Reading them never runs code."""

import math
import sys
from typing import Any

import numpy as np

_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}


class NotPlainData(TypeError):
    """A value that has no form here."""


def encode(value: Any) -> Any:
    """Lists and scalars stand for themselves. Anything else is an object with one tag."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is list:
        return [encode(item) for item in value]
    if type(value) in _COLLECTIONS.values():
        return {type(value).__name__: encode(list(value))}
    if type(value) is range:
        return {"range": [value.start, value.stop, value.step]}
    if type(value) is dict:
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        kind = {"b": "bool", "f": "float"}.get(value.dtype.kind, "int")
        return {"array": [kind, list(value.shape), encode(value.ravel().tolist())]}
    if "pandas" in sys.modules and type(value) is sys.modules["pandas"].Series:
        return {"series": [encode(value.index.tolist()), encode(value.tolist())]}
    raise NotPlainData(type(value).__name__)


def decode(data: Any) -> Any:
    """The value that `encode` turned into this JSON data."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, content),) = data.items()
    content = decode(content)
    match tag:
        case "float":
            return float(content)
        case "range":
            return range(*content)
        case "dict":
            return dict(content)
        case "array":
            kind, shape, entries = content
            return np.array(entries, {"bool": bool, "float": float, "int": int}[kind]).reshape(
                shape
            )
        case "series":
            import pandas as pd

            return pd.Series(content[1], content[0])
    return _COLLECTIONS[tag](content)
