"""Which constraint the best attempt broke the most, for the error where no plan is found."""

import numpy as np

from robsched.algorithms.core.found import Miss
from robsched.algorithms.custom.decision.structure import Structure
from robsched.algorithms.custom.decision.valuation import Attempt, values_in, worst_of
from robsched.algorithms.custom.decision.view import Decision
from robsched.algorithms.evaluate.costs import QUICK
from robsched.common.tolerances import VIOLATION
from robsched.solvers.clock import Clock

_SECONDS = 1.0


def miss_of(decision: Decision, structure: Structure, attempt: Attempt) -> Miss | None:
    """The largest amount by which some durations of the set break one, if any are found to."""
    values = {**decision.node.values, **values_in(decision, structure, attempt)}
    draft = attempt.draft
    clock = Clock(_SECONDS)
    requirements = decision.payoff.requirements
    misses = dict[int, Miss]()
    for place, requirement in enumerate(requirements):
        number = sum(each.move == requirement.move for each in requirements[:place])
        for excess in requirement.excesses:
            point = (
                worst_of(draft, excess, values, clock, QUICK).suspect
                if excess.is_uncertain
                else None
            )
            at = () if point is None else (point, *(t[0] for t in draft.graph.times(point[None])))
            if (at or not excess.is_uncertain) and excess.is_positive(
                values, *at, tolerance=VIOLATION
            ):
                amounts = excess.value(values, *at)
                misses[place] = Miss(
                    requirement.move, number, int(amounts.argmax()), float(np.max(amounts))
                )
        if clock.expired():
            break
    return max(misses.values(), key=lambda miss: miss.amount, default=None)
