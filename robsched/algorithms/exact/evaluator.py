"""What one opening is worth: hands the turn after it to the algorithm that fits."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.policy import as_policy
from robsched.algorithms.evaluate.lawler import lawler_list
from robsched.algorithms.evaluate.payoffs import exact_worst_payoff
from robsched.algorithms.exact.last_decision import Decider, is_free_allocation
from robsched.algorithms.exact.last_event import is_last_event, value_of_last_event
from robsched.algorithms.exact.minimax import Minimax
from robsched.algorithms.exact.resolution import NOTE, blur, erring_upward
from robsched.algorithms.exact.strategies.search import StrategySearch
from robsched.algorithms.exact.tree_master import value_on_scip
from robsched.algorithms.formulations.generation import generate
from robsched.algorithms.formulations.nature import Nature
from robsched.algorithms.formulations.recourse import Recourse
from robsched.algorithms.formulations.routes import route_of
from robsched.algorithms.search.first_plans import promising_order
from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, NEAR_ZERO, OPTIMAL, SETTLED
from robsched.errors import NumericalTrouble
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import one_play
from robsched.game.turns import Deciding, End, Turn
from robsched.solvers.cvx import dense
from robsched.solvers.trees import leaves_in


@dataclass(kw_only=True)
class Evaluator(Decider):
    """Values any turn, nature's as well as a decision, given what has been observed."""

    knowledge: Knowledge
    natures: list[Nature] = field(default_factory=list)
    """The one that all its searches share, once it is needed."""

    def size_at(self, cost: float) -> float:
        """What tolerances on a cost near this one are relative to."""
        return max(NEAR_ZERO * self.size, abs(cost))

    def blur(self, job: GameJob) -> float:
        """How far below the job's promise a policy that this has ruled out may really be."""
        turn = job.turn
        if not blur(self.game.region, self.size, job.best.promise, OPTIMAL):
            return 0.0
        if isinstance(turn, Deciding) and is_free_allocation(job.game, turn) and not self.on_scip:
            return 0.0  # That search compares exact values.
        least = OPTIMAL if self.on_scip or job.decides_variables else 0.0
        return 2 * blur(self.game.region, self.size, job.best.promise, least)

    def below(self, promise: float) -> float:
        """What a policy has to promise less than, to count as better."""
        return promise - SETTLED / 2 * self.size_at(promise) if promise < np.inf else np.inf

    def appraise(self, turn: Turn, floor: float, cutoff: float) -> Found[Values]:
        """The turn's value, clipped to [floor, cutoff], and its values if it is a decision."""
        if not isinstance(turn, Deciding):
            value, suspect = self.value(turn, floor, cutoff)
            if value == -np.inf:
                raise NumericalTrouble(
                    f"Nothing can happen at {turn.move!r}: the set is too thin to solve on."
                )
            return Found({}, value if value < cutoff else np.inf, suspect, value, is_settled=True)
        region = self.knowledge.region
        if route_of(self.game, turn, region.is_finite, True) == "generation":

            def oracle(values: Values) -> tuple[float, Floats | None]:
                """The most that nature can force after these values, and how."""
                return self.value(self.game.play(turn, values), -np.inf, np.inf)

            return generate(self.game, turn, region, oracle, cutoff, floor, self.clock)
        decision = self.decide(turn, region, cutoff, floor)
        if decision.bound == np.inf and turn.node.values:
            # Earlier values were feasible only to a solver's tolerance.
            return replace(self, feasibility=OPTIMAL, gap=0.0).decide(turn, region, cutoff, floor)
        return decision

    def value(self, turn: Turn, floor: float, cutoff: float) -> tuple[float, Floats | None]:
        """The value of nature's turn, clipped to [floor, cutoff], and durations that lead to it."""
        region = self.knowledge.region
        if isinstance(turn, End):
            return exact_worst_payoff(turn.payoff, region, self.clock)
        if not region.is_finite and (recourse := Recourse.after(self.game, turn)) is not None:
            return recourse.worst(region, self.game.region.scale, self.clock)
        if self.on_scip:
            claim, suspect = value_on_scip(self, turn)
            # SCIP's word makes no promise: the search looks for durations that beat it.
            allowed = claim + OPTIMAL / 4 * max(self.size, abs(claim))
            most = allowed + CANCELLATION * abs(allowed)
            own = replace(self, on_scip=False)
            if np.isfinite(claim) and own.value(turn, allowed, np.inf)[0] > most:
                raise NumericalTrouble("SCIP missed a worst case, as the numbers are badly scaled.")
            return claim, suspect
        if is_last_event(self.game, self.knowledge, turn):
            return value_of_last_event(self.knowledge, turn, floor, cutoff, self.clock)
        if (scenarios := region.scenarios) is None:
            return self.search().value(turn, floor, cutoff)
        rows = scenarios[np.argsort(-scenarios.sum(axis=1), kind="stable")].tolist()
        return erring_upward(
            lambda least: (Minimax(self).value(turn, rows, least, cutoff), None),
            self.game.region,
            self.size,
            floor,
            cutoff,
        )

    def search(self, follows_order: bool = False) -> StrategySearch:
        """A search of nature's strategies, against all replies or only those of `order`."""
        knowledge = self.knowledge
        if not self.natures:
            self.natures.append(
                Nature(self.game, knowledge.prior, not knowledge.position.has_begun)
            )
        return StrategySearch(self, knowledge, self.natures[0], follows_order)


def conclusion(job: GameJob, evaluator: Evaluator) -> Findings:
    """What follows once a search has ended: a bound as near the promise as it could tell.

    A search that has ended only because it met a target proves nothing.
    """
    best = job.best
    if doubt := evaluator.blur(job):
        yield Found() if job.is_done else Found(bound=best.promise - doubt, note=NOTE)
    elif best.promise > job.enough and (best.is_optimal or not job.is_done):
        yield replace(best, bound=best.promise)


def search_order(job: GameJob) -> tuple[int, ...]:
    """The order in which a search should try the waiting tasks."""
    problem = job.problem
    if problem.balances_loads and problem.flow != "static":
        return job.best_list or lawler_list(problem, job.clock).plan or ()
    return (() if problem.has_fixed_plans else job.previous.order) or promising_order(problem)


def evaluator_for(job: GameJob) -> Evaluator:
    """An evaluator on the job's clock, which first tries the values of its plans so far."""
    policies = job.previous, as_policy(job.best.plan or job.previous, job.turn)
    shared = list({id(values): values for each in policies for values in each.fallbacks}.values())
    size = size_of_cost(job.game, lambda: job.play)
    # Only a decision that is the whole job may stop short of its proof.
    gap = (job.gap or 0.0) if isinstance(job.turn, Deciding) else 0.0
    order = search_order(job)
    return Evaluator(
        job.game, job.clock, order, size, job.on_scip, shared, gap=gap, knowledge=job.knowledge
    )


def size_of_cost(game: Game, play: Callable[[], list[Turn]] | None = None) -> float:
    """What the cost's gentlest term can come to, since a steep one may never be paid."""
    region = game.region
    reach = np.abs(region.box).max(axis=0)
    if game.facts.is_makespan:
        fixed, pace = game.rules.shortest
        lengths = fixed + pace * np.array([reach, region.box[0]])
        return max(float(lengths[0].max()), float(lengths[1].sum()) / game.machines) or 1.0
    cost = (
        game.facts.cost
        or (play() if play else one_play(game, game.turn(game.root())))[-1].node.cost
    )
    assert cost is not None
    typical = float(np.median(reach[reach > 0])) if reach.any() else 1.0
    if cost.is_uncertain and cost.is_piecewise:
        maxima = cost.maxima(cost.some_values)
        slopes = np.abs(
            np.concatenate([*maxima.slopes, *(each.matrix.data for each in maxima.layers)])
        )
        if (is_real := slopes > CANCELLATION * min(slopes.max(), 1.0)).any():
            return typical * float(slopes[is_real].min())
    if cost.is_uncertain:
        least = np.maximum(region.box[0], typical / 100)
        value = cost.value(cost.some_values, least, least, least)[0]
        return float(np.nan_to_num(abs(value))) / 100 or typical
    constants = (dense(each.value).ravel() for each in leaves_in(cost.expression, cp.Constant))
    prices = np.abs(np.concatenate([[0.0], *constants]))

    return float(prices[prices > 0].min(initial=min(typical, 1.0))) / 100
