"""Conflicts in infeasible models and empty sets, and what is legal but likely not meant."""

import importlib
import itertools
import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.models import infeasibility
from robsched.solvers.conflicts import narrowed

EXAMPLES = Path(__file__).parents[2] / "examples"
U = rs.Budget([4, 3, 5, 2], [2, 3, 1, 2], 1.5, tasks=["build", "unit", "e2e", "docs"])


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """What is found must not depend on how busy the machine is."""
    monkeypatch.setattr(infeasibility, "_SECONDS", 600.0)
    monkeypatch.setattr(infeasibility, "_SECONDS_A_SOLVE", 600.0)


def conflict_of(action):
    with pytest.raises(rs.RobschedError, match=r"infeasible|empty") as caught:
        action()
    return re.findall(r"^  - (.*)", str(caught.value), re.MULTILINE)


class Apart(rs.Static):
    pairs = (("build", "unit"), ("docs", "unit"), ("unit", "e2e"), ("build", "e2e"))

    @rs.stage
    def apart(self, s):
        return [s.x[:, one] + s.x[:, other] <= 1 for one, other in self.pairs]

    @rs.stage
    def cap(self, s):
        return [s.x @ s.d <= 40]


def test_a_conflict_names_its_moves_lines_and_turns_of_a_loop():
    first, *others = conflict_of(Apart(U, 2).solve)
    assert first == "'allocate', one machine for tasks 'build', 'unit', 'e2e'"
    line = Apart.apart.__code__.co_firstlineno + 2
    assert others == [
        f"'apart', at test_diagnoses.py, line {line}: s.x[:, one] + s.x[:, other] <= 1  "
        f"(with one={one!r}, other={other!r})"
        for one, other in Apart.pairs
        if one != "docs"
    ]


@pytest.mark.slow
def test_a_conflict_is_narrowed_to_entries():
    class Due(rs.Static):
        @rs.stage
        def allocate(self, s):
            return [*super().allocate(s), s.end <= np.array([30, 30, 5.5, 30])]

    assert "entry [2]" in conflict_of(Due(U, 2).solve)[-1]


@pytest.mark.slow
def test_a_conflict_in_a_stage_that_reads_the_state():
    class Last(rs.TwoStage):
        @rs.stage
        def allocate(self, s):
            banned = [s.x[:, task] <= 0 for task in s.waiting]
            return [*super().allocate(s), s.x @ s.d <= 40, *banned]

    lines = conflict_of(Last(rs.Scenarios(U.ranges()), 2).solve)
    assert "one machine" in lines[0] and len(lines) == 4
    assert all("s.x[:, task] <= 0  (with task=" in line for line in lines[1:])


def test_a_conflict_with_the_shop_says_so():
    class Pinned(rs.Static):
        @rs.stage
        def pin(self, s):
            return [s.x[1, "docs"] == 1, s.x[0, "unit"] == 1]

    with pytest.raises(rs.RobschedError, match=r'in this shop.*\n.*s.x\[0, "unit"\] == 1\n  at'):
        Pinned(U, rs.Shop(2, eligible={"unit": 1})).solve()


def test_no_conflict_is_claimed_without_a_proof(monkeypatch):
    monkeypatch.setattr(infeasibility, "_SECONDS", 0.0)
    monkeypatch.setattr(infeasibility, "_SOLVES", 0)
    assert conflict_of(Apart(U, 2).solve) == []


@pytest.mark.parametrize("tries", [0, 3, 10, 1000])
def test_narrowing_is_true_whenever_it_stops(tries):
    def conflicts(kept):
        return {3, 11} <= kept.keys() and 2 in (kept[11] or range(4))

    left = itertools.count(tries, -1)
    found = narrowed(dict.fromkeys(range(20), 1) | {11: 4}, conflicts, lambda: next(left) > 0)
    assert conflicts(found)
    assert (found == {3: None, 11: (2,)}) == (tries == 1000)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_conflict_is_true_and_minimal_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    rows, most = rng.integers(-2, 3, (14, 8)), rng.integers(-2, 2, 14)
    points = np.array(list(itertools.product((0, 1), repeat=8)))

    def is_feasible(chosen):
        return (points @ rows[chosen].T <= most[chosen]).all(axis=1).any()

    class Random(rs.Static):
        @rs.stage
        def allocate(self, s):
            return [rows[k] @ cp.vec(s.x, order="C") <= most[k] for k in range(14)]

    if not is_feasible(list(range(14))):
        named = [int(re.search(r"k=(\d+)", line)[1]) for line in conflict_of(Random(U, 2).solve)]
        assert not is_feasible(named)
        assert all(is_feasible([k for k in named if k != spared]) for spared in named)


def test_an_empty_set_names_its_conflict():
    rows, sides = [[1, 0], [0, 1], [-1, 0], [1, 1]], [1, 5, -2, 9]
    assert conflict_of(lambda: rs.Polyhedron(rows, sides)) == ["A d ≤ b, entries [0], [2]"]
    lines = conflict_of(lambda: rs.ConvexSet(2, lambda d: [d >= 1, d <= 9, cp.sum(d) <= 1]))
    assert [line.split(": ")[-1] for line in lines] == ["d >= 1", "cp.sum(d) <= 1"]


def with_stage(constraints, charge=lambda s: 0):
    class Mine(rs.Static):
        @rs.stage
        def allocate(self, s):
            return constraints(s)

        @rs.adversary
        def cost(self, s):
            return cp.max(s.x @ s.d) + charge(s)

    return Mine


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (lambda s: [s.x[:, 0] + s.x[:, 1] <= 1], "each task"),
        (lambda s: [cp.sum(s.x, axis=0) <= 1], "each task"),
        (lambda s: [cp.sum(s.x, axis=1) == 1], "each task"),
        (lambda s: [cp.sum(s.x) == 1], "each task"),
        (lambda s: [cp.sum(s.x[:, j]) == 1 for j in range(1, 4)], "the tasks 'build'"),
        (lambda s: [s.x[:, 0] == s.x[:, 1], s.x[0, 1] == 1], "the tasks 'e2e', 'docs'"),
    ],
)
def test_tasks_without_a_machine_are_pointed_out(constraints, words):
    assert f"No constraint gives {words} a machine" in with_stage(constraints)(U, 2).explain()


@pytest.mark.parametrize(
    "model",
    [
        with_stage(lambda s: [cp.sum(s.x, axis=0) >= 1, s.x[0, 0] == 1]),
        with_stage(lambda s: [s.x[0, 0] == 1, *(sum(s.x[:, j]) == 1 for j in s.waiting)]),
        with_stage(lambda s: [cp.sum(s.x, axis=0) <= 1, cp.sum(s.x, axis=1) == 2]),
        with_stage(lambda s: [cp.sum(s.x, axis=0) <= 1, cp.sum(s.x) >= 3]),
        with_stage(lambda s: [cp.sum(s.x, axis=0) <= 1], lambda s: -4 * cp.sum(s.x)),
        with_stage(lambda s: [cp.sum(s.x, axis=0) + cp.Variable(4, boolean=True) == 1]),
    ],
)
def test_tasks_that_are_accounted_for_raise_no_alarm(model):
    assert "Take note" not in model(U, 2).explain()


class Forgetful(rs.Static):
    @rs.stage
    def allocate(self, s):
        return [s.x[0, j] == 0 for j in range(2) if s.x[1, j] and "unit" not in s.finished]

    def deadline(self, s):
        return [s.x @ s.d <= 12]


def test_the_plan_points_them_out_too(tmp_path):
    plan = Forgetful(U, 2).solve()
    plan.save(tmp_path / "plan.json")
    opened, line = (
        rs.load(tmp_path / "plan.json", Forgetful),
        Forgetful.deadline.__code__.co_firstlineno,
    )
    assert plan.promise == 0
    for shown in (Forgetful(U, 2).explain(), repr(plan), repr(opened)):
        text = " ".join(shown.split())
        assert "No constraint gives each task a machine" in text
        assert f"'deadline' (test_diagnoses.py, line {line}) is never played" in text
        assert f"line {line - 2}), s.x[1, j] is an expression, and so always true" in text
        assert "looks for a name among indices" in text


def test_an_error_tells_of_a_missing_decorator():
    class Costless(rs.Model):
        allocate = rs.Static.allocate

        def cost(self, s):
            return cp.max(s.end)

    with pytest.raises(rs.RobschedError, match=r"has no cost.*\n.*'cost' .* is never played"):
        Costless(U, 2).solve()


def test_a_missing_decorator_is_seen_whatever_the_move_reads():
    class Mine(rs.Static):
        @rs.stage
        def allocate(self, s):
            s.spare = cp.Variable()
            return super().allocate(s)

        def on_a_variable(self, s):
            return [s.spare >= 1]

        def under_another_name(self, now):
            return [now.x @ now.d <= 12]

    assert " ".join(Mine(U, 2).explain().split()).count("is never played") == 2


def through_a_function(model, s):
    return model.far(s)


def test_helpers_raise_no_alarm():
    class Helped(rs.Static):
        @rs.stage
        def allocate(self, s):
            listed = [each for rule in self.rules for each in rule(self, s)]
            return [*super().allocate(s), *self.near(s), *through_a_function(self, s), *listed]

        def cost(self, s):
            return cp.max(s.x @ s.d)

        def near(self, s):
            return [s.x[0, 0] == 1]

        def far(self, s):
            return [s.x[0, 1] == 1]

        def in_a_list(self, s):
            return [s.x[1, 2] == 1]

        def for_a_subclass(self, s):
            return [s.x[1, 3] == 1]

        def report(self, schedule):
            return schedule.end

        rules = (in_a_list,)

    class Further(Helped):
        @rs.stage
        def more(self, s):
            return self.for_a_subclass(s)

    class ByName(rs.Static):
        @rs.stage
        def rules(self, s):
            return [getattr(self, f"rule_{k}")(s) for k in (1,)]

        def rule_1(self, s):
            return s.x[0, 0] == 1

    for model in (Helped, Further, ByName):
        assert "Take note" not in model(U, 2).explain()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_the_examples_raise_no_alarm(path):
    module = importlib.import_module(f"examples.{path.stem}")
    for kind in vars(module).values():
        if isinstance(kind, type) and issubclass(kind, rs.Model):
            model = kind(
                getattr(module, "DEMAND", rs.Box([1] * 5, [2] * 5)),
                len(getattr(kind, "rent", "ab")),
            )
            assert not re.search("No constraint|never played|always true", model.explain())
