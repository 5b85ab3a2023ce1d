"""The tables of methods, in the order in which they run.

Quick plans and bounds come first, so that a solve can stop at any time, and exact searches last.
"""

import numpy as np

from robsched.algorithms.allocation import splits
from robsched.algorithms.allocation.unrelated import search_unrelated
from robsched.algorithms.bounds.costs import bound_cost
from robsched.algorithms.bounds.hard_points import climb_with_hindsight
from robsched.algorithms.bounds.hindsight import bound_by_hindsight
from robsched.algorithms.bounds.pinned import order_bottlenecks
from robsched.algorithms.bounds.shop import bound_makespan
from robsched.algorithms.core.job import GameJob, Job
from robsched.algorithms.core.kernels import compile_kernels, load_kernels
from robsched.algorithms.core.method import FEW_TASKS, Method
from robsched.algorithms.cpsat.method import bound_on_cpsat, search_on_cpsat
from robsched.algorithms.custom import deadlines, fixed_order
from robsched.algorithms.custom.bounds import bound_without_play
from robsched.algorithms.custom.decision import methods as own_terms
from robsched.algorithms.custom.spending import price_modes
from robsched.algorithms.exact import lists, narrowing, openings, searches
from robsched.algorithms.exact.one_machine import search_orders
from robsched.algorithms.exact.subsets import search_subsets
from robsched.algorithms.regret import methods as regret
from robsched.algorithms.search import first_plans, mode_search, resuming
from robsched.algorithms.search.cost_lists import lists_for_cost
from robsched.algorithms.search.cost_sequences import sequences_for_cost
from robsched.algorithms.search.list_search import improve_list
from robsched.algorithms.search.sequence_search import improve_sequences
from robsched.algorithms.search.typical import prefer_typical
from robsched.solvers.clock import Clock

ON_PROBLEMS: tuple[Method[Job], ...] = (
    first_plans.given_plan,
    splits.early_knapsacks,
    splits.best_split,
    bound_by_hindsight,
    first_plans.certified_list,
    splits.split_each_scenario,
    splits.good_split,
    climb_with_hindsight,
    first_plans.priority_rule,
    resuming.bound_when_all_started,
    resuming.relax_remainder,
    resuming.solve_remainder,
    bound_makespan,
    bound_cost,
    mode_search.blend_modes,
    mode_search.solve_in_fixed_modes,
    search_subsets,
    splits.uneven_split,
    splits.bound_by_knapsacks,
    search_unrelated,
    first_plans.relaxation,
    order_bottlenecks,
    improve_list,
    lists_for_cost,
    improve_sequences,
    sequences_for_cost,
    search_orders,
    search_on_cpsat,
    bound_on_cpsat,
)
"""Those that need only a problem's data. They get its normal form."""

ON_GAMES: tuple[Method[GameJob], ...] = (
    price_modes,
    own_terms.complete_plans,
    deadlines.refute,
    own_terms.bound_with_variables,
    own_terms.search_neighbourhoods,
    fixed_order.crude_promise,
    bound_without_play,
    fixed_order.promise_with_waits,
    fixed_order.followed_order,
    narrowing.narrow,
    lists.improve_lists,
    lists.search_lists,
    searches.search_sequences,
    searches.search_scenarios,
    searches.search_strategies,
    *searches.FORMULATIONS,
    lists.prefer_lowest_list,
    openings.prefer_lowest_tasks,
    prefer_typical,
    *regret.METHODS,
)
"""Those that walk the game's tree, or read its formulas. They run after the others."""

ON_SCIP: tuple[Method[GameJob], ...] = (*searches.FORMULATIONS, searches.tidy_split)
"""Those of ``method="scip"``."""


def load_common_kernels(clock: Clock, n: float = np.inf) -> None:
    """Load the loops that a solve in mid-run may need, so that no event has to wait for them.

    If there are only `n` tasks, and so few that Python can run the loops, none is compiled for it.
    """
    load = compile_kernels if n > 2 * FEW_TASKS else load_kernels
    for name in ("budget_split", "packing", "row_split"):
        load(f"allocation.{name}", clock)
    for name in ("next_event", "row_lists"):
        load(f"exact.{name}", clock)
