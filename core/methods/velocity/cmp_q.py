"""Q*, attenuation and equivalent conductivity of the layers under each gather."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import constants

from ...gathers.gathers import Gathers
from ...gathers.velocities import Velocities
from ...mapping.gridder import GridSettings, Raster, grid_unflagged
from ...physics.materials import DB_PER_NEPER
from ...physics.rays import FlatLayers
from ...preparation.cautions import warn_of_processing
from ...support.errors import GprError
from ...support.running import Task, run_blocks
from ..flags import FLAG, FLAGS, report_flags
from .pairs import PairMeter, Pairs, PairSettings

UNITS = {"q_star": "dimensionless", "alpha_per_m": "1/m", "d": "dimensionless", "d_se": "dimensionless"}
_LEAST_PAIRS = 3
#: The share of 1/Q* that the ray picture and the window's correction are trusted to.
_MODEL_ERROR = 0.03

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class CmpQ:
    """`points` has a row for each gather and layer, and `angles` one for each pair.

    `example` is the gather with the most good pairs: its number, its picks, and the pairs of each layer.
    """

    gathers: Gathers
    points: Columns
    angles: Columns
    frequency_mhz: float
    example: tuple[int, np.ndarray, list[Pairs]]
    used: dict[str, Any]

    def of_layer(self, layer: int) -> Columns:
        return {name: values[self.points["layer"] == layer] for name, values in self.points.items()}

    def raster(self, layer: int, settings: GridSettings, task: Task) -> Raster:
        """Q* is 1/D of the gridded D, because it cannot be averaged itself."""
        points = self.of_layer(layer)
        top_ns = points["top_ns"][points["flag"] == ""]
        if len(top_ns) and np.ptp(top_ns) > 0.5 * np.median(top_ns):
            task.warn(
                f"The top of layer {layer} lies at {top_ns.min():.0f} to {top_ns.max():.0f} ns. Layers are counted by "
                "picks, so check that every gather has the same ones."
            )
        raster = grid_unflagged(points, ["d", "d_se", "alpha_per_m"], settings, self.gathers.unit_m, task)
        bands = {"q_star": 1 / np.where(raster.bands["d"] > 0, raster.bands["d"], np.nan), **raster.bands}
        return replace(raster, bands={name: bands[name] for name in UNITS})

    def curves(self) -> Columns:
        """Attenuation across the band of each unflagged point, with the spread over angles."""
        good = {name: np.repeat(values[self.points["flag"] == ""], 11) for name, values in self.points.items()}
        frequency_mhz = good["low_mhz"] + (good["high_mhz"] - good["low_mhz"]) * (np.arange(len(good["x"])) % 11) / 10
        per_d = np.pi * frequency_mhz * 1e-3 / good["v_interval_m_ns"]
        return {
            **{name: good[name] for name in ("line", "gather", "layer")},
            "frequency_mhz": frequency_mhz,
            **losses(good["d"], good["d_se"], good["v_interval_m_ns"], frequency_mhz),
            "alpha_per_m_spread": per_d * good["d_spread"],
        }


def losses(d: np.ndarray, d_se: np.ndarray, velocity_m_ns: Any, frequency_mhz: Any) -> Columns:
    """``alpha = pi f / (Q* v)``, and the conductivity ``2 alpha / (mu0 v)`` that would attenuate as much."""
    per_d, positive = np.pi * frequency_mhz * 1e-3 / velocity_m_ns, np.where(d > 0, d, np.nan)
    per_alpha = 2e-6 / (constants.mu_0 * velocity_m_ns)
    return {
        "q_star": 1 / positive,
        "q_star_se": d_se / positive**2,
        "alpha_per_m": per_d * positive,
        "alpha_per_m_se": per_d * d_se,
        "alpha_db_m": DB_PER_NEPER * per_d * positive,
        "sigma_ms_m": per_alpha * per_d * positive,
        "sigma_ms_m_se": per_alpha * per_d * d_se,
    }


def _summary(pairs: Pairs, contrast: float, travel_ns: float) -> list[float]:
    """1/Q*, its error and spread, the number of pairs, the band, and a flag code.

    Loss makes velocity, and so a reflection, change with frequency. The weaker the `contrast`, the more that biases.
    """
    good = pairs.flag == 0
    band = pairs.frequency_mhz[pairs.band][[0, -1]].tolist() if pairs.band.any() else [np.nan, np.nan]
    if good.sum() < _LEAST_PAIRS:
        reasons = pairs.flag[(pairs.flag > 0) & (pairs.flag != FLAG["critical"])]
        return [
            np.nan,
            np.nan,
            np.nan,
            good.sum(),
            *band,
            np.bincount(reasons).argmax() if len(reasons) else FLAG["critical"],
        ]
    d, error = pairs.d[good], pairs.d_se[good]
    weights = 1 / (error**2 + np.median(error) ** 2 + 1e-16)
    mean = np.average(d, weights=weights)
    spread = np.sqrt(np.average((d - mean) ** 2, weights=weights))
    # Interference is much the same at every angle, so the regression's error does not average away.
    model = np.hypot(_MODEL_ERROR, 1 / (2e-3 * np.pi**2 * max(contrast, 0.05) * np.mean(band) * travel_ns)) * mean
    total = np.sqrt(np.median(error) ** 2 + spread**2 / min(good.sum() - 1, 4) + model**2)
    return [mean, total, spread, good.sum(), *band, FLAG["no_loss"] * (mean <= 2 * total + 1e-5)]


def measure_cmp_q(
    gathers: Gathers, velocities: Velocities, settings: PairSettings, frequency_mhz: float | None, task: Task
) -> CmpQ:
    """Attenuation is given at `frequency_mhz`, by default the antenna's."""
    survey, band = gathers.survey, settings.band_mhz
    nyquist_mhz = min(one.line.nyquist_mhz for one in gathers.items)
    if band is not None and not (len(band) == 2 and 0 < band[0] < band[1] <= nyquist_mhz):
        raise GprError(
            f"The band needs two rising frequencies, above 0 and up to {nyquist_mhz:g} MHz, such as 200,700."
        )
    functions = velocities.nearest(gathers.places_m)
    if max(function.shape[1] for function in functions) < 2:
        task.warn(
            f"{velocities.name} has one pick at each place. Q* needs the top and the base of a layer: add a pick."
        )
    warn_of_processing(survey, task)
    frequency_mhz = frequency_mhz or gathers.items[0].line.antenna_mhz or round(gathers.dominant_mhz)

    def work(number: int) -> list[Pairs]:
        one, function = gathers.items[number], functions[number]
        meter = PairMeter(gathers.read(one), one.offset_m, function, gathers.dominant_mhz, gathers.ground_m_ns(one))
        return [meter.measure(layer, settings) for layer in range(1, function.shape[1])]

    rows, angles, best, most = [], [], (0, functions[0], []), -1  # type: ignore[var-annotated]
    for number, found in enumerate(run_blocks(work, range(len(functions)), task)):
        function = functions[number]
        interval = FlatLayers.from_rms(*function).velocity_m_ns
        for layer, pairs in enumerate(found, 2):
            (top_ns, base_ns), (above, velocity) = function[0, layer - 2 : layer], interval[layer - 2 : layer]
            summary = _summary(pairs, abs(velocity - above) / (velocity + above), base_ns - top_ns)
            rows.append([number, layer, top_ns, base_ns, velocity, *summary])
            values = (pairs.emergence_deg, pairs.top_offset_m, pairs.base_offset_m, pairs.d, pairs.d_se, pairs.flag)
            angles.append(np.column_stack([np.full(len(pairs.d), len(rows) - 1), *values]))
        if not found:
            rows.append([number, 2, *[np.nan] * 6, 0, np.nan, np.nan, FLAG["no_pick"]])
        elif (count := sum(int((pairs.flag == 0).sum()) for pairs in found)) > most:
            best, most = (number, function, found), count

    names = ("top_ns", "base_ns", "v_interval_m_ns", "d", "d_se", "d_spread", "pairs", "low_mhz", "high_mhz")
    table = np.array(rows, float).T
    own, flag = dict(zip(names, table[2:])), table[-1].astype(int)
    points = {name: values[table[0].astype(int)] for name, values in gathers.columns().items()}
    points["layer"] = table[1].astype(int)
    points.update(losses(np.where(flag == 0, own["d"], np.nan), own["d_se"], own["v_interval_m_ns"], frequency_mhz))
    points.update(own, pairs=own["pairs"].astype(int), frequency_mhz=np.full(len(flag), float(frequency_mhz)))
    points["flag"] = np.array(FLAGS, object)[flag]
    report_flags(flag, task, "layer")

    row, emergence_deg, top_m, base_m, d, d_se, codes = np.concatenate([np.empty((0, 7)), *angles]).T
    row = row.astype(int)
    by_angle = {name: points[name][row] for name in ("line", "gather", "layer")}
    by_angle.update(emergence_deg=emergence_deg, top_offset_m=top_m, base_offset_m=base_m, d=d, d_se=d_se)
    by_angle.update(losses(d, d_se, points["v_interval_m_ns"][row], frequency_mhz))
    by_angle["flag"] = np.array(FLAGS, object)[codes.astype(int)]
    used = {
        "velocities": velocities.name,
        "frequency_mhz": frequency_mhz,
        "window_ns": [round(pairs.window.length_ns, 1) for pairs in best[2]],
        "band_mhz": list(band) if band else "from each layer's spectra",
    }
    task.log_settings(used)
    return CmpQ(gathers, points, by_angle, frequency_mhz, best, used)
