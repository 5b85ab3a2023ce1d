"""The picture of several promises side by side."""

from typing import TYPE_CHECKING

import numpy as np

from robsched.common import tables
from robsched.common.tolerances import OPTIMAL
from robsched.errors import RobschedError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_comparison(
    comparison: "pd.DataFrame", ax: "Axes | None" = None, *, unit: str | None = None
) -> "Axes":
    """Draw promises with their lower bounds, or beside the days that they were tried on.

    Parameters
    ----------
    comparison
        What `compare`, `sweep` or `backtest` returned.
    ax
        Where to draw; by default a new figure.
    unit
        The cost's unit. For the built-in policies, it is by default that of the set's file.
    """
    from robsched.plots import trends

    pictures = (
        ({"policy", "promise", "bound", "gap"}, _plot_policies),
        ({"value", "promise", "bound"}, trends.plot_sweep),
        (
            {"run", "promise", "held", "makespan", "hindsight", "longest_first"},
            trends.plot_backtest,
        ),
    )
    for columns, plot in pictures:
        if columns <= set(getattr(comparison, "columns", ())):
            if comparison.empty and plot is not _plot_policies:
                raise RobschedError("The table has no rows to draw.")
            return plot(comparison, ax, unit or comparison.attrs.get("unit"))
    raise RobschedError(
        "plot_comparison takes the table that rs.compare, rs.sweep or rs.backtest returns."
    )


def _plot_policies(comparison: "pd.DataFrame", ax: "Axes | None", unit: str | None) -> "Axes":
    from robsched.plots import style, text

    ax = style.axes_for(ax, 520, 85 + 26 * len(comparison))
    places = np.arange(len(comparison))
    promises = comparison["promise"].to_numpy(float)
    drawn = np.where(np.isfinite(promises), promises, 0.0)
    bars = ax.barh(places, drawn, color=style.BLUES[1], label="promise")
    least = min(1.25 * drawn.min(initial=0.0), 0.0)
    most = drawn.max(initial=0.0)
    bounds = comparison["bound"].where(comparison["bound"] >= least)
    marks = ax.plot(bounds, places, "k|", markersize=12, label="lower bound")
    names = [text.fitted(name, 0.35 * style.size_of(ax)[0], 9) for name in comparison["policy"]]
    ax.set_yticks(places, names, **text.literal(names, 9))
    ax.set(ylim=(len(places) - 0.4, -0.6))
    style.label_axis(ax.xaxis, "worst-case cost", unit, style.size_of(ax)[0])
    style.space_ticks(ax, max(most, -least))
    style.legend_below(ax, [bars, *marks])
    labels = [
        f"  {tables.number(promise)} "
        + ("(optimal)" if gap <= OPTIMAL else f"(gap {tables.percent(gap)})")
        for promise, gap in zip(promises, comparison["gap"], strict=True)
    ]
    for place, (end, label) in enumerate(zip(drawn.clip(0), labels, strict=True)):
        style.write(ax, end, place, label, ha="left")
    share = (max(map(text.width, labels), default=0) + 8) / style.settled_size(ax)[0]
    ax.set_xlim(least, least + (most - least or 1.0) / max(1 - share, 0.2))
    return ax
