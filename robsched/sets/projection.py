"""The picture of a set: its projection on two tasks."""

import numpy as np
from matplotlib.axes import Axes

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.common.names import Names
from robsched.errors import RobschedError
from robsched.plots import style
from robsched.sets.regions.corners import Corners
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of

_DIRECTIONS = 120


def plot_projection(
    region: Region,
    names: inputs.Names,
    x: Task | None,
    y: Task | None,
    unit: str | None,
    ax: Axes | None,
) -> Axes:
    """Draw each convex part by its outline, and a finite part by its points."""
    known = Names("task", names, region.n)
    across = 0 if x is None else known.index(x)
    up = int(across == 0) if y is None else known.index(y)
    if region.n < 2 or across == up:
        raise RobschedError("A projection needs two different tasks.")
    ax = style.axes_for(ax, 330, 290)
    colour = ax.plot([], [])[0].get_color()
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False) + 1e-3
    both = [across, up]
    plane = np.zeros((2, region.n))
    plane[[0, 1], both] = 1
    for part in parts_of(region):
        if isinstance(part, Corners):
            pair = part.deviation * np.isin(np.arange(region.n), (across, up))
            part = Points(Corners(part.base, pair, part.overruns).rows())
        if isinstance(part, Points):
            ax.plot(part.rows[:, across], part.rows[:, up], "o", color=colour, markersize=4)
        else:
            outline = np.array([part.argmax([np.cos(a), np.sin(a)] @ plane)[both] for a in angles])
            ax.fill(*outline.T, facecolor=(colour, 0.25), edgecolor=colour)
    style.space_ticks(ax, max(map(abs, ax.get_xlim())))
    for axis, index, room in zip((ax.xaxis, ax.yaxis), both, style.size_of(ax), strict=True):
        style.label_axis(axis, f"task {index}" if names is None else str(names[index]), unit, room)
    return ax
