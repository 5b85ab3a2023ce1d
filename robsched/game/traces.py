"""Every trace of a game so far, and what they show of it as a whole."""

import threading
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

from robsched.common.inputs import name_of
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, USED
from robsched.game.moves import Move, Order, Start
from robsched.game.recognition import assigns_each_task, is_largest_load
from robsched.game.source import never_constrains, sets_attribute
from robsched.game.symbols import Symbols
from robsched.game.tracing import Scope, Trace, Tracer, UndecidedVariable
from robsched.game.turns import Node, Symmetry
from robsched.sets.base import UncertaintySet


class Traces:
    """A move that reads no state is traced once, and any other once for each state."""

    def __init__(
        self, uncertainty: UncertaintySet, symbols: Symbols, moves: Sequence[Move], waits: bool
    ) -> None:
        self.uncertainty = uncertainty
        self._symbols = symbols
        self.moves = moves
        has_own_start = any(sets_attribute(move, "start") for move in moves)
        self._tracer = Tracer(uncertainty, symbols, waits, has_own_start)
        self.empty_scope = Scope()
        self._lock = threading.RLock()
        self._traces: dict[tuple[Any, ...], Trace] = {}
        self.constraining: dict[str, None] = {}
        """The stages seen to return constraints, in order."""
        self.symmetry = Symmetry()
        self.reads_state = False
        """Whether any trace so far has depended on its state."""
        self.has_memory = False
        """Whether constraints or costs depend on the way here, so that it cannot start anew."""
        self.reads_times = False
        self.schedules = False
        """Whether the uncertain vector is used as durations."""
        self.is_allocation = cache(assigns_each_task)
        self.blind: list[Trace | None] = []
        for move in self.moves:
            self.blind.append(self._blind(move))

    @cached_property
    def is_unconstrained(self) -> bool:
        """Whether it is proved that no move returns a constraint, at any state."""
        pairs = zip(self.moves, self.blind, strict=True)
        return all(
            never_constrains(move) if trace is None else not trace.requirements
            for move, trace in pairs
        )

    def _blind(self, move: Move) -> Trace | None:
        may_shadow = any(each is None or "start" in each.scope.attributes for each in self.blind)
        try:
            trace = self._tracer.blind(move, self.empty_scope, may_shadow)
        except UndecidedVariable:
            return None
        if trace is not None:
            self._note(move, trace, self.empty_scope)
            if trace.scope is self.empty_scope:
                self._traces[self.moves.index(move), self.empty_scope] = trace
        return trace

    def at(self, node: Node) -> Trace:
        """The trace of the move that `node` has come to."""
        position = node.position
        move = self.moves[node.step]
        if (trace := self._traces.get((node.step, node.scope))) is not None:
            return trace
        key = (node.step, node.scope, position.waiting, position.finished, node.round)
        with self._lock:
            if (trace := self._traces.get(key) or self._traces.get(key[:2])) is None:
                trace = self._tracer.trace(move, *key[1:])
                if trace.is_regret and self.blind[node.step] is None:
                    raise _varying_regret(move, trace)
                self._note(move, trace, node.scope)
                varies = trace.read_state or (move.repeat != 1 and trace.scope is not node.scope)
                self._traces[key if varies else key[:2]] = trace
        return trace

    def _note(self, move: Move, trace: Trace, scope: Scope) -> None:
        """Record what a trace shows of the game as a whole."""
        constrains = ALLOCATION in trace.variables
        costs = trace.cost is not None and ALLOCATION in trace.cost.variables
        self.reads_state |= trace.read_state
        self.reads_times |= trace.cost is not None and trace.cost.reads_times
        sets_terms = bool(trace.requirements or trace.cost) or trace.scope is not scope
        self.has_memory |= sets_terms and (trace.read_state or move.repeat != 1)
        if trace.requirements:
            self.constraining[move.name] = None
        self.symmetry.sees_machines |= costs
        self.symmetry.machines_wait |= trace.may_wait
        self.symmetry.tells_machines_apart |= constrains and not self.is_allocation(
            trace.requirements
        )
        self.symmetry.tells_machines_apart |= constrains and trace.action is not None
        self.symmetry.tells_machines_apart |= costs and not is_largest_load(trace.cost)  # type: ignore[arg-type]
        self.schedules |= constrains or costs or trace.action in (Start, Order)
        if self.schedules and not self._symbols.d.is_nonneg():
            least = self.uncertainty.ranges()[0]
            task = int(least.argmin())
            raise RobschedError(
                f"The set allows task {name_of(self.uncertainty.tasks, task)!r} the negative "
                f"duration {least[task]:g}, but {move.name!r} schedules it. "
                "Intersect the set with an rs.Box."
            )


def _varying_regret(move: Move, trace: Trace) -> RobschedError:
    """Hindsight plans from the start, and has neither the model's variables nor its states."""
    assert trace.cost is not None
    own = [label for label in trace.cost.variables if label not in (ALLOCATION, USED)]
    if own:
        return RobschedError(
            f"In {move.name!r}, rs.regret has the model's own variable s.{own[0].split('.', 1)[1]} "
            "in it. Its cost may read only s.d, s.x, s.start and s.end."
        )
    return RobschedError(
        f"In {move.name!r}, the cost in rs.regret must be the same in every play. It may read s.d, "
        "s.x, s.end and data on self, and s.start unless an earlier move reads the state."
    )
