"""A policy as plain data: all that a plan needs to act, and all that is saved of it."""

from collections.abc import Iterator
from dataclasses import dataclass

from robsched.game.formulas import ALLOCATION, Values
from robsched.game.position import Pairs, machines_in
from robsched.game.turns import Dispatching, Ordering

Reply = Pairs | tuple[int, ...] | Values


@dataclass(frozen=True, eq=False)
class Policy:
    opening: tuple[Reply, ...] = ()
    """The replies to the scheduler's turns before the next observation."""
    order: tuple[int, ...] = ()
    """Which tasks go first, wherever nothing else decides it."""
    fallbacks: tuple[Values, ...] = ()
    """Values for later variables that are known to keep the promise."""
    rule: str = "search"
    """How later tasks are picked: by "order", by the first fallback's "allocation", or by a new
    "search" on what is left of the set."""

    def follow(self, turn: Dispatching | Ordering) -> Reply:
        """The reply that the rule gives without a search."""
        if isinstance(turn, Ordering) or self.rule != "allocation":
            replies: Iterator[Reply] = turn.replies(self.order)
            return next(replies)
        machine_of = machines_in(self.fallbacks[0][ALLOCATION]).tolist()
        offered = set(turn.tasks)
        waiting = [task for task in self.order if task in offered]
        chosen = {machine_of[task]: task for task in reversed(waiting)}
        pairs = {chosen[machine]: machine for machine in turn.machines if machine in chosen}
        # A machine with nothing left takes another's task, which then only ends sooner.
        spare = [task for task in waiting if task not in pairs]
        empty = [machine for machine in turn.machines if machine not in chosen]
        pairs |= dict(zip(spare, empty, strict=False))
        return tuple(sorted(pairs.items(), key=lambda pair: pair[1]))
