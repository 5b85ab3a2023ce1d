"""The pictures of a sweep and of a backtest: costs beside the promise, from left to right."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from robsched.common import tables
from robsched.common.arrays import Floats
from robsched.plots import style, text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_DARK = "#1f5a96"
_WIDEST_LABEL = 90.0


def plot_sweep(table: "pd.DataFrame", ax: "Axes | None", unit: str | None) -> "Axes":
    """The promise and its bound for each value, and what the days cost."""
    ax = style.axes_for(ax, 520, 290)
    values = table["value"].tolist()
    are_numbers = all(isinstance(v, numbers.Real) and np.isfinite(float(v)) for v in values)
    places = np.array(values, float) if are_numbers else np.arange(len(values), dtype=float)
    order = np.argsort(places, kind="stable")
    places = places[order]
    table = table.iloc[order]
    join = "-" if are_numbers else ""
    handles = [
        _line(ax, places, table["promise"], "promise", f"o{join}", color=_DARK),
        _line(ax, places, table["bound"], "lower bound", "k_", markersize=12),
    ]
    if "p95" in table:
        high = table["p95"]
        handles.append(_line(ax, places, high, "95th percentile", f"^{join}", color=style.RED))
    if "mean" in table:
        handles.append(_line(ax, places, table["mean"], "mean", f"s{join}", color=style.GREY))
    ax.margins(x=0.08, y=0.12)
    if not are_numbers:
        _name_places(ax, values)
    _finish(ax, handles, "value", "cost", unit)
    if "held" in table:
        style.set_title(ax, "The share of days on which the promise held", style.size_of(ax)[0])
        _write_shares(ax, places, table["held"].tolist())
    return ax


def plot_backtest(table: "pd.DataFrame", ax: "Axes | None", unit: str | None) -> "Axes":
    """Each later run beside the promise, and beside its rivals if the cost is the makespan."""
    ax = style.axes_for(ax, 520, 290)
    places = np.arange(len(table), dtype=float)
    quantity = "cost" if "cost" in table else "makespan"
    held = table["held"].to_numpy(bool)
    costs = table[quantity].to_numpy(float)
    handles = [ax.axhline(table["promise"].iloc[0], color=_DARK, label="promise")]
    for label, is_shown, colour in (("held", held, _DARK), ("broken", ~held, style.RED)):
        if is_shown.any():
            form = "o" if label == "held" else "X"
            marks = _line(
                ax, places[is_shown], costs[is_shown], label, form, color=colour, zorder=3
            )
            handles.append(marks)
    if quantity == "makespan":
        handles += [
            _line(ax, places, table["hindsight"], "hindsight", "k_", markersize=12),
            _line(ax, places, table["longest_first"], "longest first", "+", color=style.GREY),
        ]
    ax.margins(y=0.12)
    ax.set_xlim(-0.7, len(table) - 0.3)
    _name_places(ax, table["run"].tolist())
    title = f"The promise held on {held.sum()} of {len(table)} later runs"
    style.set_title(ax, title, style.size_of(ax)[0])
    _finish(ax, handles, "run", quantity, unit)
    return ax


def _line(ax: "Axes", places: Floats, costs: Any, label: str, form: str, **look: Any) -> Any:
    """What is not finite is left out."""
    heights = np.asarray(costs, float)
    heights = np.where(np.isfinite(heights), heights, np.nan)
    look.setdefault("markersize", 5)
    return ax.plot(places, heights, form, label=label, **look)[0]


def _name_places(ax: "Axes", labels: Sequence[object]) -> None:
    """As many of the labels as fit side by side, evenly spread."""
    room = 0.8 * style.size_of(ax)[0]
    names = [text.fitted(getattr(each, "__name__", each), _WIDEST_LABEL, 9) for each in labels]
    each = max(text.width(name, 9) for name in names) + 10
    step = int(np.ceil(len(names) * each / room))
    ax.set_xticks(range(0, len(names), step), names[::step], **text.literal(names, 9))


def _write_shares(ax: "Axes", places: Floats, shares: list[float]) -> None:
    """Along the top, wherever there is room beside the last one."""
    left, right = ax.get_xlim()
    apart = (text.width("100%") + 6) / style.settled_size(ax)[0] * (right - left)
    last = -np.inf
    for place, share in zip(places.tolist(), shares, strict=True):
        if place - last >= apart:
            words = f"{np.floor(100 * share + 1e-9):.0f}%"
            style.write(ax, place, 0.97, words, transform=ax.get_xaxis_transform())
            last = place


def _finish(ax: "Axes", handles: list[Any], across: str, quantity: str, unit: str | None) -> None:
    width, height = style.size_of(ax)
    style.label_axis(ax.xaxis, across, None, width)
    style.label_axis(ax.yaxis, quantity, unit, height)
    ax.yaxis.set_major_formatter(lambda value, _: tables.number(value))
    style.legend_below(ax, handles)
