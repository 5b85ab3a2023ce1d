"""A policy as plain data: all that a plan needs to act, and all that is saved of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from robsched.game.allocations import continued, sequences_in, values_of
from robsched.game.formulas import Values
from robsched.game.position import Pairs
from robsched.game.starting import Following, listed_starts
from robsched.game.turns import Deciding, Dispatching, Ordering, Turn
from robsched.shops.sequences import Sequences

Reply = Pairs | tuple[int, ...] | Values
RULES = ("search", "order", "list", "allocation", "sequences")


@dataclass(frozen=True, eq=False)
class Policy:
    opening: tuple[Reply, ...] = ()
    """The replies to the scheduler's turns before the next observation."""
    order: tuple[int, ...] = ()
    """Which tasks go first, wherever nothing else decides it."""
    fallbacks: tuple[Values, ...] = ()
    """Values for later variables that are known to keep the promise."""
    rule: str = "search"
    """How later tasks are picked: the first in the "order" that can start; as a "list", in which
    none overtakes; by the first fallback's "allocation", which a later stage may improve, or its
    "sequences", which it may not; or by a new "search"."""

    @classmethod
    def of_list(cls, turn: Turn, order: tuple[int, ...]) -> "Policy":
        rule = "order" if turn.position.rules.is_plain else "list"
        return cls(order=order, rule=rule).opened_at(turn)

    @classmethod
    def of_sequences(cls, turn: Turn, sequences: Sequences) -> "Policy":
        values = values_of(sequences, turn.position.rules)
        return cls((), tuple(sequences.order.tolist()), (values,), "allocation").opened_at(turn)

    def opened_at(self, turn: Turn) -> "Policy":
        if isinstance(turn, Deciding):
            return replace(self, opening=self.fallbacks[:1])
        is_ours = isinstance(turn, Dispatching | Ordering)
        return replace(self, opening=(self.follow(turn),)) if is_ours else self  # type: ignore[arg-type]

    @property
    def has_sequences(self) -> bool:
        return self.rule in ("allocation", "sequences")

    @cached_property
    def sequences(self) -> Sequences:
        return sequences_in(self.fallbacks[0], self.order)

    def follow(self, turn: Dispatching | Ordering) -> Reply:
        """The reply that the rule gives without a search."""
        position = turn.position
        if isinstance(turn, Ordering) or self.rule in ("search", "order"):
            replies: Iterator[Reply] = turn.replies(self.order)
            return next(replies)
        if self.rule == "list":
            return listed_starts(position, (j for j in self.order if position.waiting >> j & 1))
        if not turn.fills_alike_machines:
            sequences = continued(self.sequences, position) or self.sequences
            return Following(position.rules, sequences).due(position)
        machine_of, offered = self.sequences.machine_of.tolist(), set(turn.tasks)
        waiting = [task for task in self.order if task in offered]
        chosen = {machine_of[task]: task for task in reversed(waiting)}
        pairs = {chosen[machine]: machine for machine in turn.machines if machine in chosen}
        # A machine with nothing left takes another's task, which then only ends sooner.
        spare = [task for task in waiting if task not in pairs]
        empty = [machine for machine in turn.machines if machine not in chosen]
        pairs |= dict(zip(spare, empty, strict=False))
        return tuple(sorted(pairs.items(), key=lambda pair: pair[1]))
