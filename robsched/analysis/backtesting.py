"""Would the promise have held?"""

import os
import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robsched import inputs
from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import loads_of
from robsched.algorithms.allocation.known_durations import best_makespan
from robsched.analysis.policies import Maker, named
from robsched.atomic import PathLike
from robsched.errors import OutsideSetWarning, RobschedError
from robsched.files.reading import read_history
from robsched.game.position import NONE
from robsched.models.builtin import Adaptive
from robsched.sets.fit import fit


def backtest(
    history: pd.DataFrame | ArrayLike | PathLike,
    machines: int,
    *,
    train: int | None = None,
    model: Maker | str = Adaptive,
    kind: str = "budget",
    gamma: float | None = None,
    coverage: float = 1.0,
    replan: bool = False,
    time_limit: float | None = 60,
) -> pd.DataFrame:
    """Fit a set to the earlier runs, solve once, and replay the later runs.

    A task with no duration in a later run did not run. One with none in any earlier run is new, and
    the plan takes it to need no time.

    Parameters
    ----------
    history
        One row a run, oldest first, or a file for `read_history`.
    machines
        The number of machines.
    train
        How many runs to fit to. By default two thirds.
    model
        A model's class, or the name of a built-in policy.
    kind, gamma, coverage
        As for `fit`.
    replan
        As for `Plan.simulate`.
    time_limit
        Seconds for the solve.

    Returns
    -------
    One row a later run, with the columns run, promise, held, makespan, hindsight (the best split
    found knowing that run) and longest_first (one greedy split of the earlier runs' means).
    """
    if isinstance(history, str | os.PathLike):
        history = read_history(history)
    values = inputs.array(history, "history")
    if values.ndim != 2 or len(values) < 2:
        raise RobschedError("A backtest needs a history of two or more runs, one a row.")
    train = 2 * len(values) // 3 if train is None else inputs.whole(train, "train", 1)
    if train >= len(values):
        raise RobschedError(
            f"train is {train}, which leaves none of the {len(values)} runs to replay."
        )
    earlier, later = values[:train], np.where(np.isnan(values[train:]), 0.0, values[train:])
    earlier[:, np.isnan(earlier).all(axis=0)] = 0.0
    uncertainty = fit(
        earlier, kind, gamma=gamma, coverage=coverage, tasks=inputs.labels_of(history)
    )
    (maker,) = named([model]).values()
    plan = maker(uncertainty, machines).solve(time_limit)
    greedy = by_list(np.nanmean(earlier, axis=0), np.full(uncertainty.n, NONE), machines)

    rows = []
    for run, d in zip(
        (inputs.labels_of(history, 0) or range(len(values)))[train:], later, strict=True
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OutsideSetWarning)
            schedule = plan.simulate(d, replan)
        held = schedule.cost <= plan.promise + 1e-6 * abs(plan.promise)
        rivals = best_makespan(d, machines), loads_of(greedy, d, machines).max()
        rows.append((run, plan.promise, held, schedule.makespan, *rivals))
    return pd.DataFrame(
        rows, columns=["run", "promise", "held", "makespan", "hindsight", "longest_first"]
    )
