"""From the spectra of patches to D and its error, against the chosen reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...estimators.dispersion import Spectra, estimate, gradient
from ...estimators.window_bias import ricker_source
from ...mapping.neighbourhoods import Neighbourhoods
from ...signal.windowed import peak_frequency
from ...support.flags import first_flag
from ...support.running import Task, run_blocks
from ...survey.model import Line
from ..flags import FLAG
from .patches import INSTANTANEOUS, NOISE, TIME, Patches
from .plan import Plan
from .uncertainty import (
    misfit_variance,
    noise_variance,
    pooled_misfit,
    relative_variance,
    scatter_variance,
    total_variance,
)

#: The calibration is trusted to this share of D, plus this share of the correction that it makes.
_MODEL_ERROR, _CORRECTION_ERROR = 0.005, 0.25
#: A loss less certain than this many periods says nothing about the ground.
_VAGUEST_PERIODS = 0.5
#: Noise cannot be subtracted from an instantaneous frequency, so it needs this much more signal.
_INSTANTANEOUS_MARGIN_DB = 10.0


@dataclass(frozen=True)
class AreaReference:
    """The mean row of the patches in a reference area, and the covariance of its power."""

    row: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, patches: Patches, radius_m: float) -> AreaReference:
        rows = patches.top.astype(float)
        row = np.average(rows, axis=0, weights=patches.count)
        spread = rows[:, :INSTANTANEOUS] - row[:INSTANTANEOUS]
        # Patches within a radius of each other are counted as one sample.
        independent = len(np.unique(np.floor(patches.places_m / max(radius_m, 1e-3)), axis=0))
        return cls(row, spread.T @ spread / len(rows) / max(independent - 1, 1))


def _spectra(rows: np.ndarray) -> Spectra:
    return Spectra(rows[:, :INSTANTANEOUS], rows[:, INSTANTANEOUS])


class _Solver:
    def __init__(
        self, patches: Patches, lines: Sequence[Line], plan: Plan, area: AreaReference | None, least_snr_db: float
    ) -> None:
        self.patches, self.plan, self.area = patches, plan, area
        self.least_snr_db = least_snr_db + _INSTANTANEOUS_MARGIN_DB * (plan.estimator == "instantaneous")
        self.around = Neighbourhoods(patches.places_m, patches.count, plan.radius_m)
        self.frequency = plan.band.frequency_mhz
        self.coherence = plan.window.coherence(self.frequency)
        self.noise_shapes = np.array([plan.noise[line.name] / (plan.noise[line.name].sum() or 1) for line in lines])
        self.measures_top = area is None and (plan.source_mhz is None or plan.source_scale is not None)

    def reference(self, top: np.ndarray) -> tuple[Spectra, np.ndarray]:
        """The spectra that the base is compared with, and their times."""
        plan = self.plan
        if self.area is not None:
            top = np.tile(self.area.row, (len(top), 1))
        if plan.source_mhz is None:
            return _spectra(top), top[:, TIME]
        peak_mhz = np.full(len(top), plan.source_mhz)
        if plan.source_scale is not None:
            peak_mhz = plan.source_scale * peak_frequency(top[:, :INSTANTANEOUS], self.frequency)
        return ricker_source(self.frequency, peak_mhz), np.zeros(len(top))

    def by_measured_top(self, by_reference: np.ndarray, top: np.ndarray) -> np.ndarray:
        """The gradient with respect to the top that was measured, where the reference is made from it."""
        scale = self.plan.source_scale
        if scale is None:
            return by_reference * self.measures_top

        def effect(power: np.ndarray) -> np.ndarray:
            source = ricker_source(self.frequency, scale * peak_frequency(power, self.frequency))
            return (by_reference * source.power).sum(axis=1)

        return gradient(effect, top[:, :INSTANTANEOUS])

    def piece(self, span: tuple[int, int]) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            return self._piece(*span)

    def _piece(self, start: int, stop: int) -> dict[str, np.ndarray]:
        patches, plan = self.patches, self.plan
        row, patch, weight, _ = self.around.pairs(start, stop)
        used, column = np.unique(patch, return_inverse=True)
        mean = sparse.csr_matrix((weight, (row, column)), shape=(stop - start, len(used)))
        traces = 1 / np.bincount(row, weight**2 / patches.count[patch])
        top, base = mean @ patches.top[used], mean @ patches.base[used]
        shapes = self.noise_shapes[patches.line[used]]
        top_noise, base_noise = (mean @ (rows[used, NOISE, None] * shapes) for rows in (patches.top, patches.base))

        reference, reference_ns = self.reference(top)
        found = estimate(plan.estimator, reference, _spectra(base), plan.band)
        loss_ns, stretch = found.loss_ns, np.ones(len(top))
        if plan.calibration is not None:
            loss_ns, stretch = plan.calibration.correct(found.loss_ns)
        elif plan.estimator != "peak_published":
            loss_ns = np.full(len(top), np.nan)
        travel_ns = base[:, TIME] - reference_ns

        variance, residual, snr = np.zeros(len(top)), np.zeros(len(top)), np.full(len(top), np.inf)
        inside, chance = plan.band.weights > 0, np.zeros_like(base_noise)
        for slope, rows, own, noise, sign in (
            (self.by_measured_top(found.by_top, top), top, patches.top, top_noise, 1 * self.measures_top),
            (found.by_base, base, patches.base, base_noise, -1),
        ):
            if not sign:
                continue
            power, change = rows[:, :INSTANTANEOUS], own[start:stop] - rows
            variance += noise_variance(slope, power, noise, traces, self.coherence, plan.reflections)
            chance += relative_variance(power, noise, traces, plan.reflections)
            snr = np.minimum(snr, power @ inside / (noise @ inside))
            if found.by_instantaneous is None:
                residual += (slope * change[:, :INSTANTANEOUS]).sum(axis=1)
            else:
                residual += sign * found.by_instantaneous * change[:, INSTANTANEOUS]
        shared = (_MODEL_ERROR * loss_ns) ** 2 + (_CORRECTION_ERROR * (loss_ns - found.loss_ns)) ** 2
        if self.area is not None:
            shared += stretch**2 * ((found.by_top @ self.area.covariance) * found.by_top).sum(axis=1)
        ripple = self.coherence if plan.reflections else self.coherence**2
        misfit = misfit_variance(reference.power, base[:, :INSTANTANEOUS], found.loss_ns, chance, plan.band, ripple)
        snr_db = 10 * np.log10(np.clip(snr, 1e-3, 1e9))
        solved = np.isfinite(loss_ns + variance + shared)
        flag = first_flag(FLAG["noisy"] * ~(snr_db >= self.least_snr_db), FLAG["no_fit"] * ~solved)
        d = np.where(flag == 0, loss_ns / travel_ns, np.nan)
        return {
            "d": d,
            "own": d + stretch * residual / travel_ns,
            "noise_variance": variance * (stretch / travel_ns) ** 2,
            "misfit_variance": np.where(flag == 0, misfit * (stretch / travel_ns) ** 2, np.nan),
            "shared_variance": shared / travel_ns**2,
            "f_top_mhz": peak_frequency(reference.power, self.frequency),
            "f_base_mhz": peak_frequency(base[:, :INSTANTANEOUS], self.frequency),
            "travel_ns": travel_ns,
            "snr_db": snr_db,
            "flag": flag,
        }


def solve_patches(
    patches: Patches, lines: Sequence[Line], plan: Plan, area: AreaReference | None, least_snr_db: float, task: Task
) -> dict[str, np.ndarray]:
    """For each patch: d, d_se, f_top_mhz, f_base_mhz, snr_db and a flag code."""
    if not len(patches.count):
        return {name: np.empty(0) for name in ("d", "d_se", "f_top_mhz", "f_base_mhz", "snr_db", "flag")}
    solver = _Solver(patches, lines, plan, area, least_snr_db)
    pieces = list(run_blocks(solver.piece, solver.around.pieces, task.part(0, 0.7)))
    result = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    scatter = scatter_variance(patches, result.pop("own"), solver.around, plan.radius_m, task.part(0.7, 0.85))
    misfit = pooled_misfit(patches, result.pop("misfit_variance"), solver.around, task.part(0.85, 1))
    error = np.sqrt(total_variance(result.pop("noise_variance"), scatter, misfit) + result.pop("shared_variance"))
    vague = error * np.abs(result.pop("travel_ns")) > _VAGUEST_PERIODS * 1000 / plan.dominant_mhz
    result["flag"] = first_flag(result["flag"], FLAG["no_fit"] * vague)
    result["d"], result["d_se"] = (np.where(result["flag"] == 0, values, np.nan) for values in (result["d"], error))
    return result
