"""What slices and attributes share: a horizon on a survey, and one row of results for each of its traces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...horizons.events import Times, event_times
from ...horizons.horizon import Horizon
from ...horizons.pilot import Pilot, median_ns
from ...imaging.depth_scale import migration_record
from ...preparation.cautions import MIGRATION_CAUTION, warn_of_instrument
from ...preparation.frequency import require_one_antenna, survey_frequency
from ...support.flags import FLAGS, report_flags
from ...support.running import Task, run_blocks
from ...survey.model import Line, moving_traces, trace_columns
from ...survey.store import Survey
from ..result import Result
from ..verdict import Verdict, judge

Columns = dict[str, np.ndarray]
#: A line, and the start and stop of some of its traces.
Piece = tuple[Line, int, int]

_BATCH = 2048
#: A step of this factor between neighbouring lines is taken for the instrument, not the ground.
#: Empirical: judgement.
_STRIPE = 2.0


def warn_of_changed_spectra(survey: Survey, task: Task) -> None:
    warn_of_instrument(survey, task)
    if migration_record(survey):
        task.warn(MIGRATION_CAUTION)


def line_balance(lines: Sequence[Line], level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor at each placed trace that gives its line the site's median `level`, and the medians that are known."""
    counts = [line.positions.known.sum() for line in lines]
    parts = [part[part > 0] for part in np.split(np.nan_to_num(level) * moving_traces(lines), np.cumsum(counts)[:-1])]
    medians = np.array([np.median(part) if len(part) else np.nan for part in parts])
    known = medians[np.isfinite(medians)]
    site = np.median(known) if len(known) else 1.0
    return np.repeat(site / np.nan_to_num(medians, nan=site), counts), known


@dataclass(frozen=True)
class Along:
    """`dominant_mhz` is that of the event on the horizon."""

    survey: Survey
    lines: Sequence[Line]
    times: Times
    pilot: Pilot
    dominant_mhz: float
    name: str

    @classmethod
    def of(cls, survey: Survey, horizon: Horizon | float, task: Task) -> Along:
        lines = survey.profiles(task)
        require_one_antenna(survey, lines)
        warn_of_changed_spectra(survey, task)
        times = event_times(survey, lines, horizon, "given", task.quiet())
        pilot = Pilot.read(survey, lines, times, task)
        overall_mhz = survey_frequency(survey, lines)
        name = horizon.name if isinstance(horizon, Horizon) else f"{horizon:g} ns"
        return cls(survey, lines, times, pilot, pilot.frequency(overall_mhz, 4000 / overall_mhz), name)

    @property
    def when(self) -> str:
        """The horizon's typical time, for titles."""
        return f"{median_ns(self.times):.0f} ns"

    def measure(self, work: Callable[[list[Piece]], tuple[Columns, np.ndarray]], task: Task) -> Columns:
        """Points from `work`, which gives the columns of its pieces' unflagged traces, and the flag codes of all.

        Short lines of one sample interval are handed over together, because wavelet matching gains from large batches.
        """
        batches: list[list[Piece]] = []
        for line in self.lines:
            for start, stop in self.survey.blocks(line):
                last = batches[-1] if batches else []
                if (
                    last
                    and last[0][0].dt_ns == line.dt_ns
                    and sum(end - begin for _, begin, end in last) + stop - start <= _BATCH
                ):
                    last.append((line, start, stop))
                else:
                    batches.append([(line, start, stop)])
        parts = list(run_blocks(work, batches, task))
        flag = np.concatenate([codes for _, codes in parts])
        points = {"time_ns": np.concatenate([self.times[line.name] for line in self.lines])}
        for name in list(parts[0][0]):
            values = np.concatenate([columns.pop(name) for columns, _ in parts])
            points[name] = np.full(
                (len(flag), *values.shape[1:]), np.nan, values.dtype if np.iscomplexobj(values) else float
            )
            points[name][flag == 0] = values
        placed = np.concatenate([line.positions.known for line in self.lines])
        report_flags(flag[placed], task)
        points["flag"] = np.array(FLAGS, object)[flag]
        return {**trace_columns(self.lines), **{name: points.pop(name)[placed] for name in list(points)}}

    def level_lines(self, points: Columns, level: np.ndarray, fields: Sequence[str], balance: bool, task: Task) -> None:
        """Scale `fields` to give every line the same median `level`. Without `balance`, only warn if that is due."""
        scale, known = line_balance(self.lines, level)
        if balance:
            points.update({name: (points[name].T * scale).T for name in fields})
        elif len(known) > 2 and np.abs(np.diff(np.log(known), 2)).max() > np.log(_STRIPE):
            task.warn(
                "Amplitude jumps from line to line, as a fading battery would make it. Balancing lines removes that."
            )


@dataclass(frozen=True)
class AlongResult(Result):
    survey: Survey
    along: Along
    points: Columns
    used: dict[str, Any]

    def _judge(self) -> Verdict:
        return judge(self.survey, self.along.lines, self.points["flag"], top_ns=median_ns(self.along.times))
