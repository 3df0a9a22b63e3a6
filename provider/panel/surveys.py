"""The surveys among the project's layers, opened when they are needed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProject, QgsVectorLayer

from ...algorithms.shared import styles
from ...algorithms.shared.inputs import layer_file
from ...core.support.errors import GprError
from ...core.survey.model import Line
from ...core.survey.store import Survey
from .project import find_layers, is_survey


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


class _WatchedSurvey(Survey):
    """The panel keeps a survey for hours, and an algorithm may meanwhile write another under its name."""

    def __init__(self, path: Path) -> None:
        self.source, self._stamp = path, _stamp(path)
        super().__init__(path)

    @property
    def replaced(self) -> bool:
        return _stamp(self.source) != self._stamp

    def read(self, line: Line, start: int = 0, stop: int | None = None, *, gained: bool = False) -> np.ndarray:
        if self.replaced:
            raise GprError(f"{self.path} has changed on disk, and is being read anew. Try again.")
        return super().read(line, start, stop, gained=gained)


class Surveys:
    """Opens a layer's file once, and again when it is `outdated`."""

    def __init__(self) -> None:
        self._open: dict[str, _WatchedSurvey] = {}

    def outdated(self, layer: Any) -> bool:
        survey = None if layer is None else self._open.get(layer.id())
        return survey is not None and (survey.replaced or survey.source != layer_file(layer))

    def of(self, layer: Any) -> Survey:
        if self.outdated(layer):
            del self._open[layer.id()]
        if layer.id() not in self._open:
            self._open[layer.id()] = _WatchedSurvey(layer_file(layer) or Path(layer.name()))
        return self._open[layer.id()]

    def layers(self) -> list[Any]:
        found = find_layers(is_survey)
        self._open = {layer.id(): self._open[layer.id()] for layer in found if layer.id() in self._open}
        return found

    def add(self, path: Path) -> Any:
        """The project's layer for a survey file. Adding it here spares the user QGIS's question about sublayers."""
        survey = Survey(path)
        for layer in self.layers():
            if (file := layer_file(layer)) and file.resolve() == survey.path:
                return layer
        layer = QgsVectorLayer(f"{survey.path}|layername=lines", survey.name, "ogr")
        if not layer.isValid():
            raise GprError(f"{path} has lost its layer 'lines'. Import the radar files again.")
        styles.style_lines(layer)
        return QgsProject.instance().addMapLayer(layer)
