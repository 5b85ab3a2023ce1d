"""Large allocations under a user's own constraints and costs, as a row of the table."""

import itertools
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.knapsacks import knapsack_bound
from robsched.algorithms.allocation.search import allocate
from robsched.algorithms.bounds.hindsight import hindsight_bound
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.method import ANY_GAME, Gives, method
from robsched.algorithms.core.policy import Policy
from robsched.algorithms.custom.allocation import standing
from robsched.algorithms.custom.allocation.linear import Linear
from robsched.algorithms.custom.allocation.neighbourhoods import Search
from robsched.algorithms.custom.allocation.ordering import ordered, shop_bounds
from robsched.algorithms.custom.allocation.seating import Seating
from robsched.algorithms.custom.allocation.structure import Structure
from robsched.algorithms.evaluate.payoffs import worst_payoff
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.formulations.counterpart import with_values
from robsched.common.tolerances import REAL_GAIN, SETTLED
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import Closing
from robsched.game.position import machines_in
from robsched.game.turns import Deciding
from robsched.solvers.clock import Clock, LimitReached

_WORK_FOR_A_PROOF = 20_000.0
_WORK_FOR_A_START = 500.0
_WORK_TO_RELAX = 2_000.0
_POINTS_TO_RELAX = 4
_MOST_TASKS_TO_PROVE = 120


@method("neighbourhood search", Gives.PROOF, ANY_GAME, standing.effort)
def search_neighbourhoods(job: GameJob) -> Findings:
    """A plain split is repaired to meet the model's constraints, and improved by annealing and by
    solving parts of it on SCIP. Its bounds come from relaxations, so a gap may remain.
    """
    view = standing.static_view(job)
    assert view is not None
    turn, rest = view
    region = job.problem.region
    if rest.orders and not standing.is_fresh(job):
        # In a run, the sequences in force are valued afresh, and stay.
        decision = evaluator_for(job).decider().decide(turn, region, enough=np.inf)
        if decision.plan is not None:
            yield _valued(job, rest, decision.plan)
        return
    linear = Linear(job.game, turn.node, rest, region, job.clock)
    search = Search(Seating(Structure(linear)), job.clock)
    yield from (_with_times if rest.orders else _with_loads)(job, rest, search)


def _valued(job: GameJob, rest: Closing, values: Values) -> Found[Policy]:
    if (policy := standing.policy_of(job, values)) is None:
        return Found()
    payoff = with_values(rest.payoff, values)
    return Found(policy, *worst_payoff(payoff, job.problem.region, job.clock))


def _with_times(job: GameJob, rest: Closing, search: Search) -> Findings:
    bounds = shop_bounds(job, rest, search.seating.structure)
    for values in ordered(job, rest, search):
        yield _valued(job, rest, values)
        yield from (Found(bound=bound) for bound in bounds)


def _with_loads(job: GameJob, rest: Closing, search: Search) -> Findings:
    is_static = isinstance(job.turn, Deciding)
    offered = np.inf

    def is_done() -> bool:
        bound = max(job.best.bound, search.bound if is_static else -np.inf)
        return search.value <= max(job.target, bound + SETTLED * abs(bound))

    def news(gain: float) -> Findings:
        """Valuing many constraints afresh is slow, so small gains wait for the time kept back."""
        nonlocal offered
        if search.point is not None and search.value + gain * abs(search.value) < offered:
            offered = search.value
            began = time.monotonic()
            yield _valued(job, rest, search.linear.values_at(search.point))
            spare = job.clock.seconds_left() - (time.monotonic() - began)
            search.clock = Clock(spare, parent=job.clock)
        yield Found(bound=search.bound if is_static else -np.inf)

    with suppress(LimitReached):
        rounds = (-np.inf for _ in search.improvements(is_done))
        for bound in itertools.chain(_first_steps(job, search), rounds):
            yield from news(0.0 if is_done() else 10 * REAL_GAIN)
            yield Found(bound=bound)
            if is_done():
                break
        if is_static and not is_done():
            clock = search.clock.limited(_WORK_TO_RELAX)
            yield Found(bound=search.relaxation(_POINTS_TO_RELAX, clock).bound)
    yield from news(0.0)


def _first_steps(job: GameJob, search: Search) -> Iterator[float]:
    """Find a first point, and then the bounds that are inherited. Each step yields its bound."""
    seating = search.seating
    region = job.problem.region
    machines = job.game.machines
    floor = seating.structure.floor
    held = job.turn.position.machine_of()
    split = Split()
    is_static = isinstance(job.turn, Deciding)
    is_merged = len(seating.allowed) < job.game.n
    is_even = floor is not None and np.ptp(floor[0]) == 0
    if is_even and not is_merged:
        is_near = is_static and job.problem.waiting <= _MOST_TASKS_TO_PROVE
        clock = job.clock.share(0.4).limited(_WORK_FOR_A_PROOF if is_near else _WORK_FOR_A_START)
        with suppress(LimitReached):
            allocate(split, region, held, machines, clock)
    plain = by_list(region.box[1], held, machines) if split.machine_of is None else split.machine_of
    search.repair(seating.nearest(plain, renames=True))
    for values in job.previous.fallbacks[:1]:
        if ALLOCATION in values:
            search.try_as_is(seating.nearest(machines_in(values[ALLOCATION]), renames=False))
    yield -np.inf
    if floor is not None:
        speeds, offset = floor
        bound = max(split.bound if is_static else 0.0, hindsight_bound(job.problem, job.clock))
        bound = max(bound / speeds.max(), region.support(np.ones(region.n)) / speeds.sum())
        if is_static and region.prices.is_exact and not split.is_settled:
            bound = max(bound, knapsack_bound(region, 1 / speeds[:, None], job.clock.share(0.4)))
        yield offset + bound
    if floor is None or not is_static:
        clock = job.clock.share(0.3).limited(_WORK_TO_RELAX)
        yield search.relaxation(0, clock).bound
