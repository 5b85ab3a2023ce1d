"""A small sample of the soak, under a limit on work."""

import pytest

import robsched as rs
from benchmarks import soak
from benchmarks.soak_cases import Case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(12))
def test_a_case_shows_no_fault(seed):
    findings = soak.examine(seed, work=3000)
    assert ("solved", "") in findings
    assert [finding for finding in findings if finding[0] not in soak.COUNTS] == []


def test_a_false_promise_and_a_false_bound_are_found(monkeypatch):
    seed = next(
        k for k in range(99) if Case(k).policy is rs.Static and Case(k).kind == "polyhedron"
    )
    promise = rs.Plan.promise.fget
    with monkeypatch.context() as patch:
        patch.setattr(
            rs.Plan, "promise", property(lambda plan: promise(plan) - abs(promise(plan)) / 5)
        )
        assert {"beaten promise", "attacked on HiGHS"} <= dict(soak.examine(seed, work=3000)).keys()
    monkeypatch.setattr(rs.Plan, "bound", property(lambda plan: promise(plan) + abs(promise(plan))))
    assert "bound too high" in dict(soak.examine(seed, work=3000))
