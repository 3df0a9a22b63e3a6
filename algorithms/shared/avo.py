"""The parameters that the AVO algorithms share, and how they are read."""

from __future__ import annotations

from typing import Callable

import numpy as np
from qgis.core import QgsProcessingParameterVectorLayer, QgsWkbTypes
from scipy.spatial import cKDTree

from ...core.gathers.gathers import Gathers
from ...core.methods.avo.amplitudes import Amplitudes, AmplitudeSettings, horizon_at, measure_amplitudes
from ...core.methods.avo.ratio import AvoRatio, avo_ratios
from ...core.support.errors import GprError
from ...core.support.running import Task
from . import gathers, layers
from . import parameters as define
from .inputs import Inputs


def target() -> list[define.Parameter]:
    return [*define.horizon("HORIZON"), *gathers.velocities()]


def corrections() -> list[define.Parameter]:
    label = "or a layer with alpha_per_m: points from 'Q* from gathers', or polygons"
    return [
        define.number("ATTENUATION_DB_M", "Attenuation above the horizon (dB/m; empty: none)", least=0, most=100),
        define.number("SIGMA_MS_M", "or the conductivity there (mS/m)", least=0, most=1000),
        define.features("ATTENUATION", label, define.GEOMETRY),
    ]


def measuring() -> list[define.Parameter]:
    return [
        define.choice("POLARISATION", "Polarisation of the survey", ["As recorded, or else TE", "TE", "TM"]),
        define.choice("RAYS", "Rays", ["Traced through the layers", "Straight"]),
        define.switch("SPREADING", "Correct for spreading", True),
        define.number("MIN_ANGLE", "Least angle of incidence (degrees)", AmplitudeSettings.angles_deg[0], 0, 89),
        define.number("MAX_ANGLE", "Greatest angle of incidence (degrees)", AmplitudeSettings.angles_deg[1], 0, 89),
        define.number("GATE_NS", "Gate for the envelope's peak (ns; empty: one period)", least=define.POSITIVE),
        gathers.bin_size(),
        *define.gridding(),
    ]


def ratio_inputs() -> list[define.Parameter]:
    return [
        define.survey(),
        QgsProcessingParameterVectorLayer("SURVEY_TM", "TM survey of the same ground", [define.LINE], optional=True),
        *target(),
        define.features("BACKGROUND", "Background (polygons over clean ground)", define.POLYGON, optional=False),
    ]


def read_amplitudes(
    inputs: Inputs, task: Task, pattern: str = "none", *, clean_velocities: bool = False
) -> list[Amplitudes]:
    """Those of SURVEY, then of SURVEY_TM if there is one. `clean_velocities` are those typical of BACKGROUND."""
    survey, both, reading = inputs.survey(), inputs.given("SURVEY_TM"), task.part(0, 0.1)
    sets = [gathers.read_gathers(inputs, reading)]
    modes = [inputs.choice("POLARISATION", ("", "TE", "TM")) or sets[0].items[0].line.polarisation or "TE"]
    if both:
        sets.append(Gathers.of(inputs.survey("SURVEY_TM"), inputs.optional_number("BIN_SIZE"), reading, survey))
        if modes != ["TE"] or sets[1].items[0].line.polarisation == "TE" or sets[1].survey.path == survey.path:
            raise GprError(
                f"With two surveys, {survey.name} must be TE and {sets[1].survey.name} TM. Swap or replace them."
            )
        modes.append("TM")
    horizon, velocities = (
        inputs.required_event("HORIZON", survey, reading),
        gathers.read_velocities(inputs, sets[0].crs, reading),
    )
    if clean_velocities and (background := inputs.area("BACKGROUND", sets[0].crs)):
        t0_ns = float(np.nanmedian(horizon_at(sets[0], horizon)))
        velocities = velocities.typical(background(*(velocities.places_m / sets[0].unit_m).T), t0_ns)
    settings = AmplitudeSettings(
        traced=inputs.choice("RAYS", ("traced", "straight")) == "traced",
        spreading=inputs.switch("SPREADING"),
        alpha_db_m=inputs.optional_number("ATTENUATION_DB_M"),
        sigma_ms_m=inputs.optional_number("SIGMA_MS_M"),
        alpha_at=_attenuation(inputs, sets[0].crs, reading),
        pattern=pattern,
        eps_surface=inputs.optional_number("EPS_SURFACE"),
        gate_ns=inputs.optional_number("GATE_NS"),
        angles_deg=(inputs.number("MIN_ANGLE"), inputs.number("MAX_ANGLE")),
    )
    parts = [task.part(0.1, 1).part(number / len(sets), (number + 1) / len(sets)) for number in range(len(sets))]
    return [
        measure_amplitudes(one, horizon, velocities, mode, settings, part)
        for one, mode, part in zip(sets, modes, parts)
    ]


def read_ratios(inputs: Inputs, task: Task, *, clean_velocities: bool = False) -> AvoRatio:
    measured = read_amplitudes(inputs, task, clean_velocities=clean_velocities)
    background = inputs.area("BACKGROUND", measured[0].gathers.crs)
    if background is None:
        raise GprError("Give BACKGROUND: polygons over ground that is known to be clean.")
    return avo_ratios(measured, background, task)


def _attenuation(inputs: Inputs, crs: str | None, task: Task) -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
    """Polygons give their value inside them. Points give the mean of those at the nearest place, such as its layers."""
    source = inputs.source("ATTENUATION")
    if source is None:
        return None
    own = layers.core_crs(source.sourceCrs())
    x, y, (cells,) = layers.read_points(source, ["alpha_per_m"], task)
    values = layers.as_numbers(cells)
    if not (known := values >= 0).any():
        raise GprError(f"{source.sourceName()} has no number in a field alpha_per_m. Add it, in 1/m: dB/m over 8.686.")
    if QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PolygonGeometry:
        shapes = [feature.geometry() for feature in source.getFeatures() if not feature.geometry().isEmpty()]

        def in_polygons(east: np.ndarray, north: np.ndarray) -> np.ndarray:
            return np.select([layers.inside(shape, own, east, north, crs) for shape in shapes], list(values), np.nan)

        return in_polygons
    places, group = np.unique(np.column_stack(layers.to_crs(x[known], y[known], own, crs)), axis=0, return_inverse=True)
    means = np.bincount(group.ravel(), values[known]) / np.bincount(group.ravel())
    return lambda east, north: means[cKDTree(places).query(np.column_stack([east, north]))[1]]
