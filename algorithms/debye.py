"""gprspectra:debye"""

from __future__ import annotations

from ..core.methods.debye.limits import mean_and_spread
from ..core.methods.debye.ratio import RECIPES, DebyeSettings, measure_debye
from ..core.reports.debye import write_ratio_report
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class Debye(Algorithm):
    """Maps the relaxation time tau and the low-frequency permittivity of the layer between two reflections, from
    the ratio of their spectra (Bradford, 2009).

    You supply the layer's high-frequency permittivity and its conductivity, from a velocity analysis and a
    resistivity survey for example. Saturated sand has about 14 to 26, and 1 to 6 mS/m.

    The band must reach the relaxation, which in wet sand is near 10 MHz. One antenna seldom does, so add surveys
    of the same lines with others. Where the data cannot tell, the traces are flagged and the map has a gap; then
    map D instead.

    The method takes both reflections to be the same at all frequencies. On clay they are not, and tau comes out
    far too low: use 'Debye relaxation from waveforms' there, and for noisy data.
    """

    ID, TITLE, GROUP = "debye", "Debye relaxation from spectral ratios", "attenuation"
    NUMBERS = (
        ("EPS_DC_MEAN", "Mean eps_dc of the unflagged traces"),
        ("EPS_DC_SPREAD", "Their standard deviation of eps_dc"),
        ("TAU_NS_MEAN", "Their mean tau (ns)"),
        ("TAU_NS_SPREAD", "Their standard deviation of tau (ns)"),
    )

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            define.extra_surveys(),
            *define.horizon("TOP", "top "),
            *define.horizon("BASE", "base "),
            define.required_number("EPS_INF", "High-frequency permittivity of the layer", 1, 100),
            define.required_number("SIGMA_MS_M", "DC conductivity of the layer (mS/m)", 0, 10_000),
            *define.advanced(
                define.choice("RECIPE", "Recipe", ["Weighted by signal-to-noise, bias-free", "As published"]),
                define.number("WINDOW_NS", "Window length (ns; empty: from each antenna)", least=define.POSITIVE),
                define.text("BAND_MHZ", "Band (MHz), such as 10,300; empty: by signal-to-noise"),
                define.number("RADIUS", "Averaging radius (m; empty: from the Fresnel zone; 0: none)", least=0),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Debye relaxation"),
            define.table_output("Attenuation curve", "CURVE"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        surveys, reading = inputs.surveys(), task.part(0, 0.05)
        survey = surveys[0]
        outputs.raster_path("OUTPUT")
        top, base = (inputs.required_event(name, survey, reading) for name in ("TOP", "BASE"))
        settings = DebyeSettings(
            inputs.number("EPS_INF"),
            inputs.number("SIGMA_MS_M"),
            inputs.choice("RECIPE", RECIPES),
            inputs.optional_number("WINDOW_NS"),
            inputs.numbers("BAND_MHZ"),
            inputs.optional_number("RADIUS"),
        )
        result = measure_debye(surveys, top, base, settings, task.part(0.05, 0.7))
        units, points = result.units, result.points
        raster = result.raster(inputs.grid_settings(), task.part(0.7, 0.8))
        outputs.raster("OUTPUT", "Relaxation time (ns)", raster, survey.crs, units, survey.provenance(result.used))
        values = (*mean_and_spread(points, "eps_dc"), *mean_and_spread(points, "tau_ns"))
        outputs.numbers(**{name: value for (name, _), value in zip(self.NUMBERS, values)})
        if outputs.wanted("REPORT"):
            write_ratio_report(outputs.path("REPORT"), result, raster, task.part(0.8, 0.9))
        outputs.points("CURVE", "Attenuation curve", result.curve(), None, styles.keep_style, task.part(0.9, 0.9))
        outputs.points("POINTS", "Debye fits", points, survey.crs, styles.style_measurements, task.part(0.9, 1))
