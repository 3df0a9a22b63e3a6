"""gprspectra:importpicks"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFeatureSink

from ..core.horizons.picks import LOCATE_BY, PICK_HEADINGS, REACH_M, PickSettings, import_picks
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs, horizon_columns


class ImportPicks(Algorithm):
    """Turns picks from other software into a horizon on this survey. Place and preprocess the survey first.

    The table needs a column 'time_ns', and a way to locate each pick: 'line' with 'trace' or 'distance', or
    coordinates as 'x' and 'y' or 'lon' and 'lat'. A point layer brings its own. For a table with no header
    row, name its columns, such as distance,time.

    Other programs have their own time zero. If their times count from the first sample of the file, say so.
    Picks of 'depth' or 'elevation' need the velocity that they were worked out with.

    Check the result with 'Radargram'. Sparse picks make good seeds for 'Track horizon', which moves them onto
    the reflector and fills the traces between.
    """

    ID, TITLE, GROUP = "importpicks", "Import picks", "horizons"
    TABLES = ("INPUT",)

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            define.features("INPUT", "Picks (a table or point layer)", define.TABLE, optional=False),
            define.text("LINE", "Line (name), if the table does not say"),
            define.text("COLUMNS", "Columns of a table with no header row, such as distance,time"),
            define.choice("TIME_ORIGIN", "Times count from", ["The survey's time zero", "The first sample"]),
            define.number("VELOCITY_M_NS", "Velocity, for picks of depth or elevation (m/ns)", least=0.01, most=0.3),
            define.crs("CRS of the coordinates (empty: the layer's, or else the survey's)"),
            *define.advanced(
                define.text("HORIZON_NAME", "Horizon (name), if the table holds several"),
                define.choice(
                    "LOCATE_BY", "Locate picks by", ["Whichever is given", "Trace", "Distance", "Coordinates"]
                ),
                define.choice("COUNTED", "Traces and distances count", ["As in the radar files", "As in this survey"]),
                define.choice("FIRST_NUMBER", "First trace number (and sample number)", ["1", "0"]),
                define.number("MAX_DISTANCE", "Greatest distance from a trace (m)", REACH_M, define.POSITIVE),
            ),
            QgsProcessingParameterFeatureSink("OUTPUT", "Horizon", define.POINT),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey, columns = inputs.survey(), inputs.words("COLUMNS")
        table, own_crs = inputs.located_table("INPUT", {} if columns else PICK_HEADINGS, task)
        task.step(0.1)
        settings = PickSettings(
            line=inputs.get("String", "LINE").strip(),
            horizon=inputs.get("String", "HORIZON_NAME").strip(),
            columns=columns,
            crs=inputs.crs() or own_crs,
            locate_by=inputs.choice("LOCATE_BY", LOCATE_BY),
            as_recorded=inputs.choice("COUNTED", ("files", "survey")) == "files",
            first_number=int(inputs.choice("FIRST_NUMBER", ("1", "0"))),
            from_first_sample=inputs.choice("TIME_ORIGIN", ("zero", "sample")) == "sample",
            velocity_m_ns=inputs.optional_number("VELOCITY_M_NS"),
            reach_m=inputs.number("MAX_DISTANCE"),
        )
        horizon = import_picks(survey, table, settings, task.part(0.1, 0.7))
        outputs.points(
            "OUTPUT", horizon.name, horizon_columns(horizon), survey.crs, styles.style_horizon, task.part(0.7, 1)
        )
