"""Sequences and lists that need no search: an earlier plan's, or a priority rule's."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from robsched.algorithms.heuristics.priority import first_list, first_sequences
from robsched.algorithms.job import Job
from robsched.algorithms.policy import Policy
from robsched.algorithms.problem import Found, Listing, Problem
from robsched.algorithms.promises.fixed_plans import promise_of_list, promise_of_sequences
from robsched.arrays import Ints
from robsched.game.allocations import continued
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, Position, members
from robsched.game.timing import resumed_rules
from robsched.sets.regions.region import Region
from robsched.shops.graph import as_arcs, in_order
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_WORK_TO_VALUE = 3_000.0


def problem_of(job: Job) -> Problem:
    """The job's shop, set and cost, for a job that is at its start."""
    return Problem(job.game.rules, job.region, job.facts.cost_in_times)


def offer_all(job: Job, findings: Iterable[Found]) -> None:
    """Take each plan and each bound, until the job is done."""
    for found in findings:
        job.best.raise_bound(found.bound)
        if isinstance(found.plan, Sequences) and found.promise < job.best.promise:
            job.offer(found.promise, Policy.of_sequences(job.turn, found.plan), found.suspect)
        elif isinstance(found.plan, tuple) and found.promise < job.best.promise:
            job.offer(found.promise, Policy.of_list(job.turn, found.plan), found.suspect)
        if job.is_done:
            return


def best_sequences_of(job: Job) -> Sequences | None:
    policy = job.best.policy
    return policy.sequences if policy is not None and policy.has_sequences else None


def takes_fixed_plans(job: Job) -> bool:
    facts = job.facts
    plays = facts.plays_lists or facts.plays_sequences
    return plays and facts.costs_only_times and not facts.balances_loads


def offer_by_priority(job: Job) -> None:
    facts, position = job.facts, job.turn.position
    job.order = job.order or promising_order(job)
    preferred = job.order if not facts.is_makespan or position.has_begun else ()
    if facts.plays_sequences:
        _offer_sequences(job, completed(position, job.region, job.clock, preferred))
    if facts.plays_lists and (job.best.policy is None or job.clock.seconds_left() > 0):
        _offer_list(job, preferred or first_list(problem_of(job), job.clock))


def has_start(job: Job) -> bool:
    # In a run, the searches for a split take the plan in force as a seed themselves.
    is_seeded = job.facts.balances_loads and not job.is_at_start
    plays = job.facts.plays_lists or job.facts.plays_sequences
    return bool(job.previous.order) and plays and job.facts.costs_only_times and not is_seeded


def offer_start(job: Job) -> None:
    previous, position = job.previous, job.turn.position
    if job.facts.plays_sequences and (previous.has_sequences or not job.facts.plays_lists):
        sequences = continued(previous.sequences, position) if previous.has_sequences else None
        _offer_sequences(
            job, sequences or completed(position, job.region, job.clock, previous.order)
        )
    elif job.facts.plays_lists:
        _offer_list(job, previous.order)


def promising_order(job: Job) -> tuple[int, ...]:
    """Urgent and weighty tasks first where the cost tells them apart, and else long ones."""
    tasks, cost = np.array(members(job.turn.position.waiting), dtype=int), job.facts.cost_in_times
    n, upper = job.game.n, job.game.region.box[1]
    keys = [-upper[tasks]]
    if cost is not None:
        first = cost.layers[0]
        weights = (first.matrix[:, n : 2 * n] + first.matrix[:, 2 * n :]).maximum(0).tocoo()
        if np.bincount(weights.row[weights.data > 0], minlength=1).max() > 1:
            upper = np.maximum(upper, job.game.tie)
            keys.append(-(weights.max(axis=0).toarray().ravel() / upper)[tasks])
        else:
            due, rising = np.full(n, np.inf), weights.data > 0
            times = -first.offset[weights.row[rising]] / weights.data[rising]
            np.minimum.at(due, weights.col[rising], times)
            keys.append(due[tasks])
    return tuple(tasks[np.lexsort(keys)].tolist())


def completed(
    position: Position,
    region: Region,
    clock: Clock,
    order: Sequence[int],
    machine_of: Ints | None = None,
) -> Sequences:
    """Sequences for the waiting tasks in about this order, and on these machines if given."""
    rules = resumed_rules(position, np.maximum(region.argmax(np.ones(region.n)), 0.0))
    started = [task for task, _, _ in position.starts]
    if machine_of is not None:
        is_run = machine_of != NONE
        arcs, demand = rules.arcs[is_run[rules.arcs].all(axis=1)], rules.demand * is_run[:, None]
        rules = replace(rules.pinned(machine_of), arcs=arcs, demand=demand)
    preferred = list(dict.fromkeys([*started, *order]))
    if rules.has_resources or machine_of is None:
        sequences = first_sequences(Problem(rules, region), clock, preferred)
        sequences = replace(
            sequences, machine_of=sequences.machine_of if machine_of is None else machine_of
        )
    else:
        sequences = Sequences(machine_of, np.array(in_order(rules.arcs, rules.n, preferred)))
    return continued(sequences, position) or _one_at_a_time(sequences, position)


def _one_at_a_time(sequences: Sequences, position: Position) -> Sequences:
    """For a run that has strayed so far that no task fits beside the running ones as planned."""
    order = np.array(in_order(position.rules.arcs, position.n, [s[0] for s in position.starts]))
    held = position.machine_of()
    is_due = (held == NONE) & (sequences.machine_of != NONE) & position.rules.demand.any(axis=1)
    holders = order[is_due[order]].tolist()
    after = [
        *itertools.pairwise(holders),
        *((j, k) for j in position.running for k in holders[:1]),
    ]
    machine_of = np.where(held == NONE, sequences.machine_of, held)
    return Sequences(machine_of, order, as_arcs(after), position.finished)


def _offer_sequences(job: Job, sequences: Sequences) -> None:
    clock = job.clock.limited(_WORK_TO_VALUE)
    offer_all(job, [promise_of_sequences(job.game, job.knowledge, sequences, clock)])


def _offer_list(job: Job, order: Sequence[int]) -> None:
    listing = listing_from(job.knowledge, order)
    offer_all(
        job, [promise_of_list(job.game, job.knowledge, listing, job.clock.limited(_WORK_TO_VALUE))]
    )


def listing_from(knowledge: Knowledge, order: Sequence[int]) -> Listing:
    """The waiting tasks in about this order, and each after its predecessors."""
    position = knowledge.position
    waiting = set(members(position.waiting))
    started = [task for task, _, _ in position.starts]
    return tuple(
        j for j in in_order(position.rules.arcs, position.n, [*started, *order]) if j in waiting
    )
