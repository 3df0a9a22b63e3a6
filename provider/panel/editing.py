"""Make, change and save horizon layers. Every change is one command in the layer's edit buffer."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsDataProvider,
    QgsFeature,
    QgsMarkerSymbol,
    QgsMemoryProviderUtils,
    QgsProject,
    QgsSingleSymbolRenderer,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ...algorithms.shared import layers
from ...algorithms.shared.inputs import layer_file
from ...core.horizons.horizon import Horizon
from ...core.support.errors import GprError
from ...core.support.staging import Staging
from ...core.survey.store import Survey

_COLUMNS = {"line": np.empty(0, str), "trace": np.empty(0, int), "time_ns": np.empty(0), "quality": np.empty(0)}


def new_horizon(crs: str | None, colour: str) -> Any:
    """An empty scratch layer in the project, with the fields that 'Track horizon' writes."""
    project = QgsProject.instance()
    name = next(name for name in (f"Horizon {number}" for number in count(1)) if not project.mapLayersByName(name))
    layer = QgsMemoryProviderUtils.createMemoryLayer(
        name, layers.make_fields(_COLUMNS), QgsWkbTypes.Type.Point, layers.qgis_crs(crs)
    )
    dot = QgsMarkerSymbol.createSimple({"color": colour, "size": "0.9", "outline_style": "no"})
    layer.setRenderer(QgsSingleSymbolRenderer(dot))
    project.addMapLayer(layer, False)
    project.layerTreeRoot().insertLayer(0, layer)
    return layer


def colour_on_map(layer: Any) -> str:
    """Empty unless all the layer's points have one colour."""
    renderer = layer.renderer()
    return str(renderer.symbol().color().name()) if isinstance(renderer, QgsSingleSymbolRenderer) else ""


def change(layer: Any, title: str, remove: Sequence[int], add: Horizon, crs: str | None) -> list[int]:
    """Delete features and add picks, whose places are in `crs`, as one step to undo. Returns the new features' IDs."""
    if not layer.isEditable() and not layer.startEditing():
        raise _cannot_edit(layer)
    layer.beginEditCommand(title)
    done = False
    try:
        if layer.fields().lookupField("line") < 0:  # Without names, picks would serve the lines next to theirs.
            layer.addAttribute(layers.make_fields(_COLUMNS).field("line"))
        features = _features(layer, add, crs)
        done = (not remove or layer.deleteFeatures(list(remove))) and all(map(layer.addFeature, features))
    finally:
        if done:
            layer.endEditCommand()
        else:
            layer.destroyEditCommand()
    if not done:
        raise _cannot_edit(layer)
    layer.triggerRepaint()
    return [feature.id() for feature in features]


def _cannot_edit(layer: Any) -> GprError:
    return GprError(
        f"{layer_file(layer) or layer.name()} cannot be edited: it is read-only, or its format does not allow it. "
        "Export it as a GeoPackage and pick on that, or start a new horizon."
    )


def _features(layer: Any, picks: Horizon, crs: str | None) -> list[Any]:
    fields = layer.fields()
    x, y = layers.to_crs(picks.x, picks.y, crs, layers.core_crs(layer.crs()))
    if not np.isfinite(x).all():
        raise GprError(f"{layer.name()}: the survey lies outside this layer's CRS. Start a new horizon.")
    columns = {fields.lookupField(name): getattr(picks, name).tolist() for name in _COLUMNS}
    columns.pop(-1, None)
    features = []
    for row, geometry in enumerate(layers.point_geometries(x, y)):
        feature = QgsFeature(fields)
        for index, values in columns.items():
            if not (isinstance(values[row], float) and np.isnan(values[row])):
                feature.setAttribute(index, values[row])
        if layer.wkbType() != QgsWkbTypes.Type.Point:
            geometry = geometry.coerceToType(layer.wkbType())[0]
        feature.setGeometry(geometry)
        features.append(feature)
    return features


def commit(layer: Any) -> None:
    if layer.isEditable() and not layer.commitChanges():
        raise GprError(
            f"{layer_file(layer) or layer.name()} could not be saved: {' '.join(layer.commitErrors())} "
            "The picks are still in the layer. Check the file's permissions and the free space."
        )


def is_scratch(layer: Any) -> bool:
    return bool(layer.providerType() == "memory")


def make_permanent(layer: Any, path: Path) -> None:
    """Write a scratch layer to a GeoPackage, and let the layer read that from now on."""
    project = QgsProject.instance()
    in_use = [file for other in project.mapLayers().values() if (file := layer_file(other)) and file.exists()]
    if path.exists() and (any(map(path.samefile, in_use)) or _holds_survey(path)):
        raise GprError(f"{path} is a survey or a layer of this project, and is not replaced. Choose another name.")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", "horizon", "UTF-8"
    with Staging() as staging:
        error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, str(staging.path(path)), project.transformContext(), options
        )
        if error != QgsVectorFileWriter.WriterError.NoError:
            raise GprError(f"Cannot write {path}: {message}. Free some space or choose another folder.")
    layer.setDataSource(f"{path}|layername=horizon", path.stem, "ogr", QgsDataProvider.ProviderOptions())
    layer.triggerRepaint()


def _holds_survey(path: Path) -> bool:
    try:
        Survey(path)
    except GprError:
        return False
    return True
