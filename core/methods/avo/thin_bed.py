"""Thickness and permittivity of a thin bed at each gather, from TE and TM ratios to background."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...estimators.bed_search import Beds, BedSearch, BedSpace, Observed
from ...gathers.gathers import Area, Gathers, as_velocities
from ...gathers.velocities import Velocities
from ...horizons.horizon import Horizon
from ...physics.broadband import Wavelet
from ...physics.materials import LIGHT_M_NS
from ...signal.analytic import envelope_filter
from ...signal.windowed import Window, mean_wavelet
from ...support.errors import GprError
from ...support.flags import first_flag
from ...support.running import Task, run_blocks, spans
from ...survey.store import Survey
from ..flags import FLAG, FLAGS, report_flags
from ..gather_result import GatherResult
from .amplitudes import AmplitudeSettings, AttenuationMap
from .curves import near_angles
from .ratio import AvoRatio, ModeRatios, measure_modes, polarised_gathers, ratios_to_background

UNITS = {"bed_m": "m", "bed_eps": "relative", "bed_m_se": "m", "bed_eps_se": "relative"}
_EPS_RANGE = (1.5, 81.0)
#: Plane waves describe an anomaly to this share of its size, and to this share near the null of a TM antenna.
_MODEL_ERROR, _NULL_ERROR, _NULL_WIDTH_DEG = 0.03, 0.15, 8.0
#: No site is more even than this, whatever the background shows.
_LEAST_LEVEL = 0.01
#: A bed is believed if it lowers chi-squared by this much. Pure noise does so less than once in a hundred.
_EVIDENCE = 12.0
#: The most chi-squared for each ratio that a bed may leave.
_WORST_MISFIT = 6.0
_GATHERS_AT_ONCE = 256


@dataclass(frozen=True)
class BedSettings:
    """Settings of `invert_beds`.

    Parameters
    ----------
    thickest_m
        The thickest bed to try, in m. None is half a wavelength in the ground above.
    amplitudes
        How amplitudes are measured and corrected.
    """

    thickest_m: float | None = None
    amplitudes: AmplitudeSettings = field(default_factory=AmplitudeSettings)


@dataclass(frozen=True)
class ThinBeds(GatherResult):
    """`observed` and `beds` have a row for each of the points `solved`."""

    BANDS = UNITS

    gathers: Gathers
    ratios: AvoRatio
    search: BedSearch
    solved: np.ndarray
    observed: Observed
    beds: Beds
    points: dict[str, np.ndarray]
    used: dict[str, Any]


def background_wavelet(mode: ModeRatios) -> Wavelet:
    """The mean near-offset reflection of the background, with the filter that the envelopes were taken through."""
    gathers, runs = mode.amplitudes.gathers, []
    numbers = np.flatnonzero(mode.background)
    for number in numbers[:: max(len(numbers) // 30, 1)]:
        curve, block = mode.amplitudes.curves[number], gathers.read(gathers.items[number])
        near = near_angles(curve.angle_deg)
        runs.append((block.traces[curve.traces[near]], block.sample(curve.time_ns[near]), block.line.dt_ns))
    axis = Wavelet.axis(gathers.dominant_mhz)
    spectrum = mean_wavelet(runs, Window(4 * gathers.period_ns, 0.4, lone=True), axis)
    return Wavelet(gathers.dominant_mhz, spectrum * envelope_filter(axis, gathers.dominant_mhz))


def _observe(ratios: AvoRatio, rows: np.ndarray, eps_above: float) -> Observed:
    values = [part[rows] for part in ratios.at_points()]
    anomaly = np.abs(1 - ratios.points["ratio_near"][rows, None])
    variances, ends = [], np.cumsum([0, *(len(mode.angle_deg) for mode in ratios.modes)])
    level = np.zeros((len(values), ends[-1]))
    for number, mode in enumerate(ratios.modes):
        from_null = (mode.angle_deg - np.degrees(np.arcsin(eps_above**-0.5))) / _NULL_WIDTH_DEG
        model = _MODEL_ERROR + _NULL_ERROR * np.exp(-0.5 * np.maximum(-from_null, 0) ** 2) * (
            mode.amplitudes.mode == "TM"
        )
        variances.append(mode.scatter**2 + (model * anomaly) ** 2)
        level[number, ends[number] : ends[number + 1]] = max(mode.level, _LEAST_LEVEL)
    ratio = np.hstack(values)
    return Observed(np.nan_to_num(ratio), np.isfinite(ratio) / np.hstack(variances), level)


def invert_beds(
    survey: Survey,
    horizon: Horizon | float,
    velocities: Velocities | float,
    background: Area,
    eps_above: float,
    eps_below: float = 0.0,
    settings: BedSettings | None = None,
    task: Task | None = None,
    *,
    survey_tm: Survey | None = None,
    attenuation: AttenuationMap | None = None,
) -> ThinBeds:
    """The thickness and permittivity of a bed on a boundary, from each gather's AVO ratios to clean ground.

    Parameters
    ----------
    survey
        Multi-offset gathers, of either polarisation; TE if `survey_tm` is given.
    horizon
        The reflection's zero-offset time: picks, or one time in ns. It may be a period off.
    velocities
        Those of `analyse_velocities`, or one velocity in m/ns.
    background
        Ground with no bed: a polygon's corners (corners, 2) in the survey's CRS, or a test ``inside(x, y)``.
    eps_above, eps_below
        Relative permittivities on the two sides of the boundary.
    settings
        The range of the search, and the corrections.
    task
        Takes progress and messages.
    survey_tm
        TM gathers of the same ground, which rule out most second solutions.
    attenuation
        A function from x and y to the attenuation above the horizon in Np/m, or to NaN where `settings` are to serve.

    Returns
    -------
    A result whose ``points`` hold ``bed_m`` and ``bed_eps``, with errors and 95 % intervals.
    """
    if isinstance(survey, AvoRatio):
        return _invert(survey, horizon, velocities, None, eps_above)
    settings, task = settings or BedSettings(), task or Task()
    sets = polarised_gathers(survey, survey_tm, settings.amplitudes, task.part(0, 0.1))
    main, picked = next(iter(sets.values())), as_velocities(velocities)
    # A bed slows the picks above it, and the model allows for that itself.
    clean = picked.typical(main.inside(background, picked.places_m), float(np.nanmedian(main.times_of(horizon))))
    measured = measure_modes(sets, horizon, clean, settings.amplitudes, attenuation, task.part(0.1, 0.6))
    ratios = ratios_to_background(measured, background, task)
    return _invert(ratios, eps_above, eps_below, settings.thickest_m, task.part(0.6, 1))


def _invert(ratios: AvoRatio, eps_above: float, eps_below: float, thickest_m: float | None, task: Task) -> ThinBeds:
    if abs(np.log(eps_above / eps_below)) < 0.02:
        raise GprError(
            "EPS_ABOVE and EPS_BELOW are the same, so the background would not reflect. Correct one of them."
        )
    gathers, first = ratios.gathers, ratios.modes[0]
    seen = (LIGHT_M_NS / np.nanmedian([curve.velocity_m_ns for curve in first.amplitudes.curves])) ** 2
    if abs(np.log(seen / eps_above)) > 0.25:
        task.warn(f"EPS_ABOVE is {eps_above:g}, but the velocity above the horizon means {seen:.3g}. Check both.")
    thickest_m = thickest_m or round(LIGHT_M_NS / np.sqrt(eps_above) * gathers.period_ns / 2, 3)
    limits = np.array([[0.0, thickest_m], np.log(_EPS_RANGE)]).T
    curves = [(mode.amplitudes.mode, mode.angle_deg, mode.mean) for mode in ratios.modes]
    t0_ns = float(np.median(ratios.points["t0_ns"][ratios.flag == 0]))
    space = BedSpace(eps_above, eps_below, background_wavelet(first), curves, t0_ns, limits)
    search = BedSearch(space, task.part(0, 0.6))
    solved = np.flatnonzero(ratios.flag == 0)
    observed = _observe(ratios, solved, eps_above)
    pieces = spans(len(solved), _GATHERS_AT_ONCE)
    parts = list(run_blocks(lambda span: search.solve(observed.rows(slice(*span))), pieces, task.part(0.6, 1)))
    beds = Beds(*(np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])))

    misfit = beds.misfit / np.maximum((observed.weights > 0).sum(axis=1) - 2, 1)
    # The background shows how much a bed can gain by chance, where its scatter is not plain noise.
    gain = beds.no_bed_misfit - beds.misfit
    chance = max(_EVIDENCE, 6 * np.median(gain[first.background[solved]]))
    none = gain < chance * np.maximum(misfit, 1)
    on_limit = ((beds.best > limits[1] - 1e-6) | (beds.best < limits[0] + 1e-6)).any(axis=1)
    codes = first_flag(
        FLAG["misfit"] * (misfit > _WORST_MISFIT),
        FLAG["bound"] * (on_limit & ~none),
        FLAG["no_bed"] * none,
        FLAG["ambiguous"] * np.isfinite(beds.second[:, 0]),
        FLAG["vague"] * (beds.high[:, 0] > 4 * beds.low[:, 0]),
    )
    flag = ratios.flag.copy()
    flag[solved] = codes
    values = {}
    for ending, pair in (("", beds.best), ("_low", beds.low), ("_high", beds.high), ("_second", beds.second)):
        values.update({f"bed_m{ending}": pair[:, 0], f"bed_eps{ending}": np.exp(pair[:, 1])})
    values.update(bed_m_se=beds.error[:, 0], bed_eps_se=beds.error[:, 1] * values["bed_eps"])
    points, has_bed = gathers.columns(), np.isin(codes, [0, FLAG["ambiguous"], FLAG["vague"]])
    for name, column in {**values, "misfit": misfit}.items():
        points[name] = np.full(len(flag), np.nan)
        points[name][solved] = np.where(has_bed | (name == "misfit"), column, np.nan)
    points["bed_m"][flag == FLAG["no_bed"]] = 0.0
    points.update(ratio_near=ratios.points["ratio_near"], flag=np.array(FLAGS, object)[flag])
    used = {**ratios.used, "eps_above": eps_above, "eps_below": eps_below, "thickest_m": thickest_m}
    task.log_settings(used)
    task.log(f"A bed at {(flag == 0).sum()} gathers, and none at {(flag == FLAG['no_bed']).sum()}.")
    report_flags(np.where(flag == FLAG["no_bed"], 0, flag), task, "gather")
    return ThinBeds(gathers, ratios, search, solved, observed, beds, points, used)
