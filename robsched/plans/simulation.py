"""Runs a plan on given durations, and looks for the durations that are worst for it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from robsched.algorithms import driver
from robsched.algorithms.core.policy import Policy, Searching
from robsched.algorithms.core.recursion import deep_recursion
from robsched.algorithms.discrete import points_near
from robsched.algorithms.exact.evaluator import Evaluator, size_of_cost
from robsched.algorithms.regret.optima import Optima
from robsched.common.arrays import Floats
from robsched.common.tolerances import KEPT, NEARLY, SETTLED, TIE
from robsched.errors import NumericalTrouble
from robsched.game.game import Game
from robsched.game.position import NONE
from robsched.game.turns import End
from robsched.plans.rolling import RollingRun
from robsched.plans.run import Run
from robsched.plans.schedule import Schedule, by_name
from robsched.plans.timelines import timeline_of
from robsched.sets.terms import TooManyPieces
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.program import unit_vector

_WORK_PER_EVENT = 50_000.0
_WORK_IN_ALL = 200_000.0
_SECONDS_IN_ALL = 10.0
"""Only for a solver whose steps take far longer than they count."""
_FEW_TASKS = 12
"""With more, the search is rarely exact, and gets a twentieth of the work."""
_MOST_TASKS_TO_OUTPLAY = 40


def simulate(
    game: Game, policy: Policy, promise: float, d: Floats, replan: bool, warns: bool
) -> Schedule:
    """Play the policy through, showing it the durations `d` only as they would be observed."""
    is_inside = game.region.contains(d, TIE * game.region.scale)
    run = (RollingRun if replan else Run)(game, policy, promise, is_inside, warns)
    # Once the game has ended, the rest follows from the durations, unless it must be watched.
    is_watched = replan or (warns and not is_inside)
    while (is_watched or not isinstance(run.turn, End)) and run.step(d):
        pass
    return schedule_of(run, d, promise)


def schedule_of(run: Run, d: Floats, promise: float) -> Schedule:
    """The outcome of a run whose game has ended. Tasks still to start follow the sequences."""
    game = run.game
    payoff = run.payoff
    (starts,), (ends,) = payoff.timing.at(d[None])
    machine_of = payoff.timing.machine_of
    order = np.array([start[0] for start in run.position.starts], int)
    if (sequences := payoff.timing.sequences) is not None:
        rest = sequences.order[
            ~np.isin(sequences.order, order) & (machine_of[sequences.order] != NONE)
        ]
        order = np.append(order, rest[np.argsort(starts[rest], kind="stable")])
    timeline = timeline_of(game, order, payoff.timing, d)
    machines = dict(enumerate(game.machine_names.names[k] for k in machine_of.tolist()))
    machines |= game.outset.elsewhere
    is_last_end = game.facts.is_makespan and game.facts.flow != "own"
    cost = float(ends.max() if is_last_end else payoff.at(d[None], KEPT)[0])
    return Schedule(
        cost=Optima(game, driver.solve).regret_of(cost, d) if game.facts.is_regret else cost,
        promise=promise,
        values=by_name({} if game.facts.flow == "adaptive" else run.values),
        machines=game.machines,
        tasks=tuple(timeline.tasks),
        machine=tuple(machines[task] for task in order.tolist()),
        start=starts[order],
        end=ends[order],
        _timeline=timeline,
    )


def find_worst_case(game: Game, policy: Policy, promise: float, suspect: Floats | None) -> Floats:
    """The worst of some likely points, by simulation, as far as a limit on work allows."""
    clock = Clock(_SECONDS_IN_ALL, _WORK_IN_ALL)
    region = game.possible
    worst = region.heaviest()
    highest = -np.inf
    points = _likely_points(game, policy, promise, suspect, clock)
    if game.is_relaxed:
        points = (each for point in points for each in (point, *points_near(region, point)))
    tried = set[bytes]()
    for point in points:
        d = np.maximum(point, 0.0) if game.is_nonnegative else point
        if d.tobytes() in tried or not region.contains(d, NEARLY * region.scale):
            continue
        tried.add(d.tobytes())
        if (cost := simulate(game, policy, promise, d, False, warns=False).cost) > highest:
            worst = d
            highest = cost
        if highest >= promise - SETTLED * abs(promise) or clock.expired(10 + game.n):
            break
    return np.array(worst)


def _likely_points(
    game: Game, policy: Policy, promise: float, suspect: Floats | None, clock: Clock
) -> Iterator[Floats]:
    """The likeliest first."""
    region = game.region
    yield from [] if suspect is None else [suspect]
    if (rows := region.scenarios) is not None:
        yield from rows[np.argsort(-rows.sum(axis=1), kind="stable")]
        return
    if game.facts.is_regret:
        yield from [region.heaviest()] * (suspect is None)
        return
    # The search would solve each later decision on SCIP, for every way there.
    decides_later = game.facts.flow in ("rounds", "hindsight") and not game.facts.balances_loads
    is_in_reach = game.n <= _FEW_TASKS or not decides_later
    if is_in_reach and game.n <= _MOST_TASKS_TO_OUTPLAY:
        opening = suspect if isinstance(policy, Searching) else None
        yield _outplayed(game, policy, promise, opening, clock.share(0.7))
    ends_last = [1 / game.machines + unit_vector(game.n, task) for task in policy.order[-2:]]
    longest = unit_vector(game.n, int(region.box[1].argmax()))
    yield from map(region.argmax, [np.ones(game.n), *ends_last, longest])


def _outplayed(
    game: Game, policy: Policy, promise: float, opening: Floats | None, clock: Clock
) -> Floats:
    """Let nature answer each of the plan's replies in the worst way."""
    run = Run(game, policy, promise, stays_inside=True)
    size = max(size_of_cost(game), abs(promise))
    durations = run.witness.durations
    d = game.region.heaviest()
    with suppress(LimitReached, NumericalTrouble, TooManyPieces), deep_recursion():
        while np.isnan(durations).any():
            is_last = isinstance(run.turn, End) or bool(run.turn.node.queue)
            if not is_last:
                run.new_starts()
            if not (knowledge := run.knowledge()).is_possible:
                break
            if opening is None:
                work = _WORK_PER_EVENT if game.n <= _FEW_TASKS else _WORK_PER_EVENT / 20
                search = Evaluator(
                    game, clock.limited(work), policy.order, size, knowledge=knowledge
                ).search()
                opening = search.value(run.turn, promise - KEPT * size, promise - SETTLED * size)[1]
            if opening is not None:
                d = np.where(np.isnan(durations), opening, durations)
            if opening is None or is_last or not run.step(d):
                break
            opening = None
    return d
