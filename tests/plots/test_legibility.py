"""No text of any picture overlaps another or is cut off, whatever the size and the names."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from robsched.plots.names import telling
from robsched.study import report
from tests.plots.legibility import LONG, drawn_texts, faults, problem

AWKWARD = [r"$\broken{$", "_hidden", "<b>&amp;</b>", "two\nlines", "Сборка Ω"]
QUICK = [(5, True, 2), (5, False, "project"), (50, False, "shop")]


def cases(*kinds):
    every = [
        (n, is_long, kind) for n in (5, 50, 1000) for is_long in (False, True) for kind in kinds
    ]
    marked = [
        pytest.param(*each, marks=[] if each in QUICK else pytest.mark.slow) for each in every
    ]
    return pytest.mark.parametrize(("n", "is_long", "kind"), marked)


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    plt.close("all")


@functools.cache
def planned(n, is_long, kind):
    return rs.StaticList(*problem(n, is_long, kind)).solve(None, work=100)


def shown(ax):
    return [text for text, _ in drawn_texts(ax.figure)]


@cases(1, 2, 20, 64, "shop", "project")
def test_gantt_charts(n, is_long, kind):
    plan = planned(n, is_long, kind)
    ax = plan.simulate(plan.worst_case).plot()
    assert faults(ax.figure) == []
    assert f"of {n:,} overran" in ax.get_legend().get_title().get_text()
    if n == 5:
        labels = [text.get_text() for text in (*ax.texts, *ax.get_yticklabels())]
        ends = [f"_{j}" if is_long else f"job {j}" for j in range(n)]
        assert all(any(end in label.replace("job\n", "job ") for label in labels) for end in ends)


@cases(2, 64, "shop", "project")
def test_trees(n, is_long, kind):
    assert faults(planned(n, is_long, kind).plot_tree().figure) == []


@cases("shop", "project")
def test_graphs(n, is_long, kind):
    ax = problem(n, is_long, kind)[1].plot()
    assert faults(ax.figure) == []
    if n == 1000:
        assert "1,000 tasks, too many to name" in ax.get_title("left")
    else:
        assert len(ax.texts) >= n


@pytest.mark.slow
@pytest.mark.parametrize("size", [(4, 3), (6.4, 4.8), (14, 3)])
@pytest.mark.parametrize("n", [5, 50, 1000])
@pytest.mark.parametrize("kind", ["shop", "project"])
def test_pictures_fit_the_axes_that_they_are_given(size, n, kind):
    plan, (U, shop) = planned(n, True, kind), problem(n, True, kind)
    for draw in (plan.simulate(plan.worst_case).plot, plan.plot_tree, shop.plot, U.plot):
        figure, ax = plt.subplots(figsize=size, layout="constrained")
        assert draw(ax=ax) is ax and faults(figure) == []


@pytest.mark.parametrize("promises", [[1e7, 2e7], [-3.0, 0.002], [0.0, 0.0], list(range(1, 31))])
def test_comparisons(promises):
    names = [LONG.format(k, k) for k in range(len(promises))]
    table = pd.DataFrame({"policy": names, "promise": promises, "bound": -np.inf, "gap": np.inf})
    assert faults(rs.plot_comparison(table).figure) == []


@pytest.mark.slow
def test_the_figures_of_the_study(monkeypatch, tmp_path):
    instances = [rs.study.budget_instance(n, n, share, 3) for n in (4, 5) for share in (0.1, 0.3)]
    table, found = rs.study.measures(rs.study.run(instances)), []
    table["makespan_to_ph"] = np.linspace(0, 0.2, len(table))  # The range with the most ticks.
    table["seconds"] = np.geomspace(0.01, 0.3, len(table))
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, *_, **__: found.append(f))
    report.write_small_figures(table, tmp_path)
    report.write_large_figures(table, tmp_path)
    assert [faults(figure) for figure in found] == [[]] * 4


def test_a_gantt_chart_says_which_tasks_overran_and_by_how_much():
    U = rs.Box([40, 0.1, 0, 30, 0.2], [50, 0.5, 0, 35, 0.2], tasks=list("abcde"))
    ax = rs.Static(U, 1).solve().simulate([47, 0.35, 0, 30, 0.2]).plot()
    assert sorted(text.get_text() for text in ax.texts) == ["a\n+7", "b +0.25", "c", "d", "e"]
    assert "2 of 5 overran, by 7.25 in all: a +7, b +0.25" in shown(ax) and not faults(ax.figure)


def test_an_overrun_counts_from_the_least_duration_and_not_from_a_loose_limit():
    U = rs.Ellipsoid([5, 5], [1, 1]) & rs.Box([0, 0], [9, 9])
    assert "0\n+1" in shown(rs.Static(U, 2).solve().simulate([5, 5]).plot())


def test_axes_have_the_unit_of_the_file_or_the_one_given(tmp_path):
    (tmp_path / "tasks.csv").write_text("task,low (min),high (min)\na,1,2\nb,2,4\n")
    U = rs.read(tmp_path / "tasks.csv")
    plan = rs.Static(U, 2).solve()
    schedule = plan.simulate([1, 2])
    assert [schedule.plot(unit=u).get_xlabel() for u in (None, "h")] == ["time (min)", "time (h)"]
    assert U.plot().get_ylabel() == "b (min)" and "in min" in plan.plot_tree().get_title("left")
    assert rs.plot_comparison(rs.compare(U, 2)).get_xlabel() == "worst-case cost (min)"


@pytest.mark.filterwarnings("error:Glyph")
def test_names_stay_text():
    names = [
        *AWKWARD[:-1],
        "Сборка Ω の",
    ]  # Of Matplotlib's own fonts, only STIX has the last letter.
    U = rs.Box([4] * 5, [5] * 5, tasks=names)
    rules = {"capacity": {"_$r{$": 1}, "demand": {names[0]: 1}, "after": {names[4]: names[:4]}}
    shop = rs.Shop(names[:2], **rules)
    plan = rs.StaticList(U, shop).solve()
    on_one_line = {name.replace("\n", " ") for name in names}
    assert on_one_line <= set(shown(shop.plot()))
    assert on_one_line <= set(shown(plan.simulate([4] * 5).plot(unit="$x{$")))
    assert "two lines ($)" in shown(U.plot(3, 4, unit="$"))
    assert any(names[4] in text for text in shown(plan.plot_tree()))
    table = pd.DataFrame({"policy": names, "promise": 1.0, "bound": 1.0, "gap": 0.0})
    assert on_one_line <= set(shown(rs.plot_comparison(table)))


def test_long_names_lose_only_the_words_that_all_share():
    names = [
        f"PIPELINE:ALIGN:{step} (sample {k}) of the first batch" for k, step in enumerate("AB")
    ]
    assert telling(names) == ["…A (sample 0…", "…B (sample 1…"]
    assert telling(["unit tests a", "unit tests b"]) == ["unit tests a", "unit tests b"]
