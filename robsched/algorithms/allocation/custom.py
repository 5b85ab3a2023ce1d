"""Large allocations under a user's own constraints and costs, as a row of the table."""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from robsched.algorithms.allocation import standing
from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.linear import Linear
from robsched.algorithms.allocation.neighbourhoods import Search
from robsched.algorithms.allocation.on_budget import budget_bound
from robsched.algorithms.allocation.on_ellipsoid import ellipsoid_bound, is_upright
from robsched.algorithms.allocation.ordering import ordered, shop_bounds
from robsched.algorithms.allocation.search import allocate
from robsched.algorithms.allocation.seating import Seating
from robsched.algorithms.allocation.structure import Structure
from robsched.algorithms.bounds.hindsight import hindsight_bound
from robsched.algorithms.exact import searches
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.formulations.counterpart import with_values
from robsched.algorithms.job import Job
from robsched.algorithms.promises.payoffs import worst_payoff
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import Closing
from robsched.game.position import machines_in
from robsched.game.turns import Deciding
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import REAL_GAIN, SETTLED

_WORK_FOR_A_PROOF, _WORK_FOR_A_START, _WORK_TO_RELAX = 20_000.0, 500.0, 2_000.0
_POINTS_TO_RELAX, _MOST_TASKS_TO_PROVE = 4, 120


def needs(job: Job) -> bool:
    return standing.is_large(job)


def run(job: Job) -> None:
    view = standing.static_view(job)
    assert view is not None
    turn, rest = view
    with suppress(LimitReached):
        if rest.orders and not standing.is_fresh(job):
            # In a run, the sequences in force are valued afresh, and stay.
            decision = evaluator_for(job).decider().decide(turn, job.region, enough=np.inf)
            if decision.values is not None:
                _offer(job, rest, decision.values)
        else:
            linear = Linear(job.game, turn.node, rest, job.region, job.clock)
            search = Search(Seating(Structure(linear)), job.clock)
            (_with_times if rest.orders else _with_loads)(job, rest, search)
    if not standing.is_beyond_proof(job):
        return
    if job.best.policy is not None:
        job.clock.stop()
    elif isinstance(job.turn, Deciding):
        searches.search(job)


def _offer(job: Job, rest: Closing, values: Values) -> None:
    if (policy := standing.policy_of(job, values)) is not None:
        promise, suspect = worst_payoff(with_values(rest.payoff, values), job.region, job.clock)
        job.offer(promise, policy, suspect)


def _with_times(job: Job, rest: Closing, search: Search) -> None:
    bounds = shop_bounds(job, rest, search.seating.structure)
    for number, values in enumerate(ordered(job, rest, search)):
        _offer(job, rest, values)
        for bound in () if number else bounds:
            job.best.raise_bound(bound)
        if job.is_done:
            return


def _with_loads(job: Job, rest: Closing, search: Search) -> None:
    is_static, offered = isinstance(job.turn, Deciding), np.inf

    def is_done() -> bool:
        job.best.raise_bound(search.bound if is_static else -np.inf)
        return search.value <= max(job.target, job.best.bound + SETTLED * abs(job.best.bound))

    def offer(gain: float) -> None:
        """Valuing many constraints afresh is slow, so small gains wait for the time kept back."""
        nonlocal offered
        if search.point is not None and search.value + gain * abs(search.value) < offered:
            offered, began = search.value, time.monotonic()
            _offer(job, rest, search.linear.values_at(search.point))
            spare = job.clock.seconds_left() - (time.monotonic() - began)
            search.clock = Clock(spare, parent=job.clock)

    try:
        for _ in _steps(job, search):
            offer(10 * REAL_GAIN)
            if is_done():
                return
        for _ in search.improvements(is_done):
            offer(10 * REAL_GAIN)
        if is_static and not is_done():
            clock = search.clock.limited(_WORK_TO_RELAX)
            job.best.raise_bound(search.relaxation(_POINTS_TO_RELAX, clock).bound)
    finally:
        offer(0.0)


def _steps(job: Job, search: Search) -> Iterator[None]:
    """A first plan, and the bounds that are inherited."""
    seating, region, machines = search.seating, job.region, job.game.machines
    floor, held, split = seating.structure.floor, job.turn.position.machine_of(), Split()
    is_static, is_merged = isinstance(job.turn, Deciding), len(seating.allowed) < job.game.n
    is_plain = floor is not None and np.ptp(floor[0]) == 0
    if is_plain and not is_merged:
        is_near = is_static and job.waiting <= _MOST_TASKS_TO_PROVE
        clock = job.clock.share(0.4).limited(_WORK_FOR_A_PROOF if is_near else _WORK_FOR_A_START)
        with suppress(LimitReached):
            allocate(split, region, held, machines, clock)
    plain = by_list(region.box[1], held, machines) if split.machine_of is None else split.machine_of
    search.repair(seating.nearest(plain, renames=True))
    for values in job.previous.fallbacks[:1]:
        if ALLOCATION in values:
            search.try_as_is(seating.nearest(machines_in(values[ALLOCATION]), renames=False))
    yield
    if floor is not None:
        speeds, offset = floor
        bound = max(split.bound if is_static else 0.0, hindsight_bound(job.knowledge, job.clock))
        bound = max(bound / speeds.max(), region.support(np.ones(region.n)) / speeds.sum())
        if is_static and isinstance(region, Budgeted) and not split.is_settled:
            bound = max(bound, budget_bound(region, speeds, job.clock.share(0.4)))
        if is_static and isinstance(region, Ellipsoidal) and is_upright(region):
            bound = max(bound, ellipsoid_bound(region, speeds, job.clock.share(0.4)))
        job.best.raise_bound(offset + bound)
        yield
    if floor is None or not is_static:
        clock = job.clock.share(0.3).limited(_WORK_TO_RELAX)
        job.best.raise_bound(search.relaxation(0, clock).bound)
        yield
