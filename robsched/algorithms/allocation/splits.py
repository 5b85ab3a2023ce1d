"""The methods that split the tasks among the machines, where only the loads matter."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.allocation.annealing import anneal_split
from robsched.algorithms.allocation.heuristics import by_list, offer_stretches
from robsched.algorithms.allocation.incumbent import Split, worst_points
from robsched.algorithms.allocation.knapsacks import MOST_INNER_SETS, knapsack_bound
from robsched.algorithms.allocation.known_durations import best_split_within
from robsched.algorithms.allocation.search import (
    MOST_BITS,
    MOST_TO_ANNEAL,
    allocate,
    work_to_anneal,
)
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.layout import layout_of
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import AnyPlan
from robsched.algorithms.core.problem import PROGRESS, Problem
from robsched.algorithms.core.relaxations import DELAYING_RULES
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION
from robsched.game.formulas import ALLOCATION
from robsched.game.position import NONE, Position, machines_in, members
from robsched.game.timing import Timing
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock, LimitReached

_MOST_KNOWN_TASKS = 100
"""Past so many known durations, a search for the best split has no chance of ending."""
_SOME_WORK = 10_000.0
"""About a second, for a search that is not expected to end."""
_MOST_TASKS_FOR_TIES = 8
"""Breaking a tie takes a search for each choice of first tasks."""
_MOST_ROUNDS = 12
"""Each round weakens the knapsack bound, and after so many hindsight is better."""
_MOST_TASKS_TO_PROVE = 60
"""Among more, on machines that differ, no exact search improves on annealing."""
_OVERTIME = 0.3
"""Seconds past the limit that a result is worth where it comes only at the end."""
_LOADS = Supports({PROGRESS})
_UNEVEN = ("speeds", "eligibility")


def _effort_to_prove(job: Job) -> Effort | None:
    problem = job.problem
    if not (problem.is_a_split and problem.has_fixed_plans):
        return None
    is_near = _is_within_reach(problem, problem.region.dominant_point is not None)
    return Effort(work=np.inf if is_near or job.gap is not None else _SOME_WORK, is_last=True)


@method("branch and bound", Gives.PROOF, _LOADS, _effort_to_prove)
def best_split(job: Job) -> Findings:
    """The best policy is a split of the tasks, which a compiled search finds."""
    split = _searched(job)
    if split.is_settled and job.problem.waiting <= _MOST_TASKS_FOR_TIES:
        with suppress(LimitReached):
            split.machine_of = _lowest_first(job, split)
    yield replace(_as_plan(job.problem, split), bound=split.bound)


def _effort_to_stand_in(job: Job) -> Effort | None:
    """Beside a list, it is tried only where a greedy split comes near."""
    problem = job.problem
    if not problem.plays_sequences or (problem.flow == "hindsight" and problem.region.is_finite):
        return None
    if problem.flow != "rounds":
        machines = problem.rules.machines
        greedy = by_list(problem.region.box[1], problem.position.machine_of(), machines)
        worst = worst_points(problem.region, greedy, machines)[0].max()
        if job.best.plan is None or worst > 1.1 * job.best.promise:
            return None
    return Effort(work=3_000.0)


@method("allocation heuristic", Gives.PLAN, _LOADS, _effort_to_stand_in)
def good_split(job: Job) -> Findings:
    """A good static split stands in, with a proven promise."""
    yield _as_plan(job.problem, _searched(job))


def _effort_to_anneal(job: Job) -> Effort | None:
    problem = job.problem
    rules = problem.rules
    # Where only loads on identical machines matter, `allocate` anneals by itself.
    is_useful = not problem.balances_loads and rules.offers_a_choice and problem.plays_sequences
    is_sized = rules.n > 2 * FEW_TASKS and rules.n * rules.machines <= MOST_TO_ANNEAL
    if not (is_useful and is_sized):
        return None
    is_last = rules.n > _MOST_TASKS_TO_PROVE and not problem.region.is_finite and job.gap is None
    work = work_to_anneal(rules.n, rules.machines)
    return Effort(share=0.8 if is_last else 0.3, work=work, is_last=is_last)


_FIXING_SOON = Supports(_UNEVEN, flows=("static", "rounds", "hindsight"))


@method("allocation heuristic", Gives.PLAN, _FIXING_SOON, _effort_to_anneal)
def uneven_split(job: Job) -> Findings:
    """A split among machines that differ is annealed against their worst loads."""
    problem = job.problem
    first = job.best_sequences or first_sequences(problem, job.clock)
    split = Split(enough=job.target)
    split.offer(first.machine_of, worst_case(problem, first, job.clock).promise)
    paces = _paces(problem.rules)
    if np.isfinite(paces).all():
        offer_stretches(split, problem.region, problem.position.machine_of(), paces, job.clock)
    anneal_split(split, problem.region, paces, job.clock)
    assert split.machine_of is not None
    # Annealing has used up the clock, and a promise found without time is loose on some sets.
    clock = job.clock.with_overtime(_OVERTIME)
    yield worst_case(problem, Sequences(split.machine_of, first.order), clock)


def _effort_to_bound(job: Job) -> Effort | None:
    problem = job.problem
    is_useful = problem.flow == "static" or problem.rounds <= _MOST_ROUNDS < problem.waiting
    if problem.flow == "static" and not problem.in_force.issubset(_UNEVEN):
        return None  # Its relaxation is a split, and passes this bound on.
    is_sized = problem.balances_loads or problem.rules.n * problem.rules.machines <= MOST_TO_ANNEAL
    if is_useful and is_sized and problem.rules.offers_a_choice and problem.region.inner_prices:
        return Effort(
            work=2_500.0 * min(len(problem.region.inner_prices), MOST_INNER_SETS),
            overtime=_OVERTIME / 2,
        )
    return None


_FIXED_AT_LAST = Supports(DELAYING_RULES, flows=("static", "rounds"))


@method("knapsack bound", Gives.BOUND, _FIXED_AT_LAST, _effort_to_bound)
def bound_by_knapsacks(job: Job) -> Findings:
    """Nature has its whole budget for each machine of a split, and no split escapes that.

    Where some events are seen first, nature lets those tasks end on time. That costs it their own
    overruns and none of the budget, and then the split is fixed.
    """
    yield Found(bound=bound_on_splits(job.problem, job.clock, job.problem.rounds))


def bound_on_splits(problem: Problem, clock: Clock, spared: int) -> float:
    """The knapsack bound, if so many tasks are seen to end before the split is fixed."""
    return knapsack_bound(problem.region, _paces(problem.rules), clock, spared)


early_knapsacks = replace(
    bound_by_knapsacks, effort=lambda job: None if job.gap is None else _effort_to_bound(job)
)
"""Where a gap is asked for, the search for a split must know the bound that it is to come near."""


def _effort_for_each(job: Job) -> Effort | None:
    return Effort() if job.problem.plays_sequences else None


@method(
    "branch and bound", Gives.PLAN, Supports(flows=["hindsight"], sets="finite"), _effort_for_each
)
def split_each_scenario(job: Job) -> Findings:
    """Each scenario gets a split of its own, which a compiled search finds."""
    problem = job.problem
    rows = problem.region.scenarios
    assert rows is not None
    clock = job.clock if _is_within_reach(problem, True) else job.clock.limited(_SOME_WORK)
    pinned = problem.position.machine_of()
    promise = 0.0
    bound = job.best.bound
    plans = []
    for row in np.maximum(rows[np.argsort(-rows.sum(axis=1), kind="stable")], 0.0):
        if job.clock.seconds_left() < -_OVERTIME:
            yield Found(bound=bound)
            return
        enough = max(bound, job.target)
        split = best_split_within(row, pinned, problem.rules.machines, clock, enough)
        bound = max(bound, split.bound)
        promise = max(promise, split.value)
        assert split.machine_of is not None
        plans.append(Sequences(split.machine_of, np.arange(len(row))))
    yield Found(plans, promise, bound=bound)


def _is_within_reach(problem: Problem, are_known: bool) -> bool:
    if are_known:
        return problem.waiting <= _MOST_KNOWN_TASKS
    return problem.waiting * math.log2(problem.rules.machines) <= MOST_BITS


def _paces(rules: Rules) -> Floats:
    return np.broadcast_to(layout_of(rules).paces.T, (rules.machines, rules.n))


def _searched(job: Job) -> Split:
    """The best split that the job's time allows, starting from those of its previous policy."""
    problem = job.problem
    pinned = problem.position.machine_of()
    machines = problem.rules.machines
    seeds = [machines_in(values[ALLOCATION]) for values in job.previous.fallbacks]
    if (point := problem.region.dominant_point) is not None and job.previous.order:
        listed = list(dict.fromkeys([*job.previous.order, *range(problem.rules.n)]))
        seeds.append(by_list(point, pinned, machines, listed))
    split = Split(enough=job.target, bound=max(job.best.bound, 0.0))
    with suppress(LimitReached):
        allocate(split, problem.region, pinned, machines, job.clock, seeds)
    return split


def _lowest_first(job: Job, split: Split) -> Ints:
    """Among the splits that are as good, the one that starts the lowest tasks now."""
    assert split.machine_of is not None
    position = job.problem.position
    first = tidied(split.machine_of, position)[1]
    limit = split.value * (1 + 2 * PRECISION)
    for tasks in itertools.combinations(members(position.waiting), len(first)):
        if list(tasks) == first:
            break
        pinned = position.machine_of()
        pinned[list(tasks)] = position.idle[: len(tasks)]
        rival = Split(cutoff=limit, enough=limit)
        allocate(rival, job.problem.region, pinned, len(position.busy), job.clock)
        if rival.machine_of is not None and rival.value <= limit:
            return rival.machine_of
    return split.machine_of


def _as_plan(problem: Problem, split: Split) -> Found[AnyPlan]:
    assert split.machine_of is not None
    position = problem.position
    machine_of, first = tidied(split.machine_of, position)
    loads, points = worst_points(problem.region, machine_of, len(position.busy))
    order = (*first, *sorted(set(members(position.waiting)).difference(first)))
    started = [task for task, _, _ in position.starts]
    sequences = Sequences(machine_of, np.array([*started, *order]))
    plan: AnyPlan = sequences
    if (point := problem.region.dominant_point) is not None and problem.plays_lists:
        # The list of the tasks by their start times does at least as well.
        starts = Timing(position, sequences, problem.region.box).at(point[None])[0][0]
        starts[first] = -1.0
        plan = tuple(sorted(order, key=starts.__getitem__))
    return Found(plan, float(loads.max()), points[loads.argmax()])


def tidied(machine_of: Ints, position: Position) -> tuple[Ints, list[int]]:
    """The same split with every idle machine busy and the lowest tasks on the lowest machines.

    Also gives the tasks that start now.
    """
    machine_of = machine_of.copy()
    idle = position.idle
    waiting = members(position.waiting)
    owners = machine_of.tolist()
    heads = {
        owners[task]: task for task in reversed(waiting) if position.busy[owners[task]] == NONE
    }
    spare = (task for task in waiting if heads.get(owners[task]) != task)
    # A task that an idle machine takes over starts now, and so only ends sooner.
    for machine, task in zip([k for k in idle if k not in heads], spare, strict=False):
        machine_of[task] = machine
        heads[machine] = task
    renamed = np.arange(len(position.busy))
    renamed[sorted(heads, key=heads.__getitem__)] = idle[: len(heads)]
    machine_of[list(waiting)] = renamed[machine_of[list(waiting)]]
    return machine_of, sorted(heads.values())
