"""gprspectra:spectralslices"""

from __future__ import annotations

from ..core.mapping.geotiff import write_geotiff
from ..core.methods.slices.slices import NOTCH_WAVELENGTHS, WINDOW_PERIODS, SliceSettings, colour_blend, measure_slices
from ..core.reports.slices import write_slices_report
from ..core.support.errors import GprError
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs

#: By output name: the field, its label and its unit.
_EXTRAS = {
    "PEAK": ("peak_mhz", "Peak frequency (MHz)", "MHz"),
    "NOTCH": ("notch_mhz", "Notch frequency (MHz)", "MHz"),
    "THICKNESS": ("bed_m", "Bed thickness (m)", "m"),
}


class SpectralSlices(Algorithm):
    """Maps the amplitude of a reflection at several frequencies (Bradford and Wu, 2007). Use it to find a layer too
    thin to see in the radargram, such as fuel on the water table: it changes the high frequencies and leaves
    the dominant one almost alone.

    Start with a horizon from 'Track horizon' and leave the frequencies empty; four are then chosen across the
    band that is clear of noise. A constant time gives time slices. On noisy data, tick the smoother.

    The raster has one band a frequency, all on one colour scale: change the band in the layer's style to
    compare them. The colour blend shows three at once.

    A bed cancels one frequency, the notch. Give the bed's velocity (about 0.1 m/ns for oily sand) to turn the
    notch into thickness.
    """

    ID, TITLE, GROUP = "spectralslices", "Spectral slices", "spectra"

    def parameters(self) -> list[define.Parameter]:
        beds = ["Between those above and below it", "Higher or lower than both"]
        return [
            define.survey(),
            *define.horizon("HORIZON"),
            define.text("FREQUENCIES_MHZ", "Frequencies (MHz), such as 47.5,222.5; empty: from the data"),
            define.choice("AMPLITUDE", "Amplitude", ["Relative to each slice's median", "Absolute"]),
            *define.amplitude_conditioning(),
            define.number("BED_VELOCITY_M_NS", "Bed velocity (m/ns), for thickness", least=0.01, most=0.3),
            *define.advanced(
                define.choice("BED", "The bed's permittivity is", beds),
                define.transform(list(WINDOW_PERIODS)),
                define.number("WINDOW_NS", "Window length (ns; empty: from the data)", least=define.POSITIVE),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Spectral slices"),
            define.extra_raster("RGB", "Colour blend of the lowest, middle and highest frequency"),
            *(define.extra_raster(name, label) for name, (_, label, _) in _EXTRAS.items()),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey, grid = inputs.survey(), inputs.grid_settings()
        outputs.raster_path("OUTPUT")
        settings = SliceSettings(
            frequencies_mhz=inputs.numbers("FREQUENCIES_MHZ"),
            transform=inputs.choice("TRANSFORM", list(WINDOW_PERIODS)),
            relative=inputs.choice("AMPLITUDE", ["relative", "absolute"]) == "relative",
            smooth=inputs.switch("SMOOTH"),
            balance=inputs.switch("BALANCE"),
            window_ns=inputs.optional_number("WINDOW_NS"),
            bed_velocity_m_ns=inputs.optional_number("BED_VELOCITY_M_NS"),
            bed=inputs.choice("BED", list(NOTCH_WAVELENGTHS)),
        )
        if outputs.wanted("THICKNESS") and not settings.bed_velocity_m_ns:
            raise GprError("Bed thickness needs the velocity in the bed. Give it in m/ns.")
        result = measure_slices(
            survey, inputs.required_event("HORIZON", survey, task.part(0, 0.05)), settings, task.part(0.05, 0.7)
        )
        about, mapping = survey.provenance(result.used), task.part(0.7, 0.8)
        raster = result.raster(result.bands, grid, mapping)
        unit = "relative to the median" if settings.relative else "as recorded, times ns"
        outputs.raster(
            "OUTPUT", "Spectral slices", raster, survey.crs, dict.fromkeys(raster.bands, unit), about, one_scale=True
        )
        if outputs.wanted("RGB"):
            write_geotiff(outputs.raster_path("RGB"), colour_blend(raster), survey.crs, {}, about)
            outputs.on_loading("RGB", "Colour blend", styles.keep_style)
        extras = {}
        for name, (field, label, unit) in _EXTRAS.items():
            if field in result.points and (outputs.wanted(name) or outputs.wanted("REPORT")):
                extras[label] = result.raster({field: field, f"{field}_se": f"{field}_se"}, grid, mapping)
            if outputs.wanted(name):
                outputs.raster(name, label, extras[label], survey.crs, dict.fromkeys(extras[label].bands, unit), about)
        if outputs.wanted("REPORT"):
            write_slices_report(outputs.path("REPORT"), result, raster, extras, task.part(0.8, 0.9))
        outputs.points(
            "POINTS", "Slices at traces", result.points, survey.crs, styles.style_measurements, task.part(0.9, 1)
        )
