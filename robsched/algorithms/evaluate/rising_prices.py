"""The worst path on a set whose best prices differ from path to path.

Nature walks back along a path, and we may raise the prices of the set's limits as it goes, paying
the difference. The prices that we end with are then at least those that each task was charged at.
So what we paid, and the charges, bound that path's worst length. A dynamic program over the nodes
and some lists of prices finds the least that we can hold every path to.
"""

import itertools
from dataclasses import dataclass
from typing import Never

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.layout import can_afford
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION, REAL_GAIN
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class _Settings:
    """More lists of prices give a tighter promise, and every one of them is safe."""

    strands: int = 24
    """The most paths that get prices of their own from the start."""
    scales: tuple[float, ...] = (0.4, 0.7, 1.0)
    """Of a path's best prices. The lower ones suit a part of it."""
    rounds: int = 3
    """In which nature's answer gets prices too."""
    nodes_per_work: float = 8.0


_SETTINGS = _Settings()


def worst_at_rising_prices(network: LongestPaths, region: Region, clock: Clock) -> Found[Never]:
    """A promise, and the worst point that it met. Out of time, the promise is infinite."""
    lists = _PriceLists(network, region)
    for count, path in enumerate(strands(network, region.heaviest(), _SETTINGS.strands), 1):
        if not can_afford(clock, lists.work, count):
            break
        lists.add(path)
    promise = np.inf
    work = lists.work + len(network.task) / _SETTINGS.nodes_per_work
    for count in range(1, _SETTINGS.rounds + 1):
        if not can_afford(clock, work, count):
            break
        value, answer = lists.play()
        has_gained = value < promise * (1 - REAL_GAIN)
        promise = min(promise, value)
        lists.add(answer)
        if not has_gained or promise <= lists.worst.promise * (1 + CANCELLATION):
            break
    return Found(None, max(promise, lists.worst.promise), lists.worst.suspect)


def strands(network: LongestPaths, point: Floats, most: int) -> list[Ints]:
    """Paths that cover the tasks with little overlap, as the machines' own sequences do."""
    lengths = network.pace * point.clip(0)
    paths = [network.longest_path(lengths)]
    while len(paths) < most:
        lengths = np.where(network.direction(paths[-1]) > 0, 0.0, lengths)
        if not lengths.any():
            break
        paths.append(network.longest_path(lengths))
    return paths


class _PriceLists:
    """What each list pays for each limit, and the nodes' lengths. The first pays nothing."""

    def __init__(self, network: LongestPaths, region: Region) -> None:
        self.network = network
        self.region = region
        self.paid = [0 * region.prices.ratios]
        self.lengths = [network.by_node(region.prices.charges(network.pace, 0.0))]
        self.worst: Found[Never] = Found(None, -np.inf, region.heaviest())
        self.work = 3 * network.work + region.work + 2 * sum(each.work for each in region.summands)
        """Of `add`."""

    def add(self, path: Ints | list[int]) -> None:
        """The prices that are best for this path. Its worst point may be the worst so far."""
        network = self.network
        direction = network.direction(path)
        prices = self.region.prices_for(direction)
        for price in prices.best(direction) * np.array(_SETTINGS.scales):
            self.paid.append(price * prices.budget * prices.ratios)
            self.lengths.append(network.by_node(prices.charges(network.pace, price)))
        point = self.region.argmax(direction)
        if (reached := network.makespan_at(point)) > self.worst.promise:
            self.worst = Found(None, reached, point)

    def play(self) -> tuple[float, list[int]]:
        """The value of the game, and the path that nature takes in it."""
        first, before = self.network.graph
        earliest = self.network.earliest
        raises = np.array([np.maximum(self.paid - row, 0.0).sum(axis=1) for row in self.paid])
        ends = np.column_stack(self.lengths)
        values = np.empty_like(ends)
        for node, (begin, end) in enumerate(itertools.pairwise(first.tolist())):
            ends[node] += values[before[begin:end]].max(axis=0, initial=earliest[node])
            values[node] = (raises + ends[node]).min(axis=1)
        path = [int(values[:, 0].argmax())]
        held = 0
        while len(others := before[first[path[-1]] : first[path[-1] + 1]]):
            held = int((raises[held] + ends[path[-1]]).argmin())
            if values[others, held].max() < earliest[path[-1]]:
                break
            path.append(int(others[values[others, held].argmax()]))
        return float(values[:, 0].max()), path
