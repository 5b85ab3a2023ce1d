"""Finds separable limits in a set's program: its own, or else those of a set inside it."""

from contextlib import suppress

import numpy as np
from scipy import linalg, sparse

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION, ROUNDING
from robsched.sets.regions.elimination import MOST_CELLS, Ball, Entangled, OnTasks, Slacks, require
from robsched.sets.regions.limits import Limits
from robsched.solvers.program import Program


def limits_in(program: Program, n: int) -> tuple[Limits | None, bool]:
    """Limits whose points are in the program's set, and whether all others lie below those."""
    if not program.integers and all(cone.kind == "soc" for cone in program.cones):
        with suppress(Entangled):
            return _separated(Slacks(program, n).on_tasks())
    return None, False


def _separated(form: OnTasks) -> tuple[Limits, bool]:
    """Each limit is a share of its room at the base. What would free room is ignored."""
    base, is_one_turn = _base(form)
    width = form.upper - base
    rows = form.rows * (width > 0)
    linear = list(rows.clip(0))
    square = list(0 * rows)
    # A row that no overrun uses needs no room, if only the base meets it.
    left = form.sides - form.rows @ base
    is_idle = (rows <= 0).all(axis=1) & (left >= -CANCELLATION * np.abs(form.rows) @ np.abs(base))
    rooms = list(np.where(is_idle, 1.0, left))
    for axes, shift, radius in form.balls:
        at_base = axes @ base + shift
        linear.append(np.maximum(2 * at_base @ axes, 0.0))
        square.append(_squares_above(axes))
        rooms.append(radius**2 - at_base @ at_base)
    room = np.array(rooms)[:, None]
    require(room > 0)
    uses = [np.reshape(each, (-1, len(base))) / room for each in (linear, square)]
    require((width < np.inf) | np.any(uses, axis=(0, 1)))
    is_upright = all(_is_upright(ball.axes) for ball in form.balls)
    return Limits.of(base, width, *uses), bool(is_one_turn and is_upright and (rows >= 0).all())


def _base(form: OnTasks) -> tuple[Floats, bool]:
    """Where every limit has begun to rise, and whether they all begin there."""
    tasks, places = map(np.concatenate, zip(form.turns, *map(_centre, form.balls), strict=True))
    places = np.minimum(places, form.upper[tasks])
    base = np.where(np.isin(np.arange(len(form.upper)), tasks), form.lower, form.upper)
    np.maximum.at(base, tasks, places)
    require(np.isfinite(base))
    rounding = ROUNDING * np.abs(base).max()
    require(base <= form.upper + rounding)
    base = np.minimum(base, form.upper)
    is_one_turn = bool((np.maximum(places, form.own_lower[tasks]) >= base[tasks] - rounding).all())
    # A floor on a total, for one, is met by raising all the tasks alike.
    width = np.where(form.upper < np.inf, form.upper - base, 0.0)
    rates = -form.rows @ width
    shortfalls = (form.rows @ base - form.sides)[rates > 0] / rates[rates > 0]
    share = shortfalls.max(initial=0.0)
    require(share <= 1)
    return base + share * width, is_one_turn and not share


def _is_upright(axes: sparse.csr_array) -> bool:
    return bool(np.diff(axes.indptr).max() <= 1)


def _centre(ball: Ball) -> tuple[Ints, Floats]:
    """The tasks that a ball limits, and their durations at its centre."""
    squares = ball.axes.power(2).sum(axis=0)
    tasks = np.flatnonzero(squares)
    if _is_upright(ball.axes):
        return tasks, -(ball.shift @ ball.axes)[tasks] / squares[tasks]
    require(ball.axes.shape[0] * len(tasks) <= MOST_CELLS)
    return tasks, linalg.lstsq(ball.axes[:, tasks].toarray(), -ball.shift, lapack_driver="gelsy")[0]


def _squares_above(axes: sparse.csr_array) -> Floats:
    """Weights with ‖axes @ e‖² ≤ weights @ e² for every e ≥ 0, and equal if it is upright."""
    squares = np.asarray(axes.power(2).sum(axis=0))
    if _is_upright(axes):
        return squares
    directions = axes[:, squares > 0].toarray() / np.sqrt(squares[squares > 0])
    cosines = directions.T @ directions
    largest = min(np.linalg.eigvalsh(each)[-1] for each in (cosines, cosines.clip(0)))
    return np.asarray(largest * squares)
