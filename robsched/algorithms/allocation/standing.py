"""When a game with rules of its own on `s.x` can be played by one fixed allocation."""

import math
from dataclasses import replace
from typing import cast

from robsched.algorithms.allocation.linear import formulas_of
from robsched.algorithms.formulations.repair import FEW_ENTRIES
from robsched.algorithms.job import Job
from robsched.algorithms.policy import Policy
from robsched.game.allocations import sequences_in
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import Closing, closing
from robsched.game.position import NONE, Pairs
from robsched.game.tracing import ALL_WAITING
from robsched.game.turns import Deciding, Dispatching, Finishing, Revealing

_MOST_BITS, _MOST_TASKS_TO_ORDER = 40, 12


def is_fresh(job: Job) -> bool:
    return job.is_at_start and not job.turn.position.known


def static_view(job: Job) -> tuple[Deciding, Closing] | None:
    """The game's one decision, as if it were made before anything is started or seen."""
    game, turn = job.game, job.turn
    is_built_in = job.facts.flow is not None and job.facts.costs_only_times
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


def _can_follow(job: Job, turn: Dispatching, rest: Closing) -> bool:
    trace = job.game.traces.blind[0]
    is_free = trace is not None and trace.tasks == ALL_WAITING and not trace.requirements
    return is_free and (job.game.rules.is_plain or (turn.may_wait and rest.orders))


def is_large(job: Job) -> bool:
    return _is_wide(job) and static_view(job) is not None


def _is_wide(job: Job) -> bool:
    return job.waiting * job.game.machines > FEW_ENTRIES


def is_beyond_proof(job: Job) -> bool:
    """Whether a search of the whole game would only use up the time."""
    if job.is_patient or job.on_scip or not _is_wide(job) or (view := static_view(job)) is None:
        return False
    is_long = view[1].orders and job.waiting > _MOST_TASKS_TO_ORDER
    return is_long or job.waiting * math.log2(job.game.machines) > _MOST_BITS


def policy_of(job: Job, values: Values) -> Policy | None:
    """None if the first stage would have to start a task elsewhere."""
    sequences, turn = sequences_in(values), job.turn
    policy = Policy((), tuple(sequences.order.tolist()), (values,), "allocation").opened_at(turn)
    if isinstance(turn, Revealing):
        return replace(policy, rule="search")
    if isinstance(turn, Dispatching):
        seats = set(sequences.machine_of.tolist()) - {NONE}
        is_split = values[ALLOCATION].sum(axis=0).max() <= 1
        if not is_split or not (turn.may_wait or len(seats) == job.game.machines):
            return None
        pairs = cast(Pairs, policy.opening[0])
        if not pairs or any(sequences.machine_of[task] != machine for task, machine in pairs):
            return None
    return policy
