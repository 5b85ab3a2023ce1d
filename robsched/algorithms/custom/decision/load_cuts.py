"""Rows that keep the worst loads from being too low for the tasks that the machines have."""

from dataclasses import dataclass, field

import numpy as np

from robsched.algorithms.custom.decision.knapsacks import Knapsacks
from robsched.algorithms.custom.decision.sheet import Sheet, widened
from robsched.algorithms.custom.decision.structure import Structure
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import KEPT
from robsched.sets.regions.prices import Prices
from robsched.solvers.clock import Clock
from robsched.solvers.program import Entries, Program, entries_of, matrix_of

_PRICES = 4
"""The latest prices on the tasks, each of which gives every load a cut."""

Box = tuple[Floats, Floats]


@dataclass(eq=False)
class _Alike:
    """Loads of single machines, each a factor times the same weights."""

    knapsacks: Knapsacks
    loads: Ints
    factors: Floats
    prices: list[Floats] = field(default_factory=list)


class LoadCuts:
    """A gauge stands for its worst in the `inner` set, or at the `point` if that is more."""

    is_exact = False

    def __init__(
        self, structure: Structure, sheet: Sheet, point: Floats, inner: Prices, relief: float
    ) -> None:
        """One machine may be spared so much `relief` of an overrun."""
        gauges = structure.gauges
        self._structure = structure
        self._x = structure.linear.x
        self._columns = sheet.gauges
        self._relief = relief
        self._spared = sheet.program.width + np.arange(structure.m)
        loads = gauges.load[gauges.is_single]
        weights = gauges.weights[gauges.is_single]
        self._machine = dict(zip(loads, gauges.machine[gauges.is_single], strict=True))
        self._alike = _grouped(loads, weights, inner)
        self._most = np.full(gauges.loads, np.inf)
        self._most[loads] = [max(inner.support(each), each @ point) for each in weights]
        rows = [[(int(column), -1.0)] for column in sheet.gauges[: gauges.loads]]
        for load, machine, own in zip(gauges.load, gauges.machine, gauges.weights, strict=True):
            rows[load] += zip(self._x[machine].tolist(), (own * point).tolist(), strict=True)
        rows.append([(int(column), 1.0) for column in self._spared])
        program = widened(sheet.program, structure.m, 0.0, 1.0)
        sides = np.append(np.zeros(gauges.loads), 1.0)
        self.program = program.with_cuts(matrix_of(rows, program.width), sides)
        self.shared = self._add_room(loads)
        """The column that makes room for many loads, if there is one."""

    def cut(self, point: Floats, box: Box, clock: Clock) -> None:
        """Seek prices at which this point does not fit."""
        for alike in self._alike:
            machines = sorted({self._machine[load] for load in alike.loads})
            demands = point[self._x[machines]].sum(axis=0, keepdims=True)
            room = self._rooms(alike, box).mean(keepdims=True)
            found = alike.knapsacks.sought(demands, room, alike.prices[-1][None], clock)
            alike.prices = [*alike.prices[1 - _PRICES :], found[0]]

    def tightened(self, program: Program, box: Box, clock: Clock) -> Program:
        """With the cuts that hold within this box."""
        rows = list[tuple[Entries, float]]()
        for alike in self._alike:
            rooms = self._rooms(alike, box)
            distinct, which = np.unique(rooms, return_inverse=True)
            if not alike.prices:
                alike.prices += list(alike.knapsacks.first_prices(np.array([rooms.mean() or 1.0])))
            for prices in alike.prices:
                every = np.tile(prices, (len(distinct), 1))
                lines = np.transpose(alike.knapsacks.lines(every, 0 * distinct, distinct, clock))
                for load, factor, line in zip(
                    alike.loads, alike.factors, lines[which], strict=True
                ):
                    rows.append(self._row(load, factor, prices, *line))
            for load, most in zip(alike.loads, rooms * alike.factors, strict=True):
                for switch in self._structure.switches[self._machine[load]]:
                    rows.append(([(int(self._columns[load]), 1.0), (switch, -most)], 0.0))
        matrix = matrix_of([row for row, _ in rows], program.width)
        return program.with_cuts(matrix, [side for _, side in rows])

    def _row(
        self, load: int, factor: float, prices: Floats, first: float, slope: float
    ) -> tuple[Entries, float]:
        """What a load's machine collects is at most this line at its gauge."""
        machine = self._machine[load]
        row: Entries = list(zip(self._x[machine].tolist(), prices.tolist(), strict=True))
        row.append((self._columns[load], -slope / factor))
        row.append((int(self._spared[machine]), -slope * self._relief))
        return row, first

    def _rooms(self, alike: _Alike, box: Box) -> Floats:
        """The most that each of its loads can be, with a spared overrun put back."""
        most = np.minimum(box[1][self._columns[alike.loads]], self._most[alike.loads]).clip(0)
        return np.asarray(most / alike.factors * (1 + KEPT) + self._relief)

    def _add_room(self, loads: Ints) -> int | None:
        """The limit that most of these loads have in common, as a column."""
        structure = self._structure
        offsets = structure.linear.offsets[structure.gauges.piece[loads]]
        constant = offsets.shape[1] - 1
        families = dict[tuple[tuple[int, float], ...], list[int]]()
        for load, entries in zip(loads.tolist(), entries_of(offsets), strict=True):
            if any(column != constant for column, _ in entries):
                families.setdefault(tuple(sorted(entries)), []).append(load)
        if max(map(len, families.values()), default=0) < 2:
            return None
        limit, family = max(families.items(), key=lambda pair: len(pair[1]))
        terms = [entry for entry in limit if entry[0] != constant]
        if len(terms) == 1:
            return terms[0][0]
        room = self.program.width
        rows = [[(column, 1.0), (room, -1.0)] for column in self._columns[family].tolist()]
        sides = np.append(np.zeros(len(family)), -dict(limit).get(constant, 0.0))
        program = widened(self.program, 1, 0.0, float(self._most[family].max()))
        matrix = matrix_of([*rows, [(room, 1.0), *terms]], program.width)
        self.program = program.with_cuts(matrix, sides)
        return room


def _grouped(loads: Ints, weights: Floats, inner: Prices) -> list[_Alike]:
    factors = weights.max(axis=1)
    shapes = weights / factors[:, None]
    kinds = np.unique(shapes.round(9), axis=0, return_inverse=True)[1].ravel()
    groups = (kinds == kind for kind in np.unique(kinds))
    return [
        _Alike(Knapsacks.of(inner, shapes[own].min(axis=0)), loads[own], factors[own])
        for own in groups
    ]
