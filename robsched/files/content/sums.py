"""Rows whose durations are the sums of their neighbours'."""

import math
import re

import numpy as np

from robsched.common.arrays import Floats
from robsched.files.cells.summaries import is_summary, mentions_total
from robsched.files.refusals import column_advice
from robsched.files.report import Report
from robsched.files.table import LINKS, Table, listed

Members = dict[int, list[int]]
"""The rows that each summary row stands for."""

_SUBTOTAL = re.compile(r"\bsub[- ]?totals?\b|zwischensumme", re.IGNORECASE)
_OF_SOMETHING = re.compile(r"\Wtotals?\W*$|^totals?\W+\w", re.IGNORECASE)
_OF_A_SECTION = re.compile(r"\Wtotals?\W*$|^totals?(?: for | of | ?[-–:(])", re.IGNORECASE)
"""Plain enough for a section of one row, which "Total station survey" is not."""
_IN_PASSING = re.compile(r"\w\W+(?:sum|summary|overall|all)\b", re.IGNORECASE)
_MOST_TOTALS = 300
# Small whole numbers often add up by chance, so sums alone must beat these odds against it.
_ODDS_TO_DROP = 1000
_ODDS_TO_WARN = 10
_ODDS_OF_A_COLUMN = 4
"""Against a further column's agreeing too. Estimates of one task are far from independent."""


def named_totals(
    table: Table, task: int, values: Floats, gone: set[int], report: Report
) -> Members:
    """Return the rows such as "Design total" that are the sum of a block above or below them."""
    labels = [row.cells[task] or next(filter(mentions_total, row.cells), "") for row in table.rows]
    marked = [k for k, label in enumerate(labels) if not label or mentions_total(label)]
    marked = [k for k in marked if k not in gone]
    if not marked or len(marked) > _MOST_TOTALS:
        return {}
    is_task = np.array([k not in gone and not is_summary(n) for k, n in enumerate(labels)])
    plain = _OF_SOMETHING if len(marked) > 1 else _OF_A_SECTION
    members = Members()
    for k in marked:
        # A name such as "Paint all rooms" is a task's, unless it has been found to be a total.
        is_task[k] = False
        walls = [*gone, *members, *(j for j in marked if j > k)]
        top = max((j + 1 for j in walls if j < k), default=0)
        blank = max((j for j in range(top, k) if table.rows[j].after_blank), default=top)
        bottom = min((j for j in walls if j > k), default=len(labels))
        above = [range(start, k) for start in (top, blank, 0)]
        spans = [*above, range(k + 1, bottom), range(k + 1, len(labels))]
        blocks = [[j for j in span if is_task[j]] for span in spans]
        fewest = 1 if plain.search(labels[k]) else 2
        found = [b for b in blocks if len(b) >= fewest and _is_sum(values[k], values[b], 0.01)]
        if found or _SUBTOTAL.search(labels[k]):
            members[k] = [*found, blocks[0]][0]
        else:
            is_task[k] = not is_summary(labels[k])
    if odd := [labels[k] for k in marked if is_task[k] and _OF_SOMETHING.search(labels[k])]:
        report.doubt(
            f"These count as tasks, as they are not the sum of the rows next to them: "
            f"{listed(odd)}. If they are subtotals, remove them."
        )
    # One sum is no pattern, and "Write summary" may be one by chance.
    weak = [k for k in members if _IN_PASSING.search(labels[k]) and not plain.search(labels[k])]
    return {k: rows for k, rows in members.items() if [k] != weak}


def _is_sum(row: Floats, others: Floats, tolerance: float) -> bool:
    shown = ~np.isnan(row)
    sums = np.nansum(others, axis=0)
    return bool(row[shown].any()) and np.allclose(row[shown], sums[shown], tolerance, 0)


def unnamed_sums(
    table: Table, task: int, values: Floats, gone: set[int], report: Report
) -> Members:
    """Return the rows that only their arithmetic shows to be sums, if chance cannot explain it."""
    names = table.column(task)
    timed = np.flatnonzero(np.nansum(values, axis=1)).tolist()
    rows = [k for k in timed if k not in gone and not is_summary(names[k])]
    if len(rows) < 4:
        return {}
    readings = []
    for order in (rows, rows[::-1]):
        readings.append(_blocks(order, values))
        # The first row may in turn be the sum of all the sections.
        inner = _blocks(order[1:], values)
        leaves = [k for k in order[1:] if k not in inner]
        if inner and _is_sum(values[order[0]], values[leaves], 1e-6):
            readings.append({order[0]: order[1:]} | inner)
    odds = [_log_odds(members, rows, values) for members in readings]
    members = readings[int(np.argmax(odds))]
    links = table.having(*LINKS)
    is_linked = any(table.rows[k].cells[c] for k in members for c in links)
    heads = listed([names[k] for k in sorted(members)])
    if max(odds) >= math.log(_ODDS_TO_DROP) and not is_linked:
        report.doubt(
            f"Each of {heads} is the sum of the rows next to it, and so no task. To keep them, "
            f"{column_advice('outline', '')}."
        )
        return members
    if max(odds) >= math.log(_ODDS_TO_WARN):
        report.doubt(
            f"These count as tasks, but each is the sum of the rows next to it: {heads}. If they "
            "are summary rows, remove them, or indent the rows under them."
        )
    return {}


def _blocks(order: list[int], values: Floats) -> Members:
    """Walk the rows, and give each the two or more after it that add up to it."""
    sizes = np.nansum(values[order], axis=1)
    sums = np.cumsum(sizes)
    ends = np.searchsorted(sums, sums + sizes * (1 - 1e-6))
    members = Members()
    k = 0
    while k < len(order):
        end = int(ends[k])
        is_close = k + 1 < end < len(order) and sums[end] - sums[k] <= sizes[k] * (1 + 1e-6)
        if is_close and _is_sum(values[order[k]], values[order[k + 1 : end + 1]], 1e-6):
            members[order[k]] = order[k + 1 : end + 1]
            k = end
        k += 1
    return members


def _log_odds(members: Members, rows: list[int], values: Floats) -> float:
    """Weigh the sums against chance. Hitting a sum of n steps has odds of about n to 1."""
    if not members:
        return -math.inf
    filled = np.nan_to_num(values[rows])
    column = int(filled.sum(axis=0).argmax())
    step = math.gcd(*(round(1000 * value) for value in filled[:, column].tolist())) / 1000 or 0.001
    further = math.log(_ODDS_OF_A_COLUMN) * (np.linalg.matrix_rank(filled) - 1)
    covered = {*members, *(k for block in members.values() for k in block)}
    # Each row that belongs to no sum is another place where one could have been found.
    odds = -(len(rows) - len(covered)) * math.log(len(rows))
    for head in members:
        odds += math.log(max(np.nan_to_num(values[head, column]) / step, 1)) + further
    # One sum alone is no pattern.
    return float(odds if len(members) > 1 else min(odds, math.log(_ODDS_TO_DROP - 1)))
