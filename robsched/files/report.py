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
    unused: dict[str, None] = field(default_factory=dict)
    demands: dict[str, None] = field(default_factory=dict)
    deadlines: dict[str, None] = field(default_factory=dict)
    """Those of the unused columns that look like a resource's demands, and like deadlines."""
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The names of the rows, by the reason."""
    added_up: dict[str, None] = field(default_factory=dict)
    doubts: dict[str, None] = field(default_factory=dict)

    def use(self, table: Table, role: str, columns: Iterable[int]) -> None:
        """Record the role in which these columns were read."""
        for column in columns:
            self.roles.setdefault(table.label(column), role)

    def note_unused(self, table: Table) -> None:
        """Record the columns that hold data, but were neither read nor ignored on request."""
        for column, role in enumerate(table.roles):
            name = table.label(column)
            if name not in self.roles and role != "ignore" and any(table.column(column)):
                self.unused[name] = None

    def leave_out(self, reason: str, names: Iterable[str]) -> None:
        """Record rows that were skipped. `reason` is their kind, such as "summary"."""
        for name in names:
            self.left_out[reason].append(name)

    def doubt(self, message: str) -> None:
        """Record a guess that the user should check. Each is told once."""
        self.doubts[message] = None

    def warn(self, is_shop: bool = True) -> None:
        """Give all that was gathered as warnings, at the user's line."""
        where = "" if is_shop else " to rs.read_shop"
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
        messages += [
            f"Column {quoted(name)} is left out, but looks like the demands for a resource. To "
            f"use it, give its capacity (--capacity NAME=UNITS){where}."
            for name in self.demands
        ]
        messages += [
            f"Column {quoted(name)} is left out, but holds deadlines. None is promised: a plan "
            "aims at the last end alone."
            for name in self.deadlines
        ]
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
