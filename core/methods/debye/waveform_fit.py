"""Fit the layered model to the mean traces of all antennas at one place.

It is a maximum a posteriori fit with Gaussian noise and priors (Tarantola and Valette, 1982). It minimises

    phi(m, w) = sum_a [ (d_a - G_a(m) w_a)' Cd_a^-1 (d_a - G_a(m) w_a) + w_a' Cw_a^-1 w_a ] + (m - m0)' Cm^-1 (m - m0)

For antenna a, d is the mean trace, w the taps of its unknown wavelet, and G(m) the convolution with the response of the
layers m. `waveform_noise` has the covariances Cd and Cw, and `waveform_model` the response, m0 and Cm.

The wavelets absorb time zero and all that the top layer does to the pulse. They enter linearly, and so are eliminated
at every step by variable projection (Golub and Pereyra, 1973). The posterior covariance is ``(J' J + Cm^-1)^-1``, for
the Jacobian J of the whitened, projected residual.

Tarantola and Valette (1982), Generalized nonlinear inverse problems solved using the least squares criterion, Reviews
of Geophysics, 20, 219-232. Golub and Pereyra (1973), The differentiation of pseudo-inverses and nonlinear least squares
problems whose variables separate, SIAM Journal on Numerical Analysis, 10, 413-432.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, linalg

from ...physics.materials import angular_frequency
from ...signal.windowed import LEAKAGE
from ...support.fitting import Quadratic, StepControl, fit_one, quadratic_form, with_prior
from .waveform_data import Average, low_pass
from .waveform_geometry import Geometry
from .waveform_model import TAU, Layers
from .waveform_noise import NoiseModel, Residual, whitening

#: A fit has converged when a step would lower phi by less than this, which is a fifth of a standard error.
#: Empirical: judgement.
_MIN_GAIN = 0.04
#: The model repeats after this many lengths of the trace, so that late multiples do not wrap into it.
#: Empirical: judgement.
_PADDING = 1.5
#: No step changes the logarithm of a relaxation's strength or time by more than this.
#: Empirical: judgement.
_MAX_LOG_STEP = 1.0
#: A wavelet starts this long, and a quarter of its length, before its peak. Antennas ring after it more than before.
#: Empirical: judgement.
_LEAD_PERIODS = 0.7


class AntennaFit:
    """Turns reflectivity into one antenna's trace. `project` sets `wavelet`, `design` and `modelled`.

    The first reflection is that of the parameters `start`, and the wavelet makes up any difference.
    """

    def __init__(
        self,
        data: Average,
        layers: Layers,
        start: np.ndarray,
        geometry: Geometry,
        delay_ns: float,
        periods: float,
        noise: NoiseModel,
    ) -> None:
        self.data = data
        self.delay_ns = delay_ns
        samples = len(data.trace)
        before = _LEAD_PERIODS + periods / 4
        self._taps = np.arange(*(np.array([-before, periods - before]) * data.period_ns / data.dt_ns).astype(int))
        self.lag_periods = self._taps * data.dt_ns / data.period_ns
        self._length = fft.next_fast_len(int(_PADDING * samples) + len(self._taps), True)
        self._index = (np.arange(samples) - self._taps[:, None]) % self._length
        self.frequency_mhz = fft.rfftfreq(self._length, data.dt_ns * 1e-3)[1:]
        advance = np.exp(1j * angular_frequency(self.frequency_mhz) * (data.start_ns - delay_ns))
        self._filter = (
            low_pass(self.frequency_mhz, data.dt_ns) * advance * layers.first_reflection(start, self.frequency_mhz)
        )
        self._filter /= np.abs(self._in_time(self._filter)).max() + 1e-300
        self.geometry = geometry.log_factor(self.frequency_mhz)
        self.weigh(noise)

    def weigh(self, noise: NoiseModel) -> None:
        self._noise = noise
        self._whitening = whitening(noise.covariance(self.data))
        self._white_trace = self.data.trace @ self._whitening
        self._wavelet_sd = noise.wavelet_sd(self.lag_periods)

    def _in_time(self, spectra: np.ndarray) -> np.ndarray:
        return fft.irfft(np.concatenate([np.zeros((*spectra.shape[:-1], 1)), spectra], axis=-1), self._length)

    def project(self, reflectivity: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """The whitened residual for the best wavelet, then its Jacobian. Each row ends with the wavelet's taps."""
        self.design = self._in_time(reflectivity * self._filter)[self._index]
        white_design = self._wavelet_sd[:, None] * self.design @ self._whitening
        normal = linalg.cho_factor(white_design @ white_design.T + np.eye(len(self._taps)), check_finite=False)
        self.wavelet = self._wavelet_sd * linalg.cho_solve(normal, white_design @ self._white_trace)
        self.modelled = self.wavelet @ self.design
        padded = np.zeros(self._length)
        padded[self._taps] = self.wavelet
        self.jacobian = self._in_time(jacobian * (self._filter * fft.rfft(padded)[1:]))[:, : len(self.data.trace)]
        rows = np.vstack([self._white_trace, -self.jacobian @ self._whitening])
        absorbed = linalg.cho_solve(normal, white_design @ rows.T, check_finite=False).T
        self.rows = np.hstack([rows - absorbed @ white_design, -absorbed])
        return self.rows

    def random_variance(self, weights: np.ndarray) -> np.ndarray:
        """That which noise and clutter give to sums over a row of `project`, with these weights (sums, columns)."""
        on_samples = weights[:, : len(self.data.trace)] @ self._whitening.T
        return quadratic_form(on_samples, self._noise.random_covariance(self.data))

    def energies(self) -> np.ndarray:
        """Within a period of each reflection: the whitened energy of the residual, and that of the data."""
        data = self.data
        near = np.abs(data.time_ns - data.times_ns[:, None] - self.delay_ns) < data.period_ns
        return (np.array([data.trace - self.modelled, data.trace]) @ self._whitening) ** 2 @ near.T

    def band_mhz(self) -> np.ndarray:
        """The ends of the band in which the model has signal."""
        power = np.abs(fft.rfft(self.modelled, self._length)[1:]) ** 2
        return np.maximum(self.frequency_mhz[power >= LEAKAGE * power.max()][[0, -1]], self.data.dominant_mhz / 5)


class WaveformFit:
    """`optimise` moves `parameters`, and sets their `phi`. `prior_mean` is the layers', with the travel times."""

    def __init__(
        self, layers: Layers, antennas: dict[int, AntennaFit], start: np.ndarray, prior_mean: np.ndarray
    ) -> None:
        self.layers = layers
        self.antennas = antennas
        self.parameters = start
        self.prior_mean = prior_mean
        self._axis = np.concatenate([antenna.frequency_mhz for antenna in antennas.values()])
        self._geometry = np.hstack([antenna.geometry for antenna in antennas.values()])
        self._ends = np.cumsum([len(antenna.frequency_mhz) for antenna in antennas.values()])[:-1]

    def at(self, parameters: np.ndarray) -> WaveformFit:
        """Another fit to the same data, from other parameters."""
        return WaveformFit(self.layers, self.antennas, parameters.copy(), self.prior_mean)

    @property
    def data(self) -> Average:
        """The lowest antenna's."""
        return self.antennas[min(self.antennas)].data

    @property
    def misfit(self) -> float:
        """The reduced chi-squared: phi for each sample. It is below 1 where the place is no noisier than the site."""
        return self.phi / sum(len(antenna.data.trace) for antenna in self.antennas.values())

    def rows(self, parameters: np.ndarray, free: np.ndarray, poles_ns: np.ndarray | None = None) -> np.ndarray:
        """The whitened residual of all antennas, then its derivatives by the `free` cells of `Layers.response`."""
        reflectivity, jacobian = self.layers.response(parameters, self._axis, self._geometry, poles_ns)
        parts = zip(
            self.antennas.values(), np.split(reflectivity, self._ends), np.split(jacobian[free], self._ends, axis=1)
        )
        return np.hstack([antenna.project(*own) for antenna, *own in parts])

    def _linearise(self, parameters: np.ndarray, free: np.ndarray) -> Quadratic:
        """Phi, and half its gradient and Hessian by the `free` parameters."""
        rows = self.rows(parameters, free)
        precision = np.where(self.layers.free, self.layers.prior_sd, np.inf) ** -2.0
        offset = parameters - self.prior_mean
        products = rows @ rows.T
        misfit = products[0, 0] + precision[~free] @ offset[~free] ** 2  # Those that are held count too.
        return with_prior((misfit, products[0, 1:], products[1:, 1:]), offset[free], precision[free])

    def optimise(self, steps: int, free: np.ndarray | None = None, min_gain: float = _MIN_GAIN) -> None:
        """Levenberg-Marquardt within the bounds. Only the relaxations, which are far from linear, are damped."""
        free = self.layers.free if free is None else free
        logarithmic = np.nonzero(free)[1] <= TAU

        def filled(values: np.ndarray) -> np.ndarray:
            parameters = self.parameters.copy()
            parameters[free] = values
            return parameters

        def shorten(step: np.ndarray, _: np.ndarray, damping: np.ndarray) -> np.ndarray:
            trust_radius = damping**-0.5
            longest = np.abs(step * logarithmic).max(axis=1, initial=1e-9)
            return np.minimum(trust_radius * np.minimum(2, _MAX_LOG_STEP / longest), 1)

        # The trust radius starts at its largest, 1. It doubles after a good step, and falls to a quarter after a bad.
        control = StepControl(
            damping=1.0,
            min_damping=1.0,
            on_success=1 / 4,
            on_failure=16.0,
            scale=logarithmic,
            shorten=shorten,
            min_gain=min_gain,
        )
        low, high = self.layers.bounds[:, free]
        found = fit_one(
            lambda at: self._linearise(filled(at), free), self.parameters[free], steps, control, (low, high)
        )
        self.parameters = filled(found.parameters)
        self.phi = float(found.misfit)

    def residual(self, number: int) -> Residual:
        """Of one antenna, at the present parameters."""
        hessian = self._linearise(self.parameters, self.layers.free)[2]
        own = self.antennas[number]
        others = hessian - own.rows[1:] @ own.rows[1:].T
        return Residual(own.data, own.design, own.lag_periods, own.jacobian, others)
