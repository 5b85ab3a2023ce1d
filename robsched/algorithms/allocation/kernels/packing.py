"""Bin completion: do known durations fit the machines? One machine is filled at a time."""

from robsched.algorithms.core.kernels import EXHAUSTED, FOUND, PAUSED
from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints

MACHINE = 0
NEXT = 1
TAKEN = 2
ROOM = 0
SPARE = 1


@compiled("b1(f8[::1], i8[::1], i8, f8)")
def _is_dominated(sizes: Floats, owner: Ints, machine: int, room: float) -> bool:
    """Whether an unplaced task could be added, or could replace one or two smaller ones."""
    n = len(sizes)
    for free in range(n - 1, -1, -1):
        if owner[free] >= 0:
            continue
        if sizes[free] <= room:
            return True
        for one in range(free + 1, n):
            if owner[one] != machine or sizes[one] == sizes[free]:
                continue
            gap = sizes[free] - sizes[one]
            if gap <= room:
                return True
            for other in range(one + 1, n):
                if owner[other] == machine and 0 <= gap - sizes[other] <= room:
                    return True
    return False


@compiled("b1(f8[::1], i8[::1], i8, f8)")
def _are_too_many(sizes: Floats, owner: Ints, machines: int, capacity: float) -> bool:
    """Of the largest k unplaced tasks, the machines with the most must still hold their share."""
    count = 0
    for last in range(len(sizes)):
        if owner[last] >= 0:
            continue
        count += 1
        if count > machines and (count % machines == 1 or last == len(sizes) - 1):
            each = (count + machines - 1) // machines
            crowded = count - (each - 1) * machines
            wanted = each * crowded
            total = 0.0
            i = last
            while wanted:
                if owner[i] < 0:
                    total += sizes[i]
                    wanted -= 1
                i -= 1
            if total > crowded * capacity:
                return True
    return False


@compiled("i8(f8[::1], f8[::1], i8[::1], i8[:, ::1], f8[:, ::1], i8[::1], i8)")
def fill_machines(
    sizes: Floats,
    rooms: Floats,
    owner: Ints,
    frames: Ints,
    amounts: Floats,
    place: Ints,
    steps: int,
) -> int:
    """Find an `owner` for each task. Sizes fall, and rooms rise.

    A frame is a machine, the next task to try on it, and the task taken. Its amounts are the room
    left there, and how much room may still be wasted in all.
    """
    n = len(sizes)
    machines = len(rooms)
    depth = place[0]
    while depth >= 0:
        steps -= 1 + n // 16
        if steps < 0:
            place[0] = depth
            return PAUSED
        machine = frames[depth, MACHINE]
        task = frames[depth, NEXT]
        taken = frames[depth, TAKEN]
        room = amounts[depth, ROOM]
        spare = amounts[depth, SPARE]
        if machine == machines - 1:
            for i in range(n):
                owner[i] = machine if owner[i] < 0 else owner[i]
            return FOUND
        is_empty = depth == 0 or frames[depth - 1, MACHINE] != machine
        # Once the machines left are alike, the largest task left may as well go on this one.
        is_anchored = is_empty and rooms[machine] == rooms[machines - 1]
        if taken >= 0:
            owner[taken] = -1
            while task < n and sizes[task] == sizes[taken]:
                task += 1
        if task > n or (taken >= 0 and is_anchored):
            depth -= 1
            continue
        while task < n and (owner[task] >= 0 or (sizes[task] > room and not is_anchored)):
            task += 1
        reach = 0.0
        for i in range(task, n):
            reach += sizes[i] if owner[i] < 0 else 0.0
        if room - reach > spare or (task < n and sizes[task] > room):
            depth -= 1
            continue
        if task < n:
            owner[task] = machine
            frames[depth, NEXT] = task + 1
            frames[depth, TAKEN] = task
            room -= sizes[task]
            task += 1
        elif (
            taken >= 0
            or _is_dominated(sizes, owner, machine, room)
            or _are_too_many(sizes, owner, machines - machine - 1, rooms[machines - 1])
        ):
            depth -= 1
            continue
        else:
            frames[depth, NEXT] = n + 1
            machine += 1
            task = 0
            spare -= room
            room = rooms[machine]
        depth += 1
        frames[depth, MACHINE] = machine
        frames[depth, NEXT] = task
        frames[depth, TAKEN] = -1
        amounts[depth, ROOM] = room
        amounts[depth, SPARE] = spare
    place[0] = depth
    return EXHAUSTED
