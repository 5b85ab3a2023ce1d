"""The best order of one machine for a sum of the tasks' own costs, on any set.

Orders are built from the back against some points of the set, and nature answers the best of them
with further points. Where a tail starts depends only on which tasks are left, so tails of the
same tasks can be compared, as in Held and Karp's dynamic program.
"""

from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.bounds.time_prices import TimePrices
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.evaluate.costs import QUICK, THOROUGH
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION, PRECISION
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class _Settings:
    """A beam of any width gives a true bound, so these only trade time for tightness."""

    tasks: int = 200
    """With more, a beam that is wide enough to beat the local search takes too long."""
    first_width: int = 16
    growth: int = 4
    cells: int = 4_000_000
    """Tails times (tasks and points), so that a step takes 300 MB and half a second at most."""
    answers: int = 6
    """The orders that nature may answer after one search. Each of its points slows the next."""
    progress: float = 0.1
    """Where a wider beam closes less of the gap than this, a proof is far off."""
    trials: int = 48
    """Then so many narrower beams look near the best order, before the next wider one."""
    least_kept: float = 0.7
    """The share of its last tasks that keep their order in such a beam."""
    patience: float = 60_000.0
    """The widest beam takes about so much, and the bound rises only at a beam's end."""


_SETTINGS = _Settings()
_CELLS_PER_WORK = 12_000
_CELLS_TO_SORT = 50
"""Sorting and grouping one step takes as long as so many cells."""


def _effort(job: Job) -> Effort | None:
    rules = job.problem.rules
    is_in_reach = rules.machines == 1 and FEW_TASKS < rules.n <= _SETTINGS.tasks
    if not (job.searches and is_in_reach) or task_costs_of(job.problem.cost).rest is not None:
        return None
    return Effort() if job.is_patient else Effort(patience=_SETTINGS.patience)


_ORDERS = Supports({"arcs"}, [Cost.PIECEWISE], ("static", "list"))


@method("search over orders", Gives.PROOF, _ORDERS, _effort)
def search_orders(job: Job) -> Findings:
    """One machine's orders are searched against the worst points so far, in an ever wider beam."""
    beam = _Beam(job.problem, job.clock, job.best.promise)
    if job.best.suspect is not None:
        beam.add(job.best.suspect)
    n = job.problem.rules.n
    rng = np.random.default_rng(0)
    width = _SETTINGS.first_width
    while True:
        before = beam.bound
        yield from beam.played(width, np.arange(0))
        widest = _SETTINGS.cells // (len(beam.tariffs) + n)
        if beam.bound >= beam.ceiling or width >= widest:
            return
        is_stuck = beam.bound - before < _SETTINGS.progress * (beam.ceiling - beam.bound)
        # Near ties among the last tasks fill a beam. One that is spared most finds better orders.
        for _ in range(min(width // _SETTINGS.first_width, _SETTINGS.trials) * is_stuck):
            sequences = job.best_sequences
            order = np.array(sequences.order if sequences else job.best_list or (), int)
            last = order[rng.integers(n) :]
            is_kept = rng.random(len(last)) < rng.uniform(_SETTINGS.least_kept, 1)
            yield from beam.played(width // _SETTINGS.growth + 1, last[is_kept])
        width = min(_SETTINGS.growth * width, widest)


class _Beam:
    def __init__(self, problem: Problem, clock: Clock, promise: float) -> None:
        rules = problem.rules
        self.arcs = rules.arcs
        self.problem = replace(problem, rules=Rules.plain(rules.n, 1))
        """An order that keeps to the arcs has the same times without them."""
        self.clock = clock
        self.costs = task_costs_of(problem.cost)
        self.loops = load_kernels("exact.tails", clock)
        self.bound = -np.inf
        self.ceiling = _just_below(promise)
        """Only orders that cost less at all the points are of interest."""
        point = problem.region.heaviest().clip(0)
        self.prices = TimePrices(self.costs, RelaxedShop(rules, clock), point)
        # An order's cost is convex in the durations, so mixtures count as points. They are the
        # hardest to plan for, and the last of the climb have the sharpest prices.
        self.tariffs = list(self.prices.climb(point, problem.region, clock))[-3:]

    def played(self, width: int, chain: Ints) -> Findings:
        """Search the orders that keep this chain in turn, until nature has no point to add."""
        points = 0
        while points < len(self.tariffs):
            points = len(self.tariffs)
            bound, orders = self.search(width, chain)
            if not len(chain):
                self.bound = max(self.bound, bound)
                yield Found(bound=bound)
            for order in orders:
                if self.reached(order) < self.ceiling:
                    found = self.answer(order)
                    is_list = self.problem.flow == "list"
                    plan = tuple(order.tolist()) if is_list else found.plan
                    yield Found(plan, found.promise, found.suspect)

    def add(self, point: Floats) -> None:
        """Plan for this point too."""
        self.tariffs.append(self.prices.improve(point.clip(0), self.clock))

    def reached(self, order: Ints) -> float:
        """The order's greatest cost at the points."""
        self.clock.spend()
        points = np.array([each.point for each in self.tariffs])
        ends = points[:, order].cumsum(axis=1)[:, np.argsort(order)]
        return float(self.problem.cost_at(np.hstack([points, ends - points, ends])).max())

    def answer(self, order: Ints) -> Found[Sequences]:
        """The order's promise. Its worst point joins the others, so it is not found again."""
        for work in (QUICK, THOROUGH):
            found = worst_case(self.problem, Sequences(0 * order, order), self.clock, work)
            assert found.suspect is not None
            self.add(found.suspect)
            reached = self.reached(order)
            if reached >= min(self.ceiling, _just_below(found.promise)):
                break
        self.ceiling = min(self.ceiling, _just_below(reached))
        return found

    def search(self, width: int, chain: Ints) -> tuple[float, Ints]:
        """A bound on the orders that keep the chain, and the best few below the ceiling."""
        loops = self.loops
        n = self.costs.n
        tasks, free = self._tasks()
        rents = np.array([each.rents for each in self.tariffs])
        left = np.ones((1, n), bool)
        sums = tasks[0].sum(axis=0)[None]
        bound = self.ceiling
        history = []
        for _ in range(n):
            tails = self._ready(left, chain), sums
            bounds = loops.bound_steps(tails, tasks, rents, self.prices.period, free).ravel()
            steps = np.flatnonzero(bounds < self.ceiling)
            cells = np.isfinite(bounds).sum() * len(rents) + _CELLS_TO_SORT * len(steps)
            self.clock.spend(1 + cells / _CELLS_PER_WORK)
            steps = steps[np.argsort(bounds[steps], kind="stable")]
            slack = CANCELLATION * abs(bounds[steps[0]]) if len(steps) else 0.0
            taken, sums, tried, compared = loops.take_steps(
                tails, tasks, steps, _groups(left, steps), width, slack
            )
            self.clock.spend((tried * len(rents) + 2 * compared) / _CELLS_PER_WORK)
            # Whatever does not fit in the beam costs at least as much as its first step.
            bound = bounds[steps[tried : tried + 1]].min(initial=bound)
            left = left[taken // n]
            left[np.arange(len(taken)), taken % n] = False
            history.append(taken)
        places = np.arange(min(len(left), _SETTINGS.answers))
        columns = []
        for taken in reversed(history):
            places, task = np.divmod(taken[places], n)
            columns.append(task)
        return float(sums[:, loops.COST].max(axis=1).min(initial=bound)), np.column_stack(columns)

    def _ready(self, left: Bools, chain: Ints) -> Bools:
        """Those of the tasks left that no other of them waits for."""
        ready = left.copy()
        ready[:, chain[:-1]] &= ~left[:, chain[1:]]
        for before, after in self.arcs:
            ready[:, before] &= ~left[:, after]
        self.clock.spend(len(self.arcs) * (len(left) + 200) / _CELLS_PER_WORK)
        return ready

    def _tasks(self) -> tuple[tuple[Floats, Floats, Floats], Floats]:
        """The kernels' `Tasks`, and by task and point the last end at which it costs its least."""
        points = np.column_stack([each.point for each in self.tariffs])
        charges = np.column_stack([each.charges for each in self.tariffs])
        on_durations, on_starts, on_ends = np.split(self.costs.slopes, 3, axis=2)
        rates = on_starts + on_ends
        offsets = self.costs.offset[..., None] + (on_durations - on_starts) * points[:, None]
        best_ends = np.where(rates < 0, points.sum(axis=0), points[:, None])
        floors = (offsets + rates * best_ends).max(axis=1)
        never = np.full(offsets.shape, np.inf)
        free = np.divide(floors[:, None] - offsets, rates, out=never, where=rates > 0).min(axis=1)
        if (rates < 0).any():
            free[:] = -np.inf  # A task that goes last makes others earlier, which may cost more.
        terms = np.stack([0 * points, points, charges, floors], axis=1)
        return (terms, np.ascontiguousarray(offsets), rates[..., 0].copy()), free


def _groups(left: Bools, steps: Ints) -> Ints:
    """A number for each step, which is the same where they leave the same tasks."""
    tails, tasks = np.divmod(steps, left.shape[1])
    packed = np.packbits(left, axis=1, bitorder="little")[tails]
    packed[np.arange(len(steps)), tasks // 8] ^= (1 << tasks % 8).astype(np.uint8)
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]


def _just_below(cost: float) -> float:
    return cost - PRECISION * abs(cost) if cost < np.inf else cost
