"""Rules out machines for tasks, by what each machine can collect of prices on the tasks."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import PRECISION

_OPTIONS = "Tuple((i8[::1], f8[:, ::1], f8[::1], i8[:, ::1], i8[::1]))"
Options = tuple[Ints, Floats, Floats, Ints, Ints]
"""Each machine's first option. Then by option: the tasks' weights, its room, the tasks that it may
take, and their number. A machine's tasks must fit in one of its options."""
Scratch = tuple[Ints, Ints, Ints]
"""The places of the tasks taken, the best choice's count and tasks, and the steps so far."""
_MOST_STEPS = 3000
"""In one knapsack. Where prices go by weight it takes more, and the fractional bound counts."""
_MOST_AT_ONCE = 100_000_000
"""Steps between two looks at the clock. What is left undone only rules out less."""


@helper
def _sort(options: Options, option: int, prices: Floats) -> int:
    """By falling price for weight. The last order is nearly right, so by insertion. Gives steps."""
    _, weights, _, tasks, counts = options
    steps = counts[option]
    for place in range(1, counts[option]):
        task = tasks[option, place]
        while place:
            other = tasks[option, place - 1]
            if prices[task] * weights[option, other] <= prices[other] * weights[option, task]:
                break
            tasks[option, place] = other
            place -= 1
            steps += 1
        tasks[option, place] = task
    return int(steps)


@helper
def _collect(
    options: Options,
    option: int,
    prices: Floats,
    but: int,
    room: float,
    best: float,
    scratch: Scratch,
) -> float:
    """The most that the tasks, `but` one, collect in this room; or `best`, if that is more.

    It is Horowitz and Sahni's search.
    """
    _, weights, _, tasks, counts = options
    taken, choice, steps = scratch
    last_step = steps[0] + _MOST_STEPS
    fractional = -np.inf
    value = 0.0
    depth = place = 0
    while room >= 0:
        bound = value
        spare = room
        past = place
        while past < counts[option]:
            task = tasks[option, past]
            if task != but:
                if weights[option, task] > spare:
                    bound += prices[task] * spare / weights[option, task]
                    break
                spare -= weights[option, task]
                bound += prices[task]
            past += 1
        steps[0] += past - place + 4
        fractional = max(fractional, bound)
        if bound > best:
            for each in range(place, past):
                if tasks[option, each] != but:
                    taken[depth] = each
                    depth += 1
                    value += prices[tasks[option, each]]
            room = spare
            place = past + 1
            if place < counts[option]:
                continue
            if value > best:
                best = value
                choice[0] = depth
                for each in range(depth):
                    choice[1 + each] = tasks[option, taken[each]]
        if not depth:
            break
        if steps[0] > last_step:
            return max(fractional, best)
        depth -= 1
        place = taken[depth] + 1
        value -= prices[tasks[option, place - 1]]
        room += weights[option, tasks[option, place - 1]]
    return best


@helper
def _best_choice(
    options: Options, machine: int, prices: Floats, scratch: Scratch, lucky: Ints
) -> float:
    """The most that the machine collects. The option that was `lucky` last is tried first."""
    first, _, rooms, _, _ = options
    best = 0.0
    scratch[1][0] = 0
    count = first[machine + 1] - first[machine]
    start = lucky[machine]
    for turn in range(count):
        option = first[machine] + (start + turn) % count
        scratch[2][0] += _sort(options, option, prices)
        value = _collect(options, option, prices, -1, rooms[option], best, scratch)
        if value > best:
            best = value
            lucky[machine] = option - first[machine]
    return best


@compiled(f"Tuple((f8, i8))({_OPTIONS}, f8[::1], f8[:, ::1], i8, f8, f8)")
def seek_prices(
    options: Options, prices: Floats, shares: Floats, rounds: int, stride: float, fade: float
) -> tuple[float, int]:
    """Lower the surplus of what the machines collect over the prices, which add up to 1.

    It leaves the best prices, and in `shares` how often each machine took each task of late.
    A price moves by the share `stride` in a round, which falls by the factor `fade` in all.
    """
    machines, n = shares.shape
    scratch = np.zeros(n, np.int64), np.zeros(n + 1, np.int64), np.zeros(1, np.int64)
    lucky = np.zeros(machines, np.int64)
    trial = prices.copy()
    drift = np.zeros(n)
    covers = np.zeros(n)
    least = np.inf
    for turn in range(rounds):
        surplus = -1.0
        covers[:] = 0.0
        for machine in range(machines):
            surplus += _best_choice(options, machine, trial, scratch, lucky)
            for each in range(scratch[1][0]):
                covers[scratch[1][1 + each]] += 1
                shares[machine, scratch[1][1 + each]] += 2 * (turn + 1) / (rounds * (rounds + 1))
        if surplus < least:
            least = surplus
            prices[:] = trial
        if surplus < -PRECISION or scratch[2][0] > _MOST_AT_ONCE:
            break
        for task in range(n):
            drift[task] = (drift[task] + 1 - covers[task]) / 2
            trial[task] *= np.exp(stride * fade ** (turn / rounds) * drift[task])
        trial /= trial.sum()
        scratch[2][0] += 8 * n
    return least, scratch[2][0]


@compiled(f"Tuple((f8[:, ::1], f8[::1], i8))({_OPTIONS}, f8[::1], b1[:, ::1])")
def surpluses(options: Options, prices: Floats, is_open: Bools) -> tuple[Floats, Floats, int]:
    """The most surplus that is left if a task goes on a machine, or a machine takes an option."""
    first, weights, rooms, _, _ = options
    machines, n = is_open.shape
    scratch = np.zeros(n, np.int64), np.zeros(n + 1, np.int64), np.zeros(1, np.int64)
    lucky = np.zeros(machines, np.int64)
    best = np.zeros(machines)
    is_taken = np.zeros((machines, n), np.bool_)
    surplus = -1.0
    for machine in range(machines):
        best[machine] = _best_choice(options, machine, prices, scratch, lucky)
        surplus += best[machine]
        for each in range(scratch[1][0]):
            is_taken[machine, scratch[1][1 + each]] = True
    by_option = np.zeros(len(rooms))
    by_task = np.full((machines, n), -np.inf)
    lost = np.zeros(n)
    for machine in range(machines):
        least = best[machine] - surplus - 2 * PRECISION
        own = range(first[machine], first[machine + 1])
        for option in own:
            value = _collect(options, option, prices, -1, rooms[option], least, scratch)
            by_option[option] = surplus + value - best[machine]
        for task in range(n):
            if not is_open[machine, task]:
                continue
            by_task[machine, task] = np.inf
            if scratch[2][0] > _MOST_AT_ONCE:
                continue
            gain = 0.0 if is_taken[machine, task] else prices[task]
            value = least - gain
            for option in own:
                if by_option[option] >= -PRECISION:
                    room = rooms[option] - (
                        0.0 if is_taken[machine, task] else weights[option, task]
                    )
                    value = _collect(options, option, prices, task, room, value, scratch)
            loss = max(best[machine] - value - gain, 0.0)
            by_task[machine, task] = surplus + (loss if is_taken[machine, task] else -loss)
            lost[task] += loss * is_taken[machine, task]
    for machine in range(machines):
        for task in range(n):
            by_task[machine, task] -= lost[task]
    return by_task, by_option, scratch[2][0]
