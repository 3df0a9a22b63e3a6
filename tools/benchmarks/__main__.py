"""`make bench`: each speed beside its baseline from the same run. It prints docs/speed.md."""

from __future__ import annotations

import importlib
import os
import pkgutil
import platform
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy

from ..support import baselines
from ..support.headless import DATA, NO_DATA, load_package
from ..support.markdown import page, table
from ..validation.trials import cases
from . import attributes, kernels, profiles, scale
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


def field_matching() -> list[str]:
    if not DATA.is_dir():
        return ["## Wavelet matching", f"Not measured. {NO_DATA}"]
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


def kernel_table(topics: Sequence[str]) -> list[str]:
    modules = [importlib.import_module(f"{kernels.__name__}.{topic}") for topic in topics]
    header = ["Work", "Ours", "Baseline", "Its time", "Speed-up", "Result"]
    return [
        "## Kernels",
        "On one core, with times in ms.",
        table(header, [row for one in modules for row in one.rows()]),
    ]


def main() -> None:
    """Arguments choose parts: those that the page names, `matching`, kernels, and after `growth` algorithms."""
    load_package()
    topics = [module.name for module in pkgutil.iter_modules(kernels.__path__)]
    words = [word for word in sys.argv[1:] if word != "--million"]
    traces = 1_000_000 if "--million" in sys.argv else 200_000
    parts = []
    if not words or "chain" in words:
        parts += scale.chain()
    if not words or "firstmap" in words:
        parts += scale.first_map()
    if not words or "growth" in words:
        parts += scale.growth(traces, words[words.index("growth") + 1 :] if words else ())
    if not words or "profiles" in words:
        parts += profiles.profiles()
    if not words or "panel" in words:
        parts += attributes.panel()
    if not words or "volumes" in words:
        parts += attributes.volumes(traces)
    if chosen := [topic for topic in topics if not words or (topic in words and "growth" not in words)]:
        parts += kernel_table(chosen)
    if not words or "matching" in words:
        parts += field_matching()
    about = (
        "`make bench` prints these tables. `ARGS=--million` takes the large surveys to a million traces, which needs "
        "34 GB of scratch space, and `ARGS=chain`, `firstmap`, `growth`, `profiles`, `panel` or `volumes` does one "
        "part. "
        f"It was run on {os.cpu_count()} cores ({_processor()}), with Python {platform.python_version()}, numpy "
        f"{np.__version__} and scipy {scipy.__version__}. On a shared machine, times vary by a third "
        "from run to run. That numpy has OpenBLAS. QGIS's numpy on Windows may have no BLAS, and without "
        "one the work took up to twice as long. The [panel](panel.md) has its own figures."
    )
    print(page("# Speed", about, *parts), end="")


if __name__ == "__main__":
    main()
