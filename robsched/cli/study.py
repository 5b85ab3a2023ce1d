"""`robsched study`."""

import itertools
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext

from robsched import study
from robsched.analysis.policies import Models
from robsched.cli import output
from robsched.common.atomic import make_folder, replacing
from robsched.common.inputs import whole
from robsched.common.parallel import Jobs
from robsched.errors import RobschedError
from robsched.models.builtin import Static, TwoStage
from robsched.study import report
from robsched.study.performance import LABELS

_SIZES = (10, 15, 20)
_TENTHS = range(1, 7)


def run(options: Namespace) -> None:
    """Run one of the paper's studies, resuming if it can, and write its tables and figures."""
    is_large = options.name == "large"
    instances = _instances(options, is_large)
    models: Models | None = None
    if is_large:
        models = {"two-stage": TwoStage, "list": study.CertifiedList, "static": Static}
    with _workers(options.jobs) as jobs:
        folder = make_folder(options.out or f"study-{options.name}")
        results = study.run(
            instances, models, jobs=jobs, checkpoints=folder / "checkpoints", time_limit=None
        )
    table = study.measures(results)
    summary = (
        report.by_budget(table) if is_large else report.summary(table).reset_index(names="measure")
    )
    for name, frame in (("results", results), ("measures", table), ("summary", summary)):
        with replacing(folder / f"{name}.csv") as draft:
            frame.to_csv(draft, index=False)
    (report.write_large_figures if is_large else report.write_small_figures)(table, folder)
    if options.json:
        output.print_json(table.groupby("policy", sort=False)[list(LABELS)].mean().to_dict("index"))
    else:
        print(summary.to_string(index=False, float_format="{:.4g}".format))
    print(f"Tables and figures are in {folder}", file=sys.stderr)


def _instances(options: Namespace, is_large: bool) -> list[study.Instance]:
    usual = (3, 50) if is_large else (500, 15)
    count = usual[0] if options.instances is None else whole(options.instances, "--instances", 1)
    scenarios = usual[1] if options.scenarios is None else options.scenarios
    seed = whole(options.seed, "--seed", 0)
    if not is_large:
        generate = study.type1_instance if options.name == "type1" else study.type2_instance
        return [generate([seed, number], scenarios=scenarios) for number in range(count)]
    return [
        study.budget_instance([seed, number, n, tenths], n, tenths / 10, scenarios)
        for number, n, tenths in itertools.product(range(count), _SIZES, _TENTHS)
    ]


def _workers(jobs: str) -> AbstractContextManager[Jobs]:
    if "://" not in jobs:
        try:
            return nullcontext(int(jobs))
        except ValueError:
            raise RobschedError(
                f"--jobs takes a number, or an address like tcp://HOST:PORT; got {jobs!r}."
            ) from None
    try:
        from distributed import Client

        client: AbstractContextManager[Jobs] = Client(jobs)
    except ImportError:
        raise RobschedError(
            "A cluster needs Dask: install robsched with the extra [dask]."
        ) from None
    except (OSError, ValueError) as error:
        raise RobschedError(f"Cannot reach the Dask scheduler at {jobs}: {error}") from None
    return client
