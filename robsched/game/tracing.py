"""Runs a move on a state and records what it declared, and what it looked at."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Task
from robsched.common.inputs import refuse_mapping
from robsched.common.mistakes import explaining
from robsched.errors import RobschedError, has_place
from robsched.game.formulas import ALLOCATION, USED, Formula, Requirement
from robsched.game.moves import Finish, Move, Regret, Start
from robsched.game.position import mask_of, members
from robsched.game.results import sorted_out
from robsched.game.state import Indices, State, missing
from robsched.game.symbols import Symbols, index_in, shown_names
from robsched.places import watching
from robsched.sets.base import UncertaintySet
from robsched.solvers import cvx
from robsched.solvers.trees import leaves_in, reserve_numbers_below

ALL_WAITING = -1
"""The mask of a move that passed `s.waiting` on unread."""


@dataclass(frozen=True, eq=False)
class Scope:
    """What earlier stages have set on `s`, and each variable so far with its label, by id()."""

    attributes: dict[str, Any] = field(default_factory=dict)
    labels: dict[int, tuple[str, cp.Variable]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Trace:
    """What one move declared."""

    scope: Scope
    action: type | None = None
    tasks: int = 0
    requirements: tuple[Requirement, ...] = ()
    variables: dict[str, cp.Variable] = field(default_factory=dict)
    """Those that it decides, if no earlier stage has."""
    cost: Formula | None = None
    read_state: bool = False
    may_wait: bool = False
    is_regret: bool = False
    """Whether what counts is `cost` less its least with hindsight."""


class _Peeked(BaseException):
    """Ends a blind trace early."""


class Tracer:
    """Plays the user's moves on symbols, and checks what they return."""

    def __init__(
        self, uncertainty: UncertaintySet, symbols: Symbols, waits: bool, has_own_start: bool
    ) -> None:
        """`waits` is the default of `Start.wait`."""
        self._has_own_start = has_own_start
        self._uncertainty = uncertainty
        self._symbols = symbols
        self._waits = waits
        machines, n = symbols.x.shape
        self._tasks = symbols.d.axes[0]
        self._given = {"n": n, "machines": machines, "tasks": shown_names(self._tasks.names)}
        self._given |= {"d": symbols.d, "end": symbols.end, "x": symbols.x}
        self._shared = {id(symbols.x): (ALLOCATION, symbols.x)}
        """The variables that belong to the game, with their labels."""
        if symbols.used is not None:
            self._given["used"] = symbols.used
            self._shared[id(symbols.used)] = USED, symbols.used
        self._given["_makespan"] = lambda: symbols.last_end if waits else symbols.largest_load
        self._shapes = (
            f"s.x is machines × tasks, here {machines} × {n}. s.d, s.start and s.end have {n} "
            "entries. Indices count from 0."
        )
        self._parameters: dict[int, tuple[cp.Parameter, cp.Constant]] = {}
        """Each of the user's parameters keeps the value that it had when first seen."""

    def blind(self, move: Move, empty: Scope, may_shadow_start: bool) -> Trace | None:
        """The trace that holds at every state, or None if the move looks at one.

        A stage may set its own `s.start`, which later moves then read in place of the game's.
        """
        peeks = []

        def peek(name: str) -> Any:
            """Stop the move as soon as it asks for anything that varies by state."""
            if name == "start" and not may_shadow_start and not self._has_own_start:
                return self._symbols.start
            peeks.append(name)
            raise _Peeked

        # The move may swallow _Peeked, or turn it into another exception. Only the record counts.
        try:
            trace = self._run(move, empty, 0, peek, peek)
        except (_Peeked, Exception):
            if not peeks:
                raise
        return None if peeks else trace

    def trace(self, move: Move, scope: Scope, waiting: int, finished: int, round_: int) -> Trace:
        """What a move declares at the state in which these masks wait and have finished."""
        running = ((1 << self._symbols.d.size) - 1) ^ waiting ^ finished
        masks = {"waiting": waiting, "running": running, "finished": finished}
        seen = {}

        def read(name: str) -> tuple[int, ...]:
            """The tasks of `s.waiting`, `s.running` or `s.finished`."""
            if name not in seen:
                seen[name] = members(masks[name])
            return seen[name]

        def look_up(name: str) -> Any:
            """An attribute that an earlier stage has set, or the game's own `s.start`."""
            if name == "start" and not self._has_own_start:
                return scope.attributes.get(name, self._symbols.start)
            if name not in scope.attributes:
                raise missing(name, scope.attributes)
            return scope.attributes[name]

        return self._run(move, scope, round_, read, look_up)

    def _run(
        self,
        move: Move,
        scope: Scope,
        round_: int,
        read: Callable[[str], tuple[int, ...]],
        look_up: Callable[[str], Any],
    ) -> Trace:
        reads: list[str] = []

        def watched(name: str) -> Indices:
            """A group of tasks that leaves a record when the move looks into it."""
            return Indices(lambda: (reads.append(name), read(name))[1])  # type: ignore[func-returns-value]

        groups = {name: watched(name) for name in ("waiting", "running", "finished")}
        own: dict[str, Any] = {}
        state = State(self._given | groups, look_up, own)
        with _blaming(move, state), explaining(repr(move.name), self._shapes):
            result = move.play(state)
            if not all(isinstance(value, cp.Expression) for value in own.values()):
                read("waiting")  # It may have stored a view of this state for a later move to read.
                reads.append("waiting")

            action, constraints, cost = sorted_out(move, result)
            tasks = 0
            if action is not None and not isinstance(action, Finish):
                is_unread = action.tasks is groups["waiting"]
                tasks = ALL_WAITING if is_unread else self._mask(move, action.tasks)
            stage = move.name if move.repeat == 1 else f"{move.name}[{round_}]"
            variables = self._new_variables(move, stage, scope, own, constraints)
            if own or variables:
                labels = {id(variable): (label, variable) for label, variable in variables.items()}
                scope = Scope(scope.attributes | own, scope.labels | labels)
            formula = None if cost is None else self._formula(move, scope, self._frozen(move, cost))
        requirements = []
        for number, constraint in enumerate(constraints):
            with _blaming(move, state, number):
                requirements.append(self._requirement(move, scope, constraint))
        if any(ALLOCATION in requirement.variables for requirement in requirements):
            variables[ALLOCATION] = self._symbols.x
        kind = None if action is None else type(action)
        may_wait = isinstance(action, Start) and (
            self._waits if action.wait is None else action.wait
        )
        flags = bool(reads), bool(may_wait), isinstance(result, Regret)
        return Trace(scope, kind, tasks, tuple(requirements), variables, formula, *flags)

    def _mask(self, move: Move, tasks: Iterable[Task]) -> int:
        if isinstance(tasks, str) or not isinstance(tasks, Iterable):
            raise RobschedError(
                f"{move.name!r} must give a sequence of tasks; got {tasks!r}. Write [{tasks!r}]."
            )
        n = self._symbols.d.size
        what = repr(move.name)
        refuse_mapping(tasks, f"The move in {what}")
        return mask_of(
            task if type(task) is int and 0 <= task < n else index_in(self._tasks, task, what)
            for task in tasks
        )

    def _new_variables(
        self, move: Move, stage: str, scope: Scope, own: Mapping[str, Any], constraints: list[Any]
    ) -> dict[str, cp.Variable]:
        found = [pair for name, value in own.items() for pair in _variables_in(name, value)]
        inner = [variable for constraint in constraints for variable in _variables(constraint)]
        found += [(f"_{number}", variable) for number, variable in enumerate(inner)]
        variables = {}
        taken = {*self._shared, *scope.labels}
        for name, variable in sorted(found, key=lambda pair: pair[0].startswith("_")):
            if id(variable) not in taken:
                taken.add(id(variable))
                reserve_numbers_below(variable)
                variables[f"{stage}.{name}"] = variable
        if variables and not move.is_stage:
            raise RobschedError(f"{move.name!r} is the adversary's move: set variables in a stage.")
        return variables

    def _frozen(self, move: Move, tree: Any) -> Any:
        swaps = []
        for leaf in leaves_in(tree, cp.Parameter):
            if leaf is self._uncertainty:
                swaps.append((leaf, self._symbols.d))
            elif isinstance(leaf, UncertaintySet):
                raise RobschedError(f"{move.name!r} uses a set of its own. Use the durations s.d.")
            elif not any(leaf is own for own in self._symbols.uncertain):
                if leaf.value is None:
                    raise RobschedError(
                        f"{move.name!r} uses the parameter {leaf}, which has no value. "
                        "Set its .value before the solve."
                    )
                swaps.append(self._parameters.setdefault(id(leaf), (leaf, cp.Constant(leaf.value))))
        if any(np.isnan(cvx.dense(leaf.value)).any() for leaf in leaves_in(tree, cp.Constant)):
            raise RobschedError(
                f"{move.name!r} has a NaN in {tree}. Look for a missing number, or for a .value, "
                "which is None in a move."
            )
        return cvx.substitute(tree, swaps) if swaps else tree

    def _labelled(self, move: Move, scope: Scope, tree: Any) -> dict[str, cp.Variable]:
        labels = scope.labels | self._shared
        found = _variables(tree)
        for variable in found:
            if id(variable) not in labels:
                raise UndecidedVariable(
                    f"{move.name!r} uses the variable {variable}, which no stage decides. "
                    "Set it on s in a stage."
                )
        return dict(labels[id(each)] for each in found)

    def _formula(self, move: Move, scope: Scope, expression: cp.Expression) -> Formula:
        variables = self._labelled(move, scope, expression)
        formula = Formula(expression, move.name, self._symbols, variables)
        if not (expression.is_affine() and not formula.is_uncertain) and not formula.is_convex():
            kind = "a constraint" if move.is_stage else "the cost"
            raise RobschedError(
                f"In {move.name!r}, {kind} is not convex: {formula}. It must be convex in the "
                "variables and in the durations, by CVXPY's rules. Use sums and maxima of affine "
                "terms. For a product of booleans a and b, take a variable z >= a + b - 1."
            )
        return formula

    def _requirement(self, move: Move, scope: Scope, constraint: cp.Constraint) -> Requirement:
        constraint = self._frozen(move, constraint)
        excesses = cvx.excesses(constraint)
        if excesses is None and (constraint.parameters() or not constraint.is_dcp()):
            raise RobschedError(f"In {move.name!r}, write the cone {constraint} as an inequality.")
        formulas = tuple(self._formula(move, scope, excess) for excess in excesses or ())
        return Requirement(constraint, move.name, self._labelled(move, scope, constraint), formulas)


@contextmanager
def _blaming(move: Move, state: State, number: int | None = None) -> Iterator[None]:
    """Blame a fault on the line that made the constraint with this number, or else that returned.

    The move has ended by then, so it is played once more, under watch.
    """
    try:
        yield
    except RobschedError as error:
        if not has_place(error):
            culprit = None
            with suppress(_Peeked, Exception), watching(cp.Constraint) as origins:
                constraints = sorted_out(move, move.play(state))[1]
                culprit = None if number is None else constraints[number]
            error._place = origins.of(culprit)
        raise


class UndecidedVariable(RobschedError):
    """A cost has a variable that no stage so far has mentioned."""


def _variables(tree: Any) -> list[cp.Variable]:
    return leaves_in(tree, cp.Variable)


def _variables_in(name: str, value: object) -> Iterator[tuple[str, cp.Variable]]:
    if isinstance(value, cp.Variable):
        yield name, value
    elif isinstance(value, cp.Expression):
        yield from ((f"_{name}_{i}", variable) for i, variable in enumerate(_variables(value)))
    elif isinstance(value, list | tuple | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _variables_in(f"{name}[{key}]", item)
