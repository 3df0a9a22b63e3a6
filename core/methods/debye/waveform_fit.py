"""Fit the layered model to the mean traces of all antennas at one place.

Each antenna's wavelet is a free filter a few periods long, solved linearly at every step (variable
projection). It absorbs time zero and everything that the top layer does to the pulse.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from ...estimators.debye import search_range
from ...physics.forward import Ground
from ...physics.materials import Material, relaxation_mhz
from ...signal.windowed import LEAKAGE
from .waveform_data import OVERSAMPLING, Average, find_reflections

#: Columns of the parameters, which have a row a layer. Travel time and strength are those of its base.
#: The last two are logarithms of factors on the given values, and are never fitted.
STEP, TAU, TRAVEL, STRENGTH, EPS_INF, SIGMA = range(6)
#: The share by which each given value is supposed wrong, to see how far that moves the answer.
GIVEN_ERROR = 0.1
#: The data contradict the given values if changing one by this share would lower chi-squared by this much.
_CONTRADICTING_SHARE, _CONTRADICTING_GAIN = 0.01, 18.0
#: Weights even out the noise down to this share of its strongest power, and of the signal's.
_WHITENING_RANGE, _LEAST_NOISE = 1e-3, 1e-9
_NUDGE = 1e-6


@dataclass(frozen=True)
class Layers:
    """The table's first guess, which of its (step, tau) cells are to be found, and the fit's ranges."""

    ground: Ground
    empty: np.ndarray
    reference_mhz: float
    band_mhz: tuple[float, float]

    def limits(self, layer: int) -> np.ndarray:
        return search_range(float(self.ground.materials[layer].eps_inf), self.band_mhz)

    def start(self, times_ns: np.ndarray) -> np.ndarray:
        rows = [(max(m.eps_dc - m.eps_inf, 1e-12), m.tau_ns) for m in self.ground.materials]
        travel_ns = np.append(np.diff(times_ns, prepend=0), 0)
        return np.column_stack([np.log(np.array(rows)), travel_ns, np.tile([1.0, 0.0, 0.0], (len(rows), 1))])

    def ground_of(self, parameters: np.ndarray) -> Ground:
        """`parameters` are (models, layers, columns)."""
        materials, thicknesses = [], []
        for material, row in zip(self.ground.materials, np.moveaxis(parameters, 0, -1)[..., None]):
            eps_inf, sigma_ms_m = material.eps_inf * np.exp(row[EPS_INF]), material.sigma_ms_m * np.exp(row[SIGMA])
            materials.append(
                Material(eps_inf, eps_inf + np.exp(row[STEP]), np.exp(row[TAU]), sigma_ms_m, material.gamma)
            )
            thicknesses.append(row[TRAVEL] * materials[-1].group_velocity_m_ns(self.reference_mhz) / 2)
        return Ground(materials, thicknesses[:-1])


class _Antenna:
    """Turns reflectivity into this antenna's gated, weighted spectrum."""

    def __init__(self, data: Average, delay_ns: float, periods: float) -> None:
        self.data, samples, period_ns = data, len(data.gate), 1000 / data.dominant_mhz
        # Antennas ring after their peak more than before it.
        before = 0.7 + periods / 4
        taps = np.arange(int(-before * period_ns / data.dt_ns), int((periods - before) * period_ns / data.dt_ns) + 1)
        self.tap_ns = taps * data.dt_ns + delay_ns
        self._length = fft.next_fast_len(2 * samples + len(taps), real=True)
        self._index = (np.arange(samples) - taps[:, None]) % self._length
        self.frequency_mhz = fft.rfftfreq(self._length, data.dt_ns * 1e-3)[1:]
        above = np.clip((OVERSAMPLING * self.frequency_mhz / self.frequency_mhz[-1] - 1) / (OVERSAMPLING - 1), 0, 1)
        turn = 2e-3j * np.pi * self.frequency_mhz * (data.start_ns - delay_ns)
        self._filter = np.cos(np.pi / 2 * above) ** 2 * np.exp(turn)
        self._wow = np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), 1).T
        self._strongest = float((np.abs(data.spectrum) ** 2).max())
        self.weigh_below(np.inf)

    def weigh_below(self, highest_mhz: float) -> None:
        """Even weights for a start, fading above this frequency."""
        self.noise = 1e-4 * self._strongest * (1 + np.minimum(self.data.frequency_mhz / highest_mhz, 6) ** 8)

    def weigh(self, residual_power: np.ndarray) -> None:
        """Take the noise from the traces' differences, or from what the fit leaves where that is clearly more."""
        left, apart = (gaussian_filter1d(power, 3.0) for power in (residual_power, self.data.noise))
        excess = np.clip(2 * left - 3 * apart, 0, np.maximum(left - apart, 0))
        self._actual = gaussian_filter1d(self.data.noise, 1.0) + excess + _LEAST_NOISE * self._strongest
        self.noise = np.maximum(self._actual, _WHITENING_RANGE * self._actual.max())

    def _seen(self, traces: np.ndarray) -> np.ndarray:
        spectra = fft.rfft(traces * self.data.gate)[:, 1 : len(self.noise) + 1]
        return np.ascontiguousarray(spectra / np.sqrt(self.noise / 2)).view(float)

    def project(self, reflectivity: np.ndarray) -> np.ndarray:
        """The weighted residual for the first model, then its change in each of the others."""
        impulses = fft.irfft(np.pad(reflectivity * self._filter, ((0, 0), (1, 0))), self._length)
        design = self._seen(np.vstack([impulses[0][self._index], self._wow]))
        size = np.linalg.norm(design, axis=1, keepdims=True) + 1e-300
        design /= size
        factor = linalg.cho_factor(design @ design.T + 1e-12 * np.eye(len(design)), check_finite=False)
        target = (self.data.spectrum / np.sqrt(self.noise / 2)).view(float)
        self.wavelet = (linalg.cho_solve(factor, design @ target, check_finite=False) / size[:, 0])[: len(self._index)]
        rows = np.vstack([target, -self._seen(self.wavelet @ (impulses[1:] - impulses[0])[:, self._index])])
        rows -= linalg.cho_solve(factor, design @ rows.T, check_finite=False).T @ design
        self.residual = rows[0].view(complex) * np.sqrt(self.noise / 2)
        self._design, self._factor = design, factor
        return rows

    def reweigh(self) -> None:
        """The wavelet absorbs some of the noise at each frequency, which is put back first."""
        absorbed = (linalg.cho_solve(self._factor, self._design) * self._design).sum(axis=0).reshape(-1, 2).mean(axis=1)
        self.weigh(np.abs(self.residual) ** 2 / np.maximum(1 - absorbed, 0.2))

    def gathered(self, jacobian: np.ndarray) -> np.ndarray:
        """The covariance of ``jacobian @ noise``. The gate ties neighbouring frequencies together."""
        gate = self.data.gate
        spectra = np.ascontiguousarray(jacobian).view(complex) * np.sqrt(self._actual / self.noise)
        traces = fft.irfft(np.pad(spectra, ((0, 0), (1, 0))), len(gate)) * gate
        return traces @ traces.T * len(gate) / 2 / np.mean(gate**2)


@dataclass(frozen=True)
class Fit:
    """The first three have a row a layer.

    `shift` is how far errors of `GIVEN_ERROR` in the given values would move the parameters. It is part of `error`
    if the data have `contradicted` them. `unexplained` is the share of each reflection's energy that is left over.
    """

    parameters: np.ndarray
    error: np.ndarray
    shift: np.ndarray
    contradicted: bool
    unexplained: np.ndarray
    band_mhz: tuple[float, float]


class WaveformFit:
    """With `free_strengths`, only the shapes of the reflections count, and not their sizes."""

    def __init__(
        self,
        layers: Layers,
        data: Sequence[Average],
        times_ns: np.ndarray,
        slack_ns: np.ndarray,
        periods: float,
        free_strengths: bool,
    ) -> None:
        self.layers = layers
        self.times_ns, delays_ns = find_reflections(data, times_ns, slack_ns)
        self.antennas = [_Antenna(one, delay_ns, periods) for one, delay_ns in zip(data, delays_ns)]
        self._axis = np.concatenate([antenna.frequency_mhz for antenna in self.antennas])
        self._ends = np.cumsum([len(antenna.frequency_mhz) for antenna in self.antennas])[:-1]
        self.parameters = self._start = layers.start(self.times_ns)
        self.free = np.zeros(self.parameters.shape, bool)
        self.free[:, :2], self.free[1:-1, TRAVEL], self.free[1:-1, STRENGTH] = layers.empty, True, free_strengths
        self._range = np.full((2, *self.parameters.shape), np.inf) * [[[-1]], [[1]]]
        for layer in range(len(self.parameters)):
            self._range[:, layer, :2] = layers.limits(layer)
        self._range[0, :, TRAVEL] = 0

    def _rows(self, models: np.ndarray) -> np.ndarray:
        strengths = list(models[:, :, STRENGTH].T[..., None])
        response = self.layers.ground_of(models).reflectivity(self._axis, strengths=strengths)
        return np.hstack([one.project(part) for one, part in zip(self.antennas, np.split(response, self._ends, 1))])

    def misfit(self, parameters: np.ndarray) -> float:
        """Chi-squared, with the wavelets at their best."""
        return float((self._rows(parameters[None])[0] ** 2).sum())

    def _linearise(self, parameters: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        models = np.tile(parameters, (free.sum() + 1, 1, 1))
        models[1:, free] += _NUDGE * np.eye(free.sum())
        rows = self._rows(models)
        return rows[0], rows[1:] / _NUDGE

    def descend(self, start: np.ndarray, free: np.ndarray, steps: int) -> np.ndarray:
        """The best parameters near `start`, changing only the `free` ones."""
        if not free.any():
            return start
        parameters, last = start.copy(), {}

        def residual(values: np.ndarray) -> np.ndarray:
            parameters[free] = values
            found, last["jacobian"] = self._linearise(parameters, free)
            return found

        low, high = self._range[:, free]
        first = np.clip(start[free], low + 1e-3, high - 1e-3)
        scale = np.where(np.nonzero(free)[1] == TRAVEL, 300 / self.layers.reference_mhz, 1.0)
        parameters[free] = least_squares(
            residual, first, lambda _: last["jacobian"].T, (low, high), x_scale=scale, ftol=1e-6, max_nfev=steps
        ).x
        return parameters

    def _scan(self) -> None:
        """From the top down, the best of a few relaxation times, each with the strength that suits it."""
        for layer, free in enumerate(self.free):
            trials = np.tile(self.parameters, (5 if free[TAU] else 1, 1, 1))
            if free[TAU]:
                trials[:, layer, TAU] = self._likely_taus()
            if free[STRENGTH]:
                only = np.zeros_like(self.free)
                only[layer, STRENGTH] = True
                trials = np.array([self.descend(trial, only, 3) for trial in trials])
            self.parameters = min(trials, key=self.misfit)

    def _leave_bounds(self) -> None:
        """With no relaxation left in a layer, nothing pulls it back. So start that layer again, from several times."""
        ends = self.free & (np.abs(self.parameters - self._range) < 0.5).any(axis=0)
        for layer in np.flatnonzero(ends[:, :2].any(axis=1)):
            found = [self.parameters]
            for tau in self._likely_taus()[::2] if self.free[layer, TAU] else self._start[[layer], TAU]:
                start = self.parameters.copy()
                start[layer, :2] = self._start[layer, STEP], tau
                found.append(self.descend(start, self.free, 20))
            self.parameters = min(found, key=self.misfit)

    def _likely_taus(self) -> np.ndarray:
        return np.log(relaxation_mhz(np.geomspace(*self.layers.band_mhz, 6)[:-1]))

    def solve(self) -> Fit:
        """Low frequencies come first, as they cannot slip a cycle. Then the weights follow the noise."""
        lowest_mhz = self.antennas[0].data.dominant_mhz
        for factor in (1.0, 2.5, np.inf):
            for antenna in self.antennas:
                antenna.weigh_below(factor * lowest_mhz)
            if factor == 1:
                self._scan()
            self.parameters = self.descend(self.parameters, self.free, 10)
            self._leave_bounds()
        for _ in range(3):
            self.misfit(self.parameters)
            for antenna in self.antennas:
                antenna.reweigh()
            self.parameters = self.descend(self.parameters, self.free, 20)
        return Fit(self.parameters, *self._errors(), self._unexplained(), self._band())

    def _errors(self) -> tuple[np.ndarray, np.ndarray, bool]:
        given = ~self.free
        given[:, [TRAVEL, STRENGTH]] = False
        by_given = self._linearise(self.parameters, given)[1] * GIVEN_ERROR
        residual, jacobian = self._linearise(self.parameters, self.free)
        size = np.linalg.norm(jacobian, axis=1, keepdims=True) + 1e-300
        unit = jacobian / size
        gain = np.linalg.solve(unit @ unit.T + 1e-13 * np.eye(len(size)), unit) / size
        parts = np.split(gain, np.cumsum([2 * len(antenna.noise) for antenna in self.antennas])[:-1], axis=1)
        variance = sum(np.diag(antenna.gathered(part)) for antenna, part in zip(self.antennas, parts))
        moved = gain @ by_given.T
        by_given -= moved.T @ jacobian
        change = np.linalg.solve(by_given @ by_given.T + np.eye(len(by_given)), by_given @ residual)
        contradicted = bool(
            change @ by_given @ residual > _CONTRADICTING_GAIN
            and GIVEN_ERROR * np.abs(change).max() > _CONTRADICTING_SHARE
        )
        error, shift = np.zeros((2, *self.parameters.shape))
        shift[self.free] = np.linalg.norm(moved, axis=1)
        error[self.free] = np.sqrt(variance + contradicted * shift[self.free] ** 2) + 1e-12
        return error, shift, contradicted

    def improves_on(self, shorter: WaveformFit) -> bool:
        """Whether this solved fit beats one with shorter wavelets by more than its further taps would by chance."""
        gain, taps = 0.0, 0
        for own, other in zip(self.antennas, shorter.antennas):
            gain += 2 * ((np.abs(other.residual) ** 2 - np.abs(own.residual) ** 2) / own.noise).sum()
            taps += len(own.tap_ns) - len(other.tap_ns)
        return gain > 2 * taps

    def surface(self, layer: int, candidates: np.ndarray) -> np.ndarray:
        """Chi-squared for each (step, tau) of a layer, with the other unknowns moved one step to suit."""
        others = self.free.copy()
        others[layer, :2] = False
        found = []
        for candidate in candidates:
            parameters = self.parameters.copy()
            parameters[layer, :2] = candidate
            found.append(self.misfit(self.descend(parameters, others, 2)))
        self.misfit(self.parameters)
        return np.array(found)

    def _unexplained(self) -> np.ndarray:
        """Each antenna counts by its own signal-to-noise."""
        left, whole = np.zeros(len(self.times_ns)), np.zeros(len(self.times_ns))
        for antenna in self.antennas:
            data = antenna.data
            near = np.abs(data.time_ns - self.times_ns[:, None] - antenna.tap_ns.mean()) < 1000 / data.dominant_mhz
            left += near @ np.abs(data.trace(antenna.residual)) ** 2 / antenna.noise.sum()
            whole += near @ np.abs(data.trace(data.spectrum)) ** 2 / antenna.noise.sum()
        return left / (whole + 1e-300)

    def _band(self) -> tuple[float, float]:
        found = []
        for antenna in self.antennas:
            data = antenna.data
            power = gaussian_filter1d(np.abs(data.spectrum - antenna.residual) ** 2, 1.0)
            clear = (power > np.maximum(LEAKAGE * power.max(), antenna.noise)) | (power == power.max())
            found += np.maximum(data.frequency_mhz[clear][[0, -1]], data.dominant_mhz / 5).tolist()
        return min(found), max(found)
