"""Match the polarity of lines by their first arrivals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .time_zero import first_breaks

#: Below this correlation two first arrivals are too unlike to compare.
_LEAST_CORRELATION = 0.5
_POINTS = 48


def first_arrival(traces: np.ndarray, dt_ns: float, period_ns: float) -> np.ndarray:
    """The mean waveform over a period from the first break, scaled to unit length."""
    breaks = first_breaks(traces)
    lag = np.linspace(-0.25, 1.0, _POINTS) * period_ns / dt_ns
    index = np.arange(traces.shape[1])
    waves = [np.interp(start + lag, index, trace) for start, trace in zip(breaks, traces) if np.isfinite(start)]
    if not waves:
        return np.zeros(_POINTS)
    wave = np.median(waves, axis=0)
    wave -= wave[0]
    return wave / (np.linalg.norm(wave) or 1.0)


def polarities(arrivals: Sequence[np.ndarray]) -> np.ndarray:
    """+1 for lines that agree with most others, -1 for those that are opposite, 0 where it is unclear."""
    waves = np.array(arrivals)
    # The first principal component is the common waveform, whatever the signs of the lines.
    correlation = waves @ np.linalg.svd(waves, full_matrices=False)[2][0]
    signs = np.where(np.abs(correlation) >= _LEAST_CORRELATION, np.sign(correlation), 0).astype(int)
    return signs * (np.sign(signs.sum()) or signs[np.abs(signs).argmax()])
