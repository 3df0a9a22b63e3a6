"""Give our reports their own titles in the Results Viewer, where QGIS would call each of them "Report"."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingResults import resultsList

from ..algorithms.shared.loading import unique_name
from ..core.reports.page import read_title


class ReportNames:
    def __init__(self) -> None:
        self._named: object = None
        resultsList.resultAdded.connect(self._rename)

    def remove(self) -> None:
        resultsList.resultAdded.disconnect(self._rename)

    def _rename(self) -> None:
        *earlier, newest = results = resultsList.getResults()
        if newest is self._named or not (title := read_title(Path(str(newest.filename)))):
            return
        results[:-1] = [one for one in earlier if one.filename != newest.filename]  # Its file has been replaced.
        newest.name, self._named = unique_name(title, (one.name for one in results[:-1])), newest
        resultsList.resultAdded.emit()  # The viewer has drawn the old name.
