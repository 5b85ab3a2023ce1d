"""Snakemake's benchmarks: one file a job, and one row for each time that it was repeated."""

import re
from dataclasses import replace
from pathlib import Path

from robsched.files.cells.dates import is_date
from robsched.files.columns.roles import holds_text
from robsched.files.limits import opening
from robsched.files.report import Report
from robsched.files.table import Items, Row, Table, format_table, is_missing

FORMAT = "Snakemake benchmark"
_USAGE = {"s", "h:m:s", "max_rss", "max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load"}
_USAGE |= {"cpu_time", "jobid", "params", "threads", "cpu_usage", "resources", "input_size_mb"}
_ENDING = re.compile(r"(?:[._](?:benchmarks?|bench|bmk))?(?:\.(?:tsv|txt|csv|jsonl?|log))?$")
_RUN = re.compile(r"(?:run|rep|repeat)[ _-]?\d+", re.IGNORECASE)


def is_benchmark(path: Path) -> bool:
    """Tell from a file's first bytes whether it is a benchmark."""
    return re.match(r'\W*s\th:m:s\b|\{[^\n]*"h:m:s"', opening(path)) is not None


def as_benchmark(table: Table, path: Path, top: Path, report: Report) -> Table | None:
    """Name the job in the benchmark by its `path` below `top`. Return None for any other table."""
    fields = [name.casefold() for name in table.names]
    if not {"s", "h:m:s"} <= set(fields):
        return None
    # The extended form names the rule and its wildcards, and so do tables joined from many files.
    naming = [c for c, field in enumerate(fields) if field not in _USAGE and holds_text(table, c)]
    job = _job(path, top)
    rows = []
    for row in table.rows:
        cells = [row.cells[c] for c in naming]
        parts = [", ".join(cell.entries) if isinstance(cell, Items) else cell for cell in cells]
        name = " ".join(part for part in parts if not is_missing(part) and part != "{}")
        rows.append(Row(row.place, [name or job, row.cells[fields.index("s")]]))
    report.doubt("Snakemake's benchmarks hold no links, so the jobs are taken to be independent.")
    jobs = format_table(FORMAT, {"job": "task", "s": "duration"}, rows, "s")
    return replace(jobs, repeats="are runs", decimal=table.decimal)


def _job(path: Path, top: Path) -> str:
    """Name a job by its file's path without the ending, and without the folder of a run."""
    *folders, name = path.absolute().relative_to(top).parts
    folders = [folder for folder in folders if not (_RUN.fullmatch(folder) or is_date(folder))]
    return "/".join([*folders, _ENDING.sub("", name, count=1) or name])
