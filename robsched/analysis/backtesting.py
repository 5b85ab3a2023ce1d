"""Would the promise have held?"""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robsched.analysis.days import days_of, has_held, whole_days
from robsched.analysis.policies import Maker, named
from robsched.analysis.rivals import hindsight_makespan, longest_first
from robsched.common import inputs
from robsched.common.atomic import PathLike
from robsched.common.mistakes import checking_keywords
from robsched.common.times import unit_in
from robsched.errors import RobschedError
from robsched.files.reading import read_history
from robsched.models.builtin import POLICIES, Adaptive
from robsched.sets.fit import fit
from robsched.shops.shop import Shop, as_shop, rules_of
from robsched.solvers.clock import passing_ctrl_c_on


@checking_keywords()
@passing_ctrl_c_on()
def backtest(
    history: pd.DataFrame | ArrayLike | PathLike,
    machines: int | Shop,
    *,
    train: int | None = None,
    model: Maker | str = Adaptive,
    kind: str = "budget",
    gamma: float | None = None,
    coverage: float = 1.0,
    replan: bool = False,
    time_limit: float | None = 60,
    confidence: float | None = None,
) -> pd.DataFrame:
    """Fit a set to the earlier runs, solve once, and replay the later runs.

    A task with no duration in a later run did not run. One with none in any earlier run is new, and
    the plan takes it to need no time. Each date of a log is one run, with all of its repeats.

    Parameters
    ----------
    history
        One row a run, oldest first, or a file for `read_history`.
    machines
        The number of machines, or a `Shop`.
    train
        How many runs to fit to. By default two thirds.
    model
        A model's class, or the name of a built-in policy.
    kind, gamma, coverage, confidence
        As for `fit`.
    replan
        As for `Plan.simulate`.
    time_limit
        Seconds for the solve.

    Returns
    -------
    One row a later run, with the columns run, promise, held, makespan, hindsight (the best split
    found knowing that run) and longest_first (one greedy split of the earlier runs' means).
    Where the model's cost is not the makespan, there is a column cost too.
    """
    if isinstance(history, str | os.PathLike):
        history = read_history(history)
    if isinstance(history, Mapping) and inputs.labels_of(history):
        raise RobschedError("history must have one row a run: make the dict a pandas DataFrame.")
    values = inputs.array(history, "history")
    (maker,) = named([model]).values()
    runs = inputs.labels_of(history, 0) or range(len(values) if values.ndim else 0)
    tasks = inputs.labels_of(history)
    if values.ndim == 2 and len(days := days_of(runs)) < len(set(runs)):
        # A shop's rules and a model's own data know each task only once.
        is_plain = rules_of(as_shop(machines), tasks, values.shape[1]).is_plain
        adds_up = not is_plain or maker not in POLICIES.values()
        known = tasks or range(values.shape[1])
        values, names = whole_days(values, list(days.values()), known, adds_up)
        runs = tuple(days)
        tasks = tasks if adds_up else tuple(names)
    if values.ndim != 2 or len(values) < 2:
        raise RobschedError("A backtest needs a history of two or more runs, one a row.")
    train = 2 * len(values) // 3 if train is None else inputs.whole(train, "train", 1)
    if train >= len(values):
        raise RobschedError(
            f"train is {train}, which leaves none of the {len(values)} runs to replay."
        )
    earlier = values[:train]
    later = np.where(np.isnan(values[train:]), 0.0, values[train:])
    earlier[:, np.isnan(earlier).all(axis=0)] = 0.0
    uncertainty = fit(
        earlier, kind, gamma=gamma, coverage=coverage, tasks=tasks, confidence=confidence
    )
    plan = maker(uncertainty, machines).solve(time_limit)
    rules = rules_of(as_shop(machines), uncertainty.tasks, uncertainty.n)
    greedy = longest_first(rules, np.nanmean(earlier, axis=0))

    rows = []
    for run, d in zip(runs[train:], later, strict=True):
        schedule = plan._simulate(d, replan, warns=False)
        held = has_held(plan, schedule.cost)
        best = hindsight_makespan(rules, d)
        rivals = min(best, schedule.makespan), float(greedy.timing(rules).times(d[None])[1].max())
        rows.append((run, plan.promise, held, schedule.makespan, *rivals, schedule.cost))
    columns = ["run", "promise", "held", "makespan", "hindsight", "longest_first", "cost"]
    table = pd.DataFrame(rows, columns=columns)
    if not np.allclose(table["cost"], table["makespan"], atol=0):
        return table
    if unit := unit_in(history):
        table.attrs["unit"] = unit
    return table.drop(columns="cost")
