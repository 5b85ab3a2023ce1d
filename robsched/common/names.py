"""Tasks, machines and resources as a user knows them, and the indices that they stand for."""

import numbers
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NoReturn

from robsched.errors import RobschedError, did_you_mean

Entries = tuple[Any, ...] | dict[Hashable, Any]
"""One entry for each task, machine or resource in order, or for some of them by name."""


class Names:
    """The tasks, the machines or the resources: by name where they have names, and by index."""

    def __init__(self, kind: str, names: Sequence[Hashable] | None, count: int) -> None:
        self.kind = kind
        self.names = names or range(count)

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def _takes_indices(self) -> bool:
        return not any(isinstance(name, numbers.Number) for name in self.names)

    def __contains__(self, name: object) -> bool:
        return self._find(name) is not None

    def index(self, name: Any, what: str = "") -> int:
        """Where this name stands, or this index if no name is a number. `what` gave it."""
        index = self._find(name)
        return self.refuse(name, what) if index is None else index

    def _find(self, name: Any) -> int | None:
        with suppress(KeyError, TypeError):
            # True equals 1, but is more likely a part of a mask.
            if not isinstance(name, bool) or self.names[self._index[name]] is name:
                return self._index[name]
        is_index = isinstance(name, numbers.Integral) and not isinstance(name, bool)
        if is_index and self._takes_indices and 0 <= name < len(self.names):
            return int(name)
        return None

    def refuse(self, name: object, what: str) -> NoReturn:
        """Say that there is no such name, and suggest the nearest."""
        one = f"{self.kind} {name!r}"
        fault = f"{what} names the {one}, which does not exist" if what else f"There is no {one}"
        raise RobschedError(f"{fault}.{self._advice(name)}")

    def some(self, indices: Sequence[int]) -> str:
        """A few of them for a message, as in "tasks 'a', 'b' and 3 more"."""
        shown = first_few([self.names[index] for index in indices], 8)
        return f"{self.kind}{'s' * (len(indices) > 1)} {shown}"

    def each(self, given: Entries, what: str) -> Iterator[tuple[int, Any]]:
        """The index and the value of each entry."""
        if not isinstance(given, dict):
            if len(given) != len(self.names):
                raise RobschedError(
                    f"The lengths differ: {what} has {len(given)} entries for "
                    f"{len(self.names)} {self.kind}s. Give one for each, or a mapping by name."
                )
            yield from enumerate(given)
            return
        seen = set()
        for name, value in given.items():
            if (index := self.index(name, what)) in seen:
                raise RobschedError(f"{what} gives the {self.kind} {self.names[index]!r} twice.")
            seen.add(index)
            yield index, value

    def _advice(self, name: object) -> str:
        if isinstance(self.names, range):
            last = len(self.names) - 1
            return f" The {self.kind}s have no names, and go from 0 to {last}." * (last >= 0)
        shown = ", ".join(map(repr, self.names[:6])) + ", ..." * (len(self.names) > 6)
        return did_you_mean(name, self.names, 0.3) or f" The {self.kind}s are {shown}."


def first_few(names: Sequence[Hashable], most: int) -> str:
    """The first names in quotes, and a count of the others."""
    more = f" and {len(names) - most} more" * (len(names) > most)
    return ", ".join(map(repr, names[:most])) + more
