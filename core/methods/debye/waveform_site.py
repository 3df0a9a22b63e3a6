"""What a site's places share, estimated at a few pilot places: the noise, the antennas' delays and a starting model.

With these, each place needs only a few steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ...physics.antenna_kinds import AntennaKind
from ...physics.materials import relaxation_mhz
from ...support.running import Task
from .waveform_data import Average, Place, find_reflections
from .waveform_errors import Posterior
from .waveform_fit import AntennaFit, WaveformFit
from .waveform_geometry import Geometry
from .waveform_model import GEOMETRY, NEAR_FIELD, STEP, STRENGTH, SURFACE, SURFACE_DELAY, TAU, TILT, TRAVEL, Layers
from .waveform_noise import NoiseModel

#: The noise and the models are estimated in turn this many times.
#: Empirical: judgement.
_ROUNDS = 4
#: The steps for the noise in each round.
#: Empirical: judgement.
_NOISE_STEPS = 2
#: The maximum number of steps of a fit.
#: Empirical: judgement.
_MAX_STEPS = 12
#: The steps of a fit that only tries a starting model.
#: Empirical: judgement.
_TRIAL_STEPS = 4
#: A place's fit has converged when a step would lower phi by less than this: half a standard error.
#: Empirical: judgement.
_MIN_GAIN = 0.25
#: A multistart fit tries this many relaxation times.
#: Empirical: judgement.
_STARTS = 4
#: Against cycle skipping, it at first sees frequencies up to this many times the lowest antenna's.
#: Empirical: judgement.
_FIRST_BAND = 1.5
#: Time zero is the wavelet's peak or its first break, so the surface's multiple is sought at these delays, in periods.
#: Empirical: judgement.
_SURFACE_PERIODS = np.linspace(-1.25, 0.25, 5)
#: A place with a larger reduced chi-squared gets a multistart fit, as it may lie on other ground.
#: Empirical: judgement.
_RESTART_MISFIT = 4.0
#: The surface's multiple is absent if it is under a third of its prior mean, and this many standard errors below it.
#: Empirical: judgement.
_ABSENT_SIGMAS = 4.0
#: What needs many further fits is found at up to this many of the pilot places.
#: Empirical: judgement.
_SOME = 3


class Site:
    """`fits` are those of the pilot places."""

    def __init__(
        self,
        layers: Layers,
        geometries: Sequence[Geometry],
        places: Sequence[Place],
        slack_ns: np.ndarray,
        wavelet_periods: float,
        task: Task,
    ) -> None:
        self.layers = layers
        self._geometries = geometries
        self._places, self._some = places, np.s_[:: -(-len(places) // _SOME)]
        self._periods = wavelet_periods
        self._noise = [NoiseModel.initial(geometry.ground_wave_ns) for geometry in geometries]
        late_ns, delays_ns = zip(*(find_reflections(place, slack_ns) for place in places))
        self._delays_ns = [
            float(np.median([own[number] for own in delays_ns if number in own] or 0))
            for number in range(len(geometries))
        ]
        # The travel times of these two models are those beyond the times between a place's own reflections.
        self._prior_mean = layers.prior_mean.copy()
        self._prior_mean[:-1, TRAVEL] = np.diff(np.median(late_ns, axis=0), prepend=0)
        self._start = self._prior_mean

        middle = places[len(places) // 2]
        self._choose_start([self._multistart(middle, task.quiet())])
        self.fits = [self._prepared(place) for place in places]
        for number, part in task.each(range(_ROUNDS)):
            _optimise(self.fits, _TRIAL_STEPS, part)
            if number == _ROUNDS // 2:  # With the noise roughly known, a lower local minimum may show.
                self._choose_start([self._with_surface_delay(self._multistart(middle, part), part)])
                others = _optimise([self._prepared(place) for place in places], _MAX_STEPS, part)
                earlier = _optimise([new.at(old.parameters) for new, old in zip(others, self.fits)], 0, part)
                self.fits = [min(pair, key=_phi) for pair in zip(earlier, others)]
                self._detect_plane_waves(places, part)
            self._update_noise(part)
            self._update_prior()
        self._choose_start(_optimise(self.fits, _MAX_STEPS, part))

    def fit(self, place: Place) -> WaveformFit:
        fit = self._prepared(place)
        fit.optimise(_MAX_STEPS, min_gain=_MIN_GAIN)
        return min(fit, self._multistart(place, Task()), key=_phi) if fit.misfit > _RESTART_MISFIT else fit

    def refit(self, place: Place, parameters: np.ndarray, held: np.ndarray) -> WaveformFit:
        """From these parameters, of which some are `held`."""
        fit = self._prepared(place).at(parameters)
        fit.optimise(_MAX_STEPS, self.layers.free & ~held, _MIN_GAIN)
        return fit

    def stretch(self, layer: int, task: Task) -> np.ndarray:
        """That of `Posterior`. It comes of errors that the site shares, so a few places serve."""
        return np.median([Posterior(fit).stretch(layer) for fit, _ in task.each(self.fits[self._some])], axis=0)

    def change_with(self, kind: AntennaKind, geometries: Sequence[Geometry], moveout_ns: np.ndarray) -> np.ndarray:
        """How the parameters typically move if the antennas are of this kind, with these geometries."""
        other = copy(self)
        other.layers, other._geometries = replace(self.layers, kind=kind, moveout_ns=moveout_ns), geometries
        changes = [
            other.refit(place, np.clip(fit.parameters, *other.layers.bounds), ~self.layers.free).parameters
            - fit.parameters
            for place, fit in zip(self._places[self._some], self.fits[self._some])
        ]
        return np.median(changes, axis=0)

    def _prepared(self, place: Place) -> WaveformFit:
        picked = self._picked_travel(place[min(place)])
        start = self._start + picked
        antennas = {}
        for number, data in place.items():
            geometry, delay_ns = self._geometries[number], self._delays_ns[number]
            antennas[number] = AntennaFit(
                data, self.layers, start, geometry, delay_ns, self._periods, self._noise[number]
            )
        return WaveformFit(self.layers, antennas, start, self._prior_mean + picked)

    def _picked_travel(self, data: Average) -> np.ndarray:
        """Parameters that are all 0, but for the times between a place's reflections."""
        parameters = np.zeros_like(self._prior_mean)
        parameters[:-1, TRAVEL] = np.diff(data.times_ns, prepend=0)
        return parameters

    def _multistart(self, place: Place, task: Task) -> WaveformFit:
        """The best of several relaxation times. Low frequencies come first, as they cannot skip a cycle."""
        layers = self.layers
        prepared = self._prepared(place)
        first = np.zeros_like(layers.free)
        first[:, [STEP, TAU]] = layers.table.empty
        fits = [prepared.at(prepared.prior_mean) for _ in range(_STARTS)]
        for fit, frequency_mhz in zip(fits, np.geomspace(*layers.band_mhz, _STARTS + 1)):
            fit.parameters[first[:, TAU], TAU] = np.log(relaxation_mhz(frequency_mhz))
        first[:, [TRAVEL, STRENGTH]] = layers.free[:, [TRAVEL, STRENGTH]]
        for highest_mhz, free in ((_FIRST_BAND * layers.antennas_mhz[min(place)], first), (np.inf, layers.free)):
            for number, antenna in prepared.antennas.items():
                antenna.weigh(self._noise[number].band_limited(antenna.data, highest_mhz))
            fits = sorted(_optimise(fits, _TRIAL_STEPS, task, free), key=_phi)[:2]
        return _optimise(fits[:1], _MAX_STEPS, task)[0]

    def _with_surface_delay(self, fit: WaveformFit, task: Task) -> WaveformFit:
        """The misfit has a local minimum at each period of this delay."""
        if not self.layers.free[0, SURFACE_DELAY]:
            return fit
        trials = [fit.at(fit.parameters) for _ in _SURFACE_PERIODS]
        for trial, delay_ns in zip(trials, _SURFACE_PERIODS * 1000 / self.layers.antennas_mhz[-1]):
            trial.parameters[0, [SURFACE, SURFACE_DELAY]] = self.layers.prior_mean[0, SURFACE], delay_ns
        return min(fit, *_optimise(trials, _TRIAL_STEPS, task), key=_phi)

    def _choose_start(self, fits: Sequence[WaveformFit]) -> None:
        """The model nearest to the median one. A median of each parameter by itself might fit nowhere.

        Two models are equally near to their median, so of those that tie, the one that fits best is taken.
        """
        models = np.array([fit.parameters - self._picked_travel(fit.data) for fit in fits])
        away = np.abs(models - np.median(models, axis=0))[:, :, [STEP, TAU]].sum(axis=(1, 2))
        nearest = [number for number, own in enumerate(away) if np.isclose(own, away.min())]
        self._start = models[min(nearest, key=lambda number: fits[number].misfit)]

    def _detect_plane_waves(self, places: Sequence[Place], task: Task) -> None:
        """Traces with no separation and clearly no multiple from the surface were modelled as plane waves."""
        if self.layers.plane_waves or self.layers.moveout_ns.any():
            return
        results = [Posterior(fit) for fit in self.fits]
        surface, error = np.array([(one.parameters[0, SURFACE], one.error[0, SURFACE]) for one in results]).T
        if (self.layers.prior_mean[0, SURFACE] - surface > np.maximum(_ABSENT_SIGMAS * error, 2 * surface)).all():
            self._choose_start(self.fits)
            self.layers = replace(self.layers, plane_waves=True)
            self._start, self._prior_mean = self._start.copy(), self._prior_mean.copy()
            for parameters in (self._start, self._prior_mean):
                parameters[:, [GEOMETRY, TILT, NEAR_FIELD, SURFACE, SURFACE_DELAY]] = 0
            self.fits = _optimise([self._prepared(place) for place in places], _TRIAL_STEPS, task)

    def _update_prior(self) -> None:
        """Take the site's median strengths and multiple as prior means, as far as spreading alone explains them."""
        median = np.median([fit.parameters for fit in self.fits], axis=0)
        times_ns = np.cumsum(median[:-1, TRAVEL])
        self._prior_mean = self._prior_mean.copy()
        if self.layers.spreading is None:
            self._prior_mean[:-1, STRENGTH] = np.clip(median[:-1, STRENGTH], np.log(times_ns[0] / times_ns), 0)
        self._prior_mean[0, SURFACE] = np.clip(median[0, SURFACE], 0, self.layers.prior_mean[0, SURFACE])
        for fit in self.fits:
            fit.prior_mean = self._prior_mean + self._picked_travel(fit.data)

    def _update_noise(self, task: Task) -> None:
        for number, noise in enumerate(self._noise):
            fits = [fit for fit in self.fits if number in fit.antennas]
            antennas = [fit.antennas[number] for fit in fits]
            residuals = [fit.residual(number) for fit in fits]
            for _ in range(_NOISE_STEPS if antennas else 0):
                task.step(0.0)
                noise = noise.refitted(residuals)
            for antenna in antennas:
                antenna.weigh(noise)
            self._noise[number] = noise


def _optimise(fits: list[WaveformFit], steps: int, task: Task, free: np.ndarray | None = None) -> list[WaveformFit]:
    for fit in fits:
        task.step(0.0)
        fit.optimise(steps, free)
    return fits


def _phi(fit: WaveformFit) -> float:
    return fit.phi
