"""The one windowed-spectrum routine. Data and models both go through it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: Share of a window's length that is tapered, by name. The paper's STFT uses a Hann window.
TAPERS = {"tukey": 0.5, "hann": 1.0}


def cut(traces: np.ndarray, centre: np.ndarray, half: int) -> tuple[np.ndarray, np.ndarray]:
    """``2 * half + 1`` samples around each trace's `centre`, which is a fractional sample number.

    Also returns each sample's distance from the centre, in samples. The ends of a trace are repeated.
    """
    index = np.rint(centre).astype(int)[:, None] + np.arange(-half, half + 1)
    return np.take_along_axis(traces, np.clip(index, 0, traces.shape[1] - 1), axis=1), index - centre[:, None]


@dataclass(frozen=True)
class Window:
    """A Tukey window whose two cosine ends together take the share `taper` of its length.

    Offset and wow are measured over the window's length, or over `baseline_ns` if that is longer. Around a
    `lone` wavelet only the quiet ends measure them, which leaves the wavelet alone whatever its phase. In
    clutter the ends are not quiet, and would add their own low frequencies.
    """

    length_ns: float
    taper: float = TAPERS["tukey"]
    baseline_ns: float = 0.0
    lone: bool = False

    def weights(self, lag_ns: np.ndarray) -> np.ndarray:
        from_edge = (1 - np.abs(lag_ns) / (self.length_ns / 2)) / self.taper
        return np.sin(np.pi / 2 * np.clip(from_edge, 0, 1)) ** 2

    def half_samples(self, dt_ns: float) -> int:
        return int(np.ceil(self.length_ns / 2 / dt_ns))

    def apply(self, traces: np.ndarray, centre: np.ndarray, dt_ns: float) -> tuple[np.ndarray, np.ndarray]:
        """Tapered segments, and each sample's time from the centre in ns.

        A straight line fitted over the baseline is removed first, which takes out offset and wow.
        """
        baseline = Window(max(self.length_ns, self.baseline_ns))
        half, outer = self.half_samples(dt_ns), baseline.half_samples(dt_ns)
        segments, lag = cut(traces, centre, outer)
        lag_ns = lag * dt_ns
        weights = baseline.weights(lag_ns)
        if self.lone:
            weights = weights * (1 - weights) + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        arm = lag_ns - (weights * lag_ns).sum(axis=1, keepdims=True)
        level = (weights * segments).sum(axis=1, keepdims=True)
        slope = (weights * arm * segments).sum(axis=1, keepdims=True) / (weights * arm**2).sum(axis=1, keepdims=True)
        inner = np.s_[:, outer - half : outer + half + 1]
        return (segments - level - slope * arm)[inner] * self.weights(lag_ns[inner]), lag_ns[inner]

    def power(self, traces: np.ndarray, centre: np.ndarray, dt_ns: float, frequency_mhz: np.ndarray) -> np.ndarray:
        """Power spectra (traces, frequencies) around `centre`, which is a fractional sample number."""
        return segment_power(self.apply(traces, centre, dt_ns)[0], dt_ns, frequency_mhz)

    def coherence(self, frequency_mhz: np.ndarray) -> np.ndarray:
        """Correlation between the spectral values of windowed noise at each pair of frequencies."""
        lag_ns = np.linspace(-self.length_ns / 2, self.length_ns / 2, 129)
        weights = self.weights(lag_ns) ** 2
        apart = frequency_mhz[:, None, None] - frequency_mhz[None, :, None]
        return (np.cos(2e-3 * np.pi * apart * lag_ns) * weights).sum(axis=2) / weights.sum()


def segment_power(segments: np.ndarray, dt_ns: float, frequency_mhz: np.ndarray) -> np.ndarray:
    """Squared Fourier transform at any frequencies, so that lines of different intervals share one axis."""
    angle = 2e-3 * np.pi * dt_ns * np.outer(np.arange(segments.shape[1]), frequency_mhz)
    return ((segments @ np.cos(angle)) ** 2 + (segments @ np.sin(angle)) ** 2) * dt_ns**2


def refine_peak(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Fractional position of each row's peak at `index`, by a parabola through three points."""
    inner = np.clip(index, 1, values.shape[1] - 2)
    before, at, after = (np.take_along_axis(values, (inner + step)[:, None], axis=1)[:, 0] for step in (-1, 0, 1))
    curvature = before - 2 * at + after
    shift = np.divide(before - after, 2 * curvature, out=np.zeros(len(at)), where=curvature < 0)
    return np.where(inner == index, index + np.clip(shift, -0.5, 0.5), index)
