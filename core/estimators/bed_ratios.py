"""The forward model of the thin-bed fit: the ratios to background that a bed would give.

    g(angle) = max_t |analytic trace of S(f) F_bed(f, angle)| / max_t |analytic trace of S(f) F_clean(f, angle)|

``F`` is the primary reflection of `physics.dipole`, in which each plane wave reflects by Bradford and Deeds (2006),
equations 1 to 3. ``S`` is the source that gives the background's wavelet. The peaks are measured as the data's are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..physics.broadband import Wavelet, envelope_centre
from ..physics.dipole import METAL, PrimaryReflection
from ..physics.forward import MODES, reflectivity
from ..physics.rays import FlatLayers
from .waveforms import HARMONICS, delay_onto, delayed, waveform_filters, waveforms_in, with_waveforms


@dataclass(frozen=True)
class BedSite:
    """A boundary on which a bed may lie, and how it was surveyed. There is one of `modes` for each angle.

    The reflection's envelope peaks at `t0_ns` at zero offset, with a bed or without: its time is known, and its depth
    is not. The angles were worked out with `velocity_m_ns`, and the cover's true velocity is `velocity_factor` times
    that. `wavelet` is the reflection of clean ground at the first angle. `stacked` is a mask of the angles
    that were stacked to measure the waveform, if it was.
    """

    eps_above: float
    eps_below: float
    velocity_m_ns: float
    t0_ns: float
    wavelet: Wavelet
    angle_deg: np.ndarray
    modes: np.ndarray
    gate_periods: float = 1.0
    stacked: np.ndarray | None = None
    velocity_factor: float = 1.0
    air: bool = True

    def ratios(self, bed_m: np.ndarray, eps_bed: np.ndarray) -> np.ndarray:
        """A row a bed, over those of no bed: the envelope's peak at each angle, then each mode's waveform."""
        return self.layered_ratios([eps_bed], [bed_m])

    def layered_ratios(
        self, eps: Sequence[np.ndarray], thickness_m: Sequence[np.ndarray], eps_below: float | None = None
    ) -> np.ndarray:
        """The same for several layers on the boundary, from the top down, and perhaps other ground below."""
        measured = self._measure([*eps, np.full(1, eps_below or self.eps_below)], thickness_m, self.clean_peaks)
        peaks, *waveforms = (with_bed / clean for with_bed, clean in zip(measured, self._clean))
        return np.hstack([peaks, *(part for one in waveforms for part in (one.real, one.imag))])

    def in_step(self, ratios: np.ndarray, others: np.ndarray) -> np.ndarray:
        """`ratios`, with their waveforms delayed onto those of `others`."""
        clean = np.vstack([np.empty((0, len(HARMONICS))), *self._clean[1:]])
        own, like = (waveforms_in(one, len(clean)) for one in (ratios, others))
        return with_waveforms(ratios, delayed(own, delay_onto(own, like, np.abs(clean) ** 2)))

    def smoothed(self, table: np.ndarray, column: int) -> np.ndarray:
        """A table (thicknesses, any, ratios), with each waveform delayed onto its neighbour's, outwards from `column`.

        The data's delay is not known. With none between neighbours, one delay of the data serves all beds nearby.
        """
        table = table.copy()
        for row in range(1, len(table)):
            table[row, column] = self.in_step(table[row, column], table[row - 1, column])
        for step, end in ((1, table.shape[1]), (-1, -1)):
            for own in range(column + step, end, step):
                table[:, own] = self.in_step(table[:, own], table[:, own - step])
        return table

    @property
    def clean_peaks(self) -> np.ndarray:
        """The envelope's peak at each angle with no bed, times the length of the ray."""
        return self._clean[0][0]

    @cached_property
    def _clean(self) -> list[np.ndarray]:
        return self._measure([np.full(1, self.eps_below)] * 2, [np.zeros(1)])

    def antenna_pattern(self, t0_ns: float, angle_deg: np.ndarray, mode: str) -> np.ndarray:
        """What the two antennas alone do to a reflection at this time. Near the surface, it changes with depth."""
        mirror = replace(self, t0_ns=t0_ns, angle_deg=angle_deg, modes=np.full(len(angle_deg), mode))
        coefficients = mirror._antennas.coefficients([self.eps_above, METAL], [])
        return (
            self._source.peak(mirror._antennas.spectra(coefficients, np.full(1, mirror._depth_m)))[0] * mirror._path_m
        )

    @property
    def _depth_m(self) -> float:
        return self.velocity_factor * self.velocity_m_ns * self.t0_ns / 2

    @property
    def _path_m(self) -> np.ndarray:
        return self.velocity_m_ns * self.t0_ns / np.cos(np.radians(self.angle_deg))

    @cached_property
    def _antennas(self) -> PrimaryReflection:
        cover = FlatLayers.uniform(self._depth_m, self.velocity_factor * self.velocity_m_ns)
        offset_m = self._path_m * np.sin(np.radians(self.angle_deg))
        return PrimaryReflection(cover, self.wavelet.frequency_mhz, offset_m, self.modes, air=self.air)

    @cached_property
    def _source(self) -> Wavelet:
        """The current that gives `wavelet`."""
        coefficients = self._antennas.coefficients([self.eps_above, self.eps_below], [])
        response = self._antennas.spectra(coefficients, np.full(1, self._depth_m))[0, 0]
        return replace(self.wavelet, spectrum=self.wavelet.spectrum / response)

    def _measure(
        self, eps: Sequence[np.ndarray], thickness_m: Sequence[np.ndarray], clean_peaks: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """Peaks (beds, angles) and then the waveform (beds, harmonics) of each mode's stack.

        Each bed is moved until its reflection peaks at `t0_ns`: by a plane wave, and then by the near offsets.
        """
        antennas = self._antennas
        source = self._source
        lag_ns = self.wavelet.lag_ns
        depth_per_ns = self._depth_m / self.t0_ns
        plane = reflectivity(
            [self.eps_above, *(one[:, None] for one in eps)],
            [0.0, *(one[:, None] for one in thickness_m)],
            source.frequency_mhz,
        )
        rough_m = self._depth_m - depth_per_ns * envelope_centre(self.wavelet.envelopes(plane), lag_ns)
        coefficients = antennas.coefficients(
            [self.eps_above, *(one[:, None, None] for one in eps)], [one[:, None, None] for one in thickness_m]
        )
        rough_m = np.maximum(rough_m, self._depth_m / 2)
        spectra = np.empty((len(rough_m), len(self.modes), len(source.spectrum)), np.complex64)
        for own in filter(np.any, (self.modes == mode for mode in MODES)):
            near = antennas.spectra(coefficients, rough_m, own & (self.angle_deg <= np.median(self.angle_deg[own])))
            delay_ns = envelope_centre(source.envelopes(near).sum(axis=1), lag_ns)
            top_m = np.maximum(rough_m - depth_per_ns * delay_ns, self._depth_m / 2)
            spectra[:, own] = antennas.spectra(coefficients, top_m, own)
        peaks = source.peak(spectra, self.gate_periods / 2) * self._path_m
        # As in the data, each angle is stacked over the peak of clean ground there.
        weights = self._path_m / (peaks[0] if clean_peaks is None else clean_peaks)
        masks = [] if self.stacked is None else [self.stacked & (self.modes == mode) for mode in MODES]
        stacks = [source.analytic(weights[mask] @ spectra[:, mask]) for mask in masks if mask.any()]
        waveforms = [stack @ waveform_filters(lag_ns * source.dominant_mhz / 1000) for stack in stacks]
        return [peaks, *waveforms]
