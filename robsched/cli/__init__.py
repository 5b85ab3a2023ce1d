"""The `robsched` command. Nothing heavy is imported until the arguments have been read."""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack

from robsched.cli.parser import build_parser
from robsched.common.tables import printable
from robsched.errors import RobschedError

BAD_INPUT = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(), ExitStack() as stack:
            warnings.showwarning = lambda message, *_, **__: print(
                printable(f"warning: {message}"), file=sys.stderr
            )
            if "files" in options:
                from robsched.cli.source import reading

                stack.enter_context(reading(options))
            importlib.import_module(f"robsched.cli.{options.command}").run(options)
        sys.stdout.flush()
    except RobschedError as error:
        print(*map(printable, f"robsched: error: {error}".split("\n")), sep="\n", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
