"""The dip of a horizon along each line, and the rays that reflect from it.

A plane reflector that dips by ``phi`` under uniform ground lies at the normal distance ``d = v t0 / 2`` from a gather's
midpoint, and ``d`` changes along the line by ``sin(phi)``. The ray of offset ``x`` then has

    tan(incidence) = x cos(phi) / (2 d)        t^2 = t0^2 + (x cos(phi) / v)^2

which are the angle and the time of the offset ``x cos(phi)`` over a level reflector.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...estimators.semblance import Panel
from ...gathers.gathers import Gathers
from ...physics.rays import FlatLayers, Rays

#: A steeper slope is taken for a slip of the horizon, and is cut to this.
#: Empirical: judgement; it is a dip of 45 degrees.
_MAX_SLOPE = 0.7
#: Below this slope, a stacking velocity is within half a per cent of the true one.
_GENTLE = 0.1


def slopes(gathers: Gathers, depth_m: np.ndarray) -> np.ndarray:
    """The change of depth with distance at each gather, over the length of its spread, or else to its neighbours.

    It is the median slope of all pairs, which a step in the horizon hardly moves. Where it is not known, it is 0.
    """
    columns, found = gathers.columns(), np.zeros(len(depth_m))
    for name in set(columns["line"]):
        numbers = np.flatnonzero((columns["line"] == name) & np.isfinite(depth_m))
        along_m, own_m = columns["distance_m"][numbers], depth_m[numbers]
        for index, number in enumerate(numbers if len(numbers) > 1 else ()):
            start, stop = along_m.searchsorted(
                along_m[index] + gathers.items[number].offset_m[-1] * np.array([-0.5, 0.5])
            )
            near = np.s_[max(min(start, index - 1), 0) : max(stop, index + 2)]
            run_m, rise_m = (values[near] - values[near, None] for values in (along_m, own_m))
            found[number] = np.median(rise_m[run_m > 0] / run_m[run_m > 0])
    return np.clip(found, -_MAX_SLOPE, _MAX_SLOPE)


def dipping_rays(layers: FlatLayers, offset_m: np.ndarray, slope: float, panel: Panel) -> tuple[Rays, float]:
    """The rays to a dipping reflector, and its dip in degrees. `emergence_deg` is from the reflector's normal.

    A velocity may be the ground's own, or a stacking velocity, ``v / cos(phi)``, which holds the dip already. The
    one whose times meet more of the reflection on the `panel` is taken.
    """

    def rays(dip: float, factor: float) -> tuple[Rays, float]:
        ground = FlatLayers(factor * layers.thickness_m, factor * layers.velocity_m_ns)
        return replace(ground.at_offset(offset_m * np.cos(dip)), offset_m=offset_m), float(np.degrees(dip))

    own = rays(np.arcsin(slope), 1.0)
    if abs(slope) < _GENTLE:
        return own
    stacking = rays(np.arctan(slope), np.cos(np.arctan(slope)))
    return max(own, stacking, key=lambda one: np.abs(panel.around(one[0].time_ns, 0)[0]).sum())
