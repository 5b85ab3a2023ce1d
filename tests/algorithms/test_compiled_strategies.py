"""The compiled strategy search, against the general one, exact values and brute force."""

import itertools
import os
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

import robsched as rs
from robsched.algorithms.exact.evaluator import Evaluator
from robsched.algorithms.exact.kernels import budget_states, tableau
from robsched.algorithms.exact.strategies import on_budget
from robsched.game.knowledge import Knowledge
from robsched.game.observations import observations
from robsched.game.position import members
from robsched.game.turns import Dispatching, End
from robsched.models.model import frozen_game
from robsched.solvers.clock import Clock
from tests.algorithms.test_known_values import CASES, KEYS, set_of

SEEDS = sorted({*range(int(os.environ.get("STRATEGY_SEEDS", "10"))), 118, 334})


@pytest.fixture
def searches(monkeypatch):
    """Chooses the search whatever the size. The compiled one may not hand over."""
    monkeypatch.setattr(on_budget, "NumericalTrouble", AssertionError)
    return lambda compiled: monkeypatch.setattr(
        on_budget, "_LIMITS", on_budget._Limits(fewest_later=0 if compiled else 99)
    )


def blank(kind):
    """A record for a kernel's helper to work on in Python."""
    record = np.zeros(1, kind)[0]
    return SimpleNamespace(**{name: record[name] for name in kind.names})


def awkward(seed, later=3):
    """Whole numbers force ties, and some tasks are equal, constant or of length zero."""
    rng = np.random.default_rng(seed)
    machines = int(rng.choice([2, 2, 3]))
    n = later + 2 + int(rng.integers(2))
    nominal, deviation = rng.integers(seed % 4 != 0, 5, n) * 1.0, rng.integers(1, 5, n) * 1.0
    if seed % 3 == 0:
        nominal, deviation = nominal * rng.uniform(0.5, 1, n), deviation * rng.uniform(0.2, 1, n)
    deviation[1:] *= rng.random(n - 1) >= 0.35 * (seed % 2)
    if seed % 5 == 0:
        nominal[1], deviation[1] = nominal[0], deviation[0]
    return rs.Budget(nominal, deviation, rng.choice([0.3, 1, 1.5, 2, 2.7, n])), machines, rng


@pytest.mark.parametrize("seed", SEEDS)
def test_both_searches_find_the_same_promise(seed, searches):
    U, machines, rng = awkward(seed)
    for model in (rs.Adaptive, rs.StaticList):
        searches(compiled=False)
        expected = model(U, machines).solve(None).promise
        searches(compiled=True)
        plan = model(U, machines).solve(None)
        assert (plan.promise, plan.status) == (pytest.approx(expected, rel=2e-7), "optimal")
        worst = plan.simulate(plan.worst_case).cost
        assert plan.promise * (1 - 1e-4) <= worst <= plan.promise * (1 + 1e-6)
        assert plan.simulate(U.argmax(rng.random(U.n))).cost <= plan.promise * (1 + 1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_both_searches_agree_all_along_a_play(seed, searches):
    U, machines, rng = awkward(seed)
    game = frozen_game(rs.Adaptive(U, machines))[1]
    turn, d = game.turn(game.root()), game.region.argmax(rng.normal(size=U.n))
    while not isinstance(turn, End):
        seen = np.where(np.isin(range(U.n), members(turn.position.known)), d, np.nan)
        knowledge, values = Knowledge.of(game.region, turn.position, seen), []
        for compiled in (False, True) if turn.position.starts else ():
            searches(compiled)
            evaluator = Evaluator(
                game, Clock(), tuple(range(U.n)), game.region.scale, knowledge=knowledge
            )
            value, witness = evaluator.value(turn, -np.inf, np.inf)
            assert game.region.contains(witness, 1e-7)
            values.append(value)
        assert values[:1] == pytest.approx(values[1:], rel=2e-7)
        if isinstance(turn, Dispatching):
            turn = game.play(turn, next(turn.replies(rng.permutation(U.n).tolist())))
        else:
            turn = game.play(turn, observations(turn, [d.tolist()], game.tie)[0][0])


@pytest.mark.parametrize("key", ["adaptive", "list"])
def test_exact_values(key, searches):
    searches(compiled=True)
    for case in CASES:
        if case["set"] == "budget" and key in case["values"]:
            plan = KEYS[key](set_of(case), case["machines"]).solve(None)
            assert plan.promise == pytest.approx(case["values"][key], rel=1e-5)


def test_eight_tasks_are_proved(searches):
    plan = rs.Adaptive(rs.study.budget_instance(1, 8).uncertainty, 2).solve(None)
    assert (plan.promise, plan.status) == (pytest.approx(16.24348491), "optimal")


@pytest.mark.parametrize("room", [{"frames": 4}, {"variables": 40}, {"cells": 1500}])
def test_the_general_search_takes_over_when_the_arrays_are_full(room, monkeypatch):
    monkeypatch.setattr(on_budget, "_LIMITS", on_budget._Limits(**room))
    plan = rs.Adaptive(rs.study.budget_instance(0, 7).uncertainty, 2).solve(None)
    assert (plan.promise, plan.status) == (pytest.approx(13.17228308), "optimal")


@pytest.mark.parametrize(("machines", "running"), [(2, 0), (2, 1), (3, 1), (3, 2), (4, 3)])
def test_hindsight_is_the_best_split_at_each_point(machines, running):
    rng, n = np.random.default_rng(machines + running), running + 4
    rules, state = blank(budget_states.RULES), blank(budget_states.STATE)
    rules.n, rules.machines, state.budget = n, machines, 1.6
    state.running, state.waiting = 2**running - 1, 2**n - 2**running
    rules.deviation[:n], state.base[:n], state.cap[:n] = rng.random((3, n))
    rules.orders[:, :n] = [rng.permutation(n) for _ in rules.orders]
    budget_states.force_by_hindsight(rules, state, np.empty(budget_states.SCRATCH))
    splits = np.array(
        [[*range(running), *rest] for rest in itertools.product(range(machines), repeat=4)]
    )
    expected = np.zeros(n)
    for order in rules.orders[:, :n]:
        d, caps = state.base[:n].copy(), state.cap[order]
        d[order] += np.clip(1.6 - caps.cumsum() + caps, 0, caps) * rules.deviation[order]
        spans = np.max([(splits == k) @ d for k in range(machines)], axis=0)
        for task in range(running, n):
            expected[task] = max(expected[task], spans[splits[:, task] == machines - 1].min())
    assert state.forced[:n] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_the_simplex_method_proves_what_is_true_and_no_more(seed):
    rng, width, count = np.random.default_rng(seed), 5, 5
    rows, sides = rng.integers(-1, 2, (count, width)) * 1.0, rng.integers(-3, 2, count) / 2
    rows[0, 0] = -1.0
    bounds = [(-9, 9)] + [(0, 1)] * (width - 1)
    best = optimize.linprog(-np.eye(width)[0], -rows, -sides, bounds=bounds)
    value = -best.fun if best.success else -np.inf
    for bar in (-8.0, max(value, -8.0) + 1e-6, value - 1e-6)[: 2 + best.success]:
        cells = np.zeros((1 + width + count, 1 + width))
        variables = [blank(tableau.VARIABLE) for _ in cells]
        for v, (lower, upper) in enumerate(bounds, 1):
            tableau.add_column(cells, variables, v, v, lower, upper, upper if v == 1 else lower)
        for v, (row, side) in enumerate(zip(rows, sides, strict=True), 1 + width):
            tableau.add_row(variables, v, side, 0.0, 0)
            for term, weight in enumerate(row, 1):
                tableau.add_term(cells, variables, v, term, weight)
        reason = tableau.maximise(cells, variables, bar)
        if value > bar:
            assert reason == tableau.SOLVED
            assert cells[1, 0] == pytest.approx(value)
            assert tableau.is_feasible(cells, variables)
            assert not tableau.is_refuted(cells, variables, tableau.VALUE, bar)
            cells[1, 0] += 1e-9
            assert not tableau.is_feasible(cells, variables)
        else:
            assert tableau.is_refuted(cells, variables, reason, bar)
