"""Lists of tasks as people type them in one cell."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from robsched.errors import RobschedError
from robsched.files.refusals import Refusal
from robsched.files.table import Items, is_missing, quoted

_SEPARATOR = re.compile(r"([,;|/&\r\n、，；]|\band\b|\+(?!\s*\d)|->|→)")
_NOTHING = re.compile(r"[-–—_.]*|nil|no|ninguna|aucun|keine?|no predecessors?|start", re.I)
_TYPES = {
    "FS EA": None,
    "SS AA": "start-to-start",
    "FF EE": "finish-to-finish",
    "SF AE": "start-to-finish",
}
LINK_TYPES = {code: name for codes, name in _TYPES.items() for code in codes.split()}
_AMOUNT = r"\s*(?P<amount>\d[\d.]*)\s*(?:%|e?[dhwmst][a-z]*)?\??"
_TYPED = (
    re.compile(
        rf"(.+?)[\s:(\[-]*(?P<type>{'|'.join(LINK_TYPES)})(?:[\s:(]*[+-]?{_AMOUNT})?[)\]]?", re.I
    ),
    re.compile(rf"(.+?)[\s(]*(?P<type>)[+-]{_AMOUNT}\)?", re.I),
)
_LONGEST_ENTRY = 300
_MOST_PIECES = 12


class UnknownName(Refusal):
    """An entry that names no task."""


def entries_in(cell: str, is_known: Callable[[str], bool]) -> Iterator[str]:
    """Yield the tasks in a cell. A name may itself hold a separator, so the longest match wins."""
    if isinstance(cell, Items) or is_known(cell):
        for entry in cell.entries if isinstance(cell, Items) else [cell]:
            yield from [entry] if is_known(entry) else _loose_entries(entry, is_known)
        return
    if is_missing(cell):
        return
    is_bracketed = cell[0] + cell[-1] in ("[]", "()", "{}")
    pieces = _SEPARATOR.split(cell[1:-1] if is_bracketed else cell)
    start = 0
    while start < len(pieces):
        for end in range(min(len(pieces), start + 2 * _MOST_PIECES + 1), start, -2):
            if is_known(entry := "".join(pieces[start:end]).strip(" \t'\"")):
                yield entry
                break
        else:
            yield from _loose_entries(entry, is_known)
        start = end + 1


def split_plainly(cell: str) -> list[str]:
    """Return the entries of a list whose names are not known beforehand."""
    parts = cell.entries if isinstance(cell, Items) else re.split(r"[,;|\r\n]", cell)
    return [entry for part in parts if not is_missing(entry := part.strip(" '\""))]


def check_link(text: str, kind: str, lag: str) -> None:
    """Refuse all but a task's start after another's finish."""
    remedy = "As a plain link it is safe, though the plan may be longer"
    is_lead = re.search(r"-\s*\d[^-]*$", text) is not None
    if name := LINK_TYPES.get(kind.upper()):
        fault = f"is a {name} link ({kind.upper()})"
    elif lag.strip("0.,"):
        fault = "has a lag"
    else:
        return
    if lag.strip("0.,") and not is_lead:
        remedy = "Make it a plain link, through a task of its own that lasts as long as the lag"
    raise RobschedError(
        f"{quoted(text)} {fault}, and a shop has only finish-to-start links with no lag. {remedy}"
    )


def _loose_entries(entry: str, is_known: Callable[[str], bool]) -> list[str]:
    if is_missing(entry) or _NOTHING.fullmatch(entry):
        return []
    for form in _TYPED if len(entry) <= _LONGEST_ENTRY else ():
        if (match := form.fullmatch(entry)) and is_known(match[1]):
            check_link(entry, match["type"], match["amount"] or "")
            return [match[1]]
    words = entry.split()
    if len(words) > 1:
        with suppress(UnknownName):
            parts = ([word] if is_known(word) else _loose_entries(word, is_known) for word in words)
            return [each for part in parts for each in part]
    # "A-B" and "AB" are two tasks, but "12" is not 1 and 2.
    letters = list(entry.replace("-", ""))
    if entry.isupper() and all(letter.isalpha() and is_known(letter) for letter in letters):
        return letters
    raise UnknownName(f"{quoted(entry)} is not a task")
