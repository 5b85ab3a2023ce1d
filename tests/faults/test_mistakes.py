"""Likely mistakes, made in a script and in a notebook: each message has the line and the fix."""

import pickle
import re
import runpy
import textwrap

import pytest

import robsched as rs

HEAD = """\
import math, cvxpy as cp, numpy as np, pandas as pd, robsched as rs
U = rs.Budget([4, 3, 5, 2], [2, 3, 1, 2], 1.5, tasks=["build", "unit", "e2e", "docs"])
"""
OURS = rs.RobschedError

# The line, the fix, and the type that has always been raised.
IN_A_COST = [
    ("return max(s.end)", "max cannot take a CVXPY expression. Use cp.max(", NotImplementedError),
    ("return min(s.end[0], 9)", "Use cp.min(", NotImplementedError),
    ("return np.max(s.end)", "np.max cannot take a CVXPY expression. Use cp.max(", TypeError),
    ("return np.maximum(s.end - 3, 0).sum()", "Use cp.maximum", RuntimeError),
    ("return np.max([s.end[0], s.end[1]])", "Use cp.max(", Exception),
    ("return np.sum(s.end)", "Use cp.sum", TypeError),
    ("return np.sort(s.end)[-1]", "cp.sum_largest(vector, k)", IndexError),
    ("return abs(s.end[0] - 3)", "Use cp.abs", TypeError),
    ("return math.sqrt(s.end[0])", "Use cp.sqrt", TypeError),
    ("return round(s.end[0])", "cannot be rounded", TypeError),
    ("return 1 if s.d[0] >= 3 else 2", "cannot go into if", Exception),
    ("return 1 if s.d[0] > 3 else 2", "write <= or >=", NotImplementedError),
    ("return sum(s.end) / len(s.end)", "Use its .size", TypeError),
    ("return cp.max(s.ends)", "Did you mean s.end?", AttributeError),
    ("return cp.max(s.x @ s.durations)", "Did you mean s.d?", AttributeError),
    ("return cp.max(self.end)", "write s, and not self", AttributeError),
    ("return cp.max(s.end[0], s.end[1])", "cp.maximum(a, b)", ValueError),
    ("return cp.max([s.end[0], s.end[1]])", "cp.hstack", ValueError),
    ("return cp.max(s.d @ s.x)", "machines × tasks, here 2 × 4", ValueError),
    ("return s.end[4]", "count from 0", IndexError),
    ("return s.end['e2']", "Did you mean 'e2e'?", OURS),
    ("return pd.Series([1, 2, 3, 4]) @ s.end", ".to_numpy()", IndexError),
    ("return s.d.value.max()", "Use the expression itself", AttributeError),
    ("return cp.sum(s.end >= 3)", "cp.pos(a - b)", TypeError),
    ("return cp.Minimize(cp.max(s.end))", "bare expression", OURS),
    ("return s.end", "Take its cp.max", OURS),
    ("return -cp.max(s.end)", "Use sums and maxima", OURS),
    ("cp.max(s.end)", "missing return", OURS),
]
IN_A_STAGE = [
    ("return [s.x[0, 0] != s.x[0, 1]]", "a + b == 1", Exception),
    ("return [s.x @ s.d < 20]", "write <= or >=", NotImplementedError),
    ("return [0 <= s.x[0, 0] <= 1]", "one by one", Exception),
    ("return [(s.x[0, 0] == 1) & (s.x[0, 1] == 1)]", "one by one", TypeError),
    ("return super().allocate(s) + (s.x[0, 0] == 1)", "a list of its own", TypeError),
    ("return super().allocate()", "Pass the state on", TypeError),
    ("s.x[0, 0] = 1", "Return a constraint", TypeError),
    ("return [s.x[k, 0] == 0 for k in s.machines]", "range(s.machines)", TypeError),
    ("return (s.x[0, j] == 0 for j in range(4) if s.d[j] >= 5)", "cannot go into if", Exception),
    ("return rs.Start(s.waiting())", "Do not call them", TypeError),
    ("return rs.Start(sorted(s.waiting, key=lambda j: s.d[j]))", "Use numbers", RuntimeError),
    ("return rs.Start(s.waiting, machine=0)", "rs.Start(tasks, wait=None)", TypeError),
    ("return rs.Order(s.waiting, wait=True)", "rs.Order(tasks)", TypeError),
    ("return s.waiting", "inside rs.Start", OURS),
    ("return rs.Start('build')", "Write ['build']", OURS),
    ("return rs.Start(['biuld'])", "Did you mean 'build'?", OURS),
]
ELSEWHERE = [
    ("rs.Ellipsoid([4, 3], [1, 1], gamma=2)", "It takes center, axes, radius", TypeError),
    ("rs.backtest([[1], [2]], 2, policy='static')", "train, model, kind", TypeError),
    ("rs.read('project.csv', capacity={'Crew': 4})", "go to rs.read_shop", TypeError),
    ("rs.read(pd.DataFrame({'a': [1, 2]}))", "goes to rs.fit", OURS),
    ("rs.fit(pd.DataFrame({'task': ['a'], 'time': [1]}))", "a file in any layout", OURS),
    ("rs.Scenarios([[1, 2]] * 3, tasks=list('abc'))", "transpose it", OURS),
    ("rs.Static(U, 2).solve().plot()", "plan.simulate(plan.worst_case).plot", AttributeError),
    ("rs.Static(2, U)", "the set first", OURS),
    ("rs.Static('tasks.csv', 2)", "rs.read", OURS),
    ("rs.Static(U, ['cpu', 'gpu'])", "rs.Shop", OURS),
    ("rs.Static(U, 2, after={})", "go into an rs.Shop", TypeError),
    ("rs.Static(U, 2).solve(timelimit=1)", "Did you mean 'time_limit'?", TypeError),
    ("rs.Budget([1, 2], 0.5, 1)", "[number] * n", OURS),
    ("rs.Budget([1, 2], [1, -2], 1)", "largest overrun", OURS),
    ("rs.Box([3, 2], [1, 4])", "lower first", OURS),
    ("rs.Scenarios([1, 2, 3])", "[row]", OURS),
    ("rs.ConvexSet(2, lambda d: [d >= 0, max(d) <= 1])", "Use cp.max(", NotImplementedError),
    ("U & rs.Box([0] * 4, [1] * 4)", "'build' takes 4 to 6 in one set, and 0 to 1", OURS),
    ("U.select(['biuld'])", "Did you mean 'build'?", OURS),
    ("U.select([True, False])", "np.flatnonzero", OURS),
    ("U.given(['build'])", "{task: time}", ValueError),
    ("U['build']", "U.select(['build'])", ValueError),
    ("[4, 3, 5, 2] in U", "U.contains(d)", Exception),
    ("rs.Shop(2, speeds=[1, 2])", "Did you mean 'speed'?", TypeError),
    ("rs.Shop(2, after={'a': 'b', 'b': 'a'})", "Drop one of its links", OURS),
    ("rs.Shop(['cpu', 'gpu'], eligible={'gpu': 'unit'})", "machines are 'cpu', 'gpu'", OURS),
    ("rs.Shop(2, demand={'unit': {'db': 1}})", "capacity=", OURS),
]


def model(kind, name, body):
    head = f"class Mine(rs.Static):\n    @rs.{kind}\n    def {name}(self, s):\n"
    return f"{head}{textwrap.indent(body, ' ' * 8)}\nMine(U, 2).solve()\n"


CASES = [(model("adversary", "cost", case[0]), *case) for case in IN_A_COST]
CASES += [(model("stage", "allocate", case[0]), *case) for case in IN_A_STAGE]
CASES += [(case[0], *case) for case in ELSEWHERE]
CASES += [
    (
        model("stage", "allocate", "one = s.x[0, 0] * s.x[0, 1] <= 0\nreturn [s.x >= 0, one]"),
        "s.x[0, 0] * s.x[0, 1] <= 0",
        "z >= a + b - 1",
        OURS,
    ),
    (model("adversary", "costs", "return s.end[0]"), "def costs(self, s):", "same name", OURS),
    (model("stage", "allocate", "return []"), "def allocate(self, s):", "Add a stage", OURS),
    (
        model("stage", "allocate", "return []").replace("self, s", "s"),
        "def allocate(s):",
        "def allocate(self, s)",
        TypeError,
    ),
    (
        "shop = rs.Shop(2, after={'unit': 'biuld'})\nrs.Static(U, shop)",
        "shop = rs.Shop(2, after={'unit': 'biuld'})",
        "Did you mean 'build'?",
        OURS,
    ),
]


def number_of(line, source):
    return next(k for k, text in enumerate(source.splitlines(), 1) if line in text)


def failure_of(source, tmp_path, kind=OURS):
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    with pytest.raises(kind) as caught:
        runpy.run_path(str(tmp_path / "mine.py"), run_name="__main__")
    return caught.value


@pytest.mark.parametrize(("source", "line", "fix", "kind"), CASES, ids=[case[1] for case in CASES])
def test_in_a_script(source, line, fix, kind, tmp_path):
    error = failure_of(HEAD + source, tmp_path, kind)
    assert isinstance(error, rs.RobschedError) and fix in str(error)
    assert f"mine.py, line {number_of(line, HEAD + source)}: {line}" in str(error)
    copy = pickle.loads(pickle.dumps(error))
    assert isinstance(copy, kind) and copy.args == error.args


@pytest.mark.slow
def test_in_a_notebook(tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    head = HEAD + "%xmode Minimal"  # Colouring the tracebacks would take most of the time.
    cells = [nbformat.v4.new_code_cell(source) for source in (head, *(c[0] for c in CASES))]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbclient.NotebookClient(notebook, allow_errors=True).execute()
    for number, (source, line, fix, _) in enumerate(CASES, 2):
        said = notebook.cells[number - 1].outputs[-1].evalue
        assert fix in said and f"Cell In[{number}], line {number_of(line, source)}: {line}" in said


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("return 1 / 0", ZeroDivisionError),
        ("return {}['index']", KeyError),
        ("return max([])", ValueError),
        ("return [1, 2].max()", AttributeError),
        ("raise TypeError('index is not callable')", TypeError),
    ],
)
def test_a_fault_of_the_moves_own_passes_unchanged(line, kind, tmp_path):
    assert type(failure_of(HEAD + model("adversary", "cost", line), tmp_path, kind)) is kind


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(AttributeError, match=re.escape("Did you mean 'Budget'?")):
        rs.budget  # noqa: B018


def test_the_keys_of_a_table_are_its_tasks():
    U = rs.Scenarios({"a": [1, 2, 3], "b": [4, 5, 6]})
    assert U.tasks == ("a", "b") and U.rows.tolist() == [[1, 4], [2, 5], [3, 6]]
