"""Semblance and thin beds, beside other ways to the same result."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .. import baselines
from ..timing import DT_NS, misfits, row, timed


def semblance_panel() -> list[str]:
    from gpr_spectra.core.estimators.semblance import semblance_spectrum
    from gpr_spectra.core.survey.model import Line, Positions

    traces = np.random.default_rng(0).standard_normal((100, 1000), np.float32)
    line, offset_m = Line("", 1000, DT_NS, Positions.of(100)), np.linspace(0.5, 12, 100)
    t0_ns, velocity = np.arange(10, 400, 10 / 6), np.geomspace(0.04, 0.2, 110)

    seconds, found = timed(lambda: semblance_spectrum(traces, DT_NS, offset_m, t0_ns, velocity, 100.0), 7)
    loop, plain = timed(lambda: baselines.semblance_loop(traces, line.time_ns, offset_m, t0_ns, velocity), 3)
    alike = np.corrcoef(found[:, 60:150].ravel(), plain[:, 60:150].ravel())[0, 1]
    return row(
        "Semblance, 100 traces by 110 velocities",
        "`numpy.interp` loop",
        seconds,
        loop,
        f"The panels correlate {alike:.3f}",
    )


def thin_beds() -> list[str]:
    from gpr_spectra.core.estimators.bed_search import BedSearch, BedSpace, Observed
    from gpr_spectra.core.physics.broadband import Wavelet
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

    def several_starts(ratios: np.ndarray) -> float:
        starts = [(bed_m, np.log(eps)) for bed_m in (0.15, 0.5) for eps in (3, 8, 16)]
        fits = [
            optimize.least_squares(lambda at: (space.ratios(at[None])[0] - ratios) / 0.03, at, bounds=limits)
            for at in starts
        ]
        return float(min(2 * fit.cost for fit in fits))

    seconds, best = timed(ours)
    theirs, least = timed(lambda: [several_starts(one) for one in data[:few]])
    ratio = (((space.ratios(best[:few]) - data[:few]) / 0.03) ** 2).sum(axis=1) / least
    return row(
        "Thin bed, one of 4,096 gathers", "`least_squares`, six starts", seconds / count, theirs / few, misfits(ratio)
    )


def rows() -> list[list[str]]:
    return [semblance_panel(), thin_beds()]
