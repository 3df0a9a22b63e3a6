"""The smallest change of D that a survey would show, found by adding loss to its own traces and mapping it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..physics.materials import constant_q_filter
from ..preparation.usable import Usable
from ..signal.windowed import Window
from ..support.errors import GprError
from ..support.running import Task
from ..survey.model import Line
from ..survey.store import Survey
from .attenuation.attenuation import FEW_PLACES, THRESHOLD, Attenuation, measure_attenuation

#: The trial takes neighbouring lines with about this many traces in all.
_TRIAL_TRACES = 25_000
#: Lines with no positions are tried as if this far apart, so that none is averaged with another.
_APART_M = 1000.0
#: Trial plumes are this many averaging radii in radius, and together cover this share of the traces.
_PLUME_RADII, _COVERED, _MOST_PLUMES = 2.0, 0.08, 30
#: They are scored within this share of their radius, clear of the blur at their edge.
_HEART = 0.7
#: Plumes are tried at this many sets of places. Each time the loss is at most `_MOST_STEP` times the largest so far.
_TRIES, _MOST_STEP = 3, 1.6
#: A figure that lies further than this factor beyond the losses tried is not given.
_MOST_BEYOND = 1.2
#: Nor is one that owes itself to a lucky set of places: the middle set must show this share of the rise that it claims.
_LEAST_SHOWN = 0.5
#: The loss grows through the interval in this many steps, between which it is interpolated.
_STEPS = 8


@dataclass(frozen=True)
class Detectable:
    """`d` is NaN if there is no figure, and `doubt` says why; or else why the figure is rough, if it is."""

    d: float
    doubt: str = ""


class _Trial(Survey):
    """Some lines of a survey, which are read with an extra `d` inside round plumes. Nothing is written."""

    def __init__(self, survey: Survey, lines: Sequence[Line], usable: Usable) -> None:
        vars(self).update(vars(survey), lines=list(lines))
        self.usable, self.d, self.centres, self.radius = usable, 0.0, np.empty((0, 2)), 0.0

    def inside(self, x: np.ndarray, y: np.ndarray, share: float = 1.0) -> np.ndarray:
        away = np.hypot(x[:, None] - self.centres[:, 0], y[:, None] - self.centres[:, 1])
        return (away < share * self.radius).any(axis=1)

    def scatter_plumes(self, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> None:
        """Centre new plumes on some of these places."""
        self.centres = np.empty((0, 2))
        while self.inside(x, y).mean() < _COVERED and len(self.centres) < _MOST_PLUMES:
            self.centres = np.vstack([self.centres, np.column_stack([x, y])[rng.integers(len(x))]])

    def read(self, line: Line, start: int = 0, stop: int | None = None, *, gained: bool = False) -> np.ndarray:
        traces, at = super().read(line, start, stop, gained=gained), line.positions
        if (lossy := self.inside(at.x[start:stop], at.y[start:stop])).any():
            traces[lossy] = add_loss(traces[lossy], line, self.d, self.usable, np.random.default_rng(start))
        return traces


def add_loss(traces: np.ndarray, line: Line, d: float, usable: Usable, rng: np.random.Generator) -> np.ndarray:
    """Give each sample the constant-Q loss of its path through the proposed interval: ``exp(-pi f d t)``.

    Real loss would leave the noise as it is, so the part of it that is filtered away is put back.
    """
    size = fft.next_fast_len(line.samples * 5 // 4, True)
    frequency_mhz = fft.rfftfreq(size, line.dt_ns / 1000)
    crossed_ns = np.linspace(0, usable.base_ns - usable.top_ns, _STEPS)
    density = np.interp(frequency_mhz, usable.frequency_mhz, usable.noise) / Window(usable.window_ns).energy_ns
    white = rng.standard_normal(traces.shape, np.float32)
    spectra = np.zeros((len(traces), len(frequency_mhz)), np.complex64)
    for time_ns, corner in zip(crossed_ns, np.eye(_STEPS)):
        share = np.interp(line.time_ns, usable.top_ns + crossed_ns, corner).astype(np.float32)
        loss = constant_q_filter(frequency_mhz, d * time_ns, usable.dominant_mhz)
        lost_noise = np.sqrt(density / line.dt_ns * np.maximum(1 - np.abs(loss) ** 2, 0))
        spectra += fft.rfft(traces * share, size) * loss + fft.rfft(white * share, size) * lost_noise
    return fft.irfft(spectra, size)[:, : line.samples]


def find_detectable(survey: Survey, lines: Sequence[Line], usable: Usable, task: Task) -> Detectable:
    """The extra D, throughout the proposed interval, that raises the attenuation map's score by `THRESHOLD`.

    The map's own errors give a first guess. That is too low where noise hides part of the loss.
    """
    trial = _trial(survey, lines, usable)

    def mapped(number: int) -> Attenuation:
        part = task.part(number / (_TRIES + 1), (number + 1) / (_TRIES + 1))
        own = copy(trial)  # What is measured of a survey is remembered, and this one's traces change.
        return measure_attenuation(own, usable.top_ns, usable.base_ns, task=Task(part.step, threads=task.threads))

    try:
        clean = mapped(0)
    except GprError:
        return Detectable(np.nan, "It needs a trace spacing, and signal at the top and at the base.")
    places = clean.shadow.independent
    if 2 * places < FEW_PLACES:
        return Detectable(np.nan, "The survey is too small to show how much its ground varies.")
    scored = np.isfinite(clean.points["score"])
    x, y, before = (clean.points[name][scored] for name in ("x", "y", "score"))
    trial.radius, rng = _PLUME_RADII * clean.used["radius_m"] / trial.metres_per_unit, np.random.default_rng(0)
    estimate, added, risen = clean.detectable_d, list[float](), list[float]()
    for number in range(1, _TRIES + 1):
        trial.scatter_plumes(x, y, rng)
        trial.d = min(estimate, _MOST_STEP * max(added, default=estimate))
        try:
            rise = np.nan_to_num(mapped(number).points["score"][scored] - before)
        except GprError:
            rise = np.zeros(len(x))
        added.append(trial.d)
        risen.append(float(np.median(rise[trial.inside(x, y, _HEART)])))
        estimate = THRESHOLD * sum(added) / max(sum(risen), 1e-9)
    typical_rise = estimate * np.median(np.divide(risen, added))
    if estimate > _MOST_BEYOND * max(added) or typical_rise < _LEAST_SHOWN * THRESHOLD:
        return Detectable(np.nan, "A trial loss did not stand out: the ground varies too much, or noise hides it.")
    return Detectable(float(estimate), "The survey is too small to be sure of that." if places < FEW_PLACES else "")


def _trial(survey: Survey, lines: Sequence[Line], usable: Usable) -> _Trial:
    count = max(round(_TRIAL_TRACES / np.mean([line.traces for line in lines])), 1)
    middle = lines[max(len(lines) - count, 0) // 2 :][:count]
    if placed := [line for line in middle if line.positions.known.any()]:
        return _Trial(survey, placed, usable)
    trial = _Trial(survey, [_along_its_odometer(line, number) for number, line in enumerate(middle)], usable)
    trial.crs = None
    return trial


def _along_its_odometer(line: Line, number: int) -> Line:
    at = line.positions
    return replace(line, positions=replace(at, x=at.distance_m, y=np.full(line.traces, number * _APART_M)))
