"""Debye parameters of layers from whole waveforms, which allows for frequency-dependent reflection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...estimators.debye import middle_mhz
from ...formats.layers import LayerRows, describe_errors, layer_table, unknown_ground
from ...formats.tables import Table
from ...horizons.events import event_times
from ...horizons.horizon import Horizon
from ...mapping.gridder import GridSettings, Raster
from ...mapping.neighbourhoods import fresnel_radius_m
from ...physics.antenna_kinds import STATED, UNKNOWN, antenna_kind, describe_changes
from ...physics.forward import Ground
from ...preparation.antennas import Antenna, places_m, sort_antennas
from ...preparation.cautions import spoiling_steps
from ...support.budget import Budget
from ...support.errors import GprError
from ...support.flags import FLAGS, report_flags
from ...support.running import Task
from ...survey.model import Line, trace_columns
from ...survey.store import Survey
from ..result import Result
from ..verdict import CARE, Doubt, Verdict, gain_doubts, judge_antennas
from . import intervals, limits, pooling
from .waveform_data import Places, Stacks
from .waveform_errors import CAUSES, Posterior
from .waveform_fit import WaveformFit
from .waveform_geometry import geometries
from .waveform_model import STEP, TAU, Layers
from .waveform_places import PlaceFits, at_traces
from .waveform_points import FIELDS
from .waveform_site import Site
from .waveform_times import Boundaries, follow_boundaries

STRENGTHS = ("free", "plane_wave", "gained")
#: The default length of a wavelet, in periods. How much of it rings is found from the data.
#: Empirical: judgement.
_WAVELET_PERIODS = 8.0
#: The site's noise is estimated at no more than this many places.
#: Empirical: with one antenna, chance then moves the errors by about 3 %. With six places it is 9 %.
_PILOT_PLACES = 12
#: The table is called wrong if the data contradict it at more than this fraction of the places.
#: Empirical: judgement.
_MAX_CONTRADICTED = 0.2
#: No radar sees a reflection of less than this: 160 dB down.
_MIN_REFLECTIVITY = 1e-8
_ONE_ANTENNA = (
    "The relaxation time rests on the band of one antenna, where bedding can pass for a relaxation and put it outside "
    "its interval. Add a survey with an antenna of half or twice the frequency."
)


@dataclass(frozen=True)
class WaveformSettings:
    """The choices of `fit_waveforms`. None means taken from the data.

    Parameters
    ----------
    radius_m
        Traces are pooled within this radius, in m, and each place is fitted by itself. By default all places are
        inverted together, with as much lateral smoothing as their noise and clutter need.
    wavelet_periods
        The length of each antenna's wavelet, in its periods.
    strengths
        ``"free"`` fits the size of each reflection, near what spreading would leave of it. ``"plane_wave"`` takes it
        from the layers, and allows for nothing that plane waves lack. ``"gained"`` assumes nothing of it, as is done
        anyway if the traces show gain.
    layer
        The layer that `write_geotiff` maps, counted from 1 at the surface.
    antenna
        ``"dipole"`` on the ground, ``"ray"`` for none of the surface's effects, or ``"unknown"``. It is not used with
        plane waves.
    """

    radius_m: float | None = None
    wavelet_periods: float | None = None
    strengths: str = "free"
    layer: int | None = None
    antenna: str = "unknown"

    def __post_init__(self) -> None:
        if self.strengths not in STRENGTHS:
            raise GprError(f"'{self.strengths}' is no choice of strengths. Choose from {', '.join(STRENGTHS)}.")
        if not (0 <= (self.radius_m or 0) < np.inf and 3 <= (self.wavelet_periods or _WAVELET_PERIODS) <= 12):
            raise GprError("Give an averaging radius of at least 0 m, and a wavelet length of 3 to 12 periods.")


@dataclass(frozen=True)
class DebyeWaveform(Result):
    """`points` has a row for each trace and estimated layer.

    `boundaries` are the horizons or times that were used, from the top down. `example` is a typical place's fit.
    `first_ns` is the typical time of the first boundary, and `doubts` are those of the fit itself. `antenna_note`
    says how each kind of antenna would move the value, if the kind is unknown.
    """

    survey: Survey
    points: dict[str, np.ndarray]
    used: dict[str, Any]
    boundaries: Sequence[Horizon | float]
    example: WaveformFit
    antennas: Sequence[Antenna]
    first_ns: float
    doubts: Sequence[Doubt]
    budget: Budget
    antenna_note: str = ""

    @property
    def units(self) -> dict[str, str]:
        return limits.units("ratio")

    def _judge(self) -> Verdict:
        return judge_antennas(self.antennas, self.of_layer(self.used["layer"])["flag"], self.doubts, self.first_ns)

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        points = self.of_layer(self.used["layer"])
        return limits.grid(points, list(self.units), settings, self.survey.metres_per_unit, task)

    def of_layer(self, layer: int) -> dict[str, np.ndarray]:
        """The points of one layer. They lie together, so these are views."""
        rows = slice(*self.points["layer"].searchsorted([layer, layer + 1]))
        return {name: values[rows] for name, values in self.points.items()}


def fit_waveforms(
    survey: Survey | Sequence[Survey],
    layers: LayerRows,
    horizons: Sequence[Horizon] = (),
    settings: WaveformSettings | None = None,
    task: Task | None = None,
) -> DebyeWaveform:
    """The Debye relaxations of layers, by fitting a layered model to the traces of all antennas at once.

    It is a maximum a posteriori fit (Tarantola and Valette, 1982): it minimises
    ``r' Cd^-1 r + (m - m0)' Cm^-1 (m - m0)`` for the residual r of the traces, and the layers m whose prior mean m0 is
    the table. Each antenna's wavelet is fitted too.

    Parameters
    ----------
    survey
        A survey, or several of the same lines with other antennas. The points are at the traces of the first.
    layers
        The path of a table, or a list with a dictionary for each row: one a layer, from the surface down. The columns
        are ``eps_inf``, ``sigma_ms_m``, ``eps_dc``, ``tau_ns``, and ``base_ns`` or ``thickness_m``. An ``eps_dc`` or
        ``tau_ns`` that is empty, absent or None is estimated. Columns such as ``eps_inf_se`` give standard errors in
        place of the defaults, which are 5 % of eps_inf, 20 % of the conductivity and 25 % of a relaxation.
    horizons
        None, or one for each boundary in any order, in the first survey's CRS. Without them, the boundaries are
        tracked from their times in the table.
    settings
        Any choices.
    task
        Takes progress and messages.

    Returns
    -------
    A result whose `points` hold ``layer``, ``tau_ns``, ``eps_dc``, their standard errors and ``flag``, with a row for
    each trace and estimated layer. The 95 % interval ``tau_ns_low`` to ``tau_ns_high``, and ``band_loss_db_m``, are
    given where tau is unresolved too.
    """
    settings, task = settings or WaveformSettings(), task or Task()
    sorting, tracking, reading, piloting, stretching, fitting, placing = task.parts(2, 13, 10, 5, 2, 66, 2)
    table = layer_table(layers)
    kind = antenna_kind(settings.antenna)
    survey, lines, antennas = sort_antennas(survey, sorting)
    reference_mhz = middle_mhz([antenna.dominant_mhz for antenna in antennas])
    ground = unknown_ground(table, reference_mhz)
    sought = np.flatnonzero(ground.empty.any(axis=1))
    mapped = _check_layers(table, len(ground.empty), sought + 1, settings.layer, len(horizons))
    _check_first_boundary(table, ground.ground, antennas[-1].dominant_mhz)
    table_ns = np.array(ground.ground.base_times_ns(reference_mhz), float)
    events = _events(survey, lines, antennas, table_ns, horizons, table, tracking)
    boundaries = Boundaries(events, survey, lines, bridge=not horizons, task=reading.quiet())
    slack_ns = boundaries.slack_ns(antennas[-1])

    fresnel_m = fresnel_radius_m(lines, table_ns[-1], 1000 / antennas[0].dominant_mhz)
    radius_m = round(fresnel_m, 2) if settings.radius_m is None else settings.radius_m
    stacks = _read(antennas, boundaries, min(radius_m, fresnel_m) / 2, reading)
    antennas = [one.antenna for one in stacks]
    geometry, moveout_ns = geometries(antennas, ground.ground, kind)
    antennas_mhz = np.array([antenna.dominant_mhz for antenna in antennas])
    plane_waves = settings.strengths == "plane_wave"
    spreading = geometry[-1].log_size if settings.strengths == "free" and _keep_amplitudes(antennas) else None
    model = Layers(ground, antennas_mhz, moveout_ns, not plane_waves, plane_waves, kind, spreading)
    periods = settings.wavelet_periods or _WAVELET_PERIODS
    good = boundaries.flag == 0
    traces_m = places_m(lines, survey.metres_per_unit)[good]

    def pooled(radius_m: float, task: Task) -> tuple[Places, Site]:
        spacing_m = max(radius_m * (pooling.PLACE_SPACING if settings.radius_m is None else 0.5), 1e-3)
        places = Places(stacks, traces_m, boundaries.times_ns[good], radius_m, spacing_m)
        if not (pilots := places.spread(_PILOT_PLACES)):
            raise GprError(f"{survey.path}: no good trace lies near the horizons. Track them over the same ground.")
        return places, Site(model, geometry, pilots, slack_ns, periods, task)

    places, site = pooled(radius_m, piloting.part(0, 0.5))
    if settings.radius_m is None and places.count > 1:
        error = float(np.median([Posterior(fit).amplitude_error.max() for fit in site.fits]))
        if (wider_m := pooling.pooling_radius_m(traces_m, fresnel_m, error, pooling.PLACE_ERROR)) > radius_m:
            radius_m = wider_m
            places, site = pooled(radius_m, piloting.part(0.5, 1))
    if site.layers.plane_waves:
        task.log("The traces are taken as plane waves, with no allowance for antennas or the surface's multiple.")
    loss_band_mhz = intervals.loss_band_mhz(antennas_mhz.tolist())

    fits = PlaceFits(places, site, sought.tolist(), loss_band_mhz, stretching)
    smoothing: dict[str, Any] = {"resolution_m": pooling.resolution_m(radius_m, fresnel_m)}
    if settings.radius_m is None and places.count > 1:
        solved, inversions = fits.jointly(fitting)
        if joint := inversions.get(mapped - 1):
            smoothing = {
                "resolution_m": joint.resolution_m[model.unknown(mapped - 1)],
                "eps_dc_resolution_m": joint.resolution_m[STEP],
                "roughness": joint.roughness.round(2).tolist(),
            }
    else:
        solved = fits.singly(fitting)

    flag, values = np.tile(boundaries.flag, (len(sought), 1)), np.full((len(FIELDS), len(sought), len(good)), np.nan)
    flag[:, good] = solved["flag"][places.of_trace].T
    for number, part in placing.each(range(len(sought))):
        values[:, number, good] = at_traces(solved[:, number], places, traces_m, part)
    points = {
        **{name: np.tile(values, len(sought)) for name, values in trace_columns(lines).items()},
        "layer": np.repeat(sought + 1, len(good)),
        **dict(zip(FIELDS, values.reshape(len(FIELDS), -1))),
        "flag": np.array(FLAGS, object)[flag.ravel()],
    }
    used = {
        "layers": Path(table.source).name,
        "layer": mapped,
        "horizons": [horizon.name for horizon in horizons] or "none",
        "antennas_mhz": [round(frequency) for frequency in antennas_mhz.tolist()],
        "loss_band_mhz": loss_band_mhz,
        "radius_m": radius_m,
        **smoothing,
        "wavelet_periods": periods,
        "strengths": settings.strengths,
        "antenna": kind.words,
        "given_errors": describe_errors(table),
    }
    typical = sorted(site.fits, key=lambda fit: fit.misfit)[len(site.fits) // 2]
    doubts = []
    if solved["contradicted"].mean() > _MAX_CONTRADICTED:
        moved = f"The data contradict values given in {used['layers']}, so the fit moved them. Check the table."
        doubts.append(Doubt(CARE, moved))
    first_ns = float(np.median(boundaries.times_ns[good, 0]))
    own = solved[:, sought.tolist().index(mapped - 1)]
    budget = limits.budget(CAUSES, own["parts"][own["flag"] == 0])
    if len(antennas) == 1 and model.unknown(mapped - 1) == TAU and (own["flag"] == 0).any():
        doubts.append(Doubt(CARE, _ONE_ANTENNA))
    note = ""
    if kind is UNKNOWN and moveout_ns.any() and not plane_waves and (own["flag"] == 0).any():
        changes = {one.name: site.change_with(one, *geometries(antennas, ground.ground, one)) for one in STATED}
        unknown = model.unknown(mapped - 1)
        what = "the relaxation time" if unknown == TAU else "the relaxation's strength"
        note = describe_changes({name: np.expm1(one[mapped - 1, unknown]) for name, one in changes.items()}, what)
    result = DebyeWaveform(survey, points, used, events, typical, antennas, first_ns, doubts, budget, note)
    task.log(limits.summary(result.of_layer(mapped)))
    task.log(f"{pooling.describe(used)} {note}".strip())
    task.log_settings(used)
    report_flags(flag[sought + 1 == mapped][0], task)
    for doubt in doubts:
        task.warn(doubt.text)
    return result


def _keep_amplitudes(antennas: Sequence[Antenna]) -> bool:
    """Whether the reflections have the sizes that the ground gave them."""
    return not any(gain_doubts(one.survey, one.lines, None) or spoiling_steps(one.survey) for one in antennas)


def _read(antennas: Sequence[Antenna], boundaries: Boundaries, patch_m: float, task: Task) -> list[Stacks]:
    """The antennas that have a good trace."""
    untracked_ns = boundaries.slack_ns(antennas[-1]) * ~boundaries.picked
    stacks = [Stacks(one, boundaries.on(one.lines), untracked_ns, patch_m, part) for one, part in task.each(antennas)]
    kept = [one for one in stacks if not one.flag.all()]
    limits.report_unused(
        [limits.why_unused(one.antenna, one.flag) for one in stacks if one not in kept], bool(kept), task
    )
    return kept


def _check_layers(table: Table, count: int, sought: np.ndarray, layer: int | None, horizons: int) -> int:
    """The number of the layer to map."""
    if count < 3:
        raise GprError(
            f"{table.source} has one boundary, and an unknown wavelet explains any one reflection. "
            "List at least three layers."
        )
    if horizons not in (0, count - 1):
        raise GprError(
            f"{table.source} has {count - 1} boundaries. Give one horizon for each, or none, not {horizons}."
        )
    if layer is not None and layer not in sought:
        raise GprError(
            f"{table.source}: layer {layer} has no empty eps_dc or tau_ns to map. "
            f"Choose from layers {', '.join(map(str, sought))}."
        )
    return int(layer or next((number for number in sought if 1 < number < count), sought[0]))


def _check_first_boundary(table: Table, ground: Ground, frequency_mhz: float) -> None:
    """Every other reflection is measured against the first."""
    first = Ground(ground.materials[:2], ground.thickness_m[:1]).reflectivity(np.array([frequency_mhz]))
    if not np.abs(first).item() > _MIN_REFLECTIVITY:
        raise GprError(
            f"{table.source}: the base of layer 1 would give no reflection. Merge layers 1 and 2 if they are alike, "
            "and check that conductivities are in mS/m."
        )


def _events(
    survey: Survey,
    lines: Sequence[Line],
    antennas: Sequence[Antenna],
    table_ns: np.ndarray,
    horizons: Sequence[Horizon],
    table: Table,
    task: Task,
) -> list[Horizon | float]:
    """The boundaries from the top down: as given, or tracked."""
    for horizon in horizons:
        event_times(survey, lines, horizon, "given", task.quiet())
    if horizons:
        return [horizons[index] for index in np.argsort([np.nanmedian(horizon.time_ns) for horizon in horizons])]
    end_ns = max(line.end_ns for line in lines)
    if table_ns[-1] > end_ns:
        raise GprError(
            f"{table.source}: the last boundary comes at {table_ns[-1]:.0f} ns, but {survey.path.name} ends at "
            f"{end_ns:.0f} ns. List only the layers that the survey sees."
        )
    return follow_boundaries(antennas, table_ns, task)
