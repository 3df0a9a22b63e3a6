"""The bed that best explains ratios against angle, by a global search.

The model ratio depends on the bed alone, so it is tabulated once. Every gather is compared with the whole table
by matrix products, and its best valleys are then followed down on a spline through the table.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter, spline_filter1d

from ..physics.broadband import Wavelet, bed_response
from ..physics.forward import lossless
from ..support.fitting import fit_batch
from ..support.running import Task, run_blocks

_TABLE = (73, 109)
_STARTS = 5
#: Chi-squared above the least: within a 95 % interval, and within the joint 95 % region.
_ONE, _BOTH = 3.84, 5.99


@dataclass(frozen=True)
class BedSpace:
    """Beds between two half-spaces. Parameters are the thickness in m and ln(permittivity), between `limits`.

    `curves` holds each mode's name, its angles, and the background's amplitudes there. The reflection comes at
    about `t0_ns`.
    """

    eps_above: float
    eps_below: float
    wavelet: Wavelet
    curves: Sequence[tuple[str, np.ndarray, np.ndarray]]
    t0_ns: float
    limits: np.ndarray

    def ratios(self, parameters: np.ndarray) -> np.ndarray:
        """The ratios (beds, angles of all the modes) as they would be measured.

        Time spent in a slow bed makes the reflector seem deeper than its rays say. So the measured angles are a
        little too small, and the correction for spreading too large. The model takes on both faults.
        """
        bed_m, eps = parameters[:, 0, None, None], np.exp(parameters[:, 1, None, None])
        media, frequency_mhz = (
            (lossless(self.eps_above), lossless(eps), lossless(self.eps_below)),
            self.wavelet.frequency_mhz,
        )
        delay_ns = self.wavelet.delay_ns(bed_response(*media, bed_m, frequency_mhz, 0.0, "TE")[:, 0])
        shrink = np.clip(1 - delay_ns / self.t0_ns * (1 - self.eps_above / eps[:, 0, 0]), 0.7, 1.3)[:, None]
        parts = []
        for mode, angle_deg, background in self.curves:
            tangent = np.tan(np.radians(angle_deg))
            true_deg = np.degrees(np.arctan(tangent / shrink))
            bed = self.wavelet.peak(bed_response(*media, bed_m, frequency_mhz, true_deg[..., None], mode))
            none = np.abs(bed_response(media[0], media[2], media[2], 0.0, frequency_mhz[:1], true_deg[..., None], mode))
            trend = np.polyfit(angle_deg[-4:], np.log(background[-4:]), 1)[0]
            pattern = np.interp(true_deg, angle_deg, background) * np.exp(
                trend * np.maximum(true_deg - angle_deg[-1], 0)
            )
            spreading = np.hypot(1, tangent) / np.hypot(shrink, tangent)
            parts.append(bed / (none[..., 0] + 1e-12) * pattern / background * spreading)
        return np.hstack(parts)


@dataclass(frozen=True)
class Observed:
    """A row a gather. Missing ratios have no weight. `level` says how far each mode's whole curve may be off."""

    ratio: np.ndarray
    weights: np.ndarray
    level: np.ndarray

    def rows(self, rows: np.ndarray | slice) -> Observed:
        return Observed(self.ratio[rows], self.weights[rows], self.level)

    def shifts(self) -> np.ndarray:
        """How a common factor moves the weighted ratios (gathers, modes, angles), scaled for `whiten`."""
        pull = (np.sqrt(self.weights) * self.ratio)[:, None] * self.level
        square = (pull**2).sum(axis=2, keepdims=True) + 1e-30
        return pull * np.sqrt((1 - 1 / np.sqrt(1 + square)) / square)

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Differences (gathers, any, angles) as independent ones of unit variance."""
        values, shifts = values * np.sqrt(self.weights)[:, None], self.shifts()
        return values - (values @ shifts.transpose(0, 2, 1)) @ shifts

    def misfits(self, models: np.ndarray) -> np.ndarray:
        """Chi-squared (gathers, models)."""
        weighted = self.weights * self.ratio
        total = (
            (weighted * self.ratio).sum(axis=1, keepdims=True) - 2 * weighted @ models.T + self.weights @ (models**2).T
        )
        for level in self.level:
            pull = weighted * level
            along = (pull * self.ratio).sum(axis=1, keepdims=True) - pull @ models.T
            total -= along**2 / (1 + (pull * self.ratio * level).sum(axis=1, keepdims=True))
        return total


@dataclass(frozen=True)
class Beds:
    """A row a gather. `second` is NaN where no other bed fits as well; `low` and `high` span the 95 % interval."""

    best: np.ndarray
    error: np.ndarray
    low: np.ndarray
    high: np.ndarray
    second: np.ndarray
    misfit: np.ndarray
    no_bed_misfit: np.ndarray


class BedSearch:
    def __init__(self, space: BedSpace, task: Task) -> None:
        self.space = space
        axes = [np.linspace(low, high, count) for low, high, count in zip(*space.limits, _TABLE)]
        self.grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        self._step = np.diff(space.limits, axis=0)[0] / (np.array(_TABLE) - 1)
        self.table = np.array(list(run_blocks(space.ratios, list(self.grid), task)))
        # Continued straight beyond its edges, so that the spline keeps its slope there.
        padded = np.pad(self.table, ((3, 3), (3, 3), (0, 0)), mode="reflect", reflect_type="odd")
        self._spline = spline_filter1d(spline_filter1d(padded, axis=0), axis=1)

    def _at(self, parameters: np.ndarray) -> np.ndarray:
        """The spline's ratios, and their derivatives by the two parameters: (gathers, 3, angles)."""
        position = (parameters - self.space.limits[0]) / self._step
        corner = position.astype(int)
        t = (position - corner)[..., None]
        weight = np.concatenate([(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 3 * (t + t**2 - t**3) + 1, t**3], axis=2) / 6
        slope = np.concatenate([-((1 - t) ** 2), 3 * t**2 - 4 * t, 1 + 2 * t - 3 * t**2, t**2], axis=2) / 2
        slope /= self._step[:, None]
        rows, columns = (corner[:, axis, None] + np.arange(2, 6) for axis in (0, 1))
        first = np.stack([weight[:, 0], slope[:, 0], weight[:, 0]], axis=1)
        second = np.stack([weight[:, 1], weight[:, 1], slope[:, 1]], axis=1)
        mix = (first[..., None] * second[:, :, None]).reshape(len(corner), 3, 16)
        return mix @ self._spline[rows[:, :, None], columns[:, None]].reshape(len(corner), 16, self.table.shape[2])

    def _linearise(
        self, observed: Observed, parameters: np.ndarray, exact: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        values = self._at(parameters)
        if exact:
            values[:, 0] = self.space.ratios(parameters)
        values[:, 0] -= observed.ratio
        values = observed.whiten(values)
        return values[:, 0], values[:, 1:]

    def solve(self, observed: Observed) -> Beds:
        count, grid = len(observed.ratio), self.grid.reshape(-1, 2)
        surface = observed.misfits(self.table.reshape(len(grid), -1))
        shaped = surface.reshape(count, *_TABLE)
        valleys = np.where(shaped <= minimum_filter(shaped, (1, 5, 5)), shaped, np.inf).reshape(count, -1)
        starts = np.argpartition(valleys, _STARTS, axis=1)[:, :_STARTS]
        starts = np.where(
            np.isfinite(np.take_along_axis(valleys, starts, axis=1)), starts, surface.argmin(axis=1)[:, None]
        )
        found, misfits = fit_batch(
            lambda at, rows: self._linearise(observed.rows(rows // _STARTS), at),
            grid[starts.ravel()],
            *self.space.limits,
        )
        order = np.argsort(misfits.reshape(count, _STARTS), axis=1) + _STARTS * np.arange(count)[:, None]
        found, misfits = found[order], misfits[order]
        # The envelope has creases where two peaks trade places, which the spline rounds off.
        best, least = fit_batch(
            lambda at, rows: self._linearise(observed.rows(rows), at, exact=True),
            found[:, 0],
            self.space.limits[0],
            self.space.limits[1],
            steps=3,
        )

        # A misfit beyond the noise widens every interval.
        scale = np.maximum(least / np.maximum((observed.weights > 0).sum(axis=1) - 2, 1), 1)
        jacobian = self._linearise(observed, best)[1]
        bend = jacobian @ jacobian.transpose(0, 2, 1) / scale[:, None, None] + np.diag(
            1 / np.ptp(self.space.limits, axis=0) ** 2
        )
        error = np.sqrt(np.einsum("nii->ni", np.linalg.inv(bend)))
        apart = found - best[:, None]
        distinct = (np.abs(apart) > np.maximum(2.5 * error[:, None], self._step)).any(axis=2)
        rivals = distinct & (misfits - misfits[:, :1] < _BOTH * scale[:, None])
        second = np.where(rivals.any(axis=1)[:, None], found[np.arange(count), rivals.argmax(axis=1)], np.nan)

        within = shaped <= (least + _ONE * scale)[:, None, None]
        low, high = np.fmin(best - 1.96 * error, second), np.fmax(best + 1.96 * error, second)
        for axis, values in enumerate((self.grid[:, 0, 0], self.grid[0, :, 1])):
            reached = within.any(axis=2 - axis)
            low[:, axis] = np.minimum(low[:, axis], np.where(reached, values, np.inf).min(axis=1))
            high[:, axis] = np.maximum(high[:, axis], np.where(reached, values, -np.inf).max(axis=1))
        low, high = (np.clip(ends, *self.space.limits) for ends in (low, high))
        return Beds(best, np.maximum(error, (high - low) / 3.92), low, high, second, least, surface[:, 0])
