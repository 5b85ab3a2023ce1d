"""A local search for fixed sequences: over machines, orders, and who hands resources to whom."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.core.annealing import SCHEDULE
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import LAID_OUT_RULES, layout_of
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import MODE_COSTS, Cost, Problem
from robsched.algorithms.evaluate.costs import QUICK, THOROUGH
from robsched.algorithms.evaluate.placing import Columns, ModeTables, SerialScheme
from robsched.algorithms.evaluate.priority import by_priority, first_sequences, tails_of
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.urgency import Urgency
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.search.batches import batched
from robsched.algorithms.search.goals import Goal, goal_for, times_at
from robsched.algorithms.search.justification import justified
from robsched.common.arrays import Floats, Ints
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_TERMS_PER_WORK = 30_000
_HEATS = (0.8, 0.2, 0.5)
"""The rounds' first temperatures, relative to a task's mean length."""


def _effort(job: Job) -> Effort | None:
    """Identical machines have searches of their own, whose moves are cheaper."""
    problem = job.problem
    if problem.plays_sequences and problem.in_force and problem.waiting > FEW_TASKS:
        return Effort(weight=6, patience=SCHEDULE.patience(problem.waiting))
    return None


_SHOPS = Supports({*LAID_OUT_RULES, "modes", MODE_COSTS}, (Cost.MAKESPAN, Cost.PIECEWISE))


@method("local search", Gives.IMPROVEMENT, _SHOPS, _effort)
def improve_sequences(job: Job) -> Findings:
    """Machines, orders, modes and resource arcs are improved along the worst-case critical path."""
    problem = job.problem
    job.clock.spend()
    start = job.best_sequences or first_sequences(problem, job.clock)
    search = _SequenceSearch(problem, start, job.clock)
    yield search.best
    if problem.cost is not None:
        yield from search.by_urgency()
    if problem.rules.setups is not None:
        yield from search.in_batches()
    for turn, work in SCHEDULE.rounds(job):
        yield from search.round(turn, work if problem.cost is None else work + QUICK)


class _SequenceSearch:
    def __init__(self, problem: Problem, start: Sequences, clock: Clock) -> None:
        self.problem = problem
        self.plan = start
        self.layout = layout_of(problem.rules)
        self.loops = load_kernels("search.sequence_annealing", clock)
        self.clock = clock
        self.rng = np.random.default_rng(0)
        self.seed = np.ones(1, np.int64)
        self.suspects = list[Floats]()
        self.least_reached = np.inf
        self.aversion = 1.0
        self.best = self.valued(start)

    def scheme(self, columns: Columns) -> SerialScheme:
        """One in the modes of the present plan."""
        problem = self.problem
        scheme = SerialScheme.of(
            problem.rules, columns, self.clock, self.plan.modes, costs=problem.mode_costs
        )
        scheme.aversion = self.aversion
        return scheme

    def valued(self, plan: Sequences, is_rough: bool = False) -> Found[Sequences]:
        """The plan's promise. Its worst point joins those that the search plans for."""
        problem = self.problem
        clock = self.clock
        found = worst_case(problem, plan, clock, QUICK)
        assert found.suspect is not None
        self.suspects.append(found.suspect)
        if problem.cost is None or is_rough:
            return found
        # A thorough valuation is slow, so it is kept for a plan that seems the best so far.
        reached = problem.cost.at(times_at(problem.rules, plan, found.suspect)[None])[0]
        is_due = reached < self.least_reached
        self.least_reached = min(reached, self.least_reached)
        thorough = worst_case(problem, plan, clock, THOROUGH) if is_due else found
        return min(thorough, found, key=lambda one: one.promise)

    def offer(
        self, scheme: SerialScheme, order: Ints, pinned: Ints | None = None, is_rough: bool = False
    ) -> Iterator[Found[Sequences]]:
        """Yield the order's sequences, if they are the best so far."""
        if scheme.place(order, pinned):
            found = self.valued(plan := scheme.sequences(order), is_rough)
            self.plan = plan if found.promise <= self.best.promise else self.plan
            if found.promise < self.best.promise:
                self.best = found
                yield found
        self.clock.spend(5 + len(order) / 200)

    def round(self, turn: int, work: float) -> Iterator[Found[Sequences]]:
        """Anneal against durations that are tight for the plan, at times after a restart."""
        rules = self.problem.rules
        is_makespan = self.problem.cost is None
        columns, goal = goal_for(self.problem, self.plan, self.suspects, turn, self.clock)
        scheme = self.scheme(columns)
        if turn % 3 == 0 and is_makespan:
            data = (
                scheme.columns.base,
                scheme.columns.overrun,
                scheme.placed,
                goal,
                self.layout.tails,
            )
            orders = justified(rules, scheme, self.plan.order, work / 2, self.rng)
            yield from self.offer(scheme, min(orders, key=lambda _: self.loops.judge(*data)[0]))
        # In every other round a task keeps its machine until a move changes it.
        has_choice = len(self.layout.available) and not (rules.are_machines_alike and is_makespan)
        pinned = self.plan.machine_of if turn % 2 and has_choice else scheme.only_machine
        heat = _HEATS[turn % 3] * self.unit(scheme.columns)
        yield from self.offer(scheme, *self.annealed(scheme, goal, pinned, work, heat))

    def by_urgency(self) -> Iterator[Found[Sequences]]:
        """Orders by a cost's weights and due dates, also as handed down to predecessors."""
        rules = self.problem.rules
        clock = self.clock
        point = self.suspects[0].clip(0)
        urgency = Urgency(task_costs_of(self.problem.cost), point)
        scheme = self.scheme(Columns(point[:, None].copy()))
        for ranked in (urgency.by_ratio(point), urgency.by_due_date(point)):
            own = np.argsort(ranked[::-1]).astype(float)
            for priority in (own, tails_of(rules, 0 * point, clock, own)):
                yield from self.offer(
                    scheme, by_priority(rules, point, clock, priority), is_rough=True
                )

    def in_batches(self) -> Iterator[Found[Sequences]]:
        """Plans that keep each family together, and the aversion to setups that does best."""
        problem = self.problem
        scheme = self.scheme(goal_for(problem, self.plan, self.suspects, 3, self.clock)[0])
        durations = scheme.columns.base.mean(axis=1)
        for order, pinned, scheme.aversion in batched(problem, durations, self.clock):
            for found in self.offer(scheme, order, pinned, is_rough=True):
                self.aversion = scheme.aversion
                yield found

    def unit(self, columns: Columns) -> float:
        """About what one move changes the value by."""
        rules = self.problem.rules
        cost = self.problem.cost
        point = columns.base[:, 0]
        length = float((columns.base.mean(axis=1) * rules.pace_range[0]).mean())
        if cost is None:
            return length
        slopes = np.abs(cost.gradient(times_at(rules, self.plan, point))[rules.n :])
        return float(length * slopes.sum() / max(np.count_nonzero(slopes), 1))

    def annealed(
        self, scheme: SerialScheme, goal: Goal, pinned: Ints, work: float, hot: float
    ) -> tuple[Ints, Ints]:
        """The best order that it meets, and its pinned machines. The scheme gets its modes."""
        loops = self.loops
        columns = scheme.columns
        state = np.zeros((loops.ROWS, len(pinned)), np.int64)
        best = np.array([np.inf])
        state[:6] = [
            self.plan.order,
            pinned,
            0 * pinned if scheme.modes is None else scheme.modes,
        ] * 2
        data = tuple(scheme.layout), columns.base, columns.overrun, scheme.placed, scheme.scratch
        tables = tuple(scheme.tables or ModeTables.of(self.problem.rules, columns))
        step = scheme.work + len(goal[2][0]) * columns.base.shape[1] / _TERMS_PER_WORK
        for heat, steps in SCHEDULE.cooling(self.clock, len(pinned), work, step, hot):
            loops.anneal(*data, goal, tables, state, best, self.seed, heat, steps)
        scheme.pick(state[loops.BEST_MODE])
        return state[loops.BEST_ORDER], state[loops.BEST_PINNED]
