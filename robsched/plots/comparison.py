"""The picture of several policies' promises."""

from typing import TYPE_CHECKING

from robsched import tables
from robsched.errors import RobschedError
from robsched.tolerances import OPTIMAL

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_comparison(comparison: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Draw each policy's promise, and how far its lower bound lies below it.

    Parameters
    ----------
    comparison
        What `compare` returned.
    ax
        Where to draw; by default a new figure.
    """
    from robsched.plots.style import BLUES, axes_for

    if not {"policy", "promise", "bound", "gap"} <= set(getattr(comparison, "columns", ())):
        raise RobschedError("plot_comparison takes the table that rs.compare returns.")
    ax = axes_for(ax, 7, 1.4 + 0.4 * len(comparison))
    places = range(len(comparison))
    bars = ax.barh(places, comparison["promise"], color=BLUES[1], label="promise")
    proved = comparison["bound"].clip(lower=min(comparison["promise"].min(), 0.0))
    ax.barh(places, proved, color=BLUES[0], label="lower bound")
    labels = [
        tables.number(promise)
        + (" (optimal)" if gap <= OPTIMAL else f" (gap {tables.percent(gap)})")
        for promise, gap in zip(comparison["promise"], comparison["gap"], strict=True)
    ]
    ax.bar_label(bars, labels, padding=4, size=9)
    ax.set_yticks(
        places, [tables.printable(str(name)) for name in comparison["policy"]], parse_math=False
    )
    ax.set(ylim=(len(places) - 0.4, -0.6), xlabel="worst-case cost")
    ax.margins(x=0.32)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return ax
