"""Judges a solver's point against the rows as they were given, each by its own size."""

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, FAR, NOISE, STEEP
from robsched.solvers.stack import Stack


class Audit:
    """The sizes of a program's rows at one point."""

    def __init__(self, stack: Stack, point: Floats, units: Floats) -> None:
        self.stack = stack
        self.point = point
        self.units = units
        program = stack.program
        terms = stack.values * point[stack.columns]
        self._whole = stack.is_whole[stack.columns]
        self._activity = stack.sums(terms) + stack.offset
        self._excess = np.zeros(stack.count)
        linear = self._activity[: stack.linear]
        above = linear - program.row_upper
        below = program.row_lower - linear
        self._excess[: stack.linear] = np.maximum(above, below)
        self._side = -stack.offset
        self._side[: stack.linear] = np.where(above > below, program.row_upper, program.row_lower)
        self._side[np.isinf(self._side)] = 0.0
        self._rounding = CANCELLATION * stack.sums(np.abs(terms))
        # Whole numbers are exact, so their terms count as one with the constant.
        self._constant = np.abs(self._side - stack.sums(terms * self._whole))
        self.sizes = stack.sums(np.abs(terms) * ~self._whole) + self._constant

    def holds(self, tolerance: float, noise: float) -> bool:
        """Whether no row is off by more than `tolerance` of its size, and `noise` of its unit."""
        stack = self.stack
        excess = self._excess.copy()
        grains = stack.maxima(np.abs(stack.values) * self.units[stack.columns] * ~self._whole)
        grains = np.where(self._constant > 0, np.minimum(grains, FAR * self.sizes), grains)
        allowed = tolerance * np.maximum(self.sizes, np.abs(self._side) * (grains == 0))
        allowed += noise * grains + self._rounding
        if len(stack.tails):
            # Each row of a cone may move by its own allowance.
            limits = stack.means(np.maximum(self._activity + allowed, 0.0))
            heights = np.maximum(np.abs(self._activity) - allowed, 0.0)
            for cone, first in zip(stack.program.cones, stack.ends.tolist(), strict=False):
                ends = np.searchsorted(stack.tails, [first, first + len(cone.offset)])
                if cone.kind != "psd" and len(tails := np.unique(stack.tails[slice(*ends)])):
                    excess[tails[0]] = np.linalg.norm(heights[tails]) - limits[tails[0]]
        return bool((excess <= allowed).all())

    def cost_size(self, cost: Floats) -> float:
        """The size of the cost: its own, or where it nearly cancels, that of what defines it."""
        stack = self.stack
        own = float(np.abs(cost) @ np.abs(self.point))
        is_tight = (self._excess >= -NOISE * self.sizes)[stack.rows] & (stack.rows < stack.linear)
        defining = is_tight & (cost[stack.columns] != 0) & ~self._whole
        shares = np.abs(cost[stack.columns] / stack.values) * self.sizes[stack.rows] / 2
        return max(own, float(shares[defining].min())) if defining.any() else own

    def steepness(self) -> Floats:
        """For each entry of a whole number, how many times its row's size one step of it is."""
        stack = self.stack
        # A row whose terms are all 0 but for rounding has no size to be steep against.
        rounding = CANCELLATION * stack.maxima(
            np.abs(stack.values) * self.units[stack.columns] * ~self._whole
        )
        sizes = np.where(self.sizes > rounding, self.sizes, np.inf)[stack.rows]
        has_others = stack.sums(1.0 * ~self._whole)[stack.rows] > 0
        return np.asarray(np.abs(stack.values) / sizes * (self._whole & has_others))

    def hides_terms(self) -> bool:
        """Whether some row has terms that count, beside one so steep that they were lost."""
        stack = self.stack
        units = self.units[self.stack.columns]
        terms = np.abs(stack.values) * units
        amounts = np.abs(self.point[stack.columns])
        is_lost = terms < NOISE * stack.maxima(terms)[stack.rows]
        is_lost &= ~self._whole & (stack.rows < stack.linear) & (amounts * FAR > units)
        is_lost &= np.abs(stack.values) * amounts > NOISE * self.sizes[stack.rows]
        return bool(is_lost.any() or self.steepness().max(initial=0.0) > STEEP)


def is_even(stack: Stack, units: Floats) -> bool:
    """Whether the terms of each row are alike enough that a solver can have overlooked none."""
    terms = np.abs(stack.values) * units[stack.columns]
    is_seen = terms * STEEP >= stack.maxima(terms)[stack.rows]
    return bool(is_seen[stack.rows < stack.linear].all())
