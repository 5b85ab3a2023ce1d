"""What the status of a row means."""

import re

_OUTCOMES = {
    "failed": r"fail(?:ed|ure|ing)?|error(?:ed)?|broken|crashed|killed|aborted|timed?[ _-]?out|"
    r"out_of_me\S*|\w+_fail|upstream_failed|preempted",
    "skipped": r"skip(?:ped)?|ignored|disabled|not[ _]?run|no[ _-]show|inactive",
    "cancelled": r"cancell?ed(?:\+| by .*)?",
    "unfinished": "unfinished",
    "job step": "job step",
    "dummy": "dummy",
    # A test that is expected to fail still runs.
    "passed": r"pass(?:ed)?|success(?:ful)?|succeeded|ok|x(?:fail|failed)",
}
_FORMS = {outcome: re.compile(words, re.IGNORECASE) for outcome, words in _OUTCOMES.items()}


def outcome(status: str) -> str | None:
    """Return "passed", the reason why the row's duration does not count, or None."""
    return next((name for name, form in _FORMS.items() if form.fullmatch(status)), None)
