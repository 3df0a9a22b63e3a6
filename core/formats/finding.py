"""Which radar files a path stands for, and the reader of each."""

from __future__ import annotations

from pathlib import Path

from ..support.errors import GprError
from ..support.running import name_some
from ..survey.model import natural_order
from . import gprmax
from .gpz import read_gpz
from .gssi import read_gssi
from .ids import read_ids
from .mala import better_of_pair, read_impulseradar, read_mala
from .pulseekko import read_pulseekko
from .raw import Reading
from .records import read_bytes
from .segy import read_segy

READERS = {
    ".dt1": read_pulseekko,
    ".gpz": read_gpz,
    ".dzt": read_gssi,
    ".rd3": read_mala,
    ".rd7": read_mala,
    ".iprb": read_impulseradar,
    ".dt": read_ids,
    ".sgy": read_segy,
    ".segy": read_segy,
    ".out": gprmax.read_gprmax,
    ".h5": gprmax.read_gprmax,
}
#: The files that hold one line, which is named after them.
ONE_LINE = (".dt1", ".rd3", ".rd7", ".iprb", ".dt")
#: For each kind of header, the files that may hold its samples.
_HEADERS = {".hd": (".DT1",), ".rad": (".rd7", ".rd3"), ".iprh": (".iprb",), ".dzx": (".DZT",), ".dzg": (".DZT",)}
#: Other programs use these endings too, so in a folder such a file must also start in the right way.
_SIGNATURES = {".out": gprmax.SIGNATURE, ".h5": gprmax.SIGNATURE, ".dt": b"V"}
_KINDS = "DT1, GPZ, DZT, RD3, RD7, IPRB, DT, SEG-Y or gprMax"


def radar_files(path: Path, reading: Reading) -> list[Path]:
    """One file, or those of a folder in natural order. A header stands for the file that it describes."""
    files = _folder_files(path, reading) if path.is_dir() else [_one_file(path, reading)]
    return list(
        dict.fromkeys(better_of_pair(f, reading) if READERS[f.suffix.lower()] is read_mala else f for f in files)
    )


def _one_file(path: Path, reading: Reading) -> Path:
    if not path.is_file():
        raise GprError(f"{path} does not exist. Check the path.")
    if path.suffix.lower() in _HEADERS:
        data = _data_file(path, reading)
        if data is None:
            raise _no_data(path)
        return data
    if path.suffix.lower() not in READERS:
        raise GprError(f"{path} is not a {_KINDS} file. Export the line as SEG-Y, and import that.")
    return path


def _folder_files(folder: Path, reading: Reading) -> list[Path]:
    listed = [file for file in folder.iterdir() if file.name[0] != "." and file.is_file()]
    files, orphans, foreign = [], [], []
    for file in sorted(listed, key=lambda file: (natural_order(file.name), file.name)):
        reading.task.step(0.0)
        ending = file.suffix.lower()
        signature = _SIGNATURES.get(ending)
        if ending in _HEADERS and _data_file(file, reading) is None:
            orphans.append(file)
        elif signature and read_bytes(file, 0, len(signature)) != signature:
            foreign.append(file.name)
        elif ending in READERS:
            files.append(file)
    if not files and orphans:
        raise _no_data(orphans[0])
    if not files:
        others = f" ({name_some(foreign)} only ends like one)" if foreign else ""
        raise GprError(f"{folder} holds no {_KINDS} file{others}. Choose the folder that holds the lines themselves.")
    if orphans:
        reading.task.warn(f"Lines may be missing: no data file goes with {name_some([file.name for file in orphans])}.")
    if foreign:
        reading.task.warn(f"Left out, as not radar files: {name_some(foreign)}.")
    return files


def _data_file(header: Path, reading: Reading) -> Path | None:
    return next(filter(None, (reading.sidecar(header, ending) for ending in _HEADERS[header.suffix.lower()])), None)


def _no_data(header: Path) -> GprError:
    wanted = " or ".join(header.stem + ending for ending in _HEADERS[header.suffix.lower()])
    return GprError(f"{header} is a header whose {wanted} is missing. Copy it into the same folder.")
