"""Users' text in a picture: never a formula, in a font that has its letters, and cut to fit.

All lengths are in points.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from robsched.common import tables

SIZE = 8.0
LINE = 1.3 * SIZE
_HINTING = 1.06
"""How much wider than its outline a text may come out on a grid of pixels."""
_FEWEST_LETTERS = 5


def literal(texts: Iterable[str], size: float = SIZE) -> dict[str, Any]:
    """The keywords that draw these texts as they are."""
    letters = {letter for text in texts if not text.isascii() for letter in text} - {"\n"}
    own = tuple(rcParams["font.family"])
    others = {_family_with(letter, _first_font(own)) for letter in letters} - {""}
    family = [*own, *sorted(others)]
    return {"parse_math": False, "usetex": False, "family": family, "size": size}


def width(text: str, size: float = SIZE) -> float:
    """That of the widest line, from the font's metrics and without drawing it."""
    font = _first_font(tuple(rcParams["font.family"]))
    widths = (sum(_advance(letter, font) for letter in line) for line in text.split("\n"))
    return _HINTING * size * max(widths)


def fitted(name: object, room: float, size: float = SIZE) -> str:
    """The name on one line, without its middle if need be; or nothing if too little is left."""
    most = max(int(4 * room / size), _FEWEST_LETTERS)
    while width(text := tables.brief(name, most, "…"), size) > room:
        most = min(most, len(text)) - 1
        if most < _FEWEST_LETTERS:
            return ""
    return text


def wrapped(name: object, room: float, lines: int) -> str:
    """Like `fitted`, on up to so many lines. It breaks only after spaces and punctuation."""
    rest = tables.brief(name, 400, "…")
    done = list[str]()
    while len(done) < lines - 1 and width(rest) > room:
        breaks = [k + 1 for k, letter in enumerate(rest[: int(room)]) if letter in " _-/:.,;"]
        if not (end := next((k for k in breaks[::-1] if width(rest[:k].rstrip()) <= room), 0)):
            break
        done.append(rest[:end].rstrip())
        rest = rest[end:]
    return "\n".join([*done, last]) if (last := fitted(rest, room)) else fitted(name, room)


def _first_font(family: tuple[str, ...]) -> str:
    return font_manager.findfont(FontProperties(family=list(family)))


@cache
def _advance(letter: str, font: str) -> float:
    """In font sizes. No font's letters are much wider than high."""
    if not _has(font, letter):
        return 1.2
    measure = text_to_path.get_text_width_height_descent
    properties = FontProperties(fname=font, size=1)
    return measure(f"|{letter}|", properties, False)[0] - measure("||", properties, False)[0]


@cache
def _family_with(letter: str, font: str) -> str:
    """An installed family that has a letter which this font lacks; or nothing."""
    if _has(font, letter):
        return ""
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    # A last-resort font has a placeholder for every letter.
    upright = (f for f in fonts if f.style == "normal" and "Last" not in f.name)
    return next((each.name for each in upright if _has(each.fname, letter)), "")


def _has(font: str, letter: str) -> bool:
    try:
        return bool(font_manager.get_font(font).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # Matplotlib's list of fonts may be out of date.
        return False
