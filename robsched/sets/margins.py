"""How far past its greatest value so far a quantity must be allowed to go, for a confidence."""

import math
from functools import cache

import numpy as np
from scipy import special

from robsched.common.arrays import Floats

_GRID = np.linspace(-12.0, 12.0, 481)
"""Standard normal values, over which the chances are summed."""


def margins(runs: Floats, confidence: float) -> Floats:
    """For each column, what to add to its greatest value. It takes two or more rows.

    It is never less than Student's prediction limit asks for, which allows for the error in the
    standard deviation of very few runs.
    """
    count = len(runs)
    spread = np.where(np.ptp(runs, axis=0) > 0, runs.std(axis=0, ddof=1), 0.0)
    factor = special.stdtrit(count - 1, confidence) * math.sqrt(1 + 1 / count)
    by_student = runs.mean(axis=0) + factor * spread - runs.max(axis=0)
    return np.asarray(
        np.maximum(past_record(count, confidence) * spread, by_student * (spread > 0))
    )


@cache
def past_record(count: int, confidence: float) -> float:
    """The standard deviations by which a new run passes the record, with chance 1 − confidence.

    The record of n independent runs is passed once in n + 1, whatever their distribution. Real
    runs come in spells, though, so as in the method of batch means they count as √n. The chance is
    that of a normal value against the greatest of so many.
    """
    density = np.exp(-(_GRID**2) / 2)
    steps = np.linspace(0.0, 12.0, 241)
    passed = special.ndtr(_GRID - steps[:, None]) ** math.sqrt(count) @ density / density.sum()
    return float(np.interp(-math.log1p(-confidence), -np.log(passed), steps))
