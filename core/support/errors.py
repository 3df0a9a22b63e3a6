"""The errors that the library raises on purpose."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class GprError(Exception):
    """Bad input. The message names the file, the cause and the remedy."""


class CancelledError(Exception):
    """The user stopped the run."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file when GDAL or SQLite fails to write it.

    GDAL raises RuntimeError if its host has turned exceptions on, as QGIS 3.40 does, and otherwise returns None.
    """
    try:
        yield
    except (RuntimeError, sqlite3.Error) as error:
        cause = " ".join(str(error).split())
        raise GprError(f"Cannot write {path.name}: {cause}. Free some space or choose another folder.") from error
