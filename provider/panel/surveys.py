"""The surveys among the project's layers, opened when they are needed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer

from ...algorithms.shared import styles
from ...algorithms.shared.inputs import layer_file
from ...core.errors import GprError
from ...core.survey.store import Survey
from .project import find_layers, is_survey


class Surveys:
    """Opens a file once, and again if an algorithm has written a new survey under its name."""

    def __init__(self) -> None:
        self._open: dict[str, tuple[object, Survey]] = {}

    def of(self, layer: Any) -> Survey:
        path = layer_file(layer) or Path(layer.name())
        stamp = path, (path.stat().st_ino, path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None
        if layer.id() not in self._open or self._open[layer.id()][0] != stamp:
            self._open[layer.id()] = stamp, Survey(path)
        return self._open[layer.id()][1]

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
