"""The wavelet's delay: how long after time zero the pulse that leaves the antenna reaches its peak.

Time zero is mostly the first break, but a horizon is an envelope peak. At 100 MHz that is 7 ns, or 0.4 m of dry sand.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..physics.materials import LIGHT_M_NS
from ..preparation.cautions import was_preprocessed
from ..preparation.frequency import some_lines
from ..signal.analytic import analytic
from ..survey.model import FIRST_BREAK, INSTRUMENT, Line
from ..survey.store import Survey

#: A Ricker wavelet peaks this many periods after its first break.
_RICKER_PERIODS = 0.7
#: A delay measured from the first break is believed up to this many periods.
#: Empirical: judgement.
_MAX_PERIODS = 1.1
#: The direct waves are sought up to this many periods after the ground wave could first arrive.
#: Empirical: judgement.
_SEARCH_PERIODS = 3.0
#: The standard error of a measured delay, in periods.
#: Empirical: the largest error seen on four full-wave lines.
_MEASURED_ERROR = 0.08
#: The standard error of an assumed delay, in periods.
#: Empirical: judgement.
_ASSUMED_ERROR = 0.25
#: Field data have a direct wave if it has this fraction of the envelope's peak. Gain can make echoes the stronger.
#: Empirical: judgement.
_MIN_FIELD_RATIO = 0.1
#: Other data, which may have no direct wave, need this fraction.
#: Empirical: judgement.
_MIN_MODEL_RATIO = 0.7


@dataclass(frozen=True)
class Delay:
    """A delay and its standard error, with words for where it came from."""

    time_ns: float
    se_ns: float
    source: str


def peak_delay(period_ns: float) -> Delay:
    """That of gathers, their stacks and simulations."""
    return Delay(0.0, _MEASURED_ERROR * period_ns, "time zero is the wavelet's peak")


def separation_m(line: Line) -> float:
    """The distance between the antennas; 0 where it is unknown, and for gathers, whose horizons are at zero offset."""
    offset_m = line.positions.offset_m
    return 0.0 if line.multi_offset or not np.isfinite(offset_m).any() else abs(float(np.nanmedian(offset_m)))


def wavelet_delay(survey: Survey, lines: Sequence[Line], dominant_mhz: float, surface_m_ns: float) -> Delay:
    """One delay for lines of one antenna, so that its error cannot stripe a map.

    The air wave and the ground wave overlap, so ``delay = t_middle - s (1 / c + 1 / v) / 2``, where ``t_middle`` is
    halfway between the rise and the fall of their envelope, and ``s`` the antenna separation.
    """
    period_ns = 1000 / dominant_mhz
    first = lines[0]
    if first.multi_offset or any(entry["step"] in ("stack", "simulate") for entry in survey.history):
        return peak_delay(period_ns)
    air_ns, ground_ns = separation_m(first) / LIGHT_M_NS, separation_m(first) / surface_m_ns
    shown = [] if was_preprocessed(survey, "background") else some_lines(lines, 9)
    middles = np.array([_middle_ns(survey, line, dominant_mhz, ground_ns) for line in shown])
    delay_ns = float(np.nanmedian(middles)) - (air_ns + ground_ns) / 2 if np.isfinite(middles).any() else np.nan
    if first.time_zero_from == FIRST_BREAK and not 0 <= delay_ns / period_ns <= _MAX_PERIODS:
        return Delay(_RICKER_PERIODS * period_ns, _ASSUMED_ERROR * period_ns, "assumed from the frequency")
    if np.isnan(delay_ns):
        return Delay(0.0, _ASSUMED_ERROR * period_ns, "no direct wave near time zero")
    # If one of the two waves is much the stronger, the middle is off by up to half the time between them.
    return Delay(
        delay_ns, float(np.hypot(_MEASURED_ERROR * period_ns, (ground_ns - air_ns) / 6)), "from the direct waves"
    )


def _middle_ns(survey: Survey, line: Line, dominant_mhz: float, ground_ns: float) -> float:
    envelope = np.median(np.abs(analytic(survey.excerpt(line, 48), line.dt_ns, dominant_mhz)), axis=0)
    early = envelope[line.time_ns <= ground_ns + _SEARCH_PERIODS * 1000 / dominant_mhz]
    min_ratio = _MIN_FIELD_RATIO if line.time_zero_from in (FIRST_BREAK, INSTRUMENT) else _MIN_MODEL_RATIO
    if not len(early) or not early.max() > min_ratio * envelope.max():
        return np.nan
    half = early.max() / 2
    longer = envelope[: len(early) + round(1000 / dominant_mhz / line.dt_ns)]
    if early[-1] > half >= longer[-1] and longer.max() == early.max():
        early = longer  # The search ended after the direct waves' peak, but before their fall.
    rise, fall = np.flatnonzero(early > half)[[0, -1]]
    if rise == 0 or fall == len(early) - 1:
        return float(line.time_ns[early.argmax()]) if early.argmax() < len(early) - 1 else np.nan
    before = (early[rise] - half) / (early[rise] - early[rise - 1])
    after = (early[fall] - half) / (early[fall] - early[fall + 1])
    return float(rise - before + fall + after) / 2 * line.dt_ns - line.time_zero_ns
