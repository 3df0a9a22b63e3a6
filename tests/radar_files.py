"""Radar files written byte by byte, apart from the plugin's readers and writers."""

import struct
from functools import reduce

import numpy as np


def write_dt1(path, traces, *, dt_ns=0.8, step=0.25, units="m", zero_sample=0, clock=None, dtype="<i2", extra=""):
    count, samples = traces.shape
    with path.open("wb") as file:
        for index, trace in enumerate(traces):
            header = np.zeros(32, "<f4")
            header[[0, 1, 2, 5]] = index + 1, index * step, samples, np.dtype(dtype).itemsize
            header[23] = 40_000 + index if clock is None else clock[index]
            file.write(header.tobytes() + trace.astype(dtype).tobytes())
    rows = [
        "1234",
        "Test line",
        "2020-01-31",
        f"NUMBER OF TRACES   = {count}",
        f"NUMBER OF PTS/TRC  = {samples}",
        f"TIMEZERO AT POINT  = {zero_sample}",
        f"TOTAL TIME WINDOW  = {samples * dt_ns}",
        f"STEP SIZE USED     = {step}",
        f"POSITION UNITS     = {units}",
        "NOMINAL FREQUENCY  = 100.00",
        "ANTENNA SEPARATION = 1.0000",
        extra,
    ]
    path.with_suffix(".HD").write_bytes("\r\r\n".join(rows).encode("latin-1"))
    return path


def gga(lon, lat, quality=1, talker="GP"):
    def angle(value, width):
        return f"{int(abs(value)):0{width}d}{abs(value) % 1 * 60:09.6f}"

    body = (
        f"{talker}GGA,120000.00,{angle(lat, 2)},{'NS'[int(lat < 0)]},{angle(lon, 3)},{'EW'[int(lon < 0)]},"
        f"{quality},08,1.0,55.5,M,48.0,M,,"
    )
    return f"${body}*{reduce(lambda a, b: a ^ b, body.encode()):02X}"


def write_gps(path, sentences):
    """`sentences` by trace number, from 1."""
    blocks = [f"Trace #{trace} at position 0.0\r\n{text}\r\n" for trace, text in sentences.items()]
    path.with_suffix(".GPS").write_text("".join(blocks))


def write_segy(path, traces, x, y, *, interval_ps=800, order=">", scalar=-100, offset=0.0):
    head = bytearray(3600)
    head[:3200] = b"\x40" * 3200
    for place, value in ((3216, interval_ps), (3220, traces.shape[1]), (3224, 5)):
        struct.pack_into(f"{order}h", head, place, value)
    half = np.broadcast_to(offset, len(traces)) / 2
    with path.open("wb") as file:
        file.write(head)
        for trace, east, north, arm in zip(traces, x, y, half):
            header = bytearray(240)
            places = [round(value * abs(scalar)) for value in (east - arm, north, east + arm, north)]
            struct.pack_into(f"{order}h4i", header, 70, scalar, *places)
            struct.pack_into(f"{order}2h", header, 114, len(trace), interval_ps)
            file.write(header + trace.astype(f"{order}f4").tobytes())
    return path
