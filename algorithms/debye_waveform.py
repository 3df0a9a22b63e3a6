"""gprspectra:debyewaveform"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterMultipleLayers

from ..core.formats.layers import LAYER_HEADINGS
from ..core.methods.debye.waveform import STRENGTHS, WaveformSettings, fit_waveforms
from ..core.reports.debye import write_waveform_report
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class DebyeWaveform(Algorithm):
    """Maps the relaxation time tau and the low-frequency permittivity of layers, by fitting a layered model to the
    traces of all antennas at once. The wavelets need not be known. It allows for reflections that change with
    frequency, such as that from clay, and stands noise far better than spectral ratios do.

    The table has one row a layer, from the surface down, with columns eps_inf, sigma_ms_m, eps_dc, tau_ns, and
    base_ns or thickness_m, which stay empty for the last layer. Leave eps_dc and tau_ns empty where they are to
    be found. List at least three layers, and every boundary that reflects.

    Traces are averaged within a radius. If the layers dip, give one horizon for each boundary, so that the traces
    are aligned first.

    The answer is only as good as the values that you give. The fields tau_ns_shift and eps_dc_shift say how far
    errors of a tenth in them would move it.
    """

    ID, TITLE, GROUP = "debyewaveform", "Debye relaxation from waveforms", "attenuation"
    TABLES = ("LAYERS",)

    def parameters(self) -> list[define.Parameter]:
        strengths = ["Free, which allows for spreading", "From the table, as for plane waves"]
        return [
            define.survey(),
            define.extra_surveys(),
            define.features("LAYERS", "Layers (table)", define.TABLE, optional=False),
            QgsProcessingParameterMultipleLayers("HORIZONS", "Horizons, one a boundary", define.POINT, optional=True),
            define.integer("LAYER", "Layer to map (from 1; empty: the first to be found)", least=1),
            define.number("RADIUS", "Averaging radius (m; empty: from the Fresnel zone; 0: none)", least=0),
            *define.advanced(
                define.choice("STRENGTHS", "Reflection strengths", strengths),
                define.number("WAVELET_PERIODS", "Wavelet length (periods; empty: from the data)", least=3, most=12),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Debye relaxation"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        surveys = inputs.surveys()
        survey = surveys[0]
        outputs.raster_path("OUTPUT")
        settings = WaveformSettings(
            inputs.optional_number("RADIUS"),
            inputs.optional_number("WAVELET_PERIODS"),
            inputs.choice("STRENGTHS", STRENGTHS),
            inputs.integer("LAYER") if inputs.given("LAYER") else None,
        )
        table, horizons = (
            inputs.table("LAYERS", LAYER_HEADINGS),
            inputs.horizons("HORIZONS", survey, task.part(0, 0.03)),
        )
        result = fit_waveforms(surveys, table, horizons, settings, task.part(0.03, 0.8))
        layer, units = result.used["layer"], result.units
        raster = result.raster(inputs.grid_settings(), task.part(0.8, 0.85))
        title = f"Relaxation time of layer {layer} (ns)"
        outputs.raster("OUTPUT", title, raster, survey.crs, units, survey.provenance(result.used))
        if outputs.wanted("REPORT"):
            write_waveform_report(outputs.path("REPORT"), result, raster, task.part(0.85, 0.95))
        outputs.points("POINTS", "Debye fits", result.points, survey.crs, styles.style_measurements, task.part(0.95, 1))
