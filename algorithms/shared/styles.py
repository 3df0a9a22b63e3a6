"""How results look when they are loaded."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor

from ...core.reports.figures import robust_limits
from ...core.reports.radargram import grey_limits
from ...core.support.flags import MEASURED

Style = Callable[[Any], None]

#: Viridis, spelled out because a fresh or headless profile may have no style database.
_VIRIDIS = ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"]
#: Blue to red through light grey, even in lightness on both sides.
_DIVERGING = ["#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f0f0f0", "#fddbc7", "#f4a582", "#d6604d", "#b2182b"]
#: Bands that have a neutral value: that value, and the least reach of the colours to each side of it.
_NEUTRAL = {
    **dict.fromkeys(("z", "ratio_near_z", "gradient_te_z", "gradient_tm_z"), (0.0, 4.0)),
    **dict.fromkeys(("gradient", "product", "gradient_te", "gradient_tm"), (0.0, 0.05)),
    "ratio_near": (1.0, 0.1),
    "loss_db": (0.0, 3.0),
    "d_anomaly": (0.0, 0.02),
    "score": (0.0, 4.0),
}
#: Units that a legend shows after its numbers. The others say only that there is none.
_SHOWN_UNITS = ("m", "ns", "MHz", "1/m", "m/ns", "mS/m", "dB", "dB/m", "degrees", "rasters")
_OPACITY = 0.8


def _ramp(colours: list[str]) -> Any:
    stops = [QgsGradientStop(index / (len(colours) - 1), QColor(colour)) for index, colour in enumerate(colours)][1:-1]
    return QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops)


def save_raster_style(path: Path, number: int, name: str, values: np.ndarray, unit: str) -> None:
    """Write the style of one band, scaled to `values`, where QGIS finds it on opening the raster."""
    colours, (low, high) = _VIRIDIS, robust_limits(values)
    if name in _NEUTRAL:
        neutral, least = _NEUTRAL[name]
        colours, reach = _DIVERGING, max(least, abs(low - neutral), abs(high - neutral))
        low, high = neutral - reach, neutral + reach
    decimals = int(np.clip(2 - np.floor(np.log10(high - low)), 0, 12))
    low, high, unit = round(low, decimals), round(high, decimals), f" {unit}" * (unit in _SHOWN_UNITS)
    ramp = QgsColorRampShader(low, high, _ramp(colours), QgsColorRampShader.Type.Interpolated)
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(level, QColor(colour), f"{level:.{decimals}f}{unit}")
            for level, colour in zip(np.linspace(low, high, len(colours)).tolist(), colours)
        ]
    )
    legend = QgsColorRampLegendNodeSettings()
    legend.setMinimumLabel(f"\u2264 {low:.{decimals}f}{unit}")
    legend.setMaximumLabel(f"\u2265 {high:.{decimals}f}{unit}")
    ramp.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    layer = _open_raster(path)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), number, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.setOpacity(_OPACITY)
    layer.setRenderer(renderer)
    layer.saveNamedStyle(str(path.with_suffix(".qml")))


def save_grey_style(path: Path, number: int, values: np.ndarray) -> None:
    """The same for a band of a radargram."""
    layer, (low, high) = _open_raster(path), grey_limits(values)
    stretch = QgsContrastEnhancement(layer.dataProvider().dataType(number))
    stretch.setContrastEnhancementAlgorithm(QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum)
    stretch.setMinimumValue(low)
    stretch.setMaximumValue(high)
    renderer = QgsSingleBandGrayRenderer(layer.dataProvider(), number)
    renderer.setContrastEnhancement(stretch)
    layer.setRenderer(renderer)
    layer.saveNamedStyle(str(path.with_suffix(".qml")))


def _open_raster(path: Path) -> Any:
    gdal.PushErrorHandler("CPLQuietErrorHandler")  # It complains of a constant or empty band.
    layer = QgsRasterLayer(str(path), path.stem, "gdal")
    gdal.PopErrorHandler()
    return layer


def load_saved_style(layer: Any) -> None:
    """Processing ignores a style file when it loads a result."""
    layer.loadDefaultStyle()


def keep_style(layer: Any) -> None:
    """For tables and colour pictures, which QGIS shows well as they are."""


def style_lines(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "70,70,70,150", "width": "0.15"})))


def _dot(colour: str, size: float) -> Any:
    return QgsMarkerSymbol.createSimple({"color": colour, "size": str(size), "outline_style": "no"})


def style_horizon(layer: Any) -> None:
    index = layer.fields().lookupField("time_ns")
    edges = np.linspace(layer.minimumValue(index) - 1e-3, layer.maximumValue(index) + 1e-3, len(_VIRIDIS) + 1).tolist()
    ranges = [
        QgsRendererRange(low, high, _dot(colour, 1.2), f"{low:.1f} to {high:.1f} ns")
        for low, high, colour in zip(edges, edges[1:], _VIRIDIS[::-1])
    ]
    ranges[0].setLowerValue(-1e6)  # Picks that are corrected later must still be drawn.
    ranges[-1].setUpperValue(1e6)
    layer.setRenderer(QgsGraduatedSymbolRenderer("time_ns", ranges))


def style_outlines(layer: Any) -> None:
    categories = [
        QgsRendererCategory(
            name, QgsFillSymbol.createSimple({"style": "no", "outline_color": colour, "outline_width": "0.5"}), name
        )
        for name, colour in (("high", "#67001f"), ("low", "#053061"))
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("direction", categories))


def style_picks(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_dot("#0072b2", 1.6)))


def style_opposite(layer: Any) -> None:
    ring = {"color": "0,0,0,0", "size": "2.4", "outline_color": "#d55e00", "outline_width": "0.4"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(ring)))


def style_measurements(layer: Any) -> None:
    """Small marks that leave the raster visible, and show where traces were flagged."""
    root = QgsRuleBasedRenderer.Rule(None)
    for symbol, rule, label in (
        (_dot("0,0,0,70", 0.35), "IN", "measured"),
        (_dot("#d55e00", 0.9), "NOT IN", "flagged"),
    ):
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, f"coalesce(\"flag\", '') {rule} {MEASURED}", label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        layer.triggerRepaint()


#: QGIS does not keep the Python half of a post-processor alive.
_alive: list[_PostProcessor] = []


def post_processor(style: Style) -> Any:
    _alive.append(_PostProcessor(style))
    return _alive[-1]
