"""Full-wave lines over relaxing ground, with direct waves, antenna separation, bedding and cobbles.

They are made by the solver in `fdtd`, in about 30 s each, and are kept in `headless.CACHE`.

    python3 -m tools.validation.ground.debye_lines [SEED]
"""

from __future__ import annotations

import sys
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import c as light_m_s
from scipy.ndimage import gaussian_filter
from scipy.signal import resample_poly

from ...support.headless import CACHE
from .fdtd import PML_CELLS, Solver


@dataclass(frozen=True)
class Site:
    """`layers` are (eps_inf, sigma_ms_m, eps_dc, thickness_m). The solver has one relaxation time for them all."""

    layers: tuple[tuple[float, float, float, float], ...]
    tau_ns: float
    antennas_mhz: tuple[int, ...]
    separation_m: float


#: These were in view while the waveform fit was designed.
IN_VIEW = {
    "silt": Site(((5, 0.5, 5, 2.5), (11, 2, 14, 2.0), (24, 8, 26, 0)), 4.0, (50, 100), 1.0),
    "clay_base": Site(((4.5, 0.5, 4.7, 3.0), (14, 3, 16, 1.8), (30, 35, 38, 0)), 7.0, (25, 50, 100), 1.0),
    "fast_layer": Site(((16, 2, 16.5, 1.6), (7, 1, 9, 2.6), (20, 5, 20, 0)), 2.0, (50, 100), 0.5),
    "two_layers": Site(((4, 0.2, 4, 2.4), (9, 1, 10.5, 1.8), (17, 3, 20, 1.4), (8, 1, 8, 0)), 3.0, (50, 100), 0.8),
    "shallow": Site(((6, 1, 6.3, 1.2), (12, 4, 15, 1.0), (25, 12, 28, 0)), 1.5, (100, 200), 0.4),
    "one_antenna": Site(((6, 1, 6, 2.2), (13, 2, 17, 1.6), (6, 1, 6, 0)), 2.5, (100,), 1.0),
    "deep": Site(((7, 0.5, 7.5, 5.0), (18, 2, 21, 3.5), (9, 1, 9, 0)), 10.0, (25, 50), 2.0),
    "aquifer": Site(((5.5, 0.3, 5.6, 3.8), (20, 3, 24, 2.6), (9, 1, 9.5, 0)), 3.0, (50, 100), 1.0),
    "wet_sand": Site(((25, 3, 27, 2.4), (13, 2, 15, 2.6), (32, 25, 38, 0)), 8.0, (25, 50, 100), 1.0),
    "sand_on_clay": Site(((5, 0.4, 5.2, 3.4), (15, 2.5, 18.5, 2.2), (32, 40, 41, 0)), 3.5, (50, 100), 1.0),
    "silt_on_clay": Site(((6.5, 1, 6.8, 2.6), (13, 4, 17, 1.5), (27, 55, 36, 0)), 2.2, (50, 100), 0.8),
    "gravel_on_clay": Site(((4, 0.3, 4.1, 4.2), (11, 1.5, 13.2, 2.8), (26, 28, 33, 0)), 5.5, (25, 50), 1.5),
    "till": Site(((5.5, 0.8, 5.8, 2.8), (12.5, 3, 15.5, 1.7), (6.5, 1, 6.5, 0)), 2.8, (50, 100), 1.0),
    "outwash": Site(((4.2, 0.2, 4.3, 3.6), (17, 2, 19.5, 2.0), (8, 1.5, 8.4, 0)), 1.8, (50, 100), 0.6),
    "loam": Site(((7, 1.5, 7.4, 1.5), (16, 5, 19, 0.8), (8, 2, 8, 0)), 1.2, (100, 200), 0.4),
    "valley": Site(((6, 0.4, 6.3, 6.0), (14, 1.5, 17.5, 3.2), (27, 6, 30, 0)), 7.5, (25, 50), 2.0),
    "perched": Site(((19, 2.5, 20, 1.5), (8.5, 1.2, 10.5, 2.3), (22, 4, 23, 0)), 3.2, (50, 100), 0.7),
    "single": Site(((4.8, 0.5, 4.8, 2.7), (10.5, 1.5, 13.5, 1.9), (21, 5, 22, 0)), 1.9, (100,), 0.9),
}
#: These were first fitted after its design was fixed.
HELD_BACK = {
    "dune_on_clay": Site(((4.4, 0.3, 4.5, 3.9), (16.5, 3, 20.0, 2.4), (34, 48, 43, 0)), 4.4, (50, 100), 0.9),
    "alluvium_on_clay": Site(((6.2, 0.9, 6.5, 3.1), (12, 2.5, 15.2, 2.0), (29, 32, 37, 0)), 2.6, (50, 100), 1.1),
    "terrace_on_clay": Site(((5.2, 0.4, 5.4, 5.2), (13.5, 2, 16.8, 3.1), (31, 38, 39, 0)), 6.2, (25, 50), 1.8),
    "esker": Site(((4.6, 0.2, 4.7, 3.2), (14.5, 1.5, 17.2, 2.3), (7, 0.8, 7.2, 0)), 3.8, (50, 100), 0.8),
    "loess": Site(((6.8, 1.6, 7.2, 1.7), (14, 4.5, 17.4, 1.0), (26, 9, 28, 0)), 1.6, (100, 200), 0.5),
    "delta": Site(((5.8, 0.6, 6.0, 2.9), (19, 3.5, 23.4, 1.7), (9.5, 2, 10, 0)), 2.3, (50, 100), 0.7),
    "basin": Site(((5.0, 0.3, 5.2, 5.6), (16, 1.8, 19.0, 3.6), (8, 1, 8.3, 0)), 5.0, (25, 50), 1.6),
    "crust": Site(((17.5, 2.2, 18.2, 1.8), (8, 1, 10.3, 2.5), (19, 3.5, 20, 0)), 2.7, (50, 100), 0.6),
    "fan": Site(((5.3, 0.6, 5.4, 3.0), (11.5, 2, 14.7, 1.8), (23, 6, 24.5, 0)), 2.1, (100,), 0.8),
}
SITES = {**IN_VIEW, **HELD_BACK}
#: The RMS share by which bedding changes permittivity, cobbles a square metre, and the boundaries' relief in m.
TEXTURES = {"flat": (0.0, 0.0, 0.0), "bedded": (0.025, 0.15, 0.06), "stony": (0.06, 0.8, 0.12)}
TRACES, _COBBLE_EPS = 56, 6.0


def _ground(site: Site, texture: str, cell_m: float, shape: tuple[int, int], seed: int) -> tuple[np.ndarray, ...]:
    """Cells of (eps_inf, sigma_ms_m, eps_dc - eps_inf), the layer of each, and the boundaries' depths."""
    rng, (bedding, cobbles, relief_m) = np.random.default_rng(seed), TEXTURES[texture]

    def field(size: tuple[int, ...], lengths_m: tuple[float, ...]) -> np.ndarray:
        smooth = gaussian_filter(rng.standard_normal(size), np.divide(lengths_m, cell_m), mode="wrap")
        return (smooth - smooth.mean()) / smooth.std()

    rows = np.array(site.layers, float)
    depth_m, along_m = np.arange(shape[0])[:, None] * cell_m, np.arange(shape[1]) * cell_m
    bases_m = np.array([base + relief_m * field(shape[1:], (2.0,)) for base in np.cumsum(rows[:-1, 3])])
    below = np.clip((depth_m - bases_m[:, None]) / cell_m + 0.5, 0, 1)  # Cells on a boundary are mixed.
    values = np.column_stack([rows[:, :2], rows[:, 2] - rows[:, 0]])
    cells = values[0][:, None, None] + np.einsum("bq,bzx->qzx", np.diff(values, axis=0), below)
    cells *= 1 + bedding * field(shape, (0.05, 1.0))
    for _ in range(rng.poisson(cobbles * shape[0] * shape[1] * cell_m**2)):
        z_m, x_m, radius_m = rng.uniform([0.3, 0, 0.04], [depth_m.max(), along_m.max(), 0.11])
        cells[:, np.hypot(depth_m - z_m, along_m - x_m) < radius_m] = [[_COBBLE_EPS], [0], [0]]
    return cells, np.rint(below.sum(axis=0)).astype(int), bases_m


def _simulate(site: Site, texture: str, seed: int) -> dict[str, np.ndarray]:
    """Cells and trace spacing scale with the highest antenna's wavelength; lower antennas get cells twice as large."""
    highest = max(site.antennas_mhz)
    fine_m, rows = 2.5 / highest, np.array(site.layers, float)
    step, half_width, count = 16, 144, 1 if texture == "flat" else TRACES
    shape = (2 * int(rows[:, 3].sum() / fine_m / 2) + 72, 2 * half_width + step * TRACES)
    cells, layer, bases_m = _ground(site, texture, fine_m, shape, seed)
    centres = half_width + step * np.arange(count)
    found = {
        "along_m": (centres - half_width) * fine_m,
        "bases_m": bases_m[:, centres],
        "means": np.array([cells[:, layer == number].mean(axis=1) for number in range(len(rows))]),
    }
    last_ns = 2e9 * (rows[:, 3] * np.sqrt(rows[:, 2])).sum() / light_m_s
    for peak_mhz in site.antennas_mhz:
        merge = 1 if peak_mhz == highest else 2
        solver = Solver(fine_m * merge, site.tau_ns * 1e-9)
        air, keep = PML_CELLS + 12, round(60 / peak_mhz / (solver.dt_s * 1e9))
        own = cells.reshape(3, shape[0] // merge, merge, -1, merge).mean(axis=(2, 4))
        own = np.concatenate([np.tile([[[1.0]], [[0.0]], [[0.0]]], (air, own.shape[2])), own], axis=1)
        reach, arm = half_width // merge, round(site.separation_m / 2 / solver.cell_m)
        traces = []
        for centre in centres // merge:
            eps_inf, sigma_ms_m, relaxing = own[:, :, centre - reach : centre + reach]
            ground, end_ns = (eps_inf, relaxing, sigma_ms_m / 1000), 1.1 * last_ns + 5000 / peak_mhz
            traces.append(solver.shot(ground, (air, reach - arm), [(air, reach + arm)], peak_mhz, end_ns)[0])
        found[f"traces_{peak_mhz}"] = resample_poly(np.array(traces), 1, keep, axis=1, window=("kaiser", 10.0))
        found[f"dt_ns_{peak_mhz}"] = np.array(keep * solver.dt_s * 1e9)
    return found


def line(name: str, texture: str, seed: int = 0) -> dict[str, np.ndarray]:
    """Each antenna's traces and interval, the boundaries' depths, and each layer's mean cell."""
    path = CACHE / "debye_lines" / f"{name}_{texture}_{seed}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        found: dict[str, Any] = _simulate(SITES[name], texture, zlib.crc32(path.stem.encode()))
        np.savez(path, **found)
    return dict(np.load(path))


if __name__ == "__main__":
    for kind in TEXTURES:
        for site_name in SITES:
            line(site_name, kind, int(sys.argv[1]) if sys.argv[1:] else 0)
            print(site_name, kind, flush=True)
