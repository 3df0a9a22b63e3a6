"""The plots beside the radargram: the trace under the cursor, and its windowed spectra."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QPainter

from ...core.viewing.picture import Look
from ...core.viewing.spectra import Spectra
from .plot import CENTRE, CLIPPING, CURSOR, RIGHT, Axes, Plot, draw_curve, event_point, faded, pen, polygon
from .radargram import BOTTOM_MARGIN, TOP_MARGIN
from .scene import Scene

_RANGE_DB = 60
_FAULTS = {"clipped": "clipped", "outside": "past the record", "dead": "blank"}


@dataclass(frozen=True)
class Spectrum:
    """`level_db` is None if the window is blank."""

    name: str
    colour: str
    time_ns: float
    frequency_mhz: np.ndarray
    level_db: np.ndarray | None
    flag: str

    @property
    def label(self) -> str:
        fault = f" ({_FAULTS.get(self.flag, self.flag)})" if self.flag else ""
        return f"{self.name}{self.time_ns:.{int(self.time_ns < 30)}f} ns{fault}"


class TracePlot(Plot):
    """On the radargram's vertical axis and with its gain. The windows of the spectra are shaded."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: tuple[Scene, np.ndarray, np.ndarray, list[Spectrum], float] | None = None
        self.setFixedWidth(4 * self.row + 6)

    def show_trace(self, scene: Scene | None, look: Look, spectra: list[Spectrum], window_ns: float) -> None:
        self._shown = None
        if scene is not None and (trace := scene.trace()) is not None:
            wiggle = scene.pictures.wiggle(trace.traces, look)[0]
            self._shown = scene, wiggle, trace.clipped[0] & look.clipped, spectra, window_ns
        self.update()

    def paint(self, painter: QPainter) -> None:
        if self._shown is None:
            return
        scene, wiggle, clipped, spectra, window_ns = self._shown
        column, frame = scene.column or 0, scene.frame
        down = scene.down(column, scene.line.time_ns)
        shown = (down >= frame.top - scene.axis.step) & (down <= frame.bottom + scene.axis.step)
        if not shown.any():
            return
        limit = 1.05 * max(float(np.abs(wiggle[shown]).max()), 1.0)
        axes = Axes(self.area(0.1, TOP_MARGIN, BOTTOM_MARGIN), -limit, limit, frame.top, frame.bottom)
        painter.drawText(QRectF(0, 0, self.width(), self.row), CENTRE, "Trace")
        self.draw_frame(painter, axes)
        painter.setClipRect(axes.area)
        for spectrum in spectra:
            ends = scene.down(column, spectrum.time_ns + np.array([-0.5, 0.5]) * window_ns)
            top, bottom = np.where(np.isnan(ends), scene.axis.limits, ends).tolist()
            painter.fillRect(QRectF(axes.point(-limit, top), axes.point(limit, bottom)), faded(spectrum.colour, 70))
        painter.setPen(pen(self.ink))
        painter.drawPolyline(polygon(axes.x(wiggle[shown]), axes.y(down[shown])))
        if (clipped & shown).any():
            painter.setPen(pen(CLIPPING, 3))
            painter.drawPoints(polygon(axes.x(wiggle[clipped & shown]), axes.y(down[clipped & shown])))


class SpectrumPlot(Plot):
    """Spectra at the cursor and at each horizon, over the line's noise. One can be held to compare with."""

    def __init__(self) -> None:
        super().__init__()
        self.spectra: list[Spectrum] = []
        self.held: Spectrum | None = None
        self._source: Spectra | None = None
        self._pointer: QPointF | None = None
        self._notice = ""
        self.setMouseTracking(True)
        self.setMinimumWidth(13 * self.row)

    def show_spectra(self, scene: Scene | None, source: Spectra | None) -> None:
        self.spectra, self._source = [], source
        self._notice = "" if scene is None else "Point at the radargram to see its spectrum there."
        if scene is not None and source is not None and (trace := scene.trace()) is not None:
            events = [(CURSOR, scene.time_ns), *((at.colour, at.time_ns[scene.column]) for at in scene.horizons)]
            self.spectra = [
                Spectrum("", colour, float(time_ns), source.frequency_mhz, *source.at(trace, float(time_ns)))
                for colour, time_ns in events
                if time_ns is not None and -scene.line.time_zero_ns - scene.line.dt_ns <= time_ns <= scene.line.end_ns
            ]
        self.update()

    def hold(self) -> None:
        """Keep the cursor's spectrum in view."""
        self.held = replace(self.spectra[0], name="held ") if self.spectra else None
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        self.held = None
        self.update()

    def mouseMoveEvent(self, event: Any) -> None:
        self._pointer = event_point(event)
        self.update()

    def leaveEvent(self, event: Any) -> None:
        self._pointer = None
        self.update()

    def paint(self, painter: QPainter) -> None:
        if (source := self._source) is None or not self.spectra:
            painter.setPen(faded(self.ink, 150))
            painter.drawText(self.rect(), CENTRE | Qt.TextFlag.TextWordWrap, self._notice)
            return
        curves = [(at, at.colour, False) for at in self.spectra] + ([(self.held, self.ink, True)] if self.held else [])
        peak = max((float(at.level_db.max()) for at, *_ in curves if at.level_db is not None), default=0.0)
        area = self.area(2.9, TOP_MARGIN, BOTTOM_MARGIN)
        axes = Axes(area, 0, float(source.frequency_mhz[-1]), 3, -_RANGE_DB)
        self.draw_frame(painter, axes)
        self.draw_bottom_axis(painter, axes, "MHz")
        self.draw_left_axis(painter, axes, "Power (dB)")
        pointer = self._pointer if self._pointer is not None and area.contains(self._pointer) else None
        title = "Spectra" if pointer is None else "{:.0f} MHz, {:.0f} dB".format(*axes.values(pointer))
        painter.drawText(QRectF(area.left(), 0, area.width(), self.row), CENTRE, title)
        painter.setClipRect(area)
        if source.noise_db is not None:
            x, y = axes.x(source.frequency_mhz), axes.y(source.noise_db - peak)
            painter.setPen(pen(faded(self.ink, 0)))
            painter.setBrush(faded(self.ink, 45))
            floor = max(area.bottom(), y.max())
            painter.drawPolygon(polygon(np.r_[area.left(), area.left(), x, x[-1]], np.r_[floor, y[0], y, floor]))
            if y.min() < area.bottom() - self.row:
                painter.setPen(faded(self.ink, 170))
                painter.drawText(QPointF(x[y.argmin()], area.bottom() - 3), "noise")
        for spectrum, shade, dashed in reversed(curves):
            if spectrum.level_db is not None:
                stroke = pen(shade, 1.0 if dashed else 1.6, dashed)
                draw_curve(painter, axes, spectrum.frequency_mhz, spectrum.level_db - peak, stroke)
        for row, (spectrum, shade, _) in enumerate(curves):
            painter.setPen(pen(shade))
            box = QRectF(area.left(), area.top() + row * self.row, area.width() - 3, self.row)
            painter.drawText(box, RIGHT, spectrum.label)
        if pointer is not None:
            painter.setPen(pen(self.ink))
            painter.drawLine(axes.upright(axes.values(pointer)[0]))
