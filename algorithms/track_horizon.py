"""gprspectra:trackhorizon"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFeatureSink

from ..core.horizons.tracking import LEAST_QUALITY, track_horizon
from ..core.support.errors import GprError
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs, horizon_columns


class TrackHorizon(Algorithm):
    """Follows one reflector across all the lines, and gives a horizon: a point at each trace with the time of
    the envelope peak and a quality from 0 to 1. Where the reflector is lost it leaves a gap.

    For a clear reflector, give its approximate two-way time; within a period or so is enough. For a steep or
    crowded one, make a point layer of seeds with a field time_ns. Two seeds on one line are joined, and the
    other lines follow from their neighbours.

    Times count from the survey's time zero, so preprocess first.
    """

    ID, TITLE, GROUP = "trackhorizon", "Track horizon", "horizons"

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            define.number("TIME_NS", "Approximate time of the reflector (ns)", least=0),
            define.features("SEEDS", "or seeds (points with time_ns)", define.POINT),
            *define.advanced(define.number("MIN_QUALITY", "Least quality of a pick (0 to 1)", LEAST_QUALITY, 0.05, 1)),
            QgsProcessingParameterFeatureSink("OUTPUT", "Horizon", define.POINT),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey = inputs.survey()
        start = inputs.event("SEEDS", "TIME_NS", survey, task.part(0, 0))
        if start is None:
            raise GprError("Give the approximate time of the reflector, or a layer of seeds.")
        horizon = track_horizon(survey, start, least_quality=inputs.number("MIN_QUALITY"), task=task.part(0, 0.85))
        title = f"Horizon near {horizon.time_ns.mean():.0f} ns"
        outputs.points("OUTPUT", title, horizon_columns(horizon), survey.crs, styles.style_horizon, task.part(0.85, 1))
