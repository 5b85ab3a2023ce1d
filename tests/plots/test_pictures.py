import matplotlib.pyplot as plt
import numpy as np
import pytest

import robsched as rs
from examples.location_transportation import DEMAND, LocationTransportation
from tests.catalogue import MODELS, ROWS, SETS, random_budget

NAMES = [r"$\broken{$", "b", "c", "d"]


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    figure.canvas.draw()  # A name read as a formula would fail here.
    plt.close("all")


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_the_gantt_chart_shows_the_tasks_and_the_promise(ax):
    plan = rs.Adaptive(rs.Scenarios(ROWS, tasks=NAMES), 2).solve()
    assert plan.simulate(ROWS[0]).plot(ax=ax) is ax
    assert sorted(texts(ax)) == [f"{NAMES[0]}\n+2.75", "b", "c", "d\n+1.5"]
    assert ax.lines[0].get_xdata()[0] == 7.5


def test_a_schedule_made_by_hand_can_be_drawn(ax):
    rs.Schedule(2.0, 2.0, {}, 2, ("a",), (1,), np.zeros(1), np.full(1, 2.0)).plot(ax)
    assert texts(ax) == ["a"]


def test_a_cost_that_is_no_time_is_not_marked_on_the_time_axis(ax):
    plan = LocationTransportation(DEMAND, 1).solve()
    plan.simulate(plan.worst_case).plot(ax)
    assert not ax.lines and "promised 33680" in ax.get_title("left")


def test_the_tree_shows_each_reply(ax):
    rs.Adaptive(rs.Scenarios(ROWS, tasks=NAMES), 2).solve().plot_tree(ax=ax)
    assert {f"start {NAMES[0]}, d", "start b", "start c", "d ends\nat 4", "latest end 7.5"} <= set(
        texts(ax)
    )


@pytest.mark.sampled(3)
@pytest.mark.parametrize("model", MODELS)
def test_pictures_stay_small_at_600_tasks(model, ax):
    plan = model(random_budget(0, 600), 4).solve()
    assert len(texts(plan.simulate(plan.worst_case).plot())) < 100
    assert 0 < len(texts(plan.plot_tree(ax))) < 200


def test_the_comparison_has_a_bar_for_each_policy(ax):
    rs.plot_comparison(rs.compare(rs.Scenarios(ROWS), 2), ax=ax)
    assert [bar.get_width() for bar in ax.containers[0]] == [7.5, 7.5, 8, 8.5]


@pytest.mark.parametrize("kind", SETS)
def test_a_projection_spans_the_ranges(kind, ax):
    U = SETS[kind]()
    U.plot(1, 3, ax=ax)
    lower, upper = U.ranges()
    assert ax.dataLim.extents == pytest.approx([lower[1], lower[3], upper[1], upper[3]], abs=2e-3)


def test_a_projection_takes_names(ax):
    assert rs.Hull(ROWS, tasks=NAMES).plot("c", ax=ax).get_ylabel() == NAMES[0]


def test_the_gantt_chart_of_a_shop_shows_its_rules(ax):
    shop = rs.Shop(
        ["$a{$", "b\x1b[0m"],
        after={2: 0},
        release={3: 9},
        capacity={"$r{$": 1},
        demand={1: 1, 2: 1},
    )
    schedule = rs.Static(rs.Box([2, 1, 3, 1], [4, 1, 3, 1]), shop).solve().simulate([4, 1, 3, 1])
    legend = [text.get_text() for text in schedule.plot(ax).get_legend().get_texts()]
    assert legend == ["overrun", "critical chain", "wait", "release"]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert (labels[0], labels[2]) == ("$a{$", "$r{$ (of 1)") and labels[1].isprintable()
