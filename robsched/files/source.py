"""From paths to estimates or a history, whatever the format and the layout."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from robsched.errors import RobschedError
from robsched.files.decoding import decode
from robsched.files.delimited import delimited_rows
from robsched.files.estimates import Estimates, read_estimates
from robsched.files.header import find_table
from robsched.files.history import History
from robsched.files.json_document import json_rows, looks_like_json, parse_json, single_run
from robsched.files.layout import check_header, find_layout
from robsched.files.limits import MAX_FILES, check_bytes, load_bytes
from robsched.files.long_form import read_long_form
from robsched.files.options import Options
from robsched.files.run_files import files_in, join_runs, run_durations
from robsched.files.table import Table
from robsched.files.wide_form import read_task_columns, read_task_rows
from robsched.files.workbook import workbook_rows

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_HISTORY_READERS = {
    "long": read_long_form,
    "task-rows": read_task_rows,
    "task-columns": read_task_columns,
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"PAR1": "Parquet",
}


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any error with the file's name."""
    try:
        yield
    except RobschedError as error:
        raise RobschedError(f"{source}: {str(error).removesuffix('.')}.") from error.__cause__
    except OSError as error:
        raise RobschedError(f"{source}: cannot be read: {error.strerror}.") from error


def load(paths: Paths, options: Options) -> tuple[Estimates | History, str]:
    """Return what the files hold, and how a message refers to them."""
    given = _as_paths(paths)
    source = str(given[0]) if len(given) == 1 else f"{given[0]} to {given[-1]}"
    with naming(source):
        files = [f for path in given for f in (files_in(path) if path.is_dir() else [path])]
        if len(files) > MAX_FILES:
            raise RobschedError(f"there are more files than the limit of {MAX_FILES:,}")
        if len(files) > 1:
            sizes = [file.stat().st_size for file in files if file.is_file()]
            check_bytes(sum(sizes), "together, the files are")
    runs = {}
    for file in files:
        with naming(file):
            content = _load_file(file, options)
            if not isinstance(content, Table):
                runs[file] = run_durations(content, options)
            elif len(files) == 1:
                return _read_table(content, options), str(file)
            else:
                raise RobschedError("each of several files must be one run, as {task: seconds}")
    with naming(source):
        return join_runs(runs), source


def _as_paths(paths: Paths) -> list[Path]:
    try:
        given = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    except TypeError:
        raise RobschedError(
            f"path must be a path or several paths; got {type(paths).__name__}."
        ) from None
    if not given or (isinstance(paths, str) and not paths):
        raise RobschedError("No file was given.")
    return given


def _load_file(path: Path, options: Options) -> Table | dict[str, str]:
    """Go by the content, as names lie: Excel saves tab-separated UTF-16 as .csv or .txt."""
    content = load_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return find_table(workbook_rows(content, options.sheet), ".")
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise RobschedError(f"the file is {description}. Save it as CSV, XLSX or JSON")
    if options.sheet is not None:
        raise RobschedError("sheet (--sheet) applies to XLSX workbooks only")
    text = decode(content, options.encoding, str(path))
    if not text.strip():
        raise RobschedError("the file is empty")
    named_table = path.suffix.lower() in (".csv", ".tsv")
    if path.suffix.lower() == ".json" or (not named_table and looks_like_json(text)):
        document = parse_json(text)
        run = single_run(document)
        if run is not None:
            return run
        return find_table([row for row in json_rows(document) if any(row.cells)], ".")
    rows, separator = delimited_rows(text)
    # Semicolons are the custom where a point separates thousands.
    return find_table(rows, None if separator == ";" else ".")


def _read_table(table: Table, options: Options) -> Estimates | History:
    check_header(table, options.layout)
    layout = options.layout or find_layout(table)
    if layout == "estimates":
        return read_estimates(table, options)
    return _HISTORY_READERS[layout](table, options)
