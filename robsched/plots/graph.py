"""The picture of a precedence graph, level by level. All lengths are in points."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from robsched.common.arrays import Floats, Ints
from robsched.plots import layers, style, text
from robsched.plots.names import telling
from robsched.plots.network import Network
from robsched.plots.style import BLUES, GREY

_MOST_NAMED = 150
_MOST_SIZE = np.array([950.0, 1600.0])
_LEAST_TYPE = 5.0
_PAD = 8.0
_ARC = 30.0
_BEND = 6.0


@dataclass(frozen=True, eq=False)
class _Layout:
    """Boxes with text. A pair of numbers is along the arcs and then across them."""

    names: list[str]
    notes: list[str]
    arcs: Ints
    middles: Floats
    halves: Floats
    size: Floats
    axes: list[int]
    """Which of a pair goes to the right, and which down."""

    def scale(self, room: Floats) -> float:
        """The factor, at most 1, that makes it fit this width and height."""
        return float(min(1, *(room / self.size[self.axes])))


def plot_graph(network: Network, ax: Axes | None) -> Axes:
    """Draw the tasks as named boxes with arrows, or as dots if they are too many to read."""
    room = _MOST_SIZE if ax is None else np.array(style.size_of(ax))
    layout = _best_layout(network, room)
    width, height = (680, 420) if layout is None else layout.size[layout.axes] * layout.scale(room)
    title = network.title
    if layout is None:
        count = len(network.tasks)
        title += f": {count:,} tasks, too many to name" if count else ": no rule names a task"
        height = height if count else 20
    ax = style.axes_for(ax, max(width, text.width(title, style.TITLE)) + 10, height + 30)
    ax.set_axis_off()
    style.set_title(ax, title, style.settled_size(ax)[0])
    if layout is not None:
        _draw_boxes(ax, layout, np.array(style.settled_size(ax)))
    elif len(network.tasks):
        _draw_dots(ax, network)
    return ax


def _best_layout(network: Network, room: Floats) -> _Layout | None:
    """The first that fits with the least shrinking; none if its type would be too small to read."""
    if not 0 < len(network.tasks) <= _MOST_NAMED:
        return None
    arcs, level = layers.with_bends(network.arcs, network.level)
    layouts = [
        _layout(network, arcs, level, name_room, axes)
        for name_room in (130, 80, 50)
        for axes in ([0, 1], [1, 0])
    ]
    best = max(layouts, key=lambda layout: min(layout.scale(room), 0.9))
    return best if best.scale(room) * text.SIZE >= _LEAST_TYPE else None


def _layout(network: Network, arcs: Ints, level: Ints, room: float, axes: list[int]) -> _Layout:
    names = [text.wrapped(name, room, 3) for name in telling(network.tasks)]
    notes = [text.wrapped(note, room, 2) for note in network.notes]
    sizes = np.zeros((len(level), 2))
    for task, (name, note) in enumerate(zip(names, notes, strict=True)):
        words = f"{name}\n{note}" if note else name
        sizes[task, axes] = text.width(words) + _PAD, text.LINE * (words.count("\n") + 1) + _PAD
    # The boxes of a level are equally long, so that the arcs between two levels meet no box.
    lengths = np.zeros(level.max() + 1)
    np.maximum.at(lengths, level, sizes[:, 0])
    sizes[:, 0] = lengths[level]
    steps = lengths + _ARC * (0.7 if axes[0] else 1)
    breadths = sizes[:, 1] + np.where(sizes[:, 1], _PAD, _BEND)
    along = steps.cumsum() - steps + lengths / 2 + 2
    middles = np.column_stack([along[level], layers.places(arcs, level, breadths)])
    size = (middles + sizes / 2).max(axis=0) + 3
    return _Layout(names, notes, arcs, middles, sizes / 2, size, axes)


def _draw_boxes(ax: Axes, layout: _Layout, room: Floats) -> None:
    count = len(layout.names)
    axes = layout.axes
    scale = layout.scale(room)
    middles = layout.middles
    halves = layout.halves
    entries = middles - halves * [1, 0]
    exits = middles + halves * [1, 0]
    first, then = layout.arcs.T
    arcs = np.stack([exits[first], entries[then] - np.outer(then < count, [5, 0])], axis=1)
    lines = np.concatenate([arcs, np.stack([entries, exits], axis=1)[count:]])
    ax.add_collection(LineCollection(list(lines[..., axes]), color=GREY, linewidth=0.7))
    heads = entries[np.unique(then[then < count]), None] + [[0, 0], [-5, -2.5], [-5, 2.5]]
    ax.add_collection(PolyCollection(list(heads[..., axes]), color=GREY, linewidth=0))
    corners = middles[:count, None] + halves[:count, None] * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    ax.add_collection(
        PolyCollection(list(corners[..., axes]), facecolor=BLUES[2], edgecolor=BLUES[0])
    )
    size = text.SIZE * scale
    for (x, y), name, note in zip(middles[:count, axes], layout.names, layout.notes, strict=True):
        style.write(ax, x, y - text.LINE / 2 * len(note.splitlines()), name, size)
        if note:
            style.write(
                ax, x, y + text.LINE / 2 * len(name.splitlines()), note, 0.9 * size, color=GREY
            )
    ax.set(xlim=(0, room[0] / scale), ylim=(room[1] / scale, 0))


def _draw_dots(ax: Axes, network: Network) -> None:
    level = network.level
    arcs = network.arcs
    # Broad levels would press the others into a line, so each is spread by its square root.
    breadths = 1 / np.sqrt(np.bincount(level)[level].astype(float))
    points = np.column_stack([level, layers.places(arcs, level, breadths)])
    alpha = float(np.clip(20 / np.sqrt(len(arcs) + 1), 0.05, 0.7))
    ax.add_collection(LineCollection(list(points[arcs]), color=GREY, linewidth=0.4, alpha=alpha))
    ax.plot(*points.T, ".", color="#2b6cb0", markersize=4 if len(level) < 3000 else 1)
    ax.invert_yaxis()
