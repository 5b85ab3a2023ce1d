"""The Gantt chart."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from robsched import tables
from robsched.arrays import Task
from robsched.plots.style import BLUES, RED, axes_for

_FONT_SIZE = 8
_LETTERS_PER_INCH = 15


def plot_gantt(
    rows: Sequence[tuple[Task, int, float, float, float]],
    machines: int,
    promise: float | None,
    note: str,
    ax: Axes | None,
) -> Axes:
    """Each row is a task, its machine, and its start, end and duration."""
    ax = axes_for(ax, 9, min(1.3 + 0.45 * machines, 9))
    makespan = max((end for _, _, _, end, _ in rows), default=0.0)
    horizon = 1.02 * max(makespan, promise or 0.0) or 1.0
    inches = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    for machine in range(machines):
        spans = [(start, length) for _, k, start, _, length in rows if k == machine]
        outline = 0.8 if len(spans) <= 40 else 0.0
        ax.broken_barh(
            spans, (machine - 0.4, 0.8), facecolors=BLUES, edgecolor="white", linewidth=outline
        )
    for task, machine, start, _, length in rows if inches.height / machines > 0.15 else ():
        room, name = int(length / horizon * inches.width * _LETTERS_PER_INCH), str(task)
        if len(name) <= room or room >= 10:
            label = name if len(name) <= room else f"…{name[1 - room :]}"
            ax.text(
                start + length / 2,
                machine,
                label,
                ha="center",
                va="center",
                size=_FONT_SIZE,
                parse_math=False,
            )
    if promise is not None:
        ax.axvline(promise, color=RED, linestyle="--", label="promise")
        ax.set_title(f"promise {tables.number(promise)}", loc="right", color=RED, size=10)
    ax.set_title(
        ", ".join(filter(None, [f"makespan {tables.number(makespan)}", note])), loc="left", size=10
    )
    ax.set(xlim=(0, horizon), ylim=(machines - 0.5, -0.5), xlabel="time", ylabel="machine")
    ax.yaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    return ax
