"""Pairs of reflections off the top and the base of a layer that share an emergence angle.

Such a pair has the same antenna pattern and the same path through the overburden, so its spectral ratio holds the
loss in the layer alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...gathers.direct_waves import clear_of_direct_waves
from ...horizons.events import Block, window_flags
from ...physics.materials import LIGHT_M_NS
from ...physics.rays import FlatLayers
from ...signal.analytic import analytic, envelope_peak
from ...signal.windowed import Window, cut
from ...support.arguments import NOT_NEGATIVE
from ...support.flags import FLAG, first_flag
from .multiples import first_multiples

#: A multiple spoils a reflection if its predicted amplitude is over this fraction of the reflection's.
#: Empirical: judgement.
_MAX_MULTIPLE = 0.04


@dataclass(frozen=True)
class CmpQSettings:
    """Settings of `measure_cmp_q`.

    Parameters
    ----------
    layer
        The layer to map. Layer 2 lies between the first two reflections, or between the two horizons.
    frequency_mhz
        The frequency at which attenuation is given, in MHz. None is the antenna's.
    window_ns
        The window's length, in ns. None follows from the band: about two periods of the whitened wavelet.
    taper
        The fraction of the window that is tapered: 0.5 is a Tukey window, and 1 a Hann window.
    band_mhz
        The lowest and the highest frequency of the fit, in MHz. None keeps clear of noise and notches.
    bin_m
        The size of a midpoint bin, in m. None is the smallest that holds every offset.
    radius_m
        Gathers within this distance are pooled, in m; 0 for none. None is the Fresnel radius of the base between two
        horizons, and otherwise 0.
    """

    layer: int = 2
    frequency_mhz: float | None = None
    window_ns: float | None = None
    taper: float = 0.5
    band_mhz: tuple[float, ...] | None = None
    bin_m: float | None = None
    radius_m: float | None = None

    def __post_init__(self) -> None:
        NOT_NEGATIVE.check(radius_m=self.radius_m or 0.0)


@dataclass(frozen=True)
class Reflection:
    """On each trace of one gather: the time of its peak, its complex spectrum and its flag."""

    time_ns: np.ndarray
    spectra: np.ndarray
    flag: np.ndarray


@dataclass
class Pairs:
    """A row an emergence angle. `d` is 1/Q*, and `travel_ns` the time spent in the layer.

    The top's offset lies between two traces, so `top_weights` (pairs, traces) interpolates between them.
    """

    emergence_deg: np.ndarray
    top_offset_m: np.ndarray
    base_offset_m: np.ndarray
    travel_ns: np.ndarray
    reflections: tuple[Reflection, Reflection]
    top_weights: np.ndarray
    base_trace: np.ndarray
    flag: np.ndarray
    d: np.ndarray
    d_se: np.ndarray

    @property
    def top(self) -> np.ndarray:
        """The power spectrum of each pair's top."""
        return self.top_weights @ np.abs(self.reflections[0].spectra) ** 2

    @property
    def base(self) -> np.ndarray:
        return np.abs(self.reflections[1].spectra[self.base_trace]) ** 2

    @property
    def best(self) -> np.ndarray:
        """The unflagged pairs, or failing those, the ones that at least have a signal to show."""
        return self.flag == 0 if (self.flag == 0).any() else self.flag >= FLAG["noisy"]


class PickedGather:
    """A gather, and the rays of its reflections. `function` holds the picks' times and RMS velocities."""

    def __init__(self, block: Block, offset_m: np.ndarray, function: np.ndarray, ground_m_ns: float | None) -> None:
        self.block, self.offset_m, self.t0_ns, self._ground_m_ns = block, offset_m, function[0], ground_m_ns
        self.layers = FlatLayers.from_rms(*function)
        self.rays = [self.layers.first(count + 1).at_offset(offset_m) for count in range(len(self.t0_ns))]
        self.time_ns = np.array([rays.time_ns for rays in self.rays])
        near = np.arange(len(offset_m) // 2 + 1)
        sample = np.clip(block.sample(self.time_ns[:, near, None]) + np.arange(-2, 3), 0, block.line.samples - 1)
        self._height = np.median(np.abs(block.traces[near[:, None], sample.astype(int)]).max(axis=2), axis=1)
        self._multiples = first_multiples(function[0], function[1], self._height)

    def centred(self, dominant_mhz: float) -> PickedGather:
        """With each time moved to the reflection's envelope peak, within a period. A horizon may follow a side lobe."""
        near, dt_ns = np.s_[: len(self.offset_m) // 3 + 1], self.block.line.dt_ns
        envelope = np.abs(analytic(self.block.traces[near], dt_ns, dominant_mhz))
        half = int(1000 / dominant_mhz / dt_ns) + 1
        steps, t0_ns = np.arange(-half, half + 1), self.t0_ns.copy()
        for pick, time_ns in enumerate(self.time_ns):
            mean = cut(envelope, self.block.sample(time_ns[near]), half)[0].mean(axis=0)
            is_peak = np.r_[False, (mean[1:-1] > mean[:-2]) & (mean[1:-1] >= mean[2:]), False]
            # Of two peaks the nearer is the likelier.
            score = is_peak * mean * (1 - (steps / half) ** 2)
            t0_ns[pick] += steps[score.argmax()] * dt_ns * score.any()
        interval_ns = np.diff(t0_ns, prepend=0)
        if (interval_ns <= 0).any():
            return self
        v_rms_m_ns = np.sqrt(np.cumsum(self.layers.velocity_m_ns**2 * interval_ns) / t0_ns)
        return PickedGather(self.block, self.offset_m, np.array([t0_ns, v_rms_m_ns]), self._ground_m_ns)

    def interference(self, pick: int, window: Window, period_ns: float) -> np.ndarray:
        """Flags of the traces on which another arrival reaches into this reflection's window."""
        time_ns, offset_m = self.time_ns[pick], self.offset_m
        reach_ns = window.length_ns / 2
        found = self._multiples
        direct = ~clear_of_direct_waves(time_ns, offset_m, self._ground_m_ns, reach_ns + period_ns / 2)
        overlap = (np.abs(self.time_ns - time_ns) < reach_ns + period_ns / 4).sum(axis=0) > 1
        harmful = found.height > _MAX_MULTIPLE * self._height[pick]
        multiple_ns = np.hypot(found.t0_ns[harmful, None], offset_m / found.v_rms_m_ns[harmful, None])
        multiple = (np.abs(multiple_ns - time_ns) < reach_ns).any(axis=0)
        return first_flag(FLAG["overlap"] * overlap, FLAG["direct"] * direct, FLAG["multiple"] * multiple)


#: A gather, and the number from 0 of its pick at the base of a layer.
Layer = tuple[PickedGather, int]


def joined(gathers: Sequence[PickedGather]) -> Block:
    """The traces of some gathers of one line."""
    traces, clipped = zip(*((one.block.traces, one.block.clipped) for one in gathers))
    return Block(gathers[0].block.line, np.vstack(traces), np.vstack(clipped))


def pair_reflections(
    layers: Sequence[Layer], window: Window, frequency_mhz: np.ndarray, dominant_mhz: float
) -> list[Pairs]:
    """The pairs of one layer under some gathers of one line, with no values yet."""
    block, period_ns = joined([gather for gather, _ in layers]), 1000 / dominant_mhz
    line, ends = block.line, np.cumsum([len(gather.offset_m) for gather, _ in layers])[:-1]

    def reflections(up: int) -> list[Reflection]:
        time_ns = np.concatenate([gather.time_ns[base - up] for gather, base in layers])
        centre = envelope_peak(block.traces, block.sample(time_ns), line.dt_ns, dominant_mhz, period_ns / 2)[0]
        crossed = np.concatenate([gather.interference(base - up, window, period_ns) for gather, base in layers])
        columns = (
            centre * line.dt_ns - line.time_zero_ns,
            window.spectra(block.traces, centre, line.dt_ns, frequency_mhz),
            first_flag(window_flags(block, time_ns, centre, window), crossed),
        )
        return [Reflection(*own) for own in zip(*(np.split(values, ends) for values in columns))]

    return list(map(_paired, layers, reflections(1), reflections(0)))


def _paired(layer: Layer, top: Reflection, base: Reflection) -> Pairs:
    """Each trace of the base is paired with the top at the offset that has its angle."""
    gather, pick = layer
    offset_m, lower = gather.offset_m, gather.rays[pick]
    upper = gather.layers.first(pick).at_angle(lower.emergence_deg)
    paired = np.flatnonzero(upper.offset_m >= offset_m[0])
    traces = np.arange(len(offset_m))
    position = np.interp(upper.offset_m[paired], offset_m + 1e-9 * traces, traces)
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    emergence_deg = lower.emergence_deg[paired]
    beyond = np.sin(np.radians(emergence_deg)) > gather.layers.velocity_m_ns[0] / LIGHT_M_NS
    flag = first_flag(top.flag[before], top.flag[after], base.flag[paired])
    return Pairs(
        emergence_deg=emergence_deg,
        top_offset_m=upper.offset_m[paired],
        base_offset_m=offset_m[paired],
        travel_ns=(lower.time_ns - upper.time_ns)[paired],
        reflections=(top, base),
        top_weights=np.maximum(1 - np.abs(position[:, None] - traces), 0),
        base_trace=paired,
        flag=np.where(beyond, FLAG["critical"], flag),
        d=np.full(len(paired), np.nan),
        d_se=np.full(len(paired), np.nan),
    )
