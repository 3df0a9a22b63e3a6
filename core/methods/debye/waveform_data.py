"""Lateral averages of each antenna's traces, gated around the reflections and brought to a coarse time axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import savgol_filter
from scipy.spatial import cKDTree

from ...horizons.events import Times
from ...preparation.antennas import Antenna
from ...signal.windowed import fourier
from ...support.flags import first_flag
from ...support.running import spans
from ...survey.model import Line
from ..flags import FLAG

#: Frequencies are fitted up to this many times the dominant one, and the time axis has room for a little more.
_HIGHEST, OVERSAMPLING = 2.8, 1.25
#: The gate is flat from this many periods before the first reflection to this many after the last, then tapers.
_BEFORE, _AFTER, _TAPER = 1.25, 2.0, 0.75
_TRACES_AT_ONCE = 512


@dataclass(frozen=True)
class Average:
    """A gated mean trace as a spectrum, with the power that the traces' differences leave in it."""

    dominant_mhz: float
    start_ns: float
    dt_ns: float
    gate: np.ndarray
    spectrum: np.ndarray
    noise: np.ndarray

    @property
    def time_ns(self) -> np.ndarray:
        return self.start_ns + self.dt_ns * np.arange(len(self.gate))

    @property
    def frequency_mhz(self) -> np.ndarray:
        return np.arange(1, len(self.spectrum) + 1) * 1000 / (len(self.gate) * self.dt_ns)

    def trace(self, spectrum: np.ndarray) -> np.ndarray:
        """The analytic trace of a spectrum like ours, which starts at the first frequency above zero."""
        return 2 * fft.ifft(np.append(0, spectrum), len(self.gate))


def _ramp(position: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2


def smooth_horizon(lines: Sequence[Line], times: Times, radius_m: float) -> Times:
    """Traces aligned on picks that jitter would lose their high frequencies, as if by absorption."""
    result = {}
    for line in lines:
        at = times[line.name]
        known = np.flatnonzero(np.isfinite(at))
        size = min(int(np.nan_to_num(radius_m / line.spacing_m)) | 1, (len(at) - 1) | 1)
        if len(known) and size > 3:
            at = savgol_filter(np.interp(np.arange(len(at)), known, at[known]), size, 2) + 0 * at
        result[line.name] = at
    return result


class Averager:
    """`times` has one entry a boundary."""

    def __init__(self, antenna: Antenna, times: Sequence[Times], radius_m: float) -> None:
        self.antenna, self._radius_m, self._tree = antenna, radius_m, cKDTree(antenna.places_m)
        placed = [np.flatnonzero(line.positions.known) for line in antenna.lines]
        self._trace = np.concatenate(placed)
        self._line = np.repeat(np.arange(len(placed)), [len(index) for index in placed])
        self._times = np.concatenate(
            [np.array([at[line.name][index] for at in times]).T for line, index in zip(antenna.lines, placed)]
        )
        self._period_ns = 1000 / antenna.dominant_mhz
        nyquist_mhz = min(line.nyquist_mhz for line in antenna.lines)
        self._highest_mhz = min(_HIGHEST * antenna.dominant_mhz, 0.9 * nyquist_mhz)

    def _gate(self, time_ns: np.ndarray, first_ns: np.ndarray, last_ns: np.ndarray) -> np.ndarray:
        rise, fall = (time_ns - first_ns) / self._period_ns + _BEFORE, (last_ns - time_ns) / self._period_ns + _AFTER
        return _ramp(np.minimum(rise, fall) / _TAPER + 1)

    def around(self, centre: np.ndarray, times_ns: np.ndarray, slack_ns: np.ndarray) -> Average | int:
        """The mean trace with every reflection moved to `times_ns`, or the flag code that says why there is none.

        The first and last reflections may lie `slack_ns` outside their times.
        """
        members = np.array(sorted(self._tree.query_ball_point(centre, 0.999 * self._radius_m)), int)
        weights = 1 - ((self._tree.data[members] - centre) ** 2).sum(axis=1) / max(self._radius_m, 1e-9) ** 2
        if not len(members):
            away, nearest = self._tree.query(centre)
            members, weights = np.array([nearest]), np.array([float(away <= self.antenna.reach_m)])
        keep = (weights > 0) & (np.diff(self._times[members], axis=1, prepend=-np.inf) > 0).all(axis=1)
        members, weights = members[keep], weights[keep]

        start_ns = times_ns[0] - slack_ns[0] - (_BEFORE + _TAPER) * self._period_ns
        length_ns = times_ns[-1] + slack_ns[-1] + (_AFTER + _TAPER) * self._period_ns - start_ns
        dt_ns = 500 / (OVERSAMPLING * self._highest_mhz)
        samples = fft.next_fast_len(int(np.ceil(length_ns / dt_ns)), real=True)
        frequency_mhz = fft.rfftfreq(samples, dt_ns * 1e-3)[1 : int(samples / 2 / OVERSAMPLING)]
        total, differences, pairs = np.zeros(len(frequency_mhz), complex), np.zeros(len(frequency_mhz)), 0
        used, flag = [np.empty(0)], FLAG["no_pick"]
        for run in np.split(np.arange(len(members)), np.flatnonzero(np.diff(members) > 1) + 1):
            for part in np.split(run, np.flatnonzero(np.diff(self._line[members[run]])) + 1):
                for start, stop in spans(len(part), _TRACES_AT_ONCE):
                    some = part[start:stop]
                    spectra, codes = self._spectra(members[some], times_ns, slack_ns, frequency_mhz)
                    spectra, flag = spectra[codes == 0], max(flag, int(codes.max()))
                    used.append(weights[some][codes == 0])
                    total += used[-1] @ spectra
                    differences += (np.abs(np.diff(spectra, axis=0)) ** 2).sum(axis=0) / 2
                    pairs += max(len(spectra) - 1, 0)
        counted = np.concatenate(used)
        if not len(counted):
            return flag
        spectrum = total / counted.sum() * np.exp(2e-3j * np.pi * frequency_mhz * start_ns) / dt_ns
        noise = differences / max(pairs, 1) * (counted**2).sum() / (counted.sum() * dt_ns) ** 2
        time_ns = start_ns + dt_ns * np.arange(samples)
        gate = self._gate(time_ns, times_ns[0] - slack_ns[0], times_ns[-1] + slack_ns[-1])
        return Average(self.antenna.dominant_mhz, start_ns, dt_ns, gate, spectrum, noise)

    def _spectra(
        self, members: np.ndarray, times_ns: np.ndarray, slack_ns: np.ndarray, frequency_mhz: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Spectra and flag codes of traces of one line. Each reflection's stretch is moved whole, not stretched."""
        line, trace, own = self.antenna.lines[self._line[members[0]]], self._trace[members], self._times[members]
        span, rows = (trace[0], trace[-1] + 1), trace - trace[0]
        traces, time_ns = self.antenna.survey.read(line, *span)[rows], line.time_ns
        gate = self._gate(time_ns, own[:, :1] - slack_ns[0], own[:, -1:] + slack_ns[-1])
        codes = first_flag(
            FLAG["outside"] * (gate[:, [0, -1]] > 0.5).any(axis=1),
            FLAG["clipped"] * ((gate > 0.05) & self.antenna.survey.clipped(line, *span)[rows]).any(axis=1),
            FLAG["dead"] * (np.ptp(traces * gate, axis=1) == 0),
        )
        left = gate * (traces - (traces * gate).sum(axis=1, keepdims=True) / (gate.sum(axis=1, keepdims=True) + 1e-30))
        shifts = own - times_ns
        spectra = np.zeros((len(traces), len(frequency_mhz)), complex)
        for index in range(len(times_ns)):
            stretch = left
            if index + 1 < len(times_ns):
                if np.allclose(shifts[:, index], shifts[:, index + 1]):
                    continue
                gap = own[:, index + 1, None] - own[:, index, None]
                stretch = left * _ramp(4 * (own[:, index, None] + 0.7 * gap - time_ns) / gap)
                left = left - stretch
            turn = 2e-3j * np.pi * frequency_mhz * (shifts[:, index, None] + line.time_zero_ns)
            spectra += fourier(stretch, line.dt_ns, frequency_mhz) * np.exp(turn)
        return spectra, codes


def find_reflections(
    data: Sequence[Average], times_ns: np.ndarray, slack_ns: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """The times of the envelope peaks within the slack, and how much later each antenna sees them.

    A fit that starts half a period off would end in the wrong valley.
    """
    fine = np.arange(max(one.time_ns[0] for one in data), min(one.time_ns[-1] for one in data), data[-1].dt_ns / 4)
    envelopes = []
    for one in data:
        ratio = one.frequency_mhz / one.dominant_mhz
        dense = np.abs(fft.ifft(np.append(0, one.spectrum * ratio**2 * np.exp(-(ratio**2))), 8 * len(one.gate)))
        envelopes.append(np.interp(fine, one.start_ns + np.arange(len(dense)) * one.dt_ns / 8, dense))
    energy = np.array(envelopes, float) ** 2

    def peaks(values: np.ndarray, centre_ns: np.ndarray, reach_ns: np.ndarray) -> np.ndarray:
        summit = (values >= np.roll(values, 1)) & (values >= np.roll(values, -1))
        scores = np.where(summit & (np.abs(fine - centre_ns[:, None]) <= reach_ns[:, None]), values, 0)
        return np.where(scores.any(axis=1), fine[scores.argmax(axis=1)], centre_ns)

    energy = energy / (energy.max(axis=1, keepdims=True) + 1e-300)
    found = peaks(energy.sum(axis=0), times_ns, slack_ns)
    strongest = found[[np.interp(found, fine, energy.sum(axis=0)).argmax()]]
    reach_ns = np.minimum([1000 / one.dominant_mhz for one in data], np.diff(found).min(initial=np.inf) / 2)
    delays = [float((peaks(own, strongest, reach[None]) - strongest)[0]) for own, reach in zip(energy, reach_ns)]
    aligned = np.sum([np.interp(fine + delay, fine, own) for own, delay in zip(energy, delays)], axis=0)
    return peaks(aligned, times_ns, slack_ns), delays
