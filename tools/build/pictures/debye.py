"""A sand on clay whose relaxation time changes along a line, by both Debye methods."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...support.headless import ROOT, load_package
from ...validation.trials.debye_trials import layered_trace, store_antenna

LAYERS: list[dict[str, float]] = [
    {"eps_inf": 6, "sigma_ms_m": 1, "eps_dc": 6.5, "tau_ns": 8, "base_ns": 98},
    {"eps_inf": 16, "sigma_ms_m": 3, "base_ns": 205},
    {"eps_inf": 30, "sigma_ms_m": 40, "eps_dc": 38, "tau_ns": 15},
]


def main() -> None:
    load_package()
    from gpr_spectra.core import DebyeSettings, fit_waveforms, measure_debye

    along_m, rng = np.arange(120) * 0.5, np.random.default_rng(0)
    tau_ns = 14 - 9 * np.exp(-(((along_m - 30) / 11) ** 4))
    ground = [(6, 1, 6.5, 8, 6.0), (16, 3, 18.5, tau_ns[:, None], 4.0), (30, 40, 38, 15, 0)]
    with tempfile.TemporaryDirectory() as folder:
        surveys = []
        for peak_mhz, dt_ns in ((25, 1.6), (50, 1.0), (100, 0.8)):
            traces = layered_trace(ground, peak_mhz, dt_ns)
            traces += rng.normal(0, 0.002 * np.abs(traces).max(), traces.shape)
            surveys.append(store_antenna(Path(folder) / f"{peak_mhz}.gpkg", traces, dt_ns))
        found = {
            "From waveforms": fit_waveforms(surveys, LAYERS).points,
            "From spectral ratios": measure_debye(surveys, 98, 205, DebyeSettings(16, 3, radius_m=2)).points,
        }
    figure = Figure(figsize=(8.6, 2.8), dpi=100, constrained_layout=True)
    for axes, (title, points) in zip(panels := figure.subplots(1, 2, sharey=True), found.items()):
        good = points["flag"] == ""
        axes.fill_between(along_m, points["tau_ns_low"], points["tau_ns_high"], good, alpha=0.25, linewidth=0)
        axes.plot(along_m, tau_ns, "k", linewidth=1, label="Truth")
        axes.plot(along_m[good], points["tau_ns"][good], ".", markersize=4, label="Measured")
        axes.plot(along_m[~good], points["tau_ns"][~good], "x", color="0.6", markersize=3, label="Flagged")
        axes.set(title=title, xlabel="Distance (m)", ylim=(0, 24))
    panels[0].set_ylabel("Relaxation time (ns)")
    panels[1].legend(loc="upper center", ncol=3, fontsize=8)
    figure.savefig(ROOT / "docs" / "images" / "debye.png")


if __name__ == "__main__":
    main()
