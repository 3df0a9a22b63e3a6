"""Sensors & Software pulseEKKO: traces in DT1, the header in HD, fixes in GPS."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..crs import WGS84
from ..errors import GprError
from ..running import Task, spans
from ..survey.model import INSTRUMENT, Line, Positions
from .gps import parse_gga, track_from_fixes
from .raw import FOOT_M, RawLine, sidecar, text_lines

_TRACE_HEADER_BYTES = 128
#: GPS and odometer lengths further apart than this factor get a warning.
_LENGTH_TOLERANCE = 1.3


class _Header:
    """The ``KEY = value`` lines of an HD file."""

    def __init__(self, data_path: Path) -> None:
        path = sidecar(data_path, ".hd")
        if path is None:
            raise GprError(f"{data_path}: its header {data_path.stem}.HD is missing. Copy it into the same folder.")
        self.path = path
        rows = [" ".join(row.upper().split()) for row in text_lines(path)]
        self.text = "\n".join(rows)
        self.values = {key.strip(): value.strip() for key, _, value in (row.partition("=") for row in rows)}

    def number(self, key: str) -> float | None:
        try:
            value = float(self.values.get(key, "").replace(",", ".").split()[0])
        except (ValueError, IndexError):
            return None
        return value if np.isfinite(value) else None

    def required(self, key: str) -> float:
        value = self.number(key)
        if value is None or value <= 0:
            raise GprError(f"{self.path}: '{key}' is missing or not a positive number. Restore the original header.")
        return value


def read_pulseekko(path: Path, task: Task) -> list[RawLine]:
    header = _Header(path)
    samples = int(header.required("NUMBER OF PTS/TRC"))
    dt_ns = header.required("TOTAL TIME WINDOW") / max(samples, 1)
    record = _record_type(path, samples)
    traces = _count_traces(path, record, header, task)

    def records(start: int, stop: int) -> np.ndarray:
        return np.fromfile(path, record, stop - start, offset=start * record.itemsize)

    keys = ("position", "place", "clock")
    parts = [[block[key].copy() for key in keys] for block in (records(*span) for span in spans(traces, 4096))]
    position, place, clock = (np.concatenate(column).astype(float) for column in zip(*parts))

    unit_m = FOOT_M if header.values.get("POSITION UNITS", "M").startswith("F") else 1.0
    distance_m = np.abs(position - position[0]) * unit_m
    if not (np.isfinite(distance_m).all() and distance_m.any()):
        distance_m = np.arange(traces) * abs(header.number("STEP SIZE USED") or np.nan) * unit_m
    multi_offset = bool(re.search("CMP|WARR", header.values.get("SURVEY MODE", "")))
    separation_m = (header.number("ANTENNA SEPARATION") or np.nan) * unit_m
    track = _track(path, header, place, clock, distance_m, task)
    line = Line(
        path.stem,
        samples,
        dt_ns,
        Positions.of(traces, x=track[:, 0], y=track[:, 1], z_m=track[:, 2], distance_m=distance_m,
                     offset_m=np.nan if multi_offset else separation_m),
        time_zero_ns=(header.number("TIMEZERO AT POINT") or 0.0) * dt_ns,
        time_zero_from=INSTRUMENT,
        antenna_mhz=header.number("NOMINAL FREQUENCY") or None,
        multi_offset=multi_offset,
    )  # fmt: skip
    return [RawLine(line, lambda start, stop: records(start, stop)["samples"], WGS84)]


def _record_type(path: Path, samples: int) -> np.dtype:
    first = np.fromfile(path, "<f4", 6)
    if len(first) < 6:
        raise GprError(f"{path} is truncated: it holds no whole trace. Copy it from the instrument again.")
    if first[2] != samples or samples < 2:
        raise GprError(
            f"{path}: its traces say they have {first[2]:g} samples, but the HD file says {samples}. "
            "Check that the two files belong together."
        )
    size = 4 if first[5] == 4 else 2
    return np.dtype(
        {
            "names": ["position", "place", "clock", "samples"],
            "formats": ["<f4", ("<f8", 3), "<f4", ("<f4" if size == 4 else "<i2", samples)],
            "offsets": [4, 32, 92, _TRACE_HEADER_BYTES],
            "itemsize": _TRACE_HEADER_BYTES + size * samples,
        }
    )


def _count_traces(path: Path, record: np.dtype, header: _Header, task: Task) -> int:
    traces, left_over = divmod(path.stat().st_size, record.itemsize)
    stated = header.number("NUMBER OF TRACES")
    if traces == 0 or (left_over and stated is not None and stated > traces + 1):
        raise GprError(
            f"{path} is truncated: it breaks off in trace {traces + 1} of {stated or 1:g}. Copy it from the "
            f"instrument again, or set NUMBER OF TRACES to {traces} in the HD file to take what is there."
        )
    if left_over:
        task.warn(f"{path.name}: the last trace is truncated; read the {traces} whole ones.")
    elif stated is not None and stated != traces:
        task.warn(f"{path.name} holds {traces} traces, but its header says {stated:g}. It may be truncated.")
    return traces


def _track(
    path: Path, header: _Header, place: np.ndarray, clock: np.ndarray, distance_m: np.ndarray, task: Task
) -> np.ndarray:
    """Longitude, latitude and altitude of each trace, from the GPS file or else the trace headers."""
    traces = len(place)
    unknown = np.full((traces, 3), np.nan)
    gps = sidecar(path, ".gps")
    found = None
    if gps is not None:
        # Editing software joins and reverses the traces, but leaves the GPS file as recorded.
        if "MERGING OF" in header.text:
            task.warn(f"{path.name} was joined from several lines, so {gps.name} does not fit it and was not used.")
            return unknown
        trace, fixes = _read_fixes(gps)
        ticks = np.sign(np.diff(clock))
        if ticks.sum() < 0 if ticks.any() else "PROFILE REVERSED" in header.text:
            task.log(f"{path.name} was reversed after recording; its GPS track is reversed to match.")
            trace = traces - 1 - trace
        found = track_from_fixes(trace, fixes, traces)
    if found is None and "LATLONG" in header.text:
        trace = np.flatnonzero(place[:, :2].all(axis=1) & (np.abs(place[:, :2]) <= [180, 90]).all(axis=1))
        found = track_from_fixes(trace, place[trace], traces)
    if found is None:
        if gps is not None:
            task.warn(f"{gps.name} holds too few good fixes, so the line has no positions.")
        return unknown
    track, length_m = found
    covered = np.isfinite(track[:, 0])
    odometer_m = np.ptp(distance_m[covered])
    if not covered.all():
        task.warn(f"{path.name}: GPS fixes cover {covered.sum()} of {traces} traces; the rest have no position.")
    elif odometer_m > 0 and not 1 / _LENGTH_TOLERANCE < length_m / odometer_m < _LENGTH_TOLERANCE:
        task.warn(f"{path.name}: the GPS track is {length_m:.0f} m long but the line {odometer_m:.0f} m.")
    return track


def _read_fixes(path: Path) -> tuple[np.ndarray, np.ndarray]:
    trace, rows = -1, []
    for text in text_lines(path):
        label = re.search(r"trace\s*#\s*(\d+)", text, re.IGNORECASE)
        if label:
            trace = int(label[1]) - 1
        elif trace >= 0 and (fix := parse_gga(text)):
            rows.append((trace, *fix))
    table = np.array(rows, float).reshape(-1, 4)
    return table[:, 0].astype(int), table[:, 1:]
