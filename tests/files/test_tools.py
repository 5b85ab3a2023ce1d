"""What test runners, build tools, schedulers and spreadsheets really write."""

import json

import openpyxl
import pytest

import robsched as rs


def history(path, **options):
    return rs.read_history(path, **options).fillna(-1).to_dict("list")


def case(name, time, inside="", group="T"):
    return f'<testcase classname="{group}" name="{name}" time="{time}">{inside}</testcase>'


def suite(name, time, *parts):
    return f'<testsuite name="{name}" time="{time}">{"".join(parts)}</testsuite>'


def test_time_outside_the_cases_counts_once(save):
    inner = suite("in", 7, case("a", 1), case("b", 2), case("broken", 2, "<failure/>"))
    path = save(suite("out", 13, inner, case("c", 3)), "r.xml")
    assert history(path) == {"T::a": [3], "T::b": [4], "T::c": [4]}


@pytest.mark.parametrize("total", ["3.001", "2", "", "n/a"])
def test_rounding_and_parallel_cases_add_nothing(save, said, total):
    path = save(suite("s", total, case("a", 1), case("b", 2)), "r.xml")
    assert history(path) == {"T::a": [1], "T::b": [2]}
    assert not said()


def test_a_suite_s_time_does_not_make_up_for_a_negative_one(save):
    with pytest.raises(rs.RobschedError, match="negative"):
        rs.read(save(suite("s", 5, case("a", -1)), "r.xml"))


def test_a_suite_s_time_has_the_decimal_mark_of_its_cases(save):
    assert history(save(suite("s", "2,500", case("a", "0,5")), "r.xml")) == {"T::a": [2.5]}


@pytest.mark.parametrize("kind", ["pytest.xfail", "todo"])
def test_a_test_that_may_fail_still_runs(save, kind):
    cases = case("a", 80, f'<skipped type="{kind}"/>'), case("b", 0, '<skipped type="skipped"/>')
    assert history(save(suite("s", 80, *cases), "r.xml")) == {"T::a": [80]}


def test_node_s_tests_of_different_suites_stay_apart(save):
    suites = [suite(n, t, case("works", t, group="test")) for n, t in (("cart", 10), ("login", 30))]
    path = save(f"<testsuites>{''.join(suites)}</testsuites>", "r.xml")
    assert history(path) == {"cart::test::works": [10], "login::test::works": [30]}


def test_failsafe_s_summary_is_left_out_of_its_folder(save, tmp_path, said):
    save(suite("s", 12, case("a", 12)), "TEST-T.xml")
    summary = save('<failsafe-summary timeout="false"/>', "failsafe-summary.xml")
    assert history(tmp_path) == {"T::a": [12]}
    assert "'failsafe-summary.xml'" in said()
    with pytest.raises(rs.RobschedError, match="Failsafe's summary"):
        rs.read(summary)


def test_go_s_parallel_subtests_and_set_up_count(save):
    events = [("run", name, None) for name in ("A", "A/x/y", "A/z", "A/s", "B")]
    events += [("pause", "A/x/y", None), ("pause", "A/z", None), ("pass", "A/s", 1)]
    events += [("pass", "A/x/y", 30), ("pass", "A/z", 0.5), ("pass", "A", 1), ("pass", "B", 2)]
    events += [("pass", None, 35.5)]
    lines = [{"Action": a, "Package": "p", "Test": t, "Elapsed": e} for a, t, e in events]
    path = save("\n".join(map(json.dumps, lines)), "go.json")
    assert history(path) == {"p::A": [32.5], "p::B": [3]}


SACCT = "JobID           JobName    CPUTime    Elapsed\n------------ " + "---------- " * 3 + "\n"


def test_sacct_s_cut_ids_and_wide_times(save):
    listing = (
        f"{SACCT}41234567_10        fold 106-16:00:00   10:00:00\n"
        "41234567_10+      batch   00:10:00   10:00:00\n"
    )
    assert history(save(listing, "jobs.txt")) == {"fold_10": [36000]}
    with pytest.raises(rs.RobschedError, match=r"row 4: sacct has cut the JobID.*sacct -P"):
        rs.read(save(listing.replace("batch", "  bwa"), "jobs.txt"))


def test_elapsed_days_have_24_hours(save, ranges, said):
    path = save("Task,Duration,Predecessors\npour,2 days,\ncure,3 edays,1\nrest,2 ehrs,2\n")
    assert ranges(path, unit="h") == {"pour": (16, 16), "cure": (72, 72), "rest": (2, 2)}
    assert "Elapsed time" in said()


def test_excel_s_day_sixty_is_not_taken_for_59(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["task", "duration"])
    book.active.append(["cure", 60.5])
    book.active["B2"].number_format = "h:mm:ss"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(rs.RobschedError, match=r"row 2.*format the cell as \[h\]:mm"):
        rs.read(tmp_path / "a.xlsx")


def test_ninja_s_builds_are_runs_of_its_commands(save, tmp_path):
    entries = ["0 106 9 /b/a.h c1", "0 106 9 a.h c1", "0 106 9 b.o d2", "106 161 9 app e3"]
    entries += ["1 71 9 app e3", "71 80 9 cut"]
    save("# ninja log v5\n" + "\n".join(entries).replace(" ", "\t"), ".ninja_log")
    assert history(tmp_path) == {"a.h": [106, -1], "b.o": [106, -1], "app": [55, 70]}


def dbt(kind, **content):
    version = f"https://schemas.getdbt.com/dbt/{kind}/v6.json"
    return json.dumps({"metadata": {"dbt_schema_version": version}, **content})


def results(which, time=1):
    states = {"model.a": "success", "model.c": "success", "model.d": "error", "test.a": "pass"}
    states |= {"model.e": "success", "unit_test.c": "pass"}
    rows = [{"unique_id": n, "status": s, "execution_time": time} for n, s in states.items()]
    return dbt("run-results", results=rows, args={"which": which})


GRAPH = {"model.a": ["source.s"], "model.ephemeral": ["model.a"], "model.c": ["model.ephemeral"]}
GRAPH |= {"model.d": ["model.c"], "model.e": ["model.d"], "test.a": ["model.a"]}
GRAPH |= {"unit_test.c": ["model.c"]}


def test_dbt_s_links_hold_through_nodes_that_did_not_run(save, tmp_path, rules, said):
    path = save(results("run"), "target/run_results.json")
    assert rules(path, 2) == {"machines": 2}
    assert "manifest.json beside them" in said()
    elsewhere = save(dbt("manifest", parent_map=GRAPH), "graph.json")
    after = {"model.c": ("model.a",), "model.e": ("model.c",), "test.a": ("model.a",)}
    after["unit_test.c"] = ("model.c",)
    assert rules([elsewhere, path])["after"] == after
    save(elsewhere.read_text(), "target/manifest.json")
    save('{"_invocation_id": "x", "linked": {}}', "target/graph_summary.json")
    assert rules(path)["after"] == rules(tmp_path / "target")["after"] == after


def test_dbt_build_waits_for_tests(save, tmp_path, rules, ranges):
    for day in (1, 2):
        save(results("build", day), f"day{day}/run_results.json")
        save(dbt("manifest", parent_map=GRAPH), f"day{day}/manifest.json")
    assert ranges(tmp_path)["model.c"] == (1, 2)
    after = rules(tmp_path)["after"]
    assert after["model.c"] == ("model.a", "test.a", "unit_test.c")
    assert after["unit_test.c"] == ("model.a", "test.a")


def test_each_of_snakemake_s_benchmarks_is_a_job(save, tmp_path):
    header = "s\th:m:s\tmax_rss\tcpu_time\n"
    save(f"{header}80.5\t0:01:20\t410\t78\n95\t0:01:35\tNA\tNA\n", "align/A.benchmark.txt")
    save(f"{header}7\t0:00:07\t-\t-\n", "index.tsv")
    line = {"h:m:s": "0:00:03", "rule_name": "sort", "s": 3, "wildcards": {"sample": "A"}}
    save(json.dumps(line), "x.jsonl")
    expected = {"align/A": [80.5, 95], "index": [7, -1], "sort sample: A": [3, -1]}
    assert history(tmp_path) == expected


@pytest.mark.parametrize(
    ("header", "cells", "capacity", "demands", "units"),
    [
        ("mem", ("16GB", "512 MB"), 32, (16, 0.5), 32),
        ("mem", ("16Gi", "2G"), "1TB", (16, 2), 1024),
        ("mem_mb", ("2GB", "512"), "4GB", (2048, 512), 4096),
        ("mem", ('"16,000 MB"', "500MB"), 32000, (16000, 500), 32000),
        ("cpu", ("4 cores", "1"), 8, (4, 1), 8),
    ],
)
def test_demands_with_units(save, rules, header, cells, capacity, demands, units):
    path = save(f"task,time,{header}\na,1,{cells[0]}\nb,1,{cells[1]}\n")
    shop = rules(path, capacity={header: capacity})
    assert (shop["demand"]["a"][header], shop["demand"]["b"][header]) == demands
    assert shop["capacity"] == {header: units}


@pytest.mark.parametrize(
    ("cells", "capacity"), [(("16GB", "512"), 32), (("500m", "2"), 4), (("16", "8"), "32GB")]
)
def test_a_unit_of_demand_is_never_guessed(save, cells, capacity):
    path = save(f"task,time,need\na,1,{cells[0]}\nb,1,{cells[1]}\n")
    with pytest.raises(rs.RobschedError, match=r"no unit in common|are plain numbers"):
        rs.read_shop(path, capacity={"need": capacity})
