"""Fit an uncertainty set to the durations of past runs."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robsched.common import inputs
from robsched.common.arrays import Floats, Task
from robsched.common.mistakes import checking_keywords
from robsched.common.times import unit_in
from robsched.common.tolerances import CANCELLATION
from robsched.errors import RobschedError
from robsched.sets.base import UncertaintySet, in_unit, region_of
from robsched.sets.box import Box
from robsched.sets.budget import Budget
from robsched.sets.ellipsoid import Ellipsoid
from robsched.sets.hull import Hull
from robsched.sets.margins import margins
from robsched.sets.scenarios import Scenarios

KINDS = ("budget", "box", "ellipsoid", "hull", "scenarios")


@checking_keywords()
def fit(
    history: ArrayLike,
    kind: str = "budget",
    *,
    coverage: float = 1.0,
    gamma: float | None = None,
    tasks: Iterable[Task] | None = None,
    confidence: float | None = None,
) -> UncertaintySet:
    """Fit a set that holds the past runs, and no negative durations.

    Parameters
    ----------
    history
        An array or a DataFrame with one row a run and one column a task. A missing cell (NaN)
        counts as that task's median.
    kind
        - "budget": each task between its least and greatest duration, with the largest budget
          that a run has used.
        - "box": each task between its least and greatest duration.
        - "ellipsoid": around the mean, shaped by the covariance, or by the variances alone
          if there are no more runs than tasks.
        - "hull" and "scenarios": the runs' convex hull, and the runs themselves.
    coverage
        The share of the runs that the set must hold, above 0 and at most 1. A lower coverage
        gives a set inside the former one, and so a tighter but less safe promise.
    gamma
        A budget to use in place of the fitted one: how many tasks may go from their *median* to
        their greatest duration at once. The set then starts at the medians, so that 0 means a
        typical run, and it need not hold the past runs.
    tasks
        The tasks' names. By default they are a DataFrame's column labels.
    confidence
        Widen a budget, a box or an ellipsoid, so that a plan's promise holds on about this share
        of new runs, or more. The margin follows from it and from the number of runs.

    Returns
    -------
    UncertaintySet
        A set of the class that `kind` names. An ellipsoid that would reach below zero comes as
        its intersection with the box around its runs.
    """
    if not isinstance(kind, str) or kind not in KINDS:
        raise RobschedError(f"kind (--set) must be one of {', '.join(KINDS)}; got {kind!r}.")
    if gamma is not None and kind != "budget":
        raise RobschedError(f"gamma (--gamma) applies to a budget set, not to the kind {kind!r}.")
    share = inputs.array(coverage, "coverage")
    if share.ndim or not 0 < share <= 1:
        raise RobschedError(
            f"coverage (--coverage) must be above 0 and at most 1; got {coverage!r}."
        )
    runs, names = _complete_runs(history, tasks)
    if confidence is None:
        return in_unit(_fitted(runs, names, kind, float(share), gamma), unit_in(history))
    if gamma is not None or share != 1:
        other = "coverage (--coverage)" if gamma is None else "gamma (--gamma)"
        raise RobschedError(
            f"confidence (--confidence) and {other} both say how large the set is. Give one."
        )
    return in_unit(_widened(runs, names, kind, _checked(confidence)), unit_in(history))


def _checked(confidence: float) -> float:
    share = inputs.array(confidence, "confidence")
    if share.ndim or not 0 < share < 1:
        raise RobschedError(
            "confidence (--confidence) must be a share above 0 and below 1, such as 0.9; "
            f"got {confidence!r}."
        )
    return float(share)


def _widened(runs: Floats, names: inputs.Names, kind: str, confidence: float) -> UncertaintySet:
    """The set that holds every run, with a margin on each task and on what ties them together."""
    if kind in ("hull", "scenarios"):
        raise RobschedError(
            f"The kind {kind!r} allows only for what has happened, so it cannot have a confidence "
            "(--confidence). Take the kind (--set) 'budget', 'box' or 'ellipsoid'."
        )
    if len(runs) < 2:
        raise RobschedError(
            "confidence (--confidence) needs two or more runs, to see how much they vary; the "
            "history has one."
        )
    least = runs.min(axis=0)
    margin = margins(runs, confidence)
    if kind == "box":
        return Box(least, runs.max(axis=0) + margin, tasks=names)
    if kind == "ellipsoid":
        return _fit_ellipsoid(runs, len(runs), names, margin)
    used = _budgets_used(runs)
    gamma = min(used.max() + margins(used[:, None], confidence)[0], runs.shape[1])
    return Budget(least, np.ptp(runs, axis=0) + margin, float(gamma), tasks=names)


def _fitted(
    runs: Floats, names: inputs.Names, kind: str, share: float, gamma: float | None
) -> UncertaintySet:
    # 0.28 * 25 is a little over 7 in floating point.
    count = max(1, math.ceil(share * len(runs) * (1 - CANCELLATION)))
    lightest = runs[np.sort(np.argsort(runs.sum(axis=1), kind="stable")[:count])]
    if kind == "box":
        return Box(runs.min(axis=0), lightest.max(axis=0), tasks=names)
    if kind == "hull":
        return Hull(lightest, tasks=names)
    if kind == "scenarios":
        return Scenarios(lightest, tasks=names)
    if kind == "ellipsoid":
        return _fit_ellipsoid(runs, count, names)
    if gamma is None:
        return _fit_budget(runs, count, names)
    median = np.median(runs, axis=0)
    return Budget(median, np.maximum(lightest.max(axis=0) - median, 0), gamma, tasks=names)


def _complete_runs(history: Any, tasks: Iterable[Task] | None) -> tuple[Floats, inputs.Names]:
    """The runs that have any duration, in the order of the names, with their gaps filled."""
    labels = inputs.labels_of(history)
    if inputs.is_pandas(history):
        history = history.astype(object).where(history.notna(), np.nan)
    elif isinstance(history, Mapping):
        raise RobschedError("history must have one row a run: make the dict a pandas DataFrame.")
    advice = " It takes one row a run and one column a task; rs.read takes a file in any layout."
    runs = inputs.array(history, "history", advice)
    if runs.ndim != 2 or runs.size == 0:
        raise RobschedError(
            f"history must have one row a run and one column a task; got the shape {runs.shape}."
        )
    names = inputs.choose_names(tasks, labels)
    if names is not None and labels is not None:
        runs = runs[:, inputs.positions(labels, names, "history")]
    if names is not None and len(names) != runs.shape[1]:
        raise RobschedError(
            f"The lengths differ: history has {runs.shape[1]} columns for {len(names)} tasks."
        )
    if (wrong := (runs < 0) | np.isinf(runs)).any():
        run, task = np.argwhere(wrong)[0].tolist()
        raise RobschedError(
            f"Task {inputs.name_of(names, task)!r} takes {runs[run, task]:g} in row {run} of the "
            "history: a duration must be finite and not negative."
        )
    missing = np.isnan(runs)
    if (unseen := missing.all(axis=0)).any():
        name = inputs.name_of(names, int(unseen.argmax()))
        raise RobschedError(f"Task {name!r} has no duration in any run of the history.")
    return np.where(missing, np.nanmedian(runs, axis=0), runs)[~missing.all(axis=1)], names


def _fit_budget(runs: Floats, count: int, names: inputs.Names) -> Budget:
    # A budget set has no points below nominal, so only the least duration lets it hold each run.
    gamma = float(np.sort(_budgets_used(runs))[count - 1])
    return Budget(runs.min(axis=0), np.ptp(runs, axis=0), gamma, tasks=names)


def _budgets_used(runs: Floats) -> Floats:
    spread = np.ptp(runs, axis=0)
    return np.asarray(((runs - runs.min(axis=0)) / np.where(spread > 0, spread, 1)).sum(axis=1))


def _fit_ellipsoid(
    runs: Floats, count: int, names: inputs.Names, margin: Floats | float = 0.0
) -> UncertaintySet:
    varies = np.ptp(runs, axis=0) > 0
    center = np.where(varies, runs.mean(axis=0), runs[0])
    axes = np.where(varies, runs.std(axis=0), 0.0)
    scores = (runs - center) / np.where(axes > 0, axes, 1)
    # A unit of the radius moves each task by one standard deviation.
    further = float((margin / np.where(axes > 0, axes, 1)).max())
    # With no more runs than tasks, the covariance is flat, and no new run would lie in the set.
    if len(runs) > varies.sum() > 1:
        shrinkage = varies.sum() / (varies.sum() + len(runs))
        correlation = (1 - shrinkage) * scores.T @ scores / len(runs)
        root = np.linalg.cholesky(correlation + shrinkage * np.eye(len(center)))
        axes = axes[:, None] * root
        scores = np.linalg.solve(root, scores.T).T
    distances = np.linalg.norm(scores, axis=1) + further
    radius = float(np.sort(distances)[count - 1])
    ellipsoid = Ellipsoid(center, axes, radius, tasks=names)
    # Full coverage decides on the cut, so that each lower coverage gives a subset.
    if Ellipsoid(center, axes, distances.max()).ranges()[0].min() >= 0:
        return ellipsoid
    inside = runs[distances <= radius]
    box = Box(inside.min(axis=0), inside.max(axis=0) + margin, tasks=names)
    if (inside == inside[0]).all():
        return box
    cut = ellipsoid & box
    # The runs attain the box's limits. Finding that out would take two conic solves a task.
    region_of(cut).remember_ranges(*box.ranges())
    return cut
