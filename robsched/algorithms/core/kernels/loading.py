"""Compiles kernels when they are needed, and until then lets Python run them on small problems.

Compiling takes seconds, once on a machine. A small problem is solved sooner than that as it stands.
"""

import builtins
import importlib
import importlib.util
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from robsched.common.progress import notice
from robsched.solvers.clock import Clock

_MOST_SECONDS = 1.5
"""Of running one module's kernels in Python, after which they are compiled after all."""
_MOST_ENTRIES = 5_000
"""In the arrays of a call. On more, one call alone might take longer than compiling does."""

Kernels = Any
"""A module of kernels, or what stands in for it."""
_compiled: dict[str, ModuleType] = {}
_seconds: dict[str, float] = {}


def load_kernels(name: str, clock: Clock) -> Kernels:
    """The kernels "layer.module". Neither compiling them nor doing without is on the clock."""
    if name in _compiled:
        return _compiled[name]
    with clock.paused():
        is_at_hand = _is_cached(name) is not False
    return compile_kernels(name, clock) if is_at_hand else _Uncompiled(name, clock)


def compile_kernels(name: str, clock: Clock) -> ModuleType:
    """The same, compiled now."""
    if name not in _compiled:
        with clock.paused():
            text = "" if _is_cached(name) else "compiling inner loops, once on this machine"
            with notice(text):
                _compiled[name] = importlib.import_module(_full_name(name))
    return _compiled[name]


class _Uncompiled:
    """Stands in for a module of kernels."""

    def __init__(self, name: str, clock: Clock) -> None:
        self._name = name
        self._clock = clock

    def __getattr__(self, label: str) -> Any:
        value = getattr(_in_python(_full_name(self._name)), label)
        return partial(self._call, label) if hasattr(value, "is_kernel") else value

    def _call(self, label: str, *arguments: Any) -> Any:
        name = self._name
        is_brief = _seconds.get(name, 0.0) < _MOST_SECONDS and _entries(arguments) <= _MOST_ENTRIES
        if name in _compiled or not is_brief:
            return getattr(compile_kernels(name, self._clock), label)(*arguments)
        began = time.monotonic()
        with self._clock.paused(), np.errstate(all="ignore"):
            result = getattr(_in_python(_full_name(name)), label)(*arguments)
        _seconds[name] = _seconds.get(name, 0.0) + time.monotonic() - began
        return result


def _full_name(name: str) -> str:
    layer, module = name.split(".")
    return f"robsched.algorithms.{layer}.kernels.{module}"


def _entries(value: Any) -> int:
    return sum(map(_entries, value)) if isinstance(value, tuple) else getattr(value, "size", 0)


@cache
def _is_cached(name: str) -> bool | None:
    """Whether Numba seems to have these kernels at hand. It is None where there is no source."""
    from numba.core.caching import FunctionCache

    try:
        module = _in_python(_full_name(name))
    except OSError:
        return None
    source = Path(str(module.__file__))
    kernel = [each for each in vars(module).values() if hasattr(each, "is_kernel")][-1]
    with suppress(OSError, RuntimeError):
        indices = Path(FunctionCache(kernel).cache_path).glob(f"{source.stem}.*.nbi")
        return any(each.stat().st_mtime >= source.stat().st_mtime for each in indices)
    return False


@cache
def _in_python(full_name: str) -> ModuleType:
    """A copy of a module of kernels in which nothing is compiled, nor in those that it imports."""
    module = ModuleType(full_name)
    spec = importlib.util.find_spec(full_name)
    module.__file__ = str(spec and spec.origin)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
    exec(compile(Path(module.__file__).read_bytes(), module.__file__, "exec"), vars(module))
    return module


def _import(name: str, *rest: Any) -> Any:
    if name.endswith(".kernels.jit"):
        return SimpleNamespace(compiled=lambda _: _marked, helper=lambda function: function)
    return _in_python(name) if ".kernels." in name else builtins.__import__(name, *rest)


def _marked(function: Callable[..., Any]) -> Callable[..., Any]:
    vars(function)["is_kernel"] = True
    return function
