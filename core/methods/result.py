"""The shape that the result of every method shares."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..mapping.geotiff import write_geotiff
from ..mapping.gridder import GridSettings, Raster
from ..support.running import Task
from ..support.staging import Staging
from ..survey.store import Survey
from .verdict import Verdict, judge


class Result:
    """Measurements at points, and the map made of them.

    Attributes
    ----------
    points
        An array for each field of the algorithm's point layer, and the coordinates ``x`` and ``y``.
    used
        The settings, with the defaults that were taken from the data.
    verdict
        Whether the map can be used: its `usable` is "yes", "care" or "no", and its `reasons` say why.
    """

    survey: Survey
    points: dict[str, np.ndarray]
    used: dict[str, Any]

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each band, by its name."""
        raise NotImplementedError

    @cached_property
    def verdict(self) -> Verdict:
        """Whether the map can be used, and why not."""
        return self._judge()

    def _judge(self) -> Verdict:
        """A method overrides this, to give `judge` its lines, its top and its own doubts."""
        return judge(self.survey, self.survey.profiles(Task()), self.points["flag"])

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        raise NotImplementedError

    def write_geotiff(self, path: str | Path, cell_size_m: float | None = None, task: Task | None = None) -> None:
        """Write the map that the Processing algorithm makes, whole or not at all.

        Parameters
        ----------
        path
            The GeoTIFF to write.
        cell_size_m
            The side of a cell, in m. By default it follows from the spacing of lines and traces.
        task
            Takes progress and messages.
        """
        raster = self.raster(GridSettings(cell_size_m=cell_size_m), task or Task())
        about = {**self.survey.provenance(self.used), **self.verdict.metadata}
        with Staging([self.survey.path]) as staging:
            write_geotiff(staging.path(path), raster, self.survey.crs, self.units, about)
