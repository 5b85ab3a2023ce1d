"""Try each piece of advice on the user's files, and keep only that with which they read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from robsched.errors import RobschedError
from robsched.files.options import PLURAL_ROLES, Options
from robsched.files.refusals import Choice, Refusal, Way
from robsched.files.source import Source, load

_MOST_CHOICES = 3
"""Shown for one way."""
_MOST_STEPS = 3
"""A choice may lead to another refusal, whose choices are then added to it."""
_MOST_TRIALS = 40
_FEWEST_TRIALS = 4
_BYTES_TO_READ = 4_000_000
"""For all the trials together, so that a large file is not read forty times."""


@contextmanager
def trying_advice(
    paths: list[Path], options: Options, use: Callable[[Source], object]
) -> Iterator[None]:
    """Leave out of a refusal the choices with which the files fail to load, or `use` fails."""
    try:
        yield
    except Refusal as refusal:
        files = [file for path in paths for file in (path.rglob("*") if path.is_dir() else [path])]
        if not all(file.is_file() or file.is_dir() for file in files):
            # A pipe cannot be read again.
            raise RobschedError(*refusal.args) from refusal.__cause__
        size = sum(file.stat().st_size for file in files)
        count = min(max(_BYTES_TO_READ // (size + 1), _FEWEST_TRIALS), _MOST_TRIALS)
        trials = _Trials(lambda changed: use(load(paths, changed)), options)
        ways = []
        for when, choices in refusal.ways:
            trials.left = max(count // len(refusal.ways), 2)
            ways.append(Way(when, trials.working(choices, {}, _MOST_STEPS)))
        fact = refusal.fact
        faults = set(trials.faults)
        is_stuck = len(ways) == 1 and not ways[0].choices and len(trials.faults) > 1
        if is_stuck and len(faults) == 1 and fact not in faults:
            # Every reading runs into the same second fault, which the user can mend first.
            fact += f". There is another fault behind this one: {faults.pop()}"
        raise RobschedError(*Refusal(fact, *ways).args) from refusal.__cause__


@dataclass
class _Trials:
    read: Callable[[Options], object]
    options: Options
    left: int = 0
    faults: list[str] = field(default_factory=list)

    def working(self, choices: list[Choice], before: Choice, steps: int) -> list[Choice]:
        """Return the choices that work after `before`, or failing that, longer ones that do."""
        found = list[Choice]()
        unsettled = []
        for choice in choices:
            joined = self._joined(before, choice)
            if joined is None or self.left <= 0 or len(found) == _MOST_CHOICES:
                continue
            self.left -= 1
            try:
                self.read(self._with(joined))
                found.append(joined)
            except Refusal as refusal:
                self.faults.append(refusal.fact)
                unsettled.append((joined, [c for way in refusal.ways for c in way.choices]))
            except RobschedError as error:
                self.faults.append(str(error).removesuffix("."))
        for joined, more in unsettled if steps > 1 and not found else ():
            found += self.working(more, joined, steps - 1)
        return found[: _MOST_CHOICES + 1]

    def _joined(self, before: Choice, choice: Choice) -> Choice | None:
        """Add a choice to earlier ones, unless it undoes them or a column that the user named."""
        roles = choice.get("columns", {})
        earlier = before.get("columns", {})
        taken = {*earlier, *(self.options.named.keys() - PLURAL_ROLES)}
        if taken & roles.keys() or (before.keys() & choice.keys()) - {"columns"}:
            return None
        if earlier and "layout" in choice:
            return None  # A layout that needs other columns first is a reading of its own.
        if set(filter(None, roles.values())) & set(earlier.values()):
            return None
        return {**before, **choice} | ({"columns": earlier | roles} if roles else {})

    def _with(self, choice: Choice) -> Options:
        named = self.options.named
        for role, name in choice.get("columns", {}).items():
            named.setdefault(role, []).append(name)
        return replace(self.options, **{**choice, "columns": named})
