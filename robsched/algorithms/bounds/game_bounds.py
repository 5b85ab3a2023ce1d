"""Lower bounds that follow from a game's cost, whatever its moves are."""

import numpy as np

from robsched.algorithms.bounds.hindsight import climbed_bounds, hindsight_bound
from robsched.algorithms.formulations.counterpart import Counterpart
from robsched.algorithms.formulations.formulation import Formulation
from robsched.algorithms.heuristics.given import offer_all
from robsched.algorithms.job import Job
from robsched.algorithms.problem import Found
from robsched.game.formulas import ALLOCATION
from robsched.game.lookahead import closing
from robsched.game.turns import Deciding
from robsched.sets.regions.points import Points

_WORK, _WORK_TO_CLIMB = 200.0, 10_000.0
_FEWEST_TO_CLIMB, _MOST_TO_CLIMB = 10, 60


def runs_every_task(job: Job) -> bool:
    """Whether that is so in every play. A cost that reads every end makes it so, short of `s.x`."""
    cost = job.facts.cost
    if job.facts.flow is not None:
        return True
    is_dispatched = any(move.repeat is None for move in job.game.moves)
    return cost is not None and cost.reads_times and (is_dispatched or not job.decides_variables)


def is_on_loads(job: Job) -> bool:
    # In the middle of a run a bound serves only to cut a long search short.
    is_brief = not job.may_search or (job.facts.flow == "rounds" and not job.is_finite)
    if is_brief and job.turn.position.finished:
        return False
    return job.facts.is_makespan and job.game.rules.is_plain and runs_every_task(job)


def raise_by_hindsight(job: Job) -> None:
    job.best.raise_bound(hindsight_bound(job.knowledge, job.clock))


def has_few_tasks_a_machine(job: Job) -> bool:
    """With more, every point splits almost evenly. With very few in all, a proof comes sooner."""
    if not (is_on_loads(job) and job.may_search and job.is_at_start and job.facts.flow != "static"):
        return False
    m = job.game.machines
    is_lumpy = _FEWEST_TO_CLIMB <= job.waiting <= min(3 * m + 6, _MOST_TO_CLIMB) and m > 2
    return is_lumpy and job.region.is_convex and not job.is_finite


def raise_by_climbing(job: Job) -> None:
    clock = job.clock.share(0.2).limited(_WORK_TO_CLIMB)
    offer_all(job, (Found(bound=b) for b in climbed_bounds(job.region, job.game.machines, clock)))


def is_traced(job: Job) -> bool:
    return not job.facts.is_makespan


def raise_by_relaxing(job: Job) -> None:
    if job.facts.cost is not None and job.facts.cost.expression.is_nonneg():
        job.best.raise_bound(0.0)
    if not job.facts.costs_only_times and job.is_at_start and not isinstance(job.turn, Deciding):
        job.best.raise_bound(_with_free_variables(job))


def _with_free_variables(job: Job) -> float:
    """Where every play has the same payoff: its least at one point, whatever was dispatched."""
    game, stages = job.game, [turn for turn in job.play if isinstance(turn, Deciding)]
    if game.traces.reads_state or len(stages) != 1:
        return -np.inf
    rest = closing(game, stages[0])
    if rest is None or any(formula.reads_times for formula in rest.payoff.formulas):
        return -np.inf
    if ALLOCATION in rest.payoff.cost.variables and ALLOCATION not in rest.variables:
        return -np.inf
    clock = job.clock.without_grace().limited(_WORK)
    formulation, point = Formulation(game, clock), job.region.argmax(np.ones(game.n))
    bindings = formulation.declare(job.turn.node, rest.variables)
    formulation.charge(rest.payoff, bindings, Points(point[None]))
    return Counterpart.of(formulation, bindings).solve(clock).bound
