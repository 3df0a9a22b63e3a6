"""gprspectra:thinbed"""

from __future__ import annotations

from ..core.methods.avo.thin_bed import UNITS, invert_beds
from ..core.reports.thin_beds import write_thin_bed_report
from ..core.support.running import Task
from .shared import avo, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class ThinBed(Algorithm):
    """Maps the thickness and permittivity of a bed too thin to see, such as a smear of fuel on the water table. At
    each gather it finds the bed that best explains the TE and TM ratios to background.

    Give what 'AVO ratio to background' takes, and the permittivities above and below the boundary in clean ground:
    about 5 and 21 for dry on saturated sand. The background is taken to have no bed.

    Where a half-space explains the ratios, the thickness is 0 and the flag is no_bed. Where a second bed fits as
    well, the points give both and the map has a gap. TM data rule out most second solutions.

    Anything else that dims the reflection, such as more attenuation above it, is read as a bed unless you correct
    for it under Advanced.
    """

    ID, TITLE, GROUP = "thinbed", "Thin-bed thickness", "avo"
    TABLES = ("VELOCITIES",)

    def parameters(self) -> list[define.Parameter]:
        return [
            *avo.ratio_inputs(),
            define.required_number("EPS_ABOVE", "Permittivity above the bed", 1, 100),
            define.required_number("EPS_BELOW", "Permittivity below the bed", 1, 100),
            *define.advanced(
                define.number(
                    "MAX_BED_M", "Thickest bed (m; empty: half a wavelength above it)", least=define.POSITIVE
                ),
                *avo.corrections(),
                *avo.measuring(),
            ),
            define.cell_size(),
            *define.map_outputs("Bed thickness"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        outputs.raster_path("OUTPUT")
        # A bed slows the picks above it, and the inversion allows for that itself.
        ratios = avo.read_ratios(inputs, task.part(0, 0.5), clean_velocities=True)
        above, below, gathers = inputs.number("EPS_ABOVE"), inputs.number("EPS_BELOW"), ratios.gathers
        result = invert_beds(ratios, above, below, inputs.optional_number("MAX_BED_M"), task.part(0.5, 0.8))
        raster = result.raster(inputs.grid_settings(), task.part(0.8, 0.85))
        outputs.raster(
            "OUTPUT", "Bed thickness (m)", raster, gathers.crs, UNITS, gathers.survey.provenance(result.used)
        )
        if outputs.wanted("REPORT"):
            write_thin_bed_report(outputs.path("REPORT"), result, raster, task.part(0.85, 0.95))
        outputs.points(
            "POINTS", "Beds at gathers", result.points, gathers.crs, styles.style_measurements, task.part(0.95, 1)
        )
