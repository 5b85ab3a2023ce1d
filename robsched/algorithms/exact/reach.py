"""The sizes up to which an exact search is worth beginning. No promise or bound rests on them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reach:
    """Most count waiting tasks. One more multiplies the time of a search several times over."""

    tasks: int = 12
    """A search with good bounds, such as loads or scenarios give, ends in seconds."""
    with_luck: int = 60
    """It ends only if the first plans and bounds prune nearly all, or a target stops it."""
    to_order_with_luck: int = 48
    """The same for the branch and bound over sequences, whose steps are slower."""
    always_busy: int = 10
    """For another cost than the makespan, where only the choice of a task is branched on."""
    in_shop: int = 8
    """Where the choice of a machine, or whether to wait, is branched on too."""
    later: int = 8
    """The tasks that start after the first event, each of which nature has to answer."""
    later_in_list: int = 9
    """A list leaves nature only one reply to answer at each event."""
    split_bits: int = 64
    """The logarithm of the number of splits, where one is searched for after each event."""
    split_bits_with_luck: int = 400
    openings: int = 20_000
    """Each is valued on its own."""
    leaves: float = 1e12
    """In a larger tree only luck could end a search, so it gets a short try."""
    tied_on_scenarios: int = 8
    """Breaking a tie takes a second search, which is worth it only while nobody notices."""
    tied: int = 6
    tied_on_cones: int = 4
    tied_openings: int = 60


REACH = Reach()
