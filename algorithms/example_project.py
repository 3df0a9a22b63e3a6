"""The layers of the example site, and the QGIS project that shows them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from ..core.errors import GprError
from ..core.survey import example
from .shared import layers, styles


def _style_plume(layer: Any) -> None:
    outline = {"style": "no", "outline_color": "#d7191c", "outline_width": "0.6", "outline_style": "dash"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))


def _style_wells(layer: Any) -> None:
    marker = {"color": "white", "outline_color": "black", "size": "2.4"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))
    halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setBuffer(halo)
    text.setSize(8)
    labels.fieldName, labels.isExpression, labels.dist = "format_number(\"tph_mg_l\", 1) || ' mg/L'", True, 1.5
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


@dataclass(frozen=True)
class ExampleLayer:
    file: str
    title: str
    style: styles.Style
    visible: bool = True

    @property
    def is_raster(self) -> bool:
        return self.file.endswith(".tif")


#: By output name, from the bottom of the map up. QGIS loads results in the order of their paths, hence the numbers.
LAYERS = {
    "DISPERSION": ExampleLayer("1_dispersion.tif", "Dispersion D (synthetic)", styles.load_saved_style),
    "BASE": ExampleLayer("2_bedrock.gpkg", "Bedrock horizon", styles.style_horizon, False),
    "TOP": ExampleLayer("3_water_table.gpkg", "Water table horizon", styles.style_horizon, False),
    "SURVEY": ExampleLayer("4_survey.gpkg", "Survey (synthetic)", styles.style_lines),
    "PLUME": ExampleLayer("5_plume.gpkg", "Plume (synthetic)", _style_plume),
    "WELLS": ExampleLayer("6_wells.gpkg", "Wells (synthetic)", _style_wells),
}


def write_project(path: Path) -> None:
    """A project of the layers beside `path`. It is not the user's open project, so a worker thread may build it."""
    project = QgsProject()
    project.setTitle(example.NOTICE)
    project.setCrs(layers.qgis_crs(example.CRS))
    for entry in LAYERS.values():
        layer = (QgsRasterLayer if entry.is_raster else QgsVectorLayer)(str(path.parent / entry.file), entry.title)
        entry.style(layer)
        project.addMapLayer(layer, False)
        node = project.layerTreeRoot().insertLayer(0, layer)
        node.setItemVisibilityChecked(entry.visible)
        node.setExpanded(entry.visible)
        if entry.is_raster:
            project.viewSettings().setDefaultViewExtent(
                QgsReferencedRectangle(layer.extent().buffered(3), project.crs())
            )
    written = project.write(str(path))
    project.clear()
    if not written:
        raise GprError(f"Cannot write {path.name}. Free some space or choose another folder.")
