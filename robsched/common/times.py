"""Timedeltas, which are read in seconds wherever a duration or a time is given."""

import datetime
import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from robsched.errors import RobschedError

_TIMES = (datetime.timedelta, datetime.date, datetime.time, np.timedelta64, np.datetime64)
_SECONDS = {"W": 604_800, "D": 86_400, "h": 3_600, "m": 60, "s": 1}
_PER_SECOND = {unit: 1000**k for k, unit in enumerate(("ms", "us", "ns", "ps", "fs", "as"), 1)}


def has_times(data: Any) -> bool:
    """Whether it is or holds a timedelta or a date, which as a float would be a count of ticks."""
    if isinstance(data, list | tuple):
        return not {float, int}.issuperset(map(type, data)) and any(map(has_times, data))
    if isinstance(data, _TIMES) or not hasattr(data, "__len__") or not hasattr(data, "__array__"):
        return isinstance(data, _TIMES)
    values = np.asarray(data)
    return values.dtype.kind in "mM" or (values.dtype == object and has_times(list(values.flat)))


def unit_in(*data: Any) -> str | None:
    """The unit "s" if any of the data has timedeltas."""
    parts = [list(each.values()) if isinstance(each, Mapping) else each for each in data]
    return "s" if has_times(parts) else None


def in_seconds(data: Any, what: str) -> Any:
    """The data with seconds for its timedeltas, and NaN for NaT. Dates are refused."""
    if not has_times(data):
        return data
    if isinstance(data, list | tuple):
        return [in_seconds(each, what) for each in data]
    if data is getattr(sys.modules.get("pandas"), "NaT", None):
        return math.nan
    if isinstance(data, datetime.timedelta):
        # The total_seconds of pandas drops nanoseconds.
        return data / datetime.timedelta(seconds=1)
    values = np.asarray(data)
    if values.dtype == object and not isinstance(data, _TIMES):
        return np.array(in_seconds(list(values.flat), what)).reshape(values.shape)
    if values.dtype.kind != "m":
        raise RobschedError(
            f"{what} must be a length of time, and not a date or a time of day; got "
            f"{values.flat[0] if values.size else values}. Subtract the moment at which the "
            "schedule starts."
        )
    unit, count = np.datetime_data(values.dtype)
    missing = np.isnat(values)
    if unit not in _SECONDS | _PER_SECOND and not missing.all():
        raise RobschedError(f"{what} is a {values.dtype}, which has no fixed length. Use days.")
    seconds = values.astype(float) * count * _SECONDS.get(unit, 1) / _PER_SECOND.get(unit, 1)
    return np.where(missing, np.nan, seconds)[()]
