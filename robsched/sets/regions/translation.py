"""From CVXPY constraints to a region, and back."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from robsched.errors import RobschedError
from robsched.sets.regions.algebra import bounded_programs, hold_in_parts
from robsched.sets.regions.cones import constraints_of
from robsched.sets.regions.conic import Conic
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import Union
from robsched.solvers import cvx
from robsched.solvers.program import ProgramBuilder


def region_from(n: int, describe: Callable[[cp.Variable], object], owner: str) -> Region:
    """The region that `describe(d)` allows."""
    d = cp.Variable(n, name="d")
    described = describe(d)
    constraints = list(described) if isinstance(described, list | tuple) else [described]
    for constraint in constraints:
        if not isinstance(constraint, cp.Constraint):
            raise RobschedError(f"{owner} needs a list of CVXPY constraints; got {constraint!r}.")
        if not constraint.is_dcp():
            raise RobschedError(f"{owner}: the constraint {constraint} is not convex.")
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
    region = Conic.conditioned(n, cvx.to_program(constraints, [d])[0])
    if region is None:
        raise RobschedError(f"{owner} is empty: no point meets all its constraints.")
    return region


def constraints_from(region: Region, d: cp.Expression) -> list[cp.Constraint]:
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
