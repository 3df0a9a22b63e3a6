"""MALA RD3 and RD7, and ImpulseRadar IPRB: bare samples beside a text header, with fixes in COR."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..support.crs import WGS84
from ..support.errors import GprError
from .fixes import read_cor
from .gps import gps_track
from .raw import RawLine, Reading, checked_samples, even_distances, frequency_in, instrument_line
from .records import Records, record_type
from .text import Header, text_lines


def better_of_pair(path: Path, reading: Reading) -> Path:
    """An RD3 and an RD7 of one name are the same line, in 16 and in 32 bits."""
    narrow, wide = (reading.sidecar(path, ending) for ending in (".rd3", ".rd7"))
    if not (narrow and wide):
        return path
    if wide.stat().st_size < 2 * narrow.stat().st_size:
        reading.task.warn(f"{wide.name} holds fewer traces than {narrow.name}, so the 16-bit file was read.")
        return narrow
    reading.assume(wide.name, "the RD3 file beside it is the same line in 16 bits, and was not read.")
    return wide


def read_mala(path: Path, reading: Reading) -> list[RawLine]:
    header = reading.header(path, ".rad", ":")
    by_time = header.number("DISTANCE FLAG") == 0
    antenna = header.word("ANTENNAS")
    leading = re.match(r"(?:MALA ?)?(?:GX ?|RTA ?)?([1-9]\d{1,3})(?![\d.,])", antenna)
    antenna_mhz = frequency_in(antenna) or (float(leading[1]) if leading else None)
    bits = 32 if path.suffix.lower() == ".rd7" else 16
    raw = _read(path, header, bits, by_time, antenna_mhz, reading.sidecar(path, ".cor"), reading)
    return [replace(raw, kind=f"MALA {path.suffix[1:].upper()}")]


def read_impulseradar(path: Path, reading: Reading) -> list[RawLine]:
    header = reading.header(path, ".iprh", ":")
    bits = header.number("DATA VERSION")
    if bits not in (16, 32):
        raise GprError(f"{header.path}: 'DATA VERSION' is missing, or is not 16 or 32. Restore the original header.")
    by_time = header.word("TRIG SOURCE").startswith(("TIME", "MANUAL"))
    # The channels of one profile share a COR file, which is named without their suffix.
    profile = path.with_name(re.sub(r"(?<=.)_(\d|[A-Za-z]\d\d)$", "", path.stem) + path.suffix)
    log = reading.sidecar(path, ".cor") or reading.sidecar(profile, ".cor")
    if log and (header.number("CH_X_OFFSET") or header.number("CH_Y_OFFSET")):
        reading.task.warn(f"{path.name}: positions are those of the GPS antenna; the channel's offset is not applied.")
    return [_read(path, header, int(bits), by_time, frequency_in(header.word("ANTENNA")), log, reading)]


def _read(
    path: Path, header: Header, bits: int, by_time: bool, antenna_mhz: float | None, log: Path | None, reading: Reading
) -> RawLine:
    task = reading.task
    samples = checked_samples(header.path, header.required("SAMPLES"))
    dt_ns = 1000 / header.required("FREQUENCY")
    kind = record_type({"samples": (0, (f"<i{bits // 8}", samples))}, samples * bits // 8)
    records = Records.whole(path, kind, 0, header.number("LAST TRACE"), task)
    _refuse_text(records)
    window_ns = header.number("TIMEWINDOW")
    if window_ns and abs(window_ns / dt_ns - samples) > 1 + 0.01 * samples:
        task.warn(
            f"{header.path.name} gives a time window of {window_ns:.4g} ns, but its sampling frequency gives "
            f"{samples * dt_ns:.4g} ns. The sampling frequency is used."
        )
    if (marks := reading.sidecar(path, ".mrk")) and any(row[:1].isdigit() for row in text_lines(marks)):
        task.warn(f"{marks.name}: marks in MRK files are not read. To place the line by them, list their traces.")
    distance_m = even_distances(records.count, None if by_time else header.number("DISTANCE INTERVAL"))
    zero_sample = header.number("ZERO LEVEL")
    line = instrument_line(
        path,
        reading,
        samples,
        dt_ns,
        distance_m,
        track=gps_track(log.name, read_cor(log, task), distance_m, reading) if log else None,
        time_zero_ns=None if zero_sample is None else zero_sample * dt_ns,
        antenna_mhz=antenna_mhz,
        separation_m=header.number("ANTENNA SEPARATION"),
    )
    unprocessed = re.fullmatch(r"|0|NO|NONE|OFF|UNKNOWN.*", header.word("PREPROCESSING"))
    processing = "" if unprocessed else f"preprocessing '{header.values['PREPROCESSING'][:60]}'"
    start_m = header.number("START POSITION") or 0.0
    ends_m = (start_m, start_m + distance_m[-1])
    return RawLine(line, records.samples, "ImpulseRadar IPRB", WGS84, processing=processing, ends_m=ends_m)


def _refuse_text(records: Records) -> None:
    """Bare samples have no signature, but they are never all printable."""
    data = np.frombuffer(records.read(0, min(records.count, 16)).tobytes(), np.uint8)
    if len(data) >= 64 and (((data >= 32) & (data < 127)) | np.isin(data, (9, 10, 13))).all():
        raise GprError(f"{records.path} holds text, not radar samples. Copy it from the instrument again.")
