"""The project's layers as the panel sees them. A layer can go at any moment, so only its ID is kept."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.shared import layers
from ...algorithms.shared.datums import project_datum_shifts
from ...core.horizons.horizon import Horizon

_SURVEY_FIELDS = {"line", "traces", "samples", "dt_ns"}
#: Numbers that say where a measurement is, not what it found.
_PLACE_FIELDS = {"fid", "trace", "distance_m", "layer", "line", "zero_ns", "recording"}
HORIZON_FIELDS = ("time_ns", "line", "zero_ns", "recording")


def layer_by_id(layer_id: str | None) -> Any:
    return QgsProject.instance().mapLayer(layer_id) if layer_id else None


def find_layers(wanted: Callable[[Any], object]) -> list[Any]:
    """Vector layers from the top of the legend down."""
    project = QgsProject.instance()
    rank = {layer_id: index for index, layer_id in enumerate(project.layerTreeRoot().findLayerIds())}
    found = [
        layer
        for layer in project.mapLayers().values()
        if isinstance(layer, QgsVectorLayer) and layer.isValid() and wanted(layer)
    ]
    return sorted(found, key=lambda layer: rank.get(layer.id(), -1))


def is_survey(layer: Any) -> bool:
    return layer.providerType() == "ogr" and set(layer.fields().names()) >= _SURVEY_FIELDS


def _has(layer: Any, field: str) -> bool:
    return bool(layer.fields().lookupField(field) >= 0)


def is_points(layer: Any) -> bool:
    return bool(layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry)


def is_horizon(layer: Any) -> bool:
    """Measurements at a horizon have its times too, but are results and not for editing."""
    return is_points(layer) and _has(layer, "time_ns") and not _has(layer, "flag")


def curve_fields(layer: Any) -> list[str]:
    """The fields that can be drawn along a line, results before standard errors and times."""
    names = [field.name() for field in layer.fields() if field.isNumeric() and field.name() not in _PLACE_FIELDS]
    return sorted(names, key=lambda name: name.endswith("_se") or name == "time_ns") if is_points(layer) else []


class Rows(QObject):
    """Some fields of the points of a layer that lie in a `box` of the survey's `crs`, kept up with its edits."""

    changed = pyqtSignal()

    def __init__(self, layer: Any, fields: Sequence[str], crs: str | None, box: Sequence[float] | None) -> None:
        super().__init__()
        self.layer_id, self.fields, self._crs, self._box = layer.id(), tuple(fields), crs, box
        self._rows: dict[int, tuple[Any, ...]] | None = None
        self._touched: set[int] = set()
        self._horizon: Horizon | None = None
        for signal, slot in self._links(layer):
            signal.connect(slot)

    def _links(self, layer: Any) -> list[tuple[Any, Any]]:
        one = layer.featureAdded, layer.featureDeleted, layer.geometryChanged, layer.attributeValueChanged
        every = (layer.afterCommitChanges, layer.afterRollBack, layer.dataChanged, layer.dataSourceChanged,
                 layer.crsChanged, layer.subsetStringChanged, layer.updatedFields)  # fmt: skip
        return [(signal, self._touch) for signal in one] + [(signal, self._forget) for signal in every]

    def close(self) -> None:
        if (layer := layer_by_id(self.layer_id)) is not None:
            for signal, slot in self._links(layer):
                signal.disconnect(slot)

    def _touch(self, feature_id: int, *_: Any) -> None:
        was_current = not self._touched
        self._touched.add(feature_id)
        if was_current:
            self.changed.emit()

    def _forget(self) -> None:
        self._rows = None
        self.changed.emit()

    @property
    def stale(self) -> bool:
        return self._rows is None or bool(self._touched)

    def _current(self) -> dict[int, tuple[Any, ...]]:
        if self._rows is not None and not self._touched:
            return self._rows
        layer, request = layer_by_id(self.layer_id), QgsFeatureRequest()
        if self._rows is None:
            self._rows = {}
            if layer is not None and self._box is not None:
                request.setFilterRect(self._rectangle(layer))
        else:
            for feature_id in self._touched:
                self._rows.pop(feature_id, None)
            request.setFilterFids(list(self._touched))
        self._touched, self._horizon = set(), None
        if layer is not None:
            indices = [layer.fields().lookupField(name) for name in self.fields]
            request.setSubsetOfAttributes([index for index in indices if index >= 0])
            for feature in layer.getFeatures(request):
                if not (geometry := feature.geometry()).isEmpty():
                    point = geometry.vertexAt(0)
                    values = [feature[index] if index >= 0 else None for index in indices]
                    self._rows[feature.id()] = (point.x(), point.y(), *values)
        return self._rows

    def _rectangle(self, layer: Any) -> Any:
        """A null rectangle takes the whole layer."""
        box = QgsRectangle(*self._box or ())
        if self._crs is None or layers.core_crs(layer.crs()) is None:
            return box
        try:
            transform = QgsCoordinateTransform(layers.qgis_crs(self._crs), layer.crs(), QgsProject.instance())
            return transform.transformBoundingBox(box)
        except QgsCsException:
            return QgsRectangle()

    def ids(self) -> np.ndarray:
        return np.array(list(self._current()), np.int64)

    @project_datum_shifts()
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = (np.array([row[index] for row in self._current().values()], float) for index in (0, 1))
        layer = layer_by_id(self.layer_id)
        return layers.to_crs(x, y, None if layer is None else layers.core_crs(layer.crs()), self._crs)

    def _column(self, field: str) -> list[Any]:
        index = 2 + self.fields.index(field)
        return [row[index] for row in self._current().values()]

    def numbers(self, field: str) -> np.ndarray:
        return layers.as_numbers(self._column(field))

    def texts(self, field: str) -> np.ndarray:
        return np.array([layers.as_text(cell) for cell in self._column(field)], str)

    def horizon(self) -> Horizon:
        """The rows must have `HORIZON_FIELDS`. It is the same object until the layer changes."""
        self._current()
        if self._horizon is None:
            layer = layer_by_id(self.layer_id)
            name = "horizon" if layer is None else layer.name()
            zero = {field: self.numbers(field) for field in ("zero_ns", "recording")}
            self._horizon = Horizon(*self.places(), self.numbers("time_ns"), self.texts("line"), name=name, **zero)
        return self._horizon
