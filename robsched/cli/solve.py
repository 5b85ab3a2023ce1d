"""`robsched solve`."""

from argparse import Namespace

import numpy as np

from robsched.cli import common
from robsched.inputs import name_of
from robsched.models.builtin import POLICIES
from robsched.plans.plan import in_full, listed_order
from robsched.sets.base import title_of


def run(options: Namespace) -> None:
    common.check_outputs(options)
    uncertainty = common.read_set(options)
    plan = POLICIES[options.policy](uncertainty, options.machines).solve(options.time_limit)
    if options.save:
        plan.save(options.save)
    if options.plot:
        common.save_picture(options.plot, plan.simulate(plan.worst_case).plot)
    if not options.json:
        print(f"Set: {title_of(uncertainty)}")
        print(in_full(plan) if options.policy in ("static", "list") else plan)
        return
    facts = {
        name: getattr(plan, name)
        for name in ("promise", "bound", "gap", "status", "first", "method")
    }
    if options.policy == "static":
        shares = (np.flatnonzero(row).tolist() for row in plan.values["x"])
        facts["allocation"] = [
            [name_of(uncertainty.tasks, task) for task in share] for share in shares
        ]
    if options.policy == "list":
        facts["order"] = listed_order(plan)
    common.print_json(facts | {"policy": options.policy, "set": title_of(uncertainty)})
