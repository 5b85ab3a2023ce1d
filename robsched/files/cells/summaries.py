"""Recognise totals and averages, which are neither tasks nor runs."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from robsched.common.arrays import Bools, Floats
from robsched.errors import RobschedError
from robsched.files.table import quoted

_TOTAL = (
    "(?:grand |overall )?totals?|totaal|totale|totalt|summe|gesamt|gesamtsumme|gesamtergebnis|"
    "insgesamt|somme|total général|suma|summa|razem|итого|всего|合计|合計|总计|합계"
)
_STATISTICS: dict[str, Callable[..., Floats]] = {
    f"{_TOTAL}|sum|all|σ|∑": np.nansum,
    "mean|average|avg|mittelwert|moyenne": np.nanmean,
    "median": np.nanmedian,
    "min|minimum": np.nanmin,
    "max|maximum": np.nanmax,
}
_OTHERS = "sub-?total|std|stdev|stddev|count"
# "Total (min):" is a summary; "Total knee replacement" is a task.
_ENDING = (
    r"(?: project)?(?: (?:time|duration|seconds|minutes|hours|days|weeks|effort|tasks))? ?"
    r"(?:\(.*\))?[:.]?"
)
_ANY = re.compile(f"(?:{'|'.join([*_STATISTICS, _OTHERS])}){_ENDING}")
_MENTION = re.compile(
    rf"(?<![\w./:])(?:{_TOTAL}|sub[- ]?totals?|zwischensumme|sum|summary|overall|all|σ|∑|小计|小計)"
    r"(?![\w/]|\.\w)",
    re.IGNORECASE,
)
_SURGERY = re.compile(r"\b(?:knee|hip|shoulder|ankle|elbow|joint|\w+tomy|\w+plasty)\b", re.I)


def is_summary(label: str) -> bool:
    """Tell whether a label is a word such as "Total" or "Mean"."""
    return _ANY.fullmatch(label.casefold()) is not None


def is_total(label: str) -> bool:
    """Tell whether a label is just a word for "Total"."""
    return _is(_TOTAL, label)


def mentions_total(label: str) -> bool:
    """Tell whether a label is such as "Design total" or "Subtotal: roof", and no operation."""
    return bool(_MENTION.search(label)) and not _SURGERY.search(label)


def real_tasks(names: Sequence[str], values: Floats, places: Sequence[str]) -> Bools:
    """Mark the tasks, one a row of ``values``, that do not just summarise the others.

    A task may be called "sum" or "max", so the numbers have to agree with the word.
    """
    suspect = np.array([not name or is_summary(name) for name in names], dtype=bool)
    others = values[~suspect]
    keep = np.ones(len(names), dtype=bool)
    if not len(others):
        return keep
    first, last = np.flatnonzero(~suspect)[[0, -1]]
    # Tables have a few summaries. Any more are left to fail as duplicates.
    for k in np.flatnonzero(suspect)[-1000:].tolist():
        name = names[k]
        statistic = next((f for w, f in _STATISTICS.items() if _is(w, name or "sum")), None)
        if _is("sub-?total", name):
            keep[k] = False
        elif statistic is np.nansum:
            keep[k] = not _agrees(values[k], others, statistic, strictly=first < k < last)
            if keep[k] and k > last and _is(_TOTAL, name):
                raise RobschedError(
                    f"{places[k]}: {quoted(name)} is not the sum of the tasks. "
                    "Remove it if it is a total, or rename it if it is a task"
                )
        elif statistic is not None and k > last and len(others) > 1:
            keep[k] = not _agrees(values[k], others, statistic, strictly=True)
    return keep


def _is(words: str, label: str) -> bool:
    return re.fullmatch(f"(?:{words}){_ENDING}", label.casefold()) is not None


def _agrees(row: Floats, others: Floats, statistic: Callable[..., Floats], strictly: bool) -> bool:
    shown = ~np.isnan(row) & ~np.isnan(others).all(axis=0)
    if not shown.any():
        return True
    # The terms may have been rounded after they were added up.
    close = np.isclose(row[shown], statistic(others[:, shown], axis=0), rtol=0.01, atol=0)
    return bool(close.all() if strictly else close.mean() >= 0.5)
