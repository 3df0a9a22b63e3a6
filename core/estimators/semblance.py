"""Stacks and semblance of a gather along any family of travel-time curves."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..signal.analytic import finer_analytic

#: Traces are resampled to at least this many samples a period, so that the nearest sample will do.
_FINE = 40
_VALUES_AT_ONCE = 40_000


class Panel:
    """Analytic traces on a fine time axis, with a weight for each sample: 0 where it is muted."""

    def __init__(self, traces: np.ndarray, dt_ns: float, time_zero_ns: float, dominant_mhz: float) -> None:
        self.period_ns, self.start_ns = 1000 / dominant_mhz, -time_zero_ns
        factor = int(np.ceil(dt_ns * _FINE / self.period_ns))
        self.dt_ns = dt_ns / factor
        self.signal = finer_analytic(traces.astype(np.float32), dt_ns, dominant_mhz, factor)
        self.time_ns = self.start_ns + self.dt_ns * np.arange(self.signal.shape[1])
        self.live = np.ones(self.signal.shape, np.float32)
        self._table: np.ndarray | None = None

    def weigh(self, gain: np.ndarray | float, live: np.ndarray | float = 1.0) -> None:
        """Set the weights of the stacks that follow. `signal` stays as it is."""
        self.live = np.broadcast_to(live, self.signal.shape).astype(np.float32)
        values = self.signal * (gain * self.live)
        values /= np.abs(values).max() + 1e-30
        # A blank sample at each end of a trace takes the times that miss it.
        self._table = np.zeros((len(values), values.shape[1] + 2, 4), np.float32)
        for column, part in enumerate((values.real, values.imag, np.abs(values) ** 2, self.live)):
            self._table[:, 1:-1, column] = part

    def _sums(self, sample: np.ndarray) -> np.ndarray:
        """`sample` is (traces, points), counts from the blank, and is overwritten."""
        if self._table is None:
            raise ValueError("Call weigh first.")
        traces, width, _ = self._table.shape
        index = np.clip(sample, 0, width - 1, out=sample).astype(np.intp)
        index += width * np.arange(traces)[:, None]
        return self._table.reshape(-1, 4).take(index, axis=0, mode="clip").sum(axis=0)

    def hyperbolas(
        self, offset_m: np.ndarray, t0_ns: np.ndarray, velocity_m_ns: np.ndarray, stretch: float
    ) -> np.ndarray:
        """Sums (velocities, times, 4) over the traces that moveout stretches by less than this share."""
        square = ((t0_ns / self.dt_ns) ** 2).astype(np.float32)
        moveout = (np.outer(offset_m, 1 / (velocity_m_ns * self.dt_ns)) ** 2).astype(np.float32)[..., None]
        limit, origin = square * np.float32((1 + stretch) ** 2 - 1), np.float32(1.5 - self.start_ns / self.dt_ns)
        step, parts = max(_VALUES_AT_ONCE // (len(offset_m) * len(t0_ns)), 1), []
        for first in range(0, len(velocity_m_ns), step):
            some = moveout[:, first : first + step]
            sample = np.sqrt(some + square)
            sample += origin
            sample *= some <= limit
            parts.append(self._sums(sample.reshape(len(offset_m), -1)))
        return np.concatenate(parts).reshape(len(velocity_m_ns), len(t0_ns), 4)

    def straight(self, offset_m: np.ndarray, intercept_ns: np.ndarray, velocity_m_ns: np.ndarray) -> np.ndarray:
        """The same along straight lines."""
        first = (intercept_ns - self.start_ns) / self.dt_ns + 1.5
        return np.array([self._sums(first + offset_m[:, None] / (v * self.dt_ns)) for v in velocity_m_ns])

    def around(self, time_ns: np.ndarray, periods: float) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's signal within this many periods of its time, and the times of those samples."""
        half = int(periods * self.period_ns / self.dt_ns)
        index = np.rint((time_ns - self.start_ns) / self.dt_ns).astype(int)[:, None] + np.arange(-half, half + 1)
        inside = (index >= 0) & (index < len(self.time_ns))
        return np.take_along_axis(self.signal, index * inside, axis=1) * inside, self.start_ns + self.dt_ns * index


def semblance(sums: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Semblance over `window` times, the envelope of the mean trace, and the fold."""
    power, energy, fold = sums[..., 0].astype(float) ** 2 + sums[..., 1] ** 2, sums[..., 2].astype(float), sums[..., 3]
    above, below = (uniform_filter1d(values, window, axis=-1) for values in (power, energy * fold))
    return (
        np.clip(above / np.maximum(below, 1e-14 * below.max() + 1e-300), 0, 1),
        np.sqrt(power) / np.maximum(fold, 1),
        fold,
    )
