"""Reflected rays through layers that change sideways, and the derivatives of their times.

A ray is straight within each layer, and its corners lie where Fermat's principle puts them. Its time is

    t = sum(L mean(s)) + d(source) + d(receiver)

over the legs, of length L and slowness s, with a surface delay d. As the time is stationary, its derivatives need no
change of the path (Bishop and others, 1985, Geophysics, 50, 903-923).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

#: The uniform cubic B-spline: the coefficients of 1, u, u^2 and u^3, for the four nodes about a place.
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
#: Gauss-Legendre quadrature along a leg.
_FRACTIONS, _SHARES = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_NEWTON_STEPS = 4
#: Splines are tabulated this many times between nodes.
_TABLE_STEPS = 16


@dataclass(frozen=True)
class Nodes:
    """The nodes of uniform cubic B-splines along a line. Beyond them, a spline keeps its last value."""

    first_m: float
    step_m: float
    count: int

    @classmethod
    def spanning(cls, start_m: float, end_m: float, step_m: float) -> Nodes:
        return cls(start_m - step_m, step_m, int((end_m - start_m) / step_m) + 4)

    @property
    def along_m(self) -> np.ndarray:
        return self.first_m + self.step_m * np.arange(self.count)

    def weights(self, along_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and weights of the four nodes about each place, along a new last axis."""
        place = np.clip((along_m - self.first_m) / self.step_m, 1, self.count - 2 - 1e-9)
        node = place.astype(int)
        u = place - node
        powers = np.stack([np.ones(u.shape), u, u * u, u * u * u], axis=-1)
        return node[..., None] + np.arange(-1, 3), (powers.reshape(-1, 4) @ _CUBIC).reshape(powers.shape)

    def matrix(self, along_m: np.ndarray) -> np.ndarray:
        """What takes values at the nodes to these places: (places, nodes)."""
        matrix = np.zeros((len(along_m), self.count))
        np.put_along_axis(matrix, *self.weights(along_m), axis=1)
        return matrix


@dataclass(frozen=True)
class ReflectedRays:
    """`corners_m` has the places along the line where each ray meets a boundary, as (boundaries met, rays).

    `angle` is that from the vertical in radians, as (2, rays), at which the ray leaves the source and the receiver
    downward. It is positive toward greater distance.
    `jacobian` is the derivative of `time_ns` by the model's parameters, flattened.
    """

    corners_m: np.ndarray
    time_ns: np.ndarray
    angle: np.ndarray
    jacobian: sparse.csr_matrix


@dataclass(frozen=True)
class DippingLayers:
    """`parameters` has a row of node values for the surface delay in ns, and then two for each layer from the top: its
    slowness in ns/m, and the depth of its base below a level datum in m.
    """

    nodes: Nodes
    parameters: np.ndarray

    def reflect(self, layer: int, ends_m: np.ndarray, corners_m: np.ndarray | None = None) -> ReflectedRays:
        """The rays that reflect at the base of a layer, counted from 0.

        `ends_m` is of shape (2, 2, rays): the distance along the line and then the depth, of sources and receivers.
        `corners_m` is a first guess, such as that of a like model.
        """
        down = np.arange(layer + 1)
        legs, met = np.concatenate([down, down[::-1]]), np.concatenate([down, down[-2::-1]])
        table_m = self.nodes.first_m + self.nodes.step_m / _TABLE_STEPS * np.arange(self.nodes.count * _TABLE_STEPS)
        index, weight = self.nodes.weights(table_m)
        values = (self.parameters[:, index] * weight).sum(axis=-1)
        slopes = np.gradient(values, table_m, axis=1)
        tables = np.array([values, slopes, np.gradient(slopes, table_m, axis=1)])

        def look_up(rows: np.ndarray, along_m: np.ndarray) -> np.ndarray:
            """The value, slope and curvature of one parameter for each row of `along_m`."""
            place = np.clip((along_m - table_m[0]) * (_TABLE_STEPS / self.nodes.step_m), 0, len(table_m) - 1)
            nearest = np.rint(place).astype(int)
            value, slope, curvature = tables.reshape(3, -1).take(nearest + len(table_m) * rows[:, None], axis=1)
            aside_m = (place - nearest) * (self.nodes.step_m / _TABLE_STEPS)
            return np.array([value + slope * aside_m, slope + curvature * aside_m, curvature])

        (source_m, receiver_m), surface_m = ends_m
        steps = _NEWTON_STEPS * (1 + (corners_m is None))
        if corners_m is None:
            corners_m = source_m + np.arange(1, len(legs))[:, None] / len(legs) * (receiver_m - source_m)
        for step in range(steps + 1):
            depth_m, dip, curvature = look_up(2 + 2 * met, corners_m)
            x_m, z_m = np.vstack([source_m, corners_m, receiver_m]), np.vstack([surface_m[0], depth_m, surface_m[1]])
            dx_m, dz_m = np.diff(x_m, axis=0), np.diff(z_m, axis=0)
            length_m = np.sqrt(dx_m**2 + dz_m**2 + 1e-6)
            sine, cosine = dx_m / length_m, dz_m / length_m
            slowness, sideways, bend = look_up(1 + 2 * legs, x_m[:-1] + dx_m / 2)
            by_depth = -np.diff(slowness * cosine, axis=0)
            if step == steps:
                break
            # A leg is drawn toward faster ground.
            pull, hold = length_m * sideways / 2, length_m * np.maximum(bend, 0) / 4
            gradient = dip * by_depth - np.diff(slowness * sine, axis=0) + pull[:-1] + pull[1:]
            # How far a corner moves across the leg that arrives at it, and across the one that leaves.
            arriving, leaving = cosine[:-1] - sine[:-1] * dip, cosine[1:] - sine[1:] * dip
            stiffness = slowness / length_m
            diagonal = stiffness[:-1] * arriving**2 + stiffness[1:] * leaving**2 + np.maximum(by_depth * curvature, 0)
            beside = hold[1:-1] - stiffness[1:-1] * leaving[:-1] * arriving[1:]
            move_m = _tridiagonal(diagonal + hold[:-1] + hold[1:] + 1e-6, beside, gradient)
            corners_m = corners_m - np.clip(move_m, -self.nodes.step_m, self.nodes.step_m)

        places_m = (x_m[:-1, None] + dx_m[:, None] * _FRACTIONS[:, None]).reshape(-1, len(source_m))
        paths_m = (length_m[:, None] * _SHARES[:, None]).reshape(places_m.shape)
        # The time is linear in delays and slownesses, whose terms come first.
        rows = np.concatenate([[0, 0], np.repeat(1 + 2 * legs, len(_SHARES)), 2 + 2 * met])
        index, weight = self.nodes.weights(np.vstack([ends_m[0], places_m, corners_m]).T)
        index += (rows * self.nodes.count)[:, None]
        weight *= np.vstack([np.ones((2, len(source_m))), paths_m, by_depth]).T[..., None]
        linear = np.s_[:, : -len(met)]
        time_ns = np.einsum("rtn,rtn->r", weight[linear], self.parameters.ravel()[index[linear]])
        starts = np.arange(len(time_ns) + 1) * index[0].size
        jacobian = sparse.csr_matrix((weight.ravel(), index.ravel(), starts), (len(time_ns), self.parameters.size))
        return ReflectedRays(corners_m, time_ns, np.arcsin([sine[0], -sine[-1]]), jacobian)


def _tridiagonal(diagonal: np.ndarray, beside: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a symmetric tridiagonal system in each column, by elimination. The arguments are overwritten."""
    for row in range(1, len(diagonal)):
        factor = beside[row - 1] / diagonal[row - 1]
        diagonal[row] -= factor * beside[row - 1]
        right[row] -= factor * right[row - 1]
    right[-1] /= diagonal[-1]
    for row in range(len(diagonal) - 2, -1, -1):
        right[row] = (right[row] - beside[row] * right[row + 1]) / diagonal[row]
    return right
