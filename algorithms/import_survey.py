"""gprspectra:importsurvey"""

from __future__ import annotations

from ..core.errors import GprError
from ..core.running import Task
from ..core.survey.importing import import_survey
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class ImportSurvey(Algorithm):
    """Start here. Reads a folder of radar lines, or one file, into a survey: one GeoPackage that the other
    algorithms take as input. Your files are not changed.

    Reads pulseEKKO (DT1 with HD, and GPS if present) and SEG-Y with the sample interval in picoseconds.
    Clipped samples are recorded, so that analyses can flag them.

    For SEG-Y, set the CRS that its coordinates are in. GPS positions go to the CRS you choose, or to the
    local UTM zone. If the lines have no positions, or better ones than the GPS, run 'Place survey' next.
    """

    ID, TITLE, GROUP = "importsurvey", "Import survey", "surveys"

    def parameters(self) -> list[define.Parameter]:
        return [
            define.folder("FOLDER", "Folder of radar lines"),
            define.file("INPUT", "or one radar file", "Radar files (*.dt1 *.DT1 *.sgy *.SGY *.segy *.SEGY)"),
            define.crs("CRS of the coordinates, if the files do not say"),
            *define.advanced(define.number("ANTENNA_MHZ", "Antenna frequency (MHz; empty: from the files)", least=1)),
            define.survey_output("Imported survey"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        sources = [path for path in (inputs.path("FOLDER"), inputs.path("INPUT")) if path]
        if len(sources) != 1:
            raise GprError("Choose either a folder of radar lines or one file.")
        output = outputs.survey(f"Survey {sources[0].stem}")
        import_survey(
            sources[0], output, crs=inputs.crs(), antenna_mhz=inputs.optional_number("ANTENNA_MHZ"), task=task
        )
