"""Semblance, thin beds and Q* from gathers, beside other ways to the same result."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ...support import baselines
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
    from gpr_spectra.core.estimators.bed_ratios import BedSite
    from gpr_spectra.core.estimators.observed import Observed
    from gpr_spectra.core.estimators.thin_beds import SiteErrors, search_beds
    from gpr_spectra.core.physics.broadband import Wavelet
    from gpr_spectra.core.support.running import Task

    angle_deg, modes = np.append(np.linspace(8, 49, 25), np.linspace(16, 52, 25)), np.repeat(["TE", "TM"], 25)
    site = BedSite(4.9, 21, 0.1354, 60, Wavelet.ricker(80), angle_deg, modes)
    rng, count, few = np.random.default_rng(0), 4096, 12
    clean = site.ratios(rng.uniform(0.1, 0.5, 256), rng.uniform(3, 18, 256))
    data = np.tile(clean, (count // 256, 1)) + 0.03 * rng.standard_normal((count, 50))
    observed = Observed.of(data, np.array(0.03), modes, np.zeros(50))

    def residual(bed: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        return np.asarray((site.ratios(bed[:1], np.exp(bed[1:]))[0] - ratios) / 0.03)

    def several_starts(ratios: np.ndarray) -> float:
        starts = [(bed_m, np.log(eps)) for bed_m in (0.15, 0.5) for eps in (3, 8, 16)]
        fits = [
            optimize.least_squares(residual, at, bounds=search.limits, diff_step=1e-3, args=[ratios]) for at in starts
        ]
        return float(min(2 * fit.cost for fit in fits))

    seconds, (search, beds) = timed(lambda: search_beds(site, SiteErrors(0, 0, 0), 0.85, observed, Task(threads=1)))
    theirs, least = timed(lambda: [several_starts(one) for one in data[:few]])
    ratio = np.array([(residual(bed, one) ** 2).sum() for bed, one in zip(beds.best[:few], data)]) / least
    return row(
        "Thin bed, one of 4,096 gathers", "`least_squares`, six starts", seconds / count, theirs / few, misfits(ratio)
    )


def q_from_gathers() -> list[str]:
    from gpr_spectra.core.horizons.events import Block
    from gpr_spectra.core.methods.velocity.layer_ratio import LayerMeter
    from gpr_spectra.core.methods.velocity.pairs import CmpQSettings, PickedGather
    from gpr_spectra.core.physics.rays import FlatLayers
    from gpr_spectra.core.survey.model import Line, Positions

    layers, offset_m = FlatLayers(np.array([7.8, 1.8]), np.array([0.12, 0.08])), np.arange(1, 26) * 0.3
    function = np.array(
        [layers.t0_ns, np.sqrt(np.cumsum(2 * layers.thickness_m * layers.velocity_m_ns) / layers.t0_ns)]
    )
    f_ghz, rng = np.fft.rfftfreq(720, DT_NS), np.random.default_rng(0)
    spectra = sum(
        np.exp(
            -2j * np.pi * f_ghz * layers.first(count).at_offset(offset_m).time_ns[:, None] - np.pi * f_ghz * t_star_ns
        )
        for count, t_star_ns in ((1, 0.0), (2, 1.8))
    )
    clean = np.fft.irfft(spectra * f_ghz**2 * np.exp(-((f_ghz / 0.1) ** 2)))
    line, unclipped = Line("", 720, DT_NS, Positions.of(25)), np.zeros(clean.shape, bool)
    blocks = [Block(line, clean + rng.normal(0, 2e-3 * clean.max(), clean.shape), unclipped) for _ in range(64)]

    def measured(some: list[Block]) -> list[float]:
        picked = [(PickedGather(block, offset_m, function, None), 1) for block in some]
        return [reading.d for _, reading in LayerMeter(picked[::8], CmpQSettings(), 100.0).measure(picked)]

    seconds, shared = timed(lambda: measured(blocks), 3)
    apart, alone = timed(lambda: [measured([block])[0] for block in blocks])
    note = f"1/Q* differs by {100 * np.abs(np.divide(shared, alone) - 1).max():.1f} % at most"
    return row("Q* from one of 64 gathers", "a calibration for each gather", seconds / 64, apart / 64, note)


def rows() -> list[list[str]]:
    return [semblance_panel(), thin_beds(), q_from_gathers()]
