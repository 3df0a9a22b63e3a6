"""The noise spectrum of a line, from the quietest times of its traces."""

from __future__ import annotations

import numpy as np

from .windowed import Window, cut

#: Windows with at most this many times the least power count as equally quiet.
_QUIET = 1.5


def noise_power(
    traces: np.ndarray, dt_ns: float, window: Window, frequency_mhz: np.ndarray, signal_band: np.ndarray
) -> np.ndarray:
    """The power that noise adds to a windowed spectrum, taking it to be the same at all times.

    Windows slide down `traces`, which are neighbours with no gain. If the power in `signal_band` (a mask)
    falls and levels off, that floor is the noise. Otherwise the quietest window may
    hold signal too, and only the part that differs between neighbours is counted.
    """
    traces = traces[np.ptp(traces, axis=1) > 0]
    half = window.half_samples(dt_ns)
    step = max(half // 2, 1)
    frames = []
    for middle in range(half, traces.shape[1] - half, step) if len(traces) else ():
        centre = np.full(len(traces), float(middle))
        # Muted or padded samples are quieter than the noise.
        if (np.diff(cut(traces, centre, half)[0], axis=1) == 0).all(axis=0).mean() < 0.1:
            frames.append((middle, _typical(window.power(traces, centre, dt_ns, frequency_mhz), signal_band)))
    if not frames:
        return np.zeros(len(frequency_mhz))
    middles, power = (np.array(column) for column in zip(*frames))
    level = power[:, signal_band].sum(axis=1)
    quiet = level <= _QUIET * level.min()
    if (np.ptp(middles[quiet]) >= 2 * half and level.max() > 5 * level.min()) or len(traces) < 2:
        return power[quiet].mean(axis=0)
    steps = np.diff(traces, axis=0)
    centre = np.full(len(steps), float(middles[level.argmin()]))
    incoherent = _typical(window.power(steps, centre, dt_ns, frequency_mhz), signal_band) / 2
    return np.minimum(incoherent, power[level.argmin()])


def _typical(power: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Mean over traces, without the few that hold a spike or a diffraction."""
    level = power[:, band].sum(axis=1)
    return power[level <= 6 * np.median(level)].mean(axis=0)
