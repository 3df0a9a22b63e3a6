"""Electrical properties of ground materials. Time goes as exp(+i w t), as in numpy's inverse FFT."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy import constants

LIGHT_M_NS = constants.c * 1e-9
OCTAVE = np.sqrt([0.5, 2.0])
DB_PER_NEPER = 20 / np.log(10)

#: One value, or a column (traces, 1) of them that broadcasts against frequency.
Values = Union[float, np.ndarray]


@dataclass(frozen=True)
class Material:
    """A Cole-Cole medium (Bradford, 2007, equation 12) with DC conductivity. `gamma` = 1 is a Debye medium.

    Each of the `further` Debye relaxations is a step in permittivity, added to `eps_dc`, and its time in ns.
    """

    eps_inf: Values
    eps_dc: Values
    tau_ns: Values = 0.0
    sigma_ms_m: Values = 0.0
    gamma: Values = 1.0
    further: tuple[tuple[float, float], ...] = ()

    def permittivity(self, frequency_mhz: Values) -> np.ndarray:
        """Relative permittivity ``eps' - i eps''`` at positive frequencies, conduction included."""
        omega = 2e6 * np.pi * np.asarray(frequency_mhz)
        turn = 1e-9j * omega * self.tau_ns
        if np.any(self.gamma != 1):
            turn = turn**self.gamma
        bound = self.eps_inf + (self.eps_dc - self.eps_inf) / (1 + turn)
        for step, tau_ns in self.further:
            bound = bound + step / (1 + 1e-9j * omega * tau_ns)
        return bound - 1j * self.sigma_ms_m * 1e-3 / (omega * constants.epsilon_0)

    def attenuation_per_m(self, frequency_mhz: Values) -> np.ndarray:
        return -self.wavenumber(frequency_mhz).imag

    def low_loss_attenuation_per_m(self, frequency_mhz: Values) -> np.ndarray:
        """Equation 8 of Bradford (2007), which is equation 2 of Bradford (2009)."""
        permittivity = self.permittivity(frequency_mhz)
        return -1e-3 * np.pi * frequency_mhz / LIGHT_M_NS * permittivity.imag / np.sqrt(permittivity.real)

    def wavenumber(self, frequency_mhz: Values) -> np.ndarray:
        """``beta - i alpha`` in 1/m."""
        return 2e-3 * np.pi * frequency_mhz / LIGHT_M_NS * np.sqrt(self.permittivity(frequency_mhz))

    def velocity_m_ns(self, frequency_mhz: Values) -> np.ndarray:
        """Phase velocity."""
        return LIGHT_M_NS / np.sqrt(self.permittivity(frequency_mhz)).real

    def group_velocity_m_ns(self, frequency_mhz: float) -> np.ndarray:
        """That of a pulse an octave wide."""
        low, high = (np.sqrt(self.permittivity(frequency_mhz * ratio)).real for ratio in OCTAVE)
        return LIGHT_M_NS / (2 * high - low)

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
