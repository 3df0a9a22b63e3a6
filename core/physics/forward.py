"""The one forward model: plane waves at normal incidence on flat layers, with all internal multiples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .materials import Material, Values


@dataclass(frozen=True)
class Ground:
    """Layers from the surface down. The last is a half-space, so it has no thickness."""

    materials: Sequence[Material]
    thickness_m: Sequence[Values]

    def base_times_ns(self, frequency_mhz: float) -> list[np.ndarray]:
        """Two-way time to each boundary, at the phase velocities of this frequency."""
        times, total = [], np.zeros(())
        for material, thickness_m in zip(self.materials, self.thickness_m):
            total = total + 2 * thickness_m / material.velocity_m_ns(frequency_mhz)
            times.append(total)
        return times

    def reflectivity(self, frequency_mhz: np.ndarray) -> np.ndarray:
        """Upgoing over downgoing electric field just below the surface, which itself reflects nothing."""
        response = np.zeros(len(frequency_mhz), complex)
        below = self.materials[-1].wavenumber(frequency_mhz)
        for material, thickness_m in zip(self.materials[-2::-1], self.thickness_m[::-1]):
            above = material.wavenumber(frequency_mhz)
            fresnel = (above - below) / (above + below)
            response = (fresnel + response) / (1 + fresnel * response) * np.exp(-2j * above * thickness_m)
            below = above
        return response


def ricker_spectrum(frequency_mhz: np.ndarray, peak_mhz: Values) -> np.ndarray:
    """Fourier transform, in ns, of a zero-phase Ricker wavelet of height 1."""
    ratio = frequency_mhz / peak_mhz
    return 2e3 / (np.sqrt(np.pi) * peak_mhz) * ratio**2 * np.exp(-(ratio**2))


def synthesise(
    ground: Ground,
    peak_mhz: float,
    dt_ns: float,
    samples: int,
    *,
    phase_deg: float = 0.0,
    time_zero_ns: float = 0.0,
    direct_wave: float = 0.0,
) -> np.ndarray:
    """Traces (traces, samples) for a Ricker source centred on time zero.

    `direct_wave` adds the source wavelet itself at that height. There is no geometric spreading.
    """
    deepest_ns = max(float(np.max(time)) for time in ground.base_times_ns(peak_mhz))
    # Long enough that late reflections and their multiples do not wrap into the record.
    length = fft.next_fast_len(4 * max(samples, int(deepest_ns / dt_ns)), real=True)
    frequency_mhz = fft.rfftfreq(length, dt_ns * 1e-3)
    band = (frequency_mhz > 0) & (frequency_mhz < 4.5 * peak_mhz)
    frequency_mhz = frequency_mhz[band]
    phase = np.radians(phase_deg) - 2e-3 * np.pi * frequency_mhz * time_zero_ns
    response = np.atleast_2d(ground.reflectivity(frequency_mhz)) + direct_wave
    spectrum = np.zeros((len(response), len(band)), complex)
    spectrum[:, band] = response * ricker_spectrum(frequency_mhz, peak_mhz) * np.exp(1j * phase)
    return fft.irfft(spectrum, length)[:, :samples] / dt_ns
