"""All-or-nothing output: files are written beside their targets and moved there at the end."""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from types import TracebackType

from .errors import GprError

#: Side files that describe an earlier file of the same name, and would misdescribe the new one.
_STALE_ENDINGS = ("-wal", "-shm", ".aux.xml", ".ovr")
_PREFIX = ".gprspectra-"
_SPARE_BYTES = 1 << 16
_ABANDONED_S = 24 * 3600


class Staging:
    """Context manager. `path(target)` says where to write; a clean exit moves everything into place."""

    def __init__(self, inputs: Iterable[str | Path] = ()) -> None:
        self._inputs = [Path(path) for path in inputs]
        self._folders: dict[Path, Path] = {}

    def protect(self, path: str | Path) -> None:
        """Refuse any output that would replace `path`."""
        self._inputs.append(Path(path))
        for target in self._folders:
            self.refuse_input(target)

    def path(self, target: str | Path) -> Path:
        target = Path(target).resolve()
        self.refuse_input(target)
        if target in self._folders:
            raise GprError(f"{target} is named for two outputs. Give each output a file of its own.")
        if target.is_dir():
            raise GprError(f"{target} is a folder. Give a file name for this output.")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned(target.parent)
            self._folders[target] = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=target.parent))
        except OSError as error:
            raise GprError(f"Cannot write {target}: {error.strerror}. Choose another folder.") from error
        return self._folders[target] / target.name

    def refuse_input(self, target: Path) -> None:
        if target.exists() and any(path.exists() and path.samefile(target) for path in self._inputs):
            raise GprError(f"{target} is an input of this run, and inputs are never changed. Choose another output.")

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._commit()
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)

    def _commit(self) -> None:
        """Move every file into place, or put back what was there."""
        # In order of name, so that a file comes before its own side files.
        folders = self._folders.items()
        moves = [(file, target.parent / file.name) for target, folder in folders for file in sorted(folder.iterdir())]
        for file, target in moves:
            self.refuse_input(target)  # Formats such as the shapefile write more files than they were named.
            if file.is_file():
                _refuse_cut_short(file, target)
                _refuse_hollow(file, target)
        with ExitStack() as undo:
            for file, target in moves:
                try:
                    _replace(file, target, undo)
                except OSError as error:
                    raise GprError(
                        f"Cannot replace {target}: {error.strerror}. Close it wherever it is open, or choose another "
                        "name."
                    ) from error
            undo.pop_all()


def _refuse_cut_short(file: Path, target: Path) -> None:
    """Some writers stay silent when the disk fills. If the file cannot grow now, it may have been cut short."""
    try:
        with file.open("rb+") as stream:
            size = stream.seek(0, os.SEEK_END)
            stream.write(bytes(_SPARE_BYTES))
            stream.flush()
            stream.truncate(size)
            os.fsync(stream.fileno())  # A network drive may only now report that it is full.
    except OSError as error:
        raise GprError(f"Cannot write {target}: {error.strerror}. Free some space or choose another folder.") from error


def _refuse_hollow(file: Path, target: Path) -> None:
    """QGIS commits a GeoPackage on closing it, and stays silent if a full disk then leaves it without its layer."""
    if file.suffix.lower() != ".gpkg":
        return
    try:
        with closing(sqlite3.connect(file)) as database:
            layers = database.execute("SELECT count(*) FROM gpkg_contents").fetchone()[0]
    except sqlite3.Error:
        layers = 0
    if not layers:
        raise GprError(f"Cannot write {target}: it came out empty. Free some space or choose another folder.")


def _replace(file: Path, target: Path, undo: ExitStack) -> None:
    """Earlier files go to the folder of `file`, from where `undo` can bring them back."""
    for ending in _STALE_ENDINGS:
        stale, aside = target.with_name(target.name + ending), file.with_name(f".earlier-{file.name}{ending}")
        if stale.is_file():
            os.replace(stale, aside)
            undo.callback(os.replace, aside, stale)
    if not target.is_file():
        os.replace(file, target)
        undo.callback(os.replace, target, file)
        return
    earlier = file.with_name(f".earlier-{file.name}")
    with suppress(OSError):  # A drive without hard links gets the replacement, but no way back.
        os.link(target, earlier)
    os.replace(file, target)
    if earlier.exists():
        undo.callback(os.replace, earlier, target)


def _remove_abandoned(folder: Path) -> None:
    """Clear away what killed runs left. No run goes for a day without writing."""
    for old in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - max(path.lstat().st_mtime for path in (old, *old.rglob("*"))) > _ABANDONED_S:
                shutil.rmtree(old)
