"""Velocity picks as other algorithms use them: checked, and looked up by place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..physics.materials import LIGHT_M_NS
from ..physics.rays import FlatLayers
from ..support.errors import GprError

VELOCITY_HEADINGS = {
    "t0_ns": ("t0_ns", "t0", "time_ns"),
    "v_rms_m_ns": ("v_rms_m_ns", "v_rms", "vrms", "velocity_m_ns", "velocity"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "gather": ("gather",),
}
#: Picks this close together are of one gather, even if they were placed by eye.
_SAME_PLACE_M = 0.1
_NEIGHBOURS = 4


@dataclass(frozen=True)
class Velocities:
    """One function a place: times in the first row, and RMS velocities in the second."""

    name: str
    places_m: np.ndarray
    functions: Sequence[np.ndarray]

    @classmethod
    def constant(cls, velocity_m_ns: float) -> Velocities:
        return cls(f"{velocity_m_ns:g} m/ns", np.zeros((1, 2)), [np.array([[1.0], [velocity_m_ns]])])

    @classmethod
    def from_picks(
        cls, name: str, places_m: np.ndarray, t0_ns: np.ndarray, v_rms_m_ns: np.ndarray, labelled: np.ndarray
    ) -> Velocities:
        """A pick that is not `labelled` with a gather was added later, and joins the nearest that is."""
        kept = np.isfinite(t0_ns) | np.isfinite(v_rms_m_ns)
        if not kept.any():
            raise GprError(f"{name} holds no pick. It needs the fields t0_ns and v_rms_m_ns, with numbers in them.")
        places_m, picks, labelled = (
            np.nan_to_num(places_m[kept]),
            np.array([t0_ns, v_rms_m_ns])[:, kept],
            labelled[kept],
        )
        if labelled.any():
            places_m = places_m[labelled][cKDTree(places_m[labelled]).query(places_m)[1]]
        tree = cKDTree(places_m)
        near = tree.sparse_distance_matrix(tree, 1e-3 if labelled.any() else _SAME_PLACE_M, output_type="coo_matrix")
        near.data[:] = 1
        group = connected_components(near, directed=False)[1]
        members = np.split(np.lexsort((picks[0], group)), np.cumsum(np.bincount(group))[:-1])
        for own in members:
            where = " near ({:.1f}, {:.1f})".format(*places_m[own[0]]) if len(members) > 1 else ""
            _check(name, where, *picks[:, own])
        return cls(name, np.array([places_m[own].mean(axis=0) for own in members]), [picks[:, own] for own in members])

    def typical(self, inside: np.ndarray, t0_ns: float) -> Velocities:
        """One function for all places: that in the mask `inside`, if any is, with the median velocity at this time."""
        kept = np.flatnonzero(inside) if inside.any() else np.arange(len(inside))
        found = [self.rms(np.array([number]), np.ones(1), np.array([t0_ns]))[0] for number in kept]
        return Velocities(self.name, np.zeros((1, 2)), [self.functions[kept[np.argsort(found)[len(kept) // 2]]]])

    def nearest(self, places_m: np.ndarray) -> list[np.ndarray]:
        return [self.functions[index] for index in cKDTree(self.places_m).query(places_m)[1]]

    def weights(self, places_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the numbers of the nearest functions and their shares, by inverse distance."""
        tree, count = cKDTree(self.places_m), min(_NEIGHBOURS, len(self.functions))
        away, index = tree.query(places_m, list(range(1, count + 1)))
        share = 1 / (away**2 + 0.25)
        return index, share / share.sum(axis=1, keepdims=True)

    def rms(self, index: np.ndarray, share: np.ndarray, t0_ns: np.ndarray) -> np.ndarray:
        """At these times, for one row of `weights`. The last layer of each function continues downward."""
        total, time_ns = np.zeros(len(t0_ns)), np.maximum(t0_ns, 1e-3)
        for number, part in zip(index, share):
            times, velocities = self.functions[number]
            square, last = times * velocities**2, FlatLayers.from_rms(times, velocities).velocity_m_ns[-1]
            summed = np.interp(time_ns, np.append(0, times), np.append(0, square))
            total += part * np.sqrt((summed + last**2 * np.maximum(time_ns - times[-1], 0)) / time_ns)
        return total


def _check(name: str, where: str, t0_ns: np.ndarray, v_rms_m_ns: np.ndarray) -> None:
    def pick(index: int) -> str:
        return f"the pick at {t0_ns[index]:g} ns and {v_rms_m_ns[index]:g} m/ns"

    for index in np.flatnonzero(~((t0_ns > 0) & (v_rms_m_ns > 0) & (v_rms_m_ns <= 0.3))):
        raise GprError(f"{name}: {pick(index)}{where} is impossible. Give a time above 0, and 0 to 0.3 m/ns.")
    for index in range(1, len(t0_ns)):
        (upper, lower), (above, below) = t0_ns[index - 1 : index + 1], v_rms_m_ns[index - 1 : index + 1]
        depth_m = upper * above / 2
        if lower - upper < 1e-3 * upper or np.hypot(lower, depth_m / below) <= np.hypot(upper, depth_m / above):
            raise GprError(f"{name}: {pick(index)}{where} crosses {pick(index - 1)}. Delete or move one of them.")
    interval = FlatLayers.from_rms(t0_ns, v_rms_m_ns).velocity_m_ns
    for index in np.flatnonzero(~(interval <= 1.001 * LIGHT_M_NS)):
        fault = "an imaginary Dix velocity" if np.isnan(interval[index]) else "a Dix velocity above that of light"
        raise GprError(
            f"{name}: {pick(index)}{where} gives {fault} below {pick(index - 1)}. Delete or move one of them."
        )
