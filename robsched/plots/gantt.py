"""The Gantt chart."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from robsched import tables
from robsched.arrays import Floats
from robsched.plots.style import BLUES, GREY, RED, axes_for
from robsched.plots.timeline import Timeline

_FONT_SIZE = 8
_LETTERS_PER_INCH = 15
_MOST_LABELS = 40
_AMBER, _GREEN = "#e69f00", "#7fbf9b"


def plot_gantt(timeline: Timeline, promise: float | None, note: str, ax: Axes | None) -> Axes:
    lanes = len(timeline.machines) + len(timeline.resources)
    ax = axes_for(ax, 9, min(1.7 + 0.45 * lanes, 9))
    makespan = float(timeline.end.max(initial=0.0))
    horizon = 1.02 * max(makespan, promise or 0.0) or 1.0
    chart = _Chart(ax, timeline, horizon)
    chart.draw_tasks()
    chart.draw_waits()
    chart.draw_resources()
    if promise is not None:
        ax.axvline(promise, color=RED, linestyle="--")
        ax.set_title(f"promise {tables.number(promise)}", loc="right", color=RED, size=10)
    title = ", ".join(filter(None, [f"makespan {tables.number(makespan)}", note]))
    ax.set_title(title, loc="left", size=10)
    ax.set(xlim=(0, horizon), ylim=(chart.bottom, -0.5), xlabel="time", ylabel=timeline.lane_title)
    chart.label_lanes()
    chart.name_tasks()
    if chart.legend:
        below = -0.55 / max(chart.inches[1], 0.1)
        ax.legend(
            handles=chart.legend,
            loc="upper center",
            bbox_to_anchor=(0.5, below),
            ncols=5,
            frameon=False,
            fontsize=_FONT_SIZE,
        )
    return ax


@dataclass
class _Chart:
    ax: Axes
    timeline: Timeline
    horizon: float
    legend: list[object] = field(default_factory=list)

    @property
    def inches(self) -> tuple[float, float]:
        box = self.ax.get_window_extent().transformed(self.ax.figure.dpi_scale_trans.inverted())
        return box.width, box.height

    @property
    def depth(self) -> float:
        """How many lanes high a resource is."""
        return max(len(self.timeline.machines) / 8, 1.0)

    @property
    def bottom(self) -> float:
        return len(self.timeline.machines) - 0.5 + self.depth * len(self.timeline.resources)

    def draw_tasks(self) -> None:
        line = self.timeline
        is_sparse = len(line.lane) <= 40 * len(line.machines) and len(line.machines) <= 60
        turn = np.empty(len(line.lane), int)
        turn[np.argsort(line.lane, kind="stable")] = np.arange(len(turn))
        colours = [BLUES[each % 2] for each in turn]
        self._boxes(
            line.lane,
            line.start,
            line.end,
            facecolors=colours,
            edgecolor="white",
            linewidth=0.8 * is_sparse,
        )
        late = line.overrun > 0
        self._boxes(
            line.lane[late],
            (line.end - line.overrun)[late],
            line.end[late],
            0.25,
            0.4,
            "overrun",
            color=_AMBER,
            linewidth=0,
        )
        chain = list(line.critical)
        style: dict[str, Any] = {
            "facecolor": "none",
            "edgecolor": RED,
            "linewidth": 1.3 if is_sparse else 0.6,
        }
        self._boxes(
            line.lane[chain], line.start[chain], line.end[chain], label="critical chain", **style
        )

    def draw_waits(self) -> None:
        line, free = self.timeline, self.timeline.available.copy()
        closed = np.flatnonzero(free)
        self._boxes(
            closed,
            0 * free[closed],
            free[closed],
            label="not available",
            color="#dddddd",
            linewidth=0,
        )
        since = np.empty(len(line.lane))
        for place, lane in enumerate(line.lane):
            since[place], free[lane] = max(free[lane], line.ready[place]), line.end[place]
        waits = line.start - since > self.horizon / 1000
        self._boxes(
            line.lane[waits],
            since[waits],
            line.start[waits],
            -0.06,
            0.06,
            "wait",
            color=GREY,
            alpha=0.45,
            linewidth=0,
        )
        if (released := line.release > 0).any():
            style: dict[str, Any] = {
                "color": "black",
                "markersize": 5,
                "label": "release",
                "clip_on": False,
            }
            self.legend += self.ax.plot(
                line.release[released], line.lane[released] - 0.42, "v", **style
            )

    def draw_resources(self) -> None:
        line = self.timeline
        times, at = np.unique(np.append(line.start, line.end), return_inverse=True)
        for number, (_, capacity, demand) in enumerate(line.resources, 1):
            used = np.bincount(at, np.append(demand, -demand)).cumsum() / capacity
            floor, height = len(line.machines) - 0.5 + self.depth * number, 0.75 * self.depth
            self.ax.fill_between(
                times, floor, floor - height * used, step="post", color=_GREEN, linewidth=0
            )
            self.ax.axhline(floor - height, color=GREY, linewidth=0.6, linestyle=":")

    def label_lanes(self) -> None:
        line, count = self.timeline, len(self.timeline.machines)
        places: list[float] = list(range(0, count, -(-count // _MOST_LABELS)))
        labels = [_shortened(str(line.machines[int(lane)]), 22) for lane in places]
        for number, (name, capacity, _) in enumerate(line.resources):
            places.append(count - 0.5 + self.depth * (number + 0.6))
            labels.append(f"{_shortened(name, 16)} (of {capacity:g})")
        self.ax.set_yticks(places, labels, parse_math=False, size=_FONT_SIZE + 1)

    def name_tasks(self) -> None:
        line, (width, height) = self.timeline, self.inches
        lane_inches = height / (self.bottom + 0.5)
        if lane_inches < 0.15 or line.lane_title == "task":
            return
        for task, lane, start, end in zip(line.tasks, line.lane, line.start, line.end, strict=True):
            across, name = (end - start) / self.horizon * width * _LETTERS_PER_INCH, str(task)
            is_upright = len(name) <= across or across >= 10
            room = int(across if is_upright else 0.66 * lane_inches * _LETTERS_PER_INCH)
            if is_upright or (across >= 1.8 and room >= min(len(name), 6)):
                style: dict[str, Any] = {
                    "size": _FONT_SIZE,
                    "rotation": 0 if is_upright else 90,
                    "parse_math": False,
                }
                self.ax.text(
                    (start + end) / 2,
                    lane,
                    _shortened(name, room),
                    ha="center",
                    va="center",
                    **style,
                )

    def _boxes(
        self,
        lanes: Sequence[int] | np.ndarray,
        left: Floats,
        right: Floats,
        top: float = -0.4,
        bottom: float = 0.4,
        label: str = "",
        **style: Any,
    ) -> None:
        if len(lanes):
            heights = np.add.outer(lanes, [top, top, bottom, bottom])
            corners = np.dstack([np.column_stack([left, right, right, left]), heights])
            boxes = self.ax.add_collection(PolyCollection(list(corners), label=label, **style))
            self.legend += [boxes] * bool(label)


def _shortened(name: str, room: int) -> str:
    name = tables.printable(name)
    return name if len(name) <= room else f"…{name[1 - room :]}"
