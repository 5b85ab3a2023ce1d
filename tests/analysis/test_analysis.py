import numpy as np
import pandas as pd
import pytest

import robsched as rs
from tests import brute_force
from tests.catalogue import ROWS
from tests.hidden_rules import Speeds

HISTORY = pd.DataFrame(
    [[4, 3, 2, 2], [5, 3, 2, 3], [4, 4, 3, 2], [4, 3, 3, np.nan], [9, 8, 2, 7]],
    index=["mon", "tue", "wed", "thu", "fri"],
    columns=list("abcd"),
)


def test_compare_solves_every_policy():
    table = rs.compare(rs.Scenarios(ROWS), 2).set_index("policy")
    assert table["promise"].to_dict() == {
        "adaptive": 7.5,
        "two-stage": 7.5,
        "list": 8,
        "static": 8.5,
    }
    assert set(table["status"]) == {"optimal"}


def test_compare_shares_one_time_limit():
    limits = []

    class Watched(rs.Static):
        def solve(self, time_limit):
            limits.append(time_limit)
            return super().solve(time_limit)

    rs.compare(rs.Scenarios(ROWS), 2, models=dict.fromkeys("abc", Watched), time_limit=9000)
    assert limits == pytest.approx([3000, 4500, 9000], rel=0.05)


def test_compare_takes_a_file_and_custom_models(tmp_path):
    (tmp_path / "day.csv").write_text("task,lower,upper\na,1,2\nb,1,3.4\n")
    table = rs.compare(tmp_path / "day.csv", 2, models=["static", Speeds])
    assert dict(zip(table["policy"], table["promise"], strict=True)) == {"static": 3.4, "Speeds": 2}


def test_backtest_fits_only_the_earlier_runs():
    table = rs.backtest(HISTORY, 2)
    assert table["run"].tolist() == ["thu", "fri"] and table["held"].tolist() == [True, False]
    assert set(table["promise"]) == {rs.Adaptive(rs.fit(HISTORY[:3]), 2).solve().promise}
    assert table["hindsight"].tolist() == [
        brute_force.static([row], 2) for row in ([4, 3, 3, 0], [9, 8, 2, 7])
    ]
    # The earlier means, longest first, give {a, d} and {b, c}.
    assert table["longest_first"].tolist() == [6, 16]
    assert (table["makespan"] >= table["hindsight"]).all()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: rs.backtest(HISTORY[:1], 2), "two or more runs"),
        (lambda: rs.backtest(HISTORY, 2, train=5), "leaves none"),
        (lambda: rs.backtest(HISTORY, 2, model="fastest"), "'fastest'"),
        (lambda: rs.compare(rs.Scenarios(ROWS), 2, models=[]), "one or more"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(rs.RobschedError, match=message):
        attempt()
