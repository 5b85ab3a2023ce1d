"""All policies on one set."""

import os
import time

import cvxpy as cp
import pandas as pd

from robsched.analysis.policies import Models, named
from robsched.common import inputs
from robsched.common.atomic import PathLike
from robsched.common.mistakes import checking_keywords
from robsched.files.reading import read
from robsched.sets.base import unit_of
from robsched.shops.shop import Shop
from robsched.solvers.clock import passing_ctrl_c_on


@checking_keywords()
@passing_ctrl_c_on()
def compare(
    uncertainty: cp.Expression | PathLike,
    machines: int | Shop,
    *,
    models: Models | None = None,
    time_limit: float | None = 60,
) -> pd.DataFrame:
    """Solve several models on one set.

    Parameters
    ----------
    uncertainty
        A set, or a file for `read`.
    machines
        The number of machines, or a `Shop`.
    models
        Model classes, or a dict that names them. By default the four built-in policies.
    time_limit
        Seconds for all of them together. What one leaves unused goes to the others.

    Returns
    -------
    One row a policy, with the columns policy, promise, bound, gap, status, seconds and method.
    """
    seconds = inputs.time_limit(time_limit)
    deadline = time.monotonic() + seconds
    makers = named(models)
    rows = []
    if isinstance(uncertainty, str | os.PathLike):
        uncertainty = read(uncertainty)
    # The built-in policies get simpler down the list, so the hardest inherit the spare time.
    for done, (name, maker) in enumerate(reversed(makers.items())):
        began = time.monotonic()
        plan = maker(uncertainty, machines).solve(max(deadline - began, 0.0) / (len(makers) - done))
        facts = plan.promise, plan.bound, plan.gap, plan.status
        rows.append((name, *facts, time.monotonic() - began, plan.method))
    columns = ["policy", "promise", "bound", "gap", "status", "seconds", "method"]
    table = pd.DataFrame(rows[::-1], columns=columns)
    if models is None and (unit := unit_of(uncertainty)):  # Another model's cost may be no time.
        table.attrs["unit"] = unit
    return table
