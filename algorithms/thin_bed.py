"""gprspectra:thinbed"""

from __future__ import annotations

from typing import ClassVar

from ..core.methods.avo.thin_bed import BedSettings, invert_beds
from ..core.reports.thin_beds import write_thin_bed_report
from ..core.support.running import Task
from .shared import antenna, avo, gathers, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class ThinBed(Algorithm):
    """Maps the thickness and permittivity of a bed too thin to see, such as a smear of fuel on the water table. At
    each gather it finds the bed that best explains the TE and TM ratios to background.

    Give what 'AVO ratio to background' takes, and the permittivities above and below the boundary in clean ground:
    about 5 and 21 for dry on saturated sand. The background is taken to have no bed. The map's errors
    allow for errors in these and in the velocity, which you can state under Advanced.

    Where a sharp boundary explains the ratios, the thickness is 0 and the flag is no_bed. Where a second bed fits
    as well, the points give both and the map has a gap. TM data rule out most second solutions.

    Where a graded boundary, such as a thick capillary fringe, fits as well as a bed, the flag is graded and the map
    has a gap. A reflection that is only dimmer, as under wet topsoil, is not taken for a bed.
    """

    ID, TITLE, GROUP = "thinbed", "Thin-bed thickness", "avo"
    PAGE, TAGS = "avo#thin-bed-thickness", ("napl", "lnapl", "fuel", "smear", "inversion")
    HAS_VERDICT = True
    HELP: ClassVar = {
        **avo.HELP,
        "EPS_ABOVE": "The relative permittivity just above the horizon in clean ground: about 5 for dry sand. "
        "'Velocity analysis' gives it as eps.",
        "EPS_BELOW": "The relative permittivity just below the horizon in clean ground: about 21 for saturated sand.",
        "EPS_ABOVE_ERROR": "How well you know the permittivity above, as one standard error. It widens the errors.",
        "EPS_BELOW_ERROR": "The same for the permittivity below. Raise it if that is a guess from a table.",
        "VELOCITY_ERROR": "The same for the velocity, which sets the angles. 'Velocity analysis' states its own.",
        "GATE_NS": "The span of time in which each trace's peak is sought. If empty, it is one and a half periods.",
        "MAX_BED_M": "No thicker bed is tried. If empty, it is half a wavelength in the ground above.",
    }
    TABLES = ("VELOCITIES",)

    def parameters(self) -> list[define.Parameter]:
        return [
            *avo.ratio_inputs(),
            define.required_number("EPS_ABOVE", "Permittivity above the bed", 1, 100),
            define.required_number("EPS_BELOW", "Permittivity below the bed", 1, 100),
            *define.advanced(
                define.later_number(
                    "EPS_ABOVE_ERROR", "Error of the permittivity above (%)", 100 * BedSettings.eps_above_error, 0, 100
                ),
                define.later_number(
                    "EPS_BELOW_ERROR", "Error of the permittivity below (%)", 100 * BedSettings.eps_below_error, 0, 100
                ),
                define.later_number(
                    "VELOCITY_ERROR", "Error of the velocity (%)", 100 * BedSettings.velocity_error, 0, 50
                ),
                define.number("MAX_BED_M", "Maximum thickness of the bed (m)", least=0.001, most=100),
                antenna.parameter(),
                *avo.corrections(),
                *avo.measuring(),
            ),
            define.cell_size(),
            *define.map_outputs("Bed thickness"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        inverting, gridding, reporting, writing = task.parts(16, 1, 2, 1)
        outputs.raster_path("OUTPUT")
        settings = BedSettings(
            inputs.number("EPS_ABOVE"),
            inputs.number("EPS_BELOW"),
            inputs.optional_number("MAX_BED_M"),
            avo.read_settings(inputs),
            inputs.number("EPS_ABOVE_ERROR") / 100,
            inputs.number("EPS_BELOW_ERROR") / 100,
            inputs.number("VELOCITY_ERROR") / 100,
            antenna.read(inputs),
        )
        given = avo.read_ratio_inputs(inputs, task.quiet())
        result = invert_beds(**given, settings=settings, task=inverting)
        title = f"Bed thickness at {result.used['horizon']}"
        raster = gathers.write_map(inputs, outputs, result, title, gridding)
        if outputs.wanted("REPORT"):
            write_thin_bed_report(outputs.path("REPORT"), result, raster, reporting)
        outputs.points(
            "POINTS", "Beds at gathers", result.points, result.gathers.crs, styles.style_measurements, writing
        )
