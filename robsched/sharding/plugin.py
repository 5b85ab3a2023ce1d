"""The flags. Every pytest run loads this, so it imports nothing more until a shard is asked for."""

import re

import pytest

_BY_CACHE = {"lf": "--last-failed", "stepwise": "--stepwise"}
"""Options that select by this machine's cache, so that each shard would split other tests."""
_MOST_SHARDS = 1_000


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add the two flags."""
    add = parser.getgroup("robsched", "sharding with a promised time").addoption
    add("--robsched-shard", metavar="K/N", help="run shard K of N, counting from 1")
    add(
        "--robsched-history",
        metavar="FOLDER",
        help="past JUnit reports, one folder a run; it may be missing or empty",
    )


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    """Check the flags, and register the shard if there is one."""
    if (given := config.getoption("robsched_shard")) is None:
        return
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", given.strip())
    if match is None or not 1 <= int(match[1]) <= int(match[2]) <= _MOST_SHARDS:
        raise pytest.UsageError(
            f"--robsched-shard must be K/N with 1 <= K <= N <= {_MOST_SHARDS}, as in 2/4; "
            f"got {given!r}."
        )
    for option, flag in _BY_CACHE.items():
        if config.getoption(option, False):
            raise pytest.UsageError(
                f"{flag} picks other tests on each machine, so some would be in no shard. "
                "Leave out either it or --robsched-shard."
            )
    from robsched.sharding.shard import Shard

    config.pluginmanager.register(Shard(config, int(match[1]), int(match[2])), "robsched-shard")
