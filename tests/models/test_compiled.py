import cvxpy as cp
import pyscipopt
import pytest

import robsched as rs
from examples.location_transportation import DEMAND, LocationTransportation
from tests.catalogue import MODELS, ROWS, SETS, THREE_TASKS, random_budget
from tests.hidden_rules import Precedence, Restricted


def optimum(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("model", [rs.Static, rs.StaticList, rs.Adaptive])
@pytest.mark.parametrize(
    "U", [rs.Budget(**THREE_TASKS), rs.Scenarios(ROWS)], ids=["budget", "scenarios"]
)
def test_the_exported_problem_has_the_promise_as_its_optimum(model, U, suffix, tmp_path):
    path = tmp_path / f"model{suffix}"
    model(U, 2).compile().write(path)
    assert optimum(path) == pytest.approx(model(U, 2).solve().promise, rel=1e-5)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_names_are_readable_and_distinct(tmp_path):
    U = rs.Budget(**THREE_TASKS, tasks=["hip op", "hip/op", "眼"])
    rs.Static(U, 2).compile().write(tmp_path / "static.lp")
    assert "x_machine1_hip_op" in (tmp_path / "static.lp").read_text()
    assert optimum(tmp_path / "static.lp") == pytest.approx(1.9525)
    compiled = rs.Adaptive(U, 2).compile()
    names = [variable.name for variable in compiled.model.getVars()]
    assert "start0on0_1on1_finish1" in names and len(set(names)) == len(names)


@pytest.mark.parametrize(
    "kind", ["budget", "scenarios", "ellipsoid", "exponential", "budget | budget"]
)
@pytest.mark.parametrize("model", MODELS)
def test_every_model_compiles(model, kind):
    compiled = model(SETS[kind](), 2).compile()
    assert compiled.size.variables == len(compiled.model.getVars())
    assert compiled.formulation in repr(compiled)


def test_a_moves_body_drives_the_problem():
    class Capped(rs.TwoStage):
        @rs.stage
        def allocate(self, s):
            return [*super().allocate(s), cp.sum(s.x, axis=1) <= 3]

    U = random_budget(0, 5)
    assert Restricted(U, 2).compile().size.constraints > rs.Static(U, 2).compile().size.constraints
    assert Precedence(U, 2).compile().size.variables < rs.Adaptive(U, 2).compile().size.variables
    capped, plain = (model(U, 2).compile().subproblem.size for model in (Capped, rs.TwoStage))
    assert capped.constraints == plain.constraints + 2
    assert "master" in LocationTransportation(DEMAND, 1).compile().formulation


def test_a_bad_export_path_is_named(tmp_path):
    compiled = rs.Static(rs.Scenarios(ROWS), 2).compile()
    for path, message in (
        (tmp_path / "model.txt", ".lp or .mps"),
        (tmp_path / "no" / "a.lp", "Cannot write"),
    ):
        with pytest.raises(rs.RobschedError, match=message):
            compiled.write(path)


@pytest.mark.parametrize("method", ["auto", "scip"])
@pytest.mark.parametrize("model", [*MODELS, Restricted, Precedence])
def test_explain_names_the_moves_and_the_algorithm_that_runs(model, method):
    instance = model(rs.Scenarios([[5, 1, 1, 3, 3], [2, 5, 4, 2, 1]]), 2)
    text = instance.explain(method)
    assert "5 tasks on 2 machines" in text and "cost:" in text and "leaves" in text
    if method == "scip" or model in (Restricted, rs.Static):
        assert f"Algorithm: {instance.solve(method=method).method}" in text


def test_explain_at_scale():
    assert "Algorithm: certified list" in rs.Adaptive(random_budget(0, 3000), 8).explain()
