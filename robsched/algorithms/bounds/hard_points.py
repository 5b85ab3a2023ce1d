"""The search for durations that no split handles well, even with hindsight."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.known_durations import best_split_within
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import ALL_FLOWS, FEW_TASKS, Effort, Gives, Supports, method
from robsched.common.arrays import Floats
from robsched.common.tolerances import OPTIMAL, REAL_GAIN
from robsched.game.position import NONE, allocation_matrix
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.solvers.clock import Clock
from robsched.solvers.convex import GrowingProgram
from robsched.solvers.scaling import scaled


@dataclass(frozen=True)
class _Settings:
    """Any point gives a true bound, so these only trade time for tightness."""

    fewest_tasks: int = 10
    """With fewer, an exact search is soon done."""
    most_tasks: int = 60
    """With more, a short search for the best split proves no more than counting does."""
    work: float = 20_000.0
    """About two seconds."""
    work_a_step: float = 50.0
    """Little, since many points that are half settled prove more than a few that are settled."""
    tilts: tuple[float, ...] = (0.1, 0.3, 1.0)
    """How unevenly the tasks are weighted to pick a corner, in turn."""
    strides: tuple[float, ...] = (1.0, 0.3, 0.1, 0.03)
    """The share of the way to it that a step goes. Their count is coprime to the tilts'."""
    patience: int = 40
    """Steps for each task without a real gain, after which the walk stops."""
    depth: int = 200
    """The most splits that a branch beats at once."""


_SETTINGS = _Settings()


class _HardPoints:
    """Finds rising bounds on one convex region."""

    def __init__(self, region: Region, machines: int, bound: float, clock: Clock) -> None:
        self.region = region
        self.machines = machines
        self.bound = bound
        self.clock = clock

    def _split(self, point: Floats, enough: float, clock: Clock) -> Split:
        brief = clock.limited(_SETTINGS.work_a_step)
        unpinned = np.full(len(point), NONE)
        return best_split_within(np.maximum(point, 0.0), unpinned, self.machines, brief, enough)

    def walk(self) -> Iterator[float]:
        """Random steps toward corners, each kept if it splits worse. They have half the time."""
        clock = self.clock.share(0.5)
        rng = np.random.default_rng(0)
        point = self.region.heaviest()
        level = 0.0
        idle = 0
        for tilt, stride in zip(
            itertools.cycle(_SETTINGS.tilts), itertools.cycle(_SETTINGS.strides)
        ):
            corner = self.region.argmax(np.exp(rng.normal(size=len(point)) * tilt))
            trial = point + (corner - point) * stride
            bound = self._split(trial, level, clock).bound
            idle = 0 if bound > level * (1 + REAL_GAIN) else idle + 1
            if bound > level:
                point = trial
                level = bound
                self.bound = max(self.bound, bound)
                yield bound
            if clock.expired(2.0) or idle > _SETTINGS.patience * len(point):
                return

    def branch(self) -> Iterator[float]:
        """To beat a split, one of its machines has to be overloaded. Each is tried in turn."""
        region = self.region
        program, units = scaled(next(region.programs()))
        lp = GrowingProgram.of(program)
        (least_load,) = lp.add_columns([0.0], [float(region.n)])
        lp.set_cost({least_load: -1.0})
        shares = units[: region.n] / region.scale
        work = 2.0 if region.is_polyhedral else region.work

        def beyond(point: Floats, depth: int) -> Iterator[float]:
            """The bound at this point, and those at points that also beat its best split."""
            split = self._split(point, self.bound, self.clock)
            if split.bound > self.bound and region.contains(point, region.tie):
                self.bound = split.bound
                yield split.bound
            assert split.machine_of is not None
            branches = []
            for mine in allocation_matrix(split.machine_of, self.machines) * shares:
                row = [*((int(j), mine[j]) for j in np.flatnonzero(mine)), (least_load, -1.0)]
                mark = lp.mark()
                lp.add_row(row, 0.0)
                self.clock.spend(work)
                if (load := -lp.minimum() * region.scale) > self.bound:
                    branches.append((load, row, (lp.point()[: len(units)] * units)[: region.n]))
                lp.rewind(mark)
            for load, row, harder in sorted(branches, key=lambda each: -each[0]):
                if load > self.bound * (1 + OPTIMAL) and depth < _SETTINGS.depth:
                    mark = lp.mark()
                    lp.add_row(row, 0.0)
                    yield from beyond(harder, depth + 1)
                    lp.rewind(mark)

        return beyond(region.heaviest(), 0)


def _effort(job: Job) -> Effort | None:
    """With more tasks a machine, every point splits almost evenly. With few, a proof is near."""
    problem = job.problem
    most = min(3 * problem.rules.machines + 6, _SETTINGS.most_tasks)
    # One split after an event is soon searched for, unless there are many tasks.
    fewest = 2 * FEW_TASKS + 1 if problem.flow == "rounds" else _SETTINGS.fewest_tasks
    is_wanted = fewest <= problem.waiting <= most and problem.rules.machines > 1 and job.searches
    return Effort(share=0.4, work=_SETTINGS.work) if is_wanted else None


_ADAPTING = Supports(flows=set(ALL_FLOWS) - {"static"}, sets="continuous")


@method("hindsight search", Gives.BOUND, _ADAPTING, _effort)
def climb_with_hindsight(job: Job) -> Findings:
    """The durations are moved about within the set, toward those that no split handles well."""
    problem = job.problem
    for part in sorted(parts_of(problem.region), key=lambda part: -part.heaviest().sum()):
        if part.is_convex:
            search = _HardPoints(part, problem.rules.machines, max(job.best.bound, 0.0), job.clock)
            for bound in itertools.chain(search.walk(), search.branch()):
                yield Found(bound=bound)
