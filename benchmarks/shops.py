"""Prints the table of targets for shops, as Markdown. Each row runs in a process of its own."""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

import numpy as np
from published import beside_published, flowshop2, tardiness, unrelated
from run import peak_megabytes, show
from shops_data import SLACK, generated, graph, job_shop, lines, project

import robsched as rs


def solved(cases, options, policy=rs.Static, time_limit=10):
    plans = []
    for case in cases[:: options.every]:
        plan, seconds = case.solve(policy, time_limit)
        plans.append((case, plan, seconds))
        if options.verbose:
            figures = (
                f"{plan.promise:g} ≥ {plan.bound:g}, published {case.upper:g} ≥ {case.lower:g}"
            )
            print(f"{case.name}, Γ = {case.gamma:g}: {figures}, {show(seconds)}", file=sys.stderr)
    return plans


def count_proved(plans):
    return sum(plan.status == "optimal" for _, plan, _ in plans)


def gaps(plans):
    values = [plan.gap for _, plan, _ in plans]
    return f"mean gap {mean(values):.1%}, largest {max(values):.1%}"


def above_best(plans, target):
    excess = [plan.promise / case.upper - 1 for case, plan, _ in plans]
    text = f"{mean(excess):.2%} on {len(plans)}, largest {max(excess):.1%}"
    return text, mean(excess) <= target


def j30_cases(options):
    cases = [project(line, g) for line in lines(options.data, "rcpsp_j30") for g in (3, 5, 7)]
    return [cases[k] for k in np.random.default_rng(0).permutation(len(cases))[: options.sample]]


def j30(options):
    plans = solved(j30_cases(options), options)
    published = sum(case.lower == case.upper for case, _, _ in plans)
    above = sum(plan.promise > case.upper + SLACK for case, plan, _ in plans)
    below = sum(plan.promise < case.upper - SLACK for case, plan, _ in plans)
    text = (
        f"{count_proved(plans)} of {len(plans)} proved (published: {published}); {below} below "
        f"their upper bound, {above} above; median {show(np.median([p[2] for p in plans]))}"
    )
    return text, count_proved(plans) / len(plans) >= 1330 / 1440 and not above


def j30_promises(options, has_extra):
    if not has_extra:
        sys.modules["ortools"] = None
    return [plan.promise for _, plan, _ in solved(j30_cases(options), options)]


def j30_without(options):
    excess = np.divide(*(apart(j30_promises, options, has) for has in (False, True))) - 1
    return (
        f"{excess.mean():.2%} on {len(excess)}, largest {excess.max():.1%}",
        excess.mean() <= 0.01,
    )


def j60(options):
    plans = solved([project(line, 30, False) for line in lines(options.data, "rcpsp_j60")], options)
    known = [
        plan.promise <= case.upper + SLACK for case, plan, _ in plans if case.lower == case.upper
    ]
    rest = [plan.promise < case.upper - SLACK for case, plan, _ in plans if case.lower < case.upper]
    text = (
        f"{sum(known)} of {len(known)} optima reached, {sum(rest)} of {len(rest)} open cases "
        f"improved, {count_proved(plans)} proved"
    )
    return text, all(known + rest) and count_proved(plans) >= len(known)


def project_gaps(options, name, gamma, rounds_up, time_limit):
    cases = [project(line, gamma, rounds_up) for line in lines(options.data, name)]
    plans = solved(cases, options, time_limit=time_limit)
    return f"{gaps(plans)}; {count_proved(plans)} of {len(plans)} proved", None


def j120(options):
    cases = [project(line, 0) for line in lines(options.data, "rcpsp_j120")]
    return above_best(solved(cases, options, time_limit=60), 0.05)


def robust_job_shops(options):
    known = [line for line in lines(options.data, "jobshop") if "optimum_at_gamma_2" in line]
    plans = solved([job_shop(line, 2) for line in known], options, time_limit=20)
    text = f"{count_proved(plans)} of {len(plans)} proved, slowest {show(max(p[2] for p in plans))}"
    return text, count_proved(plans) == len(plans)


def lawrence(options):
    cases = [
        job_shop(line, 0) for line in lines(options.data, "jobshop") if line["name"][:2] == "la"
    ]
    return above_best(solved(cases, options), 0.015)


def graphs(options):
    plans = solved([graph(line) for line in lines(options.data, "graphs")], options, rs.Adaptive)
    above = sum(plan.promise > case.upper for case, plan, _ in plans)
    wide = max(
        (p.gap for c, p, _ in plans if c.name[:4] == "wide" and len(c.nominal) >= 200), default=0
    )
    is_met = not above and wide <= 0.02 and mean(plan.gap for _, plan, _ in plans) <= 0.06
    return f"{above} above a prototype; {wide:.1%} on the wide; {gaps(plans)}", is_met


def at_scale(options):
    firsts = []
    for n in (2_000, 20_000):
        model, began = generated(0, n, 64, is_wide=True).model(rs.Adaptive), time.perf_counter()
        model.solve(gap=1.0)
        firsts.append(time.perf_counter() - began)
    plan, seconds = generated(0, 20_000, 64, is_wide=True).solve(rs.Adaptive)
    text = f"gap {plan.gap:.2%} in {show(seconds)}; first plan in {show(firsts[1])}"
    text += f", and at 2,000 tasks in {show(firsts[0])}"
    return text, plan.gap <= 0.05 and peak_megabytes() <= 1024 and firsts[1] <= 20 * firsts[0]


def one_rule(options):
    rules = {"after": [[]] * 199 + [[0]]}, {"release": [30] + [0] * 199}
    cases = [generated(seed, 200, 8, **rule) for seed in range(5) for rule in rules]
    plans = solved(cases, options, rs.Adaptive)
    return gaps(plans), max(plan.gap for _, plan, _ in plans) <= 0.01


ROWS = [
    ("j30, Γ = 3, 5, 7", "1,330 of 1,440 proved, none above the published plan", j30),
    ("j30 without CP-SAT", "within 1% of the promises with it", j30_without),
    ("j60, Γ = 30", "each optimum reached, each open case improved, 32 proved", j60),
    ("j60, Γ = 5", "", project_gaps, "rcpsp_j60", 5, False, 10),
    ("j120, Γ = 0, 60 s", "within 5% of the best known", j120),
    ("j120, Γ = 12, 60 s", "", project_gaps, "rcpsp_j120", 12, True, 60),
    ("job shops, Γ = 2, 20 s", "each proved", robust_job_shops),
    ("job shops la01–la40, Γ = 0", "within 1.5% of the best known", lawrence),
    ("published flow shops", "70% proved, within 0.2%", beside_published, flowshop2, 0.7, 0.002),
    (
        "published unrelated machines",
        "70% proved, within 2%",
        beside_published,
        unrelated,
        0.7,
        0.02,
    ),
    ("published tardiness", "50% proved, within 0.2%", beside_published, tardiness, 0.5, 0.002),
    ("task graphs, Adaptive", "no prototype better; gap 2% on the wide, 6% on average", graphs),
    ("20,000 tasks on 64 machines", "gap 5%, 1 GB; a first plan in 20 times 2,000's", at_scale),
    ("200 tasks, one arc or release", "gap 1%", one_rule),
]


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(options, function, *arguments):
    if function is not j30_without:  # Imports and compiled code are not what is measured.
        generated(0, 30, 3, is_wide=True).solve(rs.Adaptive, 1)
    return *function(options, *arguments), peak_megabytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a folder with the instances, as files named *.jsonl")
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--sample", type=int, default=72, help="how many of j30's 1,440 cases")
    parser.add_argument("--every", type=int, default=1, help="take only every so many cases")
    parser.add_argument("--verbose", action="store_true", help="print each solve")
    options = parser.parse_args()
    print("| Job | Target | Measured | Peak memory | Met |\n|---|---|---|---|---|")
    for job, target, *call in ROWS:
        if options.only in job:
            text, is_met, megabytes = apart(measure, options, *call)
            verdict = "" if is_met is None else "yes" if is_met else "**no**"
            print(f"| {job} | {target} | {text} | {megabytes:.0f} MB | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
