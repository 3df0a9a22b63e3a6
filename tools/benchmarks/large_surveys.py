"""Large synthetic surveys for the benchmarks, as 16-bit SEG-Y."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..support.headless import load_package
from ..validation.trials.debye_trials import layered_trace

SAMPLES, DT_NS, LINE_TRACES, FOLD = 1000, 0.4, 2000, 20
CRS, EAST, NORTH, VELOCITY_M_NS = "EPSG:32633", 500_000, 5_000_000, 0.1
#: The time, peak frequency and height of each reflection.
EVENTS = ((70, 100, 9000), (160, 85, 4000))
#: Three layers: eps_inf, sigma_ms_m, eps_dc and tau_ns. They reflect near the times of `EVENTS`.
RELAXING = ((6, 0, 6, 1), (12, 0, 13.5, 2), (26, 0, 26, 1))
#: The permittivities above a thin bed, in it and below it.
THIN_BED = (9, 13, 24)
_PEAK = 20_000
_HEADER = np.dtype(
    {
        "names": ["scalar", "x", "y", "receiver_x", "receiver_y"],
        "formats": [">i2", ">i4", ">i4", ">i4", ">i4"],
        "offsets": [70, 72, 76, 80, 84],
        "itemsize": 240,
    }
)


def write_lines(folder: Path, traces: int, is_later: bool = False) -> None:
    """An array radar's: traces 8 cm apart on lines 16 cm apart, with two undulating reflections.

    At the later date they come 2 % later, and the noise is another.
    """
    along_m = np.arange(LINE_TRACES) * 0.08
    times_ns = [at_ns * (1 + 0.02 * is_later) + 5 * np.sin(along_m / at_ns * 10) for at_ns, *_ in EVENTS]
    _write(folder, traces, _reflections(times_ns), along_m, None, 0.16, int(is_later))


def write_gathers(folder: Path, traces: int) -> None:
    """Gathers half a metre apart on lines 1 m apart, over the same two reflections."""
    along_m, offset_m = np.arange(LINE_TRACES) // FOLD * 0.5, (np.arange(LINE_TRACES) % FOLD + 1) * 0.3
    signal = _reflections([np.hypot(at_ns, offset_m / VELOCITY_M_NS) for at_ns, *_ in EVENTS])
    _write(folder, traces, signal, along_m, offset_m, 1.0)


def write_relaxing_lines(folder: Path, traces: int) -> None:
    """As `write_lines`, over the layers of `RELAXING`."""
    along_m = np.arange(LINE_TRACES) * 0.08
    top, layer, base = RELAXING
    ground = [(*top, 4.3 + 0.3 * np.sin(along_m / 7)[:, None]), (*layer, 3.8), (*base, 0)]
    signal = layered_trace(ground, 100, DT_NS)[:, :SAMPLES]
    _write(folder, traces, signal * _PEAK / np.abs(signal).max(), along_m, None, 0.16)


def write_thin_bed(folder: Path, traces: int) -> None:
    """As `write_gathers`, between dipoles. The first 20 m of each line lack the bed of `THIN_BED`, 0.25 m thick."""
    load_package()
    from gpr_spectra.core import Task
    from gpr_spectra.core.physics.forward import Ground, lossless
    from gpr_spectra.core.synthetic.dipole_traces import dipole_traces

    along_m, offset_m = np.arange(LINE_TRACES) // FOLD * 0.5, (np.arange(LINE_TRACES) % FOLD + 1) * 0.3
    grounds = [Ground([lossless(eps) for eps in THIN_BED], [3.5 - bed_m, bed_m]) for bed_m in (0.0, 0.25)]
    gathers = np.array([dipole_traces(one, offset_m[:FOLD], "TE", 100, DT_NS, SAMPLES, Task()) for one in grounds])
    # The record starts in the middle of the direct waves, so they are muted.
    gathers *= np.clip((np.arange(SAMPLES) * DT_NS - offset_m[:FOLD, None] / VELOCITY_M_NS) / 10 - 1, 0, 1)
    signal = np.vstack(gathers[(along_m[::FOLD] > 20).astype(int)])
    _write(folder, traces, signal * _PEAK / np.abs(signal).max(), along_m, offset_m, 1.0)


def _reflections(times_ns: list[np.ndarray]) -> np.ndarray:
    signal, time_ns = np.zeros((LINE_TRACES, SAMPLES), np.float32), np.arange(SAMPLES, dtype=np.float32) * DT_NS
    for at_ns, (_, peak_mhz, height) in zip(times_ns, EVENTS):
        square = (np.pi * 1e-3 * peak_mhz * (time_ns - at_ns[:, None])) ** 2
        signal += height * (1 - 2 * square) * np.exp(-square)
    return signal


def _write(
    folder: Path,
    traces: int,
    signal: np.ndarray,
    along_m: np.ndarray,
    offset_m: np.ndarray | None,
    apart_m: float,
    seed: int = 0,
) -> None:
    rng = np.random.default_rng(seed)
    noise = 40 * rng.standard_normal((2 * LINE_TRACES, SAMPLES), np.float32)
    head = bytearray(3600)
    for byte, value in ((3216, round(1000 * DT_NS)), (3220, SAMPLES), (3224, 3)):
        head[byte : byte + 2] = value.to_bytes(2, "big")
    records = np.zeros(LINE_TRACES, [("head", _HEADER), ("samples", ">i2", SAMPLES)])
    records["head"]["scalar"] = -100
    ends: dict[str, np.ndarray | float] = (
        {"": 0.0} if offset_m is None else {"": -offset_m / 2, "receiver_": offset_m / 2}
    )
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(traces // LINE_TRACES):
        first = rng.integers(LINE_TRACES)
        records["samples"] = signal + noise[first : first + LINE_TRACES]
        for end, ahead_m in ends.items():
            records["head"][f"{end}x"] = np.rint(100 * (EAST + along_m + ahead_m))
            records["head"][f"{end}y"] = round(100 * (NORTH + apart_m * number))
        (folder / f"line{number:04d}.sgy").write_bytes(bytes(head) + records.tobytes())
