"""A policy with its proof."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.policy import ByAllocation, Policy
from robsched.common import inputs, tables
from robsched.common.arrays import Floats, Ints, Task
from robsched.common.atomic import PathLike
from robsched.common.tolerances import NEARLY, OPTIMAL
from robsched.errors import RobschedError, error_like
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.position import NONE
from robsched.plans import simulation
from robsched.plans.dispatcher import Dispatcher
from robsched.plans.milestones import milestones
from robsched.plans.rolling import RollingRun
from robsched.plans.run import Run
from robsched.plans.schedule import Schedule, by_name
from robsched.plans.storage import write_plan
from robsched.sets.base import unit_of
from robsched.shops.graph import as_arcs, not_implied
from robsched.shops.sequences import Sequences
from robsched.shops.shop import mode_names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from robsched.common.calendars import Date, Holidays, Workweek

_MOST_NAMES = 30


class Plan(tables.Tabular):
    """A policy that acts on what has been observed, and whose cost never exceeds its promise.

    `Model.solve`, `Model.evaluate` and `load` make one.
    """

    def __init__(
        self, model: Any, game: Game, best: Found[Policy], worst_case: Floats | None = None
    ) -> None:
        assert best.plan is not None
        self._model = model
        self._game = game
        self._best = best
        self._policy = best.plan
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
        return self._best.gap

    @property
    def status(self) -> str:
        """ "optimal" when the gap is at most 1e-6, and "feasible" otherwise."""
        return "optimal" if self.gap <= OPTIMAL else "feasible"

    @property
    def method(self) -> str:
        """The algorithm that gave the plan."""
        return self._best.method

    @cached_property
    def first(self) -> tuple[Task | None, ...]:
        """For each machine, the task to start now, or None."""
        starts = {machine: self._tasks[task] for task, machine in self._run().new_starts()}
        return tuple(map(starts.get, range(self._game.machines)))

    @property
    def order(self) -> list[Task] | None:
        """The list that the plan fixes, or None."""
        listing = self._run().listing
        return None if listing is None else [self._tasks[j] for j in listing]

    @property
    def allocation(self) -> dict[Hashable, list[Task]] | None:
        """Each machine's tasks in running order, or None if the plan fixes no such thing."""
        return (
            None if self._sequences is None else _shares(self._sequences, self._game, self._tasks)
        )

    @property
    def after(self) -> dict[Task, list[Task]] | None:
        """The precedence that a fixed plan adds for the resources, by task; or None."""
        sequences = self._sequences
        if sequences is None or not (self._game.rules.has_resources or len(sequences.after)):
            return None
        return _extra_precedence(sequences.after, self._tasks)

    @property
    def modes(self) -> dict[Task, Hashable] | None:
        """The mode of each task that has modes, or None if the plan picks some of them later."""
        return _named_modes(self, self._tasks)

    @cached_property
    def _sequences(self) -> Sequences | None:
        return self._run().fixed_plan()

    @property
    def values(self) -> dict[str, Any]:
        """The variables decided before anything is observed, by their names on `s`."""
        return by_name({} if self._game.facts.flow == "adaptive" else self._run().values)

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
            One duration a task, in order or by name. Where the promise may not cover them, the run
            warns and goes on. The plan's progress overrules them.
        replan
            Solve again at each completion: the rolling horizon. It keeps the promise too.
        """
        return self._simulate(d, replan, warns=True)

    def _simulate(self, d: ArrayLike | Mapping[Any, float], replan: bool, warns: bool) -> Schedule:
        game = self._game
        durations = game.outset.put_in(inputs.by_task(d, "d", game.uncertainty.tasks, game.n))
        if game.traces.schedules:
            inputs.require_at_least(
                durations, -NEARLY * game.region.scale, game.uncertainty.tasks, "d is negative"
            )
            durations = np.maximum(durations, 0.0)
        return simulation.simulate(game, self._policy, self.promise, durations, replan, warns)

    def to_frame(
        self,
        *,
        start: "Date | None" = None,
        workweek: "Workweek | None" = None,
        holidays: "Holidays | None" = None,
    ) -> "pd.DataFrame":
        """One row a task, with its `latest_end`, which no durations in the set can beat.

        Fixed sequences also give its `machine`, unless the shop is a project, and its `slack`: the
        further delay that it alone can take before the promise is at risk. Both hold without
        `replan`. The arguments make dates of the ends, as in `Schedule.to_frame`.
        """
        import pandas as pd

        from robsched.common.calendars import calendar_of

        calendar = calendar_of(start, workweek, holidays, unit_of(self._game.uncertainty))
        frame = pd.DataFrame(self._milestones)
        if calendar is None:
            return frame
        return frame.assign(latest_end=calendar.dates(self._milestones["latest_end"]))

    @cached_property
    def _milestones(self) -> dict[str, Any]:
        return milestones(self._run(), self.promise)

    def dispatcher(self, replan: bool = False) -> Dispatcher:
        """A live run of the plan. `replan` is as in `simulate`."""
        return Dispatcher(self._run(replan))

    def save(self, path: PathLike) -> None:
        """Write the plan as versioned JSON, whole or not at all. `load` reads it."""
        write_plan(path, self._model, self._game, self._best, self._worst_point, self.allocation)

    def plot_tree(self, ax: "Axes | None" = None, *, unit: str | None = None) -> "Axes":
        """Draw what a small plan starts after each thing that it may observe.

        `unit` is as in `Schedule.plot`.
        """
        from robsched.plans.decision_tree import decision_tree
        from robsched.plots.tree import plot_tree

        root = decision_tree(self._game, self._policy, self.promise, self._worst_point)
        return plot_tree(root, unit or unit_of(self._game.uncertainty), ax)

    @cached_property
    def _worst_point(self) -> Floats:
        return simulation.find_worst_case(
            self._game, self._policy, self.promise, self._best.suspect
        )

    @cached_property
    def _oversights(self) -> list[str]:
        return list(self._model._oversights(self._game))

    def _run(self, replan: bool = False) -> Run:
        return (RollingRun if replan else Run)(self._game, self._policy, self.promise)

    @property
    def _tasks(self) -> Sequence[Task]:
        return self._game.task_names.names

    def _table(self, most: int | None = _MOST_NAMES) -> tuple[str, None, list[tables.Row]]:
        listed = partial(tables.listed, most=most)
        label = tables.brief if most else str
        run = self._run()
        game = self._game
        are_own = self._game.rules.has_own_machines
        rows: list[tables.Row] = [("promise", self.promise), ("bound", self.bound)]
        rows += [("gap", f"{tables.percent(self.gap)} ({self.status})"), ("method", self.method)]
        if self._best.note and self.status != "optimal":
            rows.append(("note", self._best.note))
        rows += [("note", remark) for remark in self._oversights]
        if game.facts.has_begun:
            past = game.outset.position
            counts = f"{past.finished.bit_count()} finished and {len(past.running)} running"
            rows.append(("now", f"{tables.number(game.outset.progress.now)}, with {counts}"))
        if run.awaited:
            rows.append(("first", f"reveal {game.names(run.awaited)}"))
        elif any(task is not None for task in self.first):
            shows_idle = not are_own and game.machines <= (most or game.machines)
            first = [task for task in self.first if task is not None or shows_idle]
            rows.append(("first", listed(["-" if task is None else task for task in first])))
        if run.turn.node.queue:
            queue = [self._tasks[j] for j in run.turn.node.queue]
            rows.append(("then", listed(queue, most=most and tables.how_many(len(queue)))))
        if (sequences := self._sequences) is not None:
            shares = {} if are_own else _shares(sequences, game, self._tasks)
            labelled = [(f"machine {label(k)}", listed(tasks)) for k, tasks in shares.items()]
            if not_run := np.flatnonzero(sequences.machine_of == NONE).tolist():
                labelled.append(("not run", listed([self._tasks[j] for j in not_run])))
            others = replace(sequences, after=as_arcs(())).arcs(game.rules)
            needed = not_implied(sequences.after, others, game.n)
            waits = [
                (f"{label(j)} after", listed(tasks))
                for j, tasks in _extra_precedence(needed, self._tasks).items()
            ]
            for part in (labelled, waits):
                rows += tables.shortened(
                    part, tables.MOST_ROWS if most and part is waits else most or len(part)
                )
        if modes := self.modes:
            picked = [f"{label(task)}: {label(mode)}" for task, mode in modes.items()]
            rows.append(("modes", listed(picked)))
        for name, value in by_name(run.values).items():
            if name != ALLOCATION:
                rows.append((name, listed([tables.number(each) for each in np.ravel(value)])))
        return f"{type(self._model).__name__} plan for {game.summary}", None, rows

    if not TYPE_CHECKING:  # A type checker would take every name for an attribute.

        def __getattr__(self, name: str) -> Any:
            if name in ("plot", "makespan", "cost", "start", "end", "to_csv"):
                fix = f"A run has: plan.simulate(plan.worst_case).{name}."
                raise error_like(AttributeError, f"A plan has no {name}. {fix}")
            return object.__getattribute__(self, name)


def in_full(plan: Plan) -> str:
    """The printed plan, with no task left out."""
    return tables.text_table(*plan._table(most=None))


def terms_of(
    plan: Plan, game: Game
) -> tuple[list[int], list[list[Task]] | None, dict[Task, list[Task]] | None, Any]:
    """For another game on these tasks: an order by its indices; any allocation, waits and modes."""
    own = plan._game
    policy = plan._policy
    names = own.task_names.names
    theirs = game.task_names.names
    is_by_name = not isinstance(names, range) and not isinstance(theirs, range)
    if not is_by_name and own.n != game.n:
        raise RobschedError(f"The tasks differ: start is a plan for {own.n}, and not {game.n}.")
    index = inputs.positions(theirs, names, "the model") if is_by_name else range(own.n)
    renamed = [theirs[j] for j in index]
    modes = _named_modes(plan, renamed)
    sequences = plan._sequences or (policy.sequences if isinstance(policy, ByAllocation) else None)
    if sequences is None:
        listing = dict.fromkeys([*(plan._run().listing or ()), *policy.order, *range(own.n)])
        return [index[task] for task in listing], None, None, modes
    shares = _shares(sequences, own, renamed)
    machines = game.machine_names.names if set(game.machine_names.names) == set(shares) else shares
    starts = sequences.timing(own.rules).times(own.region.box[1][None])[0][0, sequences.order]
    return (
        [index[task] for task in sequences.order[np.argsort(starts, kind="stable")].tolist()],
        [shares[machine] for machine in machines],
        _extra_precedence(sequences.after, renamed),
        modes,
    )


def _named_modes(plan: Plan, tasks: Sequence[Task]) -> dict[Task, Hashable] | None:
    game = plan._game
    if not (names := mode_names(game.shop, game.task_names)):
        return None
    sequences = plan._sequences
    picks = plan._run().position.in_modes(None if sequences is None else sequences.modes).picks
    is_run = np.ones(game.n, bool) if sequences is None else sequences.machine_of != NONE
    if any(picks[task] == NONE for task in names if is_run[task]):
        return None
    return {tasks[j]: names[j].names[picks[j]] for j in sorted(names) if is_run[j]}


def _shares(sequences: Sequences, game: Game, tasks: Sequence[Task]) -> dict[Hashable, list[Task]]:
    machines = game.machine_names.names
    shares: dict[Hashable, list[Task]] = {machine: [] for machine in machines}
    for task in sequences.order.tolist():
        if (machine := sequences.machine_of[task]) != NONE and task not in game.outset.elsewhere:
            shares[machines[machine]].append(tasks[task])
    return shares


def _extra_precedence(arcs: Ints, tasks: Sequence[Task]) -> dict[Task, list[Task]]:
    after = dict[Task, list[Task]]()
    for then, first in np.unique(arcs[:, ::-1], axis=0).tolist():
        after.setdefault(tasks[then], []).append(tasks[first])
    return after
