"""What happens when this QGIS lacks a package that the plugin needs: advice, and no traceback."""

from __future__ import annotations

import importlib
import sys
from typing import Any

from qgis.core import Qgis, QgsMessageLog

#: A part of each package that holds compiled code, since a broken installation may fail only there.
_NEEDED = {"numpy": "numpy.linalg", "scipy": "scipy.linalg"}
_HOW_TO_INSTALL = {
    "win32": "Run the OSGeo4W Setup, choose Advanced Install, and tick python3-{package}; or type "
    "'python -m pip install {package}' in the OSGeo4W Shell.",
    "darwin": "Install the latest QGIS from qgis.org, which includes it; with conda, type 'conda install {package}'.",
    "linux": "Install your system's package of it, as with 'sudo apt install python3-{package}'.",
}


def what_is_missing() -> str:
    """Empty if all is there. Otherwise it says what is not, and how to install that on this platform."""
    for package, part in _NEEDED.items():
        try:
            importlib.import_module(part)
        except (ImportError, ValueError, AttributeError) as error:  # The last two come of a mismatch with numpy.
            how = _HOW_TO_INSTALL.get(sys.platform, _HOW_TO_INSTALL["linux"]).format(package=package)
            return f"GPR Spectra needs {package}, which this QGIS cannot load ({error}). {how} Then restart QGIS."
    return ""


class Unavailable:
    """Stands in for the plugin, and gives the advice."""

    def __init__(self, iface: Any, advice: str) -> None:
        self._iface, self._advice = iface, advice

    def initProcessing(self) -> None:
        """`qgis_process` has only its terminal to say it in."""
        print(self._advice, file=sys.stderr)

    def initGui(self) -> None:
        QgsMessageLog.logMessage(self._advice, "GPR Spectra", Qgis.MessageLevel.Critical)
        if self._iface is not None:
            self._iface.messageBar().pushMessage("GPR Spectra", self._advice, Qgis.MessageLevel.Critical, 0)

    def unload(self) -> None:
        """Nothing was loaded."""
