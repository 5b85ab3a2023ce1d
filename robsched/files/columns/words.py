"""What the words in a header mean."""

import re
from functools import lru_cache

from robsched.files.cells.durations import ALL_UNITS, UNITS, narrowed

_ROLE_WORDS = {
    "task": "task job test testcase nodeid name file item activity operation surgery procedure "
    "case suite step",
    "run": "run date day timestamp datetime scenario sample observation",
    # These label runs, but may well be the name of a task too.
    "batch": "build commit sha revision pipeline week month batch iteration trial attempt",
    "id": "id index idx no nr number row unnamed",
    "duration": "duration time elapsed runtime value actual took",
    "nominal": "nominal estimate estimated expected planned typical base baseline likely mean "
    "average avg median",
    "deviation": "deviation dev overrun delay delta extra",
    "lower": "lower low lo lb min minimum best optimistic optimist shortest",
    "upper": "upper high hi ub max maximum worst pessimistic pessimist longest",
    "note": "note comment remark description status owner",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_ROLES |= {f"{word}s": role for word, role in _ROLES.items() if len(word) > 2 and word != "min"}
_QUALIFIERS = {"bound", "case", "most", "in", "of", "the", "largest", "limit", "wall", "path"}
_QUALIFIERS |= {"working", "business", "calendar"}
ESTIMATE_ROLES = {"nominal", "deviation", "lower", "upper"}
THREE_POINTS = (("a", "m", "b"), ("o", "m", "p"), ("o", "ml", "p"), ("to", "tm", "tp"))

# What two words mean together, where it is not simply "nominal time" or "task id".
_PAIRS = {
    frozenset({"upper", "deviation"}): "deviation",
    frozenset({"run", "duration"}): "duration",
    frozenset({"task", "duration"}): "duration",
    frozenset({"task", "run"}): "run",
    frozenset({"batch", "run"}): "run",
    frozenset({"batch", "id"}): "run",
}

_TASK = "(?:task|activity|job|case|surgery|procedure|operation|test)"
_NAMES = r"(?: (?:tasks?|activit(?:y|ies)|jobs?|ids?|names?|list|details|\d+|s))*"
_SHEET_PHRASES = {
    "link": "(?:(?:link|dependency|relationship|relation|predecessor) )?lag(?: (?:or )?lead| time)?"
    "(?: days| hours)?|(?:link|dependency|relationship|relation|predecessor|pred) type",
    "predecessors": "(?:(?:immediate(?:ly)?|direct|required|task|activity) )?(?:pred[ei]ce+ss?ors?|"
    "preds?|preceding|preceded by|precedences?|precedents?|prerequisites?|prereqs?|dependenc(?:y|"
    "ies)|deps?|depends(?: on)?|dependent on|(?:starts? |runs? )?after|follows|requires|needs|"
    "(?:is )?blocked by|parents|upstream|inward issue link blocks|vorgänger|prédécesseurs?|"
    f"predecesoras?|predecessoras?){_NAMES}",
    "successors": "(?:immediate |direct )?(?:successors?|succs?|followed by|precedes|blocks|"
    "(?:links?|leads) to|required by|unblocks|downstream|"
    f"outward issue link blocks|nachfolger){_NAMES}",
    "release": "(?:release|ready|arrival|available)(?: (?:times?|dates?|day|at|from))?|"
    "earliest start(?: time| date)?|not before|start no earlier than|r j",
    "start": f"(?:{_TASK} |actual )?(?:start(?:ed)?|begin)(?: (?:time|date|datetime|at))*|in time",
    "end": f"(?:{_TASK} |actual )?(?:end(?:ed)?|finish(?:ed)?|stop|completed)"
    "(?: (?:time|date|datetime|at))*|time out|out time",
    "unit": "(?:(?:time|duration) )?units?(?: of (?:time|measure))?|uom",
    "status": f"(?:{_TASK} |run )?(?:status|state|result|outcome|conclusion)|active",
    "machine": "(?:eligible |allowed |assigned )?(?:machines?|work ?stations?|work cent(?:er|re)s?)"
    "(?: (?:ids?|names?|no|number))?|eligible|eligibility",
    "resources": "(?:required |assigned )?resources?(?: (?:names?|ids?|required|needed))?",
    "outline": "(?:outline|indent|wbs)(?: (?:level|number|code|id))?",
    "group": "(?:test )?(?:class ?(?:name)?|module|package)",
    "id": r"(?:\w+ )?(?:id|key)|uid|(?:s|sr|sl|serial) no|taskid|activityid",
    "duration": f"(?:{_TASK}|original|normal|actual|total|proc|process|processing|exec|execution|"
    "burst|cycle) (?:duration|time)s?|length|dur|p j",
    "nominal": "(?:most )?(?:probable|realistic)(?: time| duration)?|(?:original|time) estimate|"
    "est (?:duration|time)",
}
_SHEET_FORMS = {role: re.compile(phrases) for role, phrases in _SHEET_PHRASES.items()}
_TIMES = re.compile("|".join(_SHEET_PHRASES[role] for role in ("duration", "nominal", "release")))
_PLANNED = re.compile(r"(?:plan|scheduled|target) (?:duration|days|hours)(?: \w+)?")
_WORK = {"duration", "dur", "time", "effort", "work", "estimate", "est", "likely", "expected"}
_WORK |= {"setup", "changeover", "cleanup", "wait", "buffer", "contingency", "overrun", "delay"}
_MEASURES = "id code cost costs price priority headcount quantity qty age weight room year points %"


@lru_cache(maxsize=4096)
def role(name: str) -> str | None:
    """Return what a column of this name holds, or None if the name does not say."""
    words = words_in(name)
    if words == ["date", "time"]:
        return "run"
    if words in (["#"], ["unnamed", "0"]):
        return "id"
    if stated_unit(name):
        words = words[:-1] or ["duration"]
    if len(words) > 1:
        words = [word for word in words if word not in _QUALIFIERS]
    if not words or any(word not in _ROLES for word in words):
        return None
    roles = {_ROLES[word] for word in words}
    if frozenset(roles) in _PAIRS:
        return _PAIRS[frozenset(roles)]
    for weak in ("id", "duration"):
        roles = roles - {weak} or roles
    return roles.pop() if len(roles) == 1 else None


@lru_cache(maxsize=4096)
def stated_unit(name: str) -> str | None:
    """Return the unit in a column name such as "nominal (min)", "time_s" or "seconds"."""
    words = words_in(name)
    is_bracketed = len(words) > 1 and narrowed(name).endswith((")", "]"))
    if not words or words[-1] not in (ALL_UNITS if is_bracketed else UNITS):
        return None
    if len(words) == 1:
        is_unit = len(words[0]) > 1 and words[0] != "min"
    elif is_bracketed:
        is_unit = True
    elif words[-1] == "min" and _ROLES.get(words[0]) == "duration":
        is_unit = False  # "duration_min" may be the minimum.
    else:
        is_unit = _ROLES.get(words[0]) in {*ESTIMATE_ROLES, "duration"} or bool(
            _TIMES.fullmatch(" ".join(words[:-1]).removesuffix(" in"))
        )
    return ALL_UNITS[words[-1]] if is_unit else None


@lru_cache(maxsize=4096)
def sheet_role(name: str) -> str | None:
    """Return the role that this name suggests where the rows are tasks, and not runs."""
    words = words_in(name)
    phrase = " ".join(words[:-1] if stated_unit(name) else words).removesuffix(" in")
    if words == ["time", "in"]:
        return "start"
    return next((role for role, form in _SHEET_FORMS.items() if form.fullmatch(phrase)), None)


def names_times(name: str) -> bool:
    """Tell whether a name is that of a column of durations or of estimates."""
    meaning = role(name) or sheet_role(name)
    return meaning == "duration" or meaning in ESTIMATE_ROLES or is_planned(name)


def is_planned(name: str) -> bool:
    """Tell whether a name is such as "Plan duration", which may stand beside an actual one."""
    return _PLANNED.fullmatch(phrase_of(name)) is not None


def suggests_time(name: str) -> bool:
    """Tell whether a name of no known role still speaks of an amount of time."""
    words = words_in(name)
    has_unit = any(len(word) > 2 and word in UNITS for word in words)
    return names_times(name) or (not is_measure(name) and (has_unit or bool(_WORK & set(words))))


def is_duration_name(name: str) -> bool:
    """Tell "duration" and "time (min)" from "test time", which may be a task."""
    return role(name) == "duration" and "task" not in map(role, words_in(name))


def is_measure(name: str) -> bool:
    """Tell whether a name says that its numbers are not durations."""
    return not stated_unit(name) and "".join(words_in(name)[-1:]) in _MEASURES.split()


def names_columns(cells: list[str]) -> bool:
    """Tell whether these cells are surely a header."""
    roles = {role(cell) for cell in cells if cell}
    if len(roles & ESTIMATE_ROLES) > 1 or ("task" in roles and roles & {"duration", "nominal"}):
        return True
    more = {sheet_role(cell) for cell in cells if cell}
    has_times = any(map(is_planned, cells)) or {"start", "end"} <= more
    has_times = has_times or bool((roles | more) & {"duration", "nominal"})
    return bool(roles & {"task", "id"} and has_times) or (len(cells) > 2 and "predecessors" in more)


def phrase_of(name: str) -> str:
    """Return a header's words, with one space between them."""
    return " ".join(words_in(name))


def words_in(name: str) -> list[str]:
    """Split a header into lower-case words, at camelCase too, without a hint such as (h:mm)."""
    without_clock = re.sub(r"(?i)[(\[](h+:mm(:ss)?|m+:ss)[)\]]", "", narrowed(name))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", without_clock)
    return re.findall(r"[^\W_]+|[#%]", spaced.casefold())
