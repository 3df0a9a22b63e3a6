"""What QGIS loads and unloads."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import Any

from qgis import utils
from qgis.core import QgsApplication

from .provider import Provider


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None
        self.launcher: Any = None
        self._template: Any = None

    def initProcessing(self) -> None:
        """Called on its own by `qgis_process`, where there is no desktop."""
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        if utils.iface is not None:
            from .panel.launcher import Launcher  # Late, so that the provider loads without any widgets.

            self.launcher = Launcher(utils.iface)
            with suppress(ImportError):  # The toolbox's menu is no part of QGIS's stable interface.
                from .templates import OpenAsTemplate

                self._template = OpenAsTemplate()

    def unload(self) -> None:
        if self._template is not None:
            self._template.remove()
            self._template = None
        if self.launcher is not None:
            self.launcher.remove()
            self.launcher = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("gprspectra")
            self._provider = None
        # QGIS forgets only the modules that were imported by name. Half a package cannot be loaded again.
        prefix = __name__.rsplit(".", 2)[0] + "."
        for name in [name for name in sys.modules if name.startswith(prefix)]:
            del sys.modules[name]
