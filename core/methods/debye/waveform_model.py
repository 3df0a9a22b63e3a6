"""The layered model that is fitted to waveforms: its unknowns, what is known of them beforehand, and its response.

It is the plane-wave response of flat layers, with all multiples. Real antennas send no plane waves, and real
boundaries are neither flat nor sharp. So the reflection from each boundary below the first is multiplied by

    exp(strength + geometry G(w) + tilt ln(i w / w_ref) + near_field N(w) - blur w^2 / 2 + i skew w^3)

G is what dipoles make of it (`waveform_geometry`), and N is the change in ``1 / (1 + i w t)`` since the first boundary.
The terms are fitted within the range that real ground gives them, which makes their doubt a part of the errors.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.debye import middle_mhz, search_range
from ...formats.layers import UnknownGround
from ...physics.forward import reflectivity, stack_reflection
from ...physics.materials import (
    OCTAVE,
    Material,
    angular_frequency,
    cole_cole_derivative,
    cole_cole_permittivity,
    conduction_permittivity,
    group_index,
)

#: Parameters have a row for each layer, and these columns. The first four describe its material: the logarithms of
#: ``eps_dc - eps_inf`` and of tau, and the plain `eps_inf` and conductivity.
STEP, TAU, EPS_INF, SIGMA = range(4)
MATERIAL = slice(STEP, SIGMA + 1)
#: The two-way time through it in ns, and the terms of the factor on the reflection from its base.
TRAVEL, STRENGTH, GEOMETRY, TILT, NEAR_FIELD, BLUR, SKEW = range(4, 11)
#: For the top layer alone: how strongly the surface sends waves down again, and that echo's further delay in ns.
SURFACE, SURFACE_DELAY = range(11, 13)
_COLUMNS = 13

#: Standard deviations. Spreading and gain change a strength by a factor of about e. Picks give a travel time to this
#: many periods of the highest antenna.
_STRENGTH, _TRAVEL_PERIODS = 1.0, 0.3
#: Real antennas are no dipoles. Tilt and near field are about the differences between the fields of a dipole, a line
#: source and a plane wave, for boundaries from 1 to 9 m deep.
_GEOMETRY, _TILT, _NEAR_FIELD = 0.5, 0.05, 2.0
#: The time over which roughness or grading smears a reflection, in periods of the highest antenna: 10 cm at 100 MHz.
_BLUR_PERIODS = 0.07
#: The phase that scattering by cobbles adds at the highest antenna's frequency, in radians. Empirical.
_SKEW = 0.03
#: Spreading leaves about this share of the surface's plane-wave multiple, with this standard deviation.
_SURFACE_SHARE = (0.5, 0.3)
#: Time zero places that multiple to within this many periods of the highest antenna.
_SURFACE_PERIODS = 0.5
_NUDGE = 1e-7


@dataclass(frozen=True)
class Layers:
    """The table of layers, under antennas of these dominant frequencies from the lowest up.

    The antennas' separation delays each reflection by `moveout_ns` more than the first. With `plane_waves`, nothing is
    allowed for the antennas or the surface.
    """

    table: UnknownGround
    antennas_mhz: np.ndarray
    moveout_ns: np.ndarray
    free_strengths: bool
    plane_waves: bool

    @property
    def count(self) -> int:
        return len(self.table.empty)

    @cached_property
    def reference_mhz(self) -> float:
        """Travel times are those of a pulse an octave wide around this frequency."""
        return middle_mhz(self.antennas_mhz)

    @property
    def band_mhz(self) -> tuple[float, float]:
        return self.antennas_mhz[0] / 4, 3 * self.antennas_mhz[-1]

    @cached_property
    def expected(self) -> np.ndarray:
        """The parameters as the table gives them, with a first guess where it does not."""
        parameters = np.zeros((self.count, _COLUMNS))
        for row, one in zip(parameters, self.table.ground.materials):
            row[MATERIAL] = (
                np.log(max(one.eps_dc - one.eps_inf, 1e-12)),
                np.log(one.tau_ns),
                one.eps_inf,
                one.sigma_ms_m,
            )
        parameters[1:-1, GEOMETRY] = not self.plane_waves
        parameters[0, SURFACE] = 0 if self.plane_waves else _SURFACE_SHARE[0] * self._surface_coefficient
        return parameters

    @property
    def _surface_coefficient(self) -> float:
        index = float(np.sqrt(self.table.ground.materials[0].eps_inf))
        return (index - 1) / (index + 1)

    @cached_property
    def deviation(self) -> np.ndarray:
        """The standard deviation of each about `expected`: 0 if it is held, and infinite if nothing is known of it."""
        deviation, errors, period_ns = np.zeros((self.count, _COLUMNS)), self.table.errors, 1000 / self.antennas_mhz[-1]
        step, tau_ns = np.exp(self.expected[:, [STEP, TAU]]).T
        relaxes = step > 1e-9
        deviation[:, STEP], deviation[:, TAU] = relaxes * errors["eps_dc"] / step, relaxes * errors["tau_ns"] / tau_ns
        deviation[:, :2][self.table.empty] = np.inf
        deviation[:, EPS_INF], deviation[:, SIGMA] = errors["eps_inf"], errors["sigma_ms_m"]
        deviation[1:-1, TRAVEL] = _TRAVEL_PERIODS * period_ns
        if self.free_strengths:
            skew = _SKEW * (period_ns / 2 / np.pi) ** 3
            deviation[1:-1, [STRENGTH, BLUR, SKEW]] = _STRENGTH, (_BLUR_PERIODS * period_ns) ** 2, skew
        if not self.plane_waves:
            deviation[1:-1, [GEOMETRY, TILT, NEAR_FIELD]] = _GEOMETRY * self.moveout_ns.any(), _TILT, _NEAR_FIELD
            deviation[0, SURFACE:] = _SURFACE_SHARE[1] * self._surface_coefficient, _SURFACE_PERIODS * period_ns
        return deviation

    @cached_property
    def free(self) -> np.ndarray:
        return self.deviation > 0

    @cached_property
    def given(self) -> np.ndarray:
        """The cells of the table that hold a value which matters."""
        given = np.zeros_like(self.free)
        given[:, MATERIAL] = np.isfinite(self.deviation[:, MATERIAL])
        given[:, :2] &= self.expected[:, [STEP]] > np.log(1e-9)
        return given

    @cached_property
    def limits(self) -> np.ndarray:
        """The lowest parameters, and the highest."""
        limits = self.expected + np.array([-5, 5])[:, None, None] * self.deviation
        for layer, empty in enumerate(self.table.empty):
            limits[:, layer, :2][:, empty] = search_range(self.expected[layer, EPS_INF], self.band_mhz)[:, empty]
        limits[:, :, TRAVEL] = [[0], [np.inf]]
        for column, least in ((EPS_INF, 1), (SIGMA, 0), (SURFACE, 0)):
            limits[0, :, column] = np.maximum(limits[0, :, column], least)
        return limits

    def material(self, parameters: np.ndarray) -> Material:
        """All the layers, as columns."""
        step, tau_ns = np.exp(parameters[:, [STEP]]), np.exp(parameters[:, [TAU]])
        gamma = np.array([[one.gamma] for one in self.table.ground.materials])
        return Material(
            parameters[:, [EPS_INF]], parameters[:, [EPS_INF]] + step, tau_ns, parameters[:, [SIGMA]], gamma
        )

    def thickness_m(self, parameters: np.ndarray) -> np.ndarray:
        """Of all but the last layer."""
        vertical_ns = parameters[:-1, TRAVEL] - np.diff(self.moveout_ns, prepend=0)
        return vertical_ns * self.material(parameters).group_velocity_m_ns(self.reference_mhz)[:-1, 0] / 2

    def first_reflection(self, parameters: np.ndarray, frequency_mhz: np.ndarray) -> np.ndarray:
        """The response of the first boundary alone."""
        permittivity = list(self.material(parameters).permittivity(frequency_mhz)[:2])
        return reflectivity(permittivity, [self.thickness_m(parameters)[0]], frequency_mhz)

    def response(
        self, parameters: np.ndarray, frequency_mhz: np.ndarray, geometry: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The reflectivity over that of the first boundary, and its derivatives (layers, columns, frequencies).

        Whatever shapes the first reflection could as well be the wavelet's own, and so says nothing of the ground.
        """
        omega, travel_ns = angular_frequency(frequency_mhz), parameters[:-1, [TRAVEL]]
        index, index_slopes, group, group_slopes = self._indices(parameters, frequency_mhz)
        phase_per_ns = -1j * omega * (index / group)[:-1]
        delay = np.exp(phase_per_ns * travel_ns)
        near = 1 / (1 + 1j * omega * np.cumsum(travel_ns, axis=0))
        tilt = np.log(frequency_mhz / self.reference_mhz) + 0.5j * np.pi
        terms = np.stack(np.broadcast_arrays(1, geometry, tilt, near[0] - near, -(omega**2) / 2, 1j * omega**3), axis=1)
        strength = np.exp(np.einsum("lt,ltf->lf", parameters[:-1, STRENGTH : SKEW + 1], terms))
        below, by_index, by_delay, by_strength = _stack_slopes(index, delay, strength)
        first = stack_reflection(list(index[:2]), [delay[0]])

        # The surface sends the waves down again: R / (1 - s R).
        echo = below * np.exp(-1j * omega * parameters[0, SURFACE_DELAY])
        reverberation = 1 / (1 - parameters[0, SURFACE] * echo)
        relative, chain = below * reverberation / first, reverberation**2 / first
        by_index, by_delay = by_index * chain, by_delay * chain
        by_contrast = 2 * index[0] * index[1] / (index[0] ** 2 - index[1] ** 2)  # d ln(Fresnel) / d ln(index above)
        by_index[:2] -= np.outer([1, -1], relative * by_contrast)
        by_delay[0] -= relative

        slopes = np.zeros((*parameters.shape, len(omega)), complex)
        slopes[:, MATERIAL] = by_index[:, None] * index_slopes
        slopes[:-1, TRAVEL] = by_delay * phase_per_ns
        slopes[:-1, MATERIAL] += (slopes[:-1, TRAVEL] * travel_ns)[:, None] * (index_slopes - group_slopes)[:-1]
        slopes[1:-1, STRENGTH : SKEW + 1] = (by_strength * chain)[1:, None] * terms[1:]
        slopes[0, SURFACE] = below * echo * chain
        slopes[0, SURFACE_DELAY] = -1j * omega * parameters[0, SURFACE] * slopes[0, SURFACE]
        return relative, slopes

    def _indices(self, parameters: np.ndarray, frequency_mhz: np.ndarray) -> tuple[np.ndarray, ...]:
        """The refractive index and the group index, each with the derivatives of its logarithm by the `MATERIAL`."""
        material, axis = self.material(parameters), np.append(frequency_mhz, self.reference_mhz * OCTAVE)
        step = np.exp(parameters[:, [STEP]])
        slopes = np.empty((self.count, MATERIAL.stop, len(axis)), complex)
        slopes[:, STEP] = cole_cole_permittivity(axis, 0.0, step, material.tau_ns, material.gamma)
        slopes[:, TAU] = cole_cole_derivative(axis, step, material.tau_ns, material.gamma)
        slopes[:, EPS_INF], slopes[:, SIGMA] = 1, conduction_permittivity(axis, 1.0)
        permittivity = material.permittivity(axis)
        index = np.sqrt(permittivity)
        slopes *= (0.5 / permittivity)[:, None]
        group = group_index(index.real[:, -2:-1], index.real[:, -1:])
        at_ends = (slopes[..., -2:] * index[:, None, -2:]).real
        return index[:, :-2], slopes[..., :-2], group, group_index(at_ends[..., :1], at_ends[..., 1:]) / group[:, None]


def _stack_slopes(index: np.ndarray, delay: np.ndarray, strength: np.ndarray) -> tuple[np.ndarray, ...]:
    """`stack_reflection`, and its derivatives by the logarithm of each index, delay and strength."""
    values, ends = np.concatenate([index, delay, strength]), [len(index), len(index) + len(delay)]
    models = values[:, None] * (1 + _NUDGE * np.eye(len(values), len(values) + 1, 1))[..., None]
    found = stack_reflection(*(list(part) for part in np.split(models, ends)))
    return found[0], *np.split((found[1:] - found[0]) / _NUDGE, ends)
