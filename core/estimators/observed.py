"""Ratios to background with their covariance, and their chi-squared against models."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .waveforms import HARMONICS, delay_onto, delayed, most_alike, waveforms_in, with_waveforms

#: An aligned waveform may still move by this, as far as a delay is linear at the dominant frequency.
_DELAY_PERIODS = 0.05
_ARRAYS = ("ratio", "weights", "correlated", "relative", "cover")


@dataclass(frozen=True)
class Observed:
    """Ratios (gathers, angles), and the weights of their independent errors. Missing ratios have no weight.

    Each of `correlated` (gathers, any, angles) is what one standard deviation of a common error does to a whole curve.
    The covariance is ``C = diag(1 / weights) + correlated' correlated``. `relative` has more of them as fractions of
    the ratios, which count once `about` has been called. `cover` has those of a cover unlike the background's.

    The ratios may end in some `waveforms`, each the real parts at `HARMONICS` and then the imaginary parts.
    `usual_misfit` is chi-squared for each degree of freedom where the model is right. Cautious errors make it under 1.
    """

    ratio: np.ndarray
    weights: np.ndarray
    correlated: np.ndarray
    relative: np.ndarray
    cover: np.ndarray
    waveforms: int = 0
    usual_misfit: float = 1.0

    @classmethod
    def of(cls, ratio: np.ndarray, ratio_se: np.ndarray, modes: np.ndarray, level_se: np.ndarray) -> Observed:
        """NaN is a missing ratio. `level_se`, at each angle, is the relative error of that mode's whole curve."""
        known = np.nan_to_num(ratio)
        levels = np.array([level_se * (modes == mode) for mode in np.unique(modes)])
        none = np.empty((len(known), 0, len(modes)))
        return cls(known, np.isfinite(ratio) / ratio_se**2, none, levels + 0 * known[:, None], none)

    def with_errors(self, *correlated: np.ndarray) -> Observed:
        """With further common errors, each (gathers, any, angles)."""
        return replace(self, correlated=np.concatenate([self.correlated, *correlated], axis=1))

    def about(self, models: np.ndarray) -> Observed:
        """The data as they are compared with models like these, of which there is one for each gather or one for all.

        Each waveform is delayed onto the model's, and left free to move a little. The `relative` errors become
        fractions of the model. As fractions of the data they would let noise be scaled away, and favour dim models.
        """
        spectra, like, weights = (waveforms_in(one, self.waveforms) for one in (self.ratio, models, self.weights))
        spectra = delayed(spectra, delay_onto(spectra, like, weights.real))
        slopes = 2j * np.pi * _DELAY_PERIODS * HARMONICS * spectra[:, None] * np.eye(self.waveforms)[..., None]
        delays = with_waveforms(np.zeros((len(spectra), self.waveforms, self.ratio.shape[1])), slopes)
        moved = replace(self, ratio=with_waveforms(self.ratio, spectra))
        return moved.with_errors(self.relative * models[:, None], delays)

    def likest(self, models: np.ndarray) -> np.ndarray:
        """For each gather, a first model for `about`: its own ratios, with the waveforms that are most like its own."""
        spectra, like, weights = (waveforms_in(one, self.waveforms) for one in (self.ratio, models, self.weights))
        if not self.waveforms:
            return self.ratio
        chosen = [like[most_alike(spectra[:, n], like[:, n], weights[:, n].real), n] for n in range(self.waveforms)]
        return with_waveforms(self.ratio, np.stack(chosen, axis=1))

    def under_other_cover(self, where: np.ndarray | float = 1.0) -> Observed:
        """With `cover` among the relative errors, at all gathers or at those in a mask."""
        return replace(self, relative=np.hstack([self.relative, (self.cover.T * where).T]))

    def rows(self, rows: np.ndarray | slice) -> Observed:
        return replace(self, **{name: values[rows] for name, values in vars(self).items() if name in _ARRAYS})

    @property
    def freedom(self) -> np.ndarray:
        return np.maximum((self.weights > 0).sum(axis=1) - 2 - self.waveforms, 1)

    @cached_property
    def _eigen(self) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvectors of the weighted ratios' covariance, and their eigenvalues. All other eigenvalues are 1."""
        _, size, vectors = np.linalg.svd(self.correlated * np.sqrt(self.weights)[:, None], full_matrices=False)
        return vectors, 1 + size[..., None] ** 2

    def whiten(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """``C^(-1/2)`` times differences (rows, any, angles), which makes them independent and of unit variance."""
        vectors, variance = (part[rows] for part in self._eigen)
        values = values * np.sqrt(self.weights[rows])[:, None]
        return values - (values @ vectors.transpose(0, 2, 1)) @ (vectors * (1 - variance**-0.5))

    def misfits(self, models: np.ndarray) -> np.ndarray:
        """Chi-squared, ``(d - g)' C^-1 (d - g)``, of shape (gathers, models)."""
        weighted = self.weights * self.ratio
        vectors, variance = self._eigen
        total = np.hstack([self.weights, -2 * weighted]) @ np.hstack([models**2, models]).T
        total += (weighted * self.ratio).sum(axis=1, keepdims=True)
        for projection in np.moveaxis(vectors * np.sqrt(self.weights[:, None] * (1 - 1 / variance)), 1, 0):
            total -= (projection @ models.T - (projection * self.ratio).sum(axis=1, keepdims=True)) ** 2
        return total
