import numpy as np
import pandas as pd
import pytest

import robsched as rs

TASKS = ["build", "test"]
RUNS = [[1.5, 10], [2, 30], [4, 20]]
ROWS = "task,2026-01-31,2026-01-02,2026-02-01\nbuild,2,1.5,4\ntest,30,10,20\n"
COLUMNS = "date,build,test\n2026-02-01,4,20\n2026-01-02,1.5,10\n2026-01-31,2,30\n"
LONG = "run,task,seconds\n10,build,4\n10,test,20\n1,build,1.5\n2,test,30\n2,build,2\n1,test,10\n"

SAME = {
    "tasks as rows": ROWS,
    "tasks as columns": COLUMNS,
    "long form": LONG,
    "rows with a title": "CI times\nExported,2026-03-01\n\n" + ROWS,
    "rows below export details": "Author,Ann\nRows,2\nBy,CI,main\n" + ROWS,
    "rows below group names": ",January,,February\n" + ROWS,
    "long in another language": LONG.replace("run,task,seconds", "run,Aufgabe,Dauer"),
    "rows without a corner": ROWS.removeprefix("task"),
    "numbered columns": "task,1,2,3\nbuild,1.5,2,4\ntest,10,30,20\n",
    "numbered runs": "Suite,Run 10,Run 1,Run 2\nbuild,4,1.5,2\ntest,20,10,30\n",
    "weekdays": "what,Mon,Tue,Wed\nbuild,1.5,2,4\ntest,10,30,20\n",
    "rows with summaries": "task,owner,r1,r2,r3,Mean\nbuild,x,1.5,2,4,2.5\ntest,y,10,30,20,20\n"
    "Total,,11.5,32,24,22.5\n",
    "columns with summaries": "run,build,test,Total\n1,1.5,10,11.5\n2,2,30,32\n3,4,20,24\n"
    "Average,2.5,20,22.5\n",
    "columns alone": "build,test\n1.5,10\n2,30\n4,20\n",
    "columns with commits": "commit,build,test,note\nf3a,1.5,10,\n1e5,2,30,slow\nabc,4,20,\n",
    "dates last": "build,test,when\n4,20,1 Feb 2026\n1.5,10,2 Jan 2026\n2,30,31 Jan 2026\n",
    "columns from pandas": pd.DataFrame(RUNS, columns=TASKS).to_csv(),
    "rows from pandas": pd.DataFrame(RUNS, columns=TASKS).T.to_csv(),
    "long with a total": LONG + "Total,,67.5\n",
    "long with time stamps": "timestamp,commit,name,duration\n"
    "2026-01-03 10:00,a,build,4\n2026-01-03 10:01,a,test,20\n"
    "2026-01-01 10:00,b,build,1.5\n2026-01-01 10:01,b,test,10\n"
    "2026-01-02 10:00,c,build,2\n2026-01-02 10:01,c,test,30\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_layout_gives_the_runs_in_time_order(save, content):
    history = rs.read_history(save(content))
    assert history.columns.tolist() == TASKS
    assert history.to_numpy().tolist() == RUNS


def test_a_history_becomes_a_fitted_set(save):
    budget = rs.read(save(ROWS))
    assert budget.tasks == ("build", "test")
    assert (budget.nominal.tolist(), budget.deviation.tolist()) == ([1.5, 10], [2.5, 20])
    assert budget.gamma == 1.5
    assert rs.read(save(ROWS), gamma=1).nominal.tolist() == [2, 20]
    assert rs.read(save(LONG), kind="hull", coverage=0.3).rows.tolist() == RUNS[:1]


def test_missing_cells_stay_missing(save):
    history = rs.read_history(save("task,r1,r2,r3\na,n/a,2,\nb,3,,\nc,5\n"))
    assert history.index.tolist() == ["r1", "r2"]
    np.testing.assert_array_equal(history, [[np.nan, 3, 5], [2, np.nan, np.nan]])


@pytest.mark.parametrize(
    "labels",
    [
        ("02/01/2026", "31/01/2026", "01/02/2026"),
        ("1/2/26", "1/31/26", "2/1/26"),
        ("02.01.2026", "01.02.2026", "01.03.2026"),
        ('"Dec 30, 2025"', '"January 4, 2026"', '"Feb 1, 2026"'),
        ("1/31/2026 12:10 AM", "1/31/2026 9:00 AM", "1/31/2026 1:00 PM"),
        ("2026-01-01T12:00:00+05:00", "2026-01-01T08:00:00Z", "2026-01-01T07:00:00-02:00"),
        ("46023", "46024", "46100"),
    ],
)
def test_dates_are_sorted_however_they_are_written(save, labels):
    text = "date,a,b\n" + "".join(f"{labels[k]},{k},7\n" for k in (2, 0, 1))
    assert rs.read_history(save(text))["a"].tolist() == [0, 1, 2]


def test_day_or_month_first_is_asked_only_where_it_matters(save):
    path = save("date,a\n01/02/2026,1\n02/01/2026,2\n")
    with pytest.raises(rs.RobschedError, match=r"row 2: '01/02/2026'.*--dates dmy"):
        rs.read_history(path)
    assert rs.read_history(path, dates="dmy")["a"].tolist() == [2, 1]
    assert rs.read_history(path, dates="mdy")["a"].tolist() == [1, 2]
    assert rs.read(path).deviation.tolist() == [1]


def test_layout_settles_which_way_a_table_runs(save):
    path = save(",x,y\na,1,2\nb,3,4\n")
    with pytest.raises(rs.RobschedError, match=r"row 1: .*--layout task-rows"):
        rs.read_history(path)
    assert rs.read_history(path, layout="task-rows")["a"].tolist() == [1, 2]
    assert rs.read_history(path, layout="task-columns")["x"].tolist() == [1, 3]


def test_a_column_of_text_is_left_out_aloud(save):
    with pytest.warns(UserWarning, match="'b'"):
        history = rs.read_history(save("date,a,b\n2026-01-01,1,timeout\n2026-01-02,3,timeout\n"))
    assert history.to_dict("list") == {"a": [1, 3]}


def test_numbered_tasks_are_not_durations(save):
    history = rs.read_history(save("job,d1,d2\n7,5,2\n9,6,3\n"))
    assert history.to_dict("list") == {"7": [5, 2], "9": [6, 3]}


def test_repeats_are_runs_only_when_asked(save):
    path = save("task,seconds\na,1\nb,2\na,3\nb,4\n")
    with pytest.raises(rs.RobschedError, match=r"row 4: duplicate task 'a'.*--layout long"):
        rs.read_history(path)
    assert rs.read_history(path, layout="long").to_numpy().tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROWS + "test,1,2,3\n", "row 4: duplicate task 'test'"),
        ("run,a,a\n1,2,3\n", "row 1, column 3: duplicate task 'a'"),
        (LONG + "2,test,1\n", "row 8: duplicate task 'test' in run '2'"),
        (LONG + ",test,1\n", "row 8, column 'run': the run is missing"),
        (ROWS.replace("30", "failed"), "row 3, column '2026-01-31': 'failed' is not a number"),
        (ROWS.replace("2,1.5,4", "x,y,z"), "row 2, column '2026-01-31': 'x' is not a number"),
        (COLUMNS.replace("1.5", "#REF!"), "row 3, column 'build': '#REF!' is not a number"),
        (COLUMNS.replace("01-31", "02-31"), "row 4: '2026-02-31' is not a date"),
        (COLUMNS + ",7.5,60\n", "row 5: the last row has no label"),
        (ROWS + "lint,,,\n", "row 4: task 'lint' has no duration"),
        ("task,2026-01-01,2026-01-02,priority\na,1,2,3\n", "'priority' is not a date"),
        ("build,a,b\n1041,1,2\n1050,2,3\n1077,2,2\n", "'build' may number the runs"),
        ("date,task,seconds\n2026-01-01,a,1\n2026-01-02,b,2\n", "differs in every row"),
        ("test,12,15,13,14\nlint,1,2,3,4\n", "where the header should be"),
        (",2026-01-01,2026-01-02\n,1,2\n,3,4\n", "no column names the tasks"),
        ("1.5,2\n3,4\n", "where the header should be"),
    ],
)
def test_a_fault_is_named_with_its_place(save, content, message):
    with pytest.raises(rs.RobschedError, match=f"times.csv: .*{message}"):
        rs.read_history(save(content))


def test_a_column_taken_for_run_numbers_is_not_dropped_silently(tmp_path):
    (tmp_path / "ci.csv").write_text("build,test,lint\n12,20,3\n13,31,4\n14,25,3\n")
    with pytest.warns(UserWarning, match="'build' counts by ones"):
        assert rs.read(tmp_path / "ci.csv").tasks == ("test", "lint")


def test_a_stray_column_among_runs_is_refused(tmp_path):
    (tmp_path / "ci.csv").write_text("task,run1,run2,run3,priority\na,11,12,13,1\nb,12,13,14,2\n")
    with pytest.raises(rs.RobschedError, match="'priority' is not a run"):
        rs.read(tmp_path / "ci.csv")
