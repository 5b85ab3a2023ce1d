"""Names and overruns on a Gantt chart, each where it has room. All lengths are in points."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from robsched.plots import text
from robsched.plots.layers import apart
from robsched.plots.style import GREY, write
from robsched.plots.timeline import Timeline

ABOVE = 20.0
"""The height that a row of labels takes above a lane's bars."""
_GAP = 7.0
_ENOUGH = 60.0
_FARTHEST = 45.0
_FEW = 12
_MOST_LABELS = 90


def amount(overrun: float) -> str:
    """An overrun as a label, such as "+1.5"; empty for none."""
    return "" if not overrun else f"+{overrun:.3g}" if overrun < 999 else f"+{overrun:.0f}"


@dataclass
class TaskLabels:
    """Places the labels of one chart, given the room that its bars and lanes have."""

    ax: Axes
    line: Timeline
    scale: float
    """Points for a unit of time."""
    width: float
    pitch: float
    """From one lane to the next."""
    bar: float
    """A bar's height."""

    def beside_bars(self) -> None:
        """Where each task has a lane that names it: just the overruns."""
        line = self.line
        late = np.flatnonzero(self.line.overrun).tolist()
        if self.pitch < text.LINE:
            return
        for task in late:
            words = amount(line.overrun[task])
            start = line.start[task]
            end = line.end[task]
            half = (text.width(words) / 2 + 3) / self.scale
            if end + 2 * half < self.line.end.max():
                x = end + half
            else:
                x = end - half if end - start > 2 * half else start - half
            write(self.ax, x, line.lane[task], words)

    def on_bars(self) -> None:
        """Inside the bars, or else above them."""
        line = self.line
        lines = int(self.bar / text.LINE)
        rooms = (line.end - line.start) * self.scale - 3
        is_crowded = len(rooms) > _MOST_LABELS
        wanted = np.lexsort((-rooms, -line.overrun))[:_MOST_LABELS].tolist()
        has_row = self.pitch - self.bar >= text.LINE + 4
        left = dict[int, list[int]]()
        for task in wanted if lines else ():
            if words := self._inside(task, rooms[task], lines, is_choosy=has_row):
                write(self.ax, self._middle(task), line.lane[task], words)
            elif has_row and (line.overrun[task] or not is_crowded):
                left.setdefault(line.lane[task], []).append(task)
        for lane, tasks in left.items():
            self._above(lane, tasks)

    def _inside(self, task: int, room: float, lines: int, is_choosy: bool) -> str:
        name = self.line.tasks[task]
        extra = amount(self.line.overrun[task])
        if extra and lines == 1:
            room = room - text.width(f" {extra}")
            tail = f" {extra}"
        elif text.width(extra) > room:
            return ""
        else:
            lines = lines - bool(extra)
            tail = f"\n{extra}" * bool(extra)
        words = text.wrapped(name, room, lines) if room > 0 else ""
        is_stub = "…" in words[1:-1] and room < (_ENOUGH if is_choosy else 0.7 * _ENOUGH)
        return words + tail if words and not is_stub else ""

    def _above(self, lane: int, tasks: list[int]) -> None:
        """A row of labels, each with a line to its bar. The first tasks have the first claim."""
        names = self.line.tasks
        tails = {j: f" {amount(self.line.overrun[j])}" for j in tasks}
        for room in (2.5 * _ENOUGH, 1.5 * _ENOUGH, _ENOUGH):
            words = {j: text.fitted(names[j], room) + tails[j].rstrip() for j in tasks}
            if row := self._row(words):
                break
        else:
            for task in tasks:
                row = self._row({each: words[each] for each in (*row, task)}) or row
        top = lane - self.bar / 2 / self.pitch
        foot = top - (self.pitch - self.bar - text.LINE - 3) / self.pitch
        for task, place in row.items():
            write(self.ax, place, foot, words[task], va="bottom")
        leaders = [[(self._middle(task), top), (place, foot)] for task, place in row.items()]
        self.ax.add_collection(LineCollection(leaders, color=GREY, linewidth=0.6))

    def _row(self, words: dict[int, str]) -> dict[int, float]:
        """The time of each label; none if they are too wide, or many stray from their bars."""
        tasks = sorted(words, key=self._middle)
        widths = np.array([text.width(words[task]) + _GAP for task in tasks])
        middles = np.array([self._middle(task) for task in tasks]) * self.scale
        places = apart(middles, widths, 0, self.width)
        are_few = len(self.line.tasks) <= _FEW or len(tasks) <= 3
        are_near = (abs(places - middles) <= _FARTHEST + widths / 4).all()
        fits = widths.sum() <= self.width and (are_few or are_near)
        return dict(zip(tasks, places / self.scale, strict=True)) if fits else {}

    def _middle(self, task: int) -> float:
        return float(self.line.start[task] + self.line.end[task]) / 2
