"""The example site's print layout: a map for each family of methods, over the plume and the wells."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import QRectF, QSizeF
from qgis.PyQt.QtGui import QFont, QFontInfo

from ...core.support.errors import GprError
from ...core.synthetic import example

_ARROW = b"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 40"><path d="M10 14 17 39 10 33 3 39Z"/>
<path d="M6 11V2l8 9V2" fill="none" stroke="black" stroke-width="1.6"/></svg>"""
#: In mm on A4 landscape: the size of a map, and the corners of the four.
_MAP_SIZE, _CORNERS = (104, 80), ((10, 24), (153, 24), (10, 113), (153, 113))


def text_format(size: float) -> Any:
    """In a font that is installed, so that the project opens without a warning."""
    style = QgsTextFormat()
    style.setFont(QFont(QFontInfo(QFont()).family()))
    style.setSize(size)
    return style


def _add(layout: Any, item: Any, *box: float) -> Any:
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(QRectF(*box))
    return item


def _label(layout: Any, text: str, size: float, x: float, y: float) -> None:
    label = QgsLayoutItemLabel(layout)
    label.setText(text)
    if hasattr(label, "setTextFormat"):
        label.setTextFormat(text_format(size))
    else:  # Before QGIS 3.24.
        label.setFont(text_format(size).toQFont())
    _add(layout, label, x, y, 135, 0.6 * size)


def _legend(layout: Any, view: Any, shown: Sequence[Any], x: float, y: float) -> Any:
    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(view)
    legend.setAutoUpdateModel(False)
    legend.setBackgroundEnabled(False)
    for part in (QgsLegendStyle.Style.Subgroup, QgsLegendStyle.Style.SymbolLabel):
        legend.setStyleFont(part, text_format(8).toQFont())
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in shown:
        node = root.addLayer(layer)
        if layer.providerType() == "gdal":  # The map's title names it, so only the ramp is kept.
            QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
            ramp = len(legend.model().layerLegendNodes(node)) - 1
            QgsMapLayerLegendUtils.setLegendNodeOrder(node, [ramp])
            QgsMapLayerLegendUtils.setLegendNodeSymbolSize(node, ramp, QSizeF(5, 40))
            legend.model().refreshLayerLegend(node)
    return _add(layout, legend, x, y, 30, 10)


def add_layout(project: Any, maps: Sequence[Any], over: Sequence[Any]) -> Any:
    """Layouts are graphics scenes, so this belongs on the main thread."""
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName("Example site")
    _label(layout, "One plume, four methods", 16, 10, 7)
    for raster, (x, y) in zip(maps, _CORNERS):
        view = _add(layout, QgsLayoutItemMap(layout), x, y, *_MAP_SIZE)
        view.setCrs(project.crs())
        view.setLayers([*over, raster])
        view.setKeepLayerSet(True)
        view.zoomToExtent(maps[0].extent().buffered(2))
        view.setFrameEnabled(True)
        _label(layout, raster.name(), 10, x, y - 6)
        _legend(layout, view, [raster], x + _MAP_SIZE[0] + 1, y - 3)
    _legend(layout, view, over, 151, 194).setColumnCount(2)
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(view)
    bar.applyDefaultSettings()
    bar.setTextFormat(text_format(8))
    bar.setUnitsPerSegment(10)
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(3)
    bar.setHeight(2)
    bar.setUnitLabel("m")
    _add(layout, bar, 10, 195, 60, 10)
    arrow = QgsLayoutItemPicture(layout)
    arrow.setPicturePath("base64:" + base64.b64encode(_ARROW).decode("ascii"), QgsLayoutItemPicture.Format.FormatSVG)
    arrow.setLinkedMap(view)
    _add(layout, arrow, 75, 194, 6, 12)
    _label(layout, f"{example.NOTICE} {example.CRS}.", 8, 153, 10)
    project.layoutManager().addLayout(layout)
    return layout


def export_layout(layout: Any, picture: Path, document: Path) -> None:
    exporter, paper = QgsLayoutExporter(layout), QgsLayoutExporter.PdfExportSettings()
    paper.dpi, paper.appendGeoreference, paper.exportMetadata = 200, False, False
    if not exporter.renderPageToImage(0, dpi=130).save(str(picture)) or exporter.exportToPdf(str(document), paper):
        raise GprError(f"Cannot write {picture.name} or {document.name}. Free some space or choose another folder.")
