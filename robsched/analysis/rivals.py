"""What a plan's runs are measured against."""

from collections.abc import Sequence

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.known_durations import best_makespan
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.common.arrays import Floats, Task
from robsched.game.position import NONE
from robsched.models.builtin import Static
from robsched.sets.regions.points import Points
from robsched.sets.scenarios import Scenarios
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.shops.shop import Shop, as_shop, rules_of
from robsched.solvers.clock import Clock

_WORK = 10_000.0


def hindsight_makespan(d: Floats, machines: int | Shop, tasks: Sequence[Task] | None) -> float:
    """The least makespan that about a second's work finds, knowing the durations."""
    if (rules := rules_of(as_shop(machines), tasks, len(d))).is_plain:
        return best_makespan(d, rules.machines)
    return Static(Scenarios([d], tasks), machines).solve(None, work=_WORK).promise


def longest_first(rules: Rules, d: Floats) -> Sequences:
    """One greedy plan for these durations, as far as the shop allows that order."""
    order = np.argsort(-d, kind="stable")
    if rules.is_plain:
        return Sequences(by_list(d, np.full(rules.n, NONE), rules.machines), order)
    return first_sequences(Problem(rules, Points(d[None])), Clock(), order.tolist())
