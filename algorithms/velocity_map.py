"""gprspectra:velocitymap"""

from __future__ import annotations

from typing import ClassVar

from qgis.core import QgsProcessingParameterFeatureSink

from ..core.gathers.gathers import gather_crs
from ..core.methods.velocity.velocity_map import VelocityMapSettings, map_velocity
from ..core.methods.velocity.velocity_section import velocity_section
from ..core.reports.velocity_map import write_velocity_map_report
from ..core.support.running import Task
from .shared import antenna, gathers, styles
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs

_METHODS = {"tomography": "Tomography, along profiles", "alone": "Each gather by itself"}


class VelocityMap(Algorithm):
    """Maps the radar velocity and permittivity of the ground between two reflections, from multi-offset gathers. Fuel
    is faster than the water that it replaces, so below the water table it shows as a fast zone.

    Track the two reflections on a stack, or give their times. With a polygon over clean ground, the map also has the
    fraction of the ground's volume that fuel would have to fill, where it is significantly fast. That is an upper
    bound, since air or a lower porosity speed the ground up too.

    Where gathers form a profile, all offsets of a line are fitted together by reflection tomography, which allows for
    dip, topography and patches of wet topsoil. A gather that stands alone is measured as flat layers. The offsets
    should reach the depth of the base or further.
    """

    ID, TITLE, GROUP = "velocitymap", "Interval velocity and fuel content", "gathers"
    PAGE, TAGS = (
        "tomography",
        ("napl", "permittivity", "dix", "crim", "fast zone", "tomography"),
    )
    HAS_VERDICT = True
    NUMBERS = (("EPS_ABOVE", "Usual permittivity above the top"), ("EPS_BELOW", "Usual permittivity below the top"))
    HELP: ClassVar = {
        **gathers.HELP,
        "TOP": "The reflection at the top of the interval, such as the water table, tracked on a stack. It "
        "may be up to a period off.",
        "TOP_NS": "One zero-offset time for the top, in ns, in place of the layer above. 0 is the ground's surface.",
        "BASE": "The reflection at the base of the interval, tracked on a stack. It may be up to a period off.",
        "BASE_NS": "One zero-offset time for the base, in ns, in place of the layer above. A fast zone brings "
        "the base earlier, and must not take it over a period away.",
        "BACKGROUND": "Ground that is known to be clean. Without it, the map has no fuel fraction.",
        "EPS_WATER": "81 at about 18 C, and 84 at 10 C.",
        "EPS_NAPL": "Fuels and most solvents have 2 to 3.5.",
        "MIN_SEMBLANCE": "How well the traces must agree along a reflection, from 0 to 1. Lower it to find weaker "
        "ones.",
        "METHOD": "A profile has gathers at most a quarter of their longest offset apart, over twice that offset or "
        "more. Measuring each by itself is right only over flat and even layers.",
        "MODEL": "The velocity and depth of each layer at each unflagged gather. Give it as the velocities of 'Stack', "
        "'Migrate', 'Horizon to depth', 'Q* from gathers' and the AVO algorithms.",
        "SECTION": "The velocities against distance and elevation, with a band for each line. Where the ground has no "
        "elevations, y is minus the depth.",
    }

    def parameters(self) -> list[define.Parameter]:
        default = VelocityMapSettings()
        return [
            define.survey(),
            *define.horizon("TOP", "top "),
            *define.horizon("BASE", "base "),
            define.features("BACKGROUND", "Background (polygons over clean ground)", define.POLYGON),
            *define.advanced(
                define.number("EPS_WATER", "Permittivity of the pore water", default.eps_water, 1, 100),
                define.number("EPS_NAPL", "Permittivity of the fuel", default.eps_napl, 1, 100),
                define.number("MIN_SEMBLANCE", "Minimum semblance", default.least_semblance, 0, 1),
                gathers.bin_size(),
                antenna.parameter(),
                define.later_choice("METHOD", "Method", list(_METHODS.values())),
                *define.gridding(),
            ),
            define.cell_size(),
            *define.map_outputs("Interval velocity"),
            QgsProcessingParameterFeatureSink(
                "MODEL", "Velocity model", define.POINT, optional=True, createByDefault=True
            ),
            define.extra_raster("SECTION", "Velocity section"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        measuring, gridding, reporting, writing = task.parts(80, 5, 10, 5)
        outputs.raster_path("OUTPUT")
        survey = inputs.survey()
        top, base = (inputs.required_event(name, survey, task.quiet()) for name in ("TOP", "BASE"))
        crs = gather_crs(survey)
        settings = VelocityMapSettings(
            inputs.area("BACKGROUND", crs),
            inputs.number("EPS_WATER"),
            inputs.number("EPS_NAPL"),
            inputs.number("MIN_SEMBLANCE"),
            inputs.optional_number("BIN_SIZE"),
            antenna.read(inputs),
            inputs.choice("METHOD", list(_METHODS)) == "tomography",
        )
        result = map_velocity(survey, top, base, settings, measuring)
        interval = result.used.get("depths") or f"{result.used['top']} to {result.used['base']}"
        raster = gathers.write_map(inputs, outputs, result, f"Interval velocity, {interval}", gridding)
        if outputs.wanted("REPORT"):
            write_velocity_map_report(outputs.path("REPORT"), result, raster, reporting)
        outputs.points("POINTS", "Velocities at gathers", result.points, crs, styles.style_measurements, writing)
        outputs.numbers(**dict(zip(("EPS_ABOVE", "EPS_BELOW"), result.usual_eps)))
        if outputs.wanted("MODEL"):
            outputs.points("MODEL", "Velocity model", result.model_points, crs, styles.style_picks, writing.quiet())
        if outputs.wanted("SECTION"):
            section = velocity_section(result)
            about = {**survey.provenance(result.used), "axes": "x: distance (m); y: elevation or minus depth (m)"}
            units = dict.fromkeys(section.bands, "m/ns")
            outputs.raster("SECTION", "Velocity section", section, None, units, about, one_scale=True)
