"""Narrows constraints that cannot hold together down to a few that still cannot."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import cvxpy as cp
import numpy as np

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")
Entries = tuple[int, ...] | None
"""Some entries of a constraint, counted by rows, or None for all."""

_MOST_ENTRIES = 5_000
_MOST_SHOWN = 10


def narrowed(
    sizes: Mapping[Key, int],
    conflicts: Callable[[dict[Key, Entries]], bool],
    may_go_on: Callable[[], bool],
) -> dict[Key, Entries]:
    """Whole constraints are dropped first, and then entries.

    All of them together must be known to conflict. A part replaces them only once `conflicts` has
    proved it, so the answer is true whenever it stops.
    """
    keys = _filtered(list(sizes), lambda rest: conflicts(dict.fromkeys(rest)), may_go_on)
    if not len(keys) < sum(sizes[key] for key in keys) <= _MOST_ENTRIES:
        return dict.fromkeys(keys)

    def grouped(pairs: Sequence[tuple[Key, int]]) -> dict[Key, Entries]:
        """The entries by constraint, with None for one that keeps them all."""
        found: dict[Key, list[int]] = {}
        for key, entry in pairs:
            found.setdefault(key, []).append(entry)
        return {key: tuple(own) if len(own) < sizes[key] else None for key, own in found.items()}

    pairs = [(key, entry) for key in keys for entry in range(sizes[key])]
    return grouped(_filtered(pairs, lambda rest: conflicts(grouped(rest)), may_go_on))


def _filtered(
    items: list[Item], conflicts: Callable[[list[Item]], bool], may_go_on: Callable[[], bool]
) -> list[Item]:
    """Try dropping halves, then quarters, and so on down to single items."""
    size = len(items)
    while size > 1:
        size = (min(size, len(items)) + 1) // 2
        start = 0
        while start < len(items) and may_go_on():
            rest = items[:start] + items[start + size :]
            if rest and conflicts(rest):
                items = rest
            else:
                start += size
    return items


def size_of(constraint: cp.Constraint) -> int:
    """The number of its entries that can be dropped one by one."""
    kinds = cp.constraints.Equality, cp.constraints.Inequality
    return int(constraint.size) if isinstance(constraint, kinds) else 1


def part_of(constraint: cp.Constraint, entries: Entries) -> cp.Constraint:
    """The constraint on these entries alone."""
    if entries is None:
        return constraint
    part = cp.vec(constraint.expr, order="C")[list(entries)]
    return part == 0 if isinstance(constraint, cp.constraints.Equality) else part <= 0


def entries_text(entries: Entries, shape: tuple[int, ...]) -> str:
    """Such as ", entries [0], [3]"."""
    if entries is None:
        return ""
    shown = [str(list(map(int, np.unravel_index(entry, shape)))) for entry in entries]
    return f", entr{'ies' if len(shown) > 1 else 'y'} {shortened(shown, ', ')}"


def shortened(texts: Sequence[str], separator: str) -> str:
    """The first few texts joined, and a count of the others."""
    more = [f"and {len(texts) - _MOST_SHOWN:,} more"] * (len(texts) > _MOST_SHOWN)
    return separator.join([*texts[:_MOST_SHOWN], *more])
