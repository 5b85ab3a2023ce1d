"""Good modes, from a rule of thumb or from a linear program, before any task is placed."""

from dataclasses import dataclass

import numpy as np

from robsched.algorithms.core.problem import Cost, Problem
from robsched.common.arrays import Floats, Ints
from robsched.shops.links import SS
from robsched.shops.modes import Modes
from robsched.solvers.clock import Clock
from robsched.solvers.convex import minimise_convex
from robsched.solvers.program import Entries, ProgramBuilder


def first_modes(problem: Problem, start: Ints | None = None) -> Ints | None:
    """The modes that take the least of the shop's time, as far as the stock goes.

    Given `start`, they are as many of those as the stock allows.
    """
    rules = problem.rules
    if (modes := rules.modes) is None:
        return None
    if start is not None:
        is_allowed = modes.is_allowed[np.arange(rules.n), start].all()
        if is_allowed and (modes.used(start) <= modes.room).all():
            return start
    point = (problem.region.heaviest() + problem.region.box[1]).clip(0) / 2
    width = np.sqrt(rules.n) if rules.has_own_machines else rules.machines
    shares = 1 / width + (modes.demand / np.where(rules.room > 0, rules.room, 1.0)).sum(axis=2)
    burden = modes.durations(point) * rules.pace_range[0][:, None] * shares
    burden = burden + (0.0 if problem.mode_costs is None else problem.mode_costs)
    thrifty = modes.completed()
    assert thrifty is not None
    if start is not None:
        burden = 1.0 * (np.arange(burden.shape[1]) != start[:, None])
    return _upgraded(modes, thrifty, burden)


def _upgraded(modes: Modes, picks: Ints, burden: Floats) -> Ints:
    """Change modes while that lowers the burden, the most for its stock first."""
    picks = picks.copy()
    gains = modes.of(burden, picks)[:, None] - burden
    prices = (modes.shares - modes.of(modes.shares, picks)[:, None]).clip(0).sum(axis=2)
    left = modes.room - modes.used(picks)
    tasks, wanted = np.nonzero(modes.is_allowed & (gains > 0))
    ranked = np.argsort(prices[tasks, wanted] / gains[tasks, wanted], kind="stable")
    for task, mode in zip(tasks[ranked].tolist(), wanted[ranked].tolist(), strict=True):
        more = modes.spending[task, mode] - modes.spending[task, picks[task]]
        if burden[task, mode] < burden[task, picks[task]] and (more <= left).all():
            left -= more
            picks[task] = mode
    return picks


@dataclass(frozen=True, eq=False)
class Blend:
    """The best mixture of modes at known durations, where only paths and loads take time."""

    bound: float
    """On the makespan plus what the modes cost, even with hindsight."""
    weights: Floats
    """Tasks × modes."""


def best_blend(problem: Problem, point: Floats, clock: Clock) -> Blend | None:
    """None if time ran out. For any other cost than the makespan, the bound means nothing."""
    rules = problem.rules
    modes = rules.modes
    assert modes is not None
    lengths = modes.durations(point) * rules.pace_range[0][:, None]
    unit = float(lengths.max()) or 1.0
    lengths = lengths / unit
    builder = ProgramBuilder()
    makespan = builder.column(0.0, np.inf)
    starts = [builder.column(time / unit, np.inf) for time in rules.release.tolist()]
    columns = modes.choice_in(builder, is_whole=False)
    ends: list[Entries] = [[(start, -1.0)] for start in starts]
    """Minus each task's end."""
    for (task, mode), column in columns.items():
        ends[task].append((column, -lengths[task, mode]))
    tails = np.zeros(rules.n) if rules.links is None else rules.links.tails / unit
    for end, tail in zip(ends, tails.tolist(), strict=True):
        builder.row([(makespan, 1.0), *end], tail, np.inf)
    for first, then in rules.arcs.tolist():
        builder.row([(starts[then], 1.0), *ends[first]], 0.0, np.inf)
    for first, then, kind, lag in () if rules.links is None else rules.links.waits.rows():
        source = ends[first][:1] if kind == SS else ends[first]
        builder.row([(starts[then], 1.0), *source], lag / unit, np.inf)
    # A machine works off at most so much of that time in a unit.
    rates = np.where(rules.eligibility, rules.speeds * rules.pace_range[0], 0.0).max(axis=1)
    pools = [lengths / (rates.mean() * rules.machines)]
    pools += [lengths * modes.demand[:, :, r] / room for r, room in enumerate(rules.room) if room]
    for loads in pools:
        entries = [(column, -loads[key]) for key, column in columns.items()]
        builder.row([(makespan, 1.0), *entries], 0.0, np.inf)
    program = builder.build()
    cost = np.zeros(program.width)
    cost[makespan] = 1.0
    if problem.mode_costs is not None and problem.kind_of_cost is Cost.MAKESPAN:
        cost[list(columns.values())] = [problem.mode_costs[key] / unit for key in columns]
    clock.spend(20 + program.matrix.nnz / 10)
    solution = minimise_convex(program, cost, clock)
    if solution.point is None:
        return None
    weights = np.zeros(lengths.shape)
    weights[tuple(np.array(list(columns)).T)] = solution.point[list(columns.values())]
    return Blend(solution.bound * unit, weights)
