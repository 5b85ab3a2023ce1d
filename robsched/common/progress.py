"""Progress on standard error, shown only where someone is watching."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE = 2.0
_REFRESH = 0.25


def is_watched() -> bool:
    """Whether this runs in a terminal or in a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def status_line(describe: Callable[[], str]) -> Iterator[Callable[[], None] | None]:
    """A function to call often. After a while it shows `describe()`, on a line that it clears."""
    if not is_watched():
        yield None
        return
    began = time.monotonic()
    line = None
    due = began + _PATIENCE
    with ExitStack() as stack:

        def tick() -> None:
            """Redraw the line if that is due. It is cheap enough for an inner loop."""
            nonlocal due, line
            if (now := time.monotonic()) < due:
                return
            if line is None:
                from tqdm import tqdm

                line = stack.enter_context(tqdm(bar_format="{desc}", leave=False))
            due = now + _REFRESH
            line.set_description_str(f"solving, {now - began:.0f} s: {describe()}")

        yield tick


@contextmanager
def notice(text: str) -> Iterator[None]:
    """Show a line meanwhile, unless it is empty."""
    with ExitStack() as stack:
        if text and is_watched():
            from tqdm import tqdm

            stack.enter_context(tqdm(desc=text, bar_format="{desc}", leave=False))
        yield
