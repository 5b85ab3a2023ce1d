"""Histories kept as one file a run, or as one file for each shard of a run."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from robsched.errors import RobschedError
from robsched.files.cells.dates import natural_key
from robsched.files.content.history import History, Labels
from robsched.files.limits import MAX_FILES, check_cells
from robsched.files.report import Report, counted
from robsched.files.table import listed

Runs = Mapping[Path, Mapping[str, float]]

_KINDS = ((".json",), (".xml",), (".jsonl", ".log"), (".csv", ".tsv", ".txt", ".xlsx"))
_SHARD = re.compile(
    r"[-_. ]?(?:shard|part|partition|node|group|chunk|split|worker)[-_ ]?\d+(?:[-_ ]?of[-_ ]?\d+)?",
    re.IGNORECASE,
)
_MOST_SHARED = 10
"""Shards may share one task in this many, as a set-up step runs in each."""


def files_in(folder: Path, report: Report) -> list[Path]:
    """Return the files of one kind in a folder, or else in the folders under it, by name."""
    for paths in (folder.iterdir(), folder.rglob("*")):
        found = defaultdict(list)
        for count, path in enumerate(paths):
            if count > 10 * MAX_FILES:
                raise RobschedError(f"there are more files than the limit of {MAX_FILES:,}")
            suffix = ".json" if "test_durations" in path.name else path.suffix.lower()
            kind = next((k for k, suffixes in enumerate(_KINDS) if suffix in suffixes), None)
            # macOS leaves a "._" file of attributes beside each real one.
            if kind is not None and path.is_file() and not path.name.startswith("._"):
                found[kind].append(path)
        if found:
            chosen = found.pop(min(found))
            if others := sorted(path.name for paths in found.values() for path in paths):
                report.doubt(f"Left out, as files of another kind: {listed(others)}.")
            return sorted(chosen, key=lambda path: natural_key(str(path)))
    raise RobschedError("the folder holds no .json, .test_durations, .xml, .csv or .txt files")


def join_runs(files: Runs, report: Report) -> History:
    """Return the history of these files. A task may be absent from some of them."""
    first_seen: dict[str, str] = {}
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
    labels = Labels(names if all(names) and len(set(names)) == len(names) else places, places)
    return History(values, labels, Labels(list(first_seen), list(first_seen.values())))


def _shards_by_run(files: Runs) -> dict[Path, list[Path]]:
    """Group the files by the first part of their paths that leaves each task once in a group."""
    for run_of in _groupings(max(len(path.parts) for path in files)):
        runs = defaultdict(list)
        for path in files:
            runs[run_of(path)].append(path)
        if len(runs) < len(files) and all(_are_shards(files, group) for group in runs.values()):
            return runs
    return {path: [path] for path in files}


def _groupings(depth: int) -> Iterator[Callable[[Path], Path]]:
    def above(path: Path, steps: int) -> Path:
        """Return the folder that is this many steps above a file."""
        return path.parents[min(steps, len(path.parents)) - 1]

    def without_number(path: Path, last: int) -> Path:
        """Drop the number that may be a shard's, counted from the path's end."""
        numbers = list(re.finditer(r"[-_. ]?\d+(?:[-_ ]?of[-_ ]?\d+)?", text := str(path)))
        if len(numbers) < last:
            return path
        return Path(text[: numbers[-last].start()] + text[numbers[-last].end() :])

    yield lambda _: Path("1")
    yield lambda path: Path(_SHARD.sub("", str(path)))
    yield from (partial(above, steps=steps) for steps in range(depth, 0, -1))
    yield from (partial(without_number, last=last) for last in (1, 2, 3))


def _are_shards(files: Runs, group: list[Path]) -> bool:
    count = sum(len(files[path]) for path in group)
    repeats = count - len({task for path in group for task in files[path]})
    return _MOST_SHARED * repeats < max(count, 1)
