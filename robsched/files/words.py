"""What the words in a header mean."""

import re
from functools import lru_cache

_UNIT_WORDS = {
    "ms": "ms msec millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "m min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d days",
}
UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}

_ROLE_WORDS = {
    "task": "task job test testcase nodeid name file item activity operation surgery procedure "
    "case suite step",
    "run": "run date day timestamp datetime scenario sample observation",
    # These label runs, but may well be the name of a task too.
    "batch": "build commit sha revision pipeline week month batch iteration trial attempt",
    "index": "id index idx no nr number row unnamed",
    "duration": "duration time elapsed runtime value actual took",
    "nominal": "nominal estimate estimated expected planned typical base baseline likely mean "
    "average avg median",
    "deviation": "deviation dev overrun delay delta extra",
    "lower": "lower low lo lb min minimum best optimistic shortest",
    "upper": "upper high hi ub max maximum worst pessimistic longest",
    "note": "note comment remark description status owner",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_ROLES |= {f"{word}s": role for word, role in _ROLES.items() if len(word) > 2 and word != "min"}
_QUALIFIERS = {"bound", "case", "most", "in", "of", "the", "largest", "limit", "wall", "path"}
ESTIMATE_ROLES = {"nominal", "deviation", "lower", "upper"}

# What two words mean together, where it is not simply "nominal time" or "task id".
_PAIRS = {
    frozenset({"upper", "deviation"}): "deviation",
    frozenset({"run", "duration"}): "duration",
    frozenset({"task", "duration"}): "duration",
    frozenset({"task", "run"}): "run",
    frozenset({"batch", "run"}): "run",
    frozenset({"batch", "index"}): "run",
}


@lru_cache(maxsize=4096)
def role(name: str) -> str | None:
    """Return what a column of this name holds, or None if the name does not say."""
    words = _words(name)
    if words == ["date", "time"]:
        return "run"
    if words in (["#"], ["unnamed", "0"]):
        return "index"
    if stated_unit(name):
        words = words[:-1] or ["duration"]
    if len(words) > 1:
        words = [word for word in words if word not in _QUALIFIERS]
    if not words or any(word not in _ROLES for word in words):
        return None
    roles = {_ROLES[word] for word in words}
    if frozenset(roles) in _PAIRS:
        return _PAIRS[frozenset(roles)]
    for weak in ("index", "duration"):
        roles = roles - {weak} or roles
    return roles.pop() if len(roles) == 1 else None


@lru_cache(maxsize=4096)
def stated_unit(name: str) -> str | None:
    """Return the unit in a column name such as "nominal (min)", "time_s" or "seconds"."""
    words = _words(name)
    if not words or words[-1] not in UNITS:
        return None
    if len(words) == 1:
        is_unit = len(words[0]) > 1 and words[0] != "min"
    elif name.endswith((")", "]")):
        is_unit = True
    elif words[-1] == "min" and _ROLES.get(words[0]) == "duration":
        is_unit = False  # "duration_min" may be the minimum.
    else:
        is_unit = _ROLES.get(words[0]) in {*ESTIMATE_ROLES, "duration"}
    return UNITS[words[-1]] if is_unit else None


def columns_with(names: list[str], *roles: str) -> list[int]:
    """Return the columns that have one of these roles, those of the first role first."""
    found = [role(name) for name in names]
    return [column for wanted in roles for column, have in enumerate(found) if have == wanted]


def _words(name: str) -> list[str]:
    without_clock = re.sub(r"[(\[](h+:mm(:ss)?|m+:ss)[)\]]", "", name, flags=re.IGNORECASE)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", without_clock)
    return re.findall(r"[^\W_]+|[#%]", spaced.casefold())
