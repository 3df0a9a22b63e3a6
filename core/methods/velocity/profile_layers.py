"""Reflection tomography of every profile of a survey, in stretches that bound its time and memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Callable

import numpy as np

from ...gathers.binning import Gather
from ...gathers.gathers import Gathers
from ...gathers.profiles import Profile, find_profiles, stretches
from ...physics.antenna_kinds import AntennaKind
from ...support.running import Task, run_blocks, while_wanted
from .line_tomography import LineFit, LineModel, node_step_m
from .picking import Pick, is_possible, layers_of

#: A stretch has at most this many nodes and traces, but is at least this many spreads long.
_MAX_NODES, _MAX_TRACES, _MIN_SPREADS = 100, 8000, 3
#: The first velocities of a stretch are the median of this many gathers, each measured by itself. At most so many
#: are tried.
#: Empirical: judgement.
_SEEDS, _MAX_TRIALS = 9, 34
#: Those with few traces are joined by their neighbours', up to about this many.
#: Empirical: judgement.
_SEED_TRACES = 24
#: With fewer than this many, the horizons are not taken to be reflections.
#: Empirical: judgement.
_MIN_SEEDS = 3
#: The ground's velocity in m/ns, for the length of stretches where no ground wave gives it.
_USUAL_M_NS = 0.1


@dataclass(frozen=True)
class Measured:
    """What one gather adds to a `VelocityMap`."""

    picks: list[Pick]
    errors: dict[str, float]
    moveout_ns: np.ndarray


@dataclass(frozen=True)
class Stretch:
    """A model, and which of its gathers are `kept`. The others are a margin, which a neighbouring stretch gives.

    There is no model if too few gathers show the reflections.
    """

    profile: Profile
    model: LineModel | None
    kept: slice

    def at_gathers(self, least_semblance: float) -> dict[int, Measured]:
        """By the gathers' numbers. The layers of each become picks of vertical time and RMS velocity."""
        model, profile = self.model, self.profile
        if model is None:
            return {
                int(number): Measured([], {"scatter": np.nan}, np.zeros(0)) for number in profile.numbers[self.kept]
            }
        layer_ns = 2 * np.diff(model.depth_m, axis=0, prepend=0) / model.velocity_m_ns
        seen = ((layer_ns > 0) & (model.semblance > least_semblance)).all(axis=0)
        t0_ns = np.where(seen, layer_ns, np.nan).cumsum(axis=0)
        v_rms = np.sqrt((model.velocity_m_ns**2 * layer_ns).cumsum(axis=0) / t0_ns)
        v_rms_se = v_rms * model.depth_se_m / np.where(seen, model.depth_m, np.nan)
        measured = {}
        for index in range(len(seen))[self.kept]:
            rows = zip(*(one[:, index].tolist() for one in (t0_ns, v_rms, model.semblance, v_rms_se)))
            picks = [Pick(time_ns, velocity, semblance, 0.0, 0.0, se) for time_ns, velocity, semblance, se in rows]
            measured[int(profile.numbers[index])] = Measured(
                picks if seen[index] and is_possible(picks) else [],
                {cause: float(error[index]) for cause, error in model.errors.items()},
                model.time_ns[:, profile.gather == index],
            )
        return measured


def fit_profiles(
    gathers: Gathers,
    times_ns: np.ndarray,
    pick: Callable[[Gather, np.ndarray], list[Pick]],
    kind: AntennaKind,
    task: Task,
) -> Iterator[Stretch]:
    """`times_ns` is (gathers, horizons), NaN at an unusable gather. `pick` measures a gather near times."""
    jobs = []
    for numbers in find_profiles(gathers):
        own = [gathers.items[number] for number in numbers]
        distance_m = np.array([one.distance_m for one in own])
        spread_m = max(float(one.offset_m.max()) for one in own)
        step_m = node_step_m(gathers.ground_m_ns(own[0]) or _USUAL_M_NS, gathers.period_ns, distance_m, spread_m)
        dense_m = np.ptp(distance_m) * _MAX_TRACES / sum(len(one.traces) for one in own)
        length_m = max(min(_MAX_NODES * step_m, dense_m), _MIN_SPREADS * spread_m)
        jobs += [(numbers[whole], kept) for whole, kept in stretches(distance_m, length_m, spread_m)]

    def fit(job: tuple[np.ndarray, slice]) -> Stretch:
        numbers, kept = job
        usable = numbers[np.isfinite(times_ns[numbers]).all(axis=1)]
        # Steps of the golden ratio spread the trials evenly, wherever they stop.
        order = ((0.5 + np.arange(_MAX_TRIALS) * (np.sqrt(5) - 1) / 2) % 1 * len(usable)).astype(int)
        tried = usable[list(dict.fromkeys(order))] if len(usable) else usable
        found = (pick(_supergather(gathers, numbers, number), times_ns[number]) for number in while_wanted(tried))
        seeds = list(islice(filter(None, found), _SEEDS))
        profile = Profile.of(gathers, numbers)
        if len(seeds) < _MIN_SEEDS:
            return Stretch(profile, None, kept)
        velocity_m_ns = np.median([layers_of(picks).velocity_m_ns for picks in seeds], axis=0)
        return Stretch(profile, LineFit(gathers, profile, times_ns[numbers].T, velocity_m_ns).solve(kind), kept)

    return run_blocks(fit, jobs, task)


def _supergather(gathers: Gathers, numbers: np.ndarray, middle: int) -> Gather:
    """A gather of a profile, with the traces of as many neighbours as a velocity scan needs."""
    one = gathers.items[middle]
    near = numbers[np.abs(numbers - middle) <= _SEED_TRACES // len(one.traces) // 2]
    traces = np.concatenate([gathers.items[number].traces for number in near])
    return replace(one, traces=traces[np.argsort(one.line.positions.offset_m[traces], kind="stable")])
