"""The summary rows of a table, each of which stands for other rows."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from robsched.common.arrays import Floats
from robsched.files.cells.dates import moment
from robsched.files.columns.words import phrase_of, words_in
from robsched.files.content.sums import Members, named_totals, unnamed_sums
from robsched.files.refusals import Refusal, by_column
from robsched.files.report import Report
from robsched.files.table import Indented, Table, are_distinct, listed, quoted

_PARENT = re.compile(
    "parent(?: (?:task|activity|item|issue|id|uid|key|name|no|wbs))*|parentid|"
    "(?:sub ?task|part|child) of|belongs to|summary task"
)
_TYPE = re.compile(
    "(?:(?:task|activity|row|item|issue) ?)?(?:type|kind|level|depth|indent)|(?:is )?summary"
)
_CONTAINERS = {"project": 0, "epic": 1, "phase": 1, "stage": 1, "section": 1, "group": 2}
_CONTAINERS |= {"summary": 2, "wbs summary": 2, "summary task": 2, "heading": 2, "parent": 2}
_CODE = re.compile(r"((?:\d{1,4}|[A-Z])(?:\.\d{1,4})*)[.):]?(?: |$)")
_SHORT_CODE = re.compile(r"^([A-Z]+)-?(\d+)$|^(\d+)(?:-(\d+)|([a-z]))$")
_SECTION = re.compile(r"\b(?:phase|stage|section|sprint|epic|work package|wp ?\d+)\b|:$", re.I)
_BULLETS = "-–—•·>*.└├│─↳ "
_SHORTER, _LONGER, _AT_ONCE, _IN_TURN = range(4)
"""How a summary's duration compares with its rows: from below their longest, to just their sum."""


def summaries(
    table: Table, task: int | None, values: Floats | None, reasons: dict[int, str], report: Report
) -> Members:
    """Return the rows that each summary row stands for.

    ``values`` has the rows' durations, if they are to be evidence, and ``reasons`` the rows that
    are already known to be no tasks.
    """
    members = _declared(table, reasons, report)
    if values is None or task is None:
        return members
    parents = [c for c, name in enumerate(table.names) if _PARENT.fullmatch(phrase_of(name))]
    parents = [c for c in parents if table.roles[c] in (None, "id", "outline")]
    if "outline" in table.stated:
        parents = [c for c in parents if table.roles[c] == "outline"]
        if not parents:
            return members
    if parents and not members:
        members = _by_parents(table, task, parents[0], values, report)
    members = members or _implied(table, task, values, report)
    members = named_totals(table, task, values, {*members, *reasons}, report) | members
    members = members or unnamed_sums(table, task, values, set(reasons), report)
    if not members:
        _note_unmarked(table, report)
    return members


def is_title(name: str, below: str) -> bool:
    """Tell whether a name stands out from the one below it, as a section's does."""
    if name.isupper() and len(name) > 3 and not below.isupper():
        return True
    return bool(_SECTION.search(name)) and not _SECTION.search(below)


def _declared(table: Table, reasons: dict[int, str], report: Report) -> Members:
    """Read a column of levels such as 2, or of codes such as 1.2."""
    named = [c for c in table.having("outline") if not _PARENT.fullmatch(phrase_of(table.names[c]))]
    words = {column: set(words_in(table.names[column])) for column in named}
    columns = sorted(words, key=lambda column: "level" not in words[column])
    for column in columns + table.having("id") * table.is_project:
        cells = {k: c.removesuffix(".0").strip(".") for k, c in enumerate(table.column(column))}
        cells = {k: cell for k, cell in cells.items() if cell and reasons.get(k) != "summary"}
        levels = {k: int(cell) for k, cell in cells.items() if cell.isdecimal() and len(cell) < 3}
        are_codes = are_distinct(cells.values())
        said = words.get(column, {"wbs"})
        may_be_codes = "wbs" in said or are_codes or len(levels) < len(cells)
        if cells and ("level" in said or not may_be_codes):
            for k in sorted(set(range(len(table.rows))) - {*levels, *reasons})[:1]:
                raise table.refusal(table.rows[k], column, "the level must be a whole number")
            members = _by_levels(levels)
        elif are_codes:
            members = _by_codes(cells)
        else:
            continue
        if members or column in words:
            report.use(table, "outline", [column])
            return members
    return {}


def _by_parents(table: Table, task: int, column: int, values: Floats, report: Report) -> Members:
    """Read a column that names each row's parent, which in a graph would be its predecessor."""
    cells = [cell.removesuffix(".0").casefold() for cell in table.column(column)]
    above = dict[int, int]()
    for key in sorted({0, task, *table.having("id", "task", "outline")} - {column}):
        rows = {c.removesuffix(".0").casefold(): k for k, c in enumerate(table.column(key)) if c}
        found = {k: rows[cell] for k, cell in enumerate(cells) if rows.get(cell, k) != k}
        above = max(above, found, key=len)
    members = defaultdict(list)
    for k in above:
        parent = k
        chain = {k}
        while (parent := above.get(parent, k)) not in chain and len(chain) < 100:
            chain.add(parent)
            members[parent].append(k)
    if not members:
        return {}
    name = table.label(column)
    fits = _fits(members, values)
    if not table.is_project and (min(fits) == _SHORTER or max(fits) < _AT_ONCE):
        raise Refusal(
            f"{table.header.place}: the rows that {quoted(name)} names are not the sum of the rows "
            "under them, so they may be tasks",
            by_column("If they are summary rows", "outline", name),
            by_column("If they must end first", "predecessors", name),
            by_column("If they are work of their own", "ignore", name),
        )
    report.use(table, "outline", [column])
    return dict(members)


def _implied(table: Table, task: int, values: Floats, report: Report) -> Members:
    """Read an outline that only the look of the rows shows, if their durations bear it out."""
    doubtful = None
    for sign, members, is_explicit in _signs(table, task):
        if not members:
            continue
        fit = min(_fits(members, values))
        has_branches = any(len(rows) > 1 for rows in members.values())
        # The weaker the sign, the better the durations must fit. One summary could be chance.
        is_pattern = has_branches and len(members) > 1
        if (
            (fit >= _LONGER and is_explicit and has_branches)
            or (fit >= _AT_ONCE and (is_explicit or is_pattern))
            or (fit == _IN_TURN and has_branches and sign == "indents")
        ):
            return members
        is_likely = (is_pattern or sign == "indents") and fit >= _LONGER
        if has_branches and (is_explicit or is_likely):
            doubtful = doubtful or (sign, [table.rows[k].cells[task] for k in members])
    if doubtful:
        report.doubt(
            f"By their {doubtful[0]} these may be summary rows, but they are not the sums of the "
            f"rows under them, and count as tasks: {listed(doubtful[1])}. If they are summaries, "
            "empty their durations."
        )
    return {}


def _signs(table: Table, task: int) -> Iterator[tuple[str, Members, bool]]:
    """Yield each kind of outline, and whether it is too explicit to be an accident."""
    labels = dict.fromkeys([task, *table.having("task", "id")])
    for column in [*labels, *[0] * (table.roles[0] is None and task != 0)]:
        matches = {k: _CODE.match(cell) for k, cell in enumerate(table.column(column))}
        codes = {k: match[1].removesuffix(".0") for k, match in matches.items() if match}
        if are_distinct(codes.values()):
            # An outline counts from 1, and sizes such as "2.5 mm" do not.
            is_counted = any(code.endswith((".1", ".01")) for code in codes.values())
            yield "numbers", _by_codes(codes), is_counted
        # Such as A1 under A, and 1a or 1-1 under 1.
        short = {k: cell for k, cell in enumerate(table.column(column)) if len(cell) < 8}
        codes = {k: _SHORT_CODE.sub(r"\1\3.\2\4\5", cell) for k, cell in short.items()}
        yield "numbers", _by_codes({k: c for k, c in codes.items() if len(c) < 8}), False
    for column in labels:
        cells = {k: cell for k, cell in enumerate(table.column(column)) if cell}
        depths = {k: _depth(cell) for k, cell in cells.items()}
        steps = np.diff(sorted(set(depths.values())))
        is_right_aligned = len({depths[k] + len(cell) for k, cell in cells.items()}) == 1
        if len(steps) and not is_right_aligned and depths[min(depths)] == min(depths.values()):
            # Stray spaces are few.
            deep = sum(depth > depths[min(depths)] for depth in depths.values())
            is_usual = deep > 1 and (table.is_project or 2 * deep >= len(depths))
            yield "indents", _by_levels(depths), is_usual and steps.min() > 1
    for column, name in enumerate(table.names):
        if column != task and _TYPE.fullmatch(phrase_of(name)):
            kinds = _CONTAINERS | ({"yes": 2, "true": 2} if "summary" in phrase_of(name) else {})
            cells = dict(enumerate(map(str.casefold, table.column(column))))
            if all(cell.isdecimal() and len(cell) < 3 for cell in cells.values()):
                yield "levels", _by_levels({k: int(cell) for k, cell in cells.items()}), False
            levels = {k: kinds.get(cell, 3) for k, cell in cells.items()}
            # Alone, "group" or "stage" may be just a kind of task.
            telling = {*kinds, "task", "activity"} - {"group", "stage"}
            yield "types", _by_levels(levels), not telling.isdisjoint(cells.values())
    names = table.column(task)
    if is_title(names[0], "".join(names[1:2])):
        levels = {k: int(not is_title(*pair)) for k, pair in enumerate(pairwise([*names, ""]))}
        yield "names", _by_levels(levels), False


def _depth(cell: str) -> int:
    bullet = cell[: len(cell) - len(cell.lstrip(_BULLETS))]
    spaces = cell.depth if isinstance(cell, Indented) else 0
    return spaces + len(bullet) * (" " in bullet or len(bullet) > 1)


def _fits(members: Members, values: Floats) -> list[int]:
    """Return how well each summary's durations fit its rows. One that has none fits best."""
    times = np.nan_to_num(values)
    fits = []
    for head, rows in members.items():
        shown = times[head] > 0
        own = times[head, shown]
        under = times[[k for k in rows if k not in members]][:, shown]
        longest = under.max(axis=0, initial=0)
        if np.allclose(own, under.sum(axis=0), 0.01, 0):
            fits.append(_IN_TURN)
        elif np.allclose(own, longest, 0.01, 0):
            fits.append(_AT_ONCE)
        else:
            fits.append(_LONGER if own.max() >= 0.99 * longest.max() else _SHORTER)
    return fits


def _by_levels(levels: dict[int, int]) -> Members:
    members = defaultdict(list)
    above = list[int]()
    for k, level in levels.items():
        above = [each for each in above if levels[each] < level]
        for each in above:
            members[each].append(k)
        above.append(k)
    return dict(members)


def _by_codes(codes: dict[int, str]) -> Members:
    members = defaultdict(list)
    rows = {code: k for k, code in codes.items()}
    for k, code in codes.items():
        while code := code[:100].rpartition(".")[0]:
            if code in rows:
                members[rows[code]].append(k)
    return dict(members)


def _note_unmarked(table: Table, report: Report) -> None:
    """An export may lose the indents. A summary's dates then still span the rows below it."""
    columns = table.having("start")[:1] + table.having("end")[:1]
    found = set()
    for style in ("dmy", "mdy") if len(columns) == 2 else ():
        starts, ends = ([moment(cell, style) for cell in table.column(c)] for c in columns)
        for k in range(len(starts) - 2):
            begun, ended = (list(filter(None, times[k : k + 3])) for times in (starts, ends))
            is_dated = len(begun) == len(ended) == 3
            if is_dated and begun[0] == begun[1] < begun[2] and ended[0] == max(ended):
                found.add(k)
    if places := [table.rows[k].place for k in sorted(found)]:
        report.doubt(
            "These count as tasks, but their dates span the rows below as a summary's do: "
            f"{listed(places)}. If they are summaries, add a column 'Outline Level'."
        )
