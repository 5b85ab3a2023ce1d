"""Workflows in WfFormat, the JSON of WfCommons."""

from typing import Any

from robsched.errors import RobschedError
from robsched.files.formats.json_document import as_cell
from robsched.files.table import Row, Table, are_distinct, format_table

_ROLES = {
    "task": "task",
    "id": "id",
    "runtime": "duration",
    "parents": "predecessors",
    "children": "successors",
    "cores": None,
}


def workflow_table(document: Any) -> Table | None:
    """Return one row a task, with its runtime and its links."""
    workflow = document.get("workflow") if isinstance(document, dict) else None
    if not isinstance(workflow, dict) or not workflow.keys() & {"specification", "tasks", "jobs"}:
        return None
    if is_split := "specification" in workflow:
        # Since version 1.5 the graph and the measurements are kept apart.
        if "execution" not in workflow:
            raise RobschedError("the workflow has no 'execution', and so no runtimes")
        measured = {as_cell(task.get("id")): task for task in _tasks(workflow["execution"])}
        tasks = _tasks(workflow["specification"])
        tasks = [task | measured.get(as_cell(task.get("id")), {}) for task in tasks]
    else:
        tasks = _tasks(workflow)
    names, ids = ([as_cell(task.get(key)) for task in tasks] for key in ("name", "id"))
    if all(ids) and (is_split or not are_distinct(names)):
        names = ids
    cores = [as_cell(task.get("coreCount", task.get("cores"))) for task in tasks]
    are_single = set(cores) <= {"", "1", "1.0"}
    rows = []
    for k, task in enumerate(tasks):
        runtime = as_cell(task.get("runtimeInSeconds", task.get("runtime")))
        links = (as_cell(task.get(key)) for key in ("parents", "children"))
        cells = [names[k], ids[k], runtime, *links, cores[k] or "1"]
        rows.append(Row(f"task {k + 1}", cells))
    roles = _ROLES | {"cores": "ignore" if are_single else None}
    return format_table("WfFormat workflow", roles, rows, "s")


def _tasks(part: Any) -> list[dict[str, Any]]:
    tasks = part.get("tasks", part.get("jobs")) if isinstance(part, dict) else None
    if not isinstance(tasks, list) or not all(isinstance(task, dict) for task in tasks):
        raise RobschedError("the workflow has no list of tasks, as WfFormat requires")
    return tasks
