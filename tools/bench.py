"""`make bench`: each speed beside its baseline from the same run. It prints docs/speed.md."""

from __future__ import annotations

import contextlib
import io
import os
import platform
import sys
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
import scipy
from scipy import optimize, signal

from . import baselines, cases, scale
from .headless import DATA, load_package
from .markdown import page, table

DT_NS, TRACES = 0.4, 440
#: The baselines of wavelet matching are slow, so they take every so many of the traces.
LOOP_STEP, PYLOPS_STEP = 20, 110


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time of several runs, in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def _row(what: str, baseline: str, ours_s: float, theirs_s: float, note: str) -> list[str]:
    return [
        what,
        f"{1e3 * ours_s:.3g}",
        baseline,
        f"{1e3 * theirs_s:.3g}",
        f"{theirs_s / ours_s:.{int(theirs_s < 20 * ours_s)}f}",
        note,
    ]


def band_pass() -> list[str]:
    from impdar.lib.NoInitRadarData import NoInitRadarData

    from gpr_spectra.core.signal import filters

    traces, theirs = np.random.default_rng(0).standard_normal((10_240, 1000), np.float32), NoInitRadarData()
    theirs.data, theirs.dt = traces.T.copy(), DT_NS * 1e-9

    def ours() -> list[np.ndarray]:
        response = filters.filter_response(1000, DT_NS, 0, (12, 25, 200, 400))
        return [filters.apply_response(block, response) for block in np.split(traces, 10)]

    with contextlib.redirect_stdout(io.StringIO()):
        baseline = timed(lambda: theirs.vertical_band_pass(25, 200), 3)[0]
    return _row("Band-pass, 1,000 traces", "ImpDAR 1.2", timed(ours, 3)[0] / 10.24, baseline / 10.24, "Both zero-phase")


def debye_fit() -> list[str]:
    from gpr_spectra.core.estimators.debye import RatioModel, Ratios
    from gpr_spectra.core.methods.debye.limits import bounds

    model = RatioModel(13.9, 3.29, np.geomspace(10, 440, 56), 70.0, bounds(13.9, (10, 440)))
    rng, count, few = np.random.default_rng(0), 2048, 256
    data = -100 * model.loss(np.log(rng.uniform([0.5, 3], [4, 25], (count, 2)))) + 0.02 * rng.standard_normal(
        (count, 56)
    )

    def ratios(start: int, stop: int) -> Any:
        return Ratios(data[start:stop], np.full((stop - start, 56), 1 / 56), np.full(stop - start, 100.0))

    ours, found = timed(lambda: [model.fit(ratios(start, start + 512)) for start in range(0, count, 512)], 3)
    theirs, (_, misfit) = timed(lambda: model.fit_simplex(ratios(0, few)), 2)
    return _row(
        "Debye ratio fit, a trace", "Nelder-Mead", ours / count, theirs / few, _misfits(found[0][1][:few] / misfit)
    )


def _misfits(ratio: np.ndarray) -> str:
    return f"Our misfit over theirs: mean {ratio.mean():.3f}, worst {ratio.max():.3f}"


def semblance_panel() -> list[str]:
    from gpr_spectra.core.gathers.semblance import Panel, semblance
    from gpr_spectra.core.survey.model import Line, Positions

    traces = np.random.default_rng(0).standard_normal((100, 1000), np.float32)
    line, offset_m = Line("", 1000, DT_NS, Positions.of(100)), np.linspace(0.5, 12, 100)
    t0_ns, velocity = np.arange(10, 400, 10 / 6), np.geomspace(0.04, 0.2, 110)

    def ours() -> Any:
        panel = Panel(traces, line, 100.0)
        panel.weigh(1.0)
        return semblance(panel.hyperbolas(offset_m, t0_ns, velocity, 0.6), 7)[0]

    seconds, found = timed(ours, 7)
    loop, plain = timed(lambda: baselines.semblance_loop(traces, line.time_ns, offset_m, t0_ns, velocity), 3)
    alike = np.corrcoef(found[:, 60:150].ravel(), plain[:, 60:150].ravel())[0, 1]
    return _row(
        "Semblance, 100 traces by 110 velocities",
        "`numpy.interp` loop",
        seconds,
        loop,
        f"The panels correlate {alike:.3f}",
    )


def thin_beds() -> list[str]:
    from gpr_spectra.core.methods.avo.bed_search import BedSearch, BedSpace, Observed
    from gpr_spectra.core.methods.avo.broadband import Wavelet
    from gpr_spectra.core.support.running import Task

    curves = [(mode, np.linspace(low, high, 25), np.ones(25)) for mode, low, high in (("TE", 8, 49), ("TM", 16, 52))]
    limits = np.array([[0, 0.85], np.log([1.5, 81])]).T
    space, rng, count, few = (
        BedSpace(4.9, 21, Wavelet.ricker(80), curves, 60, limits),
        np.random.default_rng(0),
        4096,
        48,
    )
    truth = np.column_stack([rng.uniform(0.1, 0.5, 256), np.log(rng.uniform(3, 18, 256))])
    data = np.tile(space.ratios(truth), (count // 256, 1)) + 0.03 * rng.standard_normal((count, 50))
    observed = Observed(data, np.full(data.shape, 0.03**-2), np.zeros((2, 50)))

    def ours() -> np.ndarray:
        search = BedSearch(space, Task(threads=1))
        return np.vstack([search.solve(observed.rows(slice(at, at + 256))).best for at in range(0, count, 256)])

    def several_starts(row: np.ndarray) -> float:
        starts = [(bed_m, np.log(eps)) for bed_m in (0.15, 0.5) for eps in (3, 8, 16)]
        fits = [
            optimize.least_squares(lambda at: (space.ratios(at[None])[0] - row) / 0.03, at, bounds=limits)
            for at in starts
        ]
        return float(min(2 * fit.cost for fit in fits))

    seconds, best = timed(ours)
    theirs, misfits = timed(lambda: [several_starts(row) for row in data[:few]])
    ratio = (((space.ratios(best[:few]) - data[:few]) / 0.03) ** 2).sum(axis=1) / misfits
    return _row(
        "Thin bed, one of 4,096 gathers", "`least_squares`, six starts", seconds / count, theirs / few, _misfits(ratio)
    )


def matching(name: str, traces: np.ndarray) -> list[str]:
    from gpr_spectra.core.signal.matching import decompose
    from gpr_spectra.core.support.running import Task, run_blocks

    seconds, found = timed(lambda: decompose(traces, DT_NS), 4)
    ours, ratios, atoms = seconds / len(traces), [], [f"{len(found.atoms.trace) / len(traces):.0f}"]
    for some, work in (
        (traces[::LOOP_STEP], lambda some: [baselines.one_atom_at_a_time(trace) for trace in some]),
        (traces[::PYLOPS_STEP], baselines.pylops_pursuit),
    ):
        seconds, results = timed(lambda work=work, some=some: work(some))  # type: ignore[misc]
        ratios.append(f"{seconds / len(some) / ours:.0f}")
        atoms.append(f"{np.array(results)[:, 0].mean():.0f}")
    blocks = [np.tile(traces, (4, 1))] * 6

    def on_threads(count: int) -> float:
        return timed(lambda: list(run_blocks(lambda block: decompose(block, DT_NS), blocks, Task(threads=count))))[0]

    one, two = np.min([[on_threads(1), on_threads(2)] for _ in range(4)], axis=0)
    return [name, f"{1e3 * ours:.2f}", *ratios, ", ".join(atoms), f"{one / two:.2f}"]


def stft_seconds(traces: int) -> float:
    block = np.random.default_rng(0).standard_normal((1000, scale.SAMPLES), np.float32)
    return timed(lambda: [signal.stft(block, nperseg=64, noverlap=56)[2].shape for _ in range(traces // 1000)])[0]


def large_surveys(sizes: list[int]) -> list[str]:
    found = [scale.measure(traces) for traces in sizes]
    rows = [
        [
            f"{traces:,}",
            *(f"{value:.0f}" for value in (*one["seconds"].values(), sum(one["seconds"].values()), one["memory_mb"])),
            f"{max(one['waits'].values()):.1f}",
        ]
        for traces, one in zip(sizes, found)
    ]
    stft_s, totals = stft_seconds(sizes[0]), [sum(one["seconds"].values()) for one in found]
    growth = ""
    if len(sizes) > 1:
        growth = (
            f" A million traces take {totals[1] / np.mean(totals[::2]):.1f} times as long as the mean of the "
            "smaller runs."
        )
    header = [
        "Traces",
        "Import",
        "Preprocess",
        "Track top",
        "Track base",
        "Dispersion",
        "All",
        "Peak memory (MB)",
        "Longest wait for a cancel",
    ]
    return [
        "## Large surveys",
        "Synthetic 16-bit SEG-Y of 1,000 samples a trace, on lines of 2,000 traces that lie 16 cm apart, through "
        "`processing.run` on all cores. Times are in seconds, and memory is above that of idle QGIS.",
        table(header, rows),
        f"On {sizes[0]:,} traces, dispersion with its raster and points takes "
        f"{found[0]['seconds']['dispersion'] / stft_s:.1f} "
        f"times as long as `scipy.signal.stft` with a window of 64 and a hop of 8, which takes {stft_s:.1f} s.{growth}",
    ]


def field_matching() -> list[str]:
    if not DATA.is_dir():
        return ["## Wavelet matching", "Not measured: the field surveys are not in `../shared/data`."]
    isola = cases.dewowed("isola-grid", "XLINEA2", TRACES)
    gained = isola * np.maximum(np.arange(isola.shape[1], dtype=np.float32) * DT_NS - 26, 10) ** 2
    sets = {"Frenke": cases.dewowed("frenke", "LINE04", TRACES), "Isola": isola, "Isola, with gain": gained}
    header = [
        "Traces",
        "Ours (ms a trace)",
        "Speed-up on the loop",
        "on PyLops",
        "Atoms: ours, loop, PyLops",
        "Two threads over one",
    ]
    return [
        "## Wavelet matching",
        "All three methods aim for 0.1 % residual energy on dewowed field traces of 1,000 samples. We take 440 "
        "traces, the loop every 20th of them and PyLops every 110th.",
        table(header, [matching(name, traces) for name, traces in sets.items()]),
        "The loop is the paper's, one atom at a time, with a least-squares amplitude so that it converges. Much of "
        "our lead comes from needing fewer atoms. On some Isola traces the loop gives up short of the target, after "
        "2,000 tries. PyLops 2.2 runs matching pursuit on Ricker wavelets of two phases at half-octave steps.",
    ]


def _processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


def main() -> None:
    load_package()
    kernels = [band_pass(), debye_fit(), semblance_panel(), thin_beds()]
    text = page(
        "# Speed",
        "`make bench` prints this page; `ARGS=--million` adds a million traces, which needs 10 GB of scratch space. "
        f"It was run on {os.cpu_count()} cores ({_processor()}), with Python {platform.python_version()}, numpy "
        f"{np.__version__} and scipy {scipy.__version__}. On a shared machine, times vary by a third "
        "from run to run. The [panel](panel.md) has its own figures.",
        "## Kernels",
        "On one core, with times in ms.",
        table(["Work", "Ours", "Baseline", "Its time", "Speed-up", "Result"], kernels),
        *field_matching(),
        *large_surveys([100_000, 1_000_000, 100_000] if "--million" in sys.argv else [100_000]),
    )
    print(text, end="")


if __name__ == "__main__":
    main()
