"""The reports on spectral slices, on horizon attributes and on one trace."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..mapping.gridder import Raster
from ..methods.slices.along import AlongResult
from ..methods.slices.attributes import Attributes
from ..methods.slices.one_trace import TraceAnalysis
from ..methods.slices.slices import Slices, colour_blend
from ..support.budget import LOCAL, RANDOM, SITE, Budget, Part
from ..support.running import Task
from .budget import budget_section
from .figures import COLOURS, FIRST, SECOND, map_axes, map_panel, picked_span, radargram, robust_limits
from .page import Page
from .sections import closing_sections, open_map_page, open_page

_SOURCE = (
    "Method: Bradford, J. H., and Y. Wu, 2007, Instantaneous spectral analysis: time-frequency mapping via wavelet "
    "matching with application to contaminated-site characterization by 3D GPR: The Leading Edge."
)
_MAX_MAPS = 12
_LISTED_ATOMS = 20
_MAX_DOTS = 20_000
_RESEMBLES = {
    "bed": ("a thin bed", SECOND),
    "gradient": ("a graded boundary", FIRST),
    "either": ("either a bed or a graded boundary", COLOURS[2]),
    "weaker": ("a weaker copy of the usual reflection", "0.35"),
}
#: Noise alone puts 3.3 standard errors between the 5th and 95th percentile. A contrast needs half as much again.
#: Empirical: judgement.
_BEYOND_NOISE = 5.0
#: A raster, the band to show, its label, colour map and limits.
_Panel = tuple[Raster, str, str, str, Any]


def write_slices_report(path: Path, result: Slices, raster: Raster, extras: dict[str, Raster], task: Task) -> None:
    """`extras` are one-band rasters by their labels."""
    advice = (
        "Lay the highest frequency that is clear of noise over the plume map. Check any patch on the radargram: a "
        "change of sediment, or a horizon that has slipped, looks the same as a film of fuel."
    )
    page = open_map_page("Spectral slices", result, _contrasts(result) + _dim_patches(result), advice, task)
    page.heading("Slices")
    limits = robust_limits(np.array(list(raster.bands.values())))
    scaling = "Each is divided by its median." if result.used["amplitude"] == "relative" else "Amplitudes are absolute."
    panels = [(raster, name, name, "viridis", limits) for name in list(raster.bands)[:_MAX_MAPS]]
    _maps(
        page,
        panels,
        f"Spectral amplitude on one colour scale. {scaling} A thin bed shows as a change at high frequencies only.",
    )
    if len(raster.bands) >= 3:
        blend = colour_blend(raster)
        page.figure(
            lambda figure: _blend(figure, blend),
            5.0,
            "Red, green and blue are {}, {} and {}. Grey is a usual spectrum.".format(*blend.bands),
        )
    if (result.points["resembles"] != "").any():
        page.heading("What the dim traces resemble")
        page.figure(
            lambda figure: _resemblances(figure, result),
            4.6,
            "A bed has a notch and then recovers. A graded boundary, such as a thick capillary fringe, stays dim at "
            "high frequencies. Judge a patch by most of its traces, since bedding misleads single ones.",
        )
    if extras:
        page.heading("Peak and notch")
        _maps(
            page,
            [(one, next(iter(one.bands)), label, "viridis", None) for label, one in extras.items()],
            "A notch is mapped only where the spectrum falls and rises again. Two separate reflections also make one.",
        )
    page.heading("Spectrum and horizon")
    page.figure(
        lambda figure: _spectrum(figure, result),
        3.2,
        "The typical spectrum on the horizon, its noise, and the frequencies sliced.",
    )
    bands = list(result.bands)
    ends = dict.fromkeys((bands[0], bands[-1]))
    budget_section(page, *(_budget(result, result.bands[band], f"Amplitude at {band}", "") for band in ends))
    _finish(page, path, result, raster)


def write_attributes_report(path: Path, result: Attributes, raster: Raster, task: Task) -> None:
    shows = (
        f"The maps show the strength and shape of the signal near {result.along.when}, with no correction for depth or "
        "for the antenna's contact with the ground."
    )
    advice = "Take them as a first look. To test whether a dim patch is loss in the ground, map its attenuation."
    page = open_map_page("Horizon attributes", result, shows, advice, task)
    page.heading("Maps")
    panels: list[_Panel] = [
        (raster, "amplitude", "Instantaneous amplitude", "viridis", None),
        (raster, "frequency_mhz", "Instantaneous frequency (MHz)", "viridis", None),
        (raster, "phase_deg", "Instantaneous phase (degrees)", "twilight", (-180, 180)),
        (raster, "summed_amplitude", "Summed amplitude", "viridis", None),
        (raster, "full_trace_amplitude", "Full-trace amplitude", "viridis", None),
    ]
    _maps(
        page, panels, "Amplitudes also follow the antenna's coupling, the depth of the horizon and the ground above it."
    )
    fields = (("amplitude", "Amplitude", ""), ("frequency_mhz", "Frequency", "MHz"), ("phase_deg", "Phase", "degrees"))
    budget_section(page, *(_budget(result, *field) for field in fields))
    page.heading("Horizon")
    _finish(page, path, result, raster)


def write_trace_report(path: Path, result: TraceAnalysis, task: Task) -> None:
    page = open_page(f"Trace {result.trace} of line {result.line.name}", result.survey, task)
    count = len(result.atoms["atom"])
    page.verdict(
        "The decomposition is incomplete, for the reason below." if result.flag else "The decomposition is complete.",
        f"{count} wavelets, or atoms, leave {100 * result.residual_fraction:.3g} % of the energy unexplained.",
        "For spectral slices, choose frequencies at which the reflection of interest is still bright in the figure.",
    )
    page.warnings(task.warnings)
    page.figure(
        lambda figure: _distributions(figure, result),
        7.0,
        "The trace, its reconstruction and the residual, and the amplitude of three time-frequency distributions. "
        "All have the same AGC, for display only.",
    )
    page.heading("The strongest atoms")
    rows = zip(*(values[:_LISTED_ATOMS] for values in result.atoms.values()))
    page.table(
        ["Atom", "Time (ns)", "Frequency (MHz)", "Amplitude", "Phase (degrees)"],
        [[f"{cell:.4g}" for cell in row] for row in rows],
    )
    page.text(_SOURCE)
    page.write(path)


def _budget(result: AlongResult, field: str, quantity: str, unit: str) -> Budget:
    parts = (
        Part(RANDOM, "Noise", result.points[f"{field}_se"]),
        Part(LOCAL, "Coupling, the ground above, and nearby reflectors"),
        Part(SITE, "The source's wavelet, and the window"),
    )
    return Budget(quantity, unit, parts)


def _contrasts(result: Slices) -> str:
    """Which slice varies most, beyond what its noise would do."""
    good, contrasts = result.points["flag"] == "", {}
    for band, field in result.bands.items() if good.any() else ():
        low, high = np.percentile(result.points[field][good], [5, 95])
        if low > 0 and high - low > _BEYOND_NOISE * np.median(result.points[f"{field}_se"][good]):
            contrasts[band] = high / low
    if not contrasts:
        return "No slice varies by clearly more than its noise."
    band = max(contrasts, key=contrasts.__getitem__)
    return (
        f"The reflection near {result.along.when} varies most at {band}, where its bright parts are "
        f"{contrasts[band]:.1f} times as strong as its dim ones."
    )


def _dim_patches(result: Slices) -> str:
    counts = {words: (result.points["resembles"] == name).sum() for name, (words, _) in _RESEMBLES.items()}
    said = [f"{words} at {count}" for words, count in counts.items() if count]
    return f" By the count of traces, dim reflections resemble: {'; '.join(said)}." if said else ""


def _resemblances(figure: Any, result: Slices) -> None:
    axes, points = figure.subplots(), result.points
    step = len(points["x"]) // _MAX_DOTS + 1
    for name, (words, colour) in {"": ("not dim, or flagged", "0.85"), **_RESEMBLES}.items():
        own = np.flatnonzero(points["resembles"] == name)[::step]
        if len(own):
            axes.plot(points["x"][own], points["y"][own], ".", color=colour, markersize=4, label=words.capitalize())
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    margin = 0.03 * max(np.ptp(points["x"]), np.ptp(points["y"])) or 1.0
    xlim, ylim = ((points[name].min() - margin, points[name].max() + margin) for name in "xy")
    axes.set(xlim=xlim, ylim=ylim, aspect="equal")
    map_axes(axes)


def _maps(page: Page, panels: list[_Panel], caption: str) -> None:
    rows = (len(panels) + 1) // 2

    def draw(figure: Any) -> None:
        for number, panel in enumerate(panels, 1):
            map_panel(figure.add_subplot(rows, 2, number), *panel)

    page.figure(draw, 4.2 * rows, caption)


def _finish(page: Page, path: Path, result: AlongResult, raster: Raster) -> None:
    along = result.along
    picked = [np.isfinite(along.times[line.name]).sum() for line in along.lines]
    fullest = [line for line, count in zip(along.lines, picked) if count >= 0.9 * max(picked)]
    line = fullest[len(fullest) // 2]

    def draw(figure: Any) -> None:
        axes, time_ns = figure.subplots(), along.times[line.name]
        radargram(axes, along.survey, line, picked_span(line, np.arange(line.traces) + 1, time_ns), along.dominant_mhz)
        axes.plot(line.positions.distance_m, time_ns, color=SECOND)
        axes.set_xlabel("Distance along the line (m)")

    page.figure(draw, 3.6, f"The horizon on line {line.name}, with gain for display only.")
    closing_sections(page, along.survey, result.points["flag"], result.used, raster)
    page.text(_SOURCE)
    page.write(path)


def _blend(figure: Any, blend: Raster) -> None:
    axes = figure.subplots()
    axes.imshow(np.dstack(list(blend.bands.values())), extent=blend.extent, interpolation="nearest")
    map_axes(axes)


def _spectrum(figure: Any, result: Slices) -> None:
    axes = figure.subplots()
    for power, style, label in ((result.signal, "-", "On the horizon"), (result.noise, ":", "Noise of one trace")):
        axes.plot(result.axis_mhz, 10 * np.log10(power / result.signal.max() + 1e-12), style, color=FIRST, label=label)
    for frequency in result.frequencies_mhz:
        axes.axvline(frequency, color=SECOND, linewidth=1)
    axes.set(xlabel="Frequency (MHz)", ylabel="Power (dB below the peak)", ylim=(-60, 3), xlim=(0, None))
    axes.legend(fontsize=8)


def _distributions(figure: Any, result: TraceAnalysis) -> None:
    wiggle, *panels = figure.subplots(1, 4, sharey=True)
    time_ns, reach = result.samples["time_ns"], max(int(3 * result.period_ns / result.line.dt_ns), 1)
    level = uniform_filter1d(maximum_filter1d(np.abs(result.samples["trace"]), reach), reach)
    gain = 1 / (level + 0.02 * level.max() + 1e-300)
    for name, colour, width in (("trace", "k", 1.6), ("reconstruction", SECOND, 0.8), ("residual", FIRST, 0.8)):
        wiggle.plot(result.samples[name] * gain, time_ns, color=colour, linewidth=width, label=name.title())
    wiggle.set(ylabel="Two-way time (ns)", xticks=[], title="Trace")
    wiggle.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, 0))
    extent = (result.frequency_mhz[0], result.frequency_mhz[-1], time_ns[-1], time_ns[0])
    for axes, (name, values) in zip(panels, result.distributions.items()):
        shown = values * np.interp(np.linspace(time_ns[0], time_ns[-1], len(values)), time_ns, gain)[:, None]
        axes.imshow(shown, aspect="auto", extent=extent, cmap="magma", vmin=0, vmax=np.percentile(shown, 99.7) or 1)
        axes.set(title=name, xlabel="Frequency (MHz)")
