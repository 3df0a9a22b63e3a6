"""Patches: a few neighbouring traces with their spectra averaged, the unit that D is solved for.

A patch is at most a quarter of the averaging radius long, so it costs no resolution, and it keeps the work
and memory of a dense survey small.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import convolve1d

from ...horizons.events import Block, Event, Times, measure_event, spacing_flag
from ...support.flags import first_flag
from ...support.running import Task, run_blocks, spans
from ...survey.model import Line
from ...survey.store import BLOCK_TRACES, Survey
from .plan import Plan

#: Columns of an event's row after its noise-free power: its instantaneous frequency, its time, the sum of
#: its noise, and the logarithm of the level that power and noise were divided by.
INSTANTANEOUS, TIME, NOISE, LEVEL = -4, -3, -2, -1
#: In clutter a patch counts by its power against that of this many along the line, up to `_BRIGHTEST` times it.
_LEVEL_PATCHES, _BRIGHTEST = 25, 4.0


@dataclass(frozen=True)
class Patches:
    """`top` and `base` have a row a patch: power scaled to about 1 in the band, then the four columns above.

    `of_trace`, `flag` and the two times have a value for each placed trace; `of_trace` is -1 for a flagged one.
    """

    top: np.ndarray
    base: np.ndarray
    places_m: np.ndarray
    count: np.ndarray
    line: np.ndarray
    slot: np.ndarray
    of_trace: np.ndarray
    flag: np.ndarray
    top_ns: np.ndarray
    base_ns: np.ndarray

    def at_traces(self, values: np.ndarray) -> np.ndarray:
        """One value a patch as one a trace, running smoothly from each patch to the next along a line."""
        result = np.full(len(self.of_trace), np.nan)
        trace = np.flatnonzero(self.of_trace >= 0)
        if len(trace):
            own = self.of_trace[trace]
            centre = np.bincount(own, trace) / self.count
            other = np.clip(own + np.sign(trace - centre[own]).astype(int), 0, len(centre) - 1)
            beside = (self.line[other] == self.line[own]) & (np.abs(self.slot[other] - self.slot[own]) == 1)
            share = (trace - centre[own]) / np.where(beside, centre[other] - centre[own], np.inf)
            result[trace] = values[own] + np.nan_to_num(share * (values[other] - values[own]))
        return result


def measure_patches(
    survey: Survey, lines: Sequence[Line], times: tuple[Times | None, Times], flags: Times, plan: Plan, task: Task
) -> Patches:
    """Measure every trace; with no top, the base stands in for it. `flags` are those known beforehand."""
    unit_m = survey.metres_per_unit
    jobs = []
    for number, line in enumerate(lines):
        size = int(np.clip(np.nan_to_num(plan.radius_m / (4 * line.spacing_m)), 1, BLOCK_TRACES))
        jobs += [(number, line, size, span) for span in spans(line.traces, BLOCK_TRACES // size * size)]

    def measure(job: tuple[int, Line, int, tuple[int, int]]) -> Patches:
        number, line, size, (start, stop) = job
        block = Block(line, survey.read(line, start, stop), survey.clipped(line, start, stop))

        def event(at: Times, gate_ns: float) -> Event:
            return measure_event(
                block, at[line.name][start:stop], plan.window, plan.band.frequency_mhz, plan.dominant_mhz, gate_ns
            )

        top = base = event(times[1], plan.gates_ns[1])
        flag = first_flag(base.flag, flags[line.name][start:stop])
        if times[0] is not None:
            top = event(times[0], plan.gates_ns[0])
            flag = first_flag(flag, top.flag, spacing_flag(top.centre_ns, base.centre_ns, plan.window))
        placed = line.positions.known[start:stop]
        good = np.flatnonzero((flag == 0) & placed)
        slot, member, count = np.unique((good + start) // size, return_inverse=True, return_counts=True)
        mean = sparse.csr_matrix((1 / count[member], (member, np.arange(len(good)))), shape=(len(slot), len(good)))
        of_trace = np.full(stop - start, -1)
        of_trace[good] = member
        places = line.positions.places(start + good) * unit_m
        rows = [_rows(one, good, mean, plan, line) for one in (top, base)]
        per_trace = (values[placed] for values in (of_trace, flag, top.centre_ns, base.centre_ns))
        return Patches(rows[0], rows[1], mean @ places, count, np.full(len(slot), number), slot, *per_trace)

    parts = list(run_blocks(measure, jobs, task))
    before = 0
    for part in parts:
        part.of_trace[part.of_trace >= 0] += before
        before += len(part.count)
    patches = Patches(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])})
    if not plan.reflections:
        for rows in (patches.top, patches.base):
            _restore_brightness(rows, patches.line)
    return patches


def _rows(event: Event, good: np.ndarray, mean: sparse.csr_matrix, plan: Plan, line: Line) -> np.ndarray:
    """Each patch is scaled to the same power, so that strong ground cannot speak for its weak neighbours."""
    power, noise = mean @ event.power[good], plan.noise[line.name]
    level = power @ (plan.band.weights > 0)
    others = [mean @ event.instantaneous_mhz[good], mean @ event.time_ns[good], noise.sum() / level, np.log(level)]
    return np.column_stack([(power - noise) / level[:, None], *others]).astype(np.float32)


def _restore_brightness(rows: np.ndarray, line: np.ndarray) -> None:
    """Let patches of clutter count by their power again, against their surroundings.

    Chance makes a patch bright and shapes its spectrum at once, so equal weights would flatten the mean
    spectrum and read D about a tenth low.
    """
    for part in np.split(rows, np.flatnonzero(np.diff(line)) + 1) if len(rows) else ():
        level = np.exp(part[:, LEVEL].astype(float))
        weight = np.minimum(level / convolve1d(level, np.full(_LEVEL_PATCHES, 1 / _LEVEL_PATCHES)), _BRIGHTEST)
        part[:, :INSTANTANEOUS] *= weight[:, None]
        part[:, NOISE] *= weight
