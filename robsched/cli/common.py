"""What the commands share: reading the input, and writing JSON and pictures."""

import json
import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robsched.atomic import replacing
from robsched.errors import RobschedError
from robsched.files.reading import read
from robsched.sets.base import UncertaintySet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def source(options: Namespace) -> dict[str, Any]:
    """The arguments that say which files to read, and how."""
    how = {
        name: getattr(options, name) for name in ("layout", "decimal", "unit", "encoding", "sheet")
    }
    return {"path": options.files if len(options.files) > 1 else options.files[0], **how}


def read_set(options: Namespace) -> UncertaintySet:
    return read(
        kind=options.kind, gamma=options.gamma, coverage=options.coverage, **source(options)
    )


def check_outputs(options: Namespace) -> None:
    """Refuse a bad output path before the solve, not after it."""
    if options.plot is not None and Path(options.plot).suffix.lower() not in _PICTURES:
        raise RobschedError(f"--plot {options.plot} must end in one of {', '.join(_PICTURES)}.")
    for path in (Path(p) for p in (options.plot, getattr(options, "save", None)) if p is not None):
        if path.is_dir() or not path.parent.is_dir():
            fault = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise RobschedError(f"Cannot write {path}: {fault}.")
        if path.resolve() in [Path(file).resolve() for file in options.files]:
            raise RobschedError(f"Cannot write {path}: it is the input.")


def print_json(data: Any) -> None:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(strict, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(data), allow_nan=False))


def save_picture(path: str, draw: Callable[[], "Axes"]) -> None:
    import matplotlib

    matplotlib.use("Agg")
    with replacing(path) as draft:
        draw().figure.savefig(draft, dpi=130)  # type: ignore[union-attr]
