"""From scattered GPS fixes to one position a trace."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ..support.running import Task
from .fixes import Fixes
from .raw import Reading

_METRES_PER_DEGREE = 111_200.0
#: A fix is an outlier this far from its neighbours' track, unless they all scatter more.
_OUTLIER_M = 1.0
#: How far past the first and last fix a track is continued, as a share of the stretch with fixes.
_EXTRAPOLATE = 0.15
#: GPS and odometer lengths further apart than this factor get a warning.
_LENGTH_TOLERANCE = 1.3
#: A stretch without fixes gets a warning if it is this long, and ten times the usual one.
_GAP_M = 20.0


def gps_track(name: str, fixes: Fixes, distance_m: np.ndarray, reading: Reading) -> np.ndarray | None:
    """Longitude, latitude and altitude at every trace; NaN far beyond the fixes.

    `name` is the file of the fixes, and `distance_m` the odometer, if any. None if the fixes make no track.
    """
    task, traces = reading.task, len(distance_m)
    has_odometer = bool(np.isfinite(distance_m).any())
    trace, places = _usable(fixes, traces, has_odometer, task)
    if len(trace) < 2 or not np.ptp(places[:, :2], axis=0).any():
        task.warn(
            f"{name} holds too few good fixes ({len(trace)} of {fixes.logged}) to make a track, "
            "so the line has no positions."
        )
        return None
    if len(fixes.trace) < fixes.logged:
        reading.assume(name, "GPS records with no fix or a wrong checksum were dropped.")
    if fixes.trace.max() >= 1.1 * traces + 1 or fixes.trace.min() < -0.1 * traces - 1:
        task.warn(f"{name} names traces beyond the {traces} of its line. Check that the line was not cut afterwards.")
    if not has_odometer:
        reading.assume(name, "there is no odometer, so distance is measured along the GPS track.")
    track = _at_traces(trace, places, traces)
    task.step(0.0)
    scale, covered = _metres_per_degree(places), np.isfinite(track[:, 0])
    # Jitter would add length, so measure along a smoothed copy.
    smooth = gaussian_filter1d(track[covered, :2] * scale, min(4.0, (covered.sum() or 1) / 50), axis=0, mode="nearest")
    length_m, odometer_m = np.hypot(*np.diff(smooth, axis=0).T).sum(), np.ptp(distance_m)
    if not covered.all():
        task.warn(f"{name}: GPS fixes cover {covered.sum()} of {traces} traces; the rest have no position.")
    elif odometer_m > 0 and not 1 / _LENGTH_TOLERANCE < length_m / odometer_m < _LENGTH_TOLERANCE:
        task.warn(f"{name}: the GPS track is {length_m:.0f} m long but the line {odometer_m:.0f} m.")
    gaps_m = np.hypot(*(np.diff(places[:, :2], axis=0) * scale).T)
    if gaps_m.max() > max(_GAP_M, 10 * np.median(gaps_m)):
        task.warn(f"{name}: there is no fix for {gaps_m.max():.0f} m. The line is drawn straight across that gap.")
    track[:, 0] -= 360 * np.round(track[:, 0] / 360)
    return track


def _metres_per_degree(places: np.ndarray) -> np.ndarray:
    return _METRES_PER_DEGREE * np.array([np.cos(np.radians(np.median(places[:, 1]))), 1.0])


def _usable(fixes: Fixes, traces: int, has_odometer: bool, task: Task) -> tuple[np.ndarray, np.ndarray]:
    """One fix a trace, without repeats and outliers, and with longitudes that do not jump at 180 degrees."""
    trace, first = np.unique(fixes.trace, return_index=True)
    if len(trace) < 2:
        return trace, fixes.places[first]
    # Fixes just past an end of the line still place the traces before it.
    margin = np.median(np.diff(trace))
    near = (trace >= -margin) & (trace < traces + margin)
    trace, places, stamp = trace[near], fixes.places[first[near]], fixes.stamp[first[near]]
    # A receiver slower than the radar repeats its last fix; only the first use is current.
    # Only where traces are triggered by time can a new fix in the same place mean a halt.
    halted = (np.diff(stamp) != 0) & (not has_odometer)
    fresh = np.concatenate([[True], np.diff(places[:, :2], axis=0).any(axis=1) | halted])[: len(trace)]
    trace, places = trace[fresh], places[fresh]
    if len(trace) and np.median(np.abs(places[:, 0])) > 170:
        places[:, 0] %= 360
    if len(trace) < 5:
        return trace, places
    keep = _inliers(trace, places[:, :2] * _metres_per_degree(places), task)
    return trace[keep], places[keep]


def _inliers(trace: np.ndarray, metres: np.ndarray, task: Task) -> np.ndarray:
    def running_median(values: np.ndarray) -> np.ndarray:
        task.step(0.0)
        return median_filter(values, (9, 1), mode="mirror")

    pace = running_median(np.diff(metres, axis=0) / np.diff(trace)[:, None])
    drift = metres - np.vstack([[0.0, 0.0], np.cumsum(pace * np.diff(trace)[:, None], axis=0)])
    miss = np.hypot(*(drift - running_median(drift)).T)
    return miss <= max(_OUTLIER_M, 6 * np.median(miss))


def _at_traces(trace: np.ndarray, places: np.ndarray, traces: int) -> np.ndarray:
    index = np.arange(traces)
    track = np.column_stack([np.interp(index, trace, column) for column in places.T])
    near = min(len(trace) - 1, 8)
    for end, inner, beyond in ((0, near, index < trace[0]), (-1, -1 - near, index > trace[-1])):
        heading = (places[end, :2] - places[inner, :2]) / (trace[end] - trace[inner])
        track[beyond, :2] += np.outer(index[beyond] - trace[end], heading)
    reach = max(_EXTRAPOLATE * (trace[-1] - trace[0]), np.median(np.diff(trace)))
    track[(index < trace[0] - reach) | (index > trace[-1] + reach)] = np.nan
    return track
