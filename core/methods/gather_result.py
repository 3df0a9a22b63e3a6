"""What the results of the methods on gathers share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from ..gathers.gathers import Gathers
from ..mapping.gridder import GridSettings, Raster, grid_unflagged
from ..support.running import Task
from ..survey.store import Survey
from .result import Result


class GatherResult(Result):
    """Measurements at gathers. `BANDS` has the fields that are mapped, with their units."""

    BANDS: ClassVar[Mapping[str, str]]
    gathers: Gathers

    @property
    def survey(self) -> Survey:  # type: ignore[override]
        return self.gathers.survey

    @property
    def units(self) -> Mapping[str, str]:
        return self.BANDS

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        return grid_unflagged(self.points, list(self.units), settings, self.gathers.unit_m, task)
