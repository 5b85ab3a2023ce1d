"""The schedule that the local searches share: rounds of annealing, each cooled in stages."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robsched.algorithms.core.job import Job
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class Schedule:
    """The settings. Work is in the clock's units, of which a second has about 10,000."""

    first_round: float = 50.0
    """Short, so that an easy problem gets its answer at once."""
    growth: float = 1.6
    """Each round is so much longer than the last, as a slower cooling finds more."""
    most_patience: float = 25_000.0
    """How long a user is kept waiting after the last real gain, however large the problem."""
    stages: int = 20
    coldest: float = 0.1
    """The last temperature of a round, relative to its first."""
    work_at_once: float = 200.0
    """The most between two looks at the clock."""

    def patience(self, n: int) -> float:
        """The work without a gain after which a search among n tasks has likely converged."""
        return min(self.most_patience, 100 + n**3 / 3)

    def rounds(self, job: Job) -> Iterator[tuple[int, float]]:
        """The number of each round, and its work. Only the job's clock ends them."""
        longest = self.patience(job.problem.rules.n) * (2 if job.goes_on else 0.5)
        work = self.first_round
        for number in itertools.count():
            job.clock.spend()
            # A round that is cut short never gets cold, and leaves no work to value its plan.
            yield number, min(work, max(0.9 * job.clock.work_left(), self.first_round))
            work = min(self.growth * work, longest)

    def cooling(
        self, clock: Clock, n: int, work: float, move: float, hot: float
    ) -> Iterator[tuple[float, int]]:
        """A round's temperatures, each with its number of moves, which take `move` work each.

        Where the moves are too few to repair what heat would undo, it begins cooler than `hot`.
        """
        stages = max(min(self.stages, int(work / move / 2)), int(work / self.work_at_once), 1)
        moves = int(work / stages / move) + 1
        share = min(1.0, moves * stages / n**2 / 10) ** 0.5
        for heat in np.geomspace(1, self.coldest, stages) * hot * share:
            if move > self.work_at_once or clock.expired(0.5 + move * (moves + 1)):
                return
            yield heat, moves


SCHEDULE = Schedule()
