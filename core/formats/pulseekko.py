"""Sensors & Software pulseEKKO: traces in DT1, the header in HD, fixes in GPS or GP2."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..support.crs import WGS84
from ..support.errors import GprError
from .fixes import Fixes, read_nmea
from .gps import gps_track
from .raw import FOOT_M, RawLine, Reading, checked_samples, even_distances, instrument_line
from .records import Records, read_bytes, record_type
from .text import Header

_TRACE_HEADER_BYTES = 128
_FIELDS = {
    "position": (4, "<f4"),
    "length": (8, "<f4"),
    "place": (32, ("<f8", 3)),
    "clock": (92, "<f4"),
    "marked": (96, "<f4"),
    "comment": (100, "S12"),
}
#: How each kind of GPS log names a trace.
_TRACE_LABELS = {".gps": rb"(?i:trace) *# *(\d{1,9})", ".gp2": rb'^"?(\d{1,9})"?[,;\t]'}
_UNITS_M = {"M|MET(ER|RE)S?": 1.0, "F.*": FOOT_M, "CM": 0.01, "IN(CH(ES)?)?": FOOT_M / 12}


def read_pulseekko(path: Path, reading: Reading) -> list[RawLine]:
    header = reading.header(path, ".HD", "=")
    samples = checked_samples(header.path, header.required("NUMBER OF PTS/TRC"))
    dt_ns = header.required("TOTAL TIME WINDOW") / samples
    size = _sample_bytes(path, samples, reading)
    fields = {**_FIELDS, "samples": (_TRACE_HEADER_BYTES, ("<f4" if size == 4 else "<i2", samples))}
    kind = record_type(fields, _TRACE_HEADER_BYTES + size * samples)
    records = Records.whole(path, kind, 0, header.number("NUMBER OF TRACES"), reading.task)
    columns = records.columns(list(_FIELDS), reading.task)
    traces = int(np.flatnonzero(columns["length"] == samples)[-1]) + 1
    if traces < records.count:
        reading.task.warn(f"{path.name} is damaged from trace {traces + 1} on; read the {traces} traces before it.")
        columns = {name: values[:traces] for name, values in columns.items()}

    unit_m = _unit_m(header, reading)
    position_m = columns["position"].astype(float) * unit_m
    distance_m = np.abs(position_m - position_m[0])
    ends_m: tuple[float, float] | None = (position_m[0], position_m[-1])
    multi_offset = bool(re.search("CMP|WARR", header.word("SURVEY MODE")))
    if header.word("TRIGGER MODE").startswith("FREE") and not multi_offset:
        distance_m, ends_m = even_distances(traces, None), None  # The stored positions only count the traces.
    elif not (distance_m.max() < 1e7 and distance_m.any()):
        distance_m, ends_m = even_distances(traces, abs(header.number("STEP SIZE USED") or 0) * unit_m), None
    zero_sample = header.number("TIMEZERO AT POINT")
    line = instrument_line(
        path,
        reading,
        samples,
        dt_ns,
        distance_m,
        track=_track(path, header, columns, distance_m, reading),
        time_zero_ns=None if zero_sample is None else zero_sample * dt_ns,
        antenna_mhz=header.number("NOMINAL FREQUENCY"),
        separation_m=None if multi_offset else (header.number("ANTENNA SEPARATION") or 0) * unit_m,
    )
    marks = np.flatnonzero((columns["marked"] == 1) & (columns["comment"] != b" Merge Point")).tolist()
    line = replace(line, multi_offset=multi_offset)
    return [RawLine(line, records.samples, "pulseEKKO DT1", WGS84, marks, ends_m=ends_m)]


def _sample_bytes(path: Path, samples: int, reading: Reading) -> int:
    """2 or 4, as the first trace says, unless the second trace starts where the other size would put it."""
    first = read_bytes(path, 0, 24)
    if len(first) < 24:
        raise GprError(f"{path} is truncated: it holds no whole trace. Copy it from the instrument again.")
    length, stated = struct.unpack("<8xf8xf", first)
    if length != samples:
        raise GprError(
            f"{path}: its traces say they have {length:g} samples, but the HD file says {samples}. "
            "Check that it is a DT1 file, and that the two files belong together."
        )
    sizes = (4, 2) if stated == 4 else (2, 4)
    fitting = [size for size in sizes if read_bytes(path, _TRACE_HEADER_BYTES + size * samples + 8, 4) == first[8:12]]
    size = (*fitting, sizes[0])[0]
    if size != stated:
        reading.assume(path.name, f"samples are read as {size} bytes each, which its trace headers do not confirm.")
    return size


def _unit_m(header: Header, reading: Reading) -> float:
    unit = header.word("POSITION UNITS")
    if not unit:
        reading.assume(header.path.name, "positions have no unit, and are taken as metres.")
        return 1.0
    for pattern, unit_m in _UNITS_M.items():
        if re.fullmatch(pattern, unit):
            return unit_m
    reading.task.warn(f"{header.path.name}: '{unit[:20]}' is not a unit of length, so its positions are not used.")
    return np.nan


def _track(
    path: Path, header: Header, columns: dict[str, np.ndarray], distance_m: np.ndarray, reading: Reading
) -> np.ndarray | None:
    """From a GPS log, or else the trace headers."""
    task, traces = reading.task, len(distance_m)
    sources = []
    for ending, label in _TRACE_LABELS.items():
        if (log := reading.sidecar(path, ending)) is None:
            continue
        # Editing software joins and reverses the traces, but leaves the log as recorded.
        if "MERGING OF" in header.text:
            task.warn(f"{path.name} was joined from several lines, so {log.name} does not fit it and was not used.")
            return None
        fixes = read_nmea(log, label, 1, task)
        # Counted by step, so that the clock's jump at midnight has no more weight than any other.
        ticks = np.sign(np.nan_to_num(np.diff(columns["clock"])))
        if ticks.sum() < 0 if ticks.any() else "PROFILE REVERSED" in header.text:
            reading.assume(path.name, "the line was reversed after recording, so its GPS track is reversed to match.")
            fixes = replace(fixes, trace=traces - 1 - fixes.trace)
        sources.append((log.name, fixes))
    if "LATLONG" in header.text:
        rows = np.column_stack([np.arange(traces), columns["place"], np.zeros(traces)])
        rows = rows[columns["place"][:, :2].all(axis=1)]
        sources.append((path.name, Fixes.of(rows, len(rows))))
    usable = [source for source in sources if np.diff(source[1].places[:, :2], axis=0).any()]
    return gps_track(*(usable or sources)[0], distance_m, reading) if sources else None
