"""The shape that the result of every method shares."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..mapping.geotiff import write_geotiff
from ..mapping.gridder import GridSettings, Raster
from ..support.running import Task
from ..support.staging import Staging
from ..survey.store import Survey


class Result:
    """Measurements at points, and the map made of them.

    Attributes
    ----------
    points
        An array for each field of the algorithm's point layer, and the coordinates ``x`` and ``y``.
    used
        The settings, with the defaults that were taken from the data.
    """

    survey: Survey
    points: dict[str, np.ndarray]
    used: dict[str, Any]

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each band, by its name."""
        raise NotImplementedError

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
        with Staging([self.survey.path]) as staging:
            write_geotiff(staging.path(path), raster, self.survey.crs, self.units, self.survey.provenance(self.used))
