"""The shadow of an interval across a site, measured against ordinary ground and its own scatter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...estimators.shadow import ShadowFit, fit_shadow
from ...horizons.events import Times
from ...mapping.neighbourhoods import Neighbourhoods, group_places, square_numbers
from ...support.errors import GprError
from ...support.running import Task, run_blocks, spans
from ...survey.model import Line
from ...survey.store import Survey
from .departures import Departures, measure_departures
from .settings import Area
from .windows import Typical

#: The standard deviation of a normal distribution over its median absolute deviation.
_SIGMA_PER_MAD = 1.4826
#: Ground is ordinary within this many standard deviations of the commonest value.
_ORDINARY = 2.5
#: No window is taken to be steadier than this, in dB of level, or of tilt over the reference frequency.
_LEAST_SCATTER_DB = 0.1
#: The background and the scatter are taken from at most this many places, and places are fitted this many at a time.
_SAMPLE = 4096
#: A place whose error is this many times the usual one has too few windows left.
_VAGUEST = 4.0


@dataclass(frozen=True)
class Anomaly:
    """A departure from ordinary ground at each patch, and its standard error, which includes the ground's scatter."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Shadow:
    """Results for each of `patches`; NaN where too few windows are left.

    `departure` (patches, 2, windows) is the level and tilt around each patch, less those of ordinary ground, which
    scatter by `scatter` (2, windows). `independent` is the number of separate places that the background rests on.
    """

    typical: Typical
    radius_m: float
    patches: Departures
    departure: np.ndarray
    scatter: np.ndarray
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
    weights /= typical.repeats

    def fit(rows: np.ndarray | slice, scatter: np.ndarray) -> ShadowFit:
        arguments = typical.share, typical.centroid_mhz, typical.reference_mhz
        return fit_shadow(departure[rows], scatter, weights[rows], *arguments)

    candidates = np.arange(len(departure))
    if background is not None:
        candidates = np.flatnonzero(background(*(patches.places_m / survey.metres_per_unit).T))
        if not len(candidates):
            raise GprError(f"{survey.path}: the background covers no measured trace. Draw it over the survey's lines.")
    sample = ordinary = candidates[:: -(-len(candidates) // _SAMPLE)]
    everywhere = np.s_[:: -(-len(departure) // _SAMPLE)]
    least = _LEAST_SCATTER_DB / np.array([[1], [typical.reference_mhz]])
    scatter = np.broadcast_to(
        np.maximum(np.median(_spread(departure[everywhere]), axis=1, keepdims=True), least), departure.shape[1:]
    )
    departure -= np.median(departure[sample], axis=0)
    # A steady reflector can change where the ground does not, so no window is trusted more than the typical one.
    scatter = _spread(fit(everywhere, scatter).residual)
    scatter = np.maximum(scatter, np.maximum(np.median(scatter, axis=1, keepdims=True), least))
    if background is None:
        ordinary = sample[_commonest(fit(sample, scatter).joint_db)]
        departure -= np.median(departure[ordinary], axis=0)

    def fit_span(span: tuple[int, int]) -> np.ndarray:
        one = fit(slice(*span), scatter)
        return np.array(
            [[one.loss_db, one.loss_variance], [one.t_star_ns, one.t_star_variance], [one.joint_db, one.joint_variance]]
        )

    found = np.concatenate(list(run_blocks(fit_span, spans(len(departure), _SAMPLE), task.part(0.85, 1))), axis=-1)
    variance = found[-1, 1]
    found[..., variance > _VAGUEST**2 * np.median(variance)] = np.nan
    places_m = patches.places_m[ordinary]
    independent = int(square_numbers(places_m - places_m.min(axis=0), 1.5 * radius_m).max()) + 1
    loss_db, t_star_ns, joint_db = (_calibrate(*one, ordinary, independent) for one in found)
    return Shadow(typical, radius_m, patches, departure, scatter, loss_db, t_star_ns, joint_db, independent)


def _average(patches: Departures, radius_m: float, task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The mean departure around each patch, and its weight, which is less where fewer traces are in reach.

    Decibels are averaged, not power, so that a cobble's bright diffraction cannot speak for its neighbours.
    """
    squares_m, square = group_places(patches.places_m, radius_m / 3)
    count = np.bincount(square, patches.count)
    share = (patches.count / count[square]).astype(np.float32)
    to_squares = sparse.csr_matrix((share, (square, np.arange(len(square)))))
    level, tilt = (to_squares @ (patches.weights * values) for values in patches.departure.transpose(1, 0, 2))
    sums = np.hstack([level, tilt, to_squares @ patches.weights])
    around = Neighbourhoods(squares_m, count, radius_m, patches.places_m)
    departure, weights, traces = np.empty_like(patches.departure), np.empty_like(patches.weights), np.empty(len(square))

    def piece(span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        row, member, weight, _ = around.pairs(*span)
        mean = sparse.csr_matrix((weight.astype(np.float32), (row, member)), shape=(span[1] - span[0], len(sums)))
        return (mean @ sums).reshape(mean.shape[0], 3, -1), 1 / np.bincount(row, weight**2 / count[member])

    for span, (means, in_reach) in zip(around.pieces, run_blocks(piece, around.pieces, task)):
        rows = slice(*span)
        departure[rows], weights[rows], traces[rows] = means[:, :2] / (means[:, 2:] + 1e-30), means[:, 2], in_reach
    weights *= np.minimum(traces / np.median(traces), 1)[:, None]
    return departure, weights


def _spread(values: np.ndarray) -> np.ndarray:
    """A standard deviation along the first axis that a minority of anomalous places does not change."""
    return _SIGMA_PER_MAD * np.median(np.abs(values - np.median(values, axis=0)), axis=0)


def _commonest(values: np.ndarray) -> np.ndarray:
    """A mask of the values that belong with the majority. It starts from the half that lie closest together."""
    ordered, half = np.sort(values), len(values) // 2
    low = (ordered[half:] - ordered[: len(values) - half]).argmin()
    centre, spread = ordered[low + half // 2], _SIGMA_PER_MAD * (ordered[low + half] - ordered[low]) / 2
    for _ in range(5):
        ordinary = np.abs(values - centre) <= _ORDINARY * spread
        centre, spread = np.median(values[ordinary]), _spread(values[ordinary])
    return ordinary


def _calibrate(value: np.ndarray, variance: np.ndarray, ordinary: np.ndarray, independent: int) -> Anomaly:
    """Centre `value` on ordinary ground, and scale its error up to the scatter that it has there.

    The fit's own error is the least that is given, because a small background may be steady by chance.
    """
    ordinary = ordinary[np.isfinite(value[ordinary])]
    if not len(ordinary):
        return Anomaly(np.full(len(value), np.nan), variance)
    value, error = value - np.median(value[ordinary]), np.sqrt(variance)
    excess = max(float(_spread(value[ordinary] / error[ordinary])), 1.0)
    return Anomaly(value, error * excess * np.sqrt(1 + 1 / independent))
