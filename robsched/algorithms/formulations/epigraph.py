"""Removes a last-stage variable that only stands for a maximum, as t does in `loads <= t`.

A value of t fits one observation only, so nature could dodge each one for ever. With t replaced by
the maximum that it bounds, the other variables' values fit every observation.
"""

from dataclasses import replace
from functools import lru_cache

import cvxpy as cp

from robsched.game.formulas import Formula, Requirement, Values
from robsched.game.game import Game
from robsched.game.lookahead import closing
from robsched.game.turns import Deciding, End, Turn
from robsched.solvers import cvx

Rewritten = tuple[Formula, tuple[Requirement, ...]]


def after_last_decision(game: Game, turn: Deciding, values: Values) -> Turn:
    """The turn after these values, as a search should answer it."""
    after = game.play(turn, values)
    if isinstance(after, End) and (rewritten := without_epigraph(game, turn)) is not None:
        return replace(
            after, payoff=replace(after.payoff, cost=rewritten[0], requirements=rewritten[1])
        )
    return after


def without_epigraph(game: Game, turn: Deciding) -> Rewritten | None:
    """The cost and requirements without the stage's one continuous variable, if it is a bound."""
    pending = turn.node.pending
    rest = closing(game, turn)
    continuous = [label for label in pending if not cvx.whole_entries(pending[label]).all()]
    if rest is None or len(continuous) != 1 or pending[continuous[0]].size != 1:
        return None
    return _rewritten(rest.payoff.cost, rest.payoff.requirements, continuous[0])


@lru_cache(maxsize=64)
def _rewritten(
    cost: Formula, requirements: tuple[Requirement, ...], label: str
) -> Rewritten | None:
    t = cost.variables.get(label)
    if t is None or t.attributes["bounds"] is not None or t.is_nonpos():
        return None
    floors = {
        requirement: floor
        for requirement in requirements
        if (floor := _floor_of(t, requirement)) is not None
    }
    others = [requirement for requirement in requirements if requirement not in floors]
    readers = [requirement for requirement in others if label in requirement.variables]
    formulas = [cost, *(excess for requirement in readers for excess in requirement.excesses)]
    # By CVXPY's rules, only what rises with t stays convex when t is any convex expression.
    stand_in = [(t, cp.reshape(cp.max(cp.Variable(2)), t.shape, order="C"))]
    rise = all(
        not f.is_uncertain and cvx.substitute(f.expression, stand_in).is_convex() for f in formulas
    )
    if not floors or not rise or any(len(requirement.excesses) != 1 for requirement in readers):
        return None
    entries = [cp.vec(floor, order="C") for floor in floors.values()] + [[0.0]] * t.is_nonneg()
    least = [(t, cp.reshape(cp.max(cp.hstack(entries)), t.shape, order="C"))]
    added = {
        name: variable for requirement in floors for name, variable in requirement.variables.items()
    }

    def formula(old: Formula) -> Formula:
        """The formula with the maximum in place of t."""
        variables = {**old.variables, **added}
        del variables[label]
        return replace(old, expression=cvx.substitute(old.expression, least), variables=variables)

    for requirement in readers:
        excess = formula(requirement.excesses[0])
        others[others.index(requirement)] = Requirement(
            excess.expression <= 0, requirement.move, excess.variables, (excess,)
        )
    return formula(cost), tuple(others)


def _floor_of(t: cp.Variable, requirement: Requirement) -> cp.Expression | None:
    """The smaller side of a constraint `something <= t`."""
    if not isinstance(requirement.constraint, cp.constraints.Inequality):
        return None
    smaller, larger = requirement.constraint.args
    return smaller if larger is t and all(v is not t for v in smaller.variables()) else None
