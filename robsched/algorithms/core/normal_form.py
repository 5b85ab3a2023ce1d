"""One form for all the spellings of a problem, so that each gets the same methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.grid import whole_units
from robsched.algorithms.core.policy import AnyPlan
from robsched.algorithms.core.problem import Cost, Problem
from robsched.common.arrays import Floats
from robsched.game.formulas import Formula
from robsched.game.recognition import paces_in
from robsched.sets.regions.algebra import affine_image
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences


@dataclass(frozen=True, eq=False)
class NormalForm:
    """A problem in which each plan has the same worst case as its counterpart in the original."""

    problem: Problem
    unit: Floats | float = 1.0
    """The original duration that one unit of each task's stands for."""
    counterpart: Callable[[Sequences], Sequences] = lambda sequences: sequences

    def restore(self, found: Found[AnyPlan]) -> Found[AnyPlan]:
        """A result in the terms of the original problem."""
        plan = found.plan
        if isinstance(plan, Sequences):
            plan = self.counterpart(plan)
        elif isinstance(plan, list):
            plan = list(map(self.counterpart, plan))
        suspect = None if found.suspect is None else found.suspect * self.unit
        return replace(found, plan=plan, suspect=suspect)


def normal_form(problem: Problem) -> NormalForm:
    """The problem with as few rules as it can be stated with. Often that is the problem itself."""
    problem = _with_speeds_from_cost(problem) or problem
    form = NormalForm(problem)
    # Each step says which rules it keeps the meaning of, so that it stays true when one is added.
    if problem.in_force <= {"arcs", "release", "available", "speeds", "eligibility", "demand"}:
        form = _without_equal_speeds(problem) or form
    elif problem.in_force <= {"arcs", "release", "demand", "has_own_machines"}:
        form = _with_resource_as_machines(problem) or form
    return form


def _with_speeds_from_cost(problem: Problem) -> Problem | None:
    """The largest of the loads, each divided by a speed, is the makespan with those speeds."""
    cost = problem.other_cost
    if problem.in_force or problem.flow != "static" or not isinstance(cost, Formula):
        return None
    if (paces := paces_in(cost)) is None:
        return None
    rules = replace(problem.rules, speeds=1 / paces)
    return replace(problem, rules=rules, other_cost=Cost.MAKESPAN, plays_sequences=True)


def _without_equal_speeds(problem: Problem) -> NormalForm | None:
    """Where no machine is faster than another, a speed is only the unit of a duration."""
    rules = problem.rules
    least, most = rules.pace_range
    is_known = problem.kind_of_cost in (Cost.MAKESPAN, Cost.PIECEWISE)
    if "speeds" not in rules.in_force or (least != most).any() or not is_known:
        return None
    region = affine_image(0 * least, [sparse.diags_array(least, format="csr")], [problem.region])
    cost = problem.cost and problem.cost.stretched(1 / least)
    unhurried = replace(rules, speeds=np.ones((1, 1)))
    return NormalForm(replace(problem, rules=unhurried, region=region, cost=cost), 1 / least)


def _with_resource_as_machines(problem: Problem) -> NormalForm | None:
    """A resource of which every task needs as much is so many identical machines.

    No more tasks than it has room for are ever left unordered, so by Dilworth's theorem they
    form that many chains.
    """
    rules = problem.rules
    capacity, demand = whole_units(rules)
    if len(capacity) != 1 or demand.min() != demand.max():
        return None
    plain = Rules.plain(rules.n, int(capacity[0] // demand.max()))
    machines = replace(plain, arcs=rules.arcs, release=rules.release)

    def counterpart(sequences: Sequences) -> Sequences:
        return Sequences(np.arange(rules.n), sequences.order, sequences.arcs(plain))

    return NormalForm(replace(problem, rules=machines), counterpart=counterpart)
