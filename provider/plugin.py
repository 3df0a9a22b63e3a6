"""What QGIS loads and unloads."""

from __future__ import annotations

import sys

from qgis.core import QgsApplication

from .provider import Provider


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        """Called on its own by `qgis_process`, where there is no desktop."""
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("gprspectra")
            self._provider = None
        # QGIS forgets only the modules that were imported by name. Half a package cannot be loaded again.
        prefix = __name__.rsplit(".", 2)[0] + "."
        for name in [name for name in sys.modules if name.startswith(prefix)]:
            del sys.modules[name]
