"""A reflection's waveform as a few complex spectral values, and the delay that best lays one waveform on another."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import convolve1d

from ..signal.windowed import Window, refine_peak

#: The window reaches this many periods to each side, and is flat for the first of them.
#: Empirical: judgement; it holds both echoes of a thin bed, and little else.
HALF_PERIODS = 1.75
WINDOW = Window(2 * HALF_PERIODS, 1 - 1 / HALF_PERIODS)
#: Multiples of the dominant frequency. They span a Ricker wavelet's band, as closely as the window resolves.
HARMONICS = np.arange(1, 8) / 3
#: No spectrum is known better than this fraction of its peak.
#: Empirical: judgement.
_OF_PEAK = 0.007
#: Coupling, and what the models leave out, change each harmonic by this fraction of itself.
#: Empirical: judgement.
_OF_OWN = 0.02
#: The delays that are tried, in periods.
_DELAYS = np.arange(-32, 33) / 40
_DELAYED = np.exp(-2j * np.pi * np.outer(HARMONICS, _DELAYS))


def waveform_filters(lag_periods: np.ndarray) -> np.ndarray:
    """What takes a trace, at these even lags from a reflection, to its spectrum at `HARMONICS`: (lags, harmonics)."""
    weights = WINDOW.weights(lag_periods)
    return (weights / weights.sum())[:, None] * np.exp(-2j * np.pi * np.outer(lag_periods, HARMONICS))


def delayed(spectra: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """`spectra` (..., harmonics), each later by so many periods."""
    return spectra * np.exp(-2j * np.pi * periods[..., None] * HARMONICS)


def delay_onto(spectra: np.ndarray, others: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
    """The delay in periods that best lays each of `spectra` on its own of `others`, by weighted cross-correlation."""
    likeness = ((weights * spectra * others.conj()) @ _DELAYED).real
    rows = likeness.reshape(-1, len(_DELAYS))
    return np.interp(refine_peak(rows, rows.argmax(axis=1)), range(len(_DELAYS)), _DELAYS).reshape(likeness.shape[:-1])


def correlations(spectra: np.ndarray, models: np.ndarray) -> np.ndarray:
    """The peak over all delays of the cross-correlation of each of `spectra` with each model: (spectra, models)."""
    moved = np.ascontiguousarray(spectra[:, None] * _DELAYED.T, np.complex64).view(np.float32)
    parts = np.ascontiguousarray(np.ascontiguousarray(models, np.complex64).view(np.float32).T)
    return np.array([(one @ parts).max(axis=0) for one in moved], float)


def most_alike(spectra: np.ndarray, models: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each of `spectra` (rows, harmonics), the number of the model that it is most like, at any delay and size."""
    return (correlations(weights * spectra, models) / (np.sqrt(weights @ np.abs(models.T) ** 2) + 1e-30)).argmax(axis=1)


def waveforms_in(values: np.ndarray, count: int) -> np.ndarray:
    """The `count` waveforms (..., count, harmonics) that rows end in, each as its real and then its imaginary parts."""
    ends = values[..., values.shape[-1] - 2 * count * len(HARMONICS) :]
    parts = ends.reshape(*values.shape[:-1], count, 2, len(HARMONICS))
    return parts[..., 0, :] + 1j * parts[..., 1, :]


def with_waveforms(values: np.ndarray, waveforms: np.ndarray) -> np.ndarray:
    """`values`, with these in place of the waveforms that its rows end in."""
    ends = np.stack([waveforms.real, waveforms.imag], axis=-2).reshape(
        *values.shape[:-1], 2 * waveforms.shape[-2] * len(HARMONICS)
    )
    return np.concatenate([values[..., : values.shape[-1] - ends.shape[-1]], ends], axis=-1)


def least_error(size: np.ndarray) -> np.ndarray:
    """The error of the real or the imaginary part of a spectrum of this `size`, however even the background is."""
    return np.hypot(_OF_PEAK * size.max(), _OF_OWN * size)


def mean_waveform(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of `spectra` (rows, harmonics), and their variance about it once each is delayed and scaled to fit.

    Few independent rows give a rough variance, so one that is low beside the neighbouring harmonics' is raised.
    """
    mean = spectra.mean(axis=0)
    moved = delayed(spectra, delay_onto(spectra, mean, 1.0))
    mean = moved.mean(axis=0)
    size = (moved @ mean.conj()).real / (np.vdot(mean, mean).real + 1e-300)
    # The delay and the size take most from the scatter of the strongest harmonics, which have the most leverage.
    leverage = sum(part / (2 * part.sum() + 1e-300) for part in (np.abs(mean) ** 2, np.abs(HARMONICS * mean) ** 2))
    variance = (np.abs(moved - size[:, None] * mean) ** 2).sum(axis=0) / (len(spectra) - 1) / (1 - leverage + 1e-3)
    # The window is shorter than the harmonics' repeat, so they are not quite independent.
    variance /= WINDOW.energy_ns * HARMONICS[0]
    return mean, np.maximum(variance, np.exp(convolve1d(np.log(variance + 1e-300), [1 / 3] * 3, mode="nearest")))
