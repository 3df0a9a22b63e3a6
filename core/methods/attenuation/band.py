"""The band in which D is measured, and how much D depends on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...estimators.dispersion import Band, Spectra, estimate
from ...estimators.window_bias import Calibration, LossModel
from ...signal.windowed import LEAKAGE
from ...support.robust import mad_sigma

#: A band spans at least these multiples of the base's peak. If they are not clear of the noise, points will be flagged.
#: Empirical: judgement.
_MIN_BAND = (0.7, 1.4)
#: No single D describes ground on which its dependence on the band is over this many standard errors.
#: Empirical: judgement.
_DISAGREEING_SIGMAS = 3.0
#: It must also be more than D itself, and more than this: a Q* of 100.
#: Empirical: judgement.
_NEGLIGIBLE_D = 0.01


@dataclass(frozen=True)
class MeanSpectrum:
    """An event's mean over the pilot on a wide axis, each run of traces scaled to unit power first."""

    signal: np.ndarray
    noise: np.ndarray


def clear_band_mhz(
    means: Sequence[MeanSpectrum], wide_mhz: np.ndarray, peaks_mhz: Sequence[float], window_ns: float
) -> tuple[float, float]:
    """On each side of the base's peak, as many frequencies as stand above noise and leakage in the top and the base.

    They are counted, and need not be adjacent. So a notch costs the band only its own width, and a small change in the
    spectra cannot move an edge far.
    """
    peak_mhz = peaks_mhz[1]
    clear = wide_mhz >= min(1000 / window_ns, peak_mhz / 2)
    for mean, own_peak_mhz in zip(means, peaks_mhz):
        clear &= mean.signal > np.maximum(mean.noise, LEAKAGE * np.interp(own_peak_mhz, wide_mhz, mean.signal))
    clear |= (wide_mhz > _MIN_BAND[0] * peak_mhz) & (wide_mhz < _MIN_BAND[1] * peak_mhz)
    peak = np.abs(wide_mhz - peak_mhz).argmin()
    return float(wide_mhz[peak - clear[:peak].sum()]), float(wide_mhz[peak + clear[peak + 1 :].sum()])


@dataclass(frozen=True)
class HalfBands:
    """The band below and above `split_mhz`, each with its own correction of the window's bias."""

    split_mhz: float
    bands: Sequence[Band]
    calibrations: Sequence[Calibration]

    @classmethod
    def of(cls, band: Band, base_power: np.ndarray, model: LossModel) -> HalfBands | None:
        """Split at the base's weighted centroid. None if the window cannot resolve a loss within each half."""
        weights = band.weights * np.maximum(base_power, 0)
        if not weights.any():
            return None
        split_mhz = float(np.average(band.frequency_mhz, weights=weights))
        is_lower = band.frequency_mhz < split_mhz
        bands = [replace(band, weights=band.weights * half) for half in (is_lower, ~is_lower)]
        lower, upper = (model.calibration("centroid", half) for half in bands)
        return cls(split_mhz, bands, (lower, upper)) if lower and upper else None

    def t_star_ns(self, top: Spectra, base: Spectra) -> np.ndarray:
        """(places, 2): the centroid shift in each half."""
        readings = (estimate("centroid", top, base, half).t_star_ns for half in self.bands)
        return np.column_stack([one.correct(reading)[0] for one, reading in zip(self.calibrations, readings)])


@dataclass(frozen=True)
class BandDependence:
    """The site's median D from the two events: in the whole band, and below and above `split_mhz`.

    `difference_se` is the standard error of the difference between the halves.
    """

    split_mhz: float
    whole_d: float
    lower_d: float
    upper_d: float
    difference_se: float

    @classmethod
    def of(cls, split_mhz: float, d: np.ndarray, half_d: np.ndarray, independent: int) -> BandDependence | None:
        """`half_d` is (places, 2), of which so many places are `independent`. None if no place has both."""
        known = np.isfinite(half_d).all(axis=1)
        if not known.any():
            return None
        whole_d, change = float(np.median(d[known])), half_d[known] - d[known, None]
        lower_d, upper_d = whole_d + np.median(change, axis=0)
        # A median has pi / 2 times the variance of a mean.
        error = mad_sigma(change[:, 1] - change[:, 0]) * np.sqrt(np.pi / 2 / independent)
        return cls(split_mhz, whole_d, float(lower_d), float(upper_d), float(error))

    @property
    def range_d(self) -> float:
        """Of all three, since a step in the spectral ratio shows in the whole band and in neither half."""
        return float(np.ptp([self.whole_d, self.lower_d, self.upper_d]))

    @property
    def d_se(self) -> float:
        """Another band may give any D in that range: a rectangular distribution (JCGM 100:2008, section 4.3.7).

        Chance adds its variance to the expected square of the range, so that is taken off: the method of moments.
        """
        return float(np.sqrt(max(self.range_d**2 - self.difference_se**2, 0) / 12))

    @property
    def has_single_d(self) -> bool:
        return self.range_d <= max(_DISAGREEING_SIGMAS * self.difference_se, abs(self.whole_d), _NEGLIGIBLE_D)

    def __str__(self) -> str:
        return (
            f"the top and the base give {self.whole_d:.3f} in the whole band, {self.lower_d:.3f} below "
            f"{self.split_mhz:.0f} MHz and {self.upper_d:.3f} above"
        )
