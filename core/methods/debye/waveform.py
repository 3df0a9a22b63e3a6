"""Debye parameters of layers from whole waveforms, which allows for frequency-dependent reflection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...formats.layers import LayerRows, layer_table, unknown_ground
from ...formats.tables import Table
from ...horizons.events import Times, event_times
from ...horizons.horizon import Horizon, match_horizon
from ...mapping.gridder import GridSettings, Raster, grid_unflagged
from ...mapping.neighbourhoods import fresnel_radius_m, group_places
from ...preparation.antennas import Antenna, as_surveys, places_m, sort_antennas
from ...preparation.cautions import warn_of_processing
from ...support.errors import GprError
from ...support.flags import first_flag
from ...support.running import Task, run_blocks
from ...survey.model import Line, trace_columns
from ...survey.store import Survey
from ..flags import FLAG, FLAGS, report_flags
from ..result import Result
from . import limits
from .waveform_data import Average, Averager, smooth_horizon
from .waveform_fit import GIVEN_ERROR, STRENGTH, TRAVEL, Fit, Layers, WaveformFit

STRENGTHS = ("free", "plane_wave")
#: The wavelet lengths that are tried. One longer than needed absorbs the next reflection, and blurs the answer.
_WAVELET_PERIODS = (4.0, 5.0, 6.0, 8.0)
#: A reflection is sought within this share of its time in the table.
_SLACK = 0.08
#: A layer is flagged if the fit leaves more than this share of the energy of its top or base.
_UNEXPLAINED = 0.3


@dataclass(frozen=True)
class WaveformSettings:
    """The choices of `fit_waveforms`. None means taken from the data.

    Parameters
    ----------
    radius_m
        Traces are averaged within this radius, in m.
    wavelet_periods
        The length of each antenna's wavelet, in its periods.
    strengths
        ``"free"`` fits the size of each reflection, which allows for spreading. ``"plane_wave"`` takes it from the
        layers.
    layer
        The layer that `write_geotiff` maps, counted from 1 at the surface.
    """

    radius_m: float | None = None
    wavelet_periods: float | None = None
    strengths: str = "free"
    layer: int | None = None


@dataclass(frozen=True)
class DebyeWaveform(Result):
    """`points` has a row for each trace and estimated layer. `example` is a typical place's fit and result."""

    survey: Survey
    points: dict[str, np.ndarray]
    used: dict[str, Any]
    example: tuple[WaveformFit, Fit] | None

    @property
    def units(self) -> dict[str, str]:
        return {**limits.UNITS, "misfit": "share"}

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        points = self.of_layer(self.used["layer"])
        return grid_unflagged(points, list(self.units), settings, self.survey.metres_per_unit, task)

    def of_layer(self, layer: int) -> dict[str, np.ndarray]:
        return {name: values[self.points["layer"] == layer] for name, values in self.points.items()}


def fit_waveforms(
    survey: Survey | Sequence[Survey],
    layers: LayerRows,
    horizons: Sequence[Horizon] = (),
    settings: WaveformSettings | None = None,
    task: Task | None = None,
) -> DebyeWaveform:
    """The Debye relaxations of layers, by fitting a layered model to the traces of all antennas at once.

    Parameters
    ----------
    survey
        A survey, or several of the same lines with other antennas. The points are at the traces of the first.
    layers
        The path of a table, or a list with a dictionary for each row: one a layer, from the surface down. The columns
        are ``eps_inf``, ``sigma_ms_m``, ``eps_dc``, ``tau_ns``, and ``base_ns`` or ``thickness_m``. An ``eps_dc`` or
        ``tau_ns`` that is empty, absent or None is estimated.
    horizons
        None, or one for each boundary in any order, in the first survey's CRS.
    settings
        Any choices.
    task
        Takes progress and messages.

    Returns
    -------
    A result whose `points` hold ``layer``, ``tau_ns``, ``eps_dc``, their standard errors and ``flag``, with a row for
    each trace and estimated layer.
    """
    return _fit(as_surveys(survey), layer_table(layers), horizons, settings or WaveformSettings(), task or Task())


def _fit(
    surveys: Sequence[Survey], table: Table, horizons: Sequence[Horizon], settings: WaveformSettings, task: Task
) -> DebyeWaveform:
    survey = surveys[0]
    lines, antennas = sort_antennas(surveys, task.part(0, 0.02))
    for one in surveys:
        warn_of_processing(one, task)
    frequencies = [antenna.dominant_mhz for antenna in antennas]
    reference_mhz = float(np.exp(np.mean(np.log(frequencies))))
    layers = Layers(*unknown_ground(table, reference_mhz), reference_mhz, (frequencies[0] / 4, 3 * frequencies[-1]))
    sought = np.flatnonzero(layers.empty.any(axis=1))
    mapped = _check_layers(table, layers, sought + 1, settings.layer, len(horizons))
    events = _events(survey, lines, layers, horizons, table, task)
    period_ns = 1000 / frequencies[0]
    radius_m = settings.radius_m
    if radius_m is None:
        radius_m = round(fresnel_radius_m(lines, float(layers.ground.base_times_ns(reference_mhz)[-1]), period_ns), 2)

    def times_of(some: Sequence[Line]) -> list[Times]:
        return [smooth_horizon(some, match_horizon(event, some, survey.metres_per_unit), radius_m) for event in events]

    averagers = [Averager(antenna, times_of(antenna.lines), radius_m) for antenna in antennas]
    at_traces = np.column_stack(
        [np.concatenate([at[line.name][line.positions.known] for line in lines]) for at in times_of(lines)]
    )
    gaps = np.diff(at_traces, axis=1, prepend=0)
    own_flag = first_flag(FLAG["no_pick"] * np.isnan(gaps).any(axis=1), FLAG["crossed"] * (gaps <= 0).any(axis=1))
    good = own_flag == 0
    if not good.any():
        raise GprError(f"{survey.path}: no trace has every horizon, in order. Track them over the same ground.")
    centres, centre_of = group_places(places_m(lines, survey.metres_per_unit)[good], radius_m / 2)
    at_centres = np.column_stack([np.bincount(centre_of, at) / np.bincount(centre_of) for at in at_traces[good].T])
    task.log(f"Fitting {len(centres)} averages of {len(antennas)} antennas.")
    reached: set[int] = set()

    def prepare(index: int, periods: float) -> WaveformFit | int:
        times_ns = at_centres[index]
        apart = np.diff(times_ns, prepend=-times_ns[0], append=np.inf)
        slack_ns = np.maximum(period_ns / 2, (0 if horizons else _SLACK) * times_ns)
        slack_ns = np.minimum(slack_ns, 0.4 * np.minimum(apart[:-1], apart[1:]))
        found = [averager.around(centres[index], times_ns, slack_ns) for averager in averagers]
        data = [one for one in found if isinstance(one, Average)]
        reached.update(number for number, one in enumerate(found) if isinstance(one, Average))
        if not data:
            return max(one for one in found if isinstance(one, int))
        return WaveformFit(layers, data, times_ns, slack_ns, periods, settings.strengths == "free")

    periods = settings.wavelet_periods or _wavelet_length(prepare, len(centres), task.part(0.02, 0.05))

    def work(index: int) -> np.ndarray:
        fit = prepare(index, periods)
        if isinstance(fit, int):
            return np.tile([np.nan] * 10 + [fit], (len(sought), 1))
        solved = fit.solve()
        return np.array([_row(layers, solved, layer) for layer in sought])

    solved = np.array(list(run_blocks(work, range(len(centres)), task.part(0.05, 0.97))))
    _warn_of_unused(antennas, reached, task)
    parts = []
    for column, layer in enumerate(sought):
        rows = np.zeros((len(good), solved.shape[2]))
        rows[good], rows[~good, :-1] = solved[centre_of, column], np.nan
        flag = first_flag(own_flag, rows[:, -1].astype(int))
        values = limits.debye_columns(float(layers.ground.materials[layer].eps_inf), rows[:, :2], rows[:, 2:4], flag)
        more = dict(zip(("thickness_m", "strength", "misfit"), rows[:, 4:7].T))
        more.update(tau_ns_shift=values["tau_ns"] * rows[:, 8], eps_dc_shift=np.exp(rows[:, 0]) * rows[:, 7])
        names = np.array(FLAGS, object)[flag]
        parts.append({**trace_columns(lines), "layer": np.full(len(flag), layer + 1), **values, **more, "flag": names})
        if layer + 1 == mapped:
            report_flags(flag, task)
            if np.nansum(rows[:, 9]) > 0.2 * good.sum():
                task.warn(
                    f"The data contradict values given in {table.source}, so the errors allow for each being "
                    f"{GIVEN_ERROR:.0%} wrong. Check the table."
                )
    used = {
        "layers": Path(table.source).name,
        "layer": mapped,
        "horizons": [horizon.name for horizon in horizons] or "none",
        "antennas_mhz": [round(frequency) for frequency in frequencies],
        "radius_m": radius_m,
        "wavelet_periods": periods,
        "strengths": settings.strengths,
    }
    task.log_settings(used)
    shown = solved[:, list(sought).index(mapped - 1)]
    candidates = np.flatnonzero(shown[:, -1] == 0 if (shown[:, -1] == 0).any() else np.isfinite(shown[:, 6]))
    ranked = candidates[np.argsort(shown[candidates, 6])]
    typical = prepare(ranked[len(ranked) // 2], periods) if len(ranked) else 0
    points = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return DebyeWaveform(survey, points, used, None if isinstance(typical, int) else (typical, typical.solve()))


def _wavelet_length(prepare: Callable[[int, float], WaveformFit | int], centres: int, task: Task) -> float:
    """The shortest that a longer one does not improve on, at the first usable place from the middle on."""
    places = np.roll(np.arange(centres), -(centres // 2))[:: max(centres // 20, 1)]
    index = next((index for index in places if not isinstance(prepare(index, _WAVELET_PERIODS[0]), int)), 0)
    best, chosen = None, _WAVELET_PERIODS[0]
    for periods in _WAVELET_PERIODS:
        task.step(0.5)
        fit = prepare(index, periods)
        if isinstance(fit, int):
            break
        fit.solve()
        if best and not fit.improves_on(best):
            break
        best, chosen = fit, periods
    return chosen


def _row(layers: Layers, fit: Fit, layer: int) -> list[float]:
    """Two parameters, their errors, thickness, strength, misfit, two shifts, contradiction and flag code."""
    parameters, error = fit.parameters[[layer], :2], fit.error[[layer], :2]
    misfit = fit.unexplained[max(layer - 1, 0) : layer + 1].max()
    reversed_anywhere = bool((fit.parameters[:, STRENGTH] <= 0).any())  # Then the table has a contrast the wrong way.
    codes = limits.verdict(parameters, error, layers.limits(layer), *np.array(fit.band_mhz)[:, None])
    flag = first_flag(codes, FLAG["misfit"] * np.array(misfit > _UNEXPLAINED or reversed_anywhere))[0]
    thickness_m, strength = np.nan, np.nan
    if fit.error[layer, TRAVEL]:
        thickness_m = np.ravel(layers.ground_of(fit.parameters[None]).thickness_m[layer])[0]
        strength = fit.parameters[layer, STRENGTH]
    return [
        *parameters[0],
        *error[0],
        thickness_m,
        strength,
        np.sqrt(misfit),
        *fit.shift[layer, :2],
        fit.contradicted,
        flag,
    ]


def _check_layers(table: Table, layers: Layers, sought: np.ndarray, layer: int | None, horizons: int) -> int:
    """The number of the layer to map."""
    count = len(layers.empty)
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
    return layer or int(next((number for number in sought if 1 < number < count), sought[0]))


def _events(
    survey: Survey, lines: Sequence[Line], layers: Layers, horizons: Sequence[Horizon], table: Table, task: Task
) -> list[Horizon | float]:
    for horizon in horizons:
        event_times(survey, lines, horizon, "given", task.part(0, 0))
    if horizons:
        return [horizons[index] for index in np.argsort([np.nanmedian(horizon.time_ns) for horizon in horizons])]
    times_ns = [float(time) for time in layers.ground.base_times_ns(layers.reference_mhz)]
    end_ns = max(line.end_ns for line in lines)
    if times_ns[-1] > end_ns:
        raise GprError(
            f"{table.source}: the last boundary comes at {times_ns[-1]:.0f} ns, but {survey.path.name} ends at "
            f"{end_ns:.0f} ns. List only the layers that the survey sees."
        )
    return list(times_ns)


def _warn_of_unused(antennas: Sequence[Antenna], reached: set[int], task: Task) -> None:
    for number, antenna in enumerate(antennas):
        if reached and number not in reached:
            task.warn(
                f"Left out: {antenna.survey.path.name} at {antenna.dominant_mhz:.0f} MHz, which is clipped, blank or "
                "too short around the reflections."
            )
