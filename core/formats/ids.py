"""IDS DT: records of one length, each opened by a letter code."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from ..support.errors import GprError
from .raw import RawLine, Reading, checked_samples, even_distances, instrument_line
from .records import Records, read_bytes, record_type

#: The H record: a code, eleven integers and ten numbers as text.
_LEAST_RECORD_BYTES = 48 + 160
_MOST_HEADER_RECORDS = 10_000
#: The second byte of a marked trace.
_MARKS = (8, 9)


def read_ids(path: Path, reading: Reading) -> list[RawLine]:
    opening = read_bytes(path, 0, 6)
    size = int.from_bytes(opening[4:], "little")
    headers, start = _header_records(path, size) if opening[:1] == b"V" and size >= _LEAST_RECORD_BYTES else ({}, 0)
    if b"H" not in headers:
        raise GprError(f"{path} is not an IDS DT file, or its header is damaged. Copy it from the instrument again.")
    stated, samples = struct.unpack_from("<2i", headers[b"H"], 16)
    if 4 + 2 * checked_samples(path, samples) > size:
        raise GprError(f"{path} claims more samples than its records hold. Copy it from the instrument again.")
    kind = record_type({"code": (0, "S1"), "flag": (1, "u1"), "samples": (4, ("<i2", samples))}, size)
    records = Records.whole(path, kind, start, stated, reading.task)
    columns = records.columns(["code", "flag"], reading.task)
    rows = np.flatnonzero(columns["code"] == b"R")
    if len(rows) < records.count:
        reading.task.warn(f"{path.name}: {records.count - len(rows)} records are not traces, and were left out.")

    def read(start: int, stop: int) -> np.ndarray:
        return records.samples(int(rows[start]), int(rows[stop - 1]) + 1)[rows[start:stop] - rows[start]]

    window_s, step_m, cell_m = (_number(headers[b"H"], 48 + 16 * index) for index in (2, 6, 8))
    if step_m > 0 and cell_m > 0 and not np.isclose(step_m, cell_m, rtol=0.01):
        reading.task.warn(
            f"{path.name} holds two trace spacings, {step_m:g} and {cell_m:g} m. The first is used: check the "
            "length of the line, and state the trace spacing if it is wrong."
        )
    sender, receiver = (headers.get(code, b"") for code in (b"ATX", b"ARX"))
    line = instrument_line(
        path,
        reading,
        samples,
        window_s * 1e9 / samples,
        even_distances(len(rows), step_m),
        antenna_mhz=_number(sender, 52, 5),
        separation_m=float(np.linalg.norm([_number(sender, place) - _number(receiver, place) for place in (4, 20)])),
    )
    return [RawLine(line, read, "IDS DT", marks=np.flatnonzero(np.isin(columns["flag"][rows], _MARKS)).tolist())]


def _header_records(path: Path, size: int) -> tuple[dict[bytes, bytes], int]:
    """The records that come before the first trace, by code, and the byte at which they end."""
    found: dict[bytes, bytes] = {}
    for start in range(size, size * _MOST_HEADER_RECORDS, size):
        record = read_bytes(path, start, size)
        if len(record) < size or record[:1] == b"R":
            return found, start
        found.setdefault(b"H" if record[:1] == b"H" else record[:3], record)
    return {}, 0


def _number(record: bytes, start: int, width: int = 16) -> float:
    try:
        return float(record[start : start + width].split(b"\0")[0].replace(b",", b"."))
    except ValueError:
        return np.nan
