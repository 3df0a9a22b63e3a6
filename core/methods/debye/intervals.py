"""What a fit does resolve: the profile-likelihood interval of tau, and the loss within the band.

The misfit is no parabola in ln(tau), and often flat on one side. So at each of a range of tau the other unknowns
are fitted again, and the 95 % interval holds every tau whose chi-squared is within 1.96^2 of the least (Venzon and
Moolgavkar, 1988, Applied Statistics, 37, 87-94). Arrays have an axis of two sides: shorter times, then longer.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...physics.materials import DB_PER_NEPER, OCTAVE, Material

#: Half of a 95 % interval, in standard errors.
Z_95 = 1.96
#: The profile is found at this many times on each side.
_STEPS = 10
#: The first is this far in ln(tau). Nearer than that, the misfit is a parabola.
_FIRST_STEP = 0.05
#: A side that reaches this far in ln(tau) is open: it is wider than the whole range that is searched.
_OPEN = 10.0
#: The step of finite differences.
_DELTA = 1e-6


def profile_offsets(log_tau: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The changes of ln(tau) to try, as (fits, sides, steps): in even ratios out to the `bounds`."""
    room = np.maximum((bounds - log_tau[:, None]) * [-1, 1], 1e-6)
    return np.geomspace(np.minimum(_FIRST_STEP, room / 2), room, _STEPS, axis=-1) * [[-1], [1]]


def half_widths(offsets: np.ndarray, chi_squared: np.ndarray) -> np.ndarray:
    """How far the interval reaches in ln(tau), as (fits, sides). A side that the data leave open is infinite.

    `chi_squared` is that above the fit's own. The interval takes in any further minimum.
    """
    distance, z = (np.insert(one, 0, 0, axis=-1) for one in (np.abs(offsets), np.sqrt(np.maximum(chi_squared, 0))))
    last = _STEPS - (~(z > Z_95))[..., ::-1].argmax(axis=-1)
    ends = np.stack([last, np.minimum(last + 1, _STEPS)], axis=-1)
    (near, far), (inside, outside) = (np.moveaxis(np.take_along_axis(one, ends, -1), -1, 0) for one in (distance, z))
    crossing = near + (far - near) * (Z_95 - inside) / np.maximum(outside - inside, 1e-12)
    return np.where(last == _STEPS, np.inf, crossing)


def tau_fields(tau_ns: np.ndarray, widths: np.ndarray) -> dict[str, np.ndarray]:
    """An open side has no bound. The standard error is tau times that of ln(tau), from the interval's width.

    It is left out where 1.96 of them would reach below zero.
    """
    low, high = (tau_ns[:, None] * np.exp(np.where(widths < _OPEN, widths, np.nan) * [-1, 1])).T
    mean = widths.mean(axis=1)
    return {"tau_ns_low": low, "tau_ns_high": high, "tau_ns_se": np.where(mean < 1, tau_ns * mean / Z_95, np.nan)}


def loss_band_mhz(antennas_mhz: Sequence[float]) -> list[float]:
    """From half an octave below the lowest antenna to half an octave above the highest."""
    return [float(f"{end:.3g}") for end in OCTAVE * [min(antennas_mhz), max(antennas_mhz)]]


def band_loss(
    parameters: np.ndarray, eps_inf: float, sigma_ms_m: float, band_mhz: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The rise of attenuation across the band in dB/m, and its derivatives by the parameters (fits, 2).

    A ratio of reflections fixes this rise even where it cannot tell a strong, slow relaxation from a weak, fast one.
    """
    step, tau_ns = np.exp(parameters[:, None] + _DELTA * np.eye(3, 2, -1)).T[..., None]
    alpha = Material(eps_inf, eps_inf + step, tau_ns, sigma_ms_m).attenuation_per_m(np.array(band_mhz))
    loss = DB_PER_NEPER * (alpha[..., 1] - alpha[..., 0])
    return loss[0], (loss[1:] - loss[0]).T / _DELTA


def with_loss(by_parameters: np.ndarray) -> np.ndarray:
    """The derivatives (fits, 3, 2) of the two parameters and then of the band's loss, from those of the loss."""
    return np.concatenate([np.tile(np.eye(2), (len(by_parameters), 1, 1)), by_parameters[:, None]], axis=1)


def describe(low_ns: float, high_ns: float) -> str:
    """An interval in words. An open side is NaN."""
    if np.isnan(low_ns):
        return "unbounded" if np.isnan(high_ns) else f"at most {high_ns:.3g} ns"
    return f"at least {low_ns:.3g} ns" if np.isnan(high_ns) else f"{low_ns:.3g} to {high_ns:.3g} ns"
