"""The convex program of one of nature's strategies, in scaled units."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.strategies.rules import Nature
from robsched.game.payoff import Affine
from robsched.game.turns import Turn
from robsched.sets.regions.conic import CONIC_TOLERANCE
from robsched.solvers.convex import GrowingProgram
from robsched.solvers.program import Entries

COST, MARGIN = 0, 1
_ROUNDING = 1e-11

Line = list[int]
"""A copy of the durations: each task's column."""


class Workspace:
    """Adds lines, events and endings to a program. The durations in `known` are constants."""

    def __init__(
        self,
        program: GrowingProgram,
        nature: Nature,
        known: dict[int, float],
        slack: float,
        size: float,
    ) -> None:
        self.program, self.nature, self.known = program, nature, known
        self._per_duration, self._size = nature.unit / size, size
        self._slack = slack if nature.region.is_polyhedral else max(slack, CONIC_TOLERANCE / 4)
        self._lower, self._upper = nature.lower.copy(), nature.upper.copy()
        for task, value in known.items():
            self._lower[task] = self._upper[task] = value

    @staticmethod
    def new_program(nature: Nature, ceiling: float) -> GrowingProgram:
        program = GrowingProgram()
        program.add_columns([-np.inf, nature.margin], [ceiling, nature.margin])
        program.set_cost({COST: -1.0})
        return program

    def first_line(self, turn: Turn) -> Line:
        """Known durations get columns too, with some slack, but only to lie in the region."""
        lower, upper = self._lower.copy(), self._upper.copy()
        for task in self.known:
            lower[task] -= self._slack
            upper[task] += self._slack
        return self._completed(list(self.program.add_columns(lower, upper)), turn)

    def fork(self, turn: Turn, line: Line) -> Line:
        """A new line that shares with `line` what has been observed at `turn`."""
        known = turn.position.known
        hidden = [task for task in range(len(line)) if not known >> task & 1]
        if not hidden:
            return line
        line = line.copy()
        bounds = [self._lower[task] for task in hidden], [self._upper[task] for task in hidden]
        for task, column in zip(hidden, self.program.add_columns(*bounds), strict=True):
            line[task] = column
        return self._completed(line, turn)

    def in_each_part(self, line: Line) -> Iterator[None]:
        """Hold the line in each part of a union in turn. Until then it only lies in their box."""
        parts, mark = self.nature.parts, self.program.mark()
        if len(parts) == 1:
            yield
            return
        slack = self._slack + _ROUNDING
        for index, part in enumerate(parts):
            if all(
                part.lower[j] - slack <= v <= part.upper[j] + slack for j, v in self.known.items()
            ):
                for column, lower, upper in zip(line, part.lower, part.upper, strict=False):
                    self.program.add_row([(column, 1.0)], lower, upper)
                self._hold(line, index)
                yield
                self.program.rewind(mark)

    def add_event(self, ties: list[Entries], leads: list[Entries], line: Line) -> bool:
        """Add the event's conditions, unless the ranges alone rule it out."""
        margin, tied = self.nature.margin, self.nature.margin / 2
        if any(self._highest(lead) < margin - _ROUNDING for lead in leads):
            return False
        for tie in ties:
            if self._highest(tie) < -tied or self._highest([(j, -c) for j, c in tie]) < -tied:
                return False
            constant, entries = self._on(line, tie)
            if entries:
                self.program.add_row(entries, -constant, -constant)
        for lead in leads:
            constant, entries = self._on(line, lead)
            if entries:
                self.program.add_row([*entries, (MARGIN, -1.0)], -constant)
        return True

    def could_exceed(self, costs: list[Affine], violation: Affine | None, floor: float) -> bool:
        if violation is not None:
            return violation[0] + self.nature.unit * self._highest(violation[1]) > 0
        highs = (
            c / self._size + self._per_duration * self._highest(entries) for c, entries in costs
        )
        return min(highs) > floor

    def add_ending(self, costs: list[Affine], violation: Affine | None, line: Line) -> None:
        for offset, terms in costs:
            constant, entries = self._on(line, terms, self._per_duration)
            self.program.add_row([*entries, (COST, -1.0)], -constant - offset / self._size)
        if violation is not None:
            constant, entries = self._on(line, violation[1], self.nature.unit)
            if entries:
                self.program.add_row(entries, -constant - violation[0])

    def _completed(self, line: Line, turn: Turn) -> Line:
        if len(self.nature.parts) == 1:
            self._hold(line, 0)
        for lead in self.nature.history(turn):
            constant, entries = self._on(line, lead)
            if entries:
                self.program.add_row([*entries, (MARGIN, -1.0)], -constant)
        return line

    def _hold(self, line: Line, index: int) -> None:
        part, n = self.nature.parts[index], len(line)
        columns = line
        if part.width > n:
            columns = [
                *line,
                *self.program.add_columns(part.lower[n:].tolist(), part.upper[n:].tolist()),
            ]
        for entries, lower, upper in self.nature.rows[index]:
            self.program.add_row([(columns[j], value) for j, value in entries], lower, upper)
        if part.cones:
            self.program.add_cones(part.cones, columns)

    def _on(self, line: Line, terms: Entries, factor: float = 1.0) -> tuple[float, Entries]:
        """A sum of durations as a constant and a row over the line's columns."""
        constant, entries, known = 0.0, [], self.known
        for task, coefficient in terms:
            if task in known:
                constant += coefficient * factor * known[task]
            else:
                entries.append((line[task], coefficient * factor))
        return constant, entries

    def _highest(self, terms: Entries) -> float:
        lower, upper = self._lower, self._upper
        return sum([c * (upper[task] if c > 0 else lower[task]) for task, c in terms])
