"""Where in the user's own code something happened."""

import inspect
import itertools
import linecache
import numbers
import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from types import CodeType, FrameType, TracebackType
from typing import Any

_LIBRARIES = {
    "robsched", "cvxpy", "numpy", "scipy", "pandas", "joblib", "distributed", "dask", "clarabel",
    "pyscipopt", "ortools", "numba", "matplotlib", "openpyxl", "tqdm",
}  # fmt: skip


@dataclass(frozen=True)
class Place:
    """A line of the user's code, as an error quotes it."""

    file: str
    line: int
    part: str = ""
    """The piece of the line that is meant, if not all."""
    values: tuple[str, ...] = ()
    """The numbers and names that its variables held, which tell the turns of a loop apart."""

    @property
    def text(self) -> str:
        """The code to quote; empty where its source is gone."""
        return self.part or linecache.getline(self.file, self.line).strip()

    @property
    def label(self) -> str:
        """The file or the notebook's cell, and the line's number."""
        name = os.path.basename(self.file)
        with suppress(KeyError, AttributeError, TypeError):
            name = " ".join(
                sys.modules["IPython"].get_ipython().compile.format_code_name(self.file)
            )
        return f"{name}, line {self.line}"

    def __str__(self) -> str:
        text = f": {textwrap.shorten(self.text, 160)}" * bool(self.text)
        return self.label + text + f"  (with {', '.join(self.values)})" * bool(self.values)


def is_users(module: object) -> bool:
    """Whether a module's name is none of robsched's, its dependencies' or Python's own."""
    package = str(module).partition(".")[0]
    return package not in _LIBRARIES and package not in sys.stdlib_module_names


def place_of(frame: FrameType) -> Place | None:
    """The line that a frame is at, if it is the user's."""
    # Compiled code, such as expat's, makes up frames that name its own source.
    is_made_up = frame.f_code.co_filename.endswith((".c", ".cpp", ".pyx", ".pxi", ".pxd"))
    is_own = not is_made_up and is_users(frame.f_globals.get("__name__"))
    return Place(frame.f_code.co_filename, frame.f_lineno) if is_own else None


def depth_in_library() -> int:
    """The stack level at which the caller's warning names the user's own line."""
    frame = inspect.currentframe()
    depth = 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("robsched."):
        frame = frame.f_back
        depth = depth + 1
    return depth


def user_mentions(name: str) -> bool:
    """Whether the function, script or notebook cell that called the library uses this name."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("robsched."):
        frame = frame.f_back
    if frame is None:
        return False
    code = frame.f_code
    # A notebook compiles each statement of a cell on its own.
    lines = linecache.getlines(code.co_filename) if code.co_name == "<module>" else []
    return name in code.co_names or any(f"{name}(" in line.partition("#")[0] for line in lines)


def source_at(code: CodeType, instruction: int) -> str:
    """The source of the expression that this instruction evaluates, on one line."""
    first, last, begin, end = next(itertools.islice(code.co_positions(), instruction // 2, None))
    if first is None or last is None:
        return ""
    lines = [linecache.getline(code.co_filename, k).encode() for k in range(first, last + 1)]
    lines[-1] = lines[-1][:end]
    return " ".join(b"".join(lines)[begin:].decode(errors="ignore").split())


def steps_of(traceback: TracebackType | None) -> Iterator[TracebackType]:
    """A traceback's entries, from the outermost call to where it was raised."""
    while traceback is not None:
        yield traceback
        traceback = traceback.tb_next


def last_users_step(traceback: TracebackType | None) -> TracebackType | None:
    """The innermost entry in the user's code, which is the one to blame."""
    steps = [step for step in steps_of(traceback) if place_of(step.tb_frame)]
    return steps[-1] if steps else None


def definition_of(function: Any) -> Place | None:
    """The line with its `def`, past any decorators."""
    function = inspect.unwrap(getattr(function, "__func__", function))
    if not inspect.isfunction(function) or not is_users(function.__globals__.get("__name__")):
        return None
    file = function.__code__.co_filename
    first = function.__code__.co_firstlineno
    places = [Place(file, line) for line in range(first, first + 8)]
    return next((each for each in places if not each.text.startswith("@")), places[0])


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Its own signature, with annotations unevaluated: they may name what is never imported."""
    options: dict[str, Any] = {"follow_wrapped": False}
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        options["annotation_format"] = Format.STRING
    return inspect.signature(function, **options)


@dataclass
class Origins:
    """The lines at which the user's code made some objects, as `watching` records them."""

    returned: Place | None = None
    """Where the user's code last returned."""
    _made: dict[int, tuple[object, Place]] = field(default_factory=dict)

    def of(self, thing: object) -> Place | None:
        """The line that made it, or else the one that returned it."""
        return self._made[id(thing)][1] if id(thing) in self._made else self.returned


@contextmanager
def watching(kind: type) -> Iterator[Origins]:
    """Record which lines make objects of this kind. It is slow, so only for explaining a fault."""
    origins = Origins()
    outer = sys._getframe(2)

    def watch(frame: FrameType, event: str, _: object) -> None:
        """Note each return from the user's code, and each object that it makes."""
        if event == "return":
            origins.returned = place_of(frame) or origins.returned
        is_making = event == "call" and frame.f_code.co_name == "__init__"
        if is_making and isinstance(made := frame.f_locals.get("self"), kind):
            while frame is not outer and frame.f_back is not None and not place_of(frame):
                frame = frame.f_back
            if frame is not outer and (place := place_of(frame)):
                origins._made[id(made)] = made, _in_detail(place, frame)

    if sys.getprofile() is not None:  # A profiler could not be put back.
        yield origins
        return
    sys.setprofile(watch)
    try:
        yield origins
    finally:
        sys.setprofile(None)


def _in_detail(place: Place, frame: FrameType) -> Place:
    part = source_at(frame.f_code, frame.f_lasti)
    own = frame.f_locals
    words = dict.fromkeys(re.findall(r"(?<![\w.'\"])\w+", part))
    values = (
        f"{word}={own[word]!r}" if type(own[word]) is str else f"{word}={own[word]}"
        for word in words
        if isinstance(own.get(word), numbers.Real | str)
    )
    return replace(place, part=part, values=tuple(values))
