"""A shop's rules and lags, made to agree with what has happened, whatever that broke."""

from dataclasses import replace

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.errors import RobschedError
from robsched.game.lags import Lags
from robsched.game.position import NONE
from robsched.shops.links import FF, Linking
from robsched.shops.rules import Rules
from robsched.shops.setups import Setups


def unhindered(rules: Rules, has_started: Bools, picks: Ints) -> Rules:
    """The shop in which nothing holds these tasks back, and they have these modes."""
    links = rules.links
    arcs = rules.arcs if links is None else links.arcs
    arcs = arcs[~has_started[arcs[:, 1]]]
    if links is not None:
        given = links.given
        given = given.where((given.kinds == FF) | ~has_started[given.pairs[:, 1]])
        links = Linking(rules.n, given, arcs) if len(given.lags) else None
    is_limited = "eligibility" in rules.in_force
    return replace(
        _with_stock_spent(rules.in_modes(picks), picks),
        arcs=arcs if links is None else links.implied_arcs,
        links=links,
        release=np.where(has_started, 0.0, rules.release),
        eligibility=rules.eligibility | has_started if is_limited else rules.eligibility,
    )


def _with_stock_spent(rules: Rules, picks: Ints) -> Rules:
    """Of a stock that has been overdrawn, nothing is left."""
    if (modes := rules.modes) is None:
        return rules
    spent = modes.of(modes.spending, picks)[picks != NONE].sum(axis=0)
    modes = replace(modes, stock=np.maximum(modes.stock, spent))
    if modes.completed() is None:
        raise RobschedError(
            "The tasks in progress have spent so much stock that no choice of modes leaves enough "
            "for the others. Raise the stock."
        )
    return replace(rules, modes=modes)


def without_fixed_times(rules: Rules, is_odd: Bools, is_elsewhere: Bools, times: Floats) -> Rules:
    """The shop in which the odd tasks have no setup, and no extra time in their modes.

    Where a mode takes only a fixed time, that becomes the task's entry of `times`. A task that ran
    elsewhere causes no setup either.
    """
    if (modes := rules.modes) is not None:
        extra = np.where(modes.scale > 0, 0.0, times[:, None])
        modes = replace(modes, extra=np.where(is_odd[:, None], extra, modes.extra))
    if (setups := rules.setups) is not None:
        count = setups.times.shape[1]
        # Each family among the odd tasks gets a twin, and those that ran elsewhere a last one.
        twins, twin_of = np.unique(setups.family[is_odd], return_inverse=True)
        tables = np.pad(setups.times, ((0, 0), (0, len(twins) + 1), (0, len(twins) + 1)))
        tables[:, count:-1] = tables[:, twins]
        family = setups.family.copy()
        family[is_odd] = count + twin_of
        family[is_elsewhere] = count + len(twins)
        setups = Setups(tables, family)
    return replace(rules, modes=modes, setups=setups)


def lags_by(links: Linking | None, starts: Floats, ends: Floats, now: float) -> Lags:
    """How far the links have got, after these starts and ends. NaN is one that has not come."""
    lags = Lags()
    if links is None:
        return lags
    for task in np.flatnonzero(~np.isnan(starts)).tolist():
        lags = lags.after_starts(links, [task], (NONE, float(starts[task])))
    done = sorted((end, 1 << task) for task, end in enumerate(ends.tolist()) if not np.isnan(end))
    for time, tasks in [*done, (now, 0)]:
        while due := [(at, link) for link, (_, at) in lags.begun if at <= time]:
            at, link = min(due)
            lags = lags.after_event(links, 0, [link], (NONE, at))
            lags = lags._replace(begun=tuple(each for each in lags.begun if each[0] != link))
        lags = lags.after_event(links, tasks, [], (NONE, time))
    return lags
