"""Lateral averages of the levels of patches."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from scipy import sparse

from ...mapping.neighbourhoods import Neighbourhoods, group_places
from ...support.running import Task, run_blocks
from .departures import Departures, Levels

Columns = TypeVar("Columns")
_ALL = np.s_[:]


def rows_of(columns: Columns, rows: np.ndarray | slice) -> Columns:
    """Some rows of a data class of arrays."""
    return type(columns)(**{name: values[rows] for name, values in vars(columns).items()})


def average(
    patches: Departures,
    radius_m: float,
    task: Task,
    centres_m: np.ndarray | None = None,
    chosen: np.ndarray | slice = _ALL,
    reach_m: float = 0.0,
) -> Levels:
    """The mean of the `chosen` patches around each centre; by default, around each patch.

    Decibels are averaged, not power, so that a cobble's bright diffraction cannot speak for its neighbours. Weights are
    less where fewer traces are in reach. A centre with none in the radius takes the nearest within `reach_m`.
    """
    levels, centres_m = rows_of(patches.levels, chosen), patches.places_m if centres_m is None else centres_m
    squares_m, square = group_places(patches.places_m[chosen], radius_m / 3)
    count = np.bincount(square, patches.count[chosen])
    share = (patches.count[chosen] / count[square]).astype(np.float32)
    to_squares = sparse.csr_matrix((share, (square, np.arange(len(square)))))
    columns = [
        levels.weights * levels.departure,
        levels.weights,
        levels.upper_db,
        levels.record_weights * levels.record_db,
        levels.record_weights,
        levels.noise_db,
        levels.base_shift_ns,
        levels.base_margin_db,
    ]
    sums = np.hstack([to_squares @ values.reshape(len(square), -1) for values in columns])
    around = Neighbourhoods(squares_m, count, radius_m, centres_m, reach_m)
    means, traces = np.empty((len(centres_m), sums.shape[1]), np.float32), np.empty(len(centres_m))

    def piece(span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        row, member, weight, _ = around.pairs(*span)
        mean = sparse.csr_matrix((weight.astype(np.float32), (row, member)), shape=(span[1] - span[0], len(sums)))
        return mean @ sums, 1 / (np.bincount(row, weight**2 / count[member], mean.shape[0]) + 1e-30)

    for span, found in zip(around.pieces, run_blocks(piece, around.pieces, task)):
        means[slice(*span)], traces[slice(*span)] = found
    parts = np.split(means, np.cumsum([values[0].size for values in columns])[:-1], axis=1)
    result = Levels(*(part.reshape(-1, *values.shape[1:]) for part, values in zip(parts, columns)))
    result.departure[:] /= result.weights + 1e-30
    result.record_db[:] /= result.record_weights + 1e-30
    result.weights[:] *= np.minimum(traces / np.median(traces), 1)[:, None, None]
    return result
