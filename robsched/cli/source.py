"""The flags about files. They are checked and read before anything heavy is imported."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from robsched.errors import RobschedError
from robsched.files.options import Options
from robsched.files.source import Source, load

_READING = ("layout", "decimal", "unit", "encoding", "sheet", "dates", "hours_per_day", "overrun")
_ENDINGS = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"), "out": (".csv", ".xlsx"), "save": ()}


def read_source(options: Namespace) -> Source:
    """Load the input files, and refuse an output that cannot be written or would replace one."""
    outputs = _checked_outputs(options)
    columns: dict[str, list[str]] = {}
    for role, name in options.column:
        columns.setdefault(role, []).append(name)
    how: dict[str, Any] = {name: getattr(options, name, None) for name in _READING}
    how["fixes_order"] = vars(options).get("work") is not None
    paths = options.files if len(options.files) > 1 else options.files[0]
    source = load(paths, Options(**how, columns=columns, capacity=dict(options.capacity)))
    inputs = {Path(file).resolve() for file in [*source.files, vars(options).get("tasks") or "."]}
    for path in outputs:
        if path.resolve() in inputs:
            raise RobschedError(f"Cannot write {path}: it is the input.")
    return source


def _checked_outputs(options: Namespace) -> list[Path]:
    """Refuse a bad output path before the solve, not after it."""
    outputs: list[Path] = []
    for flag, endings in _ENDINGS.items():
        if (given := getattr(options, flag, None)) is None:
            continue
        path = Path(given)
        if endings and path.suffix.lower() not in endings:
            raise RobschedError(f"--{flag} {given} must end in one of {', '.join(endings)}.")
        if path.is_dir() or not path.parent.is_dir():
            fault = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise RobschedError(f"Cannot write {path}: {fault}.")
        if path.resolve() in [other.resolve() for other in outputs]:
            raise RobschedError(f"Cannot write {path}: another flag writes it too.")
        outputs.append(path)
    return outputs
