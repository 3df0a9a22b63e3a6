"""The layers under a stretch of profile: reflections are picked, the model is fitted, and they are picked again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ...estimators.semblance import STRETCH, Panel
from ...estimators.tomography import Times, Tomography
from ...gathers.direct_waves import clear_of_direct_waves
from ...gathers.gathers import Gathers, read_traces
from ...gathers.profiles import Profile
from ...physics.antenna_kinds import AntennaKind
from ...physics.dipole_shift import DOMINANT_PER_PEAK, MAX_PERIODS, DipoleShift, dipole_shift
from ...physics.dipping_rays import DippingLayers, Nodes, ReflectedRays
from ...physics.materials import LIGHT_M_NS
from ...physics.rays import FlatLayers
from ...support.robust import cauchy_weight
from ...support.running import while_wanted
from .reflection_times import Beams, Lags, WaveletTerms, measure_lags

#: Nodes lie this many wavelengths of the top layer apart, which is about half a Fresnel zone.
#: Empirical: judgement.
_NODE_WAVELENGTHS = 0.75
#: A spread holds at most this many nodes, which bounds the work.
_MAX_NODES_A_SPREAD = 16
#: The gate, in periods, of each round that picks envelope peaks. They cannot skip a cycle, so they come first.
#: Empirical: judgement.
_ENVELOPE_GATES = (1.0, 0.5, 0.5)
#: The rounds that then pick by correlation.
#: Empirical: the model stops changing on full-wave gathers.
_CORRELATION_ROUNDS = 4
#: Horizons and semblance take the median over this many gathers, since noise can be coherent at one by chance.
#: Empirical: judgement.
_MEDIAN_GATHERS = 7
#: Two wavelets correlate as a Gaussian of this standard deviation, in periods.
#: Empirical: that of a Ricker wavelet.
_OVERLAP_PERIODS = 0.5
#: A multiple of this relative amplitude moves a time by about the scatter of good picks.
#: Empirical: full-wave gathers.
_FAINT_MULTIPLE = 0.05
#: The standard error of time zero, in periods.
#: Empirical: the air wave's on full-wave gathers.
_ZERO_ERROR_PERIODS = 0.05
#: A static of this many periods is a step that rays cannot explain. A gather is that of flat layers if its times
#: depart from their moveout by less than the second, as an RMS.
#: Empirical: judgement; gathers that span a step in full-wave ground depart several times as far.
_STEP_PERIODS, _FLAT_PERIODS = 0.1, 0.02
#: Traces are kept to this many periods after the last reflection.
_TAIL_PERIODS = 6


@dataclass(frozen=True)
class LineModel:
    """The layers at each gather. Arrays are (layers, gathers), with depths below the ground.

    The top layer's velocity holds the surface delay. `errors` has, by its cause, the standard error of the last
    layer's velocity. `time_ns` has the model's time of each reflection at each trace, and `likeness` is the antenna's
    to a dipole. `shares_rays` is False where the gathers prove not to lie over each other's ground.
    """

    velocity_m_ns: np.ndarray
    depth_m: np.ndarray
    depth_se_m: np.ndarray
    semblance: np.ndarray
    errors: dict[str, np.ndarray]
    time_ns: np.ndarray
    likeness: float
    shares_rays: bool


@dataclass(frozen=True)
class _Reflection:
    """One round's picks. `shift_ns`, `lead` and `moveout_ns` are the dipole's and the ray's, for each beam."""

    rays: ReflectedRays
    averaging: sparse.csr_matrix
    time_ns: np.ndarray
    lags: Lags
    shift_ns: np.ndarray
    lead: np.ndarray
    moveout_ns: np.ndarray


def node_step_m(cover_m_ns: float, period_ns: float, distance_m: np.ndarray, spread_m: float) -> float:
    """The spacing of the model's nodes, under gathers at these distances."""
    wave_m = _NODE_WAVELENGTHS * cover_m_ns * period_ns
    return max(wave_m, float(np.median(np.diff(distance_m))), spread_m / _MAX_NODES_A_SPREAD)


class LineFit:
    """`t0_ns` is (layers, gathers) and may have gaps. `velocity_m_ns` is a first guess for each layer."""

    def __init__(self, gathers: Gathers, profile: Profile, t0_ns: np.ndarray, velocity_m_ns: np.ndarray) -> None:
        self.profile, self.period_ns = profile, gathers.period_ns
        first = gathers.items[profile.numbers[0]]
        self.mode, self.ground_m_ns = first.line.polarisation or "TE", gathers.ground_m_ns(first)
        self.bin_m = float(np.median(np.diff(profile.distance_m)))
        self.has_pick = np.isfinite(t0_ns)
        self.fit = Tomography(self._start(t0_ns, velocity_m_ns), len(profile.numbers), self.period_ns)
        self.beams = Beams.of(profile.gather, profile.offset_m)
        self.at_gathers = self.fit.nodes.matrix(profile.distance_m)
        slope = np.arctan(np.gradient(self._smooth(profile.surface_m), profile.distance_m))
        self.slope = np.interp(profile.ends_m[0], profile.distance_m, slope)

        traces = np.concatenate([gathers.items[number].traces for number in profile.numbers])
        block = read_traces(gathers.survey, first.line, traces)
        last_ns = np.hypot(np.nanmax(t0_ns), profile.offset_m.max() / velocity_m_ns.min())
        kept = np.s_[:, : int(block.sample(np.array(last_ns + _TAIL_PERIODS * self.period_ns)))]
        self.panel = Panel(block.traces[kept], first.line.dt_ns, first.line.time_zero_ns, gathers.dominant_mhz)
        self.line = first.line
        reach = int(self.period_ns / first.line.dt_ns) | 1
        self.sound = ~ndimage.maximum_filter1d(block.clipped[kept], reach) & block.traces.any(axis=1, keepdims=True)

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter1d(values, int(self.fit.nodes.step_m / self.bin_m) | 1, mode="nearest")

    def _start(self, t0_ns: np.ndarray, velocity_m_ns: np.ndarray) -> DippingLayers:
        profile = self.profile
        step_m = node_step_m(velocity_m_ns[0], self.period_ns, profile.distance_m, profile.offset_m.max())
        nodes = Nodes.spanning(profile.ends_m[0].min(), profile.ends_m[0].max(), step_m)
        rows = [np.zeros(nodes.count)]
        depth_m, above_ns = np.interp(nodes.along_m, profile.distance_m, profile.surface_m), np.zeros(nodes.count)
        for own_ns, known, velocity in zip(t0_ns, self.has_pick, velocity_m_ns):
            steady_ns = ndimage.median_filter(own_ns[known], _MEDIAN_GATHERS, mode="nearest")
            time_ns = np.interp(nodes.along_m, profile.distance_m[known], steady_ns)
            depth_m, above_ns = depth_m + np.maximum(time_ns - above_ns, self.period_ns) * velocity / 2, time_ns
            rows += [np.full(nodes.count, 1 / velocity), depth_m]
        return DippingLayers(nodes, np.array(rows))

    def _layers(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The velocity of each layer and the depth of its base below the ground, as (layers, gathers)."""
        values = parameters @ self.at_gathers.T
        slowness, depth_m = values[1::2], values[2::2] - self.profile.surface_m
        slowness[0] += values[0] / np.maximum(depth_m[0], self.period_ns / slowness[0] / 4)
        return 1 / slowness, depth_m

    def _flat(self) -> FlatLayers:
        velocity_m_ns, depth_m = (np.median(one, axis=1) for one in self._layers(self.fit.parameters))
        least_m = velocity_m_ns * self.period_ns / 4
        return FlatLayers(np.maximum(np.diff(depth_m, prepend=0), least_m), np.minimum(velocity_m_ns, LIGHT_M_NS))

    def _dipole(self, cover: FlatLayers) -> DipoleShift:
        if cover.t0_ns[-1] > MAX_PERIODS * self.period_ns:
            return DipoleShift(*np.zeros((4, 1)))
        # Dip takes some rays out at wider angles than any over flat layers.
        return dipole_shift(cover, 1.5 * self.profile.offset_m.max(), DOMINANT_PER_PEAK * self.period_ns, self.mode)

    def _pick(
        self,
        layer: int,
        rays: ReflectedRays,
        dipole: DipoleShift,
        terms: WaveletTerms,
        gate: float,
        trust: np.ndarray,
    ) -> _Reflection:
        profile, cover = self.profile, self._flat().first(layer + 1)
        angle = np.abs(rays.angle + self.slope)
        shift_ns, lead = (
            np.interp(angle, dipole.angle, one).mean(axis=0)
            for one in (dipole.time_ns - dipole.time_ns[0], dipole.phase)
        )
        moveout_ns = cover.at_offset(profile.offset_m).time_ns - cover.t0_ns[-1]
        likeness, excess = terms.values
        static_ns = self.fit.statics_ns[layer, profile.gather]
        time_ns = rays.time_ns + static_ns + likeness * shift_ns - excess * moveout_ns
        live = clear_of_direct_waves(time_ns, profile.offset_m, self.ground_m_ns, self.period_ns)
        live &= (moveout_ns <= STRETCH * cover.t0_ns[-1]) & (time_ns < self.panel.time_ns[-1] - self.period_ns / 2)
        sample = np.clip((time_ns + self.line.time_zero_ns) / self.line.dt_ns, 0, self.sound.shape[1] - 1).astype(int)
        live &= self.sound[np.arange(len(live)), sample] & self.has_pick[layer, profile.gather]
        lags = measure_lags(self.panel, self.beams, live, time_ns, likeness * lead, gate, trust)
        averaging = self.beams.averaging(live)[0]
        return _Reflection(rays, averaging, time_ns, lags, *(averaging @ one for one in (shift_ns, lead, moveout_ns)))

    def _multiple(self, picked: list[_Reflection]) -> np.ndarray:
        """The top's surface multiple in each beam of the last reflection, as a phasor relative to that reflection.

        It is the top's reflection, spread over twice the way and reflected twice more. The cover's loss is left out.
        """
        if len(picked) < 2:
            return np.zeros(len(self.beams.gather), complex)
        top, base = picked
        cover, below = self._flat().velocity_m_ns
        ends_m = self.profile.ends_m
        bounce_m = np.array([self.profile.midpoint_m, self.profile.surface_m[self.profile.gather]])
        legs = [self.fit.model.reflect(0, np.stack([ends_m[:, side], bounce_m], axis=1)) for side in (0, 1)]
        apart = base.averaging @ (legs[0].time_ns + legs[1].time_ns - base.time_ns) / self.period_ns
        sine = np.abs(np.sin(legs[0].angle[0]))
        cosine = np.sqrt(1 - sine**2)
        beyond = [np.sqrt((cover / other) ** 2 - sine**2 + 0j) for other in (LIGHT_M_NS, below)]
        coefficients = np.prod([np.abs((cosine - one) / (cosine + one)) for one in beyond], axis=0)
        # Each leg of the multiple is a reflection at half the offset.
        nearer = self.beams.gather * (self.beams.group.max() + 1) + self.beams.group // 2
        own = self.beams.gather * (self.beams.group.max() + 1) + self.beams.group
        height = top.lags.height[own.searchsorted(nearer)] * (base.averaging @ coefficients) / 2
        ratio = np.minimum(height / (base.lags.height + 1e-30), 1) * (base.lags.height > 0)
        return ratio * np.exp(2j * np.pi * apart - 0.5 * (apart / _OVERLAP_PERIODS) ** 2)

    def _redundancy(self) -> float:
        """The gathers within a Fresnel zone, which see the same interference."""
        flat = self._flat()
        return max(flat.velocity_m_ns[0] * np.sqrt(self.period_ns * flat.t0_ns[0] / 2) / self.bin_m, 1)

    def solve(self, kind: AntennaKind) -> LineModel:
        fit, layers = self.fit, range(self.fit.layers)
        prior = terms = WaveletTerms.prior(kind)
        picked: list[_Reflection] = []
        multiple = np.zeros(len(self.beams.gather), complex)
        gates = [*_ENVELOPE_GATES, *[0.5] * _CORRELATION_ROUNDS]
        for number, gate in while_wanted(enumerate(gates)):
            if number in (0, len(_ENVELOPE_GATES)):
                dipoles = [self._dipole(self._flat().first(layer + 1)) for layer in layers]
            if len(_ENVELOPE_GATES) <= number < len(gates) - 1:
                terms = prior.given([self._phases(one, terms) for one in picked])
            corners = [picked[layer].rays.corners_m if picked else None for layer in layers]
            rays = [fit.model.reflect(layer, self.profile.ends_m, corners[layer]) for layer in layers]
            trust = cauchy_weight(np.abs(multiple), _FAINT_MULTIPLE)
            picked = [self._pick(layer, rays[layer], dipoles[layer], terms, gate, trust**layer) for layer in layers]
            multiple = self._multiple(picked)
            times = []
            for layer, one in enumerate(picked):
                residual_ns = one.lags.envelope_ns if number < len(_ENVELOPE_GATES) else one.lags.correlation_ns
                bias_ns = np.abs(multiple) * self.period_ns / (2 * np.pi) * (layer > 0)
                jacobian, places = one.averaging @ one.rays.jacobian, (self.beams.gather, self.beams.group)
                times.append(Times(residual_ns, jacobian, one.lags.weight, *places, self._redundancy(), bias_ns))
            fit.update(times, adapt=0 < number < len(gates) - 1)
        return self._result(picked, terms, multiple)

    def _phases(self, one: _Reflection, terms: WaveletTerms) -> np.ndarray:
        """What `WaveletTerms.given` takes of a reflection."""
        weight = one.lags.weight
        lead, moveout_ns, used = (self.beams.by_group(own, weight) for own in (one.lead, one.moveout_ns, weight))
        phase = np.unwrap(one.lags.pilot_phase[used > 0]) + terms.values[0] * lead[used > 0]
        return np.column_stack([phase, lead[used > 0], 2 * np.pi * moveout_ns[used > 0] / self.period_ns])

    def _shares_rays(self, picked: list[_Reflection]) -> bool:
        """Whether the spreads lie along the line, which midpoints and offsets alone do not say.

        If they do, a step in the ground distorts the moveout of the gathers that span it. If they lie across the line,
        or each was simulated over its own flat layers, a reflection steps and yet every gather is that of flat layers.
        """
        gather, worst_ns = self.beams.gather, 0.0
        for one in picked:
            weight, time_ns = one.lags.weight, one.averaging @ one.time_ns + one.lags.correlation_ns
            time_ns = time_ns - self.beams.by_group(time_ns - one.moveout_ns, weight)[self.beams.group]
            total = np.bincount(gather, weight) + 1e-30
            time_ns, moveout_ns = (
                own - (np.bincount(gather, weight * own) / total)[gather] for own in (time_ns, one.moveout_ns)
            )
            slope = np.bincount(gather, weight * time_ns * moveout_ns) / (
                np.bincount(gather, weight * moveout_ns**2) + 1e-30
            )
            square = np.bincount(gather, weight * (time_ns - slope[gather] * moveout_ns) ** 2) / total
            worst_ns = max(worst_ns, np.sqrt(square.max()))
        has_step = np.abs(self.fit.statics_ns).max() > _STEP_PERIODS * self.period_ns
        return bool(worst_ns > _FLAT_PERIODS * self.period_ns or not has_step)

    def _result(self, picked: list[_Reflection], terms: WaveletTerms, multiple: np.ndarray) -> LineModel:
        fit, period_ns = self.fit, self.period_ns
        velocity_m_ns, depth_m = self._layers(fit.parameters)

        def moved(*changes: list[np.ndarray]) -> np.ndarray:
            """How far independent changes of the picks move the velocities and the depths, added in quadrature."""
            slight = 1e-3
            after = np.array([self._layers(fit.parameters + slight * fit.response(one)) for one in changes])
            return np.linalg.norm(after - np.array([velocity_m_ns, depth_m]), axis=0) / slight

        def posterior(row: int) -> np.ndarray:
            own = fit.covariance[fit.block(row), fit.block(row)]
            return np.sqrt(((self.at_gathers @ own) * self.at_gathers).sum(axis=1))

        rows = np.arange(1, 1 + 2 * fit.layers).reshape(-1, 2).T
        scatter = np.array([[posterior(row) for row in kind] for kind in rows])
        scatter[0] *= velocity_m_ns**2
        axes = np.linalg.cholesky(terms.covariance).T
        by_multiple = multiple * period_ns / (2 * np.pi)
        # The envelope and the phase part where the wavelet changes. Their difference is one draw of that error, so its
        # mean square is taken over the length of a spread.
        parted = moved([one.lags.envelope_ns - one.lags.correlation_ns for one in picked])
        spread = int(self.profile.offset_m.max() / self.bin_m) | 1
        by_pilots = [
            [(self.beams.group == group) * se_ns * (other is one) for other in picked]
            for one in picked
            for group, se_ns in enumerate(one.lags.pilot_se_ns)
        ]
        parts = {
            "scatter": scatter,
            "wavelet": np.sqrt(np.abs(ndimage.uniform_filter1d(parted**2, spread)) / 2),
            "pilots": moved(*by_pilots),
            "dispersion": np.hypot(terms.values[1], np.sqrt(terms.covariance[1, 1]))
            * np.array([velocity_m_ns, depth_m]),
            "multiple": moved(
                *([part * (layer > 0) for layer in range(fit.layers)] for part in (by_multiple.real, by_multiple.imag))
            ),
            "antenna": moved(*([one.shift_ns * axis[0] - one.moveout_ns * axis[1] for one in picked] for axis in axes)),
            "zero": moved([np.full(len(multiple), _ZERO_ERROR_PERIODS * period_ns)] * fit.layers),
        }
        return LineModel(
            velocity_m_ns,
            depth_m,
            np.linalg.norm([part[1] for part in parts.values()], axis=0),
            ndimage.median_filter([one.lags.semblance for one in picked], (1, _MEDIAN_GATHERS), mode="mirror"),
            {cause: part[0, -1] for cause, part in parts.items()},
            np.array([one.time_ns for one in picked]),
            float(terms.values[0]),
            self._shares_rays(picked),
        )
