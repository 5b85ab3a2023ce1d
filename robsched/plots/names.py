"""Long names, less what they all share."""

import re
from collections.abc import Hashable, Sequence
from os.path import commonprefix

_LONG = 30
_WORTH_CUTTING = 8


def telling(names: Sequence[Hashable]) -> list[str]:
    """Where some are long, the names without the words with which all of them start or end."""
    texts = list(map(str, names))
    if len(set(texts)) < 2 or max(map(len, texts)) <= _LONG:
        return texts
    return [text[::-1] for text in _cut([text[::-1] for text in _cut(texts)])]


def _cut(texts: list[str]) -> list[str]:
    shared = commonprefix([text[:-1] for text in texts])  # noqa: RUF071 (these are no paths)
    words = re.match(r".*[\W_]", shared, re.DOTALL)
    if words is None or words.end() < _WORTH_CUTTING:
        return texts
    return ["…" + text[words.end() :] for text in texts]
