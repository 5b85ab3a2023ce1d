"""The exact regret of a finished play, against every plan that hindsight could have picked."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.evaluate.payoffs import peak
from robsched.algorithms.exact.sequencing import SequenceSearch
from robsched.algorithms.regret.optima import Optima, excess
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import VIOLATION
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.payoff import Least, Payoff, slope_of
from robsched.game.position import NONE, Position, allocation_matrix
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.region import Region
from robsched.sets.terms import TooManyPieces
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_MOST_PLANS = 3_000
"""Each is turned into affine pieces in about a millisecond."""
_MOST_TASKS = 16
_MOST_FUNCTIONS = 50_000
_MOST_CORNERS = 20_000
_TOO_MANY = "There are too many plans to compare with."

Plane = tuple[float, ...]
"""An affine function of the durations: its offset, and then its slopes."""


class Rivals:
    """Values plays exactly, where the set or the plans are few enough to list."""

    def __init__(self, optima: Optima, clock: Clock) -> None:
        self.optima = optima
        self.game = optima.game
        self.clock = clock

    @cached_property
    def reads_order(self) -> bool:
        """Whether the cost depends on more than each task's machine."""
        facts = self.game.facts
        is_load = facts.is_makespan and self.optima.rules.is_plain
        formula = self.optima.formula
        return (formula.reads_times or formula.reads_stock) and not is_load

    @cached_property
    def are_few(self) -> bool:
        """Whether it is worth beginning to list the plans. Precedence may rule most of them out."""
        rules = self.optima.rules
        n = rules.n
        m = 1 if rules.has_own_machines else min(rules.machines, n)
        count = math.log(m) * n
        if self.reads_order and not rules.has_own_machines:
            count = math.lgamma(n + m) - math.lgamma(m)
        if rules.modes is not None:
            count += np.log(rules.modes.is_allowed.sum(axis=1).clip(1)).sum()
        count -= math.lgamma(m + 1) * rules.are_machines_alike + math.log(2) * len(rules.arcs)
        return n <= _MOST_TASKS and count <= math.log(_MOST_PLANS)

    def corners(self, region: Region) -> Floats | None:
        """Points among which all fixed sequences have their worst regret, if those are known."""
        if region.scenarios is not None or not self.optima.is_concave:
            return region.scenarios
        return _corners_of(region) if isinstance(region, Budgeted) else region.vertices

    def least(self, rows: Floats) -> Floats:
        """The least cost at each row, which must lie in the set's box."""
        if "planes" not in vars(self):
            return self.optima.exactly(rows, self.clock)
        costs = self.planes[..., :1] + self.planes[..., 1:] @ rows.T
        return np.asarray(costs.max(axis=1).min(axis=0))

    def worst(self, payoff: Payoff, region: Region) -> tuple[float, Floats]:
        """The greatest regret of a play over the region, and where it is."""
        is_slow_at_points = self.optima.weights is None and self.are_few and not region.is_finite
        if not is_slow_at_points and (rows := self.corners(region)) is not None:
            regrets = excess(payoff.at(rows), self.least(rows))
            return float(regrets.max()), rows[regrets.argmax()]
        for violation in payoff.violations:
            if (broken := peak(violation, region))[0] > -VIOLATION:
                return np.inf, broken[1]
        differences = self._differences(payoff)
        slopes = differences[..., 1:].reshape(-1, region.n)
        if (supports := region.supports(slopes)) is None:
            supports = region.outer_budget.supports(slopes)
        ceilings = (differences[..., 0] + supports.reshape(len(differences), -1)).min(axis=1)
        self.clock.spend(2 + differences.size / 5_000)
        worst = -np.inf, region.box[0]
        for index in np.argsort(-ceilings, kind="stable"):
            if ceilings[index] <= worst[0]:
                break
            functions = _sparse(differences[index])
            self.clock.spend(region.work + 10 * (len(functions) > 1))
            worst = max(worst, peak(functions, region), key=lambda pair: pair[0])
        least = self.least(worst[1][None])[0]
        return float(excess(worst[0] + least, least)), worst[1]

    def regrets(self, payoff: Payoff) -> list[Least]:
        """A play's regret, in the form of `Payoff.costs`."""
        differences = self._differences(payoff)
        lower, upper = self.game.region.box
        slopes = differences[..., 1:]
        highest = differences[..., 0] + np.maximum(slopes * lower, slopes * upper).sum(axis=2)
        lowest = differences[..., 0] + np.minimum(slopes * lower, slopes * upper).sum(axis=2)
        ceilings = highest.min(axis=1)
        order = np.argsort(-ceilings, kind="stable")
        kept = order[ceilings[order] >= lowest.min(axis=1).max()]
        self.clock.spend(2 + len(kept) / 2)
        return [_sparse(differences[index]) for index in kept]

    @cached_property
    def planes(self) -> Floats:
        """Rivals × pieces × `Plane`. The least cost is the least of the rivals' greatest pieces."""
        if not self.are_few:
            raise TooManyPieces(_TOO_MANY)
        game = self.game
        payoff = game.cost_alone(Position.empty(self.optima.rules))
        payoff = payoff if self.reads_order or not payoff.makespan else _as_loads(payoff)
        rivals = dict[tuple[Plane, ...], None]()
        for values in self._plans(payoff):
            self.clock.spend(8.0)
            costs = [_dense(each, game.n) for each in replace(payoff, decided=values).costs]
            if math.prod(map(len, costs)) * len(costs) + len(rivals) > _MOST_FUNCTIONS:
                raise TooManyPieces(_TOO_MANY)
            # A greatest of leasts is the least, over one choice from each, of the greatest.
            rivals |= dict.fromkeys(tuple(sorted(set(each))) for each in itertools.product(*costs))
        return _padded(list(rivals))

    def _plans(self, payoff: Payoff) -> list[Values]:
        rules = self.optima.rules
        tells_apart = bool(payoff.cost.variables)
        if not self.reads_order:
            splits = _every_split(payoff.position, payoff.position.machine_of(), tells_apart)
            return [{ALLOCATION: allocation_matrix(each, rules.machines)} for each in splits]
        search = _Everything(payoff, self.game.region, self.clock, Found(), np.inf, -np.inf)
        search.run()
        return [values_of(each, rules) for each in search.plans]

    def _differences(self, payoff: Payoff) -> Floats:
        """Choices × functions × `Plane`. Nature picks a choice, and gains its least function."""
        own = _padded([_dense(each, self.game.n) for each in payoff.costs])
        if own[..., 0].size * self.planes[..., 0].size > 20 * _MOST_FUNCTIONS:
            raise TooManyPieces(_TOO_MANY)
        differences = own[:, None, :, None] - self.planes[None, :, None]
        return differences.reshape(len(own) * len(self.planes), -1, self.game.n + 1)


@dataclass
class AnySequences(SequenceSearch):
    """The search of sequences for a cost that may read `s.x`, and so tell machines apart."""

    def kind_of(self, machine: int) -> object:
        """Machines are alike only if neither the cost nor a constraint sees them."""
        sees_machines = any(ALLOCATION in each.variables for each in self.payoff.formulas)
        return machine if sees_machines else super().kind_of(machine)


@dataclass
class _Everything(AnySequences):
    """Prunes nothing, and notes every plan."""

    plans: list[Sequences] = field(default_factory=list)

    def floor(self, starts: Floats, ends: Floats, used: Values | None = None) -> float:
        """No bound."""
        return -np.inf

    def worst(self, sequences: Sequences) -> tuple[float, Floats]:
        """A promise that no plan is measured against."""
        self.plans.append(sequences)
        if len(self.plans) > 2 * _MOST_PLANS:
            raise TooManyPieces(_TOO_MANY)
        return np.inf, self.rows[0]


def seatings(position: Position, machine_of: Ints, task: int, tells_apart: bool) -> Iterator[Ints]:
    """The split with this task on each machine that is worth trying."""
    rules = position.rules
    seen = set[int]()
    for machine in rules.machines_for(task):
        is_empty = not tells_apart and machine not in machine_of
        if not (is_empty and rules.kinds[machine] in seen):
            seen |= {rules.kinds[machine]} if is_empty else set()
            yield np.where(np.arange(rules.n) == task, machine, machine_of)


def _every_split(position: Position, machine_of: Ints, tells_apart: bool) -> Iterator[Ints]:
    if NONE not in machine_of:
        yield machine_of
        return
    for each in seatings(position, machine_of, int(machine_of.argmin()), tells_apart):
        yield from _every_split(position, each, tells_apart)


def _as_loads(payoff: Payoff) -> Payoff:
    return replace(payoff, makespan="largest load")


def _corners_of(region: Budgeted) -> Floats | None:
    """Some tasks overrun in full, and at most one more takes what is left of the budget."""
    full = np.zeros((1, region.n))
    for task in np.flatnonzero(region.deviation * region.cap):
        more = full[full.sum(axis=1) + region.cap[task] <= region.gamma]
        more[:, task] = region.cap[task]
        full = np.vstack([full, more])
        if len(full) > _MOST_CORNERS or full.size > 50 * _MOST_CORNERS:
            return None
    left = region.gamma - full.sum(axis=1, keepdims=True)
    rows, tasks = np.nonzero((full == 0) & (left > 0) & (left < region.cap))
    if len(rows) > _MOST_CORNERS:
        return None
    partial = full[rows]
    partial[np.arange(len(rows)), tasks] = left[rows, 0]
    return np.asarray(region.base + region.deviation * np.vstack([full, partial]))


def _dense(functions: Least, n: int) -> list[Plane]:
    return [(offset, *slope_of(entries, n).tolist()) for offset, entries in functions]


def _sparse(planes: Floats) -> Least:
    distinct = dict.fromkeys(map(tuple, planes.tolist()))
    return [(offset, [(j, c) for j, c in enumerate(slope) if c]) for offset, *slope in distinct]


def _padded(groups: list[list[Plane]] | list[tuple[Plane, ...]]) -> Floats:
    """The groups as one array. A plane that is repeated changes no least or greatest."""
    width = max(map(len, groups))
    return np.array([[*group, *[group[0]] * (width - len(group))] for group in groups])
