"""All-or-nothing output: files are written beside their targets and moved there at the end."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from types import TracebackType

from .errors import GprError

#: Side files that describe an earlier file of the same name, and would misdescribe the new one.
_STALE_ENDINGS = ("-wal", "-shm", ".aux.xml", ".ovr")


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
            self._folders[target] = Path(tempfile.mkdtemp(prefix=".gprspectra-", dir=target.parent))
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
        for target, folder in self._folders.items():
            written = sorted(folder.iterdir())
            try:
                for file, ending in product(written, _STALE_ENDINGS):
                    (target.parent / f"{file.name}{ending}").unlink(missing_ok=True)
                for file in written:
                    os.replace(file, target.parent / file.name)
            except OSError as error:
                raise GprError(
                    f"Cannot replace {target}: {error.strerror}. Close it wherever it is open, or choose another name."
                ) from error
