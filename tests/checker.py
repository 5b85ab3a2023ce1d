"""Checks a schedule against a shop's arguments. It shares no code with the library.

The arguments are sequences by index, as `random_shop` makes them.
"""

import numpy as np


def faults_of(schedule, shop, d, machines_by_name=None):
    """Each way in which the schedule breaks the shop's rules under the durations `d`."""
    n, slack = len(d), 1e-7 * max(schedule.makespan, 1e-300)
    if sorted(schedule.tasks) != list(range(n)):
        return [f"the tasks that ran are {schedule.tasks}"]
    by_task = np.argsort(schedule.tasks)
    start, end = np.array(schedule.start)[by_task], np.array(schedule.end)[by_task]
    machine = [(machines_by_name or {}).get(k, k) for k in schedule.machine]
    machine, faults = np.array(machine)[by_task], []
    for j, k in enumerate(machine):
        speed = shop["speed"][k] if "speed" in shop else 1
        speed = speed[j] if np.ndim(speed) else speed
        rules = {
            "takes another time": abs(end[j] - start[j] - d[j] / speed) <= slack,
            "starts before 0": start[j] >= 0,
            "is not released": "release" not in shop or start[j] >= shop["release"][j] - slack,
            "is too early for its machine": "available" not in shop
            or start[j] >= shop["available"][k] - slack,
            "is not eligible": "eligible" not in shop or k in shop["eligible"][j],
            "has no such machine": k == j
            if shop["machines"] is None
            else 0 <= k < shop["machines"],
            "overtakes a predecessor": "after" not in shop
            or all(end[i] <= start[j] + slack for i in shop["after"][j]),
        }
        faults += [f"task {j} {fault}" for fault, holds in rules.items() if not holds]
        # A task of no duration needs its machine and its resources too, for an instant.
        beside = (
            start < start[j] - slack if end[j] - start[j] <= slack else start <= start[j] + slack
        )
        beside &= end > start[j] + slack
        beside[j] = True
        if (machine[beside] == k).sum() > 1:
            faults.append(f"task {j} shares machine {k}")
        if (
            "demand" in shop
            and (
                np.array(shop["demand"])[beside].sum(0) > np.array(shop["capacity"]) * (1 + 1e-9)
            ).any()
        ):
            faults.append(f"task {j} exceeds a capacity")
    return faults


def random_shop(rng, n, share=0.45, most_machines=3):
    """Each kind of rule is there with this chance."""
    m = int(rng.integers(1, most_machines + 1)) if rng.random() < 0.8 else None
    rank, shop = rng.permutation(n), {"machines": m}
    kinds = {
        "after": lambda: [
            [i for i in range(n) if rank[i] < rank[j] and rng.random() < min(0.3, 2 / n)]
            for j in range(n)
        ],
        "release": lambda: (rng.integers(1, 8, n) * (rng.random(n) < 0.35)).tolist(),
        "demand": lambda: rng.integers(0, 4, (n, 2)).tolist(),
    }
    if m is not None:
        kinds |= {
            "available": lambda: (rng.integers(1, 6, m) * (rng.random(m) < 0.5)).tolist(),
            "speed": lambda: rng.choice([0.5, 1, 2], (m, n) if rng.random() < 0.4 else m).tolist(),
            "eligible": lambda: [
                sorted(rng.permutation(m)[: rng.integers(1, m + 1)].tolist()) for _ in range(n)
            ],
        }
    shop |= {name: make() for name, make in kinds.items() if rng.random() < share}
    return shop | ({"capacity": [3, 5]} if "demand" in shop else {})
