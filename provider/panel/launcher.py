"""The menu entry and toolbar button that open the panel."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ...algorithms.shared.base import ICON
from .dock import Panel

_MENU = "&GPR Spectra"


class Launcher:
    """The panel is built when it is first asked for."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.panel: Panel | None = None
        self.action = QAction(QIcon(ICON), "Radargram panel", iface.mainWindow())
        self.action.setObjectName("gprSpectraRadargram")
        self.action.setToolTip("GPR Spectra: see and pick radargrams")
        self.action.setCheckable(True)
        self.action.triggered.connect(self._show)
        iface.addPluginToMenu(_MENU, self.action)
        iface.addToolBarIcon(self.action)

    def _show(self, shown: bool) -> None:
        if self.panel is None:
            self.panel = Panel(self._iface)
            self.panel.toggleViewAction().toggled.connect(self.action.setChecked)
            self._iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.panel)
        self.panel.setVisible(shown)
        self.panel.raise_()

    def remove(self) -> None:
        """Unsaved picks stay in their layers' edit buffers."""
        if self.panel is not None:
            self.panel.shut_down()
            self._iface.removeDockWidget(self.panel)
            sip.delete(self.panel)
            self.panel = None
        self._iface.removePluginMenu(_MENU, self.action)
        self._iface.removeToolBarIcon(self.action)
        sip.delete(self.action)
