"""gprspectra:cmpq"""

from __future__ import annotations

from typing import ClassVar

from ..core.gathers.gathers import gather_crs
from ..core.methods.velocity.cmp_q import measure_cmp_q
from ..core.methods.velocity.pairs import CmpQSettings
from ..core.reports.cmp_q import write_cmp_q_report
from ..core.signal.windowed import TAPERS
from ..core.support.running import Task
from .shared import gathers, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class CmpQ(Algorithm):
    """Measures Q*, attenuation and equivalent conductivity of the ground between two reflections. It compares them
    at the same emergence angle, so the antennas' pattern and the overburden cancel.

    To map one layer, give its top and its base, tracked on a stack or as times. Each gather then has one row, pooled
    with its neighbours. Without them, the layers lie between the velocity picks that most gathers share. Layer 1, above
    the first, cannot be measured. The points then have a row for each gather and layer, and the raster shows one layer.

    Pairs beyond the critical angle, or crossed by a direct wave or a multiple, are flagged and left out. So
    record short offsets, up to about half the depth, closely. If a layer gives no value, the log and the report say
    why.
    """

    ID, TITLE, GROUP = "cmpq", "Q* from gathers", "attenuation"
    PAGE, TAGS = "gathers#q-from-gathers", ("cmp", "spectral ratio", "conductivity", "quality factor")
    HAS_VERDICT = True
    HELP: ClassVar = {
        **gathers.HELP,
        "VELOCITIES": "The picks of 'Velocity analysis', which give the rays. Without a top and a base, they also "
        "bound the layers, so each gather needs two or more.",
        "TOP": "The reflection at the top of the layer, such as the water table, tracked on a stack. It may follow "
        "any lobe of the wavelet.",
        "TOP_NS": "One zero-offset time for the top, in ns, in place of the layer above.",
        "BASE": "The reflection at the base of the layer, tracked on a stack.",
        "BASE_NS": "One zero-offset time for the base, in ns, in place of the layer above.",
        "LAYER": "Without a top and a base: layer 2 lies between the first two reflections. The points hold all "
        "layers, whichever is mapped.",
        "RADIUS": "Gathers within this distance are pooled; 0 for none. If empty, it is the Fresnel radius when a top "
        "and a base are given, and otherwise 0.",
        "FREQUENCY_MHZ": "Attenuation grows with frequency, and is stated at this one. If empty, it is the antenna's.",
        "BAND_MHZ": "The lowest and the highest frequency of the fit, such as 200,700. If empty, the band keeps "
        "clear of noise and notches.",
        "WINDOW_NS": "It should hold one reflection and no other. If empty, it follows from the band, and is "
        "about two periods.",
        "TAPER": "Tukey keeps more of the wavelet. Hann is the original study's choice.",
        "ANGLES": "A table with a row for each pair of reflections, and its flag.",
        "CURVES": "A table of each layer's attenuation across its band.",
    }
    TABLES = ("VELOCITIES",)

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            *gathers.velocities(required=True),
            *define.horizon("TOP", "top "),
            *define.horizon("BASE", "base "),
            define.integer("LAYER", "Layer to map", 2, 2),
            *define.advanced(
                define.number("FREQUENCY_MHZ", "Frequency of the attenuation (MHz)", least=1, most=10_000),
                define.number("RADIUS", "Averaging radius (m)", least=0, most=define.LONGEST_M),
                define.text("BAND_MHZ", "Band (MHz)"),
                define.number("WINDOW_NS", "Window length (ns)", least=define.POSITIVE, most=define.LONGEST_NS),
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
        measuring, gridding, reporting, writing = task.parts(7, 1, 1, 1)
        outputs.raster_path("OUTPUT")
        survey = inputs.survey()
        crs = gather_crs(survey)
        settings = CmpQSettings(
            layer=inputs.integer("LAYER"),
            frequency_mhz=inputs.optional_number("FREQUENCY_MHZ"),
            window_ns=inputs.optional_number("WINDOW_NS"),
            taper=TAPERS[inputs.choice("TAPER", list(TAPERS))],
            band_mhz=inputs.numbers("BAND_MHZ"),
            bin_m=inputs.optional_number("BIN_SIZE"),
            radius_m=inputs.optional_number("RADIUS"),
        )
        velocities = gathers.read_velocities(inputs, crs, task.quiet())
        top, base = (inputs.event(name, f"{name}_NS", survey, task.quiet()) for name in ("TOP", "BASE"))
        result = measure_cmp_q(survey, velocities, settings, measuring, top=top, base=base)
        raster = gathers.write_map(inputs, outputs, result, f"Q* of {result.name}", gridding)
        if outputs.wanted("REPORT"):
            write_cmp_q_report(outputs.path("REPORT"), result, raster, reporting)
        outputs.points("ANGLES", "Q* at each angle", result.angles, None, styles.keep_style, writing)
        outputs.points("CURVES", "Attenuation curves", result.curves(), None, styles.keep_style, writing)
        outputs.points("POINTS", "Q* at gathers", result.points, crs, styles.style_measurements, writing)
