"""Builds (P) on a game's tree, or on the subtree of some decisions, as the 2SSA master needs.

A binary for each event says whether nature's strategy uses it. The scheduler's replies inherit
their parent's binary, so a strategy must answer them all. Each reply has its own copy of the
durations, which shares the columns of those already observed: that is non-anticipativity. On a
finite set an event is instead a group of scenarios that look alike, which makes ties exact.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.formulations.enumeration import all_decisions
from robsched.algorithms.formulations.epigraph import after_last_decision
from robsched.algorithms.formulations.nature import Nature, negated
from robsched.algorithms.formulations.routes import route_of
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.observations import Rows, observations
from robsched.game.position import MOMENT, Affine
from robsched.game.starting import modes_of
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

    def below(self, name: str) -> "Branch":
        """The same, named for one step further down."""
        return replace(self, name=name if self.name == "root" else f"{self.name}_{name}")


class Tree:
    """Maximise column PROMISE, in units of `size`. It reaches `ceiling` if no play is feasible."""

    def __init__(
        self,
        game: Game,
        turn: Turn,
        size: float,
        decisions: Mapping[str, list[Values]],
        clock: Clock,
    ) -> None:
        self.game = game
        self.size = size
        self.decisions = decisions
        self.clock = clock
        self.nature = None if isinstance(game.region, Points) else Nature(game, game.region, True)
        self.builder = builder = ProgramBuilder()
        self.last_stages: list[tuple[Deciding, Branch]] = []
        """The turns whose replies are generated, not listed."""
        self._costs: list[tuple[Branch, float, Entries]] = []
        builder.column(-np.inf, np.inf, "promise")
        builder.column(0.0, 0.0, "margin")
        rows = game.region.rows.tolist() if isinstance(game.region, Points) else []
        root = Branch("root", builder.column(1.0, 1.0, "root"), [], rows)
        self.root = self._forked(turn, root)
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
            case Finishing() | Revealing() if self.nature is None:
                seen = observations(turn, branch.rows, self.game.tie)
                names = [f"{_event_name(event)}_case{k}" for k, (event, _) in enumerate(seen)]
                for (event, rows), each in zip(seen, self._options(branch, names), strict=True):
                    self._add(self.game.child(turn, event), replace(each, rows=rows))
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
                    own = branch.below(name)
                    self._add(child, self._forked(turn, own) if number else own)

    def _replies(
        self, turn: Dispatching | Ordering | Deciding, branch: Branch
    ) -> Iterator[tuple[str, Turn]]:
        if isinstance(turn, Dispatching):
            for pairs in turn.replies():
                name = "_".join(f"{task}on{'in'.join(map(str, rest))}" for task, *rest in pairs)
                yield f"start{name}", self.game.child(turn, pairs)
        elif isinstance(turn, Ordering):
            for order in turn.replies():
                words = [*order, *(f"in{mode}" for mode in modes_of(order) or ())]
                yield f"list{'_'.join(map(str, words))}", self.game.child(turn, order)
        elif route_of(self.game, turn, self.nature is None, False) == "enumeration":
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
        names = [f"longest{k}" for k in range(len(costs))]
        names += [f"breaks{k}" for k in range(len(violations))]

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
        options = [
            replace(each, switch=self.builder.column(0.0, 1.0, each.name, integer=True))
            for each in map(branch.below, names)
        ]
        entries = [(each.switch, 1.0) for each in options] + [(branch.switch, -1.0)]
        self.builder.row(entries, 0.0, 0.0, f"{branch.name}_one_event")
        return options

    def _forked(self, turn: Turn, branch: Branch) -> Branch:
        """The branch with its own copy of the durations that are not yet observed."""
        if (nature := self.nature) is None:
            return branch
        line = [
            branch.line[task]
            if branch.line and turn.position.known >> task & 1
            else self.builder.column(
                nature.lower[task], nature.upper[task], f"d{task}_{branch.name}"
            )
            for task in range(self.game.n)
        ]
        forked = replace(branch, line=line)
        if line != branch.line:
            hold_in_parts(self.builder, line, nature.parts, f"{branch.name}_in_set")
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
