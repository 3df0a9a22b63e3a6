"""gprspectra:gathergeometry"""

from __future__ import annotations

from ..core.gathers.geometry import LAYOUTS, POLARISATIONS, Geometry, set_geometry
from ..core.support.running import Task
from .shared import gathers
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class GatherGeometry(Algorithm):
    """Says how a multi-offset survey was recorded, and sorts its traces into midpoint gathers. Radar files seldom
    hold true offsets, so run this after importing. SEG-Y with source and receiver coordinates does not need it.

    For a CMP or WARR, give the first offset, and the step if the file's is wrong. The step is the growth of the
    whole offset. For a rolling common-source profile, give the first offset, the receiver interval as the step,
    the source interval and the fold. For one file an offset, import them together with names that sort by offset;
    the fold is the number of files in each profile.

    Time zero is taken from the air wave unless you state it. To put the gathers on the map, give the origin: the
    midpoint of a CMP, or else the first source.
    """

    ID, TITLE, GROUP = "gathergeometry", "Set gather geometry", "gathers"

    def parameters(self) -> list[define.Parameter]:
        layouts = [
            "As stored in the files",
            "Each line is a CMP",
            "Each line is a WARR",
            "Rolling common-source profiles",
            "One constant-offset line for each offset",
        ]
        return [
            define.survey(),
            define.choice("LAYOUT", "Layout", layouts),
            define.number("FIRST_OFFSET", "First offset (m)", least=0),
            define.number("OFFSET_STEP", "Offset step, or receiver interval (m)", least=define.POSITIVE),
            define.number("SOURCE_INTERVAL", "Source interval (m)", least=define.POSITIVE),
            define.integer("FOLD", "Fold (traces for each source, or files for each profile)", least=4),
            define.choice("POLARISATION", "Polarisation", ["Not stated", "TE (broadside)", "TM (end on)"]),
            *define.placement(),
            *define.advanced(
                gathers.bin_size(),
                define.number("TIME_ZERO_NS", "Time zero (ns after the first sample; empty: from the air wave)"),
            ),
            define.survey_output("Gathers"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey = inputs.survey()
        geometry = Geometry(
            inputs.choice("LAYOUT", LAYOUTS),
            inputs.optional_number("FIRST_OFFSET"),
            inputs.optional_number("OFFSET_STEP"),
            inputs.optional_number("SOURCE_INTERVAL"),
            inputs.integer("FOLD") if inputs.given("FOLD") else None,
            POLARISATIONS[inputs.get("Enum", "POLARISATION")],
            inputs.optional_number("BIN_SIZE"),
            inputs.optional_number("TIME_ZERO_NS"),
            inputs.number("LINE_SPACING"),
        )
        set_geometry(survey, outputs.survey(f"Gathers {survey.name}"), geometry, *inputs.frame(inputs.crs()), task)
