"""The Debye fits, beside other ways to the same result."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..timing import misfits, row, timed


def debye_fit() -> list[str]:
    from gpr_spectra.core.estimators.debye import RatioModel, Ratios, search_range

    model = RatioModel(13.9, 3.29, np.geomspace(10, 440, 56), 70.0, search_range(13.9, (10, 440)))
    rng, count, few = np.random.default_rng(0), 2048, 256
    data = -100 * model.loss(np.log(rng.uniform([0.5, 3], [4, 25], (count, 2)))) + 0.02 * rng.standard_normal(
        (count, 56)
    )

    def ratios(start: int, stop: int) -> Any:
        return Ratios(data[start:stop], np.full((stop - start, 56), 1 / 56), np.full(stop - start, 100.0))

    ours, found = timed(lambda: [model.fit(ratios(start, start + 512)) for start in range(0, count, 512)], 3)
    theirs, (_, misfit) = timed(lambda: model.fit_simplex(ratios(0, few)), 2)
    return row(
        "Debye ratio fit, a trace", "Nelder-Mead", ours / count, theirs / few, misfits(found[0][1][:few] / misfit)
    )


def rows() -> list[list[str]]:
    return [debye_fit()]
