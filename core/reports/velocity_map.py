"""The report on a map of interval velocity."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..mapping.gridder import Raster
from ..methods.velocity.velocity_map import ALONE, FAST_SIGMAS, VelocityMap
from ..methods.velocity.velocity_section import velocity_section
from ..support.budget import BIAS, COMBINED, LOCAL, SCATTER, SITE, Budget, Part
from ..support.running import Task
from .budget import budget_section
from .figures import FIRST, SECOND, gather_picture, robust_limits, section_axes
from .sections import answer_with_count, closing_sections, map_section, open_page

_LABELS = {
    "eps_background": "Permittivity of the background",
    "eps_water": "Permittivity of the pore water",
    "eps_napl": "Permittivity of the fuel",
}
#: The kind and the words of each cause in `VelocityMap.errors`.
_CAUSES = {
    "scatter": (SCATTER, "The scatter of times about the model, and what its smoothing leaves open"),
    "wavelet": (LOCAL, "Changes of the wavelet, which part its envelope from its phase"),
    "multiple": (LOCAL, "The top's multiple"),
    "pilots": (LOCAL, "The mean time of each range of offsets, which a whole stretch of line shares"),
    "dispersion": (SITE, "The velocity's change with frequency"),
    "antenna": (SITE, "The antenna's likeness to a dipole"),
    "zero": (SITE, "Time zero"),
    ALONE: (COMBINED, "At a gather measured by itself: the scatter of times, the wavelet's timing, and multiples"),
}


def write_velocity_map_report(path: Path, result: VelocityMap, raster: Raster, task: Task) -> None:
    flags = result.points["flag"]
    answers = (answer_with_count(result.verdict, flags, "gather"), *_findings(result))
    page = open_page("Interval velocity", result.survey, task, answers)
    panels = [("v_interval_m_ns", "Interval velocity (m/ns)", "viridis")]
    if result.background.any():
        panels.append(("napl_fraction", "Fuel fraction, at most", "magma_r"))
    map_section(page, result.survey, raster, panels, "")
    page.heading("The measurement")
    if result.antenna_note:
        page.text(result.antenna_note)
    page.figure(
        lambda figure: draw_measurement(figure, result),
        4.6,
        "Left: the fastest gather, with the fitted moveout, which should run along the middle of each reflection. "
        "Right: the velocities along its line, with their 95 % intervals.",
    )
    if (flags == "").any():
        page.figure(
            lambda figure: draw_section(figure, result),
            3.0,
            "The layers under that line. Flagged gathers are blank. To check the model, migrate the gathers with it.",
        )
    budget_section(page, *_budgets(result))
    closing_sections(page, result.survey, flags, result.used, raster, _LABELS)
    page.write(path)


def _budgets(result: VelocityMap) -> list[Budget]:
    good = result.points["flag"] == ""
    fraction_se = np.where(good, result.points["napl_fraction_se"], np.nan)
    velocity = (
        *(Part(*_CAUSES[cause], np.where(good & (size > 0), size, np.nan)) for cause, size in result.errors.items()),
        Part(SITE, "The offsets"),
        Part(BIAS, "Dip reads too fast: across a profile, or any way at a gather measured by itself"),
    )
    fuel = (
        Part(COMBINED, "The velocity's error or the background's scatter, and the background's level", fraction_se),
        Part(SITE, "The mixing law and its permittivities"),
        Part(BIAS, "Air or a lower porosity counts as fuel"),
    )
    budgets = [Budget("Interval velocity", "m/ns", velocity), Budget("Fuel fraction", "", fuel)]
    return budgets if result.background.any() else budgets[:1]


def _findings(result: VelocityMap) -> tuple[str, str]:
    """What the map shows, and what to do next."""
    points = {name: values[result.points["flag"] == ""] for name, values in result.points.items()}
    if not len(points["x"]):
        return "", "Analyse the gathers' velocities, to see which reflections they hold."
    velocity, error, eps = (np.median(points[name]) for name in ("v_interval_m_ns", "v_interval_m_ns_se", "eps"))
    shows = (
        f"From {result.used['depths']}, the median velocity is {velocity:.4f} ± {error:.4f} m/ns, a permittivity of "
        f"{eps:.1f}."
    )
    if not result.background.any():
        return shows, "Give a background polygon over clean ground, to turn a fast zone into a fuel fraction."
    fast = points["napl_fraction"] > 0
    if not fast.any():
        limit = FAST_SIGMAS * np.median(points["napl_fraction_se"])
        return (
            f"{shows} No gather is clearly faster than the background.",
            f"Fuel in under {100 * limit:.1f} % of the interval's volume would not show. A thin smear needs AVO.",
        )
    return (
        f"{shows} {fast.sum()} gathers are clearly faster than the background. Fuel in "
        f"{100 * np.median(points['napl_fraction'][fast]):.1f} % of the volume would explain them.",
        "Confirm the fast zone with a borehole. Air or a lower porosity would look the same.",
    )


def _fastest(result: VelocityMap) -> int:
    return int(np.where(result.points["flag"] == "", result.points["v_interval_m_ns"], 0).argmax())


def draw_section(figure: Any, result: VelocityMap) -> None:
    """The colours span the mapped interval, so a cover may lie off their end."""
    axes, line = figure.subplots(), result.gathers.items[_fastest(result)].line
    section = velocity_section(result, [line.name])
    low, high = robust_limits(result.points["v_interval_m_ns"][result.points["flag"] == ""])
    image = axes.imshow(
        section.bands[line.name],
        vmin=low,
        vmax=1.05 * high,
        extent=section.extent,
        aspect="auto",
        interpolation="nearest",
    )
    image.set_cmap(image.get_cmap().with_extremes(over="0.85", under="0.6"))
    figure.colorbar(image, ax=axes, label="Interval velocity (m/ns)", extend="both")
    section_axes(axes, line)


def draw_measurement(figure: Any, result: VelocityMap) -> None:
    left, right = figure.subplots(1, 2)
    gathers, points = result.gathers, result.points
    good = points["flag"] == ""
    number = _fastest(result)
    gather, picks = gathers.items[number], result.picks[number]
    gather_picture(left, gathers, gather, 2 * picks[-1].t0_ns if picks else np.inf)
    for time_ns in result.moveout_ns[number] if picks else ():
        left.plot(gather.offset_m, time_ns, color=SECOND)
    on_line = good & (points["line"] == gather.line.name)
    for label, rows, colour in (("Background", result.background, "0.4"), ("Measured", ~result.background, FIRST)):
        if (shown := on_line & rows).any():
            distance_m, velocity, error = (
                points[name][shown] for name in ("distance_m", "v_interval_m_ns", "v_interval_m_ns_se")
            )
            right.errorbar(
                distance_m, velocity, 1.96 * error, fmt="o", color=colour, markersize=3, elinewidth=0.5, label=label
            )
            right.legend(fontsize=8)
    right.set(xlabel="Distance along the line (m)", ylabel="Interval velocity (m/ns)")
