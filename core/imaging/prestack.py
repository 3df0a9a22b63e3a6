"""Kirchhoff depth migration of gathers, before they are stacked (Schneider, 1978; Bradford and Deeds, 2006).

    image(P) = sum(dm (t0 / t) sqrt(2 / (pi t)) / v_rms * h(t)) / fold

over all traces, where t is the time from the source by way of the point P to the receiver, along bent rays, h the
trace's half derivative, and dm the spacing of gathers. P is a depth under a gather. It is stored at its vertical
two-way time t0 in the model, so the result is an ordinary survey, which the same model turns back into that depth.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy import sparse
from scipy.ndimage import map_coordinates, uniform_filter1d

from ..estimators.migration import Migration, aperture_taper
from ..estimators.semblance import STRETCH
from ..estimators.travel_times import TravelTimes
from ..gathers.binning import offset_classes
from ..gathers.direct_waves import clear_of_direct_waves
from ..gathers.gathers import Gathers, read_traces
from ..gathers.profiles import Profile, find_profiles
from ..gathers.stacking import stacked_line
from ..gathers.velocities import Velocities
from ..physics.antenna_kinds import AntennaKind
from ..physics.dipole_shift import DOMINANT_PER_PEAK, dipole_shift
from ..physics.rays import FlatLayers
from ..signal.analytic import analytic
from ..signal.resampling import at_samples, finer
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks, spans, while_wanted
from ..survey.model import Line
from ..survey.store import BLOCK_TRACES
from ..survey.writer import Block

#: An image gather has this many ranges of offset.
#: Empirical: judgement.
_OFFSET_RANGES = 12
#: A block holds about this many samples.
_BLOCK_SAMPLES = 300_000
#: Travel times are tabled from places half a wavelength apart, but at most this many to the record's depth or a spread.
#: Empirical: judgement.
_MAX_SOURCES_A_DEPTH = 20
#: The dipole's phase is that of a reflection at the cover's base, held between these many periods.
#: Empirical: judgement; it changes slowly with depth.
_PHASE_PERIODS = (5, 20)
#: The stretch mute fades in over this much of the sine of a ray's angle.
#: Empirical: judgement.
_MUTE_FADE = 0.1


@dataclass(frozen=True)
class _Plan:
    """A profile's image has a column for each gather, and a row for each of `t0_ns`. `grid` sets those rows."""

    profile: Profile
    line: Line
    traces: np.ndarray
    grid: Migration
    t0_ns: np.ndarray
    offset_range: np.ndarray

    def blocks(self) -> list[tuple[int, int]]:
        return spans(len(self.traces), max(_BLOCK_SAMPLES // self.line.samples, 64))


class PrestackMigration:
    """The profiles of a survey's gathers, ready to be imaged with a model."""

    def __init__(
        self, gathers: Gathers, velocities: Velocities, aperture_deg: float, kind: AntennaKind, task: Task
    ) -> None:
        self.gathers, self.velocities, self._kind = gathers, velocities, kind
        self._places_m = gathers.places_m
        self._cover_ns = np.median([function[0, 0] for function in velocities.functions])
        self.plans = [self._plan(Profile.of(gathers, numbers), aperture_deg) for numbers in find_profiles(gathers)]
        if not self.plans:
            raise GprError(
                f"{gathers.survey.path}: its gathers form no profile, so they cannot be migrated. That needs gathers "
                "at most a quarter of their longest offset apart, over twice that offset or more. Stack them instead."
            )
        kept = {number for plan in self.plans for number in plan.profile.numbers}
        if others := [one.name for number, one in enumerate(gathers.items) if number not in kept]:
            task.warn(f"Left out, being too far from other gathers to form a profile: {name_some(others)}.")

    def _plan(self, profile: Profile, aperture_deg: float) -> _Plan:
        own = [self.gathers.items[number] for number in profile.numbers]
        line, offset_m = own[0].line, profile.offset_m
        # The midpoints of neighbouring offsets may interleave, which samples the operator more finely than the bins do.
        apart_m = np.diff(np.sort(profile.midpoint_m))
        step_m = float((apart_m**2).sum() / apart_m.sum())
        grid = Migration(line.dt_ns, line.samples, step_m, self.gathers.period_ns, 0.0, line.time_zero_ns, aperture_deg)
        classes = offset_classes(offset_m)
        ranges = classes * min(_OFFSET_RANGES, classes.max() + 1) // (classes.max() + 1)
        traces = np.concatenate([one.traces for one in own])
        return _Plan(profile, line, traces, grid, np.arange(grid.rows) * grid.row_ns, ranges)

    def lines(self) -> list[Line]:
        """Those of the migrated survey: a zero-offset trace for each gather, from time zero."""
        found = []
        for line, plans in groupby(self.plans, lambda plan: plan.line):
            own = [self.gathers.items[number] for plan in plans for number in plan.profile.numbers]
            found.append(stacked_line(own, int(line.end_ns / line.dt_ns) + 1, line.dt_ns, line.antenna_mhz))
        return found

    def blocks(self, task: Task) -> Iterator[Block]:
        """The traces of `lines`, in order."""
        jobs = [(plan, span) for plan in self.plans for span in plan.blocks()]
        parts = run_blocks(lambda job: self._spread(*job, np.arange(len(job[0].profile.numbers)), False), jobs, task)
        for plan in self.plans:
            image = np.zeros((len(plan.profile.numbers), len(plan.t0_ns)), np.float32)
            for _ in plan.blocks():
                columns, part = next(parts)
                image[columns] += part[:, 0]
            time_ns = np.arange(int(plan.line.end_ns / plan.line.dt_ns) + 1) * plan.line.dt_ns
            for start, stop in spans(len(image), BLOCK_TRACES):
                rows = np.broadcast_to(3 * time_ns / plan.grid.row_ns, (stop - start, len(time_ns)))
                traces = at_samples(finer(image[start:stop], 3), rows, 0.0)
                yield plan.line.name, traces, np.zeros(traces.shape, bool)

    def image_gathers(self, plan: _Plan, columns: np.ndarray, task: Task) -> np.ndarray:
        """The image that each range of offsets gives at some gathers of a profile: (columns, ranges, `t0_ns`)."""
        image = np.zeros((len(plan.profile.numbers), plan.offset_range.max() + 1, len(plan.t0_ns)), np.float32)
        for reached, part in run_blocks(lambda span: self._spread(plan, span, columns, True), plan.blocks(), task):
            image[reached] += part
        return image[columns]

    def _spread(
        self, plan: _Plan, span: tuple[int, int], columns: np.ndarray, by_offset: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those of the `columns` that some traces reach, and what they add to each: (columns, ranges, rows)."""
        profile, grid, t0_ns = plan.profile, plan.grid, plan.t0_ns
        part = np.s_[span[0] : span[1]]
        ends_m, midpoint_m = profile.ends_m[0][:, part], profile.midpoint_m[part]
        reach_m = grid.reach(self.velocities.rms_range_m_ns[1], np.inf) * grid.step_m
        away_m = np.maximum(midpoint_m.min() - profile.distance_m, profile.distance_m - midpoint_m.max())
        near = np.flatnonzero(away_m <= reach_m + np.ptp(ends_m))
        places_m = self._places_m[profile.numbers[near]]
        rows_ns = np.broadcast_to(t0_ns, (len(near), len(t0_ns)))
        depth_m, v_rms = (of(places_m, rows_ns) for of in (self.velocities.depth_m, self.velocities.rms_m_ns))
        times = self._travel_times(plan, near, depth_m, ends_m, reach_m)
        usual_m_ns = np.median(v_rms, axis=0)
        copies, fine_ns = grid.half_derivatives(self._conditioned(plan, part, usual_m_ns), grid.copies(v_rms.min()))
        place = (ends_m - times.source_m[0]) / np.diff(times.source_m[:2])
        index, share = place.astype(int), (place % 1).astype(np.float32)
        entries = (np.tile(np.arange(len(midpoint_m)), 4), np.ravel([index, index + 1]))
        at_ends = sparse.csr_matrix((np.ravel([1 - share, share]), entries), (len(midpoint_m), len(times.source_m)))
        ranges = plan.offset_range[part] * by_offset
        stacking = (ranges == np.arange(plan.offset_range.max() * by_offset + 1)[:, None]).astype(np.float32)
        starts = (np.arange(len(midpoint_m), dtype=np.int32) * copies[0].size)[:, None]

        columns = columns[away_m[columns] <= reach_m]
        image = np.zeros((len(columns), len(stacking), len(t0_ns)), np.float32)
        for out, column, own in zip(image, while_wanted(columns), near.searchsorted(columns)):
            along_m = profile.distance_m[column]
            rows = np.flatnonzero(np.abs(midpoint_m - along_m) <= reach_m)
            used = np.s_[rows.min(initial=len(midpoint_m)) : rows.max(initial=0) + 1]
            one_way_ns = times.excess_at(along_m, profile.surface_m[column] + depth_m[own]) + (t0_ns / 2).astype("f4")
            both_ends = at_ends[used]
            time_ns = np.maximum(both_ends @ one_way_ns, np.float32(grid.row_ns))
            moved_ns = np.abs(both_ends @ np.gradient(one_way_ns, axis=0)) * (
                grid.step_m / np.diff(times.source_m[:2])[0]
            )
            aside_m = np.abs(midpoint_m[used, None] - along_m).astype(np.float32)
            # The tangent of the angle, over that of the aperture, stands for the angle: it is far quicker.
            widest_m = np.minimum(depth_m[own] * np.tan(np.radians(grid.aperture_deg)), reach_m) + 1e-6
            weight = aperture_taper(aside_m / widest_m.astype(np.float32), (grid.end_ns - time_ns) / grid.period_ns)
            weight /= time_ns * np.sqrt(time_ns)
            sample = (np.minimum(time_ns, grid.end_ns) + (grid.source_ns + fine_ns / 2)) / fine_ns
            sample = sample.astype(np.int32) + starts[used]
            if copies.shape[1] > 1:
                sample += np.minimum(grid.copy(moved_ns), copies.shape[1] - 1) * copies.shape[2]
            weight *= copies.take(sample, mode="clip")
            out[:] = stacking[:, used] @ weight * (t0_ns * np.sqrt(2 / np.pi) / v_rms[own])
        return columns, image / self._fold_per_m(plan, usual_m_ns, by_offset)

    def _fold_per_m(self, plan: _Plan, v_rms: np.ndarray, by_offset: bool) -> np.ndarray:
        """Traces a metre of the profile that the stretch mute leaves, as (ranges, rows); at least one a gather."""
        profile = plan.profile
        bin_m = np.median(np.diff(profile.distance_m))
        fullest = profile.gather == np.bincount(profile.gather).argmax()
        offset_m, ranges = profile.offset_m[fullest, None], plan.offset_range[fullest] * by_offset
        live = _unstretched(offset_m / np.hypot(offset_m, plan.t0_ns * v_rms + 1e-9))
        members = ranges == np.arange(plan.offset_range.max() * by_offset + 1)[:, None]
        return (np.maximum(members @ live, 1) / bin_m).astype(np.float32)

    def _travel_times(
        self, plan: _Plan, near: np.ndarray, depth_m: np.ndarray, ends_m: np.ndarray, reach_m: float
    ) -> TravelTimes:
        """From under these antennas. `depth_m` is that of each row of the image, under each of the `near` gathers."""
        distance_m, surface_m = plan.profile.distance_m[near], plan.profile.surface_m[near]
        cover_m_ns, spread_m = 2 * depth_m[:, 1] / plan.t0_ns[1], np.ptp(ends_m, axis=0).max()
        step_m = max(cover_m_ns.min() * plan.grid.period_ns / 2, max(depth_m.max(), spread_m) / _MAX_SOURCES_A_DEPTH)
        even_m = np.linspace(0, depth_m.max(), depth_m.shape[1])
        # The time beyond that at the cover's velocity, which is 0 above the ground and is held below the image.
        beyond_ns = np.array([np.interp(even_m, own, plan.t0_ns / 2 - own / v) for own, v in zip(depth_m, cover_m_ns)])

        def vertical_ns(along_m: np.ndarray, below_datum_m: np.ndarray) -> np.ndarray:
            down_m = below_datum_m - np.interp(along_m, distance_m, surface_m)
            places = np.broadcast_arrays(np.interp(along_m, distance_m, np.arange(len(near))), down_m / even_m[1])
            beyond = map_coordinates(beyond_ns, places, order=1, mode="nearest")
            return beyond + down_m / np.interp(along_m, distance_m, cover_m_ns)

        source_m = np.arange(ends_m.min(), ends_m.max() + 2 * step_m, step_m)
        deepest_m = depth_m.max() + min(np.ptp(surface_m), depth_m.max())
        source_depth_m = np.interp(source_m, distance_m, surface_m)
        return TravelTimes.through(vertical_ns, source_m, source_depth_m, reach_m + spread_m / 2, deepest_m)

    def _conditioned(self, plan: _Plan, part: slice, v_rms: np.ndarray) -> np.ndarray:
        """Traces without their direct waves, their overstretched parts and the dipole's phase.

        That phase turns with a ray's angle at the surface, which is taken for a level reflector. Left in, it would
        curl every image gather upward, as too low a velocity does.
        """
        gathers, line, period_ns = self.gathers, plan.line, plan.grid.period_ns
        offset_m, time_ns = plan.profile.offset_m[part, None], np.maximum(line.time_ns, line.dt_ns)
        velocity = np.interp(time_ns, plan.t0_ns, v_rms)
        for _ in range(2):
            velocity = np.interp(np.sqrt(np.maximum(time_ns**2 - (offset_m / velocity) ** 2, 0)), plan.t0_ns, v_rms)
        sine = offset_m / (velocity * time_ns)
        ground_m_ns = gathers.ground_m_ns(gathers.items[plan.profile.numbers[0]])
        clear = clear_of_direct_waves(time_ns, offset_m, ground_m_ns, period_ns).astype(np.float32)
        fade = np.maximum(2 * uniform_filter1d(clear, int(period_ns / line.dt_ns) | 1) - 1, 0) * _unstretched(sine)

        cover = FlatLayers.uniform(
            np.clip(self._cover_ns / period_ns, *_PHASE_PERIODS) * period_ns * v_rms[0] / 2, v_rms[0]
        )
        dipole = dipole_shift(cover, 4 * cover.thickness_m[0], DOMINANT_PER_PEAK * period_ns, line.polarisation or "TE")
        lead = dipole.phase - 2 * np.pi * (dipole.time_ns - dipole.time_ns[0]) / period_ns
        lead = self._kind.likeness * np.interp(sine * v_rms[0] / velocity, np.sin(dipole.angle), lead)
        signal = analytic(read_traces(gathers.survey, line, plan.traces[part]).traces, line.dt_ns, gathers.dominant_mhz)
        return ((signal.real * np.cos(lead) + signal.imag * np.sin(lead)) * fade).astype(np.float32)


def _unstretched(sine: np.ndarray) -> np.ndarray:
    """The stretch mute, from 0 to 1, by ``offset / (v_rms t)``."""
    return np.clip((np.sqrt(1 - (1 + STRETCH) ** -2) - sine) / _MUTE_FADE, 0, 1)
