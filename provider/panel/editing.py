"""Make, change and save horizon layers. Every change is one command in the layer's edit buffer."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import closing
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
from qgis.PyQt.QtWidgets import QFileDialog

from ...algorithms.shared import layers
from ...algorithms.shared.datums import project_datum_shifts
from ...algorithms.shared.inputs import layer_file
from ...core.horizons.horizon import Horizon
from ...core.support.errors import GprError
from ...core.support.geopackage import read_only
from ...core.support.running import Task, spans
from ...core.support.staging import Staging
from .project import layer_by_id

_KINDS = {"line": str, "trace": int, "time_ns": float, "quality": float, "zero_ns": float, "recording": int}
_COLUMNS: dict[str, np.ndarray] = {name: np.empty(0, kind) for name, kind in _KINDS.items()}
#: Without a line's name, picks would serve the lines next to theirs. Without the others, they could not follow a
#: survey whose time zero has moved.
_ADDED_FIELDS = ("line", "zero_ns", "recording")
#: The desktop gets a turn after this many.
_PICKS_AT_ONCE = 5000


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


def change(
    layer: Any, title: str, remove: Sequence[int], add: Horizon, crs: str | None, task: Task | None = None
) -> list[int]:
    """Delete features and add picks, whose places are in `crs`, as one step to undo. Returns the new features' IDs."""
    if not layer.isEditable() and not layer.startEditing():
        raise _cannot_edit(layer)
    layer.beginEditCommand(title)
    done, added = False, []
    try:
        for name in _ADDED_FIELDS:
            if layer.fields().lookupField(name) < 0:
                layer.addAttribute(layers.make_fields(_COLUMNS).field(name))
        taken = not remove or layer.deleteFeatures(list(remove))
        for start, stop in spans(len(add.x), _PICKS_AT_ONCE):
            if task:
                task.step(start / len(add.x))
            features = _features(layer, add.subset(np.arange(start, stop)), crs)
            taken = taken and all(map(layer.addFeature, features))
            added += [feature.id() for feature in features]
        done = taken
    finally:
        if done:
            layer.endEditCommand()
        else:
            layer.destroyEditCommand()
    if not done:
        raise _cannot_edit(layer)
    layer.triggerRepaint()
    return added


def _cannot_edit(layer: Any) -> GprError:
    return GprError(
        f"{layer_file(layer) or layer.name()} cannot be edited: it is read-only, or its format does not allow it. "
        "Export it as a GeoPackage and pick on that, or start a new horizon."
    )


@project_datum_shifts()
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


def save_scratch(layer_id: str, table: str, window: Any) -> bool:
    """Ask for a GeoPackage, and move a scratch layer into it. False if the user gives no name."""
    suggested = Path(QgsProject.instance().homePath() or Path.home()) / f"{layer_by_id(layer_id).name()}.gpkg"
    name = QFileDialog.getSaveFileName(window, f"Save the {table}", str(suggested), "GeoPackage (*.gpkg)")[0]
    if not name or layer_by_id(layer_id) is None:
        return False
    path = Path(name if name.lower().endswith(".gpkg") else f"{name}.gpkg")
    if path.exists() and path != Path(name):
        raise GprError(f"{path} exists. Choose it by its full name to replace it, or give another name.")
    _make_permanent(layer_by_id(layer_id), path, table)
    return True


def _make_permanent(layer: Any, path: Path, table: str) -> None:
    """Write a scratch layer with its unsaved edits to a GeoPackage, and let the layer read that from now on."""
    project = QgsProject.instance()
    in_use = [file for other in project.mapLayers().values() if (file := layer_file(other)) and file.exists()]
    if path.exists() and (any(map(path.samefile, in_use)) or _holds_other_work(path, table)):
        raise GprError(
            f"{path} is open in this project or holds other layers, and is not replaced. Choose another name."
        )
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", table, "UTF-8"
    with Staging() as staging:
        error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, str(staging.path(path)), project.transformContext(), options
        )
        if error != QgsVectorFileWriter.WriterError.NoError:
            raise GprError(f"Cannot write {path}: {message}. Choose another folder.")
    layer.rollBack()
    layer.setDataSource(f"{path}|layername={table}", path.stem, "ogr", QgsDataProvider.ProviderOptions())
    layer.triggerRepaint()


def _holds_other_work(path: Path, table: str) -> bool:
    """A file that is no GeoPackage holds no layers."""
    try:
        with closing(read_only(path)) as database:
            return any(name != table for (name,) in database.execute("SELECT table_name FROM gpkg_contents"))
    except sqlite3.Error:
        return False
