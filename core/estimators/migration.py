"""Kirchhoff time migration of a constant-offset section, from the true surface.

Each trace is spread over the points that could have echoed at each of its times. Measured from the trace's own place
on the surface, that operator is the same for most traces, so it is worked out a few times and then only shifted.

Schneider (1978), Integral formulation for migration in two and three dimensions, Geophysics, 43, 49-76.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..physics.depth import diffraction_time, surface_slope, vertical_time
from ..signal.resampling import at_samples, column_step, even_steps, finer
from ..support.arguments import FINITE, Rule, as_vector
from .checks import VELOCITY, as_section, as_shape, section_period_ns

#: The default aperture, from the vertical.
#: Empirical: judgement.
APERTURE_DEG = 60.0
#: The outer fraction of the aperture, over which the weights fall to 0.
#: Empirical: judgement.
_TAPER = 0.25
#: The image's sampling in time.
_ROWS_A_PERIOD = 10
#: Traces are resampled so finely that the nearest sample will do.
_SAMPLES_A_PERIOD = 40
#: Traces closer than this fraction of a wavelength are averaged first, which loses no dip.
_FINEST_WAVELENGTHS = 1 / 12
#: Traces share an operator if their heights agree to one part in this many of a row.
#: Empirical: judgement.
_HEIGHT_STEPS = 3
#: Traces share an operator if their velocities agree to this fraction.
#: Empirical: judgement.
_SAME_VELOCITY = 0.01
#: Traces share an operator if their slopes agree to this, for antennas a wavelength apart. Closer ones need less.
#: Empirical: judgement.
_SAME_SLOPE = 0.2
#: A trace is spread over at most this many columns to each side, which bounds the work on very long records.
#: Empirical: judgement.
_MAX_COLUMNS = 400
#: Anti-aliasing: where the operator is too steep for the trace spacing, it reads a copy that is low-pass filtered at
#: one of these multiples of the dominant frequency.
#: Empirical: judgement.
_CUTOFFS = np.array([4.0, 2.4, 1.6, 1.1])
#: The operator is aliased once it moves by this many cycles from one column to the next.
#: Empirical: judgement.
_ALIASED_CYCLES = 0.8
#: Frequencies below this fraction of the dominant one are wow.
#: Empirical: judgement.
_WOW = 0.2


def migrate_section(
    traces: ArrayLike,
    dt_ns: float,
    distance_m: ArrayLike,
    velocity_m_ns: ArrayLike,
    *,
    surface_m: ArrayLike = 0.0,
    separation_m: float = 0.0,
    source_ns: float = 0.0,
    dominant_mhz: float | None = None,
    aperture_deg: float = APERTURE_DEG,
) -> np.ndarray:
    """Collapse diffractions and move dipping reflections to where they belong, by Kirchhoff's sum in two dimensions.

    ``image(P) = sum(dx (t0 / t) sqrt(2 / (pi t)) / v * h(t))`` over the traces, where ``t`` is the travel time by way
    of the point ``P``, ``t0`` its vertical two-way time, and ``h`` the trace's half derivative (Schneider, 1978).
    `migrate` makes the same sum on a survey, after it has taken out the direct waves.

    Parameters
    ----------
    traces
        Finite samples, of shape (traces, samples).
    dt_ns
        The sample interval, in ns.
    distance_m
        The horizontal distance of each trace along the line, in m. It need not be even, or in order.
    velocity_m_ns
        The RMS velocity in m/ns: one value, or an array of shape (samples,) or (traces, samples) that gives it at
        the vertical two-way times 0, `dt_ns`, and so on.
    surface_m
        The elevation of the ground at each trace, in m.
    separation_m
        The distance between the antennas, in m.
    source_ns
        The time from the first sample to the peak of the transmitted pulse, in ns.
    dominant_mhz
        The dominant frequency, in MHz; by default it is measured. Wow far below it and noise far above are removed.
    aperture_deg
        The largest angle from the vertical, in degrees. Steeper dips are lost.

    Returns
    -------
    The image as float32, on the same traces and times: a level reflection under level ground stays as it was.
    It fades in over the period after the ground wave, and out over the last of the record.

    Examples
    --------
    >>> distance_m, time_ns = np.arange(81) * 0.1, np.arange(200) * 0.4
    >>> traces = ricker_wavelet(time_ns - diffraction_time(distance_m, 4.0, -2.0, 0.1)[:, None], 200)
    >>> strength = np.abs(migrate_section(traces, 0.4, distance_m, 0.1)).max(axis=1)
    >>> distance_m[strength > strength.max() / 2].round(1).tolist()
    [4.0]
    """
    traces, distance_m = as_section(traces, dt_ns, "distance_m", distance_m)
    surface_m = as_vector("surface_m", surface_m, FINITE, len(traces))
    velocity = as_shape("velocity_m_ns", velocity_m_ns, VELOCITY, traces.shape)
    Rule("above 0 and at most 90", lambda angle: 0 < angle <= 90).check(aperture_deg=aperture_deg)
    period_ns = section_period_ns(traces, dt_ns, separation_m, source_ns, dominant_mhz)
    if np.isnan(period_ns):
        return np.zeros_like(traces)
    step_m = column_step_m(distance_m, float(velocity.min()), period_ns)
    plan = Migration(dt_ns, traces.shape[1], step_m, period_ns, separation_m, source_ns, aperture_deg)
    return plan.image(traces, distance_m, surface_m, velocity)


def column_step_m(distance_m: np.ndarray, slowest_m_ns: float, period_ns: float) -> float:
    return column_step(distance_m, _FINEST_WAVELENGTHS * slowest_m_ns * period_ns)


def aperture_taper(of_aperture: np.ndarray, periods_from_ends: np.ndarray) -> np.ndarray:
    """From 1 to 0, as a fraction of the aperture nears 1, or a time comes within a period of the record's ends."""
    edge = np.minimum((1 - of_aperture) / _TAPER, periods_from_ends).clip(0, 1)
    return edge * edge * (3 - 2 * edge)


@dataclass(frozen=True)
class Migration:
    """The grid of a migration: columns `step_m` apart, and rows at even steps of vertical time."""

    dt_ns: float
    samples: int
    step_m: float
    period_ns: float
    separation_m: float
    source_ns: float
    aperture_deg: float

    @property
    def row_ns(self) -> float:
        return max(self.period_ns / _ROWS_A_PERIOD, self.dt_ns / 2)

    @property
    def end_ns(self) -> float:
        """The longest travel time in the record."""
        return (self.samples - 1) * self.dt_ns - self.source_ns

    @property
    def rows(self) -> int:
        return max(int(self.end_ns / self.row_ns), 0) + 3

    def reach(self, fastest_m_ns: float, most: float = _MAX_COLUMNS) -> int:
        """The half aperture in columns: how far to each side a trace is spread."""
        reach_m = fastest_m_ns * self.end_ns / 2 * np.sin(np.radians(self.aperture_deg))
        return int(np.clip(reach_m / self.step_m, 1, most))

    def image(
        self,
        traces: np.ndarray,
        distance_m: np.ndarray,
        surface_m: np.ndarray,
        velocity_m_ns: np.ndarray,
        wanted: np.ndarray | slice = np.s_[:],
    ) -> np.ndarray:
        """The `wanted` traces of the image. The others need only be those within `reach` of them."""
        along_m, to_columns = even_steps(distance_m, self.step_m)
        order = np.argsort(distance_m, kind="stable")
        own_trace = order[np.rint(np.interp(along_m, distance_m[order], np.arange(len(order)))).astype(int)]
        # The time that a wave would take, there and back, from the highest ground down to each column's surface.
        height_m = np.interp(along_m, distance_m[order], surface_m[order])
        fall_m = -np.diff(height_m, prepend=height_m[0])
        top_row = np.cumsum(2 * fall_m / velocity_m_ns[own_trace, 0]) / self.row_ns
        top_row -= top_row.min()
        column = np.clip((distance_m[wanted] - along_m[0]) / self.step_m, 0, len(along_m) - 1)
        first, stop = int(column.min()), min(int(column.max()) + 2, len(along_m))
        slope = surface_slope(along_m, height_m, max(self.separation_m, 2 * self.step_m))
        summed = self._sum(to_columns @ traces, top_row, slope, velocity_m_ns, own_trace, first, stop)

        # Back from columns and rows to traces and recorded times.
        before = np.minimum(column.astype(int), stop - 2)
        after = (column - before).astype(np.float32)[:, None]
        summed = (1 - after) * summed[before - first] + after * summed[before + 1 - first]
        top_row = np.interp(column, np.arange(len(top_row)), top_row)
        whole = top_row.astype(int)
        below = np.lib.stride_tricks.sliding_window_view(summed, self.rows, axis=1)[np.arange(len(whole)), whole]
        time_ns = np.arange(self.samples) * self.dt_ns
        t0_ns = self._vertical_times(time_ns, velocity_m_ns[wanted])
        return at_samples(finer(below, 3), 3 * (t0_ns / self.row_ns + (top_row - whole)[:, None]), 0.0)

    def _vertical_times(self, time_ns: np.ndarray, velocity_m_ns: np.ndarray) -> np.ndarray:
        if (velocity_m_ns == velocity_m_ns[0]).all():
            velocity_m_ns = velocity_m_ns[:1]
        t0_ns = np.broadcast_to(time_ns - self.source_ns, velocity_m_ns.shape)
        for _ in range(2):
            sample = np.clip(np.nan_to_num(t0_ns) / self.dt_ns, 0, self.samples - 1).astype(int)
            t0_ns = vertical_time(
                time_ns, np.take_along_axis(velocity_m_ns, sample, 1), self.separation_m, self.source_ns
            )
        return t0_ns

    def _sum(
        self,
        columns: np.ndarray,
        top_row: np.ndarray,
        slope: np.ndarray,
        velocity: np.ndarray,
        own_trace: np.ndarray,
        first: int,
        stop: int,
    ) -> np.ndarray:
        """Columns `first` to `stop` of the image, with rows counted from the highest ground."""
        whole, part = np.divmod(np.rint(top_row * _HEIGHT_STEPS).astype(int), _HEIGHT_STEPS)
        tested = velocity[:, :: max(self.samples // 4, 1)][own_trace]
        copies, fine_ns = self.half_derivatives(columns, self.copies(tested.min()))
        wavelengths_apart = max(self.separation_m, 1e-3) / (tested[:, 0].min() * self.period_ns)
        slope_step = _SAME_SLOPE / min(wavelengths_apart, 1.5) ** 2
        slope = np.rint(slope.clip(-1, 1) / slope_step) * slope_step + 0.0
        kinds = np.column_stack([part, slope, np.rint(np.log(tested) / _SAME_VELOCITY)])
        kind = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        image = np.zeros((stop - first, whole.max() + self.rows), np.float32)
        for members in (np.flatnonzero(kind == one) for one in range(kind.max() + 1)):
            t0_ns = (np.arange(self.rows) - part[members[0]] / _HEIGHT_STEPS) * self.row_ns
            function = velocity[own_trace[members[len(members) // 2]]]
            v_rms = np.interp(t0_ns, np.arange(self.samples) * self.dt_ns, function)
            # On level ground the operator ahead and the operator behind are one.
            tilts = (-slope[members[0]], slope[members[0]])
            operators = {tilt: self._operator(t0_ns, v_rms, tilt, fine_ns, copies.shape) for tilt in set(tilts)}
            for own in members:
                near, far = max(first - own, own - stop + 1, 0), max(stop - own, own - first + 1)
                spread = {
                    tilt: copies[own].take(index[near:far], mode="clip") * weight[near:far]
                    for tilt, (index, weight) in operators.items()
                }
                under = image[:, whole[own] : whole[own] + self.rows]
                for tilt, side in zip(tilts, (under[max(own - first, 0) :], under[: max(own - first + 1, 0)][::-1])):
                    side[: len(spread[tilt])] += spread[tilt][: len(side)]
        return image

    def half_derivatives(self, columns: np.ndarray, count: int) -> tuple[np.ndarray, float]:
        """Finely sampled copies (columns, cutoffs, samples), filtered by ``sqrt(-i omega)``, and their interval."""
        pad = min(int(4 * self.period_ns / self.dt_ns), self.samples - 1)
        length = fft.next_fast_len(self.samples + 2 * pad, True)
        padded = np.pad(columns, ((0, 0), (0, length - self.samples)), mode="linear_ramp", end_values=0)
        padded[:, -pad:] += columns[:, :1] * np.linspace(0, 1, pad, dtype=np.float32)
        frequency = fft.rfftfreq(length, self.dt_ns)
        cutoffs = _CUTOFFS[:count, None] / self.period_ns
        response = np.sqrt(-2j * np.pi * frequency) * np.exp(-((frequency / cutoffs) ** 6))
        response *= 1 - np.exp(-((frequency * self.period_ns / _WOW) ** 4))
        fine = fft.next_fast_len(int(length * self.dt_ns * _SAMPLES_A_PERIOD / self.period_ns), True)
        copies = fft.irfft(fft.rfft(padded)[:, None] * (response * fine / length).astype(np.complex64), fine)
        return copies.astype(np.float32, copy=False), self.dt_ns * length / fine

    def _operator(
        self, t0_ns: np.ndarray, v_rms: np.ndarray, slope: float, fine_ns: float, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each column behind the antennas and each row: where to read copies of this `shape`, and the weight."""
        columns, copies, length = shape
        reach = self.reach(float(v_rms.max()))
        aside_m = np.arange(min(reach, columns) + 1)[:, None] * self.step_m
        depth_m = np.maximum(t0_ns, 0) * v_rms / 2
        time_ns = np.maximum(diffraction_time(aside_m, 0.0, -depth_m, v_rms, self.separation_m, 0, slope), self.row_ns)
        angle = np.arctan2(aside_m, depth_m) / np.radians(self.aperture_deg)
        from_ends_ns = np.minimum(self.end_ns - time_ns, time_ns - self.separation_m / v_rms)
        taper = aperture_taper(np.maximum(angle, aside_m / (reach + 1) / self.step_m), from_ends_ns / self.period_ns)
        weight = taper * self.step_m * np.maximum(t0_ns, 0) / time_ns
        weight *= np.sqrt(2 / np.pi / time_ns) / v_rms * (time_ns >= -self.source_ns)
        weight[0] /= 2  # It is added from both sides.
        copy = np.minimum(self.copy(np.abs(np.gradient(time_ns, axis=0))), copies - 1)
        sample = np.rint((time_ns + self.source_ns) / fine_ns).astype(np.intp)
        return copy * length + sample, weight.astype(np.float32)

    def copies(self, slowest_m_ns: float) -> int:
        """How many the steepest part of the operator needs."""
        return 1 + int(self.copy(2 * self.step_m * np.sin(np.radians(self.aperture_deg)) / np.array(slowest_m_ns)))

    def copy(self, moved_ns: np.ndarray) -> np.ndarray:
        """Which copy to read, where the operator moves by this time from one column to the next."""
        return np.searchsorted(_ALIASED_CYCLES * self.period_ns / _CUTOFFS[:-1], moved_ns)
