"""gprspectra:simulatesurvey"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterPoint

from ..core.formats.layers import LAYER_HEADINGS, ground_from_table
from ..core.preparation.placing import LocalFrame
from ..core.support.crs import middle_of
from ..core.support.running import Task
from ..core.synthetic import example
from ..core.synthetic.simulation import Acquisition, simulate_survey
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class SimulateSurvey(Algorithm):
    """Use this to see what a method would make of ground that you know, before you go to the field. It models
    zero-offset traces over flat Debye or Cole-Cole layers, with a Ricker source and all multiples.

    The table has one row a layer, from the surface down, with columns eps_inf, sigma_ms_m, eps_dc, tau_ns, and
    either base_ns or thickness_m, which stay empty for the last layer. An optional column gamma, below 1,
    makes a layer Cole-Cole. Moist sand is about 5.6, 2, 8.9, 11 with gamma 0.75.

    Without an origin, the survey is put at a made-up place.
    """

    ID, TITLE, GROUP = "simulatesurvey", "Simulate survey", "modelling"
    TABLES = ("LAYERS",)

    def parameters(self) -> list[define.Parameter]:
        usual = Acquisition()
        return [
            define.features("LAYERS", "Layers (table)", define.TABLE, optional=False),
            define.number("ANTENNA_MHZ", "Source peak frequency (MHz)", usual.antenna_mhz, 1),
            define.number("NOISE", "Noise (RMS, % of the trace's peak)", 0, 0, 1000),
            define.integer("LINES", "Lines", usual.lines, 1),
            define.integer("TRACES", "Traces on each line", usual.traces, 1),
            *define.advanced(
                define.number("LINE_SPACING", "Line spacing (m)", usual.line_spacing_m, define.POSITIVE),
                define.number("TRACE_SPACING", "Trace spacing (m)", usual.trace_spacing_m, define.POSITIVE),
                define.number("DT_NS", "Sample interval (ns; empty: 12.5 samples a period)", least=define.POSITIVE),
                define.number(
                    "RECORD_NS", "Record length (ns; empty: past the last reflection)", least=define.POSITIVE
                ),
                define.number("PHASE", "Source phase (degrees)", 0, -360, 360),
                define.integer("SEED", "Seed of the noise", 0),
                define.crs("CRS of the origin"),
                QgsProcessingParameterPoint("ORIGIN", "Origin", optional=True),
                define.number("AZIMUTH", "Azimuth of the lines (degrees from map north)", 0, -360, 360),
            ),
            define.survey_output("Synthetic survey"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        acquisition = Acquisition(
            antenna_mhz=inputs.number("ANTENNA_MHZ"),
            lines=inputs.integer("LINES"),
            traces=inputs.integer("TRACES"),
            line_spacing_m=inputs.number("LINE_SPACING"),
            trace_spacing_m=inputs.number("TRACE_SPACING"),
            dt_ns=inputs.optional_number("DT_NS"),
            record_ns=inputs.optional_number("RECORD_NS"),
            phase_deg=inputs.number("PHASE"),
            noise=inputs.number("NOISE") / 100,
            seed=inputs.integer("SEED"),
        )
        ground = ground_from_table(inputs.table("LAYERS", LAYER_HEADINGS), acquisition.antenna_mhz)
        times = ", ".join(f"{time:.1f}" for time in ground.base_times_ns(acquisition.antenna_mhz))
        losses = ", ".join(f"{layer.dispersion(acquisition.antenna_mhz):.4f}" for layer in ground.materials)
        task.log(
            f"At {acquisition.antenna_mhz:g} MHz the reflections come at {times} ns, and the layers' own D is {losses}."
        )
        frame, crs = inputs.frame(inputs.crs())
        if frame is None:
            crs = crs or example.CRS
            frame = LocalFrame(*middle_of(crs), inputs.number("AZIMUTH"))
        simulate_survey(lambda x, y: ground, outputs.survey("Synthetic survey"), acquisition, frame, crs, task)
