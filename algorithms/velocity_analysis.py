"""gprspectra:velocityanalysis"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFeatureSink

from ..core.methods.velocity.picking import PickSettings
from ..core.methods.velocity.velocity_analysis import analyse_velocities
from ..core.reports.velocities import write_velocity_report
from ..core.support.running import Task
from .shared import gathers, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class VelocityAnalysis(Algorithm):
    """Finds the reflections in each gather, and gives their times, RMS and interval velocities, depths and
    permittivities, with errors. It passes over direct waves and multiples, and also measures the ground wave.

    Check the picks in the report. The output has one point a pick: edit t0_ns and v_rms_m_ns, delete points or add
    your own, and pass it to 'Stack', 'Q* from gathers' and the AVO algorithms, which work out the rest again.

    If reflections are missed, lower the least semblance, or use larger bins to make supergathers.
    """

    ID, TITLE, GROUP = "velocityanalysis", "Velocity analysis", "gathers"

    def parameters(self) -> list[define.Parameter]:
        usual = PickSettings()
        return [
            define.survey(),
            gathers.bin_size(),
            *define.advanced(
                define.number("MIN_VELOCITY_M_NS", "Slowest velocity (m/ns)", usual.slowest_m_ns, 0.02, 0.3),
                define.number("MAX_VELOCITY_M_NS", "Fastest velocity (m/ns)", usual.fastest_m_ns, 0.02, 0.3),
                define.number("MIN_SEMBLANCE", "Least semblance", usual.least_semblance, 0, 1),
                define.integer("MAX_PICKS", "Most picks in a gather", usual.most_picks, 1),
            ),
            QgsProcessingParameterFeatureSink("OUTPUT", "Velocity picks", define.POINT),
            define.report(),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        settings = PickSettings(
            inputs.number("MIN_VELOCITY_M_NS"),
            inputs.number("MAX_VELOCITY_M_NS"),
            inputs.number("MIN_SEMBLANCE"),
            inputs.integer("MAX_PICKS"),
        )
        found = gathers.read_gathers(inputs, task.part(0, 0.1))
        result = analyse_velocities(found, settings, task.part(0.1, 0.8))
        if outputs.wanted("REPORT"):
            write_velocity_report(outputs.path("REPORT"), result, task.part(0.8, 0.95))
        outputs.points("OUTPUT", "Velocity picks", result.points, found.crs, styles.style_picks, task.part(0.95, 1))
