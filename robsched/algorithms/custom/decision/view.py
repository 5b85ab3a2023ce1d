"""When a game with rules of its own can be played by one fixed plan, and values chosen with it."""

from dataclasses import dataclass, replace
from typing import cast

import cvxpy as cp

from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.policy import (
    ByAllocation,
    Listing,
    Policy,
    Reply,
    Searching,
    as_policy,
)
from robsched.game.allocations import sequences_in
from robsched.game.facts import Facts
from robsched.game.formulas import ALLOCATION, Formula, Requirement, Values
from robsched.game.game import Game
from robsched.game.lookahead import closing, own_values
from robsched.game.moves import Finish, Order, Reveal, Start
from robsched.game.payoff import Payoff
from robsched.game.position import NONE, Pairs
from robsched.game.symbols import TIMES
from robsched.game.tracing import ALL_WAITING, Trace
from robsched.game.turns import Deciding, Dispatching, Node, Ordering


@dataclass(frozen=True, eq=False)
class Decision:
    """All that is left to decide, as if it were decided now."""

    node: Node
    payoff: Payoff
    variables: dict[str, cp.Variable]
    parent: Facts | None = None
    """Where no stage decides `s.x`: the game without the model's variables and constraints."""
    is_static: bool = False
    """Whether the game really decides it all now, so that a bound on fixed plans is the game's."""
    sees_one_event: bool = False
    """Whether nothing is seen but the first event, which costs nature one task's overrun."""
    dispatches_first: bool = False
    """Whether some tasks start before `s.x` is decided."""
    fills_machines: bool = False
    """Whether that first stage gives every machine a task."""

    @property
    def orders(self) -> bool:
        """Whether times matter, and not only which machine a task has."""
        return self.parent is not None or self.payoff.reads_waiting_times

    @property
    def plays_lists(self) -> bool:
        """Whether the scheduler can follow a list."""
        return self.parent is not None and self.parent.plays_lists

    @property
    def plays_sequences(self) -> bool:
        """Whether it can follow sequences. Where it cannot wait, tasks may only run sooner."""
        if self.parent is None:
            return True
        is_exact = not self.parent.never_idles
        formulas = self.payoff.formulas
        return self.parent.plays_sequences and (
            is_exact or all(each.rises_with(TIMES) for each in formulas)
        )


def decision_of(job: GameJob) -> Decision | None:
    """None for a built-in game, and for one whose moves no fixed plan can be shown to fit."""
    game = job.game
    turn = job.turn
    if job.facts.flow != "own" and job.facts.costs_only_times:
        return None
    if isinstance(turn, Deciding) and (rest := closing(game, turn)) is not None:
        if ALLOCATION not in rest.variables:
            return None
        decision = Decision(turn.node, rest.payoff, rest.variables, is_static=rest.is_final)
    elif (whole := _of_whole_game(job)) is not None:
        decision = whole
    else:
        return None
    reads_times = any(each.reads_times for each in decision.payoff.formulas)
    if reads_times and not decision.orders:
        return None
    if game.rules.has_own_machines and any(map(_reads_x, _beyond_assignment(game, decision))):
        return None
    return decision if decision.plays_lists or decision.plays_sequences else None


def _reads_x(owner: Formula | Requirement) -> bool:
    return ALLOCATION in owner.variables


def _beyond_assignment(game: Game, decision: Decision) -> list[Formula | Requirement]:
    requirements = decision.payoff.requirements
    others = [each for each in requirements if not game.traces.is_allocation((each,))]
    return [decision.payoff.cost, *others]


def _of_whole_game(job: GameJob) -> Decision | None:
    """For a game that is about to begin, and whose moves are the same at every state."""
    game = job.game
    if not job.is_at_start or job.turn.position.known or (traces := _fixed_traces(job)) is None:
        return None
    cost = traces[-1].cost
    assert cost is not None
    requirements = tuple(each for trace in traces for each in trace.requirements)
    variables = {label: each for trace in traces for label, each in trace.variables.items()}
    node = game.root()
    payoff = Payoff(cost, requirements, node.position, {}, game.region.box, None)
    if ALLOCATION not in variables:
        bare = [replace(each, requirements=(), variables={}) for each in traces]
        parent = Facts(game.rules, game.moves, bare)
        if parent.is_makespan:
            payoff = replace(payoff, cost=game.last_end)
        if parent.flow not in ("adaptive", "list") or _reads_x(payoff.cost):
            return None
        parent = replace(parent, traces=[*bare[:-1], replace(bare[-1], cost=game.last_end)])
        return Decision(node, payoff, {**variables, ALLOCATION: game.symbols.x}, parent)
    step = next(k for k, each in enumerate(traces) if ALLOCATION in each.variables)
    before = [each.action for each in traces[:step] if each.action]
    is_last = not any(each.action in (Start, Order, Finish) for each in traces[step:])
    if not is_last or any(move.repeat != 1 for move in game.moves):
        return None
    if set(before) == {Reveal}:
        return Decision(node, payoff, variables)
    if before != [Start, Finish]:
        return None
    first = next(each for each in traces if each.action is Start)
    # Unless it can wait, the first stage follows an allocation only if any task can start anywhere.
    is_undelayed = game.rules.in_force <= {"speeds"}
    can_follow = is_undelayed or (first.may_wait and payoff.reads_waiting_times)
    if first.tasks != ALL_WAITING or not can_follow:
        return None
    is_blind = not any(each.action for each in traces[step:])
    fills = not first.may_wait and game.n >= game.machines
    return Decision(
        node,
        payoff,
        variables,
        sees_one_event=is_blind,
        dispatches_first=True,
        fills_machines=fills,
    )


def _fixed_traces(job: GameJob) -> list[Trace] | None:
    """Each move's trace, if one play shows that none of them reads the state."""
    game = job.game
    if None in game.traces.blind and (not job.play or game.traces.reads_state):
        return None
    node = game.root()
    traces = []
    for step, move in enumerate(game.moves):
        trace = game.traces.at(node._replace(step=step))
        if trace.read_state or (move.repeat != 1 and trace.scope is not node.scope):
            return None
        traces.append(trace)
        node = node._replace(scope=trace.scope)
    return traces


def policy_of(
    job: GameJob, decision: Decision, values: Values, listing: Listing | None = None
) -> Policy | None:
    """The policy that keeps to these values, and to the list if there is one.

    None if a first stage would have to start a task elsewhere.
    """
    sequences = sequences_in(values)
    is_dispatched = decision.parent is not None or decision.dispatches_first
    kind = ByAllocation if decision.is_static or is_dispatched else Searching
    modes = () if sequences.modes is None else tuple(sequences.modes.tolist())
    policy: Policy = kind((), tuple(sequences.order.tolist()), (values,), modes)
    if listing is not None:
        policy = replace(as_policy(listing, job.turn), fallbacks=(values,))
    opening = list[Reply]()
    turn = job.turn
    while isinstance(turn, Dispatching | Ordering | Deciding):
        reply = own_values(turn, values) if isinstance(turn, Deciding) else policy.follow(turn)
        if isinstance(turn, Ordering) and listing is not None:
            reply = listing
        is_allocated = decision.parent is None and isinstance(turn, Dispatching)
        if is_allocated and not _starts_as_allocated(cast(Dispatching, turn), reply, values):
            return None
        opening.append(reply)
        if decision.is_static:
            break
        turn = job.game.play(turn, reply)
    return replace(policy, opening=tuple(opening))


def _starts_as_allocated(turn: Dispatching, reply: Reply, values: Values) -> bool:
    x = values[ALLOCATION]
    machine_of = sequences_in(values).machine_of
    used = set(machine_of.tolist()) - {NONE}
    if x.sum(axis=0).max() > 1 or not (turn.may_wait or len(used) == x.shape[0]):
        return False
    pairs = cast(Pairs, reply)
    return bool(pairs) and all(machine_of[task] == machine for task, machine in pairs)
