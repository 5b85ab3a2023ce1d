"""Improves a custom allocation by annealing, and by solving small parts of it on SCIP."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from robsched.algorithms.allocation.annealing import HEATS, MOST_POINTS, annealed
from robsched.algorithms.custom.allocation.seating import Seating
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import PRECISION, REAL_GAIN, VIOLATION
from robsched.solvers.clock import Clock
from robsched.solvers.program import INFEASIBLE, Program, Solution, unit_vector
from robsched.solvers.scip import Claim, solve_mixed_integer

_WORK_FOR_A_PART = 250.0
_WORK_TO_REPAIR = 3_000.0
_MOST_WORK_TO_ANNEAL = 6_000.0
_CUTS = 8
_ROUNDS_OF_CUTS = 3
_TRIES = 6


class Search:
    """Holds the best point of a model's program. Its promise is still to be found afresh."""

    def __init__(self, seating: Seating, clock: Clock) -> None:
        self.seating = seating
        self.linear = seating.linear
        self.clock = clock
        self.point: Floats | None = None
        self.value = np.inf
        self.bound = -np.inf
        """The bound holds where everything is decided at once."""
        self._rng = np.random.default_rng(0)
        self._size = 40.0
        self._units = len(seating.allowed)
        self._cost = unit_vector(self.linear.program.width, 0)

    def offer(self, point: Floats) -> bool:
        """Whether this point, which keeps the certain constraints, is the best so far."""
        value, holds = self.linear.worst(point)
        if is_better := holds and value + PRECISION * abs(value) < self.value:
            self.point = np.append(value, point[1:])
            self.value = value
        return is_better

    def try_as_is(self, seat_of: Ints) -> None:
        self._anneal(seat_of, None, 0.0, 0.1)

    def repair(self, seat_of: Ints) -> None:
        """Find a first point near these seats, unless there is one."""
        for turn in range(3 if self.seating.is_sharp else 12):
            if self.point is None:
                work = self._units / 4 * 4 ** min(turn, 3)
                seat_of = self._anneal(seat_of, None, work, 0.1 * 3 ** min(turn, 2))
        changes = 0 * self._cost
        clock = self.clock.limited(_WORK_TO_REPAIR)
        changes[self.linear.x] = 1 - 2 * self.seating.point(seat_of, None)[self.linear.x]
        while self.point is None:
            program = self.linear.relaxed(self.linear.points(MOST_POINTS))
            found = _solved(program, changes, None, clock, gap=0.2)
            if found.point is None:
                self.bound = np.inf if found.bound == np.inf else self.bound
                return
            self.offer(found.point)
            self._complete(found.point)
            clock.spend()

    def improvements(self, is_done: Callable[[], bool]) -> Iterator[None]:
        """Yields after each round, and ends when several in a row have brought no real gain."""
        idle = 0
        level = self.value
        work = 100.0
        is_sharp = self.seating.is_sharp
        most = min(_MOST_WORK_TO_ANNEAL, 30.0 * self._units)
        turns = itertools.count()
        while self.point is not None and idle < (3 if is_sharp else 6) and not is_done():
            self.clock.spend()
            hot = HEATS[next(turns) % len(HEATS)]
            work = min(3 * work, most)
            seat_of = self.seating.seats(self.point)
            if is_sharp:
                self._anneal(seat_of, self.point, work, hot)
            for _ in range(0 if is_sharp else 30):
                # Known points show the loads truly only nearby, so the steps are short.
                short = self._units / 50 * self._rng.random() ** 3
                self._anneal(self.seating.seats(self.point), self.point, short, hot / 30)
                self.clock.spend(self.linear.pieces)
            self._economise(work / 4)
            for _ in range(1 if is_sharp and self.seating.is_whole else 3):
                if not is_done():
                    self._solve_a_part()
            is_real = self.value + REAL_GAIN * abs(self.value) < level
            idle, level = (0, self.value) if is_real else (idle + (work == most), level)
            yield

    def relaxation(self, count: int, clock: Clock) -> Solution:
        """The best with tasks split among machines, at the heaviest durations and some more."""
        linear = self.linear
        heaviest = np.tile(linear.heaviest, (linear.pieces, 1, 1))
        program = linear.relaxed(np.hstack([heaviest, linear.points(count + 1)[:, :count]]))
        whole = tuple(np.setdiff1d(program.integers, linear.x).astype(int).tolist())
        return _solved(replace(program, integers=whole), self._cost, None, clock)

    def _anneal(self, seat_of: Ints, around: Floats | None, work: float, hot: float) -> Ints:
        seating = self.seating
        seed = int(self._rng.integers(2**31))
        points = self.linear.points(1 if seating.is_sharp else MOST_POINTS)
        land = seating.landscape(around)
        seat_of, holds = annealed(land, seat_of, points, work, hot, self.clock, seed)
        point = seating.point(seat_of, around)
        if holds and seating.is_whole:
            self.offer(point)
        elif self.linear.worst(point) and holds:
            self._complete(point)
        return seat_of

    def _economise(self, work: float) -> None:
        """Make a held variable cheaper, and let annealing find an allocation that suits it."""
        point = self.point
        assert point is not None
        for changed in itertools.islice(self.seating.cheaper(point, self._rng), _TRIES):
            self.clock.spend()
            self._anneal(self.seating.seats(point), changed, min(work, self._units), 0.3)
            if self.point is not point:
                return self._economise(work)
        return None

    def _complete(self, point: Floats) -> None:
        """Choose the other variables for this allocation."""
        self._solve(point, np.zeros(self.linear.x.shape, bool))

    def _solve_a_part(self) -> None:
        """Free some units of a few machines. Parts grow for as long as SCIP can finish them."""
        assert self.point is not None
        x = self.point[self.linear.x]
        unit_of = self.seating.structure.unit_of
        rng = self._rng
        count = min(len(x), max(int(rng.integers(2, 5)), int(self._size / self._units)))
        loads = x @ self.linear.heaviest / self.linear.region.scale
        ranks = np.argsort(np.argsort(loads)) + rng.uniform(-0.4, 0.4, len(x)) * len(x)
        machines = np.argsort(-ranks if rng.random() < 0.5 else rng.random(len(x)))[:count]
        near = np.unique(unit_of[x[machines].any(axis=0) | ~x.any(axis=0)])
        units = rng.permutation(near)[: int(self._size / count) + 1]
        is_free = np.outer(np.isin(np.arange(len(x)), machines), np.isin(unit_of, units))
        self._size = max(self._size * (1.5 if self._solve(self.point, is_free) else 0.7), 12.0)

    def _solve(self, point: Floats, is_free: Bools) -> bool:
        """Whether SCIP finished the part in which these entries of `s.x` are free."""
        fixed = self.linear.x[~is_free]
        before = self.value
        for _ in range(_ROUNDS_OF_CUTS):
            if is_free.any():
                self.clock.spend()
            program = self.linear.relaxed(self.linear.points(_CUTS))
            lower = program.lower.copy()
            upper = program.upper.copy()
            lower[fixed] = np.maximum(lower[fixed], point[fixed])
            upper[fixed] = np.minimum(upper[fixed], point[fixed])
            part = replace(program, lower=lower, upper=upper)
            start = self.point if is_free.any() else None
            proves: Claim = "a bound" if is_free.all() else "nothing"
            found = _solved(
                part, self._cost, start, self.clock.limited(_WORK_FOR_A_PART), REAL_GAIN / 4, proves
            )
            if is_free.all() and found.bound <= self.value:
                self.bound = max(self.bound, found.bound)
            if found.point is None or found.value + PRECISION * abs(found.value) >= before:
                break
            if self.offer(found.point) and self.value <= found.value + REAL_GAIN * abs(found.value):
                break
        return found.proved


def _solved(
    program: Program,
    cost: Floats,
    start: Floats | None,
    clock: Clock,
    gap: float = PRECISION,
    proves: Claim = "a bound",
) -> Solution:
    """SCIP gets only the columns that are free, and the rows that have one."""
    is_free = program.lower < program.upper
    point = np.where(is_free, 0.0, program.lower)
    matrix = program.matrix[:, is_free]
    used = program.matrix @ point
    lower = program.row_lower - used
    upper = program.row_upper - used
    has_free = np.diff(matrix.indptr) > 0
    slack = VIOLATION * (abs(program.matrix) @ np.abs(point))
    if (program.lower > program.upper).any() or ((lower > slack) | (upper < -slack))[
        ~has_free
    ].any():
        return INFEASIBLE
    cones = tuple(
        replace(cone, matrix=cone.matrix[:, is_free], offset=cone.offset + cone.matrix @ point)
        for cone in program.cones
    )
    whole = np.flatnonzero(np.isin(np.flatnonzero(is_free), program.integers)).tolist()
    box = (program.lower[is_free], program.upper[is_free])
    rows = (matrix[has_free], lower[has_free], upper[has_free])
    small = Program(*box, *rows, cones, tuple(whole))
    guess = None if start is None else start[is_free]
    found = solve_mixed_integer(small, cost[is_free], clock, start=guess, gap=gap, proves=proves)
    if found.point is None:
        return found
    point[is_free] = found.point
    return replace(found, point=point)
