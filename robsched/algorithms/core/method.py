"""What a method declares: the problems that it supports, and the effort that it wants."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Generic, Literal, TypeVar, get_args

import numpy as np

from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.problem import IDLE_TIME, OPTIONAL_TASKS, PROGRESS, Cost, Problem
from robsched.game.facts import Flow
from robsched.game.starting import PLAYED_RULES

Job_contra = TypeVar("Job_contra", bound=Job, contravariant=True)
BUILT_IN_FLOWS: tuple[Flow, ...] = ("static", "rounds", "hindsight", "adaptive", "list")
ALL_FLOWS: tuple[Flow, ...] = get_args(Flow)
FEW_TASKS = 6
"""With so few, an exact search of the game ends before a local search would have warmed up."""


class Gives(Enum):
    """What a method yields, which decides when it is worth running."""

    PLAN = auto()
    """One that takes little time."""
    IMPROVEMENT = auto()
    """Ever better plans, for as long as it is given time."""
    BOUND = auto()
    PROOF = auto()
    """Plans and bounds, which meet if there is time. Its plan wins a tie."""
    TIE_BREAK = auto()
    """A plan that is just as good as an optimal one, and easier to predict."""


@dataclass(frozen=True)
class Supports:
    """The problems on which a method's promises and bounds are true. What is not named is out."""

    rules: Collection[str] = ()
    """Fields of `Rules`, and further rules such as `PROGRESS`."""
    costs: Collection[Cost] = (Cost.MAKESPAN,)
    flows: Collection[Flow] = BUILT_IN_FLOWS
    sets: Literal["finite", "continuous", "any"] = "any"

    def covers(self, problem: Problem) -> bool:
        """Whether it names all that the problem has."""
        return (
            problem.in_force.issubset(self.rules)
            and problem.kind_of_cost in self.costs
            and problem.flow in self.flows
            and self.sets in ("any", "finite" if problem.region.is_finite else "continuous")
        )


ANY_GAME = Supports({*PLAYED_RULES, PROGRESS, IDLE_TIME, OPTIONAL_TASKS}, tuple(Cost), ALL_FLOWS)
"""For a method that knows the rules only by playing the game."""


@dataclass(frozen=True)
class Effort:
    """What a method asks of the driver. By default that is all the time that is left."""

    weight: float = 0.0
    """If positive, it shares the time with the later methods that have a weight, in proportion."""
    share: float = 1.0
    """The most that it takes of the time that is left, since an exact search may follow."""
    work: float = np.inf
    """The most that is of any use to it."""
    patience: float = np.inf
    """The work after its last real gain at which it is stopped."""
    overtime: float = 0.0
    """Seconds past the limit that its result is worth. It is then not charged to `work=`."""
    is_last: bool = False
    """Whether no later search would get further than it does, so that only bounds follow."""


@dataclass(frozen=True, eq=False)
class Method(Generic[Job_contra]):
    """A row of the table of methods. The decorator `method` makes one."""

    name: str
    """What `plan.method` says."""
    gives: Gives
    supports: Supports
    effort: Callable[[Job_contra], Effort | None]
    """None where it is not worth trying, as at a size at which it cannot end."""
    run: Callable[[Job_contra], Findings]

    @property
    def sentence(self) -> str:
        """What `explain()` says: the first paragraph of the method's docstring."""
        return " ".join((inspect.getdoc(self.run) or "").partition("\n\n")[0].split())


def method(
    name: str,
    gives: Gives,
    supports: Supports,
    effort: Callable[[Any], Effort | None] = lambda _: Effort(),
) -> Callable[[Callable[[Job_contra], Findings]], Method[Job_contra]]:
    """Declare a generator of findings as a method."""
    return lambda run: Method(name, gives, supports, effort, run)
