"""Names that an LP or MPS file takes for names, and for nothing else."""

import re

_LONGEST = 200
_MISREAD = re.compile(
    r"\d.*|inf.*|nan.*|(aux|row|cone)_\d.*|min(imi[sz]e|imum)?|max(imi[sz]e|imum)?"
    r"|st|subject|such|to|that|bounds?|bin(ary|aries)?|gen(erals?)?|int(egers?)?|semis?|sos[12]?"
    r"|s[12]|free|lazy|user|obj(ective|sense|name)?|name|rows|columns|rhs|ranges?|marker",
    re.IGNORECASE,
)
"""Numbers, the keywords of either format, and the names that unnamed columns and rows get."""


def file_names(names: dict[int, str]) -> dict[int, str]:
    """The names made safe and distinct, and otherwise as they are."""
    safe = {}
    taken = set[str]()
    for index, name in names.items():
        name = re.sub(r"[^A-Za-z0-9_]+", "_", name)[:_LONGEST]
        if not name or name[0] in "eE_" or _MISREAD.fullmatch(name):
            name = f"v_{name}"
        while name.lower() in taken:
            name = f"{name}_{index}"
        taken.add(name.lower())
        safe[index] = name
    return safe
