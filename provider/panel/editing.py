"""Make, change and save layers of horizons and velocities. Every change is one command in the layer's edit buffer."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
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
    return _new_layer("Horizon", _COLUMNS, crs, {"color": colour, "size": "0.9", "outline_style": "no"})


def _new_layer(stem: str, columns: Mapping[str, np.ndarray], crs: str | None, marker: dict[str, str]) -> Any:
    project = QgsProject.instance()
    name = next(name for name in (f"{stem} {number}" for number in count(1)) if not project.mapLayersByName(name))
    layer = QgsMemoryProviderUtils.createMemoryLayer(
        name, layers.make_fields(columns), QgsWkbTypes.Type.Point, layers.qgis_crs(crs)
    )
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))
    project.addMapLayer(layer, False)
    project.layerTreeRoot().insertLayer(0, layer)
    return layer


def keep_velocity(layer: Any, pick: Mapping[str, np.ndarray], crs: str | None) -> Any:
    """Add a pick to `layer`, or to a new scratch layer if that is None. Returns the layer."""
    columns = {name: values for name, values in pick.items() if name not in ("x", "y")}
    if layer is None:
        layer = _new_layer("Velocities", columns, crs, {"name": "triangle", "color": "#7cff6b", "size": "2.6"})
    with _one_step(layer, "Keep a velocity"):
        _add(layer, pick["x"], pick["y"], columns, crs)
    return layer


def colour_on_map(layer: Any) -> str:
    """Empty unless all the layer's points have one colour."""
    renderer = layer.renderer()
    return str(renderer.symbol().color().name()) if isinstance(renderer, QgsSingleSymbolRenderer) else ""


def change(
    layer: Any, title: str, remove: Sequence[int], add: Horizon, crs: str | None, task: Task | None = None
) -> list[int]:
    """Delete features and add picks, whose places are in `crs`, as one step to undo. Returns the new features' IDs."""
    added = []
    with _one_step(layer, title):
        for name in _ADDED_FIELDS:
            if layer.fields().lookupField(name) < 0:
                layer.addAttribute(layers.make_fields(_COLUMNS).field(name))
        if remove and not layer.deleteFeatures(list(remove)):
            raise _cannot_edit(layer)
        for start, stop in spans(len(add.x), _PICKS_AT_ONCE):
            if task:
                task.step(start / len(add.x))
            picks = add.subset(np.arange(start, stop))
            added += _add(layer, picks.x, picks.y, {name: getattr(picks, name) for name in _COLUMNS}, crs)
    return added


@contextmanager
def _one_step(layer: Any, title: str) -> Iterator[None]:
    """The edits within are one command to undo, and are taken back if anything is raised."""
    if not layer.isEditable() and not layer.startEditing():
        raise _cannot_edit(layer)
    layer.beginEditCommand(title)
    try:
        yield
    except BaseException:
        layer.destroyEditCommand()
        raise
    layer.endEditCommand()
    layer.triggerRepaint()


def _cannot_edit(layer: Any) -> GprError:
    return GprError(
        f"{layer_file(layer) or layer.name()} cannot be edited: it is read-only, or its format does not allow it. "
        "Export it as a GeoPackage and pick on that, or start a new horizon."
    )


@project_datum_shifts()
def _add(layer: Any, x: np.ndarray, y: np.ndarray, named: Mapping[str, np.ndarray], crs: str | None) -> list[int]:
    """Points in `crs`, with the values of those fields that the layer has. Returns their IDs."""
    fields = layer.fields()
    x, y = layers.to_crs(x, y, crs, layers.core_crs(layer.crs()))
    if not np.isfinite(x).all():
        raise GprError(f"{layer.name()}: the survey lies outside this layer's CRS. Start a new horizon.")
    columns = {fields.lookupField(name): values.tolist() for name, values in named.items()}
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
    if not all(map(layer.addFeature, features)):
        raise _cannot_edit(layer)
    return [feature.id() for feature in features]


def _commit(layer: Any) -> None:
    if layer.isEditable() and not layer.commitChanges():
        raise GprError(
            f"{layer_file(layer) or layer.name()} could not be saved: {' '.join(layer.commitErrors())} "
            "The picks are still in the layer. Check the file's permissions and the free space."
        )


def is_scratch(layer: Any) -> bool:
    return bool(layer.providerType() == "memory")


def save(layer_id: str, table: str, window: Any) -> str:
    """A scratch layer's points stay unsaved edits until they are in a file, so that QGIS asks before losing them."""
    if not is_scratch(layer_by_id(layer_id)):
        _commit(layer_by_id(layer_id))
    elif not _save_scratch(layer_id, table, window):
        return "Not saved: it is still a scratch layer, which is lost when the project closes."
    return f"Saved {layer_by_id(layer_id).name()}."


def _save_scratch(layer_id: str, table: str, window: Any) -> bool:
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
