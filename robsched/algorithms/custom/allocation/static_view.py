"""When a game with rules of its own on `s.x` can be played by one fixed allocation."""

import math
from typing import cast

from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import Effort
from robsched.algorithms.core.policy import ByAllocation, Policy, Searching
from robsched.algorithms.custom.allocation.linear import formulas_of
from robsched.algorithms.exact.last_decision import FEW_ENTRIES
from robsched.algorithms.exact.reach import REACH
from robsched.game.allocations import sequences_in
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import Closing, closing
from robsched.game.position import NONE, Pairs
from robsched.game.tracing import ALL_WAITING
from robsched.game.turns import Deciding, Dispatching, Finishing, Revealing

_MOST_BITS = 40
"""The logarithm of the most allocations among which SCIP may still prove one best."""


def is_fresh(job: GameJob) -> bool:
    """Whether nothing has been started, decided or revealed."""
    return job.is_at_start and not job.turn.position.known


def decision_of(job: GameJob) -> tuple[Deciding, Closing] | None:
    """The game's one decision, as if it were made before anything is started or seen."""
    game = job.game
    turn = job.turn
    is_built_in = job.facts.flow != "own" and job.facts.costs_only_times
    if is_built_in or game.rules.has_own_machines:
        return None
    if not isinstance(turn, Deciding):
        if not is_fresh(job) or any(move.repeat != 1 for move in game.moves):
            return None
        *before, turn = job.play[:-1] or [turn]
        if list(map(type, before)) not in ([Revealing], [Dispatching, Finishing]):
            return None
        if not isinstance(turn, Deciding) or game.traces.reads_state:
            return None
        turn = Deciding(turn.node._replace(position=job.turn.position), turn.move)
    rest = closing(game, turn)
    if rest is None or not rest.is_final or ALLOCATION not in rest.variables:
        return None
    if not rest.orders and any(each.reads_times for each in rest.payoff.formulas):
        return None
    if isinstance(job.turn, Dispatching) and not _can_follow(job, job.turn, rest):
        return None
    is_listed = all(each.has_few_pieces and each.terms for each in formulas_of(game, rest))
    return (turn, rest) if is_listed else None


def _can_follow(job: GameJob, turn: Dispatching, rest: Closing) -> bool:
    trace = job.game.traces.blind[0]
    is_free = trace is not None and trace.tasks == ALL_WAITING and not trace.requirements
    # Unless it can wait, the first stage follows an allocation only if any task can start anywhere.
    is_undelayed = job.game.rules.in_force <= {"speeds"}

    return is_free and (is_undelayed or (turn.may_wait and rest.orders))


def effort(job: GameJob) -> Effort | None:
    """Past some size, a search of the whole game after it would only use up the time."""
    waiting = job.problem.waiting
    if waiting * job.game.machines <= FEW_ENTRIES or (view := decision_of(job)) is None:
        return None
    is_long = view[1].orders and waiting > REACH.tasks
    is_vast = is_long or waiting * math.log2(job.game.machines) > _MOST_BITS
    return Effort(is_last=is_vast and not job.is_patient)


def policy_of(job: GameJob, values: Values) -> Policy | None:
    """None if the first stage would have to start a task elsewhere."""
    sequences = sequences_in(values)
    turn = job.turn
    policy = ByAllocation((), tuple(sequences.order.tolist()), (values,)).opened_at(turn)
    if isinstance(turn, Revealing):
        return Searching(policy.opening, policy.order, policy.fallbacks)
    if isinstance(turn, Dispatching):
        used = set(sequences.machine_of.tolist()) - {NONE}
        is_split = values[ALLOCATION].sum(axis=0).max() <= 1
        if not is_split or not (turn.may_wait or len(used) == job.game.machines):
            return None
        pairs = cast(Pairs, policy.opening[0])
        if not pairs or any(sequences.machine_of[task] != machine for task, machine in pairs):
            return None
    return policy
