"""A local search for fixed sequences: over machines, orders, and who hands resources to whom."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.heuristics.cost_rules import Urgency
from robsched.algorithms.heuristics.goals import Goal, goal_for, times_at
from robsched.algorithms.heuristics.justification import justified
from robsched.algorithms.heuristics.patience import Patience
from robsched.algorithms.heuristics.placing import Columns, Placer
from robsched.algorithms.heuristics.priority import by_priority, tails_of
from robsched.algorithms.kernels import kernels
from robsched.algorithms.layout import layout_of
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.costs import QUICK, THOROUGH, worst_cost
from robsched.algorithms.promises.makespan import worst_makespan
from robsched.algorithms.promises.task_costs import split_of
from robsched.arrays import Floats, Ints
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_TERMS_PER_WORK = 30_000
_HEATS = (0.8, 0.2, 0.5)
"""The rounds' first temperatures, relative to a task's mean length."""


def improve_sequences(
    problem: Problem, start: Sequences, clock: Clock, patient: bool = False
) -> Iterator[Found]:
    """Each better plan. Unless it is patient, it ends within seconds of its last real gain."""
    search = _Search(problem, start, clock, patient)
    if problem.cost is not None:
        yield from search.by_urgency()
    for turn, work in search.patience.turns():
        yield from search.round(turn, work if problem.cost is None else work + QUICK)


class _Search:
    def __init__(self, problem: Problem, start: Sequences, clock: Clock, patient: bool) -> None:
        self.problem, self.plan, self.layout = problem, start, layout_of(problem.rules)
        self.loops, self.clock = kernels(clock, "sequence_annealing"), clock
        self.rng, self.seed = np.random.default_rng(0), np.ones(1, np.int64)
        self.suspects, self.least_reached = list[Floats](), np.inf
        self.patience = Patience(self.valued(start), problem.rules.n, clock, patient)
        self.clock = self.patience.clock

    def valued(self, plan: Sequences, is_rough: bool = False) -> Found:
        problem, clock = self.problem, self.clock
        if problem.cost is None:
            found = worst_makespan(problem, plan, clock)
        else:
            found = worst_cost(problem, plan, clock, QUICK)
        assert found.suspect is not None
        self.suspects.append(found.suspect)
        if problem.cost is None or is_rough:
            return found
        # A thorough valuation is slow, so it is kept for a plan that seems the best so far.
        reached = problem.cost.at(times_at(problem.rules, plan, found.suspect, clock)[None])[0]
        is_due, self.least_reached = reached < self.least_reached, min(reached, self.least_reached)
        thorough = worst_cost(problem, plan, clock, THOROUGH) if is_due else found
        return min(thorough, found, key=lambda one: one.promise)

    def offer(
        self, placer: Placer, order: Ints, pinned: Ints | None = None, is_rough: bool = False
    ) -> Iterator[Found]:
        if placer.place(order, pinned):
            found = self.valued(plan := placer.sequences(order), is_rough)
            self.plan = plan if found.promise <= self.patience.best.promise else self.plan
            if self.patience.takes(found):
                yield found
        self.clock.spend(5 + len(order) / 200)

    def round(self, turn: int, work: float) -> Iterator[Found]:
        rules, is_makespan = self.problem.rules, self.problem.cost is None
        columns, goal = goal_for(self.problem, self.plan, self.suspects, turn, self.clock)
        placer = Placer(self.layout, columns, self.clock)
        if turn % 3 == 0 and is_makespan:
            data = columns.base, columns.overrun, placer.placed, goal, np.zeros(0)
            orders = justified(rules, placer, self.plan.order, work / 2, self.rng)
            yield from self.offer(placer, min(orders, key=lambda _: self.loops.judge(*data)[0]))
        # In every other round a task keeps its machine until a move changes it.
        has_choice = len(self.layout.available) and not (rules.are_machines_alike and is_makespan)
        pinned = self.plan.machine_of if turn % 2 and has_choice else placer.only_machine
        heat = _HEATS[turn % 3] * self.unit(columns)
        yield from self.offer(placer, *self.annealed(placer, goal, pinned, work, heat))

    def by_urgency(self) -> Iterator[Found]:
        """Orders by a cost's weights and due dates, also as handed down to predecessors."""
        rules, clock, point = self.problem.rules, self.clock, self.suspects[0].clip(0)
        urgency = Urgency(split_of(self.problem), point)
        placer = Placer(self.layout, Columns(point[:, None].copy()), clock)
        for ranked in (urgency.by_ratio(point), urgency.by_due_date(point)):
            own = np.argsort(ranked[::-1]).astype(float)
            for priority in (own, tails_of(rules, 0 * point, clock, own)):
                yield from self.offer(
                    placer, by_priority(rules, point, clock, priority), is_rough=True
                )

    def unit(self, columns: Columns) -> float:
        """About what one move changes the value by."""
        rules, cost, point = self.problem.rules, self.problem.cost, columns.base[:, 0]
        length = float((columns.base.mean(axis=1) * rules.pace_range[0]).mean())
        if cost is None:
            return length
        slopes = np.abs(cost.gradient(times_at(rules, self.plan, point, self.clock))[rules.n :])
        return float(length * slopes.sum() / max(np.count_nonzero(slopes), 1))

    def annealed(
        self, placer: Placer, goal: Goal, pinned: Ints, work: float, hot: float
    ) -> tuple[Ints, Ints]:
        """The best order that it meets, and its pinned machines."""
        loops, columns = self.loops, placer.columns
        state, best = np.zeros((8, len(pinned)), np.int64), np.array([np.inf])
        state[:4] = [self.plan.order, pinned] * 2
        data = tuple(self.layout), columns.base, columns.overrun, placer.placed, placer.scratch
        step = placer.work + len(goal[3]) * columns.base.shape[1] / _TERMS_PER_WORK
        for heat, steps in self.patience.cooling(work, step, hot):
            loops.anneal(*data, goal, state, best, self.seed, heat, steps)
        return state[loops.BEST_ORDER], state[loops.BEST_PINNED]
