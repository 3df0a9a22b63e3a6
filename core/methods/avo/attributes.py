"""Intercept and gradient at each gather, and the mean curve beside models, as at Hill Air Force Base."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...physics.broadband import Wavelet, lossless
from ...physics.materials import LIGHT_M_NS
from ...support.errors import GprError
from ...support.running import Task
from ..flags import FLAGS, report_flags
from .amplitudes import Amplitudes
from .bed_model import BedModel
from .curves import fit_trend, near_angles, on_common_angles, row_means, typical_angles

UNITS = dict.fromkeys(("intercept", "gradient", "product", "intercept_se", "gradient_se"), "relative")


@dataclass(frozen=True)
class Comparison:
    """The ground to model. Whatever is None is left out, or for `eps_above` taken from the velocity."""

    eps_above: float | None = None
    eps_bed: float | None = None
    eps_below: float | None = None
    bed_m: float | None = None


@dataclass(frozen=True)
class Avo:
    """`curve` has a row an angle: the mean of the normalised curves, their spread, and the models."""

    amplitudes: Amplitudes
    points: dict[str, np.ndarray]
    curve: dict[str, np.ndarray]
    labels: dict[str, str]
    used: dict[str, Any]


def avo_attributes(amplitudes: Amplitudes, inside: np.ndarray, comparison: Comparison, pattern: str, task: Task) -> Avo:
    """Amplitudes are scaled so that the median near-offset one is 1. The mean curve is of the gathers `inside`."""
    curves, flag = amplitudes.curves, amplitudes.flag
    found, errors = np.full((2, 2, len(curves)), np.nan)
    for number in np.flatnonzero(flag == 0):
        task.step(number / len(curves))
        curve = curves[number]
        trend = fit_trend(curve.angle_deg, curve.amplitude[None], np.ones(len(curve.traces)))
        found[:, [number]], errors[:, [number]] = trend
    level = np.median(
        [curve.amplitude[near_angles(curve.angle_deg)].mean() for curve in curves if not curve.flag] or [1]
    )
    (intercept, gradient), (intercept_se, gradient_se) = found / level, errors / level
    points = {
        **amplitudes.gathers.columns(),
        "intercept": intercept,
        "gradient": gradient,
        "product": intercept * gradient,
        "intercept_se": intercept_se,
        "gradient_se": gradient_se,
        "product_se": np.hypot(intercept * gradient_se, gradient * intercept_se),
        "t0_ns": np.array([curve.t0_ns for curve in curves]),
        "offsets": np.array([len(curve.traces) for curve in curves]),
        "flag": np.array(FLAGS, object)[flag],
    }
    used = {**amplitudes.used, "polarisation": amplitudes.mode, "pattern": pattern}
    task.log_settings(used)
    report_flags(flag, task, "gather")
    chosen = [curve for curve, wanted in zip(curves, inside) if wanted and not curve.flag]
    if not chosen:
        if not flag.all():
            raise GprError("The area of the mean curve holds no measured gather. Draw it over the lines.")
        return Avo(amplitudes, points, {name: np.empty(0) for name in ("angle_deg", "amplitude", "spread")}, {}, used)
    angle_deg = typical_angles(chosen)
    rows, near = on_common_angles(chosen, angle_deg), near_angles(angle_deg)
    rows /= row_means(rows[:, near])[:, None]
    mean = row_means(rows.T)
    table = {"angle_deg": angle_deg, "amplitude": mean, "spread": np.sqrt(row_means((rows - mean).T ** 2))}
    eps = comparison.eps_above or float(LIGHT_M_NS / np.median([curve.velocity_m_ns for curve in chosen])) ** 2
    labels = {}
    for name, (label, model) in _models(eps, comparison, Wavelet.ricker(amplitudes.gathers.dominant_mhz)).items():
        values = model.amplitude(model.bed_m, angle_deg, amplitudes.mode)
        table[name], labels[name] = values / (values[near].mean() + 1e-12), label
    return Avo(amplitudes, points, table, labels, {**used, "eps_above": round(eps, 2)})


def _models(above: float, given: Comparison, wavelet: Wavelet) -> dict[str, tuple[str, BedModel]]:
    def fresnel(eps: float) -> tuple[str, BedModel]:
        return f"Fresnel, {above:.3g} on {eps:.3g}", BedModel(
            lossless(above), lossless(eps), lossless(eps), 0.0, wavelet
        )

    first = given.eps_bed or given.eps_below
    if first is None:
        return {"fresnel_slower": fresnel(2 * above), "fresnel_faster": fresnel(max(0.7 * above, 1))}
    models = {"fresnel": fresnel(first)}
    if given.eps_bed and given.eps_below and given.bed_m:
        model = BedModel(lossless(above), lossless(given.eps_bed), lossless(given.eps_below), given.bed_m, wavelet)
        models["thin_bed"] = (f"{given.bed_m:g} m of {given.eps_bed:g} on {given.eps_below:g}", model)
    return models
