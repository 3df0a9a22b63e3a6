"""The first offset, time zero and ground wave of each multi-offset line, settled for a survey as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..estimators.semblance import Panel
from ..horizons.events import Block
from ..physics.materials import LIGHT_M_NS
from ..preparation.recorded import recorded_first_offset_m
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks
from ..survey.model import FILE, INSTRUMENT, Line
from ..survey.store import Survey
from .binning import MIN_OFFSETS
from .direct_waves import Arrival, air_wave, ground_wave, runs_straight

#: Where a line's time zero came from, beside those of `survey.model`.
AIR_WAVE, OTHER_LINES = "air wave", "other lines"
_MAX_PILOT_TRACES = 200
#: Antennas usually start 1 m apart at 100 MHz, and half that at 200 MHz.
#: Empirical: judgement.
_USUAL_FIRST_M_MHZ = 100.0
#: Offsets may run this many times further than any wave gets within the record.
#: Empirical: judgement.
_FARTHEST = 10.0
#: Two time zeros within this many periods agree.
#: Empirical: judgement.
_SAME_ZERO_PERIODS = 0.5
_LONGEST_RUN = 2048


def read_traces(survey: Survey, line: Line, traces: np.ndarray) -> Block:
    """Any traces of a line, in the order given."""
    order = np.argsort(traces)
    ordered = traces[order]
    ends = np.flatnonzero((np.diff(ordered) > 256) | (np.diff(ordered // _LONGEST_RUN) > 0)) + 1
    samples, clipped = (np.empty((len(traces), line.samples), kind) for kind in (np.float32, bool))
    for rows, run in zip(np.split(order, ends), np.split(ordered, ends)):
        for whole, read in ((samples, survey.read), (clipped, survey.clipped)):
            whole[rows] = read(line, run[0], run[-1] + 1)[run - run[0]]
    return Block(line, samples, clipped)


def pilot_traces(traces: np.ndarray) -> np.ndarray:
    """Enough of these trace numbers to stand for a line. They are drawn at random, as a stride could miss offsets."""
    return np.sort(np.random.default_rng(0).permutation(traces)[:_MAX_PILOT_TRACES])


def check_reach(survey: Survey, line: Line) -> None:
    """Refuse a time zero or offsets that leave nothing in the record."""
    record_ns = line.samples * line.dt_ns
    offset_m = line.positions.offset_m[np.isfinite(line.positions.offset_m)]
    if not abs(line.time_zero_ns) < record_ns:
        raise GprError(
            f"{survey.path}: a time zero of {line.time_zero_ns:g} ns is outside the record of {line.name}, which is "
            f"{record_ns:.0f} ns long. Correct it, or leave it empty."
        )
    reach_m = LIGHT_M_NS * line.end_ns
    if len(offset_m) and not (offset_m.min() < reach_m and offset_m.max() < _FARTHEST * reach_m):
        raise GprError(
            f"{survey.path}: the offsets of {line.name} run from {offset_m.min():.4g} to {offset_m.max():.4g} m, but "
            f"even the air wave travels only {reach_m:.0f} m within its record. Check the first offset, the step and "
            "their unit."
        )


def with_first_offset(survey: Survey, line: Line, dominant_mhz: float, task: Task) -> Line:
    """A lone gather whose distances hold only the growth of its offsets, with the first offset added."""
    at = line.positions
    if np.isfinite(at.offset_m).any():
        return line
    if first_m := recorded_first_offset_m(survey, line):
        task.log(f"The first offset of {line.name} is {first_m:g} m, as its header states.")
    else:
        first_m = round(_USUAL_FIRST_M_MHZ / (line.antenna_mhz or dominant_mhz), 2)
        task.warn(
            f"{line.name} states no first offset. It is taken as {first_m:g} m, the usual one for this antenna. "
            "Velocities and angles depend on it, so state it in the gather geometry."
        )
    return replace(line, positions=replace(at, offset_m=first_m + at.distance_m, distance_m=np.zeros(line.traces)))


def settle_lines(
    survey: Survey, lines: Sequence[Line], dominant_mhz: float, task: Task
) -> list[tuple[Line, Arrival | None]]:
    """Each line with its offsets and time zero checked against the direct waves, and its ground wave.

    Time zero goes to the peak of the air wave's envelope, so that peaks of reflections give true travel times.
    """
    period_ns = 1000 / dominant_mhz
    lines = [with_first_offset(survey, line, dominant_mhz, task) for line in lines]
    first, second = task.parts(9, 1)
    waves = list(run_blocks(lambda line: _direct_waves(survey, line, dominant_mhz), lines, first))
    after = _with_one_time_zero(lines, waves, period_ns, task)

    def ground(number: int) -> Arrival | None:
        if after[number].time_zero_ns == lines[number].time_zero_ns or waves[number].is_certain:
            return waves[number].ground
        return ground_wave(*_pilot(survey, after[number], dominant_mhz), 0.0)

    return list(zip(after, run_blocks(ground, range(len(lines)), second)))


@dataclass(frozen=True)
class _DirectWaves:
    """`air_ns` is the air wave's intercept, from the stored time zero; NaN if there is none."""

    air_ns: float
    is_certain: bool
    ground: Arrival | None


def _pilot(survey: Survey, line: Line, dominant_mhz: float) -> tuple[Panel, np.ndarray]:
    some = pilot_traces(np.flatnonzero(np.isfinite(line.positions.offset_m)))
    traces = read_traces(survey, line, some).traces
    return Panel(traces, line.dt_ns, line.time_zero_ns, dominant_mhz), line.positions.offset_m[some]


def _direct_waves(survey: Survey, line: Line, dominant_mhz: float) -> _DirectWaves:
    known_m = line.positions.offset_m[np.isfinite(line.positions.offset_m)]
    if len(known_m) < MIN_OFFSETS or np.ptp(known_m) == 0:
        raise GprError(f"{survey.path}: line {line.name} has no offsets. State them in its gather geometry.")
    check_reach(survey, line)
    panel, offset_m = _pilot(survey, line, dominant_mhz)
    air = air_wave(panel, offset_m) if line.time_zero_from in (INSTRUMENT, FILE) else None
    # Processed or modelled data may have no air wave, so their time zero yields only to a certain one.
    is_certain = air is not None and (line.time_zero_from == INSTRUMENT or runs_straight(panel, offset_m, air))
    zero_ns = air.intercept_ns if air and is_certain else 0.0
    ground = ground_wave(panel, offset_m, zero_ns)
    return _DirectWaves(air.intercept_ns if air else np.nan, is_certain, ground)


def _with_one_time_zero(
    lines: Sequence[Line], waves: Sequence[_DirectWaves], period_ns: float, task: Task
) -> list[Line]:
    """Lines that were recorded alike are moved together or not at all. One with no air wave follows the others."""
    after = list(lines)
    tolerance_ns = _SAME_ZERO_PERIODS * period_ns
    kinds = [(line.time_zero_from, line.antenna_mhz) for line in lines]
    for kind in dict.fromkeys(kinds):
        alike = [number for number, own in enumerate(kinds) if own == kind]
        shifts_ns = np.array([waves[number].air_ns for number in alike if waves[number].is_certain])
        if not len(shifts_ns) or (kind[0] == FILE and np.abs(shifts_ns).max() <= tolerance_ns):
            continue
        usual_ns = float(np.median(shifts_ns))
        for number in alike:
            line, wave = lines[number], waves[number]
            is_own = wave.is_certain or abs(wave.air_ns - usual_ns) <= tolerance_ns
            shift_ns, source = (wave.air_ns, AIR_WAVE) if is_own else (usual_ns, OTHER_LINES)
            after[number] = replace(line, time_zero_ns=line.time_zero_ns + shift_ns, time_zero_from=source)
        found = sum(after[number].time_zero_from == AIR_WAVE for number in alike)
        task.log(f"Time zero is taken from the air wave on {found} lines, {usual_ns:+.1f} ns from the stored one.")
        if np.ptp(shifts_ns) > tolerance_ns:
            ends = [f"{waves[n].air_ns:+.1f} ns on {lines[n].name}" for n in _extremes(alike, waves)]
            task.warn(
                f"The lines disagree in time zero: the air wave moves it by {' but '.join(ends)}. Each keeps its own. "
                "Check their first offsets, and that the report's dotted line follows the air wave."
            )
    if borrowed := [line.name for line in after if line.time_zero_from == OTHER_LINES]:
        task.warn(
            f"No air wave at 0.3 m/ns was found in {name_some(borrowed)}, so time zero is moved as on the other "
            "lines. If they were not recorded alike, import them apart and state their time zero."
        )
    if unsure := [line.name for line in after if line.time_zero_from == INSTRUMENT]:
        task.warn(
            f"No air wave at 0.3 m/ns was found in {name_some(unsure)}, so the instrument's time zero is used. "
            "Check the offset step: it is the growth of the whole offset, not each antenna's move."
        )
    return after


def _extremes(numbers: Sequence[int], waves: Sequence[_DirectWaves]) -> tuple[int, int]:
    """The lines with the earliest and the latest certain air wave."""
    order = sorted((number for number in numbers if waves[number].is_certain), key=lambda number: waves[number].air_ns)
    return order[0], order[-1]
