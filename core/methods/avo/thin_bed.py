"""Thickness and permittivity of a thin bed at each gather, from TE and TM ratios to background."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...estimators.bed_ratios import BedSite
from ...estimators.graded import GradedSearch
from ...estimators.observed import Observed
from ...estimators.thin_beds import (
    EPS_ABOVE_ERROR,
    EPS_BELOW_ERROR,
    VELOCITY_ERROR,
    SiteErrors,
    check_contrast,
    half_wavelength_m,
    search_beds,
)
from ...gathers.coverage import velocities_on
from ...gathers.gathers import Gathers
from ...gathers.velocities import Velocities
from ...horizons.horizon import Horizon
from ...mapping.areas import Area
from ...physics.antenna_kinds import UNKNOWN, antenna_kind
from ...physics.materials import LIGHT_M_NS
from ...support.errors import GprError
from ...support.flags import FLAG, first_flag, report_flags
from ...support.running import Task
from ...survey.store import Survey
from ..gather_result import GatherResult
from ..verdict import Verdict
from .amplitudes import AmplitudeSettings, AttenuationMap
from .antennas import background_wavelet, dipole_likeness, without_pattern
from .bed_data import BedData
from .bed_points import BedFit, BedPoints
from .ratio import AvoRatio, ModeRatios, measure_modes, polarised_gathers, ratios_to_background

UNITS = {"bed_m": "m", "bed_eps": "relative", "bed_m_se": "m", "bed_eps_se": "relative"}
#: The gate for the envelope's peak, unless one is given. The two echoes of a bed may lie on either side of its centre.
#: Empirical: judgement.
_GATE_PERIODS = 1.5
#: The forward model has no direct waves, so traces within this many periods of one are left out.
#: Empirical: full-wave gathers, on which a nearer direct wave changes a peak by over 2 %.
_DIRECT_PERIODS = 1.5
#: Gathers share a table of beds over this range in the logarithm of their times.
#: Empirical: judgement.
_LOG_TIME_SPAN = 0.25
#: A warning is given if the permittivity above and the velocity's differ by more than this in their logarithms.
#: Empirical: judgement.
_MAX_LOG_MISMATCH = 0.25
#: A table resolves beds of up to this many wavelengths of the ground above.
_MAX_WAVELENGTHS = 1.0


@dataclass(frozen=True)
class BedSettings:
    """Settings of `invert_beds`.

    Parameters
    ----------
    eps_above, eps_below
        Relative permittivities on the two sides of the boundary, in clean ground.
    thickest_m
        The thickest bed to try, in m. None is half a wavelength in the ground above, and a whole one is the most.
    amplitudes
        How amplitudes are measured and corrected.
    eps_above_error, eps_below_error, velocity_error
        Relative standard errors of the two permittivities and of the velocity: 0.05 is 5 %. They widen the intervals.
    antenna
        "dipole" on the ground, "ray" for none of the surface's effects, or "unknown", for which the background shows
        how like a dipole the antennas are. The errors widen as far as either the kind or the background is unlike one.
    """

    eps_above: float
    eps_below: float
    thickest_m: float | None = None
    amplitudes: AmplitudeSettings = field(default_factory=AmplitudeSettings)
    eps_above_error: float = EPS_ABOVE_ERROR
    eps_below_error: float = EPS_BELOW_ERROR
    velocity_error: float = VELOCITY_ERROR
    antenna: str = "unknown"


@dataclass(frozen=True)
class ThinBeds(GatherResult):
    """`polarisations` has the gathers of each survey that was fitted. `errors` are those of `BedPoints`."""

    BANDS = UNITS

    gathers: Gathers
    fits: list[BedFit]
    points: dict[str, np.ndarray]
    used: dict[str, Any]
    polarisations: list[Gathers]
    errors: dict[str, np.ndarray]

    def _judge(self) -> Verdict:
        return self._judge_gathers(self.polarisations, self.points["flag"])


def invert_beds(
    survey: Survey,
    horizon: Horizon | float,
    velocities: Velocities | float,
    background: Area,
    settings: BedSettings,
    task: Task | None = None,
    *,
    survey_tm: Survey | None = None,
    attenuation: AttenuationMap | None = None,
) -> ThinBeds:
    """The thickness and permittivity of a bed on a boundary, from each gather's AVO ratios to clean ground.

    The fit is that of `estimators.fit_thin_beds`, with the background's wavelet and scatter. It also takes in the
    waveform of the near offsets, which settles the thickness. A bed must explain the data clearly better than a sharp
    boundary, or the flag is ``no_bed``, and than a graded one, or the flag is ``graded``.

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
    settings
        The permittivities above and below, with their errors, and the corrections.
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
    task = task or Task()
    check_contrast(settings.eps_above, settings.eps_below)
    antenna_kind(settings.antenna)
    sorting, measuring, inverting = task.parts(1, 5, 4)
    sets = polarised_gathers(survey, survey_tm, settings.amplitudes, sorting)
    main = next(iter(sets.values()))
    picked = velocities_on(survey, velocities, task)
    # A bed slows the picks above it, and the model allows for that itself.
    clean = picked.typical(main.inside(background, picked.places_m), float(np.nanmedian(main.times_of(horizon))))
    amplitudes = settings.amplitudes
    if amplitudes.gate_ns is None:
        amplitudes = replace(amplitudes, gate_ns=_GATE_PERIODS * main.period_ns)
    measured = measure_modes(sets, horizon, clean, amplitudes, attenuation, measuring, _DIRECT_PERIODS)
    ratios = ratios_to_background(measured, background, task)
    return _invert(ratios, settings, inverting)


def _invert(ratios: AvoRatio, settings: BedSettings, task: Task) -> ThinBeds:
    correcting, fitting = task.parts(1, 9)
    eps_above, eps_below = settings.eps_above, settings.eps_below
    site = _site(ratios, eps_above, eps_below)
    if abs(np.log((seen := (LIGHT_M_NS / site.velocity_m_ns) ** 2) / eps_above)) > _MAX_LOG_MISMATCH:
        task.warn(
            f"The permittivity above the bed is given as {eps_above:g}, but the velocity means {seen:.3g}. Check both."
        )
    default_m = half_wavelength_m(eps_above, ratios.gathers.dominant_mhz)
    thickest_m = settings.thickest_m or default_m
    max_m = 2 * _MAX_WAVELENGTHS * default_m
    if not thickest_m > 0:
        raise GprError(f"The thickest bed cannot be {thickest_m:g} m. Give a length above 0, or leave it empty.")
    if thickest_m > max_m:
        task.warn(f"Beds are sought up to {max_m:.2f} m, one wavelength. A thicker one shows its top and base apart.")
        thickest_m = max_m
    kind, measured = antenna_kind(settings.antenna), dipole_likeness(site, ratios.modes)
    likeness = measured if kind is UNKNOWN else kind.likeness
    if abs(likeness - measured) > UNKNOWN.likeness_sd:
        task.warn(
            f"The kind of antenna is given as '{kind.words}', but the background shows a likeness to dipoles of "
            f"{measured:.2f}, on a scale from 0 to 1. Check the kind, or leave it unknown."
        )
    unlike = 1 - min(likeness, measured)
    errors = SiteErrors(settings.eps_above_error, settings.eps_below_error, settings.velocity_error, unlike)
    modes = [
        ModeRatios.of(without_pattern(mode.amplitudes, site, likeness, part), mode.background)
        for mode, part in correcting.each(ratios.modes)
    ]
    data = BedData.of(replace(ratios, modes=modes), fitting.quiet())
    if not data.stacked.any():
        task.warn(
            "The reflection is too near the direct waves for its waveform to be measured, so a bed can seldom be told "
            "from a graded boundary. Shorter offsets or a higher frequency would help."
        )
    ratios = replace(
        ratios, flag=first_flag(ratios.flag, FLAG["few_angles"] * (data.lacks_waveform & (ratios.flag == 0)))
    )
    fits = _fit(ratios, data.observed, replace(site, stacked=data.stacked), errors, thickest_m, fitting)
    found = BedPoints.of(ratios, fits, data.random_fraction)
    flag = found.flag
    used = {
        **ratios.used,
        "eps_above": eps_above,
        "eps_below": eps_below,
        "errors_percent": [round(100 * error, 2) for error in (errors.eps_above, errors.eps_below, errors.velocity)],
        "thickest_m": thickest_m,
        "antenna": kind.words,
        "dipole_likeness": round(measured, 2),
    }
    task.log(f"A bed at {(flag == 0).sum()} gathers, and none at {(flag == FLAG['no_bed']).sum()}.")
    task.log_settings(used)
    report_flags(np.where(flag == FLAG["no_bed"], 0, flag), task, "gather")
    return ThinBeds(ratios.gathers, fits, found.points, used, [mode.amplitudes.gathers for mode in modes], found.errors)


def _site(ratios: AvoRatio, eps_above: float, eps_below: float) -> BedSite:
    """As the background shows it."""
    first = ratios.modes[0]
    clean = [curve for curve, used in zip(first.amplitudes.curves, first.background) if used]
    return BedSite(
        eps_above=eps_above,
        eps_below=eps_below,
        velocity_m_ns=float(np.median([curve.velocity_m_ns for curve in clean])),
        t0_ns=float(np.median([curve.t0_ns for curve in clean])),
        wavelet=background_wavelet(first),
        angle_deg=np.concatenate([mode.angle_deg for mode in ratios.modes]),
        modes=np.concatenate([np.full(len(mode.angle_deg), mode.amplitudes.mode) for mode in ratios.modes]),
        gate_periods=first.amplitudes.gate_periods,
    )


def _fit(
    ratios: AvoRatio, observed: Observed, site: BedSite, errors: SiteErrors, thickest_m: float, task: Task
) -> list[BedFit]:
    solved = np.flatnonzero(ratios.flag == 0)
    observed = observed.rows(solved)
    t0_ns = ratios.points["t0_ns"][solved]
    fits = []
    anomaly = (observed.weights * (observed.ratio - 1) ** 2)[:, : len(site.angle_deg)].sum(axis=1) + 1
    table_number = (np.log(t0_ns / t0_ns.min()) / _LOG_TIME_SPAN).astype(int)
    for number, part in task.each(np.unique(table_number)):
        rows = np.flatnonzero(table_number == number)
        # The table's time matters only where there is a bed.
        own = replace(site, t0_ns=float(np.average(t0_ns[rows], weights=anomaly[rows])))
        search, beds = search_beds(own, errors, thickest_m, observed.rows(rows), part)
        graded = GradedSearch(own, 1000 * site.velocity_m_ns / site.wavelet.dominant_mhz)
        rivals = graded.compare(search, observed.rows(rows), beds, part.quiet())
        fits.append(BedFit(solved[rows], search, observed.rows(rows), beds, rivals))
    return fits
