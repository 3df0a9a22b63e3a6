"""Fit a Debye relaxation to logarithms of spectral ratios: ``ln(A2 / A1) = ln K - alpha(f) v dt``.

This is equation 4 of Bradford (2009), with ln K put inside the division by ``v dt``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..physics.materials import OCTAVE, Material
from ..support.fitting import fit_batch, quadratic_form

#: Real reflections never divide exactly. This much ripple, in nepers and about an octave wide, is always allowed for.
RIPPLE, _RIPPLE_OCTAVES = 0.01, 0.5
#: Misfit counts as ripple beyond this many times what noise explains, as the misfit is noisy itself.
_CHANCE_MISFIT = 1.5
_GRID = (8, 32)
#: Turns the refractive indices at the ends of an octave into the group index.
_GROUP = np.array([[-1.0], [2.0]])


@dataclass(frozen=True)
class Ratios:
    """A row a place. Each row of `weights` sums to 1."""

    log_ratio: np.ndarray
    weights: np.ndarray
    travel_ns: np.ndarray

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Less the weighted mean, which is the unknown ln K. `values` may have several rows a place."""
        weights = self.weights if values.ndim == 2 else self.weights[:, None]
        return values - (values * weights).sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class RatioModel:
    """The path length is the travel time times the group velocity over the octave around `reference_mhz`."""

    eps_inf: float
    sigma_ms_m: float
    frequency_mhz: np.ndarray
    reference_mhz: float
    limits: np.ndarray
    low_loss: bool = False

    def material(self, parameters: np.ndarray) -> Material:
        step, tau_ns = np.exp(parameters[..., :1]), np.exp(parameters[..., 1:])
        return Material(self.eps_inf, self.eps_inf + step, tau_ns, self.sigma_ms_m)

    def loss(self, parameters: np.ndarray) -> np.ndarray:
        """Nepers for each ns of travel."""
        material = self.material(parameters)
        alpha = material.low_loss_attenuation_per_m if self.low_loss else material.attenuation_per_m
        return alpha(self.frequency_mhz) * material.group_velocity_m_ns(self.reference_mhz)

    def loss_and_slopes(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The exact `loss`, and its derivatives (places, 2, frequencies)."""
        frequency_mhz = np.append(self.frequency_mhz, self.reference_mhz * OCTAVE)
        material = self.material(parameters)
        index = np.sqrt(material.permittivity(frequency_mhz))
        lag = 1 / (1 + 2e-3j * np.pi * frequency_mhz * material.tau_ns)
        by_step = np.exp(parameters[:, :1]) / 2 * lag / index
        change = np.stack([by_step, by_step * (lag - 1)], axis=1)
        group = index.real[:, -2:] @ _GROUP
        scale = -2e-3 * np.pi * self.frequency_mhz / group
        loss, slowing = scale * index.imag[:, :-2], change.real[..., -2:] @ _GROUP / group[:, None]
        return loss, scale[:, None] * change.imag[..., :-2] - loss[:, None] * slowing

    def path_m(self, parameters: np.ndarray, travel_ns: np.ndarray) -> np.ndarray:
        return travel_ns * self.material(parameters).group_velocity_m_ns(self.reference_mhz)[:, 0]

    def grid(self, shape: tuple[int, int]) -> np.ndarray:
        """Parameters over the whole range, as (steps, times, 2)."""
        axes = [np.linspace(low, high, count) for low, high, count in zip(*self.limits, shape)]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def misfits(self, ratios: Ratios, candidates: np.ndarray) -> np.ndarray:
        """Weighted mean squares (places, candidates)."""
        loss, data, time = self.loss(candidates), ratios.centred(ratios.log_ratio), ratios.travel_ns[:, None]
        loss -= loss.mean(axis=1, keepdims=True)
        spread = ratios.weights @ (loss**2).T - (ratios.weights @ loss.T) ** 2
        own = (ratios.weights * data**2).sum(axis=1, keepdims=True)
        return own + time * (2 * (ratios.weights * data) @ loss.T + time * spread)

    def _start(self, ratios: Ratios, grid: np.ndarray) -> np.ndarray:
        """The misfit's valley is narrower than any grid. But between two steps the loss is nearly linear."""
        weights, time = ratios.weights, ratios.travel_ns[:, None]
        lower, upper = grid[:-1].reshape(-1, 2), grid[1:].reshape(-1, 2)
        first, change = self.loss(lower), self.loss(upper) - self.loss(lower)
        mean = weights @ change.T
        bend = weights @ (change**2).T - mean**2 + 1e-30
        slope = (weights * ratios.centred(ratios.log_ratio) / time) @ change.T + weights @ (first * change).T
        slope -= mean * (weights @ first.T)
        share = np.clip(-slope / bend, 0, 1)
        best = (self.misfits(ratios, lower) + time**2 * share * (2 * slope + share * bend)).argmin(axis=1)
        share = np.take_along_axis(share, best[:, None], axis=1)
        return np.log((1 - share) * np.exp(lower[best]) + share * np.exp(upper[best]))

    def fit(self, ratios: Ratios, start: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """All places at once, from the best point of a grid. Returns parameters and mean squares."""
        if start is None:
            found, misfit = self.fit(ratios, self._start(ratios, self.grid(_GRID)))
            # The far end of the valley is a shallow minimum of its own, so those that end there start again.
            far = np.flatnonzero((found > self.limits[1] - 0.01).any(axis=1))
            some = Ratios(ratios.log_ratio[far], ratios.weights[far], ratios.travel_ns[far])
            again, less = self.fit(some, self._start(some, self.grid(_GRID)[:, : -_GRID[1] // 5]))
            better = less < misfit[far]
            found[far[better]], misfit[far[better]] = again[better], less[better]
            return found, misfit
        root = np.sqrt(ratios.weights)

        def evaluate(parameters: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            some = Ratios(ratios.log_ratio[rows], ratios.weights[rows], ratios.travel_ns[rows, None])
            loss, slopes = self.loss_and_slopes(parameters)
            residual = some.centred(some.log_ratio + some.travel_ns * loss) * root[rows]
            return residual, some.centred(slopes) * (root[rows] * some.travel_ns)[:, None]

        return fit_batch(evaluate, start, *self.limits)

    def fit_simplex(self, ratios: Ratios) -> tuple[np.ndarray, np.ndarray]:
        """The paper's solver: Nelder-Mead, one place at a time."""

        def misfit(parameters: np.ndarray, data: np.ndarray, weights: np.ndarray, travel_ns: float) -> float:
            residual = data + travel_ns * self.loss(np.clip(parameters, *self.limits))
            return float(weights @ (residual - weights @ residual) ** 2)

        start = np.log([0.1 * self.eps_inf, 10.0])
        found = [
            minimize(misfit, start, row, method="Nelder-Mead", options={"fatol": 1e-10})
            for row in zip(ratios.log_ratio, ratios.weights, ratios.travel_ns)
        ]
        return np.clip([one.x for one in found], *self.limits), np.array([one.fun for one in found])

    def judge(
        self, ratios: Ratios, parameters: np.ndarray, noise: Sequence[tuple[np.ndarray, np.ndarray]], least: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Standard errors of the parameters, and whether a straight line explains the ratio as well.

        Each source of `noise` is a standard deviation of the log ratio, and its correlation between frequencies.
        Misfit that they do not explain counts as ripple, of at least `least` nepers.
        """
        weights, time = ratios.weights, ratios.travel_ns[:, None]
        curve = ratios.centred(-time * self.loss(parameters))
        data, jacobian = ratios.centred(ratios.log_ratio), ratios.centred(self.loss_and_slopes(parameters)[1])
        jacobian *= time[:, None]
        normal = np.einsum("npf,nf,nqf->npq", jacobian, weights, jacobian)
        gain = np.linalg.solve(normal * (1 + 1e-12 * np.eye(2)) + 1e-30 * np.eye(2), jacobian * weights[:, None])

        def expected(size: np.ndarray, correlation: np.ndarray) -> np.ndarray:
            """The mean square that such noise leaves after the fit."""
            absorbed = (((gain * size[:, None]) @ correlation) * jacobian * (weights * size)[:, None]).sum(axis=(1, 2))
            return (weights * size**2).sum(axis=1) - quadratic_form(weights * size, correlation) - absorbed

        octave = np.log2(self.frequency_mhz)
        smooth = np.exp(-0.5 * (np.subtract.outer(octave, octave) / _RIPPLE_OCTAVES) ** 2)
        misfit = (weights * (data - curve) ** 2).sum(axis=1)
        excess = np.maximum(misfit - _CHANCE_MISFIT * sum(expected(*source) for source in noise), 0)
        ripple = np.maximum(excess / np.maximum(expected(np.ones_like(data), smooth), 1e-3), least**2)
        sources = [*noise, (np.sqrt(ripple)[:, None] * np.ones_like(data), smooth)]

        line = ratios.centred(np.broadcast_to(self.frequency_mhz, data.shape))
        line /= np.sqrt((weights * line**2).sum(axis=1, keepdims=True))
        bend, left = (values - line * (weights * line * values).sum(axis=1, keepdims=True) for values in (curve, data))
        probes = np.concatenate([gain, (weights * bend)[:, None]], axis=1)
        error = np.sqrt(sum(quadratic_form(probes * size[:, None], correlation) for size, correlation in sources))
        curved = ((weights * bend * data).sum(axis=1) > 2 * error[:, 2]) & ((weights * left**2).sum(axis=1) > misfit)
        return error[:, :2], ~curved
