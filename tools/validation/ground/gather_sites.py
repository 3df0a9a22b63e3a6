"""Rolling common-source gathers over ground that changes sideways, by the solver in `fdtd`.

    python3 -m tools.validation.ground.gather_sites [NAME ...]

Each site is a water table over an aquifer with a channel in its base, bedded at random and holding cobbles. It has
three targets and two decoys. ``built(name)`` gives its folder, laid out like `rough_gathers`: two lines of SEG-Y, an
outline of each zone and of clean ground, and truth.csv. The source peaks sqrt(2) periods into the record. A site takes
a few minutes, and is kept in `headless.CACHE`.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import constants, ndimage, optimize, signal

from ...support.headless import CACHE
from .fdtd import PML_CELLS, Solver
from .full_wave_sites import AIR, ORIGIN, true_d, write_line, write_outline

FOLDER = CACHE / "gather_sites"
#: The zones of truth.csv, from 1. Zone 0 is the background and -1 an edge.
ZONES = ("smear", "fast", "lossy", "thick_fringe", "wet_surface")
LINES, SPACING_M, LENGTH_M, SHOT_STEP_M = 2, 3.0, 66.0, 0.5
#: A zone fades in over this length, and the solver's ground reaches this far beyond a spread.
FADE_M, MARGIN_M = 1.2, 2.8
COLUMNS = "x,y,along_m,water_m,base_m,water_ns,base_ns,v_cover,v_aquifer,bed_m,d,zone"


@dataclass(frozen=True)
class Site:
    """A ground as the solver sees it. `scale` then multiplies every length and time, as Maxwell's equations allow."""

    seed: int
    scale: float
    peak_mhz: float
    end_ns: float
    #: The first offset, the step and the last, in m.
    offsets_m: tuple[float, float, float]
    #: Above the water table, in the aquifer, and below it.
    eps: tuple[float, float, float]
    sigma_ms_m: tuple[float, float, float]
    water_m: float
    base_m: float
    #: The channel's depth, its middle along the line and its half width, in m.
    channel: tuple[float, float, float]
    #: The smear's thickness in m and its permittivity.
    smear: tuple[float, float]
    fast_eps: float
    #: Of the aquifer outside the lossy zone, and inside.
    d: tuple[float, float]
    #: The water table's transition, in m: elsewhere, and at the thick fringe.
    fringe_m: tuple[float, float]
    #: The spread of permittivity from bed to bed, as a share of it, and the beds' length.
    bedding: float
    bed_length_m: float
    cobbles_per_m2: float
    #: The noise's RMS over the median peak of the base's reflection at the first offset.
    noise: float
    #: Where each of ZONES starts and ends along the first line, and then the clean ground.
    spans_m: tuple[tuple[float, float], ...]


SITES = {
    "shallow_200": Site(
        11, 0.6, 120.0, 190.0, (0.8, 0.25, 7.3), (4.6, 19.0, 10.0), (0.5, 2.0, 1.5), 2.5, 5.0, (0.8, 44.0, 6.5),
        (0.26, 9.0), 14.0, (0.018, 0.050), (0.06, 0.34), 0.07, 1.6, 0.08, 0.03,
        ((28, 35), (39, 49), (5, 13), (17, 24), (52, 57), (59, 67)),
    ),
    "under_multiple": Site(
        12, 1.25, 100.0, 185.0, (1.0, 0.25, 8.0), (6.0, 20.0, 11.0), (1.0, 1.5, 1.0), 3.1, 4.8, (0.7, 21.0, 6.0),
        (0.32, 11.0), 15.0, (0.025, 0.060), (0.08, 0.42), 0.05, 2.4, 0.06, 0.02,
        ((44, 52), (16, 26), (55, 63), (31, 37), (39, 42.5), (1, 13)),
    ),
    "deep_80": Site(
        13, 1.4, 112.0, 215.0, (1.0, 0.25, 8.5), (5.0, 24.0, 12.0), (0.8, 1.8, 1.5), 3.0, 5.5, (0.9, 36.0, 7.5),
        (0.28, 10.5), 18.0, (0.020, 0.052), (0.07, 0.36), 0.06, 2.0, 0.10, 0.04,
        ((5, 12), (31, 41), (46, 54), (58, 64), (26, 29.5), (14, 24)),
    ),
    "coarse_130": Site(
        14, 0.85, 110.0, 200.0, (0.9, 0.25, 7.9), (5.8, 21.0, 11.5), (0.6, 1.6, 1.2), 2.7, 5.2, (1.0, 27.0, 7.0),
        (0.31, 11.0), 15.5, (0.024, 0.058), (0.08, 0.40), 0.065, 2.2, 0.12, 0.035,
        ((37, 45), (22, 32), (56, 64), (48, 53.5), (15.5, 19.5), (0, 13)),
    ),
}  # fmt: skip


def _shares(site: Site, along_m: np.ndarray, line: int) -> np.ndarray:
    """How far each zone has faded in, from 0 to 1."""
    start, end = (np.array(site.spans_m[: len(ZONES)]).T + 0.4 * line)[..., None]
    return np.clip(np.minimum(along_m - start, end - along_m) / FADE_M + 0.5, 0, 1)


def _depths(site: Site, along_m: np.ndarray, line: int) -> tuple[np.ndarray, np.ndarray]:
    deep, middle, half_width = site.channel
    channel = deep * np.exp(-(((along_m - middle + 0.7 * line) / half_width) ** 2))
    water = site.water_m - 0.003 * (along_m - 33) + 0.03 * line
    return water, site.base_m + channel + 0.05 * np.sin(along_m / 2.9 + line + site.seed)


def _ground(
    site: Site, along_m: np.ndarray, line: int, z_m: np.ndarray, beds: np.ndarray, tau_s: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Permittivity at the peak frequency, the Debye step and conductivity in S/m under a line, without cobbles."""
    smear, fast, lossy, fringe, wet = _shares(site, along_m, line)
    water, base = _depths(site, along_m, line)
    z_m, cell = z_m[:, None], z_m[1] - z_m[0]
    saturated = np.clip((z_m - water) / np.interp(fringe, (0, 1), site.fringe_m) + 0.5, 0, 1)
    below = np.clip((z_m - base) / cell + 0.5, 0, 1)
    fuel = np.clip((z_m - water + site.smear[0] * smear) / cell + 0.5, 0, 1) * (1 - saturated) * (smear > 0)
    shares = (1 - saturated - fuel, fuel, saturated - below, below)
    values = (site.eps[0], site.smear[1], site.eps[1] + fast * (site.fast_eps - site.eps[1]), site.eps[2])
    eps = sum(share * np.sqrt(value) for share, value in zip(shares, values)) ** 2
    sigma = sum(share * site.sigma_ms_m[layer] for share, layer in zip(shares, (0, 0, 1, 2))) * 1e-3
    topsoil = wet * np.clip((0.45 - z_m) / 0.15, 0, 1)
    eps = eps * (1 + 0.8 * topsoil) * (1 + site.bedding * beds)
    steps = [optimize.brentq(lambda s, d=d: true_d(site.eps[1], s, site.peak_mhz, tau_s) - d, 0, 9) for d in site.d]
    step = eps * (shares[2] * np.interp(lossy, (0, 1), steps) / site.eps[1] + 0.015 * (1 - shares[2]))
    return eps, step, sigma + 4e-3 * topsoil


def _truth(site: Site, along_m: np.ndarray, line: int, z_m: np.ndarray, eps: np.ndarray) -> np.ndarray:
    cell = z_m[1] - z_m[0]
    depths = _depths(site, along_m, line)
    two_way_ns = 2e9 * cell / constants.c * np.cumsum(np.sqrt(eps), 0)
    water_ns, base_ns = (
        np.array([np.interp(one, z_m + cell / 2, times) for one, times in zip(depth, two_way_ns.T)]) for depth in depths
    )
    velocities = 2 * depths[0] / water_ns, 2 * (depths[1] - depths[0]) / (base_ns - water_ns)
    shares = _shares(site, along_m, line)
    zone = np.where(shares.max(0) == 1, shares.argmax(0) + 1, np.where(shares.max(0) == 0, 0, -1))
    place = ORIGIN + site.scale * np.column_stack([along_m, np.full(len(along_m), line * SPACING_M)])
    scaled = site.scale * np.array([along_m, *depths, water_ns, base_ns])
    bed_m, d = site.scale * site.smear[0] * shares[0], np.interp(shares[2], (0, 1), site.d)
    return np.column_stack([place, *scaled, *velocities, bed_m, d, zone])


def built(name: str) -> Path:
    """The site's folder, which is made if the cache lacks it. Its truth is written last."""
    if not (FOLDER / name / "truth.csv").is_file():
        _make(SITES[name], FOLDER / name)
    return FOLDER / name


def _make(site: Site, folder: Path) -> None:
    solver, rng = Solver(), np.random.default_rng(site.seed)
    cell_m, (first, step_m, last) = solver.cell_m, site.offsets_m
    offsets_m, shots_m = np.arange(first, last + step_m / 2, step_m), np.arange(0, LENGTH_M, SHOT_STEP_M) - first
    along_m = np.arange(shots_m[0] - MARGIN_M, shots_m[-1] + last + MARGIN_M + 1, cell_m)
    above_ns = 2e9 / constants.c * np.dot(np.sqrt(site.eps[:2]), [site.water_m, site.base_m - site.water_m])
    bottom_m = site.base_m + (site.end_ns - above_ns) * constants.c / 2e9 / np.sqrt(site.eps[2])
    z_m = (np.arange(round(bottom_m / cell_m) + PML_CELLS) + 0.5) * cell_m
    margin, keep = round(MARGIN_M / cell_m), 12
    receivers = [(AIR, margin + round(offset / cell_m)) for offset in offsets_m]
    folder.mkdir(parents=True, exist_ok=True)
    truth = []
    for line in range(LINES):
        beds = rng.standard_normal((len(z_m), len(along_m)))
        beds = ndimage.gaussian_filter(beds, (1.5, site.bed_length_m / 2 / cell_m))
        eps, step, sigma = _ground(site, along_m, line, z_m, beds / beds.std(), solver.tau_s)
        stated = np.flatnonzero((along_m > shots_m[0]) & (along_m < shots_m[-1] + last / 2))[::10]
        truth.append(_truth(site, along_m[stated], line, z_m, eps[:, stated]))
        for _ in range(rng.poisson(site.cobbles_per_m2 * np.ptp(along_m) * bottom_m)):
            x, z, radius = rng.uniform(along_m[0], along_m[-1]), rng.uniform(0.4, bottom_m), rng.uniform(0.03, 0.08)
            stone = np.ix_(np.abs(z_m - z) < radius, np.abs(along_m - x) < 1.3 * radius)
            eps[stone], step[stone] = 6.5, 0
        eps_inf = eps - step / (1 + (2e6 * np.pi * site.peak_mhz * solver.tau_s) ** 2)
        grids = [
            np.pad(grid, ((AIR, 0), (0, 0)), constant_values=air) for grid, air in ((eps_inf, 1), (step, 0), (sigma, 0))
        ]
        shots = []
        for start in np.round((shots_m - shots_m[0]) / cell_m).astype(int):
            part = [grid[:, start : start + receivers[-1][1] + margin] for grid in grids]
            shot = solver.shot(part, (AIR, margin), receivers, site.peak_mhz, site.end_ns)
            shots.append(signal.resample_poly(shot, 1, keep, axis=-1))
        dt_ns = keep * solver.dt_s * 1e9
        time_ns = np.arange(shots[0].shape[1]) * dt_ns - np.sqrt(2) * 1e3 / site.peak_mhz
        traces = np.array(shots) / np.sqrt(np.maximum(time_ns, 1e3 / site.peak_mhz))
        at_base = np.abs(time_ns - np.median(truth[-1][:, 6]) / site.scale) < 1e3 / site.peak_mhz
        traces += site.noise * np.median(np.abs(traces[:, 0, at_base]).max(-1)) * rng.standard_normal(traces.shape)
        source_m = np.repeat(shots_m, len(offsets_m))
        x = ORIGIN[0] + site.scale * np.array([source_m, source_m + np.tile(offsets_m, len(shots_m))])
        y = np.full(len(source_m), ORIGIN[1] + site.scale * line * SPACING_M)
        write_line(folder / f"line{line}.sgy", np.vstack(traces), dt_ns * site.scale, x[0], x[1], y)
        print(folder.name, "line", line, file=sys.stderr)
    for zone, (start_m, end_m) in zip((*ZONES, "background"), site.spans_m):
        near, far = -SPACING_M / 2, (LINES - 0.5) * SPACING_M
        ring = np.array([(start_m, near), (end_m, near), (end_m, far), (start_m, far), (start_m, near)])
        write_outline(folder / f"{zone}.geojson", ORIGIN + site.scale * ring)
    np.savetxt(folder / "truth.csv", np.vstack(truth), "%.10g", ",", header=COLUMNS, comments="")


if __name__ == "__main__":
    for chosen in sys.argv[1:] or SITES:
        print(built(chosen))
