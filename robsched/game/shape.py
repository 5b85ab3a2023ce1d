"""Recognises the games that have a fast route, from what their moves declare at every state."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp

from robsched.game.formulas import ALLOCATION, Duty, Formula
from robsched.game.moves import Move, Order, Reveal, Start
from robsched.game.tracing import ALL_WAITING, Trace
from robsched.solvers.cvx import same_tree


@dataclass(frozen=True)
class Shape:
    """What is proved of a game. It rests only on moves that look at no state."""

    flow: str | None
    """How tasks reach machines, where the stages restrict nothing: "static", "rounds" (some
    dispatching, then static), "hindsight", "adaptive" or "list"."""
    cost: Formula | None
    """The cost, where it is the same at every state."""
    is_plain: bool
    """Whether there is a flow, and the cost is the makespan."""

    @property
    def is_always_busy(self) -> bool:
        """Whether the cost sees only completion times, and no machine idles while tasks wait."""
        sees_machines = self.cost is None or ALLOCATION in self.cost.variables
        return self.flow in ("adaptive", "list") and (self.is_plain or not sees_machines)


def shape_of(moves: Sequence[Move], traces: Sequence[Trace | None]) -> Shape:
    last = traces[-1]
    cost = last.cost if last is not None else None
    words = []
    for move, trace in zip(moves[:-1], traces, strict=False):
        word = _word(trace)
        words.append(word + ("*" if move.repeat is None else "+" if move.repeat > 1 else ""))
    text = " ".join(word for word in words if word)
    flow = {
        "allocate": "static",
        "reveal allocate": "hindsight",
        "order": "list",
        "start* finish": "adaptive",
    }.get(text)
    if text.replace("+", "").replace("start finish ", "") == "allocate" and text.startswith(
        "start"
    ):
        flow = "rounds"
    is_plain = False
    if flow is not None and cost is not None:
        is_plain = is_largest_load(cost) or (flow in ("adaptive", "list") and is_last_end(cost))
    return Shape(flow, cost, is_plain)


def _word(trace: Trace | None) -> str:
    if trace is None or trace.variables.keys() - {ALLOCATION}:
        return "?"
    if trace.duties:
        return "allocate" if trace.action is None and assigns_each_task(trace.duties) else "?"
    if trace.action in (Start, Order, Reveal) and trace.tasks != ALL_WAITING:
        return "?"
    return "" if trace.action is None else trace.action.__name__.lower()


def is_last_end(cost: Formula) -> bool:
    return same_tree(cost.expression, cp.max(cost.symbols.end))


def is_largest_load(cost: Formula) -> bool:
    return same_tree(cost.expression, cp.max(cost.symbols.x @ cost.symbols.d))


def assigns_each_task(duties: Sequence[Duty]) -> bool:
    """Whether the duties say that each task has one machine, and nothing else."""
    return bool(duties) and all(
        ALLOCATION in duty.variables
        and same_tree(duty.constraint, cp.sum(duty.variables[ALLOCATION], axis=0) == 1)
        for duty in duties
    )
