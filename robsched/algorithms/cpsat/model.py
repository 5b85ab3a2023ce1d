"""The constraint model of a layered shop, and the loop that values its solutions."""

import itertools
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.cpsat.layered_shop import LayeredShop
from robsched.algorithms.cpsat.relaxations import relaxations
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.tolerances import SETTLED
from robsched.shops.graph import as_arcs
from robsched.shops.sequences import Sequences
from robsched.solvers import cpsat
from robsched.solvers.clock import Clock


def solve_on_cpsat(
    problem: Problem, start: Found[Sequences], bound: float, clock: Clock
) -> Iterator[Found[Sequences]]:
    """Plans that beat `start`, and bounds above `bound`, which hold for fixed sequences only."""
    best = start
    plans = [start]
    for shop in relaxations(problem, plans, clock) if start.promise > max(bound, 0) else ():
        model = _Model(shop, int(shop.whole(np.array(max(bound, 0.0)))), clock)
        with closing(cpsat.minimise(model.model, clock)) as replies:
            for reply in replies:
                if not isinstance(reply, list):
                    if shop.bound(reply) > bound:
                        yield Found(bound=(bound := shop.bound(reply)))
                elif plan := model.plan(reply):
                    plans.append(valued := worst_case(problem, plan, clock))
                    if valued.promise < best.promise:
                        yield (best := valued)
                if bound >= best.promise * (1 - SETTLED):
                    return


class _Model:
    """A start and an end for each task in each layer, and one choice of machines and orders."""

    def __init__(self, shop: LayeredShop, least: float, clock: Clock) -> None:
        self.shop = shop
        self.clock = clock
        self.model = model = cpsat.new_model()
        rules = shop.rules
        top = shop.latest
        self.uses = [self._choice(np.flatnonzero(row < np.inf).tolist()) for row in shop.paces]
        self.makespan = model.new_int_var(min(least, top), top, "")
        release = shop.whole(rules.release).tolist()
        available = shop.whole(rules.available)
        self.starts, self.ends = (
            [[model.new_int_var(0, top, "") for _ in release] for _ in shop.layers.own]
            for _ in "se"
        )
        for a, b, durations in shop.layers.links:
            clock.spend(rules.n / 5)
            is_only_link = a == b and sum(link[1] == b for link in shop.layers.links) == 1
            for j, lengths in enumerate(shop.lengths(durations)):
                end = self.starts[a][j] + self._on_its_machine(j, lengths)
                model.add(self.ends[b][j] == end if is_only_link else self.ends[b][j] >= end)
        for starts, ends in zip(self.starts, self.ends, strict=True):
            clock.spend(rules.n / 2)
            for j, (start, end) in enumerate(zip(starts, ends, strict=True)):
                model.add(start >= release[j])
                model.add(start >= self._on_its_machine(j, available))
                model.add(self.makespan >= end)
            for i, j in rules.arcs.tolist():
                model.add(starts[j] >= ends[i])
        self.precedes: dict[tuple[int, int], Any] = {}
        if shop.orders_pairs:
            self._order_pairs()
        for layer in sorted({0, len(self.starts) - 1}):
            self._share(layer)
        model.minimize(self.makespan)

    def _choice(self, machines: list[int]) -> dict[int, Any]:
        if len(machines) == 1:
            return {machines[0]: 1}
        uses = {machine: self.model.new_bool_var("") for machine in machines}
        self.model.add_exactly_one(uses.values())
        return uses

    def _on_its_machine(self, task: int, values: Any) -> Any:
        least = min(int(values[k]) for k in self.uses[task])
        return least + sum(
            (int(values[k]) - least) * x for k, x in self.uses[task].items() if values[k] > least
        )

    def _in_order(self, i: int, j: int) -> list[Any]:
        """That i comes before j, and that it comes after."""
        if (i, j) not in self.precedes:
            self.clock.spend(len(self.starts) / 4)
            for one, then in ((i, j), (j, i)):
                self.precedes[one, then] = literal = self.model.new_bool_var("")
                for starts, ends in zip(self.starts, self.ends, strict=True):
                    self.model.add(starts[then] >= ends[one]).only_enforce_if(literal)
            self.model.add_at_most_one(self.precedes[i, j], self.precedes[j, i])
        return [self.precedes[i, j], self.precedes[j, i]]

    def _order_pairs(self) -> None:
        for i, j in np.argwhere(self.shop.conflicts.on_machines).tolist():
            for k in sorted(self.uses[i].keys() & self.uses[j].keys()):
                elsewhere = [
                    ~x for x in (self.uses[i][k], self.uses[j][k]) if not isinstance(x, int)
                ]
                self.model.add_bool_or(elsewhere + self._in_order(i, j))
        for group in self.shop.conflicts.on_resources[0]:
            self.clock.spend(len(group) / 10)
            pairs = itertools.combinations(group, 2)
            self.model.add_bool_or([literal for pair in pairs for literal in self._in_order(*pair)])

    def _share(self, layer: int) -> None:
        """A layer is a schedule, and so it keeps to the machines and the capacities."""
        shop = self.shop
        model = self.model
        starts = self.starts[layer]
        lengths = shop.lengths(shop.layers.own[layer]).tolist()
        self.clock.spend(sum(map(len, self.uses)) / 2)
        spans = [
            {k: self._span(starts[j], lengths[j][k], x) for k, x in uses.items()}
            for j, uses in enumerate(self.uses)
        ]
        for capacity, demands in shop.resources():
            loads = [
                (span, units)
                for own, units in zip(spans, demands.tolist(), strict=True)
                for span in own.values()
                if units
            ]
            model.add_cumulative(
                [span for span, _ in loads], [units for _, units in loads], capacity
            )
        if shop.is_pooled or shop.rules.has_own_machines:
            return
        for k in range(machines := shop.paces.shape[1]):
            model.add_no_overlap(own[k] for own in spans if k in own)
        if any(len(uses) > 1 for uses in self.uses):
            least = [min(lengths[j][k] for k in uses) for j, uses in enumerate(self.uses)]
            model.add_cumulative(list(map(self._span, starts, least)), [1] * len(least), machines)

    def _span(self, start: Any, length: int, is_there: Any = 1) -> Any:
        """Its length is fixed: on a fine grid, one that varies is narrowed a step at a time."""
        if isinstance(is_there, int):
            return self.model.new_fixed_size_interval_var(start, length, "")
        return self.model.new_optional_fixed_size_interval_var(start, length, is_there, "")

    def plan(self, solution: list[int]) -> Sequences | None:
        """The sequences that a solution stands for, unless rounding keeps them from fitting."""

        def value(variable: Any) -> int:
            """A variable in the solution, or a constant."""
            return variable if isinstance(variable, int) else solution[variable.index]

        starts, ends = (
            np.sum([list(map(value, layer)) for layer in times], axis=0)
            for times in (self.starts, self.ends)
        )
        machine_of = np.array([next(k for k, x in uses.items() if value(x)) for uses in self.uses])
        pairs = as_arcs(pair for pair, literal in self.precedes.items() if value(literal))
        return self.shop.plan(starts, ends, machine_of, pairs, self.clock)
