"""The picture of a decision tree, read from left to right."""

import itertools
from typing import Any

from matplotlib.axes import Axes

from robsched.plots.branches import Branch
from robsched.plots.style import BLUES, GREY, RED, axes_for

_INCHES_PER_LETTER = 0.075


def plot_tree(root: Branch, ax: Axes | None) -> Axes:
    """Distances across are counted in letters, so that the labels have room."""
    branches = list(root.walk())
    box = max(_width(branch.action) for branch in branches) + 2
    edge = max((_width(branch.event) for branch in branches[1:]), default=0) + 4
    across = root.depth() * (box + edge) + box + max(len(branch.outcome) for branch in branches) + 3
    leaves = root.count_leaves()
    ax = axes_for(ax, max(across * _INCHES_PER_LETTER, 5), 1.2 + 0.5 * leaves)
    inches = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    size = min(8, 9 * inches.width / across / _INCHES_PER_LETTER, 24 * inches.height / leaves)
    rows = itertools.count()

    def write(x: float, y: float, text: str, **style: Any) -> None:
        ax.text(x, y, text, va="center", size=size, parse_math=False, **style)

    def draw(branch: Branch, left: float) -> float:
        """Draw a branch, and return its height."""
        heights = [draw(child, left + box + edge) for child in branch.children]
        height = (heights[0] + heights[-1]) / 2 if heights else float(next(rows))
        fork, middle = left + box + 1, left + box / 2
        for child, below in zip(branch.children, heights, strict=True):
            path = [middle, fork, fork, middle + box + edge], [height, height, below, below]
            ax.plot(*path, color=GREY, linewidth=0.8)
            write(fork + 1, below, child.event, color=GREY, linespacing=1.6)
        frame = {"boxstyle": "round", "facecolor": "#e8f1fa", "edgecolor": BLUES[0]}
        write(middle, height, branch.action, ha="center", bbox=frame)
        if not heights:
            write(fork, height, branch.outcome or "…", color=RED)
        return height

    draw(root, 0)
    ax.set(xlim=(0, across), ylim=(leaves - 0.5, -0.7))
    ax.set_title(f"What the plan starts, over {root.event}", loc="left", size=10)
    ax.set_axis_off()
    return ax


def _width(text: str) -> int:
    return max(map(len, text.split("\n")))
