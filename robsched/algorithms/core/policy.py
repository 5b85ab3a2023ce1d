"""The kinds of plan, as plain data: all that a run needs to act, and all that is saved of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from robsched.game.allocations import continued, sequences_in, values_of
from robsched.game.formulas import Values
from robsched.game.position import Pairs
from robsched.game.starting import Following, listed, listed_starts, modes_of
from robsched.game.turns import Deciding, Dispatching, Ordering, Turn
from robsched.shops.sequences import Sequences

Reply = Pairs | tuple[int, ...] | Values
Listing = tuple[int, ...]
"""The waiting tasks, in an order that respects the shop's precedence. None overtakes another.

In a shop with modes it is a `Listed`."""


@dataclass(frozen=True, eq=False)
class Policy:
    """How to play a game. The subclasses differ in how they pick tasks after the opening."""

    opening: tuple[Reply, ...] = ()
    """The replies to the scheduler's turns before the next observation."""
    order: tuple[int, ...] = ()
    """Which tasks go first, wherever nothing else decides it."""
    fallbacks: tuple[Values, ...] = ()
    """Values for later variables that are known to keep the promise."""
    modes: tuple[int, ...] = ()
    """Each task's mode, where the policy fixes them all."""

    @property
    def listing(self) -> Listing:
        """Its order, with the modes that it fixes."""
        return listed(self.order, self.modes)

    def follow(self, turn: Dispatching | Ordering) -> Reply:
        """The reply that it gives without a search."""
        if self.modes:
            node = turn.node._replace(position=turn.position.in_modes(self.modes))
            turn = replace(turn, node=node, children={})
        replies: Iterator[Reply] = turn.replies(self.order)
        return next(replies)

    def opened_at(self, turn: Turn) -> Self:
        """The same policy, with its reply to this turn as its opening."""
        if isinstance(turn, Dispatching | Ordering):
            return replace(self, opening=(self.follow(turn),))
        return replace(self, opening=self.fallbacks[:1]) if isinstance(turn, Deciding) else self


class Searching(Policy):
    """Solves the game again at each later turn."""


class ByPriority(Policy):
    """Starts the first tasks in its order that can start."""


class ByList(Policy):
    """Starts the tasks in its order, and lets none overtake one that has to wait."""

    def follow(self, turn: Dispatching | Ordering) -> Reply:
        """The head of the list, as far as it can start."""
        if isinstance(turn, Ordering):
            return super().follow(turn)
        position = turn.position.in_modes(self.modes or None)
        return listed_starts(position, (j for j in self.order if position.waiting >> j & 1))


class ByAllocation(Policy):
    """Follows the allocation in its first fallback, which a later stage may improve."""

    @cached_property
    def sequences(self) -> Sequences:
        """Each machine's tasks in order."""
        return sequences_in(self.fallbacks[0], self.order)

    def follow(self, turn: Dispatching | Ordering) -> Reply:
        """The tasks whose turn has come on their machines."""
        if isinstance(turn, Ordering):
            return super().follow(turn)
        position = turn.position
        if not turn.fills_alike_machines:
            sequences = continued(self.sequences, position) or self.sequences
            return Following(position.rules, sequences).due(position)
        machine_of = self.sequences.machine_of.tolist()
        offered = set(turn.tasks)
        waiting = [task for task in self.order if task in offered]
        chosen = {machine_of[task]: task for task in reversed(waiting)}
        pairs = {chosen[machine]: machine for machine in turn.machines if machine in chosen}
        # A machine with nothing left takes another's task, which then only ends sooner.
        spare = [task for task in waiting if task not in pairs]
        empty = [machine for machine in turn.machines if machine not in chosen]
        pairs |= dict(zip(spare, empty, strict=False))
        return tuple(sorted(pairs.items(), key=lambda pair: pair[1]))


class BySequences(ByAllocation):
    """Follows a user's own sequences, which no later stage changes."""


AnyPlan = Listing | Sequences | list[Sequences] | Policy
"""What a method may offer. A list holds sequences for each scenario, to pick with hindsight."""


def as_policy(plan: AnyPlan, turn: Turn) -> Policy:
    """The policy that plays a plan from this turn on."""
    rules = turn.position.rules
    if isinstance(plan, tuple):
        # Where no task ever has to wait, none can overtake.
        kind = ByList if rules.in_force else ByPriority
        return kind(order=tuple(plan), modes=modes_of(plan) or ()).opened_at(turn)
    if isinstance(plan, Sequences):
        order = tuple(plan.order.tolist())
        modes = () if plan.modes is None else tuple(plan.modes.tolist())
        return ByAllocation((), order, (values_of(plan, rules),), modes).opened_at(turn)
    if isinstance(plan, list):
        return Searching(fallbacks=tuple(values_of(each, rules) for each in plan))
    return plan
