"""What sequences or a list promise from any moment of a game whose cost sees only times."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.heuristics.certified_list import certify
from robsched.algorithms.problem import Found, Listing, Problem
from robsched.algorithms.promises.costs import worst_cost_of_list
from robsched.algorithms.promises.envelopes import promise_between
from robsched.algorithms.promises.lists import latest_ends, worst_list_makespan
from robsched.algorithms.promises.payoffs import worst_payoff
from robsched.algorithms.promises.timings import list_schedule
from robsched.game.formulas import SEQUENCES
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.observations import observations
from robsched.game.payoff import Payoff
from robsched.game.position import Position
from robsched.game.timing import resumed_rules
from robsched.game.turns import End, Finishing
from robsched.sets.regions.points import Points
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock


def payoff_of(game: Game, position: Position, sequences: Sequences | None) -> Payoff:
    cost = game.last_end if game.facts.is_makespan else game.facts.cost
    assert cost is not None
    kind = "last end" if game.facts.is_makespan else None
    return Payoff(cost, (), position, {SEQUENCES: sequences}, game.region.box, kind)  # type: ignore[arg-type]


def promise_of_sequences(
    game: Game, knowledge: Knowledge, sequences: Sequences, clock: Clock
) -> Found:
    payoff = payoff_of(game, knowledge.position, sequences)
    return Found(sequences, *worst_payoff(payoff, knowledge.region, clock))


def promise_of_list(game: Game, knowledge: Knowledge, order: Listing, clock: Clock) -> Found:
    """`order` holds the waiting tasks."""
    position, region, cost = knowledge.position, knowledge.region, game.facts.cost_in_times
    if game.facts.balances_loads:
        return Found(order, certify(knowledge, order))
    rules = resumed_rules(position, np.maximum(region.argmax(np.ones(game.n)), 0.0))
    whole = (*(task for task, _, _ in position.starts), *order)
    if game.facts.is_makespan:
        return replace(worst_list_makespan(Problem(rules, region), whole, clock), plan=order)
    if cost is not None and rules.is_plain:
        return replace(worst_cost_of_list(Problem(rules, region, cost), whole, clock), plan=order)
    if isinstance(region, Points) and (cost is None or game.n * len(region.rows) <= 20_000):
        rows = region.rows
        if rules.is_plain:
            starts = list_schedule(np.array(whole), game.machines, rows)[0]
            costs = payoff_of(game, position, None).costs_at(rows, starts, starts + rows)
        else:
            costs = np.array(
                [_cost_under_list(game, position, order, row) for row in rows.tolist()]
            )
        return Found(order, float(costs.max()), rows[costs.argmax()])
    assert cost is not None
    latest = latest_ends(rules, whole, region.box[1])
    return Found(order, promise_between(Problem(rules, region, cost), latest, None, clock))


def _cost_under_list(game: Game, position: Position, order: Listing, row: list[float]) -> float:
    turn = game.under_list(game.root(position), order)
    while isinstance(turn, Finishing):
        turn = game.play(turn, observations(turn, [row], game.tie)[0][0])
    assert isinstance(turn, End)
    return float(turn.payoff.at(np.array([row]))[0])
