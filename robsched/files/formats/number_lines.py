"""Benchmark files, which are numbers in a set order."""

import re
from itertools import takewhile

from robsched.errors import RobschedError
from robsched.files.limits import MAX_CELLS, check_cells
from robsched.files.table import quoted

_NUMBERS = re.compile(r"[-\d.\s]+", re.ASCII)


def are_number_lines(text: str) -> bool:
    """Tell whether it starts with whole numbers, apart from comments and a title."""
    lines = [line for line in text[:5000].splitlines() if line.strip()[:1] not in ("", "#")]
    titles = takewhile(lambda line: re.fullmatch(r"[^\t;|]*[a-z][^\t;|]*", line, re.I), lines[:3])
    lines = lines[len(list(titles)) :]
    is_count = bool(lines) and re.fullmatch(r"\s*\d+\s+\d+[\d.\s]*", lines[0]) is not None
    return is_count and all(map(_NUMBERS.fullmatch, lines[:3]))


def number_lines(text: str) -> list[list[str]]:
    """Return the lines that hold only numbers."""
    check_cells(sum(1 for _ in zip(re.finditer(r"\S+", text), range(MAX_CELLS + 1), strict=False)))
    lines = (line.partition("#")[0] for line in text.splitlines())
    return [line.split() for line in lines if _NUMBERS.fullmatch(line) and re.search(r"\d", line)]


class Numbers:
    """Numbers to be taken in turn."""

    def __init__(self, lines: list[list[str]]) -> None:
        self._left = [word for line in reversed(lines) for word in reversed(line)]

    def word(self) -> str:
        """Take the next number, as text."""
        if not self._left:
            raise RobschedError("the numbers end too soon")
        return self._left.pop()

    def count(self) -> int:
        """Take the next number, which must be whole."""
        return whole(self.word())

    def counts(self, how_many: int) -> list[int]:
        """Take several whole numbers."""
        return [self.count() for _ in range(how_many)]

    def finish(self) -> None:
        """Refuse a file that has more numbers than its format calls for."""
        if self._left:
            raise RobschedError(f"{len(self._left):,} numbers are left over")


def whole(word: str) -> int:
    """Read plain digits, few enough to be exact as a float."""
    if not re.fullmatch(r"\d{1,15}", word, re.ASCII):
        raise RobschedError(f"{quoted(word)} is not a whole number")
    return int(word)
