"""Sort the traces of a multi-offset line into midpoint bins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..survey.model import Line

#: Offsets closer than this may be the same one, with rounded coordinates.
#: Empirical: judgement.
_SAME_OFFSET_M = 0.05
#: A gather needs this many different offsets.
#: Empirical: judgement.
MIN_OFFSETS = 4


@dataclass(frozen=True)
class Gather:
    """Trace numbers (from 0) in the order of their offsets. `x` and `y` are NaN on a line with no positions."""

    line: Line
    number: int
    traces: np.ndarray
    x: float
    y: float
    distance_m: float

    @property
    def offset_m(self) -> np.ndarray:
        return self.line.positions.offset_m[self.traces]

    @property
    def z_m(self) -> float:
        """The ground's elevation. That of a trace is between its antennas, so the shortest offset's is nearest."""
        return float(self.line.positions.z_m[self.traces[0]])

    @property
    def name(self) -> str:
        return f"gather {self.number} of {self.line.name}"


def offset_classes(offset_m: np.ndarray) -> np.ndarray:
    """A number for each offset, the same for those that differ only by rounding."""
    order = np.argsort(offset_m)
    gaps = np.diff(offset_m[order])
    usual = np.sort(gaps)[-min(3, len(gaps))] if len(gaps) else 0.0
    classes = np.empty(len(offset_m), int)
    classes[order] = np.cumsum(np.append(0, gaps > np.clip(0.4 * usual, 1e-3, _SAME_OFFSET_M)))
    return classes


def _along_m(line: Line, unit_m: float) -> np.ndarray:
    """Distance of each midpoint along the line's main direction."""
    at = line.positions
    if not at.known.any():
        return np.nan_to_num(at.distance_m)
    places = at.places() * unit_m
    places -= places[at.known][0]
    direction = np.linalg.eigh(np.cov(places[at.known].T, ddof=0))[1][:, 1]
    along = places @ direction
    along *= -1 if along[at.known][-1] < 0 else 1
    return along - np.nanmin(along)


def _natural_size_m(along_m: np.ndarray, classes: np.ndarray) -> float:
    """The step between midpoints of one offset, which is the smallest bin that holds every offset."""
    order = np.lexsort((along_m, classes))
    steps = np.diff(along_m[order])[np.diff(classes[order]) == 0]
    steps = steps[steps > _SAME_OFFSET_M / 2]
    return float(np.median(steps)) if len(steps) > len(along_m) / 4 else np.inf


def sort_line(line: Line, unit_m: float, size_m: float | None) -> tuple[list[Gather], float]:
    """The gathers, and the bin size. A line on which no offset repeats, such as a WARR, is one gather."""
    along_m = _along_m(line, unit_m)
    offset_m = line.positions.offset_m
    usable = np.flatnonzero(np.isfinite(along_m) & np.isfinite(offset_m))
    if not len(usable):
        return [], np.inf
    along_m = along_m[usable]
    classes = offset_classes(offset_m[usable])
    natural_m = _natural_size_m(along_m, classes)
    size_m = size_m if size_m and np.isfinite(natural_m) else natural_m
    # Midpoints come in clusters, and the bins' edges go between them.
    phases = np.arange(16) / 16
    turns = along_m[:20_000] / size_m
    crowding = [(np.cos(np.pi * (turns + phase + 0.5)) ** 200).sum() + 1e-3 * min(phase, 1 - phase) for phase in phases]
    bins = np.rint(along_m / size_m + phases[np.argmin(crowding)]).astype(int)
    order = np.lexsort((offset_m[usable], bins))
    gathers: list[Gather] = []
    for members in np.split(order, np.flatnonzero(np.diff(bins[order])) + 1):
        x, y = line.positions.places(usable[members]).mean(axis=0).tolist()
        gathers.append(Gather(line, len(gathers) + 1, usable[members], x, y, float(along_m[members].mean())))
    return gathers, size_m
