"""The Debye fits, beside other ways to the same result."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...validation.trials.debye_trials import GROUND, TABLE, noisy_surveys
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


def waveform_fit() -> list[str]:
    """A place's fit from the site's model, beside the same fit from nothing. The places are 1 m apart."""
    from gpr_spectra.core import Task, WaveformSettings, fit_waveforms

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "layers.csv").write_text(TABLE)
        line = noisy_surveys(folder, 0, 400, 0.001, False)
        ours, result = timed(
            lambda: fit_waveforms(line, folder / "layers.csv", (), WaveformSettings(2), Task(threads=1))
        )
        one_place = noisy_surveys(folder, 0, 5, 0.001, False)
        theirs, _ = timed(lambda: fit_waveforms(one_place, folder / "layers.csv", task=Task(threads=1)))
    tau_ns = result.of_layer(2)["tau_ns"]
    note = f"3 antennas, 4 layers; median tau {np.median(tau_ns):.2f} ns for a true {GROUND[1][3]:g}"
    return row("Debye waveform fit, a place", "Each place afresh", ours / 200, theirs, note)


def rows() -> list[list[str]]:
    return [debye_fit(), waveform_fit()]
