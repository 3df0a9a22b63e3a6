"""The layers of a velocity map as sections in depth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...mapping.gridder import Raster
from .picking import layers_of

if TYPE_CHECKING:
    from .velocity_map import VelocityMap

_ROWS, _MAX_COLUMNS = 200, 2000


def velocity_section(result: VelocityMap, names: Sequence[str] | None = None) -> Raster:
    """A band of interval velocity for each line, or for those named. Flagged gathers are gaps.

    x is the distance along the line. y is the elevation, which is minus the depth where the ground has none.
    """
    gathers, points = result.gathers, result.points
    names = names or list(dict.fromkeys(points["line"]))
    chosen = np.isin(points["line"], names)
    good = chosen & (points["flag"] == "")
    ground_m = np.nan_to_num([one.z_m for one in gathers.items])
    top_m = float(ground_m[chosen].max())
    bottom_m = float((ground_m - points["base_m"])[good].min(initial=top_m - 1))
    end_m = float(points["distance_m"][chosen].max())
    bin_m = min(gathers.bin_m, 2 * gathers.reach_m)
    width_m, height_m = max(bin_m / 2, end_m / _MAX_COLUMNS), (top_m - bottom_m) / _ROWS
    along_m = np.arange(width_m / 2, end_m + bin_m, width_m) - bin_m / 2
    elevation_m = top_m - height_m * (np.arange(_ROWS) + 0.5)
    bands = {name: np.full((_ROWS, len(along_m)), np.nan, np.float32) for name in names}
    for number in np.flatnonzero(good):
        layers = layers_of(result.picks[number])
        layer = np.append(0, layers.thickness_m).cumsum().searchsorted(ground_m[number] - elevation_m)
        near = np.abs(along_m - points["distance_m"][number]) <= max(0.6 * bin_m, width_m / 2)
        bands[points["line"][number]][:, near] = np.pad(layers.velocity_m_ns, 1, constant_values=np.nan)[layer, None]
    return Raster(-bin_m / 2, top_m, width_m, height_m, bands)
