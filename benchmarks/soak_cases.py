"""Seeded problems for the soak, and attacks on their plans that share no code with the library."""

import graphlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

import robsched as rs
from tests.checker import length_of, links_of, random_shop, with_more_rules

Floats = NDArray[np.float64]
Sum = tuple[float, dict[int, float]]
"""A constant, and a slope for each of some columns."""
Node = tuple[str, int]
"""A task's "start", the end of its "work", or the "end" with which it counts as ended."""

SETS = "box", "budget", "discrete", "scenarios", "hull", "polyhedron", "ellipsoid", "box and ball"
COSTS = "makespan", "completion", "waiting", "lateness", "tardiness", "earliness and tardiness"
POLICIES = rs.Static, rs.StaticList, rs.Adaptive, rs.TwoStage, rs.Hindsight
_LIMITS = {"node_limit": 500, "time_limit": 20, "mip_rel_gap": 1e-8}


@dataclass
class Durations:
    """A set, as the library has it and as `base + spread @ z` for some z."""

    uncertainty: rs.UncertaintySet
    base: Floats
    spread: Floats
    rows: Floats | None = None
    """In a polyhedral set, 0 ≤ z ≤ 1 and `rows @ z ≤ limits`."""
    limits: Floats | None = None
    is_whole: bool = False
    farthest: Callable[[Floats], Floats] | None = None
    """In any other, a z that lies far along a direction."""

    def toward(self, direction: Floats) -> Floats:
        """A point of the set that lies far along a direction."""
        gains = direction @ self.spread
        gains = gains / (np.abs(gains).max() or 1.0)
        if self.farthest is not None:
            return self.base + self.spread @ self.farthest(gains)
        return self.at(optimize.linprog(-gains, self.rows, self.limits, bounds=(0, 1)).x)

    def at(self, z: Floats) -> Floats:
        """The point for a solver's z, pulled back from where it missed a row."""
        z = np.round(z) if self.is_whole else z.clip(0, 1)
        return self.base + self.spread @ z / max((self.rows @ z / self.limits).max(), 1.0)


def draw_durations(kind: str, rng: np.random.Generator, low: Floats, wide: Floats) -> Durations:
    """A set of this kind, at or above `low` and about `wide` across."""
    n = len(low)
    ones = np.ones((1, n))
    gamma = float(rng.integers(1, max(n // 3, 2)))
    radius = np.sqrt(gamma)
    match kind:
        case "box":
            return Durations(rs.Box(low, low + wide), low, np.diag(wide), ones, np.array([n]))
        case "budget" | "discrete":
            is_whole = kind == "discrete"
            gamma += 0.0 if is_whole else rng.choice([0.0, 0.4])
            budget = rs.Budget(low, wide, gamma, discrete=is_whole)
            return Durations(budget, low, np.diag(wide), ones, np.array([gamma]), is_whole)
        case "scenarios" | "hull":
            rows = low + wide * rng.integers(0, 5, (rng.integers(2, 12), n)) / 4
            listed = rs.Scenarios(rows) if kind == "scenarios" else rs.Hull(rows)
            steps = (rows[1:] - rows[0]).T
            total = np.ones((1, len(rows) - 1))
            return Durations(listed, rows[0], steps, total, np.ones(1), kind == "scenarios")
        case "polyhedron":
            groups = 1.0 * (rng.random((3, n)) < 0.5)
            room = (groups @ wide + wide.max()) * rng.uniform(0.2, 0.6, 3)
            matrix = np.vstack([np.eye(n), -np.eye(n), groups])
            polyhedron = rs.Polyhedron(matrix, np.r_[low + wide, -low, groups @ low + room])
            return Durations(
                polyhedron, low, np.diag(wide), groups * wide / room[:, None], np.ones(3)
            )
        case "ellipsoid":
            ellipsoid = rs.Ellipsoid(low + wide, np.diag(wide))
            return Durations(ellipsoid, low + wide, np.diag(wide), farthest=_normalised)
    ball = rs.ConvexSet(n, lambda x: _in_ball(cp.multiply(x - low, 1 / wide), radius))
    return Durations(
        ball, low, np.diag(wide), farthest=lambda y: (radius * _normalised(y.clip(0))).clip(0, 1)
    )


def _in_ball(shares: cp.Expression, radius: float) -> list[cp.Constraint]:
    return [shares >= 0, shares <= 1, cp.norm(shares) <= radius]


def _normalised(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1.0)


class Case:
    """The problem of one seed."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.n = n = round(10 * 12 ** rng.random())
        self.kind = SETS[rng.integers(len(SETS))]
        self.cost = COSTS[rng.choice(len(COSTS), p=[0.4, 0.1, 0.05, 0.15, 0.25, 0.05])]
        self.policy = POLICIES[rng.choice(len(POLICIES), p=[0.45, 0.15, 0.24, 0.08, 0.08])]
        self.seconds = float(rng.integers(1, 4))
        self.unit = float(rng.choice([1, 1, 0.1, 3600, 1e-4]))
        self.shop = random_shop(rng, n, rng.choice([0.1, 0.3, 0.6]), most_machines=8)
        digits = rng.choice([0, 2, 15])
        low = rng.uniform(1, 10, n).round(digits) * (rng.random(n) > rng.choice([0, 0, 0.15]))
        wide = rng.uniform(0.6, 6, n).round(digits)
        self.durations = draw_durations(self.kind, rng, low * self.unit, wide * self.unit)
        horizon = low.sum() / (self.shop["machines"] or n / 4)
        # Now and then all times count from a distant epoch, and the cost is a small difference.
        self.epoch = float(rng.choice([0, 1e6], p=[0.9, 0.1]))
        if self.epoch or "release" in self.shop:
            release = np.array(self.shop.get("release", np.zeros(n))) * np.ceil(horizon / 20)
            self.shop["release"] = (self.epoch + release) * self.unit
        if "available" in self.shop:
            self.shop["available"] = np.array(self.shop["available"]) * self.unit
        self.due = (self.epoch + rng.uniform(0, 1.2 * horizon, n).round(digits)) * self.unit
        self.weight = rng.integers(1, 5, n).astype(float)
        if seed % 3 == 2:
            self._add_more_rules(rng)

    def _add_more_rules(self, rng: np.random.Generator) -> None:
        self.shop = shop = with_more_rules(rng, self.shop, self.n)
        if "links" in shop:
            shop["links"] = [(*link, lag * self.unit) for *link, lag in shop["links"]]
        if "setup" in shop:
            shop["setup"] = (np.array(shop["setup"]) * self.unit).tolist()
        for mode in (mode for modes in shop.get("modes", ()) for mode in modes):
            mode["extra"] *= self.unit

    def __str__(self) -> str:
        rules = [name for name in self.shop if name not in ("machines", "capacity")]
        rules += ["a distant epoch"] * bool(self.epoch)
        return (
            f"{self.policy.__name__}, {self.cost}, {self.kind}, {self.n} tasks, machines="
            f"{self.shop['machines']}, {', '.join(rules) or 'no rules'}, unit {self.unit:g}"
        )

    def model(self, policy: type[rs.Model] | None = None) -> rs.Model:
        """The case as a model, under its own policy or another."""
        policy = policy or self.policy
        if self.cost != "makespan":
            cost = rs.adversary(lambda _, s: self.cost_of(s.start, s.end, cp))
            policy = type(policy.__name__, (policy,), {"cost": cost})
        return policy(self.durations.uncertainty, rs.Shop(**self.shop))

    def cost_of(self, start: Any, end: Any, library: Any = np) -> Any:
        """The cost of these times, in NumPy or in CVXPY."""
        match self.cost:
            case "makespan":
                return library.max(end)
            case "completion":
                return self.weight @ end
            case "waiting":
                return self.weight @ start
            case "lateness":
                return library.max(end - self.due)
            case "tardiness":
                return self.weight @ library.maximum(end - self.due, 0)
        return self.weight @ library.abs(end - self.due)


class FixedPlan:
    """Fixed sequences, as a graph in which each task starts as soon as it may."""

    def __init__(self, case: Case, plan: rs.Plan) -> None:
        self.case = case
        shop = case.shop
        self.earliest = np.array(shop.get("release", np.zeros(case.n)), dtype=float)
        self.fixed = np.zeros(case.n)
        self.pace = np.ones(case.n)
        waits: dict[Node, list[tuple[Node, float]]] = {}
        for task in range(case.n):
            waits["start", task] = [(("work", i), 0.0) for i in (plan.after or {}).get(task, ())]
            waits["work", task] = [(("start", task), 0.0)]
            waits["end", task] = [(("work", task), 0.0)]
        for first, then, kind, lag in links_of(shop):
            source = "start" if kind == "SS" else "end", first
            waits["end" if kind == "FF" else "start", then].append((source, lag))
        modes = plan.modes or {}
        for machine, tasks in plan.allocation.items():
            for previous, task in zip([None, *tasks], tasks, strict=False):
                waits["start", task] += [(("work", previous), 0.0)] * (previous is not None)
                if "available" in shop:
                    self.earliest[task] = max(self.earliest[task], shop["available"][machine])
                way = shop, task, machine, modes.get(task)
                self.fixed[task] = length_of(*way, previous, 0.0)
                self.pace[task] = (
                    length_of(*way, None, case.unit) - length_of(*way, None, 0.0)
                ) / case.unit
        graph = {node: [source for source, _ in own] for node, own in waits.items()}
        self.waits = [
            (node, waits[node]) for node in graphlib.TopologicalSorter(graph).static_order()
        ]

    def times(self, d: Floats) -> tuple[Floats, Floats]:
        """The starts and the ends under these durations."""
        times = {"start": self.earliest.copy(), "work": np.zeros(len(d)), "end": np.zeros(len(d))}
        lengths = self.fixed + self.pace * d
        for (kind, task), waits in self.waits:
            latest = max([times[kind][task], *(times[k][i] + lag for (k, i), lag in waits)])
            times[kind][task] = latest + lengths[task] * (kind == "work")
        return times["start"], times["end"]

    def cost(self, d: Floats) -> float:
        """The cost under these durations."""
        return float(self.case.cost_of(*self.times(d)))

    def worst_on_highs(self) -> tuple[Floats | None, float]:
        """On a polyhedral set: the worst point that a MILP finds, and its limit on the cost."""
        case = self.case
        durations = case.durations
        program = _Program()
        shares = [program.column(1.0, durations.is_whole) for _ in durations.spread.T]
        for row, limit in zip(durations.rows, durations.limits, strict=True):
            program.require((-limit, dict(zip(shares, row, strict=True))))
        times: dict[Node, Sum] = {}
        for (kind, j), waits in self.waits:
            options = [(times[node][0] + lag / case.unit, times[node][1]) for node, lag in waits]
            options += [(self.earliest[j] / case.unit, {})] * (kind == "start")
            times[kind, j] = program.maximum(options)
            if kind == "work":
                d = durations.base[j], {k: x for k, x in enumerate(durations.spread[j]) if x}
                length = (self.fixed[j] / case.unit, (1.0, {})), (self.pace[j] / case.unit, d)
                times[kind, j] = _weighted((1.0, times[kind, j]), *length)
        starts, ends = ({j: times[kind, j] for j in range(case.n)} for kind in ("start", "end"))
        late = [(ends[j][0] - case.due[j] / case.unit, ends[j][1]) for j in range(case.n)]
        match case.cost:
            case "makespan" | "lateness":
                terms = [program.maximum(late if case.cost == "lateness" else [*ends.values()])]
            case "completion" | "waiting":
                terms = [(ends if case.cost == "completion" else starts)[j] for j in range(case.n)]
            case "tardiness":
                terms = [program.maximum([each, (0.0, {})]) for each in late]
            case _:
                terms = [program.maximum([each, _weighted((-1.0, each))]) for each in late]
        weights = case.weight if len(terms) > 1 else [1.0]
        point, limit = program.maximise(_weighted(*zip(weights, terms, strict=True)))
        return None if point is None else durations.at(point[shares]), limit * case.unit


def _weighted(*terms: tuple[float, Sum]) -> Sum:
    slopes: dict[int, float] = {}
    for weight, (_, own) in terms:
        for column, slope in own.items():
            slopes[column] = slopes.get(column, 0.0) + weight * slope
    return sum(weight * constant for weight, (constant, _) in terms), slopes


class _Program:
    """A MILP whose columns all begin at 0, so that no offset reaches the solver."""

    def __init__(self) -> None:
        self.upper: list[float] = []
        self.is_whole: list[bool] = []
        self.rows: list[Sum] = []

    def column(self, upper: float, is_whole: bool = False) -> int:
        self.upper.append(upper)
        self.is_whole.append(is_whole)
        return len(self.upper) - 1

    def require(self, at_most_0: Sum) -> None:
        self.rows.append(at_most_0)

    def maximum(self, options: list[Sum]) -> Sum:
        least = max(self._extreme(option, min) for option in options)
        options = [option for option in options if self._extreme(option, max) >= least]
        if len(options) == 1:
            return options[0]
        most = max(self._extreme(option, max) for option in options)
        result = least, {self.column(most - least): 1.0}
        picks = [self.column(1.0, is_whole=True) for _ in options]
        self.require((1.0, dict.fromkeys(picks, -1.0)))
        for pick, option in zip(picks, options, strict=True):
            self.require(_weighted((1.0, option), (-1.0, result)))
            room = most - self._extreme(option, min)
            self.require(_weighted((1.0, result), (-1.0, option), (room, (-1.0, {pick: 1.0}))))
        return result

    def maximise(self, goal: Sum) -> tuple[Floats | None, float]:
        matrix = sparse.lil_array((len(self.rows) + 1, len(self.upper)))
        for row, (_, slopes) in enumerate([goal, *self.rows]):
            matrix[row, list(slopes)] = list(slopes.values())
        matrix = matrix.tocsr()
        sides = [-constant for constant, _ in self.rows]
        for presolve in (True, False):  # It fails on a few programs.
            found = optimize.milp(
                -matrix[:1].toarray()[0],
                integrality=self.is_whole,
                bounds=optimize.Bounds(0, self.upper),
                constraints=optimize.LinearConstraint(matrix[1:], ub=sides),
                options={**_LIMITS, "presolve": presolve},
            )
            if found.x is not None:
                least = found.mip_dual_bound if any(self.is_whole) else found.fun
                return found.x, goal[0] - least
        return None, np.inf

    def _extreme(self, option: Sum, side: Callable[[float, float], float]) -> float:
        return option[0] + sum(side(slope * self.upper[j], 0.0) for j, slope in option[1].items())
