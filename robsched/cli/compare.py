"""`robsched compare`."""

from argparse import Namespace

from robsched.analysis.comparison import compare
from robsched.cli import output
from robsched.cli.problem import read_problem
from robsched.common import tables
from robsched.plots.comparison import plot_comparison
from robsched.sets.base import title_of


def run(options: Namespace) -> None:
    """Solve the files' problem under each built-in policy, and print the promises side by side."""
    uncertainty, shop, account = read_problem(options)
    table = compare(uncertainty, shop, time_limit=options.time_limit)
    if options.plot:
        output.save_picture(options.plot, lambda: plot_comparison(table))
    if options.json:
        output.print_json(table.assign(unit=account.unit).set_index("policy").to_dict("index"))
        return
    shown = table.assign(gap=table["gap"].map(tables.percent), seconds=table["seconds"].round(2))
    where = f"{shop} machines" if isinstance(shop, int) else repr(shop)
    title = f"{uncertainty.n} tasks on {where}, in {title_of(uncertainty)}"
    if account.unit:
        shown = shown.rename(columns={"promise": f"promise ({account.unit})"})
    print(tables.text_table(title, list(shown), shown.to_numpy().tolist()), account, sep="\n")
