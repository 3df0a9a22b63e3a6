"""Map extra loss from the whole trace, against the site's own background."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...estimators.shadow import DB_PER_MHZ_NS, shadow_times
from ...horizons.events import Times, event_times, room_between
from ...horizons.horizon import Horizon
from ...horizons.pilot import Pilot
from ...horizons.tracking import track_horizon
from ...mapping.gridder import GridSettings, Raster, grid_points
from ...mapping.neighbourhoods import fresnel_radius_m
from ...preparation.cautions import warn_of_processing
from ...preparation.frequency import require_one_antenna
from ...preparation.usable import Usable, find_usable
from ...support.errors import GprError
from ...support.flags import first_flag
from ...support.running import Task
from ...survey.model import Line, trace_columns
from ...survey.store import Survey
from ..flags import FLAG, FLAGS, report_flags
from ..result import Result
from .settings import AttenuationSettings
from .shadow import BEDDING_RADII, Shadow, measure_shadow
from .windows import find_typical

UNITS = {
    "loss_db": "dB",
    "d_anomaly": "dimensionless",
    "score": "standard deviations",
    "loss_db_se": "dB",
    "d_anomaly_se": "dimensionless",
}
#: A score of this size marks an anomaly.
THRESHOLD = 3.0
#: With fewer separate places than this, the background's scatter is itself uncertain by over a quarter.
FEW_PLACES = 8


@dataclass(frozen=True)
class Zone:
    """All the ground whose score passes `THRESHOLD` on one side: `sign` is 1 for more loss and -1 for less.

    `share` is of the measured traces, `loss_db` and `d_anomaly` are medians, `departure` is the mean level and tilt
    of each window, and the shadow deepens from `begin_ns` to `end_ns`.
    """

    sign: int
    share: float
    loss_db: float
    d_anomaly: float
    departure: np.ndarray
    begin_ns: float
    end_ns: float


@dataclass(frozen=True)
class Attenuation(Result):
    """What `measure_attenuation` returns. `zones` has the anomalous ground of each sign, the larger first."""

    survey: Survey
    lines: Sequence[Line]
    points: dict[str, np.ndarray]
    used: dict[str, Any]
    interval: tuple[Horizon | float, Horizon | float]
    shadow: Shadow
    zones: Sequence[Zone]

    @property
    def detectable_d(self) -> float:
        """The change of D over the interval that would score `THRESHOLD` in ground of constant Q, if read in full.

        It is a lower bound: on real ground about twice as much is needed.
        """
        typical = self.shadow.typical
        db_per_unit = DB_PER_MHZ_NS * typical.reference_mhz * (typical.windows.base_ns - typical.windows.top_ns)
        return float(THRESHOLD * np.nanmedian(self.shadow.joint_db.error) / db_per_unit)

    @property
    def units(self) -> Mapping[str, str]:
        return UNITS

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        fields = {name: self.points[name] for name in UNITS}
        return grid_points(self.points["x"], self.points["y"], fields, settings, self.survey.metres_per_unit, task)


def measure_attenuation(
    survey: Survey,
    top: Horizon | float | None = None,
    base: Horizon | float | None = None,
    settings: AttenuationSettings | None = None,
    task: Task | None = None,
) -> Attenuation:
    """Find where an interval takes more, or less, from the radar wave than it does in the rest of the site.

    Loss weakens and reddens everything beneath it, so spectra from the whole trace are fitted with a ramp that
    starts at `top` and ends at `base`. No reflector is needed.

    Parameters
    ----------
    survey
        Constant-offset lines of one antenna, with positions.
    top, base
        The interval: each a horizon, or a two-way time in ns. By default, the times that `check_survey` proposes.
    settings
        The background and the averaging radius.
    task
        Takes progress and messages.

    Returns
    -------
    Its `points` hold, for each trace, ``loss_db`` (extra two-way loss), ``d_anomaly`` (extra D = 1/Q*), their standard
    errors, and ``score``: both together in standard deviations, positive for more loss.
    """
    settings, task = settings or AttenuationSettings(), task or Task()
    lines = survey.profiles(task)
    require_one_antenna(survey, lines)
    warn_of_processing(survey, task)
    # Lines with no positions count too, so that the times are those that `check_survey` proposes.
    antennas = {line.antenna_mhz for line in lines}
    alike = [line for line in survey.lines if not line.multi_offset and line.antenna_mhz in antennas]
    usable = find_usable(survey, alike, task.part(0, 0.05))
    top, base = _interval(survey, usable, top, base, task)
    times = _times(survey, lines, top, base, task.part(0.05, 0.05))
    fixed = [at for event, at in zip((top, base), times) if not isinstance(event, Horizon)]
    if fixed and all(_stands_alone(survey, lines, at, usable, task.part(0.05, 0.05)) for at in fixed):
        top, base = (_followed(survey, event, task.part(0.05, 0.1)) for event in (top, base))
        times = _times(survey, lines, top, base, task.part(0.1, 0.1))
    typical = find_typical(survey, lines, times, usable, task.part(0.1, 0.2))
    if typical is None:
        raise GprError(
            f"{survey.path}: the interval has no signal above the noise at its top or at its base. Choose times "
            f"between {usable.start_ns:.0f} and {usable.end_ns:.0f} ns; 'Check survey' shows why."
        )
    windows = typical.windows
    fresnel_m = fresnel_radius_m(lines, windows.base_ns, 1000 / usable.dominant_mhz)
    radius_m = settings.radius_m or round(BEDDING_RADII * fresnel_m, 2)
    shadow = measure_shadow(survey, lines, times, typical, radius_m, settings.background, task.part(0.2, 1))

    top_ns, base_ns = (np.concatenate([at[line.name][line.positions.known] for line in lines]) for at in times)
    thickness_ns = np.where(base_ns > top_ns, base_ns - top_ns, np.nan)
    points = {
        **trace_columns(lines),
        "loss_db": shadow.at_traces(shadow.loss_db.value, lines),
        "loss_db_se": shadow.at_traces(shadow.loss_db.error, lines),
        "d_anomaly": shadow.at_traces(shadow.t_star_ns.value, lines) / thickness_ns,
        "d_anomaly_se": shadow.at_traces(shadow.t_star_ns.error, lines) / thickness_ns,
        "score": shadow.at_traces(shadow.score, lines),
        "top_ns": top_ns,
        "base_ns": base_ns,
    }
    flag = first_flag(shadow.patches.flag, FLAG["noisy"] * np.isnan(points["score"]))
    points["flag"] = np.array(FLAGS, object)[flag]
    used = {
        **{role: event.name for role, event in (("top", top), ("base", base)) if isinstance(event, Horizon)},
        "top_ns": round(windows.top_ns, 1),
        "base_ns": round(windows.base_ns, 1),
        "background": "the commonest ground" if settings.background is None else "the polygons given",
        "times_ns": [round(float(time_ns), 1) for time_ns in windows.centre_ns[[0, -1]]],
        "window_ns": round(windows.window.length_ns, 1),
        "frequency_mhz": round(typical.reference_mhz, 1),
        "radius_m": radius_m,
    }
    result = Attenuation(survey, lines, points, used, (top, base), shadow, _zones(shadow, points))
    task.log(describe(result))
    task.log_settings(used)
    if shadow.independent < FEW_PLACES:
        task.warn(
            f"The background holds only about {shadow.independent} independent places, so the scores are rough. "
            "Survey more clean ground, or draw a larger background."
        )
    if not typical.is_bedded:
        task.warn("The traces hold little but the top and the base, so a change in either reflector may pass for loss.")
    report_flags(flag, task)
    return result


def _interval(
    survey: Survey, usable: Usable, top: Horizon | float | None, base: Horizon | float | None, task: Task
) -> tuple[Horizon | float, Horizon | float]:
    """A missing end is the proposed one, or the end of the usable times if the other end has passed that."""

    def typical_ns(event: Horizon | float) -> float:
        return float(np.nanmedian(event.time_ns)) if isinstance(event, Horizon) else event

    if (top is None or base is None) and not usable.is_enough:
        task.warn("Little of the record lies between the direct wave and the noise. 'Check survey' shows how much.")
    if top is None:
        top = usable.top_ns if base is None or typical_ns(base) - usable.top_ns >= usable.window_ns else usable.start_ns
    if base is None:
        base = usable.base_ns if usable.base_ns - typical_ns(top) >= 0.99 * usable.window_ns else usable.end_ns
    return top, base


def _stands_alone(survey: Survey, lines: Sequence[Line], times: Times, usable: Usable, task: Task) -> bool:
    """Whether there is one reflection at these times and little else. In fixed windows, its dip would pass for loss."""
    return Pilot.read(survey, lines, times, task).is_one_reflection(usable.dominant_mhz, 2 * usable.window_ns)


def _followed(survey: Survey, event: Horizon | float, task: Task) -> Horizon:
    if isinstance(event, Horizon):
        return event
    return replace(track_horizon(survey, event, task=task), name=f"the reflection near {event:g} ns")


def _times(
    survey: Survey, lines: Sequence[Line], top: Horizon | float, base: Horizon | float, task: Task
) -> tuple[Times, Times]:
    """The top and the base at each trace, or NaN in both. Gaps are bridged, as a shadow may be what hid the horizon."""
    upper, lower = (
        {name: _bridged(at) for name, at in event_times(survey, lines, event, role, task).items()}
        for event, role in ((top, "top"), (base, "base"))
    )
    room_between(survey, upper, lower)
    return (
        {name: np.where(np.isnan(lower[name]), np.nan, at) for name, at in upper.items()},
        {name: np.where(np.isnan(upper[name]), np.nan, at) for name, at in lower.items()},
    )


def _bridged(time_ns: np.ndarray) -> np.ndarray:
    picked = np.flatnonzero(np.isfinite(time_ns))
    return np.interp(np.arange(len(time_ns)), picked, time_ns[picked], np.nan, np.nan) if len(picked) else time_ns


def _zones(shadow: Shadow, points: dict[str, np.ndarray]) -> list[Zone]:
    zones = []
    for sign in (1, -1):
        traces, patches = sign * points["score"] > THRESHOLD, sign * shadow.score > THRESHOLD
        if traces.any():
            departure = shadow.departure[patches].mean(axis=0)
            loss_db, d_anomaly = (float(np.median(points[name][traces])) for name in ("loss_db", "d_anomaly"))
            times_ns = shadow_times(departure, shadow.scatter, shadow.typical.time_ns)
            share = traces.sum() / np.isfinite(points["score"]).sum()
            zones.append(Zone(sign, share, loss_db, d_anomaly, departure, *times_ns))
    return sorted(zones, key=lambda zone: -zone.share)


def describe(result: Attenuation) -> str:
    """What the map shows, in a sentence or two."""
    sentences = []
    for zone in result.zones:
        sentences.append(
            f"{100 * zone.share:.2g} % of the traces lose {'more' if zone.sign > 0 else 'less'} than the background: "
            f"typically, the extra loss is {zone.loss_db:+.1f} dB and the extra D is {zone.d_anomaly:+.3f}."
        )
        if result.shadow.typical.is_bedded:
            sentences.append(f"That begins at about {zone.begin_ns:.0f} ns and ends at about {zone.end_ns:.0f} ns.")
    return " ".join(sentences) or f"No ground differs from the background by {THRESHOLD:g} standard deviations."
