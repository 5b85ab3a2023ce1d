"""`robsched backtest`."""

from argparse import Namespace

from robsched import tables
from robsched.analysis.backtesting import backtest
from robsched.cli import common
from robsched.files.reading import read_history


def run(options: Namespace) -> None:
    history = read_history(dates=options.dates, **common.source(options))
    passed = {
        name: getattr(options, name)
        for name in ("train", "gamma", "coverage", "replan", "time_limit")
    }
    table = backtest(
        history, options.machines, model=options.policy, kind=options.kind or "budget", **passed
    )
    promise, held = float(table["promise"].iloc[0]), int(table["held"].sum())
    if options.json:
        common.print_json({"promise": promise, "held": held, "runs": table.to_dict("records")})
        return
    shown = table.drop(columns="promise").assign(held=table["held"].map({True: "yes", False: "NO"}))
    means = ["mean", "", *table[["makespan", "hindsight", "longest_first"]].mean()]
    title = (
        f"Fitted to the first {len(history) - len(table)} runs, the promise of "
        f"{tables.number(promise)} held on {held} of the next {len(table)}."
    )
    print(tables.text_table(title, list(shown), [*shown.to_numpy().tolist(), means]))
    if worst := table["makespan"].max():
        side = "above" if promise >= worst else "below"
        print(f"It is {abs(promise / worst - 1):.1%} {side} the worst of them.")
