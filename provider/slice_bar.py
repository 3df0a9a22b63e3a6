"""A toolbar that steps through the bands of a stack of slices. It appears when such a layer is selected."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel, QSlider, QToolBar

from ..algorithms.shared import styles
from ..core.mapping.metadata import read_metadata

#: A slice's colours are scaled to at most this many of its cells a side.
_SAMPLED = 400


def slice_names(layer: Any) -> list[str]:
    """Empty for a layer that is not a stack of slices."""
    if layer is None or layer.providerType() != "gdal":
        return []
    names = read_metadata(layer.source()).get("parameters", {}).get("slices")
    return [str(name) for name in names] if isinstance(names, list) and len(names) == layer.bandCount() else []


def show_slice(layer: Any, number: int) -> None:
    """Show a band, from 1, in colours scaled to it: echoes weaken with depth."""
    dataset = gdal.Open(layer.source())
    if dataset is None:
        return
    band, opacity = dataset.GetRasterBand(number), layer.renderer().opacity()
    size = {"buf_xsize": min(band.XSize, _SAMPLED), "buf_ysize": min(band.YSize, _SAMPLED)}
    values = np.frombuffer(band.ReadRaster(buf_type=gdal.GDT_Float32, **size), np.float32)
    styles.style_band(layer, number, band.GetDescription(), values[values != band.GetNoDataValue()], "")
    layer.renderer().setOpacity(opacity)
    layer.triggerRepaint()


class SliceBar:
    def __init__(self, iface: Any) -> None:
        self._iface, self._names = iface, [""]
        self.toolbar = QToolBar("Slices", iface.mainWindow())
        self.toolbar.setObjectName("gprSpectraSlices")
        self.slider, self.label = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.label.setTextFormat(Qt.TextFormat.PlainText)
        self.slider.setFixedWidth(260)
        self.slider.setPageStep(1)
        self.slider.setToolTip("Drag, turn the wheel or use the arrow keys to step through the slices")
        self.toolbar.addWidget(QLabel(" Slice "))
        self.toolbar.addWidget(self.slider)
        self.toolbar.addWidget(self.label)
        iface.mainWindow().addToolBar(Qt.ToolBarArea.BottomToolBarArea, self.toolbar)
        self.slider.valueChanged.connect(self._step)
        iface.mapCanvas().currentLayerChanged.connect(self._follow)
        self._follow(iface.mapCanvas().currentLayer())

    def _follow(self, layer: Any) -> None:
        self._names = slice_names(layer)
        self.toolbar.setVisible(bool(self._names))
        if self._names:
            self.slider.blockSignals(True)
            self.slider.setRange(1, len(self._names))
            self.slider.setValue(next(iter(layer.renderer().usesBands()), 1))
            self.slider.blockSignals(False)
            self._name_slice()

    def _step(self, number: int) -> None:
        layer = self._iface.mapCanvas().currentLayer()
        if slice_names(layer):
            show_slice(layer, number)
            self._name_slice()

    def _name_slice(self) -> None:
        self.label.setText(f"  {self._names[self.slider.value() - 1]} ")

    def remove(self) -> None:
        self._iface.mapCanvas().currentLayerChanged.disconnect(self._follow)
        self._iface.mainWindow().removeToolBar(self.toolbar)
        sip.delete(self.toolbar)
