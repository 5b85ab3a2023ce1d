"""A region as a few copies of the schedule, which all follow one plan."""

from dataclasses import dataclass

import numpy as np

from robsched.common.arrays import Floats
from robsched.sets.regions.budgeted import Budgeted, budget_levels, loose_caps
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of

_FEW_ROWS = 12
"""With more vertices, a layer for each costs more than adding the worst ones in turn."""


@dataclass(frozen=True, eq=False)
class Layers:
    """No plan's worst makespan is below its last end in these layers, or else below `ceiling`."""

    links: list[tuple[int, int, Floats]]
    """(a, b, durations): each task ends in layer b at least so long after it starts in layer a."""
    ceiling: float = np.inf

    @classmethod
    def at(cls, rows: Floats | list[Floats], ceiling: float = np.inf) -> "Layers":
        """One layer for each point, with no link between them."""
        return cls([(layer, layer, row.clip(0)) for layer, row in enumerate(rows)], ceiling)

    @property
    def own(self) -> list[Floats]:
        """Each layer is a schedule for these durations."""
        return [durations for a, b, durations in self.links if a == b]


def padded(region: Budgeted, fastest: Floats) -> Layers:
    """Every task at its longest. That overstates only paths with more tasks than the budget has
    overruns, and those are at least as long as the ceiling."""
    upper = region.ranges[1]
    count = int(region.gamma)
    lengths = (fastest * upper)[region.deviation > 0]
    base = (fastest * region.base)[region.deviation > 0]
    if region.is_box or len(lengths) <= count:
        return Layers.at([upper])
    # Of count + 1 such tasks, one stays at its base.
    shortest = np.sort(lengths)[: count + 1]
    others = shortest.sum() - np.minimum(lengths, shortest[-1])
    return Layers.at([upper], float((base + others).min()))


def all_layers(region: Region, fastest: Floats, horizon: float, most: int) -> Layers | None:
    """Layers that are exact for the plans that end before the horizon, if so few can be."""
    links: list[tuple[int, int, Floats]] = []
    for part in parts_of(region):
        first = links[-1][1] + 1 if links else 0
        if (rows := part.vertices) is not None and len(rows) <= _FEW_ROWS:
            more = Layers.at(rows).links
        elif not isinstance(part, Budgeted):
            return None
        elif (box := padded(part, fastest)).ceiling >= horizon:
            more = box.links
        elif (levels := budget_levels(part, int((part.cap % 1 > 0).sum()), most)) is None:
            return None
        else:
            spent = np.subtract.outer(levels, levels)
            caps = loose_caps(part)
            more = [
                (a, b, part.base + part.deviation * np.where(spent[b, a] <= caps, spent[b, a], 0))
                for b, a in np.argwhere((spent >= 0) & (spent <= caps.max())).tolist()
            ]
        links += [(first + a, first + b, durations) for a, b, durations in more]
    return Layers(links) if links[-1][1] < most else None
