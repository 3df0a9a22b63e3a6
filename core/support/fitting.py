"""Many small least-squares problems at once. scipy would take them one at a time."""

from __future__ import annotations

from typing import Callable

import numpy as np

#: From parameters (problems, parameters) and the problems' numbers, to weighted residuals (problems, data) and
#: their derivatives (problems, parameters, data).
Evaluate = Callable[[np.ndarray, np.ndarray], "tuple[np.ndarray, np.ndarray]"]

#: A problem is solved when a step changes its misfit by less than this share.
_TOLERANCE = 1e-9


def fit_batch(
    evaluate: Evaluate, start: np.ndarray, low: np.ndarray, high: np.ndarray, steps: int = 80
) -> tuple[np.ndarray, np.ndarray]:
    """Levenberg-Marquardt within bounds. Returns the parameters and the sum of squares of each problem."""
    best, rows = np.clip(start, low, high), np.arange(len(start))
    misfit, gradient, curvature = _quadratic(*evaluate(best, rows))
    damping, identity = np.full(len(start), 1e-4), np.eye(start.shape[1])
    for _ in range(steps):
        if not len(rows):
            break
        now, slope, bend = best[rows], gradient[rows], curvature[rows]
        free = ~(((now <= low) & (slope > 0)) | ((now >= high) & (slope < 0)))
        diagonal = np.einsum("nii->ni", bend) * damping[rows, None] + 1e-30
        matrix = bend * free[:, None] * free[:, :, None] + identity * (diagonal + ~free)[:, None]
        trial = np.clip(now - np.linalg.solve(matrix, (slope * free)[..., None])[..., 0], low, high)
        found = _quadratic(*evaluate(trial, rows))
        gain = misfit[rows] - found[0]
        better = gain > 0
        for kept, new in zip((best, misfit, gradient, curvature), (trial, *found)):
            kept[rows[better]] = new[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.2, 8.0), 1e-9)
        rows = rows[(np.abs(gain) > _TOLERANCE * misfit[rows]) & (damping[rows] < 1e6)]
    return best, misfit


def _quadratic(residual: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return (
        np.einsum("nd,nd->n", residual, residual),
        np.einsum("npd,nd->np", jacobian, residual),
        np.einsum("npd,nqd->npq", jacobian, jacobian),
    )


def quadratic_form(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """``v M v`` for each vector along the last axis."""
    return ((vectors @ matrix) * vectors).sum(axis=-1)
