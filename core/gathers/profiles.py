"""Gathers that lie close enough along a line to share their rays, with the places of their antennas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from .binning import Gather
from .gathers import Gathers

#: Gathers form a profile while they are no further apart than this fraction of their longest offset.
#: Empirical: judgement; the rays of neighbours then cross at half the depth.
_MAX_GAP = 0.25
#: A profile is at least this many times its longest offset, so that most rays lie within it.
#: Empirical: judgement.
_MIN_LENGTH = 2.0
#: The antennas of a profile lie along it to within this angle.
#: Empirical: judgement.
_MAX_SKEW_DEG = 30.0


@dataclass(frozen=True)
class Profile:
    """`numbers` are those of its gathers. `gather` has, for each trace, the place of its gather among these.

    `ends_m` is (2, 2, traces): the distance along the line and then the depth below the datum, of the antenna behind
    and of the one ahead. The datum is an elevation of 0, and the ground itself where that has no elevations.
    """

    numbers: np.ndarray
    distance_m: np.ndarray
    surface_m: np.ndarray
    gather: np.ndarray
    ends_m: np.ndarray

    @classmethod
    def of(cls, gathers: Gathers, numbers: np.ndarray) -> Profile:
        own = [gathers.items[number] for number in numbers]
        at = own[0].line.positions
        distance_m = np.array([one.distance_m for one in own])
        gather = np.repeat(np.arange(len(own)), [len(one.traces) for one in own])
        traces = np.concatenate([one.traces for one in own])
        # A trace's own midpoint may lie half a bin from its gather's.
        middle = np.column_stack([at.source_x + at.receiver_x, at.source_y + at.receiver_y])[traces] / 2
        aside_m = (middle - np.array([(one.x, one.y) for one in own])[gather]) @ _heading(own) * gathers.unit_m
        midpoint_m = distance_m[gather] + np.where(np.abs(aside_m) < gathers.bin_m, aside_m, 0)
        along_m = midpoint_m + np.outer([-0.5, 0.5], at.offset_m[traces])
        about = gathers.items[max(numbers[0] - len(own), 0) : numbers[-1] + len(own)]
        known = np.array([(one.distance_m, -one.z_m) for one in about if one.line is own[0].line])
        known = known[np.isfinite(known[:, 1])] if np.isfinite(known[:, 1]).any() else np.zeros((1, 2))
        surface_m, ends_m = (np.interp(places_m, *known.T) for places_m in (distance_m, along_m))
        return cls(numbers, distance_m, surface_m, gather, np.array([along_m, ends_m]))

    @property
    def midpoint_m(self) -> np.ndarray:
        return self.ends_m[0].mean(axis=0)

    @property
    def offset_m(self) -> np.ndarray:
        return self.ends_m[0, 1] - self.ends_m[0, 0]


def _heading(own: Sequence[Gather]) -> np.ndarray:
    heading = np.array([own[-1].x - own[0].x, own[-1].y - own[0].y])
    return heading / (np.hypot(*heading) or np.inf)


def _in_line(own: Sequence[Gather]) -> bool:
    at = own[0].line.positions
    apart = np.column_stack([at.receiver_x - at.source_x, at.receiver_y - at.source_y])
    apart = apart[np.isfinite(apart).all(axis=1)]
    along = np.abs(apart @ _heading(own)).sum()
    return bool(along >= np.cos(np.radians(_MAX_SKEW_DEG)) * np.hypot(*apart.T).sum())


def find_profiles(gathers: Gathers) -> list[np.ndarray]:
    """The numbers of the gathers of each profile, in the order of distance."""
    found = []
    for _, group in groupby(range(len(gathers.items)), lambda number: gathers.items[number].line.name):
        numbers = np.array(list(group))
        own = [gathers.items[number] for number in numbers]
        distance_m = np.array([one.distance_m for one in own])
        spread_m = float(np.median([one.offset_m.max() for one in own]))
        for run in np.split(np.arange(len(own)), np.flatnonzero(np.diff(distance_m) > _MAX_GAP * spread_m) + 1):
            if np.ptp(distance_m[run]) >= _MIN_LENGTH * spread_m and _in_line([own[index] for index in run]):
                found.append(numbers[run])
    return found


def stretches(distance_m: np.ndarray, length_m: float, margin_m: float) -> list[tuple[slice, slice]]:
    """Cut rising distances into equal parts of at most this length.

    For each: the part with a margin on both sides, and where the part lies within that.
    """
    edges_m = np.linspace(distance_m[0], distance_m[-1], int(np.ptp(distance_m) / length_m) + 2)
    edges = np.append(distance_m.searchsorted(edges_m[:-1]), len(distance_m))
    starts, stops = distance_m.searchsorted([edges_m[:-1] - margin_m, edges_m[1:] + margin_m], "right")
    starts = np.minimum(starts, edges[:-1])
    return [
        (np.s_[start:stop], np.s_[first - start : last - start])
        for start, stop, first, last in zip(starts, stops, edges, edges[1:])
        if last > first
    ]
