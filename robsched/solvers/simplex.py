"""Everything said to SoPlex, the LP solver inside SCIP."""

import atexit
import ctypes
import math
import time
import weakref

import numpy as np
import pyscipopt

from robsched.common.arrays import Floats
from robsched.common.tolerances import FAR, LP_FEASIBILITY, LP_OPTIMALITY, NOISE
from robsched.errors import NumericalTrouble
from robsched.solvers.clock import LimitReached
from robsched.solvers.program import Entries, ProgramBuilder

_LP_ZOOM = 1024.0
"""SoPlex takes no tolerance under 1e-10, so its LPs are enlarged to make one of 1e-8 that tight."""
_PARAMETERS = pyscipopt.SCIP_LPPARAM
_WALL_CLOCK = 2


class IncrementalLP:
    """A minimisation LP that grows and shrinks at its end, and solves from a warm start.

    One that `forgets` starts each solve afresh, so that no answer depends on the earlier ones.
    """

    def __init__(self, forgets: bool = False) -> None:
        self._lp = lp = pyscipopt.LP()
        self._infinity = lp.infinity()
        lp.setRealParam(_PARAMETERS.FEASTOL, LP_FEASIBILITY * _LP_ZOOM)
        lp.setRealParam(_PARAMETERS.DUALFEASTOL, LP_OPTIMALITY)
        lp.setIntParam(_PARAMETERS.PRESOLVING, 0)
        lp.setIntParam(_PARAMETERS.SCALING, 0)
        lp.setIntParam(_PARAMETERS.TIMING, 0)
        lp.setIntParam(_PARAMETERS.FROMSCRATCH, int(forgets))
        self._forgets = int(forgets)
        self._deadline = np.inf
        self._costs: dict[int, float] = {}
        self.record = ProgramBuilder()
        """The bounds and the rows as they were given, which each proof is checked against."""
        self.multipliers: list[float] = []
        """The rows' weights in the proof of the last minimum, or of infeasibility."""
        _LIVING.add(self)

    @property
    def columns(self) -> int:
        """How many columns there are."""
        return len(self.record.bounds)

    @property
    def rows(self) -> int:
        """How many rows there are."""
        return len(self.record.rows)

    def add_columns(self, lower: list[float], upper: list[float]) -> range:
        """Append columns with these bounds and no cost, and return their indices."""
        if lower:
            self._lp.addCols([[]] * len(lower), None, self._zoomed(lower), self._zoomed(upper))
            self.record.bounds += zip(lower, upper, strict=True)
        return range(self.columns - len(lower), self.columns)

    def add_row(self, entries: Entries, lower: float, upper: float = np.inf) -> int:
        """Hold the sum of these entries between the two sides, and return the row's index."""
        top = self._infinity
        self._lp.addRow(entries, max(lower * _LP_ZOOM, -top), min(upper * _LP_ZOOM, top))
        self.record.rows.append((entries, lower, upper))
        return self.rows - 1

    def set_cost(self, cost: dict[int, float]) -> None:
        """Replace the whole cost by these prices of columns."""
        change = self._lp.chgObj
        for column in self._costs.keys() - cost.keys():
            change(column, 0.0)
        for column, price in cost.items():
            change(column, price)
        self._costs = cost

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        """Replace a column's bounds, for the solves from now on."""
        self._lp.chgBound(column, *self._zoomed([lower, upper]))
        self.record.bounds[column] = lower, upper

    def shrink(self, columns: int, rows: int) -> None:
        """Keep only so many of the first columns and rows."""
        if rows < self.rows:
            self._lp.delRows(rows, self.rows - 1)
        if columns < self.columns:
            self._lp.delCols(columns, self.columns - 1)
            self._costs = {j: cost for j, cost in self._costs.items() if j < columns}
        del self.record.bounds[columns:], self.record.rows[rows:]

    def stop_after(self, seconds: float) -> None:
        """Let solves raise `LimitReached` once this much time has passed."""
        self._deadline = time.monotonic() + seconds
        self._lp.setIntParam(_PARAMETERS.TIMING, _WALL_CLOCK)
        self._lp.setRealParam(_PARAMETERS.LPTILIM, min(max(seconds, 0.001), self._infinity))

    def solve(self) -> float:
        """The minimum: infinite when infeasible, and minus infinite when unbounded."""
        if (value := self._verdict(dual=True)) is not None:
            return value
        lp = self._lp
        lp.setIntParam(_PARAMETERS.FROMSCRATCH, 1)
        try:
            for scaling, dual in ((0, False), (0, True), (1, False), (2, True)):
                lp.setIntParam(_PARAMETERS.SCALING, scaling)
                if (value := self._verdict(dual)) is not None:
                    return value
        finally:
            lp.setIntParam(_PARAMETERS.SCALING, 0)
            lp.setIntParam(_PARAMETERS.FROMSCRATCH, self._forgets)
        raise NumericalTrouble("The LP solver proved nothing. Look for badly scaled numbers.")

    def _verdict(self, dual: bool) -> float | None:
        """The minimum, if this solve proves it. Only a ray proves that it is not finite."""
        lp = self._lp
        try:
            value = lp.solve(dual)
        except Exception:  # PySCIPOpt has no class of its own.
            return None
        if lp.isOptimal():
            least = float(value) / _LP_ZOOM
            return least if self._proves(lp.getDual(), self._costs, least) else None
        if time.monotonic() >= self._deadline:
            raise LimitReached
        if lp.isDualFeasible() or not (costs := {j: c for j, c in self._costs.items() if c}):
            ray = lp.getDualRay()
            return np.inf if ray is not None and self._proves(ray, {}, None) else None
        # Neither ray tells unbounded from infeasible. Without costs, only one can happen.
        has_ray = lp.getPrimalRay() is not None
        try:
            self.set_cost({})
            if self.solve() == np.inf:
                return np.inf
            return -np.inf if has_ray else None
        finally:
            self.set_cost(costs)

    def _proves(self, weights: list[float], costs: dict[int, float], least: float | None) -> bool:
        """Whether these weights on the rows show that no point costs less, or that there is none.

        By weak duality: the cost is the weighted rows, which their sides limit, plus a rest, which
        the columns' bounds limit.
        """
        self.multipliers = weights
        rest = [0.0] * self.columns
        for column, cost in costs.items():
            rest[column] = cost
        terms = []
        for weight, (entries, lower, upper) in zip(weights, self.record.rows, strict=True):
            if weight and math.isfinite(side := lower if weight > 0 else upper):
                terms.append(weight * side)
                for column, value in entries:
                    rest[column] -= weight * value
        noise = NOISE * max(map(abs, [*weights, *costs.values()]), default=0.0)
        for slope, (lower, upper) in zip(rest, self.record.bounds, strict=True):
            if slope:
                side = lower if slope > 0 else upper
                if abs(slope) > noise or abs(side) < FAR:
                    terms.append(slope * side)
        bound = sum(terms)
        if least is None:
            return bound > 0
        return math.isfinite(bound) and least - bound <= NOISE * (1 + sum(map(abs, terms)))

    def point(self) -> Floats:
        """Where the last finite minimum was reached."""
        return np.array(self._lp.getPrimal(), dtype=np.float64) / _LP_ZOOM

    def _zoomed(self, sides: list[float]) -> list[float]:
        return [min(max(side * _LP_ZOOM, -self._infinity), self._infinity) for side in sides]


_LIVING: weakref.WeakSet[IncrementalLP] = weakref.WeakSet()


@atexit.register
def _leave_to_the_system() -> None:
    """Keep the remaining LPs for good: one freed after PySCIPOpt's own module prints an error."""
    for lp in list(_LIVING):
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(lp))
