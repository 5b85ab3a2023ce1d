"""Where a table ends: what stands beside it or below it holds no tasks."""

import re
from itertools import filterfalse, pairwise

from robsched.files.cells.dates import is_date, is_run_label
from robsched.files.cells.durations import is_duration, plain_number, rough_numbers
from robsched.files.cells.spans import is_value
from robsched.files.cells.summaries import is_summary, is_total
from robsched.files.columns.words import (
    ESTIMATE_ROLES,
    THREE_POINTS,
    names_columns,
    names_times,
    role,
    sheet_role,
)
from robsched.files.report import Report, counted
from robsched.files.table import LINKS, Row, is_missing, listed, without_blanks

_FEWEST_PERIODS = 3
_MOST_MARKS = 4
"""The different signs that the bars of a chart are drawn with."""
_PERIOD = re.compile(
    r"\d*(?:\.0)?|[mtwfs]|mo|tu|we|th|fr|sa|su|(?:q|m|d|wk|month|period|sprint) ?\d+|"
    r"(?:time ?line|gantt)(?: chart)?|weeks?|periods?",
    re.IGNORECASE,
)
_FIGURE = re.compile(
    r".*[:=%]\)?|(?:number|no\.?|#) of .*|.* (?:per|a) (?:day|week|month|hour)|"
    r"(?:total|expected|project) (?:project )?(?:duration|length|effort|hours|days|weeks|time).*|"
    r"(?:(?:project|total|daily|hourly|day|labou?r|estimated|available) )*"
    r"(?:budget|costs?|price|rate|capacity|headcount|(?:team|crew) size|machines|workers|people|"
    r"staff|fte|velocity|vat|tax|(?:start|end|finish|due) date|deadline|version|revision|date|"
    r"author|(?:prepared|approved) by|last updated|variance|standard deviation|std\.? dev\.?|"
    r"probability|critical path.*)(?: ?\(.*\))?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[*†#(]|(?:notes?|nb|source|legend|key)\b\W|(?:\S+ ){5}", re.IGNORECASE)
_OTHER_ROWS = re.compile(
    r"(?:by |per )?(?:phase|resource|role|person|people|owner|team|member|machine|category|summary|"
    r"total|assignee|employee|staff|parameter|setting|metric|week|month)s?(?: name)?",
    re.IGNORECASE,
)
"""What the rows of a second table are, if its columns are those of the first."""
_UNSETTLED = re.compile(r"tb[acd]|\?+|unknown|ongoing|pending|varies|#.*|.*\d.*", re.IGNORECASE)
"""What stands in for a task's duration, or is one gone wrong."""


def without_side(header: Row, body: list[Row], report: Report) -> tuple[Row, list[Row]]:
    """Cut off a Gantt chart, or a second table beyond an empty column."""
    if not any(map(names_times, header.cells)):
        return header, body
    for what, find in (("another table", _side_table), ("a chart", _chart)):
        if (edge := find(header, body)) is not None:
            report.doubt(f"Left out, as {what} beside the table: column {edge + 1} and beyond.")
            header = header._replace(cells=header.cells[:edge])
            body = without_blanks(row._replace(cells=row.cells[:edge]) for row in body)
    return header, body


def _side_table(header: Row, body: list[Row]) -> int | None:
    names = header.cells
    first = next(c for c, name in enumerate(names) if names_times(name))
    used = [c for c in range(first, len(names)) if names[c] or any(r.cells[c] for r in body)]
    edge = next((right for left, right in pairwise(used) if right > left + 1), None)
    if edge is None:
        return None
    side = [c for c in used if c >= edge]
    roles = {role(names[c]) or sheet_role(names[c]) for c in side}
    if roles & {*LINKS, *ESTIMATE_ROLES} or all(is_run_label(names[c]) for c in side):
        return None
    if not names[edge] or any(is_value(names[c]) for c in side):
        return edge
    # More columns of the same table would run as far down as it does, or have gaps.
    height = sum(any(row.cells[edge:]) for row in body)
    is_solid = all(row.cells[c] for row in body[:height] for c in side)
    is_level = height == sum(any(row.cells[:edge]) for row in body)
    return edge if len(side) > 1 and height and is_solid and not is_level else None


def _chart(header: Row, body: list[Row]) -> int | None:
    names = header.cells
    edge = len(names)
    while edge and (_PERIOD.fullmatch(names[edge - 1]) or is_run_label(names[edge - 1])):
        edge -= 1
    times = [c for c in range(edge) if names_times(names[c])]
    if len(names) - edge < _FEWEST_PERIODS or not times:
        return None
    # The chart's axis may take further rows, beside which the table is empty.
    rows = [row for row in body if any(row.cells[:edge]) and not is_summary(row.cells[0])]
    bars = [[cell for cell in row.cells[edge:] if not is_missing(cell)] for row in rows]
    marks = {cell for bar in bars for cell in bar}
    if not any(names[edge:]) and not marks and len(rows) == len(body):
        return None
    if len(marks) <= _MOST_MARKS and not any(map(is_duration, marks - {"0", "1", "0.0", "1.0"})):
        return edge if any(names[edge:]) or sheet_role(names[edge - 1]) != "predecessors" else None
    # Or each row's work is spread over the periods.
    spread = [sum(plain_number(cell, ".") or 0 for cell in bar) for bar in bars]
    has_gaps = any(len(bar) < len(names) - edge or "0" in bar for bar in bars)
    totals = [[plain_number(row.cells[c], ".") or 0 for row in rows] for c in times]
    return edge if has_gaps and spread in totals else None


def without_footer(header: Row, body: list[Row], report: Report) -> list[Row]:
    """Cut off the notes, figures and further tables under a blank row or a total.

    Blank rows also part the phases of a plan, so rows that look like tasks stay.
    """
    if len(body) > 2 and all(row.after_blank for row in body[1:]):
        return body
    blocks = _blocks(header, body)
    if len(blocks) == 1:
        return body
    filled = [c for c in range(len(header.cells)) if any(is_value(r.cells[c]) for r in blocks[0])]
    times = [c for c in filled if names_times(header.cells[c])]
    times = times or [c for c in filled if c] or filled
    tables = (k for k in range(1, len(blocks)) if _is_table(blocks[k], header, times))
    end = next(tables, len(blocks))
    shape = _Shape(header, blocks[0], times)
    while end > 1 and shape.are_remarks(blocks[end - 1]):
        end -= 1
    if below := [_label(row) for block in blocks[end:] for row in block]:
        report.doubt(
            f"Left out, as notes or another table below the table: {counted(len(below), 'row')} "
            f"from {blocks[end][0].place} on, {listed(below)}. If they are tasks, remove the blank "
            "row or the total above them."
        )
    last = [r for r in blocks[end - 1] if not (is_summary(_label(r)) or _repeats(r, header))]
    is_apart = (end == 2 and len(times) == 1) or (end > 1 and any(map(shape.is_remark, last)))
    if is_apart and last and not is_run_label(_label(last[0])) and _has_numbers(last[:1]):
        report.doubt(
            f"These stand under a blank row or a total, and are read like the rows above: "
            f"{listed([_label(row) for row in last])}. If they are no tasks, remove them."
        )
    return [row for block in blocks[:end] for row in block if not _repeats(row, header)]


def _blocks(header: Row, body: list[Row]) -> list[list[Row]]:
    """Part the rows at blank ones, below the only total, and above any closing sentences."""
    starts = {k for k, row in enumerate(body) if row.after_blank}
    # A row with neither a name nor a duration parts them too, whatever is filled down beside it.
    core = [c for c, name in enumerate(header.cells) if role(name) == "task" or names_times(name)]
    if len(core) > 1:
        starts |= {k for k, row in enumerate(body) if not any(row.cells[c] for c in {0, *core})}
    totals = [k + 1 for k, row in enumerate(body) if is_total(_label(row))]
    starts.update(totals if len(totals) == 1 else [])
    end = len(body)
    while end and body[end - 1].width == 1 and _NOTE.match(_label(body[end - 1])):
        end -= 1
    first = next((k for k, row in enumerate(body) if _has_numbers([row])), len(body))
    edges = sorted(k for k in {*starts, end} if first < k < len(body))
    return [body[top:bottom] for top, bottom in pairwise([0, *edges, len(body)])]


def _label(row: Row) -> str:
    cells = list(filter(None, row.cells))
    return next(filterfalse(is_duration, cells), "".join(cells[:1]))


def _has_numbers(rows: list[Row]) -> bool:
    return any(is_value(cell) for row in rows for cell in row.cells)


def _repeats(row: Row, header: Row) -> bool:
    """Tell a header that comes again for the next section, as "Phase 2, Days" does."""
    is_alike = row.cells[1:] == header.cells[1:] and any(map(names_times, row.cells[1:]))
    return is_alike and not _OTHER_ROWS.fullmatch(row.cells[0]) and not _has_numbers([row])


def _is_table(block: list[Row], header: Row, times: list[int]) -> bool:
    """Tell whether a block opens with a header of its own, perhaps under a title."""
    row = next((row for row in block[:-1][:2] if row.width > 1), None)
    # More tasks, under other columns, must not be dropped.
    if row is None or _has_numbers([row]) or _repeats(row, header) or names_columns(row.cells):
        return False
    words = [row.cells[c] for c in times if not is_missing(row.cells[c])]
    if not any(row.cells[c] for c in times):
        # A narrower table has numbers under its own header, and none where the durations are.
        return _has_numbers(block) and not any(r.cells[c] for r in block for c in times)
    if any(map(names_times, words)) and not _OTHER_ROWS.fullmatch(_label(row)):
        return False  # Durations under another heading may be more work.
    return bool(words) and not any(map(_UNSETTLED.fullmatch, words))


class _Shape:
    """What the tasks at the top of a table have in common."""

    def __init__(self, header: Row, rows: list[Row], times: list[int]) -> None:
        tasks = [row for row in rows if not is_summary(_label(row)) and _has_numbers([row])]
        always = [c for c in range(len(header.cells)) if all(row.cells[c] for row in tasks)]
        self.times = times
        self.names = [c for c, name in enumerate(header.cells) if role(name) == "task"]
        self.longest = max(map(max, rough_numbers(tasks, times)), default=0) if times else 0
        self.ids = [c for c in always if role(header.cells[c]) == "id"]
        points = [header.cells[c].casefold() for c in times]
        symbols = sum(THREE_POINTS, ())
        self.has_three_points = sum(role(p) in ESTIMATE_ROLES or p in symbols for p in points) > 2
        self.has_runs = any(is_run_label(_label(row)) for row in tasks[:1])

    def are_remarks(self, block: list[Row]) -> bool:
        """Tell whether most rows are notes or figures, or half with a value that no task has."""
        rows = [row for row in block if not is_summary(_label(row))]
        # A title alone says nothing of the rows under it.
        rows = [row for row in rows if row.width > 1] or rows
        if len(rows) == 1 and _label(rows[0]).isalpha() and self._fits(rows[0]):
            return False  # One word such as "Budget" may name a task.
        count = sum(map(self.is_remark, rows))
        is_half = 2 * count == len(rows) > 2 and not all(map(self._fits, rows))
        return is_half or 2 * count > len(rows)

    def _fits(self, row: Row) -> bool:
        numbers = [plain_number(row.cells[c], ".") for c in self.times]
        return all(number is not None and number <= 3 * self.longest for number in numbers)

    def is_remark(self, row: Row) -> bool:
        """Tell a note or a figure: a label with at most a value and a unit, and unlike a task."""
        if row.width > 3 or (self.has_runs and is_run_label(_label(row))):
            return False
        names = [_label(row), *(row.cells[c] for c in self.names)]
        if any(_FIGURE.fullmatch(name[:200]) for name in names):
            return True
        cells = [row.cells[c] for c in self.times if row.cells[c]]
        if any(map(is_duration, cells)):
            lacks_id = any(not row.cells[c] for c in self.ids)
            return len(cells) == 1 and (self.has_three_points or (lacks_id and row.width < 3))
        return all(map(_is_no_duration, cells))


def _is_no_duration(cell: str) -> bool:
    is_other_figure = is_date(cell) or cell[0] in "$€£" or cell[-1] in "%€"
    return is_other_figure or len(cell) > 30 or not _UNSETTLED.fullmatch(cell)
