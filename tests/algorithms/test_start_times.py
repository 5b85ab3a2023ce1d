import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.core.policy import ByPriority
from robsched.algorithms.custom.start_times import latest_starts
from robsched.models.model import frozen_game
from robsched.solvers.clock import Clock
from tests.catalogue import assert_keeps_promise, hard_points


def with_precedence(rng, n, density):
    after = [{i for i in range(j) if rng.random() < density} for j in range(n)]

    def ready(s):
        return rs.Start([task for task in s.waiting if after[task] <= set(s.finished)])

    class Ordered(rs.Adaptive):
        def dispatch(self, s):
            return ready(s)

    return Ordered, after


def starts_by_priority(order, after, d, machines):
    starts, now = {}, 0
    while len(starts) < len(d):
        done = {task for task in starts if starts[task] + d[task] <= now}
        ready = [task for task in order if task not in starts and after[task] <= done]
        starts |= dict.fromkeys(ready[: machines - len(starts) + len(done)], now)
        now = min(starts[task] + d[task] for task in starts if task not in done)
    return np.array([starts[task] for task in range(len(d))])


def bounds_of(model, order):
    game = frozen_game(model)[1]
    return latest_starts(game, game.turn(game.root()), ByPriority(order=order), Clock())


@pytest.mark.parametrize("seed", range(40))
def test_no_durations_start_a_task_later(seed):
    rng = np.random.default_rng(seed)
    n, machines = 7, 1 + seed % 4
    model, after = with_precedence(rng, n, rng.choice([0.1, 0.3, 0.6]))
    lower = rng.integers(1, 6, n)
    upper, order = lower + rng.integers(0, 3, n), tuple(rng.permutation(n).tolist())
    shares, delay = bounds_of(model(rs.Box(lower, upper), machines), order)
    for d in itertools.product(*map(range, lower, upper + 1)):
        assert (starts_by_priority(order, after, d, machines) <= shares @ d + delay + 1e-9).all()


def test_a_late_constraint_voids_the_bound():
    class Deadline(rs.Adaptive):
        def dispatch(self, s):
            return [rs.Start(s.waiting), *([s.d[0] <= 1.5] if len(s.finished) == 2 else [])]

    assert bounds_of(Deadline(rs.Box([1] * 5, [2] * 5), 2), tuple(range(5))) is None


@pytest.mark.slow
@pytest.mark.parametrize("is_makespan", [True, False])
def test_a_large_game_with_waits_promises_far_less_than_one_machine_would(is_makespan):
    U = rs.study.budget_instance(0, 30).uncertainty
    ordered, _ = with_precedence(np.random.default_rng(0), U.n, 0.05)

    class Late(ordered):
        def cost(self, s):
            return cp.max(s.end - np.linspace(0, 5, s.n))

    plan = (ordered if is_makespan else Late)(U, 2).solve(time_limit=None)
    assert plan.promise < 0.7 * U.support(np.ones(U.n))
    assert_keeps_promise(plan, hard_points(U, 50), replan=[False])
    assert_keeps_promise(plan, [plan.worst_case])
