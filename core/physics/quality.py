"""Q* of a material, three ways (Bradford, 2007). Each is the slope of attenuation put into equation 9."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .forward import Ground
from .materials import DB_PER_NEPER, LIGHT_M_NS, Material

_STEP = 1e-4


def _q_star(material: Material, frequency_mhz: np.ndarray, slope_per_mhz: np.ndarray) -> np.ndarray:
    """NaN where attenuation does not grow with frequency."""
    inverse = 1e3 * slope_per_mhz * LIGHT_M_NS / np.sqrt(material.permittivity(frequency_mhz).real) / np.pi
    return 1 / np.where(inverse > 1e-9, inverse, np.nan)


def attenuation_slope(material: Material, frequency_mhz: np.ndarray, *, low_loss: bool = False) -> np.ndarray:
    """d alpha / df in 1/m per MHz."""
    alpha = material.low_loss_attenuation_per_m if low_loss else material.attenuation_per_m
    return (alpha(frequency_mhz * (1 + _STEP)) - alpha(frequency_mhz * (1 - _STEP))) / (2 * _STEP * frequency_mhz)


def q_star_low_loss(material: Material, frequency_mhz: np.ndarray) -> np.ndarray:
    """Equation 11, taken as the derivative of equation 8. As printed, its last term lacks a factor."""
    return _q_star(material, frequency_mhz, attenuation_slope(material, frequency_mhz, low_loss=True))


def q_star_exact(material: Material, frequency_mhz: np.ndarray) -> np.ndarray:
    return _q_star(material, frequency_mhz, attenuation_slope(material, frequency_mhz))


def q_star_fitted(material: Material, frequency_mhz: np.ndarray) -> np.ndarray:
    """From a straight line through the exact attenuation, from an octave below to an octave above."""
    ratio = np.linspace(0.5, 2, 151)
    alpha = material.attenuation_per_m(np.outer(ratio, frequency_mhz))
    return _q_star(material, frequency_mhz, np.polyfit(ratio, alpha, 1)[0] / frequency_mhz)


def material_curves(material: Material, below: Material | None, frequency_mhz: np.ndarray) -> dict[str, np.ndarray]:
    """Everything that 'Material Q*' tabulates. The reflection is at normal incidence on `below`."""
    permittivity, alpha = material.permittivity(frequency_mhz), material.attenuation_per_m(frequency_mhz)
    reflection = np.full(len(frequency_mhz), np.nan, complex)
    if below is not None:
        reflection = Ground([material, below], [0.0]).reflectivity(frequency_mhz)
    return {
        "frequency_mhz": frequency_mhz,
        "eps_real": permittivity.real,
        "eps_imag": -replace(material, sigma_ms_m=0.0).permittivity(frequency_mhz).imag,
        "alpha_per_m": alpha,
        "alpha_db_m": DB_PER_NEPER * alpha,
        "velocity_m_ns": material.velocity_m_ns(frequency_mhz),
        "q_star": q_star_low_loss(material, frequency_mhz),
        "q_star_slope": q_star_exact(material, frequency_mhz),
        "q_star_fit": q_star_fitted(material, frequency_mhz),
        "reflection": np.abs(reflection),
        "reflection_phase_deg": np.degrees(np.angle(reflection)),
    }
