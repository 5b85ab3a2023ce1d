"""The picture of a decision tree, read from left to right. All lengths are in points."""

import itertools
from typing import Any

from matplotlib.axes import Axes

from robsched.common import tables
from robsched.plots import style, text
from robsched.plots.branches import Branch
from robsched.plots.style import BLUES, GREY, RED

_PAD = 7.0


def plot_tree(root: Branch, unit: str | None, ax: Axes | None) -> Axes:
    """Draw what is started in boxes, what is observed on the edges, and outcomes at the leaves."""
    levels = [[root]]
    while children := [child for branch in levels[-1] for child in branch.children]:
        levels.append(children)
    boxes = [max(text.width(each.action) for each in level) + _PAD for level in levels]
    edges = [max(text.width(each.event) for each in level) + 3 * _PAD for level in levels[1:]]
    lefts = [0.0, *itertools.accumulate(map(float.__add__, boxes, edges))]
    branches = list(itertools.chain(*levels))
    across = lefts[-1] + boxes[-1] + max(text.width(each.outcome) for each in branches) + 3 * _PAD
    lines = max(max(2 * b.event.count("\n"), b.action.count("\n") + 1, 2) for b in branches)
    pitch = lines * 1.5 * text.SIZE + 2 * _PAD
    leaves = root.count_leaves()
    title = f"What the plan starts, over {root.event}"
    title += f"; times in {tables.brief(unit, 24)}" if unit else ""
    ax = style.axes_for(ax, max(across, text.width(title, style.TITLE)) + 12, pitch * leaves + 32)
    ax.set_axis_off()
    style.set_title(ax, title, style.settled_size(ax)[0])
    width, height = style.settled_size(ax)
    shrink = min(1, width / across, height / (pitch * leaves))
    size = text.SIZE * shrink**1.1
    rows = itertools.count()

    def write(x: float, y: float, words: str, **look: Any) -> None:
        """Write in the size to which the whole tree has been shrunk."""
        style.write(ax, x, y, words, size, **look)

    def draw(branch: Branch, level: int) -> float:
        """Draw a branch, and return its height."""
        heights = [draw(child, level + 1) for child in branch.children]
        y = (heights[0] + heights[-1]) / 2 if heights else pitch * (next(rows) + 0.5)
        middle = lefts[level] + boxes[level] / 2
        fork = lefts[level] + boxes[level] + _PAD
        for child, below in zip(branch.children, heights, strict=True):
            end = lefts[level + 1] + boxes[level + 1] / 2
            ax.plot([middle, fork, fork, end], [y, y, below, below], color=GREY, linewidth=0.8)
            # The line runs between the last two lines of the event: what ends, and when.
            lift = (max(child.event.count("\n"), 1) - 1) * 1.5 * text.SIZE / 2
            words = child.event if "\n" in child.event else f"{child.event}\n"
            write(
                fork + _PAD,
                below - lift * shrink * pitch * leaves / height,
                words,
                color=GREY,
                ha="left",
                linespacing=1.5,
            )
        frame = {"boxstyle": "round", "facecolor": BLUES[2], "edgecolor": BLUES[0]}
        write(middle, y, branch.action, bbox=frame)
        if not heights:
            write(fork, y, branch.outcome or "…", color=RED, ha="left")
        return y

    draw(root, 0)
    ax.set(xlim=(-2, max(across, width)), ylim=(pitch * leaves, 0))
    return ax
