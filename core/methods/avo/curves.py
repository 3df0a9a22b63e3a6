"""Curves of amplitude against angle, and their statistics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

#: A curve needs this many offsets to show a trend.
#: Empirical: judgement.
MIN_ANGLES = 4
#: A curve needs this range of angles to show a trend.
#: Empirical: judgement.
MIN_SPAN_DEG = 10.0
#: The near angles, to which a curve is normalised, reach this far beyond the first.
#: Empirical: judgement.
_NEAR_DEG = 6.0


@dataclass(frozen=True)
class Curve:
    """The usable traces of one gather, by rising angle. `flag` says why there are too few, if there are.

    `waveform` (traces, harmonics) has the complex spectrum over the envelope's peak. It is NaN where a direct wave is
    too near. `direct` is the direct waves' peak at the shortest offset, if there are any. `topsoil` is the largest
    ``g(s) + g(r)`` of `coupling`.
    """

    t0_ns: float
    velocity_m_ns: float
    traces: np.ndarray
    time_ns: np.ndarray
    angle_deg: np.ndarray
    amplitude: np.ndarray
    waveform: np.ndarray
    flag: int
    direct: float = np.nan
    topsoil: float = 0.0


def near_angles(angle_deg: np.ndarray) -> np.ndarray:
    return (angle_deg <= angle_deg[0] + _NEAR_DEG) | (np.arange(len(angle_deg)) < 2)


def row_means(values: np.ndarray) -> np.ndarray:
    """Of the values that are known; NaN where none is."""
    count = np.isfinite(values).sum(axis=-1)
    return np.where(count > 0, np.nan_to_num(values).sum(axis=-1) / np.maximum(count, 1), np.nan)


def on_common_angles(curves: Sequence[Curve], angle_deg: np.ndarray) -> np.ndarray:
    """Amplitudes (curves, angles), interpolated linearly; NaN where a curve has no trace near.

    Traces of one angle are averaged first.
    """
    rows = np.full((len(curves), len(angle_deg)), np.nan)
    good = np.array([not curve.flag for curve in curves])
    if not good.any():
        return rows
    half = np.gradient(angle_deg) / 2
    edges = np.concatenate([angle_deg[:1] - half[0], (angle_deg[1:] + angle_deg[:-1]) / 2, angle_deg[-1:] + half[-1]])
    filled, angles, values = _bin_means([curve for curve in curves if not curve.flag], edges)
    # For each bin, the number of the last mean up to and including it.
    latest = filled.cumsum().reshape(filled.shape) - 1
    first, last = latest[:, :1] + ~filled[:, :1], latest[:, -1:]
    below = latest[:, 1:-1] - (filled[:, 1:-1] & (angles[latest[:, 1:-1]] > angle_deg))
    below, above = below.clip(first, last), (below + 1).clip(first, last)
    past, short = angle_deg - angles[below], angles[above] - angle_deg
    near = np.minimum(np.abs(past), np.abs(short)) <= 1.5 * half
    near &= (angle_deg >= angles[first] - half / 2) & (angle_deg <= angles[last] + half / 2)
    fraction = past / np.where(above > below, past + short, np.inf)
    rise = np.where(fraction > 0, fraction * (values[above] - values[below]), 0)
    rows[good] = np.where(near, values[below] + rise, np.nan)
    return rows


def _bin_means(curves: Sequence[Curve], edges_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which bins (curves, edges + 1) hold traces; and the mean angles and amplitudes of those, curve after curve."""
    angles, values = np.concatenate([c.angle_deg for c in curves]), np.concatenate([c.amplitude for c in curves])
    bins = len(edges_deg) + 1
    cell = np.repeat(bins * np.arange(len(curves)), [len(c.angle_deg) for c in curves]) + edges_deg.searchsorted(angles)
    count = np.bincount(cell, minlength=bins * len(curves))
    filled = np.flatnonzero(count)
    mean_deg, mean = (np.bincount(cell, part)[filled] / count[filled] for part in (angles, values))
    return count.reshape(-1, bins) > 0, mean_deg, mean


def typical_angles(curves: Sequence[Curve]) -> np.ndarray:
    """The angles of a well-filled gather at a middling time, at least a degree apart."""
    good = [curve for curve in curves if not curve.flag]
    most = max(len(curve.traces) for curve in good)
    full = [curve for curve in good if len(curve.traces) >= 0.9 * most]
    angle_deg = sorted(full, key=lambda curve: curve.t0_ns)[len(full) // 2].angle_deg
    starts = [angle_deg[0]]
    for angle in angle_deg:
        if angle - starts[-1] >= 1:
            starts.append(angle)
    slot = np.searchsorted(starts, angle_deg, "right") - 1
    return np.bincount(slot, angle_deg) / np.bincount(slot)
