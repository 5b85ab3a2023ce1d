"""dbt's run_results.json, with the graph in the manifest.json that goes with it."""

import graphlib
import json
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from robsched.errors import RobschedError
from robsched.files.formats.decoding import decode
from robsched.files.formats.json_document import as_cell
from robsched.files.graph import nearest
from robsched.files.limits import load_bytes, opening
from robsched.files.refusals import Companion
from robsched.files.report import Report, counted
from robsched.files.table import Items, Row, Table, format_table, listed

Graph = dict[str, list[str]]
"""Each node's parents."""

_ROLES = {"unique_id": "task", "execution_time": "duration", "status": "status"}
_ARTIFACT = re.compile(r'"dbt_schema_version"\s*:\s*"[^"]*/dbt\\?/([\w-]+)')
_TESTS = ("test.", "unit_test.")
_STATES = dict.fromkeys(("error", "fail", "runtime error", "partial success"), "failed")
_STATES |= dict.fromkeys(("skipped", "no-op", "reused"), "skipped")


def artifact(path: Path) -> str | None:
    """Return which of dbt's files this is, such as "manifest", from its first bytes."""
    found = _ARTIFACT.search(opening(path))
    return found[1] if found else None


def refuse_others(text: str) -> None:
    """Refuse the files of dbt that hold no durations, before the work of parsing them."""
    found = _ARTIFACT.search(text[:2000])
    if found and found[1] not in ("run-results", "sources"):
        raise Companion(
            f"the file is dbt's {found[1]}, which holds no durations. Pass run_results.json, with "
            "which the manifest.json beside it is read"
        )


def results_table(document: Any, path: Path, given: Sequence[Path], report: Report) -> Table | None:
    """Return one row a node. Its links are in the manifest beside `path`, or in one of `given`."""
    results = document.get("results") if isinstance(document, dict) else None
    if not isinstance(results, list) or not document.keys() & {"metadata", "elapsed_time"}:
        return None
    are_records = all(isinstance(each, dict) for each in results)
    if not are_records or (results and not any("unique_id" in each for each in results)):
        return None
    rows = []
    for number, result in enumerate(results, start=1):
        name, time, status = (as_cell(result.get(key)) for key in _ROLES)
        rows.append(Row(f"result {number}", [name, time, _STATES.get(status.lower(), "passed")]))
    table = format_table("dbt run", _ROLES, rows, "s")
    own = path.name.replace("run_results", "manifest")
    beside = map(path.with_name, (own, "manifest.json"))
    # A manifest that the user passes comes first, and of several the one in the same folder.
    passed = sorted(given, key=lambda each: each.parent != path.parent)
    manifest = next((each for each in [*passed, *beside] if artifact(each) == "manifest"), None)
    if manifest is None:
        report.doubt(
            "dbt's results hold no links, so the nodes are taken to be independent. For the links, "
            "put the run's manifest.json beside them."
        )
        return table
    graph = _graph(manifest, report)
    names = table.column(0)
    if unknown := [name for name in names if name not in graph]:
        report.doubt(
            f"dbt's {manifest.name} lacks {counted(len(unknown), 'node')}, which get no links: "
            f"{listed(unknown)}. It may be from another run."
        )
    arguments = document.get("args")
    ran = set(names)
    if isinstance(arguments, dict) and arguments.get("which") == "build":
        graph = _gated_by_tests(graph, ran)
    # Links hold through ephemeral models.
    links = (Items(nearest(graph, name, ran)) for name in names)
    return table.with_column("depends_on", "predecessors", links)


def _graph(path: Path, report: Report) -> Graph:
    """Return the manifest's graph, with parents before their children."""
    try:
        manifest = json.loads(decode(load_bytes(path), None, str(path), report))
        graph = manifest.get("parent_map") or {
            name: node.get("depends_on", {}).get("nodes", [])
            for name, node in manifest["nodes"].items()
        }
        order = graphlib.TopologicalSorter(graph).static_order()
        return {str(node): list(map(str, graph.get(node, []))) for node in order}
    except RobschedError as error:
        raise RobschedError(f"{path.name}: {error}") from None
    except (ValueError, LookupError, AttributeError, TypeError, RecursionError):
        raise RobschedError(
            f"{path.name} holds no graph of nodes, as dbt's manifest does"
        ) from None


def _gated_by_tests(graph: Graph, ran: set[str]) -> Graph:
    """Add the waits of `dbt build`: for a model's unit tests, and for its ancestors' tests."""
    tests = defaultdict(list)
    for node, parents in graph.items():
        for parent in parents if node in ran and node.startswith(_TESTS) else ():
            tests[parent].append(node)
    ancestors = dict[str, set[str]]()
    gated = dict(graph)
    for node, parents in graph.items():
        if node.startswith(_TESTS):
            continue
        above = ancestors[node] = set(parents).union(*(ancestors.get(p, ()) for p in parents))
        # A test of several nodes holds back only what descends from them all.
        gates = {
            test
            for each in above
            for test in tests.get(each, ())
            if test.startswith("test.")
            and (each in parents or len(graph[test]) > 1)
            and above.issuperset(graph[test])
        }
        gated[node] = [*parents, *sorted(gates)]
        units = [test for test in tests.get(node, ()) if test.startswith("unit_test.")]
        gated |= dict.fromkeys(units, gated[node])
        gated[node] = gated[node] + units
    return gated
