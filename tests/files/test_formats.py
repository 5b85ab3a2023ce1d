import json

import pytest

import robsched as rs


def points(**durations):
    return {task: (time, time) for task, time in durations.items()}


def test_junit(sample, ranges, said):
    assert {task: most for task, (_, most) in ranges(sample("report.xml")).items()} == {
        "inner::has no class": 0.5,
        "tests.test_shop.TestCart::test_add[a&b]": 1200.5,
        "tests.test_shop::test_each": 5,
        "tests.test_shop::test_flaky": 4,
        "adds up": 6,
    }
    assert "1 failed row" in said() and "2 skipped rows" in said() and "added up" in said()
    by_class = ranges(sample("report.xml"), columns={"task": "classname"})
    assert by_class["tests.test_shop"] == (9, 9)


def test_junit_in_its_declared_encoding(save, ranges):
    text = '<?xml version="1.0" encoding="cp1251"?><testsuite><testcase name="шов" time="0,5"/>'
    assert ranges(save(f"{text}</testsuite>".encode("cp1251"))) == points(шов=0.5)


@pytest.mark.parametrize("entity", ['"7"', 'SYSTEM "seven.txt"'])
def test_entities_are_never_expanded(save, entity):
    save("7", "seven.txt")
    text = f'<!DOCTYPE t [<!ENTITY e {entity}>]><testsuite><testcase name="a" time="&e;"/>'
    with pytest.raises(rs.RobschedError, match="entities are never expanded"):
        rs.read(save(f"{text}</testsuite>".encode("utf-16"), "report.xml"))


def test_a_workflow(sample, ranges, rules, said):
    path = sample("workflow.json")
    assert ranges(path) == points(split_1=1.5, map_1=5, **{"map, 2": 7})
    assert rules(path)["after"] == {"map_1": ("split_1",), "map, 2": ("split_1",)}
    assert "1 column: 'cores'" in said()
    assert rules(path, capacity={"cores": 4})["demand"]["map, 2"] == {"cores": 4}


@pytest.mark.parametrize(
    ("key", "runtime"), [("jobs", "runtime"), ("tasks", "runtime"), ("tasks", "runtimeInSeconds")]
)
def test_older_workflows_as_several_runs(save, ranges, rules, key, runtime):
    def run(time):
        first, second = {"name": "a", "id": "1"}, {"name": "b", "id": "2", "parents": ["a"]}
        tasks = [first | {runtime: time}, second | {runtime: 2}]
        return save(json.dumps({"workflow": {key: tasks}}), f"{time}.json")

    assert ranges([run(1), run(3)]) == {"a": (1, 3), "b": (2, 2)}
    assert rules([run(1), run(3)])["after"] == {"b": ("a",)}


def test_nextflow(save, sample, ranges, said):
    expected = {"INDEX": 93780, "ALIGN (x)": 90, "PLOT": 0.25, "PLOT #2": 0}
    assert ranges(sample("trace.txt")) == points(**expected)
    assert "1 failed row" in said() and "1 unfinished row" in said() and "no links" in said()
    raw = save("task_id,process,tag,duration,realtime\n1,FQ,s1,9000,1500\n")
    assert ranges(raw) == points(**{"FQ (s1)": 1.5})
    assert ranges(raw, columns={"duration": "duration"}, unit="s") == points(**{"FQ (s1)": 9})


def test_sacct(save, sample, ranges, said):
    expected = points(scan_1=60, scan_2=120, **{"big align": 86410}) | {"sort": (600, 720)}
    assert ranges(sample("sacct.txt")) == expected
    assert "2 job step rows" in said() and "--column task=JobID" in said()
    by_id = ranges(sample("sacct.txt"), columns={"task": "JobID"})
    assert list(by_id) == ["7", "8_1", "8_2", "10", "11"]
    spans = save(
        "JobID|JobName|State|Start|End|NodeList|\n"
        "1|a|COMPLETED|2026-01-05T23:59:00|2026-01-06T00:09:05|n[1,2,3,4,5]|\n"
        "2|b|RUNNING|2026-01-05T10:00:00|Unknown|n1|\n"
    )
    assert ranges(spans) == points(a=605)


def test_go_test_counts_subtests_once(save, ranges):
    events = [("run", "A", None), ("pass", "A/x", 1), ("pass", "A", 1.5), ("fail", "B", 9)]
    lines = [{"Action": a, "Package": "p", "Test": t, "Elapsed": e} for a, t, e in events]
    assert ranges(save("\n".join(map(json.dumps, lines)), "out.json")) == points(**{"p::A": 1.5})


@pytest.mark.parametrize("name", ["project.sm", "project.rcp"])
@pytest.mark.parametrize("keeps_name", [True, False])
def test_projects_with_resources(save, sample, ranges, rules, name, keeps_name):
    path = save(sample(name).read_text().replace("\n", "\r\n"), name if keeps_name else "project")
    assert ranges(path) == points(**{"2": 4, "3": 3, "4": 2})
    assert rules(path) == {
        "machines": None,
        "after": {"4": ("2",)},
        "capacity": {"R1": 3, "R2": 1},
        "demand": {"2": {"R1": 2}, "3": {"R1": 2, "R2": 1}, "4": {"R2": 1}},
    }


STANDARD, TAILLARD = "2 2\n0 3 1 2\n0 1 1 4\n", "Times\n3 2\n1 4\nMachines\n1 2\n1 2\n"
COLLECTION = f"+++\n instance a1\n+++\n A 2x2 instance\n{STANDARD}+++\n instance a2\n1 1\n0 5\n"


@pytest.mark.parametrize(
    ("content", "sheet", "machines"),
    [
        (f"# small\n{STANDARD}", None, (0, 1)),
        (f"A title, 2x2\n{STANDARD}", None, (0, 1)),
        (COLLECTION, "a1", (0, 1)),
        ("2\t2\n1 3 2 2 -1 -1\n1 1 2 4 -1 -1\n", None, ("1", "2")),
        (f"Nb of jobs, Nb of Machines, Time seed\n 2 2 8406\n{TAILLARD}", None, ("1", "2")),
        ("2 2\n3 2\n1 4\n1 2\n1 2\n", None, ("1", "2")),
    ],
)
def test_job_shops(save, ranges, rules, content, sheet, machines):
    path, tasks = save(content, "shop.txt"), ["J1.1", "J1.2", "J2.1", "J2.2"]
    assert ranges(path, sheet=sheet) == points(**dict(zip(tasks, (3, 2, 1, 4), strict=True)))
    shop = rules(path, sheet=sheet)
    assert shop["after"] == {"J1.2": ("J1.1",), "J2.2": ("J2.1",)}
    assert [shop["eligible"][task] for task in tasks] == [(machine,) for machine in machines * 2]


def test_a_flexible_job_shop_has_each_machines_time(sample, ranges, rules):
    durations, shop = ranges(sample("jobs.fjs")), rules(sample("jobs.fjs"))
    times = {
        task: {machine: durations[task][0] / shop["speed"][machine][task] for machine in machines}
        for task, machines in shop["eligible"].items()
    }
    assert times == {"J1.1": {"1": 3, "2": 6}, "J1.2": {"2": 2}, "J2.1": {"1": 4}}


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ('<?xml version="1.0"?><Project xmlns="x"/>', "a.xml", "Microsoft Project XML.*CSV"),
        ('<TestRun id="1"/>', "a.trx", "TRX.*JUnit"),
        ("<!DOCTYPE html><html></html>", "a.csv", "web page"),
        ("<testsuite><testcase", "a.xml", "not valid XML"),
        ("<testsuite/>", "a.xml", "no tasks"),
        ("ERMHDR\t19.12\n%T\tTASK\n", "a.xer", "Primavera"),
        ("TAP version 13\nok 1\n", "a.txt", "TAP"),
        ("tasks:\n- a\n", "a.yml", "YAML"),
        ('{"numTotalTests": 1, "testResults": []}', "a.json", "Jest"),
        ("1 1 0 0\n0 1 1 1 [0]\n", "a.sch", "RCPSP/max"),
        ("JobID|JobName|State|ExitCode\n1|a|COMPLETED|0:0\n", "a.txt", "no Elapsed"),
        ("JobName|Elapsed\na|01:00\nbatch|01:00\n", "a.txt", "no JobID"),
        (COLLECTION, "a.txt", "'a1', 'a2'.*--sheet a1"),
        ("2 2\n0 3 1 2\n", "a.txt", "as a standard job shop, it needs 2 lines"),
        ("1 2\n2 1 1 3\n", "a.fjs", "flexible job shop, the numbers end too soon"),
        ("2 0\n1 1 9\n1 0\n", "a.rcp", "successor that does not exist"),
        ("Job,M1,M2\nJ1,3,4\nJ2,1,2\n", "a.csv", "steps on machines"),
    ],
)
def test_what_is_not_read_is_refused_by_name(save, content, name, message):
    with pytest.raises(rs.RobschedError, match=f"{name}: .*{message}"):
        rs.read(save(content, name))


def test_a_project_with_modes_and_a_stock(save, sample):
    text = sample("project.sm").read_text().replace("   2        1 ", "   2        2 ")
    text = text.replace("R 2", "N 1").replace("    3    1\n", "    3    {}\n")
    both = text.replace("4       2    0\n", "4       2    0\n         2     1       1    5\n")
    for stock, mode, promise in ((6, 1, 7), (7, 2, 3)):
        path = save(both.format(stock), "project.mm")
        plan = rs.Static(rs.read(path, overrun=0), rs.read_shop(path)).solve()
        assert (plan.modes["2"], plan.promise) == (mode, promise)
    with pytest.raises(rs.RobschedError, match=r"job 2 is missing, or its numbers or its modes"):
        rs.read_shop(save(text.format(7), "project.mm"))
