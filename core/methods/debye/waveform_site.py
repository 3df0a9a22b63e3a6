"""What the places of a site share, learnt from a few of them: the noise, the antennas' delays and a first model.

With these, each place needs only a few steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...physics.materials import relaxation_mhz
from ...support.running import Task
from .waveform_data import Average, Place, find_reflections
from .waveform_fit import AntennaFit, WaveformFit
from .waveform_geometry import Geometry
from .waveform_model import GEOMETRY, NEAR_FIELD, STEP, STRENGTH, SURFACE, SURFACE_DELAY, TAU, TILT, TRAVEL, Layers
from .waveform_noise import NoiseModel

#: Noise and models are found in turn this many times, with this many steps for the noise in each.
_ROUNDS, _NOISE_STEPS = 4, 2
#: The most steps of a fit, and of one that is only a trial.
_STEPS, _TRIAL_STEPS = 12, 4
#: A place's fit ends when a step would lower chi-squared by less than this: half a standard error, in all parameters.
_SETTLED = 0.25
#: A fresh fit starts from this many relaxation times, and at first sees this many times the lowest antenna's frequency.
_STARTS, _FIRST_BAND = 4, 1.5
#: Time zero is the wavelet's peak or its first break, so the surface's multiple is sought at these delays, in periods.
_SURFACE_PERIODS = np.linspace(-1.25, 0.25, 5)
#: A place whose misfit is this many times the site's noise is fitted afresh, as it may lie on other ground.
_OTHER_GROUND = 4.0
#: The surface's multiple is absent if it is under a third of that expected, and this many standard errors below it.
_EXCLUDED = 4.0


class Site:
    """`fits` are those of the places that it learnt from."""

    def __init__(
        self,
        layers: Layers,
        geometries: Sequence[Geometry],
        places: Sequence[Place],
        slack_ns: np.ndarray,
        wavelet_periods: float,
        task: Task,
    ) -> None:
        self.layers, self._geometries, self._periods = layers, geometries, wavelet_periods
        self._noise = [NoiseModel.usual(geometry.ground_wave_ns) for geometry in geometries]
        late_ns, delays_ns = zip(*(find_reflections(place, slack_ns) for place in places))
        self._delays_ns = [
            float(np.median([own[number] for own in delays_ns if number in own] or 0))
            for number in range(len(geometries))
        ]
        # The travel times of these two models are those beyond the times between a place's own reflections.
        self._expected = layers.expected.copy()
        self._expected[:-1, TRAVEL] = np.diff(np.median(late_ns, axis=0), prepend=0)
        self._start = self._expected

        middle = places[len(places) // 2]
        self._learn_start([self._afresh(middle, task)])
        self.fits = [self._prepared(place) for place in places]
        for number in range(_ROUNDS):
            part = task.part(number / _ROUNDS, number / _ROUNDS)
            _descend(self.fits, _TRIAL_STEPS, part)
            if number == _ROUNDS // 2:  # With the noise roughly known, a better valley may show.
                self._learn_start([self._with_surface_delay(self._afresh(middle, part), part)])
                others = _descend([self._prepared(place) for place in places], _STEPS, part)
                earlier = _descend([new.at(old.parameters) for new, old in zip(others, self.fits)], 0, part)
                self.fits = [min(pair, key=_chi_squared) for pair in zip(earlier, others)]
                self._learn_waves(places, part)
            self._learn_noise(part)
            self._learn_spreading()
        self._learn_start(_descend(self.fits, _STEPS, task.part(1, 1)))

    def fit(self, place: Place) -> WaveformFit:
        fit = self._prepared(place)
        fit.descend(_STEPS, settled=_SETTLED)
        return min(fit, self._afresh(place, Task()), key=_chi_squared) if fit.misfit > _OTHER_GROUND else fit

    def _prepared(self, place: Place) -> WaveformFit:
        picked = self._picked_travel(place[min(place)])
        start, antennas = self._start + picked, {}
        for number, data in place.items():
            geometry, delay_ns = self._geometries[number], self._delays_ns[number]
            antennas[number] = AntennaFit(
                data, self.layers, start, geometry, delay_ns, self._periods, self._noise[number]
            )
        return WaveformFit(self.layers, antennas, start, self._expected + picked)

    def _picked_travel(self, data: Average) -> np.ndarray:
        """Parameters that are all 0, but for the times between a place's reflections."""
        parameters = np.zeros_like(self._expected)
        parameters[:-1, TRAVEL] = np.diff(data.times_ns, prepend=0)
        return parameters

    def _afresh(self, place: Place, task: Task) -> WaveformFit:
        """The best of several relaxation times. Low frequencies come first, as they cannot slip a cycle."""
        layers, prepared = self.layers, self._prepared(place)
        first = np.isinf(layers.deviation)
        fits = [prepared.at(prepared.expected) for _ in range(_STARTS)]
        for fit, frequency_mhz in zip(fits, np.geomspace(*layers.band_mhz, _STARTS + 1)):
            fit.parameters[first[:, TAU], TAU] = np.log(relaxation_mhz(frequency_mhz))
        first[:, [TRAVEL, STRENGTH]] = layers.free[:, [TRAVEL, STRENGTH]]
        for highest_mhz, free in ((_FIRST_BAND * layers.antennas_mhz[min(place)], first), (np.inf, layers.free)):
            for number, antenna in prepared.antennas.items():
                antenna.weigh(self._noise[number].muffled(antenna.data, highest_mhz), layers)
            fits = sorted(_descend(fits, _TRIAL_STEPS, task, free), key=_chi_squared)[:2]
        return _descend(fits[:1], _STEPS, task)[0]

    def _with_surface_delay(self, fit: WaveformFit, task: Task) -> WaveformFit:
        """The misfit has a valley at each period of this delay."""
        if not self.layers.free[0, SURFACE_DELAY]:
            return fit
        trials = [fit.at(fit.parameters) for _ in _SURFACE_PERIODS]
        for trial, delay_ns in zip(trials, _SURFACE_PERIODS * 1000 / self.layers.antennas_mhz[-1]):
            trial.parameters[0, [SURFACE, SURFACE_DELAY]] = self.layers.expected[0, SURFACE], delay_ns
        return min(fit, *_descend(trials, _TRIAL_STEPS, task), key=_chi_squared)

    def _learn_start(self, fits: Sequence[WaveformFit]) -> None:
        """The model nearest to the median one. A median of each parameter by itself might fit nowhere."""
        models = np.array([fit.parameters - self._picked_travel(fit.data) for fit in fits])
        away = np.abs(models - np.median(models, axis=0))[:, :, [STEP, TAU]].sum(axis=(1, 2))
        self._start = models[away.argmin()]

    def _learn_waves(self, places: Sequence[Place], task: Task) -> None:
        """Traces with no separation and clearly no multiple from the surface were modelled as plane waves."""
        if self.layers.plane_waves or self.layers.moveout_ns.any():
            return
        surface, error = np.array([(one.parameters, one.error) for one in map(WaveformFit.result, self.fits)])[
            ..., 0, SURFACE
        ].T
        if (self.layers.expected[0, SURFACE] - surface > np.maximum(_EXCLUDED * error, 2 * surface)).all():
            self._learn_start(self.fits)
            self.layers = replace(self.layers, plane_waves=True)
            self._start, self._expected = self._start.copy(), self._expected.copy()
            for parameters in (self._start, self._expected):
                parameters[:, [GEOMETRY, TILT, NEAR_FIELD, SURFACE, SURFACE_DELAY]] = 0
            self.fits = _descend([self._prepared(place) for place in places], _TRIAL_STEPS, task)

    def _learn_spreading(self) -> None:
        """Expect the site's own strengths and multiple, as far as spreading alone explains them."""
        usual = np.median([fit.parameters for fit in self.fits], axis=0)
        times_ns = np.cumsum(usual[:-1, TRAVEL])
        self._expected = self._expected.copy()
        self._expected[:-1, STRENGTH] = np.clip(usual[:-1, STRENGTH], np.log(times_ns[0] / times_ns), 0)
        self._expected[0, SURFACE] = np.clip(usual[0, SURFACE], 0, self.layers.expected[0, SURFACE])
        for fit in self.fits:
            fit.expected = self._expected + self._picked_travel(fit.data)

    def _learn_noise(self, task: Task) -> None:
        for number, noise in enumerate(self._noise):
            antennas = [fit.antennas[number] for fit in self.fits if number in fit.antennas]
            for _ in range(_NOISE_STEPS if antennas else 0):
                task.step(0.0)
                noise = noise.refitted([(one.data, one.design, one.lag_periods) for one in antennas])
            for antenna in antennas:
                antenna.weigh(noise, self.layers)
            self._noise[number] = noise


def _descend(fits: list[WaveformFit], steps: int, task: Task, free: np.ndarray | None = None) -> list[WaveformFit]:
    for fit in fits:
        task.step(0.0)
        fit.descend(steps, free)
    return fits


def _chi_squared(fit: WaveformFit) -> float:
    return fit.chi_squared
