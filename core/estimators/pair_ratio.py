"""The loss between two reflections, from the ratio of their spectra. Equation numbers are the limestone study's.

A wave decays as ``A = A_0 exp(-alpha r)`` (equation 1). With attenuation linear in frequency (equation 4), and with
reflection R and spreading G that do not depend on frequency, its spectrum is equation 5:

    A = A_0 R G exp(-alpha_0 r - pi f r / (Q* v))

In terms of the travel time ``t = r / v`` that is equation 6, whose logarithm gives equation 7.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..physics.materials import Values, angular_frequency
from ..signal.windowed import Window, log_power
from .dispersion import slope_operator

#: The band keeps to within 20 dB of each spectrum's peak.
#: Empirical: judgement; interference tilts a wide band less than a narrow one.
_DYNAMIC_RANGE = 1e-2
#: The band keeps out of a dip in which power falls to this fraction (4 dB).
#: Empirical: judgement.
_NOTCH = 0.4
#: Power counts as signal from this many times that of the noise.
#: Empirical: judgement.
MIN_SNR = 4.0
#: Picks do not show a reflection coefficient weaker than this.
#: Empirical: judgement.
_MIN_CONTRAST = 0.05
#: The whitening filter falls to nothing within this fraction of the band's width, beyond each of its ends.
#: Empirical: judgement.
_ROLL_OFF = 0.25
#: A segment of this many window lengths is whitened.
_SEGMENT_WINDOWS = 3.0
#: Lags are tried in this many steps, across one period of the highest frequency.
_LAGS = 21


@dataclass(frozen=True)
class WhitenedWindow(Window):
    """A window on a trace that has first been through a zero-phase filter, with this `gain` at each `filter_mhz`.

    A filter common to two reflections leaves their ratio as it is. One that flattens the wavelet's spectrum makes the
    wavelet short, so a short window holds it, and its peak does not leak into the weak ends of the band.
    """

    filter_mhz: tuple[float, ...] = ()
    gain: tuple[float, ...] = ()

    @classmethod
    def flattening(cls, length_ns: float, taper: float, frequency_mhz: np.ndarray, power: np.ndarray) -> WhitenedWindow:
        """For a wavelet with this power across the band. Its spectrum becomes half a sine, which hardly rings."""
        low, high = frequency_mhz[[0, -1]]
        axis_mhz = np.linspace(max(low - _ROLL_OFF * (high - low), 0), high + _ROLL_OFF * (high - low), 100)

        def terms(at_mhz: np.ndarray) -> np.ndarray:
            # These span Ricker and gamma spectra under any loss, and leave the ripple of interference alone.
            ratio = np.clip(at_mhz, low, high) / high
            return np.column_stack([ratio**0, np.log(ratio), ratio, ratio**2])

        smooth = terms(axis_mhz) @ np.linalg.lstsq(terms(frequency_mhz), log_power(power[None])[0] / 2, rcond=None)[0]
        gain = np.sin(np.linspace(0, np.pi, len(axis_mhz))) * np.exp(smooth.max() - smooth)
        return cls(length_ns, taper, _SEGMENT_WINDOWS * length_ns, filter_mhz=tuple(axis_mhz), gain=tuple(gain))

    def response(self, frequency_mhz: np.ndarray) -> np.ndarray:
        return np.interp(frequency_mhz, self.filter_mhz, self.gain, left=0, right=0)

    def apply(self, traces: np.ndarray, centre: np.ndarray, dt_ns: float) -> tuple[np.ndarray, np.ndarray]:
        segments, lag_ns = Window(self.baseline_ns).apply(traces, centre, dt_ns)
        size = fft.next_fast_len(3 * segments.shape[1] // 2, True)
        filtered = fft.irfft(fft.rfft(segments, size) * self.response(fft.rfftfreq(size, dt_ns * 1e-3)), size)
        half, middle = self.half_samples(dt_ns), segments.shape[1] // 2
        inner = np.s_[:, middle - half : middle + half + 1]
        return filtered[inner] * self.weights(lag_ns[inner]), lag_ns[inner]


class RatioFit:
    """Equation 7, ``ln(A_base / A_top) = constant - pi f t*``, where ``t* = dt / Q*``, by least squares.

    Noise and interference are correlated between frequencies that the window does not resolve, and the errors allow
    for that. `freedom` is the number of degrees of freedom that the residual keeps.
    """

    def __init__(self, frequency_mhz: np.ndarray, window: Window) -> None:
        half_omega = angular_frequency(frequency_mhz - frequency_mhz.mean()) / 2
        self._to_slope = slope_operator(half_omega, np.ones(len(half_omega)))[0]
        self._to_residual = np.eye(len(half_omega)) - 1 / len(half_omega) - np.outer(self._to_slope, half_omega)
        self._correlation = Window(window.length_ns, window.taper).coherence(frequency_mhz)
        left = self._to_residual @ self._correlation @ self._to_residual
        self._scale = np.sqrt(self._to_slope @ self._correlation @ self._to_slope / np.trace(left))
        place = np.linspace(0, 1, len(half_omega))
        halves = np.abs(place - np.array([[0.25], [0.5], [0.75]])) <= 0.25 + 1e-9
        self._to_halves = -slope_operator(half_omega, halves * 1.0)[0].T / self._scale
        self.freedom = float(np.trace(left) ** 2 / (left**2).sum())

    def t_star_ns(self, top: np.ndarray, base: np.ndarray) -> np.ndarray:
        """For each pair of power spectra (pairs, frequencies)."""
        return (log_power(top) - log_power(base)) / 2 @ self._to_slope

    def residual_ns(self, top: np.ndarray, base: np.ndarray) -> np.ndarray:
        """The residuals, scaled so that the root of their sum of squares is the regression error of t*."""
        return (log_power(base) - log_power(top)) / 2 @ self._to_residual * self._scale

    def by_half_band_ns(self, residual_ns: np.ndarray) -> np.ndarray:
        """How much greater t* is over the lower, the middle and the upper half of the band, from `residual_ns`."""
        return residual_ns @ self._to_halves

    def noise_error_ns(self, noise_ratio: np.ndarray) -> float:
        """The error of t* from this ratio of noise to signal power. Half of the noise is in phase, and moves ln A."""
        terms = self._to_slope * np.sqrt(noise_ratio / 2)
        return float(np.sqrt(terms @ self._correlation @ terms))


def aligned_mean(spectra: np.ndarray, weights: np.ndarray, frequency_mhz: np.ndarray) -> np.ndarray:
    """The stack of complex spectra (traces, frequencies), each first turned and shifted to match it best.

    Antennas turn a wavelet's phase with angle, and any shift that is left in a stack passes for loss.
    """
    shifts = np.exp(2j * np.pi * np.outer(frequency_mhz / frequency_mhz[-1], np.linspace(-0.5, 0.5, _LAGS)))
    stack = spectra[weights.argmax()]
    for _ in range(2):
        correlation = (spectra * stack.conj()) @ shifts
        best = np.abs(correlation).argmax(axis=1)
        turn = np.exp(-1j * np.angle(correlation[np.arange(len(best)), best]))
        stack = (weights * turn) @ (spectra * shifts.T[best]) / weights.sum()
    return stack


def reflectivity_error(contrast: Values, frequency_mhz: Values, travel_ns: Values) -> np.ndarray:
    """The relative error of 1/Q* from a reflection coefficient ``R(f)`` of the size `contrast`.

    Loss makes velocity rise as ``ln(f) / (pi Q*)``, so ``ln(R)`` has the slope ``1 / (2 pi Q* R f)``, beside the
    layer's own ``pi dt / Q*``.
    """
    return 1 / (2 * np.pi**2 * np.maximum(contrast, _MIN_CONTRAST) * 1e-3 * frequency_mhz * travel_ns)


def hull(power: np.ndarray) -> np.ndarray:
    """A spectrum with its dips filled."""
    return np.minimum(np.maximum.accumulate(power), np.maximum.accumulate(power[::-1])[::-1])


def choose_band(top: np.ndarray, base: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A mask of the strongest run of frequencies in which both power spectra are clear, and neither has a notch."""
    clear = np.ones(len(top), bool)
    for power in (top, base):
        filled = hull(power)
        dip_number = np.cumsum(power >= filled) * (power < filled)
        is_notch = np.bincount(dip_number, power < _NOTCH * filled) > 0
        clear &= (power > np.maximum(_DYNAMIC_RANGE * power.max(), MIN_SNR * noise)) & ~is_notch[dip_number]
    run_number = np.cumsum(~clear)
    return clear & (run_number == np.bincount(run_number, clear * np.sqrt(top * base)).argmax())
