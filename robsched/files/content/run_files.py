"""Histories kept as one file a run, or as one file for each shard of a run."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from robsched.errors import RobschedError
from robsched.files.cells.dates import natural_key
from robsched.files.content.history import History, Labels
from robsched.files.formats import dbt, snakemake
from robsched.files.limits import MAX_FILES, check_cells
from robsched.files.report import Report, counted
from robsched.files.table import are_distinct, listed

Runs = Mapping[Path, Mapping[str, float]]

_KINDS = ((".json",), (".xml",), (".jsonl", ".log"), (".csv", ".tsv", ".txt", ".xlsx"))
_SHARD = re.compile(
    r"[-_. ]?(?:shard|part|partition|node|group|chunk|split|worker)[-_ ]?\d+(?:[-_ ]?of[-_ ]?\d+)?",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"([-_. ]?\d+(?:[-_ ]?of[-_ ]?\d+)?)")
_SAMPLE = 20
"""The files that are opened to see whether a folder holds benchmarks."""
_MOST_SHARED = 10
"""Shards may share one task in this many, as a set-up step runs in each."""


def files_in(folder: Path, report: Report) -> list[Path]:
    """Return the files of one kind in a folder, or else in the folders under it, by name."""
    for paths in map(_files, (folder.iterdir(), folder.rglob("*"))):
        if any(map(snakemake.is_benchmark, paths[:_SAMPLE])):
            # Each is a job of its own, at whatever depth its rule puts it.
            return list(filter(snakemake.is_benchmark, _files(folder.rglob("*"))))
        kinds = {path: dbt.artifact(path) for path in paths if path.suffix == ".json"}
        if "run-results" in kinds.values():
            return [path for path, kind in kinds.items() if kind in ("run-results", "manifest")]
        found = defaultdict(list)
        for path in paths:
            suffix = ".json" if "test_durations" in path.name else path.suffix.lower()
            suffix = ".log" if path.name.endswith("ninja_log") else suffix
            kind = next((k for k, suffixes in enumerate(_KINDS) if suffix in suffixes), None)
            if kind is not None:
                found[kind].append(path)
        if found:
            chosen = found.pop(min(found))
            if others := sorted(path.name for paths in found.values() for path in paths):
                report.doubt(f"Left out, as files of another kind: {listed(others)}.")
            return chosen
    raise RobschedError("the folder holds no .json, .test_durations, .xml, .csv or .txt files")


def _files(paths: Iterator[Path]) -> list[Path]:
    found = list(islice(paths, 10 * MAX_FILES + 1))
    if len(found) > 10 * MAX_FILES:
        raise RobschedError(f"there are more files than the limit of {MAX_FILES:,}")
    # macOS leaves a "._" file of attributes beside each real one.
    files = [path for path in found if path.is_file() and not path.name.startswith("._")]
    return sorted(files, key=lambda path: natural_key(str(path)))


def join_runs(files: Runs, report: Report) -> History:
    """Return the history of these files. A task may be absent from some of them."""
    first_seen = dict[str, str]()
    for path, run in files.items():
        for task in run:
            first_seen.setdefault(task, f"first in {path.name}")
    runs = _shards_by_run(files)
    check_cells(len(runs) * len(first_seen))
    index = {task: j for j, task in enumerate(first_seen)}
    values = np.full((len(runs), len(index)), np.nan)
    for row, shards in zip(values, runs.values(), strict=True):
        for shard in shards:
            held = [index[task] for task in files[shard]]
            row[held] = np.fmax(row[held], list(files[shard].values()))
    if len(runs) < len(files):
        example = [path.name for path in max(runs.values(), key=len)]
        report.doubt(
            f"The {len(files):,} files are taken as shards of {counted(len(runs), 'run')}, as "
            f"they hold different tasks. One run is {listed(example)}."
        )
    places = [str(path) for path in runs]
    names = [p.stem if p.suffix.lower() in sum(_KINDS, ()) else p.name for p in runs]
    labels = Labels(names if all(names) and are_distinct(names) else places, places)
    return History(values, labels, Labels(list(first_seen), list(first_seen.values())))


def _shards_by_run(files: Runs) -> dict[Path, list[Path]]:
    """Group the files by the first part of their paths that leaves each task once in a group."""
    for keys in _groupings(list(files)):
        runs = defaultdict(list)
        for key, path in zip(keys, files, strict=True):
            runs[key].append(path)
        if len(runs) < len(files) and all(_are_shards(files, group) for group in runs.values()):
            return runs
    return {path: [path] for path in files}


def _groupings(paths: list[Path]) -> Iterator[list[Path]]:
    """Yield each file's run: all in one, by name, by folder, or without one of the last numbers."""
    yield [Path("1")] * len(paths)
    yield [Path(_SHARD.sub("", str(path))) for path in paths]
    for steps in range(max(len(path.parts) for path in paths), 0, -1):
        yield [path.parents[min(steps, len(path.parents)) - 1] for path in paths]
    parts = [_NUMBER.split(str(path)) for path in paths]
    for k in (-2, -4, -6):
        yield [Path("".join(p[:k] + p[k + 1 :] if len(p) > -k else p)) for p in parts]


def _are_shards(files: Runs, group: list[Path]) -> bool:
    count = sum(len(files[path]) for path in group)
    repeats = count - len({task for path in group for task in files[path]})
    return _MOST_SHARED * repeats < max(count, 1)
