"""An output that is one table of a GeoPackage. The file's other layers stay, and so does the earlier table on failure.

The file may be open elsewhere, so it cannot be staged. The table is filled under another name, and then renamed.
"""

from __future__ import annotations

import secrets
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsDataSourceUri

from ...core.support.errors import writing
from ...core.support.geopackage import layer_names, read_only, sql
from ...core.support.running import Task
from .vector_files import Columns, attributes, geometries, write_features


def database_of(destination: str) -> tuple[Path, str] | None:
    """The file and the table, if a destination names both: as the dialog does, or as ``site.gpkg|layername=top``."""
    if destination.startswith("ogr:"):
        uri = QgsDataSourceUri(destination[len("ogr:") :])
        return (Path(uri.database()), uri.table() or Path(uri.database()).stem) if uri.database() else None
    path, _, table = destination.partition("|layername=")
    return (Path(path), table) if table else None


class StagedTable:
    def __init__(self, path: Path, table: str) -> None:
        self.path, self.table = path, table
        self._draft, self._file_is_new = f"unfinished_{secrets.token_hex(4)}", not path.exists()

    def fill(self, points: Columns, crs: str | None, context: Any, task: Task) -> None:
        columns = attributes(points)
        write_features(self.path, columns, *geometries(points), crs, context, task, self._draft)
        # QGIS commits on closing the file, and says nothing if that fails.
        with writing(self.path), closing(read_only(self.path)) as database:
            counting = sql("SELECT count(*) FROM {}", self._draft)
            count = database.execute(counting).fetchone()[0] if self._draft in layer_names(self.path) else None
            if count != len(next(iter(columns.values()))):
                raise RuntimeError(f"the table {self.table} came out incomplete")

    def commit(self) -> None:
        with writing(self.path):
            self._in_one_transaction(self.table, sql("ALTER TABLE {} RENAME TO {}", self._draft, self.table))

    def discard(self) -> None:
        """Remove whatever was written and not committed."""
        with suppress(RuntimeError, OSError):
            if self._draft in layer_names(self.path):
                self._in_one_transaction(self._draft)
            if self._file_is_new and not layer_names(self.path):
                self.path.unlink()

    def _in_one_transaction(self, dropped: str, *statements: str) -> None:
        source = ogr.Open(str(self.path), update=True)
        if source is None:
            raise RuntimeError(gdal.GetLastErrorMsg())
        try:
            gdal.ErrorReset()
            source.StartTransaction()
            names = [source.GetLayer(index).GetName().lower() for index in range(source.GetLayerCount())]
            if dropped.lower() in names:
                source.DeleteLayer(names.index(dropped.lower()))
            for statement in statements:
                _raise_if_failed()
                source.ExecuteSQL(statement)
            _raise_if_failed()
            source.CommitTransaction()
            _raise_if_failed()
        finally:
            del source  # Closing rolls back a transaction that was not committed.


def _raise_if_failed() -> None:
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RuntimeError(gdal.GetLastErrorMsg())
