"""Policies made of a static allocation, for games whose cost is the makespan."""

import itertools
import math
from contextlib import suppress

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import Split, worst_points
from robsched.algorithms.allocation.on_budget import budget_bound
from robsched.algorithms.allocation.on_ellipsoid import ellipsoid_bound, is_upright
from robsched.algorithms.allocation.search import allocate, dominant_point
from robsched.algorithms.heuristics.certified_list import free_times
from robsched.algorithms.job import Job
from robsched.algorithms.policy import Policy
from robsched.arrays import Floats, Ints
from robsched.game.formulas import ALLOCATION
from robsched.game.position import NONE, Position, allocation_matrix, machines_in, members
from robsched.game.turns import Deciding
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Points
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import PRECISION

_MOST_BITS, _MOST_KNOWN_TASKS = 80, 100
_SOME_WORK = 10_000.0
_WORK_TO_STAND_IN, _WORK_TO_BOUND = 3_000.0, 2_500.0
_MOST_TASKS_FOR_TIES, _MOST_ROUNDS = 8, 12
_OVERTIME = 0.3


def is_the_answer(job: Job) -> bool:
    """Whether no policy can beat the best split."""
    is_static = isinstance(job.turn, Deciding)
    return job.facts.balances_loads and (is_static or dominant_point(job.region) is not None)


def offer_best(job: Job) -> None:
    _offer_split(job, job.clock, is_the_answer=True)


def may_stand_in(job: Job) -> bool:
    if not job.facts.balances_loads or job.facts.flow == "list" or is_the_answer(job):
        return False
    if job.facts.flow == "rounds" or job.best.policy is None:
        return job.facts.flow == "rounds"
    region, machines = job.region, job.game.machines
    greedy = by_list(region.box[1], job.turn.position.machine_of(), machines)
    may_win = worst_points(region, greedy, machines)[0].max() <= 1.1 * job.best.promise
    return bool(may_win) and not knows_the_row(job)


def offer_good(job: Job) -> None:
    _offer_split(job, job.clock.limited(_WORK_TO_STAND_IN), is_the_answer=False)


def is_decided_now(job: Job) -> bool:
    return job.facts.balances_loads and isinstance(job.turn, Deciding)


def tidy(job: Job) -> None:
    assert job.best.policy is not None
    (values,) = job.best.policy.opening
    machine_of = tidied(machines_in(values[ALLOCATION]), job.turn.position)[0]  # type: ignore[call-overload]
    job.best.policy = Policy(({ALLOCATION: allocation_matrix(machine_of, job.game.machines)},))


def is_within_reach(waiting: int, machines: int, are_known: bool) -> bool:
    """Whether a search for the best allocation has a chance of ending."""
    return (
        waiting <= _MOST_KNOWN_TASKS if are_known else waiting * math.log2(machines) <= _MOST_BITS
    )


def _offer_split(job: Job, clock: Clock, is_the_answer: bool) -> None:
    region, position, machines = job.knowledge.region, job.turn.position, job.game.machines
    held, point = position.machine_of(), dominant_point(region)
    waiting = position.waiting.bit_count()
    has_own_bound = is_the_answer and isinstance(region, Budgeted) and not position.starts
    if has_own_bound and job.gap is not None:
        job.best.raise_bound(_own_bound(job))
    split = Split(enough=job.target, bound=max(job.best.bound, 0.0))
    if not is_within_reach(waiting, machines, point is not None) and job.gap is None:
        clock = clock.limited(_SOME_WORK)
    with suppress(LimitReached):
        allocate(split, region, held, machines, clock, _seeds(job, held, point))
    assert split.machine_of is not None
    if is_the_answer:
        job.best.raise_bound(split.bound)
        if has_own_bound and not split.is_settled:
            job.best.raise_bound(_own_bound(job))
    machine_of, first = tidied(split.machine_of, position)
    if is_the_answer and split.is_settled and waiting <= _MOST_TASKS_FOR_TIES:
        with suppress(LimitReached):
            machine_of, first = _lowest_first(job, split.value, machine_of, first, clock)
    policy = _policy(job, machine_of, first, point)
    loads, points = worst_points(region, machine_of, machines)
    is_as_good = is_the_answer and loads.max() <= job.best.promise * (1 + 3 * PRECISION)
    (job.adopt if is_as_good else job.offer)(float(loads.max()), policy, points[loads.argmax()])


def _own_bound(job: Job, spared: int = 0) -> float:
    region, speeds = job.region, np.ones(job.game.machines)
    clock = job.clock.with_overtime(_OVERTIME / 2).limited(_WORK_TO_BOUND)
    if isinstance(region, Ellipsoidal):
        return ellipsoid_bound(region, speeds, clock, spared)
    assert isinstance(region, Budgeted)
    return budget_bound(region, speeds, clock, spared)


def follows_a_few_events(job: Job) -> bool:
    facts, region = job.facts, job.region
    if not (facts.balances_loads and facts.flow == "rounds" and job.is_at_start):
        return False
    is_priced = isinstance(region, Budgeted) or (
        isinstance(region, Ellipsoidal) and is_upright(region)
    )
    return is_priced and facts.rounds_from(0) <= _MOST_ROUNDS < job.waiting


def raise_by_nominal_events(job: Job) -> None:
    """Tasks that end on time cost nature only their own overruns, and then a split is fixed."""
    job.best.raise_bound(_own_bound(job, spared=job.facts.rounds_from(0)))


def knows_the_row(job: Job) -> bool:
    is_hindsight = job.facts.balances_loads and job.facts.flow == "hindsight"
    return is_hindsight and job.is_finite and not is_the_answer(job)


def offer_one_for_each_row(job: Job) -> None:
    """With hindsight on a finite set, the promise is the worst of the rows' best makespans."""
    assert isinstance(job.region, Points)
    held, machines = job.turn.position.machine_of(), job.game.machines
    rows, clock = job.region.rows, job.clock
    if not is_within_reach(job.game.n, machines, True):
        clock = clock.limited(_SOME_WORK)
    promise, fallbacks = 0.0, []
    for row in np.maximum(rows[np.argsort(-rows.sum(axis=1), kind="stable")], 0.0):
        if job.clock.seconds_left() < -_OVERTIME:
            raise LimitReached
        split = Split(enough=max(job.best.bound, job.target))
        with suppress(LimitReached):
            allocate(split, Points(row[None]), held, machines, clock)
        job.best.raise_bound(split.bound)
        promise = max(promise, split.value)
        assert split.machine_of is not None
        fallbacks.append({ALLOCATION: allocation_matrix(split.machine_of, machines)})
    offer = job.adopt if promise <= job.best.promise else job.offer
    offer(promise, Policy(fallbacks=tuple(fallbacks)))


def tidied(machine_of: Ints, position: Position) -> tuple[Ints, list[int]]:
    """The same split with every idle machine busy and the lowest tasks on the lowest machines.

    Also gives the tasks that start now.
    """
    machine_of, idle, waiting = machine_of.copy(), position.idle, members(position.waiting)
    owners = machine_of.tolist()
    heads = {
        owners[task]: task for task in reversed(waiting) if position.busy[owners[task]] == NONE
    }
    spare = (task for task in waiting if heads.get(owners[task]) != task)
    # A task that an idle machine takes over starts now, and so only ends sooner.
    for machine, task in zip([k for k in idle if k not in heads], spare, strict=False):
        machine_of[task], heads[machine] = machine, task
    renamed, moves = np.arange(len(position.busy)), list(waiting)
    renamed[sorted(heads, key=heads.__getitem__)] = idle[: len(heads)]
    machine_of[moves] = renamed[machine_of[moves]]
    return machine_of, sorted(heads.values())


def _seeds(job: Job, held: Ints, point: Floats | None) -> list[Ints]:
    seeds = [machines_in(values[ALLOCATION]) for values in job.previous.fallbacks]
    if point is not None and job.previous.order:
        listed = [*job.previous.order, *range(job.game.n)]
        seeds.append(by_list(point, held, job.game.machines, listed))
    return seeds


def _lowest_first(
    job: Job, value: float, machine_of: Ints, first: list[int], clock: Clock
) -> tuple[Ints, list[int]]:
    position, limit = job.turn.position, value * (1 + 2 * PRECISION)
    for tasks in itertools.combinations(members(position.waiting), len(first)):
        if list(tasks) == first:
            break
        held = position.machine_of()
        held[list(tasks)] = position.idle[: len(tasks)]
        split = Split(cutoff=limit, enough=limit)
        allocate(split, job.knowledge.region, held, job.game.machines, clock)
        if split.machine_of is not None and split.value <= limit:
            return split.machine_of, list(tasks)
    return machine_of, first


def _policy(job: Job, machine_of: Ints, first: list[int], point: Floats | None) -> Policy:
    turn, waiting = job.turn, members(job.turn.position.waiting)
    order = (*first, *sorted(set(waiting).difference(first)))
    if point is not None and job.game.facts.is_always_busy:
        # The list of the tasks by their start times does at least as well.
        free, starts = free_times(job.knowledge, point[None])[0], {}
        for task in order:
            starts[task] = -1.0 if task in first else free[machine_of[task]]
            free[machine_of[task]] += point[task]
        return Policy.of_list(turn, tuple(sorted(order, key=starts.__getitem__)))
    values = {ALLOCATION: allocation_matrix(machine_of, job.game.machines)}
    return Policy((), order, (values,), "allocation").opened_at(turn)
