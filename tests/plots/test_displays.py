"""Sets, shops, models and plans as text, as HTML and as a graph."""

import tracemalloc

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import robsched as rs
from robsched.solvers.convex import ConvexSolver
from tests.plots.legibility import LONG, faults

SHOP = rs.Shop(
    ["fast", "slow"],
    after={"test": "build", "ship": ["test", "build"]},
    release={"docs": 8, "test": 0},
    eligible={"ship": "fast"},
    capacity={"db": 2},
    demand={"test": [1], "docs": [0]},
)


def labels(ax):
    plt.close(ax.figure)
    return [text.get_text() for text in ax.texts]


def test_a_shop_prints_its_rules():
    assert [" ".join(line.split()) for line in str(SHOP).splitlines()] == [
        "Shop(2 machines, 3 arcs, 1 release time, 1 resource, eligibility)",
        "machines fast, slow",
        "after test build",
        "ship test, build",
        "release docs 8",
        "eligible ship fast",
        "capacity db 2",
        "demand test db: 1",
    ]


def test_a_graph_has_each_task_after_its_predecessors_and_with_its_rules():
    ax = SHOP.plot()
    across = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert across["docs"] == across["build"] < across["test"] < across["ship"]
    assert {"from 8", "on fast", "db: 1"} < set(labels(ax))


def test_a_graph_needs_the_names_where_tasks_also_go_by_position():
    shop = rs.Shop(after=[[], ["a"], [0]])
    with pytest.raises(rs.RobschedError, match=r"tasks=U\.tasks"):
        shop.plot()
    assert labels(shop.plot(tasks=["a", "b", "c"])) == ["a", "b", "c"]
    assert labels(rs.Shop(after=[[], [0]]).plot()) == ["0", "1"]
    assert labels(rs.Shop(3).plot()) == []


def test_a_model_prints_its_moves_without_playing_them():
    class Mine(rs.Adaptive):
        """Never <i>played</i>."""

        @rs.adversary
        def cost(self, s):
            raise AssertionError

    model = Mine(rs.Box([1], [2]), 2)
    assert "1. dispatch  stage      Fill the idle machines. Repeats" in str(model)
    assert "&lt;i&gt;" in model._repr_html_() and repr(model) == "Mine(Box, machines=2)"
    assert "has no cost" in str(rs.Model(model.uncertainty, 2))


def test_names_stay_text_and_columns_stay_straight():
    names = ["<script>$a$", "two\nlines", "构建", "e\u0301"]
    U, shop = rs.Box([1] * 4, [2] * 4, tasks=names), rs.Shop(names, after={names[0]: names[1]})
    for shown in (U, shop, rs.Static(U, shop).solve()):
        html = shown._repr_html_()
        assert "<script>" not in html and "&lt;script&gt;$a$" in html and "mathjax_ignore" in html
    starts = ["  <script>$a$  1", "  two lines    1", "  构建         1", "  e\u0301            1"]
    assert all(map(str.startswith, str(U).splitlines()[2:], starts))


def test_showing_a_plan_whose_tasks_all_start_at_once_takes_little_memory():
    nominal = np.linspace(1, 9, 2000)
    plan = rs.Adaptive(rs.Budget(nominal, nominal, 5), rs.Shop()).solve(None, work=1)
    tracemalloc.start()
    try:
        assert "1970 more" in repr(plan) and tracemalloc.get_traced_memory()[1] < 8e6
    finally:
        tracemalloc.stop()


def test_a_large_conic_set_is_shown_without_a_solve(monkeypatch):
    U = rs.ConvexSet(300, lambda d: [d >= 1, cp.sum(d) <= 400])
    monkeypatch.delattr(ConvexSolver, "argmin")
    assert "over 300 tasks" in repr(U) and "290 more" in U._repr_html_()


@pytest.mark.parametrize("n", [300, pytest.param(100_000, marks=pytest.mark.slow)])
def test_displays_stay_small(n):
    names, nominal = [LONG.format(j, j) * 2 for j in range(n)], np.linspace(1, 9, n)
    U = rs.Budget(nominal, nominal, 5, tasks=names)
    shop = rs.Shop(64, after={names[j]: names[j // 2] for j in range(1, n)})
    model = rs.Static(U, shop)
    sums = rs.as_set(rs.Ellipsoid(nominal, nominal / 9) + U)
    for shown in (U, sums, shop, model, model.solve(None, work=1)):
        lines = str(shown).splitlines()
        assert len(lines) < 40 and max(map(len, lines)) < 300 and len(shown._repr_html_()) < 20_000
    assert faults(shop.plot().figure) == []
    plt.close("all")
