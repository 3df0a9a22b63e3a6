"""Reflection tomography of layers with sharp boundaries (Bishop and others, 1985; Stork, 1992).

The parameters m are those of `DippingLayers`. Each reflection also has a static at each gather: a time that all its
offsets share, as where a thin bed changes the wavelet. Gauss-Newton steps minimise

    phi = sum w (t_picked - t(m))^2 + sum (nu + 1) / 2 ln(1 + (D m)^2 / (nu tau^2))

The weights w are Cauchy's, on a scale taken from the residuals. D gives the lateral differences of slownesses, and the
curvature of boundaries. Their prior is Student's t, which smooths small changes but lets a zone keep its edges. Its
weights are variational: ``(nu + 1) / (nu tau^2 + (D m)^2 + var(D m))``, with the posterior variance, so that ground
which the data do not see is not taken to be even.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse

from ..physics.dipping_rays import DippingLayers
from ..support.robust import cauchy_weight, mad_sigma

#: The degrees of freedom nu of the priors.
#: Empirical: judgement.
_FREEDOM = 3.0
#: The scale tau of a slowness's relative change between nodes: in a cover, and in the deepest layer, which is mapped.
#: Empirical: full-wave gathers over bedded ground.
_COVER_CHANGE, _TARGET_CHANGE = 0.008, 0.015
#: That of the surface delay's change between nodes, and of its size, in periods.
#: Empirical: judgement.
_DELAY_CHANGE, _DELAY_SIZE = 0.01, 0.05
#: That of a boundary's second difference, in wavelengths of the layer above, and of a static, in periods.
#: Empirical: full-wave gathers over a channel.
_CURVATURE, _STATIC = 0.05, 0.02
#: Until the first fit has shown the ground, the priors are this many times wider.
#: Empirical: judgement.
_FIRST_WIDTH = 3.0
#: No time is known better than this, in periods.
#: Empirical: judgement.
_MIN_SIGMA = 0.002
#: The scale of Cauchy's weights in standard deviations, for 95 % efficiency (Holland and Welsch, 1977).
_CAUCHY = 2.385
#: The weights are estimated this many times for each set of picks.
_REWEIGHTINGS = 3
#: A step changes no slowness by more than this factor.
_MAX_FACTOR = 1.3


@dataclass(frozen=True)
class Times:
    """The picks of one reflection, less the model's times, and the Jacobian by all parameters.

    `weight` is inversely proportional to a pick's variance, and `gather` and `offset_group` number the places and the
    ranges of offset, which may differ in their scatter. `redundancy` gathers share their errors, and so count as one.
    `bias_ns` is the size of an error that the scatter does not show.
    """

    residual_ns: np.ndarray
    jacobian: sparse.csr_matrix
    weight: np.ndarray
    gather: np.ndarray
    offset_group: np.ndarray
    redundancy: float
    bias_ns: np.ndarray


@dataclass
class _Prior:
    row: int
    order: int
    scale: float
    precision: np.ndarray | float = 0.0


class Tomography:
    """`parameters` are those of `DippingLayers`, and `statics_ns` is (reflections, gathers)."""

    def __init__(self, start: DippingLayers, gathers: int, period_ns: float) -> None:
        self.nodes, self.layers = start.nodes, len(start.parameters) // 2
        self.parameters = start.parameters.copy()
        self.statics_ns = np.zeros((self.layers, gathers))
        self._period_ns = period_ns
        self._slowness_rows = np.s_[1 : 2 * self.layers : 2]
        self._first_slowness = start.parameters[self._slowness_rows].copy()
        self._priors = [_Prior(0, 1, _DELAY_CHANGE * period_ns), _Prior(0, 0, _DELAY_SIZE * period_ns)]
        for layer, slowness in enumerate(np.median(self._first_slowness, axis=1)):
            change = _TARGET_CHANGE if layer == self.layers - 1 else _COVER_CHANGE
            self._priors += [
                _Prior(1 + 2 * layer, 1, change * slowness),
                _Prior(2 + 2 * layer, 2, _CURVATURE * period_ns / slowness),
            ]
        for prior in self._priors:
            prior.precision = (_FIRST_WIDTH * prior.scale) ** -2
        self.covariance = np.zeros((self.parameters.size,) * 2)
        #: For each reflection, the standard error of a pick of full weight.
        self.sigma_ns = np.zeros(self.layers)
        self._weighted: list[sparse.csr_matrix] = []

    @property
    def model(self) -> DippingLayers:
        return DippingLayers(self.nodes, self.parameters)

    def block(self, row: int) -> slice:
        """Where a row of `parameters` lies once they are flattened."""
        return np.s_[row * self.nodes.count : (row + 1) * self.nodes.count]

    def update(self, times: Sequence[Times], *, adapt: bool) -> None:
        """One Gauss-Newton step, by iteratively reweighted least squares. `adapt` lets the priors' weights follow."""
        step = np.zeros(self.parameters.size)
        totals_ns = [one.residual_ns + own[one.gather] for one, own in zip(times, self.statics_ns)]
        for _ in range(_REWEIGHTINGS):
            hessian, gradient = self._prior_equations()
            self._weighted = []
            for layer, one in enumerate(times):
                precision = self._precision(layer, one, totals_ns[layer] - one.jacobian @ step)
                self._weighted.append((precision @ one.jacobian).T.tocsr())
                hessian += (self._weighted[-1] @ one.jacobian).toarray()
                gradient += self._weighted[-1] @ totals_ns[layer]
            factor = linalg.cholesky(hessian, lower=True, overwrite_a=True, check_finite=False)
            step = linalg.cho_solve((factor, True), gradient, check_finite=False)
        for layer, one in enumerate(times):
            self._precision(layer, one, totals_ns[layer] - one.jacobian @ step)
        lower = linalg.lapack.dpotri(factor, lower=1)[0]
        self.covariance = lower + np.tril(lower, -1).T
        step = step.reshape(self.parameters.shape)
        largest = np.abs(step / np.where(self.parameters == 0, 1, self.parameters))[self._slowness_rows].max()
        self.parameters += step * min(1, (1 - 1 / _MAX_FACTOR) / (largest + 1e-30))
        for prior in self._priors if adapt else ():
            own = self.covariance[self.block(prior.row), self.block(prior.row)]
            variance = np.diag(np.diff(np.diff(own, prior.order, axis=0), prior.order, axis=1))
            square = np.diff(self.parameters[prior.row], prior.order) ** 2
            prior.precision = (_FREEDOM + 1) / (_FREEDOM * prior.scale**2 + square + variance)

    def response(self, changes_ns: Sequence[np.ndarray]) -> np.ndarray:
        """How the parameters would move with these changes to each reflection's picks: ``C J^T W dt``."""
        pull = sum(weighted @ change_ns for weighted, change_ns in zip(self._weighted, changes_ns))
        return (self.covariance @ pull).reshape(self.parameters.shape)

    def _precision(self, layer: int, times: Times, misfit_ns: np.ndarray) -> sparse.csr_matrix:
        """The inverse covariance of the picks, with the statics eliminated: ``W - w w^T / (sum(w) + 1 / tau^2)``.

        The statics are estimated on the way.
        """
        static_ns, scale_ns = self.statics_ns[layer], _STATIC * self._period_ns
        weight = times.weight
        for _ in range(2):
            total = np.bincount(times.gather, weight)
            mean_ns = np.bincount(times.gather, weight * misfit_ns) / (total + 1e-30)
            weight = self._weights(layer, times, misfit_ns - mean_ns[times.gather])
        total = np.bincount(times.gather, weight) + (_FREEDOM + 1) / (_FREEDOM * scale_ns**2 + mean_ns**2)
        members = sparse.csr_matrix((weight, (times.gather, np.arange(len(weight)))))
        static_ns[:] = members @ misfit_ns / total
        return (sparse.diags(weight) - members.T @ sparse.diags(1 / total) @ members).tocsr() / times.redundancy

    def _weights(self, layer: int, times: Times, misfit_ns: np.ndarray) -> np.ndarray:
        used = times.weight > 0
        if not used.any():
            return times.weight
        misfit_ns = misfit_ns * np.sqrt(times.weight)
        self.sigma_ns[layer] = max(mad_sigma(misfit_ns[used], 0), _MIN_SIGMA * self._period_ns)
        sigma_ns = np.full(len(used), self.sigma_ns[layer])
        for group in np.unique(times.offset_group[used]):
            own = used & (times.offset_group == group)
            sigma_ns[own] = max(mad_sigma(misfit_ns[own], 0), self.sigma_ns[layer])
        # Rays fail over whole stretches, as where an edge diffracts. There the few picks that fit are no better.
        total, count = (
            ndimage.gaussian_filter1d(np.bincount(times.gather, one * used), times.redundancy / 2)
            for one in (np.abs(misfit_ns), 1.0)
        )
        nearby_ns = np.sqrt(np.pi / 2) * total / (count + 1e-9)
        variance = np.maximum(sigma_ns, nearby_ns[times.gather]) ** 2 + times.weight * times.bias_ns**2
        return times.weight * cauchy_weight(misfit_ns, _CAUCHY * np.sqrt(variance)) / variance

    def _prior_equations(self) -> tuple[np.ndarray, np.ndarray]:
        hessian, gradient = np.zeros(self.covariance.shape), np.zeros(self.parameters.shape)
        for prior in self._priors:
            difference = np.diff(np.eye(self.nodes.count), prior.order, axis=0)
            own = (difference.T * prior.precision) @ difference
            hessian[self.block(prior.row), self.block(prior.row)] += own
            gradient[prior.row] -= own @ self.parameters[prior.row]
        # Where no ray passes, a slowness stays within about its own size of the start, and a step of a boundary within
        # a hundred wavelengths.
        damping = np.zeros(self.parameters.shape)
        damping[self._slowness_rows] = self._first_slowness**-2 / self.nodes.count
        damping[2 : 1 + 2 * self.layers : 2] = (self._first_slowness / (100 * self._period_ns)) ** 2
        hessian[np.diag_indices_from(hessian)] += damping.ravel()
        rows = self._slowness_rows
        gradient[rows] -= damping[rows] * (self.parameters[rows] - self._first_slowness)
        return hessian, gradient.ravel()
