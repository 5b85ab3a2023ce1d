"""One round of annealing on a sheet: the arrays that the kernel reads, and its cooling."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.custom.decision.completion import Completion
from robsched.algorithms.custom.decision.valuation import Attempt
from robsched.algorithms.evaluate.placing import Columns, ModeTables, SerialScheme
from robsched.common.arrays import Floats, Ints
from robsched.game.position import NONE, allocation_matrix
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class _Settings:
    stages: int = 20
    """Temperatures in a round. Between them the penalties of broken rows rise."""
    coldest: float = 0.07
    """The last temperature, relative to the first."""
    heats: tuple[float, ...] = (0.01, 0.1, 0.2, 0.003, 0.03)
    """The rounds' first temperatures, relative to what a move changes. None suits every cost."""
    blurs: tuple[float, ...] = (120.0, 120.0, 5.0, 120.0, 60.0)
    """How soft a maximum is in those rounds, relative to the temperature."""
    penalty: float = 0.1
    """At first, for breaking a row by what one move changes, relative to what a move gains."""
    options: int = 16
    """The prices or points at which a time is bounded. Each slows every move."""
    points: int = 32
    """Those at which a load is taken, on a set without exact prices."""
    work_at_once: float = 300.0
    steps_per_work: float = 70_000.0


_SETTINGS = _Settings()


class Annealing:
    """A search from one attempt. With `by_points`, worst cases are taken at points, not prices."""

    def __init__(
        self, completion: Completion, rules: Rules, start: Attempt, by_points: bool, clock: Clock
    ) -> None:
        """The `rules` are those from time 0, in which started tasks are held where they are."""
        self._completion = completion
        self._structure = structure = completion.structure
        self._rules = rules
        self._clock = clock
        self._region = completion.job.problem.region
        self._sign = -1.0 if by_points else 1.0
        self._loops = load_kernels("custom.annealing", clock)
        self._sheet, self._followers = completion.sheet(start.point, clock)
        bins = completion.bins_of(start.draft)
        self._bins = np.zeros((2, len(structure.allowed_by_unit)), np.int64)
        self._bins[:, structure.unit_of] = structure.nearest(bins, False) % (structure.m + 1)
        self._orders = np.array([start.draft.sequences.order] * 2, np.int64)
        self._modes = np.array([start.draft.modes] * 2, np.int64)
        self._started = rules.n - completion.job.problem.waiting
        self._best = np.append(np.inf, start.point[1:])
        self._lay_out_loads(allocation_matrix(bins, structure.m))
        self._lay_out_times(start)
        self._lay_out_sheet(start)
        clock.expired(30 + self._followers.matrix.nnz / 500 + self._table.size / 5_000)

    def run(self, work: float, unit: float, number: int) -> float:
        """One cooling. It takes about what a move changes the promise by, and gives that anew."""
        loops = self._loops
        settings = _SETTINGS
        stages = max(min(settings.stages, int(work / 5)), int(work / settings.work_at_once), 2)
        hot = settings.heats[number % len(settings.heats)]
        blur = settings.blurs[number % len(settings.blurs)]
        random = np.array([number + 1], np.int64)
        penalty = self._row_table[:, loops.PENALTY]
        penalty[:] = least = unit * settings.penalty / self._row_sizes
        if number % 2 == 0 and self._structure.linear.formulas[0].is_uncertain:
            # The hints on whole numbers distort their prices against the rest of the cost.
            self._columns[4][self._columns[4][:, loops.WHOLE] > 0, loops.PRICE] = 0.0
        felt = 0.0
        for heat in np.geomspace(1, settings.coldest, stages) * hot * unit:
            self._refresh()
            steps = int(work / stages / self._step) + 2
            shop = tuple(self.scheme.layout), self.scheme.placed, self.scheme.scratch
            allowed = self._structure.allowed_by_unit
            state = self._bins, self._orders, self._modes, self._best, self._started
            plan = allowed, self._structure.unit_of, *state
            data = self._rows, self._columns, self._loads, self._times, self._ways, *shop, plan
            felt = max(felt, loops.anneal(*data, random, heat, blur * heat, steps))
            is_broken = self._row_table[:, loops.LEVEL] > 0
            # All rise, or else the search would only move on to break a cheaper row.
            rise = np.where(is_broken, 2.0, 1.5) if is_broken.any() else 1 / 1.2
            penalty[:] = np.maximum(penalty * rise, least)
            if self._clock.expired(3 + work / stages):
                break
        return felt

    def economise(self, rng: np.random.Generator) -> bool:
        """Hold a dear whole number that many rows need a step lower. Tells whether there is one.

        No single move lowers such a number, as when a machine is to be given up.
        """
        loops = self._loops
        first, *_, table = self._columns
        can_fall = (table[:, loops.WHOLE] > 0) & (table[:, loops.VALUE] > table[:, loops.LOWER])
        gains = table[:, loops.PRICE] * can_fall * (np.diff(first) > 1)
        column = (gains * rng.uniform(0.5, 1, len(gains))).argmax()
        if gains[column] > 0:
            table[column, loops.UPPER] = table[column, loops.VALUE] - 1
        return bool(gains[column] > 0)

    def result(self) -> tuple[Ints, Ints, Floats]:
        """The best bins by task, order and point; or the last, if none kept the rows.

        The scheme is left in their modes.
        """
        has_best = bool(self._best[0] < np.inf)
        self.scheme.pick(self._modes[int(has_best)].copy())
        width = len(self._best)
        values = self._best if has_best else self._columns[4][:width, self._loops.VALUE]
        bins = self._bins[int(has_best), self._structure.unit_of]
        bins = np.where(bins < self._structure.m, bins, NONE)
        return bins, self._orders[int(has_best)], values * self._followers.signs[:width]

    def _points(self, pool: int, count: int) -> Floats:
        """So many points: a pool's latest, or all the set's own if it lists no more."""
        rows = self._region.vertices
        if rows is None or len(rows) > count:
            rows = self._completion.suspects.latest(count)[:, pool]
        return np.resize(rows, (count, self._region.n))

    def _lay_out_loads(self, x: Floats) -> None:
        structure = self._structure
        gauges = structure.gauges
        pools = self._completion.suspects.pool_of[gauges.piece]
        constants = []
        slopes = []
        for load, share in enumerate(gauges.directions(x)):
            weights = gauges.weights[gauges.load == load]
            if self._sign < 0:
                slopes += list(-weights[:, None] * self._points(pools[load], _SETTINGS.points))
                constants.append(np.zeros(_SETTINGS.points))
            else:
                prices = self._region.prices_for(share + weights.max(axis=0) / structure.n)
                near = prices.near(weights.max(axis=0), share)
                near[-1] = 0.0  # No other price gives an empty machine no load.
                slopes += [prices.charges(each, near[:, None]) for each in weights]
                constants.append(prices.budget * near)
        self._constants = np.array(constants).reshape(gauges.loads, -1 if constants else 1)
        by_machine = np.argsort(gauges.machine, kind="stable")
        self._table = np.zeros((len(slopes), self._bins.shape[1], self._constants.shape[1]))
        for place, pair in enumerate(by_machine):
            np.add.at(self._table[place], structure.unit_of, slopes[pair].T)
        self._machine = gauges.machine[by_machine]
        first = np.searchsorted(self._machine, np.arange(structure.m + 2))
        sums = self._constants.copy()
        first_gauge = self._completion.linear.program.width
        self._loads = first, gauges.load[by_machine], self._table, sums, first_gauge, self._sign

    def _lay_out_times(self, start: Attempt) -> None:
        """The first options bound the gauges, and the others are the sheet's points."""
        gauges = self._structure.gauges
        sheet = self._sheet
        rules = self._rules
        fastest = rules.pace_range[0]
        count = _SETTINGS.options * bool(len(gauges.time))
        paid = np.zeros(count)
        if not count:
            rows = np.zeros((0, rules.n))
        elif self._sign < 0:
            rows = self._hard_points(start, count)
        else:
            prices = self._region.prices
            steps = prices.ladder(fastest, count)[0]
            steps = np.append(0.0, steps[1:]) if len(steps) > 1 else np.append(0.0, steps)
            rows = prices.charges(fastest, steps[:, None]) / fastest
            paid = prices.budget * steps
        points = sheet.points if len(sheet.times) else sheet.points[:0]
        options = len(rows) + np.arange(len(points))
        lengths = np.ascontiguousarray(np.vstack([rows, points, fastest[None][: not count]]).T)
        paces = np.where(rules.eligibility, 1 / rules.speeds, fastest) / fastest
        stretch = np.append(np.resize(paces.mean(axis=1), self._structure.m), 0.0)
        paid = np.outer(
            stretch, np.append(paid[: len(rows)], np.zeros(lengths.shape[1] - len(rows)))
        )
        whole = 0 * gauges.time
        reads = [(sheet.gauges[gauges.loads :], gauges.time, whole, whole + len(rows))]
        for option, columns in zip(options, sheet.time_columns, strict=False):
            reads.append((columns, sheet.times, 0 * columns + option, 0 * columns + option + 1))
        table = np.ascontiguousarray(np.hstack([np.array(each) for each in reads]).T)
        factors = np.append(gauges.factor, np.ones(len(table) - len(gauges.time)))
        self.scheme = SerialScheme.of(rules, Columns(lengths), self._clock, self._modes[0])
        self._times = table, factors, paid, self.scheme.columns.base
        ways = self.scheme.tables or ModeTables.of(rules, Columns(lengths))
        used = self._structure.linear.used
        self._ways = ways.is_allowed, ways.base, ways.demand, ways.spending, used

    def _hard_points(self, start: Attempt, count: int) -> Floats:
        """Those that are worst for the tasks that each machine has begun, at various times."""
        region = self._region
        if region.vertices is not None and len(region.vertices) <= 2 * count:
            return region.vertices
        rng = np.random.default_rng(int(self._clock.work_left() % 1_000))
        sequences = start.draft.sequences
        ends = start.draft.graph.times(region.box[1][None])[1][0]
        self._clock.expired(count * region.work)
        points = []
        for task in rng.choice(self._structure.gauges.time % region.n, count):
            is_beside = sequences.machine_of == sequences.machine_of[task]
            points.append(
                region.argmax(is_beside * (ends <= ends[task]) + rng.random(region.n) / 4)
            )
        return np.array(points)

    def _lay_out_sheet(self, start: Attempt) -> None:
        """After the sheet's columns comes a cell for each unit and bin, in the place of `s.x`."""
        loops = self._loops
        followers = self._followers
        structure = self._structure
        sheet = self._sheet
        x = structure.linear.x
        width = sheet.program.width
        cells = structure.allowed_by_unit.size
        cell_of = structure.unit_of * (structure.m + 1) + np.arange(structure.m)[:, None]
        column_of = np.arange(width)
        column_of[x] = width + cell_of
        content = np.ones(width), (np.arange(width), column_of)
        self._matrix = matrix = followers.matrix @ sparse.csr_array(content, (width, width + cells))
        matrix.eliminate_zeros()
        values = self._completion.inputs(
            sheet, start.draft, start.point, np.zeros(len(sheet.gauges))
        )
        values *= followers.signs
        floors = followers.floors_at(values)
        values = followers.settled(values, floors)
        sizes = np.abs(values)
        sizes[sheet.gauges] = sizes[sheet.time_columns] = self._region.scale
        steps = np.append(np.where(followers.is_whole, 1.0, 0.0), np.ones(cells))
        steps[sheet.gauges] = steps[sheet.time_columns] = self._region.box[1].mean()
        terms = sparse.csr_array(abs(matrix) @ sparse.diags_array(steps))
        self._row_sizes = self._sizes_of_rows(terms)
        table = np.zeros((width + cells, 8))
        table[:width, loops.VALUE] = values
        table[:width, loops.FLOOR] = floors
        table[:width, loops.LOWER] = followers.lower
        table[:width, loops.UPPER] = followers.upper
        table[:width, loops.WHOLE] = followers.is_whole
        table[:width, loops.PRICE] = followers.prices
        strides = np.fmin(followers.upper - followers.lower, np.maximum(sizes, self._region.scale))
        table[:width, loops.STRIDE] = strides
        self._row_table = np.zeros((matrix.shape[0], 4))
        self._row_table[:, loops.GRIP] = followers.grip
        self._row_table[:, loops.SLACK] = followers.slack(sizes)
        by_column = matrix.tocsc()
        indices = by_column.indptr.astype(np.int64), by_column.indices.astype(np.int64)
        self._rows = *indices, by_column.data, followers.owner, self._row_table
        followed = np.argsort(followers.owner, kind="stable")
        first = np.searchsorted(followers.owner[followed], np.arange(width + cells + 1))
        depth = np.append(followers.depth, np.full(cells, -1))
        self._columns = first, followed, depth, np.flatnonzero(followers.is_free), table
        self._step = self._work_of_a_move(by_column)

    def _sizes_of_rows(self, terms: sparse.csr_array) -> Floats:
        """About what one move changes each row by: the least of its kinds of term."""
        entries = terms.tocoo()
        is_real = entries.data > 0
        counts = np.bincount(entries.row[is_real], minlength=terms.shape[0])
        logs = np.bincount(entries.row[is_real], np.log(entries.data[is_real]), terms.shape[0])
        sizes = np.exp(logs / np.maximum(counts, 1))
        gauged = self._sheet.gauges
        on_gauges = terms[:, gauged].sum(axis=1)
        return np.where(on_gauges > 0, on_gauges, sizes)

    def _work_of_a_move(self, by_column: sparse.csc_array) -> float:
        followers = self._followers
        structure = self._structure
        entries = np.diff(by_column.indptr)
        reads = self._times[0]
        widest = np.bincount(followers.owner[followers.owner >= 0]).max()
        pairs = 2 * len(self._table) / structure.m
        steps = 150 + 40 * entries[self._sheet.program.width :].mean() + 4 * widest
        steps += pairs * (self._constants.shape[1] + 30)
        steps += (reads[:, 3] - reads[:, 2]).sum() / 2 + 10 * len(reads)
        return float(steps / _SETTINGS.steps_per_work + self.scheme.work / 3 * bool(len(reads)))

    def _refresh(self) -> None:
        """Work out all sums afresh, and put tasks that run at about the same time side by side."""
        loops = self._loops
        table = self._columns[4]
        bins = self._bins[0]
        taken = bins[:, None] == np.arange(self._structure.m + 1)
        table[len(table) - taken.size :, loops.VALUE] = taken.ravel()
        table[:, loops.HINT] = 0.0
        levels = self._matrix @ table[:, loops.VALUE] - self._followers.sides
        self._row_table[:, loops.LEVEL] = levels - self._row_table[:, loops.SLACK]
        sums = self._loads[3]
        sums[:] = self._constants
        on_machine = np.einsum("up,puo->po", bins[:, None] == self._machine, self._table)
        np.add.at(sums, self._loads[1], on_machine)
        pinned = bins[self._structure.unit_of]
        order = self._orders[0]
        is_sortable = len(self._times[0]) and not self._rules.has_resources
        if is_sortable and pinned.max() < self._structure.m and self.scheme.place(order, pinned):
            order[self._started :] = self.scheme.by_start(order[self._started :])
