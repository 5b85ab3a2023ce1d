"""The base of all models."""

import copy
import inspect
import math
import time
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.algorithms import discrete, driver, raised
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.policy import AnyPlan
from robsched.algorithms.methods import load_common_kernels
from robsched.common import inputs, tables
from robsched.common.mistakes import checking_keywords
from robsched.common.parallel import Jobs, count_workers
from robsched.common.progress import status_line
from robsched.errors import RobschedError
from robsched.game.game import Game
from robsched.models import own_plans
from robsched.models.compiled import Compiled, compile_game
from robsched.models.declaration import moves_of
from robsched.models.display import model_table
from robsched.models.explanation import Explanation, explain_game
from robsched.models.infeasibility import infeasibility, shortfall
from robsched.models.oversights import oversights, pointing_out
from robsched.plans.plan import Plan
from robsched.plans.storage import SHOP
from robsched.sets.base import region_of, title_of
from robsched.sets.expressions import as_set
from robsched.shops.progress import Progress, read_progress
from robsched.shops.shop import Shop, as_shop, rules_of
from robsched.solvers.clock import Clock

_MOST_TASKS_FOR_KERNELS = 400


class Model:
    """A game between the scheduler and nature, written as methods and played in their order.

    Mark the scheduler's moves with `stage` and nature's with `adversary`. The cost comes last.

    Parameters
    ----------
    uncertainty
        The durations: a set, or an affine expression of sets.
    machines
        The number of machines, or a `Shop`. The attribute `machines` is their number either way.
    """

    _searches = True

    @checking_keywords(" Rules such as after= go into an rs.Shop, in place of the machines.")
    def __init__(self, uncertainty: cp.Expression, machines: int | Shop) -> None:
        self.uncertainty = as_set(uncertainty)
        self.machines = rules_of(
            as_shop(machines), self.uncertainty.tasks, self.uncertainty.n
        ).machines
        setattr(self, SHOP, machines if isinstance(machines, Shop) else None)
        region_of(self.uncertainty)

    @checking_keywords()
    def solve(
        self,
        time_limit: float | None = 60,
        method: str = "auto",
        jobs: Jobs = 1,
        *,
        start: Plan | None = None,
        gap: float | None = None,
        work: float | None = None,
        progress: Any = None,
        now: Any = None,
    ) -> Plan:
        """Find the plan with the lowest promise.

        The time limit and Ctrl-C give the best plan so far, with a true promise and bound.

        Parameters
        ----------
        time_limit
            In seconds, building the problem included. None means no limit.
        method
            "auto" takes the fastest exact route that the moves allow, and "scip" the paper's.
        jobs
            Where to try the first tasks: a number of processes, or a Dask client.
        start
            A plan whose order or allocation to begin from. It is valued afresh under this model.
        gap
            Work until the gap is at most this. Without it, a solve goes on while a proof is in
            reach, and otherwise stops soon after its last real gain.
        work
            A limit on steps, about 10,000 a second. With no time limit, the same work gives the
            same plan on every machine.
        progress
            A row for each task that has started: task, machine, start, and end, which is empty
            while it runs. The plan goes on from there. `Dispatcher.progress` is such a table.
        now
            The present time, before which nothing else starts.
        """
        on_scip = _is_scip(method)
        wanted = None if gap is None else inputs.nonnegative(gap, "gap")
        steps = math.inf if work is None else inputs.nonnegative(work, "work", finite=False)
        count_workers(jobs)
        so_far = read_progress(progress, now)

        def solve(job: GameJob) -> None:
            """Run the driver, from any earlier plan."""
            job.on_scip = on_scip
            job.jobs = jobs
            job.gap = wanted
            if start is not None:
                own_plans.begin_from(job, start)
            driver.solve(job)

        with pointing_out(self):
            return _plan(self, solve, inputs.time_limit(time_limit), steps, so_far)

    def evaluate(
        self,
        *,
        order: Any = None,
        allocation: Any = None,
        after: Any = None,
        modes: Any = None,
        time_limit: float | None = 10,
    ) -> Plan:
        """Your own list or allocation as a plan, with its promise and its gap to the model's bound.

        Parameters
        ----------
        order
            All the tasks, as in `Plan.order`.
        allocation
            By machine, its tasks in running order, as in `Plan.allocation`.
        after
            By task, the extra precedence that keeps the resources within their capacities.
        modes
            By task, its mode, as in `Plan.modes`.
        time_limit
            In seconds, for a tight promise and for the bound.
        """

        def evaluate(job: GameJob) -> None:
            """Value the given plan, and then look for a bound alone."""
            driver.check(job)
            own_plans.offer_own(job, own_plans.own_plan(job.game, order, allocation, after, modes))
            own_plans.raise_bound(job)

        with pointing_out(self):
            return _plan(self, evaluate, inputs.time_limit(time_limit), math.inf, Progress())

    def compile(self) -> Compiled:
        """The SCIP problem that ``method="scip"`` starts from."""
        with pointing_out(self):
            return compile_game(frozen_game(self)[1])

    def explain(self, method: str = "auto") -> str:
        """Say what game was declared, which algorithm will run and why, and how large it is."""
        with pointing_out(self):
            return Explanation(explain_game(*frozen_game(self), _is_scip(method)))

    def _oversights(self, game: Game) -> list[str]:
        return oversights(self, game)

    def __repr__(self) -> str:
        machines = getattr(self, SHOP, None) or self.machines
        return f"{type(self).__name__}({title_of(self.uncertainty)}, machines={machines!r})"

    def __str__(self) -> str:
        return tables.text_table(*model_table(self))

    def _repr_html_(self) -> str:
        return tables.html_table(*model_table(self))


def _plan(
    model: Model, improve: Callable[[GameJob], None], seconds: float, work: float, so_far: Progress
) -> Plan:
    job = None
    may_stop = loses_bounds = False
    with status_line(lambda: _progress(job.best if job else Found(), loses_bounds)) as tick:
        clock = Clock(seconds, work, on_tick=tick)
        clock.has_plan = False
        frozen, game = frozen_game(model, so_far)
        if game.n <= _MOST_TASKS_FOR_KERNELS and game.rules.is_plain:
            load_common_kernels(clock, game.n)
        job = GameJob.at_start(game, clock)
        loses_bounds = discrete.loses_bounds(job) or raised.loses_bounds(job)
        began = time.monotonic()
        try:
            with clock.stopping_at_ctrl_c() as may_stop:
                raised.solve(job, improve)
                if job.best.plan is None and job.best.bound == math.inf:
                    raise infeasibility(frozen, game, clock, time.monotonic() - began)
        except KeyboardInterrupt:
            if job.best.plan is None or not may_stop:
                raise
    if job.best.plan is None:
        raise _no_plan(type(model).__name__, job, clock, time.monotonic() - began)
    return Plan(frozen, game, driver.result_of(job))


def frozen_game(model: Model, progress: Progress | None = None) -> tuple[Model, Game]:
    """A copy of the model that later changes will not reach, and its game.

    CVXPY reads pandas data by position, so what is labelled by task is put in the tasks' order.
    """
    if not hasattr(model, "uncertainty"):
        raise RobschedError(
            f"{type(model).__name__}.__init__ must call super().__init__(uncertainty, machines)."
        )
    frozen = copy.copy(model)
    uncertainty = as_set(frozen.uncertainty)
    for owner in (*reversed(type(model).__mro__), model):
        for name in vars(owner):
            value = inspect.getattr_static(model, name, None)
            if isinstance(value, np.ndarray) and owner is model:
                setattr(frozen, name, value.copy())
            elif (ordered := inputs.in_task_order(value, uncertainty.tasks)) is not None:
                setattr(frozen, name, ordered)
    shop = frozen.machines if isinstance(frozen.machines, Shop) else getattr(frozen, SHOP, None)
    parts = uncertainty, shop or as_shop(frozen.machines), moves_of(frozen)
    game = Game(*parts, frozen._searches, progress=progress)
    if frozen.machines not in (game.machines, shop):
        raise RobschedError(
            f"machines is {frozen.machines!r}, but the shop has {game.machines}. Make a new model."
        )
    frozen.machines = game.machines
    setattr(frozen, SHOP, shop)
    return frozen, game


def _is_scip(method: str) -> bool:
    if method not in ("auto", "scip"):
        raise RobschedError(f'method must be "auto" or "scip"; got {method!r}.')
    return method == "scip"


def _progress(best: Found[AnyPlan], loses_bounds: bool) -> str:
    if best.plan is None:
        return "no plan yet"
    promise = f"promise {tables.number(best.promise)}"
    return (
        promise
        if loses_bounds
        else f"{promise}, bound {tables.number(best.bound)}, gap {best.gap:.2%}"
    )


def _no_plan(name: str, job: GameJob, clock: Clock, seconds: float) -> RobschedError:
    """The error of a solve that took so many seconds, and found neither a plan nor a proof."""
    missed = shortfall(job.game, job.best.miss)
    if job.best.note:
        return RobschedError(f"No plan for {name} was found. {job.best.note}{missed}")
    if clock.work < 0:
        advice = "Raise work, or try fewer tasks."
    elif clock.seconds_left(with_grace=False) <= 0:
        advice = "Raise time_limit, or try fewer tasks."
    else:
        advice = "The methods for this size ended before the limit. Try fewer tasks."
    return RobschedError(
        f"No plan for {name} was found in {seconds:.1f} s, nor a proof that there is none. "
        f"Its constraints may be too tight. {advice}{missed}"
    )
