"""The reflectors that bound the layers of a survey, with the same numbers under every gather."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import cKDTree

from ...gathers.direct_waves import SLOWEST_M_NS
from ...gathers.gathers import Gathers
from ...gathers.velocities import Velocities
from ...horizons.horizon import Horizon
from ...physics.materials import LIGHT_M_NS
from ...support.errors import GprError
from ...support.running import Task

#: Picks at one place are of one reflector if they lie within this many periods.
#: Empirical: judgement.
_SAME_PERIODS = 0.5
#: From place to place a reflector may dip this steeply, as a slope.
#: Empirical: judgement.
_MAX_DIP = 0.2
#: A reflector bounds layers if it runs unbroken to this fraction of the places. Beds come and go.
#: Empirical: full-wave gathers over bedded ground.
_MIN_PRESENCE = 0.6
_NEIGHBOURS = 8


@dataclass(frozen=True)
class Reflectors:
    """Times and RMS velocities, of shape (gathers, reflectors), from the top down. NaN where a gather lacks one."""

    t0_ns: np.ndarray
    v_rms_m_ns: np.ndarray

    def function(self, gather: int) -> np.ndarray:
        """The times and the velocities of the reflectors that a gather has."""
        return np.array([self.t0_ns[gather], self.v_rms_m_ns[gather]])[:, np.isfinite(self.t0_ns[gather])]

    def base_pick(self, gather: int, layer: int) -> int | None:
        """The number in `function` of the base of a layer, from 2; None unless its top and its base are both there."""
        known = np.isfinite(self.t0_ns[gather])
        return int(known[: layer - 1].sum()) if known[layer - 2 : layer].sum() == 2 else None


def between_horizons(
    gathers: Gathers, velocities: Velocities, top: Horizon | float, base: Horizon | float, task: Task
) -> Reflectors:
    """Two horizons, with the velocities down to them."""
    t0_ns = np.column_stack([gathers.times_of(one, task) for one in (top, base)])
    apart_ns = t0_ns[:, 1] - t0_ns[:, 0]
    if not np.isfinite(apart_ns).any():
        raise GprError(f"{gathers.survey.path}: no gather has both a top and a base. Track them over the same ground.")
    if not np.nanmedian(apart_ns) > 0:
        raise GprError(f"{gathers.survey.path}: the base is above the top, or on it. Swap them.")
    t0_ns[~(apart_ns > 0)] = np.nan
    known = np.isfinite(t0_ns[:, 0])
    v_rms_m_ns = np.full(t0_ns.shape, np.nan)
    v_rms_m_ns[known] = velocities.rms_m_ns(gathers.places_m[known], t0_ns[known])
    # A blend of possible functions need not be possible.
    sums = t0_ns * v_rms_m_ns**2
    square = np.clip((sums[:, 1] - sums[:, 0]) / np.diff(t0_ns)[:, 0], (SLOWEST_M_NS / 3) ** 2, LIGHT_M_NS**2)
    v_rms_m_ns[:, 1] = np.sqrt((sums[:, 0] + square * np.diff(t0_ns)[:, 0]) / t0_ns[:, 1])
    return Reflectors(t0_ns, v_rms_m_ns)


def common_picks(gathers: Gathers, velocities: Velocities, task: Task) -> Reflectors:
    """The picks that can be followed from place to place over most of the survey. The others bound no layer."""
    used, nearest = np.unique(cKDTree(velocities.places_m).query(gathers.places_m)[1], return_inverse=True)
    functions = [velocities.functions[number] for number in used]
    picks = np.full((2, len(functions), max(one.shape[1] for one in functions)), np.nan)
    for row, function in enumerate(functions):
        picks[:, row, : function.shape[1]] = function
    tree, tolerance_ns = _spanning_tree(velocities.places_m[used]), _SAME_PERIODS * gathers.period_ns
    free_ns, found = picks[0].copy(), []
    while np.isfinite(free_ns).sum() >= _MIN_PRESENCE * len(functions):
        column, unbroken = _follow(free_ns, picks[1], tree, tolerance_ns)
        rows = np.flatnonzero(column >= 0)
        free_ns[rows, column[rows]] = np.nan
        if unbroken >= _MIN_PRESENCE * len(functions):
            found.append(np.where(column >= 0, picks[:, np.arange(len(column)), column], np.nan))
    found.sort(key=lambda one: np.nanmedian(one[0]))
    t0_ns, v_rms_m_ns = np.transpose(found, (1, 2, 0)) if found else np.empty((2, len(functions), 0))
    # Where two reflectors have been followed across each other, one of them is wrong.
    crossed = (t0_ns[:, 1:] <= np.fmax.accumulate(t0_ns, axis=1)[:, :-1]).any(axis=1)
    t0_ns[crossed] = np.nan
    if left := np.isfinite(picks[0]).sum() - np.isfinite(t0_ns).sum():
        task.log(f"{left} of {np.isfinite(picks[0]).sum()} picks lie on no reflector that most gathers share.")
    return Reflectors(t0_ns[nearest], v_rms_m_ns[nearest])


def _spanning_tree(places_m: np.ndarray) -> sparse.csr_matrix:
    """The shortest links that join all places, with their lengths. A chain through them all joins distant lines."""
    count = len(places_m)
    near = cKDTree(places_m).query(places_m, list(range(1, min(_NEIGHBOURS, count) + 1)))[1]
    links = np.column_stack([near, np.minimum(np.arange(count) + 1, count - 1)])
    rows, columns = np.unique([np.repeat(np.arange(count), links.shape[1]), links.ravel()], axis=1)
    length_m = np.hypot(*(places_m[rows] - places_m[columns]).T) + 1e-6
    tree = minimum_spanning_tree(sparse.csr_matrix((length_m, (rows, columns)), (count, count)))
    return (tree + tree.T).tocsr()


def _follow(
    free_ns: np.ndarray, v_rms_m_ns: np.ndarray, tree: sparse.csr_matrix, tolerance_ns: float
) -> tuple[np.ndarray, int]:
    """The reflector through the pick whose time is the commonest.

    Returns its column at each place, or -1, and the number of places at which it carries on from the one before.
    """
    rows, columns = np.nonzero(np.isfinite(free_ns))
    times_ns = free_ns[rows, columns]
    ordered = np.sort(times_ns)
    crowd = ordered.searchsorted(times_ns + tolerance_ns) - ordered.searchsorted(times_ns - tolerance_ns)
    seed = np.lexsort((times_ns, -crowd))[0]
    order, parent = breadth_first_order(tree, rows[seed], directed=False)
    step_m = np.asarray(tree[order, np.maximum(parent[order], 0)]).ravel()
    gate_ns = tolerance_ns + 2 * _MAX_DIP * step_m / v_rms_m_ns[rows[seed], columns[seed]]
    column, expected_ns = np.full(len(free_ns), -1), np.full(len(free_ns), times_ns[seed])
    column[rows[seed]] = columns[seed]
    candidates_ns = np.nan_to_num(free_ns, nan=np.inf)
    for place, gate in zip(order[1:], gate_ns[1:]):
        expected_ns[place] = expected_ns[parent[place]]
        # A reflector that is lost, as in a channel, is sought again at its usual time.
        for near_ns in (expected_ns[place], times_ns[seed]):
            away_ns = np.abs(candidates_ns[place] - near_ns)
            if away_ns.min() <= gate:
                column[place] = away_ns.argmin()
                expected_ns[place] = free_ns[place, column[place]]
                break
    found = np.where(column >= 0, expected_ns, np.nan)
    jump_ns = np.abs(found[order[1:]] - found[parent[order[1:]]])
    return column, 1 + int((jump_ns <= gate_ns[1:] - tolerance_ns / 2).sum())
