"""Which run each row of a long table belongs to."""

from robsched.files.cells.dates import is_date, is_run_label, moment
from robsched.files.cells.summaries import is_summary
from robsched.files.options import Options
from robsched.files.refusals import Refusal, by_column
from robsched.files.table import Row, Table, are_distinct, quoted


def find_run_columns(table: Table, task: int, duration: int) -> list[int]:
    """Return the columns that may tell runs apart, dates first."""
    named = table.having("run", "batch")
    found = [column for column in named if any(table.column(column))]
    if "run" not in table.stated:
        repeats = not are_distinct(table.column(task))
        if table.format or (not repeats and (table.stated or table.is_project)):
            return []
        if not found and repeats and not table.is_project:
            others = [c for c, role in enumerate(table.roles) if role in (None, "id", "start")]
            first = table.rows[0].cells
            found = [c for c in others if c not in (task, duration) and is_run_label(first[c])]
    if named and not found:
        raise _missing(table, table.rows[0], named[0])
    return sorted(found, key=lambda column: not is_date(table.rows[0].cells[column]))


def is_total(row: Row, task: int, run_columns: list[int]) -> bool:
    """Tell whether a row sums up others: its run is called so, or it has none and its task is."""
    labels = [row.cells[column] for column in run_columns]
    if any(map(is_summary, labels)):
        return True
    return bool(labels) and not any(labels) and is_summary(row.cells[task])


def run_keys(table: Table, names: list[str], run_columns: list[int], options: Options) -> list[str]:
    """Return each row's run, which is empty where only the order of the rows tells."""
    if not run_columns or not names:
        return [""] * len(names)
    for row in table.rows:
        if not any(row.cells[column] for column in run_columns):
            raise _missing(table, row, run_columns[0])
    columns = [table.column(column) for column in run_columns]
    joined = [" ".join(cells).strip() for cells in zip(*columns, strict=True)]
    # The coarsest column that holds each task once a run; a time stamp may differ in every row.
    usable = [c for c in columns if all(c) and are_distinct(c, names)]
    keys = min(usable, key=lambda cells: len(set(cells)), default=joined)
    if len(set(names)) > 1 and are_distinct(keys):
        if not are_distinct(names):
            return _days(columns[0], options)
        raise Refusal(
            f"{table.header.place}: column {quoted(table.names[run_columns[0]])} differs in every "
            "row, so it does not group the rows into runs",
            by_column("If the rows are one run", "run", ""),
        )
    if keys is columns[0] or not is_date(columns[0][0]):
        return keys
    # A run's first date goes into its label, which puts it in time order.
    labels = dict(zip(reversed(keys), reversed(joined), strict=True))
    return [labels[key] for key in keys]


def _missing(table: Table, row: Row, column: int) -> Refusal:
    return Refusal(
        f"{table.place(row, column)}: the run is missing",
        by_column("To do without the column", "ignore", table.label(column)),
    )


def _days(stamps: list[str], options: Options) -> list[str]:
    """Group time stamps by day, where it is clear which day each is."""
    days = set()
    for style in [options.dates] if options.dates else ["dmy", "mdy"]:
        moments = [moment(stamp, style) for stamp in stamps]
        if None not in moments:
            days.add(tuple(each.date().isoformat() for each in moments if each))
    return list(days.pop()) if len(days) == 1 else [""] * len(stamps)
