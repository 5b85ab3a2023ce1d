"""Completes a plan with the best values of the model's own variables."""

from collections import deque
from dataclasses import replace

import numpy as np

from robsched.algorithms.core.job import GameJob
from robsched.algorithms.custom.decision.followers import Followers
from robsched.algorithms.custom.decision.programs import solved
from robsched.algorithms.custom.decision.sheet import Sheet, Suspects, sheet_of
from robsched.algorithms.custom.decision.structure import Structure
from robsched.algorithms.custom.decision.valuation import Attempt, Draft, values_in, worst_of
from robsched.algorithms.custom.decision.view import Decision
from robsched.algorithms.evaluate.costs import QUICK
from robsched.algorithms.formulations.counterpart import unbounded
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import NOISE, REAL_GAIN
from robsched.game.position import NONE, allocation_matrix
from robsched.solvers.clock import Clock

POINTS = 8
"""The latest worst durations that a piece is taken at, unless it is a gauge."""
_TRIES = 4
"""How often the variables are chosen again, if other durations are worse for them."""
_WORK_TO_SOLVE = 1_000.0


class Completion:
    """Followers settle the variables at once. Only free ones need a solver."""

    def __init__(self, job: GameJob, decision: Decision, structure: Structure) -> None:
        self.job = job
        self.decision = decision
        self.structure = structure
        self.linear = structure.linear
        self.gauges = structure.gauges
        self.suspects = Suspects(self.linear, self.gauges, job.problem.region.heaviest())
        self._seen = deque[Floats](maxlen=POINTS)
        """The latest points, at which cones are touched."""
        self._kept: tuple[Sheet, Followers] | None = None

    def bins_of(self, draft: Draft) -> Ints:
        """By task, its row of the program's `s.x`, or `NONE`."""
        machine_of = draft.sequences.machine_of
        return np.minimum(machine_of, 0) if self.job.game.rules.has_own_machines else machine_of

    def sheet(self, point: Floats, clock: Clock) -> tuple[Sheet, Followers]:
        """At the latest suspects, with cones as they are near this point."""
        linear = self.linear
        if self._kept is None or not self.structure.has_only_gauges or linear.program.cones:
            sheet = sheet_of(linear, self.gauges, self.suspects, self.suspects.latest(POINTS))
            around = np.array([sheet.program.padded(each) for each in (point, *self._seen)])
            followers = Followers(sheet.program, sheet.inputs, around)
            self._kept = sheet, followers
            own = (followers.depth >= 0).sum() / 3 + 4 * len(sheet.program.cones)
            clock.expired(50 + own + followers.matrix.nnz / 200)
        return self._kept

    def inputs(self, sheet: Sheet, draft: Draft, point: Floats, worst: Floats) -> Floats:
        """A point of the sheet: the given one, with all that the plan settles put in."""
        values = sheet.program.padded(point)
        values[self.linear.x] = allocation_matrix(self.bins_of(draft), len(self.linear.x))
        values[sheet.gauges] = worst
        if len(self.linear.used) and (modes := self.job.game.rules.modes) is not None:
            spending = modes.of(modes.spending, draft.modes)
            values[self.linear.used] = spending[draft.sequences.machine_of != NONE].sum(axis=0)
        if len(sheet.times):
            values[sheet.time_columns] = np.hstack(draft.graph.times(sheet.points))[:, sheet.times]
        return values

    def completed(self, draft: Draft, hint: Floats | None, clock: Clock) -> Attempt:
        """Free variables begin from the `hint`, which is a point of the program."""
        gauges = self.gauges
        width = self.linear.program.width
        x = allocation_matrix(self.bins_of(draft), len(self.linear.x))
        latest = draft.latest(gauges.time, clock)
        loads = self._worst(gauges.piece[: gauges.loads], gauges.directions(x), clock)
        worst = np.append(loads, gauges.factor * latest)
        point = np.zeros(width) if hint is None else hint
        attempts = list[Attempt]()
        for _ in range(_TRIES):
            sheet, followers = self.sheet(point, clock)
            values = self.inputs(sheet, draft, point, worst)
            values, excess = self._chosen(sheet, followers, values, clock)
            self._seen.append(point := values[:width])
            attempts.append(attempt := self._judged(draft, point, excess, latest, clock))
            is_as_seen = attempt.value <= point[0] + REAL_GAIN * abs(point[0])
            has_choice = len(self.decision.variables) > 1 and not excess
            if (is_as_seen and not attempt.excess) or not has_choice or clock.expired():
                break
        return min(attempts, key=lambda each: (each.excess, each.value))

    def of_point(self, draft: Draft, point: Floats, clock: Clock) -> Attempt:
        """A solver's point as it is, where only loads matter. A task may have several machines."""
        return self._judged(draft, point, 0.0, np.zeros(0), clock, self.suspects.single)

    def _chosen(
        self, sheet: Sheet, followers: Followers, values: Floats, clock: Clock
    ) -> tuple[Floats, float]:
        """The best values for these inputs, and by how much they break the sheet's rows."""
        clock.expired(10 + followers.matrix.nnz / 2_000)
        values = values * followers.signs
        values = followers.settled(values, followers.floors_at(values))
        sizes = abs(followers.matrix) @ np.abs(values) + np.abs(followers.sides)
        levels = followers.levels(values)
        excess = float((levels[levels > 0] / sizes[levels > 0]).sum())
        values = values * followers.signs + 0.0
        inputs = sheet.inputs
        program = sheet.program
        excess += float(((values < program.lower) | (values > program.upper))[inputs].sum())
        if not (followers.is_free.any() or program.cones):
            return values, excess
        fixed = program.within(values[inputs], values[inputs], inputs.tolist())
        holds = not excess and not program.cones
        start = values if holds else None
        found = solved(fixed, clock.limited(_WORK_TO_SOLVE), None, start, proves="nothing")
        if found.value == -np.inf:
            raise unbounded(self.job.turn)
        if found.point is not None and not (holds and values[0] <= found.value):
            return found.point, 0.0
        return values, excess or float(not holds)

    def _worst(self, pieces: Ints, directions: Floats, clock: Clock) -> Floats:
        """The support in each direction. The points that reach them become the pieces' suspects."""
        region = self.job.problem.region
        clock.expired(len(pieces) * (region.work + 0.5))
        points = [region.argmax(each) for each in directions]
        for pool, point in zip(self.suspects.pool_of[pieces], points, strict=True):
            self.suspects.add(pool, point)
        return np.array([each @ point for each, point in zip(directions, points, strict=True)])

    def _judged(
        self,
        draft: Draft,
        point: Floats,
        excess: float,
        latest: Floats,
        clock: Clock,
        pieces: Ints | None = None,
    ) -> Attempt:
        """Nature answers what the sheet took only at points: these pieces, and joint formulas."""
        linear = self.linear
        suspects = self.suspects
        pieces = np.setdiff1d(suspects.single, self.gauges.piece) if pieces is None else pieces
        z = np.append(point, 1.0)
        worst = self._worst(pieces, linear.directions(point, pieces), clock)
        levels = linear.offsets[pieces] @ z + worst
        sizes = abs(linear.offsets[pieces]) @ np.abs(z) + np.abs(worst)
        is_cost = linear.formula_of[pieces] == 0
        is_broken = ~is_cost & (levels > NOISE * sizes)
        excess += float((levels[is_broken] / sizes[is_broken]).sum())
        value = point[0] + levels[is_cost].max(initial=0.0)
        attempt = Attempt(draft, point, float(value), excess, latest)
        values = {**self.decision.node.values, **values_in(self.decision, self.structure, attempt)}
        for number in suspects.joint.tolist():
            formula = linear.formulas[number]
            found = worst_of(draft, formula, values, clock, QUICK)
            assert found.suspect is not None
            suspects.add(0, found.suspect)
            if number == 0:
                attempt = replace(attempt, value=found.promise)
                continue
            times = (each[0] for each in draft.graph.times(found.suspect[None]))
            reached = formula.value(values, found.suspect, *times).max()
            suspects.margins[number] = max(found.promise - reached, 0.0)
            size = self.job.problem.region.scale * np.abs(formula.maxima(values).slopes).sum()
            if found.promise > NOISE * size:
                attempt = replace(attempt, excess=attempt.excess + found.promise / (size or 1.0))
        return attempt
