"""The strategy search, for the makespan of a budget set on machines that never idle.

The test of an escape is a search of its own, higher on the same stack. A search whose first frame
is k plays from `states[k - 1]`, and must exceed the `bar` of frame k - 1. Only the lowest search
proves a promise: a test that fails wrongly just makes it answer a needless reply.
"""

from typing import Any

import numba
import numpy as np

from robsched.algorithms.core.kernels import EXHAUSTED, FOUND, PAUSED
from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.algorithms.exact.kernels.budget_states import (
    RULES,
    SCRATCH,
    STATE,
    TASKS,
    force_by_hindsight,
    recall,
    size_of,
    slot_of,
)
from robsched.algorithms.exact.kernels.strategy_frames import (
    FRAME,
    build,
    next_option,
    observe,
    push,
)
from robsched.algorithms.exact.kernels.tableau import (
    SOLVED,
    STUCK,
    VALUE,
    VARIABLE,
    is_feasible,
    is_refuted,
    maximise,
    resolve,
    weight_of,
)
from robsched.common.arrays import Bools, Floats
from robsched.common.tolerances import CANCELLATION, OPTIMAL

__all__ = ["FRAME", "GAVE_UP", "RULES", "SCRATCH", "STATE", "VARIABLE", "attack"]

GAVE_UP = 3
"""The arrays are full, or a program's answer failed its check."""
_BEGIN = 0
_TRY = 1
_SCAN = 2
_GO_ON = 3
_FIRST_SHARE = 0.1
"""Replies that hold nature to this share of the hoped gain are answered first: they cut deepest."""


@helper
def _find_hope(program: Any, k: int, table: Any, scratch: Floats, is_observed: bool) -> int:
    """Move `entry` down to a frame with a reply that may escape, and return that reply, or -1."""
    rules, frames, states, tableau = program
    frame = frames[k]
    state = states[k]
    while frame.entry >= frame.first:
        entry = frames[frame.entry]
        replies = entry.waiting & -entry.waiting if rules.is_listed else entry.waiting
        replies &= ~entry.answered
        if entry.is_open and replies:
            if rules.is_listed:
                return size_of(replies - 1)
            if not is_observed:
                now = observe(rules, states[frame.first - 1], entry, tableau, state)
                frame.bar = frame.goal - now
                slot = slot_of(rules, state, len(table))
                if not recall(rules, state, table[slot]):
                    force_by_hindsight(rules, state, scratch)
                    table[slot] = states[k]
            hope = -1
            least = np.inf
            for task in range(rules.n):
                if replies >> task & 1 and state.forced[task] < frame.bar - CANCELLATION:
                    if state.escaped[task] <= frame.bar + CANCELLATION:
                        return task
                    # Starting an uncertain task early leaves nature the least to answer with.
                    score = max(state.forced[task], 0.0) - rules.deviation[task] / 2
                    if score < least:
                        hope = task
                        least = score
            if hope >= 0:
                return hope
        frame.entry = frame.entry - 1
        is_observed = False
    return -1


@helper
def _blame_rows(tableau: Floats, variables: Any, reason: int, culprits: Bools) -> None:
    if variables[reason].count:
        culprits[variables[reason].owner] = True
    for column in range(1, tableau.shape[1]):
        if weight_of(tableau, variables, reason, column):
            culprits[variables[int(tableau[0, column])].owner] = True


@helper
def _jump_back(frames: Any, k: int, blamed: Bools) -> int:
    """Pop frames down to the last one in `blamed[0]`, which takes over the blame on the others."""
    first = frames[k].first
    while k >= first and not blamed[0, k]:
        if k > first:
            frames[frames[k].parent].answered ^= 1 << frames[k].reply
        k -= 1
    for other in range(first, k):
        blamed[k, other] |= blamed[0, other]
    return k


@helper
def _record(rules: Any, line: Any, tableau: Floats, variables: Any, cells: Floats) -> None:
    """Raise the floor to a strategy's value as its events draw together. Note its first line."""
    spare = cells[: tableau.size].reshape(tableau.shape)
    value = tableau[VALUE, 0]
    for task in range(rules.n):
        rules.spent[task] = tableau[line[task], 0] if line[task] else 0.0
    for gap in (0.0, rules.band):
        for v in range(len(tableau)):
            for column in range(tableau.shape[1]):
                spare[v, column] = tableau[v, column]
        if resolve(spare, variables, gap):
            value = max(value, spare[VALUE, 0])
            # With the wider gap, a run reads the events as they are meant.
            for task in range(rules.n if gap else 0):
                rules.spent[task] = spare[line[task], 0] if line[task] else 0.0
    rules.floor = min(value, rules.cutoff)


_RECORDS = [numba.from_dtype(each)[::1] for each in (RULES, FRAME, STATE, STATE, VARIABLE)]


@compiled(numba.i8(*_RECORDS, numba.f8[::1], numba.f8[:, :, ::1], numba.b1[:, ::1], numba.i8))
def attack(
    settings: Any,
    frames: Any,
    states: Any,
    table: Any,
    variables: Any,
    cells: Floats,
    scratch: Floats,
    blamed: Bools,
    steps: int,
) -> int:
    """Raise `floor` to what the next better strategy forces, and leave its overruns in `spent`.

    `blamed[k]` has the frames whose choices made the options of frame k fail so far.
    """
    rules = settings[0]
    k = rules.depth
    phase = rules.phase
    if phase == _BEGIN:
        push(rules, frames, 1, 0, -1, True)
        k = 1
        phase = _TRY
    while steps > 0:
        frame = frames[k]
        below = frames[k - 1]
        first = frame.first
        own = variables[frame.offset :]
        bar = frames[first - 1].bar if first > 1 else rules.floor + rules.tolerance
        has_option = phase == _TRY and next_option(rules, states[first - 1], frame, bar)
        if has_option:
            rows = below.height + TASKS + 3 * rules.machines + 2
            room = rows * (below.width + TASKS + 2)
            if k + 1 == len(frames) or rows > len(own) or frame.at + 2 * room > len(cells):
                return GAVE_UP
            build(rules, states[first - 1], frames, k, cells, own)
        size = frame.height * frame.width if has_option or phase != _TRY else 0
        tableau = cells[frame.at : frame.at + size].reshape(size and frame.height, frame.width)
        steps -= 40 + size // 16 * has_option
        if phase == _TRY:
            reason = maximise(tableau, own, bar) if has_option else VALUE
            if reason == SOLVED:
                frame.entry = k
                frame.goal = bar
                phase = _SCAN
                if first == 1:
                    gain = min(tableau[VALUE, 0], rules.cutoff) - bar
                    frame.goal = rules.floor + gain * (_FIRST_SHARE if gain > OPTIMAL else 1.0)
                continue
            for other in range(first, k + 1):
                is_behind = other < k and (blamed[k, other] or other == frame.parent)
                blamed[0, other] = is_behind and not has_option
            if has_option:
                if reason == STUCK or (first == 1 and not is_refuted(tableau, own, reason, bar)):
                    return GAVE_UP
                _blame_rows(tableau, own, reason, blamed[0])
            k = _jump_back(frames, k, blamed)
            if k == 0:
                return EXHAUSTED
            if k < first:
                states[k].escaped[frames[first].reply] = frames[k].bar
                phase = _GO_ON
                table[slot_of(rules, states[k], len(table))] = states[k]
            continue
        hope = _find_hope((rules, frames, states, tableau), k, table, scratch, phase == _GO_ON)
        most = min(tableau[VALUE, 0], rules.cutoff) - rules.tolerance
        if hope >= 0:
            escapes = rules.is_listed or states[k].escaped[hope] <= frame.bar + CANCELLATION
            push(rules, frames, k + 1, frame.entry, hope, not escapes)
            k = k + 1
            phase = _TRY
            blamed[k, first:k] = False
        elif not is_feasible(tableau, own):
            return GAVE_UP
        elif first > 1:
            k = first - 1
            phase = _GO_ON
            states[k].forced[frames[first].reply] = bar
            table[slot_of(rules, states[k], len(table))] = states[k]
        elif frame.goal < most - CANCELLATION:
            # Just under what is now certain, so that the strategy that forces it is still found.
            rules.floor = max(rules.floor, frame.goal - 2 * rules.tolerance)
            frame.entry = k
            frame.goal = most
            phase = _SCAN
        else:
            _record(rules, frames[1].line, tableau, own, cells[frame.at + size :])
            rules.depth = k
            rules.phase = _TRY
            blamed[k, :k] = True
            return FOUND
    rules.depth = k
    rules.phase = phase
    return PAUSED
