"""The one form of a result, from the valuation of a plan up to a whole solve."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import SETTLED

Plan_co = TypeVar("Plan_co", covariant=True)


class Miss(NamedTuple):
    """How an attempt broke one entry of a constraint: the so-manyth that a move returned."""

    move: str
    number: int
    entry: int
    amount: float


@dataclass(frozen=True, eq=False)
class Found(Generic[Plan_co]):
    """A plan with its proven promise, a proven lower bound, or both."""

    plan: Plan_co | None = None
    promise: float = np.inf
    suspect: Floats | None = None
    """A point of the set that is worst for the plan, or nearly so; or one that proves the bound."""
    bound: float = -np.inf
    is_settled: bool = False
    """Whether a search ran to its end, so that it missed nothing of what it was asked for."""
    note: str = ""
    """Why the gap is not smaller, where the user can do something about it."""
    method: str = ""
    """The name of the method that gave the plan, which the driver fills in."""
    miss: Miss | None = None
    """Where there is no plan: what the best attempt broke the most."""

    @property
    def gap(self) -> float:
        """The distance from the bound to the promise, as a share of the larger in size."""
        if self.bound >= self.promise:
            return 0.0
        size = max(abs(self.promise), abs(self.bound))
        return (self.promise - self.bound) / size if size < np.inf else np.inf

    @property
    def is_optimal(self) -> bool:
        """Whether there is a plan, with a gap that no search would try to narrow."""
        return self.plan is not None and self.promise - self.bound <= SETTLED * abs(self.promise)
