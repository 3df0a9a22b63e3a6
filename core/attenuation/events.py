"""Measure one event, the top or the base, on a block of traces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..spectra.analytic import envelope_peak
from ..spectra.windowed import Window, cut, segment_power
from ..survey.model import Line

#: Why a point has no value. A point gets the first that applies; 0 is a good point.
FLAGS = ("", "no_pick", "outside", "crossed", "overlap", "clipped", "dead", "short", "noisy", "no_fit")
FLAG = {name: code for code, name in enumerate(FLAGS)}
#: Samples that the taper weighs less than this may be clipped, or missing, without harm.
_NEGLIGIBLE = 0.05


def first_flag(*codes: np.ndarray) -> np.ndarray:
    stacked = np.array(np.broadcast_arrays(*codes))
    return (np.where(stacked > 0, stacked, len(FLAGS)).min(axis=0) % len(FLAGS)).astype(np.uint8)


@dataclass(frozen=True)
class Block:
    """Neighbouring traces of one line, with no gain."""

    line: Line
    traces: np.ndarray
    clipped: np.ndarray

    def sample(self, time_ns: np.ndarray) -> np.ndarray:
        return (np.nan_to_num(time_ns) + self.line.time_zero_ns) / self.line.dt_ns


@dataclass(frozen=True)
class Event:
    """One value a trace. `time_ns` is where the energy lies, and `centre_ns` where the window was put."""

    centre_ns: np.ndarray
    time_ns: np.ndarray
    power: np.ndarray
    instantaneous_mhz: np.ndarray
    flag: np.ndarray


def measure_event(
    block: Block, time_ns: np.ndarray, window: Window, frequency_mhz: np.ndarray, dominant_mhz: float, gate_ns: float
) -> Event:
    """Spectra at `time_ns`, moved to the envelope peak within `gate_ns`; a gate of 0 means a fixed time window."""
    line = block.line
    centre, instantaneous_mhz = block.sample(time_ns), np.zeros(len(time_ns))
    if gate_ns:
        centre, instantaneous_mhz = envelope_peak(block.traces, centre, line.dt_ns, dominant_mhz, gate_ns)
    segments, lag_ns = window.apply(block.traces, centre, line.dt_ns)
    half = window.half_samples(line.dt_ns)
    counted = window.weights(lag_ns) > _NEGLIGIBLE
    position = centre[:, None] + lag_ns / line.dt_ns
    raw = cut(block.traces, centre, half)[0]
    energy = (segments**2).sum(axis=1)
    dead = energy <= 1e-12 * (raw.astype(float) ** 2).sum(axis=1)
    flag = first_flag(
        FLAG["no_pick"] * np.isnan(time_ns),
        FLAG["outside"] * (counted & ((position < -0.5) | (position > line.samples - 0.5))).any(axis=1),
        FLAG["clipped"] * (counted & cut(block.clipped, centre, half)[0]).any(axis=1),
        FLAG["dead"] * dead,
    )
    centre_ns = np.where(np.isnan(time_ns), np.nan, centre * line.dt_ns - line.time_zero_ns)
    lean_ns = 0.0 if gate_ns else (segments**2 * lag_ns).sum(axis=1) / np.where(dead, np.inf, energy)
    return Event(
        centre_ns, centre_ns + lean_ns, segment_power(segments, line.dt_ns, frequency_mhz), instantaneous_mhz, flag
    )


def spacing_flag(top_ns: np.ndarray, base_ns: np.ndarray, window: Window) -> np.ndarray:
    """Windows overlap when they share more than the outer tenth of their length, which weighs next to nothing."""
    apart = np.nan_to_num(base_ns - top_ns, nan=np.inf)
    return first_flag(FLAG["crossed"] * (apart <= 0), FLAG["overlap"] * (apart < 0.9 * window.length_ns))


def usable(events: Sequence[Event]) -> list[np.ndarray]:
    """The unflagged traces of each run; if there are none at all, those that are not blank."""
    good = [event.flag == 0 for event in events]
    return good if any(mask.any() for mask in good) else [event.power.any(axis=1) for event in events]
