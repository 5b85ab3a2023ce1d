"""From paths to estimates or a history, whatever the format and the layout."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from robsched.errors import RobschedError
from robsched.files.cells.durations import seconds_in
from robsched.files.columns.implied import with_implied_links, with_subtasks
from robsched.files.columns.layout import check_header, find_layout
from robsched.files.columns.roles import with_named_roles, with_sheet_roles
from robsched.files.content.estimates import Estimates, read_estimates
from robsched.files.content.history import History, observed
from robsched.files.content.long_form import read_long_form
from robsched.files.content.omissions import note_omissions
from robsched.files.content.run_files import files_in, join_runs
from robsched.files.content.sheet import Sheet
from robsched.files.content.wide_form import read_task_columns, read_task_rows
from robsched.files.formats import dbt, snakemake
from robsched.files.formats.recognition import load_table
from robsched.files.limits import MAX_FILES, check_bytes
from robsched.files.options import Options
from robsched.files.refusals import Companion, Refusal
from robsched.files.report import Report
from robsched.files.table import Table, quoted

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_Read = tuple[Estimates | History, Sheet | None]

_READERS: dict[str, Callable[[Table, Options, Report], _Read]] = {
    "estimates": read_estimates,
    "long": read_long_form,
    "task-rows": read_task_rows,
    "task-columns": read_task_columns,
}


@dataclass(frozen=True)
class Source:
    """What some files hold."""

    name: str
    """How a message refers to them."""
    files: list[Path]
    times: Estimates | History
    sheets: list[Sheet]
    """Those of the tables that have rules for a shop."""
    options: Options
    report: Report
    sheet: Sheet | None = None
    """The table of a single file whose rows are tasks."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any error with the file's name."""
    try:
        yield
    except Refusal as error:
        raise Refusal(f"{source}: {error.fact}", *error.ways) from error.__cause__
    except RobschedError as error:
        raise RobschedError(f"{source}: {str(error).removesuffix('.')}.") from error.__cause__
    except OSError as error:
        raise RobschedError(f"{source}: cannot be read: {error.strerror}.") from error


def load(given: list[Path], options: Options) -> Source:
    """Read one file, or several that are each a run or a shard of one."""
    report = Report()
    name = str(given[0]) if len(given) == 1 else f"{given[0]} to {given[-1]}"
    with naming(name):
        files = [f for path in given for f in (files_in(path, report) if path.is_dir() else [path])]
        files = list(dict.fromkeys(files))
        if len(files) > MAX_FILES:
            raise RobschedError(f"there are more files than the limit of {MAX_FILES:,}")
        if len(files) > 1:
            sizes = [file.stat().st_size for file in files if file.is_file()]
            check_bytes(sum(sizes), "together, the files are")
    runs = {}
    units = {}
    sheets = []
    tables = _tables(files, options, report)
    for file, table in tables.items():
        with naming(file):
            times, sheet = _read_table(table, options, report)
            sheets += [sheet] if sheet and sheet.rule_columns else []
            if len(tables) > 1:
                runs[file] = _one_run(times)
                units[file] = report.unit
    with naming(name := name if runs else str(file)):
        if len(set(units.values())) > 1:
            seconds = seconds_in(table, options)
            report.unit = "s"
            for file, run in runs.items():
                scale = seconds[units[file] or "s"]
                runs[file] = {task: time * scale for task, time in run.items()}
        times = join_runs(runs, report) if runs else times
        times = observed(times) if isinstance(times, History) else times
    return Source(name, files, times, sheets, options, report, None if runs else sheet)


def _tables(files: list[Path], options: Options, report: Report) -> dict[Path, Table]:
    """Return the table of each run or shard."""
    manifests = [file for file in files if dbt.artifact(file) == "manifest"]
    top = Path(os.path.commonpath([file.absolute().parent for file in files]))
    tables = {}
    for file in files:
        with naming(file):
            try:
                tables[file] = load_table(file, top, manifests, options, report)
            except Companion:
                if file == files[-1] and not tables:
                    raise
                if file not in manifests:
                    name = quoted(file.name)
                    report.doubt(f"Left out, as it holds no timings of its own: {name}.")
    if len(tables) > 1 and {table.format for table in tables.values()} == {snakemake.FORMAT}:
        # These are one file a task, and not one a run.
        rows = [r._replace(place=f"{f.name}, {r.place}") for f, t in tables.items() for r in t.rows]
        return {top: replace(tables.popitem()[1], rows=rows)}
    return tables


def as_paths(paths: Paths) -> list[Path]:
    """Return the paths that the user gave, and refuse anything else."""
    if getattr(paths, "ndim", 1) > 1:
        raise RobschedError(
            "This reads files, so give the file's path. A table with one row a run and one column "
            "a task goes to rs.fit."
        )
    try:
        given = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    except TypeError:
        raise RobschedError(
            f"path must be a path or several paths; got {type(paths).__name__}."
        ) from None
    if not given or (isinstance(paths, str) and not paths):
        raise RobschedError("No file was given.")
    return given


def _read_table(table: Table, options: Options, report: Report) -> _Read:
    report.format = table.format or "table"
    plain = with_named_roles(table, options)
    table = with_implied_links(with_subtasks(with_sheet_roles(plain)), report)
    if table.format:
        layout = "long"
    else:
        check_header(table, options.layout)
        layout = options.layout or find_layout(table, options)
    table = plain if layout == "task-columns" else table
    times, sheet = _READERS[layout](table, options, report)
    is_log = layout == "long" and isinstance(times, History) and len(times.values) > 1
    note_omissions(sheet.table if sheet else table, sheet, is_log, report)
    return times, sheet


def _one_run(times: Estimates | History) -> dict[str, float]:
    if isinstance(times, Estimates) or len(times.values) > 1:
        raise RobschedError(
            "each of several files must be one run, such as {task: seconds} or a test report. "
            "Join tables of several runs into one file"
        )
    return dict(zip(times.tasks.names, times.values[0].tolist(), strict=True))
