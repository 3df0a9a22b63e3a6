"""Seeded aquifers with a fast zone, made by `full_wave`, for the map of interval velocity."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..ground.full_wave import Radar
from .bed_trials import LIGHT_M_NS

_GATHERS = 6


def trial(seed: int, folder: Path) -> dict[str, np.ndarray]:
    """The points of one site, with the `true_m_ns` and the `true_fraction` of each."""
    from gpr_spectra.core import Survey
    from gpr_spectra.core.methods.velocity.velocity_map import VelocityMapSettings, map_velocity

    rng, path, offset_m = np.random.default_rng([5, seed]), folder / f"zone{seed}.gpkg", 0.9 + 0.3 * np.arange(25)
    ranges = [(4, 8), (18, 28), (7, 12), (2, 4), (1.5, 3), (0.02, 0.07), (80, 120), (0, 360), (0.01, 0.05), (0, 1)]
    above, clean, below, top_m, layer_m, fuel, peak_mhz, phase_deg, noise, sigma = (rng.uniform(*one) for one in ranges)
    index = np.sqrt(clean) - np.array([0, fuel]) * (9 - np.sqrt(2.5))
    top_ns = 2 * top_m * np.sqrt(above) / LIGHT_M_NS
    base_ns = top_ns + 2 * layer_m * index / LIGHT_M_NS
    if not path.exists():
        radar = Radar(peak_mhz, 0.8, int((base_ns[0] + 60) / 0.8), phase_deg)
        pair = [radar.gather(offset_m, "TE", [above, one**2, below], [top_m, layer_m], sigma) for one in index]
        level = noise * np.abs(pair[0][0, int(base_ns[0] / 0.8) - 6 :]).max()
        radar.store(
            path, [one + rng.normal(0, level, one.shape) for one in np.repeat(pair, _GATHERS, 0)], offset_m, "TE"
        )
    points = map_velocity(Survey(path), top_ns, base_ns.mean()).points
    if (points["flag"][:_GATHERS] == "").all():
        settings = VelocityMapSettings(lambda x, y: x < _GATHERS - 0.5)
        points = map_velocity(Survey(path), top_ns, base_ns.mean(), settings).points
    truth = {"true_m_ns": LIGHT_M_NS / index, "true_fraction": np.array([0, fuel])}
    return {**points, **{name: np.repeat(values, _GATHERS) for name, values in truth.items()}}


def summary(trials: list[dict[str, np.ndarray]]) -> dict[str, float]:
    """Errors are those of unflagged gathers, and for the fuel of those in a fast zone that report it."""
    points = {name: np.concatenate([one[name] for one in trials]) for name in trials[0]}
    good = {name: values[points["flag"] == ""] for name, values in points.items()}
    miss = np.abs(good["v_interval_m_ns"] - good["true_m_ns"])
    has_fuel, reported = (good["true_fraction"] > 0) & np.isfinite(good["napl_fraction"]), good["napl_fraction"] > 0
    fuel = np.abs(good["napl_fraction"] - good["true_fraction"])[has_fuel & reported]
    return {
        "median": np.median(miss / good["true_m_ns"]),
        "worst": np.max(miss / good["true_m_ns"]),
        "held": np.mean(miss < 1.96 * good["v_interval_m_ns_se"]),
        "flagged": np.mean(points["flag"] != ""),
        "fuel_reported": reported[has_fuel].mean(),
        "median_fuel": np.nanmedian(fuel),
        "worst_fuel": np.nanmax(fuel),
    }
