"""The base of all uncertainty sets."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from robsched.common import inputs, tables
from robsched.common.arrays import Floats, Task
from robsched.common.names import Names
from robsched.common.tolerances import NEARLY
from robsched.errors import RobschedError, error_like
from robsched.sets.display import range_columns
from robsched.sets.regions.algebra import intersection, selection
from robsched.sets.regions.conic import Unbounded
from robsched.sets.regions.region import Region
from robsched.sets.regions.translation import constraints_from, region_from
from robsched.sets.regions.union import union
from robsched.solvers import cvx

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class UncertaintySet(tables.Tabular, cp.Parameter):  # type: ignore[misc]
    """A CVXPY vector that stands for "some point of this set".

    A subclass calls ``super().__init__(n, tasks=...)`` and defines `constraints`. All else,
    duality included, follows from those. Sets never change once made.

    Parameters
    ----------
    n
        The number of tasks.
    tasks
        Their names.
    """

    _time_unit: str | None = None
    _is_uncertainty_set = True  # For the guards, which cannot import this class.

    def __init__(self, n: int, tasks: Iterable[Task] | None = None) -> None:
        n = inputs.whole(n, "n", 1)
        names = inputs.choose_names(tasks)
        if names is not None and len(names) != n:
            raise RobschedError(f"The lengths differ: there are {len(names)} names for {n} tasks.")
        before = set(vars(self))
        super().__init__(n, name=type(self).__name__)
        self._leaf_attributes = frozenset(vars(self).keys() - before)
        self._n = n
        self._tasks = names

    @property
    def n(self) -> int:
        """The number of tasks."""
        if "_n" not in vars(self):
            raise RobschedError(f"{type(self).__name__}.__init__ must call super().__init__(n).")
        return self._n

    @property
    def tasks(self) -> tuple[Task, ...] | None:
        """The tasks' names, or None if they have none."""
        return self._tasks

    def constraints(self, d: cp.Expression) -> list[cp.Constraint]:
        """CVXPY constraints that hold the vector `d` in the set.

        Those of a set that is not convex bring boolean variables with them.
        """
        if "_region" not in vars(self):
            raise RobschedError(f"{type(self).__name__} must define constraints(self, d).")
        return constraints_from(self._region, d)

    def support(self, y: ArrayLike | cp.Expression) -> Any:
        """The maximum of y·d over the set: a float, or a convex expression for an affine `y`."""
        if not isinstance(y, cp.Expression):
            with self._naming_tasks():
                return self._region.support(self._vector(y, "y"))
        if y.shape != (self.n,) or not y.is_affine() or sets_in(y):
            raise RobschedError(
                f"y must be a certain, affine vector of {self.n} entries; got {cvx.text(y)}."
            )
        return cvx.opaque(self._bounded_region.support_expression(y))

    def argmax(self, y: ArrayLike) -> Floats:
        """A point of the set at which y·d is greatest."""
        with self._naming_tasks():
            return self._region.argmax(self._vector(y, "y"))

    def contains(self, d: ArrayLike | Mapping[Any, float]) -> bool:
        """Whether `d` lies in the set, to 1e-7 of the longest possible duration."""
        region = self._bounded_region
        return region.contains(self._vector(d, "d"), NEARLY * region.scale)

    def ranges(self) -> tuple[Floats, Floats]:
        """Each task's least and greatest duration, as two arrays."""
        lower, upper = self._bounded_region.ranges
        return lower.copy(), upper.copy()

    def sample(self, k: int, seed: int | np.random.Generator | None = None) -> Floats:
        """`k` random points, one a row; uniform for a box, a budget set and an ellipsoid."""
        return self._bounded_region.sample(inputs.whole(k, "k", 0), inputs.generator(seed))

    def given(
        self,
        finished: Mapping[Any, float] | None = None,
        running: Mapping[Any, float] | None = None,
    ) -> "UncertaintySet":
        """What is left of the set after some observations.

        Parameters
        ----------
        finished
            The duration of each finished task.
        running
            The time that each running task has taken so far. It is longer than that.
        """
        known = Names("task", self.tasks, self.n)
        facts = np.full((2, self.n), np.nan)
        for row, observed in enumerate((finished, running)):
            for task, time in _by_task(observed).items():
                index = known.index(task)
                number = inputs.array(time, f"task {task!r}")
                if number.ndim or not np.isfinite(number):
                    raise RobschedError(f"The time of task {task!r} must be a finite number.")
                if not np.isnan(facts[:, index]).all():
                    raise RobschedError(f"Task {task!r} cannot be both finished and running.")
                facts[row, index] = number
        # A task that has only just started may still take no time at all.
        facts[1, facts[1] == 0] = np.nan
        if (left := self._bounded_region.closest_given(facts[0], facts[1])) is not None:
            return DerivedSet(left[0], self.tasks, f"{self._formula()} given observations")
        raise RobschedError(
            f"The set is empty given finished={finished} and running={running}: no point agrees. "
            "Compare them with U.ranges()."
        )

    def select(self, tasks: Iterable[Task]) -> "UncertaintySet":
        """The set of just these tasks, in this order and with their names.

        The other tasks may take any durations that the set allows.
        """
        known = Names("task", self.tasks, self.n)
        inputs.refuse_mapping(tasks, "select")
        if isinstance(tasks, Iterator):
            tasks = list(tasks)
        if isinstance(tasks, Iterable) and any(isinstance(t, bool | np.bool_) for t in tasks):
            raise RobschedError("select takes names or indices. For a mask, use np.flatnonzero.")
        chosen = [known.index(task) for task in inputs.choose_names(tasks) or ()]
        if not chosen:
            raise RobschedError("select needs at least one task.")
        labels = inputs.choose_names([known.names[index] for index in chosen])
        region = selection(self._bounded_region, chosen)
        return DerivedSet(region, self.tasks and labels, f"Part of {self._formula()}")

    def plot(
        self,
        x: Task | None = None,
        y: Task | None = None,
        ax: "Axes | None" = None,
        *,
        unit: str | None = None,
    ) -> "Axes":
        """Draw the set's projection on the tasks `x` and `y`, by default the first two.

        `unit` names the durations' unit on the axes. By default it is that of the set's file.
        """
        from robsched.sets.projection import plot_projection

        return plot_projection(self._bounded_region, self.tasks, x, y, unit or self._time_unit, ax)

    def __and__(self, other: object) -> "UncertaintySet":
        names, region, formula = self._paired(other, "&")
        if (common := intersection(self._region, region)) is None:
            raise RobschedError(f"The intersection {formula} is empty.{self._gap(region, names)}")
        return DerivedSet(common, names, formula)

    def __or__(self, other: object) -> "UncertaintySet":
        names, region, formula = self._paired(other, "|")
        return DerivedSet(union([self._region, region]) or region, names, formula)

    def __getitem__(self, key: Any) -> cp.Expression:
        if isinstance(key, str):
            fix = f"A set is indexed by number. By name, write U.select([{key!r}])."
            raise error_like(ValueError, fix)
        return super().__getitem__(key)

    def __contains__(self, d: object) -> bool:
        raise RobschedError("A set is an expression, so `in` cannot search it. Use U.contains(d).")

    def __setattr__(self, name: str, value: object) -> None:
        is_set = name in vars(self) or name in ("value", "n", "tasks")
        if is_set and "_n" in vars(self) and name[0] != "_" and name not in self._leaf_attributes:
            raise ImmutableSet(f"A set never changes: make a new one rather than assign {name}.")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # CVXPY numbers its leaves in each process, so a copy needs a number of its own.
        cp.Parameter.__init__(self, state["_n"], name=type(self).__name__)
        self.__dict__.update({k: v for k, v in state.items() if k not in state["_leaf_attributes"]})
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _table(self) -> tuple[str, tables.Row, list[tables.Row]]:
        columns = self._columns()
        names = (self.tasks or range(self.n))[: tables.how_many(self.n)]
        rows = list(zip(map(tables.brief, names), *columns.values(), strict=False))
        unit = f", in {self._time_unit}" if self._time_unit else ""
        title = f"{self._formula()} over {self.n} task{'s' * (self.n > 1)}{unit}"
        return title, ["task", *columns], tables.shortened(rows, len(rows), self.n)

    def _formula(self) -> str:
        return type(self).__name__

    def _columns(self) -> dict[str, Floats]:
        """What a printed set shows of each task."""
        return range_columns(self._region, tables.how_many(self.n))

    @cached_property
    def _region(self) -> Region:
        return region_from(self.n, self.constraints, type(self).__name__)

    @property
    def _bounded_region(self) -> Region:
        """An unbounded set is of use only inside an intersection."""
        with self._naming_tasks():
            self._region.box  # noqa: B018
        return self._region

    @contextmanager
    def _naming_tasks(self) -> Iterator[None]:
        try:
            yield
        except Unbounded as error:
            raise RobschedError(
                f"The set is unbounded in task {inputs.name_of(self.tasks, error.task)!r}. "
                "Add limits, or intersect it with an rs.Box."
            ) from None

    def _gap(self, other: Region, names: inputs.Names) -> str:
        """A task in whose range the two have nothing in common, if there is one."""
        with suppress(Unbounded):
            ranges = np.array([self._region.box, other.box])
            for j in np.flatnonzero(ranges[:, 0].max(axis=0) > ranges[:, 1].min(axis=0)):
                one, two = (f"{least:g} to {most:g}" for least, most in ranges[:, :, j])
                task = inputs.name_of(names, int(j))
                return f" Task {task!r} takes {one} in one set, and {two} in the other. Widen one."
        return " Widen one of the two."

    def _vector(self, data: object, what: str) -> Floats:
        return inputs.by_task(data, what, self.tasks, self.n)

    def _paired(self, other: object, symbol: str) -> tuple[inputs.Names, Region, str]:
        """The shared names, the other set's region in their order, and a label for the pair."""
        if not isinstance(other, UncertaintySet):
            raise RobschedError(
                f"{symbol} joins two sets; got {type(other).__name__}. "
                "rs.as_set turns an expression into a set."
            )
        region = other._region
        if self.tasks and other.tasks and self.tasks != other.tasks:
            region = selection(region, inputs.positions(other.tasks, self.tasks, "the second set"))
        elif self.n != other.n:
            raise RobschedError(
                f"The sets are over different tasks: {self.n} and {other.n} of them."
            )
        return self.tasks or other.tasks, region, f"({self._formula()} {symbol} {other._formula()})"


class ImmutableSet(RobschedError, AttributeError):
    """An assignment to a set."""


class DerivedSet(UncertaintySet):
    """A set made from others, or read from a saved plan."""

    def __init__(self, region: Region, tasks: inputs.Names, formula: str) -> None:
        super().__init__(region.n, tasks)
        self._region = region
        self._label = formula

    def _formula(self) -> str:
        return self._label


def _by_task(observed: Any) -> dict[Any, Any]:
    try:
        return {} if observed is None else dict(observed)
    except (TypeError, ValueError) as error:
        fix = f"given takes mappings such as {{task: time}}; got {observed!r}."
        raise error_like(type(error), fix) from None


def sets_in(tree: cp.Expression | cp.Constraint) -> list[UncertaintySet]:
    """The uncertainty sets among the leaves of an expression or a constraint."""
    return [leaf for leaf in tree.parameters() if isinstance(leaf, UncertaintySet)]


def region_of(uncertainty: UncertaintySet) -> Region:
    """The structure of a set, checked to be nonempty and bounded."""
    return uncertainty._bounded_region


def unit_of(uncertainty: object) -> str | None:
    """The unit of the file that a set was read from, if it stated one."""
    return uncertainty._time_unit if isinstance(uncertainty, UncertaintySet) else None


def in_unit(uncertainty: UncertaintySet, unit: str | None) -> UncertaintySet:
    """Note the unit of a set that has just been made. It serves labels and dates, and no solve."""
    uncertainty._time_unit = unit
    return uncertainty


def title_of(uncertainty: UncertaintySet) -> str:
    """A set in a few words, such as "Budget(gamma=2)", for headings and messages."""
    return uncertainty._formula()
