"""`make bench`: wavelet matching beside its baselines, in one run and to the same residual."""

from __future__ import annotations

import sys
import time
from typing import Any, Callable

import numpy as np

from . import cases
from .baselines import one_atom_at_a_time, ricker_atom, semblance_loop
from .headless import DATA, load_package

RESIDUAL_SHARE = 1e-3
DT_NS, TRACES = 0.4, 440
#: The baselines are slow, so they take every so many of the traces.
LOOP_STEP, PYLOPS_STEP = 20, 110


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time of several runs, in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def pylops_pursuit(traces: np.ndarray) -> list[tuple[int, float]]:
    """Matching pursuit on unit Ricker wavelets: two phases, half-octave steps, every sample."""
    import pylops

    samples, operators = traces.shape[1], []
    for frequency in 2.0 ** (-np.arange(15) / 2) / 3:
        half = min(int(2 / frequency), samples // 2 - 1)
        atom = ricker_atom(np.arange(-half, half + 1), frequency)
        for part in (atom.real, atom.imag):
            operators.append(pylops.signalprocessing.Convolve1D(samples, part / np.linalg.norm(part), offset=half))
    dictionary, found = pylops.HStack(operators), []
    for trace in traces.astype(float):
        size = np.linalg.norm(trace)
        _, atoms, cost = pylops.optimization.sparsity.omp(
            dictionary, trace, niter_outer=2 * samples, niter_inner=0, sigma=RESIDUAL_SHARE**0.5 * size
        )
        found.append((atoms, (cost[-1] / size) ** 2))
    return found


def compare(name: str, traces: np.ndarray) -> None:
    from gpr_spectra.core.running import Task, run_blocks
    from gpr_spectra.core.spectra.matching import decompose

    seconds, found = timed(lambda: decompose(traces, DT_NS), 4)
    ours = seconds / len(traces)
    share = (found.residual**2).sum(axis=1) / (traces.astype(float) ** 2).sum(axis=1)
    atoms = len(found.atoms.trace) / len(traces)
    print(f"| {name} | GPR Spectra | {1e3 * ours:.2f} | | {atoms:.0f} | {100 * share.max():.2f} |")
    for label, some, work in (
        ("One atom at a time", traces[::LOOP_STEP], lambda some: [one_atom_at_a_time(trace) for trace in some]),
        ("PyLops", traces[::PYLOPS_STEP], pylops_pursuit),
    ):
        seconds, results = timed(lambda work=work, some=some: work(some))  # type: ignore[misc]
        atoms, share = np.array(results).T
        each = seconds / len(some)
        print(f"| | {label} | {1e3 * each:.0f} | {each / ours:.0f} | {atoms.mean():.0f} | {100 * share.max():.2f} |")
    blocks = [np.tile(traces, (4, 1))] * 4

    def on_threads(count: int) -> float:
        return timed(lambda: list(run_blocks(lambda block: decompose(block, DT_NS), blocks, Task(threads=count))), 2)[0]

    print(f"| | Two threads against one | | {on_threads(1) / on_threads(2):.2f} | | |")


def debye_fit() -> None:
    from gpr_spectra.core.debye.limits import bounds
    from gpr_spectra.core.debye.ratio_fit import RatioModel, Ratios

    model = RatioModel(13.9, 3.29, np.geomspace(10, 440, 56), 70.0, bounds(13.9, (10, 440)))
    rng, count, few = np.random.default_rng(0), 2048, 128
    truth = np.log(rng.uniform([0.5, 3], [4, 25], (count, 2)))
    data = -100 * model.loss(truth) + 0.02 * rng.standard_normal((count, 56))

    def ratios(start: int, stop: int) -> Any:
        return Ratios(data[start:stop], np.full((stop - start, 56), 1 / 56), np.full(stop - start, 100.0))

    ours, found = timed(lambda: [model.fit(ratios(start, start + 512)) for start in range(0, count, 512)], 3)
    theirs, (_, misfit) = timed(lambda: model.fit_simplex(ratios(0, few)), 2)
    worst = (found[0][1][:few] / misfit).max()
    print(f"Debye ratio fit: {theirs / few / (ours / count):.0f} times Nelder-Mead; worst misfit ratio {worst:.6f}")


def semblance_panel() -> None:
    from gpr_spectra.core.gathers.semblance import Panel, semblance
    from gpr_spectra.core.survey.model import Line, Positions

    traces = np.random.default_rng(0).standard_normal((100, 1000)).astype(np.float32)
    line, offset_m = Line("", 1000, 0.4, Positions.of(100)), np.linspace(0.5, 12, 100)
    t0_ns, velocity = np.arange(10, 400, 10 / 6), np.geomspace(0.04, 0.2, 110)

    def ours() -> Any:
        panel = Panel(traces, line, 100.0)
        panel.weigh(1.0)
        return semblance(panel.hyperbolas(offset_m, t0_ns, velocity, 0.6), 7)[0]

    seconds, found = timed(ours, 7)
    loop, plain = timed(lambda: semblance_loop(traces, line.time_ns, offset_m, t0_ns, velocity), 3)
    print(
        f"Semblance: {loop / seconds:.1f} times the loop; correlation "
        f"{np.corrcoef(found[:, 60:150].ravel(), plain[:, 60:150].ravel())[0, 1]:.3f}"
    )


def thin_beds() -> None:
    from scipy.optimize import least_squares

    from gpr_spectra.core.avo.bed_search import BedSearch, BedSpace, Observed
    from gpr_spectra.core.avo.broadband import Wavelet
    from gpr_spectra.core.running import Task

    curves = [(mode, np.linspace(low, high, 25), np.ones(25)) for mode, low, high in (("TE", 8, 49), ("TM", 16, 52))]
    limits = np.array([[0, 0.85], np.log([1.5, 81])]).T
    space, rng, count, few = (
        BedSpace(4.9, 21, Wavelet.ricker(80), curves, 60, limits),
        np.random.default_rng(0),
        4096,
        24,
    )
    truth = np.column_stack([rng.uniform(0.1, 0.5, 256), np.log(rng.uniform(3, 18, 256))])
    data = np.tile(space.ratios(truth), (count // 256, 1)) + 0.03 * rng.standard_normal((count, 50))
    observed = Observed(data, np.full(data.shape, 0.03**-2), np.zeros((2, 50)))

    def ours() -> np.ndarray:
        search = BedSearch(space, Task(threads=1))
        return np.vstack([search.solve(observed.rows(slice(at, at + 256))).best for at in range(0, count, 256)])

    def several_starts(row: np.ndarray) -> float:
        starts = [(bed_m, np.log(eps)) for bed_m in (0.15, 0.5) for eps in (3, 8, 16)]
        fits = [least_squares(lambda at: (space.ratios(at[None])[0] - row) / 0.03, at, bounds=limits) for at in starts]
        return float(min(2 * fit.cost for fit in fits))

    seconds, best = timed(ours)
    theirs, misfits = timed(lambda: [several_starts(row) for row in data[:few]])
    ratio = (((space.ratios(best[:few]) - data[:few]) / 0.03) ** 2).sum(axis=1) / misfits
    print(
        f"Thin beds: {theirs / few / (seconds / count):.0f} times scipy; misfit ratio mean {ratio.mean():.4f}, "
        f"worst {ratio.max():.4f}"
    )


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"The field surveys are not in {DATA}.")
    load_package()
    debye_fit()
    print("| Traces | Method | ms a trace | Our speed-up | Atoms | Worst residual, % |\n" + "| --- " * 6 + "|")
    isola = cases.dewowed("isola-grid", "XLINEA2", TRACES)
    compare("Frenke", cases.dewowed("frenke", "LINE04", TRACES))
    compare("Isola", isola)
    compare("Isola, with gain", isola * np.maximum(np.arange(isola.shape[1], dtype=np.float32) * DT_NS - 26, 10) ** 2)


if __name__ == "__main__":
    main()
