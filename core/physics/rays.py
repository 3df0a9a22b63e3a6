"""Reflected rays through flat layers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_NEWTON_STEPS = 12


@dataclass(frozen=True)
class Rays:
    """One value a ray. Angles are from the vertical: emergence in the top layer, incidence in the deepest.

    Amplitude falls as one over `spreading_m`, which in uniform ground is the path length.
    """

    offset_m: np.ndarray
    time_ns: np.ndarray
    path_m: np.ndarray
    spreading_m: np.ndarray
    emergence_deg: np.ndarray
    incidence_deg: np.ndarray


@dataclass(frozen=True)
class FlatLayers:
    """From the surface down. Rays reflect at the base of the last."""

    thickness_m: np.ndarray
    velocity_m_ns: np.ndarray

    @classmethod
    def from_rms(cls, t0_ns: np.ndarray, v_rms_m_ns: np.ndarray) -> FlatLayers:
        """Dix's equation. An imaginary velocity comes out as NaN."""
        interval_ns = np.diff(t0_ns, prepend=0)
        square = np.diff(t0_ns * v_rms_m_ns**2, prepend=0) / interval_ns
        velocity = np.sqrt(np.where(square > 0, square, np.nan))
        return cls(velocity * interval_ns / 2, velocity)

    @property
    def t0_ns(self) -> np.ndarray:
        return np.cumsum(2 * self.thickness_m / self.velocity_m_ns)

    def first(self, count: int) -> FlatLayers:
        return FlatLayers(self.thickness_m[:count], self.velocity_m_ns[:count])

    @property
    def largest_incidence_deg(self) -> float:
        """Reached as the ray turns flat in the fastest layer: equation 5 of Bradford and Deeds (2006)."""
        return float(np.degrees(np.arcsin(self.velocity_m_ns[-1] / self.velocity_m_ns.max())))

    def at_angle(self, angle_deg: np.ndarray, layer: int = 0) -> Rays:
        """Rays with these angles in one layer; NaN for those that cannot be. Offsets are the paper's equation 4."""
        sine = np.outer(np.sin(np.radians(angle_deg)), self.velocity_m_ns / self.velocity_m_ns[layer])
        sine[(sine >= 1).any(axis=1)] = np.nan
        cosine, velocity = np.sqrt(1 - sine**2), self.velocity_m_ns
        legs = 2 * self.thickness_m / cosine
        spreading_m = np.sqrt((legs @ velocity) * (legs / cosine**2 @ velocity)) * cosine[:, 0] / velocity[0]
        emergence, incidence = np.degrees(np.arcsin(sine[:, [0, -1]])).T
        return Rays(
            (legs * sine).sum(axis=1), legs @ (1 / velocity), legs.sum(axis=1), spreading_m, emergence, incidence
        )

    def at_offset(self, offset_m: np.ndarray) -> Rays:
        """Solved for the tangent of the angle in the fastest layer, in which offset is concave and nearly linear."""
        fastest = int(self.velocity_m_ns.argmax())
        ratio = self.velocity_m_ns / self.velocity_m_ns[fastest]
        tangent = np.zeros(len(offset_m))
        for _ in range(_NEWTON_STEPS):
            flatten = 1 + np.outer(tangent**2, 1 - ratio**2)
            reach = 2 * self.thickness_m * ratio / np.sqrt(flatten)
            tangent += (offset_m - tangent * reach.sum(axis=1)) / (reach / flatten).sum(axis=1)
        return self.at_angle(np.degrees(np.arctan(tangent)), fastest)
