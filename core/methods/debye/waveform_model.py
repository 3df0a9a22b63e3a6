"""The layered model that is fitted to waveforms: its parameters, their Gaussian priors, and its response.

It is the plane-wave response of flat layers, with all multiples. Real antennas send no plane waves, and real
boundaries are neither flat nor sharp. So the reflection from each boundary below the first is multiplied by

    exp(strength + geometry G(w) + tilt ln(i w / w_ref) + near_field N(w) - blur w^2 / 2 + i skew w^3)

G is what dipoles make of it (`waveform_geometry`), and N is the change in ``1 / (1 + i w t)`` since the first boundary.
The coefficients are nuisance parameters. They are fitted under priors, so their uncertainty is a part of the errors.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.debye import middle_mhz, search_range
from ...formats.layers import UnknownGround
from ...physics.antenna_kinds import UNKNOWN, AntennaKind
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

#: The prior of a log strength. Spreading and gain change a reflection by a factor of about e.
#: Empirical: judgement.
_STRENGTH_SD = 1.0
#: Its prior about the spreading between dipoles, for traces with no gain.
#: Empirical: a line source spreads half as much in nepers, which is about this much less at twice the depth.
_SPREADING_SD = 0.3
#: The prior of a travel time about its picks, in periods of the highest antenna.
#: Empirical: judgement.
_TRAVEL_SD_PERIODS = 0.3
#: The prior of the spectral tilt.
#: Empirical: about the differences between a dipole, a line source and a plane wave, for boundaries 1 to 9 m deep.
_TILT_SD = 0.05
#: The prior of the near-field term.
#: Empirical: about the differences between a dipole, a line source and a plane wave, for boundaries 1 to 9 m deep.
_NEAR_FIELD_SD = 2.0
#: Roughness or grading smears a reflection over this many periods of the highest antenna: 10 cm at 100 MHz.
#: Empirical: judgement.
_BLUR_PERIODS = 0.07
#: The prior of the phase that scattering by cobbles adds at the highest antenna's frequency, in radians.
#: Empirical: judgement.
_SKEW_SD = 0.03
#: Spreading leaves about this fraction of the surface's plane-wave multiple.
#: Empirical: judgement.
_SURFACE_MEAN = 0.5
#: The prior of that fraction.
#: Empirical: judgement.
_SURFACE_SD = 0.3
#: The prior of that multiple's delay, which depends on time zero, in periods of the highest antenna.
#: Empirical: judgement.
_SURFACE_SD_PERIODS = 0.5
#: A parameter is bounded at this many prior standard deviations.
#: Empirical: judgement.
_BOUND_SIGMAS = 5
#: The relative step of finite differences.
_DELTA = 1e-7


@dataclass(frozen=True)
class Layers:
    """The table of layers, under antennas of these dominant frequencies from the lowest up.

    The antennas' separation delays each reflection by `moveout_ns` more than the first. With `plane_waves`, nothing is
    allowed for the antennas or the surface. `spreading` is the log size of each reflection over the first's, if known.
    """

    table: UnknownGround
    antennas_mhz: np.ndarray
    moveout_ns: np.ndarray
    free_strengths: bool
    plane_waves: bool
    kind: AntennaKind = UNKNOWN
    spreading: np.ndarray | None = None

    @property
    def count(self) -> int:
        return len(self.table.empty)

    def unknown(self, layer: int) -> int:
        """The column by which the fit of a layer is judged: tau, unless that is given."""
        return TAU if self.table.empty[layer, TAU] else STEP

    @cached_property
    def reference_mhz(self) -> float:
        """Travel times are those of a pulse an octave wide around this frequency."""
        return middle_mhz(self.antennas_mhz)

    @property
    def band_mhz(self) -> tuple[float, float]:
        return self.antennas_mhz[0] / 4, 3 * self.antennas_mhz[-1]

    @cached_property
    def prior_mean(self) -> np.ndarray:
        """The parameters as the table gives them, with a first guess where it does not."""
        parameters = np.zeros((self.count, _COLUMNS))
        for row, one in zip(parameters, self.table.ground.materials):
            step = max(one.eps_dc - one.eps_inf, 1e-12)
            row[MATERIAL] = np.log(step), np.log(one.tau_ns), one.eps_inf, one.sigma_ms_m
        parameters[:-1, STRENGTH] = 0 if self.spreading is None else self.spreading
        parameters[1:-1, GEOMETRY] = not self.plane_waves
        parameters[0, SURFACE] = 0 if self.plane_waves else _SURFACE_MEAN * self._surface_coefficient
        return parameters

    @property
    def _surface_coefficient(self) -> float:
        index = float(np.sqrt(self.table.ground.materials[0].eps_inf))
        return (index - 1) / (index + 1)

    @cached_property
    def prior_sd(self) -> np.ndarray:
        """Each parameter's prior standard deviation: 0 if it is held, and infinite if nothing is known of it."""
        sd = np.zeros((self.count, _COLUMNS))
        errors = self.table.errors
        period_ns = 1000 / self.antennas_mhz[-1]
        step, tau_ns = np.exp(self.prior_mean[:, [STEP, TAU]]).T
        relaxes = step > 1e-9
        sd[:, STEP], sd[:, TAU] = relaxes * errors["eps_dc"] / step, relaxes * errors["tau_ns"] / tau_ns
        sd[:, :2][self.table.empty] = np.inf
        sd[:, EPS_INF], sd[:, SIGMA] = errors["eps_inf"], errors["sigma_ms_m"]
        sd[1:-1, TRAVEL] = _TRAVEL_SD_PERIODS * period_ns
        if self.free_strengths:
            skew = _SKEW_SD * (period_ns / 2 / np.pi) ** 3
            strength = _STRENGTH_SD if self.spreading is None else _SPREADING_SD
            sd[1:-1, [STRENGTH, BLUR, SKEW]] = strength, (_BLUR_PERIODS * period_ns) ** 2, skew
        if not self.plane_waves:
            sd[1:-1, GEOMETRY] = self.kind.likeness_sd * self.moveout_ns.any()
            sd[1:-1, [TILT, NEAR_FIELD]] = _TILT_SD, _NEAR_FIELD_SD
            sd[0, SURFACE:] = _SURFACE_SD * self._surface_coefficient, _SURFACE_SD_PERIODS * period_ns
        return sd

    @cached_property
    def free(self) -> np.ndarray:
        return self.prior_sd > 0

    @cached_property
    def given(self) -> np.ndarray:
        """The cells of the table that hold a value which matters."""
        given = np.zeros_like(self.free)
        given[:, MATERIAL] = True
        given[:, :2] = ~self.table.empty & (self.prior_mean[:, [STEP]] > np.log(1e-9))
        return given

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lower bounds of the parameters, and the upper."""
        bounds = self.prior_mean + np.array([-_BOUND_SIGMAS, _BOUND_SIGMAS])[:, None, None] * self.prior_sd
        for layer, empty in enumerate(self.table.empty):
            bounds[:, layer, :2][:, empty] = search_range(self.prior_mean[layer, EPS_INF], self.band_mhz)[:, empty]
        bounds[:, :, TRAVEL] = [[0], [np.inf]]
        for column, minimum in ((EPS_INF, 1), (SIGMA, 0), (SURFACE, 0)):
            bounds[0, :, column] = np.maximum(bounds[0, :, column], minimum)
        return bounds

    def material(self, parameters: np.ndarray) -> Material:
        """All the layers, as columns."""
        step, tau_ns = np.exp(parameters[:, [STEP]]), np.exp(parameters[:, [TAU]])
        gamma = np.array([[one.gamma] for one in self.table.ground.materials])
        return Material(
            parameters[:, [EPS_INF]], parameters[:, [EPS_INF]] + step, tau_ns, parameters[:, [SIGMA]], gamma
        )

    def thickness_m(self, parameters: np.ndarray) -> np.ndarray:
        """Of all but the last layer. Its travel time holds the growth of the moveout across it, which is taken off."""
        vertical_ns = parameters[:-1, TRAVEL] - np.diff(self.moveout_ns, prepend=0)
        return vertical_ns * self.material(parameters).group_velocity_m_ns(self.reference_mhz)[:-1, 0] / 2

    def first_reflection(self, parameters: np.ndarray, frequency_mhz: np.ndarray) -> np.ndarray:
        """The response of the first boundary alone."""
        permittivity = list(self.material(parameters).permittivity(frequency_mhz)[:2])
        return reflectivity(permittivity, [self.thickness_m(parameters)[0]], frequency_mhz)

    def response(
        self,
        parameters: np.ndarray,
        frequency_mhz: np.ndarray,
        geometry: np.ndarray,
        poles_ns: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The reflectivity over that of the first boundary, and its Jacobian (layers, columns, frequencies).

        Whatever shapes the first reflection could as well be the wavelet's own, and so says nothing of the ground.
        `poles_ns` are further relaxation times (layers, poles). Each adds a column: the change for a step of 1.
        """
        omega = angular_frequency(frequency_mhz)
        travel_ns = parameters[:-1, [TRAVEL]]
        index, index_jacobian, group, group_jacobian = self._indices(parameters, frequency_mhz, poles_ns)
        phase_per_ns = -1j * omega * (index / group)[:-1]
        delay = np.exp(phase_per_ns * travel_ns)
        near = 1 / (1 + 1j * omega * np.cumsum(travel_ns, axis=0))
        tilt = np.log(frequency_mhz / self.reference_mhz) + 0.5j * np.pi
        terms = np.stack(np.broadcast_arrays(1, geometry, tilt, near[0] - near, -(omega**2) / 2, 1j * omega**3), axis=1)
        strength = np.exp(np.einsum("lt,ltf->lf", parameters[:-1, STRENGTH : SKEW + 1], terms))
        below, by_index, by_delay, by_strength = _stack_jacobian(index, delay, strength)
        first = stack_reflection(list(index[:2]), [delay[0]])

        # The surface sends the waves down again: R / (1 - s R).
        echo = below * np.exp(-1j * omega * parameters[0, SURFACE_DELAY])
        reverberation = 1 / (1 - parameters[0, SURFACE] * echo)
        relative = below * reverberation / first
        chain = reverberation**2 / first
        by_index, by_delay = by_index * chain, by_delay * chain
        by_contrast = 2 * index[0] * index[1] / (index[0] ** 2 - index[1] ** 2)  # d ln(Fresnel) / d ln(index above)
        by_index[:2] -= np.outer([1, -1], relative * by_contrast)
        by_delay[0] -= relative

        by_material = by_index[:, None] * index_jacobian
        by_material[:-1] += (by_delay * phase_per_ns * travel_ns)[:, None] * (index_jacobian - group_jacobian)[:-1]
        jacobian = np.zeros((self.count, _COLUMNS + by_material.shape[1] - MATERIAL.stop, len(omega)), complex)
        jacobian[:, MATERIAL], jacobian[:, _COLUMNS:] = np.split(by_material, [MATERIAL.stop], axis=1)
        jacobian[:-1, TRAVEL] = by_delay * phase_per_ns
        jacobian[1:-1, STRENGTH : SKEW + 1] = (by_strength * chain)[1:, None] * terms[1:]
        jacobian[0, SURFACE] = below * echo * chain
        jacobian[0, SURFACE_DELAY] = -1j * omega * parameters[0, SURFACE] * jacobian[0, SURFACE]
        return relative, jacobian

    def _indices(
        self, parameters: np.ndarray, frequency_mhz: np.ndarray, poles_ns: np.ndarray | None
    ) -> tuple[np.ndarray, ...]:
        """The refractive index and the group index, each with the derivatives of its logarithm by the `MATERIAL`."""
        material = self.material(parameters)
        axis = np.append(frequency_mhz, self.reference_mhz * OCTAVE)
        step = np.exp(parameters[:, [STEP]])
        jacobian = np.empty((self.count, MATERIAL.stop, len(axis)), complex)
        jacobian[:, STEP] = cole_cole_permittivity(axis, 0.0, step, material.tau_ns, material.gamma)
        jacobian[:, TAU] = cole_cole_derivative(axis, step, material.tau_ns, material.gamma)
        jacobian[:, EPS_INF], jacobian[:, SIGMA] = 1, conduction_permittivity(axis, 1.0)
        if poles_ns is not None:
            poles = cole_cole_permittivity(axis, 0.0, 1.0, poles_ns[..., None], np.asarray(material.gamma)[..., None])
            jacobian = np.concatenate([jacobian, poles], axis=1)
        permittivity = material.permittivity(axis)
        index = np.sqrt(permittivity)
        jacobian *= (0.5 / permittivity)[:, None]
        group = group_index(index.real[:, -2:-1], index.real[:, -1:])
        at_ends = (jacobian[..., -2:] * index[:, None, -2:]).real
        group_jacobian = group_index(at_ends[..., :1], at_ends[..., 1:]) / group[:, None]
        return index[:, :-2], jacobian[..., :-2], group, group_jacobian


def _stack_jacobian(index: np.ndarray, delay: np.ndarray, strength: np.ndarray) -> tuple[np.ndarray, ...]:
    """`stack_reflection`, and its derivatives by the logarithm of each index, delay and strength."""
    values = np.concatenate([index, delay, strength])
    ends = [len(index), len(index) + len(delay)]
    models = values[:, None] * (1 + _DELTA * np.eye(len(values), len(values) + 1, 1))[..., None]
    found = stack_reflection(*(list(part) for part in np.split(models, ends)))
    return found[0], *np.split((found[1:] - found[0]) / _DELTA, ends)
