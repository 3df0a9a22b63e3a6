"""gprspectra:importsurvey"""

from __future__ import annotations

from ..core.formats.finding import READERS
from ..core.formats.gprmax import COMPONENTS
from ..core.preparation.importing import import_survey
from ..core.reports.summary import write_import_summary
from ..core.support.errors import GprError
from ..core.support.running import Task
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs

_TIME_UNITS = {"": "Automatic (picoseconds)", "ps": "Picoseconds", "ns": "Nanoseconds", "us": "Microseconds",
               "fs": "Femtoseconds"}  # fmt: skip


class ImportSurvey(Algorithm):
    """Start here. Reads a folder of radar lines, or one file, into a survey: one GeoPackage that the other
    algorithms take as input. Your files are not changed.

    Reads pulseEKKO (DT1, GPZ), GSSI (DZT), MALA (RD3, RD7), ImpulseRadar (IPRB), IDS (DT), gprMax and SEG-Y,
    with the headers, GPS logs and marks that lie beside them. Clipped samples, and gain or filters applied in
    the instrument, are recorded so that analyses can flag them.

    Read the summary: it says what was read, what was assumed and what looks wrong. What the files do not say
    stays unknown, and you can state it under Advanced.

    For SEG-Y, set the CRS that its coordinates are in. GPS positions go to the CRS you choose, or to the
    local UTM zone. If the lines have no positions, or better ones than the GPS, run 'Place survey' next.
    """

    ID, TITLE, GROUP = "importsurvey", "Import survey", "surveys"

    def parameters(self) -> list[define.Parameter]:
        patterns = " ".join(f"*{ending} *{ending.upper()}" for ending in READERS)
        interval = define.number("INTERVAL_NS", "Sample interval (ns; empty: from the files)", least=1e-5)
        interval.setMetadata({"widget_wrapper": {"decimals": 7}})
        return [
            define.folder("FOLDER", "Folder of radar lines"),
            define.file("INPUT", "or one radar file", f"Radar files ({patterns})"),
            define.crs("CRS of the coordinates, if the files do not say"),
            *define.advanced(
                define.number("ANTENNA_MHZ", "Antenna frequency (MHz; empty: from the files)", least=1),
                define.number("SEPARATION", "Antenna separation (m; empty: from the files)", least=define.POSITIVE),
                define.number("TRACE_SPACING", "Trace spacing (m; empty: from the files)", least=define.POSITIVE),
                interval,
                define.later_choice("TIME_UNIT", "SEG-Y: unit of the sample interval", list(_TIME_UNITS.values())),
                define.later_choice("COMPONENT", "gprMax: field", ["The strongest electric one", *COMPONENTS]),
                define.text("ONLY_LINES", "Only these lines (names, with commas; * stands for any text)"),
            ),
            define.survey_output("Imported survey"),
            define.report(),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        sources = [path for path in (inputs.path("FOLDER"), inputs.path("INPUT")) if path]
        if len(sources) != 1:
            raise GprError("Choose either a folder of radar lines or one file.")
        output = outputs.survey(f"Survey {sources[0].stem}")
        # The ending keeps the summary from replacing a header or log that is read along with the lines.
        report = outputs.path("REPORT", ".html", ".htm") if outputs.wanted("REPORT") else None
        survey = import_survey(
            sources[0],
            output,
            crs=inputs.crs(),
            antenna_mhz=inputs.optional_number("ANTENNA_MHZ"),
            separation_m=inputs.optional_number("SEPARATION"),
            trace_spacing_m=inputs.optional_number("TRACE_SPACING"),
            interval_ns=inputs.optional_number("INTERVAL_NS"),
            segy_time_unit=inputs.choice("TIME_UNIT", list(_TIME_UNITS)) if inputs.given("TIME_UNIT") else None,
            component=inputs.choice("COMPONENT", ["", *COMPONENTS]) if inputs.given("COMPONENT") else None,
            only_lines=inputs.words("ONLY_LINES"),
            task=task.part(0, 0.9) if report else task,
        )
        if report:
            write_import_summary(report, survey, task.part(0.9, 1))
