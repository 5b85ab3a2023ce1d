"""The paper's five policies, written as any user would write them."""

import cvxpy as cp

from robsched.game.moves import Finish, Order, Reveal, Start
from robsched.game.state import State, makespan
from robsched.models.declaration import adversary, stage
from robsched.models.model import Model


class Static(Model):
    """Static allocation (SA): give every task its machine now."""

    @stage
    def allocate(self, s: State) -> list[cp.Constraint]:
        """Each task goes to one machine."""
        return [cp.sum(s.x, axis=0) == 1]

    @adversary
    def cost(self, s: State) -> cp.Expression:
        """The largest load, or the last end in a shop that is not plain."""
        return makespan(s)


class StaticList(Model):
    """Static list (SL): fix an order now; whichever machine comes free takes the next task."""

    @stage
    def order(self, s: State) -> Order:
        """List all the tasks."""
        return Order(s.waiting)

    @adversary
    def cost(self, s: State) -> cp.Expression:
        """The last completion time."""
        return cp.max(s.end)


class TwoStage(Model):
    """Two-stage static allocation (2SSA): allocate the rest once the first task has finished."""

    @stage
    def dispatch(self, s: State) -> Start:
        """Fill the machines."""
        return Start(s.waiting)

    @adversary
    def observe(self, s: State) -> Finish:
        """The first task ends."""
        return Finish()

    @stage
    def allocate(self, s: State) -> list[cp.Constraint]:
        """Each task goes to one machine."""
        return [cp.sum(s.x, axis=0) == 1]

    @adversary
    def cost(self, s: State) -> cp.Expression:
        """The largest load, or the last end in a shop that is not plain."""
        return makespan(s)


class Adaptive(Model):
    """The adaptive robust policy (AR): choose anew each time a machine comes free."""

    @stage(repeat=True)
    def dispatch(self, s: State) -> Start:
        """Fill the idle machines."""
        return Start(s.waiting)

    @adversary
    def observe(self, s: State) -> Finish:
        """The next task ends."""
        return Finish()

    @adversary
    def cost(self, s: State) -> cp.Expression:
        """The last completion time."""
        return cp.max(s.end)


class Hindsight(Static):
    """Perfect hindsight (PH): allocate knowing every duration. No policy promises less."""

    @adversary(before="allocate")
    def reveal(self, s: State) -> Reveal:
        """Nature shows its hand."""
        return Reveal(s.waiting)


POLICIES: dict[str, type[Model]] = {
    "adaptive": Adaptive,
    "two-stage": TwoStage,
    "list": StaticList,
    "static": Static,
}
"""The policies that can really be run, by their names on the command line."""
