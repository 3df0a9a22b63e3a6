"""A toolbox menu entry that opens one of our models in the modeler. QGIS offers that only for the user's own."""

from __future__ import annotations

from contextlib import suppress

from processing.gui.ContextAction import ContextAction
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.modeler.ModelerDialog import ModelerDialog
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm


class OpenAsTemplate(ContextAction):
    def __init__(self) -> None:
        super().__init__()
        self.name = "Open a Copy in the Modeler…"
        ProviderContextMenuActions.registerProviderContextMenuActions([self])

    def remove(self) -> None:
        with suppress(ValueError):  # Processing may have been unloaded first, and have emptied its list.
            ProviderContextMenuActions.deregisterProviderContextMenuActions([self])

    def isEnabled(self) -> bool:
        return isinstance(self.itemData, QgsProcessingModelAlgorithm) and self.itemData.provider().id() == "gprspectra"

    def execute(self) -> None:
        """The copy has no file of its own, so saving it asks for one."""
        dialog = ModelerDialog.create(self.itemData)
        saved = dialog.modelUpdated if hasattr(dialog, "modelUpdated") else dialog.update_model  # Renamed in QGIS 4.4.
        saved.connect(lambda: QgsApplication.processingRegistry().providerById("model").refreshAlgorithms())
        dialog.show()
