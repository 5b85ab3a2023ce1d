"""What was read, what was left out, and what the user should check."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from robsched.files.table import Table, listed, quoted
from robsched.places import depth_in_library

_MOST_COLUMNS = 60


@dataclass
class Report:
    """It gathers over all the files, and speaks only once they have been read."""

    format: str = "table"
    unit: str | None = None
    roles: dict[str, str] = field(default_factory=dict)
    """By the name of each column that is used."""
    unused: dict[str, str] = field(default_factory=dict)
    """By name, the columns that are left out, each with why it may matter, if it may."""
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The names of the rows, by the reason."""
    added_up: dict[str, None] = field(default_factory=dict)
    doubts: dict[str, None] = field(default_factory=dict)

    def use(self, table: Table, role: str, columns: Iterable[int]) -> None:
        """Record the role in which these columns were read."""
        for column in columns:
            self.roles.setdefault(table.label(column), role)

    def leave_out(self, reason: str, names: Iterable[str]) -> None:
        """Record rows that were skipped. `reason` is their kind, such as "summary"."""
        for name in names:
            self.left_out[reason].append(name)

    def doubt(self, message: str) -> None:
        """Record a guess that the user should check. Each is told once."""
        self.doubts[message] = None

    def warn(self) -> None:
        """Give all that was gathered as warnings, at the user's line."""
        messages = [
            f"Left out {counted(len(names), f'{reason} row')}: {listed([*dict.fromkeys(names)])}."
            for reason, names in self.left_out.items()
        ]
        if self.unused:
            messages.append(
                f"Left out {counted(len(self.unused), 'column')}: "
                f"{listed(list(self.unused), _MOST_COLUMNS)}. To give a column a role, or the role "
                "'ignore', pass columns={role: name} (--column ROLE=NAME)."
            )
        for name, fact in self.unused.items():
            messages += [f"Column {quoted(name)} is left out, but {fact}."] if fact else []
        if self.added_up:
            messages.append(
                f"The times of rows of one name are added up, for "
                f"{counted(len(self.added_up), 'task')}: {listed(list(self.added_up))}."
            )
        for message in [*messages, *self.doubts]:
            warnings.warn(message, stacklevel=depth_in_library())


def counted(count: int, noun: str) -> str:
    """Write "1 task" or "1,200 tasks"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
