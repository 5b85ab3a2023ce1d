"""What all the pictures share. All lengths are in points."""

from collections.abc import Sequence
from typing import Any

from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from robsched.common import tables
from robsched.plots import text

BLUES = ("#6fa3d6", "#b5d3ee", "#e8f1fa")
RED = "#c0392b"
GREY = "#666666"
TITLE = 10.0


def axes_for(ax: Axes | None, width: float, height: float) -> Axes:
    """The user's axes, or else those of a new figure of this size."""
    if ax is None:
        ax = plt.subplots(figsize=(width / 72, height / 72), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def size_of(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes as they are laid out now."""
    box = ax.get_window_extent()
    scale = 72 / ax.figure.dpi
    return box.width * scale, box.height * scale


def settled_size(ax: Axes) -> tuple[float, float]:
    """The size that the axes will have, once the figure has made room for their labels."""
    figure: Any = ax.figure.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    return size_of(ax)


def write(ax: Axes, x: float, y: float, words: str, size: float = text.SIZE, **style: Any) -> None:
    """Centred text inside the axes."""
    style = {"ha": "center", "va": "center", "in_layout": False, **style}
    ax.text(x, y, words, **text.literal([words], size), **style)


def set_title(ax: Axes, words: str, room: float, loc: Any = "left", **style: Any) -> None:
    """Write a title as plain text, in smaller type if it is wider than `room`."""
    size = min(TITLE, TITLE * room / text.width(words, TITLE))
    ax.set_title(words, loc=loc, **text.literal([words], size), **style)


def label_axis(axis: Any, quantity: str, unit: str | None, room: float) -> None:
    """Write "quantity (unit)". The quantity is cut to fit, and the unit stays."""
    tail = f" ({tables.brief(unit, 24)})" if unit else ""
    words = text.fitted(quantity, max(room - text.width(tail, TITLE), 60), TITLE) + tail
    axis.set_label_text(words, **text.literal([words], TITLE))


def space_ticks(ax: Axes, greatest: float) -> None:
    """No more ticks across than their numbers have room for."""
    room = text.width(f"{min(greatest, 1e6):.0f}" if greatest > 9 else f"{greatest:.2g}0", 12)
    count = min(int(0.8 * size_of(ax)[0] / (room + 10)), 9)
    ax.xaxis.set_major_locator(MaxNLocator(max(count, 2), steps=[1, 2, 2.5, 5, 10]))


def legend_below(ax: Axes, handles: Sequence[Any], title: str = "") -> None:
    """A legend under the time axis, in as many columns as fit."""
    each = max(text.width(handle.get_label()) for handle in handles) + 4 * text.SIZE
    below = ScaledTranslation(0, -32 / 72, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=max(int(size_of(ax)[0] / each), 1),
        frameon=False,
        fontsize=text.SIZE,
        title=title,
    )
    legend.get_title().set(**text.literal([title]))
