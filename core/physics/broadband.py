"""The reflection of a wavelet from a thin bed, and the peak of its envelope."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..signal.analytic import dominant_frequency
from ..signal.ricker import ricker_spectrum
from ..signal.windowed import fourier, three_around

#: The response repeats after this many periods.
_REPEAT = 8
#: The spectrum reaches this many times the dominant frequency, where a Ricker wavelet's is 2e-4 of its peak.
_HIGHEST = 3.5
_SAMPLES = 12 * _REPEAT
#: An envelope's centre is weighted by this power of it, so that a second peak of half the height counts a sixteenth.
#: Empirical: judgement.
_SHARPNESS = 4


@dataclass(frozen=True)
class Wavelet:
    """A spectrum on `axis(dominant_mhz)`, for a pulse near time zero."""

    dominant_mhz: float
    spectrum: np.ndarray

    @staticmethod
    def axis(dominant_mhz: float) -> np.ndarray:
        return np.arange(1, int(_REPEAT * _HIGHEST) + 1) * dominant_mhz / _REPEAT

    @classmethod
    def ricker(cls, peak_mhz: float) -> Wavelet:
        return cls(peak_mhz, ricker_spectrum(cls.axis(peak_mhz), peak_mhz))

    @classmethod
    def from_samples(cls, values: np.ndarray, dt_ns: float) -> Wavelet:
        """From a recorded pulse, whose centre of energy becomes time zero."""
        dominant_mhz = dominant_frequency(np.pad(values, 4 * len(values), "edge")[None], dt_ns)
        axis = cls.axis(dominant_mhz)
        middle_ns = dt_ns * np.average(np.arange(len(values)), weights=values**2)
        spectrum = fourier(values[None], dt_ns, axis)[0] * np.exp(2e-3j * np.pi * axis * middle_ns)
        return cls(dominant_mhz, spectrum * (axis < 500 / dt_ns))

    @property
    def frequency_mhz(self) -> np.ndarray:
        return self.axis(self.dominant_mhz)

    def traces(self, response: np.ndarray, samples: int) -> np.ndarray:
        """Analytic traces over one repeat, from time zero; the source alone would peak at 1 or a little less."""
        spectra = np.zeros((*response.shape[:-1], samples), np.result_type(response, np.complex64))
        spectra[..., 1 : len(self.spectrum) + 1] = response * (self.spectrum * samples / np.abs(self.spectrum).sum())
        return fft.ifft(spectra, overwrite_x=True)

    @property
    def lag_ns(self) -> np.ndarray:
        """The times of `envelopes`, from a quarter of the repeat before time zero."""
        return (np.arange(_SAMPLES) - _SAMPLES // 4) * 1000 / (_SAMPLES * self.frequency_mhz[0])

    def envelopes(self, response: np.ndarray) -> np.ndarray:
        """For each response along the last axis, at `lag_ns`."""
        return np.roll(np.abs(self.traces(response, _SAMPLES)), _SAMPLES // 4, axis=-1)

    def analytic(self, response: np.ndarray) -> np.ndarray:
        """The analytic traces whose sizes are `envelopes`."""
        return np.roll(self.traces(response, _SAMPLES), _SAMPLES // 4, axis=-1)

    def peak(self, response: np.ndarray, within_periods: float = np.inf) -> np.ndarray:
        """The height of the envelope for each response along the last axis, over that of the source."""
        kept = np.abs(self.lag_ns) * self.dominant_mhz / 1000 <= within_periods + 1e-9
        spectra = np.vstack([response.reshape(-1, response.shape[-1]), np.ones(response.shape[-1], np.float32)])
        envelope = self.envelopes(spectra)[:, kept].astype(float)
        index = envelope.argmax(axis=1)
        before, at, after = three_around(envelope, index)
        # A parabola finds the top between samples, unless the gate ends on a flank.
        top = at + (before - after) ** 2 / (8 * np.abs(2 * at - before - after) + 1e-100)
        height = np.where((index > 0) & (index < kept.sum() - 1), top, envelope.max(axis=1))
        return (height[:-1] / height[-1]).reshape(response.shape[:-1])


def envelope_centre(envelope: np.ndarray, time_ns: np.ndarray) -> np.ndarray:
    """The time of an envelope's peak, along the last axis. It passes smoothly from one peak to another."""
    weight = (envelope / (envelope.max(axis=-1, keepdims=True) + 1e-30)) ** _SHARPNESS + 1e-30
    return weight @ time_ns / weight.sum(axis=-1)
