"""What the readers and writers of GeoPackages share. GDAL starts a file, and SQLite fills and reads it."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from osgeo import gdal, ogr

from . import crs as reference_systems

#: The table in which QGIS saves styles.
STYLES = "layer_styles"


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
    """Any one thread at a time may use it."""
    uri = path.resolve().as_uri()
    if not uri.startswith("file:///"):  # A network share: SQLite wants the host inside the path.
        uri = "file:////" + uri[len("file://") :]
    return sqlite3.connect(f"{uri}?mode=ro", uri=True, check_same_thread=False)


class Connections:
    """Lends read-only connections to a file. Each is closed after use, except within `kept_open`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._idle: SimpleQueue[sqlite3.Connection] | None = None

    @contextmanager
    def borrowed(self) -> Iterator[sqlite3.Connection]:
        database = self._take_idle() or read_only(self._path)
        try:
            yield database
        finally:
            if (idle := self._idle) is None:
                database.close()
            else:
                idle.put(database)

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Spares reading the file's schema for each query. Meanwhile, Windows lets no one replace the file."""
        idle: SimpleQueue[sqlite3.Connection] = SimpleQueue()
        self._idle = idle
        try:
            yield
        finally:
            self._idle = None
            while not idle.empty():
                idle.get().close()

    def _take_idle(self) -> sqlite3.Connection | None:
        with suppress(Empty):
            return None if (idle := self._idle) is None else idle.get_nowait()
        return None


def layer_names(path: Path) -> list[str]:
    """Every layer and table that a GeoPackage lists. There are none if the file is absent, or is something else."""
    try:
        with closing(read_only(path)) as database:
            return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error:
        return []


def keep_saved_styles(earlier: Path, new: Path) -> None:
    """Copy the styles that QGIS has saved inside a GeoPackage to the one that replaces it. Call it within `writing`."""
    if STYLES in set(layer_names(earlier)) - set(layer_names(new)):
        source, target = ogr.Open(str(earlier)), ogr.Open(str(new), update=True)
        if source is None or target is None or target.CopyLayer(source.GetLayerByName(STYLES), STYLES) is None:
            raise RuntimeError(gdal.GetLastErrorMsg())


def sql(template: str, *names: str | Sequence[str | None]) -> str:
    """A statement with a quoted name, or a list of them, in the place of each ``{}``. None stands for NULL."""
    lists = [[name] if isinstance(name, str) else name for name in names]
    return template.format(*(", ".join(map(_quoted, some)) for some in lists))


def _quoted(name: str | None) -> str:
    return "NULL" if name is None else '"' + name.replace('"', '""') + '"'
