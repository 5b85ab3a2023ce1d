"""The paper's tables and figures, from a study's measures."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from robsched.common.atomic import replacing
from robsched.study.performance import LABELS

_RATIOS = [name for name in LABELS if "_to_" in name]
_COLOURS = {"adaptive": "C0", "two-stage": "C1", "list": "C2", "static": "C3"}
# Policies often tie, and dashes keep one line from hiding another.
_DASHES = {"two-stage": "--", "list": ":"}


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Each measure's mean over the instances, as text: one row a measure, one column a policy."""
    groups = table.groupby("policy", sort=False)
    rows = {}
    for name, label in LABELS.items():
        means = groups[name].mean()
        spreads = groups[name].std().fillna(0.0)
        if name in _RATIOS or name == "suboptimal_first":
            text = means.map(lambda share: f"{share + 1e-12:.2%}")
        else:
            text = means.map("{:.3f}".format) + spreads.map(" ({:.3f})".format)
        if means.notna().any():
            rows[label] = text.where(means.notna(), "-")
    result = pd.DataFrame(rows).T.rename_axis(columns=None)
    hindsight = {"max_makespan": table["max_ph"], "makespan": table["ph"]}
    result["hindsight"] = pd.Series(
        {LABELS[k]: f"{v.mean():.3f} ({v.std():.3f})" for k, v in hindsight.items()}
    )
    return result.fillna("-")


def by_budget(table: pd.DataFrame) -> pd.DataFrame:
    """The mean ratios and times for each size, budget and policy."""
    groups = _with_share(table).groupby(["n", "share", "policy"], sort=False)
    return groups[[*_RATIOS[:3], "seconds"]].mean().reset_index()


def write_small_figures(table: pd.DataFrame, folder: Path) -> None:
    """Write cdfs.png: how each policy's ratios are spread over the instances."""
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for ax, name in zip(figure.subplots(2, 2).flat, _RATIOS, strict=True):
        _plot_cdfs(ax, table, name)
    _save(figure, folder / "cdfs.png")


def write_large_figures(table: pd.DataFrame, folder: Path) -> None:
    """Write ratios.png and times.png: the means against the budget, for each size."""
    means = by_budget(table)
    sizes = sorted(set(table["n"]))
    for stem, names in (("ratios", _RATIOS[:3]), ("times", ["seconds"])):
        figure = Figure(figsize=(3.6 * len(sizes), 0.4 + 2.7 * len(names)), layout="constrained")
        grid = figure.subplots(len(names), len(sizes), sharey="row", squeeze=False)
        for row, name in zip(grid, names, strict=True):
            for ax, n in zip(row, sizes, strict=True):
                for policy, line in means[means["n"] == n].groupby("policy", sort=False):
                    ax.plot(
                        line["share"], line[name], "o-", label=policy, color=_COLOURS.get(policy)
                    )
                ax.set(xlabel="Γ/n", title=f"n = {n}")
            if name == "seconds":
                row[0].set(yscale="log", ylabel="seconds for one whole run")
                row[0].yaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}")
                row[0].yaxis.set_minor_formatter(NullFormatter())
            else:
                row[0].set(ylim=(0, None), ylabel=LABELS[name])
                row[0].yaxis.set_major_formatter(PercentFormatter(1))
        _save(figure, folder / f"{stem}.png")
    figure = Figure(figsize=(3.6 * len(sizes), 6), layout="constrained")
    middle = _with_share(table).query("share == 0.3")
    for row, name in zip(figure.subplots(2, len(sizes), squeeze=False), _RATIOS, strict=False):
        for ax, n in zip(row, sizes, strict=True):
            _plot_cdfs(ax, middle[middle["n"] == n], name)
            ax.set_title(f"n = {n}, Γ = 0.3n")
    _save(figure, folder / "cdfs.png")


def _with_share(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(share=(table["gamma"] / table["n"]).round(6))


def _plot_cdfs(ax: Axes, table: pd.DataFrame, name: str) -> None:
    for policy, rows in table.dropna(subset=name).groupby("policy", sort=False):
        ax.ecdf(rows[name], label=policy, color=_COLOURS.get(policy), ls=_DASHES.get(policy, "-"))
    ax.set(xlabel=LABELS[name], ylabel="share of instances", ylim=(0, 1.03))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def _save(figure: Figure, path: Path) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=110)
