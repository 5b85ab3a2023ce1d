"""A scheduling problem as plain data, for the methods that need no game tree."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from robsched.common.arrays import Floats
from robsched.game.facts import Facts, Flow
from robsched.game.formulas import Formula
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, Position
from robsched.game.turns import Deciding, Turn
from robsched.sets.maxima import Maxima
from robsched.sets.regions.region import Region
from robsched.shops.rules import Rules

PROGRESS = "progress"
"""The rule of a problem that begins in mid-run: some tasks have started, or have been revealed."""
IDLE_TIME = "idle time"
"""In mid-run, a machine may have stood idle, so that its load does not say when it comes free."""
OPTIONAL_TASKS = "optional tasks"
"""The model's own moves may leave a task out."""
REGRET = "regret"
"""What counts is the cost less the least that it could have been, with the durations known."""
MODE_COSTS = "mode costs"
"""The modes add to the cost, as `Problem.mode_costs` says."""


class Cost(Enum):
    """The kinds of cost."""

    MAKESPAN = auto()
    PIECEWISE = auto()
    """Maxima and sums of terms that are affine in the durations, the starts and the ends."""
    CURVED = auto()
    """Any other function of those. It can only be evaluated, point by point."""
    OWN = auto()
    """One that reads variables or the state, which only the game can value."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A shop, a set, a cost, and what the scheduler may do. By default it fixes sequences now."""

    rules: Rules
    region: Region
    """The durations that are still possible."""
    cost: Maxima | None = None
    """A piecewise cost, of the durations, the starts and the ends side by side."""
    other_cost: Formula | Cost = Cost.MAKESPAN
    """Where there is no such `cost`: its formula, or else its kind."""
    flow: Flow = "static"
    rounds: int = 0
    """In a flow of "rounds", the most events that are seen before the rest is allocated."""
    plays_lists: bool = False
    plays_sequences: bool = True
    progress: Knowledge | None = None
    """What has happened so far, if anything has."""
    further_rules: frozenset[str] = frozenset()
    """Those that are not the shop's, such as `PROGRESS`."""
    mode_costs: Floats | None = None
    """Tasks × modes: what each adds to the cost."""

    @classmethod
    def of(cls, facts: Facts, turn: Turn, knowledge: Knowledge, may_skip_tasks: bool) -> "Problem":
        """The problem that a game poses from this turn on."""
        has_begun = turn.position.has_begun
        further = {
            PROGRESS: has_begun,
            IDLE_TIME: has_begun and not facts.never_idles,
            OPTIONAL_TASKS: may_skip_tasks,
            REGRET: facts.is_regret,
        }
        is_fixed_now = facts.flow != "own" and isinstance(turn, Deciding)
        return cls(
            facts.rules,
            knowledge.region,
            facts.cost_in_times,
            Cost.MAKESPAN if facts.is_makespan else facts.cost or Cost.OWN,
            "static" if is_fixed_now else facts.flow,
            facts.rounds_from(0),
            facts.plays_lists,
            facts.plays_sequences,
            knowledge if has_begun else None,
            frozenset(name for name, holds in further.items() if holds),
        )

    @cached_property
    def in_force(self) -> frozenset[str]:
        """The names of all its rules. A method runs only if it supports every one."""
        return self.rules.in_force | self.further_rules

    @property
    def kind_of_cost(self) -> Cost:
        """What sort of function the cost is."""
        if self.cost is not None:
            return Cost.PIECEWISE
        if isinstance(self.other_cost, Cost):
            return self.other_cost
        return Cost.OWN if self.other_cost.variables else Cost.CURVED

    @cached_property
    def position(self) -> Position:
        """Where the tasks are."""
        return Position.empty(self.rules) if self.progress is None else self.progress.position

    @property
    def waiting(self) -> int:
        """How many tasks have not started."""
        return self.position.waiting.bit_count()

    @property
    def balances_loads(self) -> bool:
        """Whether the cost is the largest load on identical machines, in whatever order."""
        is_makespan = self.kind_of_cost is Cost.MAKESPAN
        return is_makespan and self.flow != "own" and self.in_force <= {PROGRESS}

    @cached_property
    def is_a_split(self) -> bool:
        """Whether no policy beats the best split: all is fixed now, or one point is worst."""
        is_fixed = self.flow == "static"
        return self.balances_loads and (is_fixed or self.region.dominant_point is not None)

    @property
    def has_fixed_plans(self) -> bool:
        """Whether some list or some sequences can be played, and valued without the game."""
        return (self.plays_lists or self.plays_sequences) and self.kind_of_cost is not Cost.OWN

    def free_times(self, rows: Floats) -> Floats:
        """When each of the identical machines comes free, for each row of durations."""
        if self.progress is None:
            return np.zeros((len(rows), self.rules.machines))
        busy = np.array(self.position.busy)
        ends = self.progress.begins[busy] + rows[:, busy]
        return np.where(busy == NONE, self.progress.now, ends)

    def cost_at(self, times: Floats) -> Floats:
        """The cost at each row of durations, starts and ends."""
        if self.cost is not None:
            return self.cost.at(times)
        if isinstance(self.other_cost, Formula):
            return np.array([self.other_cost.value({}, *np.split(row, 3))[0] for row in times])
        return np.asarray(times[:, 2 * self.rules.n :].max(axis=1))
