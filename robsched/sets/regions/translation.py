"""From CVXPY constraints to a region, and back."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common.mistakes import explaining
from robsched.errors import RobschedError
from robsched.places import watching
from robsched.sets.regions.algebra import bounded_programs, hold_in_parts
from robsched.sets.regions.cones import constraints_of
from robsched.sets.regions.conic import Conic
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import Union
from robsched.solvers import conflicts, cvx
from robsched.solvers.clock import Clock
from robsched.solvers.program import ProgramBuilder

_TRIES = 150.0


def region_from(
    n: int, describe: Callable[[cp.Variable], object], owner: str, name: str = ""
) -> Region:
    """The region that `describe(d)` allows. `name` is that of its only constraint."""
    d = cp.Variable(n, name="d")
    with explaining("a set", f"d has {n} entries."), watching(cp.Constraint) as origins:
        described = describe(d)
    constraints: list[Any] = list(described) if isinstance(described, list | tuple) else [described]
    for constraint in constraints:
        if not isinstance(constraint, cp.Constraint):
            raise RobschedError(f"{owner} needs a list of CVXPY constraints; got {constraint!r}.")
        if not constraint.is_dcp():
            raise RobschedError(
                f"{owner}: the constraint {constraint} is not convex. Write it as convex <= "
                "concave, or join convex sets with |."
            )
        if any(cvx.whole_entries(variable).any() for variable in constraint.variables()):
            raise RobschedError(
                f"{owner}: the constraint {constraint} is not convex, as it has whole-number "
                "variables. Join convex sets with | instead."
            )
        if constraint.parameters():
            raise RobschedError(
                f"{owner}: the constraint {constraint} has a Parameter or another set in it, "
                "but a set never changes. Use numbers."
            )
        if any(np.isnan(cvx.dense(leaf.value)).any() for leaf in constraint.constants()):
            raise RobschedError(f"{owner}: the constraint {constraint} has a NaN in it.")
    program = cvx.to_program(constraints, [d])[0]
    if (region := Conic.conditioned(n, program)) is None:
        lines = [
            f"- {name or f'constraint {number + 1}'}"
            + conflicts.entries_text(entries, constraints[number].shape)
            + (f", at {place}" if (place := origins.of(constraints[number])) else "")
            for number, entries in _conflict(constraints, d, program.matrix.nnz).items()
        ]
        raise RobschedError(
            f"{owner} is empty: no point meets all its constraints. These conflict; loosen or "
            "drop one:\n  " + conflicts.shortened(lines, "\n  ")
        )
    return region


def _conflict(
    constraints: list[cp.Constraint], d: cp.Variable, size: int
) -> dict[int, conflicts.Entries]:
    clock = Clock(work=_TRIES)

    def is_empty(kept: dict[int, conflicts.Entries]) -> bool:
        parts = [conflicts.part_of(constraints[number], each) for number, each in kept.items()]
        with suppress(RobschedError):
            return Conic.conditioned(d.size, cvx.to_program(parts, [d])[0]) is None
        return False

    sizes = dict(enumerate(map(conflicts.size_of, constraints)))
    work = 1 + size / 2_000 + len(constraints) / 20
    return conflicts.narrowed(sizes, is_empty, lambda: not clock.expired(work))


def constraints_from(region: Region, d: cp.Expression) -> list[cp.Constraint]:
    """CVXPY constraints that hold `d` in the region, with booleans to choose among its parts."""
    if not isinstance(d, cp.Expression) or d.shape != (region.n,):
        raise RobschedError(f"d must be a CVXPY vector of {region.n} entries; got {d!r}.")
    if region.is_convex or not isinstance(region, Points | Union):
        (program,) = region.programs()
    elif isinstance(region, Points):
        chosen = cp.Variable(len(region.rows), boolean=True)
        return [d == region.rows.T @ chosen, cp.sum(chosen) == 1]
    else:
        builder = ProgramBuilder()
        point = list(map(builder.column, *region.box))
        hold_in_parts(builder, point, bounded_programs(region), "d")
        program = builder.build()
    return constraints_of(program, d)
