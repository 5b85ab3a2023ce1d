"""The starts and ends of a finished play, as functions of the durations."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.game.position import NONE, Affine, Position, flags_of, lead
from robsched.sets.terms import TooManyPieces
from robsched.shops.graph import as_arcs, predecessors_in
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.shops.timing import TimingGraph

MOST_PATHS = 20_000


@dataclass(frozen=True, eq=False)
class Timing:
    """The started tasks keep their instants. The others follow `sequences`, from now on."""

    position: Position
    sequences: Sequences | None
    box: tuple[Floats, Floats]

    @cached_property
    def machine_of(self) -> Ints:
        """Each task's machine, or NONE if it is not run."""
        return self.position.machine_of() if self.sequences is None else self.sequences.machine_of

    @cached_property
    def pace(self) -> Floats:
        """The time that each task takes on its machine per unit of duration: 1 / speed."""
        return self.position.rules.pace(self.machine_of)

    @cached_property
    def _waits(self) -> list[tuple[int, float, list[int]]]:
        """In order, each task still to start, its earliest start, and the unfinished before it."""
        position = self.position
        sequences = self.sequences
        if sequences is None:
            return []
        arcs = sequences.arcs(position.rules)
        arcs = arcs[~flags_of(position.finished, position.n)[arcs[:, 0]]]
        before = predecessors_in(arcs, position.n)
        earliest = sequences.earliest(position.rules)
        is_due = flags_of(position.waiting, position.n) & (sequences.machine_of != NONE)
        order = sequences.order[is_due[sequences.order]].tolist()
        return [(task, float(earliest[task]), before[task]) for task in order]

    @cached_property
    def graph(self) -> TimingGraph:
        """The graph that has these times, wherever the durations fit the play."""
        position = self.position
        if self.sequences is not None and not position.starts and position.last == NONE:
            return self.sequences.timing(position.rules)
        waits = [(task, 0.0, [instant]) for task, _, instant in position.starts]
        waits += [(task, time, before or [position.last]) for task, time, before in self._waits]
        earliest = np.zeros(position.n)
        for task, time, before in waits:
            earliest[task] = max(time, position.clocks[~before[0]]) if before[0] < 0 else time
        arcs = as_arcs((first, task) for task, _, before in waits for first in before if first >= 0)
        order = dict.fromkeys([*(task for task, _, _ in waits), *range(position.n)])
        return TimingGraph(arcs, np.array(list(order)), earliest, self.pace)

    def at(self, rows: Floats) -> tuple[Floats, Floats]:
        """The starts and the ends, for each row of durations. A task that is not run has 0."""
        return self.graph.times(rows)

    @cached_property
    def paths(self) -> list[list[Affine]]:
        """For each task, the sums of durations whose maximum is its start."""
        instants = self.position.instants()
        pace = self.pace.tolist()
        paths: list[list[Affine]] = [[(0.0, [])] for _ in pace]
        for task, _, instant in self.position.starts:
            paths[task] = [instants[instant]]
        count = 0
        for task, earliest, before in self._waits:
            found = [(c, [*chain, (j, pace[j])]) for j in before for c, chain in paths[j]]
            # Whatever has not finished ends no sooner than now, and a passed time is no later.
            found += [] if before else [instants[self.position.last]]
            found += [(earliest, [])] if earliest > self.position.clocks[-1] else []
            if (count := count + len(found) ** 2 - 1) > MOST_PATHS:
                raise TooManyPieces("The plan has too many paths to list.")
            paths[task] = self._undominated(found)
        return paths

    def _undominated(self, paths: list[Affine]) -> list[Affine]:
        def is_never_later(one: Affine, other: Affine) -> bool:
            """Whether `other` is at least as long everywhere in the box."""
            offset, entries = lead(one, other)
            return bool(offset + sum(c * self.box[c < 0][j] for j, c in entries) >= 0)

        kept: list[Affine] = []
        for path in paths:
            if not any(is_never_later(path, other) for other in kept):
                kept = [other for other in kept if not is_never_later(other, path)] + [path]
        return kept

    def expand(self, offset: float, on_d: Floats, on_start: Floats) -> Iterator[list[Affine]]:
        """An affine function of durations and starts, as the greatest of some least sums."""
        weighted = [(task, weight) for task, weight in enumerate(on_start.tolist()) if weight]
        if math.prod(len(self.paths[task]) for task, _ in weighted) > MOST_PATHS:
            raise TooManyPieces("The plan has too many paths to list.")
        rising, falling = (
            [[(w, path) for path in self.paths[task]] for task, w in weighted if side * w > 0]
            for side in (1, -1)
        )

        def total(chosen: tuple[tuple[float, Affine], ...]) -> Affine:
            """The function when each weighted start is set by the path chosen for it."""
            constant = offset
            slope = on_d.tolist()
            for weight, (begin, chain) in chosen:
                constant += weight * begin
                for task, pace in chain:
                    slope[task] += weight * pace
            return constant, [(task, value) for task, value in enumerate(slope) if value]

        for longest in itertools.product(*rising):
            yield [total(longest + others) for others in itertools.product(*falling)]


def resumed_rules(position: Position, d: Floats) -> Rules:
    """The shop in which what has happened under the durations `d` is planned from time 0."""
    rules = position.rules
    held = position.machine_of()
    if not position.has_begun:
        return rules
    begins = position.begins(d)
    now = position.time_of(position.last, begins, d)
    rules = replace(rules, release=np.where(held == NONE, np.maximum(rules.release, now), begins))
    return rules.pinned(held)
