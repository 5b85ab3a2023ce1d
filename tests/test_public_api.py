"""The public names and signatures stay for good: the pinned list may only grow."""

import inspect
import re
from pathlib import Path

import robsched as rs

PINNED = Path(__file__).parent / "data" / "public-api.txt"


def public_objects():
    for prefix, module in (("rs", rs), ("rs.study", rs.study)):
        for name in sorted(set(module.__all__) - {"study"}):
            value = getattr(module, name)
            yield f"{prefix}.{name}", value
            if inspect.isclass(value):
                own = dict.fromkeys(inspect.get_annotations(value)) | vars(value)
                yield from (
                    (f"{prefix}.{name}.{k}", v) for k, v in sorted(own.items()) if k[0] != "_"
                )


def line_for(name, value):
    # These come only from the library, so their constructors are not part of the promise.
    is_made_for_users = value in (rs.Plan, rs.Schedule, rs.Dispatcher, rs.Compiled, rs.State)
    if (
        is_made_for_users
        or not callable(value)
        or value in (rs.RobschedError, rs.OutsideSetWarning)
    ):
        return name
    parameters = inspect.signature(value).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return f"{name}{bare}".replace(repr(rs.Adaptive), "Adaptive")


def current_lines():
    return [line_for(name, value) for name, value in public_objects()]


def test_the_public_interface_is_as_pinned():
    assert current_lines() == PINNED.read_text().splitlines()


def test_every_public_name_has_a_docstring():
    documented = [(name, value) for name, value in public_objects() if value is not None]
    assert [name for name, value in documented if not (value.__doc__ or "").strip()] == []


def test_the_manual_has_an_index_of_them():
    rows = (PINNED.parents[2] / "docs" / "names.md").read_text(encoding="utf-8").splitlines()
    indexed = set()
    for names, _, members in (row.split("|")[1:4] for row in rows if row.startswith("| `")):
        for name in re.findall("`(.*?)`", names):
            indexed |= {name, *(f"{name}.{each}" for each in re.findall("`(.*?)`", members))}
    public = {name for name, _ in public_objects()}
    assert public <= indexed
    assert {name for name in indexed - public if not name.startswith("rs.Compiled.")} == set()
