"""`make bench`: each speed beside its baseline from the same run. It prints docs/speed.md."""

from __future__ import annotations

import importlib
import os
import pkgutil
import platform
import sys
from pathlib import Path

import numpy as np
import scipy
from scipy import signal

from . import baselines, benchmarks, cases, scale
from .headless import DATA, load_package
from .markdown import page, table
from .timing import DT_NS, timed

TRACES = 440
#: The baselines of wavelet matching are slow, so they take every so many of the traces.
LOOP_STEP, PYLOPS_STEP = 20, 110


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
    topics = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    chosen = [topic for topic in topics if topic in sys.argv]
    modules = [importlib.import_module(f"{benchmarks.__name__}.{topic}") for topic in chosen or topics]
    kernels = table(
        ["Work", "Ours", "Baseline", "Its time", "Speed-up", "Result"], [row for one in modules for row in one.rows()]
    )
    if chosen:
        print(kernels)
        return
    text = page(
        "# Speed",
        "`make bench` prints this page; `ARGS=--million` adds a million traces, which needs 10 GB of scratch space. "
        f"It was run on {os.cpu_count()} cores ({_processor()}), with Python {platform.python_version()}, numpy "
        f"{np.__version__} and scipy {scipy.__version__}. On a shared machine, times vary by a third "
        "from run to run. The [panel](panel.md) has its own figures.",
        "## Kernels",
        "On one core, with times in ms.",
        kernels,
        *field_matching(),
        *large_surveys([100_000, 1_000_000, 100_000] if "--million" in sys.argv else [100_000]),
    )
    print(text, end="")


if __name__ == "__main__":
    main()
