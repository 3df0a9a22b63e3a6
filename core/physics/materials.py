"""Electrical properties of ground materials. Time goes as exp(+i w t), as in numpy's inverse FFT."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy import constants

LIGHT_M_NS = constants.c * 1e-9

#: One value, or a column (traces, 1) of them that broadcasts against frequency.
Values = Union[float, np.ndarray]


@dataclass(frozen=True)
class Material:
    """A Cole-Cole medium (Bradford, 2007, equation 12) with DC conductivity. `gamma` = 1 is a Debye medium."""

    eps_inf: Values
    eps_dc: Values
    tau_ns: Values = 0.0
    sigma_ms_m: Values = 0.0
    gamma: Values = 1.0

    def permittivity(self, frequency_mhz: Values) -> np.ndarray:
        """Relative permittivity ``eps' - i eps''`` at positive frequencies, conduction included."""
        omega = 2e6 * np.pi * np.asarray(frequency_mhz)
        relaxation = (self.eps_dc - self.eps_inf) / (1 + (1j * omega * self.tau_ns * 1e-9) ** self.gamma)
        return self.eps_inf + relaxation - 1j * self.sigma_ms_m * 1e-3 / (omega * constants.epsilon_0)

    def wavenumber(self, frequency_mhz: Values) -> np.ndarray:
        """``beta - i alpha`` in 1/m."""
        return 2e-3 * np.pi * frequency_mhz / LIGHT_M_NS * np.sqrt(self.permittivity(frequency_mhz))

    def velocity_m_ns(self, frequency_mhz: Values) -> np.ndarray:
        """Phase velocity."""
        return LIGHT_M_NS / np.sqrt(self.permittivity(frequency_mhz)).real

    def dispersion(self, frequency_mhz: float) -> np.ndarray:
        """D = 1/Q*, from the slope of attenuation against frequency: ``(v / pi) d alpha / df``."""
        low, high = 0.999 * frequency_mhz, 1.001 * frequency_mhz
        slope_per_ghz = (self.wavenumber(low) - self.wavenumber(high)).imag / ((high - low) * 1e-3)
        return slope_per_ghz * self.velocity_m_ns(frequency_mhz) / np.pi


def constant_q_filter(frequency_mhz: np.ndarray, loss_ns: Values, reference_mhz: float) -> np.ndarray:
    """Amplitude ``exp(-pi f loss)`` with its causal phase, where loss is travel time times D.

    The phase delay is zero at `reference_mhz`.
    """
    ratio = np.maximum(frequency_mhz, 1e-9) / reference_mhz
    return np.exp(-1e-3 * frequency_mhz * loss_ns * (np.pi - 2j * np.log(ratio)))
