"""First plans from a priority rule: of the tasks that are ready, the one with the longest tail."""

from collections.abc import Sequence

import numpy as np

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import graph_of
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.mode_choice import first_modes
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.placing import Columns, SerialScheme
from robsched.common.arrays import Floats, Ints
from robsched.game.starting import listed
from robsched.shops.graph import in_order
from robsched.shops.links import SS
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock


def first_sequences(
    problem: Problem, clock: Clock, preferred: Sequence[int] = (), modes: Ints | None = None
) -> Sequences:
    """Place the tasks one by one: in the order preferred, as far as precedence allows.

    A task waits only for such earlier ones as it has to, at a point of the region and at the
    longest durations. So a task that has started keeps the start that is given as its release.
    """
    rules = problem.rules
    scheme, order = _prepared(problem, clock, modes, bool(len(preferred)))
    if len(preferred):
        order = np.array(in_order(rules.start_order, len(order), [*preferred, *order.tolist()]))
    if scheme.place(order):
        return scheme.sequences(order)
    # Out of time: any machines will do, and the tasks that need a resource run one at a time.
    paces = scheme.layout.paces
    if rules.has_own_machines or rules.are_machines_alike:
        machine_of = np.argsort(order) % rules.machines if paces.size else np.arange(rules.n)
    else:
        machine_of = paces.argmin(axis=1) * np.ones(rules.n, np.int64)
    users = order[scheme.layout.demand[order].any(axis=1)]
    after = np.column_stack([users[:-1], users[1:]])
    return Sequences(machine_of, order, after, modes=scheme.modes)


def first_list(problem: Problem, clock: Clock, modes: Ints | None = None) -> Listing:
    """The priority rule's tasks, in the order in which the serial scheme starts them."""
    rules = problem.rules
    scheme, order = _prepared(problem, clock, modes, False)
    order = scheme.by_start(order) if scheme.place(order) else order
    tasks = order.tolist() if rules.links is None else in_order(rules.list_order, rules.n, order)
    return listed(tasks, scheme.modes)


def topological(rules: Rules, clock: Clock) -> Ints:
    """The tasks with each behind its predecessors, and otherwise by index."""
    if not len(rules.list_order):
        return np.arange(rules.n)  # So that no kernel is compiled for it.
    return _dispatched(rules, clock, *np.zeros((4, rules.n)))


def tails_of(rules: Rules, lengths: Floats, clock: Clock, least: Floats | None = None) -> Floats:
    """The longest path that begins with each task. One that ends with j adds least[j]."""
    n = rules.n
    graph = TimingGraph(rules.arcs, topological(rules, clock), np.zeros(n), lengths)
    backwards = rules.linked(graph).reversed()
    backwards.earliest[:n] = 0.0 if least is None else least
    tails = np.empty(len(backwards.order))
    tails[backwards.order] = LongestPaths.of(backwards, clock).ends(lengths)
    if rules.links is not None:  # A path that leaves by a task's start passes by its node.
        for first, then, kind, lag in rules.links.waits.rows()[::-1]:
            tails[first] = max(tails[first], (kind == SS) * (lag + tails[then]))
    return tails[:n]


def by_priority(
    rules: Rules, durations: Floats, clock: Clock, priority: Floats | None = None, lag: float = 1.0
) -> Ints:
    """An order in which to start the tasks. A task is ready `lag` lengths after a predecessor."""
    lengths = durations * rules.pace_range[0]
    shares = np.divide(rules.demand, rules.room, out=0 * rules.demand, where=rules.room > 0)
    rate = (1 / rules.speeds.max(axis=0) * rules.speeds).mean(axis=0) * rules.machines
    loads = np.column_stack(
        [shares * lengths[:, None], lengths / rate * (not rules.has_own_machines)]
    )
    load = loads.sum(axis=1) * loads.sum(axis=0).max() / (loads.sum() or 1.0)
    priority = tails_of(rules, lengths, clock) if priority is None else priority
    release = np.maximum(rules.release - rules.available.min(), 0.0)
    return _dispatched(rules, clock, release, lag * lengths, load, priority)


def _dispatched(rules: Rules, clock: Clock, *by_task: Floats) -> Ints:
    successors = graph_of(rules.list_order[:, ::-1], rules.n)
    return np.asarray(load_kernels("evaluate.placing", clock).dispatch(*successors, *by_task))


def _prepared(
    problem: Problem, clock: Clock, modes: Ints | None, looks_far: bool
) -> tuple[SerialScheme, Ints]:
    region = problem.region
    rules = problem.rules
    columns = Columns(np.column_stack([region.heaviest(), region.box[1]]).clip(0))
    modes = first_modes(problem) if modes is None else modes
    scheme = SerialScheme.of(rules, columns, clock, modes, rules.n if looks_far else None)
    return scheme, by_priority(rules, scheme.columns.base.mean(axis=1), clock)
