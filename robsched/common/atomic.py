"""Writes a file whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from robsched.errors import RobschedError

PathLike = str | os.PathLike[str]
_ACCESS_LIST = "system.posix_acl_access"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only if all goes well.

    A file that is replaced keeps its permissions, and until then its draft is private.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        old = _writable(target)
        draft.touch(0o666 if old is None else 0o600, exist_ok=False)
        try:
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if old is not None:
                _inherit(draft, target, old)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise RobschedError(
            f"Cannot write {os.fspath(path)}: {error.strerror or error}."
        ) from error


def _writable(target: Path) -> os.stat_result | None:
    """The facts of the file that is there, if any. Renaming alone would not respect them."""
    try:
        old = target.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(old.st_mode):
        raise OSError("Is a directory" if stat.S_ISDIR(old.st_mode) else "it is no ordinary file")
    if not old.st_mode & 0o222 or not os.access(target, os.W_OK):
        raise OSError("it is read-only")
    return old


def _inherit(draft: Path, target: Path, old: os.stat_result) -> None:
    """Give the draft the old file's owner, group, access list and mode, as far as is allowed."""
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    if hasattr(os, "getxattr"):
        with suppress(OSError):
            os.removexattr(draft, _ACCESS_LIST)
        with suppress(OSError):
            os.setxattr(draft, _ACCESS_LIST, os.getxattr(target, _ACCESS_LIST))
    if draft.stat().st_gid != old.st_gid:
        # Another group gets no more than everyone had.
        mode &= ~0o070 | (mode & 0o007) << 3
    # Some file systems have no modes.
    with suppress(OSError):
        draft.chmod(mode)


def make_folder(path: PathLike) -> Path:
    """Make it and its parents if they are missing, or say why that cannot be done."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RobschedError(
            f"Cannot make the folder {os.fspath(path)}: {error.strerror}."
        ) from error
    return Path(path)
