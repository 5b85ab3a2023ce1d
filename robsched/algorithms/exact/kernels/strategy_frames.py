"""A strategy of nature on a budget set, as a stack with a frame for each reply that it answers.

A frame holds nature's option, and the program of the strategy so far. Each variable is the share of
its deviation by which a task overruns. Idle machines are filled one by one, with no event between.
"""

from typing import Any

import numpy as np

from robsched.algorithms.core.kernels.jit import helper
from robsched.algorithms.exact.kernels.budget_states import TASKS, highest, size_of
from robsched.algorithms.exact.kernels.tableau import VALUE, add_column, add_row, add_term
from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, ROUNDING

_NO_EVENT = -1
_WHOLE = (
    # The first frame of its search, whose reply it answers, and which of its own are answered.
    *("first", "parent", "reply", "answered", "forks"),
    # Nature's turn, and the options that are left.
    *("waiting", "running", "singles", "tied"),
    # The option, and what follows. An open frame leaves the scheduler to move.
    *("event", "now", "outlasting", "is_open"),
    # Where its variables and its tableau lie, and whose replies are being tested at its solution.
    *("offset", "at", "height", "width", "entry"),
)
FRAME = np.dtype(
    [
        *((name, "i8") for name in _WHOLE),
        *((name, "f8") for name in ("goal", "bar", "overhang")),
        *((name, "i8", TASKS) for name in ("chain", "line")),
    ]
)
"""A task ends at the sum of the durations in its `chain`, and `line` has their variables, or 0."""


@helper
def push(rules: Any, frames: Any, k: int, parent: int, reply: int, is_new: bool) -> None:
    """Make frame k nature's turn after a reply, in the same search or in a new one."""
    frame = frames[k]
    before = frames[parent]
    below = frames[k - 1]
    started = 1 << reply if reply >= 0 else 0
    frame.first = k if is_new else below.first
    frame.parent = parent
    frame.reply = reply
    frame.waiting = before.waiting & ~started
    frame.running = before.running & ~before.event | started
    # The state of a test has counted in how long its tasks have run.
    frame.now, frame.outlasting = (0, 0) if is_new and k > 1 else (before.now, before.outlasting)
    # One reply can share the durations that lead here; the others need a copy.
    frame.forks = is_new or before.answered != 0
    frame.offset = below.offset + below.height * is_new
    frame.at = below.at + below.height * below.width
    for task in range(rules.n):
        frame.chain[task] = 1 << task if is_new else before.chain[task]
        frame.line[task] = 0 if is_new else before.line[task]
    if not is_new:
        frame.chain[reply] = before.now | started
        before.answered |= started
    frame.singles = frame.running
    frame.tied = 0
    if frame.waiting and size_of(frame.running) < rules.machines:
        frame.singles = _NO_EVENT
    elif size_of(frame.waiting) <= 1:
        # The last task follows whichever machine frees first, and ties change nothing.
        frame.singles |= frame.waiting
    else:
        frame.tied = frame.running & ~rules.untied


@helper
def next_option(rules: Any, state: Any, frame: Any, bar: float) -> bool:
    """Move on to an event that the ranges allow, or to a task that could end last above `bar`."""
    frame.answered = 0
    frame.is_open = frame.singles == _NO_EVENT or size_of(frame.waiting) > 1
    if frame.singles == _NO_EVENT:
        frame.singles = frame.event = 0
        return True
    while frame.singles or frame.tied:
        event = frame.tied
        least = np.inf
        for task in range(rules.n):
            if frame.singles >> task & 1:
                end = highest(rules, state, frame.chain[task] & ~frame.waiting, 0)
                if end < least:
                    event = 1 << task
                    least = end
        if frame.singles:
            frame.singles ^= event
        else:
            frame.tied = (event - 1) & frame.running & ~rules.untied
            if size_of(event) < 2:
                continue
        frame.event = event
        frame.outlasting = frame.running & ~event
        frame.now = frame.chain[size_of((event & -event) - 1)]
        if _is_in_range(rules, state, frame, bar):
            return True
    return False


@helper
def _is_in_range(rules: Any, state: Any, frame: Any, bar: float) -> bool:
    for task in range(rules.n):
        if not frame.running >> task & 1:
            continue
        end = frame.chain[task]
        now = frame.now
        is_ending = frame.event >> task & 1
        if not frame.is_open:
            counts = is_ending or frame.event == frame.waiting
            fails = counts and highest(rules, state, end | frame.event, 0) <= bar
        elif is_ending:
            overlap = min(highest(rules, state, end, now), highest(rules, state, now, end))
            fails = (end ^ now) & rules.untied != 0 or overlap < -rules.band
        else:
            fails = highest(rules, state, end, now) < rules.margin - ROUNDING
        if fails:
            return False
    return True


@helper
def build(rules: Any, state: Any, frames: Any, k: int, cells: Floats, variables: Any) -> None:
    """The program of the frame below, with this one's line and option."""
    frame = frames[k]
    below = frames[k - 1]
    before = frames[frames[k].parent]
    is_first = frame.first == k
    everything = state.waiting | state.running
    unfinished = frame.waiting | frame.running
    hidden = 0
    frame.overhang = 0.0
    for task in range(rules.n):
        reach = rules.deviation[task] * min(state.cap[task], state.budget)
        if frame.forks and unfinished >> task & 1 and reach > 0:
            hidden |= 1 << task
        if (unfinished & ~frame.event) >> task & 1:
            overhang = (rules.machines - 1) * (state.base[task] + reach)
            for later in range(task + 1 if frame.waiting >> task & 1 else 0, rules.n):
                overhang -= state.base[later] * (rules.is_listed & frame.waiting >> later)
            frame.overhang = max(frame.overhang, overhang)
    height, width = (VALUE + 1, VALUE + 1) if is_first else (below.height, below.width)
    room = height + size_of(hidden) + 3 * rules.machines
    frame.width = width + size_of(hidden)
    tableau = cells[frame.at : frame.at + room * frame.width].reshape(room, frame.width)
    tableau[:] = 0.0
    if is_first:
        top = highest(rules, state, everything, 0) + 2.0
        add_column(tableau, variables, VALUE, 1, -top, top, top)
    else:
        for v in range(height):
            old = cells[below.at + v * width :]
            for column in range(width):
                tableau[v, column] = old[column]
    for task in range(rules.n):
        if hidden >> task & 1:
            add_column(tableau, variables, height, width, 0.0, state.cap[task], 0.0)
            frame.line[task] = height
            height = height + 1
            width = width + 1
    frame.height = height + (hidden != 0)
    program = (rules, state, frame, tableau, variables)
    cause = k if is_first else frame.parent
    if hidden:
        add_row(variables, height, -state.budget, 0.0, cause)
        for task in range(rules.n):
            if frame.line[task]:
                add_term(tableau, variables, height, frame.line[task], -1.0)
    for task in range(rules.n):
        if not frame.running >> task & 1:
            continue
        end = frame.chain[task]
        is_ending = frame.event >> task & 1
        if (hidden & before.outlasting) >> task & 1 and (k == 1 or not is_first):
            _require(program, end, before.now, 0.0, 0.0, rules.margin, cause)
        if not frame.is_open:
            if is_ending or frame.event == frame.waiting:
                _require(program, end | frame.event, 0, 1.0, 0.0, 0.0, k)
        elif frame.event and not is_ending:
            _require(program, end, frame.now, 0.0, 0.0, rules.margin, k)
        elif is_ending and end != frame.now:
            _require(program, end, frame.now, 0.0, 0.0, -rules.band, k)
            _require(program, frame.now, end, 0.0, 0.0, -rules.band, k)
    if frame.is_open and (frame.forks or frame.overhang < before.overhang):
        # The task that ends last starts no later than the average load of those not listed later.
        _require(program, everything, 0, float(rules.machines), -frame.overhang, 0.0, k)


@helper
def _require(
    program: Any, plus: int, minus: int, weight: float, lower: float, gap: float, owner: int
) -> None:
    """One sum of durations, less another and `weight` times the value, is at least lower + gap."""
    rules, state, frame, tableau, variables = program
    v = frame.height
    add_row(variables, v, lower + gap, gap, owner)
    add_term(tableau, variables, v, VALUE, -weight)
    for task in range(rules.n):
        sign = (plus >> task & 1) - (minus >> task & 1)
        variables[v].lower -= sign * state.base[task]
        if sign and frame.line[task]:
            add_term(tableau, variables, v, frame.line[task], sign * rules.deviation[task])
    frame.height += 1


@helper
def observe(rules: Any, start: Any, frame: Any, tableau: Floats, state: Any) -> float:
    """Fill in the state that an open frame reaches at a program's solution. Returns its time."""
    state.waiting = frame.waiting
    state.running = frame.running & ~frame.event
    now = 0.0
    budget = start.budget
    for task in range(rules.n):
        state.base[task] = start.base[task]
        state.cap[task] = start.cap[task]
        state.forced[task] = -np.inf
        state.escaped[task] = np.inf
        if frame.line[task] and not (state.waiting | state.running) >> task & 1:
            spent = tableau[frame.line[task], 0]
            state.base[task] += spent * rules.deviation[task]
            budget -= spent
        now += state.base[task] * (frame.now >> task & 1)
    for task in range(rules.n):
        if state.running >> task & 1:
            end = -now
            for link in range(rules.n):
                end += state.base[link] * (frame.chain[task] >> link & 1)
            if frame.outlasting >> task & 1 and end < rules.margin and state.cap[task] > 0:
                spent = (rules.margin - end) / rules.deviation[task]
                state.cap[task] = max(state.cap[task] - spent, 0.0)
                budget = budget - spent
                end = rules.margin
            state.base[task] = end
    state.budget = budget if budget > CANCELLATION else 0.0
    return now
