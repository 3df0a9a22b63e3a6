"""The relaxation of one layer at all places together: a laterally constrained inversion.

With ``m_i`` the logarithms of ``eps_dc - eps_inf`` and of tau at place i, it minimises

    Phi = sum_i w_i chi2_i(m_i) + sum_ij (m_i - m_j)' V^-1 (m_i - m_j) / d_ij

The second sum is over neighbours ``d_ij`` apart: the prior of a random walk, whose variances grow by the diagonal V for
each unit of distance. ``chi2_i`` is the place's own likelihood with all other unknowns eliminated, and is not taken to
be a parabola. The weights w leave in it only the errors that differ from place to place, as no smoothing lowers others.

For the Hessians H of the data and Q of the prior, the posterior covariance is ``(H + Q)^-1``, and the resolution matrix
is that times H. Each variance in V is lowered until nine places in ten have that parameter to `RANDOM_ERROR`, or until
the marginal likelihood falls, which says that the ground varies more than that. No flag has a say in it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import SuperLU, splu

from ...mapping.neighbourhoods import quick_tree
from ...support.running import Task, spans
from .pooling import RANDOM_ERROR

#: A relaxation's effect on the traces is a Chebyshev series in ln(tau). So many terms are good to a part in 10,000.
TERMS = 26
#: The nodes of that series, from -1 to 1.
NODES = chebyshev.chebpts1(TERMS)
#: The prior standard deviations that are tried for the difference between adjacent places.
#: Empirical: judgement. The first smooths nothing that the data resolve, and the last joins dozens of places.
_ROUGHNESS = np.geomspace(1.28, 0.02, 13)
#: Places are neighbours within this many spacings, which takes in the diagonals of a grid.
_NEIGHBOURS = 1.75
#: The marginal likelihood has fallen if -2 ln of it has risen by this much: one standard error.
_WORSE = 1.0
#: The percentage of places that are to reach the wanted error.
_MOST_PLACES = 90
#: The most Gauss-Newton steps for each roughness, and halvings of each step.
#: Empirical: judgement.
_MAX_STEPS = 12
#: A step ends the search if it lowers Phi by less than this for each place.
#: Empirical: judgement.
_MIN_GAIN = 0.002
#: The resolution is the width of a feature in whose middle the map shows this much of its contrast.
_SHOWN = 0.75
#: Pooling at each place, and interpolation between places, add this many spacings to it in quadrature.
#: They blur with a standard deviation of 0.48 spacings, and on a grid a disc of 3.33 of those holds three quarters.
_BLUR = 1.25
#: The typical error and resolution are those of about this many places.
_PROBES = 30
_PLACES_AT_ONCE = 64


@dataclass(frozen=True)
class Likelihoods:
    """``chi2 = |r + sum_k c_k p_k|^2 + precision (m - mean)^2``, with a row for each place.

    r is the residual of the place's `own` fit, and p_k the change of it with a relaxation at the k-th of the `NODES`,
    which span the `bounds` of ln(tau). `products` are those of (r, p_1, p_2, ...) with each other. The coefficients c
    swap the own relaxation for that of m. `precision` is 0 for a parameter that is sought.
    """

    own: np.ndarray
    products: np.ndarray
    bounds: np.ndarray
    mean: np.ndarray
    precision: np.ndarray

    def linearise(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each place's chi-squared, and half its gradient and Gauss-Newton Hessian."""
        rows = np.zeros((len(parameters), 3, 1 + TERMS))
        rows[:, 1:, 1:] = self._relaxation(parameters)
        rows[:, 0, 0], rows[:, 0, 1:] = 1, rows[:, 1, 1:] - self._relaxation(self.own)[:, 0]
        found, offset = rows @ self.products @ rows.transpose(0, 2, 1), parameters - self.mean
        return (
            found[:, 0, 0] + offset**2 @ self.precision,
            found[:, 0, 1:] + offset * self.precision,
            found[:, 1:, 1:] + np.diag(self.precision),
        )

    def _relaxation(self, parameters: np.ndarray) -> np.ndarray:
        """Its coefficients, which are their own derivative by ln(step), and their derivative by ln(tau)."""
        middle, half = self.bounds[:, 1].mean(), np.ptp(self.bounds[:, 1]) / 2 + 1e-9
        series = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))
        terms = chebyshev.chebvander((parameters[:, 1] - middle) / half, TERMS - 1)
        both = np.stack([terms @ series, terms[:, :-1] @ chebyshev.chebder(series) / half], axis=1)
        return np.exp(parameters[:, 0])[:, None, None] * both


class Joint(NamedTuple):
    """`left` is the fraction of each parameter's random variance that the smoothing leaves, as (places, 2).

    For each of the two, `roughness` is the prior standard deviation of the difference between adjacent places.
    """

    parameters: np.ndarray
    left: np.ndarray
    roughness: np.ndarray
    resolution_m: list[float]


class _Solution(NamedTuple):
    parameters: np.ndarray
    phi: float
    hessians: np.ndarray
    factors: SuperLU

    def covariance(self, places: np.ndarray) -> np.ndarray:
        """Of these places with all, as (these, 2, all, 2)."""
        unit = np.zeros((self.parameters.size, len(places), 2))
        unit[2 * places[:, None] + [0, 1], np.arange(len(places))[:, None], [0, 1]] = 1
        return self.factors.solve(unit.reshape(len(unit), -1)).T.reshape(len(places), 2, -1, 2)

    def variances(self, places: np.ndarray) -> np.ndarray:
        return self.covariance(places)[np.arange(len(places)), :, places].diagonal(axis1=1, axis2=2)


def invert(data: Likelihoods, weights: np.ndarray, places_m: np.ndarray, spacing_m: float, task: Task) -> Joint:
    """For places that are about `spacing_m` apart."""
    count, sought = len(places_m), data.precision == 0
    pairs = quick_tree(places_m).query_pairs(_NEIGHBOURS * spacing_m, output_type="ndarray").T
    apart = np.maximum(np.linalg.norm(places_m[pairs[0]] - places_m[pairs[1]], axis=1) / spacing_m, 0.5)
    links = sparse.csr_matrix((1 / apart, tuple(pairs)), shape=(count, count))
    differences, rank = laplacian(links + links.T), count - connected_components(links, directed=False)[0]
    probes = np.arange(0, count, count // _PROBES + 1)

    def solved(notches: np.ndarray, start: np.ndarray) -> tuple[_Solution, float]:
        """Also -2 ln of the marginal likelihood, by Laplace's approximation."""
        task.step(0.0)
        variances = _ROUGHNESS[notches] ** 2
        one = _solve(data, weights, sparse.kron(differences, sparse.diags(sought / variances), "csc"), start)
        return one, one.phi + np.log(np.abs(one.factors.U.diagonal())).sum() + rank * sought @ np.log(variances)

    notches, smoothing, above_least = np.zeros(2, int), sought.copy(), np.zeros(2)
    found, evidence = solved(notches, data.own)
    for _ in _ROUGHNESS[1:]:
        smoothing &= np.percentile(found.variances(probes), _MOST_PLACES, axis=0) > RANDOM_ERROR**2
        for column in np.flatnonzero(smoothing)[::-1]:
            tried = notches + (np.arange(2) == column)
            trial, its_evidence = solved(tried, found.parameters)
            above_least[column] = max(above_least[column] + its_evidence - evidence, 0)
            smoothing[column] = above_least[column] <= _WORSE
            if smoothing[column]:
                found, evidence, notches = trial, its_evidence, tried

    variances = [found.variances(np.arange(*span)) for span, _ in task.each(spans(count, _PLACES_AT_ONCE))]
    alone = np.linalg.inv(found.hessians + _within(data.bounds)).diagonal(axis1=1, axis2=2)
    left = np.minimum(np.concatenate(variances) / alone, 1)
    averaging = np.einsum("pcnq,ncq->cpn", found.covariance(probes), found.hessians)
    resolution_m = [_resolution_m(rows, places_m, probes, spacing_m) for rows in averaging]
    return Joint(found.parameters, left, _ROUGHNESS[notches], resolution_m)


def _within(bounds: np.ndarray) -> np.ndarray:
    """The precision of a parameter of which only its bounds are known. It keeps the equations solvable."""
    return np.diag((np.ptp(bounds, axis=0) + 1e-6) ** -2.0)


def _solve(data: Likelihoods, weights: np.ndarray, prior: sparse.csc_matrix, start: np.ndarray) -> _Solution:
    """Gauss-Newton within the bounds. A step is halved until it lowers Phi."""
    count = len(start)

    def linearise(parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        chi_squared, gradient, hessians = data.linearise(parameters)
        pull = (prior @ parameters.ravel()).reshape(-1, 2)
        phi = weights @ chi_squared + (pull * parameters).sum()
        return phi, weights[:, None] * gradient + pull, weights[:, None, None] * hessians

    def factorise(blocks: np.ndarray) -> SuperLU:
        own = sparse.bsr_matrix((blocks + _within(data.bounds), np.arange(count), np.arange(count + 1)), prior.shape)
        return splu(own.tocsc() + prior)

    parameters, (phi, gradient, hessians) = start, linearise(start)
    for _ in range(_MAX_STEPS):
        held = np.where(gradient > 0, parameters <= data.bounds[0], parameters >= data.bounds[1])
        step = -factorise(hessians + 1e12 * held[..., None] * np.eye(2)).solve(gradient.ravel()).reshape(-1, 2)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        for halvings in range(_MAX_STEPS):
            trial = np.clip(parameters + step / 2**halvings, *data.bounds)
            if (gain := phi - (there := linearise(trial))[0]) > 0:
                parameters, (phi, gradient, hessians) = trial, there
                break
        if not gain > _MIN_GAIN * count:
            break
    return _Solution(parameters, phi, hessians, factorise(hessians))


def _resolution_m(averaging: np.ndarray, places_m: np.ndarray, probes: np.ndarray, spacing_m: float) -> float:
    """From rows of the resolution matrix. A place stands for the ground within half a spacing of it."""
    widths_m = []
    for weights, probe in zip(averaging, probes):
        away_m = np.linalg.norm(places_m - places_m[probe], axis=1)
        order = away_m.argsort()
        shown = np.maximum.accumulate(np.cumsum(weights[order]))
        widths_m.append(2 * np.interp(_SHOWN * shown[-1], shown, away_m[order]) + spacing_m)
    return round(float(np.hypot(np.median(widths_m), _BLUR * spacing_m)), 1)
