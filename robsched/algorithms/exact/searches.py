"""The searches of a whole game, as rows of the table: which suits a job, and whether it can end."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from robsched.algorithms.allocation.splits import tidied
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.method import ANY_GAME, Effort, Gives, Method, Supports, method
from robsched.algorithms.core.policy import Searching, as_policy
from robsched.algorithms.core.problem import PROGRESS
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.exact.last_decision import is_free_allocation
from robsched.algorithms.exact.openings import search_openings
from robsched.algorithms.exact.reach import REACH
from robsched.algorithms.formulations.routes import Route, needs_generation, route_of
from robsched.game.formulas import ALLOCATION
from robsched.game.lookahead import closing, count_leaves, count_replies
from robsched.game.position import allocation_matrix, machines_in
from robsched.game.turns import Deciding

_WORK_FOR_A_TRY = 40_000.0


def _search(job: GameJob) -> Findings:
    was_symmetric = job.game.symmetry.holds
    # A late move may tell the machines apart, and then replies that were skipped may be better.
    for found in search_openings(job, evaluator_for(job)):
        yield found if job.game.symmetry.holds == was_symmetric else replace(found, bound=-np.inf)
    if job.game.symmetry.holds != was_symmetric:
        yield from search_openings(job, evaluator_for(job))


def _effort_if(job: GameJob, is_suitable: bool) -> Effort | None:
    if not is_suitable:
        return None
    is_a_try = job.best.plan is not None and not job.is_patient and _is_vast(job)
    return Effort(work=_WORK_FOR_A_TRY if is_a_try else np.inf)


def _is_vast(job: GameJob) -> bool:
    """On scenarios, loads prune all but a few plays, however many there are."""
    if job.facts.balances_loads:
        return False
    return count_leaves(job.game, job.turn, lambda: job.play) > REACH.leaves


def _effort_on_sequences(job: GameJob) -> Effort | None:
    is_small = job.problem.waiting <= (REACH.to_order_with_luck if job.is_patient else REACH.tasks)
    if isinstance(job.turn, Deciding) and (is_small or not job.problem.has_fixed_plans):
        return _effort_if(job, is_free_allocation(job.game, job.turn))
    return None


@method("branch and bound", Gives.PROOF, ANY_GAME, _effort_on_sequences)
def search_sequences(job: GameJob) -> Findings:
    """The best policy is a fixed plan, and all are tried that could be better."""
    return _search(job)


def _effort_on_tree(job: GameJob) -> Effort | None:
    return _effort_if(job, _may_end(job))


@method("minimax", Gives.PROOF, replace(ANY_GAME, sets="finite"), _effort_on_tree)
def search_scenarios(job: GameJob) -> Findings:
    """The set is finite, so the game is searched over the scenarios still possible."""
    return _search(job)


@method("strategy search", Gives.PROOF, replace(ANY_GAME, sets="continuous"), _effort_on_tree)
def search_strategies(job: GameJob) -> Findings:
    """The set is continuous and the scheduler adapts, so nature's strategies are searched, each as
    one convex program.
    """
    return _search(job)


def _on_scip(route: Route, name: str, sentence: str) -> Method[GameJob]:
    search = partial(_search)
    search.__doc__ = sentence
    return Method(
        f"SCIP: {name}",
        Gives.PROOF,
        ANY_GAME,
        lambda job: _effort_if(job, _route_on_scip(job) == route),
        search,
    )


FORMULATIONS = (
    _on_scip(
        "counterpart",
        "robust counterpart",
        "Everything is decided at once, so duality gives one program.",
    ),
    _on_scip(
        "extensive form",
        "extensive form",
        "The set is finite, so one program holds a copy of the later variables for each thing that "
        "may be seen.",
    ),
    _on_scip(
        "generation",
        "column-and-constraint generation",
        "A master problem and a subproblem take turns, adding worst cases and replies until their "
        "bounds meet.",
    ),
    _on_scip(
        "enumeration",
        "scenario tree (P)",
        "Each way to begin is valued by the paper's program over its tree.",
    ),
)
"""The methods that hand the whole game to SCIP. At most one of them suits a job."""


@method("tidy split", Gives.TIE_BREAK, Supports({PROGRESS}, flows=["static"]))
def tidy_split(job: GameJob) -> Findings:
    """Of the splits that differ only in the machines' names, take the one that the search would."""
    assert job.best.plan is not None
    values: Any = as_policy(job.best.plan, job.turn).opening[0]
    machine_of = tidied(machines_in(values[ALLOCATION]), job.turn.position)[0]
    policy = Searching(({ALLOCATION: allocation_matrix(machine_of, job.game.machines)},))
    yield replace(job.best, plan=policy)


def _route_on_scip(job: GameJob) -> Route | None:
    """The program that SCIP solves for the whole job, if there is one."""
    game = job.game
    turn = job.turn
    if not job.on_scip and not _is_left_to_scip(job):
        return None
    if isinstance(turn, Deciding):
        route = route_of(game, turn, job.problem.region.is_finite, True)
        rest = closing(game, turn)
        if route != "enumeration":
            has_no_dual = rest is not None and needs_generation(rest, job.problem.region)
            return "generation" if has_no_dual else route
    if not job.on_scip:
        return None
    return "generation" if job.decides_variables else "enumeration"


def _is_left_to_scip(job: GameJob) -> bool:
    """Whether the job opens with a decision that no search of our own makes."""
    if not isinstance(job.turn, Deciding):
        return False
    is_large = job.problem.waiting > REACH.tasks
    if job.problem.has_fixed_plans and (job.facts.is_regular or is_large):
        return False
    return not is_free_allocation(job.game, job.turn)


def _may_end(job: GameJob) -> bool:
    """Whether a search of the game's tree is worth beginning."""
    problem = job.problem
    is_finite = problem.region.is_finite
    if isinstance(job.turn, Deciding):
        return (
            not problem.has_fixed_plans
            and route_of(job.game, job.turn, is_finite, True) == "enumeration"
        )
    if not job.searches:
        return False
    if job.facts.balances_loads:
        return _may_balance_loads(job)
    if (
        problem.has_fixed_plans
        and not is_finite
        and len(job.turn.position.running) > REACH.with_luck
    ):
        return False  # Nature may end any of them next, in any order.
    if job.is_patient:
        return problem.waiting <= REACH.with_luck or not problem.has_fixed_plans
    if problem.has_fixed_plans:
        if is_finite and problem.flow != "list":
            return problem.waiting <= REACH.tasks
        return problem.waiting <= (REACH.always_busy if job.facts.is_always_busy else REACH.in_shop)
    has_plan = job.best.plan is not None or job.game.traces.is_unconstrained
    return is_finite or not has_plan or job.decides_variables or not _is_vast(job)


def _may_balance_loads(job: GameJob) -> bool:
    waiting = job.problem.waiting
    flow = job.problem.flow
    is_finite = job.problem.region.is_finite
    if flow == "hindsight":
        return not is_finite and waiting <= (REACH.with_luck if job.is_patient else REACH.tasks)
    if flow == "rounds":
        most = REACH.split_bits_with_luck if job.is_patient else REACH.split_bits
        is_small = waiting * math.log2(job.game.machines) <= most
        return is_small and count_replies(job.turn) <= REACH.openings
    if is_finite or job.is_patient:
        return flow == "adaptive" and waiting <= REACH.with_luck
    return (
        flow == "adaptive"
        and waiting <= REACH.tasks
        and waiting - len(job.turn.position.idle) <= REACH.later
    )
