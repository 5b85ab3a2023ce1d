"""Lower bounds that keep a model's variables: its own rows, with the tasks split among machines.

Such a split is cheap only because nature's budget is then spent once. Knapsack cuts give each
machine its whole budget again. They are the stronger the less room there is, so where one amount
makes room for many loads or ends, the search branches on that amount.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.custom.decision.load_cuts import Box, LoadCuts
from robsched.algorithms.custom.decision.programs import solved, work_of
from robsched.algorithms.custom.decision.sheet import Suspects, sheet_of
from robsched.algorithms.custom.decision.structure import Structure
from robsched.algorithms.custom.decision.timeline import Readings, Timeline
from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, KEPT, REAL_GAIN
from robsched.sets.regions.prices import Prices
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.program import Program
from robsched.solvers.stack import Stack
from robsched.solvers.tightening import implied_bounds


@dataclass(frozen=True)
class _Settings:
    whole_columns: int = 32
    """Up to so many whole numbers of the model's own are made whole at the end."""
    work_to_branch: float = 2_000.0
    """For SCIP on those."""
    narrowest: float = 0.01
    """A range is not split below this share of its end, nor of a hundredth of the first range."""
    patience: int = 2
    """Rounds of cuts without a real gain, once nothing is left to split."""


_SETTINGS = _Settings()
_WORK_A_SECOND = 10_000.0


@dataclass(order=True)
class _Branch:
    """The plans whose shared amount lies in a range, and the least point of their relaxation."""

    bound: float
    low: float = -np.inf
    high: float = np.inf
    point: Floats | None = field(default=None, compare=False)
    box: Box | None = field(default=None, compare=False)


class Case(NamedTuple):
    """Nature plays one `point`, or else answers each gauge within an `inner` set."""

    structure: Structure
    point: Floats
    inner: Prices | None = None
    spares_one: bool = False
    """Whether one task may be kept from overrunning."""


class Relaxation:
    """Of the plans that promise from `floor` to `cutoff`. A `shop` is given where times matter."""

    def __init__(self, case: Case, shop: RelaxedShop | None, floor: float, cutoff: float) -> None:
        structure, point, inner, spares_one = case
        self._linear = linear = structure.linear
        self._cutoff = cutoff
        gauges = structure.gauges
        suspects = Suspects(linear, gauges, point)
        sheet = sheet_of(linear, None if inner is None else gauges, suspects, suspects.latest(1))
        read = np.append(sheet.gauges, sheet.time_columns).tolist()
        self._program = sheet.program.within(0.0, np.inf, read).within([floor], [np.inf])
        self._cuts = list[LoadCuts | Timeline]()
        relief = 0.0
        if inner is not None and spares_one:
            relief = float((inner.charges(np.ones(linear.n), 0.0) - inner.base).max())
        if inner is not None and gauges.loads:
            sheet = replace(sheet, program=self._program)
            self._cuts.append(LoadCuts(structure, sheet, point, inner, relief))
            self._program = self._cuts[-1].program
        self._rows = self._program
        """Those that say anything of the model's own columns."""
        if shop is not None and inner is not None and len(gauges.time):
            readings = Readings(gauges.time, sheet.gauges[gauges.loads :], gauges.factor)
            # Without machines there are no knapsacks, and a hard point says more than the set.
            durations = point if shop.rules.has_own_machines else inner
            self._cuts.append(Timeline(structure, self._program, readings, shop, durations, relief))
        elif shop is not None and len(sheet.times):
            readings = Readings(sheet.times, sheet.time_columns[0], np.ones(len(sheet.times)))
            self._cuts.append(Timeline(structure, self._program, readings, shop, point, 0.0))
        self._program = self._cuts[-1].program if self._cuts else self._program
        self._shared = next((each.shared for each in self._cuts if each.shared is not None), None)

    def bounds(self, clock: Clock) -> Iterator[float]:
        """Rising bounds, for as long as cuts or branches gain."""
        lower, upper = self._box(_Branch(-np.inf), clock)
        root = _Branch(float(lower[0]))
        yield self._rounded(root.bound)
        if self._shared is not None:
            root = replace(root, low=lower[self._shared], high=upper[self._shared])
        least = (root.high - root.low) / 100
        branches = [self._solved(root, clock)]
        level = -np.inf
        idle = 0
        while True:
            branch = heapq.heappop(branches)
            yield self._rounded(branch.bound)
            is_wide = _SETTINGS.narrowest * max(abs(branch.high), least) < branch.high - branch.low
            has_gained = branch.bound - REAL_GAIN * abs(branch.bound) > level
            level = branch.bound if has_gained else level
            idle = 0 if has_gained or is_wide else idle + 1
            if branch.point is None or branch.box is None:
                return
            if self._rounded(branch.bound) >= self._cutoff:
                return
            if not is_wide and (idle >= _SETTINGS.patience or all(c.is_exact for c in self._cuts)):
                break
            for each in self._cuts:
                each.cut(branch.point, branch.box, clock)
            ends = np.linspace(branch.low, branch.high, 3) if is_wide else (branch.low, branch.high)
            for low, high in itertools.pairwise(ends):
                clock.spend()
                heapq.heappush(branches, self._solved(replace(branch, low=low, high=high), clock))
        whole = np.setdiff1d(self._program.integers, self._linear.x).astype(int).tolist()
        if not branches and 0 < len(whole) <= _SETTINGS.whole_columns:
            limited = clock.limited(_SETTINGS.work_to_branch)
            yield self._rounded(self._solved(branch, limited, tuple(whole)).bound)

    def _within(self, program: Program, branch: _Branch) -> Program:
        return program.within(
            branch.low, branch.high, [] if self._shared is None else [self._shared]
        )

    def _box(self, branch: _Branch, clock: Clock) -> Box:
        """What the rows imply of the columns, in the branch and below the cutoff."""
        clock.expired(20 + self._rows.matrix.nnz / 300)
        program = self._within(self._rows, branch).within([-np.inf], [self._cutoff])
        return implied_bounds(Stack(program))

    def _solved(self, branch: _Branch, clock: Clock, whole: tuple[int, ...] = ()) -> _Branch:
        """The branch with the bound of all the cuts so far."""
        box = self._box(branch, clock)
        program = self._within(self._program, branch)
        for each in self._cuts:
            program = each.tightened(program, box, clock)
        if work_of(program) > min(clock.work_left(), _WORK_A_SECOND * clock.seconds_left()):
            raise LimitReached
        found = solved(replace(program, integers=whole), clock)
        return replace(branch, bound=max(branch.bound, found.bound), point=found.point, box=box)

    def _rounded(self, bound: float) -> float:
        """Up to the next value that a sum of whole numbers can have, and at most the cutoff."""
        linear = self._linear
        pieces = np.flatnonzero(linear.formula_of == 0)
        row = linear.offsets[pieces[:1]].toarray()[0]
        used = 1 + np.flatnonzero(row[1:-1])
        is_sum = len(pieces) == 1 and not linear.formulas[0].is_uncertain and len(used)
        if is_sum and np.isin(used, linear.program.integers).all() and np.isfinite(bound):
            for step in (np.abs(row[used]).min(), 1.0):
                if np.allclose(row[used] / step, (row[used] / step).round(), 0, CANCELLATION):
                    count = (bound - row[-1]) / step
                    bound = max(bound, row[-1] + step * np.ceil(count - KEPT * (1 + abs(count))))
        return float(min(bound, self._cutoff)) + 0.0
