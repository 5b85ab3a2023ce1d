"""`robsched solve`."""

import re
from argparse import Namespace
from dataclasses import asdict

from robsched.cli import output
from robsched.cli.dates import dating, with_dates_read
from robsched.cli.deadlines import warn_of_deadlines
from robsched.cli.problem import read_problem
from robsched.files.rules.shop import deadlines_of
from robsched.models.builtin import POLICIES
from robsched.plans.plan import in_full
from robsched.sets.base import UncertaintySet, title_of
from robsched.sets.budget import Budget


def _in_words(uncertainty: UncertaintySet) -> str:
    if not isinstance(uncertainty, Budget):
        return ""
    return (
        "\n  Each task takes its nominal time or more, and all overruns add up to at most "
        f"{uncertainty.gamma:.3g} full ones."
    )


def run(options: Namespace) -> None:
    """Solve the files' problem under one policy, write the files asked for, and print the plan."""
    options.source = with_dates_read(options, options.source)
    deadlines = deadlines_of(options.source)
    uncertainty, shop, account = read_problem(options)
    seconds = options.time_limit if options.work is None else None
    plan = POLICIES[options.policy](uncertainty, shop).solve(seconds, work=options.work)
    warn_of_deadlines(deadlines, plan, uncertainty, options.policy == "static")
    if options.save:
        plan.save(options.save)
    if options.plot or options.out:
        schedule = plan.simulate(plan.worst_case)
        if options.out:
            output.save_schedule(options.out, schedule, dating(options))
        if options.plot:
            output.save_picture(options.plot, lambda: schedule.plot(**dating(options)))
    if not options.json:
        shown = in_full(plan) if options.policy in ("static", "list") else repr(plan)
        if account.unit:
            shown = re.sub(r"(?m)^  (promise|bound) .*", rf"\g<0> {account.unit}", shown)
        print(f"Set: {title_of(uncertainty)}{_in_words(uncertainty)}", shown, account, sep="\n")
        if account.runs == 1 and options.overrun is None:
            print("One duration a task allows for no overrun. To allow for one: --overrun 50%")
        return
    facts = {
        name: getattr(plan, name)
        for name in ("promise", "bound", "gap", "status", "first", "method")
    }
    if options.policy == "static":
        shares = plan.allocation or {}
        facts |= {"allocation": list(shares.values()), "machines": list(shares)}
        facts["after"] = plan.after
    if options.policy == "list":
        facts["order"] = plan.order
    facts |= {"policy": options.policy, "set": title_of(uncertainty)}
    output.print_json(facts | {"unit": account.unit, "read": asdict(account)})
