"""The reflection of a wavelet from a thin bed, and the peak of its envelope."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..signal.analytic import dominant_frequency
from ..signal.ricker import ricker_spectrum
from ..signal.windowed import fourier, three_around
from .forward import Ground
from .materials import Material, Values

#: The response repeats after this many periods, and reaches this many times the dominant frequency.
_REPEAT, _HIGHEST = 8, 3.5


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
        axis, middle_ns = cls.axis(dominant_mhz), dt_ns * np.average(np.arange(len(values)), weights=values**2)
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

    def delay_ns(self, response: np.ndarray) -> np.ndarray:
        """The time of the envelope's peak after the source's, passing smoothly from one peak to a rival."""
        time_ns = (np.arange(96) + 24) % 96 - 24
        weight = np.abs(self.traces(np.vstack([response, np.ones(response.shape[-1])]), 96))
        weight = (weight / (weight.max(axis=1, keepdims=True) + 1e-300)) ** 16 + 1e-300
        middle = weight @ time_ns / weight.sum(axis=1) * 1000 / (96 * self.frequency_mhz[0])
        return middle[:-1] - middle[-1]

    def peak(self, response: np.ndarray, within_periods: float = np.inf) -> np.ndarray:
        """The height of the envelope for each reflectivity along the last axis, over that of the source."""
        samples = 96
        lag = np.abs(fft.fftfreq(samples, 1 / _REPEAT))
        # Rolled so that the peak is never at an end.
        kept = np.roll(np.arange(samples), samples // 4)
        kept = kept[lag[kept] <= within_periods]
        spectra = np.vstack([response.reshape(-1, response.shape[-1]), np.ones(response.shape[-1])])
        envelope = np.abs(self.traces(spectra, samples)[:, kept])
        before, at, after = three_around(envelope, envelope.argmax(axis=1))
        bend = np.maximum(2 * at - before - after, np.abs(before - after)) + 1e-300
        height = np.maximum(at + (before - after) ** 2 / (8 * bend), envelope.max(axis=1))
        return (height[:-1] / height[-1]).reshape(response.shape[:-1])


def bed_response(
    above: Material,
    bed: Material,
    below: Material,
    bed_m: Values,
    frequency_mhz: np.ndarray,
    angle_deg: Values,
    mode: str,
) -> np.ndarray:
    """The reflection coefficient at the top of the bed: equations 1 and 2, conjugated to exp(+iwt)."""
    return Ground([above, bed, below], [0.0, bed_m]).reflectivity(frequency_mhz, angle_deg, mode)
