"""Normal moveout and stacking."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates, uniform_filter1d

from ..horizons.events import Block
from ..support.running import Task, run_blocks, spans
from ..survey.model import STATED, Line, Positions
from ..survey.store import Survey
from ..survey.writer import write_survey
from .binning import Gather
from .coverage import velocities_on
from .direct_waves import clear_of_direct_waves
from .gathers import Gathers
from .velocities import Velocities

_GATHERS_AT_ONCE = 16
_PILOT_GATHERS = 12
#: A survey whose stack correlates with the first's below this has the opposite polarity.
#: Empirical: judgement.
_OPPOSITE_CORRELATION = -0.3


@dataclass(frozen=True)
class StackSettings:
    """Settings of `stack_surveys`.

    Parameters
    ----------
    stretch
        The maximum fraction by which moveout may lengthen a wavelet. Beyond it, samples are muted.
    bin_m
        The size of a midpoint bin, in m. None is the smallest that holds every offset.
    balance
        Whether several surveys are given equal strength before they are added.
    """

    stretch: float = 0.3
    bin_m: float | None = None
    balance: bool = True


def stack_gather(
    block: Block,
    offset_m: np.ndarray,
    t0_ns: np.ndarray,
    v_rms_m_ns: np.ndarray,
    stretch: float,
    ground_m_ns: float | None,
    period_ns: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the corrected traces, and where a clipped sample went into it.

    Mutes fade in, because a step in the fold would ring through every spectrum.
    """
    line = block.line
    offset_m = offset_m[:, None]
    time_ns = np.hypot(t0_ns, offset_m / v_rms_m_ns)
    sample = block.sample(time_ns)
    live = (np.gradient(time_ns, t0_ns, axis=1) * (1 + stretch) >= 1) & (t0_ns > 0) & (sample <= line.samples - 1)
    live &= clear_of_direct_waves(time_ns, offset_m, ground_m_ns, period_ns) & block.traces.any(axis=1)[:, None]
    fade = uniform_filter1d(live.astype(float), int(period_ns / (t0_ns[1] - t0_ns[0])) | 1, mode="nearest")
    weight = np.maximum(2 * fade - 1, 0) * live
    rows = np.broadcast_to(np.arange(len(offset_m))[:, None], sample.shape)
    moved = map_coordinates(block.traces, [rows, sample], order=3, mode="nearest")
    clipped = block.clipped[rows, np.clip(np.rint(sample).astype(int), 0, line.samples - 1)]
    return (weight * moved).sum(axis=0) / np.maximum(weight.sum(axis=0), 1), (clipped & (weight > 0.05)).any(axis=0)


def stacked_line(own: Sequence[Gather], samples: int, dt_ns: float, antenna_mhz: float | None) -> Line:
    """A line with a zero-offset trace at each of these gathers, which starts at time zero."""
    columns = {key: np.array([getattr(one, key) for one in own]) for key in ("x", "y", "distance_m")}
    at = Positions.of(len(own), offset_m=0.0, z_m=np.array([one.z_m for one in own]), **columns)
    return Line(own[0].line.name, samples, dt_ns, at, 0.0, STATED, antenna_mhz, own[0].line.polarisation)


def stack_surveys(
    surveys: Survey | Sequence[Survey],
    output: str | Path,
    velocities: Velocities | float,
    settings: StackSettings | None = None,
    task: Task | None = None,
) -> Survey:
    """Correct each gather for normal moveout, ``t^2 = t0^2 + x^2 / v^2``, and average it into one trace.

    Parameters
    ----------
    surveys
        Multi-offset gathers. With several surveys, such as other antennas on the same lines, the nearest gathers of the
        others are added to each of the first.
    output
        The GeoPackage to write.
    velocities
        Those of `analyse_velocities`, or one velocity in m/ns.
    settings
        The mute and the bins.
    task
        Takes progress and messages.

    Returns
    -------
    A zero-offset survey.
    """
    settings, task = settings or StackSettings(), task or Task()
    surveys = [surveys] if isinstance(surveys, Survey) else surveys
    picked = velocities_on(surveys[0], velocities, task)
    first = surveys[0]
    sorting, stacking = task.parts(1, 9)
    sets = [Gathers.of(survey, settings.bin_m, part, first) for survey, part in sorting.each(surveys)]
    main = sets[0]
    places_m = sets[0].places_m
    partners = [np.arange(len(places_m)), *(main.partners(other, other.reach_m) for other in sets[1:])]
    # A stack with an antenna missing has another spectrum, which would read as an anomaly.
    whole = np.flatnonzero((np.array(partners) >= 0).all(axis=0))
    if len(whole) < len(places_m):
        task.warn(f"{len(places_m) - len(whole)} gathers are left out, as not every survey reaches them.")
    every_line = {id(one.line): one.line for gathers in sets for one in gathers.items}.values()
    dt_ns = min(line.dt_ns for line in every_line)
    t0_ns = np.arange(int(min(line.end_ns for line in every_line) / dt_ns) + 1) * dt_ns
    index, weights = picked.weights(places_m)

    def stacks(number: int) -> tuple[np.ndarray, np.ndarray]:
        v_rms = picked.rms(index[number], weights[number], t0_ns)
        parts = []
        for gathers, partner in zip(sets, partners):
            one = gathers.items[partner[number]]
            ground_m_ns = gathers.ground_m_ns(one)
            parts.append(
                stack_gather(
                    gathers.read(one), one.offset_m, t0_ns, v_rms, settings.stretch, ground_m_ns, gathers.period_ns
                )
            )
        return np.array([trace for trace, _ in parts]), np.any([mask for _, mask in parts], axis=0)

    factors = np.ones(1)
    if len(sets) > 1:
        pilot = np.hstack([stacks(number)[0] * t0_ns for number in whole[:: max(len(whole) // _PILOT_GATHERS, 1)]])
        factors = _factors(pilot, settings.balance)
        task.log(f"The surveys are added with the factors {', '.join(f'{factor:.3g}' for factor in factors)}.")

    lines, jobs = [], []
    for name, group in groupby(whole, lambda number: main.items[number].line.name):
        numbers = list(group)
        own = [main.items[number] for number in numbers]
        lines.append(stacked_line(own, len(t0_ns), dt_ns, own[0].line.antenna_mhz if len(sets) == 1 else None))
        jobs += [(name, numbers[start:stop]) for start, stop in spans(len(numbers), _GATHERS_AT_ONCE)]

    def work(job: tuple[str, list[int]]) -> tuple[str, np.ndarray, np.ndarray]:
        parts = [stacks(number) for number in job[1]]
        return job[0], np.array([factors @ traces for traces, _ in parts]), np.array([mask for _, mask in parts])

    used = {"velocities": picked.name, "stretch": settings.stretch, "added": [one.name for one in surveys[1:]]}
    blocks = run_blocks(work, jobs, stacking)
    return write_survey(output, lines, blocks, crs=main.crs, step="stack", settings=used, task=task, parent=first)


def _factors(pilot: np.ndarray, balance: bool) -> np.ndarray:
    """A factor for each survey: -1 where its polarity opposes the first's, and scaled to its strength if `balance`."""
    size = np.linalg.norm(pilot, axis=1) + 1e-30
    sign = np.where(pilot @ pilot[0] < _OPPOSITE_CORRELATION * size * size[0], -1.0, 1.0)
    return sign * size[0] / size if balance else sign
