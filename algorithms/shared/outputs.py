"""Write an algorithm's outputs. Files are staged, and reach their names only if the whole run succeeds."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import repeat
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsDataSourceUri,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.horizons.horizon import Horizon
from ...core.mapping.geotiff import write_geotiff
from ...core.mapping.gridder import Raster
from ...core.mapping.point_files import write_point_file
from ...core.support.errors import GprError
from ...core.support.running import Task
from ...core.support.staging import Staging
from . import layers, loading, styles

#: More points than this are written in bulk, and to a temporary file rather than to memory.
_MANY_POINTS = 30_000
_NOT_FILES = ("memory:", "ogr:", "postgis:", "postgres:", "mssql:", "oracle:", "spatialite:", "hana:")


def horizon_columns(horizon: Horizon) -> dict[str, Any]:
    names = ("x", "y", "line", "trace", "time_ns", "quality", "zero_ns", "recording")
    return {name: values for name in names if (values := getattr(horizon, name)) is not None}


def write_features(
    path: Path, columns: Mapping[str, np.ndarray], geometries: Any, kind: Any, crs: str | None, context: Any, task: Task
) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.fileEncoding = "UTF-8"
    if not options.driverName:
        raise GprError(f"{path.name}: '{path.suffix}' is not a vector format. Use .gpkg.")
    if options.driverName == "CSV":
        options.layerOptions = ["GEOMETRY=AS_XY"] * (kind != QgsWkbTypes.Type.NoGeometry)
        # A spreadsheet would run text that begins like a formula.
        columns = {name: _inert(values) for name, values in columns.items()}
    fields = layers.make_fields(columns)
    writer = QgsVectorFileWriter.create(
        str(path), fields, kind, layers.qgis_crs(crs), context.transformContext(), options
    )
    try:
        if writer.hasError():
            raise GprError(f"Cannot write {path.name}: {writer.errorMessage()}. Choose another name or format.")
        layers.add_features(writer, columns, geometries, task)
    finally:
        del writer  # Closes the file, which an exception's traceback would otherwise keep open.


def write_points(path: Path, points: Mapping[str, np.ndarray], crs: str | None, context: Any, task: Task) -> None:
    if _is_large(points) and path.suffix.lower() == ".gpkg":
        write_point_file(path, points, crs, task)
    else:
        write_features(path, _attributes(points), *_geometries(points), crs, context, task)


def _is_large(points: Mapping[str, np.ndarray]) -> bool:
    return len(points.get("x", ())) > _MANY_POINTS


def write_raster(
    path: Path,
    raster: Raster,
    crs: str | None,
    units: Mapping[str, str],
    metadata: Mapping[str, Any],
    one_scale: bool = False,
    shown: str | None = None,
) -> None:
    """A GeoTIFF with the style of its first band, or of `shown`, beside it. `one_scale` makes the colours span all."""
    write_geotiff(path, raster, crs, units, metadata)
    name = shown or next(iter(raster.bands))
    values = np.array(list(raster.bands.values())) if one_scale else raster.bands[name]
    styles.save_raster_style(path, list(raster.bands).index(name) + 1, name, values, units.get(name, ""))


def _geometries(points: Mapping[str, np.ndarray]) -> tuple[Any, Any]:
    """A geometry for each row, and their type. They come from `x` and `y`, or WKB in `polygon`; else it is a table."""
    if "polygon" in points:
        return map(layers.from_wkb, points["polygon"]), QgsWkbTypes.Type.Polygon
    if "x" not in points:
        return repeat(QgsGeometry()), QgsWkbTypes.Type.NoGeometry
    return layers.point_geometries(points["x"], points["y"]), QgsWkbTypes.Type.Point


def _attributes(points: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in points.items() if name not in ("x", "y", "polygon")}


def _inert(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "fi":
        return values
    return np.array([f"'{text}" if text.startswith(("=", "+", "-", "@")) else text for text in values], object)


class Outputs:
    """Collects `results`, the dictionary that the algorithm returns."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, staging: Staging) -> None:
        self._algorithm, self._parameters, self._context, self._staging = algorithm, parameters, context, staging
        self.results: dict[str, Any] = {}
        self._staged: dict[str, Path] = {}
        self._last_steps: list[Callable[[], None]] = []

    def wanted(self, name: str) -> bool:
        return bool(self._destination(name))

    def _destination(self, name: str) -> str:
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if value is not None and hasattr(value, "valueAsString"):
            value = value.valueAsString(self._context.expressionContext())[0]
        return layers.as_text(value)

    def path(self, name: str, *endings: str) -> Path:
        """Where to write a file output now. Call it early, so that a bad name fails before the work."""
        if name not in self._staged:
            definition = self._algorithm.parameterDefinition(name)
            resolve = "parameterAsFileOutput" if definition.type() == "fileDestination" else "parameterAsOutputLayer"
            target = getattr(self._algorithm, resolve)(self._parameters, name, self._context)
            if not Path(target).suffix and not target.startswith(_NOT_FILES):
                target += f".{definition.defaultFileExtension()}"
            if target.startswith(_NOT_FILES) or (endings and not target.lower().endswith(endings)):
                raise GprError(f"{target}: {name} must be a file whose name ends in {' or '.join(endings)}. Rename it.")
            self._staged[name], self.results[name] = self._staging.path(target), target
        return self._staged[name]

    def folder(self, name: str, main_file: str) -> Path:
        """Where to write the files of a folder output now."""
        self.results[name] = self._algorithm.parameterAsFileOutput(self._parameters, name, self._context)
        return self._staging.path(Path(self.results[name]) / main_file).parent

    def survey(self, title: str) -> Path:
        path = self.path("OUTPUT", ".gpkg")
        self.on_loading("OUTPUT", title, styles.style_lines)
        return path

    def raster_path(self, name: str) -> Path:
        return self.path(name, ".tif", ".tiff")

    def raster(
        self,
        name: str,
        title: str,
        raster: Raster,
        crs: str | None,
        units: Mapping[str, str],
        metadata: Mapping[str, Any],
        one_scale: bool = False,
    ) -> None:
        write_raster(
            self.raster_path(name), raster, crs, units, {"algorithm": self._algorithm.id(), **metadata}, one_scale
        )
        self.on_loading(name, title, styles.load_saved_style)

    def points(
        self, name: str, title: str, points: Mapping[str, np.ndarray], crs: str | None, style: styles.Style, task: Task
    ) -> None:
        destination = self._destination(name)
        if not destination:
            return
        if destination != QgsProcessing.TEMPORARY_OUTPUT and not destination.startswith(_NOT_FILES):
            write_points(self.path(name), points, crs, self._context, task)
            self.on_loading(name, title, style)
            return

        if _is_large(points) and destination in (QgsProcessing.TEMPORARY_OUTPUT, "memory:"):
            path = Path(QgsProcessingUtils.generateTempFilename(f"{name}.gpkg"))
            write_point_file(path, points, crs, task)
            self._hand_over(name, QgsVectorLayer(str(path), title, "ogr"))
            self.on_loading(name, title, style)
            return

        def fill(task: Task) -> None:
            columns, (geometries, kind) = _attributes(points), _geometries(points)
            sink, self.results[name] = self._algorithm.parameterAsSink(
                self._parameters, name, self._context, layers.make_fields(columns), kind, layers.qgis_crs(crs)
            )
            layers.add_features(sink, columns, geometries, task)
            self.on_loading(name, title, style)

        if destination.startswith(_NOT_FILES[1:]):
            if destination.startswith("ogr:"):
                self._staging.refuse_input(Path(QgsDataSourceUri(destination[len("ogr:") :]).database()))
            # A database table cannot be staged, so it is written last and cannot be cancelled.
            self._last_steps.append(lambda: fill(Task()))
        else:
            fill(task)

    def _hand_over(self, name: str, layer: Any) -> None:
        """Make a layer the result, as Processing does with one in memory."""
        self._context.temporaryLayerStore().addMapLayer(layer)
        self.results[name], asked = layer.id(), self._parameters.get(name)
        if isinstance(asked, QgsProcessingOutputLayerDefinition) and asked.destinationProject:
            details = QgsProcessingContext.LayerDetails(
                asked.destinationName or layer.name(), asked.destinationProject, name
            )
            details.forceName = True
            self._context.addLayerToLoadOnCompletion(layer.id(), details)

    def numbers(self, **values: float) -> None:
        """NaN becomes NULL."""
        self.results.update({name: float(value) if np.isfinite(value) else None for name, value in values.items()})

    def on_loading(self, name: str, title: str, style: styles.Style) -> None:
        """Name and style an output if QGIS is going to load it."""
        loading.arrange(self._algorithm, self._parameters, self._context, name, self.results[name], title, style)

    def finish(self) -> None:
        for step in self._last_steps:
            step()
