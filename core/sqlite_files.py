"""What the readers and writers of GeoPackages share."""

from __future__ import annotations

import sqlite3
from pathlib import Path


def read_only(path: Path) -> sqlite3.Connection:
    uri = path.resolve().as_uri()
    if not uri.startswith("file:///"):  # A network share: SQLite wants the host inside the path.
        uri = "file:////" + uri[len("file://") :]
    return sqlite3.connect(f"{uri}?mode=ro", uri=True)


def quoted(name: str) -> str:
    """A table's or a column's name as SQL, whatever it holds."""
    return '"' + name.replace('"', '""') + '"'
