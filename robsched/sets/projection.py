"""The picture of a set: its projection on two tasks."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from robsched import inputs
from robsched.arrays import Task
from robsched.errors import RobschedError
from robsched.sets.regions.corners import Corners
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of

_DIRECTIONS = 120


def plot_projection(
    region: Region, names: inputs.Names, x: Task | None, y: Task | None, ax: Axes | None
) -> Axes:
    lookup = inputs.lookup_of(names, region.n)
    across = 0 if x is None else inputs.index_of(x, lookup)
    up = int(across == 0) if y is None else inputs.index_of(y, lookup)
    if region.n < 2 or across == up:
        raise RobschedError("A projection needs two different tasks.")
    if ax is None:
        ax = plt.subplots(figsize=(4.5, 4), layout="constrained")[1]
    colour = ax.plot([], [])[0].get_color()
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False) + 1e-3
    directions = np.zeros((_DIRECTIONS, region.n))
    directions[:, across], directions[:, up] = np.cos(angles), np.sin(angles)
    for part in parts_of(region):
        if isinstance(part, Corners):
            pair = part.deviation * np.isin(np.arange(region.n), (across, up))
            part = Points(Corners(part.base, pair, part.overruns).rows())
        if isinstance(part, Points):
            ax.plot(part.rows[:, across], part.rows[:, up], "o", color=colour, markersize=4)
        else:
            outline = np.array([part.argmax(direction) for direction in directions])
            ax.fill(outline[:, across], outline[:, up], facecolor=(colour, 0.25), edgecolor=colour)
    for label, index in ((ax.set_xlabel, across), (ax.set_ylabel, up)):
        label(f"task {index}" if names is None else str(names[index]), parse_math=False)
    return ax
