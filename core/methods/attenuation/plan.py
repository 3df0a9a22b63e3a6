"""Choose the window, band and averaging from the data, and calibrate the estimator for them.

They are chosen once for the survey. Real ground is not constant-Q, so a band that moved from line to line
would itself draw stripes on the map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators.dispersion import Band, estimate
from ...estimators.window_bias import Calibration, loss_ladder
from ...horizons.events import Event, Times, measure_event, usable
from ...horizons.pilot import Pilot
from ...mapping.neighbourhoods import fresnel_radius_m
from ...preparation.frequency import survey_frequency
from ...preparation.noise import line_noise
from ...signal.ricker import ricker_spectrum
from ...signal.transforms import TRANSFORMS
from ...signal.windowed import LEAKAGE, TAPERS, Window, peak_frequency
from ...support.errors import GprError
from ...support.running import Task
from ...survey.model import Line
from ...survey.store import Survey
from .settings import DispersionSettings
from .survey_model import seen_clutter, seen_wavelets

#: Window lengths in periods of the deeper event: the usual one, and the least that is chosen unasked.
_REFLECTION_PERIODS, _CLUTTER_PERIODS, _LEAST_PERIODS = 3.5, 6.0, 2.0
#: Relative variance of a reflection's power that is not noise. For clutter it is 1.
_REFLECTION_SCATTER = 0.03
_FLANK = 0.05
_FREQUENCIES = 40


@dataclass(frozen=True)
class MeanSpectrum:
    """An event's mean over the pilot on a wide axis, each run of traces scaled to unit power first."""

    signal: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True)
class Plan:
    """Everything that is the same for all traces. Pairs are (top, base); a gate of 0 is a fixed time window."""

    window: Window
    gates_ns: tuple[float, float]
    dominant_mhz: float
    band: Band
    band_mhz: tuple[float, float]
    radius_m: float
    estimator: str
    calibration: Calibration | None
    noise: dict[str, np.ndarray]
    wide_mhz: np.ndarray
    means: tuple[MeanSpectrum, MeanSpectrum]
    source_mhz: float | None
    source_scale: float | None

    @property
    def reflections(self) -> bool:
        return self.gates_ns[1] > 0

    @property
    def reference_power(self) -> np.ndarray:
        """What the base is compared with, on the wide axis."""
        return ricker_spectrum(self.wide_mhz, self.source_mhz) ** 2 if self.source_mhz else self.means[0].signal


def make_plan(
    survey: Survey,
    lines: Sequence[Line],
    times: tuple[Times, Times],
    picked: tuple[bool, bool],
    room_ns: float,
    settings: DispersionSettings,
    task: Task,
) -> Plan:
    """`picked` says which events are horizons rather than constant times; `room_ns` is the time between them."""
    pilots = [Pilot.read(survey, lines, event, task) for event in times]
    overall_mhz = survey_frequency(survey, lines)
    top_mhz, base_mhz = (
        pilot.frequency(overall_mhz, min(6000 / overall_mhz, max(room_ns, 3000 / overall_mhz))) for pilot in pilots
    )
    period_ns, dominant_mhz = 1000 / base_mhz, float(np.sqrt(top_mhz * base_mhz))
    search_ns = min(5 * period_ns, max(room_ns, 3 * period_ns))
    reflections = settings.mode == "reflections" or (
        settings.mode == "auto"
        and all(
            is_picked or pilot.is_one_reflection(frequency, search_ns)
            for is_picked, pilot, frequency in zip(picked, pilots, (top_mhz, base_mhz))
        )
    )
    periods = _REFLECTION_PERIODS if reflections else _CLUTTER_PERIODS
    to_end_ns = np.inf if reflections else 2 * (min(line.end_ns for line in lines) - pilots[1].time_ns)
    length_ns = settings.window_ns or round(
        max(min(periods * period_ns, room_ns, to_end_ns), _LEAST_PERIODS * period_ns), 1
    )
    coarsest = max(lines, key=lambda line: line.dt_ns)
    if not 6 * coarsest.dt_ns <= length_ns <= coarsest.samples * coarsest.dt_ns:
        raise GprError(
            f"{survey.path}: a window of {length_ns:g} ns does not suit traces of {coarsest.samples} samples at "
            f"{coarsest.dt_ns:g} ns. Use about {periods * period_ns:.0f} ns."
        )
    window = TRANSFORMS[settings.transform](
        length_ns, TAPERS[settings.taper], min(_REFLECTION_PERIODS * period_ns, room_ns), reflections
    )
    gates = [
        (500 / f if is_picked else search_ns / 2.5) * reflections for is_picked, f in zip(picked, (top_mhz, base_mhz))
    ]

    highest = max(4 * max(top_mhz, base_mhz), 3 * (settings.source_mhz or 0), *(settings.band_mhz or [0]))
    wide = np.linspace(0, min(highest, coarsest.nyquist_mhz), 201)[1:]
    signal_band = (wide > base_mhz / 2) & (wide < 2 * base_mhz)
    noise = line_noise(survey, lines, window, wide, signal_band, task)
    events = [
        [measure_event(block, at, window, wide, dominant_mhz, gate) for block, at in zip(pilot.blocks, pilot.times)]
        for pilot, gate in zip(pilots, gates)
    ]
    top, base = (_mean_spectrum(pilot, found, noise, signal_band) for pilot, found in zip(pilots, events))
    peaks = [_peak(mean, wide, guess) for mean, guess in ((top, top_mhz), (base, base_mhz))]
    band, band_mhz = _choose_band(top, base, wide, peaks, window, reflections, settings)

    source_mhz = settings.source_mhz if settings.cumulative else None
    if settings.reference == "scaled" and not source_mhz:
        source_mhz = _source_from_two_peaks(peaks, [pilot.time_ns for pilot in pilots])
    estimator = settings.estimator
    if estimator == "instantaneous" and not reflections:
        estimator = "centroid"
        task.warn("Over a time window the mean instantaneous frequency is the centroid, so the centroid shift is used.")
    calibration = None
    if estimator != "peak_published":
        losses = loss_ladder(1000 / top_mhz)
        if reflections:
            long_window = Window(max(length_ns, min(5000 / top_mhz, room_ns)), lone=True)
            seen = seen_wavelets(pilots, events, losses, window, long_window, band, dominant_mhz, source_mhz)
        else:
            seen = seen_clutter(
                pilots, np.maximum(top.signal, 1e-3 * top.noise), wide, losses, window, band, dominant_mhz, source_mhz
            )
        calibration = Calibration.fit(losses, estimate(estimator, *seen, band).loss_ns)

    radius_m = settings.radius_m
    if radius_m is None:
        radius_m = round(fresnel_radius_m(lines, pilots[1].time_ns, period_ns) * (1 if reflections else 2), 2)
    return Plan(
        window,
        (gates[0], gates[1]),
        dominant_mhz,
        band,
        band_mhz,
        radius_m,
        estimator,
        calibration,
        {name: np.interp(band.frequency_mhz, wide, power) for name, power in noise.items()},
        wide,
        (top, base),
        source_mhz,
        source_mhz / peaks[0] if source_mhz and settings.reference == "scaled" else None,
    )


def _mean_spectrum(pilot: Pilot, events: Sequence[Event], noise: Times, band: np.ndarray) -> MeanSpectrum:
    power, floor, count = np.zeros(len(band)), np.zeros(len(band)), 0
    for block, event, good in zip(pilot.blocks, events, usable(events)):
        if good.any():
            level = event.power[good][:, band].sum(axis=1).mean()
            power += event.power[good].sum(axis=0) / level
            floor += good.sum() * noise[block.line.name] / level
            count += good.sum()
    if not count:
        raise GprError(f"The traces are blank at {pilot.time_ns:.0f} ns. Choose times at which there is signal.")
    return MeanSpectrum((power - floor) / count, floor / count)


def _peak(mean: MeanSpectrum, wide: np.ndarray, guess_mhz: float) -> float:
    near = (wide > guess_mhz / 2) & (wide < 2 * guess_mhz)
    found = peak_frequency(mean.signal[None, near], wide[near])[0] if near.sum() > 3 else np.nan
    return float(found) if np.isfinite(found) else guess_mhz


def _choose_band(
    top: MeanSpectrum,
    base: MeanSpectrum,
    wide: np.ndarray,
    peaks: Sequence[float],
    window: Window,
    reflections: bool,
    settings: DispersionSettings,
) -> tuple[Band, tuple[float, float]]:
    """The run of frequencies around the base's peak where both events stand above noise and leakage."""
    if settings.band_mhz:
        low, high = settings.band_mhz
        frequency = np.linspace(max(low, wide[0]), high, _FREQUENCIES)
    else:
        clear = wide >= min(1000 / window.length_ns, peaks[1] / 2)
        for mean, peak in zip((top, base), peaks):
            clear &= mean.signal > np.maximum(mean.noise, LEAKAGE * np.interp(peak, wide, mean.signal))
        # Where nothing is clear the points will be flagged, but they still need a band to be judged in.
        clear |= (wide > 0.7 * peaks[1]) & (wide < 1.4 * peaks[1])
        run = np.cumsum(~clear)
        chosen = wide[clear & (run == run[np.abs(wide - peaks[1]).argmin()])]
        low, high = float(chosen[0]), float(chosen[-1])
        frequency = np.linspace(low, min(max(high, 1.5 * peaks[0]), wide[-1]), _FREQUENCIES)
    signal, noise = (np.interp(frequency, wide, values) for values in (base.signal, base.noise))
    signal = np.maximum(signal, 1e-3 * (signal + noise).max())
    scatter = _REFLECTION_SCATTER if reflections else 1.0
    # The weak flanks of the spectrum are the most bent by the window, so they are weighted as if noisy.
    signal, noise = signal / signal.sum(), (noise + _FLANK * scatter * signal.max()) / signal.sum()
    weights = (frequency <= high * (1 + 1e-9)) / (scatter * signal + 2 * noise + noise**2 / signal)
    return Band(frequency, weights / weights.max(), noise, scatter), (low, high)


def _source_from_two_peaks(peaks: Sequence[float], times_ns: Sequence[float]) -> float:
    """The Ricker source for which equation 14 gives the same cumulative D at both events."""
    (first, second), (early, late) = peaks, times_ns
    above, below = late * first - early * second, late / first - early / second
    if not (below > 0 and first**2 <= above / below <= 9 * first**2):
        raise GprError(
            f"Peaks of {first:.0f} MHz at the top and {second:.0f} MHz at the base point to no one source frequency. "
            "Give the source's mean peak frequency."
        )
    return float(np.sqrt(above / below))
