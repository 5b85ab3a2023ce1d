"""The rows of the table of methods that support a regret."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Never, cast

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob, Job
from robsched.algorithms.core.method import ANY_GAME, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import AnyPlan, Listing, Policy, Searching
from robsched.algorithms.core.problem import OPTIONAL_TASKS, REGRET, Problem
from robsched.algorithms.exact.reach import REACH
from robsched.algorithms.regret.bounds import by_crowding, by_mixing
from robsched.algorithms.regret.decisions import Decision
from robsched.algorithms.regret.floors import constant_floor
from robsched.algorithms.regret.optima import Optima, excess
from robsched.algorithms.regret.rivals import Rivals
from robsched.algorithms.regret.searches import search_game
from robsched.algorithms.regret.valuing import Fixed, Valuer, is_a_sequence
from robsched.common.arrays import Floats
from robsched.game.allocations import key_of, sequences_in, values_of
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import is_final
from robsched.game.starting import modes_of
from robsched.game.turns import Deciding
from robsched.sets.regions.points import Points
from robsched.shops.sequences import Sequences

_FEW_TO_BOUND = 5
"""With no more tasks, the exact search ends before the bounds would."""
_WORK_FOR_A_PLAN = 10_000.0
_WORK_BEFORE_A_PROOF = 15.0
"""For each pair of tasks."""
_WORK_FOR_A_PROOF = 300_000.0
_NO_FLOOR = (
    "Nothing is known to lie under this cost for all durations, so its regret has no promise at "
    "this size. Use rs.Scenarios, or a cost that rises with the durations."
)
_ANY = replace(ANY_GAME, rules={*ANY_GAME.rules, REGRET})
_ALL_TASKS = replace(_ANY, rules=set(_ANY.rules) - {OPTIONAL_TASKS})


def _optima(job: GameJob) -> Optima:
    return Optima(job.game, job.solve_game)


def _is_in_a_run(job: GameJob) -> bool:
    """Whether a plan is in force already, which a run keeps unless it is offered a better one."""
    previous = job.previous
    return job.turn.position.has_begun and bool(previous.order or previous.opening)


def _is_fixed_now(job: GameJob) -> bool:
    """Whether all that is to be chosen is fixed sequences, and nothing has happened yet."""
    if not job.is_at_start:
        return False
    if isinstance(job.turn, Deciding):
        return is_final(job.game, job.turn)
    return job.facts.flow == "list" and is_a_sequence(job.problem)


def _has_few_plans(job: GameJob) -> bool:
    """Whether the least cost can be proved at any durations."""
    most = REACH.tasks if job.facts.balances_loads else REACH.in_shop
    return _optima(job).weights is not None or (job.game.n <= most and job.facts.is_regular)


def _before_a_proof(job: GameJob, share: float) -> Effort:
    """Where an exact search follows, it is better to get to it soon."""
    if _effort_on_proof(job) is None:
        return Effort(share=share)
    return Effort(share=min(share, 0.5), work=_WORK_BEFORE_A_PROOF * job.game.n**2)


def _effort_on_zero(job: GameJob) -> Effort | None:
    return Effort() if job.facts.is_regret else None


@method("no regret", Gives.BOUND, _ALL_TASKS, _effort_on_zero)
def bound_by_zero(job: GameJob) -> Findings:
    """No plan beats hindsight, so a regret is at least 0."""
    if _optima(job).is_least:
        yield Found(bound=0.0)


def _effort_with_hindsight(job: GameJob) -> Effort | None:
    """After progress, it is too late for the best plan."""
    facts = job.facts
    if not facts.is_regret or facts.flow != "hindsight" or facts.has_begun:
        return None
    return Effort(share=1.0 if isinstance(job.turn, Deciding) else 0.5)


@method("hindsight", Gives.PLAN, _ALL_TASKS, _effort_with_hindsight)
def play_with_hindsight(job: GameJob) -> Findings:
    """Once the durations are shown, the best plan for them leaves no regret, if it can be found."""
    optima = _optima(job)
    region = job.problem.region
    if not isinstance(job.turn, Deciding):
        if not _has_few_plans(job):
            if region.scenarios is None:
                return
            optima.exactly(region.scenarios, job.clock.limited(_WORK_FOR_A_PROOF))
        yield Found(Searching(), 0.0, region.heaviest())
        return
    if job.turn.position.starts or (rows := region.scenarios) is None:
        return
    # All is revealed, so any further rows are the same.
    best = optima.at(rows[0], job.clock.limited(_WORK_FOR_A_PLAN), job.previous)
    yield replace(best, promise=float(excess(best.promise, best.bound)), bound=0.0)
    if job.is_patient:
        inner = optima.job("static", region, job.clock)
        inner.previous = best.plan or job.previous
        inner.enough = best.bound + job.enough
        best = optima.solve(inner)
        yield replace(best, promise=float(excess(best.promise, best.bound)), bound=0.0)


def _effort_on_plans(job: GameJob) -> Effort | None:
    is_new = not _is_in_a_run(job) and not job.turn.position.known & job.turn.position.waiting
    is_useful = job.facts.is_regret and job.problem.has_fixed_plans and is_new
    return _before_a_proof(job, 0.6) if is_useful else None


@method("regret search", Gives.PLAN, replace(_ALL_TASKS, flows=Supports.flows), _effort_on_plans)
def search_plans(job: GameJob) -> Findings:
    """Plans are found for middling durations, and for the cost less a floor under its least. Each
    is valued against the floor that suits it best.
    """
    valuer = Valuer(job, _optima(job))
    seen = set[object]()
    for problem in _related_problems(job, valuer):
        clock = job.clock.share(0.25).limited(_WORK_FOR_A_PLAN)
        inner = Job(problem=problem, clock=clock, previous=job.previous, searches=False)
        plans = [found.plan for found in job.solve(inner) if found.plan is not None]
        lists = [plan for plan in plans if isinstance(plan, tuple)]
        for plan in (inner.best.plan, *lists[-1:]):
            if isinstance(plan, Sequences):
                key: object = key_of(values_of(plan, job.game.rules))
            elif isinstance(plan, tuple):
                key = plan, modes_of(plan)
            else:
                continue
            if key not in seen:
                seen.add(key)
                yield _valued(job, valuer, plan)
        job.clock.spend(0.0)


def _related_problems(job: GameJob, valuer: Valuer) -> Iterator[Problem]:
    plain = valuer.plain
    if plain.flow == "hindsight":
        # Whatever a list achieves, the scheduler can allocate. Else it keeps fixed sequences.
        is_listed = plain.balances_loads
        plain = replace(plain, flow="list" if is_listed else "static", plays_lists=is_listed)
        plain = replace(plain, plays_sequences=not is_listed)
    yield plain
    if plain.flow == "adaptive" and plain.plays_sequences and not plain.balances_loads:
        # Fixed sequences are valued more tightly than a list.
        plain = replace(plain, flow="static", plays_lists=False)
    if plain.progress is None:
        yield replace(plain, region=Points(valuer.floors.centre[None]))
    yield replace(plain, cost=valuer.guide.cost)


def _valued(job: GameJob, valuer: Valuer, plan: Sequences | tuple[int, ...]) -> Found[AnyPlan]:
    fixed: Fixed = plan if isinstance(plan, tuple) else values_of(plan, job.game.rules)
    found = valuer.safely(fixed)
    return Found(plan, found.promise, found.suspect)


def _effort_on_own_rules(job: GameJob) -> Effort | None:
    return Effort(share=0.4) if job.facts.is_regret and not job.problem.has_fixed_plans else None


@method("plan for the cost", Gives.PLAN, _ANY, _effort_on_own_rules)
def plan_for_the_cost(job: GameJob) -> Findings:
    """The model is solved for the cost itself, and a floor under the least cost is taken off."""
    optima = _optima(job)
    floor = constant_floor(optima, job.game.region, job.clock)
    clock = job.clock if job.is_patient else job.clock.limited(3 * _WORK_FOR_A_PLAN)
    clock.has_plan = job.best.plan is not None
    plain = replace(job, game=job.game.without_regret(), clock=clock, best=Found(), gap=None)
    plain.enough = job.enough + floor
    found = optima.solve(plain)
    if found.plan is None:
        yield Found(bound=np.inf if found.bound == np.inf else -np.inf, note=found.note)
        return
    result = _revalued(job, found, _fixed_in(job, found.plan), Valuer.safely)
    yield result if result.promise < np.inf else Found(note=_NO_FLOOR)


def given_regret(job: GameJob, found: Found[Policy], plan: Sequences | Listing) -> Found[Policy]:
    """A user's own plan with the promise of its regret, given that of the cost itself."""
    if found.plan is None:
        return found
    fixed = _fixed_in(job, found.plan)
    if job.problem.has_fixed_plans:
        fixed = plan if isinstance(plan, tuple) else values_of(plan, job.game.rules)
    return _revalued(job, found, fixed, Valuer.tightly)


def _fixed_in(job: GameJob, policy: Policy) -> Fixed | None:
    is_decided = isinstance(job.turn, Deciding) and _is_fixed_now(job)
    return cast(Values, policy.opening[0]) if is_decided else None


def _revalued(
    job: GameJob,
    found: Found[Policy],
    fixed: Fixed | None,
    value: Callable[[Valuer, Fixed], Found[Never]],
) -> Found[Policy]:
    """A plan with a promise for the cost, and then with one for the regret."""
    optima = _optima(job)
    promise = found.promise - constant_floor(optima, job.game.region, job.clock)
    result = replace(found, promise=promise, bound=-np.inf)
    if fixed is not None and (valued := value(Valuer(job, optima), fixed)).promise <= promise:
        return replace(result, promise=valued.promise, suspect=valued.suspect)
    return result


def _effort_on_bounds(job: GameJob) -> Effort | None:
    if not (job.facts.is_regret and _is_fixed_now(job)):
        return None
    optima = _optima(job)
    is_known = optima.cost is not None and optima.is_regular and optima.is_least
    if not is_known or job.game.n <= _FEW_TO_BOUND:
        return None
    return _before_a_proof(job, 1.0)


@method("regret bounds", Gives.BOUND, _ALL_TASKS, _effort_on_bounds)
def bound_regret(job: GameJob) -> Findings:
    """Fixed sequences cannot suit all of several durations that hindsight treats differently."""
    optima = _optima(job)
    if job.facts.is_makespan:
        yield from (Found(bound=bound) for bound in by_crowding(optima, job.clock))
        return
    bound, mean = by_mixing(optima, job.clock.share(0.7))
    yield Found(bound=bound)
    if job.problem.has_fixed_plans and job.best.plan is not None and not job.clock.expired():
        yield from _plan_for(job, optima, mean)


def _plan_for(job: GameJob, optima: Optima, point: Floats) -> Findings:
    best: Policy | None = optima.at(point, job.clock.share(0.5).limited(_WORK_FOR_A_PLAN)).plan
    if best is not None:
        sequences = sequences_in(best.opening[0])  # type: ignore[arg-type]
        yield _valued(job, Valuer(job, optima), _as_played(job, sequences))


def _as_played(job: GameJob, sequences: Sequences) -> Sequences | tuple[int, ...]:
    return tuple(sequences.order.tolist()) if job.facts.flow == "list" else sequences


def _effort_on_proof(job: GameJob) -> Effort | None:
    # On a relaxed set, the proof would be of another game.
    if not (job.facts.is_regret and job.searches) or job.game.is_relaxed:
        return None
    optima = _optima(job)
    n = job.game.n
    if job.problem.region.is_finite:
        is_small = n <= REACH.tasks or (n <= REACH.with_luck and job.facts.balances_loads)
    elif _is_fixed_now(job):
        rivals = Rivals(optima, job.clock)
        has_corners = n <= 2 * REACH.tasks and rivals.corners(job.problem.region) is not None
        is_small = rivals.are_few or (has_corners and _has_few_plans(job))
    else:
        is_small = n <= REACH.in_shop and Rivals(optima, job.clock).are_few
    if not is_small or not _decides_only_the_rest(job):
        return None
    will_end = job.problem.region.is_finite and n <= REACH.in_shop
    is_a_try = job.best.plan is not None and not job.is_patient and not will_end
    work = _WORK_FOR_A_PROOF / (1 if n <= REACH.tasks else 10)
    return Effort(work=work if is_a_try else np.inf)


def _decides_only_the_rest(job: GameJob) -> bool:
    """Whether the only decision, if there is one, gives each task that is left one machine."""
    if job.facts.flow != "own":
        return True
    decisions = (turn for turn in job.play if isinstance(turn, Deciding))
    return all(
        job.facts.assigns_each_task
        and turn.node.pending.keys() == {ALLOCATION}
        and is_final(job.game, turn)
        for turn in decisions
    )


@method("exact regret", Gives.PROOF, _ALL_TASKS, _effort_on_proof)
def search_exactly(job: GameJob) -> Findings:
    """The game is searched, with each play set against the best plan for the same durations."""
    rivals = Rivals(_optima(job), job.clock)
    if isinstance(job.turn, Deciding) or not _is_fixed_now(job):
        yield from search_game(job, rivals)
        return
    # On one machine, a list is a sequence.
    payoff = job.game.cost_alone(job.turn.position)
    floor = max(job.best.bound, job.target)
    found = Decision(rivals, payoff, job.problem.region, job.best.promise, floor).in_sequence()
    plan = found.plan and _as_played(job, sequences_in(found.plan))
    yield Found(plan or None, found.promise, found.suspect, found.bound)


METHODS = (
    bound_by_zero,
    play_with_hindsight,
    search_plans,
    plan_for_the_cost,
    bound_regret,
    search_exactly,
)
