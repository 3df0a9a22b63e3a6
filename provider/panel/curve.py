"""The strip under the radargram that draws a field of a point layer along the line."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QPainter, QPixmap

from ...core.viewing.along import Series, Track
from .plot import CENTRE, CLIPPING, CURSOR, Axes, Plot, colour, draw_curve, event_point, faded, pen, polygon
from .project import Rows
from .radargram import BOTTOM_MARGIN, LEFT_MARGIN, TOP_MARGIN
from .scene import Scene


def curve_columns(field: str) -> tuple[str, ...]:
    """What `read_series` needs of a layer. It does without those that are absent."""
    return field, f"{field}_se", "flag", "line", "layer"


def read_series(rows: Rows, track: Track) -> list[Series]:
    field, error, flag, line, layer = rows.fields
    labels = np.array([f"layer {text}" if text else "" for text in rows.texts(layer)], str)
    value = rows.numbers(field)
    columns = np.where(np.isfinite(value), value, np.nan), rows.numbers(error), rows.texts(flag)
    return track.series(*rows.places(), rows.texts(line), labels, columns)


class CurvePlot(Plot):
    """Under a profile it shares the radargram's axis. Under a gather it spans the line, and chooses the gather."""

    #: A column of the track.
    pointed = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self.field = ""
        self.series: list[Series] = []
        self._limits = 0.0, 1.0
        self._drawn: tuple[object, QPixmap] | None = None
        self.setMouseTracking(True)

    def show_series(self, scene: Scene | None, field: str, series: list[Series]) -> None:
        self.scene, self.field, self.series, self._drawn = scene, field, series, None
        self.setMinimumHeight((5 if scene is not None and scene.gathers else 4) * self.row)
        values = np.concatenate([np.empty(0), *(part.value[np.isfinite(part.value)] for part in series)])
        if len(values):
            errors = np.concatenate([np.zeros(1), *(part.error[np.isfinite(part.error)] for part in series)])
            margin = max(0.08 * np.ptp(values), np.median(errors), 1e-4 * np.abs(values).max()) or 1.0
            self._limits = float(values.min() - margin), float(values.max() + margin)
        self.update()

    def axes(self, scene: Scene) -> Axes:
        ends = scene.track.section.limits if scene.gathers else (scene.frame.left, scene.frame.right)
        area = self.area(LEFT_MARGIN, TOP_MARGIN, BOTTOM_MARGIN if scene.gathers else 0.3)
        return Axes(area, *ends, self._limits[1], self._limits[0])

    def mouseMoveEvent(self, event: Any) -> None:
        if self.scene is not None and (axes := self.axes(self.scene)).area.contains(event_point(event)):
            self.pointed.emit(self.scene.track.section.column(axes.values(event_point(event))[0]))

    def readings(self) -> list[str]:
        """Each series' name, with its value and flag at the cursor."""
        texts = []
        for part in self.series:
            text = f"{self.field}, {part.name}" if part.name else self.field
            if self.scene is not None and (self.scene.column is not None or self.scene.gathers):
                along = self.scene.track.section
                away = np.abs(part.position - along.position[self.scene.place])
                if away[index := away.argmin()] <= 2 * along.step:
                    text += f" = {part.value[index]:.4g}" * bool(np.isfinite(part.value[index]))
                    text += f" \u00b1 {part.error[index]:.2g}" * bool(np.isfinite(part.error[index]))
                    text += f" ({part.flag[index]})" * bool(part.flag[index])
            texts.append(text)
        return texts

    def paint(self, painter: QPainter) -> None:
        if (scene := self.scene) is None:
            return
        if not self.series:
            painter.drawText(self.rect(), CENTRE, "That layer has no points on this line.")
            return
        axes = self.axes(scene)
        state = axes, self.ink
        if self._drawn is None or self._drawn[0] != state:
            self._drawn = state, self.picture(lambda painter: self._draw_still(painter, scene, axes))
        painter.drawPixmap(0, 0, self._drawn[1])
        x = axes.area.left()
        for index, text in enumerate(self.readings()):
            painter.setPen(pen(self._colour(index) if len(self.series) > 1 else self.ink))
            painter.drawText(QPointF(x, self.fontMetrics().ascent()), text)
            x += self.text_width(text) + self.row
        if scene.column is not None or scene.gathers:
            painter.setClipRect(axes.area)
            painter.setPen(pen(CURSOR))
            painter.drawLine(axes.upright(float(scene.track.section.position[scene.place])))

    @staticmethod
    def _colour(index: int) -> str:
        return colour(index + 1)

    def _draw_still(self, painter: QPainter, scene: Scene, axes: Axes) -> None:
        self.draw_frame(painter, axes)
        if any(np.isfinite(part.value).any() for part in self.series):
            self.draw_left_axis(painter, axes)
        if scene.gathers:
            self.draw_bottom_axis(painter, axes, scene.track.section.axis)
        painter.setClipRect(axes.area)
        for index, part in enumerate(self.series):
            position, value, error = _with_gaps(part)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(faded(self._colour(index), 70))
            for x, high, low in axes.runs(position, value + error, value - error):
                painter.drawPolygon(polygon(np.r_[x, x[::-1]], np.r_[high, low[::-1]]))
            painter.setPen(pen(CLIPPING, 2))
            flagged = part.position[part.flag != ""]
            for x in np.unique(axes.x(flagged[axes.in_view(flagged)]).round()).tolist():
                painter.drawLine(QLineF(x, axes.area.bottom() - 4, x, axes.area.bottom()))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            draw_curve(painter, axes, position, value, pen(self._colour(index), 1.6))


def _with_gaps(series: Series) -> list[np.ndarray]:
    """Position, value and error, with NaN put in where points are missing."""
    steps = np.diff(series.position)
    gaps = np.flatnonzero(steps > 3 * np.median(steps[steps > 0])) + 1 if steps.any() else np.empty(0, int)
    blanks = [np.insert(values, gaps, np.nan) for values in (series.value, series.error)]
    return [np.insert(series.position, gaps, series.position[gaps - 1]), *blanks]
