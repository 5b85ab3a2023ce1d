"""The pieces whose uncertain part is one load or one time, so that its worst case stands alone."""

from dataclasses import dataclass

import numpy as np

from robsched.algorithms.custom.decision.linear import Linear
from robsched.common.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Gauges:
    """A gauge is the worst value of such a part. Those of loads come first, then those of times."""

    piece: Ints
    """By gauge."""
    load: Ints
    machine: Ints
    weights: Floats
    """By pair: the gauge `load` adds up these weights times the durations on that `machine`."""
    time: Ints
    """For each gauge of a time, its place among the starts and then the ends."""
    factor: Floats

    @property
    def loads(self) -> int:
        """How many gauges are loads."""
        return len(self.piece) - len(self.time)

    @property
    def is_single(self) -> Bools:
        """By pair, whether its load is of that machine alone."""
        return np.asarray(np.bincount(self.load)[self.load] == 1)

    def directions(self, x: Floats) -> Floats:
        """For each load, the weights of the durations under this allocation."""
        directions = np.zeros((self.loads, x.shape[1]))
        np.add.at(directions, self.load, self.weights * x[self.machine])
        return directions


def gauges_of(linear: Linear) -> Gauges:
    """They are read off the numbers, however the formulas were spelled."""
    m, n = linear.x.shape
    slopes = linear.slopes
    on_times = linear.on_times
    place = np.full(slopes.shape[1], -1)
    place[linear.x] = np.arange(m * n).reshape(m, n)
    piece, task = np.divmod(slopes.row, n)
    on, owner = np.divmod(place[slopes.col], n)
    is_alone = np.diff(linear.offsets[:, np.flatnonzero(linear.helper_of >= 0)].indptr) == 0
    times = np.diff(on_times.indptr)
    has_slopes = np.bincount(piece, minlength=linear.pieces) > 0
    is_load = is_alone & has_slopes & (times == 0)
    is_load[piece[(on < 0) | (owner != task) | (slopes.data < 0)]] = False
    is_time = is_alone & ~has_slopes & (times == 1) & (on_times.sum(axis=1) > 0)
    kept = is_load[piece]
    pairs, pair_of = np.unique((is_load.cumsum() - 1)[piece[kept]] * m + on[kept], False, True)
    weights = np.zeros((len(pairs), n))
    weights[pair_of, task[kept]] = slopes.data[kept]
    entries = on_times.indptr[:-1][is_time]
    pieces = np.append(np.flatnonzero(is_load), np.flatnonzero(is_time))
    time = on_times.indices[entries].astype(np.int64)
    return Gauges(pieces, *np.divmod(pairs, m), weights, time, on_times.data[entries])
