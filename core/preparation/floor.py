"""The floor of a record: ringing and echoes through the air, which outlast the ground's echoes and pass for them.

A floor is coherent and may lie far above the noise. Loss in the ground does not weaken it, so nothing can be measured
there. Either of two signs gives it away:

- **A knee.** The ground's echoes fall steeply, by absorption. Then the level falls smoothly and several times more
  slowly, and differs less from place to place than before. Below lossy ground, real echoes would differ more.
- **One waveform.** From some time on, traces far apart along a line are the same, although they differed before.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: A floor lasts at least this many windows. A single reflection fills little more than one.
_MIN_WINDOWS = 2.0
#: Before a knee, absorption takes at least this many dB, at this many times the rate that follows.
_MIN_FALL_DB, _MIN_STEEPNESS = 12.0, 4.0
#: After it the level keeps to a straight line within this RMS, in dB. Distinct reflections stand further out.
_MAX_ROUGHNESS_DB = 1.5
#: Ringing correlates at least this well between distant traces. Bedding gives 0.2 at most, on all the real surveys.
_MIN_COMMON = 0.4
#: Its beats keep within this RMS of a straight line, in dB. The gaps between flat reflectors are far deeper.
_MAX_BEATS_DB = 3.0


@dataclass(frozen=True, eq=False)
class Floor:
    """It rules from `start_ns` on, where it has the power `spectrum` (frequencies,), and falls by `fall_db_ns`."""

    start_ns: float
    fall_db_ns: float
    spectrum: np.ndarray

    def power(self, time_ns: np.ndarray) -> np.ndarray:
        """(times, frequencies). Under the ground's echoes it is taken to keep its trend."""
        return np.outer(10 ** (-self.fall_db_ns * (time_ns - self.start_ns) / 10), self.spectrum)


def find_floor(
    time_ns: np.ndarray,
    power: np.ndarray,
    band: np.ndarray,
    spread_db: np.ndarray,
    common: np.ndarray,
    window_ns: float,
) -> Floor | None:
    """The floor among windows that lie between the direct wave and the noise; None if they show none.

    `power` (times, frequencies) is typical of the site and less the noise, and `band` masks the core of its band.
    `spread_db` is how much the level differs between places, and `common` the correlation of distant traces.
    """
    level = power[:, band].sum(axis=1)
    if len(time_ns) < 2 or not (level > 0).any():
        return None
    level_db = 10 * np.log10(np.maximum(level, 1e-12 * level.max()))
    starts = np.flatnonzero((time_ns > time_ns[0]) & (time_ns <= time_ns[-1] - _MIN_WINDOWS * window_ns))
    found = [_knee(time_ns, level_db, spread_db, starts, window_ns), _one_waveform(time_ns, level_db, common, starts)]
    if not any(found):
        return None
    start = min(index for index in found if index)
    slope, intercept = np.polyfit(time_ns[start:] - time_ns[start], level_db[start:], 1)
    shape = np.median(np.maximum(power[start:], 0) / 10 ** (level_db[start:, None] / 10), axis=0)
    return Floor(float(time_ns[start]), max(-float(slope), 0.0), shape * 10 ** (intercept / 10))


def _knee(
    time_ns: np.ndarray, level_db: np.ndarray, spread_db: np.ndarray, starts: np.ndarray, window_ns: float
) -> int | None:
    """Fit two straight lines that meet to the level, with spherical spreading taken out."""
    starts = starts[time_ns[starts] >= time_ns[0] + window_ns]
    if not len(starts):
        return None
    absorbed_db, fits = level_db + 20 * np.log10(np.maximum(time_ns, window_ns / 2)), []
    for start in starts:
        lag_ns = time_ns - time_ns[start]
        design = np.column_stack([np.ones(len(lag_ns)), -np.minimum(lag_ns, 0), -np.maximum(lag_ns, 0)])
        model = np.linalg.lstsq(design, absorbed_db, rcond=None)[0]
        fits.append((absorbed_db - design @ model, start, *model[1:]))
    residual_db, start, before_db_ns, after_db_ns = min(fits, key=lambda fit: float(fit[0] @ fit[0]))
    is_floor = (
        before_db_ns * (time_ns[start] - time_ns[0]) >= _MIN_FALL_DB
        and before_db_ns >= _MIN_STEEPNESS * after_db_ns
        and np.sqrt(np.mean(residual_db[start:] ** 2)) <= _MAX_ROUGHNESS_DB
        and np.median(spread_db[start:]) <= np.median(spread_db[:start])
    )
    return int(start) if is_floor else None


def _one_waveform(time_ns: np.ndarray, level_db: np.ndarray, common: np.ndarray, starts: np.ndarray) -> int | None:
    """The first time from which a common waveform lasts to the end, and fades steadily but for its beats."""
    for start in starts[(common[starts] >= _MIN_COMMON) & (np.minimum.accumulate(common)[starts] <= _MIN_COMMON / 2)]:
        if min(np.median(half) for half in np.array_split(common[start:], 2)) >= _MIN_COMMON:
            trend_db = np.polyval(np.polyfit(time_ns[start:], level_db[start:], 1), time_ns[start:])
            if np.std(level_db[start:] - trend_db) <= _MAX_BEATS_DB:
                return int(start)
    return None
