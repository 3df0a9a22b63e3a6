"""Build the calibration's model from a survey's own events, and measure it as the data are measured."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...estimators.dispersion import Band, Spectra
from ...estimators.window_bias import WaveletModel, ricker_source
from ...horizons.events import Event, usable
from ...horizons.pilot import Pilot
from ...signal.ricker import ricker_spectrum
from ...signal.windowed import Window


def modelled_wavelets(
    pilots: Sequence[Pilot],
    events: Sequence[Sequence[Event]],
    t_star_ns: np.ndarray,
    window: Window,
    long_window: Window,
    band: Band,
    dominant_mhz: float,
    source_mhz: float | None,
) -> tuple[Spectra, Spectra]:
    """The model's top, and its base after each loss. The wavelet is the stack of the top, or the Ricker source."""
    model = WaveletModel(pilots[0].blocks[0].line.dt_ns, long_window.length_ns)
    stacks, phases = [], []
    for pilot, found in zip(pilots, events):
        parts = [
            model.centred(*long_window.apply(block.traces[good], block.sample(event.centre_ns[good]), block.line.dt_ns))
            for block, event, good in zip(pilot.blocks, found, usable(found))
            if good.any()
        ]
        stacks.append(np.concatenate([spectra for spectra, _ in parts]).mean(axis=0))
        # Doubling the angle makes opposite polarities agree.
        phases.append(float(np.angle(np.exp(2j * np.concatenate([phase for _, phase in parts])).sum()) / 2))
    if source_mhz:
        wavelet, top = (
            ricker_spectrum(model.frequency_mhz, source_mhz),
            ricker_source(band.frequency_mhz, np.array([source_mhz])),
        )
    else:
        wavelet, top = (
            stacks[0],
            model.observe(stacks[0], t_star_ns[:1], phases[0], window, band.frequency_mhz, dominant_mhz),
        )
    return top, model.observe(wavelet, t_star_ns, phases[1], window, band.frequency_mhz, dominant_mhz)


def modelled_clutter(
    pilots: Sequence[Pilot],
    top_power: np.ndarray,
    wide_mhz: np.ndarray,
    t_star_ns: np.ndarray,
    window: Window,
    band: Band,
    dominant_mhz: float,
    source_mhz: float | None,
) -> tuple[Spectra, Spectra]:
    """The same for time windows. The wavelet is the one whose clutter has the top's spectrum, or the Ricker source."""
    model = WaveletModel(pilots[0].blocks[0].line.dt_ns, window.length_ns)
    upper, lower = (pilot.profile(window, dominant_mhz) for pilot in pilots)
    if source_mhz:
        wavelet, top = (
            ricker_spectrum(model.frequency_mhz, source_mhz),
            ricker_source(band.frequency_mhz, np.array([source_mhz])),
        )
    else:
        wavelet = model.clutter_wavelet(top_power, upper, window, wide_mhz)
        top = model.observe_clutter(wavelet, t_star_ns[:1], upper, window, band.frequency_mhz)
    return top, model.observe_clutter(wavelet, t_star_ns, lower, window, band.frequency_mhz)
