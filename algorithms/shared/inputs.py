"""Read an algorithm's parameters as plain values and `core` objects."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsWkbTypes,
)

from ...core.formats.tables import Headings, Table, read_table, table_from_rows
from ...core.horizons.horizon import Horizon
from ...core.mapping.gridder import METHODS, GridSettings
from ...core.mapping.reading import Band, read_band
from ...core.preparation.placing import LocalFrame
from ...core.support.errors import GprError
from ...core.support.running import Task
from ...core.support.staging import Staging
from ...core.survey.store import Survey
from . import layers

_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".asc", ".xyz", ".pck")


def layer_file(layer: Any) -> Path | None:
    """The file behind a layer, if it has one."""
    path = layer and QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(path) if path else None


def text_table(value: Any) -> Path | None:
    """The file, if a parameter's value is the path of a text table."""
    is_table = isinstance(value, str) and value.lower().endswith(_TEXT_ENDINGS) and Path(value).is_file()
    return Path(value) if is_table else None


class Inputs:
    """Every file that is read through this class is protected from the run's outputs."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, staging: Staging) -> None:
        self._algorithm, self._parameters, self.context, self._staging = algorithm, parameters, context, staging

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """The value of ``parameterAs<kind>``."""
        return getattr(self._algorithm, f"parameterAs{kind}")(self._parameters, name, self.context, *more)

    def given(self, name: str) -> bool:
        value = self._parameters.get(name)
        return not layers.is_null(value) and not (isinstance(value, (str, list)) and not value)

    def number(self, name: str) -> float:
        return float(self.get("Double", name))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def integer(self, name: str) -> int:
        return int(self.get("Int", name))

    def switch(self, name: str) -> bool:
        return bool(self.get("Boolean", name))

    def choice(self, name: str, values: Sequence[str]) -> str:
        return values[self.get("Enum", name)]

    def words(self, name: str) -> list[str]:
        return [word.strip() for word in re.split("[,;]", self.get("String", name)) if word.strip()]

    def numbers(self, name: str) -> tuple[float, ...] | None:
        """Positive numbers in text such as ``30,160`` or ``12-25-400-600``."""
        text = self.get("String", name).strip()
        separators = r"[\s;]+" if ";" in text else r"[\s,-]+"
        values = tuple(layers.as_number(word) for word in re.split(separators, text) if word)
        if not np.isfinite(values).all() or text.startswith("-"):
            raise GprError(f"{name}: '{text}' is not a list of positive numbers. Write it like 30,160.")
        return values or None

    def path(self, name: str) -> Path | None:
        if not self.given(name):
            return None
        path = Path(self.get("File", name))
        self._staging.protect(path)
        return path

    def crs(self) -> str | None:
        crs = layers.core_crs(self.get("Crs", "CRS")) if self.given("CRS") else None
        if (
            crs is None
            and isinstance(self._parameters.get("CRS"), str)
            and self._parameters["CRS"] not in ("", "ProjectCrs")
        ):
            raise GprError(f"'{self._parameters['CRS']}' is not a known CRS. Give a code such as EPSG:32633.")
        return crs

    def frame(self, crs: str | None) -> tuple[LocalFrame | None, str | None]:
        """The local grid of ORIGIN and AZIMUTH, and the CRS it is in: `crs`, or else the point's own."""
        if not self.given("ORIGIN"):
            return None, crs
        crs = crs or layers.core_crs(self.get("PointCrs", "ORIGIN"))
        origin = self.get("Point", "ORIGIN", layers.qgis_crs(crs))
        return LocalFrame(origin.x(), origin.y(), self.number("AZIMUTH")), crs

    def grid_settings(self) -> GridSettings:
        return GridSettings(
            self.choice("GRID_METHOD", METHODS), self.optional_number("CELL_SIZE"), self.optional_number("MAX_DISTANCE")
        )

    def survey(self, name: str = "SURVEY") -> Survey:
        return self._survey(self.get("VectorLayer", name), name)

    def surveys(self) -> list[Survey]:
        """SURVEY, then EXTRA_SURVEYS."""
        found = [self.survey(), *(self._survey(layer, "EXTRA_SURVEYS") for layer in self._layers("EXTRA_SURVEYS"))]
        return list({survey.path: survey for survey in found}.values())

    def _survey(self, layer: Any, name: str) -> Survey:
        path = layer_file(layer)
        if path is None:
            raise GprError(f"'{layer.name() if layer else name}' is not a survey. Choose one made by 'Import survey'.")
        self._staging.protect(path)
        return Survey(path)

    def band(self, name: str, number: int) -> Band:
        return self._band(self.get("RasterLayer", name), name, number, None)

    def bands(self, name: str, like: Band) -> list[Band]:
        """The first band of each raster, on the cells of `like`."""
        return [self._band(layer, name, 1, like) for layer in self._layers(name)]

    def _band(self, layer: Any, name: str, number: int, like: Band | None) -> Band:
        if layer is None:
            raise GprError(f"{name}: cannot open {self._parameters.get(name)} as a raster. Check the path.")
        self._protect(layer)
        band = read_band(layer.source(), number, layers.core_crs(layer.crs()), like)
        return replace(band, source=layer.name()) if Path(band.source).stem == "OUTPUT" else band

    def _layers(self, name: str) -> list[Any]:
        """QGIS passes over the layers that it cannot open."""
        found, named = self.get("LayerList", name) if self.given(name) else [], self._parameters.get(name)
        if self.given(name) and len(found) < (len(named) if isinstance(named, list) else 1):
            raise GprError(f"{name}: cannot open all of {named}. Check the paths.")
        return list(found)

    def source(self, name: str) -> Any:
        """The features of a layer parameter, or None."""
        if not self.given(name):
            return None
        source = self.get("Source", name)
        if source is None:
            raise GprError(f"{name}: cannot open {self._parameters[name]}. Check the path.")
        self._protect(self._layer(name))
        return source

    def _layer(self, name: str) -> Any:
        value = self._parameters[name]
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            return QgsProcessingUtils.mapLayerFromString(value.source.staticValue(), self.context)
        return self.get("VectorLayer", name)

    def whole_layer(self, name: str) -> Any:
        """The layer of a features parameter, unless only some of its features are meant."""
        return None if isinstance(self._parameters[name], QgsProcessingFeatureSourceDefinition) else self._layer(name)

    def _protect(self, layer: Any) -> None:
        if path := layer_file(layer):
            self._staging.protect(path)

    def table(self, name: str, headings: Headings, task: Task | None = None) -> Table:
        """Text files go through our own reader, which copes with more than GDAL's does."""
        path = text_table(self._parameters[name]) or layer_file(self._layer(name))
        if path and text_table(str(path)):
            self._staging.protect(path)
            return read_table(path, headings)
        source = self.source(name)
        features = layers.features(source, task or Task())
        rows = [[layers.as_text(cell) for cell in feature.attributes()] for feature in features]
        body = [(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]
        return table_from_rows(str(path or source.sourceName()), source.fields().names(), body, headings)

    def located_table(self, name: str, headings: Headings, task: Task) -> tuple[Table, str | None]:
        """A table and its CRS, if it has one. The points of a layer take the place of any columns `x` and `y`."""
        table = self.table(name, headings, task.part(0, 0))
        source = None if text_table(table.source) else self.source(name)
        if source is None or QgsWkbTypes.geometryType(source.wkbType()) != QgsWkbTypes.GeometryType.PointGeometry:
            return table, None
        cells: list[tuple[str, str]] = []
        for feature in layers.features(source, task.part(0, 0)):
            point = None if feature.geometry().isEmpty() else feature.geometry().vertexAt(0)
            cells.append(("", "") if point is None else (repr(point.x()), repr(point.y())))
        places = {key: [cells[number - 1][axis] for number in table.row_numbers] for axis, key in enumerate("xy")}
        units = {key: unit for key, unit in table.units.items() if key not in places}
        return replace(table, columns={**table.columns, **places}, units=units), layers.core_crs(source.sourceCrs())

    def event(self, layer_name: str, time_name: str, survey: Survey, task: Task) -> Horizon | float | None:
        """A horizon layer or its constant-time twin."""
        source, time_ns = self.source(layer_name), self.optional_number(time_name)
        if source is not None and time_ns is not None:
            raise GprError(f"Both {layer_name} and {time_name} are given. Clear the layer or the time.")
        return time_ns if source is None else _horizon(source, self.whole_layer(layer_name), survey, task)

    def required_event(self, name: str, survey: Survey, task: Task) -> Horizon | float:
        event = self.event(name, f"{name}_NS", survey, task)
        if event is None:
            raise GprError(f"Give a horizon layer as {name}, or a constant time as {name}_NS.")
        return event

    def horizons(self, name: str, survey: Survey, task: Task) -> list[Horizon]:
        found = self._layers(name)
        for layer in found:
            self._protect(layer)
        return [_horizon(layer, layer, survey, task) for layer in found]

    def area(self, name: str, crs: str | None) -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
        """A test of which places, given in `crs`, lie in the polygons of a layer."""
        source = self.source(name)
        if source is None:
            return None
        shape = QgsGeometry.unaryUnion(
            [feature.geometry() for feature in source.getFeatures() if feature.hasGeometry()]
        )
        if shape.isEmpty():
            raise GprError(f"{source.sourceName()} holds no polygon. Draw one, and save the layer.")
        own = layers.core_crs(source.sourceCrs())
        return lambda x, y: layers.inside(shape, own, x, y, crs)


def _horizon(source: Any, layer: Any, survey: Survey, task: Task) -> Horizon:
    name = source.sourceName()
    if source.fields().lookupField("time_ns") < 0:
        raise GprError(f"{name} has no field time_ns. Add it, with two-way times in ns, or use 'Track horizon'.")
    x, y, (times, lines) = layers.read_points(source, ["time_ns", "line"], task, layer)
    time_ns = layers.as_numbers(times)
    if not np.isfinite(time_ns).any():
        raise GprError(f"{name} holds no point with a number in time_ns. Fill that field, in ns from time zero.")
    x, y = layers.to_crs(x, y, layers.core_crs(source.sourceCrs()), survey.crs)
    return Horizon(x, y, time_ns, layers.as_texts(lines), name=name)
