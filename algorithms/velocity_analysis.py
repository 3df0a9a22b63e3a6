"""gprspectra:velocityanalysis"""

from __future__ import annotations

from typing import ClassVar

from qgis.core import QgsProcessingParameterFeatureSink

from ..core.methods.velocity.picking import VelocitySettings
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

    If reflections are missed, lower the minimum semblance, or use larger bins to make supergathers.
    """

    ID, TITLE, GROUP = "velocityanalysis", "Velocity analysis", "gathers"
    PAGE, TAGS = "gathers#velocity-analysis", ("cmp", "warr", "semblance", "dix", "permittivity")
    NUMBERS = (("TOP_NS", "The upper of the two main reflections (ns)"), ("BASE_NS", "The lower of them (ns)"))
    HELP: ClassVar = {
        **gathers.HELP,
        "MIN_VELOCITY_M_NS": "No slower reflection is sought. Water has 0.033 m/ns.",
        "MAX_VELOCITY_M_NS": "No faster reflection is sought. Dry sand has about 0.15 m/ns, and ice 0.17.",
        "MIN_SEMBLANCE": "How well the traces must agree along a reflection, from 0 to 1. Lower it to find weaker "
        "ones.",
        "MAX_PICKS": "The strongest reflections are kept.",
        "OUTPUT": "One point for each reflection, at its gather. You can edit, delete and add points.",
    }

    def parameters(self) -> list[define.Parameter]:
        default = VelocitySettings()
        return [
            define.survey(),
            gathers.bin_size(),
            *define.advanced(
                define.number("MIN_VELOCITY_M_NS", "Slowest velocity (m/ns)", default.slowest_m_ns, 0.02, 0.3),
                define.number("MAX_VELOCITY_M_NS", "Fastest velocity (m/ns)", default.fastest_m_ns, 0.02, 0.3),
                define.number("MIN_SEMBLANCE", "Minimum semblance", default.least_semblance, 0, 1),
                define.integer("MAX_PICKS", "Maximum picks in a gather", default.most_picks, 1, 100),
            ),
            QgsProcessingParameterFeatureSink("OUTPUT", "Velocity picks", define.POINT),
            define.report(),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        picking, reporting, writing = task.parts(80, 15, 5)
        settings = VelocitySettings(
            inputs.number("MIN_VELOCITY_M_NS"),
            inputs.number("MAX_VELOCITY_M_NS"),
            inputs.number("MIN_SEMBLANCE"),
            inputs.integer("MAX_PICKS"),
            inputs.optional_number("BIN_SIZE"),
        )
        result = analyse_velocities(inputs.survey(), settings, picking)
        outputs.numbers(**dict(zip(("TOP_NS", "BASE_NS"), result.main_times_ns)))
        if outputs.wanted("REPORT"):
            write_velocity_report(outputs.path("REPORT"), result, reporting)
        outputs.points("OUTPUT", "Velocity picks", result.points, result.gathers.crs, styles.style_picks, writing)
