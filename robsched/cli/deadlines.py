"""Which of a sheet's deadlines a plan promises."""

import warnings
from collections import defaultdict
from typing import Any

from robsched.common import tables
from robsched.common.tolerances import NEARLY
from robsched.errors import OutsideSetWarning
from robsched.files.table import quoted
from robsched.plans.plan import Plan
from robsched.sets.base import UncertaintySet

_MOST_SHOWN = 10


def warn_of_deadlines(
    deadlines: dict[str, float], plan: Plan, uncertainty: UncertaintySet, is_static: bool
) -> None:
    """Sort the deadlines into those that always hold, those that can fail, and the unproven."""
    if not deadlines:
        return
    lower, upper = uncertainty.ranges()
    worst = _ends(plan, plan.worst_case)
    # In fixed sequences no task ends earlier when another takes longer. Other plans may reorder.
    latest = _ends(plan, upper) if is_static or (lower == upper).all() else {}
    verdicts = defaultdict(list)
    for task in (task for task in deadlines if task in worst):
        deadline = deadlines[task]
        slack = NEARLY * plan.promise
        entry = f"{quoted(task)} by {tables.number(deadline)}"
        if min(plan.promise, latest.get(task, plan.promise)) <= deadline + slack:
            verdicts["promised"].append(entry)
        elif worst[task] > deadline + slack:
            verdicts["missed in the worst case"].append(
                f"{entry} (ends at {tables.number(worst[task])})"
            )
        else:
            verdicts["not promised"].append(entry)
    lines = ["The plan aims at the last end, and not at the deadlines."]
    for verdict, entries in sorted(verdicts.items()):
        more = f", and {len(entries) - _MOST_SHOWN} more" * (len(entries) > _MOST_SHOWN)
        lines.append(f"Deadlines {verdict}: {', '.join(entries[:_MOST_SHOWN])}{more}.")
    if "not promised" in verdicts and not is_static:
        lines.append("A static plan may promise more of them.")
    warnings.warn(" ".join(lines), stacklevel=1)


def _ends(plan: Plan, durations: Any) -> dict[Any, float]:
    with warnings.catch_warnings(action="ignore", category=OutsideSetWarning):
        schedule = plan.simulate(durations)
    return dict(zip(schedule.tasks, schedule.end.tolist(), strict=True))
