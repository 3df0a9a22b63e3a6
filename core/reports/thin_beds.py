"""The reports on a thin-bed model and on a thin-bed inversion."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..mapping.gridder import Raster
from ..methods.avo.bed_model import THICK_WAVELENGTHS, BedModel
from ..methods.avo.bed_points import BedFit
from ..methods.avo.thin_bed import ThinBeds
from ..support.budget import BIAS, LOCAL, RANDOM, SITE, Budget, Part
from ..support.running import Task
from .avo import CITATION
from .budget import budget_section
from .figures import COLOURS, FIRST, SECOND, plain_log_ticks
from .page import Page
from .sections import closing_sections, map_section, open_map_page

_LABELS = {
    "errors_percent": "Errors of these two and of the velocity (%)",
    "dipole_likeness": "Likeness of the antennas to dipoles (0 to 1)",
}
_CAUSES = {
    "random": (RANDOM, "Noise, and whatever else differs from one gather to the next"),
    "local": (LOCAL, "Bedding and cover that neighbouring gathers share"),
    "background": (SITE, "The mean of the background"),
    "eps_above": (SITE, "The permittivity above"),
    "eps_below": (SITE, "The permittivity below"),
    "velocity_factor": (SITE, "The velocity"),
    "antennas": (SITE, "The kind of antenna"),
}


def thickness_advice(model: BedModel) -> str:
    wavelengths = model.bed_m / model.wavelength_m
    advice = (
        "the Fresnel equations describe its top" if wavelengths >= THICK_WAVELENGTHS else "it needs thin-bed analysis"
    )
    return (
        f"The bed is {wavelengths:.2f} wavelengths thick at {model.wavelet.dominant_mhz:.0f} MHz, so {advice}. "
        f"The limit is {THICK_WAVELENGTHS} wavelengths, or {THICK_WAVELENGTHS * model.wavelength_m:.2f} m."
    )


def write_bed_model_report(path: Path, model: BedModel, table: dict[str, np.ndarray], task: Task) -> None:
    page = Page("Thin-bed model", task)
    above, bed, below = (f"{material.eps_inf:g}" for material in (model.above, model.bed, model.below))
    source = "plane waves" if model.depth_m is None else f"dipoles on the surface, {model.depth_m:g} m above the bed"
    page.verdict(
        f"As a guide: it is a model of flat, sharp boundaries, seen by {source}.",
        f"{model.bed_m:g} m of permittivity {bed}, between {above} above and {below} below, gives "
        f"{table['ratio_te'][0]:.2f} times the amplitude with no bed at zero offset. {thickness_advice(model)}",
        "A bed can be found where its ratio differs from 1 by several times the site's scatter. Design the survey so "
        "that its offsets reach those angles.",
    )
    page.table(
        ["Boundary", "Brewster angle (degrees)", "Critical angle (degrees)"],
        [
            (name, *(f"{angle:.1f}" if angle > 0 else "none" for angle in pair))
            for name, pair in model.special_angles().items()
        ],
    )
    page.heading("Amplitude against angle")
    page.figure(
        lambda figure: _angles(figure, model, table),
        3.8,
        "Envelope peaks over those of a perfect reflector. Thin lines are beds of 0.1, 0.25, 0.5 and 0.75 "
        "wavelengths; from 0.5 on, the peak is that of the top. After figure 3 of Bradford and Deeds (2006).",
    )
    page.heading("Wedge and tuning")
    page.figure(
        lambda figure: _wedge(figure, model),
        3.8,
        "At normal incidence: the traces, the reflection coefficient at each frequency, and three of its rows beside "
        "the envelope's peak. The dashed line is this bed. After figure 8 of Bradford and Wu (2007).",
    )
    page.write(path)


def _angles(figure: Any, model: BedModel, table: dict[str, np.ndarray]) -> None:
    te, tm, ratio = figure.subplots(1, 3, sharex=True)
    angle_deg = table["angle_deg"]
    for axes, mode, colour in ((te, "TE", FIRST), (tm, "TM", SECOND)):
        key = mode.lower()
        for wavelengths in (0.1, 0.25, 0.5, 0.75):
            amplitude = model.amplitude(wavelengths * model.wavelength_m, angle_deg, mode)
            axes.plot(angle_deg, amplitude, color="0.75", linewidth=0.6)
        axes.plot(angle_deg, table[key], color=colour, linewidth=2, label="This bed")
        axes.plot(angle_deg, table[f"{key}_no_bed"], "k--", linewidth=1, label="No bed")
        axes.plot(angle_deg, table[f"{key}_top"], "k:", linewidth=1, label="Its top alone")
        axes.set(ylabel=f"{mode} amplitude", ylim=(0, 1.02))
        ratio.plot(angle_deg, table[f"ratio_{key}"], color=colour, label=mode)
    ratio.set(ylabel="Bed over no bed", ylim=(0, 2))
    for axes in (te, tm, ratio):
        axes.set_xlabel("Angle of incidence (degrees)")
        axes.legend(fontsize=8)


def _wedge(figure: Any, model: BedModel) -> None:
    wedge, spectra, tuning = figure.subplots(1, 3, sharex=True)
    wavelet = model.wavelet
    dominant_mhz = model.wavelet.dominant_mhz
    bed_m = np.linspace(0, np.clip(1.3 * model.bed_m, 0.5 * model.wavelength_m, 1.5 * model.wavelength_m), 200)
    response = model.response(bed_m[:, None], wavelet.frequency_mhz, 0.0, "TE")
    repeat_ns = 1000 / wavelet.frequency_mhz[0]
    traces = np.roll(wavelet.traces(response, 256).real, 64, axis=1)
    limit = np.abs(traces).max()
    extent = (0, bed_m[-1], 0.75 * repeat_ns, -0.25 * repeat_ns)
    wedge.imshow(traces.T, cmap="gray", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    wedge.set(ylabel="Time from the top (ns)", ylim=(0.55 * repeat_ns, -0.2 * repeat_ns))
    frequency_mhz = np.linspace(0.1, 3.5, 171) * dominant_mhz
    size = np.abs(model.response(bed_m[:, None], frequency_mhz, 0.0, "TE"))
    figure.colorbar(spectra.pcolormesh(bed_m, frequency_mhz, size.T, shading="nearest"), ax=spectra)
    spectra.set_ylabel("Frequency (MHz)")
    for index, colour in zip((45, 95, 133), COLOURS):
        tuning.plot(bed_m, size[:, index], color=colour, label=f"{frequency_mhz[index]:.0f} MHz")
    tuning.plot(bed_m, wavelet.peak(response), "k", label="Envelope")
    tuning.set(ylabel="Amplitude", ylim=(0, None))
    tuning.legend(fontsize=8)
    for axes in (wedge, spectra, tuning):
        axes.axvline(model.bed_m, color="red", linestyle="--", linewidth=0.8)
        axes.set(xlabel="Thickness (m)", xlim=(0, bed_m[-1]))


def write_thin_bed_report(path: Path, result: ThinBeds, raster: Raster, task: Task) -> None:
    survey = result.survey
    points = result.points
    good = points["flag"] == ""
    text = f"A bed was found at {good.sum()} of {len(good)} gathers, and none at {(points['flag'] == 'no_bed').sum()}."
    if good.any():
        bed_m, eps, bed_se, eps_se = (
            np.median(points[name][good]) for name in ("bed_m", "bed_eps", "bed_m_se", "bed_eps_se")
        )
        text += f" Its median thickness is {bed_m:.2f} ± {bed_se:.2f} m, and its permittivity {eps:.2f} ± {eps_se:.2f}."
    if graded := (points["flag"] == "graded").sum():
        text += f" At {graded}, a graded boundary explains the reflection as well as a bed."
    advice = "Confirm a bed with a borehole or a well's product thickness. A layer of silt reflects as a smear does."
    page = open_map_page("Thin-bed thickness", result, text, advice, task, "gather")
    panels = [("bed_m", "Thickness (m)", "viridis"), ("bed_eps", "Permittivity", "cividis")]
    map_section(page, survey, raster, panels, "The thickness is 0 where a sharp boundary explains the ratios.")
    fit = max(result.fits, key=lambda one: good[one.numbers].sum())
    delta_chi2 = fit.rivals.sharp - fit.rivals.bed
    with_bed = np.flatnonzero(good[fit.numbers])
    row = with_bed[np.argsort(delta_chi2[with_bed])[len(with_bed) // 2]] if len(with_bed) else int(delta_chi2.argmax())
    name = result.gathers.items[fit.numbers[row]].name
    page.heading(name[0].upper() + name[1:])
    page.figure(
        lambda figure: _fit(figure, fit, row),
        4.2,
        "Left: the ratios with their noise, and the best bed's. Bedding can shift a whole curve, and the fit rests on "
        "the waveform too. Right: the misfit of every bed that was tried. "
        "A second minimum as low as the first is a second solution.",
    )
    budget_section(page, _budget(result, 0, "Thickness", "m"), _budget(result, 1, "Permittivity", ""))
    closing_sections(page, survey, points["flag"], result.used, raster, _LABELS)
    page.text(CITATION)
    page.write(path)


def _budget(result: ThinBeds, column: int, quantity: str, unit: str) -> Budget:
    parts = []
    for name, errors in result.errors.items():
        kind, cause = _CAUSES[name]
        if name == "antennas" and len(errors):
            way = "high" if np.median(errors[:, column]) > 0 else "low"
            cause += f". If they are less like dipoles than modelled, the value is too {way}"
        parts.append(Part(kind, cause, np.abs(errors[:, column])))
    graded = Part(BIAS, "A clean boundary that is itself graded makes a smear too thin, and its permittivity too high")
    return Budget(quantity, unit, (*parts, graded))


def draw_ratios(axes: Any, fit: BedFit, row: int) -> None:
    site = fit.search.site
    observed = fit.observed.rows(np.array([row]))
    rows = (observed.ratio, observed.weights, fit.search.table(fit.beds.in_table[[row]]))
    ratio, weights, model = (values[0, : len(site.angle_deg)] for values in rows)
    for mode, colour in (("TE", FIRST), ("TM", SECOND)):
        if (own := site.modes == mode).any():
            known = own & (weights > 0)
            angle_deg, error = site.angle_deg[known], weights[known] ** -0.5
            axes.errorbar(angle_deg, ratio[known], error, fmt="o", color=colour, markersize=3, elinewidth=0.6)
            axes.plot(site.angle_deg[own], model[own], color=colour, label=mode)
    axes.axhline(1, color="0.6", linewidth=0.8)
    axes.set(xlabel="Angle of incidence (degrees)", ylabel="Ratio to background")
    axes.legend(fontsize=8)


def _fit(figure: Any, fit: BedFit, row: int) -> None:
    left, right = figure.subplots(1, 2)
    draw_ratios(left, fit, row)
    search = fit.search
    best = fit.beds.in_table[row]
    observed = fit.observed.rows(np.array([row])).about(search.table(best[None]))
    (surface,) = search.surface(search.with_nuisances(observed, best[None]))
    above = np.log10(surface - surface.min() + 1)
    image = right.pcolormesh(
        search.grid[..., 0], np.exp(search.grid[..., 1]), above, cmap="magma_r", vmin=0, shading="gouraud"
    )
    figure.colorbar(image, ax=right, label="log10(chi-squared above the minimum + 1)")
    for (bed_m, log_eps), marker in ((best, "+"), (fit.beds.second[row], "x")):
        right.plot(bed_m, np.exp(log_eps), marker, color="#00c8ff", markersize=10)
    right.set(xlabel="Thickness (m)", ylabel="Permittivity", yscale="log")
    plain_log_ticks(right.yaxis)
