"""Pool the 1/Q* of one layer over neighbouring gathers, and give it an error budget.

Beds next to a reflector tilt its spectrum, and neighbours share them, so their agreement proves little. But the same
beds bend the log ratio as much as they tilt it. So the residuals are pooled with the values, and what is left of them
measures the interference that is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...estimators.pair_ratio import reflectivity_error
from ...mapping.neighbourhoods import Neighbourhoods
from ...support.flags import FLAG
from .layer_ratio import Reading

#: The relative error of 1/Q* from ray theory and the window's correction.
#: Empirical: trials on full-wave gathers.
_MODEL_ERROR = 0.03
#: In the error at one place, the rest of the site counts for at most this many places.
#: Empirical: judgement.
_SITE_PLACES = 3.0
#: A top has changed if its log spectrum lies this many times further from the site's than is usual.
#: Empirical: judgement; interference alone does that at under one gather in a hundred.
_CHANGED_RATIO = 2.5
#: Log spectra that agree to this RMS, in Np, are alike on any site.
#: Empirical: judgement.
_SAME_SHAPE_NP = 0.03


@dataclass(frozen=True)
class Pooled:
    """A value for each gather: 1/Q*, its flag, and the parts of its error. NaN where there is a flag."""

    d: np.ndarray
    flag: np.ndarray
    random: np.ndarray
    local: np.ndarray
    band: np.ndarray
    model: np.ndarray

    @property
    def d_se(self) -> np.ndarray:
        return np.sqrt(self.random**2 + self.local**2 + self.band**2 + self.model**2)


def pool_layer(
    readings: Sequence[Reading], places_m: np.ndarray, contrast: np.ndarray, radius_m: float, fresnel_m: float
) -> Pooled:
    """`contrast` is the size of the top's reflection coefficient, by the velocities. A flagged gather stays a gap."""
    flag = np.array([one.flag for one in readings])
    found = np.full((5, len(flag)), np.nan)
    if not (flag == 0).any():
        return Pooled(found[0], flag, *found[1:])
    d, shapes, noise_error, travel_ns, low_mhz, high_mhz, freedoms, residual = (
        np.array([getattr(one, name) for one in readings])
        for name in ("d", "shapes", "noise_error", "travel_ns", "low_mhz", "high_mhz", "freedom", "residual")
    )
    good = flag == 0
    changed = _has_changed(shapes[good])
    near = Neighbourhoods(places_m[good], np.ones(len(changed)), fresnel_m)
    # A gather's reflection comes from the whole of its Fresnel zone.
    changed |= np.concatenate([near.mean(changed * 1.0, piece) for piece in near.pieces]) > 0.5
    flag[good] = FLAG["changed_top"] * changed
    if not (good := flag == 0).any():
        return Pooled(found[0], flag, *found[1:])
    d, noise_error, residual, places_m = (values[good] for values in (d, noise_error, residual, places_m))
    freedom = float(np.median(freedoms[good]))
    # Gathers within a Fresnel radius of each other see the same beds.
    apart_m = max(radius_m, fresnel_m)
    places = len(np.unique(np.floor((places_m - places_m.min(axis=0)) / (2 * apart_m)), axis=0))
    # A bend that the whole site shares is no interference. It shows that 1/Q* depends on the band.
    shared = np.median(residual, axis=0) * (1 - 1 / places)
    halves = np.median([one.by_half_band for one, kept in zip(readings, good) if kept], axis=0) * (1 - 1 / places)
    residual = residual - shared * (residual != 0)
    square = (residual**2).sum(axis=1)
    weights = 1 / (square + np.mean(square) + 1e-16)
    neighbourhoods = Neighbourhoods(places_m, weights, radius_m)
    parts = []
    for piece in neighbourhoods.pieces:
        kernel = neighbourhoods.kernel(*piece)
        random = np.bincount(kernel.row, (kernel.weight * noise_error[kernel.member]) ** 2)
        parts.append((kernel.mean(d), random, (kernel.mean(residual) ** 2).sum(axis=1)))
    d, random, square = np.concatenate(parts, axis=1)
    # One residual has few degrees of freedom. So the site's typical one joins it, and Student's t widens the rest.
    others = min(places - 1, _SITE_PLACES)
    typical = np.median(square) * freedom / special.chdtri(freedom, 0.5)
    local = np.sqrt(np.maximum((square + others * typical) / (1 + others) - random, 0))
    local *= special.stdtrit(freedom * (1 + others), 0.975) / special.ndtri(0.975)
    reflectivity = reflectivity_error(contrast[good], (low_mhz + high_mhz)[good] / 2, travel_ns[good])
    model = np.hypot(_MODEL_ERROR, reflectivity) * np.abs(d)
    found[:, good] = d, np.sqrt(random), local, np.full(len(d), np.sqrt(np.mean(halves**2))), model
    return Pooled(found[0], flag, *found[1:])


def _has_changed(shapes: np.ndarray) -> np.ndarray:
    """Whether the top's spectrum departs from the site's in a way that the base's does not share.

    A change of coupling or of the cover colours both, and cancels. A thin bed or a gradient on the top colours it
    alone. `shapes` are log spectra (gathers, 2, frequencies).
    """
    top, base = (shapes - np.median(shapes, axis=0)).transpose(1, 0, 2)
    square = (top**2).mean(axis=1)
    usual = max(np.sqrt(np.median(square)), _SAME_SHAPE_NP)
    return (square > (_CHANGED_RATIO * usual) ** 2) & ((top * base).mean(axis=1) < square / 2)
