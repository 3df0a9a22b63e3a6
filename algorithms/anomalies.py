"""gprspectra:anomalies"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterDestination,
)

from ..core.mapping.anomalies import DIRECTIONS, agreement, outlines, robust_scores
from ..core.support.errors import GprError
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class Anomalies(Algorithm):
    """Turns any result raster into z-scores, and outlines where they pass a threshold. A z-score is the distance
    from the background's median, in robust standard deviations.

    Draw the background over clean ground if you know some. Otherwise the whole map serves, which works while
    anomalies cover less than about a third of it. Look both ways unless you know which to expect: creosote lowered
    D at one site, and aged fuel raised it at another.

    Add the maps of other methods to see how many agree. Their first bands are used, on the cells of the main raster.
    Methods that share a survey also share its faults, so their agreement is not independent evidence.

    An anomaly is not proof of contamination.
    """

    ID, TITLE, GROUP = "anomalies", "Anomalies", "maps"

    def parameters(self) -> list[define.Parameter]:
        rasters = QgsProcessing.SourceType.TypeRaster
        return [
            *define.raster_band(),
            define.features("BACKGROUND", "Background (polygons; empty: the whole map)", define.POLYGON),
            define.choice("DIRECTION", "Look for values that are", ["High or low", "High", "Low"]),
            define.number("THRESHOLD", "Threshold (z)", 3, 0.1, 1000),
            QgsProcessingParameterMultipleLayers("EXTRA_RASTERS", "Other methods' rasters", rasters, optional=True),
            *define.advanced(
                define.text("EXTRA_DIRECTIONS", "Their directions, such as high,low,both (empty: both)"),
                define.number("MIN_AREA", "Least area of an outline (m2; empty: four cells)", least=0),
            ),
            QgsProcessingParameterRasterDestination("OUTPUT", "Z-scores"),
            QgsProcessingParameterFeatureSink(
                "POLYGONS", "Outlines", define.POLYGON, optional=True, createByDefault=True
            ),
            define.extra_raster("AGREEMENT", "Number of rasters that agree"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        outputs.raster_path("OUTPUT")
        band, threshold = inputs.band("INPUT", inputs.integer("BAND") or 1), inputs.number("THRESHOLD")
        others, area = inputs.bands("EXTRA_RASTERS", band), inputs.area("BACKGROUND", band.crs)
        directions = [word.lower() for word in inputs.words("EXTRA_DIRECTIONS")] or ["both"] * len(others)
        if len(directions) != len(others) or not set(directions) <= set(DIRECTIONS):
            raise GprError(f"EXTRA_DIRECTIONS needs high, low or both for each of the {len(others)} other rasters.")
        directions.insert(0, inputs.choice("DIRECTION", DIRECTIONS))
        task.step(0.2)
        background = area(*band.centres()) if area else None
        scores = [robust_scores(one, background, way, threshold, task) for one, way in zip([band, *others], directions)]
        task.step(0.5)
        used = {"rasters": [one.band.source for one in scores], "directions": directions, "threshold": threshold}
        about = {"parameters": {**used, "median": scores[0].centre, "spread": scores[0].spread}}
        z = replace(band.raster, bands={"z": scores[0].z})
        outputs.raster("OUTPUT", f"Z-score of {band.name}", z, band.crs, {"z": "dimensionless"}, about)
        agreeing = agreement(scores)
        if outputs.wanted("AGREEMENT"):
            units = dict.fromkeys(agreeing.bands, "rasters")
            outputs.raster("AGREEMENT", "Rasters that agree", agreeing, band.crs, units, {"parameters": used})
        columns, shapes = outlines(scores[0], agreeing.bands["agreeing"], inputs.optional_number("MIN_AREA"), task)
        columns["polygon"] = np.array(shapes, object)
        outputs.points(
            "POLYGONS", f"Anomalies of {band.name}", columns, band.crs, styles.style_outlines, task.part(0.9, 1)
        )
