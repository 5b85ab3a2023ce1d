"""The commands and their flags."""

from argparse import ArgumentParser, ArgumentTypeError
from typing import NoReturn

from robsched import __version__
from robsched.common.tables import printable
from robsched.files.options import ROLES

_POLICIES = ("adaptive", "two-stage", "list", "static")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Exit with one line, in place of argparse's whole usage text."""
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> ArgumentParser:
    """All the commands. Building it imports nothing heavy, so --help answers at once."""
    parser = _Parser(
        prog="robsched",
        description="Schedule tasks of uncertain duration, with a proven worst-case finish time.",
    )
    parser.add_argument("--version", action="version", version=f"robsched {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        """Add a command, with the --json flag that they all have."""
        # An abbreviation that works today could be made ambiguous by tomorrow's flag.
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print JSON instead of text")
        return added

    solve = command("solve", "Find a plan and its promise.")
    _add_problem(solve, "solve")
    solve.add_argument("--save", metavar="PLAN.json", help="save the plan, for rs.load")
    solve.add_argument("--plot", metavar="OUT.png", help="draw the plan's worst case")
    solve.add_argument("--out", metavar="OUT.csv", help="write its schedule, as CSV or XLSX")
    add = solve.add_argument_group("from the middle of a run").add_argument
    add(
        "--now",
        metavar="T",
        help="the present time or date; reads a sheet's actual starts and ends",
    )
    add(
        "--progress", metavar="FILE", help="a table of the started tasks: task, machine, start, end"
    )
    add = solve.add_argument_group("dates, for the results and in the files").add_argument
    add("--start", metavar="DATE", help="the date of time 0, such as 2026-03-02")
    add("--workweek", metavar="MASK", help="count working days: 'Mon Tue Wed Thu Fri' or 1111100")
    add("--holidays", action="append", metavar="DATE,...", help="further days off")

    show = command("show", "Print the tasks that a saved static plan gives to a machine.")
    show.add_argument("plan", metavar="PLAN.json")
    show.add_argument("--machine", metavar="K", help="its name, or its number from 0")

    compare = command("compare", "Solve every policy on one file, within one time limit.")
    _add_problem(compare, "compare")
    compare.add_argument("--plot", metavar="OUT.png", help="draw the promises")

    backtest = command(
        "backtest", "Fit to the earlier runs of a history, and replay the later ones."
    )
    _add_problem(backtest, "backtest")
    backtest.add_argument(
        "--train", type=int, metavar="K", help="runs to fit to (default: two thirds)"
    )
    backtest.add_argument("--plot", metavar="OUT.png", help="draw the runs beside the promise")
    backtest.add_argument("--replan", action="store_true", help="solve again at each completion")

    study = command("study", "Repeat one of the paper's numerical studies.")
    study.add_argument("name", choices=("type1", "type2", "large"))
    study.add_argument(
        "--instances",
        type=int,
        metavar="N",
        help="default: 500; for large, 3 of each size and budget",
    )
    study.add_argument(
        "--scenarios", type=int, metavar="K", help="for each instance (default: 15; for large, 50)"
    )
    study.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")
    study.add_argument(
        "--jobs",
        default="-1",
        metavar="J",
        help="a number of processes (default: one a core), or a Dask scheduler's address",
    )
    study.add_argument(
        "--out", metavar="DIR", help="for tables, figures and checkpoints (default: study-NAME)"
    )
    return parser


def _add_problem(command: ArgumentParser, name: str) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILE", help="tables, test reports, logs or benchmarks")
    add("--machines", type=int, metavar="M", help="how many; optional if the file has a shop")
    add(
        "--capacity",
        type=_capacity,
        action="append",
        default=[],
        metavar="NAME=UNITS",
        help="of a resource, or of the one whose demands are in this column",
    )
    add("--setup", metavar="TIME|FILE", help="a machine's changeover, or a table of from × to")
    if name != "compare":
        add("--policy", choices=_POLICIES, default="adaptive", help="default: adaptive")
    add = command.add_mutually_exclusive_group().add_argument
    add("--time-limit", type=float, default=60.0, metavar="S", help="seconds (default: 60)")
    if name == "solve":
        add("--work", type=float, metavar="W", help="steps, about 10,000 a second: repeatable")
    add = command.add_argument_group("the set").add_argument
    add(
        "--set",
        dest="kind",
        choices=("budget", "box", "ellipsoid", "hull", "scenarios"),
        help="default: budget for a history or with --gamma, and else box",
    )
    add("--gamma", type=float, metavar="G", help="how many tasks may overrun in full at once")
    add(
        "--coverage",
        type=float,
        default=1.0,
        metavar="C",
        help="the share of past runs to hold (default: 1)",
    )
    add(
        "--confidence",
        type=float,
        metavar="P",
        help="widen a history's set, so that the promise holds on this share of new runs: 0.9",
    )
    if name != "backtest":
        add("--overrun", metavar="50%", help="for one duration a task: how far each may overrun")
        add("--tasks", metavar="FILE", help="today's tasks, one a line")
    add = command.add_argument_group("reading, where the file leaves it open").add_argument
    add(
        "--column",
        type=_pair,
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help=f"the column for a role: {', '.join(ROLES)}",
    )
    add("--layout", choices=("estimates", "task-rows", "task-columns", "long"))
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--unit",
        choices=("ms", "s", "min", "h", "d"),
        help="of the results, and of numbers that state none",
    )
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--dates", choices=("dmy", "mdy"), help="whether 01/02/2026 has the day or the month first")
    add("--hours-per-day", type=float, metavar="H", help="default: 8 in a project, and else 24")


def _pair(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not sign:
        raise ArgumentTypeError(f"{text!r} needs a '='")
    return key, value


def _capacity(text: str) -> tuple[str, float | str]:
    name, _, units = text.rpartition("=")
    if name and units[:1].isdecimal() and units[-1].isalpha():
        return name, units  # An amount with its unit, such as 32GB.
    try:
        return name, float(units if name else "")
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not like crew=4") from None
