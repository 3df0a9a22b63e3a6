"""A survey's gathers, ready to measure: binned, with offsets, time zero and the ground wave settled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Callable, TypeVar

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from ..estimators.semblance import Panel
from ..horizons.events import Block
from ..horizons.horizon import Horizon, report_bridged
from ..mapping.areas import Area, in_area
from ..preparation.antennas import in_crs_of, require_overlap
from ..preparation.frequency import some_lines, survey_frequency
from ..signal.analytic import analytic, dominant_frequency
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks, spans, while_wanted
from ..survey.model import Line
from ..survey.store import Survey
from .binning import MIN_OFFSETS, Gather, offset_classes, sort_line
from .direct_waves import Arrival
from .settling import read_traces, settle_lines

Found = TypeVar("Found")

#: Arrivals end where the mean envelope falls to this many times its lowest.
#: Empirical: judgement.
_ABOVE_NOISE = 2.0
#: Neighbouring gathers are read and measured together, up to this many traces.
_TRACES_AT_ONCE = 1600
#: Gathers of fewer traces than this spend their time in Python, and gain nothing from threads.
_THREADED_TRACES = 80
#: Lines with no positions are laid out this far apart.
_LOCAL_SPACING_M = 20.0


def gather_crs(survey: Survey) -> str | None:
    """The CRS of the survey's gathers; None if they have no positions."""
    return survey.crs if any(line.multi_offset and line.positions.known.any() for line in survey.lines) else None


def panel_of(block: Block, dominant_mhz: float) -> Panel:
    return Panel(block.traces, block.line.dt_ns, block.line.time_zero_ns, dominant_mhz)


def gather_frequency(survey: Survey, lines: Sequence[Line]) -> float:
    """The dominant frequency of the arrivals that carry far. The near field at short offsets is much lower."""
    rough_mhz = survey_frequency(survey, lines)
    found = []
    for line in some_lines(lines, 5):
        signal = analytic(survey.excerpt(line), line.dt_ns, rough_mhz)
        # The gain would lift the noise at the end of a long record above the arrivals.
        level = uniform_filter1d(np.abs(signal).mean(axis=0), max(int(1000 / rough_mhz / line.dt_ns), 1))
        end = line.samples - np.argmax(level[::-1] > _ABOVE_NOISE * level.min())
        traces = (signal.real * np.maximum(line.time_ns, 0))[:, :end]
        size = np.abs(traces).max(axis=1, keepdims=True)
        found.append(dominant_frequency(traces / (size + np.median(size) + 1e-30), line.dt_ns))
    return float(np.clip(np.median(np.nan_to_num(found, nan=rough_mhz)), rough_mhz / 2, 2 * rough_mhz))


@dataclass(frozen=True)
class Gathers:
    """`crs` is None, and the places are made up, if no gather has a position. `ground` is by line name."""

    survey: Survey
    items: Sequence[Gather]
    dominant_mhz: float
    bin_m: float
    crs: str | None
    unit_m: float
    ground: dict[str, Arrival | None]

    @classmethod
    def of(cls, survey: Survey, bin_m: float | None, task: Task, like: Survey | None = None) -> Gathers:
        """Positions are brought into the CRS of `like`."""
        lines = in_crs_of(like or survey, survey, [line for line in survey.lines if line.multi_offset])
        if not lines:
            raise GprError(
                f"{survey.path} is a single-offset survey, and this needs several offsets. If its lines are gathers, "
                "or one offset each, set their gather geometry first."
            )
        if len(lines) < len(survey.lines):
            others = [line.name for line in survey.lines if not line.multi_offset]
            task.warn(f"Left out, as single-offset lines: {name_some(others)}.")
        placed = [line for line in lines if line.positions.known.any()]
        if placed and len(placed) < len(lines):
            task.warn(f"Left out, having no positions: {name_some([n.name for n in lines if n not in placed])}.")
        lines, dominant_mhz = placed or lines, gather_frequency(survey, lines)
        unit_m = (like or survey).metres_per_unit if placed else 1.0
        settled = settle_lines(survey, lines, dominant_mhz, task)
        items, sizes = [], []
        for number, (line, _) in enumerate(settled):
            task.step(1.0)
            gathers, size_m = sort_line(line, unit_m, bin_m)
            if not placed:
                gathers = [replace(one, x=one.distance_m, y=number * _LOCAL_SPACING_M) for one in gathers]
            items += [one for one in gathers if offset_classes(one.offset_m).max() + 1 >= MIN_OFFSETS]
            sizes.append(size_m)
        if not items:
            raise GprError(f"{survey.path}: no gather has {MIN_OFFSETS} different offsets. Use a larger bin size.")
        if not placed:
            task.warn("The gathers have no positions, so the result is in local metres. Give their geometry an origin.")
        size_m = float(np.median(sizes))
        fold = np.median([len(one.traces) for one in items])
        bins = f", in bins of {size_m:.3g} m" if size_m < np.inf else ""
        task.log(f"{len(items)} gathers of about {fold:.0f} traces{bins}.")
        ground = {line.name: arrival for line, arrival in settled}
        return cls(survey, items, dominant_mhz, size_m, (like or survey).crs if placed else None, unit_m, ground)

    @property
    def period_ns(self) -> float:
        return 1000 / self.dominant_mhz

    @property
    def places_m(self) -> np.ndarray:
        return np.array([(one.x, one.y) for one in self.items]) * self.unit_m

    @property
    def reach_m(self) -> float:
        """How far from its midpoint a gather stands for the ground."""
        return max(self.bin_m if np.isfinite(self.bin_m) else float(self.items[0].offset_m.max()) / 2, 0.5)

    def partners(self, other: Gathers, reach_m: float) -> np.ndarray:
        """For each gather, the number of the nearest in another survey; -1 where none is within reach."""
        own, others = self.places_m, other.places_m
        require_overlap(self.survey, own, other.survey, others, reach_m)
        away, nearest = cKDTree(others).query(own)
        return np.where(away <= reach_m, nearest, -1)

    def ground_m_ns(self, gather: Gather) -> float | None:
        arrival = self.ground[gather.line.name]
        return arrival.velocity_m_ns if arrival else None

    def read(self, gather: Gather) -> Block:
        return read_traces(self.survey, gather.line, gather.traces)

    def read_run(self, numbers: range) -> list[Block]:
        """Several gathers of one line, with one visit to the file."""
        own = [self.items[number] for number in numbers]
        whole = read_traces(self.survey, own[0].line, np.concatenate([one.traces for one in own]))
        ends = np.cumsum([len(one.traces) for one in own])[:-1]
        return [Block(whole.line, *parts) for parts in zip(np.split(whole.traces, ends), np.split(whole.clipped, ends))]

    def runs(self) -> list[range]:
        """The numbers of all gathers, in runs of neighbours on one line."""
        found = []
        for _, group in groupby(range(len(self.items)), lambda number: self.items[number].line.name):
            numbers = list(group)
            size = max(_TRACES_AT_ONCE // max(len(self.items[number].traces) for number in numbers), 1)
            found += [range(numbers[0] + start, numbers[0] + stop) for start, stop in spans(len(numbers), size)]
        return found

    def each(self, measure: Callable[[int, Block], Found], task: Task) -> Iterator[Found]:
        """``measure(number, traces)`` of every gather, in order."""

        def work(run: range) -> list[Found]:
            return list(map(measure, while_wanted(run), self.read_run(run)))

        small = max(len(one.traces) for one in self.items) < _THREADED_TRACES
        for found in run_blocks(work, self.runs(), task.in_turn() if small else task):
            yield from found

    def inside(self, area: Area, places_m: np.ndarray | None = None) -> np.ndarray:
        """Which gathers lie in an area, or which of some other places."""
        x, y = ((self.places_m if places_m is None else places_m) / self.unit_m).T
        return in_area(area, x, y)

    def times_of(self, horizon: Horizon | float, task: Task | None = None) -> np.ndarray:
        """The time of the nearest pick within reach of each gather, or else NaN."""
        if isinstance(horizon, Horizon):
            known = np.isfinite(horizon.x + horizon.y + horizon.time_ns)
            away, nearest = cKDTree(np.column_stack([horizon.x, horizon.y])[known] * self.unit_m).query(self.places_m)
            if not (away <= 2 * self.reach_m).any():
                raise GprError(
                    f"{horizon.name} lies off the survey {self.survey.path.name}. Check its site and its CRS."
                )
            time_ns = np.where(away <= 2 * self.reach_m, horizon.time_ns[known][nearest], np.nan)
            if task:
                report_bridged(horizon, np.flatnonzero(known)[nearest[np.isfinite(time_ns)]], task)
        else:
            time_ns = np.full(len(self.items), float(horizon))
        within = (time_ns > 0) & (time_ns < np.array([one.line.end_ns for one in self.items]))
        if not within.any():
            raise GprError(
                f"The horizon is outside the record of {self.survey.path.name}. Give two-way times from time zero."
            )
        return np.where(within, time_ns, np.nan)

    def columns(self) -> dict[str, np.ndarray]:
        """The fields that say where each gather is."""
        return {
            "x": np.array([one.x for one in self.items]),
            "y": np.array([one.y for one in self.items]),
            "line": np.array([one.line.name for one in self.items], object),
            "gather": np.array([one.number for one in self.items]),
            "distance_m": np.array([one.distance_m for one in self.items]),
        }
