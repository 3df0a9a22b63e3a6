"""Time, memory and readiness to cancel on large surveys. Each size runs in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from .headless import ROOT, run, start_qgis

SAMPLES, DT_NS, LINE_TRACES = 1000, 0.4, 2000
_HEADER = np.dtype(
    {"names": ["scalar", "x", "y"], "formats": [">i2", ">i4", ">i4"], "offsets": [70, 72, 76], "itemsize": 240}
)


def write_lines(folder: Path, traces: int) -> None:
    """16-bit SEG-Y of an array radar: traces 8 cm apart on lines 16 cm apart, with two undulating reflections."""
    rng, time_ns, along_m = (
        np.random.default_rng(0),
        np.arange(SAMPLES, dtype=np.float32) * DT_NS,
        np.arange(LINE_TRACES) * 0.08,
    )
    noise, signal = (
        40 * rng.standard_normal((2 * LINE_TRACES, SAMPLES), np.float32),
        np.zeros((LINE_TRACES, SAMPLES), np.float32),
    )
    for at_ns, peak_mhz, height in ((70, 100, 9000), (160, 85, 4000)):
        square = (np.pi * 1e-3 * peak_mhz * (time_ns - at_ns - 5 * np.sin(along_m[:, None] / at_ns * 10))) ** 2
        signal += height * (1 - 2 * square) * np.exp(-square)
    head = bytearray(3600)
    for byte, value in ((3216, round(1000 * DT_NS)), (3220, SAMPLES), (3224, 3)):
        head[byte : byte + 2] = value.to_bytes(2, "big")
    records = np.zeros(LINE_TRACES, [("head", _HEADER), ("samples", ">i2", SAMPLES)])
    for number in range(traces // LINE_TRACES):
        first = rng.integers(LINE_TRACES)
        records["samples"] = signal + noise[first : first + LINE_TRACES]
        for name, values in (
            ("scalar", -100),
            ("x", 50_000_000 + np.rint(100 * along_m)),
            ("y", 500_000_000 + 16 * number),
        ):
            records["head"][name] = values
        (folder / f"line{number:04d}.sgy").write_bytes(bytes(head) + records.tobytes())


def _memory_mb(key: str) -> float:
    """From Linux's own count: `getrusage` would carry over the peak of the parent process."""
    return int(Path("/proc/self/status").read_text().split(f"{key}:")[1].split()[0]) / 1024


def watched(algorithm: str, **parameters: Any) -> tuple[dict[str, Any], float, float]:
    """The result, its seconds, and the longest time in which a cancel would have gone unseen."""
    from qgis.core import QgsProcessingFeedback

    class Watch(QgsProcessingFeedback):
        def isCanceled(self) -> bool:
            asked.append(time.perf_counter())
            return False

    asked = [time.perf_counter()]
    result = run(algorithm, Watch(), **parameters)
    return result, time.perf_counter() - asked[0], float(np.diff(asked).max())


def chain(folder: Path) -> dict[str, Any]:
    start_qgis()
    idle_mb, seconds, waits = _memory_mb("VmRSS"), {}, {}

    def step(name: str, algorithm: str, **parameters: Any) -> Any:
        result, seconds[name], waits[name] = watched(algorithm, **parameters)
        return result["OUTPUT"]

    raw = step("import", "importsurvey", FOLDER=folder / "lines", CRS="EPSG:32633", OUTPUT=folder / "raw.gpkg")
    survey = step("preprocess", "preprocess", SURVEY=raw, OUTPUT=folder / "survey.gpkg")
    top, base = (step(f"track {at}", "trackhorizon", SURVEY=survey, TIME_NS=at) for at in (70, 160))
    step("dispersion", "dispersion", SURVEY=survey, TOP=top, BASE=base, POINTS="TEMPORARY_OUTPUT")
    return {"seconds": seconds, "waits": waits, "memory_mb": _memory_mb("VmHWM") - idle_mb}


def measure(traces: int) -> dict[str, Any]:
    """It needs 10 kB of scratch space a trace."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "lines").mkdir()
        write_lines(Path(name) / "lines", traces)
        as_users_have_it = {key: value for key, value in os.environ.items() if key != "OPENBLAS_NUM_THREADS"}
        command = [sys.executable, "-m", "tools.scale", name]
        done = subprocess.run(command, cwd=ROOT, env=as_users_have_it, stdout=subprocess.PIPE, check=True)
    return dict(json.loads(done.stdout.splitlines()[-1]))


if __name__ == "__main__":
    print(json.dumps(chain(Path(sys.argv[1]))))
