"""The shadow of an interval across a site, measured against ordinary ground and its own scatter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...estimators.shadow import ShadowFit, fit_shadow
from ...horizons.events import Times
from ...mapping.areas import Area, in_area
from ...mapping.neighbourhoods import Neighbourhoods, group_places, square_numbers
from ...support.errors import GprError
from ...support.running import Task, run_blocks, spans
from ...survey.model import Line
from ...survey.store import Survey
from .blocks import joined
from .departures import Departures, measure_departures
from .windows import Typical

#: The default averaging radius in bedded ground, in Fresnel radii. Bedding stays alike over about one.
BEDDING_RADII = 2.0
#: The standard deviation of a normal distribution over its median absolute deviation.
_SIGMA_PER_MAD = 1.4826
#: Ground is ordinary within this many standard deviations of the commonest value.
ORDINARY = 2.5
#: No window is taken to be steadier than this, in dB of level, or of tilt over the reference frequency.
_LEAST_SCATTER_DB = 0.1
#: Nor is it steadier than these shares of the typical window, in level and in tilt. A steady reflector can change
#: where the ground does not, and when it does, its level gives it away.
_STEADIEST = np.array([[1.0], [0.5]])
#: The background and the scatter are taken from at most this many places, and places are fitted this many at a time.
_SAMPLE = 4096
#: A place whose error is this many times the usual one has too few windows left.
_VAGUEST = 4.0
#: Places this many averaging radii apart share next to no traces.
_INDEPENDENT_RADII = 1.5


@dataclass(frozen=True)
class Anomaly:
    """A departure from ordinary ground at each patch, and its standard error, which includes the ground's scatter."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Shadow:
    """Results for each of `patches`; NaN where too few windows are left.

    `departure` (patches, 2, windows) is the level and tilt around each patch, less those of ordinary ground, which
    scatter by `scatter` (2, windows). `event_residual_db` (patches, 2) is the level of the top and of the base that
    the shadow does not explain. `independent` is the number of separate places in the background.
    """

    typical: Typical
    patches: Departures
    departure: np.ndarray
    scatter: np.ndarray
    event_residual_db: np.ndarray
    loss_db: Anomaly
    t_star_ns: Anomaly
    joint_db: Anomaly
    independent: int

    @property
    def score(self) -> np.ndarray:
        return self.joint_db.value / self.joint_db.error

    def at_traces(self, values: np.ndarray, lines: Sequence[Line]) -> np.ndarray:
        """One value a patch as one for each placed trace; NaN at a flagged one."""
        ends = np.searchsorted(self.patches.line, np.arange(1, len(lines)))
        parts = [
            np.interp(np.arange(count), position, own) if len(own) else np.full(count, np.nan)
            for count, position, own in zip(
                (line.positions.known.sum() for line in lines),
                np.split(self.patches.position, ends),
                np.split(values, ends),
            )
        ]
        return np.where(self.patches.flag == 0, np.concatenate(parts), np.nan)


def measure_shadow(
    survey: Survey,
    lines: Sequence[Line],
    times: tuple[Times, Times],
    typical: Typical,
    radius_m: float,
    background: Area | None,
    task: Task,
) -> Shadow:
    """`times` are the top and the base. With no `background`, ordinary ground is the commonest kind."""
    patches = measure_departures(survey, lines, *times, typical, radius_m, task.part(0, 0.7))
    if not len(patches.count):
        raise GprError(f"{survey.path}: every trace is blank or clipped in the interval. Choose other times.")
    departure, weights = _average(patches, radius_m, task.part(0.7, 0.85))
    # The windows on one reflector are one witness, and a poor one: a strong reflector is what changes most.
    weights /= typical.repeats**2

    def fit(rows: np.ndarray | slice, scatter: np.ndarray) -> ShadowFit:
        model = typical.share, typical.centroid_mhz, typical.reference_mhz
        return fit_shadow(departure[rows], scatter, weights[rows], *model)

    sample = ordinary = _some(np.arange(len(departure)))
    if background is not None:
        ordinary = _some(np.flatnonzero(in_area(background, *(patches.places_m / survey.metres_per_unit).T)))
        if not len(ordinary):
            raise GprError(f"{survey.path}: the background covers no measured trace. Draw it over the survey's lines.")
    departure -= np.median(departure[ordinary], axis=0)
    scatter = _scatter(fit(sample, _scatter(departure[sample], typical)).residual, typical)
    if background is None:
        ordinary = sample[_commonest(fit(sample, scatter).joint_db)]
        departure -= np.median(departure[ordinary], axis=0)

    def fit_span(span: tuple[int, int]) -> ShadowFit:
        found = fit(slice(*span), scatter)
        return replace(found, residual=found.residual[:, 0, typical.events])

    found = joined(list(run_blocks(fit_span, spans(len(departure), _SAMPLE), task.part(0.85, 1))))
    vague = found.joint_variance > _VAGUEST**2 * np.median(found.joint_variance)
    places_m = patches.places_m[ordinary]
    independent = int(square_numbers(places_m - places_m.min(axis=0), _INDEPENDENT_RADII * radius_m).max()) + 1

    def calibrated(value: np.ndarray, variance: np.ndarray) -> Anomaly:
        return _calibrate(np.where(vague, np.nan, value), np.where(vague, np.nan, variance), ordinary, independent)

    return Shadow(
        typical=typical,
        patches=patches,
        departure=departure,
        scatter=scatter,
        event_residual_db=found.residual,
        loss_db=calibrated(found.loss_db, found.loss_variance),
        t_star_ns=calibrated(found.t_star_ns, found.t_star_variance),
        joint_db=calibrated(found.joint_db, found.joint_variance),
        independent=independent,
    )


def _some(index: np.ndarray) -> np.ndarray:
    return index[:: len(index) // _SAMPLE + 1]


def _scatter(values: np.ndarray, typical: Typical) -> np.ndarray:
    """The spread over places of each window's level and tilt."""
    spread, least = robust_spread(values), _LEAST_SCATTER_DB / np.array([[1], [typical.reference_mhz]])
    return np.maximum(spread, np.maximum(np.median(spread, axis=1, keepdims=True) * _STEADIEST, least))


def _average(patches: Departures, radius_m: float, task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The mean departure around each patch, and its weight, which is less where fewer traces are in reach.

    Decibels are averaged, not power, so that a cobble's bright diffraction cannot speak for its neighbours.
    """
    squares_m, square = group_places(patches.places_m, radius_m / 3)
    count = np.bincount(square, patches.count)
    share = (patches.count / count[square]).astype(np.float32)
    to_squares = sparse.csr_matrix((share, (square, np.arange(len(square)))))
    weighted = np.stack([patches.weights * patches.departure, patches.weights], axis=1)
    sums = to_squares @ weighted.reshape(len(square), -1)
    around = Neighbourhoods(squares_m, count, radius_m, patches.places_m)
    departure, weights, traces = np.empty_like(patches.departure), np.empty_like(patches.weights), np.empty(len(square))

    def piece(span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        row, member, weight, _ = around.pairs(*span)
        mean = sparse.csr_matrix((weight.astype(np.float32), (row, member)), shape=(span[1] - span[0], len(sums)))
        return (mean @ sums).reshape(mean.shape[0], 2, 2, -1), 1 / np.bincount(row, weight**2 / count[member])

    for span, (means, in_reach) in zip(around.pieces, run_blocks(piece, around.pieces, task)):
        rows = slice(*span)
        departure[rows], weights[rows], traces[rows] = means[:, 0] / (means[:, 1] + 1e-30), means[:, 1], in_reach
    weights *= np.minimum(traces / np.median(traces), 1)[:, None, None]
    return departure, weights


def robust_spread(values: np.ndarray) -> np.ndarray:
    """A standard deviation along the first axis that a minority of anomalous places does not change."""
    return _SIGMA_PER_MAD * np.median(np.abs(values - np.median(values, axis=0)), axis=0)


def _commonest(values: np.ndarray) -> np.ndarray:
    """A mask of the values that belong with the majority. It starts from the half that lie closest together."""
    ordered, half = np.sort(values), len(values) // 2
    low = (ordered[half:] - ordered[: len(values) - half]).argmin()
    centre, spread = ordered[low + half // 2], _SIGMA_PER_MAD * (ordered[low + half] - ordered[low]) / 2
    for _ in range(5):
        ordinary = np.abs(values - centre) <= ORDINARY * spread
        centre, spread = np.median(values[ordinary]), robust_spread(values[ordinary])
    return ordinary


def _calibrate(value: np.ndarray, variance: np.ndarray, ordinary: np.ndarray, independent: int) -> Anomaly:
    """Centre `value` on ordinary ground, and scale its error up to the scatter that it has there.

    The fit's own error is the least that is given, because a small background may be steady by chance.
    """
    ordinary = ordinary[np.isfinite(value[ordinary])]
    if not len(ordinary):
        return Anomaly(np.full(len(value), np.nan), variance)
    value, error = value - np.median(value[ordinary]), np.sqrt(variance)
    excess = max(float(robust_spread(value[ordinary] / error[ordinary])), 1.0)
    return Anomaly(value, error * excess * np.sqrt(1 + 1 / independent))
