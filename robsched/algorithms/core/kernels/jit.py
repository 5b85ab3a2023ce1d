"""Compiles a kernel on import, and caches it wherever there is room."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import Signature
from numba.extending import register_jitable

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def helper(function: Kernel) -> Kernel:
    """Inlined in the kernels that call it. It may not allocate, and so counts no references."""
    return cast(
        Kernel, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)
    )


def compiled(signature: str | Signature) -> Callable[[Kernel], Kernel]:
    """Numba caches beside the source, or else in the user's cache folder.

    A cache that is damaged, read-only or full costs only time.
    """

    def decorate(function: Kernel) -> Kernel:
        # Numba stamps a cache with the kernel's own file alone, but it names it after the kernel.
        function.__qualname__ += f"_{_fingerprint(function.__module__)}"
        for way in (_cached, _without_a_home):
            with suppress(Exception):
                return cast(Kernel, way(signature, function))
        return cast(Kernel, numba.njit(signature)(function))

    return decorate


@cache
def _fingerprint(name: str) -> str:
    """A digest of all that a module's kernels have built into them from this package's others."""
    digest = hashlib.sha256()
    package = name.partition(".")[0]
    for label, value in sorted(vars(sys.modules[name]).items()):
        owner = getattr(value, "__module__", None) or name
        if owner != name and owner.startswith(f"{package}.") and callable(value):
            # Not from its loader: pytest gives a plugin's package one that has no source.
            source = inspect.getsource(sys.modules[owner])
            digest.update(f"{source}{_fingerprint(owner)}".encode())
        elif isinstance(value, int | float | np.dtype) and not label.startswith("__"):
            digest.update(f"{label}={value!r}".encode())
    return digest.hexdigest()[:8]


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
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder
        try:
            return _cached(signature, function)
        finally:
            numba.config.CACHE_DIR = usual
