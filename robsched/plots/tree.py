"""The picture of a decision tree, read from left to right."""

import itertools
from collections.abc import Iterator

from matplotlib.axes import Axes

from robsched.plots.branches import Branch
from robsched.plots.style import BLUES, GREY, RED, axes_for

_TEXT = {"va": "center", "size": 8, "parse_math": False}


def plot_tree(root: Branch, ax: Axes | None) -> Axes:
    leaves, depth = root.count_leaves(), root.depth()
    ax = axes_for(ax, 2.6 + 2.7 * depth, 1.0 + 0.5 * leaves)
    _draw(ax, root, 0, itertools.count())
    ax.set(xlim=(-0.25, depth + 0.7), ylim=(leaves - 0.5, -0.7))
    ax.set_title(f"What the plan starts, over {root.event}", loc="left", size=10)
    ax.set_axis_off()
    return ax


def _draw(ax: Axes, branch: Branch, level: int, rows: Iterator[int]) -> float:
    """Draw a branch, and return its height."""
    heights = [_draw(ax, child, level + 1, rows) for child in branch.children]
    height = (heights[0] + heights[-1]) / 2 if heights else float(next(rows))
    for child, below in zip(branch.children, heights, strict=True):
        ax.plot(
            [level, level + 0.27, level + 0.27, level + 1],
            [height, height, below, below],
            color=GREY,
            lw=0.8,
        )
        ax.text(level + 0.3, below, child.event, color=GREY, linespacing=1.6, **_TEXT)  # type: ignore[arg-type]
    box = {"boxstyle": "round", "facecolor": "#e8f1fa", "edgecolor": BLUES[0]}
    action = ax.text(level, height, branch.action, ha="center", bbox=box, **_TEXT)  # type: ignore[arg-type]
    if not heights:
        place = {"xycoords": action, "xytext": (8, 0), "textcoords": "offset points"}
        ax.annotate(branch.outcome or "…", (1, 0.5), color=RED, **place, **_TEXT)  # type: ignore[arg-type]
    return height
