"""1/Q* of one layer under each gather, from the stack of its pairs.

The whole survey shares one band, one window and one calibration for the layer, so that its places can be compared.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ...estimators.pair_ratio import (
    MIN_SNR,
    RatioFit,
    WhitenedWindow,
    aligned_mean,
    choose_band,
    hull,
    reflectivity_error,
)
from ...estimators.window_bias import STACK_TAPER, Calibration, LossModel, trial_losses
from ...preparation.noise import noise_power
from ...signal.analytic import local_frequency
from ...signal.windowed import Window, log_power
from ...support.flags import FLAG
from .pairs import CmpQSettings, Layer, Pairs, joined, pair_reflections

#: A layer needs this many good pairs.
#: Empirical: judgement.
MIN_PAIRS = 3
#: The window that shows the wavelet before it is whitened, in periods.
#: Empirical: judgement.
_PERIODS = 4.5
#: A whitened wavelet lasts about one over the band's width. The window is this many times as long.
#: Empirical: full-wave gathers, on which 3 to 6 did alike.
_PULSES = 4.0
#: A window takes at most this fraction of the time to the next pick, but no fewer periods than the next constant.
#: Empirical: judgement.
_MAX_ROOM = 0.8
#: The shortest window that is chosen, in periods.
#: Empirical: judgement.
_MIN_PERIODS = 2.0
#: The band is sought between these multiples of the dominant frequency.
#: Empirical: judgement.
_SOUGHT = (0.2, 3.0)
#: Below half the dominant frequency, the band stops where reflectivity has this fraction of the loss's slope.
#: Empirical: judgement.
_MAX_REFLECTIVITY = 0.15
#: The number of frequencies from which the band is chosen, and the number within it.
_TRIED, FREQUENCIES = 90, 36
#: A band narrower than this times the dominant frequency is flagged.
#: Empirical: judgement.
_MIN_BANDWIDTH = 1 / 3
#: Subtracting the noise leaves at least this fraction of the power, so that its logarithm stays bounded.
#: Empirical: judgement.
_MIN_SIGNAL = 0.25
#: About this many traces of a run of gathers show its noise.
_NOISE_TRACES = 64


@dataclass(frozen=True)
class Reading:
    """One layer under one gather. `d` is 1/Q*, and its spread, error and `residual` are in its unit.

    The root of the sum of the squares of `residual` is the regression error, which has `freedom` degrees of freedom.
    `by_half_band` is how much greater 1/Q* is in the lower, the middle and the upper half of the band.
    `shapes` are the log amplitude spectra of the top and the base, less their means.
    """

    flag: int = FLAG["no_pick"]
    pairs: int = 0
    low_mhz: float = np.nan
    high_mhz: float = np.nan
    travel_ns: float = np.nan
    freedom: float = np.nan
    d: float = np.nan
    d_spread: float = np.nan
    noise_error: float = np.nan
    residual: np.ndarray = field(default_factory=lambda: np.zeros(FREQUENCIES))
    by_half_band: np.ndarray = field(default_factory=lambda: np.zeros(3))
    shapes: np.ndarray = field(default_factory=lambda: np.zeros((2, FREQUENCIES)))


class _CalibratedFit:
    """The fit on one band. What it makes of known losses corrects the window's bias, in slope and in residual."""

    def __init__(self, model: LossModel, frequency_mhz: np.ndarray, band: np.ndarray, window: Window) -> None:
        self.fit = RatioFit(frequency_mhz[band], window)
        spectra = model.top.power[:, band], model.base.power[:, band]
        self._known_ns, self._modelled_ns = model.t_star_ns, self.fit.residual_ns(*spectra)
        self._calibration = Calibration.fit(model.t_star_ns, self.fit.t_star_ns(*spectra))

    def read(self, top: np.ndarray, base: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """t* in ns, its scaled residuals, and the factor by which the correction magnifies errors. NaN for no fit."""
        read_ns = self.fit.t_star_ns(top, base)
        t_star_ns, sensitivity = self._calibration.correct(read_ns) if self._calibration else (np.nan * read_ns,) * 2
        position = np.interp(np.nan_to_num(t_star_ns), self._known_ns, np.arange(len(self._known_ns)))
        weights = np.maximum(1 - np.abs(position[:, None] - np.arange(len(self._known_ns))), 0)
        residual_ns = (self.fit.residual_ns(top, base) - weights @ self._modelled_ns) * sensitivity[:, None]
        return t_star_ns, residual_ns, sensitivity


class LayerMeter:
    """The band, the window and the calibration of one layer, from some gathers that stand for the survey."""

    def __init__(self, pilots: Sequence[Layer], settings: CmpQSettings, overall_mhz: float) -> None:
        line = pilots[0][0].block.line
        self._dominant_mhz = float(np.median([_frequency_of_base(one, overall_mhz) for one in pilots]))
        period_ns = 1000 / self._dominant_mhz
        room_ns = np.median([np.diff(one.t0_ns, prepend=0)[base - 1 : base + 2].min() for one, base in pilots])
        longest_ns = max(min(_PERIODS * period_ns, _MAX_ROOM * room_ns), _MIN_PERIODS * period_ns)
        plain = Window(max(settings.window_ns or 0, longest_ns, 6 * line.dt_ns), settings.taper)
        low, high = settings.band_mhz or _sought_band_mhz(pilots, self._dominant_mhz)
        tried_mhz = np.linspace(low, high, _TRIED)
        runs = [list(run) for _, run in groupby(pilots, lambda one: one[0].block.line.name)]
        found = [pairs for run in runs for pairs in pair_reflections(run, plain, tried_mhz, self._dominant_mhz)]
        self.window: Window = plain
        self.frequency_mhz = np.linspace(low, high, FREQUENCIES)
        self._is_stated, self._model = bool(settings.band_mhz), None
        self._fits: dict[tuple[int, int], _CalibratedFit] = {}
        # Another arrival at the edge of this long window may miss the short one.
        usable = [
            (pairs.flag == 0) | (pairs.flag >= FLAG["direct"]) | (pairs.flag == FLAG["overlap"]) for pairs in found
        ]
        near = [mask & (pairs.flag != FLAG["critical"]) for pairs, mask in zip(found, usable)]
        masks = near if any(mask.any() for mask in near) else usable
        shown = [(layer, pairs, mask) for layer, pairs, mask in zip(pilots, found, masks) if mask.any()]
        if not shown:
            return
        top, base = np.median([(pairs.top[mask].mean(0), pairs.base[mask].mean(0)) for _, pairs, mask in shown], axis=0)
        noise = np.median([_noise(run, plain, tried_mhz) for run in runs], axis=0)
        # A stack has less noise than its traces, though the lossiest gathers have less signal than these.
        fold = np.median([mask.sum() for *_, mask in shown])
        upper, lower = (np.maximum(power - noise, 1e-6 * power) for power in (top, base))
        band = choose_band(upper, lower, noise / np.sqrt(fold)) | self._is_stated
        if self._is_narrow(tried_mhz[band]):
            return
        self.frequency_mhz = np.linspace(tried_mhz[band][0], tried_mhz[band][-1], FREQUENCIES)
        length_ns = settings.window_ns or min(1000 * _PULSES / np.ptp(self.frequency_mhz), longest_ns)
        self.window = WhitenedWindow.flattening(
            max(length_ns, 6 * line.dt_ns), settings.taper, tried_mhz[band], np.sqrt(top * base)[band]
        )
        wavelets = []
        for (gather, _), pairs, mask in shown:
            rows, block = np.flatnonzero(pairs.top_weights[mask].any(axis=0)), gather.block
            wavelets.append((block.traces[rows], block.sample(pairs.reflections[0].time_ns[rows]), block.line.dt_ns))
        whole = Window(plain.length_ns, STACK_TAPER, lone=True)
        self._model = LossModel.of_reflections(
            [wavelets], whole, self.window, self.frequency_mhz, self._dominant_mhz, trial_losses(period_ns)
        )

    def measure(self, layers: Sequence[Layer]) -> list[tuple[Pairs, Reading]]:
        """Under some neighbouring gathers of one line."""
        noise = _noise(layers, self.window, self.frequency_mhz)
        found = pair_reflections(layers, self.window, self.frequency_mhz, self._dominant_mhz)
        for pairs in found:
            self._fit_pairs(pairs, noise)
        return [(pairs, self._fit_stack(pairs, noise)) for pairs in found]

    def _is_narrow(self, frequency_mhz: np.ndarray) -> bool:
        return len(frequency_mhz) < 5 or bool(np.ptp(frequency_mhz) < _MIN_BANDWIDTH * self._dominant_mhz)

    def _fit_on(self, band: np.ndarray) -> _CalibratedFit | None:
        """The fit on a run of frequencies, unless that is too narrow."""
        if self._model is None or self._is_narrow(self.frequency_mhz[band]):
            return None
        if (key := (int(band.argmax()), int(band.sum()))) not in self._fits:
            self._fits[key] = _CalibratedFit(self._model, self.frequency_mhz, band, self.window)
        return self._fits[key]

    def _clear(self, *ratios: np.ndarray) -> np.ndarray:
        """The run of frequencies at which these ratios of power to noise are all high enough."""
        return np.all([hull(ratio) > 1 + MIN_SNR for ratio in ratios], axis=0) | self._is_stated

    def _fit_pairs(self, pairs: Pairs, noise: np.ndarray) -> None:
        """Fill in the flag and 1/Q* of each angle."""
        top, base = pairs.top, pairs.base
        noisy = ~(np.minimum((top / noise).mean(axis=1), (base / noise).mean(axis=1)) > MIN_SNR)
        pairs.flag = np.where(pairs.flag == 0, FLAG["noisy"] * noisy, pairs.flag)
        best = pairs.best
        band = self._clear(top[best].mean(axis=0) / noise, base[best].mean(axis=0) / noise) if best.any() else noise < 0
        if fit := self._fit_on(band):
            t_star_ns, residual_ns, _ = fit.read(*(_without(power, noise)[:, band] for power in (top, base)))
            pairs.d, pairs.d_se = t_star_ns / pairs.travel_ns, np.linalg.norm(residual_ns, axis=1) / pairs.travel_ns
        else:
            pairs.flag[pairs.flag == 0] = FLAG["narrow"]

    def _fit_stack(self, pairs: Pairs, noise: np.ndarray) -> Reading:
        good = pairs.flag == 0
        if (count := int(good.sum())) < MIN_PAIRS:
            reasons = pairs.flag[~good & (pairs.flag != FLAG["critical"])]
            return Reading(int(np.bincount(reasons).argmax()) if len(reasons) else FLAG["critical"], count)
        top, base = pairs.reflections
        weights = (pairs.top_weights[good].sum(axis=0), np.bincount(pairs.base_trace[good], minlength=len(base.flag)))
        power = [
            np.abs(aligned_mean(one.spectra[own > 0], own[own > 0], self.frequency_mhz)) ** 2
            for one, own in zip((top, base), weights)
        ]
        noises = [noise * (own**2).sum() / own.sum() ** 2 for own in weights]
        band = self._clear(*map(np.divide, power, noises))
        if not (fit := self._fit_on(band)):
            return Reading(FLAG["narrow"], count)
        spectra = [_without(*one)[None, band] for one in zip(power, noises)]
        (t_star_ns,), (residual_ns,), (sensitivity,) = fit.read(*spectra)
        if not np.isfinite(t_star_ns):
            return Reading(FLAG["no_fit"], count)
        travel_ns = float(pairs.travel_ns[good].mean())
        residual = np.zeros(FREQUENCIES)
        residual[band] = residual_ns / travel_ns
        noise_ratio = sum(own[band] / hull(signal[0]) for own, signal in zip(noises, spectra))
        angles = pairs.d[good & np.isfinite(pairs.d)]
        low_mhz, high_mhz = self.frequency_mhz[band][[0, -1]]
        shapes = log_power(np.array(power)) / 2
        return Reading(
            flag=0,
            pairs=count,
            low_mhz=low_mhz,
            high_mhz=high_mhz,
            travel_ns=travel_ns,
            freedom=fit.fit.freedom,
            d=t_star_ns / travel_ns,
            d_spread=float(angles.std()) if len(angles) else np.nan,
            noise_error=fit.fit.noise_error_ns(noise_ratio) * sensitivity / travel_ns,
            residual=residual,
            by_half_band=fit.fit.by_half_band_ns(residual[band]),
            shapes=shapes - shapes.mean(axis=1, keepdims=True),
        )


def _frequency_of_base(layer: Layer, overall_mhz: float) -> float:
    gather, base = layer
    block, near = gather.block, np.s_[: len(gather.offset_m) // 3 + 1]
    centre = block.sample(gather.time_ns[base, near])
    return local_frequency(block.traces[near], centre, block.line.dt_ns, overall_mhz, 3000 / overall_mhz)


def _sought_band_mhz(pilots: Sequence[Layer], dominant_mhz: float) -> tuple[float, float]:
    above, within = np.transpose([one.layers.velocity_m_ns[base - 1 : base + 1] for one, base in pilots])
    travel_ns = np.array([one.t0_ns[base] - one.t0_ns[base - 1] for one, base in pilots])
    at_1_mhz = np.median(reflectivity_error(np.abs(above - within) / (above + within), 1.0, travel_ns))
    low_mhz = np.clip(at_1_mhz / _MAX_REFLECTIVITY, _SOUGHT[0] * dominant_mhz, dominant_mhz / 2)
    return float(low_mhz), min(_SOUGHT[1] * dominant_mhz, pilots[0][0].block.line.nyquist_mhz)


def _noise(layers: Sequence[Layer], window: Window, frequency_mhz: np.ndarray) -> np.ndarray:
    """The noise's power spectrum, from a few of these gathers."""
    step = min(-(-sum(len(one.offset_m) for one, _ in layers) // _NOISE_TRACES), len(layers))
    block = joined([one for one, _ in layers[step // 2 :: step]])
    noise = noise_power(block.traces, block.line.dt_ns, window, frequency_mhz, frequency_mhz > 0)
    return np.maximum(noise, 1e-200)


def _without(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.maximum(power - noise, _MIN_SIGNAL * power)
