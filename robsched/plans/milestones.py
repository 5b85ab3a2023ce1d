"""What a plan can say of each task: when it ends at the latest, and how much delay it can take."""

from typing import Any

import numpy as np

from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.latest import latest_times
from robsched.algorithms.evaluate.list_ends import latest_in_list
from robsched.algorithms.evaluate.priority import tails_of
from robsched.algorithms.evaluate.slack import slack_of
from robsched.common.arrays import Floats
from robsched.game.position import NONE, flags_of
from robsched.game.timing import Timing
from robsched.game.turns import End
from robsched.plans.forecast import horizon_of
from robsched.plans.run import Run
from robsched.plans.simulation import simulate
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_WORK = 10_000.0
"""For the ends, and as much for the slack. Beyond it they are safe, but need not be tight."""
_MOST_ENDS_TO_SIMULATE = 2_000


def milestones(run: Run, promise: float) -> dict[str, Any]:
    """The columns of `Plan.to_frame`, for a run that has just been made."""
    game = run.game
    position = run.position
    columns: dict[str, Any] = {"task": list(game.task_names.names)}
    latest = _latest_ends(run, promise)
    if game.facts.is_makespan and not game.facts.is_regret:
        latest = np.minimum(latest, promise)
    if not isinstance(run.turn, End) or not isinstance(sequences := run.course, Sequences):
        return columns | {"latest_end": latest}
    is_run = sequences.machine_of != NONE
    if not game.rules.has_own_machines:
        names = [*game.machine_names.names, None]
        machines = dict(enumerate(names[k] for k in sequences.machine_of.tolist()))
        columns["machine"] = list((machines | game.outset.elsewhere).values())
    columns["latest_end"] = np.where(is_run, latest, np.nan)
    if not game.facts.is_regret:
        slack = slack_of(run.payoff, game.region, promise, Clock(work=_WORK))
        columns["slack"] = np.where(is_run & ~flags_of(position.finished, game.n), slack, np.nan)
    return columns


def _latest_ends(run: Run, promise: float) -> Floats:
    game = run.game
    region = game.region
    course = run.course
    clock = Clock(work=_WORK)
    if isinstance(course, Sequences) or not run.position.waiting:
        sequences = course if isinstance(course, Sequences) else None
        graph = Timing(run.position, sequences, region.box).graph
        return latest_times(graph, region, game.n + np.arange(game.n), clock)
    if course is not None:
        run.new_starts()
        return latest_in_list(Problem(game.rules, region, progress=run.knowledge()), course, clock)
    rows = region.scenarios
    if rows is None or rows.size > _MOST_ENDS_TO_SIMULATE:
        return _whatever_is_chosen(run, promise)
    latest = np.zeros(game.n)
    for row in rows:
        schedule = simulate(game, run.policy, promise, row, replan=False, warns=False)
        tasks = list(map(game.task_names.index, schedule.tasks))
        latest[tasks] = np.maximum(latest[tasks], schedule.end)
    return latest


def _whatever_is_chosen(run: Run, promise: float) -> Floats:
    """A started task ends with its range. Any other leaves time for those that must follow it."""
    game = run.game
    rules = game.rules
    position = run.position
    lower, upper = game.region.box
    ends = Timing(position, None, game.region.box).at(upper[None])[1][0]
    is_waiting = flags_of(position.waiting, game.n)
    latest = np.where(is_waiting, horizon_of(run.knowledge(game.outset.position)), ends)
    if rules.links is not None:
        return rules.links.ends(latest)
    if not game.facts.is_makespan or game.facts.is_regret or not len(rules.arcs):
        return latest
    least = rules.shortest[0] + rules.shortest[1] * lower
    return np.minimum(latest, promise - tails_of(rules, least, Clock()) + least)
