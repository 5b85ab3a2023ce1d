import numpy as np
import pandas as pd
import pytest

import robsched as rs
from robsched import study
from tests import brute_force
from tests.catalogue import ROWS
from tests.hidden_rules import Speeds


def proportional(seed, n, gamma):
    rng = np.random.default_rng(seed)
    nominal = rng.uniform(1, 4, n)
    return rs.Budget(nominal, rng.uniform(0.3, 1.5) * nominal, gamma)


@pytest.mark.parametrize(("seed", "gamma"), list(enumerate([0, 0.4, 1, 1.7, 2.5, 5, 9])))
def test_the_theorems_hold_against_exact_values(seed, gamma):
    U = proportional(seed, 5, gamma)
    static, listed, hindsight = (
        m(U, 2).solve().promise for m in (rs.Static, rs.StaticList, rs.Hindsight)
    )
    assert static / hindsight <= study.static_bound(U) * (1 + 1e-7)
    assert listed / hindsight <= study.rolling_horizon_bound(U)
    assert (study.static_bound(U) == pytest.approx(1)) == (gamma in (0, 5, 9))


def test_the_theorems_by_hand():
    # The nominal split is {3} and {2, 1}, and one and a half overruns fill the first machine.
    U = rs.Budget([3, 2, 1], [1.5, 1, 0.5], 1.5)
    assert study.static_bound(U) == pytest.approx(3 / 3.75 * 1.5)
    assert study.rolling_horizon_bound(U) == pytest.approx(1 + 3 * 1.5 / 3.75)


@pytest.mark.parametrize("theorem", [study.static_bound, study.rolling_horizon_bound])
@pytest.mark.parametrize(
    ("U", "machines", "message"),
    [
        (rs.Budget([1, 2], [1, 2], 1), 3, "2 machines"),
        (rs.Box([1, 2], [2, 4]), 2, "rs.Budget"),
        (rs.Budget([1, 2], [1, 1], 1), 2, "proportional"),
        (rs.Budget([1, 2], [0, 0], 1), 2, "proportional"),
        (rs.Budget([0, 2], [0, 2], 1), 2, "positive"),
    ],
)
def test_the_theorems_check_their_assumptions(theorem, U, machines, message):
    with pytest.raises(rs.RobschedError, match=message):
        theorem(U, machines)


def test_the_generators_have_the_papers_means():
    # E[u] is 1/2 on the box, and 5/16 on the ball's positive part in five dimensions.
    for generate, share in ((study.type1_instance, 5 / 16), (study.type2_instance, 1 / 2)):
        rows = np.array([generate(seed).scenarios for seed in range(1500)])
        assert rows.shape[1:] == (15, 5) and np.array_equal(rows, rows.round(1))
        assert rows.mean() == pytest.approx(1.05 + 2.55 * share, abs=0.03)
    instance = study.budget_instance(0, n=20, share=0.3)
    U = instance.uncertainty
    assert U.gamma == 6 and all(map(U.contains, instance.scenarios))
    assert (U.nominal / 2 <= U.deviation).all() and (U.deviation <= U.nominal).all()


def test_the_measures_on_the_four_task_example():
    results = study.run([study.Instance(rs.Scenarios(ROWS), ROWS)])
    table = study.measures(results).set_index("policy")
    hindsight = np.array([brute_force.static([row], 2) for row in ROWS.tolist()])
    static = results[results["policy"] == "static"]["makespan"].to_numpy()
    assert len(results) == 4 * 5
    assert table["suboptimal_first"].tolist() == [0, 0, 1, 1]
    assert table.loc["static", "promise":"max_makespan_to_max_ar"].tolist() == pytest.approx(
        [
            8.5,
            8.5,
            static.mean(),
            8.5 / 7.5 - 1,
            8.5 / 7.5 - 1,
            (static / hindsight).mean() - 1,
            8.5 / 7.5 - 1,
        ]
    )


def test_a_users_model_joins_a_study():
    table = study.measures(study.run([study.type1_instance(0)], [rs.Static, Speeds]))
    assert (
        table["policy"].tolist() == ["static", "Speeds"]
        and table["max_makespan_to_max_ar"].isna().all()
    )


def test_the_certified_list_never_searches():
    U = study.budget_instance(0, 8).uncertainty
    plan = study.CertifiedList(U, 2).solve()
    assert plan.method == "certified list" and plan.promise > rs.StaticList(U, 2).solve().promise


def test_a_study_resumes_without_repeating_finished_instances(tmp_path):
    instances, solved = [study.type1_instance(seed) for seed in range(4)], []

    def flaky(U, machines):
        solved.append(U)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return rs.Static(U, machines)

    with pytest.raises(KeyboardInterrupt):
        study.run(instances, {"static": flaky}, checkpoints=tmp_path)
    resumed = study.run(instances, {"static": flaky}, checkpoints=tmp_path)
    assert len(solved) == 5
    pd.testing.assert_frame_equal(
        *(each.drop(columns="seconds") for each in (resumed, study.run(instances, [rs.Static])))
    )
    study.run([study.type1_instance(9)], {"static": flaky}, checkpoints=tmp_path)
    assert len(solved) == 6
