"""gprspectra:compareplume"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterFeatureSource, QgsProcessingParameterField, QgsWkbTypes

from ..core.mapping.anomalies import DIRECTIONS
from ..core.mapping.comparison import Wells, compare_outline, compare_wells
from ..core.reports.plume import verdict, write_plume_report
from ..core.support.errors import GprError
from ..core.support.running import Task, name_some
from .shared import layers
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs

_NOT_DETECTED = re.compile(r"<.*|n\.?d\.?|b[dq]l|not detected", re.IGNORECASE)
_NOT_CONCENTRATIONS = ("fid", "id", "ogc_fid", "objectid", "x", "y", "z", "easting", "northing", "lon", "lat")


class ComparePlume(Algorithm):
    """Puts a number on how well a map matches a plume, given as polygons or as wells with a concentration, in any CRS.

    AUC is the chance that a place in the plume is more anomalous than one outside: 0.5 is no match, and 1 a
    perfect one. The p-value is how often random maps, as smooth as yours, match as well. Wells also give a rank
    correlation; results such as '<0.5' and 'ND' count as the lowest.

    State the direction only if you expected it beforehand. If you try many maps, bands or settings and report the
    best, the p-value is too small.

    An anomaly is not proof of contamination, even one that matches. Sediment and water content steer plumes, and
    change radar signals too.
    """

    ID, TITLE, GROUP = "compareplume", "Compare with a plume", "maps"
    NUMBERS = (
        ("AUC", "Area under the ROC curve, in the direction judged"),
        ("P_VALUE", "Chance of as good a match from a random map"),
        ("CONTRAST", "Median inside less median outside"),
        ("OVERLAP", "Share of the plume in the most anomalous ground of its size"),
        ("RANK_CORRELATION", "Rank correlation with concentration, for wells"),
    )

    def parameters(self) -> list[define.Parameter]:
        return [
            *define.raster_band(),
            QgsProcessingParameterFeatureSource("PLUME", "Plume polygons, or wells", [define.POLYGON, define.POINT]),
            QgsProcessingParameterField("FIELD", "Concentration, for wells", None, "PLUME", optional=True),
            define.choice("DIRECTION", "Expect values in the plume to be", ["High or low", "High", "Low"]),
            *define.advanced(define.number("THRESHOLD", "Wells are in the plume above (empty: their median)")),
            define.report(),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        band, source = inputs.band("INPUT", inputs.integer("BAND") or 1), inputs.source("PLUME")
        direction, testing = inputs.choice("DIRECTION", DIRECTIONS), task.part(0.1, 0.8)
        if QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry:
            result = compare_wells(band, _wells(inputs, source, band.crs, task.part(0, 0.1)), direction, testing)
        else:
            area = inputs.area("PLUME", band.crs)
            result = compare_outline(band, area(*band.centres()) if area else np.empty(0), direction, testing)
        task.log(verdict(result))
        outputs.numbers(**{name: getattr(result, name.lower()) for name, _ in self.NUMBERS})
        if outputs.wanted("REPORT"):
            write_plume_report(outputs.path("REPORT"), result, source.sourceName(), direction, task.part(0.8, 1))


def _wells(inputs: Inputs, source: Any, crs: str | None, task: Task) -> Wells:
    field = inputs.get("String", "FIELD")
    if not field:
        names = [
            one.name() for one in source.fields() if one.isNumeric() and one.name().lower() not in _NOT_CONCENTRATIONS
        ]
        likely = [name for name in names if name.lower().startswith("conc")] or names
        if len(likely) != 1:
            listed = name_some(source.fields().names(), 10)
            raise GprError(f"{source.sourceName()}: choose the field that holds the concentration, from {listed}.")
        field = likely[0]
        task.log(f"The concentration is taken from '{field}'.")
    x, y, (cells,) = layers.read_points(source, [field], task)
    values = layers.as_numbers(cells)
    absent = np.array([bool(_NOT_DETECTED.fullmatch(layers.as_text(cell))) for cell in cells], bool)
    values[absent] = np.nanmin(np.append(values, 0.0))
    if unread := [layers.as_text(cell) for cell, value in zip(cells, values) if np.isnan(value)]:
        task.warn(
            f"{len(unread)} wells have no number in '{field}', and are left out: "
            f"{name_some([repr(text) for text in unread])}."
        )
    east, north = layers.to_crs(x, y, layers.core_crs(source.sourceCrs()), crs)
    return Wells(east, north, values, field, inputs.optional_number("THRESHOLD"))
