"""The example site's surveys, and a map of them by each family of methods."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.gathers.stacking import StackSettings, stack_surveys
from ...core.gathers.velocities import Velocities
from ...core.horizons.horizon import Horizon
from ...core.horizons.tracking import track_horizon
from ...core.mapping.gridder import GridSettings, Raster, grid_unflagged
from ...core.methods.attenuation import dispersion
from ...core.methods.attenuation.attenuation import measure_attenuation
from ...core.methods.avo import ratio, thin_bed
from ...core.methods.debye.waveform import WaveformSettings, fit_waveforms
from ...core.methods.result import Result
from ...core.methods.slices.slices import SliceSettings, measure_slices
from ...core.methods.verdict import Verdict
from ...core.reports.attenuation import attenuation_verdict, write_attenuation_report
from ...core.reports.avo import write_avo_ratio_report
from ...core.reports.debye import write_waveform_report
from ...core.reports.dispersion import write_dispersion_report
from ...core.reports.slices import write_slices_report
from ...core.reports.thin_beds import write_thin_bed_report
from ...core.support.running import Task
from ...core.synthetic import example, example_gathers
from ...core.synthetic.simulation import simulate_survey
from ..shared.outputs import write_raster
from .project import LAYERS

DISPERSION_REPORT = "dispersion.html"
_GRID = GridSettings()
_SLICE_MHZ = 90.0
#: What velocities, resistivities and a sample of the dry sand would give. It knows nothing of the plume.
_DEBYE_LAYERS: list[dict[str, float]] = [
    {"eps_inf": 5.9, "sigma_ms_m": 0.5, "eps_dc": 7.1, "tau_ns": 8, "base_ns": example.WATER_TABLE_NS},
    {"eps_inf": 20, "sigma_ms_m": 2.5, "base_ns": example.BEDROCK_NS},
    {"eps_inf": 7, "sigma_ms_m": 1, "eps_dc": 7},
]
#: With a radius the places overlap, which draws so narrow a plume more sharply than the default does.
_DEBYE_SETTINGS = WaveformSettings(radius_m=6.0, wavelet_periods=4.0)


def _path(folder: Path, name: str) -> Path:
    return folder / LAYERS[name].file


def _save(folder: Path, name: str, raster: Raster, units: dict[str, str], result: Result, **more: object) -> None:
    about = {**result.survey.provenance(result.used), **result.verdict.metadata, "notice": example.NOTICE, **more}
    write_raster(_path(folder, name), raster, example.CRS, units, about, shown=LAYERS[name].band)


def _own(task: Task, start: float, stop: float) -> Task:
    """Each report gets only its own warnings."""
    return task.part(start, stop).aside()


def map_attenuation(folder: Path, task: Task) -> tuple[Horizon, Horizon, Verdict]:
    """The extra loss, D and Debye parameters of the aquifer. Returns its top, its base and the first verdict."""
    survey, high = (
        simulate_survey(
            example.untidy_ground_at,
            _path(folder, name),
            acquisition,
            example.FRAME,
            example.CRS,
            task.part(at, at + 0.15),
        )
        for name, acquisition, at in (
            ("SURVEY", example.ACQUISITION, 0.0),
            ("SURVEY_250", example.HIGH_ACQUISITION, 0.15),
        )
    )
    top = replace(track_horizon(survey, example.WATER_TABLE_NS, task=task.part(0.3, 0.35)), name=LAYERS["TOP"].title)
    base = replace(track_horizon(survey, example.BEDROCK_NS, task=task.part(0.35, 0.4)), name=LAYERS["BASE"].title)

    part = _own(task, 0.4, 0.55)
    loss = measure_attenuation(survey, top, base, task=part)
    raster = loss.raster(_GRID, part)
    _save(folder, "ATTENUATION", raster, dict(loss.units), loss, verdict=attenuation_verdict(loss))
    write_attenuation_report(folder / "attenuation.html", loss, raster, None, part)

    part = _own(task, 0.55, 0.7)
    result = dispersion.measure_dispersion(survey, top, base, task=part)
    raster = result.raster(_GRID, part)
    _save(folder, "DISPERSION", raster, dispersion.UNITS, result)
    write_dispersion_report(folder / DISPERSION_REPORT, result, raster, None, None, part)

    part = _own(task, 0.7, 1)
    debye = fit_waveforms(high, _DEBYE_LAYERS, [top, base], _DEBYE_SETTINGS, part)
    raster = debye.raster(_GRID, part)
    _save(folder, "DEBYE", raster, debye.units, debye)
    write_waveform_report(folder / "debye.html", debye, raster, part)
    return top, base, loss.verdict


def survey_again(folder: Path, task: Task) -> None:
    where = example.LATER_ACQUISITION, example.FRAME, example.CRS
    simulate_survey(example.later_ground_at, _path(folder, "SURVEY_LATER"), *where, task)


def map_smear(folder: Path, task: Task) -> None:
    """AVO ratios, bed thickness, and a spectral slice of the stack, all on the water table."""
    te, tm = (
        example_gathers.simulate_gathers(_path(folder, f"SURVEY_{mode}"), mode, task.part(0, 0.1))
        for mode in ("TE", "TM")
    )
    velocities, time_ns = Velocities.constant(example_gathers.VELOCITY_M_NS), example.WATER_TABLE_NS

    part, background = _own(task, 0.1, 0.4), np.column_stack(example.background_outline())
    ratios = ratio.avo_ratios(te, time_ns, velocities, background, task=part, survey_tm=tm)
    raster = grid_unflagged(ratios.points, list(ratio.UNITS), _GRID, 1.0, part)
    _save(folder, "AVO_RATIO", raster, ratio.UNITS, ratios)
    write_avo_ratio_report(folder / "avo_ratio.html", ratios, raster, part)

    part = _own(task, 0.4, 0.75)
    eps = example_gathers.EPS_ABOVE, example_gathers.EPS_BELOW
    beds = thin_bed.invert_beds(te, time_ns, velocities, background, thin_bed.BedSettings(*eps), part, survey_tm=tm)
    raster = beds.raster(_GRID, part)
    _save(folder, "THIN_BED", raster, thin_bed.UNITS, beds)
    write_thin_bed_report(folder / "thin_bed.html", beds, raster, part)

    part = _own(task, 0.75, 1)
    stack = stack_surveys([te], _path(folder, "STACK"), velocities, StackSettings(), part.part(0, 0.6))
    slices = measure_slices(stack, time_ns, SliceSettings((_SLICE_MHZ,)), part.part(0.6, 1))
    raster = slices.raster(_GRID, part)
    _save(folder, "SLICES", raster, dict(slices.units), slices)
    write_slices_report(folder / "slices.html", slices, raster, {}, part)
