"""The peak and the first notch of a spectrum, with the errors that noise gives them."""

from __future__ import annotations

import numpy as np

from ..signal.windowed import log_power, peak_frequency, refine_peak, three_around

#: A notch lies this many decibels below the highest point before it, and the spectrum rises again after it.
_FALL_DB, _RISE_DB = 6.0, 1.5
#: The rise counts only where the spectrum is this many times the noise.
_CLEAR = 4.0


def smooth_source(power: np.ndarray, frequency_mhz: np.ndarray) -> np.ndarray:
    """An attenuated Ricker spectrum that rests on the upper side of `power`, and so has none of its notches."""
    scaled = frequency_mhz / frequency_mhz.max()
    design, target = np.vander(scaled, 3), log_power(power[None])[0] - 4 * np.log(scaled)
    weight = np.ones(len(power))
    for _ in range(10):
        fitted = design @ np.linalg.lstsq(design * weight[:, None], target * weight, rcond=None)[0]
        weight = np.where(target >= fitted, 1.0, 0.2)
    return np.exp(fitted) * scaled**4


def spectral_peak(
    power: np.ndarray, noise: np.ndarray, frequency_mhz: np.ndarray, coherence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Frequency and standard error in MHz. Noise tilts the amplitude, and the curvature says how far that moves it."""
    index, step = power.argmax(axis=1), frequency_mhz[1] - frequency_mhz[0]
    before, at, after = np.sqrt(three_around(power, index))
    tilt = (
        np.sqrt(
            three_around(noise, index)[1] * (1 - np.diagonal(coherence, 2)[np.clip(index - 1, 0, len(coherence) - 3)])
        )
        / 2
    )
    peak = peak_frequency(power, frequency_mhz)
    return peak, np.where(np.isnan(peak), np.nan, step * tilt / np.maximum(2 * at - before - after, 1e-300))


def first_notch(
    power: np.ndarray, noise: np.ndarray, source: np.ndarray, frequency_mhz: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Frequency and standard error in MHz of the lowest notch in ``power / source``; NaN where there is none."""
    ratio, step = power / source, frequency_mhz[1] - frequency_mhz[0]
    clear = np.where(power > _CLEAR * noise, ratio, 0)
    before, after = np.maximum.accumulate(clear, axis=1), np.maximum.accumulate(clear[:, ::-1], axis=1)[:, ::-1]
    is_notch = (ratio * 10 ** (_FALL_DB / 10) < before) & (ratio * 10 ** (_RISE_DB / 10) < after)
    # The first stretch that qualifies, and its lowest point.
    stretch = np.cumsum(~is_notch, axis=1)
    first = is_notch & (stretch == np.take_along_axis(stretch, is_notch.argmax(axis=1)[:, None], axis=1))
    index = np.where(first, ratio, np.inf).argmin(axis=1)
    lower, at, upper = three_around(ratio, index)
    steepness = np.sqrt(np.maximum(lower - 2 * at + upper, 1e-300) / 2)
    error = step * np.sqrt(three_around(noise / source, index)[1] / 2) / steepness
    found = first.any(axis=1)
    return np.where(found, frequency_mhz[0] + step * refine_peak(-ratio, index), np.nan), np.where(found, error, np.nan)
