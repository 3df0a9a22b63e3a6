"""Sensors & Software pulseEKKO: traces in DT1, the header in HD, fixes in GPS or GP2."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..physics.materials import LIGHT_M_NS
from ..support.crs import WGS84
from ..support.errors import GprError
from .fixes import Fixes, read_nmea
from .gps import gps_track
from .raw import FOOT_M, RawLine, Reading, checked_samples, even_distances, instrument_line, odometer
from .records import Records, read_bytes, record_type
from .text import Header

_TRACE_HEADER_BYTES = 128
_FIELDS = {
    "position": (4, "<f4"),
    "length": (8, "<f4"),
    "elevation": (12, "<f4"),
    "place": (32, ("<f8", 3)),
    "clock": (92, "<f4"),
    "marked": (96, "<f4"),
    "comment": (100, "S12"),
}
_NUMBER_WORD, _LENGTH_WORD, _BYTES_WORD = 0, 2, 5
#: How each kind of GPS log names a trace.
GPS_LOGS = {".gps": rb"(?i:trace) *# *(\d{1,9})", ".gp2": rb'^"?(\d{1,9})"?[,;\t]'}
_UNITS_M = {"M|MET(ER|RE)S?": 1.0, "F.*": FOOT_M, "CM": 0.01, "IN(CH(ES)?)?": FOOT_M / 12}
#: A flag on more than this fraction of the traces does not mark any.
#: Empirical: judgement.
_MAX_MARKED = 0.5
#: Coordinates in trace headers are believed if they give the odometer's length to within this factor.
#: Empirical: judgement.
_LENGTH_TOLERANCE = 1.5
#: No ground is higher than this, even in feet.
_HIGHEST = 3e4


def read_pulseekko(path: Path, reading: Reading) -> list[RawLine]:
    header = reading.header(path, ".HD", "=")
    samples = checked_samples(header.path, header.number("NUMBER OF PTS/TRC") or _first_length(path, header))
    dt_ns = reading.interval(header.path, (header.number("TOTAL TIME WINDOW") or np.nan) / samples)
    size = _sample_bytes(path, header, samples, reading)
    fields = {**_FIELDS, "samples": (_TRACE_HEADER_BYTES, ("<f4" if size == 4 else "<i2", samples))}
    kind = record_type(fields, _TRACE_HEADER_BYTES + size * samples)
    records = Records.whole(path, kind, 0, header.number("NUMBER OF TRACES"), reading)
    columns = records.columns(list(_FIELDS), reading.task)
    traces = records.count
    if columns["length"][0] == samples:
        traces = int(np.flatnonzero(columns["length"] == samples)[-1]) + 1
    if traces < records.count:
        reading.warn(path.name, f"the file is damaged from trace {traces + 1} on; read the {traces} traces before it.")
    for name, (offset, _) in _FIELDS.items():
        # The header can give a word of the trace headers another meaning, as Conquest instruments do.
        redefined = f"TRACEHEADERDEF_{offset // 4 + 1}" in header.values and name != "place"
        columns[name] = np.zeros_like(columns[name][:traces]) if redefined else columns[name][:traces]

    unit_m = _unit_m(header, reading)
    position_m = odometer(path, columns["position"].astype(float) * unit_m, reading)
    distance_m = np.abs(position_m - position_m[0])
    ends_m: tuple[float, float] | None = (position_m[0], position_m[-1])
    multi_offset = bool(re.search("CMP|WARR", header.word("SURVEY MODE")))
    if header.word("TRIGGER MODE").startswith("FREE") and not multi_offset:
        distance_m, ends_m = even_distances(traces, None), None  # The stored positions only count the traces.
    elif not (distance_m.max() < 1e7 and distance_m.any()):
        distance_m, ends_m = even_distances(traces, abs(header.number("STEP SIZE USED") or 0) * unit_m), None
    zero_sample = header.number("TIMEZERO AT POINT")
    track = _track(path, header, columns, distance_m, reading)
    surveyed = _surveyed(path, header, columns, distance_m, unit_m, reading) if track is None else None
    line = instrument_line(
        path,
        reading,
        samples,
        dt_ns,
        distance_m,
        track=surveyed if track is None else track,
        time_zero_ns=None if zero_sample is None else zero_sample * dt_ns,
        antenna_mhz=header.number("NOMINAL FREQUENCY"),
        separation_m=None if multi_offset else (header.number("ANTENNA SEPARATION") or 0) * unit_m,
    )
    marked = (columns["marked"] == 1) & (columns["comment"] != b" Merge Point")
    raw = RawLine(replace(line, multi_offset=multi_offset), records.samples, "pulseEKKO DT1", ends_m=ends_m)
    raw = replace(raw, marks=np.flatnonzero(marked).tolist() if marked.mean() <= _MAX_MARKED else [])
    raw = replace(raw, first_offset_m=_first_offset_m(header, unit_m, multi_offset))
    if re.search(r"(BORE|CROSS)[ -]?HOLE|TRANS-?ILLUM|\b(ZOP|MOG|VRP)\b", header.word("SURVEY MODE")):
        raw = replace(raw, borehole=f"survey mode '{header.values['SURVEY MODE'][:60]}'")
    if track is None:
        return [replace(raw, in_feet=unit_m == FOOT_M)]
    # Steps back are a reversed line, and long ones are pauses or midnight.
    ticks_s = np.abs(np.diff(columns["clock"]))
    return [replace(raw, crs=WGS84, from_gps=True, duration_s=float(ticks_s[ticks_s < 3600].sum()))]


def _first_offset_m(header: Header, unit_m: float, multi_offset: bool) -> float | None:
    """The position of a gather's trace is its offset, if the operator started it at the antennas' separation.

    A start at 0, or beyond a wavelength in air, is a place on the line. In CMP mode the separation then serves.
    """
    wavelength_m = 1000 * LIGHT_M_NS / (header.number("NOMINAL FREQUENCY") or np.inf)
    keys = ("STARTING POSITION", "ANTENNA SEPARATION") if multi_offset else ("STARTING POSITION",)
    stated_m = ((header.number(key) or 0) * unit_m for key in keys)
    return next((round(one, 4) for one in stated_m if 0 < one <= wavelength_m), None)


def _word(path: Path, start: int, index: int) -> float:
    """A word of the trace header at byte `start`; NaN beyond the file."""
    data = read_bytes(path, start + 4 * index, 4)
    return float(np.frombuffer(data, "<f4")[0]) if len(data) == 4 else np.nan


def _first_length(path: Path, header: Header) -> float:
    length = _word(path, 0, _LENGTH_WORD)
    return length if length >= 2 and length.is_integer() else header.required("NUMBER OF PTS/TRC")


def _sample_bytes(path: Path, header: Header, samples: int, reading: Reading) -> int:
    """2 or 4: the size that most of the file's traits bear out, as any one of them can be wrong."""
    number, length, stated = (_word(path, 0, index) for index in (_NUMBER_WORD, _LENGTH_WORD, _BYTES_WORD))
    if path.stat().st_size < _TRACE_HEADER_BYTES:
        raise GprError(f"{path} is truncated: it holds no whole trace. Copy it from the instrument again.")

    def support(size: int) -> int:
        step = _TRACE_HEADER_BYTES + size * samples
        fills = step * (header.number("NUMBER OF TRACES") or 0) == path.stat().st_size
        counts_on = number >= 0 and _word(path, step, _NUMBER_WORD) == number + 1 != number
        return fills + counts_on + (length == samples == _word(path, step, _LENGTH_WORD))

    size = max((4, 2) if stated == 4 else (2, 4), key=support)
    if length != samples and not support(size):
        raise GprError(
            f"{path}: its traces say they have {length:g} samples, but the HD file says {samples}. "
            "Check that it is a DT1 file, and that the two files belong together."
        )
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
    reading.warn(
        header.path.name, f"'{unit[:20]}' is not a unit of length, so positions are not used. State the trace spacing."
    )
    return np.nan


def _track(
    path: Path, header: Header, columns: dict[str, np.ndarray], distance_m: np.ndarray, reading: Reading
) -> np.ndarray | None:
    """From a GPS log, or else the trace headers."""
    task = reading.task
    traces = len(distance_m)
    sources = []
    for ending, label in GPS_LOGS.items():
        if (log := reading.sidecar(path, ending)) is None:
            continue
        # Editing software joins and reverses the traces, but leaves the log as recorded.
        if "MERGING OF" in header.text:
            reading.warn(
                path.name, "this was joined from several lines, so its GPS log does not fit it and was not used."
            )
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


def _surveyed(
    path: Path, header: Header, columns: dict[str, np.ndarray], distance_m: np.ndarray, unit_m: float, reading: Reading
) -> np.ndarray:
    """Rows of x, y and elevation that editing software added to the trace headers; NaN where it added none."""
    added = columns["place"]
    result = np.full((len(distance_m), 3), np.nan)
    map_unit_m = FOOT_M if unit_m == FOOT_M else 1.0
    if 1e-3 < np.abs(columns["elevation"]).max() < _HIGHEST:
        reading.assume(path.name, "the topography in the trace headers is taken for elevation.")
        result[:, 2] = columns["elevation"] * map_unit_m
    placed = added[:, :2].any(axis=1)
    if "POSITIONS ADDED" in header.text and "LATLONG" not in header.text and placed.sum() > 1:
        length_m = np.median(np.hypot(*np.diff(added[placed, :2], axis=0).T)) * (len(added) - 1) * map_unit_m
        if 1 / _LENGTH_TOLERANCE < length_m / np.ptp(distance_m) < _LENGTH_TOLERANCE:
            reading.assume(path.name, "the coordinates in the trace headers are taken for easting and northing.")
            result[placed, :2] = added[placed, :2]
            if 0 < np.abs(added[:, 2]).max() < _HIGHEST:
                result[placed, 2] = added[placed, 2] * map_unit_m
    return result
