"""How much input is accepted."""

from contextlib import suppress
from pathlib import Path

from robsched.errors import RobschedError

MAX_BYTES = 50_000_000
MAX_CELLS = 2_000_000
MAX_FILES = 10_000


def check_bytes(count: int, what: str = "the file is") -> None:
    """Refuse more bytes than the limit."""
    if count > MAX_BYTES:
        raise RobschedError(f"{what} larger than the limit of {MAX_BYTES // 10**6} MB")


def check_cells(count: int) -> None:
    """Refuse more cells than the limit. Empty cells count, as they take memory too."""
    if count > MAX_CELLS:
        raise RobschedError(f"the table is larger than the limit of {MAX_CELLS:,} cells")


def opening(path: Path) -> str:
    """Return enough of a file to tell its kind. A pipe gives nothing, as it can be read once."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(2000).replace(b"\0", b"").decode(errors="ignore")
    return ""


def load_bytes(path: Path) -> bytes:
    """Return the content of a file that is within the limit."""
    try:
        check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe reports no size, so the read is bounded as well.
            content = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise RobschedError("no such file") from None
    except (OSError, ValueError) as error:
        raise RobschedError(f"cannot be read: {getattr(error, 'strerror', error)}") from error
    check_bytes(len(content))
    return content
