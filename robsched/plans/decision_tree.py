"""A plan's first decisions as a tree, gathered from runs on points of its set."""

from collections.abc import Sequence

import numpy as np

from robsched.algorithms.core.policy import Policy
from robsched.common import tables
from robsched.common.arrays import Floats
from robsched.game.game import Game
from robsched.game.position import members
from robsched.game.timing import Timing
from robsched.plans.run import Run
from robsched.plots.branches import Branch
from robsched.plots.names import telling
from robsched.sets.regions.points import Points

_MOST_LEVELS = 5
_MOST_LEAVES = 14
_MOST_POINTS = 200


def decision_tree(game: Game, policy: Policy, promise: float, worst_case: Floats) -> Branch:
    """Run the plan on many points side by side, and branch wherever they see different events."""
    region = game.region
    if isinstance(region, Points) and len(region.rows) <= _MOST_POINTS:
        points = region.rows
        source = "every scenario"
    else:
        count = _MOST_POINTS if game.n <= 5 else 40
        points = np.vstack([worst_case, region.sample(count, np.random.default_rng(0))])
        source = f"{count} sampled points and the worst case"
    runs = [(Run(game, policy, promise, stays_inside=True), d) for d in points]
    names = telling(game.task_names.names)
    root = Branch(source, _action(names, _starts(game, runs[0][0])))
    level = [(root, runs)]
    for _ in range(_MOST_LEVELS):
        grown = [(node, _split(game, names, group)) for node, group in level if not node.outcome]
        if (
            sum(len(groups) - 1 for _, groups in grown) + root.count_leaves() > _MOST_LEAVES
            and root.children
        ):
            break
        level = []
        for node, groups in grown:
            node.children = [child for child, _ in groups[:_MOST_LEAVES]]
            if more := len(groups[_MOST_LEAVES:]):
                node.children.append(Branch(f"{more} more", "…", " "))
            level += groups[:_MOST_LEAVES]
    return root


def _split(
    game: Game, names: list[str], runs: list[tuple[Run, Floats]]
) -> list[tuple[Branch, list[tuple[Run, Floats]]]]:
    """Let each run see one more event, and group those that saw and did the same."""
    groups: dict[tuple[bool, tuple[int, ...], tuple[int, ...]], list[tuple[Run, Floats]]] = {}
    for run, d in runs:
        finished = run.position.finished
        is_reveal = bool(run.awaited)
        run.step(d)
        ended = tuple(members(run.position.finished ^ finished))
        groups.setdefault((is_reveal, ended, _starts(game, run)), []).append((run, d))
    branches = []
    for (is_reveal, ended, started), group in sorted(groups.items()):
        times = [run.knowledge().now for run, _ in group]
        span = " to ".join(
            dict.fromkeys(
                f"{time:.3g}" if time < 1000 else f"{time:.0f}" for time in (min(times), max(times))
            )
        )
        event = f"{_listed(names, ended) or 'nothing'} end{'s' * (len(ended) < 2)}\nat {span}"
        branch = Branch("revealed" if is_reveal else event, _action(names, started))
        if all(not run.position.waiting or run.is_over for run, _ in group):
            latest = max(
                Timing(run.position, None, game.region.box).at(d[None])[1].max() for run, d in group
            )
            branch.outcome = f"latest end {tables.number(round(latest, 3) or latest)}"
        branches.append((branch, group))
    return branches


def _starts(game: Game, run: Run) -> tuple[int, ...]:
    run.new_starts()
    position = run.position
    fresh = [task for task, _, after in position.starts[-game.machines :] if after == position.last]
    return () if run.awaited else tuple(fresh)


def _action(names: list[str], started: Sequence[int]) -> str:
    return f"start {_listed(names, started)}" if started else "wait"


def _listed(names: list[str], tasks: Sequence[int]) -> str:
    shown = tasks if len(tasks) <= 4 else tasks[:3]
    short = [tables.brief(names[task], 20, "…") for task in shown]
    comma = ", " if sum(map(len, short)) < 16 else ",\n"
    return comma.join(short + [f"{len(tasks) - 3} more"] * (len(tasks) > 4))
