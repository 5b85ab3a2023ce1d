"""Models with variables of their own, by the methods for large sizes."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms import driver
from robsched.algorithms.custom.decision import methods as own_terms
from robsched.plans.plan import Plan
from tests.algorithms.test_custom_allocations import budget, corners, job_of, model_of
from tests.catalogue import assert_keeps_promise

N, M = 5, 2
WEIGHT, DUE = np.array([3.0, 1.0, 2.0, 1.0, 4.0]), np.array([6.0, 9.0, 8.0, 13.0, 7.0])
FINE = np.array([9.0, 3.0, 14.0, 4.0, 11.0])
OWN = own_terms.complete_plans, own_terms.bound_with_variables, own_terms.search_neighbourhoods


def once(s):
    return cp.sum(s.x, axis=0) == 1


def flagging(s):
    s.late = cp.Variable(s.n, boolean=True)
    return [s.end <= np.resize(DUE, s.n) + 500 * s.late]


def flagging_the_punctual(s):
    s.punctual = cp.Variable(N, boolean=True)
    s.quote = cp.Variable(N)
    return [2 * s.end <= 2 * s.quote, s.quote - DUE <= 90 * (1 - s.punctual)]


def quoting(s):
    s.quote = cp.Variable(s.n)
    return [s.end <= s.quote]


def rejecting(s):
    s.out = cp.Variable(s.n, boolean=True)
    return [cp.sum(s.x, axis=0) == 1 - s.out]


def common_date(s):
    s.date = cp.Variable(nonneg=True)
    return []


def allowing(s):
    s.allowed = cp.Variable()
    return [WEIGHT @ s.end <= s.allowed]


def least_with_date(ends):
    dates = np.linspace(0, 25, 501)[:, None, None]
    return (2.5 * dates[:, 0, 0] + np.maximum(ends - dates, 0).sum(axis=2).max(axis=1)).min()


# The model's rules and cost; and what is best for a plan, from its ends by point and its left-outs.
KINDS = {
    "late": (flagging, lambda s: WEIGHT @ s.late, lambda e, out: WEIGHT @ (e.max(0) > DUE)),
    "punctual": (
        flagging_the_punctual,
        lambda s: cp.sum(s.quote) / 10 - cp.sum(s.punctual),
        lambda e, out: e.max(0).sum() / 10 - (e.max(0) <= DUE).sum(),
    ),
    "quotes": (quoting, lambda s: WEIGHT @ s.quote, lambda e, out: WEIGHT @ e.max(0)),
    "squares": (quoting, lambda s: cp.sum_squares(s.quote), lambda e, out: (e.max(0) ** 2).sum()),
    "allowance": (allowing, lambda s: s.allowed, lambda e, out: (e @ WEIGHT).max()),
    "deadlines": (
        lambda s: [s.end[[0, 3]] <= [9, 14]],
        lambda s: cp.max(s.end),
        lambda e, out: e.max() if (e.max(0)[[0, 3]] <= [9, 14]).all() else np.inf,
    ),
    "common date": (
        common_date,
        lambda s: 2.5 * s.date + cp.sum(cp.pos(s.end - s.date)),
        lambda e, out: least_with_date(e),
    ),
    "rejection": (
        rejecting,
        lambda s: cp.sum(cp.pos(s.end - DUE / 2)) + FINE @ s.out,
        lambda e, out: np.maximum(e - DUE / 2, 0).sum(axis=1).max() + FINE @ out,
    ),
    "outsourcing": (
        rejecting,
        lambda s: cp.max(s.end) + FINE / 5 @ s.out,
        lambda e, out: e.max() + FINE / 5 @ out,
    ),
}
SHOPS = {
    "plain": {},
    "speeds": {"speed": [1.0, 1.6]},
    "graph": {"after": {3: [0], 4: [1]}, "release": {2: 3.0}},
}


def static_model(kind, U, machines, base=rs.Static):
    rules, cost, _ = KINDS[kind]
    allocates = rules if rules is rejecting else lambda s: [once(s), *rules(s)]
    return model_of(base, U, machines, allocates, cost)


def quoting_first(base, rules, cost):
    first = "order" if base is rs.StaticList else "dispatch"
    moves = {"quote": rs.stage(before=first)(lambda self, s: rules(s))}
    return type("Custom", (base,), moves | {"cost": rs.adversary(lambda self, s: cost(s))})


def ends_of(order, machine_of, rows, shop):
    ends, free = np.zeros(rows.shape), np.zeros((M, len(rows)))
    for task in (each for each in order if machine_of[each] < M):
        k = machine_of[task]
        start = np.maximum(free[k], shop.get("release", {}).get(task, 0.0))
        for first in shop.get("after", {}).get(task, []):
            start = np.maximum(start, ends[:, first])
        ends[:, task] = free[k] = start + rows[:, task] / shop.get("speed", [1, 1])[k]
    return ends


def every_plan(shop, may_skip):
    """Each once: the machines' sequences, in some order that keeps to precedence."""
    pairs = [(i, j) for j, firsts in shop.get("after", {}).items() for i in firsts]
    orders = itertools.permutations(range(N))
    orders = [each for each in orders if all(each.index(i) < each.index(j) for i, j in pairs)]
    for machine_of in itertools.product(range(M + may_skip), repeat=N):
        by_machine = machine_of.__getitem__
        runs = ((o, [j for j in o if machine_of[j] < M]) for o in orders)
        distinct = {tuple(sorted(run, key=by_machine)): order for order, run in runs}
        yield from ((order, np.array(machine_of)) for order in distinct.values())


@pytest.fixture
def solve_alone(monkeypatch):
    """By the methods for large sizes alone, however small the model is."""

    def solve(model):
        with monkeypatch.context() as patch:
            patch.setattr(own_terms, "FEW_ENTRIES", 0)
            job = job_of(model, 6_000.0)
            return Plan(model, job.game, driver.solve(job, OWN.__contains__))

    return solve


@pytest.mark.sampled(10)
@pytest.mark.parametrize(
    ("seed", "kind", "shop"), [(k, *each) for k, each in enumerate(itertools.product(KINDS, SHOPS))]
)
def test_static_plans_against_brute_force(seed, kind, shop, solve_alone):
    U, rules, best = budget(seed, N, 1 + seed % 2), SHOPS[shop], KINDS[kind][2]
    rows = corners(U)
    plan = solve_alone(
        static_model(kind, rs.Hull(rows) if seed % 4 == 3 else U, rs.Shop(M, **rules))
    )
    plans = every_plan(rules, KINDS[kind][0] is rejecting)
    least = min(best(ends_of(*each, rows, rules), each[1] == M) for each in plans)
    slack = 0.1 if kind == "common date" else 1e-5
    assert plan.bound <= least + 1e-5
    assert least - slack <= plan.promise <= least + 0.1 * abs(least) + slack
    assert_keeps_promise(plan, rows, replan=[False])


@pytest.mark.sampled(12, first=2)
@pytest.mark.parametrize("base", [rs.TwoStage, rs.Hindsight, rs.Adaptive, rs.StaticList])
@pytest.mark.parametrize("kind", ["late", "quotes", "deadlines"])
def test_other_policies_against_the_exact_search(base, kind, solve_alone):
    U = rs.Scenarios(rows := corners(budget(4, N, 1))[1:5])
    is_allocated = base in (rs.TwoStage, rs.Hindsight)
    model = (
        static_model(kind, U, M, base)
        if is_allocated
        else quoting_first(base, *KINDS[kind][:2])(U, M)
    )
    plan = solve_alone(model)
    exact = model.solve(None, work=5_000)
    assert plan.bound - 1e-5 <= exact.promise and exact.bound <= plan.promise + 1e-5
    assert_keeps_promise(plan, rows, replan=[False])


@pytest.mark.slow
def test_seeing_the_first_event_spares_one_overrun(solve_alone):
    """The short task has all the deviation, so a bound on static plans would be too high."""
    U = rs.Budget([1.0, 6.0, 6.0, 5.0, 5.0], [9.0, 0.5, 0.5, 0.5, 0.5], 1)
    model = model_of(rs.TwoStage, U, M, rejecting, lambda s: cp.max(s.x @ s.d) + FINE @ s.out)
    exact = model.solve().promise
    assert 0.75 * exact <= solve_alone(model).bound <= exact + 1e-6


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_on_second_stage_quotes_against_brute_force(seed, solve_alone):
    """Nature lets the first task end on time and then answers, or else plays one point."""
    U = budget(seed, N, 2)
    U = rs.Budget(U.nominal, U.deviation + 3 * (U.nominal == U.nominal.min()), 2)
    rows, values = corners(U), []
    heaviest = rows[[rows.sum(axis=1).argmax()]]
    for order, machine_of in every_plan({}, may_skip=False):
        heads = {machine_of[task]: task for task in reversed(order)}
        first = min(heads.values(), key=U.nominal.__getitem__)
        answers = rows[rows[:, first] == U.nominal[first]], heaviest
        values.append([WEIGHT @ ends_of(order, machine_of, each, {}).max(0) for each in answers])
    least = np.min(values, axis=0).max()
    bound = solve_alone(static_model("quotes", U, M, rs.TwoStage)).bound
    assert 0.7 * least <= bound <= least + 1e-6


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(3))
def test_a_project_is_bounded_by_its_resources(seed, solve_alone):
    shop = rs.Shop(None, capacity=[3], demand=[[2], [1], [2], [1], [2]], after={3: [0]})
    model = static_model("quotes", rs.Box(*budget(seed, N).ranges()), shop)
    exact = model_of(rs.Static, model.uncertainty, shop, cost=lambda s: WEIGHT @ s.end).solve()
    plan = solve_alone(model)
    assert 0.5 * exact.promise <= plan.bound <= exact.promise + 1e-6 <= plan.promise + 2e-6


def test_a_task_may_run_on_several_machines():
    U, copies = budget(0, 30, 3), 1 + (np.arange(30) < 3)
    plan = model_of(rs.Static, U, 3, lambda s: [cp.sum(s.x, axis=0) >= copies]).solve(
        None, work=5_000
    )
    assert (plan.values["x"].sum(axis=0) >= copies).all()
    assert plan.promise <= 1.25 * U.support(copies) / 3


def fewest_late(U, machines, due):
    def rules(s):
        s.late = cp.Variable(s.n, boolean=True)
        return [once(s), s.end <= due + 1_000 * s.late]

    return model_of(rs.Static, U, machines, rules, lambda s: cp.sum(s.late))


def late_by_rule(U, machines, due):
    """In the order of the due dates, a task goes wherever it can still be on time."""
    x = np.zeros((machines, U.n))
    for task in np.argsort(due):
        loads = [U.support(row + np.eye(U.n)[task]) for row in x]
        x[np.argmin(loads), task] = min(loads) <= due[task]
    return U.n - x.sum()


@pytest.mark.sampled(4)
@pytest.mark.parametrize("kind", ["budget", "ellipsoid", "fitted"])
def test_late_tasks_at_size(kind):
    U, rng = budget(0, 40, 4), np.random.default_rng(0)
    due = rng.uniform(0.2, 0.9, 40) * U.nominal.sum() / 3
    others = {"ellipsoid": rs.Ellipsoid(U.nominal + U.deviation / 2, U.deviation / 2)}
    U = (others | {"budget": U, "fitted": rs.fit(U.sample(30, 0))})[kind]
    plan = fewest_late(U, 3, due).solve(None, work=12_000)
    assert 0.5 * plan.promise <= plan.bound <= plan.promise <= late_by_rule(U, 3, due)
    assert plan.values["late"].sum() == plan.promise
    assert_keeps_promise(plan, U.sample(3, 1), replan=[False])


def test_a_model_never_ends_worse_than_its_parents_plan():
    U, shop = budget(1, 40, 4), rs.Shop(3, after={j: [j - 4] for j in range(4, 40, 3)})
    parent = rs.Static(U, shop).solve(None, work=500)
    rules = lambda s: [once(s), *quoting(s)]  # noqa: E731
    model = model_of(rs.Static, U, shop, rules, lambda s: cp.max(s.quote))
    assert model.solve(None, work=4_000).promise <= parent.promise * (1 + 1e-9)
    assert model.solve(None, work=0).promise < np.inf


@pytest.mark.sampled(4)
@pytest.mark.parametrize("kind", ["quotes", "outsourcing"])
def test_the_second_stage_is_searched_and_keeps_the_promise(kind):
    U = budget(2, 30, 3)
    rules = rejecting if kind == "outsourcing" else lambda s: [once(s), *quoting(s)]
    costs = {
        "quotes": lambda s: cp.sum(s.quote),
        "outsourcing": lambda s: cp.max(s.x @ s.d) + U.nominal / 2.5 @ s.out,
    }
    plan = model_of(rs.TwoStage, U, 3, rules, costs[kind]).solve(None, work=5_000)
    assert plan.gap < 0.2
    assert_keeps_promise(plan, [U.argmax(np.ones(30))], replan=[False])
    assert plan.simulate(U.nominal).cost < plan.promise


@pytest.mark.sampled(4)
@pytest.mark.parametrize("base", [rs.Static, rs.Adaptive, rs.StaticList])
def test_the_cheapest_modes_that_meet_a_deadline(base):
    """Each rush takes 2 off one machine's 60 in all, so the five cheapest are best."""
    U, price = rs.Box(np.full(15, 3.0), np.full(15, 4.0)), np.arange(15.0, 0, -1)
    modes = [[{}, {"scale": 0.5, "demand": {"money": each}}] for each in price]
    shop = rs.Shop(1, modes=modes, stock={"money": 100})
    terms = (lambda s: [s.end <= 50]), lambda s: s.used["money"]
    if base is rs.Static:
        model = model_of(base, U, shop, lambda s: [once(s), *terms[0](s)], terms[1])
    else:
        model = quoting_first(base, *terms)(U, shop)
    plan = model.solve(None, work=6_000)
    assert plan.bound <= plan.promise == pytest.approx(15)
    assert_keeps_promise(plan, [U.ranges()[1]], replan=[False])


def test_a_count_has_a_bound_where_no_method_reads_the_model():
    class Picky(rs.Static):
        @rs.stage
        def allocate(self, s):
            return [once(s), *flagging(s)]

        @rs.adversary
        def cost(self, s):
            return cp.sum(s.late)

    job = job_of(Picky(budget(0, 30), 3))
    assert driver.solve(job, lambda each: each.name == "relaxation bound").bound == 0


NAMES = [f"t{j}" for j in range(40)]
NAMED = rs.Budget(np.full(40, 3.0), np.ones(40), 2, tasks=NAMES)


def test_the_error_says_what_was_missed_and_by_how_much():
    def rules(s):
        apart = s.start[[5, 6, 7]] >= s.end[0] + np.array([0, 114.5, 0])
        return [once(s), s.end["t2"] <= 190, apart]

    # With the 38 others between them, at their shortest, 0.5 is still missing.
    model = model_of(rs.Static, NAMED, 1, rules)
    with pytest.raises(rs.RobschedError, match=r"by 0.5:\n.*'allocate', entry \[1\], at .*s.start"):
        model.solve(None, work=3_000)


@pytest.mark.parametrize(
    ("rule", "advice"),
    [
        (lambda s: s.start["t1"] >= s.end["t0"] + 200, r"links=\[\('t0', 't1', 'FS', 200\)\]"),
        (lambda s: 2 * s.start[3] - 2 * s.start[0] >= 300, r"links=\[\('t0', 't3', 'SS', 150\)\]"),
        (lambda s: s.start[:2] >= [0, 90], r"release=\{'t1': 90\}"),
    ],
)
@pytest.mark.sampled(4)
@pytest.mark.parametrize("n", [4, 20])
def test_waiting_on_purpose_is_told_the_shops_rule(rule, advice, n):
    U = rs.Budget(np.full(n, 3.0), np.ones(n), 2, tasks=NAMES[:n])
    with pytest.raises(rs.RobschedError, match=f"wait on purpose.*{advice}"):
        model_of(rs.Static, U, 2, lambda s: [once(s), rule(s)]).solve(None, work=2_000)


def test_deadlines_on_two_tasks_keep_the_gap_of_a_list_in_a_shop():
    class Due(rs.Adaptive):
        @rs.stage
        def dispatch(self, s):
            return [rs.Start(s.waiting), s.end[[1, 2]] <= 45]

    rng = np.random.default_rng(0)
    nominal = rng.uniform(2, 10, 24)
    U = rs.Budget(nominal, nominal * rng.uniform(0.1, 1, 24), 5)
    plan = Due(U, rs.Shop(3, release=rng.uniform(0, 15, 24))).solve(work=5_000)
    assert plan.gap < 0.06
    schedule = plan.simulate(plan.worst_case)
    assert schedule.makespan <= plan.promise * (1 + 1e-9) and schedule.end[[1, 2]].max() <= 45
