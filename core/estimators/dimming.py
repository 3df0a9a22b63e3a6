"""Whether a dim reflection looks like a thin bed or like a graded boundary, from its waveform alone.

With ``W`` the usual reflection, ``w`` the angular frequency and ``T`` a two-way time, the models are single scattering
at normal incidence:

    bed:       W (s + (1 - s) exp(-i w T))          two echoes, of which the first has the fraction s
    gradient:  W integral p(u) exp(-i w T u) du     echoes spread over T, by the profile p

Each is free to move, and to change in size by about a fifth. A bed has a notch and recovers; a gradient stays dim.
"""

from __future__ import annotations

import numpy as np

from ..support.running import Task, spans
from .graded import PROFILES
from .waveforms import HARMONICS, correlations, delayed, least_error, mean_waveform

#: The answers, by their codes: not dim, dim at all frequencies alike, and the shapes.
RESEMBLANCES = ("", "weaker", "bed", "gradient", "either")
#: Depth, loss and coupling change a reflection's size by about this fraction.
#: Empirical: judgement.
_SIZE_SD = 0.2
_ONE_SIGMA_PERCENTILE = 84.1
#: So many traces give the usual reflection as well as all would.
_MAX_USUAL = 2000
#: Fewer traces than this do not show what is usual.
#: Empirical: judgement.
_MIN_TRACES = 10
#: One model beats another by three standard deviations with this difference of chi-squared.
_DELTA_CHI2 = 9.0
#: A reflection is examined if the squares of its shortfalls from the usual one, in standard deviations, sum to this.
#: Empirical: judgement; chance does that at about one trace in five.
_MAYBE_DIM = 5.0
#: It is named if that sum, and the chi-squared that a bed or a gradient explains, together reach this.
#: Empirical: clean ground in full-wave sites, of which a few per cent pass.
_SURELY_DIM = 25.0
#: A bed whose notch is above this multiple of the dominant frequency does not recover within the band.
#: Empirical: judgement.
_MAX_NOTCH = 1.7
#: The times between a bed's two echoes that are tried, in periods. A gradient's are twice these.
_APART = np.linspace(0, 1.2, 49)
_TRACES_AT_ONCE = 2048


def resemblance(spectra: np.ndarray, task: Task) -> np.ndarray:
    """A code of `RESEMBLANCES` for each of a site's `spectra` (traces, harmonics). Most of the site must be usual."""
    codes = np.zeros(len(spectra), np.uint8)
    if len(spectra) < _MIN_TRACES or not (typical := np.median(np.abs(spectra), axis=0)).all():
        return codes
    floor = least_error(typical)
    departure = np.abs(spectra) - typical
    # Only the brighter half is sure to be free of dim patches.
    spread = np.hypot(np.percentile(departure, _ONE_SIGMA_PERCENTILE, axis=0), floor)
    dimness = ((np.minimum(departure, 0) / spread) ** 2).sum(axis=1)
    dim, usual = np.flatnonzero(dimness > _MAYBE_DIM), spectra[dimness <= _MAYBE_DIM]
    if len(usual) < _MIN_TRACES:
        return codes
    mean, variance = mean_waveform(usual[:: len(usual) // _MAX_USUAL + 1])
    error = np.sqrt(variance / 2 + floor**2)
    families = [shapes * mean / error for shapes in _families()]
    for span, _ in task.each(spans(len(dim), _TRACES_AT_ONCE)):
        rows = dim[slice(*span)]
        misfits = [_misfits(spectra[rows] / error, models) for models in families]
        plain, bed, gradient = (one.min(axis=1) for one in misfits)
        best = np.minimum(bed, gradient)
        margin = _DELTA_CHI2 * np.maximum(best / (2 * len(HARMONICS) - 3), 1)
        would_recover = _APART[misfits[1].argmin(axis=1) % len(_APART)] > 1 / (2 * _MAX_NOTCH)
        tests = [plain - best < _DELTA_CHI2, gradient - bed > margin, would_recover & (gradient - bed < margin / 2)]
        codes[rows] = np.select(tests, [1, 2, 3], 4) * (dimness[rows] + plain - best > _SURELY_DIM)
    return codes


def _families() -> list[np.ndarray]:
    """The models (any, harmonics) of a plain boundary, of beds and of gradients, each centred on time zero."""
    first = np.linspace(0.2, 0.8, 9)[:, None, None]
    beds = first * delayed(np.ones(1), -_APART / 2) + (1 - first) * delayed(np.ones(1), _APART / 2)
    gradients = []
    for profile in PROFILES:
        echoes = np.diff(profile, prepend=0, append=1)
        place = np.linspace(0, 1, len(echoes))
        gradients.append(echoes @ delayed(np.ones(1), 2 * _APART[:, None] * (place - echoes @ place)))
    return [np.ones((1, len(HARMONICS))), beds.reshape(-1, len(HARMONICS)), np.vstack(gradients)]


def _misfits(spectra: np.ndarray, models: np.ndarray) -> np.ndarray:
    """``|d - a g|^2 + ((a - 1) / sd)^2`` of shape (spectra, models ``g``), at the best delay and size ``a``."""
    prior = _SIZE_SD**-2
    explained = (correlations(spectra, models) + prior) ** 2 / ((np.abs(models) ** 2).sum(axis=1) + prior)
    return (np.abs(spectra) ** 2).sum(axis=1, keepdims=True) + prior - explained
