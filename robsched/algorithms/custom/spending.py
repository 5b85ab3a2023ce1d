"""Games that add only `s.used` to a built-in policy, in the cost or in constraints.

Once the modes are picked, `s.used` is a number, and a plan is valued like any other. The plans come
from a problem in which each mode has a cost, a limit on `s.used` is a stock, and lateness is fined.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob, Job
from robsched.algorithms.core.method import ANY_GAME, FEW_TASKS, Effort, Gives, method
from robsched.algorithms.core.policy import AnyPlan
from robsched.algorithms.core.problem import MODE_COSTS, Problem
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.formulations.ordering import MOST_TASKS_TO_ORDER
from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION
from robsched.game.formulas import USED, Formula
from robsched.game.starting import modes_of
from robsched.shops.sequences import Sequences
from robsched.solvers import cvx

_FINES = (3.0, 100.0)
"""Lateness by a task's mean length costs so many times what the dearest change does."""
_STEP = 0.01
"""Of a stock, for the slope of a cost that is not linear in it."""
_WORK_WITH_FEW_TASKS = 300.0


class Spending:
    """A job's cost and constraints, apart from those on `s.x` and on the model's own variables."""

    def __init__(self, job: GameJob) -> None:
        self.job = job
        traces = job.facts.traces
        own = [each for trace in traces if trace for each in trace.requirements]
        self.requirements = [each for each in own if each.variables.keys() <= {USED}]
        rest = [
            trace
            and replace(
                trace,
                requirements=tuple(r for r in trace.requirements if r not in self.requirements),
            )
            for trace in traces
        ]
        self.facts = replace(job.facts, traces=rest)
        self.excesses = [
            e for each in self.requirements if each.is_uncertain for e in each.excesses
        ]

    @cached_property
    def applies(self) -> bool:
        """Whether `s.used` is read, and what is left without it has fixed plans."""
        cost = self.facts.cost
        if cost is None or cost.variables.keys() - {USED} or self.facts.flow == "own":
            return False
        is_read = cost.reads_stock or any(each.variables for each in self.requirements)
        are_piecewise = all(each.is_piecewise for each in (cost, *self.excesses))
        return is_read and are_piecewise and (self.facts.plays_lists or self.facts.plays_sequences)

    def valued(self, plan: AnyPlan | None) -> Found[AnyPlan]:
        """A list or sequences with their promise, if they are proved to meet the constraints."""
        job = self.job
        modes = job.game.rules.modes
        cost = self.facts.cost
        assert modes is not None and cost is not None
        if isinstance(plan, Sequences) and self.facts.plays_sequences:
            used = modes.used(() if plan.modes is None else plan.modes)
        elif isinstance(plan, tuple) and self.facts.plays_lists:
            used = modes.used(job.turn.position.in_modes(modes_of(plan)).picks)
        else:
            return Found()
        certain = (each for each in self.requirements if not each.is_uncertain)
        if not all(each.holds_for_certain({USED: used}) for each in certain):
            return Found()
        clock = job.clock.with_overtime(0.1, with_grace=False)

        def worst(formula: Formula) -> Found[AnyPlan]:
            """Of a formula, under the plan."""
            return worst_case(self._problem(_given(formula, used)), plan, clock)  # type: ignore[type-var]

        is_late = (
            self.excesses and worst(self._excess).promise > CANCELLATION * job.game.region.scale
        )
        return Found() if is_late else worst(cost)

    @cached_property
    def _excess(self) -> Formula:
        entries = [cp.vec(each.expression, order="C") for each in self.excesses]
        variables = {label: v for each in self.excesses for label, v in each.variables.items()}
        return replace(self.excesses[0], expression=cp.max(cp.hstack(entries)), variables=variables)

    def _problem(self, cost: Formula) -> Problem:
        job = self.job
        return Problem.of(self.facts.relaxed(cost), job.turn, job.knowledge, may_skip_tasks=False)

    def guides(self) -> Iterator[tuple[Problem, float | None]]:
        """Problems whose plans are worth valuing, each with what a bound lacks, if that holds."""
        game = self.job.game
        modes = game.rules.modes
        cost = self.facts.cost
        assert modes is not None and cost is not None
        usual = np.minimum(modes.most(modes.spending).sum(axis=0), modes.stock)
        usual = (modes.least(modes.spending).sum(axis=0) + usual) / 2
        terms = _terms(cost.expression)
        spent = [term for term in terms if term.variables()]
        timed = [term for term in terms if not term.variables() and term.parameters()]
        is_exact = all(term.is_affine() and not term.parameters() for term in spent)
        of_times = _given(cost, usual)
        if is_exact:
            expression = sum(timed[1:], timed[0]) if timed else 0 * game.symbols.last_end
            of_times = replace(of_times, expression=expression)
        times = [game.region.box[1]] * 3
        prices = _slopes(cost, usual, _STEP * np.where(modes.stock > 0, modes.stock, 1.0), times)[0]
        costs = modes.spending @ prices
        rest = cost.value({USED: usual}, *times)[0] - prices @ usual - of_times.value({}, *times)[0]
        # A later repeat may never be played, and its constraints with it.
        is_bound = is_exact and sum(move.repeat != 1 for move in game.moves) <= 1
        yield self._guide(of_times, costs), float(rest) if is_bound else None
        if not self.excesses:
            return
        excess = _given(self._excess, usual)
        length = float(np.mean(game.rules.longest[0] + game.rules.longest[1] * times[0])) or 1.0
        dearest = np.abs(of_times.maxima({}).slopes).max(axis=0).sum() + np.ptp(costs) / length
        fine = (dearest or 1.0) / (np.abs(excess.maxima({}).slopes).max() or 1.0)
        for factor in _FINES:
            fined = of_times.expression + factor * fine * cp.pos(excess.expression)
            yield self._guide(replace(of_times, expression=fined), costs), None
        yield self._guide(excess, 0 * costs), None

    def _guide(self, cost: Formula, mode_costs: Floats) -> Problem:
        """Each linear limit on `s.used` is one more stock."""
        problem = self._problem(cost)
        modes = problem.rules.modes
        assert modes is not None
        nothing = 0 * modes.stock
        limited = modes
        for requirement in (each for each in self.requirements if not each.is_uncertain):
            for excess in (each for each in requirement.excesses if each.expression.is_affine()):
                slopes = _slopes(excess, nothing, nothing + 1, [])
                is_limit = (slopes >= 0).all(axis=1) & slopes.any(axis=1)
                spending = np.dstack([limited.spending, modes.spending @ slopes[is_limit].T])
                stock = np.append(limited.stock, -excess.value({USED: nothing})[is_limit])
                limited = replace(limited, spending=spending, stock=stock)
        if limited.completed(problem.position.picks) is not None and problem.progress is None:
            problem = replace(problem, rules=replace(problem.rules, modes=limited))
        if not mode_costs.any():
            return problem
        further = problem.further_rules | {MODE_COSTS}
        return replace(problem, mode_costs=mode_costs, further_rules=further)


def _given(formula: Formula, used: Floats) -> Formula:
    """The formula with these numbers for `s.used`."""
    swaps = [(variable, cp.Constant(used)) for variable in formula.variables.values()]
    return replace(formula, expression=cvx.substitute(formula.expression, swaps), variables={})


def _slopes(formula: Formula, used: Floats, steps: Floats, times: list[Floats]) -> Floats:
    """Entries × stocks."""
    values = [formula.value({USED: each}, *times) for each in (used, *(used + np.diag(steps)))]
    return np.asarray((np.array(values[1:]) - values[0]).T / steps)


def _terms(expression: cp.Expression) -> list[cp.Expression]:
    if isinstance(expression, AddExpression):
        return [term for part in expression.args for term in _terms(part)]
    return [expression]


def _effort(job: GameJob) -> Effort | None:
    if job.game.symbols.used is None or job.turn.node.values or not Spending(job).applies:
        return None
    waiting = job.problem.waiting
    if waiting > MOST_TASKS_TO_ORDER:
        return Effort(is_last=True)
    return Effort(share=0.4, work=np.inf if waiting > FEW_TASKS else _WORK_WITH_FEW_TASKS)


@method("priced modes", Gives.PLAN, ANY_GAME, _effort)
def price_modes(job: GameJob) -> Findings:
    """The game is solved with a cost on each mode and a fine for lateness, and a plan is kept if it
    is proved to meet the constraints.
    """
    spending = Spending(job)
    for guide, rest in spending.guides():
        share = 0.4 if spending.excesses else 0.9
        clock = job.clock.without_grace().share(share)
        inner = Job(problem=guide, clock=clock, previous=job.previous, searches=job.searches)
        for found in job.solve(inner):
            yield Found(bound=-np.inf if rest is None else found.bound + rest)
        yield (valued := spending.valued(inner.best.plan))
        if valued.plan is not None:
            return
