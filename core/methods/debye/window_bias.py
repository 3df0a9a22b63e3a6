"""What the window does to a spectral ratio, and dispersion to a travel time, found by measuring a model."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ...estimators.debye import debye_log_ratio
from ...physics.materials import Material
from ...signal.analytic import envelope_filter
from ...signal.windowed import Window, fourier, mean_wavelet, refine_peak

#: The model repeats after this many window lengths.
_REPEAT = 5


class WindowBias:
    """The model is the antenna's own top reflection, stacked, and sent through a Debye layer."""

    def __init__(
        self,
        runs: list[tuple[np.ndarray, np.ndarray, float]],
        window: Window,
        long_ns: float,
        frequency_mhz: np.ndarray,
        dominant_mhz: float,
    ) -> None:
        """`runs` are those of the top, as `mean_wavelet` takes them; `long_ns` is the room around it."""
        step_mhz, dt_ns = 1000 / (_REPEAT * max(long_ns, window.length_ns)), runs[0][2]
        highest_mhz = min(1.5 * frequency_mhz[-1] + 3000 / window.length_ns, 500 / dt_ns)
        self._axis = np.arange(step_mhz, highest_mhz, step_mhz)
        self._wavelet = mean_wavelet(runs, Window(long_ns, 0.25, lone=True), self._axis)
        half = window.half_samples(dt_ns) + 1
        waves = np.exp(2e-3j * np.pi * dt_ns * np.outer(self._axis, np.arange(-half, half + 1)))
        middle = np.full(len(waves), float(half))
        self._by_real, self._by_imaginary = (
            fourier(window.apply(part, middle, dt_ns)[0], dt_ns, frequency_mhz) for part in (waves.real, -waves.imag)
        )
        self._frequency_mhz, self._filter = frequency_mhz, envelope_filter(self._axis, dominant_mhz)
        self._top, self._top_ns = self._seen(self._wavelet[None])

    def _seen(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Spectra in a window on the envelope's peak, and the time of that peak."""
        count = fft.next_fast_len(3 * len(self._axis))
        envelope = np.abs(fft.fftshift(fft.ifft(spectra * self._filter, count), axes=1))
        peak_ns = (refine_peak(envelope, envelope.argmax(axis=1)) - count // 2) * 1000 / (count * self._axis[0])
        spectra = spectra * np.exp(2e-3j * np.pi * np.outer(peak_ns, self._axis))
        return spectra.real @ self._by_real + spectra.imag @ self._by_imaginary + 1e-300, peak_ns

    def __call__(self, material: Material, path_m: np.ndarray, travel_ns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The windowed log ratio less the true log amplitude, and how much later than `travel_ns` the base comes.

        The ratio is complex, with each reflection timed from its envelope's peak.
        """
        phase = 2e-3 * np.pi * np.outer(travel_ns, self._axis) - material.wavenumber(self._axis) * path_m[:, None]
        base, peak_ns = self._seen(self._wavelet * np.exp(1j * phase))
        true = debye_log_ratio(material, self._frequency_mhz, path_m[:, None])
        return np.log(base / self._top) - true, peak_ns - self._top_ns
