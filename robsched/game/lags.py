"""How far a shop's links have got. The moment at which a positive lag runs out is an event."""

from collections.abc import Iterable
from typing import NamedTuple

from robsched.shops.links import FF, SS, Linking

Anchored = tuple[int, float]
"""A time, as an instant that is not a lag's, and a delay after it."""


class Lags(NamedTuple):
    """A link is named by its place in `Linking.rows`. The sets here are bit masks."""

    begun: tuple[tuple[int, Anchored], ...] = ()
    """Each positive lag that has begun, and when it runs out."""
    ticking: tuple[int, ...] = ()
    """Those that have not run out yet."""
    met: int = 0
    """The links that hold nothing up any more."""
    held: int = 0
    """The tasks whose work is done, but which do not count as ended yet."""

    def due(self, link: int) -> Anchored:
        """When a lag that has begun runs out."""
        return next(time for each, time in reversed(self.begun) if each == link)

    def after_starts(self, links: Linking, tasks: Iterable[int], now: Anchored) -> "Lags":
        """These tasks start now."""
        own = (link for task in tasks for link in links.out_of[task])
        return self._begin(links, [link for link in own if links.rows[link][2] == SS], now)

    def after_event(self, links: Linking, done: int, run_out: list[int], now: Anchored) -> "Lags":
        """The work of the tasks in a mask is done now, and these lags run out."""
        lags = self._replace(
            ticking=tuple(link for link in self.ticking if link not in run_out),
            met=self.met | sum(1 << link for link in run_out if not self.met >> link & 1),
            held=self.held | done,
        )
        while ended := [task for task in _bits(lags.held) if lags._is_let_go(links, task)]:
            own = (link for task in ended for link in links.out_of[task])
            lags = lags._begin(links, [link for link in own if links.rows[link][2] != SS], now)
            lags = lags._replace(held=lags.held ^ sum(1 << task for task in ended))
        return lags

    def _is_let_go(self, links: Linking, task: int) -> bool:
        return all(self.met >> link & 1 for link in links.into[task] if links.rows[link][2] == FF)

    def _begin(self, links: Linking, beginning: list[int], now: Anchored) -> "Lags":
        lags = {link: links.rows[link][3] for link in beginning if not self.met >> link & 1}
        timed = {link: (now[0], now[1] + lag) for link, lag in lags.items() if lag}
        met = self.met | sum(1 << link for link in lags if link not in timed)
        return Lags((*self.begun, *timed.items()), (*self.ticking, *timed), met, self.held)


def _bits(mask: int) -> Iterable[int]:
    while mask:
        yield (lowest := mask & -mask).bit_length() - 1
        mask ^= lowest
