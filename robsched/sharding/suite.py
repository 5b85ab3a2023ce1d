"""Today's tests, under names that are the same on every machine."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path


class Suite:
    """Tests by file and by function, from their paths and node IDs.

    A node ID's path depends on the rootdir, and its parameters may depend on the hash seed or the
    clock. So neither is used: a path counts from the folder that holds all the tests.
    """

    def __init__(self, tests: Sequence[tuple[Path, str]]) -> None:
        paths = {path for path, _ in tests}
        levels = zip(*(path.parent.parts for path in paths), strict=False)
        depth = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
        names = {path: "/".join(path.parts[depth:]) for path in paths}
        self.files = sorted(set(names.values()))
        index = {name: k for k, name in enumerate(self.files)}
        self.file_of = [index[names[path]] for path, _ in tests]
        """By test, in the order given."""
        cases = Counter((index[names[path]], _address(names[path], id_)) for path, id_ in tests)
        self.cases = dict(sorted(cases.items()))
        """The number of tests, by their file and their function's dotted address."""
        self._addresses = {address for _, address in cases}

    def find(self, classname: str, name: str) -> str:
        """The address of a report's case, or "" if it is not among today's.

        A classname may have more in front: the folders from its rootdir, and a --junit-prefix.
        """
        address = f"{classname}.{_function(name)}"
        while address and address not in self._addresses:
            address = address.partition(".")[2]
        return address


def _address(file: str, node_id: str) -> str:
    """As in pytest's JUnit reports: a/test_b.py::C::test_d[1] is a.test_b.C.test_d."""
    inside = _function(node_id.partition("::")[2]).replace("::", ".")
    return f"{file.removesuffix('.py').replace('/', '.')}.{inside}".rstrip(".")


def _function(name: str) -> str:
    """Without its parameters, or the @group that xdist adds."""
    return re.split(r"[\[@]", name, maxsplit=1)[0]
