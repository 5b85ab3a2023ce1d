"""Builds (P) on a game's tree, or on the subtree of some decisions, as the 2SSA master needs.

A binary for each event says whether nature's strategy uses it. The scheduler's replies inherit
their parent's binary, so a strategy must answer them all. Each reply has its own copy of the
durations, which shares the columns of those already observed: that is non-anticipativity. On a
finite set an event is instead a group of scenarios that look alike, which makes ties exact.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robsched.algorithms.formulations.enumeration import all_decisions
from robsched.algorithms.formulations.epigraph import after_last_decision
from robsched.algorithms.formulations.nature import Nature, negated
from robsched.algorithms.formulations.routes import route_of
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.observations import Rows, observations
from robsched.game.position import MOMENT, Affine
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.sets.regions.algebra import hold_in_parts
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock
from robsched.solvers.program import Entries, ProgramBuilder

PROMISE = 0
MARGIN = 1


@dataclass(frozen=True)
class Branch:
    """A place in the tree: its name, its binary, and its durations as columns or as scenarios."""

    name: str
    switch: int
    line: list[int]
    rows: Rows


class Tree:
    """Maximise column PROMISE, in units of `size`. It reaches `ceiling` if no play is feasible."""

    def __init__(
        self,
        game: Game,
        turn: Turn,
        size: float,
        decisions: Mapping[str, Sequence[Values]],
        clock: Clock,
    ) -> None:
        self.game = game
        self.size = size
        self.decisions = decisions
        self.clock = clock
        self.is_finite = isinstance(game.region, Points)
        self.nature = None if self.is_finite else Nature(game, game.region, True)
        self.builder = builder = ProgramBuilder()
        self.last_stages: list[tuple[Deciding, Branch]] = []
        """The turns whose replies are generated, not listed."""
        self._costs: list[tuple[Branch, float, Entries]] = []
        builder.column(-np.inf, np.inf, "promise")
        builder.column(0.0, 0.0, "margin")
        rows = game.region.rows.tolist() if isinstance(game.region, Points) else []
        root = Branch("root", builder.column(1.0, 1.0, "root"), [], rows)
        self.root = self._forked(turn, root, "root")
        self._add(turn, self.root)
        spans = [offset + np.array(self._span(entries)) for _, offset, entries in self._costs]
        self.ceiling = max((span[1] for span in spans), default=0.0) + 1.0
        builder.bounds[PROMISE] = -np.inf, self.ceiling
        for (branch, offset, entries), span in zip(self._costs, spans, strict=True):
            self._require(
                branch, [*entries, (PROMISE, -1.0)], -offset, self.ceiling - span[0], "cost"
            )
        self.program = builder.build()

    def _add(self, turn: Turn, branch: Branch) -> None:
        self.clock.spend(1.0)
        match turn:
            case End():
                self._add_end(turn, branch)
            case Finishing() | Revealing() if self.is_finite:
                seen = observations(turn, branch.rows, self.game.tie)
                names = [f"{_event_name(event)}_case{k}" for k, (event, _) in enumerate(seen)]
                for (event, rows), each in zip(seen, self._options(branch, names), strict=True):
                    self._add(
                        self.game.child(turn, event), Branch(each.name, each.switch, [], rows)
                    )
            case Finishing():
                assert self.nature is not None
                events = self.nature.events(turn, self.clock)
                options = self._options(branch, [_event_name(event) for event, _, _ in events])
                for (event, ties, leads), each in zip(events, options, strict=True):
                    for number, tie in enumerate([*ties, *map(negated, ties)]):
                        self._order(each, tie, False, f"tie{number}")
                    for number, lead in enumerate(leads):
                        self._order(each, lead, True, f"first{number}")
                    self._add(self.game.child(turn, event), each)
            case Revealing():
                self._add(self.game.child(turn, None), branch)
            case Dispatching() | Ordering() | Deciding():
                for number, (name, child) in enumerate(self._replies(turn, branch)):
                    name = name if branch.name == "root" else f"{branch.name}_{name}"
                    own = Branch(name, branch.switch, branch.line, branch.rows)
                    self._add(child, self._forked(turn, own, name) if number else own)

    def _replies(
        self, turn: Dispatching | Ordering | Deciding, branch: Branch
    ) -> Iterator[tuple[str, Turn]]:
        if isinstance(turn, Dispatching):
            for pairs in turn.replies():
                name = "_".join(f"{task}on{machine}" for task, machine in pairs)
                yield f"start{name}", self.game.child(turn, pairs)
        elif isinstance(turn, Ordering):
            for order in turn.replies():
                yield f"list{'_'.join(map(str, order))}", self.game.child(turn, order)
        elif route_of(self.game, turn, self.is_finite, False) == "enumeration":
            for number, values in enumerate(all_decisions(self.game, turn, self.clock)):
                yield f"plan{number}", self.game.play(turn, values)
        else:
            self.last_stages.append((turn, branch))
            for number, values in enumerate(self.decisions.get(branch.name, ())):
                yield f"plan{number}", after_last_decision(self.game, turn, values)

    def _add_end(self, turn: End, branch: Branch) -> None:
        if self.nature is None:
            if (worst := float(turn.payoff.at(np.array(branch.rows)).max())) < np.inf:
                self._costs.append((branch, worst / self.size, []))
            return
        costs = turn.payoff.costs
        violations = turn.payoff.violations
        unit = self.nature.unit
        names = [f"longest{k}" for k in range(len(costs))] + [
            f"breaks{k}" for k in range(len(violations))
        ]
        options = self._options(branch, names)
        for least, each in zip(costs, options, strict=False):
            for offset, terms in least:
                entries = [(branch.line[task], c * unit / self.size) for task, c in terms]
                self._costs.append((each, offset / self.size, entries))
        for least, each in zip(violations, options[len(costs) :], strict=True):
            for offset, terms in least:
                entries = [(branch.line[task], c * unit) for task, c in terms]
                self._require(each, entries, -offset, -offset - self._span(entries)[0], "broken")

    def _options(self, branch: Branch, names: list[str]) -> list[Branch]:
        """Binaries for nature's options, of which it takes one if it gets here."""
        names = [name if branch.name == "root" else f"{branch.name}_{name}" for name in names]
        switches = [self.builder.column(0.0, 1.0, name, integer=True) for name in names]
        entries = [(switch, 1.0) for switch in switches] + [(branch.switch, -1.0)]
        self.builder.row(entries, 0.0, 0.0, f"{branch.name}_one_event")
        return [
            Branch(n, s, branch.line, branch.rows) for n, s in zip(names, switches, strict=True)
        ]

    def _forked(self, turn: Turn, branch: Branch, name: str) -> Branch:
        if (nature := self.nature) is None:
            return branch
        line = [
            branch.line[task]
            if branch.line and turn.position.known >> task & 1
            else self.builder.column(nature.lower[task], nature.upper[task], f"d{task}_{name}")
            for task in range(self.game.n)
        ]
        forked = Branch(name, branch.switch, line, branch.rows)
        if line != branch.line:
            hold_in_parts(self.builder, line, nature.parts, f"{name}_in_set")
            for number, lead in enumerate(nature.history(turn)):
                self._order(forked, lead, True, f"still_running{number}")
        return forked

    def _order(self, branch: Branch, lead: Affine, is_strict: bool, name: str) -> None:
        assert self.nature is not None
        entries = [(branch.line[task], c) for task, c in lead[1]]
        big = 0.01 - lead[0] - self._span(entries)[0]
        least = -lead[0] - (0.0 if is_strict else self.nature.band)
        self._require(branch, entries + [(MARGIN, -1.0)] * is_strict, least, big, name)

    def _require(
        self, branch: Branch, entries: Entries, least: float, big: float, name: str
    ) -> None:
        """entries ≥ least on this branch; off it, the row gives way by `big`, from the ranges."""
        big = max(big, 0.0)
        self.builder.row(
            [*entries, (branch.switch, -big)], least - big, np.inf, f"{branch.name}_{name}"
        )

    def _span(self, entries: Entries) -> tuple[float, float]:
        ends = [sorted(c * side for side in self.builder.bounds[column]) for column, c in entries]
        return sum(end[0] for end in ends), sum(end[1] for end in ends)


def _event_name(event: tuple[int, ...] | None) -> str:
    if event is None:
        return "reveal"
    return "finish" + "and".join("clock" if each == MOMENT else str(each) for each in event)
