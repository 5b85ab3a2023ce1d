"""How nature's move splits a finite set of scenarios into those that look alike."""

from collections.abc import Callable, Iterator, Sequence

from robsched.game.position import members
from robsched.game.turns import Finishing, Revealing

Rows = list[list[float]]
Event = tuple[int, ...] | None


def observations(turn: Finishing | Revealing, rows: Rows, tie: float) -> list[tuple[Event, Rows]]:
    """Each thing that can be seen next, with the rows that show it, in the order of `rows`."""
    if isinstance(turn, Revealing):
        groups = [list(range(len(rows)))]
        ties = tie / turn.position.rules.pace_range[0]
        for task in members(turn.tasks):
            if len(groups) < len(rows):
                seen = [row[task] for row in rows]
                groups = [
                    part for group in groups for part in _runs(group, seen.__getitem__, ties[task])
                ]
        return [(None, [rows[index] for index in group]) for group in sorted(groups)]
    upcoming = turn.position.upcoming
    sums = turn.position.times_of(upcoming)
    times = []
    by_event = dict[tuple[int, ...], list[int]]()
    for index, row in enumerate(rows):
        ends = [sum([row[task] * pace for task, pace in chain], at) for at, chain in sums]
        times.append(min(ends))
        event = tuple(
            [task for task, end in zip(upcoming, ends, strict=True) if end <= times[-1] + tie]
        )
        by_event.setdefault(event, []).append(index)
    found = [
        (part, event)
        for event, group in by_event.items()
        for part in _runs(group, times.__getitem__, tie)
    ]
    return [(event, [rows[index] for index in part]) for part, event in sorted(found)]


def _runs(indices: Sequence[int], key: Callable[[int], float], tie: float) -> Iterator[list[int]]:
    """Split where neighbouring values differ by more than a tie."""
    run: list[int] = []
    for index in sorted(indices, key=key):
        if run and key(index) - key(run[-1]) > tie:
            yield sorted(run)
            run = []
        run.append(index)
    yield sorted(run)
