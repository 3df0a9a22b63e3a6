"""gprspectra:spectralslices"""

from __future__ import annotations

from typing import ClassVar

from ..core.estimators.notches import NOTCH_WAVELENGTHS
from ..core.mapping.geotiff import write_geotiff
from ..core.methods.slices.slices import WINDOW_PERIODS, SliceSettings, colour_blend, measure_slices
from ..core.reports.slices import write_slices_report
from ..core.support.errors import GprError
from ..core.support.running import Task
from .shared import depths, styles
from .shared import parameters as define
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
    notch into thickness. In the points, the field resembles says whether a dim reflection looks like a bed or like
    a graded boundary.
    """

    ID, TITLE, GROUP = "spectralslices", "Spectral slices", "spectra"
    PAGE, TAGS = "slices", ("LNAPL", "fuel", "contamination", "thin bed", "decomposition", "frequency", "notch")
    HAS_VERDICT = True
    HELP: ClassVar = {
        **depths.HELP,
        "FREQUENCIES_MHZ": "One map is made for each, such as 47.5,222.5. Leave it empty for four that are "
        "clear of noise.",
        "AMPLITUDE": "Relative amplitudes put all frequencies on one colour scale, where 1 is usual for the site.",
        "BED_VELOCITY_M_NS": "Turns the frequency that a thin bed cancels into its thickness. Oily sand has about 0.1.",
        "BED": "Oily sand on the water table lies between its neighbours. The other choice doubles the thickness.",
        "TRANSFORM": "Wavelet matching best separates close reflections. The Fourier transform is faster, and as good "
        "on an isolated one.",
        "WINDOW_NS": "How much of the trace about the horizon counts. Leave it empty for two periods, or what suits "
        "the transform.",
        "OUTPUT": "A raster with one band a frequency.",
        "RGB": "The lowest, middle and highest frequency as red, green and blue. Grey is a usual spectrum.",
        "PEAK": "A raster of the frequency at which the reflection is strongest, with its error.",
        "NOTCH": "A raster of the lowest frequency that is cancelled, with its error. It is empty where none is.",
        "THICKNESS": "A raster of the thickness that the notch implies, with its error. It needs the bed's velocity.",
    }

    def parameters(self) -> list[define.Parameter]:
        beds = ["Between those above and below it", "Higher or lower than both"]
        return [
            define.survey(),
            *define.horizon("HORIZON"),
            define.text("FREQUENCIES_MHZ", "Frequencies (MHz)"),
            *define.amplitude_conditioning(),
            define.number("BED_VELOCITY_M_NS", "Bed velocity (m/ns), for thickness", least=0.01, most=0.3),
            *define.advanced(
                define.choice("AMPLITUDE", "Amplitude", ["Relative to each slice's median", "Absolute"]),
                define.choice("BED", "The bed's permittivity is", beds),
                define.transform(list(WINDOW_PERIODS)),
                define.number("WINDOW_NS", "Window length (ns)", least=define.POSITIVE),
                *depths.velocity(),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Spectral slices"),
            define.extra_raster("RGB", "Colour blend of three frequencies"),
            *(define.extra_raster(name, label) for name, (_, label, _) in _EXTRAS.items()),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        reading, measuring, gridding, reporting, writing = task.parts(1, 13, 2, 2, 2)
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
        horizon = inputs.required_event("HORIZON", survey, reading)
        depth = depths.interval_depths(inputs, survey, [horizon], measuring.quiet())
        result = measure_slices(survey, horizon, settings, measuring)
        result.used.update(depth)
        about = survey.provenance(result.used)
        raster = result.raster(grid, gridding)
        when = result.along.when
        outputs.verdict(result.verdict)
        outputs.raster("OUTPUT", f"Spectral slices at {when}", raster, survey.crs, result.units, about, one_scale=True)
        if outputs.wanted("RGB"):
            write_geotiff(
                outputs.raster_path("RGB"), colour_blend(raster), survey.crs, {}, {**about, **result.verdict.metadata}
            )
            outputs.on_loading("RGB", f"Colour blend at {when}", styles.keep_style)
        extras = {}
        for name, (field, label, unit) in _EXTRAS.items():
            if field in result.points and (outputs.wanted(name) or outputs.wanted("REPORT")):
                extras[label] = result.raster_of({field: field, f"{field}_se": f"{field}_se"}, grid, gridding)
            if outputs.wanted(name):
                units = dict.fromkeys(extras[label].bands, unit)
                outputs.raster(name, f"{label} at {when}", extras[label], survey.crs, units, about)
        if outputs.wanted("REPORT"):
            write_slices_report(outputs.path("REPORT"), result, raster, extras, reporting)
        outputs.points(
            "POINTS",
            f"Spectral slices at {when}, points",
            result.points,
            survey.crs,
            styles.style_measurements,
            writing,
        )
