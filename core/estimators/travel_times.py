"""First-arrival times from places on the surface down into ground whose velocity changes sideways.

By Fermat's principle, the time to a point on one level is the least, over the points of the level above, of their
time and that of a straight leg from there. So the table is continued downward, a level at a time. It holds the waves
that go down all the way, and no head waves, as migration needs (Schneider and others, 1992, Geophysics, 57, 39-50).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.ndimage import map_coordinates

#: Between two sources lie this many columns of a table, and the height of this many levels.
_COLUMNS_A_SOURCE, _LEVELS_A_SOURCE = 4, 2
#: A leg reaches this many columns to each side, which is 74 degrees from the vertical.
_LEG_COLUMNS = 7


@dataclass(frozen=True)
class TravelTimes:
    """`excess_ns` is (sources, levels, columns): the one-way time less the vertical time to the same point.

    That difference is smooth across a boundary, so a coarse table will do. Levels count down from each source, and the
    columns are centred on it.
    """

    source_m: np.ndarray
    source_depth_m: np.ndarray
    excess_ns: np.ndarray

    @classmethod
    def through(
        cls,
        vertical_ns: Callable[[np.ndarray, np.ndarray], np.ndarray],
        source_m: np.ndarray,
        source_depth_m: np.ndarray,
        reach_m: float,
        depth_m: float,
    ) -> TravelTimes:
        """From evenly spaced sources, to this far aside and this far down.

        ``vertical_ns(along_m, depth_m)`` is the one-way time straight down from the surface to a depth below the datum.
        It is negative above the surface.
        """
        dx_m, dz_m = np.diff(source_m[:2])[0] / [_COLUMNS_A_SOURCE, _LEVELS_A_SOURCE]
        half = int(reach_m / dx_m) + 1
        aside_m, down_m = np.arange(-half, half + 1) * dx_m, np.arange(int(depth_m / dz_m) + 3) * dz_m
        vertical = vertical_ns(source_m[:, None, None] + aside_m, source_depth_m[:, None, None] + down_m[:, None])
        slowness = (np.diff(vertical, axis=1) / dz_m).astype(np.float32)
        time_ns = np.empty(vertical.shape, np.float32)
        time_ns[:, :2] = (slowness[:, :1] + slowness[:, :1, [half]]) / 2 * np.hypot(aside_m, down_m[:2, None])
        legs_m = np.hypot(np.arange(-_LEG_COLUMNS, _LEG_COLUMNS + 1) * dx_m, dz_m).astype(np.float32)

        def about(values: np.ndarray) -> np.ndarray:
            padded = np.pad(values, ((0, 0), (_LEG_COLUMNS, _LEG_COLUMNS)), "edge")
            return np.lib.stride_tricks.sliding_window_view(padded, len(legs_m), axis=1)

        for level in range(2, len(down_m)):
            own = slowness[:, level - 1]
            above, crossed = about(time_ns[:, level - 1]), (about(own) + own[..., None]) / 2
            trials = above + crossed * legs_m
            best = trials.argmin(axis=2)[..., None].clip(1, 2 * _LEG_COLUMNS - 1)
            # A parabola finds the place of the least between columns. The leg from there has its exact length.
            before, at, after = np.moveaxis(np.take_along_axis(trials, best + np.arange(-1, 2), 2), 2, 0)
            shift = ((before - after) / (2 * np.maximum(before + after - 2 * at, 1e-6))).clip(-1, 1)
            before, at, after = np.moveaxis(np.take_along_axis(above, best + np.arange(-1, 2), 2), 2, 0)
            start_ns = at + shift * (after - before) / 2 + shift**2 * (before + after - 2 * at) / 2
            leg_m = np.hypot((best[..., 0] - _LEG_COLUMNS + shift) * dx_m, dz_m)
            time_ns[:, level] = start_ns + np.take_along_axis(crossed, best, 2)[..., 0] * leg_m
        return cls(source_m, source_depth_m, time_ns - vertical.astype(np.float32))

    def excess_at(self, along_m: float, depth_m: np.ndarray) -> np.ndarray:
        """From every source to these depths below the datum at one place, as (sources, depths)."""
        step_m = self.source_m[1] - self.source_m[0]
        column = (along_m - self.source_m) * _COLUMNS_A_SOURCE / step_m + self.excess_ns.shape[2] // 2
        level = (depth_m - self.source_depth_m[:, None]) * _LEVELS_A_SOURCE / step_m
        places = np.broadcast_arrays(np.arange(len(column))[:, None], level, column[:, None])
        return map_coordinates(self.excess_ns, places, order=1, mode="nearest")
