"""The reports on Debye fits, to spectral ratios and to waveforms."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..mapping.gridder import Raster
from ..methods.debye import intervals, pooling
from ..methods.debye.limits import summary, typical_bounds
from ..methods.debye.ratio import DebyeRatio
from ..methods.debye.waveform import DebyeWaveform
from ..methods.debye.waveform_errors import GIVEN_ERROR, Posterior
from ..methods.debye.waveform_fit import WaveformFit
from ..methods.debye.waveform_model import TAU
from ..physics.materials import relaxation_mhz
from ..support.fitting import parameter_grid
from ..support.flags import FLAG_ADVICE, FLAGS
from ..support.running import Task
from .budget import budget_section
from .figures import COLOURS, FIRST, SECOND, log_axis, plain_log_ticks
from .page import Page
from .sections import closing_sections, map_section, next_after, open_page

_CITATION = (
    "Bradford, J. H., 2009, Estimating Debye parameters from GPR reflection data using spectral ratios: "
    "Near Surface 2009, EAGE."
)
_INVERSION = (
    "Tarantola, A., and B. Valette, 1982, Generalized nonlinear inverse problems solved using the least squares "
    "criterion: Reviews of Geophysics, 20, 219-232."
)
_LABELS = {
    "given_errors": "Standard errors of the given values",
    "loss_band_mhz": "Band of the loss (MHz)",
    "roughness": "Prior change between adjacent places, in the logarithms of eps_dc - eps_inf and tau",
    "eps_dc_resolution_m": "Lateral resolution of eps_dc (m)",
    "resolution_m": "Lateral resolution (m)",
    "eps_inf_se": "Its standard error",
    "sigma_ms_m_se": "Its standard error (mS/m)",
}
_HEADER = ["Traces with a value", "Median eps_dc", "Median tau (ns)", "Its 95 % interval"]


def _summary(points: dict[str, np.ndarray]) -> list[str]:
    good = points["flag"] == ""
    if not good.any():
        return [f"0 of {len(good)}", "none", "none", "none"]
    eps_dc = "{:.2f} ± {:.2f}".format(*(np.median(points[name][good]) for name in ("eps_dc", "eps_dc_se")))
    return [
        f"{good.sum()} of {len(good)}",
        eps_dc,
        f"{np.median(points['tau_ns'][good]):.3g}",
        typical_bounds(points, good),
    ]


def _verdict(page: Page, result: DebyeRatio | DebyeWaveform, points: dict[str, np.ndarray], what: str) -> None:
    next_step = "Look for places that differ by more than twice the random error band, and compare them with the plume."
    depths = f" The layer lies at {result.used['depths']}." if result.used.get("depths") else ""
    answer = f"{result.verdict.answer} The map is of {what}."
    page.verdict(answer, summary(points) + depths, next_after(result.verdict, next_step))


def _maps(page: Page, result: DebyeRatio | DebyeWaveform, raster: Raster) -> None:
    panels = [("tau_ns", "Relaxation time (ns)", "viridis"), ("eps_dc", "Low-frequency permittivity", "cividis")]
    map_section(page, result.survey, raster, panels, f"Flagged traces leave gaps. {pooling.describe(result.used)}")
    panels = [
        ("band_loss_db_m", "Loss within the band (dB/m)", "magma"),
        ("tau_ns_low", "tau is at least (ns)", "viridis"),
        ("tau_ns_high", "tau is at most (ns)", "viridis"),
    ]
    caption = (
        "These need no resolved relaxation time. The loss is the rise of attenuation from {:g} to {:g} MHz. The bounds "
        "are those of the 95 % interval, and have gaps where the data set none.".format(*result.used["loss_band_mhz"])
    )
    if panels := [panel for panel in panels if np.isfinite(raster.bands[panel[0]]).any()]:
        map_section(page, result.survey, raster, panels, caption, "Loss and bounds")


def write_ratio_report(path: Path, result: DebyeRatio, raster: Raster, task: Task) -> None:
    page = open_page("Debye relaxation from spectral ratios", result.survey, task)
    _verdict(page, result, result.points, "the layer between the two reflections")
    page.table(_HEADER, [_summary(result.points)])
    unit = result.unit_fit
    bounds = float(unit["tau_ns_low"]), float(unit["tau_ns_high"])
    found = (
        f"gives eps_dc = {unit['eps_dc']:.3g} ± {unit['eps_dc_se']:.2g} and "
        f"tau = {unit['tau_ns']:.3g} ns (95 % interval: {intervals.describe(*bounds)})."
    )
    if flag := FLAGS[unit["flag"]]:
        found = f"is flagged '{flag}'. {FLAG_ADVICE[flag]}"
    page.text(f"One fit to the mean spectra of the whole survey {found}")
    page.warnings(task.warnings)
    _maps(page, result, raster)
    page.heading("Spectra, ratio and fit")
    page.figure(
        lambda figure: _ratio(figure, result),
        3.6,
        "Left: each antenna's mean spectrum at the top (solid) and the base (dashed), and its noise (dotted). "
        "Right: attenuation from their ratio, with 95 % noise bars. The ratio gives its shape, and the fit its level.",
    )
    page.heading("Misfit")
    grid = parameter_grid(result.model.limits, (70, 70))
    misfit = np.sqrt(np.maximum(result.model.misfits(result.unit.ratios, grid.reshape(-1, 2)), 1e-12))
    page.figure(
        lambda figure: _surface(figure, grid, misfit, result.unit.parameters[0]),
        4.0,
        "The misfit of the mean ratio. An elongated minimum means that the two trade off against each other.",
    )
    budget_section(page, result.budget)
    closing_sections(page, result.survey, result.points["flag"], result.used, raster, _LABELS)
    page.text(f"Method: {_CITATION}")
    page.write(path)


def _ratio(figure: Any, result: DebyeRatio) -> None:
    left, right = figure.subplots(1, 2, sharex=True)
    frequency_mhz = result.model.frequency_mhz
    for number, channel in enumerate(result.channels):
        mean, colour = channel.overall(), COLOURS[number % len(COLOURS)]
        for power, style in ((mean.top, "-"), (mean.base, "--"), (mean.noise, ":")):
            label = f"{channel.antenna.dominant_mhz:.0f} MHz" if style == "-" else None
            left.plot(frequency_mhz, 10 * np.log10(power[0] / mean.top.max() + 1e-12), style, color=colour, label=label)
    left.set(ylim=(-70, 3), ylabel="Power (dB below the top's peak)")
    left.legend(fontsize=8)
    curve = result.curve()
    at, weight = curve["frequency_mhz"], 1 / (curve["alpha_per_m_se"] + 1e-3)
    right.errorbar(at, curve["alpha_per_m"], 1.96 * curve["alpha_per_m_se"], fmt=".", color=FIRST, elinewidth=0.6)
    right.plot(at, curve["alpha_fit_per_m"], color=SECOND, label="Debye fit")
    right.plot(at, np.polyval(np.polyfit(at, curve["alpha_per_m"], 1, w=weight), at), ":k", label="Straight line")
    centre_mhz = relaxation_mhz(np.exp(result.unit.parameters[0, 1]))
    if frequency_mhz[0] < centre_mhz < frequency_mhz[-1]:
        right.axvline(centre_mhz, color="0.6", linewidth=0.8, label="Relaxation frequency")
    right.set_ylabel("Attenuation (1/m)")
    right.legend(fontsize=8)
    for axes in (left, right):
        log_axis(axes)


def _surface(figure: Any, grid: np.ndarray, misfit: np.ndarray, best: np.ndarray) -> None:
    from matplotlib.colors import LogNorm

    axes, values = figure.subplots(), misfit.reshape(grid.shape[:2])
    step, tau_ns = np.exp(np.moveaxis(grid, -1, 0))
    norm = LogNorm(values.min(), max(min(values.max(), 300 * values.min()), 1.01 * values.min()))
    image = axes.pcolormesh(tau_ns, step, values, norm=norm, cmap="magma_r", shading="gouraud")
    figure.colorbar(image, ax=axes, label="RMS misfit (nepers)", extend="max", format="%g")
    axes.plot(*np.exp(best[::-1]), "+", color="k", markersize=12)
    axes.set(yscale="log", ylabel="eps_dc - eps_inf")
    log_axis(axes, "tau (ns)")
    plain_log_ticks(axes.yaxis)


def write_waveform_report(path: Path, result: DebyeWaveform, raster: Raster, task: Task) -> None:
    page = open_page("Debye relaxation from waveforms", result.survey, task)
    mapped = result.used["layer"]
    points = result.of_layer(mapped)
    _verdict(page, result, points, f"layer {mapped}")
    layers = np.unique(result.points["layer"])
    page.table(["Layer", *_HEADER], [[layer, *_summary(result.of_layer(layer))] for layer in layers])
    if (good := points["flag"] == "").any():
        page.text(
            "The errors include the uncertainty of the table's values, and the data correct those where they can. "
            "Held "
            f"{GIVEN_ERROR:.0%} wrong, they would typically move layer {mapped} by "
            f"{np.median(points['eps_dc_shift'][good]):.2g} in eps_dc and "
            f"{np.median(points['tau_ns_shift'][good]):.2g} ns in tau."
        )
    if result.antenna_note:
        page.text(result.antenna_note)
    page.warnings(task.warnings)
    _maps(page, result, raster)
    fit = result.example
    page.heading("The fit at a typical place")
    page.figure(
        lambda figure: _waveforms(figure, fit),
        0.6 + 1.7 * len(fit.antennas),
        "For each antenna: the mean trace (black) and the model (orange), with a gain for display; their spectra, "
        "and what is left (grey); and the wavelet that was found. The direct waves and clutter are not modelled.",
    )
    if fit.layers.table.empty[mapped - 1, TAU]:
        page.heading("Misfit")
        page.figure(
            lambda figure: _profile(figure, Posterior(fit), mapped - 1),
            3.0,
            f"Layer {mapped}, at this place by itself, with the other unknowns adjusted. "
            "Its 95 % interval is the part under the line.",
        )
    budget_section(page, result.budget)
    closing_sections(page, result.survey, points["flag"], result.used, raster, _LABELS)
    page.text(f"The layered model is that of {_CITATION} The fit is by maximum a posteriori: {_INVERSION}")
    page.write(path)


def _profile(figure: Any, fit: Posterior, layer: int) -> None:
    axes, profile = figure.subplots(), fit.profile(layer)
    offsets, chi_squared = np.append(profile.offsets, 0), np.append(profile.chi_squared, 0)
    order = offsets.argsort()
    axes.plot(np.exp(fit.parameters[layer, TAU] + offsets[order]), chi_squared[order], ".-", color=FIRST)
    axes.axhline(intervals.Z_95**2, color="0.6", linewidth=0.8)
    axes.set(ylim=(min(chi_squared.min(), 0) - 0.5, 20), ylabel="Chi-squared above the fit's")
    log_axis(axes, "tau (ns)")


def _waveforms(figure: Any, fit: WaveformFit) -> None:
    rows = figure.subplots(len(fit.antennas), 3, squeeze=False, gridspec_kw={"width_ratios": [3, 1.3, 1]})
    for (traces, spectra, wavelet), antenna in zip(rows, fit.antennas.values()):
        data, length = antenna.data, 2 * len(antenna.data.trace)
        reflections_ns = data.times_ns + antenna.delay_ns
        near = np.abs(data.time_ns - reflections_ns[:, None]) < data.period_ns
        peaks = (near * np.abs(antenna.modelled)).max(axis=1) + 1e-30
        for trace, colour, width in ((data.trace, "k", 1.6), (antenna.modelled, SECOND, 0.9)):
            time_ns, fine = _finer(data.time_ns, trace)
            gain = np.exp(-np.interp(time_ns, reflections_ns, np.log(peaks)))
            traces.plot(time_ns, fine * gain, color=colour, linewidth=width)
        traces.set_ylim(-1.6, 1.6)
        after_direct = np.clip((data.time_ns - reflections_ns[0]) / data.period_ns + 1.25, 0, 1)
        for trace, colour in ((data.trace, "k"), (antenna.modelled, SECOND), (data.trace - antenna.modelled, "0.6")):
            amplitude = np.abs(np.fft.rfft(trace * after_direct, length))
            spectra.semilogy(np.fft.rfftfreq(length, data.dt_ns * 1e-3), amplitude, color=colour, linewidth=0.9)
        spectra.set_ylim(spectra.get_ylim()[1] * np.array([1e-4, 1]))
        wavelet.plot(*_finer(antenna.lag_periods * data.period_ns, antenna.wavelet), color=FIRST)
        traces.set_ylabel(f"{data.dominant_mhz:.0f} MHz")
        for axes in (traces, spectra, wavelet):
            axes.tick_params(axis="y", which="both", left=False, labelleft=False)
    for axes, label in zip(rows[-1], ("Two-way time (ns)", "Frequency (MHz)", "Time (ns)")):
        axes.set_xlabel(label)


def _finer(time_ns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    fine_ns = np.linspace(time_ns[0], time_ns[-1], 4 * len(time_ns))
    return fine_ns, CubicSpline(time_ns, values)(fine_ns)
