"""How strongly a dipole on the ground radiates at each take-off angle. Each pattern is 1 straight down."""

from __future__ import annotations

import numpy as np

#: Processing stores a choice by its position, so these only ever grow at the end.
PATTERNS = ("semi_empirical", "far_field", "none")


def far_field(angle_deg: np.ndarray, eps: float, mode: str) -> np.ndarray:
    """An infinitesimal dipole: by reciprocity, the field that a wave from below sets up at the surface."""
    index, cosine = np.sqrt(eps), np.cos(np.radians(angle_deg))
    in_air = np.sqrt(1 - eps * (1 - cosine**2) + 0j)
    field = cosine / (in_air + index * cosine) if mode == "TE" else cosine * in_air / (cosine + index * in_air)
    return (1 + index) * np.abs(field)


def semi_empirical(angle_deg: np.ndarray, eps: float, mode: str) -> np.ndarray:
    """Our reading of the patterns that Bradford and Deeds (2006) give in words.

    TE is 1 / cos until that meets the far field beyond the critical angle. TM is 1 out to the peak of the far
    field's outer lobe, and then falls as that does.
    """
    critical_deg, far = np.degrees(np.arcsin(min(eps**-0.5, 1))), far_field(angle_deg, eps, mode)
    if mode == "TE":
        return np.minimum(1 / np.cos(np.radians(angle_deg)), np.where(angle_deg > critical_deg, far, np.inf))
    outer_deg = np.linspace(critical_deg, 90, 400)
    lobe = far_field(outer_deg, eps, mode)
    return np.where(angle_deg > outer_deg[lobe.argmax()], far / (lobe.max() + 1e-30), 1.0)


def radiation(pattern: str, angle_deg: np.ndarray, eps: float, mode: str) -> np.ndarray:
    if pattern == "none":
        return np.ones(len(angle_deg))
    return far_field(angle_deg, eps, mode) if pattern == "far_field" else semi_empirical(angle_deg, eps, mode)
