"""A shop to schedule from time 0, as plain data, for the methods that need no game tree."""

from dataclasses import dataclass

import numpy as np

from robsched.arrays import Floats
from robsched.sets.maxima import Maxima
from robsched.sets.regions.region import Region
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences

Listing = tuple[int, ...]
"""All the tasks, in an order that respects the shop's precedence. None overtakes another."""


@dataclass(frozen=True, eq=False)
class Problem:
    rules: Rules
    region: Region
    cost: Maxima | None = None
    """A function of the durations, the starts and the ends, side by side. None is the makespan."""


@dataclass(frozen=True, eq=False)
class Found:
    """A plan with its proven promise, a proven lower bound, or both."""

    plan: Sequences | Listing | None = None
    promise: float = np.inf
    suspect: Floats | None = None
    """A point of the region that is worst for the plan, or nearly so."""
    bound: float = -np.inf
