"""Long work on the main thread, which gives the desktop its turns."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QApplication, QProgressDialog, QWidget

from ...core.support.errors import CancelledError
from ...core.support.running import Task
from .project import layer_by_id

#: Work that is over within this time shows no dialog.
_UNNOTICED_MS = 400


@contextmanager
def waiting(title: str, window: QWidget, layer_id: str | None = None) -> Iterator[Task]:
    """A task with a progress dialog. Its steps raise `CancelledError` on Cancel, or if that layer has gone."""
    dialog = QProgressDialog(title, "Cancel", 0, 100, window)
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumDuration(_UNNOTICED_MS)
    started = time.monotonic()

    def progress(fraction: float) -> None:
        dialog.setValue(min(max(round(100 * fraction), dialog.value()), 99))
        # Qt shows the dialog only when the value changes, and that can take long.
        if time.monotonic() - started > _UNNOTICED_MS / 1000 and not dialog.wasCanceled():
            dialog.show()
            QApplication.processEvents()
        if dialog.wasCanceled() or (layer_id and layer_by_id(layer_id) is None):
            raise CancelledError

    try:
        yield Task(progress)
    finally:
        dialog.reset()
        dialog.deleteLater()
