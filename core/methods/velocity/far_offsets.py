"""Velocities from all offsets, with the dipole model's account of the far ones.

From near the critical angle on, a lateral wave, which ends its way through the air, shifts a reflection's envelope peak
early by up to a tenth of a period. The picker gives those traces little weight. But they hold most of the moveout, and
a map needs them. So here the shift s(x) of a dipole is modelled, and

    phi = sum w (t_picked - t_ray(x; t0, v) - a s(x))^2 + ((a - a0) / sigma_a)^2

is minimised. The fraction a of the shift that real antennas show is a nuisance parameter. Its Gaussian prior is the
likeness of their kind to a dipole.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...physics.antenna_kinds import AntennaKind
from ...physics.dipole_shift import MAX_PERIODS, dipole_shift
from ...physics.rays import FlatLayers
from ...support.fitting import NoSolutionError, Quadratic, StepControl, fit_one, inverse, normal_equations, with_prior
from ...support.robust import median
from .picking import CLEAN_PERIODS, Pick, Picker, is_possible, layers_of, multiples_of

#: Gathers whose layers agree to this fraction share one model of the shift.
#: Empirical: judgement.
_SAME_MODEL = 0.04
#: Three unknowns need this many traces.
#: Empirical: judgement.
_MIN_TRACES = 10
#: What the model leaves of the shift.
#: Empirical: full-wave gathers.
_MODEL_ERROR_PERIODS = 0.01
#: The residuals of neighbouring traces are taken to correlate no more than this.
#: Empirical: judgement.
_MAX_CORRELATION = 0.9
#: A multiple moves a peak by this many periods times its relative amplitude.
#: Empirical: full-wave gathers.
_MULTIPLE_SHIFT = 0.3
#: A multiple does so from this many periods away.
#: Empirical: full-wave gathers.
_MULTIPLE_RANGE = 0.7


def refit_all_offsets(picker: Picker, picks: list[Pick], mode: str, kind: AntennaKind) -> list[Pick]:
    """From the top down. A pick stays as it is unless the new fit is clean, and better."""
    for index in range(len(picks)):
        better = _refit(picker, picks[: index + 1], mode, kind)
        if better and better.v_rms_se < picks[index].v_rms_se:
            trial = [*picks[:index], better, *picks[index + 1 :]]
            picks = trial if is_possible(trial) else picks
    return [_with_multiples(picker, picks[:index], pick) if index else pick for index, pick in enumerate(picks)]


def _with_multiples(picker: Picker, above: list[Pick], pick: Pick) -> Pick:
    """Widen the velocity's error for multiples that run close. They move the peak smoothly, so no residual shows it."""
    offset_m = picker.offset_m
    found = multiples_of(above)
    multiple_ns = np.hypot(found.t0_ns[:, None], offset_m / found.v_rms_m_ns[:, None])
    apart = np.abs(multiple_ns - np.hypot(pick.t0_ns, offset_m / pick.v_rms_m_ns)).min(axis=1) / picker.panel.period_ns
    periods = _MULTIPLE_SHIFT * np.max(found.height / pick.height * np.exp(-((apart / _MULTIPLE_RANGE) ** 2)))
    error = picker.velocity_error(pick.t0_ns, pick.v_rms_m_ns, offset_m.max(), periods)
    return replace(pick, v_rms_se=float(np.hypot(pick.v_rms_se, error)))


def _refit(picker: Picker, picks: list[Pick], mode: str, kind: AntennaKind) -> Pick | None:
    """The last pick, by Gauss-Newton steps. The variance of the times is estimated again at each."""
    *above, pick = picks
    layers = layers_of(picks)
    period_ns = picker.panel.period_ns
    time_ns, height, found, _ = picker.peaks(layers.at_offset(picker.offset_m).time_ns, pick.t0_ns)
    if found.sum() < _MIN_TRACES or pick.t0_ns > MAX_PERIODS * period_ns:
        return None
    offset_m, time_ns = picker.offset_m[found], time_ns[found]
    described = np.concatenate([[offset_m.max() * (1 + _SAME_MODEL)], layers.thickness_m, layers.velocity_m_ns])
    shift_ns = np.interp(offset_m, *_peak_shift(tuple(np.rint(np.log(described) / _SAME_MODEL)), period_ns, mode))
    strength = np.minimum(height[found] / median(height[found]), 1)
    residuals_ns = []

    def linearise(parameters: np.ndarray) -> Quadratic:
        t0_ns, velocity, fraction = parameters
        trial = [*above, replace(pick, t0_ns=t0_ns, v_rms_m_ns=velocity)]
        if min(t0_ns, velocity) <= 0 or not is_possible(trial):
            raise NoSolutionError
        residual_ns = layers_of(trial).at_offset(offset_m).time_ns + fraction * shift_ns - time_ns
        residuals_ns.append(residual_ns)
        jacobian = np.array([t0_ns / time_ns, -(offset_m**2) / (velocity**3 * time_ns), shift_ns])
        _, gradient, hessian = normal_equations(residual_ns, jacobian, strength**2)
        variance = _variance(strength * (residual_ns - inverse(hessian) @ gradient @ jacobian), period_ns)
        data = normal_equations(residual_ns, jacobian, strength**2 / variance)
        return with_prior(data, parameters - kind.likeness, np.array([0, 0, kind.likeness_sd**-2]))

    try:
        solution = fit_one(linearise, np.array([pick.t0_ns, pick.v_rms_m_ns, kind.likeness]), 3, StepControl())
    except NoSolutionError:
        return None
    t0_ns, velocity, _ = solution.parameters
    if median(np.abs(residuals_ns[-1])) > CLEAN_PERIODS * period_ns or min(t0_ns, velocity) <= 0:
        return None
    model_se = picker.velocity_error(t0_ns, velocity, offset_m.max(), _MODEL_ERROR_PERIODS)
    se = float(np.hypot(np.sqrt(inverse(solution.hessian)[1, 1]), model_se))
    return replace(pick, t0_ns=t0_ns, v_rms_m_ns=velocity, v_rms_se=se)


def _variance(residual_ns: np.ndarray, period_ns: float) -> float:
    """Of one time, raised by ``(1 + rho) / (1 - rho)`` for the lag-one autocorrelation rho of the residuals."""
    square = residual_ns @ residual_ns + (1e-3 * period_ns) ** 2
    correlation = min(max(residual_ns[1:] @ residual_ns[:-1] / square, 0), _MAX_CORRELATION)
    return float(square / (len(residual_ns) - 3) * (1 + correlation) / (1 - correlation))


@lru_cache(maxsize=512)
def _peak_shift(rounded: tuple[float, ...], period_ns: float, mode: str) -> tuple[np.ndarray, np.ndarray]:
    """Offsets, and how much later than its ray the envelope peaks there.

    `rounded` has the logarithms of the last offset, the thicknesses and the velocities, in steps of `_SAME_MODEL`.
    """
    max_offset_m, *described = np.exp(np.array(rounded) * _SAME_MODEL)
    cover = FlatLayers(*np.reshape(described, (2, -1)))
    shift = dipole_shift(cover, max_offset_m, period_ns, mode)
    return shift.offset_m, shift.time_ns
