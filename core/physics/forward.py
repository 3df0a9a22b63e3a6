"""The one forward model: plane waves on flat layers, with all internal multiples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..signal.ricker import ricker_spectrum
from .materials import LIGHT_M_NS, Material, Values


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

    def reflectivity(
        self,
        frequency_mhz: np.ndarray,
        angle_deg: Values = 0.0,
        mode: str = "TE",
        strengths: Sequence[Values] | None = None,
    ) -> np.ndarray:
        """Upgoing over downgoing field just below the surface, which itself reflects nothing.

        `angle_deg` is from the vertical in the top layer. The field is the electric one for TE and the magnetic
        one for TM, so the two have opposite signs at normal incidence. `strengths` scale each boundary's own
        reflection.
        """
        permittivities = [material.permittivity(frequency_mhz) for material in self.materials]
        across = permittivities[0] * np.sin(np.radians(angle_deg)) ** 2
        roots = [np.sqrt(permittivity - across) for permittivity in permittivities]
        # Beyond the critical angle the principal root would grow with depth.
        vertical = [np.where(root.imag > root.real, -root, root) for root in roots]
        admittance = vertical if mode == "TE" else [root / eps for root, eps in zip(vertical, permittivities)]
        response = np.zeros((), complex)
        for index in reversed(range(len(self.thickness_m))):
            above, below = admittance[index : index + 2]
            fresnel = (above - below) / (above + below)
            response = (fresnel + response) / (1 + fresnel * response)
            if strengths is not None:
                response = response + (strengths[index] - 1) * fresnel
            turn = -4e-3j * np.pi / LIGHT_M_NS * frequency_mhz * vertical[index]
            response = response * np.exp(turn * self.thickness_m[index])
        return response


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
