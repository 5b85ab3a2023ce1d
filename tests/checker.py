"""Checks a schedule against a shop's arguments. It shares no code with the library.

The arguments are sequences by index, as `random_shop` makes them.
"""

import graphlib

import numpy as np


def links_of(shop):
    """With `after` among them."""
    arcs = [(i, j, "FS", 0) for j, before in enumerate(shop.get("after", ())) for i in before]
    return arcs + [tuple(link) for link in shop.get("links", ())]


def modes_of(shop, task):
    return shop["modes"][task] if "modes" in shop else [{}]


def speed_of(shop, task, machine):
    speed = shop["speed"][machine] if "speed" in shop else 1
    return speed[task] if hasattr(speed, "__len__") else speed


def length_of(shop, task, machine, mode, previous, d):
    """How long the task holds its machine. The mode None is the usual way."""
    way = {} if mode is None else modes_of(shop, task)[mode]
    work = (way.get("extra", 0) + way.get("scale", 1) * d) / speed_of(shop, task, machine)
    if previous is None or "setup" not in shop:
        return work
    table = shop["setup"]
    first, then = (shop["family"][j] if "family" in shop else j for j in (previous, task))
    if not hasattr(table, "__len__"):
        return work + table * (first != then)
    return work + (table[machine] if hasattr(table[0][0], "__len__") else table)[first][then]


def demand_of(shop, task, mode):
    usual = dict(enumerate(shop["demand"][task])) if "demand" in shop else {}
    return usual | modes_of(shop, task)[mode].get("demand", {})


def spent_by(shop, modes):
    demands = [demand_of(shop, *pair) for pair in enumerate(modes)] if "stock" in shop else []
    return {name: sum(each.get(name, 0) for each in demands) for name in shop.get("stock", ())}


def ends_of(shop, work_ends):
    """When the tasks count as ended."""
    end = list(work_ends)
    holds = [link for link in shop.get("links", ()) if link[2] == "FF"]
    while late := [(j, end[i] + lag) for i, j, _, lag in holds if end[i] + lag > end[j]]:
        for task, time in late:
            end[task] = max(end[task], time)
    return end


def faults_of(schedule, shop, d, machines_by_name=None):
    """Each way in which the schedule breaks the shop's rules under the durations `d`."""
    n, slack = len(d), 1e-7 * max(schedule.makespan, 1e-300)
    if sorted(schedule.tasks) != list(range(n)):
        return [f"the tasks that ran are {schedule.tasks}"]
    by_task = np.argsort(schedule.tasks)
    start, counted = np.array(schedule.start)[by_task], np.array(schedule.end)[by_task]
    machine = [(machines_by_name or {}).get(k, k) for k in schedule.machine]
    machine = np.array(machine)[by_task]
    modes = schedule.to_frame()["mode"].to_numpy()[by_task] if "modes" in shop else [0] * n
    end, latest = np.zeros(n), {}
    for j in schedule.tasks:
        k = machine[j]
        end[j], latest[k] = start[j] + length_of(shop, j, k, modes[j], latest.get(k), d[j]), j
    due = ends_of(shop, end)
    faults = [
        f"task {j} overtakes task {i}"
        for i, j, kind, lag in links_of(shop)
        if kind != "FF" and (start if kind == "SS" else counted)[i] + lag > start[j] + slack
    ]
    used = spent_by(shop, modes)
    faults += [f"{name} is overspent" for name in used if used[name] > shop["stock"][name] + 1e-9]
    held = range(len(shop.get("capacity", ())))
    demand = np.array([[demand_of(shop, j, modes[j]).get(r, 0) for r in held] for j in range(n)])
    for j, k in enumerate(machine):
        rules = {
            "takes another time": abs(counted[j] - due[j]) <= slack,
            "starts before 0": start[j] >= 0,
            "is not released": "release" not in shop or start[j] >= shop["release"][j] - slack,
            "is too early for its machine": "available" not in shop
            or start[j] >= shop["available"][k] - slack,
            "is not eligible": "eligible" not in shop or k in shop["eligible"][j],
            "has no such machine": k == j
            if shop["machines"] is None
            else 0 <= k < shop["machines"],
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
        if (demand[beside].sum(0) > np.array(shop.get("capacity", ())) * (1 + 1e-9)).any():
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


def with_more_rules(rng, shop, n, share=0.6):
    """The shop with links, setups and modes, each with this chance, and at least one of them."""
    shop, m = dict(shop), shop["machines"]
    has_links, has_setups, has_modes = rng.random(3) < share
    has_setups &= m is not None
    if has_links or not (has_setups or has_modes):
        before = {
            j: shop["after"][j] if "after" in shop else [] for j in rng.permutation(n).tolist()
        }
        order = list(graphlib.TopologicalSorter(before).static_order())
        pairs = np.sort([rng.choice(n, 2, replace=False) for _ in range(rng.integers(2, n + 1))])
        shop["links"] = [
            (order[i], order[j], str(rng.choice(["FS", "SS", "FF"])), int(rng.integers(4)))
            for i, j in pairs
        ]
    if has_setups:
        size = int(rng.choice([n, 2, 3]))
        shop |= {"family": rng.integers(size, size=n).tolist()} if size != n else {}
        shape = [(), (size, size), (size, size), (m, size, size)][rng.integers(4)]
        shop["setup"] = (rng.integers(0, 5, shape) + (not shape)).tolist()
    if has_modes:
        stocks = ["money", "fuel"][: rng.integers(3)]
        shop["modes"] = [_random_modes(rng, "demand" in shop, stocks) for _ in range(n)]
        least = {name: sum(ways[0]["demand"][name] for ways in shop["modes"]) for name in stocks}
        if stocks:
            shop["stock"] = {name: least[name] + int(rng.integers(n)) for name in stocks}
    return shop


def _random_modes(rng, holds, stocks):
    ways = []
    for number in range(rng.choice([1, 2, 2, 3], p=[0.3, 0.3, 0.3, 0.1])):
        demand = {name: int(rng.integers(2 + 2 * bool(number))) for name in stocks}
        demand |= {0: int(rng.integers(4 + bool(number)))} if holds and rng.random() < 0.6 else {}
        scale = float(rng.choice([0, 0.5, 0.5, 1, 2] if number else [1, 1, 1, 0.5]))
        ways.append(
            {"scale": scale, "extra": int(rng.integers(4 if scale < 1 else 2)), "demand": demand}
        )
    return ways
