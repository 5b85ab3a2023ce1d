"""The flags about files. They are checked and read before anything heavy is imported."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robsched.errors import RobschedError
from robsched.files.options import Options
from robsched.files.source import Source, as_paths, load
from robsched.files.trials import trying_advice

_READING = ("layout", "decimal", "unit", "encoding", "sheet", "dates", "hours_per_day", "overrun")
_ENDINGS = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"), "out": (".csv", ".xlsx"), "save": ()}


@contextmanager
def reading(options: Namespace) -> Iterator[None]:
    """Load the input into `options.source`, and refuse an output that would replace it.

    The advice in any refusal of the files, then or later, is tried first.
    """

    def use(source: Source) -> None:
        """Take the steps from the loaded files to the problem."""
        from robsched.cli.problem import check_problem

        check_problem(options, source)

    outputs = _checked_outputs(options)
    columns: dict[str, list[str]] = {}
    for role, name in options.column:
        columns.setdefault(role, []).append(name)
    how: dict[str, Any] = {name: getattr(options, name, None) for name in _READING}
    how["fixes_order"] = vars(options).get("work") is not None
    paths = as_paths(options.files if len(options.files) > 1 else options.files[0])
    settings = Options(**how, columns=columns, capacity=dict(options.capacity))
    with trying_advice(paths, settings, use):
        options.source = load(paths, settings)
        inputs = [*options.source.files, vars(options).get("tasks") or ".", options.setup or "."]
        inputs.append(vars(options).get("progress") or ".")
        resolved = {Path(file).resolve() for file in inputs}
        for path in outputs:
            if path.resolve() in resolved:
                raise RobschedError(f"Cannot write {path}: it is the input.")
        yield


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
