"""Five ways to measure the loss between two spectra.

The loss is travel time times D, in ns: amplitude falls by ``exp(-pi f loss)``. Each estimator takes
noise-free power spectra (places, frequencies), ignores their scale, and also returns its gradient with
respect to each, from which the errors follow.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..signal.windowed import log_power, peak_frequency, three_around

_NEWTON_STEPS = 12
#: As a share of the band.
_PEAK_SMOOTHING = 0.1


@dataclass(frozen=True)
class Spectra:
    """Power spectra, and the instantaneous frequency of the same events."""

    power: np.ndarray
    instantaneous_mhz: np.ndarray


@dataclass(frozen=True)
class Band:
    """Evenly spaced frequencies, with what the whole survey says of the deeper event there.

    `weights` are zero outside the band. `noise` is on the scale of a spectrum that sums to 1, and `scatter`
    is the relative variance of power that remains however little noise there is.
    """

    frequency_mhz: np.ndarray
    weights: np.ndarray
    noise: np.ndarray
    scatter: float


@dataclass(frozen=True)
class Estimate:
    """Loss in ns, NaN where there is no solution, and its gradients."""

    loss_ns: np.ndarray
    by_top: np.ndarray
    by_base: np.ndarray
    by_instantaneous: np.ndarray | None = None


def gradient(function: Callable[[np.ndarray], np.ndarray], power: np.ndarray) -> np.ndarray:
    """Finite differences of one value a place, with respect to each frequency's power."""
    value, step = function(power), 1e-6 * np.abs(power).max(axis=1)
    result = np.empty_like(power)
    for index in range(power.shape[1]):
        moved = power.copy()
        moved[:, index] += step
        result[:, index] = (function(moved) - value) / step
    return result


def _tilt_to(spectrum: np.ndarray, rate: np.ndarray, centroid: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve for the loss at which ``spectrum * exp(-rate * loss)`` has the given mean `rate`.

    Returns the loss, the factor that turns `spectrum` into that tilted one with unit sum, and its variance.
    """
    loss, limit = np.zeros(len(spectrum)), 3 / np.ptp(rate)
    for _ in range(_NEWTON_STEPS):
        factor = np.exp(-np.outer(loss, rate - rate[0]))
        factor /= (spectrum * factor).sum(axis=1, keepdims=True)
        tilted = spectrum * factor
        mean = tilted @ rate
        variance = tilted @ rate**2 - mean**2
        step = (mean - centroid) / variance
        loss += np.clip(step, -2 * limit, 2 * limit)
        if not (np.abs(step) > 1e-6 * limit).any():
            break
    return np.where((np.abs(step) < 1e-3 * limit) & (variance > 0), loss, np.nan), factor, variance


def centroid_shift(top: Spectra, base: Spectra, band: Band) -> Estimate:
    """The loss that moves the top's centroid onto the base's. It assumes no shape for the source.

    Centroids are of power, weighted by `band`. They are linear in power, so subtracted noise leaves no bias.
    """
    rate = 2e-3 * np.pi * band.frequency_mhz
    total = base.power @ band.weights
    centroid = base.power @ (band.weights * rate) / total
    loss, factor, variance = _tilt_to(np.maximum(top.power, 0) * band.weights, rate, centroid)
    lever = band.weights * (rate - centroid[:, None]) / variance[:, None]
    return Estimate(np.where(total > 0, loss, np.nan), lever * factor, -lever / total[:, None])


def spectral_ratio(top: Spectra, base: Spectra, band: Band) -> Estimate:
    """The slope of ``ln(base / top)`` against frequency.

    Weights come from the top attenuated by a first estimate, not from the base, whose noise would bias them.
    """
    rate, inside = 2e-3 * np.pi * band.frequency_mhz, band.weights > 0
    upper = np.exp(log_power(top.power))
    model = upper * np.exp(-np.outer(centroid_shift(top, base, band).loss_ns, rate))
    model *= ((base.power @ inside) / (model @ inside))[:, None]
    lower = np.maximum(base.power, 0.1 * model)
    relative_noise = band.noise * np.abs(base.power).sum(axis=1, keepdims=True) / model
    weights = inside / (band.scatter + 2 * relative_noise + relative_noise**2)
    arm = rate - (weights @ rate / weights.sum(axis=1))[:, None]
    lever = weights * arm / (weights * arm**2).sum(axis=1, keepdims=True)
    return Estimate((lever * np.log(upper / lower)).sum(axis=1), lever / upper, -lever / model)


def _by_differences(loss: Callable[[np.ndarray, np.ndarray], np.ndarray], top: Spectra, base: Spectra) -> Estimate:
    return Estimate(
        loss(top.power, base.power),
        gradient(lambda power: loss(power, base.power), top.power),
        gradient(lambda power: loss(top.power, power), base.power),
    )


def peak_shift(top: Spectra, base: Spectra, band: Band) -> Estimate:
    """The loss that moves the top's peak onto the base's: the top's logarithmic slope at the base's peak.

    Both spectra are smoothed first, since a slope taken at one frequency would otherwise follow ripple.
    """
    frequency = band.frequency_mhz
    spacing = frequency[1] - frequency[0]
    smooth = np.exp(-0.5 * ((frequency[:, None] - frequency) / (_PEAK_SMOOTHING * np.ptp(frequency))) ** 2)

    def loss(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        upper, lower = upper @ smooth, lower @ smooth
        position = (peak_frequency(lower, frequency) - frequency[0]) / spacing
        index = np.clip(np.rint(np.nan_to_num(position)).astype(int), 1, len(frequency) - 2)
        before, at, after = log_power(three_around(upper, index).T).T
        slope = (after - before) / 2 + (position - index) * (before - 2 * at + after)
        return slope / (2e-3 * np.pi * spacing)

    return _by_differences(loss, top, base)


def published_peak_shift(top: Spectra, base: Spectra, band: Band) -> Estimate:
    """Equation 14 of Bradford (2007). It is exact only if the top is a Ricker source itself."""

    def loss(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        first, second = (2e-3 * np.pi * peak_frequency(power, band.frequency_mhz) for power in (upper, lower))
        return 4 * (first**2 - second**2) / (first**2 * second)

    return _by_differences(loss, top, base)


def instantaneous_shift(top: Spectra, base: Spectra, band: Band) -> Estimate:
    """At its envelope peak, a wavelet's instantaneous frequency is the centroid of its amplitude spectrum."""
    rate = 1e-3 * np.pi * band.frequency_mhz
    upper, lower = (np.sqrt(np.maximum(p, 1e-3 * p.max(axis=1, keepdims=True))) for p in (top.power, base.power))
    start = upper @ rate / upper.sum(axis=1)
    end = start + 1e-3 * np.pi * (base.instantaneous_mhz - top.instantaneous_mhz)
    loss, _, variance = _tilt_to(upper, rate, end)

    def lever(amplitude: np.ndarray, centroid: np.ndarray) -> np.ndarray:
        return (rate - centroid[:, None]) / (2 * amplitude * (amplitude.sum(axis=1) * variance)[:, None])

    return Estimate(loss, lever(upper, start), -lever(lower, end), 1e-3 * np.pi / variance)


Estimator = Callable[[Spectra, Spectra, Band], Estimate]

BY_NAME: dict[str, Estimator] = {
    "centroid": centroid_shift,
    "spectral_ratio": spectral_ratio,
    "peak": peak_shift,
    "peak_published": published_peak_shift,
    "instantaneous": instantaneous_shift,
}


def estimate(name: str, top: Spectra, base: Spectra, band: Band) -> Estimate:
    """Run an estimator. Spectra that are all noise give NaN, which callers flag."""
    with np.errstate(all="ignore"):
        return BY_NAME[name](top, base, band)
