"""Worst loads as tables, which annealing updates in a few additions when a task moves."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.sets.regions.limits import Limits
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of

MOST_POINTS = 48
"""Each move adds up a piece's load at every point, so it is valued at no more than these."""
_MOST_PARTS = 6
"""Of a union. Each takes as long as a set of its own."""
_MOST_FAMILIES = 2
"""Of a summand's limits. Each takes a run of its own."""

Guide = list[Sequence[Limits]]
"""A union's parts, each with its summands: a region, or one around it that annealing goes by."""


def guide_of(region: Region) -> Guide:
    """The nearest to the region itself."""
    parts = parts_of(region)
    return [part.summands for part in (parts if len(parts) <= _MOST_PARTS else [region])]


def rough_guides(region: Region) -> Iterator[Guide]:
    """Sets around it that keep one family of limits, and so have exact tables."""

    def families(summand: Limits) -> list[tuple[Limits, ...]]:
        if summand.vertices is not None or len(summand.linear) <= 1:
            return [(summand,)]
        return list(itertools.islice(summand.families(), _MOST_FAMILIES))

    choices = [list(map(families, part)) for part in guide_of(region)]
    for k in range(_MOST_FAMILIES * any(len(each) > 1 for part in choices for each in part)):
        yield [[one for each in part for one in each[k % len(each)]] for part in choices]


def has_tables(region: Region) -> bool:
    """Whether annealing sees worst loads nearly as they are, and not only roughly."""
    parts = parts_of(region)
    return len(parts) <= _MOST_PARTS and all(
        each.has_one_price if each.vertices is None else len(each.vertices) <= MOST_POINTS
        for part in parts
        for each in part.summands
    )


@dataclass(frozen=True, eq=False)
class _Options:
    """A summand adds to a piece's load `sign` times the least of these linear functions."""

    tasks: Ints
    slopes: Floats
    """Pieces × options × tasks."""
    constants: Floats
    sign: int
    part: int

    @classmethod
    def at(cls, tasks: Ints, weights: Floats, points: Floats, part: int) -> "_Options":
        """The worst of these points."""
        slopes = -weights[:, None] * points
        return cls(tasks, slopes, np.zeros(slopes.shape[:2]), -1, part)

    @classmethod
    def of(cls, summand: Limits, weights: Floats, shares: Floats, part: int) -> "_Options":
        """The best of the prices, or the worst of the vertices, that suit each piece's share."""
        if (rows := summand.vertices) is not None:
            worst = np.argsort(-shares @ rows.T, axis=1)[:, :MOST_POINTS]
            return cls.at(summand.tasks, weights, rows[np.sort(worst)], part)
        slopes = []
        constants = []
        for own, share in zip(weights, shares, strict=True):
            prices = summand.prices_for(share)
            near = prices.near(own, share) if len(summand.linear) else np.zeros(1)
            slopes.append(prices.charges(own, near[:, None]))
            constants.append(prices.budget * near)
        return cls(summand.tasks, np.array(slopes), np.array(constants), 1, part)


class Tables:
    """A piece's load is the worst over a union's parts, each of which adds up its summands.

    A unit of tasks has an entry for each summand that it is in: its slopes, by piece and option.
    """

    def __init__(
        self,
        guide: Guide | Floats,
        unit_of: Ints,
        machine: Ints,
        weights: Floats,
        bin_of: Ints,
    ) -> None:
        """They are tight near these bins. In place of a guide, each piece may have some points."""
        self.work = 0.0
        """About what they took to make."""
        if isinstance(guide, np.ndarray):
            options = [_Options.at(np.arange(len(bin_of)), weights, guide, 0)]
        else:
            shares = weights * (bin_of == machine[:, None])
            options = [
                _Options.of(each, weights[:, each.tasks], shares[:, each.tasks], number)
                for number, part in enumerate(guide)
                for each in part
            ]
            self.work = len(machine) * sum(each.work for part in guide for each in part)
        count = len(options)
        self._machine = machine
        self._summands = np.array(
            [(each.slopes.shape[1], each.sign, each.part) for each in options]
        )
        keys = [unit_of[each.tasks] * count + k for k, each in enumerate(options)]
        entries = np.unique(np.concatenate(keys))
        self._unit_of, self._summand_of = np.divmod(entries, count)
        units = unit_of.max() + 1
        # One more unit has no entries, and one more entry is blank.
        self._first = np.searchsorted(self._unit_of, np.arange(units + 2))
        self._table = np.zeros((len(entries) + 1, len(machine), self._summands[:, 0].max()))
        self._constants = np.full((len(machine), count, self._table.shape[2]), np.inf)
        for k, each in enumerate(options):
            used = slice(each.slopes.shape[1])
            places = np.searchsorted(entries, keys[k])
            np.add.at(self._table[..., used], places, each.slopes.transpose(2, 0, 1))
            self._constants[:, k, used] = each.constants
        widths = self._summands[self._summand_of, 0]
        parts = self._summands[-1, 2] + 1
        self.sizes = (1 / widths) @ np.abs(self._table[:-1]).sum(axis=2) / units / parts
        """By piece, about what a unit adds to it."""
        self.breadth = max(widths.sum() / units / MOST_POINTS, 1.0)
        """How many times longer a move takes than on a plain set."""

    def at(self, bin_of: Ints) -> tuple[tuple[Any, ...], tuple[Floats, Floats]]:
        """The kernel's `Loads` and `Worst`, for the units in these bins."""
        sums = self._constants.copy()
        entries, pieces = np.nonzero(bin_of[self._unit_of, None] == self._machine)
        np.add.at(sums, (pieces, self._summand_of[entries]), self._table[entries, pieces])
        _, signs, part_of = self._summands.T
        adds = signs * sums.min(axis=2)
        parts = adds @ (part_of[:, None] == np.arange(part_of[-1] + 1))
        summand_of = np.append(self._summand_of, len(signs))
        loads = self._first, summand_of, self._table, sums, self._summands, self._machine
        return loads, (adds, np.vstack([parts, parts[:1]]))
