"""Seeded thin beds, each on a site of its own, made by `full_wave` and not by the model that is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..ground.full_wave import Radar

LIGHT_M_NS = 0.299792458
CLEAN_GATHERS, BED_GATHERS = 20, 6
BACKGROUND = [(-1, -1), (CLEAN_GATHERS - 0.5, -1), (CLEAN_GATHERS - 0.5, 1), (-1, 1)]


@dataclass(frozen=True)
class Site:
    """The bed lies on a boundary at `depth_m`. In the background that is `tilt` times as deep."""

    seed: int
    bed_m: float
    eps_bed: float
    eps_above: float
    eps_below: float
    depth_m: float
    tilt: float
    peak_mhz: float
    phase_deg: float
    noise: float

    @classmethod
    def drawn(cls, seed: int) -> Site:
        rng = np.random.default_rng([19, seed])
        ranges = [(0.1, 0.5), (2.5, 15), (4, 7), (17, 27), (3, 6), (0.95, 1.05), (70, 110), (0, 360), (0.01, 0.05)]
        return cls(seed, *(rng.uniform(*ends) for ends in ranges))

    @property
    def velocity_m_ns(self) -> float:
        return float(LIGHT_M_NS / np.sqrt(self.eps_above))

    def surveys(self, folder: Path) -> list[Any]:
        """TE and TM. The noise is a share of the clean near-offset reflection, and each gather couples within 1.5 %."""
        from gpr_spectra.core import Survey

        paths = {mode: folder / f"bed{self.seed}_{mode}.gpkg" for mode in ("TE", "TM")}
        if all(path.exists() for path in paths.values()):
            return [Survey(path) for path in paths.values()]
        rng, t0_ns = np.random.default_rng(self.seed), 2 * self.depth_m / self.velocity_m_ns
        radar, found, noise = Radar(self.peak_mhz, 0.8, int((1.6 * t0_ns + 50) / 0.8), self.phase_deg), [], 0.0
        for (mode, path), first_m in zip(paths.items(), (0.9, 2.1)):
            offset_m = first_m + 0.3 * np.arange(25)
            clean = radar.gather(offset_m, mode, [self.eps_above, self.eps_below], [self.tilt * self.depth_m])
            layers = [self.eps_above, self.eps_bed, self.eps_below]
            bed = radar.gather(offset_m, mode, layers, [self.depth_m - self.bed_m, self.bed_m])
            noise = noise or self.noise * np.abs(clean[0, int(0.8 * t0_ns / 0.8) :]).max()
            gathers = [one * rng.normal(1, 0.015) for one in [clean] * CLEAN_GATHERS + [bed] * BED_GATHERS]
            noisy = [one + rng.normal(0, noise, one.shape) for one in gathers]
            found.append(radar.store(path, noisy, offset_m, mode))
        return found

    def invert(self, folder: Path, *, misjudged: bool) -> dict[str, np.ndarray]:
        """The points. If `misjudged`, the permittivities and the velocity are given with their default errors."""
        from gpr_spectra.core.methods.avo.thin_bed import BedSettings, invert_beds

        usual, (te, tm) = BedSettings(self.eps_above, self.eps_below), self.surveys(folder)
        errors = np.array([usual.eps_above_error, usual.eps_below_error, usual.velocity_error]) * misjudged
        given = [self.eps_above, self.eps_below, self.velocity_m_ns]
        above, below, velocity = given * np.exp(np.random.default_rng([7, self.seed]).normal(0, errors))
        t0_ns = 2 * self.depth_m / self.velocity_m_ns
        return invert_beds(te, t0_ns, velocity, BACKGROUND, BedSettings(above, below), survey_tm=tm).points


def summary(sites: list[Site], found: list[dict[str, np.ndarray]]) -> dict[str, float]:
    """Over the gathers that have a bed, but for `false_beds`. Errors and intervals are those of unflagged ones."""
    flag, bed_m, low, high, eps_low, eps_high = (
        np.array([points[name][CLEAN_GATHERS:] for points in found])
        for name in ("flag", "bed_m", "bed_m_low", "bed_m_high", "bed_eps_low", "bed_eps_high")
    )
    true_m, true_eps = np.array([[site.bed_m, site.eps_bed] for site in sites]).T[..., None]
    good, error = flag == "", np.abs(bed_m / true_m - 1)
    return {
        "held": ((low <= true_m) & (true_m <= high))[good].mean(),
        "eps_held": ((eps_low <= true_eps) & (true_eps <= eps_high))[good].mean(),
        "median_error": np.median(error[good]),
        "worst_error": error[good].max(),
        "flagged": (~good).mean(),
        "missed": (flag == "no_bed").mean(),
        "graded": (flag == "graded").mean(),
        "beds_flagged": (good.mean(axis=1) < 0.5).sum(),
        "false_beds": np.mean([points["flag"][:CLEAN_GATHERS] != "no_bed" for points in found]),
    }
