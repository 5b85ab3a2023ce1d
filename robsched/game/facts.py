"""What is proved of a game, for the methods to ask. It rests only on moves that read no state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from robsched.game.formulas import ALLOCATION, Formula
from robsched.game.moves import Move, Order, Reveal, Start
from robsched.game.recognition import assigns_each_task, is_largest_load, is_last_end
from robsched.game.symbols import TIMES
from robsched.game.tracing import ALL_WAITING, Trace
from robsched.sets.maxima import Maxima
from robsched.shops.rules import Rules

Flow = Literal["static", "rounds", "hindsight", "adaptive", "list", "own"]

_FLOWS: dict[str, Flow] = {
    "allocate": "static",
    "reveal allocate": "hindsight",
    "order": "list",
    "start* finish": "adaptive",
}


@dataclass(frozen=True, eq=False)
class Facts:
    """The properties of a game that decide which methods apply. In doubt, one is false."""

    rules: Rules
    moves: Sequence[Move]
    traces: Sequence[Trace | None]
    """Each move's trace, where it is the same at every state."""
    has_begun: bool = False
    """Whether the game begins in mid-run, so that machines may have stood idle already."""

    @cached_property
    def flow(self) -> Flow:
        """How tasks reach machines, where the stages restrict nothing.

        "rounds" is some dispatching, and then an allocation of the rest. "own" is any other game.
        """
        words = [
            _word(trace) + ("*" if move.repeat is None else "+" if move.repeat > 1 else "")
            for move, trace in zip(self.moves[:-1], self.traces, strict=False)
        ]
        text = " ".join(word for word in words if word)
        rest = text.replace("+", "").replace("start finish ", "")
        return (
            "rounds" if rest == "allocate" and text.startswith("start") else _FLOWS.get(text, "own")
        )

    def rounds_from(self, step: int) -> int:
        """In a flow of "rounds", the events that are seen from this move on."""
        pairs = zip(self.moves[step:], self.traces[step:], strict=True)
        return sum(move.repeat or 0 for move, trace in pairs if trace and trace.action is Start)

    @cached_property
    def assigns_each_task(self) -> bool:
        """Whether some constraint says by itself that every task has one machine."""
        requirements = (each for trace in self.traces if trace for each in trace.requirements)
        return any(assigns_each_task((each,)) for each in requirements)

    def relaxed(self, cost: Formula) -> "Facts":
        """The facts with this cost, and without the constraints that have no variables in them."""
        *traces, last = (
            trace
            and replace(trace, requirements=tuple(r for r in trace.requirements if r.variables))
            for trace in self.traces
        )
        return replace(self, traces=[*traces, last and replace(last, cost=cost)])

    @cached_property
    def cost(self) -> Formula | None:
        """The cost, where it is the same at every state."""
        return None if self.traces[-1] is None else self.traces[-1].cost

    @property
    def is_regret(self) -> bool:
        """Whether what counts is the regret of `cost`. All other facts are of the cost itself."""
        return self.traces[-1] is not None and self.traces[-1].is_regret

    @cached_property
    def _waits(self) -> list[bool]:
        return [trace.may_wait for trace in self.traces if trace and trace.action is Start]

    @cached_property
    def never_idles(self) -> bool:
        """Whether the machines are alike and of speed 1, and none idles while it could work."""
        is_plain = self.rules.is_plain and not self.has_begun
        return self.flow != "own" and is_plain and not any(self._waits)

    @cached_property
    def is_makespan(self) -> bool:
        """Whether the cost is the time at which the last task ends."""
        if self.cost is None:
            return False
        return is_last_end(self.cost) or (self.never_idles and is_largest_load(self.cost))

    @cached_property
    def balances_loads(self) -> bool:
        """Whether the cost is the largest load, in whatever order a machine runs its tasks."""
        return self.never_idles and self.is_makespan

    @cached_property
    def costs_only_times(self) -> bool:
        """Whether the cost is known, and sees no machines and no variables."""
        return self.is_makespan or (self.cost is not None and not self.cost.variables)

    @cached_property
    def is_regular(self) -> bool:
        """Whether the cost sees only durations and times, and never falls when a time rises."""
        if self.is_makespan:
            return True
        return self.costs_only_times and self.cost is not None and self.cost.rises_with(TIMES)

    @cached_property
    def cost_in_times(self) -> Maxima | None:
        """The cost, where it is piecewise affine in durations and times, and not the makespan."""
        is_other = self.costs_only_times and not self.is_makespan
        return self.cost.maxima({}) if is_other and self.cost and self.cost.is_piecewise else None

    @cached_property
    def is_always_busy(self) -> bool:
        """Whether a task is dispatched whenever a machine is free, and any machine will do."""
        return self.flow in ("adaptive", "list") and self.never_idles and self.costs_only_times

    @cached_property
    def plays_lists(self) -> bool:
        """Whether the scheduler can follow any list that respects the shop."""
        can_hold_back = self.rules.is_plain or all(self._waits)
        return self.flow == "list" or (self.flow == "adaptive" and can_hold_back)

    @cached_property
    def plays_sequences(self) -> bool:
        """Whether the scheduler can follow any fixed sequences, or do at least as well."""
        if self.flow in ("own", "list"):
            return False
        return all(self._waits) or (self.never_idles and self.is_regular)


def _word(trace: Trace | None) -> str:
    if trace is None or trace.variables.keys() - {ALLOCATION}:
        return "?"
    if trace.requirements:
        is_free = trace.action is None and assigns_each_task(trace.requirements)
        return "allocate" if is_free else "?"
    if trace.action in (Start, Order, Reveal) and trace.tasks != ALL_WAITING:
        return "?"
    return "" if trace.action is None else trace.action.__name__.lower()
