"""`robsched solve`."""

import math
import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import pandas as pd

from robsched.cli import output
from robsched.cli.dates import calendar_for, dating, time_or_date, with_dates_read
from robsched.cli.deadlines import promised_deadlines
from robsched.cli.problem import read_problem
from robsched.cli.progress import read_progress, with_names
from robsched.common import tables
from robsched.files.rules.shop import deadlines_of
from robsched.models.builtin import POLICIES
from robsched.plans.plan import Plan, in_full
from robsched.plans.schedule import shown_frame
from robsched.sets.base import UncertaintySet, title_of
from robsched.sets.budget import Budget
from robsched.shops.shop import as_shop

_MOST_ROWS = 200


def _in_words(uncertainty: UncertaintySet) -> str:
    if not isinstance(uncertainty, Budget):
        return ""
    return (
        "\n  Each task takes its nominal time or more, and all overruns add up to at most "
        f"{uncertainty.gamma:.3g} full ones."
    )


def _milestones(plan: Plan, as_read: Callable[[float], str]) -> str:
    """Each task's latest end, the earliest first, and any slack."""
    frame = plan.to_frame().sort_values("latest_end", kind="stable")
    shown = frame[:_MOST_ROWS]
    columns = {"task": list(shown["task"]), "latest end": list(map(as_read, shown["latest_end"]))}
    if "slack" in frame:
        columns["slack"] = [
            "done" if math.isnan(each) else each for each in shown["slack"].tolist()
        ]
    rows = tables.shortened(list(zip(*columns.values(), strict=True)), _MOST_ROWS, len(frame))
    title = "Latest ends" if "slack" in frame else "Latest ends (--policy static gives the slack)"
    return tables.text_table(title, list(columns), rows)


def _with_milestones(schedule: pd.DataFrame, plan: pd.DataFrame) -> pd.DataFrame:
    """A schedule's frame with the plan's latest ends and slack. A finished task has no slack."""
    row_of = {task: row for row, task in enumerate(plan["task"])}
    added = plan.iloc[[row_of[task] for task in schedule["task"]]].reset_index(drop=True)
    frame = schedule.assign(latest_end=added["latest_end"])
    if "slack" in plan:
        frame["slack"] = added["slack"].astype(object).where(added["slack"].notna(), None)
    return frame


def run(options: Namespace) -> None:
    """Solve the files' problem under one policy, write the files asked for, and print the plan."""
    options.source = with_dates_read(options, options.source)
    deadlines = deadlines_of(options.source)
    rows, now = read_progress(options, options.source)
    uncertainty, shop, account = read_problem(options)
    seconds = options.time_limit if options.work is None else None
    model = POLICIES[options.policy](uncertainty, shop)
    progress = rows and with_names(rows, uncertainty, as_shop(shop))
    plan = model.solve(seconds, work=options.work, progress=progress, now=now)
    as_read = partial(time_or_date, calendar_for(options, options.source))
    promised = promised_deadlines(deadlines, plan, as_read)
    sheet = options.source.sheet
    is_project = as_shop(shop).machines is None or (sheet is not None and sheet.table.is_project)
    if options.save:
        plan.save(options.save)
    if options.plot or options.out:
        schedule = plan.simulate(plan.worst_case)
        if options.out:
            frame = shown_frame(schedule, schedule.to_frame(**dating(options)))
            if as_shop(shop).machines is None:
                frame = _with_milestones(frame, plan.to_frame(**dating(options)))
            output.save_table(options.out, frame)
        if options.plot:
            output.save_picture(options.plot, lambda: schedule.plot(**dating(options)))
    if not options.json:
        shown = in_full(plan) if options.policy in ("static", "list") else repr(plan)
        if account.unit:
            shown = re.sub(r"(?m)^  (promise|bound) .*", rf"\g<0> {account.unit}", shown)
        print(f"Set: {title_of(uncertainty)}{_in_words(uncertainty)}", shown, sep="\n")
        if is_project:
            print(_milestones(plan, as_read))
        print(account)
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
    if is_project:
        table = plan.to_frame()
        for name in table.columns.intersection(["latest_end", "slack"]):
            facts[name] = dict(zip(table["task"], table[name].tolist(), strict=True))
    if promised:
        facts["deadlines"] = promised
    facts |= {"policy": options.policy, "set": title_of(uncertainty)}
    output.print_json(facts | {"unit": account.unit, "read": asdict(account)})
