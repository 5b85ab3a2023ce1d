"""The table of methods, in the order in which they run."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from robsched.algorithms.allocation import custom, splits
from robsched.algorithms.bounds import game_bounds
from robsched.algorithms.exact import lists, narrowing, openings, searches
from robsched.algorithms.heuristics import cost_methods, deadlines, fixed_order, given, shop_methods
from robsched.algorithms.job import Job


class Gives(Enum):
    PLAN = auto()
    BOUND = auto()
    PROOF = auto()
    """A plan and a bound, which meet if there is time."""
    TIE_BREAK = auto()


@dataclass(frozen=True)
class Method:
    name: str
    """What `plan.method` says."""
    gives: Gives
    needs: Callable[[Job], bool]
    run: Callable[[Job], None]
    sentence: str
    """What `explain()` says."""
    is_on_scip: bool = False
    """Whether it belongs to ``method="scip"``, and not to "auto"."""
    advice: Callable[[Job], str] | None = None
    """What the user should know, whether or not it applies."""


def _on_scip(name: str, sentence: str) -> tuple[Method, Method]:
    def needs(job: Job) -> bool:
        return searches.formulation_of(job) == name

    row = f"SCIP: {name}", Gives.PROOF, needs, searches.search, sentence
    return Method(*row), Method(*row, is_on_scip=True)


def _meet_deadlines(job: Job) -> None:
    from robsched.algorithms.driver import solve

    rows = (each for each in METHODS if each.gives != Gives.TIE_BREAK)
    quick = tuple(
        each
        for each in rows
        if each.run is not searches.search and each.needs is not fixed_order.is_needed
    )
    deadlines.offer_plans(job, lambda inner: solve(inner, quick))


# fmt: off
METHODS: tuple[Method, ...] = (
    Method(
        "given plan", Gives.PLAN, given.has_start, given.offer_start,
        "The plan to start from is valued afresh.",
    ),
    Method(
        "branch and bound", Gives.PROOF, splits.is_the_answer, splits.offer_best,
        "The best policy is a split of the tasks, which a compiled search finds.",
    ),
    Method(
        "hindsight bound", Gives.BOUND, game_bounds.is_on_loads, game_bounds.raise_by_hindsight,
        "No policy beats the best split of some hard durations, made knowing them.",
    ),
    Method(
        "certified list", Gives.PLAN, lists.has_certificate, lists.offer_certified,
        "Lawler's rule orders the tasks, with a proven promise.",
    ),
    Method(
        "branch and bound", Gives.PLAN, splits.knows_the_row, splits.offer_one_for_each_row,
        "Each scenario gets a split of its own, which a compiled search finds.",
    ),
    Method(
        "allocation heuristic", Gives.PLAN, splits.may_stand_in, splits.offer_good,
        "A good static split stands in, with a proven promise.",
    ),
    Method(
        "hindsight search", Gives.BOUND, game_bounds.has_few_tasks_a_machine,
        game_bounds.raise_by_climbing,
        "The durations are moved about within the set, toward those that no split handles well.",
    ),
    Method(
        "knapsack bound", Gives.BOUND, splits.follows_a_few_events, splits.raise_by_nominal_events,
        "Nature can let the first tasks end on time, and then no split escapes the overruns.",
    ),
    Method(
        "priority rule", Gives.PLAN, given.takes_fixed_plans, given.offer_by_priority,
        "A priority rule fixes sequences or a list, with a proven promise.",
    ),
    Method(
        "shop bounds", Gives.BOUND, shop_methods.has_makespan, shop_methods.raise_bounds,
        "No policy beats the worst path, nor the worst load on the machines or on a resource.",
    ),
    Method(
        "cost bounds", Gives.BOUND, cost_methods.has_cost, cost_methods.raise_bounds,
        "No policy beats a relaxation of the cost at some hard durations.",
    ),
    Method(
        "local search on lists", Gives.PLAN, shop_methods.takes_lists, shop_methods.offer_lists,
        "Lists are annealed against the chain certificate.",
    ),
    Method(
        "local search", Gives.PLAN, shop_methods.takes_sequences, shop_methods.offer_sequences,
        "Machines, orders and resource arcs are improved along the worst-case critical path.",
    ),
    Method(
        "CP-SAT", Gives.PROOF, shop_methods.suits_cpsat, shop_methods.search_on_cpsat,
        "Fixed sequences are searched exactly, with times for each number of overruns.",
        advice=shop_methods.advice_on_cpsat,
    ),
    Method(
        "local search", Gives.PLAN, shop_methods.goes_on, shop_methods.search_on,
        "The search goes on until the gap that was asked for is reached.",
    ),
    Method(
        "local search on lists", Gives.PLAN, cost_methods.takes_lists, cost_methods.offer_lists,
        "Lists are improved against hard durations, and each gets a certificate.",
    ),
    Method(
        "local search", Gives.PLAN, cost_methods.takes_sequences, cost_methods.offer_sequences,
        "Fixed sequences are improved against hard durations, and each gets a proven promise.",
    ),
    Method(
        "deadline bound", Gives.BOUND, deadlines.may_be_refuted, deadlines.refute,
        "No policy meets constraints on the times that cannot be met with hindsight.",
    ),
    Method(
        "penalty search", Gives.PLAN, deadlines.applies, _meet_deadlines,
        "The game is solved with a penalty for its constraints on the times, and a plan is kept if "
        "it is proved to meet them.",
    ),
    Method(
        "neighbourhood search", Gives.PROOF, custom.needs, custom.run,
        "A plain split is repaired to meet the model's constraints, and improved by annealing and "
        "by solving parts of it on SCIP. Its bounds come from relaxations, so a gap may remain.",
    ),
    Method(
        "fixed order", Gives.PLAN, fixed_order.needs_crude_promise, fixed_order.offer_crude_promise,
        f"The tasks go in a fixed order. Unless a later method ends in time: {fixed_order.CRUDE}",
    ),
    Method(
        "relaxation bound", Gives.BOUND, game_bounds.is_traced, game_bounds.raise_by_relaxing,
        "No policy beats the cost with the order of play left out.",
    ),
    Method(
        "fixed order", Gives.PLAN, fixed_order.may_wait, fixed_order.offer_promise_with_waits,
        "The waits of a fixed order are bounded over all the states that it can reach.",
    ),
    Method(
        "fixed order", Gives.PLAN, fixed_order.is_needed, fixed_order.offer_followed_order,
        "The tasks go in a fixed order, with later variables that ignore what is seen.",
    ),
    Method(
        "strategy search", Gives.PROOF, narrowing.applies, narrowing.narrow,
        "Nature's strategies are searched for one makespan at a time, from both ends of the gap.",
    ),
    Method(
        "list search", Gives.PLAN, lists.may_be_improved, lists.improve_lists,
        "Lists near the best one are tried on hard durations, and each survivor is valued exactly.",
    ),
    Method(
        "list search", Gives.PROOF, lists.is_within_reach, lists.search_lists,
        "Lists are searched against the worst durations found so far, and each survivor is "
        "evaluated exactly.",
    ),
    Method(
        "branch and bound", Gives.PROOF, searches.is_an_allocation, searches.search,
        "The best policy is a fixed plan, and all are tried that could be better.",
    ),
    Method(
        "minimax", Gives.PROOF, searches.is_over_scenarios, searches.search,
        "The set is finite, so the game is searched over the scenarios still possible.",
    ),
    Method(
        "strategy search", Gives.PROOF, searches.is_over_strategies, searches.search,
        "The set is continuous and the scheduler adapts, so nature's strategies are searched, each "
        "as one convex program.",
    ),
    *_on_scip("robust counterpart", "Everything is decided at once, so duality gives one program."),
    *_on_scip(
        "extensive form",
        "The set is finite, so one program holds a copy of the later variables for each thing that "
        "may be seen.",
    ),
    *_on_scip(
        "column-and-constraint generation",
        "A master problem and a subproblem take turns, adding worst cases and replies until their "
        "bounds meet.",
    ),
    *_on_scip(
        "scenario tree (P)", "Each way to begin is valued by the paper's program over its tree."
    ),
    Method("lowest list", Gives.TIE_BREAK, lists.is_short, lists.prefer_lowest_list, ""),
    Method("lowest tasks", Gives.TIE_BREAK, openings.are_few, openings.prefer_lowest_tasks, ""),
    Method("tidy split", Gives.TIE_BREAK, splits.is_decided_now, splits.tidy, "", is_on_scip=True),
)
# fmt: on
