"""Everything said to SCIP and to its LP solver, SoPlex."""

import atexit
import ctypes
import weakref
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt

from robsched.arrays import Floats
from robsched.errors import RobschedError
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.program import (
    INFEASIBLE,
    UNBOUNDED,
    Entries,
    Program,
    Solution,
    entries_of,
)
from robsched.solvers.scaling import scaled

FEASIBILITY = 1e-9
_GAP = 1e-8
_WORK_PER_SOLVE = 100.0
_FEW_INTEGERS = 200
_LP_ZOOM = 1024.0
"""SoPlex takes no tolerance under 1e-10, so its LPs are enlarged to make one of 1e-8 that tight."""


def scip_model(
    program: Program, cost: Floats, maximise: bool = False, clock: Clock | None = None
) -> tuple[Any, list[Any]]:
    """The PySCIPOpt model of a program whose cones are all second-order, and its variables."""
    model = pyscipopt.Model("robsched")
    model.hideOutput()
    # The bundled NLP solver can abort the whole process on a few dozen cones.
    model.setParam("nlp/disable", True)
    if program.cones:
        # So can the search for symmetry, by a division by zero.
        model.setParam("misc/usesymmetry", 0)
    integers = set(program.integers)
    columns = []
    for j, (lower, upper) in enumerate(zip(program.lower, program.upper, strict=True)):
        kind = "C" if j not in integers else "B" if lower >= 0 and upper <= 1 else "I"
        name = program.names.get(j, f"aux_{j}")
        columns.append(model.addVar(name, kind, _side(lower), _side(upper), obj=cost[j]))

    def linear(entries: Entries) -> Any:
        return pyscipopt.quicksum(value * columns[j] for j, value in entries)

    for i, (entries, lower, upper) in enumerate(program.rows()):
        if clock is not None and i % 512 == 511:
            clock.spend(0.0)
        if lower > -np.inf or upper < np.inf:
            row = pyscipopt.ExprCons(linear(entries), _side(lower), _side(upper))
            model.addCons(row, program.row_names.get(i, f"row_{i}"))
    for i, cone in enumerate(program.cones):
        if cone.kind != "soc":
            raise RobschedError(
                f"SCIP cannot join whole-number variables with a cone of the kind {cone.kind!r}. "
                "Use linear, quadratic and norm terms, or make the variables continuous."
            )
        parts = []
        for k, entries in enumerate(entries_of(cone.matrix)):
            parts.append(model.addVar(f"cone_{i}_{k}", lb=None if k else 0.0))
            model.addCons(parts[k] - linear(entries) == cone.offset[k], f"cone_{i}_part_{k}")
        squares = pyscipopt.quicksum(part * part for part in parts[1:])
        model.addCons(squares <= parts[0] * parts[0], f"cone_{i}")
    for i, pair in enumerate(program.exclusive):
        model.addConsSOS1([columns[j] for j in pair], name=f"either_{i}")
    if maximise:
        model.setMaximize()
    return model, columns


def write_model(model: Any, path: Path) -> None:
    model.writeProblem(str(path), verbose=False)


def solve_mixed_integer(
    program: Program,
    cost: Floats,
    clock: Clock,
    feasibility: float = FEASIBILITY,
    start: Floats | None = None,
    gap: float = _GAP,
) -> Solution:
    """Minimise `cost @ z` until it is proved to within `gap`, or the clock stops.

    `start` is a point to begin from. NaN, or stopping short, leaves a column free.
    """
    program, units = scaled(program)
    size = float(np.abs(cost * units).max()) or 1.0
    try:
        model, columns = scip_model(program, cost * units / size, clock=clock)
    except LimitReached:
        return Solution(None, np.inf, -np.inf, proved=False)
    model.setParam("numerics/feastol", max(feasibility, 1e-7) if program.cones else feasibility)
    model.setParam("limits/gap", gap)
    if start is not None:
        model.setParam("heuristics/completesol/maxunknownrate", 1.0)
        partial = model.createPartialSol()
        for j in np.flatnonzero(~np.isnan(start)):
            model.setSolVal(partial, columns[j], start[j] / units[j])
        model.addSol(partial)
    model.setParam("limits/time", min(max(clock.seconds_left(), 0.0), 1e9))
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
    # A tighter LP tolerance than SoPlex has would only print warnings.
    model.setParam("constraints/nonlinear/tightenlpfeastol", False)
    model.includeEventhdlr(_Watch(clock), "clock", "stops the solve when the clock does")
    clock.expired(_WORK_PER_SOLVE)
    try:
        model.optimize()
        status = model.getStatus()
        if status == "infeasible":
            return INFEASIBLE
        if status in ("unbounded", "inforunbd"):
            feasible = cost.any() and solve_mixed_integer(program, 0 * cost, clock).value < np.inf
            return UNBOUNDED if feasible else INFEASIBLE
        bound = model.getDualbound()
        bound = -np.inf if model.isInfinity(-bound) else bound * size
        if not model.getNSols():
            return Solution(None, np.inf, bound, proved=False)
        best = model.getBestSol()
        point = np.array([best[column] for column in columns]) * units
        point[list(program.integers)] = np.round(point[list(program.integers)])
        return Solution(point, float(cost @ point), bound, status in ("optimal", "gaplimit"))
    finally:
        # The model and its handler refer to each other, so it would wait for the collector.
        model.free()


def _side(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


class _Watch(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Hands control back to Python now and then, for Ctrl-C, progress and the work limit."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def eventinit(self) -> None:
        events = pyscipopt.SCIP_EVENTTYPE
        for event in (events.NODESOLVED, events.LPSOLVED, events.PRESOLVEROUND):
            self.model.catchEvent(event, self)

    def eventexec(self, event: object) -> None:
        if self.clock.expired(1.0) or (self.clock.wants_first_plan() and self.model.getNSols()):
            self.model.interruptSolve()


class IncrementalLP:
    """A minimisation LP that grows and shrinks at its end, and solves from a warm start."""

    def __init__(self) -> None:
        self._lp = lp = pyscipopt.LP()
        self._infinity = lp.infinity()
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.FEASTOL, 1e-8)
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.DUALFEASTOL, 1e-10)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.PRESOLVING, 0)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.SCALING, 0)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.TIMING, 0)
        self.columns = 0
        self.rows = 0
        _LIVING.add(self)

    def add_columns(self, lower: list[float], upper: list[float]) -> None:
        if lower:
            self._lp.addCols([[]] * len(lower), None, self._lows(lower), self._highs(upper))
            self.columns += len(lower)

    def add_row(self, entries: Entries, lower: float, upper: float) -> None:
        top = self._infinity
        self._lp.addRow(entries, max(lower * _LP_ZOOM, -top), min(upper * _LP_ZOOM, top))
        self.rows += 1

    def set_cost(self, column: int, cost: float) -> None:
        self._lp.chgObj(column, cost)

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        self._lp.chgBound(column, *self._lows([lower]), *self._highs([upper]))

    def shrink(self, columns: int, rows: int) -> None:
        if rows < self.rows:
            self._lp.delRows(rows, self.rows - 1)
        if columns < self.columns:
            self._lp.delCols(columns, self.columns - 1)
        self.columns, self.rows = columns, rows

    def solve(self) -> float:
        """The minimum: infinite when infeasible, and minus infinite when unbounded."""
        lp = self._lp
        value = lp.solve()
        if lp.isOptimal():
            return float(value) / _LP_ZOOM
        if lp.isDualFeasible():
            return np.inf
        # Neither proof came out of the warm start.
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.FROMSCRATCH, 1)
        value = lp.solve(dual=False)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.FROMSCRATCH, 0)
        if lp.isOptimal():
            return float(value) / _LP_ZOOM
        return -np.inf if lp.isPrimalFeasible() else np.inf

    def multipliers(self) -> list[float] | None:
        """The rows' weights in the proof of the last minimum, or of infeasibility."""
        weights: list[float] | None = (
            self._lp.getDual() if self._lp.isOptimal() else self._lp.getDualRay()
        )
        return weights

    def point(self) -> Floats:
        return np.array(self._lp.getPrimal(), dtype=np.float64) / _LP_ZOOM

    def _lows(self, values: list[float]) -> list[float]:
        return [max(value * _LP_ZOOM, -self._infinity) for value in values]

    def _highs(self, values: list[float]) -> list[float]:
        return [min(value * _LP_ZOOM, self._infinity) for value in values]


_LIVING: weakref.WeakSet[IncrementalLP] = weakref.WeakSet()


@atexit.register
def _leave_to_the_system() -> None:
    """Keep the remaining LPs for good: one freed after PySCIPOpt's own module prints an error."""
    for lp in list(_LIVING):
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(lp))
