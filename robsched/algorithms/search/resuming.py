"""In mid-run, the other methods solve what is left, and their plans are fitted to the facts."""

import math
from dataclasses import replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import ALL_FLOWS, FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import AnyPlan, ByAllocation, ByList, Policy, Searching
from robsched.algorithms.core.problem import IDLE_TIME, MODE_COSTS, PROGRESS, Cost, Problem
from robsched.algorithms.core.remainder import Remainder
from robsched.algorithms.evaluate.costs import THOROUGH
from robsched.algorithms.evaluate.worst_case import worst_case, worst_of_graph
from robsched.algorithms.search.first_plans import completed
from robsched.game.allocations import continued, values_of
from robsched.game.position import NONE, members
from robsched.game.starting import modes_of
from robsched.game.timing import Timing
from robsched.game.unfinished import RESUMED_RULES
from robsched.shops.sequences import Sequences

_MID_RUN = Supports(
    {*RESUMED_RULES, MODE_COSTS, PROGRESS, IDLE_TIME}, (Cost.MAKESPAN, Cost.PIECEWISE), ALL_FLOWS
)
_SPLITS = Supports({"speeds", "eligibility"}, flows=("static", "rounds", "hindsight"))
_SHARE_OF_RELAXATION = 0.35
_SHARE_BEFORE_ANOTHER = 0.8
_SHARE_TO_SOLVE = 0.95
"""The rest is for valuing the last plan."""


def _effort_to_close(job: Job) -> Effort | None:
    problem = job.problem
    if problem.progress is None or problem.balances_loads:
        return None
    if not problem.waiting:
        return Effort()
    if problem.cost is None or problem.rules.links or problem.rules.modes:
        return None
    on_times = np.reshape(problem.cost.slopes, (2, 3, -1))[:, 1:]
    return None if on_times[..., list(members(problem.position.waiting))].any() else Effort()


_ANY_COST = replace(_MID_RUN, costs=(*_MID_RUN.costs, Cost.CURVED))


@method("rest of the run", Gives.BOUND, _ANY_COST, _effort_to_close)
def bound_when_all_started(job: Job) -> Findings:
    """Every task that counts has started, so the cost at its worst durations is a bound."""
    problem = job.problem
    graph = Timing(problem.position, None, problem.region.box).graph
    point = worst_of_graph(problem, graph, job.clock, THOROUGH).suspect
    assert point is not None
    cost = problem.cost_at(np.append(point, graph.times(point[None]))[None])[0]
    yield Found(bound=float(cost) + Remainder.of(problem).sunk_cost)


def _share(job: Job) -> float:
    """Among few tasks, an exact search of the game follows."""
    return 1.0 if job.problem.waiting > 2 * FEW_TASKS else 0.5


def _effort_to_relax(job: Job) -> Effort | None:
    problem = job.problem
    if problem.progress is None or problem.balances_loads or not problem.waiting:
        return None
    left = Remainder.of(problem).left
    # A link that is left out makes an end earlier, and that must not cost more.
    is_regular = problem.cost is None or problem.cost.rises_with(slice(problem.rules.n, None))
    if not (is_regular or left.keeps_all_ends):
        return None
    return Effort(share=_SHARE_OF_RELAXATION if len(left.held) else _share(job))


@method("rest of the run", Gives.BOUND, _MID_RUN, _effort_to_relax)
def relax_remainder(job: Job) -> Findings:
    """What is left is solved as if running tasks could wait, for a bound and a plan to repair."""
    rest = Remainder.of(job.problem)
    return _solved(job, rest, rest.free, is_last=not len(rest.left.held))


def _effort_to_hold(job: Job) -> Effort | None:
    is_useful = _effort_to_relax(job) and job.best.plan is not None
    return (
        Effort(share=_share(job))
        if is_useful and len(Remainder.of(job.problem).left.held)
        else None
    )


@method("rest of the run", Gives.IMPROVEMENT, _MID_RUN, _effort_to_hold)
def solve_remainder(job: Job) -> Findings:
    """What is left is solved with the running tasks held in their places."""
    rest = Remainder.of(job.problem)
    free = rest.free
    is_a_split = _SPLITS.covers(free) and rest.left.is_in_order
    if is_a_split and (not free.balances_loads or job.problem.waiting > 2 * FEW_TASKS):
        # The order on a machine is moot, so it is enough that each held task has its own.
        machine_of = np.append(rest.left.seats, np.full(job.problem.waiting, NONE))
        pinned = replace(free, rules=free.rules.pinned(machine_of))
        yield from _solved(job, rest, pinned, is_last=not free.balances_loads)
    if free.balances_loads:
        yield from _solved(job, rest, rest.tied, is_last=True)
    elif not is_a_split:
        rest = Remainder.of(job.problem, _lead(job, rest))
        yield from _solved(job, rest, rest.tied, is_last=True)


def _lead(job: Job, rest: Remainder) -> float:
    """About the time that is still needed, so that no good plan puts a running task off.

    It is a multiple of a duration, and so keeps any common step that they have.
    """
    rules = rest.free.rules
    lengths = rest.free.region.box[1] * rules.pace_range[0]
    if (longest := float(lengths.max())) <= 0:
        return 0.0
    if job.problem.cost is None:
        needed = job.best.promise - rest.left.shift
    else:
        needed = longest + float(lengths.sum()) / rules.machines
    return longest * math.ceil(max(min(needed / longest, rules.n), 1))


def _solved(job: Job, rest: Remainder, problem: Problem, is_last: bool) -> Findings:
    """Solve a relaxation of the remainder. Each plan is valued afresh, on the job's own problem."""
    offset = rest.offset + rest.sunk_cost
    inner = Job(
        problem=problem,
        clock=job.clock.share(_SHARE_TO_SOLVE if is_last else _SHARE_BEFORE_ANOTHER),
        previous=_best_so_far(job, rest, problem),
        enough=max(job.target, job.best.bound) - offset,
        # It is the job's own gap that ends the search.
        gap=0.0 if is_last and job.gap is not None else None,
        searches=job.searches,
    )
    for found in job.solve(inner):
        yield Found(bound=found.bound + offset)
        if found.plan is not None and found.promise + offset < job.best.promise:
            yield _fitted(job, rest, found.plan)


def _best_so_far(job: Job, rest: Remainder, problem: Problem) -> Policy:
    if (sequences := job.best_sequences) is not None and rest.left.is_in_order:
        left = rest.sequences_here(sequences)
        return ByAllocation((), tuple(left.order.tolist()), (values_of(left, problem.rules),))
    if (order := job.best_list) is not None:
        listing = rest.list_here(order)
        return ByList(order=tuple(listing), modes=modes_of(listing) or ())
    return Searching()


def _fitted(job: Job, rest: Remainder, plan: AnyPlan) -> Found[AnyPlan]:
    problem = job.problem
    if isinstance(plan, tuple) and problem.plays_lists:
        return worst_case(problem, rest.list_there(plan), job.clock)
    if isinstance(plan, Sequences) and problem.plays_sequences:
        whole = rest.sequences_there(plan)
        sequences = continued(whole, problem.position) or completed(
            problem.position, problem.region, job.clock, whole.order.tolist()
        )
        return worst_case(problem, sequences, job.clock)
    return Found()
