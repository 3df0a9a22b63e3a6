"""GPS fixes: NMEA sentences, and from scattered fixes to one position a trace."""

from __future__ import annotations

import re
from functools import reduce
from operator import xor

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

_GGA = re.compile(r"\$(\w\wGGA,[^$*]*)\*([0-9A-Fa-f]{2})")
_METRES_PER_DEGREE = 111_200.0
#: A fix is an outlier this far from its neighbours' track, unless they all scatter more.
_OUTLIER_M = 1.0
#: How far past the first and last fix a track is continued, as a share of the stretch with fixes.
_EXTRAPOLATE = 0.15


def parse_gga(text: str) -> tuple[float, float, float] | None:
    """Longitude, latitude and altitude from a GGA sentence with a fix and a right checksum."""
    match = _GGA.search(text)
    if match is None or reduce(xor, match[1].encode("latin-1", "replace")) != int(match[2], 16):
        return None
    cells = match[1].split(",")
    try:
        if int(cells[6]) == 0:
            return None
        lat = _degrees(cells[2]) * {"N": 1, "S": -1}[cells[3]]
        lon = _degrees(cells[4]) * {"E": 1, "W": -1}[cells[5]]
        return lon, lat, float(cells[9] or "nan")
    except (ValueError, KeyError, IndexError):
        return None


def _degrees(text: str) -> float:
    whole, minutes = divmod(float(text), 100)
    return whole + minutes / 60


def track_from_fixes(trace: np.ndarray, fixes: np.ndarray, traces: int) -> tuple[np.ndarray, float] | None:
    """Longitude, latitude and altitude at every trace, and the track's length in metres.

    `fixes` has one such row for each index in `trace`. Traces far beyond the fixes get NaN. Returns None
    if the fixes do not make a track.
    """
    inside = (trace >= 0) & (trace < traces)
    trace, first = np.unique(trace[inside], return_index=True)
    fixes = fixes[inside][first]
    # A receiver slower than the radar repeats its last fix; only the first use is current.
    fresh = np.concatenate([[True], (np.diff(fixes[:, :2], axis=0) != 0).any(axis=1)])[: len(trace)]
    trace, fixes = trace[fresh], fixes[fresh]
    if len(trace) < 2:
        return None
    scale = _METRES_PER_DEGREE * np.array([np.cos(np.radians(np.median(fixes[:, 1]))), 1.0])
    keep = _inliers(trace, fixes[:, :2] * scale)
    trace, fixes = trace[keep], fixes[keep]
    if len(trace) < 2:
        return None

    index = np.arange(traces)
    track = np.column_stack([np.interp(index, trace, column) for column in fixes.T])
    near = min(len(trace) - 1, 8)
    for end, inner, beyond in ((0, near, index < trace[0]), (-1, -1 - near, index > trace[-1])):
        heading = (fixes[end, :2] - fixes[inner, :2]) / (trace[end] - trace[inner])
        track[beyond, :2] += np.outer(index[beyond] - trace[end], heading)
    reach = max(_EXTRAPOLATE * (trace[-1] - trace[0]), np.median(np.diff(trace)))
    covered = (index >= trace[0] - reach) & (index <= trace[-1] + reach)
    track[~covered] = np.nan
    # Jitter would add length, so measure along a smoothed copy.
    smooth = gaussian_filter1d(track[covered, :2] * scale, min(4.0, covered.sum() / 50), axis=0, mode="nearest")
    return track, float(np.hypot(*np.diff(smooth, axis=0).T).sum())


def _inliers(trace: np.ndarray, metres: np.ndarray) -> np.ndarray:
    if len(trace) < 5:
        return np.ones(len(trace), bool)
    pace = median_filter(np.diff(metres, axis=0) / np.diff(trace)[:, None], (9, 1), mode="mirror")
    walked = np.vstack([[0.0, 0.0], np.cumsum(pace * np.diff(trace)[:, None], axis=0)])
    drift = metres - walked
    miss = np.hypot(*(drift - median_filter(drift, (9, 1), mode="mirror")).T)
    return miss <= max(_OUTLIER_M, 6 * np.median(miss))
