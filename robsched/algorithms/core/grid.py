"""Numbers as whole multiples of one step, so that their sums are exact."""

import math
from fractions import Fraction

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.shops.rules import Rules

_MOST_STEPS = 10**6
_FINE_UNITS = 2**61


def common_step(values: Floats) -> float:
    """The largest step of which all these values are multiples, or 0 if it is very fine."""
    top = float(values.max(initial=0.0))
    steps = 1
    while top > 0 and steps <= _MOST_STEPS:
        multiples = values / top * steps
        is_off = np.abs(multiples - multiples.round()) > CANCELLATION / 4 * multiples
        if not is_off.any():
            return top / steps
        ratio = Fraction(values[is_off][0] / top).limit_denominator(_MOST_STEPS)
        if steps % ratio.denominator == 0:
            break
        steps = math.lcm(steps, ratio.denominator)
    return 0.0


def whole_units(rules: Rules) -> tuple[Ints, Ints]:
    """The capacities and demands of the resources that can run short, as whole numbers.

    Tasks that fit by these fit in the shop. With modes, the demands are each task's least.
    """
    capacity, demand = units_by_mode(rules)
    if rules.modes is not None:
        demand = np.where(rules.modes.is_allowed[:, :, None], demand, capacity)
    return capacity, demand.min(axis=1)


def units_by_mode(rules: Rules) -> tuple[Ints, Ints]:
    """The same with demands of tasks × modes × resources."""
    table = rules.demand[:, None]
    if rules.modes is not None:
        table = rules.modes.demand * rules.modes.is_allowed[:, :, None]
    scarce = np.flatnonzero(rules.most_demand.sum(axis=0) > rules.room)
    capacity = np.empty(len(scarce), np.int64)
    demand = np.empty((*table.shape[:2], len(scarce)), np.int64)
    for column, resource in enumerate(scarce):
        amounts = table[:, :, resource]
        if step := common_step(amounts):
            units = (amounts / step).round()
            room = rules.capacity[resource] / step * (1 + CANCELLATION / 2)
            capacity[column] = max(room, units.max())
            demand[:, :, column] = units
        else:
            units = np.ceil(amounts / rules.room[resource] * _FINE_UNITS)
            capacity[column] = _FINE_UNITS
            demand[:, :, column] = units
    return capacity, demand
