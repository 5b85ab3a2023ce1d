"""From bytes to text."""

import codecs
import re

from robsched.errors import RobschedError
from robsched.files.refusals import Refusal, advice, by_option
from robsched.files.report import Report

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes, encoding: str | None, file_name: str, report: Report) -> str:
    """Return the text of a file, without its byte-order mark."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = next(marked, encoding) or _unmarked_utf16(content) or _declared_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding or b"\0\0" in content:
            raise Refusal(
                f"row {line} is not {encoding or 'utf-8'} text",
                by_option("If it is in another encoding", "encoding", "utf-8", "cp1252", "cp1251"),
            ) from None
        text = _decode_mixed(content)
        # A wrong guess garbles names but no numbers, so it does not stop the reading.
        report.doubt(
            f"{file_name}: row {line} is not UTF-8 and was read as Western European (cp1252). "
            "If task names look wrong, name its encoding: for example, "
            + advice("encoding", "cp1251")
        )
    except (LookupError, ValueError):
        raise RobschedError(f"encoding (--encoding) {encoding!r} is not a text encoding") from None
    return text.lstrip("\ufeff")


def _declared_encoding(content: bytes) -> str | None:
    """Return what XML declares. Where that is UTF-16 and legible as it is, it is untrue."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", content[:200], re.I)
    return declared[1].decode() if declared else None


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 by the zero byte that goes with each digit and separator."""
    start = content[:4000]
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) <= max(len(start) // 6, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_mixed(content: bytes) -> str:
    """Read as cp1252 only what is not UTF-8, as a file edited on two systems mixes them."""

    def as_cp1252(stray: re.Match[str]) -> str:
        """Read bytes that are not UTF-8 as Windows would."""
        # Escapes keep names distinct where cp1252 has no letter for a byte.
        return stray[0].encode(errors="surrogateescape").decode("cp1252", "backslashreplace")

    return re.sub("[\udc80-\udcff]+", as_cp1252, content.decode(errors="surrogateescape"))
