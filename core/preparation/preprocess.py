"""The preprocessing chain: time zero, polarity, dewow, band-pass, background, smoothing, gain."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..signal import filters
from ..signal.wow import Dewow
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks
from ..survey.model import FIRST_BREAK, INSTRUMENT, STATED, Gain, Line
from ..survey.store import Survey
from ..survey.writer import Block, write_survey
from .dewow import choose_corner, line_dewow
from .direct_wave import find_direct_wave
from .frequency import survey_frequency
from .polarity import first_arrival, polarities
from .review import LEAST_SAMPLES
from .time_zero import air_time_ns, drift_curve, first_breaks

TIME_ZERO_MODES = ("auto", "first_break", "keep")
_MOST_GAIN_DB = 400.0
_MOST_DRIFT_PERIODS = 3.0


@dataclass(frozen=True, eq=False)
class PreprocessSettings:
    """The defaults leave the spectrum of the signal as it is. docs/preprocessing.md explains each step."""

    time_zero: str = "auto"
    time_zero_ns: float | None = None
    drift: bool = True
    match_polarity: bool = True
    dewow: bool = True
    dewow_mhz: float | None = None
    bandpass_mhz: tuple[float, ...] | None = None
    background: bool = False
    background_traces: int | None = None
    smooth_traces: int = 1
    t_power: float = 0.0
    db_per_ns: float = 0.0


@dataclass(frozen=True)
class _Plan:
    """What will be done to one line."""

    old: Line
    new: Line
    advance: np.ndarray
    dewow: Dewow | None
    band_pass: np.ndarray | None
    sign: int = 1
    mean_trace: np.ndarray | None = None


def preprocess(
    survey: Survey, output: str | Path, settings: PreprocessSettings | None = None, task: Task | None = None
) -> Survey:
    """Write a conditioned copy of `survey`. Gain comes last, so that analyses can undo it exactly."""
    settings, task = settings or PreprocessSettings(), task or Task()
    _check(survey, settings)
    by_antenna: dict[float | None, list[Line]] = {}
    for line in survey.lines:
        by_antenna.setdefault(line.antenna_mhz, []).append(line)
    dominant_mhz = {antenna: survey_frequency(survey, lines) for antenna, lines in by_antenna.items()}
    dewow_mhz = {
        antenna: (settings.dewow_mhz or choose_corner(survey, by_antenna[antenna], frequency))
        if settings.dewow
        else 0.0
        for antenna, frequency in dominant_mhz.items()
    }
    for antenna, frequency in dominant_mhz.items():
        task.log(f"Dominant frequency {frequency:.0f} MHz; dewow corner {dewow_mhz[antenna]:g} MHz.")

    plans, count = {}, len(survey.lines)
    for index, line in enumerate(survey.lines):
        part = task.part(0.3 * index / count, 0.3 * (index + 1) / count)
        period_ns, corner_mhz = 1000 / dominant_mhz[line.antenna_mhz], dewow_mhz[line.antenna_mhz]
        new, advance = _time_zero(survey, line, settings, period_ns, part)
        gain = Gain(line.gain.t_power + settings.t_power, line.gain.db_per_ns + settings.db_per_ns)
        direct = find_direct_wave(survey, line, survey.excerpt(line, 48), period_ns)
        dewow = line_dewow(line, direct, period_ns, corner_mhz) if corner_mhz else None
        band = (
            filters.filter_response(line.samples, line.dt_ns, 0, corners)
            if (corners := settings.bandpass_mhz)
            else None
        )
        plans[line.name] = _Plan(line, replace(new, gain=gain), advance, dewow, band)
    _report_time_zero(list(plans.values()), settings, task)

    flipped = []
    for antenna, lines in by_antenna.items() if settings.match_polarity else ():
        flipped += _opposite_lines(survey, lines, 1000 / dominant_mhz[antenna], task.part(0.3, 0.35))
    for name in flipped:
        plans[name] = replace(plans[name], sign=-1)
    if settings.background and not settings.background_traces:
        plans = {name: _with_mean_trace(survey, plan, task.part(0.35, 0.35)) for name, plan in plans.items()}

    jobs = [(plan, span) for plan in plans.values() for span in survey.blocks(plan.old)]
    blocks = run_blocks(lambda job: _process(survey, job[0], job[1], settings), jobs, task.part(0.35, 1.0))
    record = {**asdict(settings), "dewow_mhz": list(dewow_mhz.values()), "flipped": flipped}
    lines = [plan.new for plan in plans.values()]
    return write_survey(
        output, lines, blocks, crs=survey.crs, step="preprocess", settings=record, task=task, parent=survey
    )


def _check(survey: Survey, settings: PreprocessSettings) -> None:
    if settings.time_zero not in TIME_ZERO_MODES:
        raise GprError(f"Unknown time-zero method '{settings.time_zero}'. Choose from {', '.join(TIME_ZERO_MODES)}.")
    corners = settings.bandpass_mhz
    if corners is not None and not (len(corners) == 4 and 0 <= corners[0] <= corners[1] < corners[2] <= corners[3]):
        raise GprError("The band-pass needs four rising corners in MHz, such as 12,25,400,600.")
    for line in survey.lines:
        if line.samples < LEAST_SAMPLES:
            raise GprError(
                f"{survey.path}: line {line.name} has only {line.samples} samples. Import the survey without it."
            )
        highest = max(corners[3] if corners else 0, settings.dewow_mhz or 0)
        if highest > line.nyquist_mhz * (1 + 1e-9):
            raise GprError(
                f"{survey.path}: {highest:g} MHz is above the Nyquist frequency of line {line.name}, "
                f"{line.nyquist_mhz:g} MHz. Lower that corner."
            )
        length_ns = line.samples * line.dt_ns
        if settings.time_zero_ns is not None and settings.time_zero_ns >= length_ns:
            raise GprError(f"{survey.path}: line {line.name} ends at {length_ns:g} ns. Give an earlier time zero.")
        gain_db = 20 * abs(line.gain.t_power + settings.t_power) * np.log10(max(length_ns, 1))
        if gain_db + abs(line.gain.db_per_ns + settings.db_per_ns) * length_ns > _MOST_GAIN_DB:
            raise GprError(f"{survey.path}: this gain exceeds {_MOST_GAIN_DB:g} dB on line {line.name}. Lower it.")


def _time_zero(
    survey: Survey, line: Line, settings: PreprocessSettings, period_ns: float, task: Task
) -> tuple[Line, np.ndarray]:
    """The line with its new time zero, and the samples by which each trace must move to keep to it."""
    still = np.zeros(line.traces)
    if settings.time_zero_ns is not None:
        return replace(line, time_zero_ns=settings.time_zero_ns, time_zero_from=STATED), still
    settled = settings.time_zero == "auto" and line.time_zero_from in (FIRST_BREAK, STATED)
    if settings.time_zero == "keep" or settled or line.multi_offset:
        return line, still
    breaks = np.concatenate(
        list(run_blocks(lambda span: first_breaks(survey.read(line, *span)), survey.blocks(line), task))
    )
    if not np.isfinite(breaks).any():
        return line, still
    typical = float(np.nanmedian(breaks))
    time_zero_ns = typical * line.dt_ns - air_time_ns(line)
    if settings.time_zero == "auto" and line.time_zero_from != INSTRUMENT:
        # In processed or modelled data the first arrival may be a reflection. Only saturation shows that it is not.
        first = slice(int(typical), int(typical + 2 * period_ns / line.dt_ns))
        if survey.clipped(line, 0, min(line.traces, 256))[:, first].any(axis=1).mean() < 0.5:
            return line, still
    drift = drift_curve(breaks) - typical
    if np.ptp(drift) * line.dt_ns > _MOST_DRIFT_PERIODS * period_ns:
        task.warn(
            f"The first break of {line.name} moves by {np.ptp(drift) * line.dt_ns:.0f} ns, too much for drift. "
            "It may be a gather, or have no direct wave, so its time zero was left as stored."
        )
        return line, still
    return replace(line, time_zero_ns=time_zero_ns, time_zero_from=FIRST_BREAK), drift if settings.drift else still


def _report_time_zero(plans: list[_Plan], settings: PreprocessSettings, task: Task) -> None:
    picked = [plan for plan in plans if plan.new.time_zero_from == FIRST_BREAK != plan.old.time_zero_from]
    if picked:
        zeros = [plan.new.time_zero_ns for plan in picked]
        drift_ns = max(np.abs(plan.advance).max() * plan.old.dt_ns for plan in picked)
        task.log(
            f"Time zero from the first break on {len(picked)} lines: {min(zeros):.1f} to {max(zeros):.1f} ns after "
            f"the first sample. Largest drift {drift_ns:.1f} ns."
        )
    kept = [plan.old.name for plan in plans if plan.new.time_zero_from not in (FIRST_BREAK, STATED)]
    if kept and settings.time_zero != "keep":
        task.warn(
            f"Time zero was left as stored on {name_some(kept)}: these are gathers, or their first arrival may be a "
            "reflection. If it is the direct wave of a profile, set Time zero to 'First break'."
        )


def _opposite_lines(survey: Survey, lines: list[Line], period_ns: float, task: Task) -> list[str]:
    arrivals = run_blocks(lambda line: first_arrival(survey.excerpt(line, 48), line.dt_ns, period_ns), lines, task)
    signs = polarities(list(arrivals))
    unclear = [line.name for line, sign in zip(lines, signs) if sign == 0]
    opposite = [line.name for line, sign in zip(lines, signs) if sign < 0]
    if unclear:
        task.warn(f"The polarity of {name_some(unclear)} is unclear, and was left as it is.")
    if opposite:
        task.log(f"Polarity reversed on {len(opposite)} lines, to match the others: {name_some(opposite)}.")
    return opposite


def _filtered(survey: Survey, plan: _Plan, start: int, stop: int) -> np.ndarray:
    traces = survey.read(plan.old, start, stop)
    if plan.advance.any():
        traces = filters.advance(traces, plan.advance[start:stop])
    if plan.dewow:
        traces = plan.dewow(traces)
    if plan.band_pass is not None:
        traces = filters.apply_response(traces, plan.band_pass)
    return traces if plan.sign > 0 else -traces


def _with_mean_trace(survey: Survey, plan: _Plan, task: Task) -> _Plan:
    sums = run_blocks(
        lambda span: _filtered(survey, plan, *span).sum(axis=0, dtype=float), survey.blocks(plan.old), task
    )
    return replace(plan, mean_trace=(np.sum(list(sums), axis=0) / plan.old.traces).astype(np.float32))


def _process(survey: Survey, plan: _Plan, span: tuple[int, int], settings: PreprocessSettings) -> Block:
    smooth_half = settings.smooth_traces // 2
    background_half = (settings.background_traces or 0) // 2 if settings.background else 0
    halo = smooth_half + background_half
    start, stop = max(span[0] - halo, 0), min(span[1] + halo, plan.old.traces)
    traces = _filtered(survey, plan, start, stop)
    clipped = survey.clipped(plan.old, start, stop)
    if plan.advance.any() and clipped.any():
        clipped = filters.advance_mask(clipped, plan.advance[start:stop])
    if plan.mean_trace is not None:
        traces -= plan.mean_trace
    elif background_half:
        width = 2 * background_half + 1
        present = uniform_filter1d(np.ones(len(traces), np.float32), width, mode="constant")
        traces -= uniform_filter1d(traces, width, axis=0, mode="constant") / present[:, None]
    if smooth_half:
        triangle = smooth_half + 1.0 - np.abs(np.arange(-smooth_half, smooth_half + 1))
        traces = filters.lateral_mean(traces, triangle)
        clipped = maximum_filter1d(clipped, len(triangle), axis=0)
    if plan.new.gain:
        traces *= plan.new.gain.factors(plan.new.time_ns).astype(np.float32)
    keep = slice(span[0] - start, span[1] - start)
    return plan.old.name, traces[keep], clipped[keep]
