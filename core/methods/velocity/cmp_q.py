"""Q*, attenuation and equivalent conductivity of the layers under each gather."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...gathers.gathers import Gathers
from ...gathers.velocities import Velocities
from ...horizons.events import Block
from ...horizons.horizon import Horizon
from ...mapping.gridder import GridSettings, Raster, grid_unflagged
from ...physics.losses import equivalent_conductivity_ms_m, q_attenuation
from ...physics.materials import DB_PER_NEPER
from ...preparation.cautions import warn_of_processing
from ...support.errors import GprError
from ...support.flags import FLAG, FLAGS, report_flags
from ...support.running import Task, run_blocks, while_wanted
from ...survey.store import Survey
from ..gather_result import GatherResult
from ..verdict import Verdict
from .layer_ratio import MIN_PAIRS, LayerMeter, Reading
from .pairs import CmpQSettings, Pairs, PickedGather
from .q_pooling import Pooled, pool_layer
from .reflectors import Reflectors, between_horizons, common_picks

UNITS = {"q_star": "dimensionless", "alpha_per_m": "1/m", "d": "dimensionless", "d_se": "dimensionless"}
#: A 1/Q* within this many standard errors of zero is flagged, as Q* is then unbounded.
#: Empirical: judgement.
_MIN_SIGMAS = 2.0
#: With this error, the 95 % interval of 1/Q* spans all sands and rocks, so a loss must be twice as sure to count.
#: Empirical: judgement.
_VAGUE_ERROR = 0.025
#: This many gathers, evenly spread, set a layer's band and window.
_PILOTS = 15
_CURVE_POINTS = 11
_BY_ANGLE = ("emergence_deg", "top_offset_m", "base_offset_m", "d", "d_se", "flag")

Columns = dict[str, np.ndarray]
#: The number of a gather, its picks, and by layer its pairs and their meter.
Example = tuple[int, np.ndarray, dict[int, tuple[Pairs, LayerMeter]]]


@dataclass(frozen=True)
class CmpQ(GatherResult):
    """`points` has a row for each gather and layer, and `angles` one for each pair. The map is of `layer`.

    `errors` has the parts of that layer's error, and `gaps` a sentence for each layer that has no Q* at all. `example`
    is a gather with a value, and many good pairs.
    """

    BANDS = UNITS

    gathers: Gathers
    points: Columns
    angles: Columns
    layer: int
    frequency_mhz: float
    example: Example
    used: dict[str, Any]
    errors: Pooled
    gaps: list[str]

    @property
    def name(self) -> str:
        """What the mapped layer is called."""
        return "the layer between the horizons" if "top" in self.used else f"layer {self.layer}"

    def of_layer(self, layer: int) -> Columns:
        return {name: values[self.points["layer"] == layer] for name, values in self.points.items()}

    def _judge(self) -> Verdict:
        return self._judge_gathers([self.gathers], self.of_layer(self.layer)["flag"])

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        """Q* is 1/D of the gridded D, because it cannot be averaged itself."""
        points = self.of_layer(self.layer)
        # A map without its low values would read too high.
        points["flag"] = np.where(np.isin(points["flag"], ("no_loss", "vague")), "", points["flag"])
        points["alpha_per_m"] = q_attenuation(points["d"], points["v_interval_m_ns"], self.frequency_mhz)
        raster = grid_unflagged(points, ["d", "d_se", "alpha_per_m"], settings, self.gathers.unit_m, task)
        d = raster.bands["d"]
        bands = {"q_star": 1 / np.where(d > raster.bands["d_se"], d, np.nan), **raster.bands}
        return replace(raster, bands={name: bands[name] for name in UNITS})

    def curves(self) -> Columns:
        """Attenuation across the band of each unflagged point, with the spread over angles."""
        unflagged = self.points["flag"] == ""
        good = {name: np.repeat(values[unflagged], _CURVE_POINTS) for name, values in self.points.items()}
        across = np.tile(np.linspace(0, 1, _CURVE_POINTS), unflagged.sum())
        frequency_mhz = good["low_mhz"] + (good["high_mhz"] - good["low_mhz"]) * across
        return {
            **{name: good[name] for name in ("line", "gather", "layer")},
            "frequency_mhz": frequency_mhz,
            **_losses(good["d"], good["d_se"], good["v_interval_m_ns"], frequency_mhz),
            "alpha_per_m_spread": q_attenuation(good["d_spread"], good["v_interval_m_ns"], frequency_mhz),
        }


def measure_cmp_q(
    survey: Survey,
    velocities: Velocities,
    settings: CmpQSettings | None = None,
    task: Task | None = None,
    *,
    top: Horizon | float | None = None,
    base: Horizon | float | None = None,
) -> CmpQ:
    """Q* of the layers between reflections, from the spectral ratio of rays with one emergence angle.

    With ``dt`` the time in the layer and ``v`` its velocity, equations 7 and 8 of the limestone study are::

        ln(A_base / A_top) = constant - pi f dt / Q*
        alpha = pi f / (Q* v)

    Parameters
    ----------
    survey
        Multi-offset gathers, with short offsets closely spaced.
    velocities
        Those of `analyse_velocities`. Without horizons, the picks that most gathers share bound the layers.
    settings
        The layer to map, the window, the band and the pooling.
    task
        Takes progress and messages.
    top, base
        The two reflections that bound one layer, each as a horizon or a zero-offset time in ns. It is called layer 2,
        and is pooled over neighbouring gathers.

    Returns
    -------
    A result whose ``points`` have a row for each gather and layer, with ``q_star``, ``alpha_per_m``, ``sigma_ms_m``
    and their errors, and whose ``angles`` have a row for each pair of reflections.
    """
    settings, task = settings or CmpQSettings(), task or Task()
    if (top is None) != (base is None):
        raise GprError("Q* of one layer needs both its top and its base. Give both, or neither.")
    if top == 0:
        raise GprError("The top must be a reflection, and the surface at 0 ns gives none. Give a later one.")
    sorting, measuring = task.parts(1, 9)
    gathers = Gathers.of(survey, settings.bin_m, sorting)
    if top is None or base is None:
        reflectors = common_picks(gathers, velocities, task)
    else:
        if settings.layer != 2:
            task.warn(f"The layer between the top and the base is mapped, and not layer {settings.layer}.")
        reflectors, settings = between_horizons(gathers, velocities, top, base, task), replace(settings, layer=2)
    _check(gathers, velocities.name, reflectors.t0_ns.shape[1], settings, task)
    frequency_mhz = settings.frequency_mhz or gathers.items[0].line.antenna_mhz or round(gathers.dominant_mhz)
    measured = _Measured(gathers, reflectors, settings, top is not None, measuring)

    layers, errors, radii_m = [], {}, []
    for layer, readings in measured.readings.items():
        geometry, contrast, fresnel_m = _geometry(reflectors, layer, gathers.period_ns)
        radii_m.append(fresnel_m * (top is not None) if settings.radius_m is None else settings.radius_m)
        errors[layer] = pool_layer(readings, gathers.places_m, contrast, radii_m[-1], fresnel_m)
        # A pooled map keeps its low values. A gap at each would make clean ground read too lossy.
        sigmas = 0.0 if radii_m[-1] and len(readings) > 1 else _MIN_SIGMAS
        own = _columns(geometry, readings, errors[layer], sigmas, frequency_mhz)
        layers.append({**gathers.columns(), "layer": np.full(len(readings), layer), **own})
    # The rows of one gather lie together.
    points = {name: np.column_stack([one[name] for one in layers]).ravel() for name in layers[0]}
    flag, points["flag"] = points["flag"], np.array(FLAGS, object)[points["flag"]]
    angles = _by_angle(points, measured.angles, frequency_mhz)
    used = {
        "velocities": velocities.name,
        **{name: getattr(one, "name", one) for name, one in (("top", top), ("base", base)) if one is not None},
        "layer": settings.layer,
        "frequency_mhz": frequency_mhz,
        "window_ns": [round(meter.window.length_ns, 1) for meter in measured.meters.values()],
        "band_mhz": list(settings.band_mhz) if settings.band_mhz else "from each layer's spectra",
        "radius_m": round(radii_m[settings.layer - 2], 2),
    }
    task.log(f"Q* was measured in {(flag == 0).sum()} of {len(flag)} layers under the gathers.")
    task.log_settings(used)
    report_flags(flag, task, "layer")
    gaps = [text for layer in measured.readings if (text := _why_none(layer, points, angles))]
    for text in gaps:
        task.log(text)
    own = layers[settings.layer - 2]
    example = measured.example(int(np.lexsort((np.isfinite(own["base_ns"]), own["pairs"], own["flag"] == 0))[-1]))
    return CmpQ(gathers, points, angles, settings.layer, frequency_mhz, example, used, errors[settings.layer], gaps)


class _Measured:
    """Every layer under every gather, before pooling. `readings` and `meters` are by layer."""

    def __init__(
        self, gathers: Gathers, reflectors: Reflectors, settings: CmpQSettings, is_rough: bool, task: Task
    ) -> None:
        self._gathers, self._reflectors, self._is_rough = gathers, reflectors, is_rough
        count, layers = len(gathers.items), range(2, max(reflectors.t0_ns.shape[1], 2) + 1)
        self.readings = {layer: [Reading()] * count for layer in layers}
        self.meters: dict[int, LayerMeter] = {}
        for layer in while_wanted(layers):
            if found := self._having(layer, range(count)):
                pilots = [
                    (self._picked(number, gathers.read(gathers.items[number])), base)
                    for number, base in found[len(found) // _PILOTS // 2 :: -(-len(found) // _PILOTS)]
                ]
                self.meters[layer] = LayerMeter(pilots, settings, gathers.dominant_mhz)
        self.angles: list[Columns] = []
        for run in run_blocks(self._measure, gathers.runs(), task):
            for number, own in sorted(run.items()):
                for layer, (pairs, reading) in own.items():
                    self.readings[layer][number] = reading
                    row = np.full(len(pairs.d), number * len(layers) + layer - 2)
                    self.angles.append({"row": row, **{name: getattr(pairs, name) for name in _BY_ANGLE}})

    def example(self, number: int) -> Example:
        own = self._measure(range(number, number + 1)).get(number, {})
        shown = {layer: (pairs, self.meters[layer]) for layer, (pairs, _) in own.items()}
        return number, self._reflectors.function(number), shown

    def _having(self, layer: int, numbers: range) -> list[tuple[int, int]]:
        """Which of these gathers have the layer, each with the number of the pick at its base."""
        return [(number, base) for number in numbers if (base := self._reflectors.base_pick(number, layer))]

    def _picked(self, number: int, block: Block) -> PickedGather:
        gather = self._gathers.items[number]
        picked = PickedGather(
            block, gather.offset_m, self._reflectors.function(number), self._gathers.ground_m_ns(gather)
        )
        return picked.centred(self._gathers.dominant_mhz) if self._is_rough else picked

    def _measure(self, run: range) -> dict[int, dict[int, tuple[Pairs, Reading]]]:
        having = {layer: self._having(layer, run) for layer in self.meters}
        wanted = {number for found in having.values() for number, _ in found}
        blocks = zip(while_wanted(run), self._gathers.read_run(run))
        picked = {number: self._picked(number, block) for number, block in blocks if number in wanted}
        measured: dict[int, dict[int, tuple[Pairs, Reading]]] = {number: {} for number in picked}
        for layer, found in while_wanted(having.items()):
            results = self.meters[layer].measure([(picked[number], base) for number, base in found]) if found else []
            for (number, _), result in zip(found, results):
                measured[number][layer] = result
        return measured


def _check(gathers: Gathers, name: str, reflectors: int, settings: CmpQSettings, task: Task) -> None:
    band, nyquist_mhz = settings.band_mhz, min(one.line.nyquist_mhz for one in gathers.items)
    if band is not None and not (len(band) == 2 and 0 < band[0] < band[1] <= nyquist_mhz):
        raise GprError(
            f"The band needs two rising frequencies, above 0 and up to {nyquist_mhz:g} MHz, such as 200,700."
        )
    if (settings.window_ns or 0) > (record_ns := min(one.line.end_ns for one in gathers.items)) / 2:
        raise GprError(
            f"Two windows of {settings.window_ns:g} ns do not fit a record of {record_ns:.0f} ns. Use a shorter one."
        )
    if not 2 <= settings.layer <= max(reflectors, 2):
        raise GprError(f"{name} bounds no layer {settings.layer}. Choose one from 2 up to {max(reflectors, 2)}.")
    if reflectors < 2:
        task.warn(
            f"{name} has {'one' if reflectors else 'no'} reflection that most gathers share. Q* needs the top and the "
            "base of a layer: add a pick, or give the two as horizons or times."
        )
    warn_of_processing(gathers.survey, task)


def _geometry(reflectors: Reflectors, layer: int, period_ns: float) -> tuple[Columns, np.ndarray, float]:
    """A layer's times and velocity, the contrast of velocity at its top, and the Fresnel radius of its base in m."""
    both = np.array([reflectors.t0_ns, reflectors.v_rms_m_ns])
    # The surface comes first, and an unknown reflector last.
    both = np.pad(np.pad(both, ((0, 0), (0, 0), (1, 0))), ((0, 0), (0, 0), (0, 2)), constant_values=np.nan)
    t0_ns, v_rms_m_ns = both[..., layer - 2 : layer + 1]
    above, velocity = np.sqrt(np.diff(t0_ns * v_rms_m_ns**2) / np.diff(t0_ns)).T
    fresnel_m = (v_rms_m_ns[:, 2] / 2 * np.sqrt(t0_ns[:, 2] * period_ns))[np.isfinite(velocity)]
    contrast = np.nan_to_num(np.abs(velocity - above) / (velocity + above))
    columns = {"top_ns": t0_ns[:, 1], "base_ns": t0_ns[:, 2], "v_interval_m_ns": velocity}
    return columns, contrast, float(np.median(fresnel_m)) if len(fresnel_m) else 0.0


def _columns(
    geometry: Columns, readings: Sequence[Reading], pooled: Pooled, sigmas: float, frequency_mhz: float
) -> Columns:
    d, d_se = pooled.d, pooled.d_se
    is_vague = d_se > np.maximum(_VAGUE_ERROR, d / (2 * _MIN_SIGMAS))
    flag = np.select([d <= sigmas * d_se + 1e-5, is_vague], [FLAG["no_loss"], FLAG["vague"]], pooled.flag)
    own = ("d_spread", "pairs", "low_mhz", "high_mhz")
    return {
        **_losses(np.where(flag == 0, d, np.nan), d_se, geometry["v_interval_m_ns"], frequency_mhz),
        **geometry,
        "d": d,
        "d_se": d_se,
        **{name: np.array([getattr(one, name) for one in readings]) for name in own},
        "frequency_mhz": np.full(len(d), float(frequency_mhz)),
        "flag": flag,
    }


def _why_none(layer: int, points: Columns, angles: Columns) -> str:
    """Why a layer has no Q* under any gather; empty if it has one."""
    rows = points["layer"] == layer
    if np.isfinite(points["q_star"][rows]).any():
        return ""
    if not np.isfinite(points["v_interval_m_ns"][rows]).any():
        return f"Layer {layer} gives no Q*, since no gather has a reflection at both its top and its base."
    top_ns, base_ns = (np.nanmedian(points[name][rows]) for name in ("top_ns", "base_ns"))
    opening = f"Layer {layer}, from {top_ns:.0f} to {base_ns:.0f} ns, gives no Q*."
    if np.isfinite(points["d"][rows]).mean() >= 0.5:
        d, d_se, low, high = (np.nanmedian(points[name][rows]) for name in ("d", "d_se", "low_mhz", "high_mhz"))
        bound = f", so Q* is over {1 / (d + 1.96 * d_se):.3g}" if d + 1.96 * d_se > 0 else ""
        return f"{opening} Over {low:.0f} to {high:.0f} MHz its 1/Q* is {d:.3f} ± {d_se:.3f}{bound}."
    flag = angles["flag"][angles["layer"] == layer]
    names, counts = np.unique(flag[flag != ""].astype(str), return_counts=True)
    reasons = "".join(f", {count} '{name}'" for count, name in sorted(zip(counts, names), reverse=True))
    text = (
        f"{opening} A gather needs {MIN_PAIRS} good pairs of traces, and there are {(flag == '').sum()} good{reasons}."
    )
    beyond_m = angles["base_offset_m"][angles["layer"] == layer][flag == "critical"]
    return text + (f" The critical angle is passed at an offset of {beyond_m.min():.2g} m." if len(beyond_m) else "")


def _losses(d: np.ndarray, d_se: np.ndarray, velocity_m_ns: np.ndarray, frequency_mhz: np.ndarray | float) -> Columns:
    positive = np.where(d > 0, d, np.nan)
    alpha, alpha_se = (q_attenuation(values, velocity_m_ns, frequency_mhz) for values in (positive, d_se))
    # Q* is given only where it exceeds its own error.
    q_star = 1 / np.where(d > d_se, positive, np.nan)
    return {
        "q_star": q_star,
        "q_star_se": d_se * q_star**2,
        "alpha_per_m": alpha,
        "alpha_per_m_se": alpha_se,
        "alpha_db_m": DB_PER_NEPER * alpha,
        "sigma_ms_m": equivalent_conductivity_ms_m(alpha, velocity_m_ns),
        "sigma_ms_m_se": equivalent_conductivity_ms_m(alpha_se, velocity_m_ns),
    }


def _by_angle(points: Columns, parts: Sequence[Columns], frequency_mhz: float) -> Columns:
    own = {name: np.concatenate([np.empty(0), *(part[name] for part in parts)]) for name in ("row", *_BY_ANGLE)}
    row, flag = own.pop("row").astype(int), own.pop("flag").astype(int)
    return {
        **{name: points[name][row] for name in ("line", "gather", "layer")},
        **own,
        **_losses(own["d"], own["d_se"], points["v_interval_m_ns"][row], frequency_mhz),
        "flag": np.array(FLAGS, object)[flag],
    }
