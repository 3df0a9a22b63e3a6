"""How a dipole on the ground moves a reflection off the time of its ray.

From near the critical angle on, a lateral wave, which ends its way through the air, turns the reflection's phase and
brings its envelope peak early by up to a tenth of a period.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..signal.analytic import envelope_filter
from ..signal.windowed import refine_peak
from .broadband import Wavelet
from .dipole import METAL, PrimaryReflection
from .rays import FlatLayers

#: The model is too slow beyond this many periods, where the shift has faded.
#: Empirical: judgement.
MAX_PERIODS = 40
#: A Ricker wavelet's dominant frequency over its peak frequency.
DOMINANT_PER_PEAK = 1.1
#: The model is computed at this many offsets.
_OFFSETS = 40
_SAMPLES = 384


@dataclass(frozen=True)
class DipoleShift:
    """At each offset: the ray's angle at the surface, the lateness of the envelope peak, and the phase lead there.

    Angles and phases are in radians. The phase is counted from that at zero offset.
    """

    offset_m: np.ndarray
    angle: np.ndarray
    time_ns: np.ndarray
    phase: np.ndarray


def dipole_shift(cover: FlatLayers, max_offset_m: float, period_ns: float, mode: str) -> DipoleShift:
    """Of a Ricker wavelet whose spectrum peaks at this period, from a mirror at the base of the cover."""
    offset_m = np.linspace(0, max_offset_m, _OFFSETS)
    ricker = Wavelet.ricker(1000 / period_ns)
    frequency_mhz = ricker.frequency_mhz
    antennas = PrimaryReflection(cover, frequency_mhz, offset_m, np.full(_OFFSETS, mode))
    (field,) = antennas.spectra(antennas.coefficients([1, METAL], []), cover.thickness_m[-1:])
    response = field / frequency_mhz * envelope_filter(frequency_mhz, 1000 / period_ns)
    signal = np.roll(ricker.traces(response, _SAMPLES), _SAMPLES // 2, axis=1)
    lag_ns = (np.arange(_SAMPLES) - _SAMPLES // 2) * 1000 / (_SAMPLES * frequency_mhz[0])
    envelope = np.abs(signal) * (np.abs(lag_ns) <= period_ns)
    nearest = envelope.argmax(axis=1)
    time_ns = np.interp(refine_peak(envelope, nearest), np.arange(_SAMPLES), lag_ns)
    phase = np.angle(signal[np.arange(_OFFSETS), nearest]) + 2 * np.pi * (time_ns - lag_ns[nearest]) / period_ns
    angle = np.radians(cover.at_offset(offset_m).emergence_deg)
    return DipoleShift(offset_m, angle, time_ns, np.unwrap(phase) - phase[0])
