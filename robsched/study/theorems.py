"""The paper's two bounds on the price of not knowing the durations."""

import numpy as np

from robsched.common import inputs
from robsched.common.arrays import Floats
from robsched.common.tolerances import TIE
from robsched.errors import RobschedError
from robsched.models.builtin import Static
from robsched.sets.budget import Budget
from robsched.sets.scenarios import Scenarios


def static_bound(uncertainty: Budget, machines: int = 2) -> float:
    """Theorem 1: a bound on the static promise, divided by the worst makespan with hindsight.

    It needs two machines, and a budget set whose deviations are one multiple of its nominals.
    """
    nominal, alpha, gamma = _assumed(uncertainty, machines)
    plan = Static(Scenarios([nominal]), 2).solve()
    if plan.status != "optimal":
        raise RobschedError(
            "Theorem 1 needs the best split of the nominal durations, and none was proved."
        )
    shares = [
        (uncertainty.support(x) - x @ nominal) / (x @ nominal) for x in plan.values["x"] if x.any()
    ]
    return float(len(nominal) / (len(nominal) + gamma * alpha) * (1 + max(shares)))


def rolling_horizon_bound(uncertainty: Budget, machines: int = 2) -> float:
    """Theorem 2: the same ratio for any policy that leaves no machine idle while a task waits.

    It has the assumptions of `static_bound`.
    """
    nominal, alpha, gamma = _assumed(uncertainty, machines)
    longest = nominal.max() * (1 + alpha * min(gamma, 1.0))
    return float(1 + longest / (nominal.min() * (len(nominal) + alpha * gamma)))


def _assumed(uncertainty: Budget, machines: int) -> tuple[Floats, float, float]:
    """The nominal durations, α and Γ, provided that the paper's Assumption 1 holds."""
    if machines != 2:
        raise RobschedError(f"The theorems hold for 2 machines, not {machines}.")
    if not isinstance(uncertainty, Budget):
        raise RobschedError(f"The theorems need an rs.Budget; got {type(uncertainty).__name__}.")
    if uncertainty._is_discrete:
        raise RobschedError("The theorems need a budget that is not discrete.")
    nominal = uncertainty.nominal
    names = uncertainty.tasks
    inputs.require_at_least(
        nominal, np.finfo(float).tiny, names, "The theorems need a positive nominal duration"
    )
    ratios = uncertainty.deviation / nominal
    if not ratios.min() > 0 or ratios.max() > ratios.min() * (1 + TIE):
        low, high = (inputs.name_of(names, int(j)) for j in (ratios.argmin(), ratios.argmax()))
        raise RobschedError(
            "The theorems need deviations proportional to the nominal durations, by some α > 0, "
            f"but the ratio is {ratios.min():g} for task {low!r} and {ratios.max():g} for {high!r}."
        )
    return nominal, float(ratios.mean()), min(uncertainty.gamma, len(nominal))
