"""Surface-consistent amplitudes: what the ground under an antenna does to every trace that it sends or receives.

For a trace whose antennas stand at ``s`` and ``r``, at the angle of incidence ``u``:

    ln(A / mean background) = beta (g(s) + g(r)) + c(s) + c'(r) + p(u)

``g`` is the logarithm of the direct waves' strength at the shortest offset, over the background's. It follows broad
changes of the topsoil. ``c`` and ``c'`` are changes from one placing of each antenna to the next. ``p`` is each
gather's own polynomial, which stands for the reflector. So only what differs within gathers is put down to the surface.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...gathers.gathers import Gathers
from ...support.running import Task
from .amplitudes import Amplitudes
from .curves import Curve

#: Direct waves are compared at offsets that differ by less than this fraction.
#: Empirical: judgement.
_SAME_OFFSET = 0.05
#: A change of gain alone has this ``beta``, as the direct waves too pass through two antennas.
_MAX_BETA = 0.5
#: ``beta`` is shrunk towards 0, and is 0 within this many standard errors.
_SIGNIFICANT = 3.0
#: What topsoil does beyond ``beta`` changes with the angle, and stays as an error of this times ``g(s) + g(r)``.
#: Empirical: wet topsoil in three full-wave sites, where it is 0.04 to 0.2.
TOPSOIL_ERROR = 0.1
#: The terms of ``p`` when ``c`` is fitted: a level, a slope and a bend. For ``beta`` it is a level.
_TERMS = 3
#: Broad changes of ``c`` are hardly seen beside ``p``, so they are damped by at least this.
#: Empirical: judgement.
_MIN_DAMPING = 0.05
#: ``c`` is used only if it explains this fraction of the scatter. Less may be a bed's own curve, which ``p`` misses.
#: Empirical: judgement.
_MIN_EXPLAINED = 0.25


@dataclass(frozen=True)
class _Traces:
    """Of one gather: where the antennas stood (traces, 2), and the logarithms of the ratios with their weights."""

    ends_m: np.ndarray
    angle_deg: np.ndarray
    log_ratio: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, ends_m: np.ndarray, curve: Curve, angle_deg: np.ndarray, mean: np.ndarray) -> _Traces:
        ratio = np.maximum(curve.amplitude / np.interp(curve.angle_deg, angle_deg, mean), 1e-6)
        covered = (curve.angle_deg > angle_deg[0] - 1) & (curve.angle_deg < angle_deg[-1] + 1)
        # The same noise does more to the logarithm of a dimmer reflection.
        return cls(ends_m, curve.angle_deg, np.log(ratio), min(np.median(ratio), 1) * covered)

    def beyond_level(self, values: np.ndarray) -> np.ndarray:
        """Weighed, and less their mean."""
        return self.weight * (values - self.weight**2 @ values / (self.weight @ self.weight + 1e-30))

    def beyond_curve(self) -> np.ndarray:
        """The matrix that weighs values, and takes away their polynomial in the angle."""
        shapes = np.linalg.qr(np.vander(self.angle_deg, _TERMS) * self.weight[:, None])[0]
        return (np.eye(len(shapes)) - shapes @ shapes.T) * self.weight


def without_coupling(
    amplitudes: Amplitudes, background: np.ndarray, angle_deg: np.ndarray, mean: np.ndarray, task: Task
) -> Amplitudes:
    """Divide by the surface's terms, and note each curve's `topsoil`. The background's mean is given at `angle_deg`."""
    gathers, curves = amplitudes.gathers, list(amplitudes.curves)
    good = np.flatnonzero(amplitudes.flag == 0)
    lines = [list(group) for _, group in groupby(good, lambda number: gathers.items[number].line.name)]
    direct = _direct_waves(amplitudes, background)
    traces, topsoil = {}, {}
    for numbers in lines:
        known = [number for number in numbers if np.isfinite(direct[number])]
        along_m = [gathers.items[number].distance_m for number in known]
        for number in numbers:
            task.step(0.0)
            ends_m = _ends_m(gathers, numbers, number, curves[number])
            traces[number] = _Traces.of(ends_m, curves[number], angle_deg, mean)
            topsoil[number] = (np.interp(ends_m, along_m, direct[known]) if known else 0 * ends_m).sum(axis=1)
    beta = _beta(list(traces.values()), list(topsoil.values()))
    for numbers, _ in task.each(lines):
        own = [replace(traces[n], log_ratio=traces[n].log_ratio - beta * topsoil[n]) for n in numbers]
        for number, placings in zip(numbers, _placings(own, gathers.bin_m / 2)):
            amplitude = curves[number].amplitude / np.exp(beta * topsoil[number] + placings)
            strongest = topsoil[number][np.abs(topsoil[number]).argmax()]
            curves[number] = replace(curves[number], amplitude=amplitude, topsoil=float(strongest))
    return replace(amplitudes, curves=curves)


def _direct_waves(amplitudes: Amplitudes, background: np.ndarray) -> np.ndarray:
    """``g`` at each gather; NaN where it has no direct waves at the background's shortest offset."""
    strength = np.log([curve.direct for curve in amplitudes.curves])
    shortest_m = np.array([gather.offset_m[0] for gather in amplitudes.gathers.items])
    usual_m = np.median(shortest_m[background])
    strength[np.abs(shortest_m - usual_m) > _SAME_OFFSET * usual_m] = np.nan
    clean = strength[background & np.isfinite(strength)]
    return strength - (np.median(clean) if 2 * len(clean) > background.sum() else np.nan)


def _ends_m(gathers: Gathers, line: list[int], number: int, curve: Curve) -> np.ndarray:
    """Distances along the line of the antenna behind and the one ahead, for each trace of a curve."""
    gather, first, last = (gathers.items[one] for one in (number, line[0], line[-1]))
    heading = np.array([last.x - first.x, last.y - first.y])
    aside = np.nan_to_num(gather.line.positions.places(gather.traces[curve.traces]) - (gather.x, gather.y))
    middle_m = gather.distance_m + aside @ heading / (np.hypot(*heading) or 1) * gathers.unit_m
    return middle_m[:, None] + gather.offset_m[curve.traces, None] * [-0.5, 0.5]


def _beta(traces: Sequence[_Traces], topsoil: Sequence[np.ndarray]) -> float:
    """By least squares, with an error from how far the gathers disagree."""
    within = [(one.beyond_level(own), one.beyond_level(one.log_ratio)) for one, own in zip(traces, topsoil)]
    squares, products = np.array([(surface @ surface, surface @ ratio) for surface, ratio in within]).T
    if not (products.sum() > 0 and squares.sum() > 1e-6):
        return 0.0
    beta = products.sum() / squares.sum()
    error = np.linalg.norm(products - beta * squares) / squares.sum()
    return float(np.clip(beta - (_SIGNIFICANT * error) ** 2 / beta, 0, _MAX_BETA))


def _placings(traces: Sequence[_Traces], step_m: float) -> list[np.ndarray]:
    """``c(s) + c'(r)`` for each gather of a line, by damped least squares.

    The damping is the variance of the noise over that of ``c``, both by the method of moments. That of ``c`` comes from
    how alike the traces of different gathers are where they share a place.
    """
    ends_m = np.vstack([one.ends_m for one in traces])
    places = np.unique(2 * np.rint((ends_m - ends_m.min()) / step_m) + (0, 1), return_inverse=True)[1].ravel()
    design = sparse.csr_matrix((np.ones(len(places)), (np.arange(len(places)) // 2, places)))
    blocks = [one.beyond_curve() for one in traces]
    beyond = sparse.block_diag([sparse.coo_matrix(block) for block in blocks], "csr")
    data, seen = beyond @ np.concatenate([one.log_ratio for one in traces]), beyond @ design
    normal, right = seen.T @ seen, seen.T @ data
    product, expected = right @ right, normal.power(2).sum()
    ends = np.cumsum([len(one.weight) for one in traces])[:-1]
    for block, own, stood in zip(blocks, np.split(data, ends), np.split(places.reshape(-1, 2), ends)):
        alone = block @ (stood[..., None] == np.unique(stood)).sum(axis=1)
        product, expected = product - ((own @ alone) ** 2).sum(), expected - ((alone.T @ alone) ** 2).sum()
    variance = product / (expected + 1)
    explained = variance * normal.diagonal().sum()
    found = np.zeros(len(ends_m))
    if explained > _MIN_EXPLAINED * (data @ data):
        noise = (data @ data - explained) / sum(max(np.count_nonzero(one.weight) - _TERMS, 1) for one in traces)
        damping = max(noise / variance, _MIN_DAMPING) * sparse.identity(design.shape[1])
        found = design @ spsolve((normal + damping).tocsc(), right)
    return np.split(found, ends)
