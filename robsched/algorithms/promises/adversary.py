"""Nature's choice as a mixed-integer program, whose dual bound is a promise at every moment."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.problem import Found
from robsched.algorithms.promises.chords import Ranges
from robsched.algorithms.promises.reach import Option, Reach
from robsched.sets.maxima import Maxima
from robsched.solvers.clock import Clock
from robsched.solvers.program import ProgramBuilder, entries_of, unit_vector
from robsched.solvers.scip import solve_mixed_integer

_MOST_CHOICES = 400
_MOST_ENTRIES = 20_000

_Rival = tuple[Option, float, float]
"""An option on the program's columns, with its least and its greatest value."""


def by_adversary(cost: Maxima, reach: Reach, ranges: Ranges, clock: Clock) -> Found:
    """For a convex region. The suspect is a direction here, since cones may have been left out."""
    (part,), n = reach.region.programs(), reach.region.n
    entries = part.matrix.nnz + 8 * n + sum(layer.matrix.nnz for layer in cost.layers)
    if entries > _MOST_ENTRIES or (steps := reach.recurrence()) is None:
        return Found()
    builder = ProgramBuilder()
    columns = list(map(builder.column, *reach.box))
    part = replace(part, cones=tuple(cone for cone in part.cones if cone.kind == "soc"))
    for j in range(n):
        least, most = builder.bounds[j]
        builder.bounds[j] = max(least, part.lower[j]), min(most, part.upper[j])
    builder.embed(part, columns[:n] + list(map(builder.column, part.lower[n:], part.upper[n:])))
    for column, options in steps:
        _maximum(builder, column, [_ranged(builder, option) for option in options])
    for layer, (lowest, highest) in zip(cost.layers, ranges, strict=True):
        rows = [[(columns[j], slope) for j, slope in row] for row in entries_of(layer.matrix)]
        rivals = list(zip(zip(layer.offset, rows, strict=True), lowest, highest, strict=True))
        firsts = [0] if layer is cost.layers[-1] else layer.firsts.tolist()
        for terms in map(slice, firsts, [*firsts[1:], None]):
            columns.append(builder.column(lowest[terms].max(), highest[terms].max()))
            _maximum(builder, columns[-1], rivals[terms])
    if len(builder.integers) > _MOST_CHOICES:
        return Found()
    program = builder.build()
    solution = solve_mixed_integer(program, unit_vector(program.width, columns[-1], -1.0), clock)
    if solution.point is None:
        return Found()
    return Found(promise=-solution.bound, suspect=solution.point[:n])


def _ranged(builder: ProgramBuilder, option: Option) -> _Rival:
    offset, entries = option
    ends = [sorted(slope * side for side in builder.bounds[j]) for j, slope in entries]
    return option, offset + sum(end[0] for end in ends), offset + sum(end[1] for end in ends)


def _maximum(builder: ProgramBuilder, column: int, rivals: list[_Rival]) -> None:
    """Make the column equal to the greatest of the rivals."""
    surest = max(rivals, key=lambda rival: rival[1])
    rivals = [rival for rival in rivals if rival is surest or rival[2] > surest[1]]
    tops = sorted((most for _, _, most in rivals), reverse=True)
    picks = [builder.column(0.0, 1.0, integer=True) for _ in rivals[len(rivals) == 1 :]]
    for place, ((offset, entries), least, most) in enumerate(rivals):
        excess = [(column, 1.0), *((j, -slope) for j, slope in entries)]
        builder.row(excess, offset, np.inf if picks else offset)
        if picks:
            room = max(tops[int(most == tops[0])] - least, 0.0)
            builder.row([*excess, (picks[place], room)], -np.inf, offset + room)
    if picks:
        builder.row([(pick, 1.0) for pick in picks], 1.0, 1.0)
