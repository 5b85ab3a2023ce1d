"""From JSON text to a document, and from that to rows."""

import json
import re
from typing import Any

from robsched.errors import RobschedError
from robsched.files.columns.words import ESTIMATE_ROLES, role
from robsched.files.limits import check_cells
from robsched.files.report import Report
from robsched.files.table import Items, Numeral, Row, listed, quoted, tidy

_SURROGATE = re.compile("[\ud800-\udfff]")
_CONTENT = re.compile(r"\S")
_SHAPES = (
    "the JSON must be {task: seconds}, {task: [seconds, ...]}, "
    '{task: {"nominal": ..., "deviation": ...}} or a list of records'
)


def looks_like_json(text: str) -> bool:
    """Tell JSON from a table, whose title may start with a bracket too."""
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]"\d])', text) is not None


def parse_json(text: str) -> Any:
    """Return the document, with its numbers as numerals. JSON Lines make a list."""
    check_cells(text.count(",") + text.count("[") + text.count("{"))
    decoder = json.JSONDecoder(
        object_pairs_hook=unique_keys, parse_float=Numeral, parse_int=Numeral, parse_constant=str
    )
    documents = []
    end = 0
    try:
        while start := _CONTENT.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
            check_cells(len(documents))
    except json.JSONDecodeError as error:
        raise RobschedError(
            f"row {error.lineno}, character {error.colno}: not valid JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise RobschedError("the JSON is nested too deeply") from None
    return documents[0] if len(documents) == 1 else documents


def json_rows(document: Any, report: Report) -> list[Row]:
    """Lay out a document as a header and rows."""
    if isinstance(document, dict):
        nested = [key for key, value in document.items() if is_nested(value)]
        if len(nested) > 1 and not _all_are(dict, list(document.values())):
            nested = [key for key in nested if key.casefold() in ("tasks", "activities", "jobs")]
        # Records may come in a wrapper, as in {"version": 1, "tasks": [{...}, ...]}.
        inner = document[nested[0]] if len(nested) == 1 else []
        if _all_are(dict, list(inner.values()) if isinstance(inner, dict) else inner):
            if others := [key for key in document if key not in nested]:
                report.doubt(f"Left out, as they are no part of the table: {listed(others, 30)}.")
            return _record_rows(inner) if isinstance(inner, list) else _object_rows(inner)
        return _object_rows(document)
    if isinstance(document, list) and _all_are(dict, document):
        return _record_rows(document)
    if isinstance(document, list) and _all_are(list, document):
        return [_row(f"entry {k}", values) for k, values in enumerate(document, start=1)]
    raise RobschedError(_SHAPES)


def _object_rows(document: dict[str, Any]) -> list[Row]:
    values = list(document.values())
    roles = {role(key) for key in document}
    keys_are_columns = len(roles & ESTIMATE_ROLES) > 1 or {"task", "duration"} <= roles
    if _all_are(list, values):
        if len({len(column) for column in values}) > 1 and keys_are_columns:
            raise RobschedError("the lists differ in length")
        lists = [dict(enumerate(column, start=1)) for column in values]
        document = dict(zip(document, lists, strict=True))
    elif not _all_are(dict, values):
        raise RobschedError(_SHAPES)
    corner = "task" if _all_are(list, values) else ""
    rows = _record_rows([{corner: key, **record} for key, record in document.items()])
    if not keys_are_columns:
        return rows
    columns = [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
    columns[0][0] = ""
    first = 1 if corner or "task" in roles else 0
    return [Row(f"entry {k}" if k else "the keys", c[first:]) for k, c in enumerate(columns)]


def _record_rows(records: list[dict[Any, Any]]) -> list[Row]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_cells(len(keys) * len(records))
    rows = [_row(f"entry {k}", list(map(r.get, keys))) for k, r in enumerate(records, start=1)]
    return [_row("the keys", keys), *rows]


def _row(place: str, values: list[Any]) -> Row:
    return Row(place, [as_cell(value) for value in values])


def as_cell(value: Any) -> str:
    """Turn a JSON value into a table's cell. Only one level of nesting is kept."""
    if isinstance(value, Numeral):
        return value
    if isinstance(value, list):
        return Items("{...}" if is_nested(entry) else as_cell(entry) for entry in value)
    if isinstance(value, dict):
        return Items(f"{k}: {'{...}' if is_nested(v) else as_cell(v)}" for k, v in value.items())
    return "" if value is None else tidy(_whole_characters(str(value)))


def unique_keys(pairs: list[Any]) -> dict[str, Any]:
    """Build a JSON object, and refuse a repeated key, which would silently hide a task."""
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise RobschedError(f"duplicate name {quoted(key)}")
        record[_whole_characters(key)] = value
    return record


def _whole_characters(text: str) -> str:
    """Escape half a surrogate pair, which JSON allows but which cannot be printed or saved."""
    return _SURROGATE.sub(lambda half: ascii(half[0])[1:-1], text)


def is_nested(value: Any) -> bool:
    """Tell whether a JSON value is an array or an object."""
    return isinstance(value, list | dict)


def _all_are(kind: type, values: list[Any]) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)
