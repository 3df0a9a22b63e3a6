"""Corrected amplitudes of one reflection, on gathers with no moveout correction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...estimators.avo import corrected_amplitude
from ...estimators.semblance import Panel
from ...estimators.waveforms import HALF_PERIODS, HARMONICS, waveform_filters
from ...gathers.direct_waves import clear_of_direct_waves
from ...gathers.gathers import Gathers, panel_of
from ...gathers.velocities import Velocities
from ...horizons.events import Block, window_flags
from ...horizons.horizon import Horizon
from ...physics.broadband import envelope_centre
from ...physics.forward import MODES
from ...physics.losses import conductive_attenuation
from ...physics.materials import DB_PER_NEPER, LIGHT_M_NS
from ...physics.radiation import radiation_pattern
from ...physics.rays import FlatLayers, Rays
from ...preparation.cautions import warn_of_processing
from ...signal.windowed import Window
from ...support.arguments import option
from ...support.errors import GprError
from ...support.flags import FLAG
from ...support.running import Task
from .curves import MIN_ANGLES, MIN_SPAN_DEG, Curve
from .dips import dipping_rays, slopes

#: From x and y to attenuation in 1/m, or to NaN where the settings are to serve.
AttenuationMap = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: The horizon may be this many periods off.
#: Empirical: judgement.
_SEARCH_PERIODS = 1.0
#: A shorter gate holds no peak.
_MIN_GATE_PERIODS = 0.1
#: A longer gate holds other events.
_MAX_GATE_PERIODS = 6.0
#: A direct wave disturbs a peak from this many periods away.
#: Empirical: judgement.
DIRECT_PERIODS = 1.25
#: It disturbs the waveform if its own half-width reaches into the window.
_WAVEFORM_PERIODS = HALF_PERIODS + 0.75
#: Direct waves weaker than this fraction of the reflection are taken to be absent.
#: Empirical: judgement.
_MIN_DIRECT = 0.5
#: Twice the dynamic range of the best radars.
_MAX_LOSS_DB = 300.0
#: Angles at which the radiation pattern is weaker are left out, since dividing by it would amplify noise.
#: Empirical: judgement.
_MIN_PATTERN = 0.3
#: A gather is flagged unless this fraction of its traces have an envelope peak within the gate.
#: Empirical: judgement.
_MIN_PEAKED = 0.5


@dataclass(frozen=True)
class AmplitudeSettings:
    """How the AVO methods measure and correct amplitudes.

    Parameters
    ----------
    traced
        Whether rays bend at the picks above the horizon. Otherwise they are straight, as in the paper.
    spreading
        Whether to correct for geometric spreading.
    alpha_db_m, sigma_ms_m
        The attenuation above the horizon in dB/m, or else the conductivity there in mS/m. None is no loss.
    gate_ns
        The length of the gate in which the envelope's peak is sought, in ns. None is one period.
    angles_deg
        The minimum and maximum angle of incidence to use, in degrees.
    polarisation
        "TE" or "TM". None is the survey's own, or else TE.
    bin_m
        The size of a midpoint bin, in m. None is the smallest that holds every offset.
    """

    traced: bool = True
    spreading: bool = True
    alpha_db_m: float | None = None
    sigma_ms_m: float | None = None
    gate_ns: float | None = None
    angles_deg: tuple[float, float] = (0.0, 60.0)
    polarisation: str | None = None
    bin_m: float | None = None

    def mode_of(self, gathers: Gathers) -> str:
        return option("polarisation", self.polarisation or gathers.items[0].line.polarisation or "TE", MODES)

    def alpha_per_m(self, layers: FlatLayers) -> float:
        if self.alpha_db_m is not None:
            return self.alpha_db_m / DB_PER_NEPER
        mean_m_ns = 2 * layers.thickness_m.sum() / layers.t0_ns[-1]
        return float(conductive_attenuation(self.sigma_ms_m or 0, mean_m_ns))

    def attenuation_used(self) -> str | float:
        return f"from {self.sigma_ms_m:g} mS/m" if self.sigma_ms_m and self.alpha_db_m is None else self.alpha_db_m or 0


@dataclass(frozen=True)
class Amplitudes:
    """A curve for each of `gathers.items`."""

    gathers: Gathers
    mode: str
    curves: Sequence[Curve]
    gate_periods: float
    used: dict[str, Any]

    @property
    def t0_ns(self) -> np.ndarray:
        return np.array([curve.t0_ns for curve in self.curves])

    @property
    def flag(self) -> np.ndarray:
        return np.array([curve.flag for curve in self.curves])


def measure_amplitudes(
    gathers: Gathers,
    horizon: Horizon | float,
    velocities: Velocities,
    mode: str,
    settings: AmplitudeSettings,
    task: Task,
    *,
    attenuation: AttenuationMap | None = None,
    pattern: str = "none",
    eps_surface: float | None = None,
    direct_periods: float = DIRECT_PERIODS,
) -> Amplitudes:
    """The envelope's peak on each trace, corrected by Bradford and Deeds (2006), equation 7."""
    period_ns = gathers.period_ns
    places_m = gathers.places_m
    gate_periods = _gate_periods(settings.gate_ns, period_ns)
    warn_of_processing(gathers.survey, task)
    times_ns = gathers.times_of(horizon, task)
    functions = velocities.nearest(places_m)
    index, weights = velocities.weights(places_m)
    mapped = attenuation(*(places_m / gathers.unit_m).T) if attenuation else np.full(len(places_m), np.nan)
    # One time for all gathers says nothing of the dip.
    depth_m = velocities.depth_m(places_m, np.nan_to_num(times_ns)) + 0 * times_ns
    slope = slopes(gathers, depth_m) if isinstance(horizon, Horizon) else np.zeros(len(places_m))

    def overburden(number: int, t0_ns: float) -> FlatLayers:
        v_rms = velocities.rms(index[number], weights[number], np.array([t0_ns]))
        # A pick of the horizon itself is not the top of another layer.
        above = functions[number][:, functions[number][0] < t0_ns - period_ns]
        layers = FlatLayers.from_rms(np.append(above[0], t0_ns), np.append(above[1], v_rms))
        bent = settings.traced and bool(((layers.velocity_m_ns > 0) & (layers.velocity_m_ns < LIGHT_M_NS)).all())
        return layers if bent else FlatLayers(v_rms * t0_ns / 2, v_rms)

    def measure(number: int, block: Block) -> Curve:
        gather = gathers.items[number]
        t0_ns = times_ns[number]
        offset_m = gather.offset_m
        ground_m_ns = gathers.ground_m_ns(gather)
        nothing = np.empty(0)
        if not t0_ns > period_ns:
            flag = FLAG["no_pick" if np.isnan(t0_ns) else "direct"]
            return Curve(
                t0_ns, np.nan, nothing, nothing, nothing, nothing, np.empty((0, len(HARMONICS)), np.complex64), flag
            )
        panel = panel_of(block, gathers.dominant_mhz)
        # A horizon that is well off has the wrong moveout too, so the peak is sought again from the first answer.
        for _ in range(2):
            rays, _ = dipping_rays(overburden(number, t0_ns), offset_m, slope[number], panel)
            t0_ns += _delay_ns(panel, rays, ground_m_ns)
        layers = overburden(number, t0_ns)
        rays, dip_deg = dipping_rays(layers, offset_m, slope[number], panel)
        time_ns, height, peaked = panel.envelope_peaks(rays.time_ns, gate_periods / 2)

        eps = eps_surface or max(LIGHT_M_NS / (ground_m_ns or layers.velocity_m_ns[0]), 1) ** 2
        take_off_deg = np.minimum(np.abs(rays.emergence_deg + np.array([[-dip_deg], [dip_deg]])), 90)
        radiated = np.sqrt(radiation_pattern(take_off_deg.ravel(), eps, mode, pattern).reshape(2, -1).prod(axis=0))
        alpha_per_m = settings.alpha_per_m(layers) if np.isnan(mapped[number]) else mapped[number]
        if (loss_db := DB_PER_NEPER * alpha_per_m * rays.path_m.max()) > _MAX_LOSS_DB:
            raise GprError(
                f"The attenuation given would take {loss_db:.0f} dB from the reflection in {gather.name}, and no radar "
                "would record it then. Check the attenuation or conductivity, and its unit."
            )
        amplitude = corrected_amplitude(
            height,
            rays.spreading_m if settings.spreading else 1.0,
            rays.path_m,
            alpha_per_m,
            np.maximum(radiated, _MIN_PATTERN),
        )
        codes = _trace_flags(block, rays, ground_m_ns, period_ns, direct_periods)
        wanted = (rays.incidence_deg >= settings.angles_deg[0]) & (rays.incidence_deg <= settings.angles_deg[1])
        kept = np.flatnonzero((codes == 0) & wanted & (radiated > _MIN_PATTERN))
        if len(kept) < MIN_ANGLES or np.ptp(rays.incidence_deg[kept]) < MIN_SPAN_DEG:
            flag = int(np.bincount(codes).argmax()) or FLAG["few_angles"]
        else:
            flag = FLAG["no_peak"] if peaked[kept].mean() < _MIN_PEAKED else 0
        waveform = (_waveforms(panel, rays, ground_m_ns) / (height[:, None] + 1e-300))[kept].astype(np.complex64)
        velocity, direct = float(layers.velocity_m_ns[-1]), _direct_peak(panel, rays, layers, height[0])
        return Curve(
            t0_ns, velocity, kept, time_ns[kept], rays.incidence_deg[kept], amplitude[kept], waveform, flag, direct
        )

    curves = list(gathers.each(measure, task))
    angles = np.concatenate([curve.angle_deg for curve in curves])
    if all(curve.flag == FLAG["few_angles"] for curve in curves):
        span = f"span {np.ptp(angles):.0f} degrees" if len(angles) else "are all outside the stated range"
        raise GprError(
            f"{gathers.survey.path}: the angles of incidence {span}, which is too narrow: AVO needs "
            f"{MIN_SPAN_DEG:.0f} degrees and {MIN_ANGLES} offsets. Widen the range, or record longer offsets."
        )
    used = {
        "horizon": horizon.name if isinstance(horizon, Horizon) else f"{horizon:g} ns",
        "velocities": velocities.name,
        "rays": "traced" if settings.traced else "straight",
        "spreading": settings.spreading,
        "attenuation": "from a layer" if attenuation else settings.attenuation_used(),
        "angles_deg": [round(float(edge), 1) for edge in (angles.min(initial=90), angles.max(initial=0))],
        "dominant_mhz": round(gathers.dominant_mhz, 1),
    }
    return Amplitudes(gathers, mode, curves, gate_periods, used)


def _gate_periods(gate_ns: float | None, period_ns: float) -> float:
    periods = 1.0 if gate_ns is None else gate_ns / period_ns
    if not _MIN_GATE_PERIODS <= periods <= _MAX_GATE_PERIODS:
        raise GprError(
            f"A gate of {gate_ns:g} ns cannot single out a peak of this survey, whose period is {period_ns:.3g} ns. "
            f"Give {_MIN_GATE_PERIODS * period_ns:.2g} to {_MAX_GATE_PERIODS * period_ns:.3g} ns, or leave it empty."
        )
    return periods


def _delay_ns(panel: Panel, predicted: Rays, ground_m_ns: float | None) -> float:
    """How much later than predicted the mean envelope peaks, on the nearer half of the undisturbed traces."""
    offset_m = predicted.offset_m
    clear = clear_of_direct_waves(predicted.time_ns, offset_m, ground_m_ns, 2 * panel.period_ns)
    near = clear & (offset_m <= np.median(offset_m[clear])) if clear.any() else clear
    signal, time_ns = panel.around(predicted.time_ns, _SEARCH_PERIODS)
    envelope = np.abs(signal[near]).sum(axis=0)
    if not 0 < envelope.argmax() < len(envelope) - 1:
        return 0.0
    return float(envelope_centre(envelope, (time_ns - predicted.time_ns[:, None])[near].mean(axis=0)))


def _direct_peak(panel: Panel, rays: Rays, layers: FlatLayers, reflection: float) -> float:
    """The envelope's peak among the direct waves of the shortest offset. NaN if they were muted, or never recorded."""
    end_ns = min(rays.offset_m[0] / layers.velocity_m_ns[0], rays.time_ns[0] - 2 * panel.period_ns) + panel.period_ns
    peak = float(np.abs(panel.signal[0, panel.time_ns < end_ns]).max(initial=0))
    return peak if peak > _MIN_DIRECT * reflection else np.nan


def _waveforms(panel: Panel, rays: Rays, ground_m_ns: float | None) -> np.ndarray:
    signal, time_ns = panel.around(rays.time_ns, HALF_PERIODS)
    lag_periods = (time_ns - rays.time_ns[:, None]) / panel.period_ns
    middle = lag_periods.mean(axis=1, keepdims=True)
    spectra = signal @ waveform_filters(lag_periods[0] - middle[0]) * np.exp(-2j * np.pi * middle * HARMONICS)
    clear = clear_of_direct_waves(rays.time_ns, rays.offset_m, ground_m_ns, _WAVEFORM_PERIODS * panel.period_ns)
    return np.where(clear[:, None], spectra, np.nan)


def _trace_flags(
    block: Block, rays: Rays, ground_m_ns: float | None, period_ns: float, direct_periods: float
) -> np.ndarray:
    codes = window_flags(block, rays.time_ns, block.sample(rays.time_ns), Window(2 * period_ns))
    direct = ~clear_of_direct_waves(rays.time_ns, rays.offset_m, ground_m_ns, direct_periods * period_ns)
    return np.where((codes == 0) & direct, FLAG["direct"], codes)
