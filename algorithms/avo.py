"""gprspectra:avo"""

from __future__ import annotations

import numpy as np

from ..core.mapping.gridder import grid_unflagged
from ..core.methods.avo.attributes import UNITS, Comparison, avo_attributes
from ..core.physics.radiation import PATTERNS
from ..core.reports.avo import write_avo_report
from ..core.support.running import Task
from .shared import avo, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class Avo(Algorithm):
    """Measures how a reflection's amplitude changes with the angle of incidence, and maps the intercept and the
    gradient against the angle's squared sine (Bradford and Deeds, 2006). A rise with angle in TE can mark faster
    ground below, such as a zone of NAPL.

    Track the horizon on a stack, or give its zero-offset time. Amplitudes are the peaks of the envelope, corrected
    for spreading, attenuation and the antennas' pattern, and scaled so that a typical near-offset one is 1.

    The pattern is the weak point, most of all in TM. If part of the site is known to be clean, use 'AVO ratio to
    background', which cancels it.

    To compare the mean curve with a model of the ground, give its permittivities under Advanced.
    """

    ID, TITLE, GROUP = "avo", "AVO intercept and gradient", "avo"
    TABLES = ("VELOCITIES",)

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            *avo.target(),
            define.choice("PATTERN", "Radiation pattern", ["Semi-empirical", "Far-field dipole", "None"]),
            *avo.corrections(),
            *define.advanced(
                define.number("EPS_SURFACE", "Permittivity at the surface (empty: from the ground wave)", least=1),
                define.features("AREA", "Area of the mean curve (empty: all)", define.POLYGON),
                define.number("EPS_ABOVE", "Model: permittivity above (empty: from the velocity)", least=1),
                define.number("EPS_BED", "Model: permittivity of the bed", least=1),
                define.number("EPS_BELOW", "Model: permittivity below", least=1),
                define.number("BED_M", "Model: thickness of the bed (m)", least=0),
                *avo.measuring(),
            ),
            define.cell_size(),
            *define.map_outputs("AVO intercept and gradient"),
            define.table_output("Mean curve and models", "CURVE"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        outputs.raster_path("OUTPUT")
        pattern = inputs.choice("PATTERN", PATTERNS)
        (amplitudes,) = avo.read_amplitudes(inputs, task.part(0, 0.6), pattern)
        gathers = amplitudes.gathers
        area = inputs.area("AREA", gathers.crs)
        inside = area(*(gathers.places_m / gathers.unit_m).T) if area else np.ones(len(gathers.items), bool)
        model = Comparison(*(inputs.optional_number(name) for name in ("EPS_ABOVE", "EPS_BED", "EPS_BELOW", "BED_M")))
        result = avo_attributes(amplitudes, inside, model, pattern, task.part(0.6, 0.7))
        raster = grid_unflagged(result.points, list(UNITS), inputs.grid_settings(), gathers.unit_m, task.part(0.7, 0.8))
        outputs.raster("OUTPUT", "AVO intercept", raster, gathers.crs, UNITS, gathers.survey.provenance(result.used))
        if outputs.wanted("REPORT"):
            write_avo_report(outputs.path("REPORT"), result, raster, task.part(0.8, 0.9))
        outputs.points("CURVE", "AVO curve", result.curve, None, styles.keep_style, task.part(0.9, 0.9))
        outputs.points(
            "POINTS", "AVO at gathers", result.points, gathers.crs, styles.style_measurements, task.part(0.9, 1)
        )
