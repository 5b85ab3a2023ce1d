"""A plan's first decisions as a tree, gathered from runs on points of its set."""

from collections.abc import Sequence

import numpy as np

from robsched import tables
from robsched.algorithms.policy import Policy
from robsched.arrays import Floats
from robsched.game.game import Game
from robsched.game.position import members
from robsched.game.timing import Timing
from robsched.inputs import name_of
from robsched.plans.run import Run
from robsched.plots.branches import Branch
from robsched.sets.regions.points import Points

_MOST_LEVELS, _MOST_LEAVES, _MOST_POINTS = 5, 14, 200


def decision_tree(game: Game, policy: Policy, promise: float, worst_case: Floats) -> Branch:
    region = game.region
    if isinstance(region, Points) and len(region.rows) <= _MOST_POINTS:
        points, source = region.rows, "every scenario"
    else:
        count = _MOST_POINTS if game.n <= 5 else 40
        points = np.vstack([worst_case, region.sample(count, np.random.default_rng(0))])
        source = f"{count} sampled points and the worst case"
    runs = [(Run(game, policy, promise, stays_inside=True), d) for d in points]
    root = Branch(source, _starts(game, runs[0][0]))
    level = [(root, runs)]
    for _ in range(_MOST_LEVELS):
        grown = [(node, _split(game, group)) for node, group in level if not node.outcome]
        if (
            sum(len(groups) - 1 for _, groups in grown) + root.count_leaves() > _MOST_LEAVES
            and root.children
        ):
            break
        level = []
        for node, groups in grown:
            node.children = [child for child, _ in groups]
            level += groups
    return root


def _split(
    game: Game, runs: list[tuple[Run, Floats]]
) -> list[tuple[Branch, list[tuple[Run, Floats]]]]:
    """Let each run see one more event, and group those that saw and did the same."""
    groups: dict[tuple[str, str], list[tuple[Run, Floats]]] = {}
    for run, d in runs:
        finished, is_reveal = run.position.finished, bool(run.awaited)
        run.step(d)
        ended = _names(game, members(run.position.finished ^ finished))
        event = "revealed" if is_reveal else f"{ended} ends" if ended else "nothing ends"
        groups.setdefault((event, _starts(game, run)), []).append((run, d))
    branches = []
    for (event, action), group in sorted(groups.items(), key=lambda item: item[0]):
        times = [run.knowledge().now for run, _ in group]
        span = " to ".join(
            dict.fromkeys(
                f"{time:.3g}" if time < 1000 else f"{time:.0f}" for time in (min(times), max(times))
            )
        )
        branch = Branch(event if event == "revealed" else f"{event}\nat {span}", action)
        if all(not run.position.waiting or run.is_over for run, _ in group):
            latest = max(
                Timing(run.position, None, game.region.box).at(d[None])[1].max() for run, d in group
            )
            branch.outcome = f"latest end {tables.number(round(latest, 3) or latest)}"
        branches.append((branch, group))
    return branches


def _starts(game: Game, run: Run) -> str:
    run.new_starts()
    position = run.position
    fresh = [task for task, _, after in position.starts[-game.machines :] if after == position.last]
    return f"start {_names(game, fresh)}" if fresh and not run.awaited else "wait"


def _names(game: Game, tasks: Sequence[int]) -> str:
    names = [tables.printable(str(name_of(game.uncertainty.tasks, task))) for task in tasks]
    short = [name if len(name) <= 16 else f"…{name[-15:]}" for name in names[:4]]
    return (", " if sum(map(len, short)) < 16 else ",\n").join(short) + (
        ", …" if len(names) > 4 else ""
    )
