"""Improves a custom allocation by annealing, and by solving small parts of it on SCIP."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.allocation.annealing import HEATS, annealed
from robsched.algorithms.allocation.tables import MOST_POINTS
from robsched.algorithms.custom.allocation.encoding import Encoding
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import PRECISION, REAL_GAIN, VIOLATION
from robsched.solvers.clock import Clock
from robsched.solvers.program import INFEASIBLE, Program, Solution, unit_vector
from robsched.solvers.scip import Claim, solve_mixed_integer


@dataclass(frozen=True)
class _Settings:
    work_for_part: float = 250.0
    """Many small parts gain more than a few large ones. Their size adapts to this."""
    work_to_repair: float = 3_000.0
    """For SCIP to meet the constraints, where annealing has failed to."""
    work_to_anneal: float = 6_000.0
    """The longest round, so that a user does not wait long after the last gain."""
    points: int = 8
    """The latest worst durations of each piece that a part heeds. Each is a dense row."""
    rounds_of_cuts: int = 3
    """How often a part is solved again, if other durations are worse for its solution."""
    savings: int = 6
    """The cheaper values of the model's own variables that are tried in a round."""


_SETTINGS = _Settings()


class NeighbourhoodSearch:
    """Holds the best point of a model's program. Its promise is still to be found afresh."""

    def __init__(self, encoding: Encoding, clock: Clock) -> None:
        self.encoding = encoding
        self.linear = encoding.linear
        self.clock = clock
        self.point: Floats | None = None
        self.value = np.inf
        self.bound = -np.inf
        """The bound holds where everything is decided at once."""
        self._rng = np.random.default_rng(0)
        self._size = 40.0
        self._units = len(encoding.allowed)
        self._cost = unit_vector(self.linear.program.width, 0)

    def offer(self, point: Floats) -> bool:
        """Whether this point, which keeps the certain constraints, is the best so far."""
        value, holds = self.linear.worst(point)
        if is_better := holds and value + PRECISION * abs(value) < self.value:
            self.point = np.append(value, point[1:])
            self.value = value
        return is_better

    def try_as_is(self, assignment: Ints) -> None:
        """Offer this assignment unchanged, if it keeps the constraints."""
        self._anneal(assignment, None, 0.0, 0.1)

    def repair(self, assignment: Ints) -> None:
        """Find a first point near this assignment, unless there is one."""
        for turn in range(3 if self.encoding.is_exact else 12):
            if self.point is None:
                work = self._units / 4 * 4 ** min(turn, 3)
                assignment = self._anneal(assignment, None, work, 0.1 * 3 ** min(turn, 2))
        changes = 0 * self._cost
        clock = self.clock.limited(_SETTINGS.work_to_repair)
        changes[self.linear.x] = 1 - 2 * self.encoding.point(assignment, None)[self.linear.x]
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
        is_exact = self.encoding.is_exact
        most = min(_SETTINGS.work_to_anneal, 30.0 * self._units)
        heats = itertools.cycle(HEATS)
        while self.point is not None and idle < (3 if is_exact else 6) and not is_done():
            self.clock.spend()
            hot = next(heats)
            work = min(3 * work, most)
            if is_exact:
                self._anneal(self.encoding.assignment(self.point), self.point, work, hot)
            for _ in range(0 if is_exact else 30):
                # Known points show the loads truly only nearby, so the steps are short.
                short = self._units / 50 * self._rng.random() ** 3
                self._anneal(self.encoding.assignment(self.point), self.point, short, hot / 30)
                self.clock.spend(self.linear.pieces)
            self._economise(work / 4)
            for _ in range(1 if is_exact and self.encoding.is_whole else 3):
                if not is_done():
                    self._solve_a_part()
            idle += work == most
            if self.value + REAL_GAIN * abs(self.value) < level:
                idle = 0
                level = self.value
            yield

    def relaxation(self, count: int, clock: Clock) -> Solution:
        """The best with tasks split among machines, at the heaviest durations and some more."""
        linear = self.linear
        heaviest = np.tile(linear.heaviest, (linear.pieces, 1, 1))
        program = linear.relaxed(np.hstack([heaviest, linear.points(count + 1)[:, :count]]))
        whole = tuple(np.setdiff1d(program.integers, linear.x).astype(int).tolist())
        return _solved(replace(program, integers=whole), self._cost, None, clock)

    def _anneal(self, assignment: Ints, around: Floats | None, work: float, hot: float) -> Ints:
        encoding = self.encoding
        seed = int(self._rng.integers(2**31))
        points = self.linear.points(1 if encoding.is_exact else MOST_POINTS)
        land = encoding.landscape(around)
        assignment, holds = annealed(land, assignment, points, work, hot, self.clock, seed)
        point = encoding.point(assignment, around)
        if holds and encoding.is_whole:
            self.offer(point)
        else:
            self.linear.worst(point)  # Its worst durations guide the next steps.
            if holds:
                self._complete(point)
        return assignment

    def _economise(self, work: float) -> None:
        """Make a fixed variable cheaper, and let annealing find an allocation that suits it."""
        point = self.point
        assert point is not None
        for changed in itertools.islice(self.encoding.cheaper(point, self._rng), _SETTINGS.savings):
            self.clock.spend()
            self._anneal(self.encoding.assignment(point), changed, min(work, self._units), 0.3)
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
        unit_of = self.encoding.structure.unit_of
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
        for _ in range(_SETTINGS.rounds_of_cuts):
            if is_free.any():
                self.clock.spend()
            program = self.linear.relaxed(self.linear.points(_SETTINGS.points))
            lower = program.lower.copy()
            upper = program.upper.copy()
            lower[fixed] = np.maximum(lower[fixed], point[fixed])
            upper[fixed] = np.minimum(upper[fixed], point[fixed])
            part = replace(program, lower=lower, upper=upper)
            start = self.point if is_free.any() else None
            proves: Claim = "a bound" if is_free.all() else "nothing"
            found = _solved(
                part,
                self._cost,
                start,
                self.clock.limited(_SETTINGS.work_for_part),
                REAL_GAIN / 4,
                proves,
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
    is_broken = ~has_free & ((lower > slack) | (upper < -slack))
    if (program.lower > program.upper).any() or is_broken.any():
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
