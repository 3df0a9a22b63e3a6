"""Wavelets, spectra and wavelet matching, on plain arrays. Traces are rows, and time runs along the last axis.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .analytic import dominant_frequency, envelope
from .matching import Atoms, Decomposition, decompose
from .ricker import ricker_spectrum, ricker_wavelet
from .transforms import matching_distribution
from .windowed import Window, windowed_spectrum

__all__ = [
    "Atoms",
    "Decomposition",
    "Window",
    "decompose",
    "dominant_frequency",
    "envelope",
    "matching_distribution",
    "ricker_spectrum",
    "ricker_wavelet",
    "windowed_spectrum",
]
