"""Remove wow, the slow swing that a strong direct wave leaves in the receiver."""

from __future__ import annotations

import numpy as np
from scipy import fft

from .filters import apply_response, cosine_frequencies

#: The order of the high-pass. It keeps 99.6 % of the amplitude at twice the corner; higher orders ring for longer.
_ORDER = 4
#: No sample counts for less than this, or the baseline would swing freely across a long direct wave.
_LEAST_WEIGHT = 0.01
#: Parts of the baseline smaller than this are left out of the correction for weights.
_NEGLIGIBLE = 1e-4


class Dewow:
    """A zero-phase high-pass that is not misled by the direct wave.

    The wow is the smooth curve ``b`` that minimises ``sum(w (x - b)^2) + sum((f / corner)^8 |B(f)|^2)``, a
    Whittaker smoother (Eilers, 2003). Where the weights ``w`` are 1, taking it from the trace ``x`` is a filter
    of gain ``1 / (1 + (corner / f)^8)``. Where they are small, the curve is bridged from both sides. So the low
    frequencies of a clipped arrival stay where they are, and are not smeared over the reflections.

    Parameters
    ----------
    weights
        How far each sample of a trace can be trusted to show the wow, from 0 to 1; shape (samples,).
    dt_ns
        The sample interval, in ns.
    corner_mhz
        The frequency that is halved, in MHz.

    Examples
    --------
    >>> time_ns = np.arange(500) * 0.8
    >>> signal = np.cos(0.2 * np.pi * time_ns) * np.exp(-(((time_ns - 200) / 20) ** 2))
    >>> cleaned = Dewow(np.ones(500), 0.8, 15.0)(signal[None] + 3 + np.cos(np.pi * (time_ns + 0.4) / 400))
    >>> bool(np.abs(cleaned - signal).max() < 1e-3)
    True
    """

    def __init__(self, weights: np.ndarray, dt_ns: float, corner_mhz: float) -> None:
        samples = len(weights)
        steepness = np.minimum(cosine_frequencies(samples, dt_ns) / corner_mhz, 1e3) ** (2 * _ORDER)
        low_pass = 1 / (1 + steepness)
        self._high_pass = (1 - low_pass).astype(np.float32)
        doubted = np.flatnonzero(weights < 1)
        self._doubted = slice(doubted[0], doubted[-1] + 1) if len(doubted) else None
        if self._doubted is None:
            return
        # With L the low-pass and D = 1 - w, the result is y + L D (1 - L D)^-1 y, where y is the high-passed trace.
        # Only a few smooth shapes fit among the doubted samples, so the second term has a low rank.
        root_doubt = np.sqrt(1 - np.maximum(weights[self._doubted], _LEAST_WEIGHT))
        slow = np.flatnonzero(low_pass > _NEGLIGIBLE)
        cosines = np.cos(np.pi / samples * np.outer(slow, np.arange(samples)[self._doubted] + 0.5))
        scale = np.sqrt(low_pass[slow] * np.where(slow == 0, 1, 2) / samples)
        _, singular, shapes = np.linalg.svd(scale[:, None] * cosines * root_doubt, full_matrices=False)
        passed = singular[singular**2 > _NEGLIGIBLE] ** 2
        shapes = shapes[: len(passed)] * root_doubt
        whole = np.zeros((len(passed), samples))
        whole[:, self._doubted] = shapes
        self._measure = (shapes.T / (1 - passed)).astype(np.float32)
        self._restore = apply_response(whole, low_pass).astype(np.float32)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """`traces` (traces, samples) without their wow."""
        cleaned = apply_response(traces, self._high_pass)
        if self._doubted is not None:
            cleaned += (cleaned[:, self._doubted] @ self._measure) @ self._restore
        return cleaned


def low_frequency_share(traces: np.ndarray, dt_ns: float, below_mhz: float) -> float:
    """The share of the power of `traces` (traces, samples) that lies below a frequency; 0 if they are blank."""
    power = (np.abs(fft.rfft(traces)) ** 2).sum(axis=0, dtype=float)
    return float(power[fft.rfftfreq(traces.shape[1], dt_ns * 1e-3) < below_mhz].sum() / (power.sum() or 1.0))
