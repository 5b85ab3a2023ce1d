"""The options that settle what a file leaves open."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from robsched.errors import RobschedError
from robsched.files.refusals import advice

Columns = Mapping[str, str | Iterable[str] | None]

_CHOICES = {
    "layout": ("estimates", "task-rows", "task-columns", "long"),
    "decimal": (".", ","),
    "unit": ("ms", "s", "min", "h", "d"),
    "dates": ("dmy", "mdy"),
}
_SINGLE_ROLES = (
    "task id group duration start end unit status nominal deviation lower upper release machine "
    "outline"
)
PLURAL_ROLES = ("run", "predecessors", "successors", "resources", "ignore")
ROLES = (*_SINGLE_ROLES.split(), *PLURAL_ROLES)
_ALSO_CALLED = {"after": "predecessors", "eligible": "machine", "name": "task", "date": "run"}


@dataclass(frozen=True)
class Options:
    """How to read a file. None leaves the matter to the file's content."""

    layout: str | None = None
    decimal: str | None = None
    unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    dates: str | None = None
    columns: Columns | None = None
    hours_per_day: float | None = None
    capacity: Mapping[str, float | str] | None = None
    overrun: float | str | None = None
    fixes_order: bool = False
    """Whether the order of the files and of their rows must have no effect."""

    def __post_init__(self) -> None:
        for name in ("encoding", "sheet", *_CHOICES):
            if (value := getattr(self, name)) is None:
                continue
            if not isinstance(value, str):
                raise RobschedError(f"{name} (--{name}) must be text, not {value!r}")
            if name in _CHOICES and value not in _CHOICES[name]:
                raise RobschedError(f"{name} cannot be {value!r}: {advice(name, *_CHOICES[name])}")
        hours = self.hours_per_day
        if hours is not None and not (isinstance(hours, numbers.Real) and 0 < hours <= 24):
            raise RobschedError(
                f"hours_per_day (--hours-per-day) must be above 0 and at most 24; got {hours!r}."
            )
        for name, form in (("columns", "{role: name}"), ("capacity", "{resource: units}")):
            if not isinstance(value := getattr(self, name), Mapping | None):
                raise RobschedError(f"{name} must be a mapping {form}; got {value!r}.")

    @property
    def named(self) -> dict[str, list[str]]:
        """The columns that the user names for each role. None at all means that it has none."""
        named: dict[str, list[str]] = {}
        for given, value in (self.columns or {}).items():
            word = str(given).strip().casefold()
            spellings = (word, f"{word}s", word.removesuffix("s"), _ALSO_CALLED.get(word))
            role = next((each for each in ROLES if each in spellings), None)
            if role is None:
                raise RobschedError(
                    f"columns (--column) has no role {given!r}. The roles are {', '.join(ROLES)}"
                )
            is_one = isinstance(value, str) or not isinstance(value, Iterable)
            names = [value] if is_one else list(value or ())
            named.setdefault(role, []).extend(str(n) for n in names if n not in (None, ""))
            if len(named[role]) > 1 and role not in PLURAL_ROLES:
                raise RobschedError(f"columns (--column) names several columns as the {role}")
        return named
