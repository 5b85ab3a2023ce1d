"""Random changes to an order of the tasks, for simulated annealing."""

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Bools, Ints


@compiled("f8(i8[::1])")
def uniform(seed: Ints) -> float:
    """The next number in (0, 1) from a linear congruential generator, whose state is seed[0]."""
    seed[0] = seed[0] * 6364136223846793005 + 1442695040888963407
    return float(((seed[0] >> 24) & (2**40 - 1)) + 0.5) / 2**40


@compiled("void(i8[::1], i8[::1], i8[::1], i8[::1], i8[::1], b1[::1], i8, i8)")
def shift(
    first: Ints,
    before: Ints,
    forerunner: Ints,
    order: Ints,
    shifted: Ints,
    moves: Bools,
    origin: int,
    target: int,
) -> None:
    """Move the task at `origin` past the one at `target`, along with those that must go with it.

    Those are bound to it by precedence or as forerunners, of which n is none. Only the places
    from one to the other are written to `shifted`. `moves` is all False, before and after.
    """
    n = len(order)
    low = min(origin, target)
    high = max(origin, target)
    moves[order[origin]] = True
    for step in range(high - low + 1):
        j = order[high - step if target < origin else low + step]
        if target > origin:
            moves[j] |= forerunner[j] < n and moves[forerunner[j]]
            for arc in range(first[j], first[j + 1]):
                moves[j] |= moves[before[arc]]
        elif moves[j]:
            moves[forerunner[j]] = True
            for arc in range(first[j], first[j + 1]):
                moves[before[arc]] = True
    at = low
    for is_moving in (target < origin, target > origin) if low < high else (True, False):
        for place in range(low, high + 1):
            if moves[order[place]] == is_moving:
                shifted[at] = order[place]
                at = at + 1
    for place in range(low, high + 1):
        j = order[place]
        moves[j] = moves[forerunner[j]] = False
        for arc in range(first[j], first[j + 1] if target < origin else 0):
            moves[before[arc]] = False
