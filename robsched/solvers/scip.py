"""Everything said to SCIP."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import pyscipopt
from pyscipopt.scip import Term

from robsched.common.arrays import Floats
from robsched.common.tolerances import CONE_FEASIBILITY, FEASIBILITY, PRECISION, ZERO_SHARE
from robsched.errors import NumericalTrouble, RobschedError
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.convex import minimise_convex
from robsched.solvers.highs import cross_checked
from robsched.solvers.names import file_names
from robsched.solvers.program import INFEASIBLE, NOTHING, UNBOUNDED, Program, Solution
from robsched.solvers.refinement import Refinement

__all__ = ["FEASIBILITY", "scip_model", "solve_mixed_integer", "write_model"]

_WORK_PER_SOLVE = 100.0
_FEW_INTEGERS = 200
_FEW_ENTRIES = 10_000
_BRIEF_NODES = 100
_LONGEST = 1e9
_STOPPED = ("timelimit", "userinterrupt", "memlimit")

Claim = Literal["a promise", "a bound", "nothing"]
Item = TypeVar("Item")


def scip_model(
    program: Program, cost: Floats, maximise: bool = False, clock: Clock | None = None
) -> tuple[Any, list[Any]]:
    """The PySCIPOpt model of a program whose cones are all second-order, and its variables."""
    for cone in program.cones:
        if cone.kind != "soc":
            raise RobschedError(
                f"SCIP cannot join whole-number variables with a cone of the kind {cone.kind!r}. "
                "Use linear, quadratic and norm terms, or make the variables continuous."
            )
    model = pyscipopt.Model("robsched")
    model.hideOutput()
    # The bundled NLP solver can abort the whole process on a few dozen cones.
    model.setParam("nlp/disable", True)
    if program.cones:
        # So can the search for symmetry, by a division by zero.
        model.setParam("misc/usesymmetry", 0)
    if np.abs(np.append(program.matrix.data, cost)).max(initial=0.0) >= model.infinity():
        raise NumericalTrouble("SCIP takes no coefficient of 1e20 or more. Use a larger unit.")
    integers = set(program.integers)
    names = file_names(program.names)
    columns = []
    facts = zip(program.lower.tolist(), program.upper.tolist(), cost.tolist(), strict=True)
    for j, (lower, upper, price) in _watched(facts, clock):
        kind = "C" if j not in integers else "B" if lower >= 0 and upper <= 1 else "I"
        name = names.get(j, f"aux_{j}")
        columns.append(model.addVar(name, kind, _side(lower), _side(upper), obj=price))
    terms = [Term(column) for column in columns]

    def sums(matrix: Any) -> Iterator[Any]:
        """Each row as an expression, made at once: adding up terms is far slower."""
        matrix = matrix.copy()
        matrix.sum_duplicates()
        for span in map(slice, matrix.indptr, matrix.indptr[1:]):
            own = map(terms.__getitem__, matrix.indices[span].tolist())
            yield pyscipopt.Expr(dict(zip(own, matrix.data[span].tolist(), strict=True)))

    names = file_names(program.row_names)
    sides = (program.row_lower, program.row_upper)
    rows = zip(sums(program.matrix), *(map(_side, side.tolist()) for side in sides), strict=True)
    for i, (total, low, high) in _watched(rows, clock):
        if low is not None or high is not None:
            model.addCons(pyscipopt.ExprCons(total, low, high), names.get(i, f"row_{i}"))
    for i, cone in _watched(program.cones, clock):
        parts = []
        for k, total in _watched(sums(cone.matrix), clock):
            parts.append(model.addVar(f"cone_{i}_{k}", lb=None if k else 0.0))
            model.addCons(parts[k] - total == cone.offset[k], f"cone_{i}_part_{k}")
        squares = pyscipopt.quicksum(part * part for part in parts[1:])
        model.addCons(squares <= parts[0] * parts[0], f"cone_{i}")
    for i, pair in _watched(program.exclusive, clock):
        model.addConsSOS1([columns[j] for j in pair], name=f"either_{i}")
    if maximise:
        model.setMaximize()
    return model, columns


def _watched(items: Iterable[Item], clock: Clock | None) -> Iterator[tuple[int, Item]]:
    for number, item in enumerate(items):
        if clock is not None and number % 128 == 127:
            clock.spend(0.0)
        yield number, item


def write_model(model: Any, path: Path) -> None:
    """Write a SCIP model in the format that the path's suffix names, or raise `OSError`."""
    try:
        model.writeProblem(str(path), verbose=False)
    except Exception as error:  # PySCIPOpt has no class of its own.
        raise OSError(str(error)) from None


def solve_mixed_integer(
    program: Program,
    cost: Floats,
    clock: Clock,
    feasibility: float = FEASIBILITY,
    start: Floats | None = None,
    gap: float = PRECISION,
    proves: Claim = "a bound",
) -> Solution:
    """Minimise `cost @ z` until it is proved to within `gap`, or the clock stops.

    `start` is a point to begin from. NaN, or stopping short, leaves a column free. `proves` says
    what the caller makes of the solution's bound, and so how hard that is checked.
    """
    if clock.seconds_left() <= 0:
        return NOTHING
    failures = 0

    def attempt(small: Program, weights: Floats, units: Floats) -> Solution:
        """One solve at one scale, from the best point so far, with HiGHS's opinion of it."""
        nonlocal failures
        guess = start if refinement.best.point is None else refinement.best.point
        guess = None if guess is None else guess / units[: len(guess)]
        try:
            model, columns = scip_model(replace(small, names={}), weights, clock=clock)
        except LimitReached:
            return NOTHING
        try:
            _configure(model, small, feasibility, gap, is_careful=failures > 0)
            claim = _optimize(model, columns, guess, clock)
            is_linear = small.integers and not small.cones and not small.exclusive
            if proves == "nothing" or not is_linear or claim.bound == -np.inf:
                return claim
            is_promise = proves == "a promise"
            nodes = _nodes_to_check(model.getNTotalNodes(), is_promise, claim.proved)
            return cross_checked(small, weights, claim, nodes, clock, is_promise)
        except NumericalTrouble:
            failures += 1
            raise
        finally:
            # The model and its handler refer to each other, so it would wait for the collector.
            with suppress(Exception):
                model.free()

    def polish(fixed: Program) -> Solution:
        """Solve for the continuous columns. A small program is worth ending after the limit."""
        is_quick = len(fixed.matrix.data) + fixed.width <= _FEW_ENTRIES
        return minimise_convex(fixed, cost, None if is_quick else clock)

    refinement = Refinement(cost, attempt, polish, feasibility, gap)
    return refinement.minimise(program)


def _nodes_to_check(spent: int, is_promise: bool, is_proved: bool) -> int:
    """A promise is proved twice. A bound gets a brief look, which catches errors of presolve."""
    if not is_promise:
        return _BRIEF_NODES
    return (20 if is_proved else 2) * (spent + _BRIEF_NODES)


def _configure(
    model: Any, program: Program, feasibility: float, gap: float, is_careful: bool
) -> None:
    tolerance = max(feasibility, CONE_FEASIBILITY) if program.cones else feasibility
    model.setParam("numerics/feastol", tolerance)
    # SCIP's reductions assume that what it takes for 0 is far below what it lets a row miss by.
    # With the two alike, probing in presolve cuts off feasible points.
    model.setParam("numerics/epsilon", min(tolerance * ZERO_SHARE, model.epsilon()))
    # On cones, SCIP may branch for ever to close a gap that is within its own tolerance.
    model.setParam("limits/gap", max(gap, 2 * tolerance) if program.cones else gap)
    model.setParam("misc/catchctrlc", False)
    if len(program.integers) <= _FEW_INTEGERS:
        # Rounds of cuts and restarts cost more than they save on small, weakly relaxed problems.
        model.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
        model.setParam("presolving/maxrestarts", 0)
    else:
        # Neither of these looks at the clock.
        model.setParam("misc/usesymmetry", 0)
        model.setParam("propagating/probing/maxprerounds", 0)
    if is_careful:
        model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    # A tighter LP tolerance than SoPlex has would only print warnings.
    model.setParam("constraints/nonlinear/tightenlpfeastol", False)


def _optimize(model: Any, columns: list[Any], start: Floats | None, clock: Clock) -> Solution:
    if start is not None:
        model.setParam("heuristics/completesol/maxunknownrate", 1.0)
        model.setParam("heuristics/completesol/freq", 0)
        known = np.flatnonzero(~np.isnan(start))
        guess = model.createSol() if len(known) == model.getNVars() else model.createPartialSol()
        for j in known:
            model.setSolVal(guess, columns[j], start[j])
        model.addSol(guess)
    model.includeEventhdlr(watch := _Watch(clock), "clock", "stops the solve when the clock does")
    clock.expired(_WORK_PER_SOLVE)
    model.setParam("limits/time", min(max(clock.seconds_left(), 0.0), _LONGEST))
    try:
        model.optimize()
        status = model.getStatus()
    except Exception as error:  # PySCIPOpt has no class of its own.
        status = str(error)
    if watch.error is not None:
        raise watch.error
    if status == "infeasible":
        return INFEASIBLE
    if status in ("unbounded", "inforunbd"):
        # The refinement tells these apart.
        return UNBOUNDED
    if status not in ("optimal", "gaplimit", *_STOPPED):
        raise NumericalTrouble(f"SCIP proved nothing ({status}). Look for badly scaled numbers.")
    bound = model.getDualbound()
    bound = -np.inf if model.isInfinity(abs(bound)) else bound
    if not model.getNSols():
        return replace(NOTHING, bound=bound)
    best = model.getBestSol()
    point = np.array([model.getSolVal(best, column) for column in columns])
    return Solution(point, model.getSolObjVal(best), bound, status not in _STOPPED)


def _side(value: float) -> float | None:
    return value if -np.inf < value < np.inf else None


class _Watch(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Hands control back to Python now and then, for Ctrl-C, progress and the work limit.

    No exception can pass through SCIP, and Ctrl-C strikes on a function's first instruction, before
    any `try`. So the callback resumes a generator that is already inside one.
    """

    def __init__(self, clock: Clock) -> None:
        self.error: BaseException | None = None
        watching = self._watch(clock)
        next(watching)
        self.eventexec = watching.send

    def eventinit(self) -> None:
        """Called by SCIP as a solve begins, to learn which events to report."""
        events = pyscipopt.SCIP_EVENTTYPE
        for event in (events.NODESOLVED, events.LPSOLVED, events.PRESOLVEROUND):
            self.model.catchEvent(event, self)

    def _watch(self, clock: Clock) -> Generator[None, object, None]:
        while True:
            try:
                while True:
                    yield
                    is_over = self.error is not None or clock.expired(1.0)
                    if is_over or (clock.wants_first_plan() and self.model.getNSols()):
                        self.model.interruptSolve()
            except GeneratorExit:
                return
            except BaseException as error:
                self.error = error
                self.model.interruptSolve()
