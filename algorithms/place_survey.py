"""gprspectra:placesurvey"""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterField, QgsProcessingParameterPoint

from ..core.formats.routes import Route, name_key, read_routes
from ..core.preparation.placing import (
    LocalFrame,
    grid_routes,
    lines_to_reverse,
    own_routes,
    place_survey,
    spaced_by_marks,
)
from ..core.support.errors import GprError
from ..core.support.running import Task
from ..core.survey.store import Survey
from .shared import layers
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class PlaceSurvey(Algorithm):
    """Use this when the lines have no positions, or you have better ones than their GPS. Fill in one of three:

    Grid: the line spacing, the origin (where the first line starts) and the azimuth it was walked in. Further
    lines lie to its right, or to its left if the spacing is negative.

    Line layer: one feature a line, drawn in the direction it was walked, with the line's name in a field.

    Coordinate tables: a folder with one table a line, named after it, or one table with a 'line' column.
    Columns are E, N and optionally Z, with a row for each trace or a 'trace' column. If the tables are in
    local metres, also give the origin and the azimuth of their N axis.

    A line that was triggered by time is spread evenly between its end points. To use its marks instead, give the
    distance between them under Advanced, or a table with a 'mark' column that counts them from 1.

    Tick zigzag if every second line was walked backwards. The traces of a reversed line are stored in the
    opposite order.
    """

    ID, TITLE, GROUP = "placesurvey", "Place survey", "surveys"

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            define.number("LINE_SPACING", "Grid: line spacing (m)"),
            define.features("LINES", "or a line layer", define.LINE),
            define.folder("TABLES", "or a folder of coordinate tables"),
            define.file("TABLE", "or one coordinate table", "Tables (*.csv *.txt *.top *.xyz *.tsv)"),
            define.crs("CRS of the tables or the origin"),
            QgsProcessingParameterPoint("ORIGIN", "Origin of the grid, or of local coordinates", optional=True),
            define.number("AZIMUTH", "Azimuth of the lines, or of local north (degrees from map north)", 0, -360, 360),
            define.switch("ZIGZAG", "Zigzag: reverse every second line", False),
            *define.advanced(
                define.text("REVERSE", "Other lines to reverse (names, with commas)"),
                QgsProcessingParameterField(
                    "LINE_FIELD", "Line layer: name field (empty: 'line' or 'name')", None, "LINES", optional=True
                ),
                define.number("TRACE_SPACING", "Grid: trace spacing (m; empty: as recorded)", least=define.POSITIVE),
                define.number(
                    "MARK_SPACING", "Distance between marks (m; empty: do not use them)", least=define.POSITIVE
                ),
            ),
            define.survey_output("Placed survey"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey = inputs.survey()
        output = outputs.survey("Placed survey")
        ways = [name for name in ("LINE_SPACING", "LINES", "TABLES", "TABLE") if inputs.given(name)]
        if len(ways) > 1:
            raise GprError(f"Both {ways[0]} and {ways[1]} are given. Place the survey in one way, and clear the other.")
        mark_spacing_m = inputs.optional_number("MARK_SPACING")
        if mark_spacing_m and inputs.given("TRACE_SPACING"):
            raise GprError("Both a trace spacing and a mark spacing are given. Clear one of them.")
        if mark_spacing_m:
            survey = spaced_by_marks(survey, mark_spacing_m, task)
        reverse = lines_to_reverse(survey, inputs.switch("ZIGZAG"), inputs.words("REVERSE"))
        frame, crs = inputs.frame(inputs.crs())
        routes = own_routes(survey)
        if inputs.given("LINES"):
            source = inputs.source("LINES")
            drawn_in = layers.core_crs(source.sourceCrs())
            crs = crs or drawn_in
            routes = _drawn_routes(source, inputs.get("String", "LINE_FIELD"), survey, None if frame else drawn_in, crs)
        elif tables := inputs.path("TABLES") or inputs.path("TABLE"):
            routes, crs = read_routes(tables, [line.name for line in survey.lines]), crs or survey.crs
        elif ways or (frame and len(survey.lines) == 1 and not routes):
            routes = grid_routes(
                survey, inputs.number("LINE_SPACING"), inputs.optional_number("TRACE_SPACING"), reverse
            )
            frame = frame or LocalFrame(0, 0, inputs.number("AZIMUTH"))
        elif not routes:
            raise GprError(f"{survey.path} has no positions. Give a line spacing, a line layer or coordinate tables.")
        elif survey.crs:
            if frame:
                raise GprError(f"{survey.path} is on the map already. Clear the origin, or give a line spacing too.")
            crs = crs or survey.crs
            routes = {
                name: Route(route.source, *layers.to_crs(route.x, route.y, survey.crs, crs), route.z_m)
                for name, route in routes.items()
            }
        settings: dict[str, Any] = {"from": ways[0].lower() if ways else "survey", "frame": frame and vars(frame)}
        settings.update({"mark_spacing_m": mark_spacing_m} if mark_spacing_m else {})
        place_survey(survey, output, routes, crs=crs, frame=frame, reverse=reverse, settings=settings, task=task)


def _drawn_routes(source: Any, field: str, survey: Survey, drawn_in: str | None, crs: str | None) -> dict[str, Route]:
    """Features are matched to lines by name or, with no name field, in order."""
    features = [feature for feature in source.getFeatures() if not feature.geometry().isEmpty()]
    names = [line.name for line in survey.lines]
    indices = [source.fields().lookupField(name) for name in ([field] if field else ["line", "name"])]
    index = next((index for index in indices if index >= 0), None)
    if index is None and len(features) != len(names):
        raise GprError(
            f"{source.sourceName()} has {len(features)} features for {len(names)} lines. "
            "Add a field 'line' with the name of each, or choose the name field under Advanced."
        )
    labels = names if index is None else [layers.as_text(feature[index]) for feature in features]
    by_key = {name_key(name): name for name in names}
    routes = {}
    for label, feature in zip(labels, features):
        name = by_key.get(name_key(label))
        if name in routes:
            raise GprError(f"{source.sourceName()} has two features for line {name}. Merge them, or delete one.")
        if name is not None:
            x, y, z = np.array([(point.x(), point.y(), point.z()) for point in feature.geometry().vertices()]).T
            routes[name] = Route(source.sourceName(), *layers.to_crs(x, y, drawn_in, crs), z, drawn=True)
    return routes
