"""Which of a sheet's deadlines a plan promises."""

import warnings
from collections import defaultdict
from collections.abc import Callable

from robsched.common.tolerances import NEARLY
from robsched.files.table import quoted
from robsched.plans.plan import Plan

_MOST_SHOWN = 10


def promised_deadlines(
    deadlines: dict[str, float], plan: Plan, shown: Callable[[float], str]
) -> dict[str, bool]:
    """Whether each always holds. A warning also tells those that do fail from the unproven."""
    if not deadlines:
        return {}
    frame = plan.to_frame()
    latest = dict(zip(frame["task"], frame["latest_end"].tolist(), strict=True))
    schedule = plan.simulate(plan.worst_case)
    worst = dict(zip(schedule.tasks, schedule.end.tolist(), strict=True))
    promised = {}
    verdicts = defaultdict(list)
    for task in (task for task in deadlines if task in latest):
        limit = deadlines[task] + NEARLY * plan.promise
        entry = f"{quoted(task)} by {shown(deadlines[task])}"
        promised[task] = latest[task] <= limit
        if promised[task]:
            verdicts["promised"].append(entry)
        elif worst[task] > limit:
            verdicts["missed in the worst case"].append(f"{entry} (ends at {shown(worst[task])})")
        else:
            verdicts["not promised"].append(f"{entry} (only by {shown(latest[task])})")
    lines = ["The plan aims at the last end, and not at the deadlines."]
    for verdict, entries in sorted(verdicts.items()):
        more = f", and {len(entries) - _MOST_SHOWN} more" * (len(entries) > _MOST_SHOWN)
        lines.append(f"Deadlines {verdict}: {', '.join(entries[:_MOST_SHOWN])}{more}.")
    if "not promised" in verdicts and plan.allocation is None:
        lines.append("A static plan may promise more of them.")
    warnings.warn(" ".join(lines), stacklevel=1)
    return promised
