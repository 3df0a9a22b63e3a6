"""The two maps of loss, beside one Fourier transform there and back of the same samples, in CPU time."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
from scipy import fft

from .. import scale
from ..timing import row

TRACES = 40_000


def _cpu_s(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def rows() -> list[list[str]]:
    from gpr_spectra.core import Horizon, Task, import_survey, measure_dispersion
    from gpr_spectra.core.methods.attenuation.attenuation import measure_attenuation
    from gpr_spectra.core.survey.model import trace_columns

    with tempfile.TemporaryDirectory() as folder:
        scale.write_lines(Path(folder), TRACES)
        survey = import_survey(Path(folder), Path(folder) / "survey.gpkg")
        at, block = trace_columns(survey.lines), survey.read(survey.lines[0], 0, 1000)
        top, base = (
            Horizon(at["x"], at["y"], time_ns + 5 * np.sin(10 * at["distance_m"] / time_ns), at["line"])
            for time_ns in (70.0, 160.0)
        )
        limit_s = _cpu_s(lambda: [fft.irfft(fft.rfft(block)).shape for _ in range(TRACES // len(block))])
        found = []
        for name, measure in (("Dispersion", measure_dispersion), ("Attenuation", measure_attenuation)):
            ours_s = _cpu_s(lambda measure=measure: measure(survey, top, base, task=Task(threads=1)))  # type: ignore[misc]
            note = f"{ours_s / limit_s:.0f} round trips, from horizons to points"
            found.append(row(f"{name}, {TRACES:,} traces", "One FFT round trip", ours_s, limit_s, note))
    return found
