"""What the plots show of one line. It holds no widget and no layer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.horizons.events import Block
from ...core.imaging.section import gather, gathers, profile
from ...core.survey.model import Line
from ...core.survey.store import Survey
from ...core.viewing.along import Track
from ...core.viewing.picture import Frame, Pictures

#: A longer line opens on this many traces.
_FIRST_VIEW = 2000
#: Zooming stops at this many traces or samples.
_CLOSEST = 8


@dataclass(frozen=True, eq=False)
class DrawnHorizon:
    """Times at each column of the section and at each crossing, and the seeds' times by trace."""

    colour: str
    active: bool
    time_ns: np.ndarray
    crossing_ns: list[float]
    seeds: dict[int, float]


class Scene:
    """`track` runs along the line on the map. `section` is the picture: the same traces, or one gather."""

    def __init__(self, survey: Survey, line: Line) -> None:
        self.survey, self.line = survey, line
        self.gathers, along = gathers(line) if line.multi_offset else ([], profile(line))
        self.track = Track(survey, line, along)
        self.crossings = [] if line.multi_offset else self.track.crossings()
        self.horizons: list[DrawnHorizon] = []
        #: The cursor: its column of the track, its column of the section, and its time.
        self.place = len(self.gathers) // 2
        self.section = gather(line, self.gathers[self.place]) if self.gathers else along
        self.column: int | None = None
        self.time_ns: float | None = None
        self.frame = self.whole
        if len(self.section.traces) > _FIRST_VIEW:
            self.look_at(replace(self.frame, right=float(self.section.position[_FIRST_VIEW])))
        self.pictures = Pictures(survey, line, self.section.traces[:_FIRST_VIEW])
        self._under_cursor: tuple[int, Block] | None = None

    @property
    def whole(self) -> Frame:
        line = self.line
        return Frame(*self.section.limits, -line.time_zero_ns - line.dt_ns / 2, line.end_ns + line.dt_ns / 2)

    @property
    def shown(self) -> tuple[int, int]:
        """The first and last column in view."""
        return self.section.column(self.frame.left), self.section.column(self.frame.right)

    def look_at(self, frame: Frame) -> None:
        """Show `frame`, moved and cut to lie on the data."""
        whole = self.whole
        self.frame = Frame(
            *_within(frame.left, frame.right, whole.left, whole.right),
            *_within(frame.top_ns, frame.bottom_ns, whole.top_ns, whole.bottom_ns),
        )

    def keep_times_of(self, other: Scene) -> None:
        """Keep the cursor's time, and stay zoomed in on the same times, when going from line to line."""
        at, self.time_ns = other.frame, other.time_ns
        if at.bottom_ns - at.top_ns < 0.99 * (other.whole.bottom_ns - other.whole.top_ns):
            self.look_at(replace(self.frame, top_ns=at.top_ns, bottom_ns=at.bottom_ns))

    def zoom(self, across: float, down: float, position: float, time_ns: float) -> None:
        """Scale the view's width and height about a point."""
        at = self.frame
        across = max(across, min(_CLOSEST * self.section.step / (at.right - at.left), 1))
        down = max(down, min(_CLOSEST * self.line.dt_ns / (at.bottom_ns - at.top_ns), 1))
        left, right = (position + (edge - position) * across for edge in (at.left, at.right))
        top_ns, bottom_ns = (time_ns + (edge - time_ns) * down for edge in (at.top_ns, at.bottom_ns))
        self.look_at(Frame(left, right, top_ns, bottom_ns))

    def pan(self, across: float, down_ns: float = 0.0) -> None:
        at = self.frame
        self.look_at(Frame(at.left + across, at.right + across, at.top_ns + down_ns, at.bottom_ns + down_ns))

    def point_at(self, column: int, time_ns: float | None) -> None:
        self.column, self.time_ns = column, time_ns
        if not self.gathers:
            self.place = column

    def go_to(self, place: int) -> None:
        """Put the cursor at a column of the track, and bring it into view."""
        if not self.gathers:
            self.point_at(place, self.time_ns)
            position = float(self.section.position[place])
            if not self.frame.left <= position <= self.frame.right:
                self.pan(position - (self.frame.left + self.frame.right) / 2)
        elif place != self.place:
            self.place, self.section = place, gather(self.line, self.gathers[place])
            self.column = min(self.column or 0, len(self.section.traces) - 1)
            self.frame = replace(self.frame, left=self.whole.left, right=self.whole.right)

    def trace(self) -> Block | None:
        """The trace under the cursor, as recorded."""
        if self.column is None:
            return None
        trace = int(self.section.traces[self.column])
        if self._under_cursor is None or self._under_cursor[0] != trace:
            span = self.line, trace, trace + 1
            self._under_cursor = trace, Block(self.line, self.survey.read(*span), self.survey.clipped(*span))
        return self._under_cursor[1]


def _within(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    length = min(high - low, most - least)
    low = min(max(low, least), most - length)
    return low, low + length
