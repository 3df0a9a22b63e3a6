"""Read SEG-Y as radar software writes it: times a thousand times smaller than the standard's."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ..crs import WGS84
from ..errors import GprError
from ..running import Task
from ..survey.model import Gain, Line, Positions
from .raw import FOOT_M, RawLine

#: First words of the text header of our own exports, whose ``KEY=value`` words say what SEG-Y cannot.
SIGNATURE = "GPR SPECTRA EXPORT"
_FILE_HEADER_BYTES = 3600
#: Trace-header fields by first byte: offset, elevation, coordinates and line; scalars, units, delay and interval.
_LONG_FIELDS = (37, 41, 73, 77, 81, 85, 181, 185, 189)
_SHORT_FIELDS = (69, 71, 89, 109, 117, 215)
#: Offsets that spread by more than this many metres, and by half their median, make a gather.
_OFFSET_SPREAD_M = 0.25


def load_segyio() -> Any:
    try:
        import segyio
    except ImportError as error:
        raise GprError(
            "SEG-Y needs the Python package segyio, which QGIS does not ship. On Debian or Ubuntu run "
            "'sudo apt install python3-segyio'. On Windows run 'python -m pip install --no-deps segyio' in the "
            "OSGeo4W Shell; on macOS run the same with QGIS's own python3. Then restart QGIS."
        ) from error
    return segyio


def read_segy(path: Path, task: Task) -> list[RawLine]:
    segyio = load_segyio()
    with path.open("rb") as stream:
        head = stream.read(_FILE_HEADER_BYTES)
    endian = _byte_order(path, head)
    own = _own_entries(head[:3200])

    def opened() -> Any:
        try:
            return segyio.open(str(path), ignore_geometry=True, endian=endian)
        except (RuntimeError, OSError, IndexError, ValueError) as error:
            raise GprError(
                f"{path} is truncated, or its traces differ in length ({error}). Copy or export it again."
            ) from error

    with opened() as file:
        samples = len(file.samples)
        fields = _trace_fields(file, endian, task)
        interval = file.bin[3217] if file.bin[3217] > 0 else int(fields[117][0]) % 65536
        unit_m = FOOT_M if file.bin[3255] == 2 else 1.0
    if interval <= 0 or samples < 2:
        raise GprError(f"{path} states no sample interval, or no samples. Export it again with both in its headers.")
    template = Line(
        path.stem,
        samples,
        float(own.get("DT_NS", interval / 1000)),
        Positions.of(0),
        antenna_mhz=float(own["ANTENNA_MHZ"]) if "ANTENNA_MHZ" in own else None,
        gain=Gain(float(own.get("GAIN_T_POWER", 0)), float(own.get("GAIN_DB_PER_NS", 0))),
    )

    def raw_line(name: str, first: int, last: int) -> RawLine:
        def read(start: int, stop: int) -> np.ndarray:
            with opened() as file:
                return file.trace.raw[first + start : first + stop].reshape(stop - start, samples)

        part = {byte: values[first:last].astype(float) for byte, values in fields.items()}
        delay_ns = _scaled(part[109], part[215])
        if np.ptp(delay_ns) > 0:
            task.warn(f"{path.name}: the recording delay differs between traces; the median is used for all.")
        positions, crs = _positions(path, part, unit_m, bool(own), task)
        line = replace(template, name=name, positions=positions, time_zero_ns=0.0 - float(np.median(delay_ns)))
        return RawLine(line, read, crs or own.get("CRS"))

    starts = _line_starts(fields[189], bool(own))
    names = [unquote(own.get(f"L{fields[189][start]}", f"{path.stem}_{fields[189][start]}")) for start in starts[:-1]]
    if len(names) == 1 and not own:
        names = [path.stem]
    return [raw_line(name, first, last) for name, first, last in zip(names, starts, starts[1:])]


def _trace_fields(file: Any, endian: str, task: Task) -> dict[int, np.ndarray]:
    fields = {}
    for byte in _LONG_FIELDS + _SHORT_FIELDS:
        task.step(0.0)
        if endian == "big" or byte in _LONG_FIELDS:
            values = file.attributes(byte)[:]
        else:  # segyio 1.8 misreads whole columns of two-byte fields from little-endian files.
            values = np.array([header[byte] for header in file.header])
        fields[byte] = values.astype(np.int16) if byte in _SHORT_FIELDS else values
    return fields


def is_gather(offset_m: np.ndarray) -> bool:
    known = offset_m[np.isfinite(offset_m)]
    if not len(known):
        return False
    low, middle, high = np.percentile(known, [5, 50, 95])
    return bool(high - low > max(_OFFSET_SPREAD_M, middle / 2))


def _line_starts(number: np.ndarray, own: bool) -> list[int]:
    """A file holds several lines when its in-line number (byte 189) holds still over runs of traces."""
    starts = [0, *(np.flatnonzero(np.diff(number)) + 1).tolist(), len(number)]
    return starts if own or np.median(np.diff(starts)) >= 8 else [0, len(number)]


def _byte_order(path: Path, head: bytes) -> str:
    if len(head) < _FILE_HEADER_BYTES:
        raise GprError(f"{path} is truncated: it is shorter than a SEG-Y header. Copy or export it again.")
    for order, code in (("big", head[3224] * 256 + head[3225]), ("little", head[3225] * 256 + head[3224])):
        if code in (1, 2, 3, 5, 8):
            return order
    raise GprError(f"{path} is not SEG-Y, or its sample format is not 1, 2, 3, 5 or 8. Export it again as float32.")


def _own_entries(text_header: bytes) -> dict[str, str]:
    text = text_header.decode("cp037")
    if SIGNATURE not in text[:80]:
        return {}
    rows = " ".join(text[start + 4 : start + 80] for start in range(0, len(text), 80))
    return dict(re.findall(r"(\w+)=(\S+)", rows))


def _scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    return np.where(scalar < 0, values / np.maximum(-scalar, 1), values * np.maximum(scalar, 1))


def _positions(
    path: Path, fields: dict[int, np.ndarray], unit_m: float, own: bool, task: Task
) -> tuple[Positions, str | None]:
    traces, scalar = len(fields[71]), fields[71]

    def point(byte: int) -> np.ndarray:
        pair = _scaled(np.array([fields[byte], fields[byte + 4]]), scalar)
        return pair if pair.any() else np.full_like(pair, np.nan)

    source, receiver, middle = point(73), point(81), point(181)
    centre = (source + receiver) / 2
    for fallback in (middle, source, receiver):
        centre = centre if np.isfinite(centre).any() else fallback
    known: dict[str, Any] = {}
    if fields[41].any():
        known["z_m"] = _scaled(fields[41], fields[69]) * unit_m
    if own and fields[37].any():
        known["offset_m"] = fields[37] / 1000
    if not own and not centre[1].any():
        # Only X is filled: it is the distance along the line. RGPR writes its scalar with the wrong sign.
        distance = centre[0] / np.where(scalar >= 100, scalar**2, 1)
        task.log(f"{path.name}: Y is zero throughout, so X is taken as distance along the line.")
        return Positions.of(traces, distance_m=np.abs(distance - distance[0]) * unit_m, **known), None
    # A zero among map coordinates is a trace without a position, not a trace at the origin.
    blank = ~centre.any(axis=0)
    if blank.any() and np.abs(centre[:, ~blank]).max(axis=0).min() > 10 * np.ptp(centre[:, ~blank], axis=1).max() > 0:
        centre, source, receiver = (np.where(blank, np.nan, pair) for pair in (centre, source, receiver))
    units = int(fields[89][0])
    if units == 4:
        task.warn(f"{path.name}: coordinates in degrees, minutes and seconds are not read.")
        return Positions.of(traces, **known), None
    divisor = 3600 if units == 2 else 1
    for prefix, pair in (("", centre), ("source_", source), ("receiver_", receiver)):
        known[f"{prefix}x"], known[f"{prefix}y"] = pair / divisor
    return Positions.of(traces, **known), WGS84 if units in (2, 3) else None
