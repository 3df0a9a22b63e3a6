"""gprspectra:migrate"""

from __future__ import annotations

from typing import ClassVar

from ..core.imaging.migration import MigrationSettings, migrate_either
from ..core.reports.migration import write_migration_report
from ..core.support.running import Task
from .shared import antenna, depths, gathers
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class Migrate(Algorithm):
    """Collapses hyperbolas to the objects that made them, and moves dipping layers to where they are. Each line is
    migrated by itself, from the true surface if the survey has elevations.

    The result is a survey with the same traces and times, for the panel, 'Track horizon', 'Radargram' and the slices.
    If hyperbolas remain, the velocity is too low. If they turn into smiles, it is too high.

    Gathers are migrated in depth before they are stacked, best with the model of 'Interval velocity and fuel content'.
    The result has a trace for each gather. Its report shows image gathers, which are flat if the velocities are right.

    Migration changes spectra, so measure attenuation and dispersion on the survey as it was before.
    """

    ID, TITLE, GROUP = "migrate", "Migrate", "depth"
    PAGE, TAGS = (
        "depth",
        ("migration", "kirchhoff", "focus", "topography", "topographic migration", "hyperbola", "prestack", "psdm"),
    )
    TABLES = ("VELOCITIES",)
    HELP: ClassVar = {
        **depths.HELP,
        "SURVEY": "Constant-offset lines, a stack, or profiles of multi-offset gathers.",
        "BIN_SIZE": gathers.HELP["BIN_SIZE"],
        "APERTURE_DEG": "The largest angle from the vertical over which echoes are summed. Steeper dips are lost. "
        "A smaller angle is faster, and smears noise less.",
        "OUTPUT": "The migrated survey. It remembers its velocity.",
    }

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            *depths.velocity(""),
            *define.advanced(
                define.number("APERTURE_DEG", "Aperture (degrees)", MigrationSettings.aperture_deg, 5, 85),
                depths.delay(),
                antenna.parameter(),
                gathers.bin_size(),
            ),
            define.survey_output("Migrated survey"),
            define.report(),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        survey = inputs.survey()
        velocities = depths.read_velocities(inputs, survey.crs, task)
        settings = MigrationSettings(
            inputs.number("APERTURE_DEG"),
            inputs.optional_number("DELAY_NS"),
            antenna.read(inputs),
            inputs.optional_number("BIN_SIZE"),
        )
        imaging, reporting = task.parts(85, 15)
        output = outputs.survey(f"Migrated by {velocities.name}")
        migrated, prestack = migrate_either(survey, output, velocities, settings, imaging)
        if outputs.wanted("REPORT"):
            write_migration_report(outputs.path("REPORT"), migrated, prestack, reporting)
