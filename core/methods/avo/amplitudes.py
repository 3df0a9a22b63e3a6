"""Corrected amplitudes of one reflection on uncorrected gathers: equation 7 of Bradford and Deeds (2006)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from scipy import constants
from scipy.spatial import cKDTree

from ...gathers.direct_waves import clear_of_direct_waves, envelope_peaks
from ...gathers.gathers import Gathers, panel_of
from ...gathers.velocities import Velocities
from ...horizons.events import window_flags
from ...horizons.horizon import Horizon
from ...physics.materials import DB_PER_NEPER, LIGHT_M_NS
from ...physics.radiation import radiation
from ...physics.rays import FlatLayers
from ...preparation.cautions import warn_of_processing
from ...signal.windowed import Window
from ...support.errors import GprError
from ...support.running import Task, run_blocks
from ..flags import FLAG
from .curves import LEAST_ANGLES, LEAST_SPAN_DEG, Curve

#: The horizon may be this many periods off, and each trace's peak this many from the moveout curve.
_SEARCH_PERIODS, _GATE_PERIODS = 1.0, 0.5
#: A direct wave disturbs a peak from this many periods away.
_DIRECT_PERIODS = 1.25
#: Near its null the far-field pattern would blow noise up.
_WEAKEST_PATTERN = 0.3


@dataclass(frozen=True)
class AmplitudeSettings:
    """`alpha_at(x, y)` gives attenuation in 1/m, or NaN where the constant, or else the conductivity, is to serve."""

    traced: bool = True
    spreading: bool = True
    alpha_db_m: float | None = None
    sigma_ms_m: float | None = None
    alpha_at: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    pattern: str = "none"
    eps_surface: float | None = None
    gate_ns: float | None = None
    angles_deg: tuple[float, float] = (0.0, 60.0)

    @property
    def attenuation(self) -> str | float:
        if self.alpha_at:
            return "from a layer"
        return f"from {self.sigma_ms_m:g} mS/m" if self.sigma_ms_m and self.alpha_db_m is None else self.alpha_db_m or 0


@dataclass(frozen=True)
class Amplitudes:
    """A curve for each of `gathers.items`."""

    gathers: Gathers
    mode: str
    curves: Sequence[Curve]
    used: dict[str, Any]

    @property
    def flag(self) -> np.ndarray:
        return np.array([curve.flag for curve in self.curves])


def horizon_at(gathers: Gathers, horizon: Horizon | float) -> np.ndarray:
    """The time of the nearest pick within reach of each gather."""
    if not isinstance(horizon, Horizon):
        return np.full(len(gathers.items), float(horizon))
    known = np.isfinite(horizon.x + horizon.y + horizon.time_ns)
    away, nearest = cKDTree(np.column_stack([horizon.x, horizon.y])[known] * gathers.unit_m).query(gathers.places_m)
    if not (away <= 2 * gathers.reach_m).any():
        raise GprError(f"{horizon.name} lies off the survey {gathers.survey.path.name}. Check its site and its CRS.")
    return np.where(away <= 2 * gathers.reach_m, horizon.time_ns[known][nearest], np.nan)


def measure_amplitudes(
    gathers: Gathers,
    horizon: Horizon | float,
    velocities: Velocities,
    mode: str,
    settings: AmplitudeSettings,
    task: Task,
) -> Amplitudes:
    survey, period_ns, places_m = gathers.survey, gathers.period_ns, gathers.places_m
    warn_of_processing(survey, task)
    times_ns = horizon_at(gathers, horizon)
    if not ((times_ns > 0) & (times_ns < max(one.line.end_ns for one in gathers.items))).any():
        raise GprError(
            f"The horizon is outside the record of {survey.path.name}. Give two-way times in ns from time zero."
        )
    functions, (index, share) = velocities.nearest(places_m), velocities.weights(places_m)
    mapped = settings.alpha_at(*(places_m / gathers.unit_m).T) if settings.alpha_at else np.full(len(places_m), np.nan)

    def overburden(number: int, t0_ns: float) -> FlatLayers:
        v_rms = velocities.rms(index[number], share[number], np.array([t0_ns]))
        # A pick of the horizon itself is not the top of another layer.
        above = functions[number][:, functions[number][0] < t0_ns - period_ns]
        layers = FlatLayers.from_rms(np.append(above[0], t0_ns), np.append(above[1], v_rms))
        bent = settings.traced and bool(((layers.velocity_m_ns > 0) & (layers.velocity_m_ns < LIGHT_M_NS)).all())
        return layers if bent else FlatLayers(v_rms * t0_ns / 2, v_rms)

    def work(number: int) -> Curve:
        gather, t0_ns = gathers.items[number], times_ns[number]
        offset_m, ground_m_ns, nothing = gather.offset_m, gathers.ground_m_ns(gather), np.empty(0)
        if not t0_ns > period_ns:
            return Curve(
                t0_ns, np.nan, nothing, nothing, nothing, nothing, FLAG["no_pick" if np.isnan(t0_ns) else "direct"]
            )
        block = gathers.read(gather)
        panel, expected_ns = (
            panel_of(block, gathers.dominant_mhz),
            overburden(number, t0_ns).at_offset(offset_m).time_ns,
        )
        clear = clear_of_direct_waves(expected_ns, offset_m, ground_m_ns, 2 * period_ns)
        near = clear & (offset_m <= np.median(offset_m[clear])) if clear.any() else clear
        around, lags = panel.around(expected_ns, _SEARCH_PERIODS)
        mean = np.abs(around[near]).sum(axis=0)
        if 0 < mean.argmax() < len(mean) - 1:
            t0_ns += float(np.mean((lags[:, mean.argmax()] - expected_ns)[near]))
        layers = overburden(number, t0_ns)
        rays = layers.at_offset(offset_m)
        time_ns, height, found = envelope_peaks(
            panel, rays.time_ns, (settings.gate_ns or 2 * _GATE_PERIODS * period_ns) / 2 / period_ns
        )

        velocity = float(layers.velocity_m_ns[-1])
        alpha = mapped[number]
        if np.isnan(alpha):
            conducted = (settings.sigma_ms_m or 0) * 1e6 * constants.mu_0 * 2 * layers.thickness_m.sum() / t0_ns / 2
            alpha = conducted if settings.alpha_db_m is None else settings.alpha_db_m / DB_PER_NEPER
        eps = settings.eps_surface or (LIGHT_M_NS / (ground_m_ns or layers.velocity_m_ns[0])) ** 2
        pattern = radiation(settings.pattern, rays.emergence_deg, eps, mode)
        gain = (
            np.exp(alpha * rays.path_m)
            * (rays.spreading_m if settings.spreading else 1)
            / np.maximum(pattern, 1e-3) ** 2
        )

        codes = window_flags(block, rays.time_ns, block.sample(rays.time_ns), Window(2 * period_ns))
        direct = ~clear_of_direct_waves(rays.time_ns, offset_m, ground_m_ns, _DIRECT_PERIODS * period_ns)
        codes = np.where((codes == 0) & direct, FLAG["direct"], codes)
        wanted = (rays.incidence_deg >= settings.angles_deg[0]) & (rays.incidence_deg <= settings.angles_deg[1])
        kept = np.flatnonzero((codes == 0) & wanted & (pattern > _WEAKEST_PATTERN))
        flag = 0
        if len(kept) < LEAST_ANGLES or np.ptp(rays.incidence_deg[kept]) < LEAST_SPAN_DEG:
            flag = int(np.bincount(codes).argmax()) or FLAG["few_angles"]
        elif found[kept].mean() < 0.5:
            flag = FLAG["no_peak"]
        return Curve(t0_ns, velocity, kept, time_ns[kept], rays.incidence_deg[kept], (height * gain)[kept], flag)

    curves = list(run_blocks(work, range(len(places_m)), task))
    angles = np.concatenate([curve.angle_deg for curve in curves])
    if all(curve.flag == FLAG["few_angles"] for curve in curves):
        span = f"span {np.ptp(angles):.0f} degrees" if len(angles) else "are all outside the stated range"
        raise GprError(
            f"{survey.path}: the angles of incidence {span}, which is too narrow: AVO needs {LEAST_SPAN_DEG:.0f} "
            f"degrees and {LEAST_ANGLES} offsets. Widen the range, or record longer offsets; 'Survey design' says how "
            "long."
        )
    used = {
        "horizon": horizon.name if isinstance(horizon, Horizon) else f"{horizon:g} ns",
        "velocities": velocities.name,
        "rays": "traced" if settings.traced else "straight",
        "spreading": settings.spreading,
        "attenuation": settings.attenuation,
        "angles_deg": [round(float(edge), 1) for edge in (angles.min(initial=90), angles.max(initial=0))],
        "dominant_mhz": round(gathers.dominant_mhz, 1),
    }
    return Amplitudes(gathers, mode, curves, used)
