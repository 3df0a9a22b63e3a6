"""What the results of the methods on gathers share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from ..gathers.gathers import Gathers
from ..mapping.gridder import GridSettings, Raster, grid_unflagged
from ..support.running import Task
from ..survey.store import Survey
from .result import Result
from .verdict import SPECTRA, Verdict, coverage_doubts, survey_doubts


class GatherResult(Result):
    """Measurements at gathers. `BANDS` has the fields that are mapped, with their units."""

    BANDS: ClassVar[Mapping[str, str]]
    #: What can bias the method, as `judge` takes it.
    MADE_FROM: ClassVar[str] = SPECTRA
    gathers: Gathers

    @property
    def survey(self) -> Survey:  # type: ignore[override]
        return self.gathers.survey

    @property
    def units(self) -> Mapping[str, str]:
        return self.BANDS

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        return grid_unflagged(self.points, list(self.units), settings, self.gathers.unit_m, task)

    def _judge(self) -> Verdict:
        return self._judge_gathers([self.gathers], self.points["flag"])

    def _judge_gathers(self, sets: Sequence[Gathers], flag: np.ndarray) -> Verdict:
        """`sets` are the gathers of each survey that was used, and `flag` has one name for each mapped gather."""
        doubts = []
        for gathers in sets:
            lines = list(dict.fromkeys(gather.line for gather in gathers.items))
            doubts += survey_doubts(gathers.survey, lines, made_from=self.MADE_FROM)
        return Verdict((*doubts, *coverage_doubts(flag, "gather")))
