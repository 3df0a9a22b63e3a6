"""The error that frequency-dependent reflectivity gives a Debye fit, from the phase of the spectral ratio.

A conductive bed under the layer, such as clay, reflects low frequencies more strongly. That passes for a relaxation.
But a relaxation also turns the phase, by an amount that its amplitude fixes. So the complex ratio is fitted by::

    ln(base / top) = constant + ln R(w) - t gamma(w; eps_dc, tau) + nuisance terms

for each of a range of beds, with ``R`` the bed's Fresnel coefficient and ``gamma`` the layer's propagation constant per
ns. The error is widened to hold the answer of every bed that chi-squared cannot rule out.

A neighbour that relaxes by a fraction s adds ``s n / (n^2 - 1) / (1 + i w tau)`` to ``ln R``, for a relative index n.
That has the very shape of the layer's own loss, in phase too. So the ratio is also fitted with such terms free, and
the interval of tau is widened to hold that fit's. The layer's own relaxation is a step of ``s t / (2 tau)`` in the log
ratio. If the step that shows is no higher than neighbours can make, it may be all theirs, and hide a slower one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...estimators.debye import RatioModel, Ratios
from ...physics.materials import angular_frequency, cole_cole_permittivity
from ...support.columns import rows_of
from ...support.fitting import Evaluate, fit_batch
from .intervals import Z_95, band_loss, with_loss

#: The beds' conductivity beyond that of a like material, over the layer's permittivity, in rad/ns. In a layer of 15,
#: 0.1 is 13 mS/m. A negative one lies above the layer, or is more resistive than it.
#: Empirical: judgement.
_BEDS = (0.0, -0.12, -0.04, 0.04, 0.1, 0.2, 0.3, 0.5)
#: The beds' permittivity over the layer's.
#: Empirical: judgement.
_CONTRAST = 2.0
#: The layer's own conductivity over its permittivity, in rad/ns.
#: Empirical: judgement.
_OWN_RATE = 0.04
#: A bed fits as well as the best within this difference in chi-squared: two standard errors.
_AS_GOOD = 4.0
#: A bed is ruled out beyond this difference: three standard errors.
_RULED_OUT = 9.0
#: Beds from this one up are clays.
#: Empirical: judgement.
_CLAY = 0.1
#: Over a clay, the layer's tau is unknown if it keeps less than this fraction of the loss.
#: Empirical: judgement.
_MIN_LAYER_FRACTION = 0.5
#: The most Levenberg-Marquardt steps of each fit.
#: Empirical: judgement.
_MAX_STEPS = 6
#: While beds are tried, the neighbours may relax mildly: at these times, with this prior standard deviation in nepers.
#: Empirical: trials on modelled sands.
_MILD = (np.array([4.0, 12.0]), 0.07)
#: The same for neighbours that relax strongly, at any time that soils have.
#: Empirical: together they make 0.5 nepers, as do two neighbours that relax by 25 %, at twice the permittivity.
_STRONG = (np.geomspace(1, 16, 5), 0.22)
#: A relaxation of the layer that neighbours hide may be this slow, in ns.
#: Empirical: the soils in Table 1 of Bradford (2009) reach 22 ns.
_SLOWEST_NS = 25.0
#: The prior standard deviation, in radians, of a constant phase shift from the antennas' pattern.
#: Empirical: judgement.
_PHASE_SHIFT = 0.1


@dataclass(frozen=True)
class Phases:
    """The measured phase less that of the fitted layer, and its weight, as (places, antennas, frequencies).

    The weights are inverse variances, on the scale on which the amplitudes' own sum to `amplitude_weight` (places,).
    """

    residual: np.ndarray
    weights: np.ndarray
    amplitude_weight: np.ndarray


def _log_reflectivity(omega: np.ndarray, rate: float) -> np.ndarray:
    """The logarithm of the Fresnel coefficient ``(n - 1) / (n + 1)`` of one of the `_BEDS`, n being relative."""
    index = np.sqrt(_CONTRAST + abs(rate) / (1j * omega + _OWN_RATE))
    return np.sign(rate) * np.log((index - 1) / (index + 1))


class ComplexRatio:
    """The measured amplitudes and phases of some places, whose amplitudes alone gave the parameters `fitted`.

    Errors have three columns: the two parameters, and the loss within the band.
    """

    def __init__(
        self, model: RatioModel, ratios: Ratios, phases: Phases, fitted: np.ndarray, loss_band_mhz: Sequence[float]
    ) -> None:
        self._model, self._ratios, self._phases, self._fitted = model, ratios, phases, fitted
        self._omega = angular_frequency(model.frequency_mhz)
        self._fitted_phase = -ratios.travel_ns[:, None] * model.propagation_and_jacobian(fitted)[0].imag
        self._loss = partial(band_loss, eps_inf=model.eps_inf, sigma_ms_m=model.sigma_ms_m, band_mhz=loss_band_mhz)

    def _fit(self, rate: float, taus_ns: np.ndarray, nepers: float) -> tuple[np.ndarray, np.ndarray, Evaluate]:
        """The parameters and chi-squared, for one of the `_BEDS` and neighbours that relax so."""
        model, ratios, phases, omega = self._model, self._ratios, self._phases, self._omega
        nuisance = np.vstack([cole_cole_permittivity(model.frequency_mhz, 0.0, 1.0, taus_ns[:, None]), 1j + 0 * omega])
        # The layer's two parameters have no prior. The nuisance parameters have a prior mean of 0.
        prior_sd = np.array([np.inf, np.inf, *[nepers] * len(taus_ns), _PHASE_SHIFT])
        reflectivity = _log_reflectivity(omega, rate)

        def evaluate(parameters: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            some, time_ns = rows_of(ratios, places), ratios.travel_ns[places, None]
            propagation, jacobian = model.propagation_and_jacobian(parameters[:, :2])
            # The model less the data comes first, and its derivatives follow.
            rows = np.empty((len(places), 1 + len(prior_sd), len(omega)), complex)
            rows[:, 0] = reflectivity + parameters[:, 2:] @ nuisance - time_ns * propagation
            rows[:, 0] -= some.log_ratio + 1j * self._fitted_phase[places]
            rows[:, 1:3], rows[:, 3:] = -time_ns[:, None] * jacobian, nuisance
            amplitude = some.centred(rows.real) * np.sqrt(some.weights * phases.amplitude_weight[places, None])[:, None]
            angle = np.repeat(rows.imag[:, :, None], phases.weights.shape[1], axis=2)
            angle[:, 0] -= phases.residual[places]
            angle = _without_delays(angle, phases.weights[places], omega).reshape(*amplitude.shape[:2], -1)
            prior = np.concatenate([parameters[:, None], np.tile(np.eye(len(prior_sd)), (len(places), 1, 1))], axis=1)
            whole = np.concatenate([amplitude, angle, prior / prior_sd], axis=2)
            return whole[:, 0], whole[:, 1:]

        low, high = np.hstack([model.limits, np.outer([-5, 5], prior_sd[2:])])
        start = np.pad(self._fitted, ((0, 0), (0, len(nuisance))))
        return *fit_batch(evaluate, start, low, high, _MAX_STEPS), evaluate

    def _shift(self, parameters: np.ndarray) -> np.ndarray:
        own = parameters[:, :2]
        return np.column_stack([own - self._fitted, self._loss(own)[0] - self._loss(self._fitted)[0]])

    def neighbour_error(self) -> np.ndarray:
        """Further standard errors, down and up (2, places, 3), to hold the interval beside a strong relaxation."""
        parameters, _, evaluate = self._fit(0.0, *_STRONG)
        jacobian = evaluate(parameters, np.arange(len(parameters)))[1]
        hessian = jacobian @ jacobian.transpose(0, 2, 1) + 1e-9 * np.eye(parameters.shape[1])
        chain = with_loss(self._loss(parameters[:, :2])[1])
        beside, alone = (
            np.einsum("nap,npq,naq->na", chain, np.linalg.inv(one)[:, :2, :2], chain)
            for one in (hessian, hessian[:, :2, :2])
        )
        reach = np.sqrt(np.abs(beside)) + np.multiply.outer([-1, 1], self._shift(parameters)) / Z_95
        error = np.sqrt(np.maximum(np.maximum(reach, 0) ** 2 - alone, 0))
        step, tau_ns = np.exp(self._fitted).T
        nepers = step / self._model.eps_inf * self._ratios.travel_ns / (2 * tau_ns)
        may_be_theirs = nepers < Z_95 * _STRONG[1] * np.sqrt(len(_STRONG[0]))
        error[1, :, 1] = np.maximum(error[1, :, 1], may_be_theirs * np.log(_SLOWEST_NS / tau_ns) / Z_95)
        return error

    def bed_error(self) -> np.ndarray:
        """Further standard errors (places, 3), from a neighbour's conductivity."""
        parameters, chi_squared = (np.array(part) for part in zip(*(self._fit(rate, *_MILD)[:2] for rate in _BEDS)))
        worse = (chi_squared - chi_squared.min(axis=0))[..., None]
        # A bed that fits as well as the best is to lie within two standard errors, and a worse one further out.
        shift = np.abs([self._shift(one) for one in parameters]) * (worse < _RULED_OUT)
        by_beds = (shift / np.sqrt(np.maximum(worse, _AS_GOOD))).max(axis=0)

        # Tau is unknown where the data ask for a clay, or allow one that accounts for most of the loss.
        clay = np.array(_BEDS)[:, None] >= _CLAY
        loss_rate = parameters[..., 0] - parameters[..., 1]
        asked_for = (worse[..., 0] < _RULED_OUT) & (worse[0, :, 0] > _RULED_OUT)
        most_of_loss = (worse[..., 0] < _AS_GOOD) & (loss_rate < loss_rate[0] + np.log(_MIN_LAYER_FRACTION))
        by_beds[(clay & (asked_for | most_of_loss)).any(axis=0), 1] = np.inf
        return by_beds


def _without_delays(phase: np.ndarray, weights: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Weighted phases (places, rows, antennas, frequencies), less each antenna's best delay, which picks leave open."""
    root = np.sqrt(weights)[:, None]
    delay = root * omega
    delay /= np.linalg.norm(delay, axis=-1, keepdims=True) + 1e-300
    phase = phase * root
    return phase - delay * (delay * phase).sum(axis=-1, keepdims=True)
