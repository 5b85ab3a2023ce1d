"""Solves seeded shops of 10 to 120 tasks, and attacks each promise and each bound.

Run it from the repository's root, as `python -m benchmarks.soak`. It prints a line for each fault.
"""

import argparse
import multiprocessing
import os
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection

import numpy as np

import robsched as rs
from benchmarks.soak_cases import Case, FixedPlan, Floats
from tests.checker import faults_of

Finding = tuple[str, str]
"""A kind of fault and its details. A kind in `COUNTS` is no fault, and is only counted."""

COUNTS = "solved", "optimal", "attacked on HiGHS"
_LATE_SECONDS = 1.0
_HUNG_SECONDS = 240.0
_ATTACK_SECONDS = 3.0
_RUNS = 12
"""Of a plan by the library itself. Fixed sequences get many more, by the soak's own simulator."""


def examine(seed: int, work: float | None = None) -> list[Finding]:
    """What one case shows. Under `work` nothing is timed."""
    findings: list[Finding] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            findings.extend(_findings(Case(seed), work))
        except rs.RobschedError as error:
            findings.append(("refusal", str(error).splitlines()[0]))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            findings.append(("raw exception", f"{error!r} at {place.filename}:{place.lineno}"))
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        findings.append(("abort" if "aborted" in message else "warning", message))
    return findings


def _findings(case: Case, work: float | None) -> Iterator[Finding]:
    # Compiled code loads off the clock, so only a solve that is late twice counts.
    for _ in range(2):
        began = time.monotonic()
        plan = case.model().solve(None if work else case.seconds, work=work)
        seconds = time.monotonic() - began
        if work or seconds <= case.seconds + _LATE_SECONDS:
            break
    else:
        yield "overrun", f"{seconds:.1f} s for a limit of {case.seconds:g} s"
    yield "solved", ""
    if plan.status == "optimal":
        yield "optimal", ""
    slack = 1e-6 * max(abs(plan.promise), case.unit)
    faults: dict[str, str] = {}

    def run(d: Floats) -> float:
        schedule = plan.simulate(d)
        by_task = np.argsort(schedule.tasks)
        cost = case.cost_of(np.array(schedule.start)[by_task], np.array(schedule.end)[by_task])
        if broken := faults_of(schedule, case.shop, d):
            faults["invalid schedule"] = broken[0]
        if abs(cost - schedule.cost) > slack:
            faults["wrong cost"] = f"{schedule.cost!r} for times that cost {cost!r}"
        if cost > plan.promise + slack:
            faults["beaten promise"] = f"{plan.promise!r} of {plan.method} by {cost!r}"
        return cost

    ceiling = _rival_promise(case)
    deadline = np.inf if work else time.monotonic() + _ATTACK_SECONDS
    points = [np.asarray(plan.worst_case), _climb(case, run, _RUNS, deadline)]
    if case.policy is rs.Static:
        fixed = FixedPlan(case, plan)
        points.append(_climb(case, fixed.cost, 25 * _RUNS, np.inf))
        if case.durations.rows is not None:
            point, limit = fixed.worst_on_highs()
            ceiling = min(ceiling, limit + slack)
            if point is not None:
                points.append(point)
                yield "attacked on HiGHS", ""
        if abs(run(points[-1]) - fixed.cost(points[-1])) > slack:
            faults["invalid schedule"] = "it is not that of the plan's sequences"
    for point in points:
        run(point)
    if plan.bound > ceiling + slack:
        faults["bound too high"] = f"{plan.bound!r}, and a plan costs at most {ceiling!r}"
    yield from faults.items()


def _rival_promise(case: Case) -> float:
    """The promise of a plan that was found apart, and that the case's policy could follow."""
    follows_sequences = case.cost == "makespan" and case.policy is not rs.StaticList
    return case.model(rs.Static if follows_sequences else None).solve(None, work=1000).promise


def _climb(case: Case, cost: Callable[[Floats], float], tries: int, deadline: float) -> Floats:
    """The worst point that a random search over directions finds."""
    rng = np.random.default_rng(0)
    direction = np.ones(case.n)
    worst = case.durations.toward(direction)
    highest = cost(worst)
    for _ in range(tries):
        if time.monotonic() > deadline:
            break
        is_moved = rng.random(case.n) < rng.choice([3 / case.n, 0.3, 1])
        trial = np.where(is_moved, rng.normal(0.7, 1, case.n) ** 3, direction)
        point = case.durations.toward(trial)
        if not case.durations.is_whole and rng.random() < 0.3:
            # Under a list or a policy, the worst point need not be a corner.
            point += rng.random() * (worst - point)
        if (value := cost(point)) >= highest:
            direction = trial
            worst = point
            highest = value
    return worst


def _serve(pipe: Connection, work: float | None) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # SciPy's HiGHS prints stray lines.
    with suppress(EOFError):
        while True:
            pipe.send(examine(pipe.recv(), work))


def _examine_apart(seeds: Iterator[int], work: float | None) -> Counter[str]:
    """Take seeds until none is left, in a process that is replaced whenever it dies or hangs."""
    counts: Counter[str] = Counter()
    context = multiprocessing.get_context("spawn")
    process = None
    for seed in seeds:
        if process is None:
            pipe, other_end = context.Pipe()
            process = context.Process(target=_serve, args=(other_end, work), daemon=True)
            process.start()
            other_end.close()
        try:
            pipe.send(seed)
            if not pipe.poll(_HUNG_SECONDS):
                raise TimeoutError
            findings = pipe.recv()
        except (EOFError, OSError) as error:
            process.kill()
            process.join()
            is_hung = isinstance(error, TimeoutError)
            findings = [("hang" if is_hung else "abort", f"exit code {process.exitcode}")]
            process = None
        for kind, details in findings:
            counts[kind] += 1
            if kind not in COUNTS:
                again = f"--first {seed} --count 1" + (f" --work {work:g}" if work else "")
                print(f"{kind}: {details} [{Case(seed)}] {again}", flush=True)
    return counts


def main() -> int:
    """Run the command. The exit status is 1 if there was a fault."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000, help="how many cases")
    parser.add_argument("--jobs", type=int, default=1, help="how many at once")
    parser.add_argument("--work", type=float, help="limit each solve by work, and not by 1 to 3 s")
    options = parser.parse_args()
    seeds = iter(range(options.first, options.first + options.count))
    with ThreadPoolExecutor(options.jobs) as pool:
        shares = [pool.submit(_examine_apart, seeds, options.work) for _ in range(options.jobs)]
        counts = sum((share.result() for share in shares), Counter[str]())
    print(f"{options.count} cases: " + ", ".join(f"{n} {kind}" for kind, n in counts.items()))
    return int(bool(counts.keys() - COUNTS))


if __name__ == "__main__":
    sys.exit(main())
