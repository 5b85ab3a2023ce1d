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
from robsched.shops.links import SS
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
    """A start and an end for each task in each layer, and one choice of machines, modes, orders."""

    def __init__(self, shop: LayeredShop, least: float, clock: Clock) -> None:
        self.shop = shop
        self.clock = clock
        self.model = model = cpsat.new_model()
        rules = shop.rules
        top = shop.latest
        is_allowed = np.ones((rules.n, 1), bool) if rules.modes is None else rules.modes.is_allowed
        self.uses = [self._choice(np.flatnonzero(row < np.inf).tolist()) for row in shop.paces]
        self.modes = [self._choice(np.flatnonzero(row).tolist()) for row in is_allowed]
        self.ways = list(map(self._both, self.uses, self.modes))
        """For each task, a literal for each machine and mode."""
        for stock, spending in shop.stocks():
            model.add(sum(map(self._chosen, self.modes, spending)) <= stock)
        self.makespan = model.new_int_var(min(least, top), top, "")
        release = shop.whole(rules.release).tolist()
        available = shop.whole(rules.available)
        self.starts, self.ends = (
            [[model.new_int_var(0, top, "") for _ in release] for _ in shop.layers.own]
            for _ in "se"
        )
        self.precedes: dict[tuple[int, int], Any] = {}
        setups = [0] * rules.n if rules.setups is None else self._setups()
        for a, b, durations in shop.layers.links:
            clock.spend(rules.n / 5)
            is_only_link = a == b and sum(link[1] == b for link in shop.layers.links) == 1
            for j, lengths in enumerate(shop.lengths(durations)):
                end = self.starts[a][j] + setups[j] + self._chosen(self.ways[j], lengths)
                model.add(self.ends[b][j] == end if is_only_link else self.ends[b][j] >= end)
        tails = shop.whole(np.zeros(rules.n) if rules.links is None else rules.links.tails).tolist()
        for starts, ends in zip(self.starts, self.ends, strict=True):
            clock.spend(rules.n / 2)
            for j, (start, end) in enumerate(zip(starts, ends, strict=True)):
                model.add(start >= release[j])
                model.add(start >= self._chosen(self.uses[j], available))
                model.add(self.makespan >= end + tails[j])
            for i, j in rules.arcs.tolist():
                model.add(starts[j] >= ends[i])
            for i, j, kind, lag in () if rules.links is None else rules.links.waits.rows():
                source = starts[i] if kind == SS else ends[i]
                model.add(starts[j] >= source + int(shop.whole(np.array(lag))))
        if shop.orders_pairs:
            self._order_pairs()
        for layer in sorted({0, len(self.starts) - 1}):
            self._share(layer)
        model.minimize(self.makespan)

    def _choice(self, options: list[Any]) -> dict[Any, Any]:
        if len(options) == 1:
            return {options[0]: 1}
        literals = {option: self.model.new_bool_var("") for option in options}
        self.model.add_exactly_one(literals.values())
        return literals

    def _both(self, uses: dict[int, Any], modes: dict[int, Any]) -> dict[tuple[int, int], Any]:
        pairs = list(itertools.product(uses, modes))
        if len(uses) == 1 or len(modes) == 1:
            return {(k, m): modes[m] if len(uses) == 1 else uses[k] for k, m in pairs}
        ways = self._choice(pairs)
        for (machine, mode), literal in ways.items():
            self.model.add_bool_and(uses[machine], modes[mode]).only_enforce_if(literal)
        return ways

    def _chosen(self, literals: dict[Any, Any], values: Any) -> Any:
        """The value of whichever option is taken."""
        least = min(int(values[k]) for k in literals)
        return least + sum(
            (int(values[k]) - least) * x for k, x in literals.items() if values[k] > least
        )

    def _setups(self) -> list[Any]:
        """Each task's setup, from a circuit through each machine's tasks and an extra node."""
        shop = self.shop
        model = self.model
        setups = shop.rules.setups
        assert setups is not None
        n = shop.rules.n
        terms: list[list[Any]] = [[] for _ in range(n)]
        lengths = shop.lengths(shop.layers.own[-1])
        for machine in range(shop.rules.machines):
            times = shop.whole(setups.table_of(machine))[np.ix_(setups.family, setups.family)]
            tasks = [j for j in range(n) if machine in self.uses[j]]
            self.clock.spend(len(tasks) ** 2 / 4)
            arcs = [(n, n, model.new_bool_var(""))]
            load = []
            for j in tasks:
                arcs += [(n, j, model.new_bool_var("")), (j, n, model.new_bool_var(""))]
                arcs += [(j, j, ~x) for x in [self.uses[j][machine]] if not isinstance(x, int)]
                load += [
                    int(lengths[j][way]) * x for way, x in self.ways[j].items() if way[0] == machine
                ]
            for i, j in itertools.permutations(tasks, 2):
                arcs.append((i, j, follows := model.new_bool_var("")))
                model.add_implication(follows, self._in_order(*sorted((i, j)))[i > j])
                terms[j].append(int(times[i, j]) * follows)
                load.append(terms[j][-1])
            model.add_circuit(arcs)
            model.add(sum(load) <= self.makespan)
        totals = [model.new_int_var(0, shop.latest, "") for _ in terms]
        for total, own in zip(totals, terms, strict=True):
            model.add(total == sum(own))
        return totals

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
            members = [divmod(member, self.shop.conflicts.demand.shape[1]) for member in group]
            otherwise = [~x for j, mode in members if not isinstance(x := self.modes[j][mode], int)]
            pairs = itertools.combinations([j for j, _ in members], 2)
            self.model.add_bool_or(otherwise + [x for pair in pairs for x in self._in_order(*pair)])

    def _share(self, layer: int) -> None:
        """A layer is a schedule, and so it keeps to the machines and the capacities."""
        shop = self.shop
        model = self.model
        starts = self.starts[layer]
        lengths = shop.lengths(shop.layers.own[layer]).tolist()
        self.clock.spend(sum(map(len, self.ways)) / 2)
        spans = [
            (j, k, mode, self._span(starts[j], lengths[j][k][mode], x))
            for j, ways in enumerate(self.ways)
            for (k, mode), x in ways.items()
        ]
        for capacity, demands in shop.resources():
            loads = [(span, int(demands[j, m])) for j, _, m, span in spans if demands[j, m]]
            model.add_cumulative(
                [span for span, _ in loads], [units for _, units in loads], capacity
            )
        if shop.is_pooled or shop.rules.has_own_machines:
            return
        for machine in range(machines := shop.paces.shape[1]):
            model.add_no_overlap(span for _, k, _, span in spans if k == machine)
        if any(len(uses) > 1 for uses in self.uses):
            least = [min(lengths[j][k][m] for k, m in ways) for j, ways in enumerate(self.ways)]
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
        ways = np.array([next(way for way, x in own.items() if value(x)) for own in self.ways])
        pairs = as_arcs(pair for pair, literal in self.precedes.items() if value(literal))
        return self.shop.plan(starts, ends, ways, pairs, self.clock)
