"""gprspectra:debyewaveform"""

from __future__ import annotations

from typing import ClassVar

from qgis.core import QgsProcessingParameterMultipleLayers

from ..core.formats.layers import LAYER_HEADINGS
from ..core.methods.debye.waveform import STRENGTHS, WaveformSettings, fit_waveforms
from ..core.reports.debye import write_waveform_report
from ..core.support.running import Task
from .shared import antenna, depths, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class DebyeWaveform(Algorithm):
    """Maps the relaxation time tau and the low-frequency permittivity of layers, by fitting a layered model to the
    traces of all antennas at once. The wavelets need not be known. It models reflectivity that changes with frequency,
    as that of clay does, and treats direct waves, bedding and cobbles as correlated noise. Where the layers do not
    explain the traces, they are flagged. Where tau is unresolved, its bounds and the loss within the band are mapped.

    The table has one row a layer, from the surface down, with columns eps_inf, sigma_ms_m, eps_dc, tau_ns, and
    base_ns or thickness_m, which stay empty for the last layer. Leave eps_dc and tau_ns empty where they are to
    be found. List at least three layers, and every boundary that reflects strongly.

    The error bands include the uncertainty of the values that you give, as priors: 5 % of eps_inf, 20 % of a
    conductivity, and 25 % of a relaxation's strength and time. To state your own, add the columns eps_inf_se,
    sigma_ms_m_se, eps_dc_se or tau_ns_se.
    """

    ID, TITLE, GROUP = "debyewaveform", "Debye relaxation from waveforms", "attenuation"
    PAGE, TAGS = "debye", ("relaxation", "tau", "permittivity", "inversion", "clay")
    TABLES = ("LAYERS",)
    HAS_VERDICT = True
    HELP: ClassVar[dict[str, str]] = {
        "LAYERS": "A table with one row a layer, from the surface down. Empty the eps_dc and tau_ns that are to be "
        "found. Optional columns that end in _se give the standard errors of your values; 0 holds a value exactly.",
        "HORIZONS": "One horizon for each boundary, in any order. Without them, each boundary is tracked from its time "
        "in the table. Give your own where the layers dip steeply, or a multiple lies near a boundary.",
        "LAYER": "The layer that the map shows, counted from 1 at the surface. Empty: the first that is to be found "
        "between two boundaries. The points hold all such layers.",
        "RADIUS": "Empty: the whole site is inverted together, with as much lateral smoothing as noise and clutter "
        "need. With a radius, the traces within it are averaged and each place is fitted by itself: a larger one gives "
        "surer values and a smoother map. 0: every trace by itself, which is slow.",
        "STRENGTHS": "Keep 'Free' for field data: each reflection is then about as strong as the table and spreading "
        "make it. 'From the table' suits only traces modelled as plane waves. Choose 'Unknown' if gain was applied "
        "before import; that is done anyway if the traces show it.",
        "WAVELET_PERIODS": "The longest that an antenna may ring, in its own periods. Empty: 8. How much it rings "
        "within that time is found from the data.",
        **depths.HELP,
    }

    def parameters(self) -> list[define.Parameter]:
        strengths = ["Free, which allows for spreading", "From the table, as for plane waves", "Unknown, as after gain"]
        return [
            define.survey(),
            define.extra_surveys(),
            define.features("LAYERS", "Layers (table)", define.TABLE, optional=False),
            QgsProcessingParameterMultipleLayers("HORIZONS", "Horizons, one a boundary", define.POINT, optional=True),
            define.integer("LAYER", "Layer to map (from 1)", least=1),
            define.number("RADIUS", "Averaging radius (m)", least=0, most=define.LONGEST_M),
            *define.advanced(
                define.choice("STRENGTHS", "Reflection strengths", strengths),
                define.number("WAVELET_PERIODS", "Wavelet length (periods)", least=3, most=12),
                antenna.parameter(),
                *depths.velocity(),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Debye relaxation"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        reading, fitting, gridding, reporting, writing = task.parts(3, 77, 5, 10, 5)
        surveys = inputs.surveys()
        survey = surveys[0]
        outputs.raster_path("OUTPUT")
        settings = WaveformSettings(
            inputs.optional_number("RADIUS"),
            inputs.optional_number("WAVELET_PERIODS"),
            inputs.choice("STRENGTHS", STRENGTHS),
            inputs.integer("LAYER") if inputs.given("LAYER") else None,
            antenna.read(inputs),
        )
        table = inputs.table("LAYERS", LAYER_HEADINGS)
        horizons = inputs.horizons("HORIZONS", survey, reading)
        result = fit_waveforms(surveys, table, horizons, settings, fitting)
        layer, units = result.used["layer"], result.units
        interval = [None, *result.boundaries][layer - 1 : layer + 1]
        result.used.update(depths.interval_depths(inputs, survey, interval, gridding.quiet()))
        raster = result.raster(inputs.grid_settings(), gridding)
        title = f"Relaxation time of layer {layer} (ns)"
        outputs.verdict(result.verdict)
        outputs.raster("OUTPUT", title, raster, survey.crs, units, survey.provenance(result.used))
        if outputs.wanted("REPORT"):
            write_waveform_report(outputs.path("REPORT"), result, raster, reporting)
        outputs.points("POINTS", "Debye fits", result.points, survey.crs, styles.style_measurements, writing)
