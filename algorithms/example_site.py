"""gprspectra:examplesite"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
    QgsWkbTypes,
)

from ..core.attenuation.dispersion import UNITS, measure_dispersion
from ..core.horizons.tracking import track_horizon
from ..core.mapping.gridder import GridSettings
from ..core.reports.dispersion import write_dispersion_report
from ..core.running import Task
from ..core.survey import example
from ..core.survey.simulation import simulate_survey
from .example_project import LAYERS, write_project
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs, horizon_columns, write_features, write_points, write_raster

_PROJECT, _REPORT = "example_site.qgz", "dispersion.html"


class ExampleSite(Algorithm):
    """Start here if you are new, or have no data at hand. Makes a synthetic site: a 100 MHz survey over a sand
    aquifer with an aged fuel plume, its water table and bedrock horizons, the plume's outline, wells, a D map
    with its report, and a QGIS project that shows them. Everything in it is made up.

    Then try 'Track horizon' at 62 ns and 140 ns, and 'Dispersion (D) map' between the two.
    """

    ID, TITLE, GROUP = "examplesite", "Example site", "modelling"

    def parameters(self) -> list[define.Parameter]:
        return [
            define.switch("LOAD", "Add the layers to this project", True),
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the site"),
        ]

    def initAlgorithm(self, configuration: object = None) -> None:
        super().initAlgorithm(configuration)
        for name, layer in LAYERS.items():
            kind = QgsProcessingOutputRasterLayer if layer.is_raster else QgsProcessingOutputVectorLayer
            self.addOutput(kind(name, layer.title))
        self.addOutput(QgsProcessingOutputFile("PROJECT", "QGIS project"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        folder, context, crs = outputs.folder("OUTPUT", _PROJECT), inputs.context, example.CRS
        path = {name: folder / layer.file for name, layer in LAYERS.items()}
        task.log(example.NOTICE)
        survey = simulate_survey(
            example.ground_at, path["SURVEY"], example.ACQUISITION, example.FRAME, crs, task.part(0, 0.3)
        )
        top = track_horizon(survey, example.WATER_TABLE_NS, task=task.part(0.3, 0.4))
        base = track_horizon(survey, example.BEDROCK_NS, task=task.part(0.4, 0.5))
        top, base = replace(top, name=LAYERS["TOP"].title), replace(base, name=LAYERS["BASE"].title)
        result = measure_dispersion(survey, top, base, task=task.part(0.5, 0.7))
        writing = task.part(0.7, 1)
        raster = result.raster(GridSettings(), writing)
        write_raster(
            path["DISPERSION"], raster, crs, UNITS, {**survey.provenance(result.used), "notice": example.NOTICE}
        )
        write_dispersion_report(folder / _REPORT, result, raster, None, None, writing)
        for name, points in (
            ("TOP", horizon_columns(top)),
            ("BASE", horizon_columns(base)),
            ("WELLS", example.wells()),
        ):
            write_points(path[name], points, crs, context, writing)
        outline = QgsGeometry.fromPolygonXY([[QgsPointXY(x, y) for x, y in zip(*example.plume_outline())]])
        name_column = {"name": np.array(["synthetic plume"])}
        write_features(path["PLUME"], name_column, [outline], QgsWkbTypes.Type.Polygon, crs, context, writing)
        write_project(folder / _PROJECT)

        final = Path(outputs.results["OUTPUT"])
        outputs.results.update(PROJECT=str(final / _PROJECT), REPORT=str(final / _REPORT))
        for name, layer in LAYERS.items():
            outputs.results[name] = str(final / layer.file)
            if layer.visible and inputs.switch("LOAD") and context.project():
                details = QgsProcessingContext.LayerDetails(layer.title, context.project(), name)
                details.forceName = True
                context.addLayerToLoadOnCompletion(outputs.results[name], details)
                outputs.on_loading(name, layer.title, layer.style)
