"""SEG-Y through segyio, for the files that our own reader refuses. QGIS does not ship it, so it may be absent."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import GprError
from .raw import Reading
from .segy_layout import TRACE_FIELDS, Layout, file_header

_FAILURES = (RuntimeError, OSError, ValueError, IndexError, MemoryError)
#: The sample formats that every release of segyio decodes.
_KNOWN_FORMATS = (1, 2, 3, 5, 8)


def segyio_layout(path: Path, reading: Reading) -> Layout | None:
    """None if segyio is not installed, or makes no sense of the file either."""
    for order in "><":
        try:
            if layout := _layout(path, order, reading):
                return layout
        except (ImportError, *_FAILURES):
            continue
    return None


@contextmanager
def _opened(path: Path, order: str) -> Iterator[Any]:
    import segyio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file = segyio.open(str(path), ignore_geometry=True, endian="big" if order == ">" else "little")
    with file:
        yield file


def _layout(path: Path, order: str, reading: Reading) -> Layout | None:
    text, binary = file_header(path, order)
    samples = int(binary["samples"])
    # segyio sizes its buffers by these without a check, and takes any unknown format for some kind of float.
    if not 0 < samples < 2**15 or binary["text_blocks"] < 0 or binary["format"] not in _KNOWN_FORMATS:
        return None
    with _opened(path, order) as file:
        fields = {name: np.empty(file.tracecount, kind) for name, (_, kind) in TRACE_FIELDS.items()}
        # Header by header, since some releases get whole columns of a little-endian file wrong.
        for index, header in enumerate(file.header):
            if index % 1000 == 0:
                reading.task.step(index / file.tracecount)
            for name, (offset, kind) in TRACE_FIELDS.items():
                first = np.int64(header[offset + 1])
                fields[name][index] = (first, header[offset + 5]) if kind == "2i4" else first.astype(kind)
    # Headers that are looked for in the wrong place agree in nothing.
    if not len(fields["interval"]) or (fields["interval"] == fields["interval"][0]).mean() < 0.9:
        return None
    reading.warn(path.name, f"its headers contradict each other, and segyio read it as traces of {samples} samples. "
                 "Check the radargram.")  # fmt: skip
    return Layout(text, binary, fields, samples, partial(_traces, path, order))


def _traces(path: Path, order: str, start: int, stop: int) -> np.ndarray:
    try:
        with _opened(path, order) as file:
            return np.array(file.trace.raw[start:stop])
    except _FAILURES as error:
        raise GprError(f"{path} is damaged from about trace {start + 1} on. Copy or export it again.") from error
