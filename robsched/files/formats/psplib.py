"""Projects with resources: PSPLIB's own format (.sm and .mm) and Patterson's (.rcp)."""

import re
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

from robsched.errors import RobschedError
from robsched.files.formats.number_lines import Numbers, number_lines, whole
from robsched.files.table import Items, Numeral, Row, Table, format_table

_SECTIONS = "(PROJECT INFORMATION|PRECEDENCE RELATIONS|REQUESTS/DURATIONS|RESOURCE ?AVAILABILITIES)"


class _Job(NamedTuple):
    duration: int
    demands: list[int]
    successors: list[int]


def is_psplib(text: str) -> bool:
    """Tell a PSPLIB file by the heading of its precedence section."""
    return re.search(r"^\s*PRECEDENCE RELATIONS", text[:5000], re.M | re.I) is not None


def psplib_table(text: str) -> Table:
    """Return a project, one row a job, with its links, its demands and any modes."""
    parts = re.split(_SECTIONS, text.upper())
    sections = {name[:3]: body for name, body in zip(parts[1::2], parts[2::2], strict=True)}
    if not sections.keys() >= {"PRE", "REQ", "RES"}:
        raise RobschedError("the PSPLIB file lacks its requests or its resource availabilities")
    links, requests, limits = (Numbers(number_lines(sections[s])) for s in ("PRE", "REQ", "RES"))
    resources = ["".join(pair) for pair in re.findall(r"\b([RND]) ?(\d+)", sections["RES"])]
    capacity = dict(zip(resources, limits.counts(len(resources)), strict=True))
    jobs = []
    modes = {}
    for number in range(1, len(number_lines(sections["PRE"])) + 1):
        job, choices, count = links.counts(3)
        again = requests.count()
        ways = [requests.counts(2 + len(capacity)) for _ in range(choices)]
        if not job == again == number or [way[0] for way in ways] != list(range(1, choices + 1)):
            raise RobschedError(f"job {number} is missing, or its numbers or its modes are")
        if not ways:
            raise RobschedError(f"job {number} has no mode")
        _, duration, *demands = next((way for way in ways if way[1]), ways[0])
        jobs.append(_Job(duration, demands, links.counts(count)))
        modes[str(job)] = {
            mode: {"scale": time / (duration or 1), "demand": _demand(capacity, units)}
            for mode, time, *units in ways
        }
    for numbers in (links, requests, limits):
        numbers.finish()
    has_choice = any(len(ways) > 1 for ways in modes.values())
    for k, (name, units) in enumerate(capacity.items()):
        if not has_choice and name[0] != "R" and sum(job.demands[k] for job in jobs) > units:
            raise RobschedError(f"the jobs need more of the nonrenewable {name} than there is")
    projects = number_lines(sections.get("PRO", ""))
    if len(projects) > 1:
        raise RobschedError("the PSPLIB file holds several projects. Keep one")
    release = whole(projects[0][2]) if projects and len(projects[0]) > 2 else 0
    if not has_choice:
        return _project_table("PSPLIB project", jobs, capacity, release)
    # A job's duration is its first mode's. The others are multiples, and overrun in proportion.
    held = {name: units for name, units in capacity.items() if name[0] != "N"}
    is_held = [name in held for name in capacity]
    jobs = [job._replace(demands=list(compress(job.demands, is_held))) for job in jobs]
    limits_by_name = _demand(capacity, list(capacity.values()))
    stock = {name: units for name, units in limits_by_name.items() if name not in held}
    table = _project_table("PSPLIB project", jobs, held, release)
    return replace(table, modes=modes, stock=stock)


def _demand(resources: dict[str, int], amounts: list[int]) -> dict[str, int]:
    """A doubly constrained resource, such as D1, is both held and used up."""
    demand = dict(zip(resources, amounts, strict=True))
    return demand | {f"{name} in all": units for name, units in demand.items() if name[0] == "D"}


def patterson_table(lines: list[list[str]]) -> Table:
    """Return a project from its counts, capacities, and each job's time, demands and successors."""
    numbers = Numbers(lines)
    count, kinds = numbers.counts(2)
    capacity = {f"R{k}": units for k, units in enumerate(numbers.counts(kinds), start=1)}
    jobs = [
        _Job(numbers.count(), numbers.counts(kinds), numbers.counts(numbers.count()))
        for _ in range(count)
    ]
    numbers.finish()
    return _project_table("Patterson project", jobs, capacity, 0)


def _project_table(name: str, jobs: list[_Job], capacity: dict[str, int], release: int) -> Table:
    """The first and the last job only mark the start and the end, if they take no time."""
    roles = {"job": "task", "duration": "duration", "successors": "successors", "kind": "status"}
    roles |= dict.fromkeys(capacity, "demand") | {"release": "release" if release else "ignore"}
    rows = []
    for number, job in enumerate(jobs, start=1):
        if not all(1 <= successor <= len(jobs) for successor in job.successors):
            raise RobschedError(f"job {number} has a successor that does not exist")
        kind = "dummy" if number in (1, len(jobs)) and not job.duration else ""
        cells = [str(number), Numeral(job.duration), Items(map(str, job.successors)), kind]
        rows.append(Row(f"job {number}", [*cells, *map(Numeral, [*job.demands, release])]))
    return replace(format_table(name, roles, rows), capacity=capacity)
