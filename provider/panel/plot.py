"""Axes and curves for the panel's plots, light or dark as the theme is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPalette, QPen, QPixmap, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

#: For horizons and series. They stand out on grey, white and black, and colour-blind readers can tell them apart.
COLOURS = ("#e69f00", "#2fa8f0", "#00b884", "#e377c2", "#d55e00", "#b8b000")
CURSOR, CLIPPING = "#f0308c", "#ff2a1a"
_PIECE = 8
CENTRE = Qt.AlignmentFlag.AlignCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def faded(shade: Any, alpha: int) -> QColor:
    result = QColor(shade)
    result.setAlpha(alpha)
    return result


def pen(shade: Any, width: float = 1.0, dashed: bool = False) -> QPen:
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(QColor(shade), width, style, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.BevelJoin)


def event_point(event: Any) -> QPointF:
    """Qt 6 renamed the position of a mouse event."""
    return event.position() if hasattr(event, "position") else event.localPos()


def ticks(one_end: float, other_end: float, most: float) -> list[tuple[float, str]]:
    """Round values between the ends, with their labels."""
    low, high = sorted((one_end, other_end))
    rough = (high - low) / max(most, 2)
    values = np.empty(0)
    for step in 10 ** np.floor(np.log10(rough)) * np.array([10, 5, 2, 1, 0.5]):
        if step >= rough * 0.999 or len(values) < 2:
            values = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0
    return [(value, f"{value:.8g}") for value in values.tolist()]


@dataclass(frozen=True)
class Axes:
    """A rectangle of a widget, and the values at its edges."""

    area: QRectF
    left: float
    right: float
    top: float
    bottom: float

    def x(self, value: Any) -> Any:
        return self.area.left() + (value - self.left) / (self.right - self.left) * self.area.width()

    def y(self, value: Any) -> Any:
        return self.area.top() + (value - self.top) / (self.bottom - self.top) * self.area.height()

    def point(self, across: float, down: float) -> QPointF:
        return QPointF(self.x(across), self.y(down))

    def values(self, point: QPointF) -> tuple[float, float]:
        """Those at a point, or at the nearest edge."""
        across = min(max((point.x() - self.area.left()) / self.area.width(), 0), 1)
        down = min(max((point.y() - self.area.top()) / self.area.height(), 0), 1)
        return self.left + across * (self.right - self.left), self.top + down * (self.bottom - self.top)

    def upright(self, across: float) -> QLineF:
        return QLineF(self.point(across, self.top), self.point(across, self.bottom))

    def level(self, down: float) -> QLineF:
        return QLineF(self.point(self.left, down), self.point(self.right, down))

    def in_view(self, position: np.ndarray) -> slice:
        """Of rising positions, those between the edges and one more on each side."""
        first, stop = np.searchsorted(position, [self.left, self.right])
        return slice(max(first - 1, 0), stop + 1)

    def runs(self, position: np.ndarray, *curves: np.ndarray) -> list[list[np.ndarray]]:
        """Pixel x and each curve's pixel y, for each unbroken run in view.

        Where points outnumber pixels, each pixel keeps its least and greatest value, so that no anomaly is lost.
        """
        part = self.in_view(position)
        x, heights = self.x(position[part]), [self.y(values[part]) for values in curves]
        if len(x) > 2 * self.area.width():
            starts = np.flatnonzero(np.diff(x.astype(int), prepend=-1e18))
            x = np.repeat(x[starts], 2)
            heights = [
                np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel() for y in heights
            ]
        known = np.flatnonzero(np.isfinite(heights).all(axis=0))
        together = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []
        return [[x[run], *(np.clip(y[run], -1e4, 1e4) for y in heights)] for run in together]


def polygon(x: np.ndarray, y: np.ndarray) -> QPolygonF:
    """Filled in place: a Python object for each point would make panning stutter. It must not be empty."""
    points = QPolygonF()
    points.fill(QPointF(), len(x))
    memory = points.data()
    memory.setsize(16 * len(x))
    np.frombuffer(memory, np.float64).reshape(-1, 2)[:] = np.column_stack([x, y])
    return points


def draw_curve(painter: QPainter, axes: Axes, position: np.ndarray, values: np.ndarray, stroke: QPen) -> None:
    """NaN leaves a gap, and a value between two gaps is a dot."""
    painter.setPen(stroke)
    for x, y in axes.runs(position, values):
        if len(x) == 1:
            painter.drawEllipse(QPointF(x[0], y[0]), 1.0, 1.0)
        # Qt takes far longer over one wide polyline than over its pieces.
        points, piece = polygon(x, y), _PIECE if stroke.widthF() > 1 else len(x)
        for start in range(0, len(x) - 1, piece):
            painter.drawPolyline(points.mid(start, piece + 1))


class Plot(QWidget):
    """Subclasses draw in `paint`. Margins follow the font, so plots side by side or stacked line up."""

    def paint(self, painter: QPainter) -> None:
        """On its own, a plot is blank paper."""

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor("#262626" if self._dark else "white"))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.ink)
            self.paint(painter)

    def picture(self, draw: Callable[[QPainter], None]) -> QPixmap:
        """A drawing of the widget's size, to keep while only the cursor moves."""
        still = QPixmap(self.size() * self.devicePixelRatioF())
        still.setDevicePixelRatio(self.devicePixelRatioF())
        still.fill(Qt.GlobalColor.transparent)
        with QPainter(still) as painter:
            painter.setFont(self.font())
            draw(painter)
        return still

    @property
    def _dark(self) -> bool:
        """A theme only chooses between two schemes: its own greys can leave text and curves barely visible."""
        return bool(self.palette().color(QPalette.ColorRole.Window).lightness() < 128)

    @property
    def ink(self) -> QColor:
        return QColor("#dcdcdc" if self._dark else "#1a1a1a")

    @property
    def row(self) -> int:
        """The height of a line of text."""
        return int(self.fontMetrics().height())

    def area(self, left: float, top: float, bottom: float) -> QRectF:
        """Inside margins that are given in lines of text."""
        left, top, bottom = (round(rows * self.row) for rows in (left, top, bottom))
        return QRectF(left, top, max(self.width() - left - 6, 8), max(self.height() - top - bottom, 8))

    def text_width(self, text: str) -> int:
        return int(self.fontMetrics().horizontalAdvance(text))

    def draw_frame(self, painter: QPainter, axes: Axes) -> None:
        painter.setPen(faded(self.ink, 110))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(axes.area.adjusted(-0.5, -0.5, 0.5, 0.5))

    def draw_bottom_axis(self, painter: QPainter, axes: Axes, title: str) -> None:
        """The title stands at the right end of the labels, to save a line."""
        area = axes.area
        painter.setPen(self.ink)
        labels = QRectF(area.left(), area.bottom() + 3, area.width(), self.row)
        painter.drawText(labels, RIGHT, title)
        widest = self.text_width(f"{max(abs(axes.left), abs(axes.right)):.0f}")
        for value, label in ticks(axes.left, axes.right, area.width() / (widest + self.row)):
            x = axes.x(value)
            painter.drawLine(QLineF(x, area.bottom(), x, area.bottom() + 3))
            if x + self.text_width(label) / 2 + 6 < area.right() - self.text_width(title):
                painter.drawText(QRectF(x - 60, labels.top(), 120, self.row), CENTRE, label)

    def draw_left_axis(self, painter: QPainter, axes: Axes, title: str = "") -> None:
        area = axes.area
        painter.setPen(self.ink)
        for value, label in ticks(axes.top, axes.bottom, area.height() / (1.3 * self.row)):
            y = axes.y(value)
            painter.drawLine(QLineF(area.left() - 3, y, area.left(), y))
            top = min(max(y - self.row / 2, 0), self.height() - self.row)
            painter.drawText(QRectF(0, top, area.left() - 5, self.row), RIGHT, label)
        painter.save()
        painter.rotate(-90)
        painter.drawText(QRectF(-area.center().y() - 200, 0, 400, self.row), CENTRE, title)
        painter.restore()
