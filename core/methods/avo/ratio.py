"""Each gather's curve over the mean curve of clean ground, which cancels the antennas' pattern."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...estimators.avo import intercept_and_gradient
from ...gathers.coverage import velocities_on
from ...gathers.gathers import Gathers
from ...gathers.velocities import Velocities
from ...horizons.horizon import Horizon
from ...mapping.areas import Area
from ...mapping.spacing import sampling
from ...physics.materials import DB_PER_NEPER
from ...support.errors import GprError
from ...support.flags import FLAG, FLAGS, first_flag, report_flags
from ...support.running import Task
from ...survey.store import Survey
from ..gather_result import GatherResult
from ..verdict import Verdict
from .amplitudes import DIRECT_PERIODS, Amplitudes, AmplitudeSettings, AttenuationMap, measure_amplitudes
from .coupling import TOPSOIL_ERROR, without_coupling
from .curves import MIN_ANGLES, MIN_SPAN_DEG, near_angles, on_common_angles, row_means, typical_angles

#: The minimum number of background gathers from which a scatter is estimated.
#: Empirical: judgement.
MIN_BACKGROUND = 5
#: Beyond this relative difference in time from the background, attenuation no longer cancels.
#: Empirical: judgement.
_MAX_TIME_DIFFERENCE = 0.2
#: No ratio is known better than this, however quiet the background.
#: Empirical: judgement.
_MIN_SCATTER = 0.003
#: The background's variance is averaged over this many neighbouring angles.
#: Empirical: judgement.
_SCATTER_ANGLES = 5
#: A gather of the other polarisation is a partner within this fraction of that survey's line spacing.
#: Empirical: judgement.
_PARTNER_LINE_SPACINGS = 0.6
#: A trend is significant this many standard deviations from the background's.
SIGNIFICANT = 2.0
UNITS = dict.fromkeys(
    ("ratio_near", "gradient_te", "gradient_tm", "ratio_near_z", "gradient_te_z", "gradient_tm_z", "opposite"),
    "dimensionless",
)


@dataclass(frozen=True)
class ModeRatios:
    """`ratio` is (gathers, angles). The background scatters by `level` in a whole curve, and `scatter` about that."""

    amplitudes: Amplitudes
    angle_deg: np.ndarray
    background: np.ndarray
    mean: np.ndarray
    ratio: np.ndarray
    level: float
    scatter: np.ndarray

    @classmethod
    def of(cls, amplitudes: Amplitudes, inside: np.ndarray) -> ModeRatios:
        name = amplitudes.gathers.survey.path.name
        background = inside & (amplitudes.flag == 0)
        if background.sum() < MIN_BACKGROUND:
            raise GprError(
                f"The background polygon holds {inside.sum()} gathers of {name}, {background.sum()} of them measured. "
                f"It needs at least {MIN_BACKGROUND}, and 20 is better. Draw it over more clean ground, and "
                "check its CRS."
            )
        angle_deg = typical_angles([curve for curve, used in zip(amplitudes.curves, background) if used])
        rows = on_common_angles(amplitudes.curves, angle_deg)
        kept = np.isfinite(rows[background]).sum(axis=0) >= max(MIN_BACKGROUND, background.sum() / 2)
        if kept.sum() < MIN_ANGLES or np.ptp(angle_deg[kept]) < MIN_SPAN_DEG:
            raise GprError(
                f"{name}: the background's gathers share too narrow a range of angles. Draw it over ground of one "
                "depth."
            )
        mean = row_means(rows[background][:, kept].T)
        ratio = rows[:, kept] / mean
        count = background.sum()
        level = row_means(ratio[background])
        variance = row_means((ratio[background] - level[:, None]).T ** 2) * (count + 1) / (count - 1)
        # Noise is the same at all angles, so a weak part of the curve scatters more.
        # A running mean of zeros can round to below zero.
        scatter = np.sqrt(np.abs(uniform_filter1d(variance * mean**2, _SCATTER_ANGLES, mode="nearest"))) / mean
        return cls(
            amplitudes,
            angle_deg[kept],
            background,
            mean,
            ratio,
            float(level.std(ddof=1)),
            np.maximum(scatter, _MIN_SCATTER),
        )

    def without_coupling(self, task: Task) -> ModeRatios:
        corrected = without_coupling(self.amplitudes, self.background, self.angle_deg, self.mean, task)
        return ModeRatios.of(corrected, self.background)

    @property
    def topsoil(self) -> np.ndarray:
        return np.array([curve.topsoil for curve in self.amplitudes.curves])

    def topsoil_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """What topsoil unlike the background's may still do to `near`, and to `gradient`."""
        error = TOPSOIL_ERROR * np.abs(self.topsoil)
        return error, error / np.ptp(np.sin(np.radians(self.angle_deg)) ** 2)

    def near(self) -> np.ndarray:
        return row_means(self.ratio[:, near_angles(self.angle_deg)])

    def gradient(self) -> np.ndarray:
        return intercept_and_gradient(self.angle_deg, self.ratio, 1 / self.scatter**2).gradient

    def spread(self, values: np.ndarray) -> float:
        """How far a clean gather's value may lie from the background's mean, which is itself uncertain."""
        own = values[self.background & np.isfinite(values)]
        return max(float(own.std(ddof=1) * np.sqrt(1 + 1 / len(own))), _MIN_SCATTER) if len(own) > 2 else float("nan")


@dataclass(frozen=True)
class AvoRatio(GatherResult):
    """`partners` has, for each mode, its gather at each point; -1 where there is none."""

    BANDS = UNITS

    gathers: Gathers
    modes: Sequence[ModeRatios]
    partners: Sequence[np.ndarray]
    points: dict[str, np.ndarray]
    flag: np.ndarray
    used: dict[str, Any]

    def _judge(self) -> Verdict:
        return self._judge_gathers([mode.amplitudes.gathers for mode in self.modes], self.points["flag"])

    def at_points(self) -> list[np.ndarray]:
        """Each mode's ratios (points, angles)."""
        return [at_partners(mode.ratio, own) for mode, own in zip(self.modes, self.partners)]

    def curves(self) -> dict[str, np.ndarray]:
        """A row for each gather and angle."""
        parts = []
        for mode in self.modes:
            gather, angle = np.nonzero(np.isfinite(mode.ratio))
            columns = mode.amplitudes.gathers.columns()
            parts.append(
                {
                    "mode": np.full(len(gather), mode.amplitudes.mode, object),
                    **{name: columns[name][gather] for name in ("line", "gather", "distance_m")},
                    "angle_deg": mode.angle_deg[angle],
                    "ratio": mode.ratio[gather, angle],
                    "ratio_se": np.hypot(mode.scatter, mode.level)[angle],
                    "background": mode.background[gather].astype(int),
                }
            )
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def at_partners(values: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """Rows of one mode's gathers as rows of the points; NaN where a point has no partner."""
    return np.where(partners[:, None] >= 0, values[partners], np.nan)


def avo_ratios(
    survey: Survey,
    horizon: Horizon | float,
    velocities: Velocities | float,
    background: Area,
    settings: AmplitudeSettings | None = None,
    task: Task | None = None,
    *,
    survey_tm: Survey | None = None,
    attenuation: AttenuationMap | None = None,
) -> AvoRatio:
    """Each gather's amplitudes over those of clean ground at the same angle (Bradford and Deeds, 2006).

    ``ratio(angle) = A(angle) / mean(A_background(angle))``, for corrected amplitudes ``A``. The antennas' pattern, P in
    the paper's equation 7, is the same in both and cancels.

    Parameters
    ----------
    survey
        Multi-offset gathers, of either polarisation; TE if `survey_tm` is given.
    horizon
        The reflection's zero-offset time: picks, or one time in ns. It may be a period off.
    velocities
        Those of `analyse_velocities`, or one velocity in m/ns.
    background
        Clean ground: a polygon's corners (corners, 2) in the survey's CRS, or a test ``inside(x, y)``.
    settings
        How amplitudes are measured and corrected.
    task
        Takes progress and messages.
    survey_tm
        TM gathers of the same ground. Their lines and offsets may differ.
    attenuation
        A function from x and y to the attenuation above the horizon in Np/m, or to NaN where `settings` are to serve.

    Returns
    -------
    A result whose ``points`` hold ``ratio_near``, ``gradient_te`` and ``gradient_tm``, with errors and z-scores.
    """
    settings, task = settings or AmplitudeSettings(), task or Task()
    sorting, measuring = task.parts(1, 9)
    sets = polarised_gathers(survey, survey_tm, settings, sorting)
    measured = measure_modes(sets, horizon, velocities_on(survey, velocities, task), settings, attenuation, measuring)
    result = ratios_to_background(measured, background, task)
    task.log_settings(result.used)
    report_flags(result.flag, task, "gather")
    return result


def polarised_gathers(
    survey: Survey, survey_tm: Survey | None, settings: AmplitudeSettings, task: Task
) -> dict[str, Gathers]:
    """The gathers of one or two surveys, by their polarisation."""
    main = Gathers.of(survey, settings.bin_m, task)
    if survey_tm is None:
        return {settings.mode_of(main): main}
    other = Gathers.of(survey_tm, settings.bin_m, task, survey)
    if settings.mode_of(main) != "TE" or other.items[0].line.polarisation == "TE" or survey_tm.path == survey.path:
        raise GprError(f"With two surveys, {survey.name} must be TE and {survey_tm.name} TM. Swap or replace them.")
    # One model is fitted to both, so both are measured through the same filters and windows.
    return {"TE": main, "TM": replace(other, dominant_mhz=main.dominant_mhz)}


def measure_modes(
    sets: dict[str, Gathers],
    horizon: Horizon | float,
    velocities: Velocities,
    settings: AmplitudeSettings,
    attenuation: AttenuationMap | None,
    task: Task,
    direct_periods: float = DIRECT_PERIODS,
) -> list[Amplitudes]:
    return [
        measure_amplitudes(
            gathers, horizon, velocities, mode, settings, part, attenuation=attenuation, direct_periods=direct_periods
        )
        for (mode, gathers), part in task.each(sets.items())
    ]


def ratios_to_background(measured: Sequence[Amplitudes], background: Area, task: Task) -> AvoRatio:
    """The points are the gathers of the first of one or two polarisations."""
    main = measured[0].gathers
    partners = [np.arange(len(main.items))]
    for other in (one.gathers for one in measured[1:]):
        across_m = sampling(other.places_m).across or 0
        partners.append(main.partners(other, max(other.reach_m, _PARTNER_LINE_SPACINGS * across_m)))
    modes = [ModeRatios.of(one, one.gathers.inside(background)).without_coupling(task.quiet()) for one in measured]
    near = modes[0].near()
    near_se = np.hypot(modes[0].spread(near), modes[0].topsoil_errors()[0]) + 0 * near
    points = {**main.columns(), "ratio_near": near, "ratio_near_se": near_se}
    points["ratio_near_z"] = (near - 1) / points["ratio_near_se"]
    for key in ("te", "tm"):
        points.update({f"gradient_{key}{ending}": np.full(len(near), np.nan) for ending in ("", "_se", "_z")})
    for mode, partner in zip(modes, partners):
        name = f"gradient_{mode.amplitudes.mode.lower()}"
        gradient = mode.gradient()
        own = np.where(partner >= 0, gradient[partner], np.nan)
        error = np.hypot(mode.spread(gradient), mode.topsoil_errors()[1][partner]) + 0 * own
        points.update({name: own, f"{name}_se": error, f"{name}_z": own / error})
    te, tm = points["gradient_te_z"], points["gradient_tm_z"]
    points["opposite"] = np.where(
        np.isfinite(te + tm), (te * tm < 0) & (np.minimum(np.abs(te), np.abs(tm)) > SIGNIFICANT), np.nan
    )
    flag = first_flag(measured[0].flag, FLAG["few_angles"] * np.isnan(near))
    points["topsoil_db"] = DB_PER_NEPER * modes[0].topsoil / 2 + 0 * near
    points["t0_ns"] = measured[0].t0_ns
    points["flag"] = np.array(FLAGS, object)[flag]
    used = {
        **measured[0].used,
        "polarisation": [one.mode for one in measured],
        "background_gathers": [int(mode.background.sum()) for mode in modes],
    }
    times_ns = points["t0_ns"][flag == 0]
    if np.abs(times_ns / np.median(points["t0_ns"][modes[0].background]) - 1).max() > _MAX_TIME_DIFFERENCE:
        task.warn(
            "The horizon's time differs from the background's by over a fifth in places. Attenuation then matters."
        )
    return AvoRatio(main, modes, partners, points, flag, used)
