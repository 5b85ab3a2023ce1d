"""What every region can do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, FAR, NEARLY, TIE
from robsched.sets.regions.cones import constraints_of
from robsched.sets.regions.limits import Limits, inner_prices_of, prices_of
from robsched.sets.regions.prices import BudgetPrices, Prices
from robsched.solvers import cvx
from robsched.solvers.program import Program, unit_vector

Dual = tuple[cp.Expression, list[cp.Constraint]]


@dataclass(frozen=True)
class Evidence:
    """What is known of each duration; NaN stands for nothing."""

    exactly: Floats
    longer_than: Floats
    tolerance: float
    """How far a duration may be from one in the region."""
    tie: float = 0.0
    """By how much a duration must exceed `longer_than`, where the region can tell."""

    def limits(self) -> tuple[Floats, Floats]:
        """The closed box that the evidence leaves, with no tolerance."""
        lower = np.fmax(np.fmax(self.exactly, self.longer_than), -np.inf)
        return lower, np.fmin(self.exactly, np.inf)


class Region(ABC):
    """A nonempty, closed set of points: a union of finitely many convex parts."""

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of tasks."""

    @abstractmethod
    def argmax(self, direction: Floats) -> Floats:
        """A point that maximises `direction @ d`."""

    @abstractmethod
    def dual(self, directions: cp.Expression) -> Dual:
        """Upper bounds on the support of each row of `directions`, and their constraints.

        The new variables in them can make every bound tight at once.
        """

    @abstractmethod
    def given(self, evidence: Evidence) -> "Region | None":
        """The part that agrees with the evidence, or None if there is none."""

    @abstractmethod
    def programs(self) -> Iterator[Program]:
        """Each part as a program whose first n columns are the point.

        They are convex, unless the region differs from its relaxed one.
        """

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Random points of the region, one a row."""

    @property
    def is_convex(self) -> bool:
        """Whether it is known to hold every mixture of its points."""
        return True

    @property
    def is_polyhedral(self) -> bool:
        """Whether its parts need no cones, so that an LP solver can work on them."""
        return True

    @property
    def varies_freely(self) -> bool:
        """Whether it is known to have an interior, once the constant durations are set aside."""
        return False

    @property
    def scenarios(self) -> Floats | None:
        """All its points, if they are listed."""
        return None

    @property
    def is_finite(self) -> bool:
        """Whether its points are listed."""
        return self.scenarios is not None

    @property
    def vertices(self) -> Floats | None:
        """Listed points among which every convex function has its maximum, if there are any."""
        return None

    def corners(self, only_highest: bool) -> Floats | None:
        """Its vertices if they are few, even where it is better known by a formula.

        With `only_highest`, those that lie below another may be left out.
        """
        return self.vertices

    @property
    def normalised(self) -> "Region":
        """The same points, in the kind of region that says the most about them."""
        return self

    @cached_property
    def dominant_point(self) -> Floats | None:
        """A point of the region that is longest in every task, if one is known."""
        point = self.argmax(np.ones(self.n))
        return point if (point >= self.box[1] - CANCELLATION * self.scale).all() else None

    @cached_property
    def outer_budget(self) -> BudgetPrices:
        """A budget set around the region, within its box."""
        lower, upper = self.box
        # A far narrower range would swamp the direction, so it is a part of a wider one.
        widths = np.maximum(upper - lower, (upper - lower).max() / FAR) * (upper > lower)
        direction = np.divide(1.0, widths, out=np.zeros(self.n), where=widths > 0)
        spent = max(float(direction @ (self.argmax(direction) - lower)), 0.0)
        return BudgetPrices(lower, widths, spent, False, direction * (upper - lower))

    @cached_property
    def summands(self) -> tuple[Limits, ...]:
        """Their supports add up to its own for any y ≥ 0, or to more where they are not exact."""
        return (self.enclosure,)

    @property
    def enclosure(self) -> Limits:
        """What is known of any region: how far the overruns go, in number and in total."""
        lower, upper = self.box
        budget = self.outer_budget
        heaviest = self.heaviest()
        counted = np.divide(1.0, budget.deviation, out=0 * lower, where=upper > lower)
        rooms = np.array([budget.budget, heaviest.sum() - lower.sum()])
        rooms = np.maximum(rooms, CANCELLATION * np.array([1.0, self.scale]))
        linear = np.array([counted, np.ones(self.n)]) / rooms[:, None]
        around = Limits.of(lower, upper - lower, linear, 0 * linear)
        return replace(around, heaviest=heaviest, vertices=self.vertices)

    def prices_for(self, weights: Floats) -> Prices:
        """A bound on its support that is a sum over the tasks, and tightest for these weights."""
        return prices_of(self.summands, weights)

    @cached_property
    def prices(self) -> Prices:
        """Those for the total duration, which weighs most in any makespan."""
        return self.prices_for(np.ones(self.n))

    @cached_property
    def inner_prices(self) -> tuple[Prices, ...]:
        """Exact prices of sets inside it, on which a lower bound can rest."""
        if self.prices.is_exact:
            return (self.prices,)
        return tuple(inner_prices_of(self.summands, self.n))

    @property
    def work(self) -> float:
        """What one `argmax` costs, in a clock's units."""
        return 2 + self.n / 20 if self.is_polyhedral else 20 + self.n / 2

    def supports(self, directions: Floats) -> Floats | None:
        """The support of every row at once, where it has a closed form."""
        return None

    @property
    def relaxed(self) -> "Region":
        """The region with its whole numbers made continuous. Algorithms see no other kind."""
        return self

    @property
    def spans_relaxed(self) -> bool:
        """Whether it is known to have the same convex hull as the relaxed region."""
        return True

    def listed(self, shared_by: int = 1) -> "Region":
        """The same region, as `Points` if they are few enough for a sum of so many regions."""
        return self

    def support(self, direction: Floats) -> float:
        """The maximum of `direction @ d` over the region."""
        return float(direction @ self.argmax(direction))

    def heaviest(self) -> Floats:
        """A point with the greatest total."""
        return self.argmax(np.ones(self.n))

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """The support as a convex CVXPY expression of an affine direction."""
        (program,) = self.programs()
        d = cp.Variable(self.n)
        return cvx.support_function(d, constraints_of(program, d), direction)

    def _mixing(self, base: Floats, steps: sparse.csc_array, least: float, most: float) -> Program:
        """The program of the points base + steps @ u, with 0 ≤ u ≤ 1 and least ≤ Σu ≤ most."""
        count = steps.shape[1]
        blocks = [[sparse.eye_array(self.n), -steps], [None, sparse.csr_array(np.ones((1, count)))]]
        return Program(
            lower=np.append(self.ranges[0], np.zeros(count)),
            upper=np.append(self.ranges[1], np.ones(count)),
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.append(base, least),
            row_upper=np.append(base, most),
        )

    @property
    def tie(self) -> float:
        """Times this close are the same instant. A conic solver cannot resolve as much as an LP."""
        return (TIE if self.is_polyhedral else NEARLY) * self.scale

    def closest_given(self, exactly: Floats, longer_than: Floats) -> "tuple[Region, float] | None":
        """What observations leave of the region, and the tolerance that was needed to find it."""
        for tolerance in (TIE * self.scale, 2 * NEARLY * self.scale):
            left = self.given(Evidence(exactly, longer_than, tolerance, self.tie))
            if left is not None:
                return left, tolerance
        return None

    def contains(self, point: Floats, tolerance: float) -> bool:
        """Whether some point of the region is within `tolerance` of this one in every task."""
        return self.given(Evidence(point, np.full(self.n, np.nan), tolerance)) is not None

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Each coordinate's least and greatest value."""
        return self.first_ranges(self.n)

    def first_ranges(self, count: int) -> tuple[Floats, Floats]:
        """Those of the first tasks alone, by two calls of `argmax` for each."""
        lower = [-self.support(unit_vector(self.n, j, -1.0)) for j in range(count)]
        upper = [self.support(unit_vector(self.n, j)) for j in range(count)]
        return np.minimum(lower, upper) + 0.0, np.array(upper) + 0.0

    def remember_ranges(self, lower: Floats, upper: Floats) -> None:
        """Take exact ranges from a maker that knows them, to save two solves a task."""
        self.__dict__["ranges"] = self.__dict__["box"] = lower, upper

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """A box around the region: its ranges, or something wider that is cheaper to find."""
        return self.ranges

    @cached_property
    def scale(self) -> float:
        """The unit that tolerances are relative to."""
        return float(np.abs(self.box).max()) or 1.0
