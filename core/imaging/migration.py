"""Kirchhoff migration (Schneider, 1978) of a survey, block by block. `estimators.migration` does the summation.

Gathers go to `prestack`.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from ..estimators.migration import APERTURE_DEG, Migration, column_step_m
from ..gathers.coverage import velocities_on
from ..gathers.gathers import Gathers
from ..gathers.velocities import Velocities
from ..physics.antenna_kinds import antenna_kind
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks, spans
from ..survey.model import Line
from ..survey.store import BLOCK_TRACES, Survey
from ..survey.writer import Block, write_survey
from .delay import peak_delay, separation_m
from .depth_scale import DepthScale, migration_record
from .prestack import PrestackMigration
from .surface import filled, measured_lines, note_elevations

#: A block sums about this many values, which takes under a second.
_BLOCK_WORK = 2e8
#: Ground that rises by more than this many times the depth of the record, within its aperture, is a fault of the data.
#: Empirical: judgement.
_MAX_RELIEF = 20.0
#: The direct waves are subtracted, with a taper between these many periods after the ground wave's peak.
#: Empirical: judgement.
_DIRECT_PERIODS = (1.0, 2.0)


@dataclass(frozen=True)
class MigrationSettings:
    """How to migrate.

    Parameters
    ----------
    aperture_deg
        The largest angle from the vertical, in degrees. Steeper dips are lost.
    delay_ns
        How long after time zero the transmitted pulse peaks, in ns. By default it is measured on the direct waves.
        Gathers have their time zero at that peak.
    antenna
        For gathers: "ray" for echoes with the times of rays. With "dipole" or "unknown", the phase that the surface
        gives an antenna at wide angles is taken out.
    bin_m
        For gathers: the size of a midpoint bin, in m. None is the smallest that holds every offset.
    """

    aperture_deg: float = APERTURE_DEG
    delay_ns: float | None = None
    antenna: str = "unknown"
    bin_m: float | None = None


@dataclass(frozen=True)
class _Plan:
    line: Line
    migration: Migration
    distance_m: np.ndarray
    surface_m: np.ndarray
    aperture_columns: int
    direct_waves: np.ndarray

    def blocks(self) -> list[tuple[int, int]]:
        per_column = self.migration.step_m / self.line.spacing_m
        traces = _BLOCK_WORK * per_column / (2 * self.aperture_columns * self.migration.rows)
        return spans(self.line.traces, int(np.clip(traces, 16, BLOCK_TRACES)))


def migrate(
    survey: Survey,
    output: str | Path,
    velocities: Velocities | float,
    settings: MigrationSettings | None = None,
    task: Task | None = None,
) -> Survey:
    """Write a migrated copy of a survey: each line in two dimensions, from the true surface.

    It keeps the traces and the time axis, so a level reflection keeps its time and horizons serve both surveys.
    Gathers are migrated in depth before they are stacked. They give a trace each, in the model's vertical time.

    Parameters
    ----------
    survey
        Constant-offset lines, or else profiles of gathers, with elevations if the ground is not level.
    output
        The GeoPackage to write.
    velocities
        A model, or one velocity in m/ns.
    settings
        The aperture and the wavelet's delay.
    task
        Takes progress and messages.
    """
    return migrate_either(survey, output, velocities, settings or MigrationSettings(), task or Task())[0]


def migrate_either(
    survey: Survey, output: str | Path, velocities: Velocities | float, settings: MigrationSettings, task: Task
) -> tuple[Survey, PrestackMigration | None]:
    """As `migrate`, and for gathers also what can give their image gathers."""
    if migration_record(survey):
        raise GprError(f"{survey.path} is migrated already. Choose the survey from which it was made.")
    if not 5 <= settings.aperture_deg <= 85:
        raise GprError(f"An aperture of {settings.aperture_deg:g} degrees is impossible. Give 5 to 85.")
    if all(line.multi_offset for line in survey.lines):
        return _before_stack(survey, output, velocities_on(survey, velocities, task), settings, task)
    lines = measured_lines(survey, task)
    scale = DepthScale.of(survey, velocities, settings.delay_ns, task)
    record = {**scale.used, "aperture_deg": settings.aperture_deg}
    task.log_settings(record)
    record["surface"] = note_elevations(survey, lines, "the ground is taken as level", task)
    record["delays"] = {line.name: astuple(scale.delays[line.name]) for line in lines}
    record["model"] = scale.velocities.as_record()
    plans = [_plan(survey, line, scale, settings, task) for line in lines]
    _warn_of_spacing([(plan.line, plan.migration) for plan in plans], scale.velocities, task)
    jobs = [(plan, span) for plan in plans for span in plan.blocks()]
    blocks = run_blocks(lambda job: _block(survey, scale, *job), jobs, task)
    return write_survey(
        output, lines, blocks, crs=survey.crs, step="migrate", settings=record, task=task, parent=survey
    ), None


def _before_stack(
    survey: Survey, output: str | Path, velocities: Velocities, settings: MigrationSettings, task: Task
) -> tuple[Survey, PrestackMigration]:
    sorting, imaging = task.parts(1, 9)
    gathers, kind = Gathers.of(survey, settings.bin_m, sorting), antenna_kind(settings.antenna)
    if settings.delay_ns:
        task.warn("The wavelet delay is not used: gathers have their time zero at the air wave's peak.")
    prestack = PrestackMigration(gathers, velocities, settings.aperture_deg, kind, task)
    lines = prestack.lines()
    record = {"velocities": velocities.name, "aperture_deg": settings.aperture_deg, "antenna": kind.words}
    task.log_settings(record)
    record["surface"] = note_elevations(survey, lines, "the ground is taken as level", task)
    record["delays"] = dict.fromkeys([line.name for line in lines], astuple(peak_delay(gathers.period_ns)))
    record["model"] = velocities.as_record()
    _warn_of_spacing([(plan.line, plan.grid) for plan in prestack.plans], velocities, task)
    blocks = prestack.blocks(imaging)
    written = write_survey(
        output, lines, blocks, crs=gathers.crs, step="migrate", settings=record, task=task, parent=survey
    )
    return written, prestack


def _plan(survey: Survey, line: Line, scale: DepthScale, settings: MigrationSettings, task: Task) -> _Plan:
    task.step(0.0)
    distance_m = filled(line.positions.distance_m)
    slowest, fastest = scale.velocities.rms_range_m_ns
    period_ns = 1000 / scale.dominant_mhz[line.name]
    step_m = column_step_m(distance_m, slowest, period_ns)
    source_ns = line.time_zero_ns + scale.delays[line.name].time_ns
    migration = Migration(
        line.dt_ns, line.samples, step_m, period_ns, separation_m(line), source_ns, settings.aperture_deg
    )
    # The direct waves are no echo, and would be imaged as a layer far stronger than any other.
    periods = (line.time_ns - scale.delays[line.name].time_ns - separation_m(line) / slowest) / period_ns
    direct_waves = np.median(survey.excerpt(line, 48), axis=0) * np.interp(periods, _DIRECT_PERIODS, (1, 0))
    columns = migration.reach(fastest)
    return _Plan(line, migration, distance_m, filled(line.positions.z_m), columns, direct_waves.astype(np.float32))


def _warn_of_spacing(grids: list[tuple[Line, Migration]], velocities: Velocities, task: Task) -> None:
    slowest = velocities.rms_range_m_ns[0]
    if sparse := [line.name for line, grid in grids if grid.step_m > slowest * grid.period_ns / 2]:
        task.warn(
            f"The traces of {name_some(sparse)} are more than half a wavelength apart, so diffractions and dips will "
            "not focus. Compare the result with the unmigrated line."
        )


def _block(survey: Survey, scale: DepthScale, plan: _Plan, span: tuple[int, int]) -> Block:
    line = plan.line
    own_m = plan.distance_m[slice(*span)]
    aperture_m = (plan.aperture_columns + 1) * plan.migration.step_m
    near = np.flatnonzero((plan.distance_m >= own_m.min() - aperture_m) & (plan.distance_m <= own_m.max() + aperture_m))
    start, stop = int(near[0]), int(near[-1]) + 1
    part = np.s_[start:stop]
    t0_ns = np.arange(line.samples) * line.dt_ns
    if np.ptp(plan.surface_m[part]) > _MAX_RELIEF * aperture_m + np.ptp(plan.distance_m[part]):
        raise GprError(
            f"{survey.path}: the ground of line {line.name} rises by {np.ptp(plan.surface_m[part]):.4g} m near "
            f"{own_m[0]:.0f} m along it. Place the survey again, with corrected elevations."
        )
    places_m = scale.places_m(line, part)[: None if len(scale.velocities.functions) > 1 else 1]
    velocity = scale.velocities.rms_m_ns(places_m, np.broadcast_to(t0_ns, (len(places_m), line.samples)))
    traces = survey.read(line, start, stop)
    live = traces.any(axis=1, keepdims=True)
    image = plan.migration.image(
        traces - live * plan.direct_waves,
        plan.distance_m[part],
        plan.surface_m[part],
        np.broadcast_to(velocity, (stop - start, line.samples)),
        np.s_[span[0] - start : span[1] - start],
    )
    image = image * live[span[0] - start : span[1] - start]
    return line.name, image * line.gain.factors(line.time_ns).astype(np.float32), survey.clipped(line, *span)
