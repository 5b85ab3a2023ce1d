"""`robsched backtest`."""

from argparse import Namespace
from dataclasses import asdict

from robsched.analysis.backtesting import backtest
from robsched.analysis.days import days_of
from robsched.cli import output
from robsched.cli.problem import read_shop
from robsched.common import tables
from robsched.files.problem import history_of
from robsched.plots.comparison import plot_comparison


def run(options: Namespace) -> None:
    """Fit a set to the earlier runs of a history, and print how its promise held on the rest."""
    history = history_of(options.source)
    shop, account = read_shop(options, options.source.times)
    passed = {
        name: getattr(options, name)
        for name in ("train", "gamma", "coverage", "confidence", "replan", "time_limit")
    }
    table = backtest(history, shop, model=options.policy, kind=options.kind or "budget", **passed)
    promise = float(table["promise"].iloc[0])
    held = int(table["held"].sum())
    if options.plot:
        output.save_picture(options.plot, lambda: plot_comparison(table, unit=account.unit))
    if options.json:
        facts = {"promise": promise, "held": held, "runs": table.to_dict("records")}
        output.print_json(facts | {"unit": account.unit, "read": asdict(account)})
        return
    shown = table.drop(columns="promise").assign(held=table["held"].map({True: "yes", False: "NO"}))
    means = ["mean", "", *table[["makespan", "hindsight", "longest_first"]].mean()]
    unit = f" {account.unit}" if account.unit else ""
    count = len(days_of(list(history.index)))
    noun = "runs" if count == len(history) else "whole days"
    title = (
        f"Fitted to the first {count - len(table)} {noun}, the promise of "
        f"{tables.number(promise)}{unit} held on {held} of the next {len(table)}."
    )
    print(tables.text_table(title, list(shown), [*shown.to_numpy().tolist(), means]))
    if worst := table["makespan"].max():
        side = "above" if promise >= worst else "below"
        print(f"The promise is {abs(promise / worst - 1):.1%} {side} the worst of them.")
    print(account)
