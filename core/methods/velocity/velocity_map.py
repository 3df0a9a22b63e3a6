"""The interval velocity between two horizons at each gather, and the fuel that would explain a fast zone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Callable

import numpy as np

from ...gathers.binning import Gather
from ...gathers.gathers import Gathers
from ...gathers.velocities import Velocities
from ...horizons.events import Block
from ...horizons.horizon import Horizon
from ...mapping.areas import Area
from ...physics.antenna_kinds import STATED, UNKNOWN, AntennaKind, antenna_kind, describe_changes
from ...physics.materials import LIGHT_M_NS
from ...physics.mixing import EPS_NAPL, EPS_WATER, napl_fraction
from ...support.errors import GprError
from ...support.flags import FLAG, FLAGS, first_flag, report_flags
from ...support.robust import mad_sigma
from ...support.running import Task
from ...survey.store import Survey
from ..gather_result import GatherResult
from ..verdict import TIMES
from .far_offsets import refit_all_offsets
from .picking import Pick, Picker, VelocitySettings, layers_of, pick_columns
from .profile_layers import Measured, fit_profiles

_UNITS = {"v_interval_m_ns": "m/ns", "eps": "relative", "napl_fraction": "fraction of the volume"}
_MODEL_FIELDS = ("layer", "t0_ns", "v_rms_m_ns", "v_rms_m_ns_se", "v_interval_m_ns", "depth_m", "eps")
#: With a larger error than this, a velocity cannot tell wet sand from moist.
#: Empirical: judgement.
_MAX_RELATIVE_ERROR = 0.1
#: Fewer gathers give no useful standard deviation.
#: Empirical: judgement.
_MIN_BACKGROUND = 5
#: Ground of a lower permittivity than this is seldom saturated.
#: Empirical: judgement.
_MIN_SATURATED_EPS = 10.0
#: A gather is flagged where the top's multiple gives its velocity a larger relative error than this. Twice that is the
#: effect of fuel in 2 % of the volume.
#: Empirical: judgement.
_MAX_MULTIPLE_ERROR = 0.015
#: Fuel is reported where the ground is faster than the background by this many standard errors.
#: Empirical: judgement.
FAST_SIGMAS = 3.0
#: The cause in `VelocityMap.errors` that holds the whole error of a gather that is measured by itself.
ALONE = "alone"
#: The effect of the kind of antenna is found at this many gathers.
_ANTENNA_GATHERS = 5
_APART_NOTE = (
    "On {}, a reflection steps between gathers that show no sign of it, as if their spreads lay across the line. They "
    "are measured one by one."
)
_LIKENESS_NOTE = (
    "The kind of antenna is unknown, so it is judged from the reflections. Their phase turns with offset by {:.0f} % "
    "of what a dipole on the ground would give."
)


@dataclass(frozen=True)
class VelocityMapSettings:
    """Settings of `map_velocity`.

    Parameters
    ----------
    background
        Clean ground: a polygon's corners (corners, 2) in the survey's CRS, or a test ``inside(x, y)``.
        None gives no fuel fraction.
    eps_water, eps_napl
        Relative permittivity of the pore water, and of the fuel.
    least_semblance
        A reflection needs this semblance, from 0 to 1, beyond what chance gives.
    bin_m
        The size of a midpoint bin, in m. None is the smallest that holds every offset.
    antenna
        "dipole" for antennas on the ground, "ray" for echoes with the times of rays, or "unknown", which leaves it
        to the far offsets to tell.
    tomography
        Whether gathers that form a profile are fitted together. Otherwise each is measured by itself.
    """

    background: Area | None = None
    eps_water: float = EPS_WATER
    eps_napl: float = EPS_NAPL
    least_semblance: float = VelocitySettings.least_semblance
    bin_m: float | None = None
    antenna: str = "unknown"
    tomography: bool = True


@dataclass(frozen=True)
class VelocityMap(GatherResult):
    """`picks` has, for each gather, those of the horizons, or none. `background` is a mask of the gathers.

    `antenna_note` says how each kind of antenna would move the velocity, unless the kind was stated. `errors` has
    the parts of the velocity's error by their cause, and `moveout_ns` each gather's fitted times (horizons, traces).
    """

    MADE_FROM = TIMES

    gathers: Gathers
    picks: list[list[Pick]]
    background: np.ndarray
    points: dict[str, np.ndarray]
    used: dict[str, Any]
    antenna_note: str = ""
    errors: Mapping[str, np.ndarray] = field(default_factory=dict)
    moveout_ns: Sequence[np.ndarray] = ()

    @property
    def model_points(self) -> dict[str, np.ndarray]:
        """The velocity model, as picks: a row for each layer of each unflagged gather.

        A line with no such gather gives its cover alone.
        """
        good = self.points["flag"] == ""
        covered = set(self.points["line"][good])
        bare = [name not in covered for name in self.points["line"]]
        kept = [picks if whole else picks[:-1] * int(only) for picks, whole, only in zip(self.picks, good, bare)]
        points = {name: np.repeat(own, [len(one) for one in kept]) for name, own in self.gathers.columns().items()}
        parts = [pick_columns(picks) for picks in kept]
        return {**points, **{name: np.concatenate([part[name] for part in parts]) for name in _MODEL_FIELDS}}

    @property
    def usual_eps(self) -> tuple[float, float]:
        """The median permittivity above the top and in the interval: over the background, or else unflagged gathers.

        Where no gather is unflagged, the flagged ones that have a value serve.
        """
        masks = (self.background, self.points["flag"] == "", np.isfinite(self.points["eps"]))
        chosen = next((np.flatnonzero(mask) for mask in masks if mask.any()), np.zeros(0, int))
        eps = [np.append(np.nan, pick_columns(self.picks[number])["eps"])[-2:] for number in chosen]
        above, within = np.median(eps, axis=0) if eps else (np.nan, np.nan)
        return float(above), float(within)

    @property
    def velocities(self) -> Velocities:
        """The model, as the other methods take it."""
        return Velocities.from_points(self.model_points, self.gathers.unit_m, f"The model of {self.survey.name}")

    @property
    def units(self) -> Mapping[str, str]:
        known = {name: unit for name, unit in _UNITS.items() if name != "napl_fraction" or self.background.any()}
        return {**known, **{f"{name}_se": unit for name, unit in known.items()}}


def map_velocity(
    survey: Survey,
    top: Horizon | float,
    base: Horizon | float,
    settings: VelocityMapSettings | None = None,
    task: Task | None = None,
) -> VelocityMap:
    """The velocity and permittivity between two reflections, from their moveout.

    Fuel is faster than the water that it replaces, so it shows as a fast zone (Bradford and Deeds, 2006, figure 6).
    Gathers that form a profile are fitted together by reflection tomography (Stork, 1992), along rays that bend at
    dipping boundaries. At any other, the interval velocity is that of `estimators.dix_layers`. The fuel is that of
    `physics.napl_fraction` where the ground is significantly fast, and 0 elsewhere.

    Parameters
    ----------
    survey
        Multi-offset gathers.
    top, base
        The reflections' zero-offset times: picks, or one time in ns. They may be a period off. A top of 0 is the
        surface.
    settings
        The background, the mixing law's permittivities, and what counts as a reflection.
    task
        Takes progress and messages.

    Returns
    -------
    A result whose ``points`` hold ``v_interval_m_ns``, ``eps`` and, with a background, ``napl_fraction``, with errors.
    Pass its ``velocities`` to the other methods.
    """
    settings, task = settings or VelocityMapSettings(), task or Task()
    if not 1 <= settings.eps_napl < settings.eps_water < np.inf:
        raise GprError("The fuel's permittivity must be 1 or more, and below the water's. They are about 2.5 and 81.")
    kind = antenna_kind(settings.antenna)
    picking = VelocitySettings(least_semblance=settings.least_semblance, bin_m=settings.bin_m)
    sorting, fitting, measuring = task.parts(1, 6, 3)
    gathers = Gathers.of(survey, picking.bin_m, sorting)
    horizons = [top, base] if isinstance(top, Horizon) or top != 0 else [base]
    times_ns = np.column_stack([gathers.times_of(horizon, task) for horizon in horizons])
    crossed = (np.diff(times_ns) <= 0).any(axis=1)
    unusable = first_flag(FLAG["no_pick"] * np.isnan(times_ns).any(axis=1), FLAG["crossed"] * crossed)
    if unusable.all() and crossed.any():
        raise GprError(f"{survey.path}: the base is above the top, or on it. Swap them: the base is the later event.")

    def picker(one: Gather, block: Block) -> Picker:
        return Picker(block, one.offset_m, gathers.dominant_mhz, gathers.ground_m_ns(one), picking)

    def seed(one: Gather, near_ns: np.ndarray) -> list[Pick]:
        return picker(one, gathers.read(one)).near(near_ns)

    def measure(number: int, block: Block, kind: AntennaKind = kind) -> Measured:
        one, found = gathers.items[number], []
        if not unusable[number]:
            own = picker(one, block)
            found = refit_all_offsets(own, own.near(times_ns[number]), one.line.polarisation or "TE", kind)
        moveout_ns = [layers_of(found[:count]).at_offset(one.offset_m).time_ns for count in range(1, len(found) + 1)]
        return Measured(found, {ALONE: _interval(found)["v_interval_m_ns_se"]}, np.array(moveout_ns))

    measured: dict[int, Measured] = {}
    likeness, apart = [], []
    usable_ns = np.where(unusable[:, None], np.nan, times_ns)
    for stretch in fit_profiles(gathers, usable_ns, seed, kind, fitting) if settings.tomography else ():
        measured.update(own := stretch.at_gathers(settings.least_semblance))
        likeness += [stretch.model.likeness] if stretch.model else []
        apart += [list(own)] if stretch.model and not stretch.model.shares_rays else []
    alone = [number for number in range(len(unusable)) if number not in measured]
    tried = sorted([*alone, *(number for numbers in apart for number in numbers)])
    others = replace(gathers, items=[gathers.items[number] for number in tried])
    singly = dict(zip(tried, others.each(lambda index, block: measure(tried[index], block), measuring)))
    for numbers in apart:
        if _agree([singly[number] for number in numbers], [measured[number] for number in numbers]):
            task.log(_APART_NOTE.format(gathers.items[numbers[0]].line.name))
            alone += numbers
    measured.update({number: singly[number] for number in alone})
    found = [measured[number] for number in range(len(unusable))]
    causes = dict.fromkeys(cause for one in found for cause in one.errors)
    errors = {cause: np.array([one.errors.get(cause, 0.0) for one in found]) for cause in causes}
    rows = [_interval(one.picks) for one in found]
    points = {**gathers.columns(), **{name: np.array([row[name] for row in rows]) for name in rows[0]}}
    velocity = points["v_interval_m_ns"]
    relative_se = np.linalg.norm(list(errors.values()), axis=0) / velocity
    points.update(v_interval_m_ns_se=relative_se * velocity, eps_se=2 * relative_se * points["eps"])
    flag = first_flag(
        unusable,
        FLAG["multiple"] * (errors.get("multiple", 0.0) > _MAX_MULTIPLE_ERROR * velocity),
        FLAG["no_hyperbola"] * np.isnan(velocity),
        FLAG["rough_velocity"] * (np.nan_to_num(relative_se) > _MAX_RELATIVE_ERROR),
    )
    names = [one.name if isinstance(one, Horizon) else f"{one:g} ns" for one in (top, base)]
    used: dict[str, Any] = {"top": names[0], "base": names[1], "least_semblance": settings.least_semblance}
    used.update(antenna=kind.words, gathers_in_tomography=len(flag) - len(alone), gathers_alone=len(alone))
    note = ""
    if not flag.all():
        top_m, base_m = (np.median(points[name][flag == 0]) for name in ("top_m", "base_m"))
        used["depths"] = f"{top_m:.1f} to {base_m:.1f} m"
        task.log(f"The median velocity from {used['depths']} is {np.median(velocity[flag == 0]):.4f} m/ns.")
        if kind is UNKNOWN and likeness and len(alone) < len(flag):
            task.log(note := _LIKENESS_NOTE.format(100 * np.median(likeness)))
        elif kind is UNKNOWN:
            task.log(note := _antenna_note(gathers, measure, np.flatnonzero(flag == 0), velocity))

    clean = np.zeros(len(flag), bool)
    points.update({name: np.full(len(flag), np.nan) for name in ("napl_fraction", "napl_fraction_se")})
    if settings.background is not None:
        clean = _clean(gathers.inside(settings.background), flag == 0, task)
    if clean.any():
        fuel, eps_background = _fuel(points, clean, settings, task)
        points.update(fuel)
        used.update(background_gathers=int(clean.sum()), eps_background=round(eps_background, 2))
        used.update(eps_water=settings.eps_water, eps_napl=settings.eps_napl)
    points["flag"] = np.array(FLAGS, object)[flag]
    task.log_settings(used)
    report_flags(flag, task, "gather")
    picks, moveout_ns = [one.picks for one in found], [one.moveout_ns for one in found]
    return VelocityMap(gathers, picks, clean, points, used, note, errors, moveout_ns)


def _agree(singly: list[Measured], together: list[Measured]) -> bool:
    """Whether most gathers, measured alone, lie within tomography's error of it. On uneven ground they do not."""
    own, joint = (np.array([_interval(one.picks)["v_interval_m_ns"] for one in way]) for way in (singly, together))
    return bool(np.mean(np.abs(own - joint) < [np.linalg.norm(list(one.errors.values())) for one in together]) > 0.5)


def _antenna_note(gathers: Gathers, measure: Callable[..., Any], good: np.ndarray, velocity: np.ndarray) -> str:
    """From a few of the `good` gathers, each measured again as each kind."""
    ratios: dict[str, list[float]] = {kind.name: [] for kind in STATED}
    for number in good[:: -(-len(good) // _ANTENNA_GATHERS)]:
        block = gathers.read(gathers.items[number])
        for kind in STATED:
            ratios[kind.name].append(
                _interval(measure(number, block, kind).picks)["v_interval_m_ns"] / velocity[number]
            )
    return describe_changes({name: float(np.median(own)) - 1 for name, own in ratios.items()}, "the velocity")


def _interval(picks: list[Pick]) -> dict[str, float]:
    """The layer above the last pick; NaN if there is none."""
    own = pick_columns(picks)
    last = {name: values[-1] if picks else np.nan for name, values in own.items()}
    top_ns, top_m = (np.append(0, own[name])[-2] if picks else np.nan for name in ("t0_ns", "depth_m"))
    return {
        **{name: last[name] for name in ("v_interval_m_ns", "v_interval_m_ns_se", "eps", "eps_se")},
        "top_ns": top_ns,
        "base_ns": last["t0_ns"],
        "top_m": top_m,
        "base_m": last["depth_m"],
    }


def _clean(inside: np.ndarray, good: np.ndarray, task: Task) -> np.ndarray:
    """The background's gathers; none if too many of them are flagged."""
    if inside.sum() < _MIN_BACKGROUND:
        raise GprError(
            f"The background polygon holds {inside.sum()} gathers. It needs at least {_MIN_BACKGROUND}, and 20 is "
            "better. Draw it over more clean ground."
        )
    if (inside & good).sum() >= _MIN_BACKGROUND:
        return inside & good
    task.warn(
        f"Only {(inside & good).sum()} of the background's {inside.sum()} gathers are unflagged, so there is no fuel "
        "fraction. See their flags, or draw it over other clean ground."
    )
    return np.zeros(len(good), bool)


def _fuel(
    points: dict[str, np.ndarray], clean: np.ndarray, settings: VelocityMapSettings, task: Task
) -> tuple[dict[str, np.ndarray], float]:
    """The fraction with its error, and the background's permittivity. Only significantly fast ground holds fuel."""
    index = LIGHT_M_NS / points["v_interval_m_ns"]
    eps_background = float(np.median(index[clean]) ** 2)
    if eps_background < _MIN_SATURATED_EPS:
        task.warn(
            f"The background's permittivity is only {eps_background:.1f}, so the interval may not be saturated. Drier "
            "ground then looks like fuel, and fuel that replaces air does not show."
        )
    # Clean ground varies too, so no place is known better than the background's own scatter.
    scatter = mad_sigma(index[clean])
    index_se = np.hypot(np.maximum(points["eps_se"] / (2 * index), scatter), scatter / np.sqrt(clean.sum()))
    fraction, raised = (
        napl_fraction(one**2, eps_background, settings.eps_water, settings.eps_napl)
        for one in (index, index + index_se)
    )
    se = fraction - raised
    return {
        "napl_fraction": np.where(fraction <= FAST_SIGMAS * se, 0, fraction),
        "napl_fraction_se": se,
    }, eps_background
