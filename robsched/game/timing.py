"""The starts and ends of a finished play, as functions of the durations."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsched.arrays import Floats, Ints
from robsched.game.position import NONE, Affine, Position, flags_of, lead
from robsched.sets.terms import TooManyPieces
from robsched.shops.graph import as_arcs, predecessors_in
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences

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

    def at(self, rows: Floats) -> tuple[Floats, Floats]:
        """The starts and the ends, for each row of durations. A task that is not run has 0."""
        position = self.position
        lengths = (rows * self.pace).T
        starts = np.zeros(lengths.shape)

        def time_of(instant: int) -> Floats | float:
            """When this instant is, in each row."""
            return position.clocks[~instant] if instant < 0 else starts[instant] + lengths[instant]

        for task, _, instant in position.starts:
            starts[task] = time_of(instant)
        for task, earliest, before in self._waits:
            starts[task] = np.maximum(time_of(position.last), earliest)
            for first in before:
                np.maximum(starts[task], time_of(first), out=starts[task])
        return starts.T, (starts + lengths).T

    def from_time_zero(self) -> tuple[Rules, Sequences]:
        """A shop and a fixed plan with the same times, wherever the durations fit the play."""
        position = self.position
        rules = self.position.rules
        if self.sequences is not None and not position.starts and position.last == NONE:
            return rules, self.sequences
        instants = [(task, instant) for task, _, instant in position.starts]
        order = [task for task, _ in instants] + [task for task, _, _ in self._waits]
        instants += [(task, position.last) for task, _, before in self._waits if not before]
        release = rules.release.copy()
        for task, instant in instants:
            release[task] = max(release[task], position.clocks[~instant] if instant < 0 else 0.0)
        after = as_arcs((instant, task) for task, instant in instants if instant >= 0)
        after = after if self.sequences is None else np.concatenate([after, self.sequences.after])
        order += np.flatnonzero(self.machine_of == NONE).tolist()
        return replace(rules, release=release), Sequences(self.machine_of, np.array(order), after)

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
