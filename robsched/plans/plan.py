"""A policy with its proof."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from robsched import inputs, tables
from robsched.algorithms.job import Best
from robsched.arrays import Floats, Task
from robsched.atomic import PathLike
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.position import NONE, machines_in
from robsched.plans import simulation
from robsched.plans.dispatcher import Dispatcher
from robsched.plans.rolling import RollingRun
from robsched.plans.run import Run
from robsched.plans.schedule import Schedule, by_name
from robsched.tolerances import NEARLY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OPTIMAL_GAP = 1e-6
_MOST_NAMES = 30


def relative_gap(promise: float, bound: float) -> float:
    if bound >= promise or bound == -np.inf:
        return 0.0 if bound >= promise else np.inf
    return (promise - bound) / max(abs(promise), abs(bound))


class Plan:
    """A policy that acts on what has been observed, and whose cost never exceeds its promise.

    `Model.solve` and `load` make one.
    """

    def __init__(
        self, model: Any, game: Game, best: Best, worst_case: Floats | None = None
    ) -> None:
        assert best.policy is not None
        self._model, self._game, self._best, self._policy = model, game, best, best.policy
        if worst_case is not None:
            self._worst_point = worst_case

    @property
    def promise(self) -> float:
        """A proven upper bound on this plan's cost over the set, whatever the status."""
        return self._best.promise

    @property
    def bound(self) -> float:
        """A proven lower bound on the model's best promise."""
        return float(min(self._best.bound, self.promise))

    @property
    def gap(self) -> float:
        """The distance from the bound to the promise, as a share of the promise."""
        return relative_gap(self.promise, self.bound)

    @property
    def status(self) -> str:
        """ "optimal" when the gap is at most 1e-6, and "feasible" otherwise."""
        return "optimal" if self.gap <= OPTIMAL_GAP else "feasible"

    @property
    def method(self) -> str:
        """The algorithm that gave the plan."""
        return self._best.method

    @cached_property
    def first(self) -> tuple[Task | None, ...]:
        """For each machine, the task to start now, or None."""
        starts = {machine: task for task, machine in self._run().new_starts()}
        machines = range(self._game.machines)
        return tuple(self._name(starts[k]) if k in starts else None for k in machines)

    @property
    def values(self) -> dict[str, Any]:
        """The variables decided before anything is observed, by their names on `s`."""
        return by_name(self._run().values)

    @property
    def worst_case(self) -> Any:
        """The worst durations found for this plan: an array, or a Series if tasks have names."""
        if (names := self._game.uncertainty.tasks) is None:
            return self._worst_point.copy()
        import pandas as pd

        return pd.Series(self._worst_point, pd.Index(names, tupleize_cols=False), copy=True)

    def simulate(self, d: ArrayLike | Mapping[Any, float], replan: bool = False) -> Schedule:
        """Run the plan on the durations `d`, which it learns only as they are observed.

        Parameters
        ----------
        d
            One duration a task, in order or by name. Outside the set the run warns and goes on.
        replan
            Solve again at each completion: the rolling horizon. It keeps the promise too.
        """
        game = self._game
        durations = inputs.by_task(d, "d", game.uncertainty.tasks, game.n)
        if game.traces.schedules:
            inputs.require_at_least(
                durations, -NEARLY * game.region.scale, game.uncertainty.tasks, "d is negative"
            )
            durations = np.maximum(durations, 0.0)
        return simulation.simulate(game, self._policy, self.promise, durations, replan)

    def dispatcher(self, replan: bool = False) -> Dispatcher:
        """A live run of the plan. `replan` is as in `simulate`."""
        return Dispatcher(self._run(replan))

    def save(self, path: PathLike) -> None:
        """Write the plan as versioned JSON, whole or not at all. `load` reads it."""
        from robsched.plans.storage import write_plan

        write_plan(path, self._model, self._game, self._best, self._worst_point)

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw what a small plan starts after each thing that it may observe."""
        from robsched.plans.decision_tree import decision_tree
        from robsched.plots.tree import plot_tree

        return plot_tree(
            decision_tree(self._game, self._policy, self.promise, self._worst_point), ax
        )

    @cached_property
    def _worst_point(self) -> Floats:
        return simulation.find_worst_case(
            self._game, self._policy, self.promise, self._best.suspects
        )

    def _run(self, replan: bool = False) -> Run:
        return (RollingRun if replan else Run)(self._game, self._policy, self.promise)

    def _name(self, task: int) -> Task:
        return inputs.name_of(self._game.uncertainty.tasks, task)

    def _table(self, most: int | None = _MOST_NAMES) -> tuple[str, None, list[tables.Row]]:
        def listed(tasks: list[Any], most: int | None = most) -> str:
            more = f", ... {len(tasks) - most} more" if most and len(tasks) > most else ""
            return ", ".join(map(str, tasks[:most])) + more

        run, game = self._run(), self._game
        rows: list[tables.Row] = [("promise", self.promise), ("bound", self.bound)]
        rows += [("gap", f"{tables.percent(self.gap)} ({self.status})"), ("method", self.method)]
        if run.awaited:
            rows.append(("first", f"reveal {game.names(run.awaited)}"))
        elif any(task is not None for task in self.first):
            rows.append(("first", listed(["-" if task is None else task for task in self.first])))
        if run.turn.node.queue:
            queue = list(map(self._name, run.turn.node.queue))
            rows.append(("then", listed(queue, most and tables.MOST_ROWS)))
        if ALLOCATION in run.values:
            machine_of = machines_in(run.values[ALLOCATION]).tolist()
            shares: dict[int, list[Task]] = {machine: [] for machine in range(game.machines)}
            for task in dict.fromkeys([*self._policy.order, *range(game.n)]):
                shares.setdefault(machine_of[task], []).append(self._name(task))
            labelled = [
                ("not run" if k == NONE else f"machine {k}", listed(v)) for k, v in shares.items()
            ]
            rows += tables.shortened(labelled, most or len(labelled))
        for name, value in by_name(run.values).items():
            if name != ALLOCATION:
                rows.append((name, listed([tables.number(each) for each in np.ravel(value)])))
        machines = f"{game.machines} machine{'s' * (game.machines > 1)}"
        return f"{type(self._model).__name__} plan for {game.n} tasks on {machines}", None, rows

    def __repr__(self) -> str:
        return tables.text_table(*self._table())

    def _repr_html_(self) -> str:
        return tables.html_table(*self._table())


def in_full(plan: Plan) -> str:
    """The printed plan, with no task left out."""
    return tables.text_table(*plan._table(most=None))


def listed_order(plan: Plan) -> list[Task]:
    """All the tasks of a list, in the order in which they start."""
    node = plan._run().turn.node
    return [
        plan._name(task) for task in [*(start[0] for start in node.position.starts), *node.queue]
    ]
