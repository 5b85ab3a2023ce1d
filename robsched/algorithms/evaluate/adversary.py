"""Nature's choice as a mixed-integer program, whose dual bound is a promise at every moment."""

from dataclasses import replace
from typing import Never

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.evaluate.chords import Ranges
from robsched.algorithms.evaluate.reach import Option, Reach
from robsched.algorithms.evaluate.timings import ListTimes
from robsched.common.arrays import Floats
from robsched.common.tolerances import PRECISION
from robsched.errors import NumericalTrouble
from robsched.sets.maxima import Maxima
from robsched.solvers.clock import Clock
from robsched.solvers.program import ProgramBuilder, entries_of, unit_vector
from robsched.solvers.scip import solve_mixed_integer

_MOST_CHOICES = 160
"""With more binary choices, SCIP's bound in the time allowed is no better than the chords'."""
_MOST_ENTRIES = 8000
"""A larger program would take its time to build and presolve."""
_ENTRIES_A_CONE_ROW = 200
"""SCIP takes far longer over a cone, and does not look at the clock meanwhile."""
_OVERLAPS = 2
"""Rounds of a list, of m tasks each, that may still be running when a task starts."""
_ROUGHLY = 0.005
"""The program of a list is only a relaxation, so it is not worth solving any closer."""

_Rival = tuple[Option, float, float]
"""An option on the program's columns, with its least and its greatest value."""


def by_adversary(
    cost: Maxima, reach: Reach, ranges: Ranges, guess: Floats, clock: Clock
) -> Found[Never]:
    """A promise on a convex region, or nothing where the program would be too large.

    Cones that SCIP lacks are left out, which is safe, but the suspect may then lie outside.
    """
    (part,) = reach.region.programs()
    n = reach.region.n
    entries = part.matrix.nnz + 8 * n + sum(layer.matrix.nnz for layer in cost.layers)
    part = replace(part, cones=tuple(cone for cone in part.cones if cone.kind == "soc"))
    entries += _ENTRIES_A_CONE_ROW * sum(len(cone.offset) for cone in part.cones)
    entries += 4 * _OVERLAPS * reach.machines * n if isinstance(reach, ListTimes) else 0
    if entries > _MOST_ENTRIES or clock.expired(entries / 10):
        return Found()
    builder = ProgramBuilder()
    columns = list(map(builder.column, *reach.box))
    for j in range(n):
        lower, upper = builder.bounds[j]
        builder.bounds[j] = max(lower, part.lower[j]), min(upper, part.upper[j])
    builder.embed(part, columns[:n] + list(map(builder.column, part.lower[n:], part.upper[n:])))
    for column, options in reach.recurrence():
        _maximum(builder, column, [_ranged(builder, option) for option in options])
    if isinstance(reach, ListTimes):
        _limit_starts(builder, reach.order.tolist(), reach.machines)
    lifts = np.zeros(cost.width)
    for layer, (lowest, highest) in zip(cost.layers, ranges, strict=True):
        # The last layer has one output, the cost.
        is_last = layer is cost.layers[-1]
        firsts = layer.firsts[:1] if is_last else layer.firsts
        least = np.maximum.reduceat(lowest, firsts)
        most = np.maximum.reduceat(highest, firsts)
        # A maximum is lifted clear of 0, where rounding would make its rows look badly scaled.
        lift = (most - 2 * least) * (not is_last)
        by_term = 0.0 if is_last else lift[layer.owner]
        offsets = layer.offset - layer.matrix @ lifts + by_term
        lifts = np.append(lifts, lift)
        rows = [[(columns[j], slope) for j, slope in row] for row in entries_of(layer.matrix)]
        lifted = zip(offsets, rows, strict=True)
        rivals = list(zip(lifted, lowest + by_term, highest + by_term, strict=True))
        for output, terms in enumerate(map(slice, firsts, [*firsts[1:], None])):
            columns.append(
                builder.column(least[output] + lift[output], most[output] + lift[output])
            )
            _maximum(builder, columns[-1], rivals[terms], is_pushed_up=True)
    if len(builder.integers) > _MOST_CHOICES:
        return Found()
    program = builder.build()

    def surcharge() -> None:
        """SCIP charges one unit a step, which suits only the smallest programs."""
        clock.expired(entries / 100)

    slower = Clock(parent=clock, on_tick=surcharge)
    objective = unit_vector(program.width, columns[-1], -1.0)
    gap = _ROUGHLY if isinstance(reach, ListTimes) else PRECISION
    try:
        solution = solve_mixed_integer(
            program, objective, slower, start=guess, gap=gap, proves="a promise"
        )
    except NumericalTrouble:
        return Found()
    # The region is not empty, so an infinite bound is only the solver's rounding.
    promise = -solution.bound if np.isfinite(solution.bound) else np.inf
    return Found(None, promise, None if solution.point is None else solution.point[:n])


def _limit_starts(builder: ProgramBuilder, order: list[int], machines: int) -> None:
    """When a list starts a task, the work before it is done, or is what running tasks have left.

    As an inequality that is convex, and it stays true if the oldest tasks are left out.
    """
    n = len(order)
    load = builder.column(0.0, 0.0)
    for place, task in enumerate(order):
        start = n + task
        left = []
        for earlier in order[max(place - _OVERLAPS * machines, 0) : place]:
            left.append(builder.column(0.0, builder.bounds[earlier][1]))
            builder.row([(left[-1], 1.0), (2 * n + earlier, -1.0), (start, 1.0)], 0.0, np.inf)
        builder.row([(start, machines), *((each, 1.0) for each in left), (load, -1.0)], -np.inf, 0)
        if place:
            builder.row([(start, 1.0), (n + order[place - 1], -1.0)], 0.0, np.inf)
        before = load
        load = builder.column(*np.add(builder.bounds[load], builder.bounds[task]))
        builder.row([(load, 1.0), (before, -1.0), (task, -1.0)], 0.0, 0.0)


def _ranged(builder: ProgramBuilder, option: Option) -> _Rival:
    offset, entries = option
    ends = [sorted(slope * side for side in builder.bounds[j]) for j, slope in entries]
    return option, offset + sum(end[0] for end in ends), offset + sum(end[1] for end in ends)


def _maximum(
    builder: ProgramBuilder, column: int, rivals: list[_Rival], is_pushed_up: bool = False
) -> None:
    """Make the column the greatest of the rivals. If the objective pushes it up, a cap will do."""
    surest = max(rivals, key=lambda rival: rival[1])
    rivals = [rival for rival in rivals if rival is surest or rival[2] > surest[1]]
    tops = sorted((most for _, _, most in rivals), reverse=True)
    picks = [builder.column(0.0, 1.0, integer=True) for _ in rivals[len(rivals) == 1 :]]
    for place, ((offset, entries), least, most) in enumerate(rivals):
        excess = [(column, 1.0), *((j, -slope) for j, slope in entries)]
        if not (picks and is_pushed_up):
            builder.row(excess, offset, np.inf if picks else offset)
        if picks:
            room = max(tops[int(most == tops[0])] - least, 0.0)
            builder.row([*excess, (picks[place], room)], -np.inf, offset + room)
    if picks:
        builder.row([(pick, 1.0) for pick in picks], 1.0, 1.0)
