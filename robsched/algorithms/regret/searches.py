"""The exact searches of a game's tree, played for the regret in place of the cost."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Never

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.exact.evaluator import Evaluator, evaluator_for
from robsched.algorithms.exact.minimax import Minimax
from robsched.algorithms.exact.openings import search_openings
from robsched.algorithms.regret.decisions import Decision
from robsched.algorithms.regret.optima import excess
from robsched.algorithms.regret.rivals import Rivals
from robsched.common.arrays import Floats
from robsched.common.tolerances import VIOLATION
from robsched.game.facts import Facts
from robsched.game.formulas import ALLOCATION, Formula, Values
from robsched.game.game import Game
from robsched.game.lookahead import closing
from robsched.game.observations import Rows
from robsched.game.payoff import Least, Payoff
from robsched.game.position import Position
from robsched.game.turns import Deciding, Dispatching, End, Node, Ordering, Turn
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import LimitReached


def search_game(job: GameJob, rivals: Rivals) -> Findings:
    """Ever better policies, and then a proof if the clock allows."""
    inner, evaluator = _for_regret(job, rivals)
    was_symmetric = job.game.symmetry.holds
    for found in search_openings(inner, evaluator):
        # A late move may tell the machines apart, and then replies that were skipped may be better.
        yield found if job.game.symmetry.holds == was_symmetric else replace(found, bound=-np.inf)
        inner.best = job.best


def regret_of_list(job: GameJob, rivals: Rivals, order: Listing) -> Found[Never]:
    """The exact regret of a list, and durations that lead to it."""
    inner, evaluator = _for_regret(job, rivals)
    turn = inner.game.under_list(job.turn.node, order)
    return Found(None, *evaluator.value(turn, -np.inf, np.inf))


def _for_regret(job: GameJob, rivals: Rivals) -> tuple[GameJob, Evaluator]:
    turn = replace(job.turn, children={})
    inner = replace(job, game=_Game(job.game, rivals), turn=turn, clock=rivals.clock, jobs=1)
    return inner, _Evaluator(**_fields_of(evaluator_for(inner)), rivals=rivals)


def _fields_of(instance: Any) -> dict[str, Any]:
    return {each.name: getattr(instance, each.name) for each in fields(instance)}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Facts(Facts):
    """A regret is no makespan, so that none of the searches' bounds on loads applies."""

    inside: Formula
    is_makespan = False

    @cached_property
    def cost(self) -> Formula:
        """What is inside the regret, with a makespan written as the last end."""
        return self.inside


@dataclass(frozen=True, eq=False)
class _Payoff(Payoff):
    """A play's regret."""

    rivals: Rivals
    kind: Any
    """The `makespan` of the cost itself."""

    @cached_property
    def plain(self) -> Payoff:
        """The payoff of the cost itself."""
        parts = self.cost, self.requirements, self.position, self.decided, self.box
        return Payoff(*parts, self.kind)

    @cached_property
    def reads_waiting_times(self) -> bool:
        """As for the cost itself."""
        return self.plain.reads_waiting_times

    @cached_property
    def violations(self) -> list[Least]:
        """As for the cost itself."""
        return self.plain.violations

    @cached_property
    def costs(self) -> list[Least]:
        """Each piece of the cost, less each rival."""
        return self.rivals.regrets(self.plain)

    def at(self, rows: Floats, tolerance: float = VIOLATION) -> Floats:
        """The cost less its least, at each row."""
        return excess(self.plain.at(rows, tolerance), self.rivals.least(rows))


class _Game(Game):
    """The same tree, whose leaves pay the regret."""

    def __init__(self, plain: Game, rivals: Rivals) -> None:
        vars(self).update(vars(plain))
        self.facts = _Facts(**_fields_of(plain.facts), inside=rivals.optima.formula)
        self._plain = plain
        self._rivals = rivals

    def payoff(self, node: Node) -> Payoff:
        """The regret of a play that ends here."""
        return self._as_regret(self._plain.payoff(node))

    def cost_alone(self, position: Position, sequences: Sequences | None = None) -> Payoff:
        """The regret of sequences from this position on."""
        return self._as_regret(self._plain.cost_alone(position, sequences))

    def _as_regret(self, plain: Payoff) -> Payoff:
        parts = plain.cost, plain.requirements, plain.position, plain.decided, plain.box
        return _Payoff(*parts, None, self._rivals, plain.makespan)


@dataclass(kw_only=True)
class _Evaluator(Evaluator):
    """Hands nothing to SCIP, whose programs know only the cost itself."""

    rivals: Rivals

    def appraise(self, turn: Turn, floor: float, cutoff: float) -> Found[Values]:
        """A decision is searched for, and any other turn is valued."""
        if isinstance(turn, Deciding):
            return self.decide(turn, self.knowledge.region, cutoff, floor)
        return super().appraise(turn, floor, cutoff)

    def value(self, turn: Turn, floor: float, cutoff: float) -> tuple[float, Floats | None]:
        """The regret that nature can force, and durations that lead to it."""
        region = self.knowledge.region
        if isinstance(turn, End):
            assert isinstance(turn.payoff, _Payoff)
            return self.rivals.worst(turn.payoff.plain, region)
        if (rows := region.scenarios) is None:
            return self.search().value(turn, floor, cutoff)
        return _Minimax(self).value(turn, rows.tolist(), floor, cutoff), None

    def decide(
        self,
        turn: Deciding,
        region: Region,
        cutoff: float = np.inf,
        enough: float = -np.inf,
        at_once: bool = False,
    ) -> Found[Values]:
        """The best split or sequences. Any other decision ends the search, with no proof."""
        game = self.game
        rest = closing(game, turn)
        is_narrowed = turn.node.closed or turn.node.engaged
        if rest is None or rest.variables.keys() != {ALLOCATION} or is_narrowed:
            raise LimitReached
        assert isinstance(rest.payoff, _Payoff)
        plain = rest.payoff.plain
        # A flow's only constraint is that each task has a machine, as in every plan that is tried.
        requirements = plain.requirements if game.facts.flow == "own" else ()
        plain = replace(plain, requirements=requirements, decided=turn.node.values)
        decision = Decision(self.rivals, plain, region, cutoff, enough)
        if rest.orders:
            return decision.in_sequence()
        return decision.in_any_order(not game.symmetry.holds)


class _Minimax(Minimax):
    """Bounds each scenario's regret by the best that is left with hindsight."""

    decider: _Evaluator

    def _least(
        self, turn: Dispatching | Ordering | Deciding, rows: Rows, floor: float, cutoff: float
    ) -> float:
        rivals = self.decider.rivals
        if rivals.game.facts.balances_loads and isinstance(turn, Dispatching):
            for row, least in zip(rows, rivals.least(np.array(rows)), strict=True):
                best = self._with_hindsight(turn, row, floor + least, cutoff + least)
                floor = max(floor, cutoff if best >= cutoff + least else float(excess(best, least)))
                if floor >= cutoff or (len(rows) == 1 and self.follows_sequences):
                    return floor
        return super()._least(turn, rows, floor, cutoff)

    def _in_sequence(self, turn: Turn, rows: Rows, floor: float, cutoff: float) -> float:
        rivals = self.decider.rivals
        payoff = rivals.game.cost_alone(turn.position)
        found = Decision(rivals, payoff, Points(np.array(rows)), cutoff, floor).in_sequence()
        if not found.is_settled:
            raise LimitReached
        return min(found.promise, cutoff)
