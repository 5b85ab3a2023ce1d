"""Compiles a kernel on import, and caches it wherever there is room."""

import os
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(signature: str) -> Callable[[Kernel], Kernel]:
    """Numba caches beside the source, or else in the user's cache folder."""

    def decorate(function: Kernel) -> Kernel:
        try:
            return cast(Kernel, numba.njit(signature, cache=True)(function))
        except RuntimeError:
            return cast(Kernel, _without_a_home(signature, function))

    return decorate


def _without_a_home(signature: str, function: Callable[..., Any]) -> Any:
    """Cache in a temporary folder, provided that no one else can write to it."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = os.path.join(tempfile.gettempdir(), f"robsched-kernels-{user}")
    usual = numba.config.CACHE_DIR
    try:
        os.makedirs(folder, mode=0o700, exist_ok=True)
        facts = os.lstat(folder)
        numba.config.CACHE_DIR = folder
        is_private = facts.st_uid == user and not facts.st_mode & 0o022
        return numba.njit(signature, cache=is_private)(function)
    except (OSError, RuntimeError):
        return numba.njit(signature)(function)
    finally:
        numba.config.CACHE_DIR = usual
