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
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from ...core.support.errors import GprError
from ...core.synthetic import example
from ..shared import layers, styles
from .layout import add_layout, export_layout, text_format


def _style_plume(layer: Any) -> None:
    outline = {"style": "no", "outline_color": "#d7191c", "outline_width": "0.6", "outline_style": "dash"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))


def _style_background(layer: Any) -> None:
    outline = {"style": "no", "outline_color": "#009e73", "outline_width": "0.6"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))


def _style_wells(layer: Any) -> None:
    marker = {"color": "white", "outline_color": "black", "size": "2.4"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))
    halo, text, labels = QgsTextBufferSettings(), text_format(7), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setBuffer(halo)
    labels.fieldName, labels.isExpression, labels.dist = 'format_number("tph_mg_l", 1)', True, 1.5
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


@dataclass(frozen=True)
class ExampleLayer:
    """`band` is the one to show, if not the first."""

    file: str
    title: str
    style: styles.Style
    visible: bool = True
    band: str | None = None

    @property
    def is_raster(self) -> bool:
        return self.file.endswith(".tif")


#: By output name, from the bottom of the map up. QGIS loads results in the order of their paths, hence the numbers.
LAYERS = {
    "STACK": ExampleLayer("0_stack.gpkg", "Stack of the TE gathers", styles.style_lines, False),
    "SURVEY_TM": ExampleLayer("0_gathers_tm.gpkg", "TM gathers", styles.style_lines, False),
    "SURVEY_TE": ExampleLayer("0_gathers_te.gpkg", "TE gathers", styles.style_lines, False),
    "SURVEY_250": ExampleLayer("0_survey_250mhz.gpkg", "Survey at 250 MHz", styles.style_lines, False),
    "BACKGROUND": ExampleLayer("0_background.gpkg", "Clean ground", _style_background, False),
    "SLICES": ExampleLayer(
        "1_slices.tif", "Spectral slice at 90 MHz (over its median)", styles.load_saved_style, False
    ),
    "THIN_BED": ExampleLayer("1_thin_bed.tif", "Thin-bed thickness", styles.load_saved_style, False),
    "AVO_RATIO": ExampleLayer("1_avo_ratio.tif", "AVO near-offset ratio to background", styles.load_saved_style, False),
    "DEBYE": ExampleLayer("1_debye.tif", "Debye low-frequency permittivity", styles.load_saved_style, False, "eps_dc"),
    "DISPERSION": ExampleLayer("1_dispersion.tif", "Dispersion D (synthetic)", styles.load_saved_style),
    "BASE": ExampleLayer("2_bedrock.gpkg", "Bedrock horizon", styles.style_horizon, False),
    "TOP": ExampleLayer("3_water_table.gpkg", "Water table horizon", styles.style_horizon, False),
    "SURVEY": ExampleLayer("4_survey.gpkg", "Survey (synthetic)", styles.style_lines),
    "PLUME": ExampleLayer("5_plume.gpkg", "Plume (synthetic)", _style_plume),
    "WELLS": ExampleLayer("6_wells.gpkg", "Wells, mg/L (synthetic)", _style_wells),
}


def write_project(path: Path, picture: Path, document: Path) -> None:
    """A project of the layers beside `path`, with a print layout that is also exported. For the main thread."""
    project, found = QgsProject(), {}
    project.setTitle(example.NOTICE)
    project.setCrs(layers.qgis_crs(example.CRS))
    for name, entry in LAYERS.items():
        layer = (QgsRasterLayer if entry.is_raster else QgsVectorLayer)(str(path.parent / entry.file), entry.title)
        entry.style(layer)
        found[name] = project.addMapLayer(layer, False)
        node = project.layerTreeRoot().insertLayer(0, layer)
        node.setItemVisibilityChecked(entry.visible)
        node.setExpanded(entry.visible)
    extent = found["DISPERSION"].extent().buffered(3)
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(extent, project.crs()))
    try:
        maps = [found[name] for name in ("DISPERSION", "DEBYE", "AVO_RATIO", "SLICES")]
        export_layout(add_layout(project, maps, [found["WELLS"], found["PLUME"]]), picture, document)
        if not project.write(str(path)):
            raise GprError(f"Cannot write {path.name}. Free some space or choose another folder.")
    finally:
        project.clear()
