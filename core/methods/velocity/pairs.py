"""1/Q* of one layer of one gather, from pairs of reflections that share an emergence angle.

Such a pair has the same antenna pattern and the same path through the overburden, so its ratio is
``ln(A2 / A1) = constant - pi f dt / Q*``, where dt is the time spent in the layer.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...gathers.direct_waves import clear_of_direct_waves
from ...horizons.events import Block, Event, measure_event
from ...physics.materials import LIGHT_M_NS
from ...physics.rays import FlatLayers
from ...preparation.noise import noise_power
from ...signal.analytic import local_frequency
from ...signal.windowed import Window, log_power, mean_wavelet
from ...support.flags import first_flag
from ..attenuation.calibration import Calibration, WaveletModel, loss_ladder
from ..flags import FLAG
from .multiples import first_multiples

#: The usual window and the shortest, in periods.
_PERIODS, _LEAST_PERIODS = 4.5, 2.0
#: The band keeps to this share of each spectrum's peak power, this many times the noise, and out of dips this deep.
_DYNAMIC_RANGE, _LEAST_SNR, _NOTCH = 10**-1.5, 4.0, 0.4
#: A multiple spoils a reflection if it is expected to have this share of its height.
_HARMFUL = 0.04
_FREQUENCIES = 90


@dataclass(frozen=True)
class PairSettings:
    window_ns: float | None = None
    taper: float = 0.5
    band_mhz: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Pairs:
    """A row an angle. `top` and `base` are power spectra, and `d` is 1/Q*."""

    emergence_deg: np.ndarray
    top_offset_m: np.ndarray
    base_offset_m: np.ndarray
    d: np.ndarray
    d_se: np.ndarray
    flag: np.ndarray
    frequency_mhz: np.ndarray
    band: np.ndarray
    top: np.ndarray
    base: np.ndarray
    window: Window
    wavelet: tuple[np.ndarray, np.ndarray, np.ndarray]


def ratio_slope(
    top: np.ndarray, base: np.ndarray, frequency_mhz: np.ndarray, weights: np.ndarray, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """The loss ``dt / Q*`` in ns for each pair of power spectra, and its regression error.

    Frequencies closer together than the window resolves count as one.
    """
    weights = weights / weights.sum()
    arm = np.pi * 1e-3 * (frequency_mhz - weights @ frequency_mhz)
    ratio = (log_power(base) - log_power(top)) / 2
    loss_ns = -(ratio @ (weights * arm)) / (weights @ arm**2)
    residual = ratio - (ratio @ weights)[:, None] + loss_ns[:, None] * arm
    cells = np.sqrt(12 * weights @ arm**2) / np.pi * window.energy_ns
    return loss_ns, np.sqrt(residual**2 @ weights / max(cells - 1, 0.25) / (weights @ arm**2))


def choose_band(top: np.ndarray, base: np.ndarray, noise: np.ndarray, frequency_mhz: np.ndarray) -> np.ndarray:
    """The strongest run of frequencies in which both mean spectra are clear, and neither has a notch."""
    clear = np.ones(len(frequency_mhz), bool)
    for power in (top, base):
        rim = np.minimum(np.maximum.accumulate(power), np.maximum.accumulate(power[::-1])[::-1])
        dipped = np.cumsum(power >= rim) * (power < rim)
        notches = np.setdiff1d(dipped[power < _NOTCH * rim], [0])
        clear &= (power > np.maximum(_DYNAMIC_RANGE * power.max(), _LEAST_SNR * noise)) & ~np.isin(dipped, notches)
    run = np.cumsum(~clear)
    return clear & (run == np.bincount(run, clear * np.sqrt(top * base)).argmax())


class PairMeter:
    """`function` holds the picks' times and RMS velocities."""

    def __init__(
        self, block: Block, offset_m: np.ndarray, function: np.ndarray, dominant_mhz: float, ground_m_ns: float | None
    ) -> None:
        self._block, self._offset_m, self._function, self._ground_m_ns = block, offset_m, function, ground_m_ns
        self.layers, self._overall_mhz = FlatLayers.from_rms(*function), dominant_mhz
        self._rays = [self.layers.first(count + 1).at_offset(offset_m) for count in range(function.shape[1])]
        self._times = np.array([rays.time_ns for rays in self._rays])
        sample = np.clip(block.sample(self._times.T)[:, :, None] + np.arange(-2, 3), 0, block.line.samples - 1)
        near = np.abs(np.take_along_axis(block.traces, sample.reshape(len(offset_m), -1).astype(int), axis=1))
        self._height = np.median(near.reshape(sample.shape).max(axis=2)[: len(offset_m) // 2 + 1], axis=0)

    def _event(
        self, number: int, window: Window, frequency_mhz: np.ndarray, dominant_mhz: float
    ) -> tuple[Event, np.ndarray]:
        """A reflection on every trace, and its flags."""
        time_ns, offset_m, period_ns = self._times[number], self._offset_m, 1000 / dominant_mhz
        event = measure_event(self._block, time_ns, window, frequency_mhz, dominant_mhz, period_ns / 2)
        reach_ns = window.length_ns / 2
        direct = ~clear_of_direct_waves(time_ns, offset_m, self._ground_m_ns, reach_ns + period_ns / 2)
        others = np.abs(np.delete(self._times, number, axis=0) - time_ns) < reach_ns + period_ns / 4
        found = first_multiples(self._function[0], self._function[1], self._height)
        harmful = found.height > _HARMFUL * self._height[number]
        crossing_ns = np.hypot(found.t0_ns[harmful, None], offset_m / found.v_rms_m_ns[harmful, None])
        multiple = (np.abs(crossing_ns - time_ns) < reach_ns).any(axis=0)
        flags = (FLAG["overlap"] * others.any(axis=0), FLAG["direct"] * direct, FLAG["multiple"] * multiple)
        return event, first_flag(event.flag, *flags)

    def measure(self, layer: int, settings: PairSettings) -> Pairs:
        """`layer` counts from 0, and is at least 1."""
        block, line, offset_m = self._block, self._block.line, self._offset_m
        room_ns = np.diff(self._function[0], prepend=0)[max(layer - 1, 0) : layer + 2].min()
        near = slice(len(offset_m) // 3 + 1)
        dominant_mhz = local_frequency(
            block.traces[near],
            block.sample(self._times[layer, near]),
            line.dt_ns,
            self._overall_mhz,
            3000 / self._overall_mhz,
        )
        period_ns = 1000 / dominant_mhz
        length_ns = settings.window_ns or max(min(_PERIODS * period_ns, 0.8 * room_ns), _LEAST_PERIODS * period_ns)
        window = Window(max(length_ns, 6 * line.dt_ns), settings.taper, lone=True)
        # Q* describes an octave to either side. Lower down, reflections change with frequency more than loss does.
        usual = (dominant_mhz / 2, min(3 * dominant_mhz, line.nyquist_mhz))
        low, high = settings.band_mhz or usual
        frequency_mhz = np.linspace(low, high, _FREQUENCIES)
        (top, top_flag), (base, base_flag) = (
            self._event(n, window, frequency_mhz, dominant_mhz) for n in (layer - 1, layer)
        )

        # Each trace of the base is paired with the top at the offset that has its angle, between two traces.
        rays = self._rays[layer]
        upper = self.layers.first(layer).at_angle(rays.emergence_deg)
        paired = np.flatnonzero(upper.offset_m >= offset_m[0])
        position = np.interp(
            upper.offset_m[paired], offset_m + 1e-9 * np.arange(len(offset_m)), np.arange(len(offset_m))
        )
        before, after, share = np.floor(position).astype(int), np.ceil(position).astype(int), position[:, None] % 1
        top_power, base_power = top.power[before] * (1 - share) + top.power[after] * share, base.power[paired]
        emergence_deg = rays.emergence_deg[paired]
        beyond = np.sin(np.radians(emergence_deg)) > self.layers.velocity_m_ns[0] / LIGHT_M_NS
        flag = first_flag(top_flag[before], top_flag[after], base_flag[paired], FLAG["critical"] * beyond)

        d, d_se, band = np.full(len(paired), np.nan), np.full(len(paired), np.nan), np.zeros(_FREQUENCIES, bool)
        some = flag == 0 if (flag == 0).any() else flag >= FLAG["direct"]
        if some.any():
            noise = noise_power(block.traces, line.dt_ns, window, frequency_mhz, frequency_mhz > 0)
            means = [power[some].mean(axis=0) for power in (top_power, base_power)]
            band = choose_band(means[0], means[1], noise, frequency_mhz) | bool(settings.band_mhz)
            flag = first_flag(flag, FLAG["noisy"] * ~(base_power @ band > _LEAST_SNR * (noise @ band)))
            if band.sum() * (frequency_mhz[1] - frequency_mhz[0]) < dominant_mhz / 3:
                flag = first_flag(flag, np.full(len(flag), FLAG["narrow"]))
            else:
                weights = (1 / (means[0].max() / means[0] + means[1].max() / means[1]) ** 0.5)[band]
                seen = [np.maximum(power - noise, power / 4)[:, band] for power in (top_power, base_power)]
                read_ns, error_ns = ratio_slope(seen[0], seen[1], frequency_mhz[band], weights, window)
                model = (top.centre_ns, np.unique(before[some]), window, frequency_mhz[band], weights, dominant_mhz)
                calibration = self._calibration(*model)
                loss_ns, stretch = calibration.correct(read_ns) if calibration else (read_ns * np.nan, 1.0)
                travel_ns = (rays.time_ns - upper.time_ns)[paired]
                d, d_se = loss_ns / travel_ns, error_ns * stretch / travel_ns
                flag = first_flag(flag, FLAG["no_fit"] * np.isnan(d))
        shown = before[some][:1] if some.any() else np.zeros(1, int)
        centre = block.sample(top.centre_ns[shown])
        tapered, lag_ns = window.apply(block.traces[shown], centre, line.dt_ns)
        raw = np.interp(centre + lag_ns[0] / line.dt_ns, np.arange(line.samples), block.traces[shown[0]])
        offsets = (upper.offset_m[paired], offset_m[paired])
        return Pairs(
            emergence_deg,
            *offsets,
            d,
            d_se,
            flag,
            frequency_mhz,
            band,
            top_power,
            base_power,
            window,
            (lag_ns[0], raw, tapered[0]),
        )

    def _calibration(
        self,
        centre_ns: np.ndarray,
        traces: np.ndarray,
        window: Window,
        frequency_mhz: np.ndarray,
        weights: np.ndarray,
        dominant_mhz: float,
    ) -> Calibration | None:
        """What this window and band read of known losses, applied to the top's own wavelet."""
        block, dt_ns = self._block, self._block.line.dt_ns
        longer = Window(window.length_ns, 0.25, lone=True)
        model, losses = WaveletModel(dt_ns, window.length_ns), loss_ladder(1000 / dominant_mhz)
        wavelet = mean_wavelet(
            [(block.traces[traces], block.sample(centre_ns[traces]), dt_ns)], longer, model.frequency_mhz
        )
        power = model.observe(
            wavelet, losses, float(np.angle(wavelet.sum())), window, frequency_mhz, dominant_mhz
        ).power
        return Calibration.fit(losses, ratio_slope(power[:1], power, frequency_mhz, weights, window)[0])
