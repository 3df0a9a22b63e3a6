"""gprspectra:cmpq"""

from __future__ import annotations

from ..core.methods.velocity.cmp_q import UNITS, measure_cmp_q
from ..core.methods.velocity.pairs import PairSettings
from ..core.reports.cmp_q import write_cmp_q_report
from ..core.signal.windowed import TAPERS
from ..core.support.errors import GprError
from ..core.support.running import Task
from .shared import gathers, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class CmpQ(Algorithm):
    """Measures Q*, attenuation and equivalent conductivity of the layers between velocity picks. It compares the
    reflections from the top and the base of a layer at the same emergence angle, so the antennas' pattern and the
    overburden cancel.

    Layer 1 lies above the first pick and cannot be measured. Layer 2 is between the first two picks, and so on.
    The points have a row for each gather and layer; the raster shows one layer.

    Pairs beyond the critical angle, or crossed by a direct wave or a multiple, are flagged and left out. So
    record short offsets, up to about half the depth, closely. Choose a band yourself if the report shows a notch
    inside the automatic one.
    """

    ID, TITLE, GROUP = "cmpq", "Q* from gathers", "attenuation"
    TABLES = ("VELOCITIES",)

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            *gathers.velocities(required=True),
            define.integer("LAYER", "Layer to map", 2, 2),
            define.number("FREQUENCY_MHZ", "Frequency of the attenuation (MHz; empty: the antenna's)", least=1),
            *define.advanced(
                define.text("BAND_MHZ", "Band (MHz), such as 200,700; empty: clear of noise and notches"),
                define.number("WINDOW_NS", "Window length (ns; empty: from the data)", least=define.POSITIVE),
                define.choice("TAPER", "Window shape", ["Tukey", "Hann"]),
                gathers.bin_size(),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Q*"),
            define.table_output("Values at each angle", "ANGLES"),
            define.table_output("Attenuation against frequency", "CURVES"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        outputs.raster_path("OUTPUT")
        found, layer = gathers.read_gathers(inputs, task.part(0, 0.1)), inputs.integer("LAYER")
        velocities = gathers.read_velocities(inputs, found.crs, task.part(0.1, 0.1))
        taper = TAPERS[inputs.choice("TAPER", list(TAPERS))]
        settings = PairSettings(inputs.optional_number("WINDOW_NS"), taper, inputs.numbers("BAND_MHZ"))
        result = measure_cmp_q(
            found, velocities, settings, inputs.optional_number("FREQUENCY_MHZ"), task.part(0.1, 0.7)
        )
        if layer > result.points["layer"].max():
            raise GprError(
                f"{velocities.name} bounds no layer {layer}. Choose one up to {result.points['layer'].max()}."
            )
        raster = result.raster(layer, inputs.grid_settings(), task.part(0.7, 0.8))
        provenance = found.survey.provenance({**result.used, "layer": layer})
        outputs.raster("OUTPUT", f"Q* of layer {layer}", raster, found.crs, UNITS, provenance)
        if outputs.wanted("REPORT"):
            write_cmp_q_report(outputs.path("REPORT"), result, raster, layer, task.part(0.8, 0.9))
        writing = task.part(0.9, 1)
        outputs.points("ANGLES", "Q* at each angle", result.angles, None, styles.keep_style, writing)
        outputs.points("CURVES", "Attenuation curves", result.curves(), None, styles.keep_style, writing)
        outputs.points("POINTS", "Q* at gathers", result.points, found.crs, styles.style_measurements, writing)
