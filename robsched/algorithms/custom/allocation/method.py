"""Large allocations under a user's own constraints and costs, as a row of the table."""

import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robsched.algorithms.allocation import unrelated
from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.knapsacks import knapsack_bound
from robsched.algorithms.allocation.search import allocate
from robsched.algorithms.bounds.hindsight import hindsight_bound
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.method import ANY_GAME, Gives, method
from robsched.algorithms.core.policy import Policy
from robsched.algorithms.custom.allocation import static_view
from robsched.algorithms.custom.allocation.encoding import Encoding
from robsched.algorithms.custom.allocation.linear import Linear
from robsched.algorithms.custom.allocation.neighbourhoods import NeighbourhoodSearch
from robsched.algorithms.custom.allocation.ordering import ordered, shop_bounds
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


@dataclass(frozen=True)
class _Settings:
    tasks_to_prove: int = 120
    """Up to so many, the plain split may be proved best, which bounds the model's too."""
    work_to_prove: float = 20_000.0
    work_to_start: float = 500.0
    """For a plain split that is only a start."""
    work_to_relax: float = 2_000.0
    """The relaxation is nearly an LP, so it ends soon or not at all."""
    early_rounds: int = 3
    """Of annealing, before an exact search, which is slow far above the optimum."""
    points_to_relax: int = 4
    """The latest worst durations of each piece that it heeds."""


_SETTINGS = _Settings()


@method("neighbourhood search", Gives.PROOF, ANY_GAME, static_view.effort)
def search_neighbourhoods(job: GameJob) -> Findings:
    """A plain split is repaired to meet the model's constraints, and improved by annealing and by
    solving parts of it on SCIP. Its bounds come from relaxations, so a gap may remain.
    """
    view = static_view.decision_of(job)
    assert view is not None
    turn, rest = view
    region = job.problem.region
    if rest.orders and not static_view.is_fresh(job):
        # In a run, the sequences in force are valued afresh, and stay.
        decision = evaluator_for(job).decide(turn, region, enough=np.inf)
        if decision.plan is not None:
            yield _valued(job, rest, decision.plan)
        return
    linear = Linear(job.game, turn.node, rest, region, job.clock)
    search = NeighbourhoodSearch(Encoding(Structure(linear)), job.clock)
    if not rest.orders:
        yield from _with_loads(job, rest, search)
        return
    bounds = shop_bounds(job, rest, search.encoding.structure)
    for values in ordered(job, rest, search):
        yield _valued(job, rest, values)
        yield from bounds  # After the first plan, and only then.


def _valued(job: GameJob, rest: Closing, values: Values) -> Found[Policy]:
    if (policy := static_view.policy_of(job, values)) is None:
        return Found()
    payoff = with_values(rest.payoff, values)
    return Found(policy, *worst_payoff(payoff, job.problem.region, job.clock))


def _with_loads(job: GameJob, rest: Closing, search: NeighbourhoodSearch) -> Findings:
    is_static = isinstance(job.turn, Deciding)
    offered = np.inf

    def is_done() -> bool:
        """Whether the best point meets the target or a bound, before it is valued afresh."""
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
        early = itertools.islice(rounds, _SETTINGS.early_rounds)
        exact = _among_unrelated(job, search) if is_static else ()
        for bound in itertools.chain(_first_steps(job, search), early, exact, rounds):
            yield from news(0.0 if is_done() else 10 * REAL_GAIN)
            yield Found(bound=bound)
            if is_done():
                break
        if is_static and not is_done():
            clock = search.clock.limited(_SETTINGS.work_to_relax)
            yield Found(bound=search.relaxation(_SETTINGS.points_to_relax, clock).bound)
    yield from news(0.0)


def _first_steps(job: GameJob, search: NeighbourhoodSearch) -> Iterator[float]:
    """Find a first point, and then the bounds that are inherited. Each step yields its bound."""
    encoding = search.encoding
    region = job.problem.region
    machines = job.game.machines
    floor = encoding.structure.floor
    started_on = job.turn.position.machine_of()
    split = Split()
    is_static = isinstance(job.turn, Deciding)
    is_merged = len(encoding.allowed) < job.game.n
    is_even = floor is not None and np.ptp(floor[0]) == 0
    if is_even and not is_merged:
        is_near = is_static and job.problem.waiting <= _SETTINGS.tasks_to_prove
        clock = job.clock.share(0.4).limited(
            _SETTINGS.work_to_prove if is_near else _SETTINGS.work_to_start
        )
        with suppress(LimitReached):
            allocate(split, region, started_on, machines, clock)
    plain = (
        by_list(region.box[1], started_on, machines)
        if split.machine_of is None
        else split.machine_of
    )
    search.repair(encoding.nearest(plain, renames=True))
    for values in job.previous.fallbacks[:1]:
        if ALLOCATION in values:
            search.try_as_is(encoding.nearest(machines_in(values[ALLOCATION]), renames=False))
    yield -np.inf
    if floor is not None:
        speeds, offset = floor
        bound = max(split.bound if is_static else 0.0, hindsight_bound(job.problem, job.clock))
        bound = max(bound / speeds.max(), region.support(np.ones(region.n)) / speeds.sum())
        if is_static and region.prices.is_exact and not split.is_settled:
            bound = max(bound, knapsack_bound(region, 1 / speeds[:, None], job.clock.share(0.4)))
        yield offset + bound
    if floor is None or not is_static:
        clock = job.clock.share(0.3).limited(_SETTINGS.work_to_relax)
        yield search.relaxation(0, clock).bound


def _among_unrelated(job: GameJob, search: NeighbourhoodSearch) -> Iterator[float]:
    """The best split by the machines' own loads is a bound, and a point if it keeps the rows."""
    if search.point is None or not unrelated.is_in_reach(job.game.rules):
        return
    loads = search.encoding.structure.own_loads
    if loads is None or not loads.is_unrelated(search.linear.heaviest):
        return
    with suppress(LimitReached):
        clock = search.clock.share(unrelated.SHARE)
        for found in unrelated.narrowed(loads, job, search.value, clock):
            if found.plan is not None:
                search.try_as_is(search.encoding.nearest(found.plan, renames=False))
            yield found.bound
