"""A decision as one program, in which what the plan settles has columns of its own."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from robsched.algorithms.custom.decision.gauges import Gauges
from robsched.algorithms.custom.decision.linear import Linear
from robsched.common.arrays import Bools, Floats, Ints
from robsched.sets.terms import gather
from robsched.solvers.program import Program

_MOST_POINTS = 48


class Suspects:
    """The latest worst durations of the pieces. Those that must be taken together share a pool."""

    def __init__(self, linear: Linear, gauges: Gauges, first: Floats) -> None:
        n = linear.n
        is_timed = np.diff(linear.on_times.indptr) > 0
        is_timed[gauges.piece] = False
        self.joint = np.union1d(
            linear.formula_of[is_timed], linear.helper_of[linear.helper_of >= 0]
        )
        """The formulas whose worst case is not found piece by piece. Theirs is pool 0."""
        is_joint = np.isin(linear.formula_of, self.joint)
        is_joint[gauges.piece] = False
        has_slopes = np.bincount(linear.slopes.row // n, minlength=linear.pieces) > 0
        self.single = np.flatnonzero(has_slopes & ~is_joint)
        """The pieces that have a pool each."""
        self.pool_of = np.zeros(linear.pieces, np.int64)
        self.pool_of[self.single] = 1 + np.arange(len(self.single))
        self.varies: Bools = is_joint | has_slopes
        """By piece, whether it differs from one point to the next."""
        self.margins = np.zeros(len(linear.formulas))
        """By formula, how far its last promise lay above its value at the points."""
        self._pools = [deque([first], _MOST_POINTS) for _ in range(1 + len(self.single))]

    def add(self, pool: int, point: Floats) -> None:
        """Make this point the latest of a pool."""
        others = [each for each in self._pools[pool] if (each != point).any()]
        self._pools[pool] = deque([point, *others[: _MOST_POINTS - 1]])

    def latest(self, count: int) -> Floats:
        """At most so many × pools × tasks. A short pool repeats its points."""
        count = min(count, max(map(len, self._pools)))
        return np.array([[pool[k % len(pool)] for pool in self._pools] for k in range(count)])


@dataclass(frozen=True, eq=False)
class Sheet:
    """After the columns of `Linear` come the gauges, and then for each point its times and helpers.

    A piece that is no gauge has a row for each point. So a sheet is exact if all pieces are gauges.
    """

    program: Program
    gauges: Ints
    """Each gauge's column. There are none in a sheet that takes every piece at points."""
    times: Ints
    """The starts and ends that the other pieces read."""
    time_columns: Ints
    """Points × those times."""
    points: Floats
    """The durations at which the times are taken."""
    inputs: Ints
    """All the columns that a plan settles."""


def sheet_of(linear: Linear, gauges: Gauges | None, suspects: Suspects, points: Floats) -> Sheet:
    """With the pieces that are no gauges at these points, as from `Suspects.latest`."""
    program = linear.program
    width = program.width
    gauged = np.zeros(0, np.int64) if gauges is None else gauges.piece
    others = np.setdiff1d(np.arange(linear.pieces), gauged)
    times = np.unique(linear.on_times[others].indices).astype(np.int64)
    helpers = np.flatnonzero(linear.helper_of >= 0)
    points = points if suspects.varies[others].any() else points[:1]
    each = len(times) + len(helpers)
    firsts = width + len(gauged) + each * np.arange(len(points))
    whole = width + len(gauged) + each * len(points)
    time_columns = firsts[:, None] + np.arange(len(times))

    def placed(rows: sparse.csr_array, columns: Ints) -> sparse.csr_array:
        """The rows with their entries moved to these columns of the sheet, or to the constant."""
        content = rows.data, columns[rows.indices], rows.indptr
        return sparse.csr_array(content, (rows.shape[0], whole + 1))

    own = np.append(np.arange(width), whole)
    identity = sparse.eye_array(len(gauged), format="csr")
    blocks = [
        placed(linear.offsets[gauged], own) + placed(identity, width + np.arange(len(gauged)))
    ]
    margins = [0.0 * gauged]
    for number, durations in enumerate(points):
        is_new = (points[:number] != durations).any(axis=2).all(axis=0)
        kept = others[is_new[suspects.pool_of[others]] & (suspects.varies[others] | (number == 0))]
        own[helpers] = firsts[number] + len(times) + np.arange(len(helpers))
        on_times = placed(linear.on_times[kept][:, times], time_columns[number])
        blocks.append(placed(linear.at(durations, suspects.pool_of)[kept], own) + on_times)
        margins.append(suspects.margins[linear.formula_of[kept]] * linear.is_outer[kept])
    rows = sparse.vstack(blocks, "csr")
    sides = -rows[:, [whole]].toarray()[:, 0] - np.concatenate(margins)
    wider = widened(program.fixing(helpers, 0.0), whole - width, -np.inf, np.inf)
    columns = width + np.arange(len(gauged))
    sheet = wider.with_cuts(rows[:, :whole], sides)
    # A search sees the limits on its inputs only as rows.
    sheet = sheet.with_cuts(gather(linear.used, whole), program.upper[linear.used])
    inputs = np.concatenate([linear.x.ravel(), linear.used, columns, time_columns.ravel()])
    return Sheet(sheet, columns, times, time_columns, points[:, 0], inputs)


def widened(program: Program, count: int, lower: float, upper: float) -> Program:
    """The program with so many further columns, which no row has."""
    width = program.width + count
    rows = program.matrix
    return replace(
        program,
        lower=np.append(program.lower, np.full(count, lower)),
        upper=np.append(program.upper, np.full(count, upper)),
        matrix=sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], width)),
        cones=tuple(cone.moved(np.arange(width), width) for cone in program.cones),
        names={},
    )
