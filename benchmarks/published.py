"""Three published robust problems as models, and their row of the table in `shops.py`."""

import sys
import time

import cvxpy as cp
import numpy as np
from shops_data import SLACK, lines

import robsched as rs

THEIR_GAP = 2e-4
"""The published proofs hold to a relative gap of 1e-4."""


def tardiness(line):
    """The total on one machine, where at most gamma tasks overrun."""

    class Tardiness(rs.Static):
        @rs.adversary
        def cost(self, s):
            return cp.sum(cp.pos(s.end - np.array(line["due"])))

    return Tardiness(rs.Budget(line["nominal"], line["deviation"], line["gamma"], discrete=True), 1)


def flowshop2(line):
    """Two machines in a row, with a budget for each."""
    jobs = len(line["nominal"][0])
    budgets = list(map(rs.Budget, line["nominal"], line["deviation"], line["gamma"]))
    after = {jobs + job: [job] for job in range(jobs)}
    shop = rs.Shop(2, after=after, eligible=[[0]] * jobs + [[1]] * jobs)
    return rs.Static(cp.hstack(budgets), shop)


def unrelated(line):
    """Each machine has its own nominal time and deviation for each task."""
    nominal = np.array(line["nominal"])
    deviation = np.array(line["deviation"])
    machines, n = nominal.shape

    class Unrelated(rs.Static):
        @rs.adversary
        def cost(self, s):
            certain = cp.sum(cp.multiply(nominal, s.x), axis=1)
            return cp.max(certain + cp.multiply(deviation, s.x) @ s.d)

    return Unrelated(rs.Budget(np.zeros(n), np.ones(n), line["gamma"]), machines)


def beside_published(options, model, least_proved, most_above):
    """The instances are in the file that is named after the model."""
    cases = lines(options.data, model.__name__)[:: options.every]
    gaps = []
    above = []
    seconds = []
    for line in cases:
        lower = line["published"]["lower"] or 0
        upper = np.inf if line["published"]["upper"] is None else line["published"]["upper"]
        began = time.perf_counter()
        plan = model(line).solve(time_limit=10)
        seconds.append(time.perf_counter() - began)
        figures = f"{line['name']}: {plan.promise:g} ≥ {plan.bound:g}, published {upper} ≥ {lower}"
        if (
            plan.promise < lower * (1 - THEIR_GAP) - SLACK
            or plan.bound > upper * (1 + SLACK) + SLACK
        ):
            raise AssertionError(figures)
        if options.verbose:
            print(figures, file=sys.stderr)
        gaps.append(0.0 if plan.status == "optimal" else plan.gap)
        above.append(plan.promise / max(upper, 1) - 1)
    theirs = sum(line["published"]["proved"] for line in cases)
    text = (
        f"{gaps.count(0.0)} of {len(cases)} proved (published: {theirs}); largest gap "
        f"{max(gaps):.1%}; at most {max(above):.2%} above their plan; "
        f"median {np.median(seconds):.1f} s"
    )
    return text, gaps.count(0.0) >= least_proved * len(cases) and max(above) <= most_above + SLACK
