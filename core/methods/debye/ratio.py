"""Debye parameters at every trace, from the spectral ratio between two horizons (Bradford, 2009)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...estimators.debye import RatioModel, middle_mhz, search_range
from ...formats.layers import default_error
from ...horizons.events import event_times, room_between
from ...horizons.horizon import Horizon, match_horizon
from ...horizons.pilot import require_window
from ...mapping.gridder import GridSettings, Raster
from ...mapping.neighbourhoods import fresnel_radius_m, group_places, quick_tree
from ...preparation.antennas import Antenna, places_m, sort_antennas
from ...support.budget import Budget
from ...support.columns import joined, rows_of
from ...support.errors import GprError
from ...support.flags import FLAG, FLAGS, first_flag, report_flags
from ...support.running import Task, run_blocks, spans
from ...survey.model import trace_columns
from ...survey.store import Survey
from ..result import Result
from ..verdict import CARE, Doubt, Verdict, judge_antennas
from . import intervals, limits, pooling, ratio_errors
from .ratio_blend import Blend, Solution, Sum, clear_band
from .ratio_errors import FIELDS, RECORD
from .ratio_spectra import BIN_RADII, Channel, PlainWindow

RECIPES = ("weighted", "paper")
#: The number of frequencies, in even steps of their logarithm.
_FREQUENCIES = 56
#: The same for the published recipe, in even steps.
_PAPER_FREQUENCIES = 120
#: The window of the published recipe, in periods of the lowest antenna.
_PAPER_PERIODS = 1.5
#: An antenna is used only if this many frequencies clear the noise.
#: Empirical: judgement.
_MIN_FREQUENCIES = 5
_PLACES_AT_ONCE = 50_000
#: The random error is estimated at about this many places.
#: Empirical: judgement.
_PILOT_PLACES = 40
_PAPER_CAUTION = "The published recipe takes reflections to be the same at all frequencies. On clay, tau is far off."


@dataclass(frozen=True)
class DebyeSettings:
    """What `measure_debye` needs to know. None means taken from the data.

    Parameters
    ----------
    eps_inf, sigma_ms_m
        The layer's relative permittivity at high frequency, and its direct-current conductivity in mS/m.
    recipe
        ``"weighted"``, or ``"paper"`` for the recipe of Bradford (2009) as published.
    window_ns
        The length of the window on each reflection, in ns.
    band_mhz
        The lowest and the highest frequency to fit, in MHz.
    radius_m
        Spectra are pooled within this radius, in m. By default it is as wide as their noise and clutter need.
    eps_inf_se, sigma_ms_m_se
        The standard errors of the two given values. By default they are 5 % and 20 %, but at least 0.2 mS/m.
    """

    eps_inf: float
    sigma_ms_m: float
    recipe: str = "weighted"
    window_ns: float | None = None
    band_mhz: tuple[float, ...] | None = None
    radius_m: float | None = None
    eps_inf_se: float | None = None
    sigma_ms_m_se: float | None = None

    def __post_init__(self) -> None:
        if not (self.eps_inf > 1 and self.sigma_ms_m >= 0):
            raise GprError("Give the layer's eps_inf, above 1, and its conductivity in mS/m, at least 0.")
        if self.recipe not in RECIPES:
            raise GprError(f"'{self.recipe}' is no recipe. Choose from {', '.join(RECIPES)}.")
        if not all(0 <= (value or 0) < np.inf for value in (self.radius_m, self.eps_inf_se, self.sigma_ms_m_se)):
            raise GprError("The averaging radius and the standard errors must be at least 0, or left empty.")
        if self.band_mhz is not None and not (len(self.band_mhz) == 2 and 0 < self.band_mhz[0] < self.band_mhz[1]):
            raise GprError("The band is empty. It needs two rising frequencies above zero in MHz, such as 10,300.")

    def error_of(self, name: str) -> float:
        """The standard error of ``eps_inf`` or ``sigma_ms_m``."""
        stated = getattr(self, f"{name}_se")
        return float(default_error(name, getattr(self, name)) if stated is None else stated)


@dataclass(frozen=True)
class DebyeRatio(Result):
    """`unit` is the fit to the mean spectra of the whole survey, and `unit_fit` its record of `RECORD`."""

    survey: Survey
    points: dict[str, np.ndarray]
    used: dict[str, Any]
    channels: Sequence[Channel]
    model: RatioModel
    unit: Solution
    unit_fit: np.ndarray
    budget: Budget

    @property
    def units(self) -> dict[str, str]:
        return limits.units("Np")

    def _judge(self) -> Verdict:
        own = [Doubt(CARE, _PAPER_CAUTION)] if self.used["recipe"] == "paper" else []
        antennas = [channel.antenna for channel in self.channels]
        top_ns = float(np.nanmedian(self.points["top_ns"]))
        return judge_antennas(antennas, self.points["flag"], own, top_ns)

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        return limits.grid(self.points, list(self.units), settings, self.survey.metres_per_unit, task)

    def curve(self) -> dict[str, np.ndarray]:
        """Measured and fitted attenuation. The data give only its shape; its level comes from the fit."""
        ratios, parameters = self.unit.ratios, self.unit.parameters
        path_m = self.model.path_m(parameters, ratios.travel_ns)
        kept = ratios.weights[0] > 0
        fitted = self.model.loss(parameters) * ratios.travel_ns / path_m
        measured = fitted - ratios.centred(ratios.log_ratio / path_m + fitted)
        error = np.sqrt(sum(size**2 for size, _ in self.unit.noise)) / path_m
        columns = {"alpha_per_m": measured, "alpha_per_m_se": error, "alpha_fit_per_m": fitted}
        return {"frequency_mhz": self.model.frequency_mhz[kept], **{k: v[0, kept] for k, v in columns.items()}}


def measure_debye(
    survey: Survey | Sequence[Survey],
    top: Horizon | float,
    base: Horizon | float,
    settings: DebyeSettings,
    task: Task | None = None,
) -> DebyeRatio:
    """The Debye relaxation of the layer between two reflections, from their spectral ratio (Bradford, 2009).

    With ``alpha(f)`` the attenuation of a Debye material and ``r`` the two-way path through the layer, it fits::

        ln(A_base / A_top) = constant - alpha(f; eps_dc, tau) r

    by weighted least squares. The constant holds spreading and the two reflection coefficients.

    Parameters
    ----------
    survey
        A survey, or several of the same lines with other antennas. The points are at the traces of the first.
    top, base
        Each a horizon in the first survey's CRS, or a constant two-way time in ns.
    settings
        The layer's high-frequency permittivity and conductivity, and any choices.
    task
        Takes progress and messages.

    Returns
    -------
    A result whose `points` hold ``tau_ns``, ``eps_dc``, their standard errors and ``flag``, as (traces,). The 95 %
    interval ``tau_ns_low`` to ``tau_ns_high``, and ``band_loss_db_m``, are given where tau is unresolved too.
    """
    task = task or Task()
    paper = settings.recipe == "paper"
    sorting, sampling, measuring, flagging, fitting = task.parts(2, 3, 55, 0, 40)
    survey, lines, antennas = sort_antennas(survey, sorting)
    top_ns = event_times(survey, lines, top, "top", sampling.quiet())
    base_ns = event_times(survey, lines, base, "base", sampling.quiet())
    room_ns = room_between(survey, top_ns, base_ns)
    channels = _channels(antennas, top, base, room_ns, sampling)
    fresnel_m = round(fresnel_radius_m(lines, channels[0].base_ns, 1000 / channels[0].base_mhz), 2)
    radius_m = (0.0 if paper else fresnel_m) if settings.radius_m is None else settings.radius_m
    places = places_m(lines, survey.metres_per_unit)
    centres, centre_of = group_places(places, BIN_RADII * radius_m)

    frequency_mhz = _axis(channels, settings)
    for channel, part in measuring.each(channels):
        window = channel.window_kind(settings.window_ns or channel.usual_ns)
        if paper:
            window = PlainWindow(settings.window_ns or round(_PAPER_PERIODS * 1000 / _nominal_mhz(channels[0]), 1), 1.0)
        require_window(channel.antenna.survey, channel.antenna.lines, window.length_ns, channel.usual_ns)
        channel.measure(window, frequency_mhz, centres, radius_m, paper, part)
    flag = _trace_flags(channels, places, flagging)
    channels, bands = _with_signal(channels, settings, len(centres), task)
    solver = _solver(channels, bands, settings)
    if settings.radius_m is None and not paper:
        if pilots := _fit_places(solver, channels, (0, len(centres)), len(centres) // _PILOT_PLACES + 1)[1]:
            error = float(np.median(ratio_errors.random_error(solver.model, pilots)))
            radius_m = pooling.pooling_radius_m(places, fresnel_m, error)
        centres, centre_of = group_places(places, BIN_RADII * radius_m)
        for channel in channels:
            channel.pool(centres, radius_m)
        channels, bands = _with_signal(channels, settings, len(centres), task)
        solver = _solver(channels, bands, settings)
    model, band_mhz = solver.model, _band_mhz(frequency_mhz, bands, paper)
    loss_band_mhz = intervals.loss_band_mhz([channel.base_mhz for channel in channels])
    given_se = settings.error_of("eps_inf"), settings.error_of("sigma_ms_m")

    def work(span: tuple[int, int]) -> np.ndarray:
        reached, solution = _fit_places(solver, channels, span)
        fits = np.full(len(reached), np.array((*[np.nan] * len(FIELDS), FLAG["noisy"], np.nan), RECORD))
        if solution:
            fits[reached] = ratio_errors.records(model, solution, given_se, loss_band_mhz)
        return fits

    size = 32 if paper else min(128, *(channel.around.pieces[0][1] for channel in channels))
    fits = np.concatenate(list(run_blocks(work, spans(len(centres), size), fitting)))
    values = {name: fits[name][centre_of] for name in FIELDS}
    for name in limits.FIELDS:
        values[name][flag != 0] = np.nan
    flag = first_flag(flag, fits["flag"][centre_of])
    points = {
        **trace_columns(lines),
        **values,
        "top_ns": np.concatenate([top_ns[line.name][line.positions.known] for line in lines]),
        "base_ns": np.concatenate([base_ns[line.name][line.positions.known] for line in lines]),
        "flag": np.array(FLAGS, object)[flag],
    }
    used = {
        **{name: one.name if isinstance(one, Horizon) else one for name, one in (("top", top), ("base", base))},
        "eps_inf": settings.eps_inf,
        "eps_inf_se": round(settings.error_of("eps_inf"), 4),
        "sigma_ms_m": settings.sigma_ms_m,
        "sigma_ms_m_se": round(settings.error_of("sigma_ms_m"), 4),
        "recipe": settings.recipe,
        "antennas_mhz": [round(channel.antenna.dominant_mhz) for channel in channels],
        "window_ns": [channel.window.length_ns for channel in channels],
        "band_mhz": [round(end, 1) for end in band_mhz],
        "loss_band_mhz": loss_band_mhz,
        "radius_m": radius_m,
        "resolution_m": pooling.resolution_m(radius_m, fresnel_m),
    }
    task.log(limits.summary(points))
    task.log(pooling.describe(used))
    task.log_settings(used)
    report_flags(flag, task)
    if paper:
        task.warn(_PAPER_CAUTION)
    unit = solver.solve([channel.overall() for channel in channels])
    unit_fit = ratio_errors.records(model, unit, given_se, loss_band_mhz)[0]
    budget = limits.budget(ratio_errors.CAUSES, fits["parts"][fits["flag"] == 0])
    return DebyeRatio(survey, points, used, channels, model, unit, unit_fit, budget)


def _fit_places(
    solver: Blend | Sum, channels: Sequence[Channel], span: tuple[int, int], step: int = 1
) -> tuple[np.ndarray, Solution | None]:
    """Which of these centres some antenna reaches, and the fits at those."""
    parts = [span] if step == 1 else [(index, index + 1) for index in range(*span, step)]
    found = [joined([channel.average(*part) for part in parts]) for channel in channels]
    reached = np.any([one.traces > 0 for one in found], axis=0)
    return reached, solver.solve([rows_of(one, reached) for one in found]) if reached.any() else None


def _solver(channels: Sequence[Channel], bands: Sequence[np.ndarray], settings: DebyeSettings) -> Blend | Sum:
    paper, frequency_mhz = settings.recipe == "paper", channels[0].frequency_mhz
    range_of_fit = search_range(settings.eps_inf, _band_mhz(frequency_mhz, bands, paper))
    reference_mhz = middle_mhz([channel.base_mhz for channel in channels])
    model = RatioModel(settings.eps_inf, settings.sigma_ms_m, frequency_mhz, reference_mhz, range_of_fit, paper)
    return Sum(model, channels, bands) if paper else Blend(model, channels, bands)


def _band_mhz(frequency_mhz: np.ndarray, bands: Sequence[np.ndarray], paper: bool) -> tuple[float, float]:
    used = frequency_mhz[np.any(bands, axis=0) | paper]
    return float(used[0]), float(used[-1])


def _channels(
    antennas: Sequence[Antenna], top: Horizon | float, base: Horizon | float, room_ns: float, task: Task
) -> list[Channel]:
    channels = []
    for antenna in antennas:
        upper, lower = (
            match_horizon(event, antenna.lines, antenna.unit_m, Task(task.quiet().step)) for event in (top, base)
        )
        if any(np.isfinite(upper[name] + lower[name]).any() for name in upper):
            picked = (isinstance(top, Horizon), isinstance(base, Horizon))
            channels.append(Channel(antenna, (upper, lower), picked, room_ns, task))
        else:
            task.warn(f"The horizons do not reach the {antenna.dominant_mhz:.0f} MHz lines of {antenna.survey.name}.")
    return channels


def _nominal_mhz(channel: Channel) -> float:
    return channel.antenna.lines[0].antenna_mhz or channel.antenna.dominant_mhz


def _axis(channels: Sequence[Channel], settings: DebyeSettings) -> np.ndarray:
    nyquist_mhz = max(min(line.nyquist_mhz for line in channel.antenna.lines) for channel in channels)
    if settings.band_mhz and settings.band_mhz[1] > nyquist_mhz:
        raise GprError(
            f"{channels[0].antenna.survey.path}: {settings.band_mhz[1]:g} MHz is above the Nyquist frequency, "
            f"{nyquist_mhz:g} MHz. Lower the band."
        )
    if settings.recipe == "paper":
        usual = (_nominal_mhz(channels[0]), min(2 * _nominal_mhz(channels[-1]), nyquist_mhz))
        low, high = settings.band_mhz or usual
        return np.linspace(low, high, _PAPER_FREQUENCIES)
    low, high = settings.band_mhz or (channels[0].base_mhz / 5, min(3 * channels[-1].base_mhz, nyquist_mhz))
    return np.geomspace(low, high, _FREQUENCIES)


def _trace_flags(channels: Sequence[Channel], places: np.ndarray, task: Task) -> np.ndarray:
    """A place is flagged only if the nearest trace of every antenna is."""
    codes = []
    for channel in channels:
        tree = quick_tree(channel.antenna.places_m)
        found = run_blocks(tree.query, np.array_split(places, len(places) // _PLACES_AT_ONCE + 1), task)
        away, nearest = map(np.concatenate, zip(*found))
        codes.append(np.where(away <= channel.antenna.reach_m, channel.flag[nearest], FLAG["no_pick"]))
    return np.where(np.all(codes, axis=0), np.max(codes, axis=0), 0)


def _with_signal(
    channels: Sequence[Channel], settings: DebyeSettings, centres: int, task: Task
) -> tuple[list[Channel], list[np.ndarray]]:
    """The antennas that can be used, and the band of each."""
    kept, bands, reasons = [], [], []
    for channel in channels:
        if channel.flag.all():
            reasons.append(limits.why_unused(channel.antenna, channel.flag))
            continue
        some = np.unique(np.linspace(0, centres - 1, 30).astype(int))
        traces = np.concatenate([channel.average(index, index + 1).traces for index in some])
        typical = float(np.median(traces[traces > 0])) if traces.any() else 1.0
        band = clear_band(channel, np.inf if settings.recipe == "paper" else typical)
        if band.sum() < _MIN_FREQUENCIES:  # The points will be flagged, but the unit as a whole may yet be fitted.
            band = clear_band(channel, np.inf)
        if band.sum() < _MIN_FREQUENCIES:
            remedy = "Change or clear the band." if settings.band_mhz else "Use earlier horizons."
            reasons.append(
                f"{channel.antenna.name}: the band is empty, with no signal above the noise at both horizons. {remedy}"
            )
            continue
        kept.append(channel)
        bands.append(band)
    limits.report_unused(reasons, bool(kept), task)
    return kept, bands
