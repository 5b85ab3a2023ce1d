"""Writing JSON, pictures and schedules."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robsched.common.atomic import replacing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def print_json(data: Any) -> None:
    """Print strict JSON on one line, for a program to read."""

    def strict(value: Any) -> Any:
        """The value with null for each number that is not finite."""
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(strict, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(data), allow_nan=False))


def save_picture(path: str, draw: Callable[[], "Axes"]) -> None:
    """Draw without a display, and write the file whole or not at all."""
    import matplotlib

    matplotlib.use("Agg")
    with replacing(path) as draft:
        draw().figure.savefig(draft, dpi=130)  # type: ignore[union-attr]


def save_table(path: str, frame: "pd.DataFrame") -> None:
    """Write CSV or a workbook, by the path's suffix. No name becomes a formula."""
    if Path(path).suffix.lower() == ".csv":
        from robsched.plans.schedule import write_csv

        write_csv(path, frame)
        return
    import openpyxl

    dated = [name for name in frame if frame[name].dtype.kind == "M"]
    for name in dated:
        frame[name] = frame[name].dt.tz_localize(None)  # A workbook has no time zones.
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "schedule"
    for name in dated:  # A date that is wider than its column shows as ####.
        sheet.column_dimensions[sheet.cell(1, list(frame).index(name) + 1).column_letter].width = 20
    for i, row in enumerate([list(frame), *frame.astype(object).to_numpy().tolist()], start=1):
        for j, value in enumerate(row, start=1):
            cell = sheet.cell(
                i, j, _NOT_IN_XML.sub(" ", value) if isinstance(value, str) else value
            )
            if isinstance(value, str):
                # Else "=1+1" would be a formula, and "007" a number once it is edited.
                cell.data_type = "s"
                cell.number_format = "@"
    with replacing(path) as draft:
        book.save(draft)
