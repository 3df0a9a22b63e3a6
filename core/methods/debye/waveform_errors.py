"""How well a waveform fit fixes each layer: its posterior covariance, the causes of that, and its profile in tau.

For the whitened Jacobian J and the prior covariance Cm, the posterior covariance ``C = (J' J + Cm^-1)^-1`` is the sum
``C J' J C + C Cm^-1 C``. The first term is from the data's errors, and the second has a part for each prior.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...support.budget import LOCAL, RANDOM, SITE
from ...support.fitting import inverse
from . import intervals
from .intervals import Z_95
from .joint import NODES
from .waveform_fit import WaveformFit
from .waveform_model import BLUR, EPS_INF, SIGMA, SKEW, STEP, STRENGTH, TAU, TRAVEL

#: The sensitivity fields say how far the answer moves if each given value is wrong by this fraction.
GIVEN_ERROR = 0.1
#: The data contradict the given values if holding them would raise phi by this much.
#: Empirical: judgement.
_CONFLICT_CHI_SQUARED = 18.0
#: A contradiction counts only if some given value moves by this fraction.
#: Empirical: judgement.
_CONFLICT_FRACTION = 0.01
_NEWTON_STEPS = 10
#: An end of an interval is fitted again at most this many times, each of this many steps.
#: Empirical: judgement.
_REFITS = (3, 6)
#: It has been found if it would move by less than this fraction.
#: Empirical: judgement.
_NEAR_ENOUGH = 0.15
#: The parts of the errors, in the order of `Posterior.parts`.
CAUSES = (
    (RANDOM, "Noise, bedding and cobbles"),
    (LOCAL, "The strength and roughness of the boundaries"),
    (SITE, "The values given in the table"),
    (SITE, "The antennas' pattern, wavelets and direct waves"),
)


class Profile(NamedTuple):
    """At each offset of ln(tau), as (sides, steps): chi-squared above the fit's, the best step, and its error.

    `evidence` is how much lower the data's chi-squared is with a relaxation than with none.
    """

    offsets: np.ndarray
    chi_squared: np.ndarray
    step: np.ndarray
    step_se: np.ndarray
    evidence: float


class Region(NamedTuple):
    """The 95 % region of ln(step) and ln(tau).

    Each has a `reach` down and up, as (2, sides), which is infinite on an open side. `rim` are points (n, 2) around it.
    """

    reach: np.ndarray
    rim: np.ndarray


class Posterior:
    """Of an optimised fit. Variances are widened where the place is noisier than the site. Layers count from 0.

    It can swap a layer's relaxation for those of `profile`, or with `at_nodes` for those of a joint inversion.
    """

    def __init__(self, fit: WaveformFit, at_nodes: bool = False) -> None:
        self.fit = fit
        self.layers = layers = fit.layers
        self.parameters = parameters = fit.parameters
        self._scale = max(fit.misfit, 1)
        self._precision = np.where(layers.free, layers.prior_sd, np.inf).ravel() ** -2.0
        low, high = layers.bounds[:, :, [TAU]]
        self._offsets = intervals.profile_offsets(parameters[:, TAU], np.hstack([low, high]))
        nearby = parameters[:, [TAU]] + self._offsets.reshape(layers.count, -1)
        poles_ns = np.exp(low + (high - low) * (1 + NODES) / 2 if at_nodes else nearby)
        varied, sought = layers.free | layers.given, layers.table.empty.any(axis=1)
        cells = np.hstack([varied, np.broadcast_to(sought[:, None], poles_ns.shape)])
        rows = fit.rows(parameters, cells, poles_ns)
        jacobian = np.zeros((*cells.shape, rows.shape[1]))
        jacobian[cells] = rows[1:]
        self._residual, self._poles = rows[0], jacobian[:, varied.shape[1] :]
        self._jacobian = jacobian[:, : varied.shape[1]].reshape(parameters.size, -1)
        self._hessian = np.diag(self._precision)
        self._hessian[_among(varied)] += self._jacobian[varied.ravel()] @ self._jacobian[varied.ravel()].T
        self._covariance = self._inverse(layers.free)
        self.error = np.sqrt(self._scale * np.diag(self._covariance)).reshape(parameters.shape)
        residual_energy, data_energy = np.sum([antenna.energies() for antenna in fit.antennas.values()], axis=0)
        #: The fraction of each reflection's energy that is left over.
        self.unexplained = residual_energy / data_energy
        #: The fraction of each reflection's amplitude by which noise and clutter leave it uncertain.
        self.amplitude_error = np.sqrt(self._scale / data_energy)
        bands = np.array([antenna.band_mhz() for antenna in fit.antennas.values()])
        self.band_mhz = bands.min(keepdims=True)[0], bands.max(keepdims=True)[0]

    def _inverse(self, cells: np.ndarray) -> np.ndarray:
        """The covariance of these parameters, with all others held."""
        covariance = np.zeros_like(self._hessian)
        covariance[_among(cells)] = inverse(self._hessian[_among(cells)])
        return covariance

    def covariance(self, layer: int) -> np.ndarray:
        """Among the columns of one layer."""
        return self._scale * self._covariance.reshape(2 * self.parameters.shape)[layer, :, layer]

    def parts(self, layer: int) -> np.ndarray:
        """The standard errors of ln(step) and ln(tau) from each of the `CAUSES`, as (causes, 2)."""
        own = self._covariance.reshape(*self.parameters.shape, -1)[layer, [STEP, TAU]]
        antennas = list(self.fit.antennas.values())
        weights = np.split(own @ self._jacobian, np.cumsum([one.rows.shape[1] for one in antennas])[:-1], axis=1)
        by_prior = (own**2 * self._precision).reshape(2, *self.parameters.shape)
        known = [
            sum(antenna.random_variance(part) for antenna, part in zip(antennas, weights)),
            by_prior[..., [TRAVEL, STRENGTH, BLUR, SKEW]].sum(axis=(1, 2)),
            by_prior[:, self.layers.given].sum(axis=1),
        ]
        variances = self._scale * np.array(known)
        return np.sqrt(np.maximum([*variances, self.error[layer, [STEP, TAU]] ** 2 - variances.sum(axis=0)], 0))

    def _projected(self, layer: int) -> np.ndarray:
        """The residual, and its change with ln(step) and with each pole, less what the other unknowns can fit."""
        others = self.layers.free.copy()
        others[layer, [STEP, TAU]] = False
        free = others.ravel()
        root = np.sqrt(self._precision[free])
        basis = np.linalg.qr(np.hstack([self._jacobian[free], np.diag(root)]).T)[0]
        by_step = self._jacobian.reshape(*others.shape, -1)[layer, STEP]
        rows = np.pad(np.vstack([self._residual, by_step, self._poles[layer]]), ((0, 0), (0, len(root))))
        rows[0, len(self._residual) :] = root * (self.parameters - self.fit.prior_mean)[others]
        return rows - rows @ basis @ basis.T

    def products(self, layer: int) -> np.ndarray:
        """Those of `Likelihoods`."""
        rows = np.delete(self._projected(layer), 1, axis=0)
        return rows @ rows.T / self._scale

    def profile(self, layer: int, smoothed: bool = False) -> Profile:
        """The layer's relaxation is swapped for one at each other time.

        The traces are nearly linear in its step and in the other unknowns, so those are solved for at once. A
        `smoothed` relaxation is not the place's own best fit, so its profile is that of traces without noise.
        """
        layers, rows = self.layers, self._projected(layer)
        rows[0] *= not smoothed
        without, poles = rows[0] - rows[1], rows[2:]

        # A step that is given has a log-normal prior, so Newton's method finds its best logarithm.
        information = (poles**2).sum(axis=1) / self._scale + 1e-300
        by_data = -poles @ without / self._scale / information
        mean, bounds = (self.parameters if smoothed else layers.prior_mean)[layer, STEP], layers.bounds[:, layer, STEP]
        precision = max(layers.prior_sd[layer, STEP], 1e-6) ** -2.0
        log_step = np.log(np.clip(by_data, *np.exp(bounds)))
        for _ in range(_NEWTON_STEPS):
            step = np.exp(log_step)
            hessian = information * step * (step + np.maximum(step - by_data, 0)) + precision
            gradient = information * step * (step - by_data) + precision * (log_step - mean)
            log_step = np.clip(log_step - np.clip(gradient / hessian, -1, 1), *bounds)
        step = np.exp(log_step)
        rise = (((without + step[:, None] * poles) ** 2).sum(axis=1) - rows[0] @ rows[0]) / self._scale
        rise += precision * ((log_step - mean) ** 2 - (self.parameters[layer, STEP] - mean) ** 2)
        evidence = float((information * np.maximum(by_data, 0) ** 2).max())
        offsets = self._offsets[layer]
        rise, step, step_se = (one.reshape(offsets.shape) for one in (rise, step, step / np.sqrt(hessian)))
        return Profile(offsets, rise, step, step_se, evidence)

    def region(self, layer: int, shrink: np.ndarray | None = None) -> Region:
        """After smoothing, the variances of ln(step) and ln(tau) are `shrink` times the place's own."""
        by_step, by_tau = np.ones(2) if shrink is None else shrink
        reach = Z_95 * np.outer(self.error[layer, [STEP, TAU]] * np.sqrt([by_step, by_tau]), [1, 1])
        log_step, log_tau = self.parameters[layer, [STEP, TAU]]
        steps, offsets = np.exp(log_step) * (1 + reach[STEP] * [-1, 1]), np.zeros(2)
        if self.layers.table.empty[layer, TAU]:
            profile = self.profile(layer, shrink is not None)
            reach[TAU] = intervals.half_widths(profile.offsets, profile.chi_squared / by_tau)
            if profile.evidence < Z_95**2 * by_step:  # There may be no relaxation at all, and then any tau would do.
                reach[TAU] = np.inf
            room = Z_95**2 * by_step - profile.chi_squared
            margins = np.outer([-1, 1], profile.step_se[room > 0] * np.sqrt(room[room > 0]))
            steps = np.append(steps, profile.step[room > 0] + margins)
            offsets = np.append(offsets, [profile.offsets[room > 0]] * 2)
        log_steps = np.log(np.clip(steps, 1e-9, np.exp(self.layers.bounds[1, layer, STEP])))
        reach[STEP] = log_step - log_steps.min(), log_steps.max() - log_step
        return Region(np.abs(reach), np.column_stack([log_steps, log_tau + offsets]))

    def stretch(self, layer: int) -> np.ndarray:
        """How many times further than the `region` the intervals go, when the other unknowns are truly fitted again.

        The relaxations of adjacent layers trade off along a curved valley, which a straight line soon leaves. So each
        end is held, the rest fitted, and the end moved out until chi-squared has risen as it should.
        """
        layers, stretch = self.layers, np.ones((2, 2))
        for (column, side), reach in np.ndenumerate(self.region(layer).reach):
            room = abs(layers.bounds[side, layer, column] - self.parameters[layer, column])
            if not (layers.table.empty[layer, column] and 0 < reach < room):
                continue
            free, trial = layers.free.copy(), self.fit.at(self.parameters)
            free[layer, column] = False
            following = self._covariance.reshape(2 * free.shape)[layer, column]
            move, factor = following / following[layer, column] * (2 * side - 1) * reach, 1.0
            for _ in range(_REFITS[0]):
                trial.parameters = np.clip(self.parameters + factor * move, *layers.bounds)
                trial.optimise(_REFITS[1], free, _NEAR_ENOUGH * Z_95**2 / 2)
                factor = min(Z_95 / np.sqrt(max((trial.phi - self.fit.phi) / self._scale, 1e-9)), 2)
                move = trial.parameters - self.parameters
                stretch[column, side] = max(factor * abs(move[layer, column]) / reach, 1)
                if factor < 1 + _NEAR_ENOUGH:
                    break
        return stretch

    @cached_property
    def _given_sizes(self) -> np.ndarray:
        """What doubling each given value would add to its parameter, to first order."""
        sizes = np.ones_like(self.parameters)
        sizes[:, [EPS_INF, SIGMA]] = self.fit.prior_mean[:, [EPS_INF, SIGMA]]
        return sizes

    @cached_property
    def shifts(self) -> np.ndarray:
        """How each parameter moves if a given value is held `GIVEN_ERROR` wrong, as (layers, columns, given values)."""
        given = self.layers.given
        following = self._inverse(self.layers.free & ~given) @ self._hessian[:, given.ravel()]
        moved = (np.eye(given.size)[:, given.ravel()] - following) * GIVEN_ERROR * self._given_sizes[given]
        return moved.reshape(*given.shape, -1)

    @cached_property
    def contradicted(self) -> bool:
        uncertain = self.layers.free & self.layers.given
        offset = (self.parameters - self.fit.prior_mean)[uncertain]
        return bool(
            offset @ inverse(self._scale * self._covariance[_among(uncertain)]) @ offset > _CONFLICT_CHI_SQUARED
            and (np.abs(offset) > _CONFLICT_FRACTION * self._given_sizes[uncertain]).any()
        )


def _among(cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """The rows and columns of these parameters, in a matrix of them all."""
    return np.ix_(cells.ravel(), cells.ravel())
