"""Games that add only `s.used` to a built-in policy, in the cost or in constraints.

Once the modes are picked, `s.used` is a number, and a plan is valued like any other. The plans come
from a problem in which each mode has a cost, a limit on `s.used` is a stock, and lateness is fined.
"""

from collections.abc import Generator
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
from robsched.game.starting import listed, modes_of
from robsched.shops.sequences import Sequences
from robsched.solvers import cvx

_FINES = 6
"""So many are tried, closing in on the least at which no task is late."""
_FINE_STEP = 4.0
_STEP = 0.01
"""Of a stock, for the slope of a cost that is not linear in it."""
_WORK_WITH_FEW_TASKS = 300.0
_WORK_TO_VALUE = 30.0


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
            problem, shift = self._problem(_given(formula, used))
            found = worst_case(problem, plan, clock)  # type: ignore[type-var]
            return replace(found, promise=found.promise + shift)

        slack = CANCELLATION * job.game.region.scale
        return Found() if self.excesses and worst(self._excess).promise > slack else worst(cost)

    def cheapened(self, best: Found[AnyPlan]) -> Findings:
        """Give tasks their cheapest modes, in ever smaller groups, while the plan stays valid."""
        modes = self.job.game.rules.modes
        assert modes is not None
        plan = best.plan
        assert isinstance(plan, Sequences | tuple)
        picks = np.array(plan.modes if isinstance(plan, Sequences) else modes_of(plan))
        # A plan's waits for resources stay enough if no task holds more.
        holds_less = (modes.demand <= modes.of(modes.demand, picks)[:, None]).all(axis=2)
        cheapest = np.where(modes.is_allowed & holds_less, self.mode_costs, np.inf).argmin(axis=1)
        savings = modes.of(self.mode_costs, picks) - modes.of(self.mode_costs, cheapest)
        tasks = np.argsort(-savings, kind="stable")[: np.count_nonzero(savings > 0)]
        groups = [tasks[self.job.turn.position.machine_of()[tasks] < 0]]
        while groups and len(group := groups.pop()):
            self.job.clock.spend(_WORK_TO_VALUE)
            trial = picks.copy()
            trial[group] = cheapest[group]
            other = listed(plan, trial) if isinstance(plan, tuple) else replace(plan, modes=trial)
            is_in_stock = (modes.used(trial) <= modes.room).all()
            if is_in_stock and (found := self.valued(other)).promise < best.promise:
                picks = trial
                yield (best := found)
            elif len(group) > 1:
                groups += np.array_split(group, 2)[::-1]

    @cached_property
    def _excess(self) -> Formula:
        entries = [cp.vec(each.expression, order="C") for each in self.excesses]
        variables = {label: v for each in self.excesses for label, v in each.variables.items()}
        return replace(self.excesses[0], expression=cp.max(cp.hstack(entries)), variables=variables)

    def _problem(self, cost: Formula) -> tuple[Problem, float]:
        """The problem with this cost, less a constant if that leaves the makespan."""
        job = self.job
        shift = _past_last_end(cost)
        facts = self.facts.relaxed(cost if shift is None else job.game.last_end)
        return Problem.of(facts, job.turn, job.knowledge, may_skip_tasks=False), shift or 0.0

    @cached_property
    def _usual(self) -> Floats:
        """The middle of what can be spent."""
        modes = self.job.game.rules.modes
        assert modes is not None
        most = np.minimum(modes.most(modes.spending).sum(axis=0), modes.stock)
        return np.asarray((modes.least(modes.spending).sum(axis=0) + most) / 2)

    @cached_property
    def _prices(self) -> Floats:
        modes = self.job.game.rules.modes
        assert modes is not None and self.facts.cost is not None
        steps = _STEP * np.where(modes.stock > 0, modes.stock, 1.0)
        times = [self.job.game.region.box[1]] * 3
        return np.asarray(_slopes(self.facts.cost, self._usual, steps, times)[0])

    @cached_property
    def mode_costs(self) -> Floats:
        """Tasks × modes: what each adds to the cost, at the usual spending."""
        modes = self.job.game.rules.modes
        assert modes is not None
        return modes.spending @ self._prices

    @cached_property
    def gives_bounds(self) -> bool:
        """Whether the cost is one of the times plus `mode_costs`, and all stages are played."""
        assert self.facts.cost is not None
        spent = (term for term in _terms(self.facts.cost.expression) if term.variables())
        is_linear = all(term.is_affine() and not term.parameters() for term in spent)
        return is_linear and sum(move.repeat != 1 for move in self.facts.moves) <= 1

    def guide(self, fine: float) -> tuple[Problem, float, float]:
        """A problem with this fine on lateness, and the factor and constant that its cost lacks."""
        assert self.facts.cost is not None
        cost = _given(self.facts.cost, self._usual)
        rest = -float(self._prices @ self._usual)
        if not fine:
            problem, shift = self._problem(cost)
            return self._with_modes(problem, self.mode_costs), 1.0, rest + shift
        excess = _given(self._excess, self._usual)
        if cost.is_uncertain:
            fined = replace(cost, expression=cost.expression + fine * cp.pos(excess.expression))
            return self._with_modes(self._problem(fined)[0], self.mode_costs), 1.0, rest
        # The fine may as well reward what is early, which keeps a common deadline a makespan.
        problem, shift = self._problem(excess)
        rest += float(cost.value({})[0]) + fine * shift
        return self._with_modes(problem, self.mode_costs / fine), fine, rest

    def first_fine(self) -> float:
        """Lateness by a task's mean length then costs as much as the dearest change does."""
        assert self.facts.cost is not None
        game = self.job.game
        length = float(np.mean(game.rules.longest[0] + game.rules.longest[1] * game.region.box[1]))
        cost, excess = (
            np.abs(_given(each, self._usual).maxima({}).slopes).max(axis=0)
            for each in (self.facts.cost, self._excess)
        )
        dearest = cost.sum() + np.ptp(self.mode_costs) / (length or 1.0)
        return float((dearest or 1.0) / (excess.max() or 1.0))

    def _with_modes(self, problem: Problem, mode_costs: Floats) -> Problem:
        """Each linear limit on `s.used` is one more stock."""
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


def _past_last_end(formula: Formula) -> float | None:
    """By how much a formula exceeds the makespan, if that is a constant."""
    n = formula.symbols.d.size
    if not formula.reads_times or (maxima := formula.maxima({})).count_pieces() != n:
        return None
    offset, matrix = maxima.pieces()
    are_ends = matrix.nnz == n and set(matrix.indices.tolist()) == set(range(2 * n, 3 * n))
    is_flat = are_ends and (matrix.data == 1).all() and (np.diff(matrix.indptr) == 1).all()
    return float(offset[0]) if is_flat and np.ptp(offset) == 0 else None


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
    cost = job.facts.cost
    assert cost is not None
    best: Found[AnyPlan] = Found()
    if cost.is_uncertain or not spending.excesses:
        best = yield from _solved(job, spending, 0.0, 0.25 if spending.excesses else 0.9)
    if best.plan is None and spending.excesses:
        too_low = 0.0
        enough = np.inf
        fine = spending.first_fine()
        for count in range(_FINES):
            found = yield from _solved(job, spending, fine, 1 / (_FINES + 2 - count))
            best = min(best, found, key=lambda each: each.promise)
            too_low, enough = (fine, enough) if found.plan is None else (too_low, fine)
            if too_low and enough < np.inf:
                fine = float(np.sqrt(too_low * enough))
            else:
                fine *= _FINE_STEP**2 if too_low else 1 / _FINE_STEP
    if best.plan is not None:
        yield from spending.cheapened(best)


def _solved(
    job: GameJob, spending: Spending, fine: float, share: float
) -> Generator[Found[AnyPlan], None, Found[AnyPlan]]:
    """Solve a guide, and value its plan. No plan that is on time pays a fine, so bounds hold."""
    guide, factor, rest = spending.guide(fine)
    is_bound = spending.gives_bounds and not (fine and any(e.variables for e in spending.excesses))
    clock = job.clock.without_grace().share(share)
    inner = Job(problem=guide, clock=clock, previous=job.previous, searches=job.searches)
    for found in job.solve(inner):
        yield Found(bound=factor * found.bound + rest if is_bound else -np.inf)
    yield (valued := spending.valued(inner.best.plan))
    return valued
