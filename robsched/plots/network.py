"""The data of a precedence graph."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from robsched.common.arrays import Ints


@dataclass(frozen=True, eq=False)
class Network:
    """What `plot_graph` needs of a shop, as plain data."""

    title: str
    tasks: Sequence[Hashable]
    notes: Sequence[str]
    """By task: its other rules, in words."""
    arcs: Ints
    """(before, after) pairs."""
    level: Ints
    """By task: the arcs on the longest path to it."""
