"""Dates on an axis whose coordinates are a plan's times, so that days off take no room."""

import warnings
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates as mdates
from matplotlib.axes import Axes

from robsched.common.calendars import Calendar
from robsched.plots import style, text

_GAP = 14.0


def in_words(calendar: Calendar, time: float) -> str:
    """A date in full, with its time of day unless that is midnight."""
    if not np.isfinite(time):
        return "no date"
    date = calendar.dates([time])[0].tz_localize(None).ceil("s")
    clock = f" {date:%H:%M:%S}".removesuffix(":00").removesuffix(" 00:00")
    return f"{date:%a} {date.day} {date:%b %Y}{clock}"


def label_dates(ax: Axes, calendar: Calendar, horizon: float) -> None:
    """Put ticks at round dates, as many as stay apart."""
    width = style.size_of(ax)[0]
    kind = "date, in working days" if calendar.working is not None else "date,"
    style.label_axis(ax.xaxis, f"{kind} from {in_words(calendar, 0.0)}", None, width)
    first, last = calendar.dates([0.0, horizon]).tz_localize(None).to_pydatetime()
    if (last - first).total_seconds() < 5:
        return
    times = np.unique(calendar.times(_round_dates(first, last)))
    times = times[(times >= 0) & (times <= horizon)]
    dates = calendar.dates(times).tz_localize(None)
    days = (last - first).days
    parts = ["%d %b %Y" if days > 300 else "%d %b"] if days else []
    if (dates != dates.normalize()).any() or not parts:
        parts.append("%H:%M:%S" if dates.second.any() else "%H:%M")
    labels = [f"{date:{' '.join(parts)}}" for date in dates]
    apart = (max((text.width(each, 10) for each in labels), default=0) + _GAP) * horizon / width
    kept = dict[float, str]()
    for time, label in zip(times.tolist(), labels, strict=True):
        if not kept or time - max(kept) >= apart:
            kept[time] = label
    ax.set_xticks(list(kept), kept.values())


def _round_dates(first: datetime, last: datetime) -> list[datetime]:
    """Mondays over some weeks, and else what Matplotlib would choose."""
    if 12 < (last - first).days < 120:
        return list(pd.date_range(first.date(), last, freq="W-MON"))
    untyped: Any = mdates
    locator = untyped.AutoDateLocator(minticks=3, maxticks=13)
    with warnings.catch_warnings(action="ignore"):  # It warns where no step suits it well.
        return list(untyped.num2date(locator.tick_values(first, last)))
