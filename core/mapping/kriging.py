"""Ordinary kriging in a moving neighbourhood, with a variogram fitted to the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree

_NEIGHBOURS = 32
_LAGS = 12
_ANCHORS = 1500


@dataclass(frozen=True)
class Variogram:
    """Matern 3/2 with a nugget: smooth near the origin, like a field that the radar's footprint has averaged."""

    nugget: float
    sill: float
    length: float

    def covariance(self, distance: np.ndarray) -> np.ndarray:
        """Of the field itself, without the nugget."""
        scaled = distance / self.length
        return self.sill * (1 + scaled) * np.exp(-scaled)


def fit_variogram(tree: cKDTree, values: np.ndarray) -> Variogram:
    """Fit the lags that the kriging neighbourhoods span, with most weight on the shortest."""
    anchors = np.unique(np.linspace(0, len(values) - 1, _ANCHORS).astype(int))
    distance, other = tree.query(tree.data[anchors], min(6 * _NEIGHBOURS, len(values)))
    distance, halves = distance[:, 1:].ravel(), ((values[other[:, 1:]] - values[anchors, None]) ** 2 / 2).ravel()
    lag_class = np.minimum(np.sqrt(distance / (np.percentile(distance, 90) * 1.001)) * _LAGS, _LAGS).astype(int)
    count = np.bincount(lag_class, minlength=_LAGS)[:_LAGS]
    lag, gamma = (
        np.bincount(lag_class, column)[np.flatnonzero(count)] / count[count > 0] for column in (distance, halves)
    )
    if not gamma.any():
        return Variogram(0.0, 0.0, float(lag.max()))
    weight = np.sqrt(count[count > 0]) / (gamma + 1e-3 * gamma.max()) / np.sqrt(lag)
    fits = []
    for length in np.geomspace(lag.min() / 2, 4 * lag.max(), 24):
        shape = 1 - Variogram(0, 1, length).covariance(lag)
        (nugget, sill), misfit = nnls(np.column_stack([weight, weight * shape]), weight * gamma)
        fits.append((misfit, float(nugget), float(sill), float(length)))
    return Variogram(*min(fits)[1:])


def kriging_weights(tree: cKDTree, model: Variogram, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each target: indices of its neighbours, their weights, and the variance of the estimate."""
    count = min(_NEIGHBOURS, tree.n)
    distance, index = tree.query(targets, count)
    scale = model.sill + model.nugget
    if scale == 0:
        return index, np.full(index.shape, 1 / count), np.zeros(len(targets))
    x, y = tree.data[index, 0], tree.data[index, 1]
    system = np.ones((len(targets), count + 1, count + 1))
    system[:, :count, :count] = (
        model.covariance(np.hypot(x[:, :, None] - x[:, None], y[:, :, None] - y[:, None])) / scale
    )
    system[:, :count, :count] += np.eye(count) * (model.nugget / scale + 1e-8)
    system[:, count, count] = 0
    right = np.column_stack([model.covariance(distance) / scale, np.ones(len(targets))])
    solution = np.linalg.solve(system, right[:, :, None])[:, :, 0]
    variance = model.sill - scale * (solution * right).sum(axis=1)
    return index, solution[:, :count], np.maximum(variance, 0)
