"""gprspectra:radargram"""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterDestination,
)

from ..core.formats.routes import required_line
from ..core.imaging.radargram import SectionSettings, make_radargram
from ..core.mapping.geotiff import write_geotiff
from ..core.reports.radargram import write_radargram_picture
from ..core.support.running import Task
from .shared import parameters as define
from .shared import styles
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs

_BANDS = ("balanced", "amplitude")


class Radargram(Algorithm):
    """Shows one line as a section, to check an import, to find the time of a reflector, or to see whether a
    horizon follows it. Name the line; without a name you get the first.

    The picture has axes, marks and the horizons you choose. Give a velocity to add a depth scale.

    The raster has no CRS: its x is distance in m and its y is minus the two-way time in ns, so open it in a map
    of its own. Band 1 holds the stored samples. Band 2 is for display only, without wow and with amplitudes
    evened out in time. The horizons can be saved as points that lie over the raster.

    A line without distances is drawn against its trace numbers, and a gather against offset.
    """

    ID, TITLE, GROUP = "radargram", "Radargram", "surveys"

    def parameters(self) -> list[define.Parameter]:
        pictures = "PNG files (*.png);;PDF files (*.pdf);;SVG files (*.svg)"
        return [
            define.survey(),
            define.text("LINE", "Line (name; empty: the first)"),
            QgsProcessingParameterMultipleLayers("HORIZONS", "Horizons to draw", define.POINT, optional=True),
            define.choice("DISPLAY", "Show amplitudes", ["Evened out in time", "As stored"]),
            define.number("END_NS", "Latest time (ns; empty: the whole record)"),
            define.number("VELOCITY_M_NS", "Velocity for a depth scale (m/ns)", least=0.01, most=0.3),
            *define.advanced(
                define.choice("AXIS", "Horizontal axis", ["Distance, where known", "Trace number"]),
                define.number("START", "Start of the stretch to show (m, or trace number)"),
                define.number("END", "End of the stretch to show (m, or trace number)"),
                define.number("CELL_SIZE", "Cell width (m, or traces; empty: one trace)", least=define.POSITIVE),
            ),
            QgsProcessingParameterRasterDestination("OUTPUT", "Section"),
            QgsProcessingParameterFileDestination("PICTURE", "Picture", pictures, optional=True),
            QgsProcessingParameterFeatureSink(
                "SECTION_HORIZONS", "Horizons in the section", define.POINT, optional=True, createByDefault=False
            ),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey, raster_path = inputs.survey(), outputs.raster_path("OUTPUT")
        picture = outputs.path("PICTURE", ".png", ".pdf", ".svg") if outputs.wanted("PICTURE") else None
        names = [line.name for line in survey.lines]
        name = required_line(inputs.get("String", "LINE"), names, survey.path) if inputs.given("LINE") else names[0]
        settings = SectionSettings(
            inputs.choice("AXIS", ("distance", "trace")) == "trace",
            *(inputs.optional_number(key) for key in ("START", "END", "END_NS", "CELL_SIZE")),
        )
        horizons = inputs.horizons("HORIZONS", survey, task.part(0, 0.1))
        section = make_radargram(survey, survey.lines[names.index(name)], horizons, settings, task.part(0.1, 0.6))
        band, used = inputs.choice("DISPLAY", _BANDS), {"line": name, **vars(settings)}
        task.log(f"Line {name}, against {section.axis_label.lower()}, in cells {section.raster.cell_width:.4g} wide.")
        axes = f"x: {section.axis_label.lower()}; y: minus two-way time in ns"
        write_geotiff(
            raster_path, section.raster, None, {}, {"algorithm": self.id(), **survey.provenance(used), "axes": axes}
        )
        styles.save_grey_style(raster_path, list(section.raster.bands).index(band) + 1, section.raster.bands[band])
        outputs.on_loading("OUTPUT", f"Radargram {name}", styles.load_saved_style)
        task.step(0.75)
        if picture:
            try:
                write_radargram_picture(picture, section, band, inputs.optional_number("VELOCITY_M_NS"))
            except ImportError:
                task.warn("matplotlib is not installed in QGIS's Python, so there is a raster but no picture.")
                del outputs.results["PICTURE"]
        points = section.horizon_points()
        outputs.points("SECTION_HORIZONS", f"Horizons on {name}", points, None, styles.keep_style, task.part(0.9, 1))
