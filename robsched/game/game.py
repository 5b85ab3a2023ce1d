"""The rules of a declared game: from any node, whose turn it is and what follows."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common.names import Names, first_few
from robsched.common.tolerances import NEARLY
from robsched.errors import RobschedError
from robsched.game.facts import Facts
from robsched.game.formulas import ALLOCATION, SEQUENCES, Formula, Requirement
from robsched.game.moves import Finish, Move, Reveal, Start
from robsched.game.outset import Outset
from robsched.game.payoff import Payoff
from robsched.game.position import NONE, Position, mask_of, members
from robsched.game.recognition import is_largest_load, is_last_end
from robsched.game.starting import listed_starts, modes_of, ready_tasks, usable_machines
from robsched.game.symbols import Symbols
from robsched.game.traces import Traces
from robsched.game.tracing import Trace
from robsched.game.turns import (
    Deciding,
    Dispatching,
    End,
    Finishing,
    Node,
    Ordering,
    Revealing,
    Symmetry,
    Turn,
)
from robsched.sets.base import UncertaintySet, region_of
from robsched.sets.regions.region import Region
from robsched.shops.progress import Progress
from robsched.shops.sequences import Sequences
from robsched.shops.shop import Shop, machine_names, rules_of, stock_names
from robsched.shops.started import started_in

_MOST_MACHINES_TO_DRAIN = 8


class Game:
    """A set, a shop and a sequence of moves, traced only as far as anyone looks."""

    def __init__(
        self,
        uncertainty: UncertaintySet,
        shop: Shop,
        moves: Sequence[Move],
        searches: bool = True,
        learnt: Symmetry | None = None,
        possible: Region | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Without `searches`, the game settles for the plans that come with a certificate."""
        self.uncertainty = uncertainty
        self.shop = shop
        self.moves = tuple(moves)
        self.n = uncertainty.n
        self.searches = searches
        self.task_names = Names("task", uncertainty.tasks, self.n)
        rules = rules_of(shop, uncertainty.tasks, self.n)
        progress = progress or Progress()
        self.outset = Outset.of(progress, started_in(progress, shop, rules, self.task_names), rules)
        whole = region_of(uncertainty).normalised
        possible, raised = (possible, None) if possible else self.outset.possible(whole)
        self.possible = possible
        """The durations that can occur."""
        self.raised = raised
        """The true ones, where progress has left them too intricate, so that those are more."""
        listed = self.possible.listed()
        self.region = listed.relaxed
        """Those that the game is played on: the same, or more if they are too many to list."""
        self.is_relaxed = self.region is not listed
        self.rules = rules = self.outset.position.rules
        self.machines = rules.machines
        self.machine_names = machine_names(shop, self.n)
        pace = rules.pace_range[0] * (
            1 if rules.modes is None else rules.modes.most(rules.modes.scale)
        )
        longest = float((np.abs(self.region.box).max(axis=0) * pace).max())
        self.usual_pace = longest / self.region.scale or 1.0
        """What turns a tolerance on durations into one on times. No slow machine blunts it."""
        self.tie = self.region.tie * self.usual_pace
        self.is_nonnegative = bool(self.region.box[0].min() >= -NEARLY * self.region.scale)
        self.symbols = Symbols.of(
            self.task_names,
            self.machine_names,
            self.region.scale,
            self.is_nonnegative,
            rules.has_own_machines,
            stock_names(shop),
        )
        has_begun = self.outset.position.has_begun
        self.traces = Traces(uncertainty, self.symbols, self.moves, has_begun or not rules.is_plain)
        self.facts = Facts(rules, self.moves, self.traces.blind, has_begun)
        self.symmetry = self.traces.symmetry
        is_convex = self.facts.is_makespan and not self.facts.is_regret
        if self.facts.flow == "static" and is_convex and self.region is listed:
            # The value is the same, and the methods for a budget are much the fastest.
            self.region = self.possible.relaxed
            self.is_relaxed = self.region is not self.possible
        self.symmetry.machines_wait |= has_begun
        self.symmetry.learn(learnt or Symmetry())
        self._drains: dict[tuple[Any, ...], bool] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        rest = self.searches, self.symmetry, self.possible, self.outset.progress
        return Game, (self.uncertainty, self.shop, self.moves, *rest)

    def within(self, region: Region) -> "Game":
        """The same game on a part of its set."""
        rest = self.searches, None, region, self.outset.progress
        return Game(self.uncertainty, self.shop, self.moves, *rest)

    @cached_property
    def whole(self) -> Region:
        """The region of the set itself, whatever the progress has ruled out."""
        return region_of(self.uncertainty).normalised.listed().relaxed

    def without_regret(self) -> "Game":
        """The game for the cost inside the regret. It has the same turns."""
        *traces, last = self.facts.traces
        plain = Game.__new__(Game)
        vars(plain).update(vars(self))
        plain.moves = *self.moves[:-1], self.moves[-1].without_regret()
        plain.facts = replace(self.facts, traces=[*traces, last and replace(last, is_regret=False)])
        return plain

    @cached_property
    def last_end(self) -> Formula:
        """The makespan as a formula, whatever the model's own cost is."""
        return Formula(self.symbols.last_end, self.moves[-1].name, self.symbols, {})

    @property
    def summary(self) -> str:
        """The tasks and the shop in a few words, for titles and messages."""
        machines = f"on {self.machines} machine{'s' * (self.machines > 1)}"
        return f"{self.n} tasks {machines if self.rules.is_plain else f'in {self.shop!r}'}"

    @property
    def reads_busy_times(self) -> bool:
        """Whether the moves so far read the loads, and each is the time that its machine works."""
        sees_loads = self.symmetry.sees_machines or self.symmetry.tells_machines_apart
        return sees_loads and self.rules.is_plain and not self.facts.has_begun

    def root(self, position: Position | None = None) -> Node:
        """The node before the first move, at the outset unless `position` says otherwise."""
        return Node(position or self.outset.position, self.traces.empty_scope)

    def child(self, turn: Turn, reply: Any) -> Turn:
        """Like `play`, but remembered for a search. The reply must be hashable."""
        if reply not in turn.children:
            turn.children[reply] = self.play(turn, reply)
        return turn.children[reply]

    def play(self, turn: Turn, reply: Any = None) -> Turn:
        """The next turn after this reply."""
        node = turn.node
        match turn:
            case Dispatching():
                node = node._replace(position=node.position.start(reply))
            case Ordering():
                kept = tuple(task for task in node.queue if task not in turn.tasks)
                position = node.position.in_modes(modes_of(reply))
                node = _fed(node._replace(position=position, queue=kept + tuple(reply)))
            case Deciding():
                node = node._replace(values={**node.values, **reply}, pending={})
            case Finishing():
                return self.go_on(node, node.position.finish(reply))
            case Revealing():
                node = node._replace(position=node.position.reveal(turn.tasks))
        return self.turn(node)

    def go_on(self, node: Node, position: Position) -> Turn:
        """The next turn after an event that has led to `position`."""
        return self.turn(_fed(node._replace(position=position)))

    def turn(self, node: Node) -> Turn:
        """The first turn at or after `node` at which anything happens."""
        while node.cost is None:
            move = self.moves[node.step]
            position = node.position
            if move.repeat != 1 and position.finished == (1 << self.n) - 1:
                node = node._replace(step=node.step + 2, round=0)
                continue
            trace = self.traces.at(node)
            is_last = node.step == len(self.moves) - 1
            if (trace.cost is not None) != is_last:
                raise RobschedError(_misplaced_cost(move, is_last))
            if trace.cost is not None:
                node = node._replace(cost=trace.cost)
            elif move.is_stage:
                if trace.action is not None and ALLOCATION in node.pending:
                    return self._deciding(node)
                node = _with_stage(node, trace)
                if (choice := self._choice(move, trace, node)) is not None:
                    return choice
            elif self._can_drain(node):
                done = position._replace(finished=(1 << self.n) - 1)
                last = node._replace(position=done, step=node.step + 1, round=0)
                if (cost := self.traces.at(last).cost) is None:
                    raise RobschedError(_misplaced_cost(self.moves[-1], True))
                node = node._replace(cost=cost)
            else:
                hidden = self._chosen(trace, position, (1 << self.n) - 1)
                if self.facts.flow == "hindsight":
                    hidden |= mask_of(position.running)  # Or another policy could know more.
                hidden &= ~position.known
                finishes = trace.action is Finish and bool(position.upcoming)
                if (finishes or hidden) and node.pending:
                    return self._deciding(node)
                after = self._after_observation(node)._replace(scope=trace.scope)
                if finishes:
                    return self._finishing(after, move.name)
                if hidden:
                    return Revealing(after, move.name, hidden)
                node = self._without_observation(move, trace, node) or after
        if node.pending:
            return self._deciding(node)
        if node.queue and not node.position.upcoming:
            raise RobschedError(
                f"The list never goes on: task {self.names(1 << node.queue[0])} must follow a task "
                "that is not started or listed before it."
            )
        if node.queue:
            return self._finishing(node, node.cost.move)
        return End(node, node.cost.move, self.payoff(node))

    def under_list(self, node: Node, order: Sequence[int]) -> Turn:
        """The rest of a game that plays lists, when the waiting tasks follow this list."""
        node = node._replace(position=node.position.in_modes(modes_of(order)))
        return self.turn(_fed(node._replace(queue=tuple(order), cost=self.facts.cost)))

    def payoff(self, node: Node) -> Payoff:
        """What a play that ends at `node` costs. It may not read the times of a task never run."""
        cost = node.cost
        position = node.position
        facts = self.facts
        assert cost is not None
        kind: Any = "last end" if is_last_end(cost) else None
        if is_largest_load(cost) or (facts.balances_loads and ALLOCATION in node.values):
            kind = "largest load"
        if node.requirements and facts.flow == "own":
            kind = None
        # A flow asks only that each task has a machine, which sequences show without an s.x.
        sequences = node.values.get(SEQUENCES) if facts.flow != "own" else None
        is_met = sequences is not None and bool((sequences.machine_of != NONE).all())
        requirements = () if is_met else node.requirements
        payoff = Payoff(cost, requirements, position, node.values, self.region.box, kind)
        if SEQUENCES not in node.values and payoff.reads_waiting_times:
            reader = next(each for each in payoff.formulas if each.reads_times or each.reads_stock)
            what = "s.end or s.start of" if reader.reads_times else "s.used, but there is"
            raise RobschedError(
                f"{reader.move!r} uses {what} a task that is never started or listed. "
                "Dispatch every task with repeat=True or rs.Order, or allocate the rest with s.x "
                "after the last rs.Start and rs.Finish."
            )
        return payoff

    def cost_alone(self, position: Position, sequences: Sequences | None = None) -> Payoff:
        """The payoff of sequences from this position on, where the cost sees only the times."""
        is_makespan = self.facts.is_makespan
        cost = self.last_end if is_makespan else self.facts.cost
        assert cost is not None
        decided = {SEQUENCES: sequences}
        return Payoff(
            cost, (), position, decided, self.region.box, "last end" if is_makespan else None
        )

    def names(self, mask: int) -> str:
        """The first few tasks of a mask by name, for a message."""
        return first_few([self.task_names.names[task] for task in members(mask)], 6)

    def _chosen(self, trace: Trace, position: Position, among: int) -> int:
        return position.waiting if trace.tasks < 0 else trace.tasks & among

    def _choice(self, move: Move, trace: Trace, node: Node) -> Turn | None:
        position = node.position
        if trace.action is None or not (tasks := self._chosen(trace, position, position.waiting)):
            return None
        is_allocated = ALLOCATION in node.values
        if trace.action is Start:
            idle = tuple(k for k in usable_machines(position) if k not in node.closed)
            ready = members(tasks) if self.rules.is_plain else ready_tasks(position, tasks)
            may_pass = bool(position.upcoming) or self.moves[node.step].is_stage
            options = self.symmetry, trace.may_wait, may_pass
            turn = Dispatching(node, move.name, ready, idle, *options)
            can_start = idle and ready and (turn.fills_alike_machines or next(turn.replies()))
            return turn if can_start else None
        if is_allocated:
            raise RobschedError(f"{move.name!r} lists tasks that s.x has allocated. Use rs.Start.")
        return Ordering(node, move.name, members(tasks), self.symmetry)

    def _finishing(self, node: Node, move: str) -> Finishing:
        self.symmetry.machines_wait |= not self.rules.is_plain
        self.symmetry.machines_wait |= bool(node.position.waiting) and NONE in node.position.busy
        return Finishing(node, move)

    def _deciding(self, node: Node) -> Deciding:
        stages = [
            label.split(".")[0].split("[")[0] for label in node.pending if label != ALLOCATION
        ]
        stages += [
            requirement.move
            for requirement in node.requirements
            if ALLOCATION in requirement.variables
        ]
        if ALLOCATION in node.pending and node.queue:
            raise RobschedError(f"{stages[-1]!r} constrains s.x while listed tasks still wait.")
        return Deciding(node, stages[-1] if ALLOCATION in node.pending else stages[0])

    def _after_observation(self, node: Node) -> Node:
        repeat = self.moves[node.step - 1].repeat if node.step else 1
        if repeat is None or node.round + 1 < repeat:
            return node._replace(step=node.step - 1, round=node.round + 1)
        return node._replace(step=node.step + 1, round=0)

    def _without_observation(self, move: Move, trace: Trace, node: Node) -> Node | None:
        """Refuse a game that stands still. A dead end that the scheduler chose is ruled out."""
        stage = self.moves[node.step - 1]
        position = node.position
        if stage.repeat is None and trace.action is Reveal:
            raise RobschedError(
                f"The repeat of {stage.name!r} never ends, as no task ever finishes: "
                f"{move.name!r} must return rs.Finish()."
            )
        if stage.repeat is None and ALLOCATION in node.values and position.starts:
            one = Formula(cp.Constant(1.0), stage.name, self.symbols, {})
            stuck = Requirement(one.expression <= 0, stage.name, {}, (one,))
            nothing = Formula(cp.Constant(0.0), self.moves[-1].name, self.symbols, {})
            return node._replace(cost=nothing, requirements=(stuck,))
        if stage.repeat is None:
            raise RobschedError(
                f"The repeat of {stage.name!r} never ends: nothing runs, and it starts none of the "
                f"tasks {self.names(position.waiting)}. Look for a cycle in their precedence, or "
                "return an rs.Start that offers them."
                + " s.finished holds indices, not names."
                * bool(self.uncertainty.tasks)
            )
        if trace.action is Finish and not position.starts and position.last == NONE:
            raise RobschedError(
                f"{move.name!r} returns rs.Finish(), but no task has started. "
                "Put a stage that returns rs.Start before it."
            )
        return None

    def _can_drain(self, node: Node) -> bool:
        """Whether all tasks have started, and the order in which they end changes nothing."""
        position = node.position
        step = node.step
        if (
            position.waiting
            or step != len(self.moves) - 2
            or self.moves[step - 1].repeat is not None
        ):
            return False
        if self.facts.flow == "adaptive":
            return True
        has_only_ends = position.next_moment is None and self.rules.links is None
        if not has_only_ends and self.traces.has_memory:
            return False
        key = (node.scope, position.finished, node.round, has_only_ends)
        if key not in self._drains:
            running = position.running
            self._drains[key] = len(running) <= _MOST_MACHINES_TO_DRAIN and all(
                self._only_waits(
                    node, position.finished | mask_of(ended), is_now=not ended and key[-1]
                )
                for count in range(len(running))
                for ended in itertools.combinations(running, count)
            )
        return self._drains[key]

    def _only_waits(self, node: Node, finished: int, is_now: bool) -> bool:
        node = node._replace(position=node.position._replace(finished=finished))
        traces = [] if is_now else [self.traces.at(node._replace(step=node.step - 1))]
        traces.append(self.traces.at(node))
        is_quiet = all(trace.scope is node.scope and not trace.requirements for trace in traces)
        return is_quiet and traces[-1].action is Finish


def _with_stage(node: Node, trace: Trace) -> Node:
    new = {label: v for label, v in trace.variables.items() if label not in node.values}
    return node._replace(
        step=node.step + 1,
        scope=trace.scope,
        requirements=node.requirements + trace.requirements,
        pending=node.pending | new if new else node.pending,
    )


def _fed(node: Node) -> Node:
    """Give the next listed tasks to the idle machines."""
    if not node.queue:
        return node
    pairs = listed_starts(node.position, node.queue)
    return node._replace(position=node.position.start(pairs), queue=node.queue[len(pairs) :])


def _misplaced_cost(move: Move, is_last: bool) -> str:
    if is_last:
        return (
            f"The model has no cost: its last move, {move.name!r}, must be an @adversary move "
            "that returns a CVXPY scalar."
        )
    return (
        f"{move.name!r} returns a cost, but the cost must be the last move. To replace an "
        "inherited cost, give it the same name."
    )
