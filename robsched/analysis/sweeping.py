"""One model over a range of values: what caution costs, and what it buys."""

import math
import os
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robsched.analysis.days import has_held
from robsched.common import inputs
from robsched.common.arrays import Floats
from robsched.common.atomic import PathLike
from robsched.common.mistakes import checking_keywords
from robsched.errors import RobschedError
from robsched.files.reading import read_history
from robsched.models.builtin import POLICIES, Hindsight
from robsched.models.model import Model
from robsched.sets.base import unit_of
from robsched.solvers.clock import passing_ctrl_c_on


@checking_keywords()
@passing_ctrl_c_on()
def sweep(
    make: Callable[[Any], Model],
    values: Iterable[Any],
    days: pd.DataFrame | ArrayLike | PathLike | None = None,
    *,
    time_limit: float | None = 60,
    work: float | None = None,
) -> pd.DataFrame:
    """Solve the model ``make(value)`` for each value, such as gamma.

    Parameters
    ----------
    make
        A function from a value to a model.
    values
        Numbers, or anything else.
    days
        Durations to run each plan on: one row a day, or a file for `read_history`. A task with no
        duration on a day did not run.
    time_limit
        Seconds for all the solves together. What one leaves unused goes to the later ones.
    work
        A limit on each solve, as for `Model.solve`.

    Returns
    -------
    One row a value, with the columns value, promise, bound and gap. With `days` there are also mean
    and p95 (the cost's mean and 95th percentile), and held (the share within the promise).
    """
    seconds = inputs.time_limit(time_limit)
    chosen = _listed(values)
    models = [_made(make, value) for value in chosen]
    days = read_history(days) if isinstance(days, str | os.PathLike) else days
    # Before any long solve, so that a mistake in the days costs no time.
    tables = [None if days is None else _durations(days, model) for model in models]
    rows = []
    for done, (value, model, table) in enumerate(zip(chosen, models, tables, strict=True)):
        began = time.monotonic()
        limit = max(seconds, 0.0) / (len(models) - done)
        plan = model.solve(None if limit == math.inf else limit, work=work)
        seconds -= time.monotonic() - began
        row = {"value": value, "promise": plan.promise, "bound": plan.bound, "gap": plan.gap}
        if table is not None:
            costs = np.array([plan._simulate(d, replan=False, warns=False).cost for d in table])
            row |= {"mean": costs.mean(), "p95": _percentile(costs, 0.95)}
            row |= {"held": np.mean([has_held(plan, cost) for cost in costs])}
        rows.append(row)
    frame = pd.DataFrame(rows)
    units = {unit_of(model.uncertainty) for model in models}
    are_times = all(type(model) in (*POLICIES.values(), Hindsight) for model in models)
    if are_times and len(units) == 1 and (unit := units.pop()):
        frame.attrs["unit"] = unit
    return frame


def _listed(values: Iterable[Any]) -> list[Any]:
    is_sequence = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    if not is_sequence or not getattr(values, "ndim", 1) or not (chosen := list(values)):
        raise RobschedError(f"values must be one or more, as in [0, 1, 2]; got {values!r}.")
    return chosen


def _made(make: Callable[[Any], Model], value: Any) -> Model:
    example = "as in lambda gamma: rs.Static(rs.Budget(nominal, deviation, gamma), 3)"
    if not callable(make):
        raise RobschedError(f"make must be a function from a value to a model, {example}.")
    if not isinstance(model := make(value), Model):
        raise RobschedError(
            f"make({value!r}) gives a {type(model).__name__}. It must give a model that is not "
            f"solved yet, {example}."
        )
    return model


def _durations(days: Any, model: Model) -> Floats:
    names = model.uncertainty.tasks
    if isinstance(days, pd.DataFrame):
        known = pd.DataFrame(inputs.array(days, "days"), days.index, days.columns).fillna(0.0)
    elif inputs.labels_of(days) is None:
        known = np.nan_to_num(inputs.array(days, "days"), posinf=np.inf, neginf=-np.inf)
    else:
        known = days
    rows = inputs.by_task(known, "days", names, model.uncertainty.n, dimensions=2)
    if model.uncertainty.ranges()[0].min() >= 0:
        inputs.require_at_least(rows.min(axis=0), 0.0, names, "days has a negative duration")
    return rows


def _percentile(costs: Floats, share: float) -> float:
    """A day that breaks a constraint has an infinite cost, which cannot be interpolated."""
    is_finite = np.isfinite(costs).all()
    return float(np.quantile(costs, share, method="linear" if is_finite else "higher"))
