"""Orders from the priority rule with some noise, each packed to the right and to the left."""

import itertools
from collections.abc import Iterator

import numpy as np

from robsched.algorithms.core.layout import mirrored
from robsched.algorithms.evaluate.placing import SerialScheme
from robsched.algorithms.evaluate.priority import by_priority, tails_of
from robsched.common.arrays import Ints
from robsched.shops.graph import in_order
from robsched.shops.rules import Rules


def justified(
    rules: Rules, scheme: SerialScheme, order: Ints, work: float, rng: np.random.Generator
) -> Iterator[Ints]:
    """Orders from this one on, for about so much work. Each is placed as it is yielded."""
    layout = scheme.layout
    columns = scheme.columns
    clock = scheme.clock
    backwards = SerialScheme(mirrored(layout), columns, clock)
    durations = columns.base.mean(axis=1) + (columns.overrun / 2 if len(columns.overrun) else 0.0)
    tails = tails_of(rules, durations * rules.pace_range[0], clock)
    for tries in itertools.count():
        span = np.inf
        while scheme.place(order) and scheme.ends[: rules.n, -1].max() < span:
            yield order
            span = scheme.ends[: rules.n, -1].max()
            order = scheme.last_first(order)
            backwards.place(order)
            clock.spend(1 + rules.n / 400)
            order = backwards.last_first(order)
            if rules.links is not None:  # A task may end before one that it has to start after.
                order = np.array(in_order(rules.list_order, rules.n, order))
            work = work - 2 - 2 * scheme.work
        if work < 0 and tries >= 2:
            return
        noise = rng.normal(size=rules.n) * durations.mean() * rng.random() * (tries > 0)
        clock.spend(2 + rules.n / 200)
        order = by_priority(rules, durations, clock, tails + noise, rng.uniform(0.5, 1.5))
