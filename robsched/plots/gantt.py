"""The Gantt chart. Lengths are in points, unless they are said to be in lanes."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from robsched.common import tables
from robsched.common.arrays import Floats
from robsched.common.calendars import Calendar
from robsched.plots import style, text
from robsched.plots.date_axis import in_words, label_dates
from robsched.plots.names import telling
from robsched.plots.style import BLUES, GREY, RED
from robsched.plots.task_labels import ABOVE, TaskLabels, amount
from robsched.plots.timeline import Timeline

_WIDTH = 680.0
_MARGINS = 105.0
_MOST_HEIGHT = 900.0
_MOST_TASK_LANES = 60
_MOST_IDLE_LANES = 4
_AMBER = "#f2b84b"
_GREEN = "#7fbf9b"
_LILAC = "#b9a3d0"


def plot_gantt(
    line: Timeline,
    promise: float | None,
    note: str,
    unit: str | None,
    ax: Axes | None,
    calendar: Calendar | None,
) -> Axes:
    """Draw a schedule with its waits, overruns and resources, and the promise as a line."""
    line = replace(line, tasks=telling(line.tasks), machines=telling(line.machines))
    if line.modes is not None:
        pairs = zip(line.tasks, line.modes, strict=True)
        labels = [
            task if mode is None else f"{task} ({tables.brief(mode)})" for task, mode in pairs
        ]
        lanes_named = labels if line.lane_title == "task" else line.machines
        line = replace(line, tasks=labels, machines=lanes_named)
    if line.lane_title == "task" and len(line.tasks) > _MOST_TASK_LANES:
        line = _packed(line)
    elif len(line.machines) - len(set(line.lane)) > _MOST_IDLE_LANES and len(line.tasks):
        line = _without_idle_lanes(line)
    lanes = max(len(line.machines), 1)
    resources = len(line.resources)
    pitch = min(22 if line.lane_title == "task" else 56, _MOST_HEIGHT / lanes)
    depth = min(34, 250 / max(resources, 1))
    ax = style.axes_for(ax, _WIDTH, _MARGINS + max(pitch * lanes + depth * resources, 56))
    makespan = float((line.end if line.counted is None else line.counted).max(initial=0.0))
    horizon = 1.02 * max(makespan, promise or 0.0) or 1.0
    chart = _Chart(ax, line, horizon, depth / pitch, 0.3 * style.size_of(ax)[0])
    ax.set(xlim=(0, chart.horizon), ylim=(chart.bottom, chart.top), ylabel=line.lane_title)
    style.label_axis(ax.xaxis, "time", unit or "the durations' unit", _WIDTH)
    style.space_ticks(ax, chart.horizon)
    chart.label_lanes()
    chart.draw_titles(makespan, promise, note, calendar)
    chart.draw_tasks()
    chart.draw_milestones()
    chart.draw_waits()
    chart.draw_resources()
    if chart.legend:
        style.legend_below(ax, chart.legend, _overruns(line, style.settled_size(ax)[0]))
    style.settled_size(ax)
    if calendar is not None:
        label_dates(ax, calendar, horizon)
        style.settled_size(ax)
    chart.label_lanes()  # Again, now that the lanes have their final height.
    chart.label_tasks()
    return ax


def _packed(line: Timeline) -> Timeline:
    """The tasks in as few lanes as hold them, where a lane each would be too thin to see."""
    lane = np.zeros(len(line.tasks), int)
    idle = list[int]()
    busy = list[tuple[float, int]]()
    for task in np.argsort(line.start, kind="stable").tolist():
        while busy and busy[0][0] <= line.start[task]:
            heapq.heappush(idle, heapq.heappop(busy)[1])
        lane[task] = place = heapq.heappop(idle) if idle else len(busy)
        heapq.heappush(busy, (line.end[task], place))
    count = int(lane.max()) + 1
    lanes: dict[str, Any] = {"machines": range(1, count + 1), "available": np.zeros(count)}
    return replace(line, lane_title="tasks at once", lane=lane, ready=line.start, **lanes)


def _without_idle_lanes(line: Timeline) -> Timeline:
    used, lane = np.unique(line.lane, return_inverse=True)
    title = f"machine ({len(used)} of {len(line.machines)})"
    machines = [line.machines[k] for k in used]
    return replace(
        line, lane_title=title, machines=machines, available=line.available[used], lane=lane
    )


def _overruns(line: Timeline, room: float) -> str:
    """Their count and their sum, and the largest that fit on the line."""
    if not (count := int(np.count_nonzero(line.overrun))):
        return ""
    words = f"{count:,} of {len(line.tasks):,} overran, by {amount(line.overrun.sum())[1:]} in all"
    for place, task in enumerate(np.argsort(-line.overrun, kind="stable")[: min(count, 5)]):
        name = text.fitted(line.tasks[task], 130)
        name = f"task {name}" if name.isdecimal() else name
        longer = f"{words}{',' if place else ':'} {name} {amount(line.overrun[task])}"
        if text.width(f"{longer}, …") > room:
            return words + ", …" * (place > 0)
        words = longer
    return words + ", …" * (count > 5)


@dataclass
class _Chart:
    ax: Axes
    timeline: Timeline
    horizon: float
    depth: float
    """How many lanes high a resource is."""
    margin: float
    """The room for a lane's name."""
    legend: list[object] = field(default_factory=list)
    half: float = 0.42
    """Half a bar's height, in lanes."""
    top: float = -0.5

    def __post_init__(self) -> None:
        # Lanes that are high enough keep a row for the names of short tasks.
        if self.pitch >= 1.7 * ABOVE and self.timeline.lane_title != "task":
            self.half = 0.28
            self.top = -0.72

    @property
    def bottom(self) -> float:
        """The chart's lower edge in lanes, below the machines and the resources."""
        return max(len(self.timeline.machines), 1) - 0.5 + self.depth * len(self.timeline.resources)

    @property
    def pitch(self) -> float:
        """The height of one lane."""
        return style.size_of(self.ax)[1] / (self.bottom - self.top)

    def draw_titles(
        self, makespan: float, promise: float | None, note: str, calendar: Calendar | None
    ) -> None:
        """The makespan on the left, and any promise on the right and as a dashed line."""

        def stated(name: str, time: float) -> str:
            """A time, and with a calendar its unit and its date."""
            tail = f" {calendar.unit}: {in_words(calendar, time)}" if calendar else ""
            return f"{name} {tables.number(time)}{tail}"

        room = style.settled_size(self.ax)[0]
        if promise is not None:
            room *= 0.48
            self.ax.axvline(promise, color=RED, linestyle="--")
            style.set_title(self.ax, stated("promise", promise), room, "right", color=RED)
        title = ", ".join(filter(None, [stated("makespan", makespan), note]))
        style.set_title(self.ax, title, room)

    def draw_tasks(self) -> None:
        """A bar for each task, with its setup and its overrun, and the critical chain framed."""
        line = self.timeline
        is_sparse = len(line.lane) <= 40 * len(line.machines) and len(line.machines) <= 70
        turn = np.empty(len(line.lane), int)
        turn[np.argsort(line.lane, kind="stable")] = np.arange(len(turn))
        if line.lane_title == "task":
            turn[:] = 1
        blues = [BLUES[each % 2] for each in turn]
        self._boxes(line.lane, line.start, line.end, facecolors=blues, linewidth=0)
        if line.setup is not None:
            has = line.setup > 0
            begun = line.start + line.setup
            self._boxes(
                line.lane[has], line.start[has], begun[has], "setup", color=_LILAC, linewidth=0
            )
        if line.counted is not None:
            held = line.counted - line.end > self.horizon / 1000
            lanes = line.lane[held] + (self.half + 0.04)
            self._boxes(
                lanes,
                line.end[held],
                line.counted[held],
                "end held by a link",
                0.025,
                color=GREY,
                linewidth=0,
            )
        late = line.overrun > 0
        due = line.end - line.overrun
        self._boxes(
            line.lane[late], due[late], line.end[late], "overrun", color=_AMBER, linewidth=0
        )
        if is_sparse:
            self._boxes(
                line.lane,
                line.start,
                line.end,
                facecolor="none",
                edgecolor="#33506b",
                linewidth=0.5,
            )
        chain = list(line.critical)
        frame: dict[str, Any] = {
            "facecolor": "none",
            "edgecolor": RED,
            "linewidth": 1.3 if is_sparse else 0.6,
        }
        self._boxes(line.lane[chain], line.start[chain], line.end[chain], "critical chain", **frame)

    def draw_milestones(self) -> None:
        """A diamond for each task of no length, above the promise's line and the axes."""
        line = self.timeline
        if (is_instant := line.end <= line.start).any():
            places = line.end[is_instant], line.lane[is_instant]
            size = float(np.clip(self.pitch / 3, 3, 7))
            look: dict[str, Any] = {"color": "#33506b", "clip_on": False, "zorder": 3}
            self.legend += self.ax.plot(*places, "D", ms=size, label="milestone", **look)

    def draw_waits(self) -> None:
        """In grey, when a machine is not yet available, and when a ready task waits for it."""
        line = self.timeline
        free = self.timeline.available.copy()
        closed = np.flatnonzero(free)
        self._boxes(
            closed, 0 * free[closed], free[closed], "not available", color="#ddd", linewidth=0
        )
        since = np.empty(len(line.lane))
        for place, lane in enumerate(line.lane):
            since[place] = max(free[lane], line.ready[place])
            free[lane] = line.end[place]
        waits = line.start - since > self.horizon / 1000
        self._boxes(
            line.lane[waits],
            since[waits],
            line.start[waits],
            "wait",
            0.06,
            color="#bbb",
            linewidth=0,
        )
        if (released := line.release > 0).any():
            lift = 0 if line.lane_title == "task" else self.half
            places = line.release[released], line.lane[released] - lift
            size = float(np.clip(self.pitch / 4, 2, 5))
            self.legend += self.ax.plot(*places, "kv", ms=size, label="release", clip_on=False)

    def draw_resources(self) -> None:
        """Each resource's use over time, under a dotted line at its capacity."""
        line = self.timeline
        times, at = np.unique(np.append(line.start, line.end), return_inverse=True)
        for number, (_, capacity, demand) in enumerate(line.resources, 1):
            used = np.bincount(at, np.append(demand, -demand)).cumsum() / capacity
            floor = len(line.machines) - 0.5 + self.depth * number
            height = 0.75 * self.depth
            self.ax.fill_between(
                times, floor, floor - height * used, step="post", color=_GREEN, linewidth=0
            )
            self.ax.axhline(floor - height, color=GREY, linewidth=0.6, linestyle=":")

    def label_lanes(self) -> None:
        """As many as stay apart: a machine's or a resource's name, and every so many after it."""
        line = self.timeline
        count = len(self.timeline.machines)
        room = self.margin
        apart = 1.05 * text.LINE / self.pitch
        step = int(np.ceil(apart))
        lanes = range(0, count - (step // 2 if line.resources else 0), step)
        labels = {float(lane): text.fitted(line.machines[lane], max(room, 40)) for lane in lanes}
        for number in range(0, len(line.resources), int(np.ceil(apart / self.depth))):
            name = line.resources[number][0]
            tail = f" (of {line.resources[number][1]:g})"
            place = count - 0.5 + self.depth * (number + 0.6)
            labels[place] = text.fitted(name, max(room - text.width(tail), 40)) + tail
        self.ax.set_yticks(list(labels), labels.values(), **text.literal(labels.values()))

    def label_tasks(self) -> None:
        """Names go on the bars, or beside them where each task has its own lane."""
        width = style.settled_size(self.ax)[0]
        sizes = width / self.horizon, width / 1.02, self.pitch, 2 * self.half * self.pitch
        labels = TaskLabels(self.ax, self.timeline, *sizes)
        (labels.beside_bars if self.timeline.lane_title == "task" else labels.on_bars)()

    def _boxes(
        self,
        lanes: Sequence[int] | np.ndarray,
        left: Floats,
        right: Floats,
        label: str = "",
        half: float = 0.0,
        **look: Any,
    ) -> None:
        if len(lanes):
            heights = np.add.outer(lanes, (half or self.half) * np.array([-1, -1, 1, 1]))
            corners: Any = np.dstack([np.column_stack([left, right, right, left]), heights])
            boxes = self.ax.add_collection(PolyCollection(corners, label=label, **look))
            self.legend += [boxes] * bool(label)
