"""Runs models on instances, in rolling horizon."""

import hashlib
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from robsched import __version__
from robsched.algorithms.methods import load_common_kernels
from robsched.analysis.policies import Maker, Models, named
from robsched.analysis.rivals import hindsight_makespan
from robsched.common import inputs
from robsched.common.atomic import PathLike, make_folder, replacing
from robsched.common.parallel import Jobs, count_workers, in_parallel
from robsched.common.plain_data import encode
from robsched.common.progress import is_watched
from robsched.common.times import in_seconds
from robsched.common.tolerances import OPTIMAL
from robsched.errors import RobschedError
from robsched.game.moves import Start
from robsched.game.state import State
from robsched.models.builtin import Adaptive, StaticList
from robsched.plans.plan import Plan
from robsched.sets.saved import describe_set
from robsched.shops.shop import Shop, arguments_of, as_shop, rules_of
from robsched.solvers.clock import Clock, passing_ctrl_c_on
from robsched.study.instances import Instance

Records = list[dict[str, Any]]


class CertifiedList(StaticList):
    """`StaticList` with Lawler's order and its certificate at every size, and no exact search."""

    _searches = False


def run(
    instances: Iterable[Instance],
    models: Models | None = None,
    *,
    machines: int | Shop = 2,
    jobs: Jobs = 1,
    checkpoints: PathLike | None = None,
    time_limit: float | None = 60,
) -> pd.DataFrame:
    """Solve each model on each instance, and run its plan on each scenario in rolling horizon.

    Parameters
    ----------
    instances
        From the generators, or of your own.
    models
        Model classes, or a dict that names them. By default the four built-in policies.
    machines
        The number of machines, or a `Shop`.
    jobs
        A number of processes (-1 for one a core), or a Dask client.
    checkpoints
        A folder that keeps each finished instance, so that a run that is killed can resume. It
        knows models by their names: empty it after editing one.
    time_limit
        Seconds for each solve.

    Returns
    -------
    One row for each instance, policy and scenario; `measures` condenses it.
    """
    instances = list(instances)
    makers = named(models)
    count_workers(jobs)
    if not instances or not all(isinstance(instance, Instance) for instance in instances):
        raise RobschedError("A study needs one or more study.Instance objects.")
    settings = makers, machines, in_seconds(time_limit, "time_limit")
    done: dict[int, Records] = {}
    if checkpoints is not None:
        paths = [
            make_folder(checkpoints) / f"{_fingerprint(each, *settings)}.json" for each in instances
        ]
        done = {number: records for number, path in enumerate(paths) if (records := _kept(path))}
    left = [number for number in range(len(instances)) if number not in done]
    if left:
        load_common_kernels(Clock())  # Compile here, once, rather than in every worker.
    with tqdm(
        total=len(instances), initial=len(done), unit="instance", delay=1, disable=not is_watched()
    ) as bar:
        for place, records in in_parallel(
            _run_instance, [(instances[k], *settings) for k in left], jobs
        ):
            done[left[place]] = records
            if checkpoints is not None:
                with replacing(paths[left[place]]) as draft:
                    draft.write_text(json.dumps(records), encoding="ascii")
            bar.update()
    return pd.DataFrame(
        [{"instance": number} | row for number in sorted(done) for row in done[number]]
    )


def _fingerprint(
    instance: Instance, makers: dict[str, Maker], machines: int | Shop, time_limit: float | None
) -> str:
    settings = repr(arguments_of(machines)) if isinstance(machines, Shop) else machines, time_limit
    facts = describe_set(instance.uncertainty) | {"tasks": repr(instance.uncertainty.tasks)}
    models = [(name, getattr(maker, "__qualname__", "")) for name, maker in makers.items()]
    text = json.dumps(
        encode(
            [facts, inputs.array(instance.scenarios, "scenarios"), models, settings, __version__]
        )
    )
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _kept(path: Path) -> Records | None:
    with suppress(OSError, ValueError):
        records: Records = json.loads(path.read_text(encoding="ascii"))
        return records
    return None


@passing_ctrl_c_on()
def _run_instance(
    instance: Instance, makers: dict[str, Maker], machines: int | Shop, time_limit: float | None
) -> Records:
    uncertainty = instance.uncertainty
    plans = {}
    seconds = {}
    records = []
    scenarios = inputs.by_task(instance.scenarios, "scenarios", uncertainty.tasks, uncertainty.n, 2)
    load_common_kernels(Clock())
    for name, maker in makers.items():
        began = time.perf_counter()
        plans[name] = maker(uncertainty, machines).solve(time_limit)
        seconds[name] = time.perf_counter() - began
    rules = rules_of(as_shop(machines), uncertainty.tasks, uncertainty.n)
    hindsight = [hindsight_makespan(rules, d) for d in scenarios]
    adaptive = next((plans[name] for name, maker in makers.items() if maker is Adaptive), None)
    for name, plan in plans.items():
        facts = {"n": uncertainty.n, "gamma": getattr(uncertainty, "gamma", np.nan), "policy": name}
        facts |= {"promise": plan.promise, "bound": plan.bound}
        facts["suboptimal_first"] = _starts_badly(plan, adaptive, instance, time_limit)
        for number, d in enumerate(scenarios):
            began = time.perf_counter()
            schedule = plan.simulate(d, replan=True)
            outcome = {"scenario": number, "cost": schedule.cost, "makespan": schedule.makespan}
            outcome |= {
                "hindsight": hindsight[number],
                "seconds": seconds[name] + time.perf_counter() - began,
            }
            records.append(facts | outcome)
    return records


def _starts_badly(
    plan: Plan, adaptive: Plan | None, instance: Instance, time_limit: float | None
) -> float:
    """0 if some optimal adaptive policy starts as `plan` does, 1 if none does, else NaN."""
    if adaptive is None or adaptive.status != "optimal" or set(plan.first) == {None}:
        return np.nan
    are_machines_alike = adaptive._game.facts.never_idles
    if plan.first == adaptive.first or (
        are_machines_alike and set(plan.first) == set(adaptive.first)
    ):
        return 0.0
    if not are_machines_alike:
        return np.nan
    first = [plan._game.task_names.index(task) for task in plan.first if task is not None]

    class SameStart(Adaptive):
        """The best adaptive policy among those that open as the plan does."""

        def dispatch(self, s: State) -> Start:
            """Only the plan's first tasks may start before anything has ended."""
            return Start(s.waiting if s.finished else first)

    best = SameStart(instance.uncertainty, len(plan.first)).solve(time_limit)
    limit = adaptive.promise * (1 + OPTIMAL)
    return 0.0 if best.promise <= limit else 1.0 if best.bound > limit else np.nan
