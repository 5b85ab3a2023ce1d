"""A model's own variables, constraints and cost at any size, as rows of the table."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import ALL_FLOWS, FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import IDLE_TIME, OPTIONAL_TASKS, PROGRESS, Cost
from robsched.algorithms.custom.decision import parents
from robsched.algorithms.custom.decision.linear import Linear
from robsched.algorithms.custom.decision.misses import miss_of
from robsched.algorithms.custom.decision.relaxation import Case, Relaxation
from robsched.algorithms.custom.decision.search import Search
from robsched.algorithms.custom.decision.structure import Structure
from robsched.algorithms.custom.decision.unrelated import solve_unrelated, unrelated_loads
from robsched.algorithms.custom.decision.valuation import Attempt, proved
from robsched.algorithms.custom.decision.view import Decision, decision_of
from robsched.algorithms.exact.last_decision import FEW_ENTRIES
from robsched.algorithms.exact.reach import REACH
from robsched.common.tolerances import REAL_GAIN, SETTLED
from robsched.game.turns import Deciding, Turn
from robsched.sets.terms import NotPiecewiseAffine
from robsched.solvers.clock import LimitReached


@dataclass(frozen=True)
class _Settings:
    bits_to_prove: int = 40
    """The logarithm of the most allocations among which SCIP may still prove one best."""
    work_for_a_bound: float = 20_000.0
    """For a parent whose bound the model inherits."""
    work_for_a_start: float = 3_000.0
    """For any other parent."""
    work_to_relax: float = 30_000.0


_SETTINGS = _Settings()
_OWN_TERMS = Supports(
    {*LAID_OUT_RULES, "modes", PROGRESS, IDLE_TIME, OPTIONAL_TASKS}, tuple(Cost), ALL_FLOWS
)
_structures: WeakKeyDictionary[Turn, tuple[Decision, Structure] | None] = WeakKeyDictionary()


def _is_useful(job: GameJob) -> bool:
    """With few tasks, an exact search needs no help."""
    waiting = job.problem.waiting
    is_large = waiting * job.game.machines > FEW_ENTRIES
    if not (is_large or waiting > FEW_TASKS) or (decision := decision_of(job)) is None:
        return False
    return is_large or decision.orders


def can_stand_in(job: GameJob) -> bool:
    """Whether these methods give the job a plan, where no exact search would take it."""
    with suppress(LimitReached):
        is_open = not job.on_scip and not isinstance(job.turn, Deciding)
        if is_open and _OWN_TERMS.covers(job.problem) and _is_useful(job):
            formulas = decision.payoff.formulas if (decision := decision_of(job)) else []
            return all(each.is_piecewise for each in formulas if each.is_uncertain)
    return False


def _translated(job: GameJob) -> tuple[Decision, Structure] | None:
    """Made once for all the methods. None where a constraint is not piecewise affine."""
    if job.turn not in _structures:
        decision = decision_of(job)
        assert decision is not None
        try:
            linear = Linear(job.game, decision, job.clock)
            _structures[job.turn] = decision, Structure(linear, job.game.region.box[1])
        except NotPiecewiseAffine:
            _structures[job.turn] = None
    return _structures[job.turn]


def _news(search: Search, steps: Iterable[object]) -> Findings:
    """The best attempt after each step. Proving it is slow, so small gains wait for the end."""
    job = search.job
    told: Attempt | None = None

    def news(gain: float) -> Findings:
        """The best attempt, if it is better by this share, or all that the job asks for."""
        nonlocal told
        best = search.best
        if best is None or best.excess or best is told:
            return
        is_enough = best.value <= max(job.target, job.best.bound + SETTLED * abs(job.best.bound))
        if told is None or is_enough or best.value + gain * abs(best.value) < told.value:
            found = proved(search.decision, search.structure, best)
            search.best = told = best if found.plan else told
            yield found

    with suppress(LimitReached):
        for step in steps:
            yield from news(10 * REAL_GAIN)
            if isinstance(step, float):
                yield Found(bound=step)
    yield from news(0.0)


@method("completed plan", Gives.PLAN, _OWN_TERMS, lambda job: Effort() if _is_useful(job) else None)
def complete_plans(job: GameJob) -> Findings:
    """The plans of the built-in policy are completed with the best values of the model's own
    variables. Its bound holds too, where the cost is no lower.
    """
    if (translated := _translated(job)) is None:
        return
    search = Search(job, *translated)
    yield from _news(search, parents.first_plans(search, job.clock))
    if (search.best is None and job.clock.expired()) or (job.best.plan and _is_brief_step(job)):
        return
    if (loads := unrelated_loads(search)) is not None:
        yield from _news(search, solve_unrelated(search, loads, job.clock))
        return
    parent = parents.parent_of(search)
    is_bound = parent.offset > -np.inf and search.structure.unit_of.max() + 1 == job.game.n
    work = _SETTINGS.work_for_a_bound if is_bound else _SETTINGS.work_for_a_start
    clock = job.clock.without_grace().share(0.4 if is_bound else 0.2).limited(work)
    yield from _news(search, parents.solve_parent(search, parent, clock))


def _is_brief_step(job: GameJob) -> bool:
    """One of a run, whose little work is best spent on the plan in force."""
    return job.problem.progress is not None and job.clock.work_left() < _SETTINGS.work_for_a_start


def _effort_to_bound(job: GameJob) -> Effort | None:
    is_wanted = not _is_brief_step(job) and _is_useful(job)
    return Effort(share=0.35, work=_SETTINGS.work_to_relax) if is_wanted else None


@method("priced bound", Gives.BOUND, _OWN_TERMS, _effort_to_bound)
def bound_with_variables(job: GameJob) -> Findings:
    """The model's own rows are relaxed, with prices on the tasks and a robust knapsack for each
    machine.
    """
    if (translated := _translated(job)) is None or not translated[1].linear.has_own_cost:
        return
    decision, structure = translated
    # A mode may shorten a task, which a timeline does not know.
    is_timed = decision.orders and job.game.rules.modes is None
    shop = RelaxedShop(job.game.rules, job.clock) if is_timed else None
    cases = list(_cases(job, decision, structure))
    for done, case in enumerate(cases):
        clock = job.clock.share(0.7 ** min(len(cases) - done - 1, 2))
        bounds = Relaxation(case, shop, job.best.bound, job.best.promise).bounds(clock)
        with suppress(LimitReached):
            yield from (Found(bound=bound) for bound in bounds)
        job.clock.spend()


def _cases(job: GameJob, decision: Decision, structure: Structure) -> Iterator[Case]:
    """What nature may be taken to do.

    Where the first event is seen, it lets that task end on time, and then answers. Against a
    scheduler who sees more, only one point for the whole play is safe.
    """
    region = job.problem.region
    lengths = region.box[1]
    heaviest = region.heaviest()
    inner_sets = region.inner_prices if decision.is_static or decision.sees_one_event else ()
    loads = Structure(structure.linear.with_only_loads(*region.box), lengths)
    gauged = max(structure, loads, key=lambda each: len(each.gauges.piece))
    has_gauges = len(gauged.gauges.piece) > 0
    if not (inner_sets and has_gauges and decision.is_static and structure.has_only_gauges):
        yield Case(structure, heaviest)
    for inner in inner_sets if has_gauges else ():
        point = heaviest if decision.is_static else inner.base
        yield Case(gauged, point, inner, decision.sees_one_event)


def _effort_to_improve(job: GameJob) -> Effort | None:
    """Past some size, a search of the whole game after it would only use up the time."""
    if not _is_useful(job) or (decision := decision_of(job)) is None:
        return None
    waiting = job.problem.waiting
    is_long = decision.orders and waiting > REACH.tasks
    is_vast = is_long or waiting * math.log2(job.game.machines) > _SETTINGS.bits_to_prove
    return Effort(share=1.0 if is_vast else 0.4, is_last=is_vast and not job.is_patient)


@method("neighbourhood search", Gives.IMPROVEMENT, _OWN_TERMS, _effort_to_improve)
def search_neighbourhoods(job: GameJob) -> Findings:
    """Machines and orders are annealed under the model's own rows, with its variables following.
    Where only loads matter, parts of the split are also solved on SCIP.
    """
    if (translated := _translated(job)) is None:
        return
    search = Search(job, *translated)
    yield from _news(search, parents.improvements(search, job.clock))
    if search.is_infeasible and search.decision.is_static:
        yield Found(bound=np.inf)
    elif job.best.plan is None and search.best is not None:
        yield Found(miss=miss_of(search.decision, search.structure, search.best))
