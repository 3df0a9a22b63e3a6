"""gprspectra:avoratio"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFeatureSink

from ..core.mapping.gridder import grid_unflagged
from ..core.methods.avo.ratio import UNITS, report_ratios
from ..core.reports.avo import write_avo_ratio_report
from ..core.support.running import Task
from .shared import avo, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class AvoRatio(Algorithm):
    """Divides each gather's amplitudes by those of clean ground at the same angle, which cancels the antennas'
    pattern (Bradford and Deeds, 2006). Draw the background polygon over at least 20 gathers that are known to be
    clean, with the horizon at about the same depth as elsewhere.

    The raster has the near-offset ratio, the gradient of each polarisation, and each of these as a z-score against
    the background's own scatter. Beyond 2 or 3 is unlikely to be chance.

    Add a TM survey if you have one; its offsets and lines may differ. A wrong attenuation tilts TE and TM the same
    way. So where they trend in opposite directions, the reflector itself differs. A layer marks those gathers.
    """

    ID, TITLE, GROUP = "avoratio", "AVO ratio to background", "avo"
    TABLES = ("VELOCITIES",)

    def parameters(self) -> list[define.Parameter]:
        label = "Where TE and TM trend in opposite directions"
        return [
            *avo.ratio_inputs(),
            *define.advanced(*avo.corrections(), *avo.measuring()),
            define.cell_size(),
            *define.map_outputs("AVO ratio"),
            QgsProcessingParameterFeatureSink("OPPOSITE", label, define.POINT, optional=True, createByDefault=True),
            define.table_output("Ratios at each angle", "CURVES"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        outputs.raster_path("OUTPUT")
        result = avo.read_ratios(inputs, task.part(0, 0.7))
        report_ratios(result, task)
        gathers, points, writing = result.gathers, result.points, task.part(0.9, 1)
        raster = grid_unflagged(points, list(UNITS), inputs.grid_settings(), gathers.unit_m, task.part(0.7, 0.8))
        outputs.raster(
            "OUTPUT", "Near-offset ratio", raster, gathers.crs, UNITS, gathers.survey.provenance(result.used)
        )
        if outputs.wanted("REPORT"):
            write_avo_ratio_report(outputs.path("REPORT"), result, raster, task.part(0.8, 0.9))
        opposite = {name: values[points["opposite"] == 1] for name, values in points.items()}
        outputs.points("OPPOSITE", "TE and TM opposed", opposite, gathers.crs, styles.style_opposite, writing)
        outputs.points("CURVES", "AVO ratio curves", result.curves(), None, styles.keep_style, writing)
        outputs.points("POINTS", "AVO ratios at gathers", points, gathers.crs, styles.style_measurements, writing)
