"""The panel's toolbars. They only hold the user's choices; the panel acts on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEvent, QSize, Qt
from qgis.PyQt.QtGui import QColor, QIcon, QPixmap
from qgis.PyQt.QtWidgets import (
    QAction,
    QActionGroup,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QLabel,
    QSlider,
    QToolBar,
    QWidget,
)

from ...core.viewing.picture import Look
from .gestures import CORRECT, ERASE, LOOK, PICK

HINTS = {
    LOOK: "Drag to pan. Wheel to zoom, with Ctrl for time. Click to hold a spectrum.",
    PICK: "Click a reflector to follow it across the view. Click again where it goes astray.",
    CORRECT: "Drag along the reflector to redraw a stretch. With Shift the picks stay as drawn.",
    ERASE: "Drag across the picks to erase.",
}
_TOOL_ICONS = {LOOK: "mActionPan", PICK: "mActionCapturePoint", CORRECT: "mActionToggleEditing",
               ERASE: "mActionDeleteSelected"}  # fmt: skip
#: The contrast doubles in this many steps of its slider.
_DOUBLING = 20
_GAP = 8


def swatch(colour: str) -> QIcon:
    patch = QPixmap(10, 10)
    patch.fill(QColor(colour))
    return QIcon(patch)


class Choice(QComboBox):
    """A list whose items have keys. Refilling it keeps the choice, and sends no signal."""

    def __init__(self, tip: str, letters: int) -> None:
        super().__init__()
        self.setToolTip(tip)
        self.setAccessibleName(tip)
        self.setMinimumContentsLength(letters)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMaxVisibleItems(20)

    @property
    def key(self) -> str:
        return str(self.currentData() or "")

    def fill(self, items: Sequence[tuple[str, str]], wanted: str | None = None) -> None:
        """`items` are keys and texts. The first is chosen if the `wanted` one, or the present one, is not there."""
        key = self.key if wanted is None else wanted
        self.blockSignals(True)
        if list(items) != [(self.itemData(row), self.itemText(row)) for row in range(self.count())]:
            self.clear()
            for item_key, text in items:
                self.addItem(text, item_key)
            self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 40, 600))
        self.setCurrentIndex(max(self.findData(key), 0))
        self.blockSignals(False)

    def choose(self, key: str) -> None:
        self.setCurrentIndex(self.findData(key))

    def step(self, rows: int) -> None:
        if 0 <= self.currentIndex() + rows < self.count():
            self.setCurrentIndex(self.currentIndex() + rows)


class _Bar(QToolBar):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setIconSize(QSize(18, 18))

    def button(self, icon: str, text: str, tip: str = "", *, labelled: bool = False) -> Any:
        action = QAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), text, self)
        action.setToolTip(tip or text)
        self.addAction(action)
        if labelled:
            self.widgetForAction(action).setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        return action

    def place(self, widget: Any, label: str = "") -> Any:
        if label:
            self.addWidget(QLabel(f" {label} "))
        self.addWidget(widget)
        return widget


def _slider(tip: str, least: int, most: int, width: int | None = 84) -> Any:
    slider = QSlider(Qt.Orientation.Horizontal)
    slider.setToolTip(tip)
    slider.setRange(least, most)
    if width:
        slider.setFixedWidth(width)
    return slider


class Controls(QWidget):
    """Short toolbars that wrap into rows. One long bar would put its lists out of reach in a narrow dock."""

    def __init__(self) -> None:
        super().__init__()
        self._bars = []
        for fill in (self._fill_line, self._fill_look, self._fill_tools, self._fill_horizon, self._fill_curve):
            self._bars.append(_Bar(self))
            fill(self._bars[-1])
        #: The panel puts this under the radargram.
        self.gather = _slider("Which gather of the line is shown", 0, 0, None)

    def event(self, event: Any) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._wrap()
        return bool(super().event(event))

    def _wrap(self) -> None:
        sizes = [bar.sizeHint() for bar in self._bars]
        height, filled = max(size.height() for size in sizes), [0] * len(sizes)
        for bar, size in zip(self._bars, sizes):
            row = next(row for row, used in enumerate(filled) if not used or used + size.width() <= self.width())
            bar.setGeometry(filled[row], row * height, size.width(), height)
            filled[row] += size.width() + _GAP
        self.setMinimumWidth(max(size.width() for size in sizes))
        self.setFixedHeight(height * sum(map(bool, filled)))

    def _fill_line(self, bar: _Bar) -> None:
        self.open = bar.button("mActionFileOpen", "Open a survey")
        self.survey, self.line = bar.place(Choice("Survey", 11)), bar.place(Choice("Line", 6))
        self.previous = bar.button("mActionArrowUp", "Previous line", "Previous line (Page Up)")
        self.next = bar.button("mActionArrowDown", "Next line", "Next line (Page Down)")
        self.on_map = bar.button("mActionIdentify", "Choose a line on the map")
        self.on_map.setCheckable(True)
        self.whole = bar.button("mActionZoomFullExtent", "Show the whole line", "Show the whole line (Home)")

    def _fill_look(self, bar: _Bar) -> None:
        self.gain = bar.place(_slider("From true amplitudes to all times equally strong", 0, 100), "Gain")
        self.gain.setValue(round(100 * Look().gain))
        self.contrast = bar.place(_slider("For display only", -2 * _DOUBLING, 4 * _DOUBLING), "Contrast")
        self.clipped = bar.place(QCheckBox("Clipped"))
        self.clipped.setToolTip("Show the samples that saturated the receiver in red")
        self.window_ns = bar.place(QDoubleSpinBox(), "Window")
        self.window_ns.setToolTip("Length of the window of the spectra")
        self.window_ns.setSuffix(" ns")
        self.window_ns.setDecimals(1)
        self.window_ns.setRange(0.1, 999)
        self.window_ns.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.window_ns.setKeyboardTracking(False)

    def _fill_tools(self, bar: _Bar) -> None:
        self.tools, self.tool_group = {}, QActionGroup(bar)
        for name, icon in _TOOL_ICONS.items():
            self.tools[name] = bar.button(icon, name, HINTS[name], labelled=True)
            self.tools[name].setCheckable(True)
            self.tool_group.addAction(self.tools[name])
        self.tools[LOOK].setChecked(True)

    def _fill_horizon(self, bar: _Bar) -> None:
        self.horizon = bar.place(Choice("Horizon to pick", 10))
        self.new = bar.button("mActionCreateMemory", "New horizon")
        self.undo, self.redo = bar.button("mActionUndo", "Undo"), bar.button("mActionRedo", "Redo")
        self.save = bar.button("mActionSaveEdits", "Save the horizon")
        self.extend = bar.button(
            "mActionStart", "Other lines", "Track this horizon onto the lines that have no picks", labelled=True
        )

    def _fill_curve(self, bar: _Bar) -> None:
        self.curve = bar.place(Choice("Point layer to draw along the line", 8))
        self.field = bar.place(Choice("Field to draw", 5))

    def show_gathers(self, count: int, shown: int) -> None:
        self.gather.setVisible(count > 1)
        self.gather.blockSignals(True)
        self.gather.setMaximum(max(count - 1, 0))
        self.gather.setValue(shown)
        self.gather.blockSignals(False)

    @property
    def tool(self) -> str:
        return next(name for name, action in self.tools.items() if action.isChecked())

    @property
    def look(self) -> Look:
        return Look(self.gain.value() / 100, 2 ** (self.contrast.value() / _DOUBLING), self.clipped.isChecked())
