"""Seeded noise trials of the Debye methods, on traces modelled apart from the plugin's own physics."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...support.headless import load_package

#: eps_inf, sigma_ms_m, eps_dc, tau_ns, thickness_m. A silty layer, and a conductive clay that reflects unevenly.
GROUND = [
    (6.0, 1.0, 6.5, 8.0, 4.0),
    (10.0, 2.0, 13.0, 5.0, 4.5),
    (16.0, 3.0, 18.0, 7.0, 3.5),
    (30, 40.0, 38.0, 15.0, 0),
]
TABLE = "eps_inf,sigma_ms_m,eps_dc,tau_ns,thickness_m\n6,1,6.5,8,4\n10,2,,,4.5\n16,3,,,3.5\n30,40,38,15,\n"
TIMES_NS = (65.5, 161.5, 255.0)
EAST, NORTH, CRS = 500_000.0, 5_000_000.0, "EPSG:32633"


def layered_trace(ground: Sequence[Sequence[Any]], peak_mhz: float, dt_ns: float, even: bool = False) -> np.ndarray:
    """For a Ricker source. With `even`, there are no multiples, and boundaries reflect all frequencies alike."""
    ghz = np.fft.rfftfreq(8192, dt_ns) + 1e-9
    index = [
        np.sqrt(high + (low - high) / (1 + 2j * np.pi * ghz * tau) - 1j * sigma / (55.6325 * ghz))
        for high, sigma, low, tau, _ in ground
    ]
    # The input impedance is carried up through the layers, as along a transmission line.
    impedance, total = 1 / index[-1], 0
    for number in reversed(range(len(ground) - 1)):
        own, delay = index[number], np.exp(-4j * np.pi * ghz * index[number] * ground[number][4] / 0.299792458)
        if even:
            contrast = (own - index[number + 1]) / (own + index[number + 1])
            total = (total + contrast[-1].real) * delay
        else:
            total = (impedance * own - 1) / (impedance * own + 1) * delay
            impedance = (1 + total) / (1 - total) / own
    total = total * (1e3 * ghz / peak_mhz) ** 2 * np.exp(-((1e3 * ghz / peak_mhz) ** 2)) / peak_mhz
    return np.fft.irfft(total)[..., : int(480 / dt_ns)]


def store_antenna(
    path: Path, traces: np.ndarray, dt_ns: float, step_m: float = 0.5, north_m: float = 0.0, offset_m: float = np.nan
) -> Any:
    """One line, or as (lines, traces, samples) several that lie 2 m apart."""
    load_package()
    from gpr_spectra.core import Task
    from gpr_spectra.core.survey.model import Line, Positions
    from gpr_spectra.core.survey.writer import write_survey

    along, lines, blocks = np.arange(traces.shape[-2]) * step_m, [], []
    for number, own in enumerate(traces.reshape(-1, *traces.shape[-2:])):
        north = NORTH + north_m + 2 * number
        positions = Positions.of(len(along), x=EAST + along, y=north, distance_m=along, offset_m=offset_m)
        lines.append(Line(f"L{number or ''}", own.shape[1], dt_ns, positions))
        blocks.append((lines[-1].name, own, np.zeros(own.shape, bool)))
    return write_survey(path, lines, blocks, crs=CRS, step="trial", settings={}, task=Task())


def noisy_surveys(
    folder: Path, seed: int, traces: int, noise: float, even: bool, ground: Sequence[Sequence[float]] = GROUND
) -> list[Any]:
    """Three antennas at their own sample intervals. `noise` is its RMS over the peak signal."""
    rng, surveys = np.random.default_rng(seed), []
    for peak_mhz, dt_ns in ((30, 1.6), (70, 0.8), (160, 0.5)):
        clean = layered_trace(ground, peak_mhz, dt_ns, even)
        ratio = np.fft.rfftfreq(len(clean), dt_ns * 1e-3) / peak_mhz
        colour = ratio / (1 + (ratio / 1.5) ** 4)
        random = np.fft.irfft(np.fft.rfft(rng.standard_normal((traces, len(clean)))) * colour, len(clean))
        signal = clean + random * noise * np.abs(clean).max() / random.std()
        surveys.append(store_antenna(folder / f"{peak_mhz}.gpkg", signal, dt_ns))
    return surveys


def coverage(folder: Path, method: str, trials: int) -> dict[str, float]:
    """The share of 95 % intervals that hold the truth. Each trial is one fit, to the mean of 12 traces.

    Each given value is wrong at random, by the standard error that it has by default. Ratios know nothing of the
    layers above and below, so those are drawn at random too.
    """
    load_package()
    from gpr_spectra.core.methods.debye.ratio import DebyeSettings, measure_debye
    from gpr_spectra.core.methods.debye.waveform import WaveformSettings, fit_waveforms

    held = []
    for seed in range(trials):
        rows = misjudged_layers(seed)
        if method == "ratio":
            surveys = noisy_surveys(folder, seed, 12, 0.004, False, _other_neighbours(seed))
            settings = DebyeSettings(rows[1]["eps_inf"], rows[1]["sigma_ms_m"], radius_m=100)
            fits = {2: measure_debye(surveys, *TIMES_NS[:2], settings).points}
        else:
            result = fit_waveforms(noisy_surveys(folder, seed, 12, 0.001, False), rows, [], WaveformSettings(100, 4))
            fits = {layer: result.of_layer(layer) for layer in (2, 3)}
        for layer, points in fits.items():
            if not points["flag"][0]:
                held.append(holds(points, *GROUND[layer - 1][2:4])[:, 0])
    return {"fits": len(held), **dict(zip(("eps_dc", "tau_ns"), np.mean(held, axis=0)))}


def holds(points: dict[str, np.ndarray], eps_dc: Any, tau_ns: Any) -> np.ndarray:
    """Whether each point's 95 % interval of eps_dc holds the truth, and whether that of tau does. No bound holds."""
    outside = (points["tau_ns_low"] > tau_ns) | (points["tau_ns_high"] < tau_ns)
    return ~np.array([abs(points["eps_dc"] - eps_dc) > 1.96 * points["eps_dc_se"], outside])


def _other_neighbours(seed: int) -> list[Sequence[float]]:
    """The top three layers of `GROUND`, with random losses in the first and the third."""
    uniform = np.random.default_rng([2, seed]).uniform
    above, below = (
        (eps_inf, uniform(0.1, 0.4) * eps_inf, uniform(1.0, 1.2) * eps_inf, uniform(5, 18), thickness_m)
        for eps_inf, *_, thickness_m in (GROUND[0], GROUND[2])
    )
    return [above, GROUND[1], below]


def misjudged_layers(seed: int) -> list[dict[str, float]]:
    """`TABLE`, with errors of 5 % in eps_inf, 20 % in conductivity and 25 % in each given relaxation."""
    factors = np.exp(np.random.default_rng([1, seed]).standard_normal((len(GROUND), 4)) * [0.05, 0.2, 0.25, 0.25])
    rows = []
    for number, ((eps_inf, sigma, eps_dc, tau_ns, _), factor) in enumerate(zip(GROUND, factors)):
        row = {"eps_inf": eps_inf * factor[0], "sigma_ms_m": sigma * factor[1], "base_ns": (*TIMES_NS, np.nan)[number]}
        if number in (0, len(GROUND) - 1):
            row.update(eps_dc=row["eps_inf"] + (eps_dc - eps_inf) * factor[2], tau_ns=tau_ns * factor[3])
        rows.append(row)
    return rows


def random_ground(seed: int, base: str) -> list[list[float]]:
    """A sand, a target sand, and under them a "clay" or another "sand", as rows like those of `GROUND`."""
    uniform = np.random.default_rng(seed).uniform

    def sand(eps_inf: float) -> list[float]:
        tau_ns = np.exp(uniform(np.log(3), np.log(18)))
        return [eps_inf, uniform(0.15, 0.3) * eps_inf, uniform(1.06, 1.25) * eps_inf, tau_ns, 0]

    top, target, eps_inf = sand(uniform(20, 28) if seed % 2 else uniform(4, 7)), sand(uniform(11, 17)), uniform(24, 36)
    for layer in (top, target):
        layer[4] = uniform(95, 130) * 0.15 / np.sqrt(layer[0])
    clay = [eps_inf, uniform(15, 70), uniform(1.1, 1.4) * eps_inf, uniform(8, 20), 0]
    return [top, target, clay if base == "clay" else sand(eps_inf)]


def beside_relaxation(seed: int) -> list[list[float]]:
    """As `random_ground` on sand, but the target relaxes by 4 to 20 %, and one neighbour by 25 to 60 %."""
    ground, uniform = random_ground(seed, "sand"), np.random.default_rng([3, seed]).uniform
    ground[1][2] = ground[1][0] * uniform(1.04, 1.2)
    neighbour = ground[2 * (seed % 4 > 1)]
    neighbour[2:4] = neighbour[0] * uniform(1.25, 1.6), 20 ** uniform(0, 1)
    return ground


def plume_on_grid(folder: Path, noise: float) -> dict[str, Any]:
    """The default waveform fit of 15 lines over a round plume 18 m wide, in which tau is 4.8 ns for 3.

    `noise` is its RMS over the peak of the base.
    """
    load_package()
    from gpr_spectra.core import fit_waveforms

    rng, along_m, lines, true_ns = np.random.default_rng(0), np.arange(120) * 0.5, [], []
    for north_m in range(0, 30, 2):
        true_ns.append(3 * 1.6 ** np.exp(-((np.hypot(along_m - 25, north_m - 15) / 9) ** 6)))
        ground = [(6, 1, 6, 1, 4), (14, 2, 17, true_ns[-1][:, None], 2.5), (26, 5, 26, 1, 0)]
        lines.append(layered_trace(ground, 70, 1.2)[:, :180])
    clean, tau_ns = np.array(lines), np.ravel(true_ns)
    traces = clean + rng.normal(0, noise * np.abs(clean[..., 95:]).max(), clean.shape)
    rows: list[dict[str, float]] = [
        {"eps_inf": 6, "sigma_ms_m": 1, "eps_dc": 6, "base_ns": 65},
        {"eps_inf": 14, "sigma_ms_m": 2, "base_ns": 130},
        {"eps_inf": 26, "sigma_ms_m": 5, "eps_dc": 26},
    ]
    result = fit_waveforms(store_antenna(folder / "grid.gpkg", traces, 1.2), rows)
    found = result.points["tau_ns"]
    return {
        "with_tau": np.mean(result.points["flag"] == ""),
        "held": holds(result.points, 17, tau_ns).all(axis=0).mean(),
        "outside_ns": np.nanmedian(found[tau_ns < 3.05]),
        "inside_ns": np.nanmedian(found[tau_ns > 4.7]),
        "resolution_m": result.used["resolution_m"],
    }


def ratio_over(folder: Path, ground: Sequence[Sequence[float]]) -> dict[str, Any]:
    """The flag of layer 2 by spectral ratios, with no noise; and whether its intervals hold the truth."""
    load_package()
    from gpr_spectra.core import DebyeSettings, GprError, measure_debye

    surveys = [
        store_antenna(folder / f"{peak_mhz}.gpkg", np.tile(layered_trace(ground, peak_mhz, dt_ns), (4, 1)), dt_ns)
        for peak_mhz, dt_ns in ((25, 1.6), (50, 1.0), (100, 0.8), (200, 0.4))
    ]
    top_ns, base_ns = np.cumsum([2 * layer[4] * np.sqrt(layer[0]) / 0.2998 for layer in ground[:2]]).tolist()
    try:
        points = measure_debye(surveys, top_ns, base_ns, DebyeSettings(ground[1][0], ground[1][1], radius_m=100)).points
    except GprError:  # A very lossy top leaves so long a pulse that the two windows overlap.
        return {"flag": "overlap", "held": True, "tau_error": np.nan}
    held = holds(points, *ground[1][2:4])[:, 0].all()
    return {"flag": points["flag"][0], "held": held, "tau_error": points["tau_ns"][0] / ground[1][3] - 1}
