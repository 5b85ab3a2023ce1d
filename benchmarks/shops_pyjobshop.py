"""Prints, as Markdown, our promise beside the worst cases of PyJobShop's plans."""

import argparse
from dataclasses import replace

import numpy as np
import pyjobshop
from shops_data import job_shop, lines, project

PROJECTS = ("j301_1", "j309_1", "j3021_1", "j3037_1")
JOB_SHOPS = ("ft06", "la01", "la02", "la03")


def starts_for(case, durations):
    """The starts of PyJobShop's best schedule for known durations."""
    shop, model = case.shop, pyjobshop.Model()
    tasks = [model.add_task() for _ in durations]
    machines = [model.add_machine() for _ in range(shop["machines"] or 0)]
    resources = [model.add_renewable(capacity) for capacity in shop.get("capacity", ())]
    for j, task in enumerate(tasks):
        if machines:
            model.add_mode(task, machines[shop["eligible"][j][0]], int(durations[j]))
        else:
            model.add_mode(task, resources, int(durations[j]), shop["demand"][j])
        for i in shop["after"][j]:
            model.add_end_before_start(tasks[i], task)
    result = model.solve(time_limit=10, display=False, num_workers=1)
    return np.array([task.start for task in result.best.tasks])


def handovers(case, starts, ends):
    """Who waits for whom, if each task takes its units from the tasks that it waits for anyway,
    and else from those that ended first. That adds few waits, which favours the schedule."""
    shop = case.shop
    held = {None: np.array(shop["capacity"])}
    after, ancestors = {}, {None: set()}
    for j in np.argsort(starts, kind="stable").tolist():
        ancestors[j] = {None}.union(shop["after"][j], *(ancestors[i] for i in shop["after"][j]))
        missing, after[j] = np.array(shop["demand"][j]), []
        ended = [i for i in held if i is None or ends[i] <= starts[j]]
        while missing.any():
            useful = [i for i in ended if np.minimum(missing, held[i]).any()]
            end_of = {i: -1 if i is None else ends[i] for i in useful}
            if free := [i for i in useful if i in ancestors[j]]:
                giver = max(free, key=end_of.get)
            else:
                after[j].append(giver := min(useful, key=end_of.get))
                ancestors[j] |= ancestors[giver] | {giver}
            taken = np.minimum(missing, held[giver])
            missing, held[giver] = missing - taken, held[giver] - taken
        held[j] = np.array(shop["demand"][j])
    return after


def worst_case_of(case, durations):
    starts = starts_for(case, durations)
    if case.shop["machines"] is None:
        return case.model().evaluate(after=handovers(case, starts, starts + durations)).promise
    allocation = {machine: [] for machine in range(case.shop["machines"])}
    for task in np.argsort(starts, kind="stable").tolist():
        allocation[case.shop["eligible"][task][0]].append(task)
    return case.model().evaluate(allocation=allocation).promise


def with_risky_tasks(case):
    """A third of the tasks may take three times as long, and the others are certain."""
    is_risky = np.random.default_rng(0).permutation(len(case.nominal)) % 3 == 0
    deviation, name = 2 * case.nominal * is_risky, f"{case.name}, risky third"
    return replace(case, name=name, deviation=deviation, lower=-np.inf, upper=np.inf)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a folder with rcpsp_j30.jsonl and jobshop.jsonl")
    folder = parser.parse_args().data
    cases = [project(line, 3) for line in lines(folder, "rcpsp_j30") if line["name"] in PROJECTS]
    cases += [job_shop(line, 2) for line in lines(folder, "jobshop") if line["name"] in JOB_SHOPS]
    print("| Case | Γ | Our promise | Plan for nominal durations | Plan for padded durations |")
    print("|---|---|---|---|---|")
    for case in [*cases, *map(with_risky_tasks, cases)]:
        plan, _ = case.solve()
        theirs = [worst_case_of(case, case.nominal + share * case.deviation) for share in (0, 1)]
        cells = " | ".join(f"{worst:g} ({worst / plan.promise - 1:+.1%})" for worst in theirs)
        print(
            f"| {case.name} | {case.gamma} | {plan.promise:g}, {plan.status} | {cells} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
