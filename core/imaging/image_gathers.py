"""Common-image gathers: one place, as each offset images it. With the right velocities a reflection is flat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..signal.analytic import analytic
from ..support.running import Task
from .prestack import PrestackMigration

_COUNT = 8
#: A reflection is followed this many periods up and down, and another lies at least twice as far from it.
#: Empirical: judgement.
_REACH_PERIODS = 1.2
#: A range of offsets shows a reflection if it has this fraction of its greatest amplitude. The others are muted.
#: Empirical: judgement.
_MIN_HEIGHT = 0.3


@dataclass(frozen=True)
class ImageGathers:
    """`signal` is analytic, of shape (gathers, ranges of offset, rows), and `depth_m` is (gathers, rows)."""

    distance_m: np.ndarray
    depth_m: np.ndarray
    signal: np.ndarray
    row_periods: float

    @classmethod
    def of(cls, migration: PrestackMigration, task: Task) -> ImageGathers:
        """Evenly along the first profile."""
        plan, gathers = migration.plans[0], migration.gathers
        columns = np.unique(((np.arange(_COUNT) + 0.5) * len(plan.profile.numbers) / _COUNT).astype(int))
        image = migration.image_gathers(plan, columns, task)
        signal = analytic(image.reshape(-1, image.shape[2]), plan.grid.row_ns, gathers.dominant_mhz)
        rows_ns = np.broadcast_to(plan.t0_ns, (len(columns), len(plan.t0_ns)))
        depth_m = migration.velocities.depth_m(gathers.places_m[plan.profile.numbers[columns]], rows_ns)
        row_periods = plan.grid.row_ns / gathers.period_ns
        return cls(plan.profile.distance_m[columns], depth_m, signal.reshape(image.shape), row_periods)

    def residual_moveout(self) -> np.ndarray:
        """How many periods later the farthest offset images than the nearest, as (gathers, 2).

        It is that of the two strongest reflections, the upper first, after a gain for spreading. NaN where too few
        offsets show one.
        """
        reach, rows = round(_REACH_PERIODS / self.row_periods), np.arange(self.signal.shape[2])
        found = []
        for signal in self.signal.astype(complex):
            strength, middles = np.abs(signal).mean(axis=0) * rows, []
            for _ in range(2):
                middles.append(int(strength.argmax()))
                strength = strength * (np.abs(rows - middles[-1]) > 2 * reach)
            found.append([_curl(signal[:, max(row - reach, 0) : row + reach + 1]) for row in sorted(middles)])
        return np.array(found)


def _curl(signal: np.ndarray) -> float:
    """In periods, from a parabola in offset through the phases of (ranges, rows), each against the one before."""
    height = np.abs(signal).max(axis=1)
    shown = np.flatnonzero(height > _MIN_HEIGHT * height.max())
    if len(shown) < 3:
        return np.nan
    steps = np.angle((signal[shown[:-1]] * signal[shown[1:]].conj()).sum(axis=1)) / (2 * np.pi)
    square = (shown + 1.0) ** 2
    return float(np.polyfit(square, np.append(0, steps).cumsum(), 1, w=height[shown])[0] * np.ptp(square))
