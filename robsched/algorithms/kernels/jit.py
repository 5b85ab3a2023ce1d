"""Compiles a kernel on import, and caches it wherever there is room."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import Signature
from numba.extending import register_jitable

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def helper(function: Kernel) -> Kernel:
    """For kernels to call. It may not allocate, and so is spared counting references to arrays."""
    return cast(Kernel, register_jitable(_nrt=False, error_model="numpy")(function))


def compiled(signature: str | Signature) -> Callable[[Kernel], Kernel]:
    """Numba caches beside the source, or else in the user's cache folder.

    A cache that is damaged, read-only or full costs only time.
    """

    def decorate(function: Kernel) -> Kernel:
        for way in (_cached, _without_a_home):
            with suppress(Exception):
                return cast(Kernel, way(signature, function))
        return cast(Kernel, numba.njit(signature)(function))

    return decorate


def _cached(signature: str | Signature, function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(signature, cache=True)(function)
    except Exception:  # Unpickling a damaged file can raise anything.
        FunctionCache(function).flush()
        return numba.njit(signature, cache=True)(function)


def _without_a_home(signature: str | Signature, function: Callable[..., Any]) -> Any:
    """Cache in a temporary folder, provided that no one else can write to it."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = os.path.join(tempfile.gettempdir(), f"robsched-kernels-{user}")
    os.makedirs(folder, mode=0o700, exist_ok=True)
    facts = os.lstat(folder)
    if facts.st_uid != user or facts.st_mode & 0o022:
        raise PermissionError(folder)
    with global_compiler_lock:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            return _cached(signature, function)
        finally:
            numba.config.CACHE_DIR = usual
