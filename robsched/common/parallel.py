"""Runs independent calls on joblib's processes or on a Dask cluster."""

import math
import multiprocessing
import numbers
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from robsched.errors import RobschedError

Jobs = Any
"""A number of local processes (-1 for one a core), or a `dask.distributed.Client`."""
Result = TypeVar("Result")


def count_workers(jobs: Jobs) -> int:
    """How many calls can run at once under `jobs=`, which is checked on the way."""
    if hasattr(jobs, "submit") and hasattr(jobs, "nthreads"):
        return max(sum(jobs.nthreads().values()), 1)
    if (
        isinstance(jobs, bool)
        or not isinstance(jobs, numbers.Integral)
        or not (jobs == -1 or int(jobs) >= 1)
    ):
        raise RobschedError(
            f"jobs must be a number of processes (-1: one a core) or a Dask client; got {jobs!r}."
        )
    if jobs != -1:
        return int(jobs)
    from joblib import cpu_count

    # It heeds the process's affinity and its container's quota.
    return int(cpu_count())


def in_parallel(
    function: Callable[..., Result],
    calls: Iterable[tuple[Any, ...]],
    jobs: Jobs,
    seconds: float = math.inf,
) -> Iterator[tuple[int, Result]]:
    """Each call's number and result, as soon as it is ready, until `seconds` have passed."""
    deadline = time.monotonic() + seconds

    def left() -> float | None:
        """The seconds until the deadline, or None if there is none."""
        return max(deadline - time.monotonic(), 0.0) if seconds < math.inf else None

    if not isinstance(jobs, numbers.Integral):
        count_workers(jobs)
        with suppress(TimeoutError):
            yield from _on_cluster(function, calls, jobs, left())
    elif count_workers(jobs) == 1:
        yield from enumerate(function(*call) for call in calls)
    else:
        from joblib import Parallel, delayed

        tasks = (delayed(_numbered)(number, function, call) for number, call in enumerate(calls))
        pool = Parallel(n_jobs=jobs, return_as="generator_unordered", timeout=left())
        with suppress(TimeoutError, multiprocessing.TimeoutError):
            for result in pool(tasks):
                yield result
                pool.timeout = left()


def _on_cluster(
    function: Callable[..., Result],
    calls: Iterable[tuple[Any, ...]],
    client: Any,
    seconds: float | None,
) -> Iterator[tuple[int, Result]]:
    import cloudpickle
    from distributed import as_completed

    # As bytes, the arguments are safe from Dask's habit of searching and comparing them.
    packed = [cloudpickle.dumps((number, function, call)) for number, call in enumerate(calls)]
    futures = client.map(_unpacked, packed, pure=False, retries=0) if packed else []
    try:
        for future in as_completed(futures, timeout=seconds):
            yield future.result()
    finally:
        client.cancel(futures)


def _numbered(
    number: int, function: Callable[..., Result], call: tuple[Any, ...]
) -> tuple[int, Result]:
    return number, function(*call)


def _unpacked(packed: bytes) -> Any:
    import cloudpickle

    return _numbered(*cloudpickle.loads(packed))
