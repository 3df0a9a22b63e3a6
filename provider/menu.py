"""The entries of the plugin's menu that lead from a folder of lines to a report."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import sip
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.shared.base import ICON
from ..algorithms.shared.toolbox import help_url

_MENU = "&GPR Spectra"


def _open_dialog(algorithm: str) -> None:
    import processing  # Late, as QGIS may load this plugin before Processing.

    processing.execAlgorithmDialog(f"gprspectra:{algorithm}")


class Menu:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.actions = []
        for words, act in (
            ("Start: from a folder to a first map\u2026", lambda: _open_dialog("firstmap")),
            ("Site report (PDF)\u2026", lambda: _open_dialog("sitereport")),
            ("Manual", lambda: QDesktopServices.openUrl(QUrl(help_url("tutorial")))),
        ):
            action = QAction(QIcon(ICON), words, iface.mainWindow())
            action.triggered.connect(act)
            iface.addPluginToMenu(_MENU, action)
            self.actions.append(action)

    def remove(self) -> None:
        for action in self.actions:
            self._iface.removePluginMenu(_MENU, action)
            sip.delete(action)
