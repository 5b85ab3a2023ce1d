"""Histories kept as ``{task: seconds}`` JSON, one file a run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from robsched.errors import RobschedError
from robsched.files.durations import read_durations
from robsched.files.history import History, Labels, observed_history
from robsched.files.limits import check_cells
from robsched.files.options import Options
from robsched.files.run_order import natural_key
from robsched.files.table import Row, Table, quoted


def _is_run_file(path: Path) -> bool:
    """Tell whether a file's name says that it is JSON."""
    return path.suffix.lower() == ".json" or "test_durations" in path.name


def files_in(folder: Path) -> list[Path]:
    """Return the run files in a folder, by name."""
    # macOS leaves a "._" file of attributes beside each real one.
    found = [p for p in folder.iterdir() if _is_run_file(p) and not p.name.startswith("._")]
    if not found:
        raise RobschedError("the folder holds no .json or .test_durations files")
    return sorted(found, key=lambda path: natural_key(path.name))


def run_durations(cells: Mapping[str, str], options: Options) -> dict[str, float]:
    """Return one run's durations. Its names stay exact, as a test runner will look them up."""
    if not cells:
        raise RobschedError("the file holds no tasks")
    if "" in cells:
        raise RobschedError("a task has no name")
    rows = [Row(f"task {quoted(task)}", [cell]) for task, cell in cells.items()]
    table = Table(Row("the keys", ["seconds"]), rows, [None], ".")
    # A fixed unit keeps files alike that write their durations differently.
    values = read_durations(table, [0], replace(options, unit=options.unit or "s"))
    return dict(zip(cells, values[:, 0].tolist(), strict=True))


def join_runs(runs: Mapping[Path, Mapping[str, float]]) -> History:
    """Return the history of these files. A task may be absent from some of them."""
    first_seen: dict[str, str] = {}
    for path, run in runs.items():
        for task in run:
            first_seen.setdefault(task, f"first in {path.name}")
    check_cells(len(runs) * len(first_seen))
    values = np.array([[run.get(task, np.nan) for task in first_seen] for run in runs.values()])
    places = [str(path) for path in runs]
    names = [path.stem if path.suffix.lower() == ".json" else path.name for path in runs]
    labels = Labels(names if len(set(names)) == len(names) else places, places)
    return observed_history(values, labels, Labels(list(first_seen), list(first_seen.values())))
