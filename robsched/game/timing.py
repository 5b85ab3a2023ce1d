"""The starts and ends of a finished play, as functions of the durations."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.game.formulas import Pieces
from robsched.game.position import NONE, Affine, Position, flags_of, lead
from robsched.sets.terms import TooManyPieces
from robsched.shops.graph import as_arcs, predecessors_in
from robsched.shops.links import FS, NO_LINKS, Links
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
    def modes(self) -> tuple[int, ...]:
        """Each task's mode, or NONE."""
        planned = None if self.sequences is None else self.sequences.modes
        return self.position.in_modes(planned).picks

    @cached_property
    def lengths(self) -> tuple[Floats, Floats]:
        """Each task's fixed time and pace, as in `Rules.length_on`."""
        rules = self.position.rules
        order = [] if rules.setups is None else [*self.position.starts, *self._waits]
        tasks = np.array([entry[0] for entry in order], np.int64)
        return rules.lengths(self.machine_of, tasks, None if rules.modes is None else self.modes)

    @property
    def pace(self) -> Floats:
        """The time that each task takes per unit of its duration."""
        return self.lengths[1]

    @property
    def is_affine(self) -> bool:
        """Whether every start and end is one sum of durations."""
        return self.sequences is None and not len(self._holds.lags)

    @cached_property
    def _holds(self) -> Links:
        if (links := self.position.rules.links) is None:
            return NO_LINKS
        return links.holds.where((self.machine_of[links.holds.pairs] != NONE).all(axis=1))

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
        arcs = []
        delays = []
        for task, earliest[task], before in waits:
            anchor, delay = position.anchored(before[0])
            if anchor < 0:
                earliest[task] = max(earliest[task], position.clocks[~anchor] + delay)
            elif delay:
                delays.append((anchor, task, FS, delay))
            else:
                arcs += [(first, task) for first in before]
        if (links := position.rules.links) is not None:
            is_due = flags_of(position.waiting, position.n)[links.waits.pairs[:, 1]]
            are_run = (self.machine_of[links.waits.pairs] != NONE).all(axis=1)
            delays += links.waits.where(is_due & are_run).rows()
        order = dict.fromkeys([*(task for task, _, _ in waits), *range(position.n)])
        fixed, pace = self.lengths
        graph = TimingGraph(as_arcs(arcs), np.array(list(order)), earliest, pace, fixed)
        return graph.with_waits(Links.of(delays) if delays else NO_LINKS).with_holds(self._holds)

    def at(self, rows: Floats) -> tuple[Floats, Floats]:
        """The starts and the ends, for each row of durations. A task that is not run has 0."""
        return self.graph.times(rows)

    @cached_property
    def paths(self) -> list[list[Affine]]:
        """For each task, the sums of durations whose maximum is its start."""
        if self.sequences is None:
            instants = self.position.instants()
            begins = {task: instants[instant] for task, _, instant in self.position.starts}
            return [[begins.get(task, (0.0, []))] for task in range(self.position.n)]
        graph = self.graph
        size = len(graph.order)
        fixed = (graph.fixed * np.ones(size)).tolist()
        pace = np.pad(graph.pace, (0, size - self.position.n)).tolist()
        paths: list[list[Affine]] = [[] for _ in pace]
        count = 0
        for node in graph.order.tolist():
            before = graph.predecessors[node]
            found = [each for j in before for each in _extended(paths[j], j, fixed[j], pace[j])]
            earliest = float(graph.earliest[node])
            found += [(earliest, [])] if earliest > 0 or not before else []
            if (count := count + len(found) ** 2 - 1) > MOST_PATHS:
                raise TooManyPieces("The plan has too many paths to list.")
            paths[node] = self._undominated(found)
        return paths[: self.position.n]

    @cached_property
    def held_ends(self) -> dict[int, list[Affine]]:
        """The same for the ends that links may hold up past the task's own work."""
        ends: dict[int, list[Affine]] = {}

        def end_of(task: int) -> list[Affine]:
            """As far as the links so far have it."""
            fixed, pace = (float(each[task]) for each in self.lengths)
            return ends.get(task) or _extended(self.paths[task], task, fixed, pace)

        for first, then, _, lag in self._holds.rows():
            ends[then] = self._undominated(end_of(then) + _extended(end_of(first), first, lag, 0))
            if len(ends[then]) ** 2 > MOST_PATHS:
                raise TooManyPieces("The plan has too many paths to list.")
        return ends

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

    def folded(self, pieces: Pieces) -> tuple[list[float], Floats, Floats, Floats]:
        """The pieces' offsets and slopes, with no slope left on any end but the held ones."""
        offset = pieces.offset
        on_d = pieces.on_d
        on_held = pieces.on_end[:, list(self.held_ends)]
        if (on_end := pieces.on_end.copy()).any():
            on_end[:, list(self.held_ends)] = 0.0
            offset = offset + on_end @ self.lengths[0]
            on_d = on_d + on_end * self.pace
        return offset.tolist(), on_d, pieces.on_start + on_end, on_held

    def expand(
        self, offset: float, on_d: Floats, on_start: Floats, on_held: Floats
    ) -> Iterator[list[Affine]]:
        """One of the `folded` pieces, as the greatest of some least sums."""
        weighted = [(w, self.paths[task]) for task, w in enumerate(on_start.tolist()) if w]
        held = zip(on_held.tolist(), self.held_ends.values(), strict=True)
        weighted += [(w, paths) for w, paths in held if w]
        if math.prod(len(paths) for _, paths in weighted) > MOST_PATHS:
            raise TooManyPieces("The plan has too many paths to list.")
        rising, falling = (
            [[(w, path) for path in paths] for w, paths in weighted if side * w > 0]
            for side in (1, -1)
        )

        def total(chosen: tuple[tuple[float, Affine], ...]) -> Affine:
            """The function when each weighted time is set by the path chosen for it."""
            constant = offset
            slope = on_d.tolist()
            for weight, (begin, chain) in chosen:
                constant += weight * begin
                for task, pace in chain:
                    slope[task] += weight * pace
            return constant, [(task, value) for task, value in enumerate(slope) if value]

        for longest in itertools.product(*rising):
            yield [total(longest + others) for others in itertools.product(*falling)]


def _extended(paths: list[Affine], task: int, fixed: float, pace: float) -> list[Affine]:
    return [(offset + fixed, [*chain, (task, pace)] if pace else chain) for offset, chain in paths]


def resumed_rules(position: Position, d: Floats) -> Rules:
    """The shop in which what has happened under the durations `d` is planned from time 0."""
    rules = position.rules.in_modes(position.modes or None)
    held = position.machine_of()
    if not position.has_begun:
        return rules
    begins = position.begins(d)
    now = position.time_of(position.last, begins, d)
    rules = replace(rules, release=np.where(held == NONE, np.maximum(rules.release, now), begins))
    return rules.pinned(held)
