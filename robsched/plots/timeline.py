"""The data of a Gantt chart."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from robsched.common.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Timeline:
    """The arrays have one entry for each task that ran, in the order of starting."""

    lane_title: str
    machines: Sequence[Hashable]
    """The lanes' names."""
    available: Floats
    """By lane."""
    tasks: Sequence[Hashable]
    lane: Ints
    start: Floats
    end: Floats
    """Of its work."""
    overrun: Floats
    """The time taken beyond the least that the set allows."""
    release: Floats
    ready: Floats
    """From when on an empty lane counts as waiting for the task."""
    critical: Sequence[int]
    resources: Sequence[tuple[str, float, Floats]]
    """Each one's name and capacity, and what each task holds of it."""
    unit: str | None = None
    setup: Floats | None = None
    """The first part of each task's time, in a shop that has setups."""
    counted: Floats | None = None
    """When each task counts as ended, where links may hold that up."""
    modes: Sequence[Hashable | None] | None = None
    """In a shop that has modes. A task without any has None."""

    @classmethod
    def plain(
        cls,
        machines: int,
        tasks: Sequence[Hashable],
        lanes: Sequence[Hashable],
        start: Floats,
        end: Floats,
    ) -> "Timeline":
        """For a schedule that came from no plan."""
        lane = np.array(lanes, int)
        none = np.zeros(len(tasks))
        return cls(
            "machine",
            range(machines),
            np.zeros(machines),
            tasks,
            lane,
            start,
            end,
            none,
            none,
            none,
            (),
            (),
        )
