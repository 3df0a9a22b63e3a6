"""What the readers and writers of GeoPackages share. GDAL starts a file, and SQLite fills and reads it."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from . import crs as reference_systems


def create_layer(path: Path, name: str, crs: str | None, shape: int, fields: Mapping[str, int]) -> tuple[Any, Any]:
    """A new file and its one layer, which lives only as long as the file is held. Call it within `writing`."""
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    system = reference_systems.reference_or_local(crs)
    layer = None if source is None else source.CreateLayer(name, system, shape, ["SPATIAL_INDEX=NO"])
    if layer is None:
        raise RuntimeError(gdal.GetLastErrorMsg())
    for field, kind in fields.items():
        layer.CreateField(ogr.FieldDefn(field, kind))
    return source, layer


def read_only(path: Path) -> sqlite3.Connection:
    uri = path.resolve().as_uri()
    if not uri.startswith("file:///"):  # A network share: SQLite wants the host inside the path.
        uri = "file:////" + uri[len("file://") :]
    return sqlite3.connect(f"{uri}?mode=ro", uri=True)


def quoted(name: str) -> str:
    """A table's or a column's name as SQL, whatever it holds."""
    return '"' + name.replace('"', '""') + '"'
