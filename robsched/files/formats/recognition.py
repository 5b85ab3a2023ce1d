"""Choose the adapter by the content, as names lie: Excel saves tab-separated UTF-16 as .csv."""

from pathlib import Path

from robsched.errors import RobschedError
from robsched.files.formats import (
    dbt,
    foreign,
    go_test,
    job_shop,
    junit,
    ninja,
    psplib,
    sacct,
    snakemake,
    timings,
)
from robsched.files.formats.decoding import decode
from robsched.files.formats.delimited import delimited_rows
from robsched.files.formats.header import find_table
from robsched.files.formats.json_document import json_rows, looks_like_json, parse_json
from robsched.files.formats.nextflow import as_trace
from robsched.files.formats.number_lines import are_number_lines
from robsched.files.formats.wfformat import workflow_table
from robsched.files.formats.workbook import workbook_rows
from robsched.files.limits import load_bytes
from robsched.files.options import Options
from robsched.files.report import Report
from robsched.files.table import Table


def load_table(path: Path, top: Path, given: list[Path], options: Options, report: Report) -> Table:
    """Return the table in a file of any format.

    `top` is the folder of all the files that are read together, and `given` has dbt's manifests.
    """
    content = load_bytes(path)
    foreign.refuse_binary(content, path.suffix.lower())
    if content.startswith(b"PK\x03\x04"):
        table = find_table(workbook_rows(content, options.sheet), ".", options, report)
    else:
        text = decode(content, options.encoding, str(path), report)
        table = _text_table(text, path, given, options, report)
    if table.format:
        return table
    known = sacct.as_jobs(table) or as_trace(table, report)
    return known or snakemake.as_benchmark(table, path, top, report) or table


def _text_table(
    text: str, path: Path, given: list[Path], options: Options, report: Report
) -> Table:
    suffix = path.suffix.lower()
    if not text.strip():
        raise RobschedError("the file is empty")
    lines = text.replace("\r\n", "\n").replace("\r", "\n")
    if job_shop.holds_instances(lines):
        return job_shop.chosen_instance(lines, options.sheet)
    if options.sheet is not None:
        raise RobschedError("sheet (--sheet) applies to XLSX workbooks only")
    if junit.looks_like_xml(text) or (suffix == ".xml" and text.lstrip()[0] == "<"):
        return junit.report_table(text, options, report)
    if suffix == ".json" or (suffix not in (".csv", ".tsv") and looks_like_json(text)):
        return _json_table(text, path, given, options, report)
    foreign.refuse_text(lines, suffix)
    if table := ninja.log_table(lines, report):
        return table
    if psplib.is_psplib(lines):
        return psplib.psplib_table(lines)
    if suffix in (".rcp", ".fjs") or (suffix not in (".csv", ".tsv") and are_number_lines(text)):
        return job_shop.benchmark_table(text, suffix)
    if table := timings.log_table(lines):
        return table
    if rows := sacct.aligned_rows(lines):
        return find_table(rows, ".", options, report)
    rows, separator = delimited_rows(text)
    # Semicolons are the custom where a point separates thousands.
    return find_table(rows, None if separator == ";" else ".", options, report)


def _json_table(
    text: str, path: Path, given: list[Path], options: Options, report: Report
) -> Table:
    dbt.refuse_others(text)
    document = parse_json(text)
    foreign.refuse_json(document)
    if isinstance(document, dict) and "h:m:s" in document:
        document = [document]  # A benchmark in JSON Lines, with one line.
    known = (
        workflow_table(document)
        or go_test.events_table(document, report)
        or dbt.results_table(document, path, given, report)
        or timings.json_table(document, options)
    )
    if known:
        return known
    rows = [row for row in json_rows(document, report) if any(row.cells)]
    return find_table(rows, ".", options, report)
