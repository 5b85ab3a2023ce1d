"""Affine functions of the durations that lie under the least cost, all over the set.

A cost less one of them is an ordinary cost, and is at least the regret.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.timings import Waits
from robsched.algorithms.regret.optima import Optima
from robsched.algorithms.regret.pairs import Pairs, Plane
from robsched.common.arrays import Floats
from robsched.game.recognition import paces_in
from robsched.game.symbols import DURATIONS_AND_TIMES
from robsched.sets.maxima import Layer, Maxima
from robsched.sets.regions.region import Region
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock

Queue = Callable[[Pairs, Floats], Plane]
_RELAXED_RULES = frozenset(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
)
"""Those under which the bounds on the times hold. With any other, only a constant is used."""


@dataclass(frozen=True)
class _Settings:
    """Every floor is true, so these only trade time for tightness."""

    work_at_corner: float = 1_000.0
    pools: int = 4
    """The busiest, as the others seldom bind."""
    groups: int = 8
    """Of the tasks that are due first, in a maximum of latenesses."""
    steps: int = 40
    """Of Frank–Wolfe, for a mean of the cost's pieces."""
    paired_tasks: int = 1_000
    """With more, a table of all pairs takes too much memory."""


_SETTINGS = _Settings()


def constant_floor(optima: Optima, region: Region, clock: Clock) -> float:
    """The least cost at the shortest durations, if no longer ones can cost less.

    It is found with a fixed amount of work, so that a run finds the same as its solve did.
    """
    formula = optima.formula
    floor = 0.0 if formula.expression.is_nonneg() else -np.inf
    if formula.rises_with(DURATIONS_AND_TIMES):
        own = Clock(work=_SETTINGS.work_at_corner)
        floor = max(floor, optima.at(region.box[0], own).bound)
        clock.expired(_SETTINGS.work_at_corner - own.work)
    return floor


class Floors:
    """Gives, for a point, the highest floor there that it knows."""

    def __init__(self, optima: Optima, clock: Clock) -> None:
        game = optima.game
        self.region = game.region
        self.n = game.n
        self.clock = clock
        self.constant = Plane(constant_floor(optima, game.region, clock), np.zeros(game.n))
        self.centre = middle_of(game.region)
        cost = optima.cost
        rules = optima.rules
        if (paces := paces_in(optima.formula)) is not None:
            cost = game.last_end.maxima({})
            rules = replace(Rules.plain(rules.n, rules.machines), speeds=1 / paces)
        elif optima.is_regular:
            rules = replace(rules, links=None, setups=None)  # They only delay.
        self.cost = cost if rules.in_force <= _RELAXED_RULES else None
        self._rules = rules
        self._pairs = dict[bytes, Pairs]()

    def at(self, point: Floats) -> Plane:
        """A floor that is high at this point."""
        return self._highest(point, Pairs.floor_at)

    def tangent_at(self, point: Floats) -> Plane:
        """One that may be higher at this point, but need not be a floor at any other."""
        return self._highest(point, Pairs.tangent_at)

    def _highest(self, point: Floats, queue: Queue) -> Plane:
        planes = [self.constant]
        if self.cost is not None:
            self.clock.expired(6 + 6 * self._shop.work)
            earliest = self._earliest.at(point[None])[0]
            pieces = [_piece_at(self._crowded, earliest), self._mean_piece]
            for piece in filter(None, pieces):
                planes += self._under(piece, point, queue)
        return max(planes, key=lambda plane: plane.at(point))

    @cached_property
    def _shop(self) -> RelaxedShop:
        return RelaxedShop(self._rules, self.clock)

    @cached_property
    def _earliest(self) -> Waits:
        """The times with no limit on machines or resources. They are convex in the durations."""
        return Waits(self.region, self._shop.timing)

    @cached_property
    def _shares(self) -> list[Floats]:
        return sorted(self._shop.shares, key=lambda share: -share @ self.centre)[: _SETTINGS.pools]

    @cached_property
    def _crowded(self) -> Maxima:
        """The cost with more terms that change nothing: a group's last end is at least its load."""
        assert self.cost is not None
        first, *later = self.cost.layers
        task_costs = task_costs_of(self.cost)
        on_d, on_start, on_end = task_costs.term_slopes.T
        late = task_costs.lateness_terms()[0]
        late = late[(on_d[late] >= 0) & (on_start[late] == 0)]
        owners = first.owner if later else 0 * first.owner
        begin = self._shop.timing.earliest.min()
        added = []
        for owner in np.flatnonzero(np.bincount(owners[late]) > 1):
            own = late[owners[late] == owner]
            own = own[np.argsort(-first.offset[own], kind="stable")]
            for count in np.unique(np.linspace(len(own), 2, _SETTINGS.groups).astype(int)):
                group = own[:count]
                rate = on_end[group].min()
                is_in = np.isin(np.arange(3 * self.n), task_costs.term_task[group])
                offset = first.offset[group].min() + rate * begin
                loads = (np.pad(share, (0, 2 * self.n)) * is_in for share in self._shares)
                added += [(first.owner[own[0]], offset, rate * load) for load in loads]
        if not added:
            return self.cost
        more_owners, offsets, slopes = zip(*added, strict=True)
        owners = np.append(first.owner, more_owners)
        order = np.argsort(owners, kind="stable")
        matrix = sparse.vstack([first.matrix, sparse.csr_array(np.array(slopes))], "csr")
        layer = Layer(np.append(first.offset, offsets)[order], matrix[order], owners[order])
        return Maxima((layer, *later))

    @cached_property
    def _mean_piece(self) -> Plane | None:
        """A mean of the cost's pieces, for a cost that only the queue for the machines raises."""
        assert self.cost is not None
        if len(self.cost.layers) == 1 or not self._shares:
            return None
        d = self.centre
        loads = self._shares[0] * d
        piece = Plane(0.0, np.abs(self.cost.slopes).max(axis=0))
        times = np.zeros(3 * self.n)
        for step in range(_SETTINGS.steps):
            self.clock.expired(3.0)
            weights = np.maximum(piece.slope[self.n :].reshape(2, -1).sum(axis=0), 0)
            order = np.argsort(-weights / np.where(loads > 0, loads, self.region.tie))
            middles = np.empty(self.n)
            middles[order] = loads[order].cumsum() - loads[order] / 2
            half = self._shop.fastest * d / 2
            times += 2 / (step + 2) * (np.concatenate([d, middles - half, middles + half]) - times)
            piece = piece.toward(_piece_at(self.cost, times), 2 / (step + 2))
        return piece

    def _under(self, piece: Plane, point: Floats, queue: Queue) -> Iterator[Plane]:
        """Floors under an affine function of the durations, the starts and the ends.

        It is written in the tasks' midpoints. Those are no sooner than with no limit on the
        machines, nor than on one machine with all the capacity (Eastman, Even and Isaacs).
        """
        shop = self._shop
        on_d, on_starts, on_ends = np.split(piece.slope, 3)
        pace = np.where(on_ends >= on_starts, shop.fastest, shop.slowest)
        weights = np.maximum(on_starts + on_ends, 0)
        falling = np.minimum(on_starts + on_ends, 0).sum()
        offset = piece.offset + falling * shop.horizon(np.zeros(self.n))
        slope = on_d + (on_ends - on_starts) * pace / 2 + falling * shop.slowest
        on_heads = np.concatenate([np.zeros(self.n), weights, np.zeros(self.n)])
        tangent = self._earliest.direction(on_heads, point)
        heads = weights @ shop.heads(point) - tangent @ point
        yield Plane(offset + heads, slope + tangent + weights * shop.fastest / 2)
        if np.count_nonzero(weights) < 2 or self.n > _SETTINGS.paired_tasks:
            return
        offset += weights.sum() * shop.timing.earliest.min()
        for share in self._shares:
            waits = queue(self._pairs_for(weights, share), point)
            yield Plane(offset + waits.offset, slope + weights * share / 2 + waits.slope)

    def _pairs_for(self, weights: Floats, share: Floats) -> Pairs:
        key = weights.tobytes() + share.tobytes()
        if key not in self._pairs:
            if len(self._pairs) > 2 * _SETTINGS.pools:
                self._pairs.clear()
            self._pairs[key] = Pairs(weights, share, self.region, self.clock)
        return self._pairs[key]


def middle_of(region: Region) -> Floats:
    """Halfway between the region's lightest and heaviest, with any overruns spread evenly."""
    lower, upper = region.box
    widths = upper - lower
    scale = np.divide(1.0, widths, out=np.zeros(region.n), where=widths > 0)
    spent = scale @ ((region.argmax(scale) + region.argmax(-scale)) / 2 - lower)
    share = float(spent) / (int(np.count_nonzero(widths)) or 1)
    return np.asarray(np.maximum(lower + widths * share, 0.0))


def less(cost: Maxima, floor: Plane) -> Maxima:
    """The cost less the floor."""
    *earlier, last = cost.layers
    slope = sparse.csr_array(
        np.pad(floor.slope, (0, last.matrix.shape[1] - len(floor.slope)))[None]
    )
    if len(last.owner) == 1:
        return Maxima(
            (*earlier, Layer(last.offset - floor.offset, last.matrix - slope, last.owner))
        )
    # One more layer takes it off the greatest term, which keeps the terms sparse.
    top = sparse.hstack([-slope, np.ones((1, 1))], "csr")
    final = Layer(np.array([-floor.offset]), top, np.zeros(1, int))
    return Maxima((*earlier, replace(last, owner=0 * last.owner), final))


def _piece_at(cost: Maxima, times: Floats) -> Plane:
    slope = cost.gradient(times)
    return Plane(float(cost.at(times[None])[0] - slope @ times), slope)
