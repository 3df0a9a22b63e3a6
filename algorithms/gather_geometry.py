"""gprspectra:gathergeometry"""

from __future__ import annotations

from typing import ClassVar

from ..core.gathers.geometry import LAYOUTS, POLARISATIONS, GatherGeometry, set_gather_geometry
from ..core.support.running import Task
from .shared import gathers
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class SetGatherGeometry(Algorithm):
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
    PAGE, TAGS = "gathers#geometry", ("cmp", "warr", "offset", "midpoint")
    HELP: ClassVar = {
        **gathers.HELP,
        "SURVEY": "The multi-offset lines as they were imported.",
        "LAYOUT": "In a CMP both antennas move apart, and in a WARR only one moves. A rolling profile repeats a "
        "WARR along a line.",
        "FIRST_OFFSET": "The distance between the antennas on the first trace. If empty, it is the one that a "
        "pulseEKKO header states, or else the usual one for the antenna, with a warning.",
        "OFFSET_STEP": "The growth of the whole offset from one trace to the next, not each antenna's move. If "
        "empty, it is the file's step.",
        "SOURCE_INTERVAL": "For rolling profiles: how far the source moves between gathers.",
        "FOLD": "The number of traces for each source of a rolling profile, or of files for each profile.",
        "POLARISATION": "TE has the antennas side by side, and TM has them end to end. The AVO algorithms need it.",
        "ORIGIN": "The midpoint of a CMP, or else the first source. If empty, lines keep the route that they had.",
        "TIME_ZERO_NS": "The time from the first sample to the source's peak. If empty, it comes from the air wave.",
    }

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
            define.number("FIRST_OFFSET", "First offset (m)", least=0, most=define.LONGEST_M),
            define.number(
                "OFFSET_STEP", "Offset step, or receiver interval (m)", least=define.POSITIVE, most=define.LONGEST_M
            ),
            define.number("SOURCE_INTERVAL", "Source interval (m)", least=define.POSITIVE, most=define.LONGEST_M),
            define.integer("FOLD", "Fold", least=4),
            define.choice("POLARISATION", "Polarisation", ["Not stated", "TE (broadside)", "TM (end on)"]),
            *define.advanced(
                *define.placement(),
                gathers.bin_size(),
                define.number(
                    "TIME_ZERO_NS", "Time zero (ns after the first sample)", None, -define.LONGEST_NS, define.LONGEST_NS
                ),
            ),
            define.survey_output("Gathers"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey = inputs.survey()
        frame, crs = inputs.frame(inputs.crs())
        geometry = GatherGeometry(
            layout=inputs.choice("LAYOUT", LAYOUTS),
            first_offset_m=inputs.optional_number("FIRST_OFFSET"),
            offset_step_m=inputs.optional_number("OFFSET_STEP"),
            source_interval_m=inputs.optional_number("SOURCE_INTERVAL"),
            fold=inputs.integer("FOLD") if inputs.given("FOLD") else None,
            polarisation=POLARISATIONS[inputs.get("Enum", "POLARISATION")],
            bin_m=inputs.optional_number("BIN_SIZE"),
            time_zero_ns=inputs.optional_number("TIME_ZERO_NS"),
            origin=(frame.x, frame.y) if frame else None,
            crs=crs,
            azimuth_deg=inputs.number("AZIMUTH"),
            line_spacing_m=inputs.number("LINE_SPACING"),
        )
        set_gather_geometry(survey, outputs.survey(f"Gathers {survey.name}"), geometry, task)
