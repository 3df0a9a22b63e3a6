"""Untidy sites with known answers, by the solver in `fdtd`.

    python3 -m tools.validation.ground.full_wave_sites [NAME ...]

Each is a water table over an aquifer over a third layer, all bedded at random and holding cobbles, with a plume and
three decoys. A site takes a few minutes, and is kept in `headless.CACHE`, laid out like `rough_ground`.
"""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import constants, ndimage, optimize, signal

from ...support.headless import CACHE
from .fdtd import PML_CELLS, Solver

FOLDER = CACHE / "sites"
ORIGIN = np.array([310_000.0, 4_924_000.0])
#: The zones of truth.csv, from 1. Zone 0 is the background and -1 an edge.
ZONES = ("plume", "silt_lens", "thick_fringe", "wet_surface")
#: A zone fades in between these shares of its radius.
EDGE = (0.8, 1.2)
LINES, TRACES, STEP_M, SPACING_M = 7, 121, 0.35, 2.8
#: In the solver's cells: the air, half the width solved for each trace, and half the antennas' separation.
AIR, HALF_WIDTH, HALF_OFFSET = 28, 112, 16


@dataclass(frozen=True)
class Site:
    """A ground as the solver sees it. `scale` then multiplies every length and time, as Maxwell's equations allow."""

    seed: int
    scale: float
    peak_mhz: float
    end_ns: float
    #: Above the water table, in the aquifer, and below it.
    eps: tuple[float, float, float]
    sigma_ms_m: tuple[float, float, float]
    water_m: float
    base_m: float
    #: Of the aquifer outside the plume, and inside.
    d: tuple[float, float]
    #: The spread of permittivity from bed to bed, as a share of it, and the beds' length.
    bedding: float
    bed_length_m: float
    cobbles_per_m2: float
    #: The noise's RMS over the median peak of the base's reflection.
    noise: float
    #: For each of ZONES: the centre along and across the lines, and the two half-axes, in m.
    outlines: tuple[tuple[float, float, float, float], ...]


SITES = {
    "shallow_200": Site(
        1, 0.6, 120.0, 180.0, (4.5, 17.0, 9.0), (0.5, 2.0, 1.5), 2.6, 5.0, (0.015, 0.055), 0.08, 1.5, 0.10, 0.02,
        ((30, 9, 7.5, 6), (7, 14, 4.5, 4), (8, 3, 5, 4), (18, 11, 3.5, 4)),
    ),
    "deep_50_low_d": Site(
        2, 2.0, 100.0, 215.0, (7.0, 20.0, 11.0), (0.5, 1.0, 1.0), 2.4, 5.1, (0.045, 0.015), 0.045, 2.5, 0.06, 0.01,
        ((12, 8, 7.5, 6), (35, 3, 4.5, 4), (34, 14, 5, 4), (24.5, 5, 3.5, 4)),
    ),
    "clay_base_140": Site(
        3, 0.8, 112.0, 195.0, (6.0, 15.0, 26.0), (1.0, 2.5, 3.0), 2.0, 4.9, (0.030, 0.065), 0.06, 3.0, 0.15, 0.015,
        ((21, 11, 7, 6), (6, 4, 4.5, 4), (36, 4, 5, 4), (5, 15, 3.5, 4)),
    ),
    "silty_80": Site(
        4, 1.3, 104.0, 205.0, (5.0, 19.0, 12.0), (1.0, 1.5, 1.0), 2.7, 5.3, (0.018, 0.052), 0.07, 2.0, 0.08, 0.012,
        ((11, 7, 7.5, 6), (23, 15, 4.5, 4), (36, 11, 5, 4), (26, 3, 3.5, 4)),
    ),
}  # fmt: skip


def true_d(eps: float, step: float, peak_mhz: float, tau_s: float) -> float:
    """D = (v / pi) d(alpha)/df of a Debye medium, by a line from 0.5 to 1.5 of the peak, where it has `eps`."""
    f_hz = np.linspace(0.5, 1.5, 21) * peak_mhz * 1e6
    pole = step / (1 + 2j * np.pi * f_hz * tau_s)
    alpha = -2 * np.pi * f_hz / constants.c * np.sqrt(eps - pole[10].real + pole).imag
    return float(np.polyfit(f_hz, alpha, 1)[0] * constants.c / np.sqrt(eps) / np.pi)


def _radii(site: Site, along_m: np.ndarray, across_m: float) -> np.ndarray:
    return np.array([np.hypot((along_m - u) / a, (across_m - v) / b) for u, v, a, b in site.outlines])


def _depths(site: Site, along_m: np.ndarray, across_m: float) -> tuple[np.ndarray, np.ndarray]:
    water = site.water_m + 0.008 * (along_m - 20) + 0.01 * (across_m - 8)
    return water, site.base_m + 0.22 * np.sin(along_m / 4.3 + across_m / 6 + site.seed) + 0.004 * (along_m - 20)


def _ground(
    site: Site, along_m: np.ndarray, across_m: float, z_m: np.ndarray, beds: np.ndarray, tau_s: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Permittivity at the peak frequency, the Debye step and conductivity in S/m under a line, without cobbles."""
    plume, lens, fringe, wet = np.clip((EDGE[1] - _radii(site, along_m, across_m)) / (EDGE[1] - EDGE[0]), 0, 1)
    water, base = _depths(site, along_m, across_m)
    z_m, cell = z_m[:, None], z_m[1] - z_m[0]
    saturated = np.clip((z_m - water) / (0.1 + 0.3 * fringe) + 0.5, 0, 1)
    below = np.clip((z_m - base) / cell + 0.5, 0, 1)
    shares = (1 - saturated, saturated - below, below)
    eps = sum(share * np.sqrt(value) for share, value in zip(shares, site.eps)) ** 2
    sigma = sum(share * value for share, value in zip(shares, site.sigma_ms_m)) * 1e-3
    silt = np.clip((z_m - base + 0.12 * lens) / cell + 0.5, 0, 1) - below
    topsoil = wet * np.clip((0.45 - z_m) / 0.15, 0, 1)
    eps = eps * (1 + 0.35 * silt + topsoil) * (1 + site.bedding * beds)
    steps = [optimize.brentq(lambda s, d=d: true_d(site.eps[1], s, site.peak_mhz, tau_s) - d, 0, 9) for d in site.d]
    step = shares[1] * (steps[0] + plume * (steps[1] - steps[0])) + 0.015 * eps * (1 - shares[1])
    return eps, step, sigma + 4e-3 * topsoil


def built(name: str) -> Path:
    """The site's folder, which is made if the cache lacks it. Its truth is written last."""
    if not (FOLDER / name / "truth.csv").is_file():
        _make(name)
    return FOLDER / name


def _make(name: str) -> None:
    site, folder, solver = SITES[name], FOLDER / name, Solver()
    rng, stride = np.random.default_rng(site.seed), round(STEP_M / solver.cell_m)
    along_m = (np.arange((TRACES - 1) * stride + 2 * HALF_WIDTH + 1) - HALF_WIDTH) * solver.cell_m
    above_ns = 2e9 / constants.c * np.dot(np.sqrt(site.eps[:2]), [site.water_m, site.base_m - site.water_m])
    bottom_m = site.base_m + (site.end_ns - above_ns) * constants.c / 2e9 / np.sqrt(site.eps[2])
    z_m = (np.arange(round(bottom_m / solver.cell_m) + PML_CELLS) + 0.5) * solver.cell_m
    sections, truth, beds = [], [], np.zeros((len(z_m), len(along_m)))
    for line in range(LINES):
        across_m = line * SPACING_M
        fresh = ndimage.gaussian_filter(rng.standard_normal(beds.shape), (1.5, site.bed_length_m / 2 / solver.cell_m))
        beds = 0.4 * beds + fresh / fresh.std()
        beds /= beds.std()
        eps, step, sigma = _ground(site, along_m, across_m, z_m, beds, solver.tau_s)
        at_m = np.arange(TRACES) * STEP_M
        depths = _depths(site, at_m, across_m)
        two_way_ns = 2e9 * solver.cell_m / constants.c * np.cumsum(np.sqrt(eps[:, HALF_WIDTH::stride][:, :TRACES]), 0)
        times = [two_way_ns[np.searchsorted(z_m, depth) - 1, np.arange(TRACES)] for depth in depths]
        radii = _radii(site, at_m, across_m)
        zone = np.where(radii.min(0) < EDGE[0], radii.argmin(0) + 1, np.where(radii.min(0) > EDGE[1], 0, -1))
        d = np.interp(radii[0], EDGE, site.d[::-1])
        truth.append(np.column_stack([at_m, np.full(TRACES, across_m), *depths, *times, d, zone]))
        for _ in range(rng.poisson(site.cobbles_per_m2 * np.ptp(along_m) * bottom_m)):
            x, z, radius = rng.uniform(along_m[0], along_m[-1]), rng.uniform(0.4, bottom_m), rng.uniform(0.03, 0.08)
            stone = np.ix_(np.abs(z_m - z) < radius, np.abs(along_m - x) < 1.3 * radius)
            eps[stone], step[stone] = 6.5, 0
        eps_inf = eps - step / (1 + (2e6 * np.pi * site.peak_mhz * solver.tau_s) ** 2)
        grids = [
            np.pad(grid, ((AIR, 0), (0, 0)), constant_values=air) for grid, air in ((eps_inf, 1), (step, 0), (sigma, 0))
        ]
        source, receiver = (AIR, HALF_WIDTH - HALF_OFFSET), (AIR, HALF_WIDTH + HALF_OFFSET)
        parts = ([grid[:, k * stride :][:, : 2 * HALF_WIDTH + 1] for grid in grids] for k in range(TRACES))
        sections.append([solver.shot(part, source, [receiver], site.peak_mhz, site.end_ns)[0] for part in parts])
        print(name, "line", line, file=sys.stderr)
    keep = 12
    traces = signal.resample_poly(np.array(sections), 1, keep, axis=-1)
    _write(site, folder, traces, keep * solver.dt_s * 1e9, np.array(truth), HALF_OFFSET * solver.cell_m, rng)


def _write(
    site: Site,
    folder: Path,
    traces: np.ndarray,
    dt_ns: float,
    truth: np.ndarray,
    half_offset_m: float,
    rng: np.random.Generator,
) -> None:
    """Spread the traces as in three dimensions, add noise, and write them with their truth at the site's scale."""
    time_ns = np.arange(traces.shape[-1]) * dt_ns - np.sqrt(2) * 1e3 / site.peak_mhz
    traces = traces / np.sqrt(np.maximum(time_ns, 1e3 / site.peak_mhz))
    at_base = np.abs(time_ns - truth[..., 5:6]) < 1e3 / site.peak_mhz
    traces += site.noise * np.median(np.abs(traces * at_base).max(-1)) * rng.standard_normal(traces.shape)
    truth[..., :6] *= site.scale
    truth[..., :2] += ORIGIN
    folder.mkdir(parents=True, exist_ok=True)
    for line, (section, rows) in enumerate(zip(traces, truth)):
        (x, y), half = rows[:, :2].T, half_offset_m * site.scale
        write_line(folder / f"line{line}.sgy", section, dt_ns * site.scale, x - half, x + half, y)
    turn = np.linspace(0, 2 * np.pi, 49)
    for zone, (u, v, a, b) in zip(ZONES, site.outlines):
        ring = np.column_stack([u + a * np.cos(turn), v + b * np.sin(turn)])
        write_outline(folder / f"{zone}.geojson", ORIGIN + site.scale * ring)
    header_row = "x,y,water_m,base_m,water_ns,base_ns,d,zone"
    np.savetxt(folder / "truth.csv", truth.reshape(-1, 8), "%.10g", ",", header=header_row, comments="")


def write_line(
    path: Path, traces: np.ndarray, dt_ns: float, source_x: np.ndarray, receiver_x: np.ndarray, y: np.ndarray
) -> None:
    """A line that runs east, as SEG-Y with its interval in ps and its coordinates in cm."""
    import segyio

    fields = segyio.TraceField
    segyio.tools.from_array2D(str(path), traces.astype("f4"), format=5, dt=round(1e3 * dt_ns))
    with segyio.open(str(path), "r+", ignore_geometry=True) as file:
        for index, places in enumerate(zip(source_x, receiver_x, y, y)):
            names = (fields.SourceX, fields.GroupX, fields.SourceY, fields.GroupY)
            header = {name: round(100 * value) for name, value in zip(names, places)}
            file.header[index] = {**header, fields.SourceGroupScalar: -100, fields.CoordinateUnits: 1, fields.offset: 0}


def write_outline(path: Path, ring: np.ndarray) -> None:
    """A polygon from its closed ring of (corners, 2), as GeoJSON."""
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]}}
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32617"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))


if __name__ == "__main__":
    for chosen in sys.argv[1:] or SITES:
        print(built(chosen))
