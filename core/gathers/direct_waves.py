"""The air wave and the ground wave of a gather, which are straight lines that meet at zero offset and time zero."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..estimators.semblance import Panel
from ..physics.materials import LIGHT_M_NS
from ..support.fitting import fit_line

#: The slowest ground wave that is sought, a little below the velocity in water.
SLOWEST_M_NS = 0.03
#: The fastest ground wave that is sought, which keeps it apart from the air wave.
#: Empirical: judgement.
FASTEST_M_NS = 0.22
#: The air wave has this semblance above that of noise, 2 over the number of traces; the ground wave half as much.
#: Empirical: judgement.
_MIN_SEMBLANCE = 0.35
#: The minimum stacked amplitude of the air wave, on traces whose envelope is normalised to 1.
#: Empirical: judgement.
_MIN_AIR_STACK = 0.4
#: The minimum stacked amplitude of the ground wave, on traces whose peak is normalised to 1.
#: Empirical: judgement.
_MIN_GROUND_STACK = 0.02
#: The ground wave is sought on no fewer near offsets than this.
#: Empirical: judgement.
_MIN_GROUND_OFFSETS = 8
#: The air wave is the stack's first envelope peak above this fraction of its highest.
#: Empirical: judgement.
_MIN_AIR_PEAK = 0.3
#: Intercepts are tried this many times a period.
_STEPS_A_PERIOD = 12
#: Semblance is summed over this many intercepts.
#: Empirical: judgement.
_WINDOW = 9
#: The near field bends the ground wave's line by up to about this many periods, which adds to its velocity's error.
#: Empirical: judgement.
_BEND_PERIODS = 0.05


@dataclass(frozen=True)
class Arrival:
    """The peak of a direct wave's envelope comes at ``intercept_ns + offset / velocity_m_ns``."""

    intercept_ns: float
    velocity_m_ns: float
    velocity_se: float = 0.0


def air_wave(panel: Panel, offset_m: np.ndarray) -> Arrival | None:
    """The first arrival that is coherent at the speed of light, on the traces where it has left the ground wave."""
    apart = offset_m >= min(0.25 * panel.period_ns, np.median(offset_m))
    near = panel.time_ns - offset_m[:, None] / LIGHT_M_NS
    # The air wave is far weaker than the ground wave, so every sample counts by its phase alone.
    envelope = np.abs(panel.signal)
    panel.weigh(1 / (envelope + 3e-3 * envelope.max(axis=1, keepdims=True) + 1e-30), apart[:, None])
    step_ns = panel.period_ns / _STEPS_A_PERIOD
    intercept_ns = np.arange(near[apart].min(axis=1).max() - panel.period_ns, 0.6 * panel.time_ns[-1], step_ns)
    scan = panel.straight(offset_m, intercept_ns, np.array([LIGHT_M_NS]), _WINDOW)
    coherence, stack, fold = scan.coherence[0], scan.height[0], scan.fold[0]
    clear = (coherence > _MIN_SEMBLANCE + 2 / apart.sum()) & (stack > _MIN_AIR_STACK) & (fold >= min(4, apart.sum()))
    # An odometer's error grows with distance, so the peak is timed on the nearer half of those traces.
    timed = apart & (offset_m <= np.median(offset_m[apart]))
    # The envelope spreads ahead of a wavelet, so on quiet traces the coherence starts periods before the peak.
    for start_ns in intercept_ns[clear][:: _STEPS_A_PERIOD // 2]:
        signal, times = panel.around(start_ns + 1.25 * panel.period_ns + offset_m / LIGHT_M_NS, 1.75)
        size = np.abs(signal[timed])
        mean = np.abs((signal[timed] / (size.max(axis=1, keepdims=True) + 1e-30)).mean(axis=0))
        peaks = mean == maximum_filter1d(mean, int(0.7 * panel.period_ns / panel.dt_ns) | 1)
        peaks &= mean > _MIN_AIR_PEAK * mean.max()
        # A peak counts once the periods after it are in view, to judge its height by.
        peaks[0] = peaks[len(peaks) // 2 :] = False
        if peaks.any():
            return Arrival(float(np.mean(times[:, peaks.argmax()] - offset_m / LIGHT_M_NS)), LIGHT_M_NS)
    return None


def runs_straight(panel: Panel, offset_m: np.ndarray, air: Arrival) -> bool:
    """Whether the near and the far traces both show the speed of light. A reflection has it only in passing."""
    apart = np.flatnonzero(offset_m >= min(0.25 * panel.period_ns, np.median(offset_m)))
    for half in np.array_split(apart[np.argsort(offset_m[apart])], 2):
        heights = []
        for factor in (0.7, 1.0, 1.3):
            tilt_m = (factor - 1) * (offset_m - offset_m[half].mean())
            signal = panel.around(air.intercept_ns + (offset_m + tilt_m) / LIGHT_M_NS, 0)[0][half, 0]
            heights.append(np.abs(np.exp(1j * np.angle(signal)).mean()))
        if np.argmax(heights) != 1:
            return False
    return True


def lacks_moveout(panel: Panel, offset_m: np.ndarray) -> bool:
    """Whether the first strong arrival comes as early on the far traces as on the near ones, and nearly as strong.

    A spread too short to show the minimum moveout that any wave could have is let through.
    """
    envelope = np.abs(panel.signal)
    order = np.argsort(offset_m)
    height = envelope.max(axis=1)
    near, *_, far = np.array_split(order[height[order] > 0], 4)
    if not len(far):
        return False
    onset_ns = (envelope > height[:, None] / 2).argmax(axis=1) * panel.dt_ns
    near_ns = np.median(onset_ns[near])
    ends_m = np.array([np.median(offset_m[rows]) for rows in (near, far)])
    min_moveout_ns = np.ptp(np.hypot(near_ns, ends_m / LIGHT_M_NS))
    level = np.abs(onset_ns[far] - near_ns) < min(min_moveout_ns / 2, panel.period_ns)
    as_strong = np.median(height[far]) > np.median(height[near]) / 3
    return bool(min_moveout_ns > panel.period_ns / 10 and level.mean() > 0.5 and as_strong)


def ground_wave(panel: Panel, offset_m: np.ndarray, zero_ns: float) -> Arrival | None:
    """The strongest slow straight line whose intercept lies within a period of time zero, which is at `zero_ns`.

    In lossy ground it dies within a few metres, so failing all traces, the nearer half is tried, and so on.
    """
    near = np.ones(len(offset_m), bool)
    while True:
        if found := _ground_wave_on(panel, offset_m, near, zero_ns):
            return found
        near = offset_m < np.median(offset_m[near])
        if len(np.unique(offset_m[near])) < _MIN_GROUND_OFFSETS:
            return None


def _ground_wave_on(panel: Panel, offset_m: np.ndarray, near: np.ndarray, zero_ns: float) -> Arrival | None:
    # The air wave outlasts a ground wave that dies, and would draw the line to itself.
    after_air = panel.time_ns > zero_ns + offset_m[:, None] / LIGHT_M_NS + panel.period_ns / 2
    panel.weigh(1 / (np.abs(panel.signal).max(axis=1, keepdims=True) + 1e-30), near[:, None] & after_air)
    step_ns = panel.period_ns / _STEPS_A_PERIOD
    spread_m = np.ptp(offset_m[near])
    count = int(np.clip(6 * spread_m * (1 / SLOWEST_M_NS - 1 / FASTEST_M_NS) / panel.period_ns, 30, 600))
    velocity = 1 / np.linspace(1 / FASTEST_M_NS, 1 / SLOWEST_M_NS, count)
    intercept_ns = zero_ns + step_ns * np.arange(-_STEPS_A_PERIOD, _STEPS_A_PERIOD + 1)
    scan = panel.straight(offset_m, intercept_ns, velocity, _WINDOW)
    coherence, stack, fold = scan.coherence, scan.height, scan.fold
    best = np.unravel_index((stack * fold * coherence).argmax(), fold.shape)
    if (
        coherence[best] < _MIN_SEMBLANCE / 2 + 2 / max(float(fold[best]), 1.0)
        or stack[best] < _MIN_GROUND_STACK
        or best[0] in (0, count - 1)
    ):
        return None
    rough = Arrival(float(intercept_ns[best[1]]), float(velocity[best[0]]))
    predicted_ns = rough.intercept_ns + offset_m / rough.velocity_m_ns
    time_ns, height, found = panel.envelope_peaks(predicted_ns, 0.5)
    found &= near & panel.signal.any(axis=1)
    found &= offset_m * (1 / rough.velocity_m_ns - 1 / LIGHT_M_NS) > 0.75 * panel.period_ns
    if found.sum() < 4 or np.ptp(offset_m[found]) == 0:
        # On the near traces alone, a line that never leaves the air wave may be its ringing.
        error = rough.velocity_m_ns**2 * panel.period_ns / 4 / spread_m
        return replace(rough, velocity_se=error) if near.all() else None
    weights = (height[found] / np.abs(panel.signal[found]).max(axis=1)) ** 2
    (intercept, slowness), covariance = fit_line(offset_m[found], time_ns[found], weights)
    # Neighbouring traces share their interference, and the near field bends the line a little.
    error = np.hypot(2 * np.sqrt(covariance[1, 1]), _BEND_PERIODS * panel.period_ns / np.ptp(offset_m[found]))
    return Arrival(float(intercept), float(1 / slowness), float(error / slowness**2))


def clear_of_direct_waves(
    time_ns: np.ndarray, offset_m: np.ndarray, ground_m_ns: float | None, margin_ns: float
) -> np.ndarray:
    """Whether these times lie after the air wave, and away from the ground wave. The arrays broadcast."""
    clear = time_ns > offset_m / LIGHT_M_NS + margin_ns
    return clear & (np.abs(time_ns - offset_m / ground_m_ns) > margin_ns) if ground_m_ns else clear
