"""Lists of tasks as people type them in one cell."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from robsched.errors import RobschedError
from robsched.files.refusals import Refusal
from robsched.files.table import Items, is_missing, quoted

_SEPARATOR = re.compile(r"([,;|/&\r\n、，；]|\band\b|\+(?!\s*\d)|->|→)")
_NOTHING = re.compile(r"[-–—_.]*|nil|no|ninguna|aucun|keine?|no predecessors?|start", re.I)
LINK_TYPES = {"FS": "FS", "SS": "SS", "FF": "FF", "SF": "SF"}
LINK_TYPES |= {"EA": "FS", "AA": "SS", "EE": "FF", "AE": "SF"}  # As in German.
_AMOUNT = r"\s*\d[\d.]*\s*(?:%|e?[dhwmst][a-z]*)?"
_TYPED = (
    re.compile(
        rf"(.+?)[\s:(\[-]*(?P<type>{'|'.join(LINK_TYPES)})(?:[\s:(]*(?P<lag>[+-]?{_AMOUNT})\??)?"
        r"[)\]]?",
        re.I,
    ),
    re.compile(rf"(.+?)[\s(]*(?P<type>)(?P<lag>[+-]{_AMOUNT})\??\)?", re.I),
)
_LONGEST_ENTRY = 300
_MOST_PIECES = 12


class UnknownName(Refusal):
    """An entry that names no task."""


class Entry(NamedTuple):
    """A task in a list, with the kind and the lag of its link where it states them."""

    task: str
    kind: str = ""
    lag: str = ""


def entries_in(cell: str, is_known: Callable[[str], bool]) -> Iterator[Entry]:
    """Yield the tasks in a cell. A name may itself hold a separator, so the longest match wins."""
    if isinstance(cell, Items) or is_known(cell):
        for entry in cell.entries if isinstance(cell, Items) else [cell]:
            yield from [Entry(entry)] if is_known(entry) else _loose_entries(entry, is_known)
        return
    if is_missing(cell):
        return
    is_bracketed = cell[0] + cell[-1] in ("[]", "()", "{}")
    pieces = _SEPARATOR.split(cell[1:-1] if is_bracketed else cell)
    start = 0
    while start < len(pieces):
        for end in range(min(len(pieces), start + 2 * _MOST_PIECES + 1), start, -2):
            if is_known(entry := "".join(pieces[start:end]).strip(" \t'\"")):
                yield Entry(entry)
                break
        else:
            yield from _loose_entries(entry, is_known)
        start = end + 1


def split_plainly(cell: str) -> list[str]:
    """Return the entries of a list whose names are not known beforehand."""
    parts = cell.entries if isinstance(cell, Items) else re.split(r"[,;|\r\n]", cell)
    return [entry for part in parts if not is_missing(entry := part.strip(" '\""))]


def kind_of(text: str, code: str) -> str:
    """Return the kind of link that a code in this text stands for, if any."""
    if (kind := LINK_TYPES.get(code.upper(), "")) == "SF":
        raise RobschedError(
            f"{quoted(text)} is a start-to-finish link ({code.upper()}), which a shop cannot "
            "express. Turn it around, as a finish-to-start link of the other task"
        )
    return kind


def _loose_entries(entry: str, is_known: Callable[[str], bool]) -> list[Entry]:
    if is_missing(entry) or _NOTHING.fullmatch(entry):
        return []
    for form in _TYPED if len(entry) <= _LONGEST_ENTRY else ():
        if (match := form.fullmatch(entry)) and is_known(match[1]):
            return [Entry(match[1], kind_of(entry, match["type"]), (match["lag"] or "").strip())]
    words = entry.split()
    if len(words) > 1:
        with suppress(UnknownName):
            parts = (
                [Entry(word)] if is_known(word) else _loose_entries(word, is_known)
                for word in words
            )
            return [each for part in parts for each in part]
    # "A-B" and "AB" are two tasks, but "12" is not 1 and 2.
    letters = list(entry.replace("-", ""))
    if entry.isupper() and all(letter.isalpha() and is_known(letter) for letter in letters):
        return list(map(Entry, letters))
    raise UnknownName(f"{quoted(entry)} is not a task")
