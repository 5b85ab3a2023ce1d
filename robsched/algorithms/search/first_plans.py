"""Plans that need no search: an earlier one, a priority rule's, or a relaxation's, repaired."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import ByAllocation, Listing
from robsched.algorithms.core.problem import IDLE_TIME, MODE_COSTS, PROGRESS, Cost, Problem
from robsched.algorithms.core.relaxations import DELAYING_RULES, relaxation_of
from robsched.algorithms.evaluate.lawler import lawler_list
from robsched.algorithms.evaluate.mode_choice import first_modes
from robsched.algorithms.evaluate.priority import first_list, first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.search.buffers import in_stretches, with_buffers
from robsched.common.arrays import Ints
from robsched.game.allocations import continued
from robsched.game.formulas import SEQUENCES
from robsched.game.position import NONE, Position, members
from robsched.game.starting import listed, modes_of
from robsched.game.timing import resumed_rules
from robsched.sets.regions.region import Region
from robsched.shops.graph import as_arcs, in_order
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock, LimitReached

_WORK_TO_VALUE = 3_000.0
_WORK_TO_RELAX = 50_000.0
_SHARE_FOR_STRETCHES = 0.15


_ANY_MOMENT = Supports(
    {*LAID_OUT_RULES, "modes", MODE_COSTS, PROGRESS, IDLE_TIME},
    (Cost.MAKESPAN, Cost.PIECEWISE, Cost.CURVED),
)


def _effort_to_revalue(job: Job) -> Effort | None:
    # In a run, the searches for a split take the plan in force as a seed themselves.
    is_seeded = job.problem.balances_loads and job.problem.progress is not None
    is_given = job.previous.order or job.previous.fallbacks
    return Effort() if is_given and job.problem.has_fixed_plans and not is_seeded else None


@method("given plan", Gives.PLAN, _ANY_MOMENT, _effort_to_revalue)
def given_plan(job: Job) -> Findings:
    """The plan to start from is valued afresh."""
    problem = job.problem
    previous = job.previous
    earlier = [values[SEQUENCES] for values in previous.fallbacks if values.get(SEQUENCES)]
    if isinstance(previous, ByAllocation):
        earlier = [previous.sequences]
    if problem.plays_sequences and (earlier or not problem.plays_lists):
        kept = [each for plan in earlier if (each := continued(plan, problem.position))]
        for plan in kept or [
            completed(problem.position, problem.region, job.clock, previous.order)
        ]:
            yield worst_case(problem, plan, job.clock.limited(_WORK_TO_VALUE))
    else:
        yield _listed(job, previous.listing)


def _effort_to_begin(job: Job) -> Effort | None:
    return Effort() if job.problem.has_fixed_plans and not job.problem.balances_loads else None


@method("priority rule", Gives.PLAN, _ANY_MOMENT, _effort_to_begin)
def priority_rule(job: Job) -> Findings:
    """A priority rule fixes sequences or a list, with a proven promise."""
    problem = job.problem
    is_by_tails = problem.kind_of_cost is Cost.MAKESPAN and problem.progress is None
    preferred = () if is_by_tails else promising_order(problem)
    if problem.plays_sequences:
        plan = completed(problem.position, problem.region, job.clock, preferred)
        yield worst_case(problem, plan, job.clock.limited(_WORK_TO_VALUE))
    if problem.plays_lists and (job.best.plan is None or job.clock.seconds_left() > 0):
        yield _listed(job, preferred or first_list(problem, job.clock))


def _effort_to_certify(job: Job) -> Effort | None:
    """With hindsight, the scheduler can allocate the tasks as the list would have."""
    return Effort() if job.problem.plays_lists or job.problem.flow == "hindsight" else None


@method("certified list", Gives.PLAN, Supports({PROGRESS}), _effort_to_certify)
def certified_list(job: Job) -> Findings:
    """Lawler's rule orders the tasks, with a proven promise."""
    yield lawler_list(job.problem, job.clock)


def _relaxed(problem: Problem) -> Problem | None:
    """One that fixes a split after some events may also fix it at once."""
    static = replace(problem, flow="static", rounds=0)
    may_fix = problem.flow == "rounds" and problem.plays_sequences
    return relaxation_of(problem) or (relaxation_of(static) if may_fix else None)


def _effort_to_relax(job: Job) -> Effort | None:
    is_useful = job.problem.waiting > 2 * FEW_TASKS and _relaxed(job.problem) is not None
    return Effort(share=0.5, work=_WORK_TO_RELAX) if is_useful and not job.clock.expired() else None


@method("relaxation", Gives.PLAN, Supports(DELAYING_RULES), _effort_to_relax)
def relaxation(job: Job) -> Findings:
    """The problem is solved without its waits, which gives a bound and a plan to repair."""
    problem = job.problem
    relaxed = _relaxed(problem)
    assert relaxed is not None
    if relaxed.flow == "static" and len(problem.region.summands) > 1:
        with suppress(LimitReached):
            yield from in_stretches(problem, job.clock.share(_SHARE_FOR_STRETCHES))
    # It can raise no bound once it has a plan within that, and its last work is left for a repair.
    inner = Job(problem=relaxed, clock=job.clock.share(0.5), enough=job.best.bound, searches=False)
    for found in job.solve(inner):
        if relaxed.flow in (problem.flow, "hindsight"):
            yield Found(bound=found.bound)
        if isinstance(found.plan, tuple) and problem.plays_lists:
            tied_down = np.flatnonzero(problem.rules.is_tied_down).tolist()
            yield _listed(job, [*tied_down, *found.plan])
    if (split := inner.best_sequences) and relaxed.flow == "static":
        pinned = replace(problem, rules=problem.rules.pinned(split.machine_of))
        yield worst_case(problem, first_sequences(pinned, job.clock), job.clock)
        yield from with_buffers(problem, Found(split, inner.best.promise), job.clock)


def _listed(job: Job, order: Sequence[int]) -> Found[Listing]:
    """The waiting tasks in about this order, each after its predecessors, with their promise."""
    position = job.problem.position
    waiting = set(members(position.waiting))
    started = [task for task, _, _ in position.starts]
    ordered = in_order(position.rules.list_order, position.n, [*started, *order])
    wished = modes_of(order)
    pinned = replace(job.problem, rules=job.problem.rules.in_modes(position.modes or None))
    modes = first_modes(pinned, None if wished is None else np.array(wished))
    listing = listed((task for task in ordered if task in waiting), modes)
    return worst_case(job.problem, listing, job.clock.limited(_WORK_TO_VALUE))


def promising_order(problem: Problem) -> tuple[int, ...]:
    """Urgent and weighty tasks first where the cost tells them apart, and else long ones."""
    tasks = np.array(members(problem.position.waiting), dtype=int)
    cost = problem.cost
    n = problem.rules.n
    upper = problem.region.box[1]
    keys = [-upper[tasks]]
    if cost is not None:
        first = cost.layers[0]
        weights = (first.matrix[:, n : 2 * n] + first.matrix[:, 2 * n :]).maximum(0).tocoo()
        if np.bincount(weights.row[weights.data > 0], minlength=1).max() > 1:
            upper = np.maximum(upper, problem.region.tie)
            keys.append(-(weights.max(axis=0).toarray().ravel() / upper)[tasks])
        else:
            due = np.full(n, np.inf)
            rising = weights.data > 0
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
    rules = resumed_rules(position, np.maximum(region.heaviest(), 0.0))
    started = [task for task, _, _ in position.starts]
    if machine_of is not None:
        is_run = machine_of != NONE
        arcs = rules.arcs[is_run[rules.arcs].all(axis=1)]
        demand = rules.demand * is_run[:, None]
        modes = rules.modes and replace(
            rules.modes, demand=rules.modes.demand * is_run[:, None, None]
        )
        rules = replace(rules.pinned(machine_of), arcs=arcs, demand=demand, modes=modes)
    preferred = list(dict.fromkeys([*started, *order]))
    if rules.has_resources or rules.modes is not None or machine_of is None:
        sequences = first_sequences(Problem(rules, region), clock, preferred)
        sequences = replace(
            sequences, machine_of=sequences.machine_of if machine_of is None else machine_of
        )
    else:
        sequences = Sequences(machine_of, np.array(in_order(rules.start_order, rules.n, preferred)))
    return continued(sequences, position) or _one_at_a_time(sequences, position)


def _one_at_a_time(sequences: Sequences, position: Position) -> Sequences:
    """For a run that has strayed so far that no task fits beside the running ones as planned."""
    rules = position.rules
    order = np.array(in_order(rules.start_order, rules.n, [s[0] for s in position.starts]))
    held = position.machine_of()
    is_due = (held == NONE) & (sequences.machine_of != NONE) & rules.most_demand.any(axis=1)
    holders = order[is_due[order]].tolist()
    after = [
        *itertools.pairwise(holders),
        *((j, k) for j in position.running for k in holders[:1]),
    ]
    machine_of = np.where(held == NONE, sequences.machine_of, held)
    return Sequences(machine_of, order, as_arcs(after), position.finished, sequences.modes)
