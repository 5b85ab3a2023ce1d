"""The base of all models."""

import copy
import inspect
import math

import cvxpy as cp
import numpy as np

from robsched import inputs, tables
from robsched.algorithms import driver
from robsched.algorithms.job import Best, Job
from robsched.algorithms.kernels import kernels
from robsched.errors import RobschedError
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.models.compiled import Compiled, compile_game
from robsched.models.declaration import moves_of
from robsched.models.explanation import Explanation, explain_game
from robsched.parallel import Jobs, count_workers
from robsched.plans.plan import Plan, relative_gap
from robsched.progress import status_line
from robsched.sets.base import region_of, title_of
from robsched.sets.expressions import as_set
from robsched.solvers.clock import GRACE_SECONDS, Clock

_MOST_TASKS_FOR_KERNELS = 400


class Model:
    """A game between the scheduler and nature, written as methods and played in their order.

    Mark the scheduler's moves with `stage` and nature's with `adversary`. The cost comes last.

    Parameters
    ----------
    uncertainty
        The durations: a set, or an affine expression of sets.
    machines
        The number of machines.
    """

    _searches = True

    def __init__(self, uncertainty: cp.Expression, machines: int) -> None:
        self.uncertainty = as_set(uncertainty)
        self.machines = inputs.whole(machines, "machines", 1)
        region_of(self.uncertainty)

    def solve(self, time_limit: float | None = 60, method: str = "auto", jobs: Jobs = 1) -> Plan:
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
        """
        seconds = (
            math.inf if time_limit is None else inputs.nonnegative(time_limit, "time_limit", False)
        )
        on_scip, best = _is_scip(method), Best()
        count_workers(jobs)
        with status_line(lambda: _progress(best)) as tick:
            clock = Clock(seconds, on_tick=tick)
            clock.has_plan = False
            model, game = frozen_game(self)
            if game.n <= _MOST_TASKS_FOR_KERNELS:
                kernels(clock)  # Compile now if ever, and not in a later solve or a live run.
            turn = game.turn(game.root())
            knowledge = Knowledge.of(game.region, turn.position)
            try:
                with clock.stopping_at_ctrl_c():
                    driver.solve(
                        Job(game, turn, knowledge, clock, on_scip=on_scip, jobs=jobs, best=best)
                    )
            except KeyboardInterrupt:
                if best.policy is None:
                    raise
        if best.policy is None:
            raise _no_plan(type(self).__name__, game, best)
        return Plan(model, game, best)

    def compile(self) -> Compiled:
        """The SCIP problem that ``method="scip"`` starts from."""
        return compile_game(frozen_game(self)[1])

    def explain(self, method: str = "auto") -> str:
        """Say what game was declared, which algorithm will run and why, and how large it is."""
        return Explanation(
            explain_game(type(self).__name__, frozen_game(self)[1], _is_scip(method))
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({title_of(self.uncertainty)}, machines={self.machines})"


def frozen_game(model: Model) -> tuple[Model, Game]:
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
    machines = inputs.whole(frozen.machines, "machines", 1)
    return frozen, Game(uncertainty, machines, moves_of(frozen), frozen._searches)


def _is_scip(method: str) -> bool:
    if method not in ("auto", "scip"):
        raise RobschedError(f'method must be "auto" or "scip"; got {method!r}.')
    return method == "scip"


def _progress(best: Best) -> str:
    if best.policy is None:
        return "no plan yet"
    promise, bound = tables.number(best.promise), tables.number(best.bound)
    return f"promise {promise}, bound {bound}, gap {relative_gap(best.promise, best.bound):.2%}"


def _no_plan(name: str, game: Game, best: Best) -> RobschedError:
    if best.bound == math.inf:
        stages = " and ".join(
            map(repr, game.traces.constraining or [move.name for move in game.moves[:1]])
        )
        return RobschedError(
            f"{name} is infeasible: no choice meets the constraints of {stages} for all durations "
            "in the set."
        )
    return RobschedError(
        f"No plan for {name} was found by the time limit, nor in {GRACE_SECONDS:g} s more. "
        "Raise time_limit, or try fewer tasks."
    )
