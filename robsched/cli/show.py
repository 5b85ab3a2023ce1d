"""`robsched show`. It runs on every CI machine, so it reads the plan as bare JSON."""

import io
import json
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from robsched.cli.output import print_json
from robsched.common import tables
from robsched.common.plain_data import decode
from robsched.errors import RobschedError

_FORMAT = "robsched plan"
_VERSIONS = (1, 2, 3)
_MOST_BYTES = 200_000_000
_UNFIT_FOR_A_LINE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\ud800-\udfff]")
Shares = list[tuple[Any, list[Any]]]


def run(options: Namespace) -> None:
    """Print a saved plan's allocation, or just the tasks of one machine."""
    shares, has_waits = _read_shares(options.plan)
    if options.machine is None:
        if options.json:
            print_json({"machines": [m for m, _ in shares], "allocation": [t for _, t in shares]})
        else:
            rows = [(machine, task) for machine, tasks in shares for task in tasks]
            print(tables.text_table(options.plan, ("machine", "task"), rows))
            if has_waits:
                print("Tasks also wait for one another. For the whole plan, use rs.load.")
        return
    named = [share for share in shares if str(share[0]) == options.machine]
    if all(isinstance(machine, str) and not machine.isdecimal() for machine, _ in shares):
        named = named or [share for k, share in enumerate(shares) if str(k) == options.machine]
    if not named:
        raise RobschedError(
            f"{options.plan} has no machine {options.machine!r}. Its machines go from "
            f"{shares[0][0]!r} to {shares[-1][0]!r}."
        )
    machine, tasks = named[0]
    if options.json:
        print_json({"machine": machine, "tasks": tasks})
    else:
        _print_lines([str(task) for task in tasks])


def _print_lines(names: list[str]) -> None:
    """A program reads these, so each name is written exactly, in UTF-8, or none is."""
    if name := next(filter(_UNFIT_FOR_A_LINE.search, names), None):
        raise RobschedError(
            f"The task {name!r} has a control character, so it cannot go on a line. Use --json."
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    print("".join(f"{name}\n" for name in names), end="")


def _read_shares(path: str) -> tuple[Shares, bool]:
    """Each machine's tasks, and whether the shop makes tasks wait for others."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise RobschedError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(content) > _MOST_BYTES:
        raise RobschedError(f"{path} is larger than the limit of {_MOST_BYTES:,} bytes.")
    try:
        document = json.loads(content)
        if not isinstance(document, dict) or document.get("format") != _FORMAT:
            raise RobschedError(f"{path} is not a saved robsched plan.")
        if document["version"] not in _VERSIONS:
            raise RobschedError(
                f"{path} has format version {document['version']}. A plan from a newer release "
                "needs that release."
            )
        shares = _shares(document)
        has_waits = _has_waits(decode(document.get("shop")) or {})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise RobschedError(f"{path} is damaged, or not a saved plan: {error}") from error
    if not shares:
        raise RobschedError(
            f"{path} fixes no allocation: its plan chooses machines as it runs. For a fixed "
            "split, solve with --policy static."
        )
    return shares, has_waits


def _has_waits(shop: dict[str, Any]) -> bool:
    after = shop.get("after", ())
    has_arcs = any(after.values() if isinstance(after, dict) else after)
    return has_arcs or "capacity" in shop or bool(shop.get("links"))


def _shares(document: dict[str, Any]) -> Shares:
    if document["version"] > 1:
        pairs = document["allocation"] or ()
        return [(decode(machine), [decode(task) for task in tasks]) for machine, tasks in pairs]
    policy = document["policy"]
    names = decode(document["set"]["tasks"])
    opening = policy["opening"][:1]
    if not (opening and isinstance(opening[0], dict) and "x" in opening[0]):
        return []
    rank = {task: place for place, task in enumerate(policy["order"])}
    shares = [
        sorted(tasks, key=lambda task: rank.get(task, len(rank))) for tasks in opening[0]["x"]
    ]
    return [(k, [names[t] if names else t for t in tasks]) for k, tasks in enumerate(shares)]
