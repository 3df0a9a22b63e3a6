"""Lateral averages of each antenna's traces, aligned on the reflections and brought to a coarse time axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import fft
from scipy.spatial import cKDTree

from ...horizons.events import Times
from ...mapping.neighbourhoods import Neighbourhoods, group_means, group_places, quick_tree
from ...physics.materials import angular_frequency
from ...preparation.antennas import Antenna
from ...signal.windowed import cut, fourier
from ...support.flags import FLAG, first_flag
from ...support.running import Task, run_blocks
from ...survey.model import Line

#: Traces are low-pass filtered at this many times the dominant frequency, where a Ricker wavelet is 35 dB down.
#: Empirical: judgement.
_CORNER = 2.3
#: They are sampled this many times in a period of that corner.
_SAMPLES = 2.8
#: Traces are fitted from this long before the first reflection, to this long after the last.
#: Empirical: judgement.
_MARGIN_PERIODS = np.array([2.0, 2.5])
#: Beyond that they are tapered over this long.
#: Empirical: judgement.
_TAPER_PERIODS = 0.75
#: The direct waves may be clipped, or cut off, until this long before the first reflection.
#: Empirical: judgement.
_CLEAR_PERIODS = 0.75
#: One reflection's segment fades into the next between these fractions of the time between them.
#: Empirical: judgement.
_CROSSFADE = (0.45, 0.7)
#: In each part of a site, this many places are tried for one that all antennas reach.
#: Empirical: judgement.
_TRIED = 10


@dataclass(frozen=True)
class Average:
    """An antenna's mean trace at a place, scaled to a peak of 1 at the reflections. `times_ns` are theirs."""

    dominant_mhz: float
    start_ns: float
    dt_ns: float
    trace: np.ndarray
    times_ns: np.ndarray

    @property
    def time_ns(self) -> np.ndarray:
        return self.start_ns + self.dt_ns * np.arange(len(self.trace))

    @property
    def period_ns(self) -> float:
        return 1000 / self.dominant_mhz


#: The mean traces at one place, by the number of each antenna that reaches it, from the lowest up.
Place = dict[int, Average]


def low_pass(frequency_mhz: np.ndarray, dt_ns: float) -> np.ndarray:
    """The filter that data and model share. It is smooth, so that the direct waves do not ring into the reflections."""
    return np.exp(-((1e-3 * frequency_mhz * dt_ns * _SAMPLES) ** 6))


def _ramp(position: np.ndarray) -> np.ndarray:
    fraction = np.clip(position, 0, 1).astype(np.float32)
    return fraction * fraction * (3 - 2 * fraction)


class Stacks:
    """One antenna, read once. `flag` has a code for each of its placed traces.

    Each trace is cut into a segment for each reflection, which is shifted so that the reflection lies at time zero.
    The spectra of those segments are kept as means over small patches of ground.
    """

    def __init__(
        self, antenna: Antenna, times: Sequence[Times], slack_ns: np.ndarray, patch_m: float, task: Task
    ) -> None:
        """The reflections may lie `slack_ns` from their `times`."""
        self.antenna = antenna
        self._patch_m = patch_m
        self._period_ns = 1000 / antenna.dominant_mhz
        self._times = {line.name: np.column_stack([at[line.name] for at in times]) for line in antenna.lines}
        self._before_ns, self._after_ns = slack_ns[[0, -1]] + _MARGIN_PERIODS * self._period_ns
        self.dt_ns = max(self._period_ns / _CORNER / _SAMPLES, *(line.dt_ns for line in antenna.lines))
        gaps_ns = np.diff(np.concatenate(list(self._times.values())), axis=1)
        longest_ns = np.where(gaps_ns > 0, gaps_ns, 0).max(axis=0)
        taper_ns = _TAPER_PERIODS * self._period_ns
        self._lead_ns = np.append(self._before_ns + taper_ns, (1 - _CROSSFADE[0]) * longest_ns)
        self._trail_ns = np.append(_CROSSFADE[1] * longest_ns, self._after_ns + taper_ns)
        whole_ns = self._lead_ns[0] + longest_ns.sum() + self._trail_ns[-1]
        self._samples = fft.next_fast_len(int(whole_ns / self.dt_ns) + 1, True)
        self._frequency_mhz = fft.rfftfreq(self._samples, self.dt_ns * 1e-3)

        jobs = [(line, *span) for line in antenna.lines for span in antenna.survey.blocks(line)]
        parts = zip(*run_blocks(self._patches, jobs, task))
        self.flag, self._places_m, self._count, self._spectra = (np.concatenate(part) for part in parts)

    def _flags(self, line: Line, start: int, stop: int, traces: np.ndarray) -> np.ndarray:
        times_ns = self._times[line.name][start:stop]
        time_ns = line.time_ns
        first_ns, last_ns = times_ns[:, :1] - _CLEAR_PERIODS * self._period_ns, times_ns[:, -1:] + self._after_ns
        fitted = (time_ns >= first_ns) & (time_ns <= last_ns)
        return first_flag(
            FLAG["no_pick"] * np.isnan(times_ns).any(axis=1),
            FLAG["outside"] * ((first_ns < time_ns[0]) | (last_ns > time_ns[-1]))[:, 0],
            FLAG["crossed"] * (np.diff(times_ns, axis=1) <= 0).any(axis=1),
            FLAG["clipped"] * (fitted & self.antenna.survey.clipped(line, start, stop)).any(axis=1),
            FLAG["dead"] * ~(fitted[:, 1:] & fitted[:, :-1] & (traces[:, 1:] != traces[:, :-1])).any(axis=1),
        )

    def _patches(self, job: tuple[Line, int, int]) -> tuple[np.ndarray, ...]:
        """The traces' flags; and the place, number of traces and spectra (patches, reflections, frequencies)."""
        line, start, stop = job
        traces = self.antenna.survey.read(line, start, stop)
        placed = line.positions.known[start:stop]
        flag = self._flags(line, start, stop, traces)
        good = np.flatnonzero((flag == 0) & placed)
        if not len(good):
            none = np.empty((0, len(self._lead_ns), len(self._frequency_mhz)), np.complex64)
            return flag[placed], np.empty((0, 2)), np.empty(0, int), none
        traces, times_ns = traces[good], self._times[line.name][start + good]
        traces -= np.median(traces[:, :: max(line.samples // 64, 1)], axis=1, keepdims=True)
        places_m, patch = group_places(line.positions.places(start + good) * self.antenna.unit_m, self._patch_m)
        mean = group_means(patch)
        spectra = [mean @ self._segment(line, traces, times_ns, number) for number in range(times_ns.shape[1])]
        return flag[placed], places_m, np.bincount(patch), np.stack(spectra, axis=1).astype(np.complex64)

    def _segment(self, line: Line, traces: np.ndarray, times_ns: np.ndarray, number: int) -> np.ndarray:
        """The spectra of one reflection's segment. The weights of all the segments sum to 1."""
        lead_ns, trail_ns = self._lead_ns[number], self._trail_ns[number]
        middle = (times_ns[:, number] + (trail_ns - lead_ns) / 2 + line.time_zero_ns) / line.dt_ns
        segments, lag = cut(traces, middle, int((lead_ns + trail_ns) / 2 / line.dt_ns) + 1)
        lag_ns = lag * line.dt_ns + (trail_ns - lead_ns) / 2
        gaps_ns = np.diff(times_ns, axis=1)
        taper_ns = _TAPER_PERIODS * self._period_ns
        opens, closes = _CROSSFADE
        if number == 0:
            rise = (lag_ns + lead_ns) / taper_ns
        else:
            rise = (1 + lag_ns / gaps_ns[:, [number - 1]] - opens) / (closes - opens)
        if number == gaps_ns.shape[1]:
            fall = (trail_ns - lag_ns) / taper_ns
        else:
            fall = (closes - lag_ns / gaps_ns[:, [number]]) / (closes - opens)
        spectra = fourier(segments * _ramp(np.minimum(rise, fall)), line.dt_ns, self._frequency_mhz)
        return spectra * np.exp(-1j * lag_ns[:, :1] * angular_frequency(self._frequency_mhz))

    @cached_property
    def _tree(self) -> cKDTree:
        return quick_tree(self.antenna.places_m)

    def flag_near(self, place_m: np.ndarray) -> int:
        return int(self.flag[self._tree.query(place_m)[1]])

    def around(self, centres_m: np.ndarray, radius_m: float) -> Neighbourhoods:
        reach_m = self.antenna.reach_m + self._patch_m
        return Neighbourhoods(self._places_m, self._count, radius_m, centres_m, reach_m, 2 * self._patch_m)

    def average(self, around: Neighbourhoods, place: int, times_ns: np.ndarray) -> Average | None:
        """The mean trace, with its reflections at `times_ns`. None where this antenna has no good trace."""
        kernel = around.kernel(place, place + 1)
        if not len(kernel.member):
            return None
        start_ns = times_ns[0] - self._before_ns
        delays = np.exp(-1j * np.outer(times_ns - start_ns, angular_frequency(self._frequency_mhz)))
        mean = np.tensordot(kernel.weight.astype(np.float32), self._spectra[kernel.member], 1)
        spectrum = (mean * delays).sum(axis=0)
        trace = fft.irfft(spectrum * low_pass(self._frequency_mhz, self.dt_ns), self._samples)
        trace = trace[: int((times_ns[-1] + self._after_ns - start_ns) / self.dt_ns)]
        peak = np.abs(trace[int((self._before_ns - self._period_ns / 2) / self.dt_ns) :]).max() + 1e-300
        return Average(self.antenna.dominant_mhz, start_ns, self.dt_ns, trace / peak, times_ns)


class Places:
    """One fit is made for each square of side `spacing_m`. `of_trace` is the square of each trace."""

    def __init__(
        self, stacks: Sequence[Stacks], traces_m: np.ndarray, times_ns: np.ndarray, radius_m: float, spacing_m: float
    ) -> None:
        self._stacks, self.spacing_m = stacks, spacing_m
        self.centres_m, self.of_trace = group_places(traces_m, spacing_m)
        self.count = len(self.centres_m)
        self._times_ns = group_means(self.of_trace) @ times_ns
        self._around = [one.around(self.centres_m, radius_m) for one in stacks]

    def at(self, index: int) -> Place:
        found = [one.average(around, index, self._times_ns[index]) for one, around in zip(self._stacks, self._around)]
        return {number: data for number, data in enumerate(found) if data}

    def flag(self, index: int) -> int:
        """Why no antenna has a good trace here."""
        return max(FLAG["no_pick"], *(one.flag_near(self.centres_m[index]) for one in self._stacks))

    def spread(self, max_count: int) -> list[Place]:
        """Places from all over the site that have data, with the most antennas where there is a choice."""
        found = []
        for part in np.array_split(np.arange(self.count), min(max_count, self.count)):
            tried = np.roll(part, -(len(part) // 2))[:: len(part) // _TRIED + 1]
            best: Place = {}
            for index in tried:
                best = max(best, self.at(index), key=len)
                if len(best) == len(self._stacks):
                    break
            found += [best] * bool(best)
        return found or list(islice(filter(None, map(self.at, range(self.count))), max_count))


def find_reflections(place: Place, slack_ns: np.ndarray) -> tuple[np.ndarray, dict[int, float]]:
    """How much later than their times the envelopes peak: for each reflection, and further for each antenna.

    A fit that starts half a period off would skip a cycle. The highest antenna sees the reflections most sharply.
    The others are compared with it at a strong reflection, and a late one, far from the direct waves.
    """
    times_ns = place[max(place)].times_ns
    delays_ns = {}
    late_ns = _envelope_peaks(place[max(place)], times_ns, slack_ns)[0]
    for number, data in place.items():
        search_ns = np.full(len(times_ns), min(data.period_ns, np.diff(times_ns).min() / 2))
        lags_ns, heights = _envelope_peaks(data, times_ns + late_ns, search_ns)
        delays_ns[number] = float(lags_ns[(heights * times_ns**3).argmax()])
    return late_ns, delays_ns


def _envelope_peaks(data: Average, times_ns: np.ndarray, search_ns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lag and the height of the highest peak within `search_ns` of each time. Both are 0 where there is none."""
    length = 2 * len(data.trace)
    finer = 4
    ratio = fft.rfftfreq(length, data.dt_ns * 1e-3) / data.dominant_mhz
    spectrum = fft.rfft(data.trace, length) * ratio**2 * np.exp(-(ratio**2))
    envelope = np.abs(fft.ifft(spectrum, finer * length))[: finer * len(data.trace)]
    lag_ns = data.start_ns + np.arange(len(envelope)) * data.dt_ns / finer - times_ns[:, None]
    summit = (envelope >= np.roll(envelope, 1)) & (envelope >= np.roll(envelope, -1))
    heights = np.where(summit & (np.abs(lag_ns) <= search_ns[:, None]), envelope, 0)
    return heights.any(axis=1) * lag_ns[range(len(times_ns)), heights.argmax(axis=1)], heights.max(axis=1)
