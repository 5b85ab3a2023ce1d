"""Prints the table of speed targets, as Markdown. Each row runs in a process of its own."""

import argparse
import itertools
import json
import multiprocessing
import resource
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import baselines
import custom
import numpy as np

import robsched as rs

SEEDS = range(5)


def budget(seed, n, share=0.3):
    return rs.study.budget_instance(seed, n, share, scenarios=1).uncertainty


def ellipsoid(seed, n):
    U = budget(seed, n)
    return rs.Ellipsoid(U.nominal, U.deviation)


def type1(seed, n, scenarios):
    return rs.study.type1_instance(seed, n, scenarios).uncertainty


def timed(call, *arguments):
    began = time.perf_counter()
    return call(*arguments), time.perf_counter() - began


def solved(model, U, machines, limit=60):
    return timed(lambda: model(U, machines).solve(limit))


def show(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def optimal_in(model, make, n, target, machines=2, limit=None, seeds=SEEDS, is_for_all=False):
    """The target is for the median, or for all seeds. With none, it only reports."""
    runs = [solved(model, make(seed, n), machines, limit or max(4 * target, 1)) for seed in seeds]
    times = [seconds if plan.status == "optimal" else np.inf for plan, seconds in runs]
    proved, middle = int(np.isfinite(times).sum()), statistics.median(times)
    text = f"{proved} of {len(runs)} proved"
    if proved < len(runs):
        text += f" in {limit or 4 * target:g} s (largest gap {max(p.gap for p, _ in runs):.1%})"
    if np.isfinite(middle):
        text += f"; median {show(middle)}"
    if proved == len(runs):
        text += f", slowest {show(max(times))}"
    return text, target and (max(times) if is_for_all else middle) <= target


def gap_within(model, make, sizes, target, summary=max):
    """Each solve has 10 s."""
    runs = {(n, m): [solved(model, make(seed, n), m, 10) for seed in SEEDS] for n, m in sizes}
    n, m = max(sizes, key=lambda size: max(plan.gap for plan, _ in runs[size]))
    plans, times = zip(*itertools.chain(*runs.values()), strict=True)
    gaps = [plan.gap for plan in plans]
    text = f"gap {statistics.median(gaps):.2%} (largest {max(gaps):.2%}"
    text += f", at n = {n:,}, m = {m})" if len(sizes) > 1 else ")"
    text += f"; slowest {show(max(times))}"
    return text, summary(gaps) <= target and peak_megabytes() <= 1000


def faster_than(model, n, baseline, target):
    ours, theirs = [], []
    for seed in SEEDS:
        plan, seconds = solved(model, budget(seed, n), 2)
        value, others = timed(baseline, budget(seed, n))
        if plan.status != "optimal" or abs(plan.promise - value) > 2e-4 * value:
            return f"seed {seed}: {plan.promise} against {value}", False
        ours.append(seconds)
        theirs.append(others)
    ratio = statistics.median(np.divide(theirs, ours))
    medians = map(show, map(statistics.median, (ours, theirs)))
    return f"{ratio:.0f}×: {' against '.join(medians)}", ratio >= target


def certified(n, machines, target=np.inf, seeds=range(20)):
    gaps, times, is_never_worse = [], [], True
    for U in (budget(seed, n) for seed in seeds):
        lawler = baselines.lawler_promise(U, machines)
        for model in (rs.Adaptive, rs.StaticList):
            plan, seconds = solved(model, U, machines)
            is_never_worse &= plan.promise <= lawler * (1 + 1e-9)
            gaps.append(plan.gap)
            times.append(seconds)
    against = "never worse than" if is_never_worse else "WORSE than"
    text = f"mean gap {np.mean(gaps):.2%} in {show(statistics.median(times))}; {against} Lawler"
    return text, is_never_worse and np.mean(gaps) <= target


def at_scale():
    def median(n):
        runs = [solved(m, budget(s, n), 64) for s in SEEDS for m in (rs.Adaptive, rs.StaticList)]
        return statistics.median(s for _, s in runs), max(plan.gap for plan, _ in runs)

    (small, _), (seconds, gap) = map(median, (1_000, 10_000))
    text = f"gap {gap:.2%} in {show(seconds)}, {seconds / small:.1f}× the time of n = 1,000"
    return (
        text,
        gap <= 0.01 and seconds <= 10 and seconds / small <= 20 and peak_megabytes() <= 1000,
    )


def own_model(name, n, machines):
    """The slack is how far the promise lies above the cost at the plan's worst case."""
    gaps, slacks, times = [], [], []
    for U, models in (custom.models(seed, n, machines) for seed in SEEDS[:3]):
        plan, seconds = solved(models[name], U, machines, custom.SECONDS)
        gaps.append(plan.gap)
        slacks.append(plan.promise / plan.simulate(plan.worst_case).cost - 1)
        times.append(seconds)
    text = f"gap {statistics.median(gaps):.2%} (largest {max(gaps):.2%})"
    return f"{text}, slack up to {max(*slacks, 0):.1%}; slowest {show(max(times))}", None


def known_optima(path):
    cases = [json.loads(line) for line in path.read_text().splitlines()]
    ours = theirs = wrong = 0
    for case in cases:
        plan, _ = solved(rs.Hindsight, rs.Scenarios([case["durations"]]), case["machines"], 2)
        ours += plan.status == "optimal"
        wrong += not plan.bound - 1e-6 <= case["optimum"] <= plan.promise + 1e-6
        theirs += baselines.cp_sat_proves(case["durations"], case["machines"], 2)
    text = f"{ours} of {len(cases)} proved, against CP-SAT's {theirs}; {wrong} wrong"
    return text, ours >= theirs and not wrong


def rows(pcmax):
    SA, SL, TWO, AR = rs.Static, rs.StaticList, rs.TwoStage, rs.Adaptive
    on_scip, on_highs = (
        partial(f, machines=2) for f in (baselines.static_on_scip, baselines.static_on_highs)
    )
    yield "SA, n = 20", "100× faster than SCIP", (faster_than, SA, 20, on_scip, 100)
    yield "SA, n = 20", "30× faster than HiGHS", (faster_than, SA, 20, on_highs, 30)
    yield "SA, n = 30, m = 3", "optimal in 10 s", (optimal_in, SA, budget, 30, 10, 3)
    yield "SA, ellipsoid, n = 20", "optimal in 10 s", (optimal_in, SA, ellipsoid, 20, 10)
    yield (
        "2SSA, n = 10",
        "100× faster than SCIP",
        (faster_than, TWO, 10, baselines.two_stage_on_scip, 100),
    )
    for n, seconds in ((20, 2), (30, 60)):
        yield f"2SSA, n = {n}", f"optimal in {seconds} s", (optimal_in, TWO, budget, n, seconds)
    yield "AR, n = 7", "optimal in 5 s", (optimal_in, AR, budget, 7, 5)
    yield (
        "AR, n = 8",
        "all optimal in 30 s",
        (optimal_in, AR, budget, 8, 30, 2, 30, range(12), True),
    )
    yield "AR, n = 9", "optimal in 60 s", (optimal_in, AR, budget, 9, 60, 2, 60)
    for n in (10, 11):
        yield f"AR, n = {n}", "", (optimal_in, AR, budget, n, None, 2, 60)
    for n, seconds in ((7, 5), (8, 30), (9, None), (10, None)):
        target = f"optimal in {seconds} s" if seconds else ""
        yield f"SL, n = {n}", target, (optimal_in, SL, budget, n, seconds, 2, 60)
    few, many = partial(type1, scenarios=15), partial(type1, scenarios=200)
    yield "AR, type I, n = 5, 15 scenarios", "optimal in 20 ms", (optimal_in, AR, few, 5, 0.02)
    yield (
        "AR, type I, n = 30, m = 3, 200 scenarios",
        "optimal in 10 s",
        (optimal_in, AR, many, 30, 10, 3),
    )
    yield "AR and SL, n = 20", "mean gap 1%", (certified, 20, 2, 0.01)
    yield "AR and SL, n = 200, m = 8", "mean gap 1%", (certified, 200, 8, 0.01)
    yield (
        "AR and SL, n = 1,000, m = 16",
        "no worse than Lawler",
        (certified, 1000, 16, np.inf, SEEDS),
    )
    yield "AR and SL, n = 10,000, m = 64", "gap 1%, 10 s, 1 GB", (at_scale,)
    yield from middle_rows()
    for name, n, machines in custom.ROWS:
        yield f"{name}, n = {n:,}, m = {machines}", "10 s, 1 GB", (own_model, name, n, machines)
    if pcmax:
        yield "Hindsight, published instances, 2 s each", "as many as CP-SAT", (known_optima, pcmax)


def middle_rows():
    sizes, narrow = (50, 100, 200, 1000), partial(budget, share=0.05)
    many, two = (list(itertools.product(sizes, machines)) for machines in ((3, 8, 16), (2,)))
    for job, model, make, cases, target in (
        ("SA, n = 50 to 1,000, m = 3, 8, 16", rs.Static, budget, many, 0.01),
        ("SA, n = 50 to 1,000, m = 3, 8, 16, Γ = 0.05n", rs.Static, narrow, many, 0.01),
        ("SA, n = 50 to 1,000", rs.Static, budget, two, 0.005),
        ("SA, ellipsoid, n = 100, m = 4", rs.Static, ellipsoid, [(100, 4)], 0.03),
        ("2SSA, n = 50", rs.TwoStage, budget, [(50, 2)], 0.05),
        ("2SSA, n = 200, m = 8", rs.TwoStage, budget, [(200, 8)], 0.05),
    ):
        yield f"Middle: {job}", f"gap {target:.1%}", (gap_within, model, make, cases, target)
    for n, m, gap in ((12, 2, 0.55), (15, 3, 3.7), (20, 4, 2.55), (30, 6, 4.35), (50, 10, 4.25)):
        call = gap_within, rs.Adaptive, budget, [(n, m)], gap / 100, statistics.median
        yield f"Middle: AR, n = {n}, m = {m}", f"median gap {gap}%", call


def peak_megabytes():
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte


def measure(function, *arguments):
    rs.TwoStage(budget(0, 4), 2).solve()  # Imports and compiled code are not what is measured.
    return *function(*arguments), peak_megabytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--pcmax", type=Path, help="JSON lines with durations, machines and optimum"
    )
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    options = parser.parse_args()
    print("| Job | Target | Measured | Peak memory | Met |\n|---|---|---|---|---|")
    for job, target, call in rows(options.pcmax):
        if options.only in job:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                text, is_met, megabytes = pool.apply(measure, call)
            verdict = "" if is_met is None else "yes" if is_met else "**no**"
            print(f"| {job} | {target} | {text} | {megabytes:.0f} MB | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
