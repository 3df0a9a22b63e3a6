"""GSSI: traces and headers in DZT, fixes in DZG, marks in DZX."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..support.crs import WGS84
from ..support.errors import GprError
from .fixes import read_nmea
from .gps import gps_track
from .raw import RawLine, Reading, checked_interval, checked_samples, even_distances, frequency_in, instrument_line
from .records import Records, read_bytes, record_type
from .text import text_lines

_HEADER_BYTES = 1024
_HEADER = record_type(
    {
        "size_code": (2, "<u2"),
        "samples": (4, "<u2"),
        "bits": (6, "<u2"),
        "scans_per_m": (14, "<f4"),
        "position_ns": (22, "<f4"),
        "range_ns": (26, "<f4"),
        "gain": (40, ("<u2", 2)),
        "history": (48, ("<u2", 2)),
        "channels": (52, "<u2"),
        "antenna": (98, "S14"),
    },
    _HEADER_BYTES,
)
_SAMPLE_TYPES = {8: "u1", 16: "<u2", 32: "<i4"}
_MOST_CHANNELS = 16
_MODEL_MHZ = {
    "3207": 100, "5106": 200, "50270": 270, "50300": 300, "350HS": 350, "5103": 400, "50400": 400, "3102": 500,
    "50800": 800, "3101": 900, "51600": 1600, "SS MINI": 1600, "4105": 2000, "42000": 2000, "62000": 2000,
    "62300": 2300, "52600": 2600,
}  # fmt: skip
#: Codes in the processing history.
_GAIN, _SIGNAL_POSITION, _FILTERS = 0x3B, 0x4D, {0x03: "low-pass", 0x04: "high-pass"}


def read_gssi(path: Path, reading: Reading) -> list[RawLine]:
    first = _header(path, 0)
    if first is None or first["bits"] not in _SAMPLE_TYPES or not 1 <= first["channels"] <= _MOST_CHANNELS:
        raise GprError(f"{path} is not a DZT file, or its header is damaged. Copy it from the instrument again.")
    samples, channels = checked_samples(path, int(first["samples"]), least=3), int(first["channels"])
    start = _HEADER_BYTES * (int(first["size_code"]) if 0 < first["size_code"] < _HEADER_BYTES else channels)
    sample = np.dtype(_SAMPLE_TYPES[int(first["bits"])])
    fields = {"samples": (0, (sample, (channels, samples))), "opening": (0, (sample, 3))}
    records = Records.whole(path, record_type(fields, channels * samples * sample.itemsize), start, None, reading.task)
    scans_per_m = float(first["scans_per_m"])
    distance_m = even_distances(records.count, 1 / scans_per_m if scans_per_m > 0 else None)
    marks = _scan_marks(records.columns(["opening"], reading.task)["opening"])
    marks = sorted({*marks, *_dzx_marks(path, records.count, scans_per_m, reading)})
    track = None
    if log := reading.sidecar(path, ".dzg"):
        track = gps_track(log.name, read_nmea(log, rb"\$GSSIS,(\d{1,9})", 0, reading.task), distance_m, reading)

    raws = []
    for channel in range(channels):
        header = _header(path, channel)
        if header is not None and not header["samples"]:
            reading.task.warn(f"{path.name}: channel {channel + 1} has no header, and gets the range of the first.")
            header = first.copy()
            header["antenna"] = b""
        if header is None or (header["samples"], header["bits"]) != (samples, first["bits"]):
            raise GprError(
                f"{path}: the header of channel {channel + 1} does not match that of the first. Copy the file from "
                "the instrument again, or save each channel as a file of its own."
            )
        dt_ns = checked_interval(path, float(header["range_ns"]) / samples)
        line = instrument_line(
            path,
            reading,
            samples,
            dt_ns,
            distance_m,
            track=track,
            time_zero_ns=-float(header["position_ns"]),
            antenna_mhz=_antenna_mhz(header["antenna"].split(b"\0")[0].decode("latin-1"), path, reading),
        )
        line = replace(line, name=f"{path.stem}_ch{channel + 1}") if channels > 1 else line
        blocks = [header[key].tolist() for key in ("gain", "history")]
        gain, history = (read_bytes(path, channel * _HEADER_BYTES + offset, size) for offset, size in blocks)
        read = partial(_signal, records, channel)
        raws.append(RawLine(line, read, "GSSI DZT", WGS84, marks, _processing(gain, history, dt_ns)))
    return raws


def _header(path: Path, channel: int) -> np.void | None:
    data = read_bytes(path, channel * _HEADER_BYTES, _HEADER_BYTES)
    return np.frombuffer(data, _HEADER)[0] if len(data) == _HEADER_BYTES else None


def _signal(records: Records, channel: int, start: int, stop: int) -> np.ndarray:
    """Signed samples. The first two of a scan hold its number and mark, and are filled from the third."""
    traces = np.ascontiguousarray(records.samples(start, stop)[:, channel])
    if traces.dtype.kind == "u":
        traces = (traces ^ traces.dtype.type(1 << (8 * traces.itemsize - 1))).view(f"i{traces.itemsize}")
    traces[:, :2] = traces[:, 2:3]
    return traces


def _scan_marks(opening: np.ndarray) -> list[int]:
    """Unmarked scans hold one constant in their second sample, or a copy of their third."""
    values, counts = np.unique(opening[:, 1], return_counts=True)
    marked = min(opening[:, 1] != values[counts.argmax()], opening[:, 1] != opening[:, 2], key=np.count_nonzero)
    return list(np.flatnonzero(marked).tolist()) if marked.mean() < 0.3 else []


def _antenna_mhz(name: str, path: Path, reading: Reading) -> float | None:
    name = " ".join(name.upper().split())
    model = re.fullmatch(r"D?(\d+)[A-Z]{0,2}", name)
    if stated := frequency_in(name):
        return stated
    mhz = _MODEL_MHZ.get(name) or _MODEL_MHZ.get(model[1] if model else "")
    reading.assume(path.name, f"the antenna '{name}' is taken as {f'{mhz} MHz' if mhz else 'unknown'}.")
    return mhz


def _processing(gain: bytes, history: bytes, dt_ns: float) -> str:
    """Describe the gain block and the history, up to the first record that is not understood."""
    steps, place = [], 0
    try:
        while place < len(history) and (code := history[place]):
            if code == _GAIN:
                description, size = _range_gain(history[place + 1 :])
                place += 1 + size
            elif code in _FILTERS or code == _SIGNAL_POSITION:
                (constant,) = struct.unpack_from("<f", history, place + 2)
                is_filter = code in _FILTERS and constant > 0
                description = f"{_FILTERS[code]} at {500 / (np.pi * constant * dt_ns):.0f} MHz" if is_filter else ""
                place += 6
            else:
                break
            steps.append(description)
    except struct.error:
        pass  # A record that is cut short counts as not understood.
    if len(gain) >= 2 and len(gain) >= 2 + 4 * abs(struct.unpack_from("<h", gain)[0]):
        steps.insert(0, _range_gain(gain)[0])
    if any(history[place : place + 1]):
        steps.append("processing of an unknown kind")
    return ", ".join(dict.fromkeys(filter(None, steps)))


def _range_gain(data: bytes) -> tuple[str, int]:
    """A gain curve in words, and its size in bytes. A flat one changes no spectrum, and gets no words."""
    count = abs(struct.unpack_from("<h", data)[0])
    decibels = struct.unpack_from(f"<{count}f", data, 2)
    varies = len(set(decibels)) > 1
    return f"range gain of {min(decibels):.3g} to {max(decibels):.3g} dB" if varies else "", 2 + 4 * count


def _dzx_marks(path: Path, scans: int, scans_per_m: float, reading: Reading) -> list[int]:
    """Only the marks are taken: the distances and coordinates of a DZX can be mere defaults."""
    file = reading.sidecar(path, ".dzx")
    if file is None:
        return []
    text = " ".join(text_lines(file))
    if "<DZX" not in text or "</DZX>" not in text:
        reading.task.warn(f"{file.name} is cut short or is not a DZX file, so any marks in it were not read.")
        return []
    differences = []
    ends = re.findall(r"<scanRange>\s*\d+\s*,\s*(\d{1,9})\s*<", text)
    if ends and (stated := max(map(int, ends)) + 1) != scans:
        differences.append(f"{stated} scans against {scans}")
    density = re.search(r"<scanPerMeters>\s*(\d+\.?\d*)\s*<", text)
    if density and not np.isclose(float(density[1]), scans_per_m, rtol=0.01):
        differences.append(f"{float(density[1]):g} scans a metre against {scans_per_m:g}")
    if differences:
        reading.task.warn(f"{file.name} contradicts {path.name} ({'; '.join(differences)}). The DZT is followed.")
    points = [part.partition("</WayPt>")[0] for part in text.split("<WayPt>")[1:]]
    found = [re.search(r"<scan>\s*(\d{1,9})\s*<", point) for point in points if "<mark" in point]
    return [int(scan[1]) for scan in found if scan and int(scan[1]) < scans]
