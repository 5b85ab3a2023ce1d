"""The options that settle what a file leaves open."""

from dataclasses import dataclass

from robsched.errors import RobschedError

_CHOICES = {
    "layout": ("estimates", "task-rows", "task-columns", "long"),
    "decimal": (".", ","),
    "unit": ("ms", "s", "min", "h"),
    "dates": ("dmy", "mdy"),
}


@dataclass(frozen=True)
class Options:
    """How to read a file. None leaves the matter to the file's content."""

    layout: str | None = None
    decimal: str | None = None
    unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    dates: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None:
                continue
            if not isinstance(value, str):
                raise RobschedError(f"{name} (--{name}) must be text, not {value!r}")
            if name in _CHOICES and value not in _CHOICES[name]:
                raise RobschedError(f"{name} cannot be {value!r}: {advice(name, *_CHOICES[name])}")


def advice(option: str, *values: str) -> str:
    """Say how to pass one of these values, both in Python and on the command line."""
    flag = "set" if option == "kind" else option
    return "pass " + " or ".join(f"{option}={value!r} (--{flag} {value})" for value in values)
