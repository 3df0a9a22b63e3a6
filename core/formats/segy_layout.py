"""Where the traces of a SEG-Y file lie, and how their samples are stored.

segyio is not used, here or for export: QGIS does not ship it, it opens no truncated file, and its releases differ
in byte orders and sample types.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import GprError
from ..support.running import Task
from .raw import checked_samples
from .records import Records, read_bytes, record_type

_TEXT_BYTES, _FILE_HEADER_BYTES, _TRACE_HEADER_BYTES = 3200, 3600, 240
_IBM_FLOAT = 1
_SAMPLE_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_MOST_TEXT_BLOCKS = 10_000
_FILE_FIELDS = {
    "interval": (3216, "i2"),
    "samples": (3220, "u2"),
    "format": (3224, "u2"),
    "length_unit": (3254, "i2"),
    "long_samples": (3268, "i4"),
    "exact_interval": (3272, "f8"),
    "revision": (3500, "u1"),
    "text_blocks": (3504, "i2"),
    "extra_headers": (3506, "u4"),
}
_TRACE_FIELDS = {
    "offset": (36, "i4"),
    "elevation": (40, "i4"),
    "elevation_scalar": (68, "i2"),
    "scalar": (70, "i2"),
    "source": (72, "2i4"),
    "receiver": (80, "2i4"),
    "units": (88, "i2"),
    "delay": (108, "i2"),
    "length": (114, "u2"),
    "interval": (116, "u2"),
    "middle": (180, "2i4"),
    "line": (188, "i4"),
    "delay_scalar": (214, "i2"),
}
#: Radar Systems' Prism puts floats where the standard has integers.
_PRISM_FIELDS = {"height": (40, "f4"), "coarse": (72, "2f4"), "fine": (182, "2f8"), "mark": (236, "u2")}


@dataclass(frozen=True)
class Layout:
    """`binary` is the binary header, and `fields` has a column for each field of the trace headers."""

    text: str
    binary: Any
    fields: dict[str, np.ndarray]
    records: Records

    @property
    def samples(self) -> int:
        return int(self.records.kind["samples"].shape[0])

    @property
    def is_prism(self) -> bool:
        return "fine" in self.fields

    def read(self, start: int, stop: int) -> np.ndarray:
        stored = self.records.samples(start, stop)
        stored = stored.astype(stored.dtype.newbyteorder("="))
        if self.binary["format"] != _IBM_FLOAT:
            return stored
        exponent = 4 * ((stored >> 24) & 0x7F).astype(np.int32) - 280
        return np.ldexp((stored & 0xFFFFFF).astype(np.float32) * np.where(stored >> 31, -1, 1).astype("f4"), exponent)


def read_layout(path: Path, task: Task) -> Layout:
    head = read_bytes(path, 0, _FILE_HEADER_BYTES)
    if len(head) < _FILE_HEADER_BYTES:
        raise GprError(f"{path} is truncated: it is shorter than a SEG-Y header. Copy or export it again.")
    orders = [order for order in "><" if np.frombuffer(head, f"{order}u2", 1, 3224)[0] in _SAMPLE_TYPES]
    if not orders:
        raise GprError(
            f"{path} is not SEG-Y, or its sample format is not one of {', '.join(map(str, _SAMPLE_TYPES))}. "
            "Export it again as float32."
        )
    order: Any = orders[0]
    binary = np.frombuffer(head, record_type(_FILE_FIELDS, _FILE_HEADER_BYTES).newbyteorder(order))[0]
    text = _text(head[:_TEXT_BYTES])
    is_prism = order == "<" and ("RADAR SYSTEMS" in text.upper() or "PRISM" in text.upper())
    fields = {**_TRACE_FIELDS, **(_PRISM_FIELDS if is_prism else {})}
    sample = np.dtype(_SAMPLE_TYPES[int(binary["format"])])
    start, header_bytes, samples = _arrangement(path, binary, order, sample.itemsize, task)
    kind = record_type(
        {**fields, "samples": (header_bytes, (sample, (samples,)))}, header_bytes + samples * sample.itemsize
    )
    records = Records.whole(path, kind.newbyteorder(order), start, None, task)
    columns = records.columns(list(fields), task)
    lengths = columns["length"]
    odd, fills = (lengths != lengths[0]) & (lengths != 0), (path.stat().st_size - start) % kind.itemsize == 0
    # Once traces change their length, all later headers are looked for in the wrong place.
    if (odd.sum() > 1 or (odd[-1] and not fills)) and (lengths[0] == samples or not fills):
        raise _uneven(path)
    if odd.any():
        task.warn(f"{path.name}: {odd.sum()} trace headers state another length than the rest, and may be damaged.")
    return Layout(text, binary, columns, records)


def _text(data: bytes) -> str:
    """A text header, which is EBCDIC if it has more of that code's spaces than of ASCII's."""
    return data.decode("cp037" if data.count(0x40) > data.count(0x20) else "latin-1")


def _arrangement(path: Path, binary: Any, order: str, sample_bytes: int, task: Task) -> tuple[int, int, int]:
    """The byte of the first trace, the size of a trace header, and the number of samples.

    Headers disagree in real files. The reading taken is the first whose traces follow each other and fill the file.
    """
    size, is_second = path.stat().st_size, binary["revision"] == 2
    header_bytes = _TRACE_HEADER_BYTES * (1 + int(binary["extra_headers"]) * int(is_second))
    stated = int(binary["long_samples"]) if is_second and binary["long_samples"] > 0 else int(binary["samples"])
    blocks = int(binary["text_blocks"]) if binary["text_blocks"] >= 0 else _count_text_blocks(path)

    def length_at(place: int) -> int | None:
        data = read_bytes(path, place + 114, 2) if place < size else b""
        return int(np.frombuffer(data, f"{order}u2")[0]) if len(data) == 2 else None

    readings: list[tuple[int, int, int, int, int]] = []
    for count, own in product(dict.fromkeys((blocks, 0)), (False, True)):
        start = _FILE_HEADER_BYTES + _TEXT_BYTES * count
        samples = length_at(start) if own else stated
        step = header_bytes + (samples or 0) * sample_bytes
        if not samples or start + step > size:
            continue
        fills, follows = (size - start) % step == 0, length_at(start + step) in (None, length_at(start))
        # Two of these three make a reading more than a guess.
        if fills + follows + (count == blocks and samples == (stated or samples)) >= 2:
            readings.append((-fills - follows, len(readings), start, samples, count))
    if not readings:
        if stated and _FILE_HEADER_BYTES + _TEXT_BYTES * blocks + header_bytes + stated * sample_bytes <= size:
            raise _uneven(path)
        raise GprError(
            f"{path} is truncated, or its header claims more than it holds: it has no whole trace. "
            "Copy or export it again."
        )
    _, _, start, samples, count = min(readings)
    if count != blocks or samples != (stated or samples):
        task.warn(f"{path.name}: its binary header does not fit the file. Read traces of {samples} samples, which do.")
    return start, header_bytes, checked_samples(path, samples, least=1)


def _count_text_blocks(path: Path) -> int:
    for count in range(_MOST_TEXT_BLOCKS):
        data = read_bytes(path, _FILE_HEADER_BYTES + _TEXT_BYTES * count, _TEXT_BYTES)
        if not data:
            break
        if any("ENDTEXT))" in data.decode(code).upper().replace(" ", "") for code in ("cp037", "latin-1")):
            return count + 1
    return 0


def _uneven(path: Path) -> GprError:
    return GprError(
        f"{path}: its traces differ in length, or its header is wrong about them. "
        "Export it again, with one file for each trace length."
    )
