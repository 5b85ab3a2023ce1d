"""Once its modes are picked, a shop has none: they only shift and stretch the durations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.algorithms.core.problem import MODE_COSTS, Cost, Problem
from robsched.common.arrays import Floats
from robsched.sets.regions.algebra import affine_image
from robsched.shops.modes import Picks
from robsched.shops.rules import Rules


@dataclass(frozen=True, eq=False)
class FixedModes:
    """A task whose mode is left open gets the least of all its modes, which is a relaxation."""

    original: Problem
    """It begins at time 0."""
    picks: Picks

    @cached_property
    def stretch(self) -> tuple[Floats, Floats]:
        """Each task's extra time and scale."""
        modes = self.original.rules.modes
        assert modes is not None
        return modes.of(modes.extra, self.picks), modes.of(modes.scale, self.picks)

    @cached_property
    def rules(self) -> Rules:
        """The shop without modes, in which each task has the demand of its own."""
        rules = self.original.rules
        return replace(rules, modes=None, demand=rules.demand_in(self.picks))

    @property
    def cost(self) -> float:
        """What the modes add to the cost."""
        modes = self.original.rules.modes
        costs = self.original.mode_costs
        return 0.0 if modes is None or costs is None else float(modes.of(costs, self.picks).sum())

    @property
    def keeps_the_cost(self) -> bool:
        """Whether the cost reads no duration, since those are not the same in `problem`."""
        if (cost := self.original.cost) is None:
            return self.original.kind_of_cost is Cost.MAKESPAN
        return not np.any([slopes[: self.rules.n] for slopes in cost.slopes])

    @cached_property
    def problem(self) -> Problem:
        """The problem in that shop, on the stretched durations. The modes cost nothing there."""
        extra, scale = self.stretch
        matrix = sparse.diags_array(scale, format="csr")
        matrix.eliminate_zeros()
        original = self.original
        region = affine_image(extra, [matrix], [original.region])
        further = original.further_rules - {MODE_COSTS}
        return replace(
            original, rules=self.rules, region=region, further_rules=further, mode_costs=None
        )

    def restore(self, point: Floats | None) -> Floats | None:
        """A point of the original region that stretches to this one, or that lies toward it."""
        if point is None:
            return None
        region = self.original.region
        extra, scale = self.stretch
        if (rows := region.scenarios) is not None:
            return np.asarray(rows[np.abs(extra + scale * rows - point).max(axis=1).argmin()])
        lower, upper = region.box
        d = np.divide(point - extra, scale, out=lower.copy(), where=scale > 0)
        is_inside = scale.all() or region.contains(d, region.tie)
        return d if is_inside else region.argmax(d - (lower + upper) / 2)
