import warnings
from pathlib import Path

import pytest

import robsched as rs
from robsched.shops.shop import arguments_of


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="times.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(autouse=True)
def said():
    """Return all the warnings so far, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield lambda: "\n".join(str(each.message) for each in caught)


@pytest.fixture
def sample():
    return lambda name: Path(__file__).parent / "formats" / name


@pytest.fixture
def ranges():
    """Read each task's least and greatest duration."""

    def read(path, **options):
        durations = rs.read(path, **options)
        return dict(zip(durations.tasks, zip(*durations.ranges(), strict=True), strict=True))

    return read


@pytest.fixture
def rules():
    """Read a shop, and return its arguments."""
    return lambda *arguments, **options: arguments_of(rs.read_shop(*arguments, **options))
