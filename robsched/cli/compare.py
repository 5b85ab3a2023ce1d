"""`robsched compare`."""

from argparse import Namespace

from robsched import tables
from robsched.analysis.comparison import compare
from robsched.cli import common
from robsched.plots.comparison import plot_comparison
from robsched.sets.base import title_of


def run(options: Namespace) -> None:
    common.check_outputs(options)
    uncertainty = common.read_set(options)
    table = compare(uncertainty, options.machines, time_limit=options.time_limit)
    if options.plot:
        common.save_picture(options.plot, lambda: plot_comparison(table))
    if options.json:
        common.print_json(table.set_index("policy").to_dict("index"))
        return
    shown = table.assign(gap=table["gap"].map(tables.percent), seconds=table["seconds"].round(2))
    title = f"{uncertainty.n} tasks on {options.machines} machines, in {title_of(uncertainty)}"
    print(tables.text_table(title, list(shown), shown.to_numpy().tolist()))
