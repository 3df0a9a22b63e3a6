"""gprspectra:dispersion"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterMultipleLayers

from ..core.estimators.dispersion import ESTIMATORS
from ..core.methods.attenuation.dispersion import UNITS, measure_dispersion
from ..core.methods.attenuation.section import dispersion_section
from ..core.methods.attenuation.settings import MODES, REFERENCES, DispersionSettings
from ..core.reports.dispersion import write_dispersion_report
from ..core.signal.transforms import TRANSFORMS
from ..core.signal.windowed import TAPERS
from ..core.support.errors import GprError
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class Dispersion(Algorithm):
    """Maps D = 1/Q*, the rate at which the ground removes high frequencies (Bradford, 2007). Use it to look for
    ground that differs from its surroundings: creosote lowered D at one site, and aged fuel raised it at another.

    Start with a top and a base that bracket the depth of interest, and leave the rest. They can be horizons
    from 'Track horizon' or, where no reflector can be followed, two constant times at least four periods
    apart (40 ns at 100 MHz) and later than the clipped direct wave.

    With only one reflector, choose another reference: a known source frequency, or an area where that
    reflector is shallow.

    The raster has bands d, d_se and q_star. Flagged traces leave gaps. Read the report before you rely on the
    map: a difference of less than about three standard errors may be chance.
    """

    ID, TITLE, GROUP = "dispersion", "Dispersion (D) map", "attenuation"

    def parameters(self) -> list[define.Parameter]:
        references = [
            "The top: D of the interval",
            "A known source frequency: D from the surface",
            "The top, scaled to the source: D from the surface",
            "A reference area: D beyond its time",
        ]
        estimators = [
            "Centroid shift",
            "Spectral ratio",
            "Peak shift, bias-free",
            "Peak shift, equation 14 as published",
            "Instantaneous frequency",
        ]
        return [
            define.survey(),
            *define.horizon("TOP", "top "),
            *define.horizon("BASE", "base "),
            define.choice("REFERENCE", "Compare the base with", references),
            define.number("SOURCE_MHZ", "Source peak frequency (MHz), for a source reference", least=1),
            define.features("REFERENCE_AREA", "Reference area, for an area reference", define.POLYGON),
            *define.advanced(
                define.choice("ESTIMATOR", "Estimator", estimators),
                define.choice("MODE", "Measure on", ["Whichever the data show", "Single reflections", "Time windows"]),
                define.transform(list(TRANSFORMS)),
                define.number("WINDOW_NS", "Window length (ns; empty: from the data)", least=define.POSITIVE),
                define.choice("TAPER", "Window shape", ["Tukey", "Hann"]),
                define.text("BAND_MHZ", "Band (MHz), such as 30,160; empty: by signal-to-noise"),
                define.number("RADIUS", "Averaging radius (m; empty: from the Fresnel zone; 0: none)", least=0),
                define.number("MIN_SNR_DB", "Least signal-to-noise (dB)", DispersionSettings.least_snr_db, -10, 60),
                QgsProcessingParameterMultipleLayers(
                    "HORIZONS", "Further horizons, for the D section", define.POINT, optional=True
                ),
                define.text("REPORT_LINE", "Line to show in the report"),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Dispersion D"),
            define.extra_raster("SECTION", "D section, one band a line"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey, reading = inputs.survey(), task.part(0, 0.05)
        outputs.raster_path("OUTPUT")
        top, base = inputs.event("TOP", "TOP_NS", survey, reading), inputs.required_event("BASE", survey, reading)
        settings = DispersionSettings(
            estimator=inputs.choice("ESTIMATOR", list(ESTIMATORS)),
            reference=inputs.choice("REFERENCE", REFERENCES),
            mode=inputs.choice("MODE", MODES),
            window_ns=inputs.optional_number("WINDOW_NS"),
            transform=inputs.choice("TRANSFORM", list(TRANSFORMS)),
            taper=inputs.choice("TAPER", list(TAPERS)),
            band_mhz=inputs.numbers("BAND_MHZ"),
            radius_m=inputs.optional_number("RADIUS"),
            least_snr_db=inputs.number("MIN_SNR_DB"),
            source_mhz=inputs.optional_number("SOURCE_MHZ"),
            area=inputs.area("REFERENCE_AREA", survey.crs),
        )
        further = inputs.horizons("HORIZONS", survey, reading)
        shown = inputs.get("String", "REPORT_LINE").strip()
        if shown and all(line.name != shown for line in survey.lines):
            raise GprError(f"{survey.path} has no line '{shown}' to show. Use a name from its 'line' field.")

        result = measure_dispersion(survey, top, base, settings, task.part(0.05, 0.55))
        raster = result.raster(inputs.grid_settings(), task.part(0.55, 0.65))
        outputs.raster("OUTPUT", "Dispersion D", raster, survey.crs, UNITS, survey.provenance(result.used))
        section = None
        if further or outputs.wanted("SECTION"):
            events = [event for event in (top, base, *further) if event is not None]
            section = dispersion_section(result, events, settings, task.part(0.65, 0.8))
        if section and outputs.wanted("SECTION"):
            axes = {"axes": "x: distance along the line in m; y: minus two-way time in ns"}
            outputs.raster("SECTION", "D section", section.raster, None, {}, {**survey.provenance(result.used), **axes})
        if outputs.wanted("REPORT"):
            write_dispersion_report(outputs.path("REPORT"), result, raster, section, shown, task.part(0.8, 0.9))
        outputs.points("POINTS", "D at traces", result.points, survey.crs, styles.style_measurements, task.part(0.9, 1))
