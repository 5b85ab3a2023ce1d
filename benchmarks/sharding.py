"""Replay a history of test files' times under the pytest plugin's split and pytest-split's.

python benchmarks/sharding.py HISTORY.csv
"""

import argparse
from dataclasses import dataclass

import numpy as np
from pytest_split.algorithms import Algorithms

import robsched as rs
from robsched.sharding.history import MOST_RUNS
from robsched.sharding.partition import partition

FIRST_DAY = 10
RIVALS = [("duration_based_chunks", 1), ("least_duration", 1), ("least_duration", MOST_RUNS)]
"""pytest-split's algorithms, each with the number of past runs whose mean it is given."""


@dataclass(frozen=True)
class Item:
    """All that pytest-split reads of a test."""

    nodeid: str


def rival_split(algorithm, files, seconds, shards):
    """Each file's shard under one of pytest-split's algorithms."""
    durations = dict(zip(files, seconds, strict=True))
    groups = Algorithms[algorithm].value(shards, list(map(Item, files)), durations)
    shard_of = {item.nodeid: k for k, group in enumerate(groups) for item in group.selected}
    return [shard_of[file] for file in files]


def replay(files, times, shards):
    """One row of the table. Each day is split from the days before it alone."""
    slowest = []
    promised = []
    for day in range(FIRST_DAY, len(times)):
        past = times[:day][-MOST_RUNS:]
        today = times[day]
        ours, promises = partition(np.maximum(np.round(1000 * past), 1), shards)
        rivals = [rival_split(name, files, past[-runs:].mean(0), shards) for name, runs in RIVALS]
        loads = [np.bincount(split, today).max() for split in (ours, *rivals)]
        slowest.append([*loads, max(today.sum() / shards, today.max())])
        promised.append(max(promises) / 1000)
    slowest = np.array(slowest)
    cells = [f"{each.mean():,.0f} ({each.max():,.0f})" for each in slowest.T]
    held = (slowest[:, 0] <= promised).sum()
    return [shards, *cells, f"{np.mean(promised):,.0f}; held on {held} of {len(slowest)}"]


def main():
    """Print the slowest shard's mean time, and its worst in brackets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history", help="seconds for each test file in each run")
    history = rs.read_history(parser.parse_args().history).sort_index(axis=1).dropna(axis=1)
    if len(history) <= FIRST_DAY:
        parser.error(f"the history needs more than {FIRST_DAY} runs")
    rivals = [f"`{name}`, {'last run' if runs == 1 else 'means'}" for name, runs in RIVALS]
    header = ["Shards", "robsched", *rivals, "Lower bound", "Promise"]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for shards in (4, 8, 16):
        print("|", " | ".join(map(str, replay(list(history), history.to_numpy(), shards))), "|")


if __name__ == "__main__":
    main()
