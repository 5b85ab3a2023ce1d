"""Recognise the labels of runs, and put runs in time order."""

import datetime as dt
import re
from collections.abc import Sequence

from robsched.errors import RobschedError
from robsched.files.refusals import Refusal, by_option
from robsched.files.table import mostly, quoted

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    "sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_WEEKDAY = "(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:[t_, -]+(?P<hour>\d\d?)[:.-]?(?P<minute>\d\d)"
    r"(?:[:.-]?(?P<second>\d\d)(?P<fraction>\.\d+)?)? ?(?P<half>[ap]m)?)"
)
_DATES = [
    re.compile(rf"(?<!\d){date}{_TIME}?(?!\d)")
    for date in (
        r"(?P<year>\d{4})[-/._](?P<month>\d\d?)[-/._](?P<day>\d\d?)",
        r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<last>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)\.?[ -](?P<month>{_MONTH})\.?,?[ -]{_YEAR}",
        rf"(?P<month>{_MONTH})\.? (?P<day>\d\d?),? {_YEAR}",
    )
]
_RUN_LABEL = re.compile(
    r"(?:run|r|day|week|w|kw|build|scenario|sample|trial|obs|night)[ _#-]*\d+|"
    rf"{_WEEKDAY}|(?:\d\d?[ -])?(?:{_MONTH})(?:[ -]\d+)?|\d{{4}}-w?\d\d|\d\d?/\d\d?"
)


def is_date(label: str) -> bool:
    """Tell whether a label holds a date."""
    return moment(label, "dmy") is not None or moment(label, "mdy") is not None


def is_run_label(label: str) -> bool:
    """Tell whether a label is a date, a weekday or such as "run 3"."""
    return _RUN_LABEL.fullmatch(label.lower()) is not None or is_date(label)


def are_numbered(labels: Sequence[str]) -> bool:
    """Tell whether the labels differ in one whole number only."""
    parts = [re.split(r"(\d{1,30})", label) for label in labels]
    if len({tuple(part[::2]) for part in parts}) != 1 or len(parts[0]) == 1:
        return False
    return sum(len(set(numbers)) > 1 for numbers in zip(*parts, strict=True)) <= 1


def natural_key(label: str) -> list[str]:
    """Sort "run 2" before "run 10"."""
    return [part.zfill(30) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", label))]


def time_order(labels: Sequence[str], places: Sequence[str], dates: str | None) -> list[int]:
    """Order runs by their dates or else their numbers; failing both, leave them as they are."""
    positions = list(range(len(labels)))
    if not mostly(is_date, labels):
        numbered = are_numbered(labels)
        return sorted(positions, key=lambda k: natural_key(labels[k])) if numbered else positions
    orders = []
    failures = []
    for style in [dates] if dates else ["dmy", "mdy"]:
        moments = [moment(label, style) for label in labels]
        if None in moments:
            failures.append(moments.index(None))
        else:
            keys = zip(moments, map(natural_key, labels), positions, strict=True)
            orders.append([position for *_, position in sorted(keys)])
    if not orders:
        k = max(failures)
        raise RobschedError(
            f"{places[k]}: {quoted(labels[k])} is not a date"
            + (f" in the order dates={dates!r} (--dates {dates})" if dates else " like the others")
        )
    if orders[0] != orders[-1]:
        k = next(k for k in positions if moment(labels[k], "dmy") != moment(labels[k], "mdy"))
        raise Refusal(
            f"{places[k]}: {quoted(labels[k])} has either the day or the month first, and the "
            "order of the runs depends on it",
            by_option("To say which", "dates", "dmy", "mdy"),
        )
    return orders[0]


def moment(label: str, style: str) -> dt.datetime | None:
    """Return the date and time in a label, where 01/02/2026 is "dmy" or "mdy"."""
    label = label[-100:].lower()
    match = next(filter(None, (pattern.search(label) for pattern in _DATES)), None)
    if match is None:
        return None
    part = match.groupdict()
    if "first" in part:
        day_first = part["first"], part["last"]
        part["day"], part["month"] = day_first if style == "dmy" else day_first[::-1]
    month = int(part["month"]) if part["month"].isdigit() else _MONTHS.index(part["month"][:3]) + 1
    year = int(part["year"]) + (2000 if len(part["year"]) == 2 else 0)
    hour, minute, second = (int(part[name] or 0) for name in ("hour", "minute", "second"))
    if part["half"]:
        hour = hour % 12 + (12 if part["half"] == "pm" else 0)
    offset = dt.timedelta()
    fraction = float(part["fraction"] or 0)
    if part["hour"] and (zone := re.match(r" ?([+-])(\d\d):?(\d\d)", label[match.end() :])):
        offset = int(zone[1] + "1") * dt.timedelta(hours=int(zone[2]), minutes=int(zone[3]))
    try:
        day = dt.datetime(year, month, int(part["day"]))
        return day + dt.timedelta(hours=hour, minutes=minute, seconds=second + fraction) - offset
    except (ValueError, OverflowError):
        return None
