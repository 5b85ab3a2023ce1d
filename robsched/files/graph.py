"""Links that lead through tasks which are left out."""

from collections.abc import Collection, Mapping


def nearest(parents: Mapping[str, Collection[str]], task: str, kept: set[str]) -> list[str]:
    """Return a task's nearest ancestors among those that are kept."""
    seen = set()
    waiting = list(parents.get(task, ()))
    while waiting:
        if (parent := waiting.pop()) not in seen:
            seen.add(parent)
            waiting += () if parent in kept else parents.get(parent, ())
    return sorted(seen & kept)
