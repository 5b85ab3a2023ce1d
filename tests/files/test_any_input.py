"""Whatever the input, reading gives valid durations or a RobschedError."""

import contextlib
import io
import json
import warnings
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robsched as rs
from robsched.shops.shop import rules_of

FORMATS = Path(__file__).parent / "formats"
WORDS = "task nominal deviation lower upper run date seconds id build note Total max min a b r1 r2"
WORDS += " after failed hours 1FS 2SS+1d a;b 1.1 Ann[50%] 08:00 1-02:00:00 COMPLETED 1.batch"
VALUES = '0 1 2 3 1.5 1,5 1.234 -1 1e400 1:30 1:30:00 2h 2026-01-02 2026-13-45 01/02/2026 - " ٣ ²'
CELLS = st.sampled_from(["", *WORDS.split(), *VALUES.split()])
HEADERS = st.sampled_from(
    [
        *("task nominal deviation", "run task seconds", "task r1 r2", "date a b", "a b c", " 1 2"),
        *(
            f"task duration {more}"
            for more in ["after", "release", "machine", "resources", "unit", "wbs", "parent"]
        ),
        *("id duration successors", "task start end", "task time status", "job machine time"),
        *("JobID Elapsed State", "name realtime hash", "nominal deviation after"),
    ]
).map(lambda header: header.split(" "))
ROWS = st.lists(st.lists(CELLS, min_size=3, max_size=3) | st.lists(CELLS, max_size=4), max_size=5)
GRIDS = ROWS | st.builds(lambda header, rows: [header, *rows], HEADERS, ROWS)
TABLES = st.builds(
    lambda rows, separator, encoding: "\n".join(map(separator.join, rows)).encode(encoding),
    GRIDS,
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
DOCUMENTS = st.recursive(
    CELLS | st.none() | st.integers(0, 9) | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(CELLS, inner, max_size=3),
).map(lambda document: json.dumps(document).encode())
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "layout": st.sampled_from(["estimates", "task-rows", "task-columns", "long"]),
        "decimal": st.sampled_from(".,"),
        "unit": st.sampled_from(["s", "h"]),
    },
)


def as_workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def damaged(content, position, patch):
    position %= len(content) + 1
    return content[:position] + patch + content[position + len(patch) :]


WHOLE = TABLES | DOCUMENTS | GRIDS.map(as_workbook)
DAMAGED = st.builds(damaged, WHOLE, st.integers(0, 5000), st.binary(max_size=4))


NUMBERS = st.lists(st.lists(st.sampled_from("0112234"), min_size=1, max_size=6), max_size=5).map(
    lambda lines: "\n".join(map(" ".join, lines)).encode()
)
SAMPLES = st.sampled_from([path.read_bytes() for path in sorted(FORMATS.glob("*.*"))])
PATCHES = CELLS.map(str.encode) | st.binary(max_size=4)
CONTENTS = {
    "bytes": st.binary(),
    "table": TABLES,
    "json": DOCUMENTS,
    "damaged": DAMAGED,
    "numbers": NUMBERS,
    "formats": st.builds(damaged, SAMPLES, st.integers(0, 5000), PATCHES),
}


@pytest.mark.parametrize("contents", CONTENTS.values(), ids=CONTENTS)
@given(data=st.data(), options=OPTIONS)
def test_readers_raise_nothing_else(tmp_path_factory, contents, data, options):
    path = tmp_path_factory.getbasetemp() / "any-input"
    path.write_bytes(data.draw(contents))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        with contextlib.suppress(rs.RobschedError):
            lower, upper = rs.read(path, **options).ranges()
            assert ((lower >= 0) & (lower <= upper) & (upper < float("inf"))).all()
        with contextlib.suppress(rs.RobschedError):
            history = rs.read_history(path, **options)
            assert history.columns.is_unique
            assert (history.min() >= 0).all()
        with contextlib.suppress(rs.RobschedError):
            shop, durations = rs.read_shop(path, **options), rs.read(path, **options)
            assert rules_of(shop, durations.tasks, durations.n).n == durations.n


@pytest.mark.parametrize("path", ["", [], None, 3, [None], "no such file", "a\0b", "x" * 5000])
def test_a_bad_path_is_refused(path):
    with pytest.raises(rs.RobschedError):
        rs.read(path)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(rs.RobschedError, match=r"holds no \.json"):
        rs.read(tmp_path)


def test_an_old_workbook_is_named(save):
    with pytest.raises(rs.RobschedError, match="Save it as CSV, XLSX or JSON"):
        rs.read(save(b"\xd0\xcf\x11\xe0" + bytes(100), "times.xls"))


def test_too_many_bytes_are_refused(save):
    path = save("")
    with path.open("r+b") as stream:
        stream.truncate(50_000_001)
    with pytest.raises(rs.RobschedError, match="limit of 50 MB"):
        rs.read(path)


def test_too_many_cells_are_refused(save):
    dense = "1,2\n" * 1_000_001
    sparse = "run,task,seconds\n" + "".join(f"{k // 2},t{k},1\n" for k in range(2100))
    for content in (dense, sparse):
        with pytest.raises(rs.RobschedError, match="limit of 2,000,000 cells"):
            rs.read(save(content))
