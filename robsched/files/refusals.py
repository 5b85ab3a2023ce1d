"""Refusals that know which options may settle them, and how to write those options."""

import shlex
from collections.abc import Mapping
from typing import Any, NamedTuple

from robsched.common.tables import printable
from robsched.errors import RobschedError

Choice = Mapping[str, Any]
"""Options to add to those that were given."""


class Way(NamedTuple):
    """A reading of a file, as in "If it is a run", and the choices that may each give it."""

    when: str
    choices: list[Choice]


class Refusal(RobschedError):
    """A fault, and the ways out of it. They are tried before the user sees them."""

    def __init__(self, fact: str, *ways: Way) -> None:
        offers = [f"{when}, {_either(choices)}" for when, choices in ways if choices]
        super().__init__(". ".join([fact.removesuffix("."), *offers]) + ".")
        self.fact = fact.removesuffix(".")
        self.ways = ways


class Companion(RobschedError):
    """A file that a tool writes beside its timings, and that holds no work of its own."""


def by_option(when: str, option: str, *values: object) -> Way:
    """Offer each of these values for an option."""
    return Way(when, [{option: value} for value in values])


def by_column(when: str, role: str, *names: str) -> Way:
    """Offer each of these columns for a role. An empty name says that none has it."""
    return Way(when, [{"columns": {role: name}} for name in names])


def advice(option: str, *values: str) -> str:
    """Say how to pass one of these values, both in Python and on the command line."""
    return _either([{option: value} for value in values])


def column_advice(role: str, name: str = "NAME") -> str:
    """Say how to give a column this role."""
    return _either([{"columns": {role: name}}])


def _either(choices: list[Choice]) -> str:
    offers = []
    for choice in choices:
        flags = []
        for option, value in choice.items():
            flag = {"columns": "column", "kind": "set"}.get(option, option)
            values = map("=".join, value.items()) if option == "columns" else [value]
            flags += [f"--{flag} {shlex.quote(printable(each))}" for each in values]
        keywords = ", ".join(f"{option}={value!r}" for option, value in choice.items())
        offers.append(f"{keywords} ({' '.join(flags)})")
    return "pass " + " or ".join(offers)
