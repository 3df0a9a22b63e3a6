"""Lateral averaging: which measurements lie around a place, and how much each counts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..support.running import spans
from ..survey.model import Line

#: Only sizes lateral distances, such as the default averaging radius.
TYPICAL_M_NS = 0.1


def fresnel_radius_m(lines: Sequence[Line], time_ns: float, period_ns: float) -> float:
    """The Fresnel radius in typical ground, which averaging costs no resolution; at least a few traces."""
    fresnel_m = TYPICAL_M_NS / 2 * np.sqrt(max(time_ns, period_ns) * period_ns)
    return float(max(fresnel_m, 2.5 * np.median(np.nan_to_num([line.spacing_m for line in lines]))))


def quick_tree(places: np.ndarray) -> cKDTree:
    """Built several times faster than a balanced one, and as quick to ask on the even spread of a survey."""
    return cKDTree(places, balanced_tree=False, compact_nodes=False)


def square_numbers(places: np.ndarray, size: float) -> np.ndarray:
    """For places that are not negative: which of the occupied squares of this side each lies in."""
    column, row = np.floor(places / size + 1e-6).astype(np.int64).T
    return np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]


def group_places(places_m: np.ndarray, size_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the places in each square of this side, and the number of each place's square."""
    group = square_numbers(places_m - places_m.min(axis=0), max(size_m, 1e-3))
    count = np.bincount(group)
    return np.column_stack([np.bincount(group, values) / count for values in places_m.T]), group


def ground_shares(places_m: np.ndarray, count: np.ndarray, size_m: float) -> np.ndarray:
    """The factor on each measurement's `count` of traces that makes it weigh its ground: 1, or less at a halt.

    No square of side `size_m` counts for more than two well-covered ones, as where two lines cross.
    """
    square = square_numbers(places_m - places_m.min(axis=0), max(size_m, 1e-3))
    traces = np.bincount(square, count)
    return np.minimum(2 * np.percentile(traces, 75) / traces, 1)[square]


class Neighbourhoods:
    """Weights that average measurements within a radius, across lines as well as along them.

    A measurement stands for `count` traces, of which a halt's surplus does not count. Averages are taken at the
    measurements' own places, or at `centres`; a centre with none in the radius takes the nearest within `reach_m`.
    """

    def __init__(
        self,
        places_m: np.ndarray,
        count: np.ndarray,
        radius_m: float,
        centres: np.ndarray | None = None,
        reach_m: float = 0.0,
    ) -> None:
        self._count = count * ground_shares(places_m, count, radius_m / 2)
        self._radius_m, self._reach_m = radius_m, reach_m
        self._tree, self._own = quick_tree(places_m), centres is None
        self._centres = places_m if centres is None else centres
        probe = places_m[:: max(len(count) // 200, 1)]
        crowd = self._tree.query_ball_point(probe, radius_m, return_length=True).max()
        self.pieces = spans(len(self._centres), int(np.clip(500_000 // crowd, 16, 4096)))

    def mean(self, values: np.ndarray, piece: tuple[int, int]) -> np.ndarray:
        """The averages of `values`, which have a row a measurement, at some of the centres."""
        row, member, weight, _ = self.pairs(*piece)
        return sparse.csr_matrix((weight, (row, member)), shape=(piece[1] - piece[0], len(values))) @ values

    def pairs(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Row (from `start`), measurement, weight and distance of each pair. The weights of a row sum to 1."""
        rows, centres = np.arange(stop - start), self._centres[start:stop]
        if self._radius_m == 0 and self._own:
            return rows, rows + start, np.ones(len(rows)), np.zeros(len(rows))
        found = cKDTree(centres).sparse_distance_matrix(self._tree, self._radius_m, output_type="ndarray")
        found = found[found["v"] < self._radius_m]
        row, member, distance = found["i"], found["j"], found["v"]
        weight = (1 - (distance / self._radius_m) ** 2) * self._count[member]
        alone = np.flatnonzero(np.bincount(row, minlength=len(rows)) == 0)
        if len(alone):
            away, nearest = self._tree.query(centres[alone])
            near = away <= self._reach_m
            row, member = np.append(row, alone[near]), np.append(member, nearest[near])
            weight, distance = np.append(weight, np.ones(near.sum())), np.append(distance, away[near])
        return row, member, weight / np.bincount(row, weight)[row], distance
