"""Users' constraints and costs on `s.x`, with the exact methods switched off."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms import driver
from robsched.algorithms.allocation.configurations import raise_by_configurations
from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.knapsacks import knapsack_bound
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.custom.decision import methods as custom
from robsched.algorithms.custom.decision.linear import Linear
from robsched.algorithms.custom.decision.short_rows import joined
from robsched.algorithms.custom.decision.structure import Structure
from robsched.algorithms.custom.decision.view import decision_of
from robsched.models.model import frozen_game
from robsched.sets.base import region_of
from robsched.solvers.clock import Clock

N, M = 6, 3
SPEED, RENT = np.array([1.0, 1.5, 2.0]), np.array([3.0, 5.0, 4.0])
MEMORY, PRICE = np.arange(1.0, N + 1), np.arange(M * N).reshape(M, N) % 5 / 4


@pytest.fixture
def solve_alone(monkeypatch):
    """Solves by the methods for large sizes alone, however small the model is."""
    monkeypatch.setattr(custom, "FEW_ENTRIES", 0)
    own = custom.complete_plans, custom.bound_with_variables, custom.search_neighbourhoods
    return lambda model: driver.solve(job_of(model, 5_000.0), own.__contains__)


def model_of(base, U, machines, rules=None, cost=None):
    moves = {"allocate": rules and rs.stage(lambda self, s: rules(s))}
    moves["cost"] = cost and rs.adversary(lambda self, s: cost(s))
    return type("Custom", (base,), {k: v for k, v in moves.items() if v})(U, machines)


def job_of(model, work=1_500.0):
    return GameJob.at_start(frozen_game(model)[1], Clock(work=work))


def each_once(*rules):
    return lambda s: [cp.sum(s.x, axis=0) == 1, *(rule(s) for rule in rules)]


def budget(seed, n=N, gamma=2, unit=1.0):
    rng = np.random.default_rng(seed)
    return rs.Budget(unit * rng.uniform(1, 5, n), unit * rng.uniform(0, 4, n), gamma)


def corners(U):
    overruns = [u for u in itertools.product((0, 1), repeat=U.n) if sum(u) <= U.gamma]
    return U.nominal + U.deviation * np.array(overruns)


def allocations(n, m, may_skip=False):
    machines = np.array(list(itertools.product(range(m + may_skip), repeat=n)))
    return (machines[:, None] == np.arange(m)[:, None]).astype(float)


def outsourcing(s):
    s.out = cp.Variable(N, boolean=True)
    return [cp.sum(s.x, axis=0) + s.out == 1]


def hiring(s):
    s.hired = cp.Variable(M, boolean=True)
    return [cp.sum(s.x, axis=0) == 1, cp.max(s.x, axis=1) <= s.hired, s.x @ s.d <= 17]


def unless(holds, value):
    return value if holds else np.inf


# The rules, the cost, and the worst cost of an allocation with these loads, by machine and point.
KINDS = {
    "bar": (
        each_once(lambda s: s.x[0, :4] == 0),
        None,
        lambda x, loads: unless(not x[0, :4].any(), loads.max()),
    ),
    "together": (
        each_once(lambda s: s.x[:, :2] == s.x[:, 2:4]),
        None,
        lambda x, loads: unless((x[:, :2] == x[:, 2:4]).all(), loads.max()),
    ),
    "memory": (
        each_once(lambda s: cp.max(s.x @ MEMORY) <= 7),
        None,
        lambda x, loads: unless((x @ MEMORY <= 7).all(), loads.max()),
    ),
    "speeds": (
        None,
        lambda s: cp.max(s.x @ s.d / SPEED) - 2,
        lambda x, loads: (loads.T / SPEED).max() - 2,
    ),
    "prices": (
        each_once(lambda s: s.x[1, 1] == 1),
        lambda s: cp.max(s.x @ s.d) + cp.sum(cp.multiply(PRICE + 0.5, s.x)),
        lambda x, loads: unless(x[1, 1], loads.max() + ((PRICE + 0.5) * x).sum()),
    ),
    "outsourcing": (
        outsourcing,
        lambda s: cp.max(s.x @ s.d) + MEMORY / 2 @ s.out,
        lambda x, loads: loads.max() + MEMORY / 2 @ (1 - x.sum(axis=0)),
    ),
    "hiring": (
        hiring,
        lambda s: RENT @ s.hired,
        lambda x, loads: unless(loads.max() <= 17, RENT @ x.max(axis=1)),
    ),
    "overtime": (
        None,
        lambda s: cp.sum(cp.pos(s.x @ s.d - 6)),
        lambda x, loads: np.maximum(loads - 6, 0).sum(axis=0).max(),
    ),
}


@pytest.mark.parametrize("make", [lambda U: U, lambda U: rs.Hull(corners(U))])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_promise_and_bound_against_brute_force(seed, kind, make, solve_alone):
    (rules, cost, worst), U = KINDS[kind], budget(seed)
    best = solve_alone(model_of(rs.Static, make(U), M, rules, cost))
    rows, x = corners(U).T, best.plan.opening[0]["x"]
    least = min(worst(each, each @ rows) for each in allocations(N, M, kind == "outsourcing"))
    assert best.promise == pytest.approx(worst(x, x @ rows))
    assert 0.5 * least <= best.bound <= least * (1 + 1e-7)
    assert best.promise <= 1.03 * least


@pytest.mark.sampled(3)
@pytest.mark.parametrize("base", [rs.TwoStage, rs.Hindsight])
@pytest.mark.parametrize("kind", ["together", "speeds", "outsourcing"])
def test_a_static_plan_stands_in_with_a_true_bound(base, kind, solve_alone):
    (rules, cost, worst), U = KINDS[kind], budget(3)
    best = solve_alone(model_of(base, U, M, rules, cost))
    rows, x = corners(U), best.plan.fallbacks[0]["x"]
    options = allocations(N, M, kind == "outsourcing")
    hindsight = max(min(worst(each, each @ d[:, None]) for each in options) for d in rows)
    assert best.promise == pytest.approx(worst(x, x @ rows.T))
    static = min(worst(each, each @ rows.T) for each in options)
    assert 0 < best.bound <= (hindsight if base is rs.Hindsight else static) * (1 + 1e-7)


def worst_weighted(x, order, rows):
    order = list(order)
    ends = ((rows[:, None, order] * x[:, order]).cumsum(axis=2) * x[:, order]).sum(axis=1)
    return (ends @ MEMORY[order]).max()


@pytest.mark.parametrize("kind", ["bar", "together"])
def test_a_cost_on_the_ends_against_brute_force(kind, solve_alone):
    (rules, _, holds), U = KINDS[kind], budget(1)
    U = rs.Scenarios(rows := corners(U)[-2:])
    best = solve_alone(model_of(rs.Static, U, M, rules, lambda s: MEMORY @ s.end))
    policy, orders = best.plan, list(itertools.permutations(range(N)))
    options = [x for x in allocations(N, M) if holds(x, x) < np.inf and x[1, 0] >= x[2, 0]]
    least = min(worst_weighted(x, order, rows) for x in options[::3] for order in orders[::5])
    assert holds(x := policy.opening[0]["x"], x) < np.inf
    assert best.promise == pytest.approx(worst_weighted(x, policy.order, rows))
    assert 0 < best.bound <= min(least, best.promise) * (1 + 1e-7)
    assert best.promise <= 1.15 * least


def structure_of(model):
    job = job_of(model)
    return Structure(Linear(job.game, decision_of(job), job.clock), job.game.region.box[1])


@pytest.mark.parametrize(
    "rule",
    [
        lambda s: s.x[:, :2] == s.x[:, 1:3],
        lambda s: s.x[:, [1, 2]] == s.x[:, [0]],
        lambda s: s.x[:, [1, 2]] <= s.x[:, [0]],
        lambda s: s.x @ (np.eye(N)[:, :2] - np.eye(N)[:, 1:3]) == 0,
        lambda s: cp.sum(s.x[:, :3], axis=1) == 3 * s.x[:, 0],
        lambda s: np.arange(M) @ s.x[:, :2] == np.arange(M) @ s.x[:, 1:3],
    ],
)
def test_groups_are_found_however_they_are_spelled(rule):
    apart = each_once(rule, lambda s: s.x[:, 3] + s.x[:, 4] <= 1, lambda s: s.x[0, 4] == s.x[0, 5])
    units = structure_of(model_of(rs.Static, budget(0), M, apart)).unit_of
    assert len(set(units[:3])) == 1
    assert len(set(units)) == N - 2


@pytest.mark.parametrize(
    "rule",
    [
        lambda s: s.x[0, :2] == 0,
        lambda s: s.x <= 1 - np.outer([1, 0, 0], np.arange(N) < 2),
        lambda s: cp.sum(s.x[0, :2]) <= 0,
        lambda s: cp.sum(s.x[1:, :2]) == 2,
        lambda s: np.arange(M) @ s.x[:, :2] >= 1,
    ],
)
def test_bars_are_found_however_they_are_spelled(rule):
    structure = structure_of(model_of(rs.Static, budget(0), M, each_once(rule)))
    assert np.argwhere(~structure.allowed[:, :M]).tolist() == [[0, 0], [1, 0]]
    assert structure.has_only_bars


@pytest.mark.parametrize(
    "loads",
    [
        lambda s: s.x @ s.d / SPEED,
        lambda s: cp.multiply(1 / SPEED, s.x @ s.d),
        lambda s: np.diag(1 / SPEED) @ s.x @ s.d,
        lambda s: cp.hstack([s.x[k] @ s.d / SPEED[k] for k in (2, 0, 1)]),
    ],
)
def test_speeds_are_found_however_they_are_spelled(loads):
    model = model_of(rs.Static, budget(0), M, cost=lambda s: cp.max(loads(s)) + 1)
    paces, offset = structure_of(model).floor
    assert [*1 / paces, offset] == pytest.approx([*SPEED, 1])


@pytest.mark.parametrize(
    "side",
    [
        lambda x: x[:, 0] - 2 * x[:, 1] + 1,
        lambda x: x[1:, [0, 3]] / 4 + x[1:, [0]] - SPEED[:2],
        lambda x: SPEED @ x[:, :2] - cp.sum(x[:, 2:4].T, axis=1),
        lambda x: cp.hstack([x[0, 1], 3.0, -x[2, 5]]),
        lambda x: cp.multiply(PRICE[:, :2], x[:, 4:] - 1),
    ],
)
def test_short_constraints_keep_their_meaning_when_joined(side):
    job = job_of(model_of(rs.Static, budget(0), M, lambda s: [side(s.x) <= 0]))
    x = cp.Variable((M, N), value=np.random.default_rng(0).random((M, N)))
    (constraint,), others = joined(job.turn.node.requirements, x)
    assert not others
    assert constraint.expr.value == pytest.approx(side(x).value.ravel())


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e12])
def test_a_large_model_is_solved_in_any_unit(unit):
    U, pairs = budget(0, 60, 4, unit), np.arange(60).reshape(2, -1)
    rules = each_once(lambda s: s.x[:, pairs[0]] + s.x[:, pairs[1]] <= 1)
    plan = model_of(rs.Static, U, 4, rules).solve(None, work=4_000)
    x = plan.values["x"]
    assert (x[:, pairs[0]] + x[:, pairs[1]]).max() == 1
    assert plan.promise == pytest.approx(max(map(U.support, x)))
    assert plan.gap < 0.015


@pytest.mark.parametrize("base", [rs.TwoStage, rs.Hindsight])
@pytest.mark.parametrize("machines", [3, rs.Shop(3, after={5: [0], 9: [5], 20: [3]})])
def test_a_plan_that_stands_in_keeps_its_promise(base, machines):
    U, rules = budget(0, 30), each_once(lambda s: s.x[:, 0::2] == s.x[:, 1::2])
    plan = model_of(base, U, machines, rules).solve(None, work=1_000)
    assert plan.promise <= 1.25 * U.support(np.ones(30)) / 3
    for durations in (plan.worst_case, U.sample(1, 0)[0]):
        assert plan.simulate(durations).cost <= plan.promise * (1 + 1e-7)


@pytest.mark.slow
def test_a_large_infeasible_model_is_called_so():
    model = model_of(rs.Static, budget(0, 40), 3, each_once(lambda s: cp.sum(s.x, axis=1) <= 13))
    with pytest.raises(rs.RobschedError, match="infeasible"):
        model.solve()


@pytest.mark.parametrize("seed", range(24))
def test_the_bounds_of_a_static_split_against_brute_force(seed):
    n, m, gamma = 8 - seed % 3, 2 + seed % 3, [0.5, 1, 2.5, 4][seed % 4]
    U, speeds = budget(seed, n, gamma), np.linspace(1, 1 + seed % 2, m)
    shares = allocations(n, m)
    overruns = -np.sort(-shares * U.deviation) @ np.clip(gamma - np.arange(n), 0, 1)
    least = ((loads := shares @ U.nominal + overruns) / speeds).max(axis=1).min()
    even = U.support(np.ones(n)) / speeds.sum()
    for clock in (Clock(), Clock(0)):
        assert (
            even <= knapsack_bound(region_of(U), 1 / speeds[:, None], clock) <= least * (1 + 1e-9)
        )
    for value in np.array([1.0, 1.01, 1.1]) * (plain := loads.max(axis=1).min()):
        raise_by_configurations(split := Split(value=value), region_of(U), m, Clock(work=2_000))
        assert (0.98 * plain if value == plain and seed < 3 else 0) <= split.bound <= plain
    norms = np.sqrt(shares @ U.deviation**2)
    least = ((shares @ (U.nominal + U.deviation) + norms) / speeds).max(axis=1).min()
    region = region_of(rs.Ellipsoid(U.nominal + U.deviation, U.deviation))
    assert 0 < knapsack_bound(region, 1 / speeds[:, None], Clock()) <= least * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["budget", "ellipsoid"])
def test_a_static_split_of_middle_size_has_a_small_gap(kind):
    U = budget(0, 130, 7)
    U = U if kind == "budget" else rs.Ellipsoid(U.nominal + U.deviation, U.deviation)
    assert rs.Static(U, 4).solve(None).gap < 0.005
