"""How the level and tilt of each window depart from the typical ones, patch by patch along the lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...estimators.shadow import spectral_tilt
from ...horizons.events import Times
from ...support.flags import WINDOW_FLAG, first_flag
from ...support.running import Task, run_blocks
from ...survey.model import Line
from ...survey.store import Survey
from .blocks import Job, joined, patch_jobs
from .windows import Typical

#: Power is averaged over this share of the radius before its logarithm is taken, which fills the notches of bedding.
_PATCH_SHARE = 0.5
#: Signal is not read as weaker than this share of the noise, since its logarithm would run wild. On modelled bedding
#: that fades into noise, 0.5 read an extra D a quarter low, and this a twentieth.
_FAINTEST = 0.2
#: A window counts half at this ratio of signal to noise, and next to nothing below it, where that floor bends spectra.
_HALF_WEIGHT = 2.0
#: The signal that a window should have is judged from this many around it.
_LEVEL_WINDOWS = 5


@dataclass(frozen=True)
class Departures:
    """A row for each patch of neighbouring traces, and a `flag` for each placed trace.

    `departure` is (patches, 2, windows): level in dB and tilt in dB/MHz, less those of the patch's upper windows.
    `weights`, of the same shape, fall from 1 to 0 with clipping and noise. `position` is the patch's middle, counted
    in placed traces along its line.
    """

    departure: np.ndarray
    weights: np.ndarray
    places_m: np.ndarray
    count: np.ndarray
    line: np.ndarray
    position: np.ndarray
    flag: np.ndarray


def measure_departures(
    survey: Survey, lines: Sequence[Line], top: Times, base: Times, typical: Typical, radius_m: float, task: Task
) -> Departures:
    unit_m, windows = survey.metres_per_unit, typical.windows

    def measure(job: Job) -> Departures:
        line, start, stop = job.line, job.start, job.stop
        top_ns, base_ns, placed = top[line.name][start:stop], base[line.name][start:stop], line.positions.known
        shift_ns = np.nan_to_num(windows.shift_ns(top_ns, base_ns))
        power, sound = windows.measure(job.read(survey), shift_ns)
        flag = first_flag(
            WINDOW_FLAG["no_pick"] * np.isnan(top_ns + base_ns),
            WINDOW_FLAG["crossed"] * (base_ns <= top_ns),
            WINDOW_FLAG["dead"] * ~sound.any(axis=1),
        )
        good = np.flatnonzero((flag == 0) & placed[start:stop])
        first, count = np.unique(good // job.size, return_index=True, return_counts=True)[1:]

        def mean(values: np.ndarray) -> np.ndarray:
            return (np.add.reduceat(values, first, dtype=float).T / count).T

        power[~sound] = 0
        present = mean(sound[good])
        patch_power = mean(power[good]) / np.maximum(present, 1e-9)[..., None]
        departure, weights = _depart(patch_power, present, mean(shift_ns[good]), typical.noise[line.name], typical)
        places_m = mean(line.positions.places(start + good)) * unit_m
        position = mean(placed[:start].sum() + np.cumsum(placed[start:stop])[good] - 1)
        return Departures(
            departure, weights, places_m, count, np.full(len(count), job.number), position, flag[placed[start:stop]]
        )

    return joined(list(run_blocks(measure, patch_jobs(lines, _PATCH_SHARE * radius_m, least_traces=2), task)))


def _depart(
    power: np.ndarray, present: np.ndarray, shift_ns: np.ndarray, noise: np.ndarray, typical: Typical
) -> tuple[np.ndarray, np.ndarray]:
    """Departures and weights from `power` (patches, windows, frequencies), of which the share `present` is sound."""
    signal = np.maximum(power - noise, _FAINTEST * noise + 1e-12 * typical.power)
    decibels = 10 * np.log10(signal / typical.power) + typical.fading_db(shift_ns)
    level, noise_to_typical = _mean(decibels, typical.weights)[..., 0], noise / typical.power
    upper = 1.001 - typical.share

    # A level is judged by what this coupling should give, not by what is there, or a deep shadow would not count.
    coupling = 10 ** (_mean(level, present * upper) / 10)
    level_weights = present * _trust(np.sqrt(_mean(noise_to_typical**2, typical.weights)[:, 0]) / coupling)

    # A shadow sinks the weak frequencies into the noise first, so the tilt is taken from those that are left. They are
    # chosen by the level of several windows, as a window's own chance tilt would bias the choice.
    around = 10 ** (uniform_filter1d(level, _LEVEL_WINDOWS, mode="nearest")[..., None] / 10)
    trusted = typical.weights * (_trust(noise_to_typical / around) + 1e-6)
    tilt, information = spectral_tilt(decibels, trusted, typical.effective_mhz)
    usual_information = spectral_tilt(0.0, typical.weights, typical.effective_mhz)[1]
    tilt_weights = present * np.minimum(information / usual_information, 1)

    departure, weights = np.stack([level, tilt], axis=1), np.stack([level_weights, tilt_weights], axis=1)
    departure -= _mean(departure, weights * upper)
    return departure.astype(np.float32), weights.astype(np.float32)


def _trust(noise_to_signal: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.square(np.square(_HALF_WEIGHT * noise_to_signal)))


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (values * weights).sum(axis=-1, keepdims=True) / (weights.sum(axis=-1, keepdims=True) + 1e-30)
