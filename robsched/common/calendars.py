"""Between a plan's times and dates, on every day or on working days only."""

import datetime
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robsched.common.arrays import Floats
from robsched.errors import RobschedError

Date = str | datetime.date | np.datetime64
Workweek = str | Sequence[int]
Holidays = Date | Iterable[Date]

_DAY = 86_400
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3_600, "d": _DAY, "wk": 7 * _DAY}
_MICRO = 1_000_000


@dataclass(frozen=True)
class Calendar:
    """Time 0 is `start`. A working day runs from midnight to midnight.

    Where one working day ends and the next begins, the date is that of the next. So a later time
    has a later date, and a promised date is never too early.
    """

    start: pd.Timestamp
    unit: str
    working: np.busdaycalendar | None

    def dates(self, times: ArrayLike) -> pd.DatetimeIndex:
        """The date of each time, and NaT for NaN."""
        seconds = np.asarray(times, float) * _SECONDS[self.unit]
        is_known = ~np.isnan(seconds)
        # Rounding keeps 0.1 + 0.2 + 0.7 days from ending just before midnight.
        seconds = np.where(is_known, seconds, 0.0).round(6 if _SECONDS[self.unit] <= 1 else 0)
        if (abs(seconds) < 10_000 * 365 * _DAY).all():
            with suppress(ValueError, OverflowError):
                dates = self._after((seconds * _MICRO).round().astype("timedelta64[us]"))
                if (dates.year <= datetime.MAXYEAR).all():
                    return dates.where(is_known)
        raise RobschedError(
            f"{np.nanmax(np.asarray(times, float)):g} {self.unit} from the start is past the last "
            "date. Times with no unit count as days."
        )

    def times(self, dates: Iterable[datetime.datetime]) -> Floats:
        """The time of each date, on the start's clock. A day off counts as the next working day."""
        local = pd.DatetimeIndex([each.replace(tzinfo=None) for each in dates]).as_unit("us")
        if self.working is not None:
            seconds = self._worked(local) - self._worked(self._local_start)
        elif self._counts_days:
            seconds = (local - self._local_start[0]).total_seconds()
        else:
            seconds = (self._zoned(local) - self.start).total_seconds()
        return np.asarray(seconds / _SECONDS[self.unit], float)

    @property
    def _counts_days(self) -> bool:
        """Days keep the time of day when the clocks change, and hours do not."""
        return _SECONDS[self.unit] >= _DAY

    @property
    def _local_start(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex([self.start.tz_localize(None)]).as_unit("us")

    def _after(self, spans: np.ndarray) -> pd.DatetimeIndex:
        if not self._counts_days:
            return self.start + pd.TimedeltaIndex(spans)
        start = self._local_start.to_numpy()[0]
        if self.working is None:
            return self._zoned(pd.DatetimeIndex(start + spans))
        day = start.astype("datetime64[D]")
        if np.is_busday(day, busdaycal=self.working):
            spans = spans + (start - day)
        whole, rest = np.divmod(spans, np.timedelta64(1, "D"))
        days = np.busday_offset(day, whole, roll="forward", busdaycal=self.working)
        return self._zoned(pd.DatetimeIndex(days + rest))

    def _worked(self, local: pd.DatetimeIndex) -> Floats:
        """The working seconds since the midnight before the start."""
        assert self.working is not None
        days = local.to_numpy().astype("datetime64[D]")
        whole = np.busday_count(self.start.date(), days, busdaycal=self.working)
        rest = (local - local.normalize()).total_seconds().to_numpy()
        return np.asarray(whole * _DAY + rest * np.is_busday(days, busdaycal=self.working))

    def _zoned(self, local: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """An hour that comes twice or never is read as the later one."""
        is_summer = np.zeros(len(local), bool)
        return local.tz_localize(self.start.tz, ambiguous=is_summer, nonexistent="shift_forward")


def calendar_of(
    start: Date | None, workweek: Workweek | None, holidays: Holidays | None, unit: str | None
) -> Calendar | None:
    """Check a user's arguments. Without a start there is no calendar, and no unit means days."""
    if start is None:
        if workweek is not None or holidays is not None:
            raise RobschedError("workweek and holidays need start (--start), the date of time 0.")
        return None
    first = _date(start, "start (--start)")
    unit = unit or "d"
    if unit not in _SECONDS:
        raise RobschedError(
            f"Times in {unit!r} cannot become dates. The unit must be one of "
            f"{', '.join(_SECONDS)}; a file is converted by unit='d' (--unit d)."
        )
    if workweek is None:
        if holidays is not None:
            raise RobschedError(
                "holidays need workweek (--workweek): '1111100' for Monday to Friday, or '1111111'."
            )
        return Calendar(first, unit, None)
    working = _working_days(workweek, holidays)
    if unit != "d":
        raise RobschedError(
            f"workweek (--workweek) counts days, and the times are in {unit}. Read the file with "
            "unit='d' (--unit d), and with hours_per_day (--hours-per-day) for a day's length."
        )
    return Calendar(first, unit, working)


def _working_days(workweek: Workweek, holidays: Holidays | None) -> np.busdaycalendar:
    given = [] if holidays is None else holidays
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    days = [_date(each, "Each of holidays (--holidays)").date() for each in several]
    try:
        return np.busdaycalendar(workweek, days)
    except (ValueError, TypeError):
        raise RobschedError(
            "workweek (--workweek) must name at least one working day, as in 'Mon Tue Wed Thu Fri' "
            f"or '1111100'; got {workweek!r}."
        ) from None


def _date(given: object, what: str) -> pd.Timestamp:
    """Text must be ISO 8601, as 01/02/2026 has two readings."""
    with suppress(ValueError, OverflowError):
        date = datetime.datetime.fromisoformat(given.strip()) if isinstance(given, str) else given
        if isinstance(date, datetime.date | np.datetime64) and not pd.isna(date):
            return pd.Timestamp(date).as_unit("us")
    raise RobschedError(
        f"{what} must be a date, such as '2026-03-02' or '2026-03-02 08:00'; got {given!r}."
    )
