"""The reports on AVO attributes and on ratios to background."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..mapping.gridder import Raster
from ..methods.avo.attributes import Avo
from ..methods.avo.curves import row_means
from ..methods.avo.ratio import SIGNIFICANT, AvoRatio
from ..support.budget import LOCAL, SCATTER, SITE, Budget, Part
from ..support.running import Task
from .budget import against_background, budget_section
from .figures import COLOURS, FIRST, SECOND, about, gather_picture
from .sections import closing_sections, map_section, open_map_page

CITATION = (
    "Method: Bradford, J. H., and J. C. Deeds, 2006, Ground-penetrating radar theory and application of thin-bed "
    "offset-dependent reflectivity: Geophysics, 71."
)
#: A gather is drawn as anomalous from this z-score on.
_ANOMALOUS = 3.0


def write_avo_report(path: Path, result: Avo, raster: Raster, task: Task) -> None:
    points = result.points
    good = points["flag"] == ""
    shows = ""
    if good.any():
        shows = (
            f"The median gradient is {np.median(points['gradient'][good]):.2f}, with a median error of "
            f"{np.median(points['gradient_se'][good]):.2f}. A rise with angle in TE can mark faster ground below."
        )
    advice = (
        "Trust differences across the map more than the values: a wrong pattern or attenuation tilts every curve "
        "alike, and is not in the errors. If part of the site is clean, take the AVO ratio to that background."
    )
    page = open_map_page("AVO intercept and gradient", result, shows, advice, task, "gather")
    if len(good) > 1:
        signed = [(name, name.title(), "RdBu_r", about(raster.bands[name], 0)) for name in ("gradient", "product")]
        map_section(page, result.survey, raster, [("intercept", "Intercept", "viridis"), *signed], "")
    page.heading("Amplitude against angle")
    page.figure(
        lambda figure: _curve(figure, result),
        4.4,
        "Left: a gather, and the peaks that were measured. Right: the mean of the corrected curves, each over its "
        "own near-offset value, with their spread, and models normalised in the same way.",
    )
    budget_section(page, *(_trend_budget(name, points[f"{name}_se"]) for name in ("intercept", "gradient")))
    closing_sections(page, result.survey, points["flag"], result.used, raster)
    page.text(CITATION)
    page.write(path)


def _trend_budget(name: str, error: np.ndarray) -> Budget:
    parts = (
        Part(SCATTER, "The scatter of the amplitudes about their line", error),
        Part(LOCAL, "Coupling, and interference that changes smoothly with angle"),
        Part(SITE, "The antennas' pattern, the attenuation and the velocity"),
    )
    return Budget(name.title(), "", parts)


def _curve(figure: Any, result: Avo) -> None:
    left, right = figure.subplots(1, 2)
    good = np.flatnonzero(result.amplitudes.flag == 0)
    number = good[len(good) // 2] if len(good) else 0
    gather, peaks = result.gathers.items[number], result.amplitudes.curves[number]
    gather_picture(left, result.gathers, gather, 2.5 * peaks.t0_ns)
    left.plot(gather.offset_m[peaks.traces.astype(int)], peaks.time_ns, ".", color=SECOND, markersize=4)
    curve = result.curve
    if len(curve["angle_deg"]):
        right.errorbar(
            curve["angle_deg"], curve["amplitude"], curve["spread"], fmt="o", color="k", markersize=3, label="Measured"
        )
        for (name, label), colour in zip(result.labels.items(), COLOURS):
            right.plot(curve["angle_deg"], curve[name], color=colour, label=label)
        right.legend(fontsize=8)
        right.set_ylim(0, max(2, 1.3 * np.nanmax(curve["amplitude"])))
    right.set(xlabel="Angle of incidence (degrees)", ylabel="Amplitude over near offset")


def write_avo_ratio_report(path: Path, result: AvoRatio, raster: Raster, task: Task) -> None:
    points = result.points
    anomalous = np.abs(np.nan_to_num(points["ratio_near_z"])) > _ANOMALOUS
    text = (
        f"At {anomalous.sum()} of {len(anomalous)} gathers the near-offset ratio is over {_ANOMALOUS:g} standard "
        "deviations from 1."
    )
    if len(result.modes) > 1:
        text += (
            f" At {np.nansum(points['opposite']):.0f}, TE and TM trend in opposite directions, each by over "
            f"{SIGNIFICANT:g}."
        )
    next_step = (
        "Invert the anomaly for a thin bed's thickness, and compare that with wells."
        if anomalous.any()
        else "Nothing stands out. A thin-bed model shows how thick a bed must be to be seen."
    )
    page = open_map_page("AVO ratio to background", result, text, next_step, task, "gather")
    panels = [("ratio_near", "Near-offset ratio", "RdBu_r", about(raster.bands["ratio_near"], 1))]
    for mode in result.modes:
        name = f"gradient_{mode.amplitudes.mode.lower()}"
        panels.append((name, f"{mode.amplitudes.mode} gradient", "PuOr_r", about(raster.bands[name], 0)))
    map_section(
        page, result.survey, raster, panels, "Gradients are those of the ratio against the angle's squared sine."
    )
    page.heading("Ratios against angle")
    page.figure(
        lambda figure: _ratios(figure, result, anomalous),
        6.0,
        "Above: mean amplitudes, which still hold the antennas' pattern. Below: their ratio, with the spread of the "
        "anomalous gathers as bars and that of the background shaded. After figures 4 and 9 of the paper.",
    )
    budget_section(page, *_ratio_budgets(result))
    closing_sections(page, result.survey, points["flag"], result.used, raster)
    page.text(CITATION)
    page.write(path)


def _ratio_budgets(result: AvoRatio) -> list[Budget]:
    main = result.modes[0]
    fields = [("Near-offset ratio", main, main.near(), main.topsoil_errors()[0])]
    fields += [
        (f"{one.amplitudes.mode} gradient", one, one.gradient(), one.topsoil_errors()[1]) for one in result.modes
    ]
    overburden = Part(LOCAL, "Deeper ground above the reflector that is unlike the background's")
    budgets = []
    for quantity, mode, values, topsoil in fields:
        parts = against_background(mode.spread(values) + 0 * values, mode.background.sum(), "The background's scatter")
        unlike = Part(LOCAL, "Topsoil unlike the background's, as the direct waves show it", topsoil + 0 * values)
        budgets.append(Budget(quantity, "", (*parts, unlike, overburden)))
    return budgets


def _ratios(figure: Any, result: AvoRatio, anomalous: np.ndarray) -> None:
    columns = figure.subplots(2, len(result.modes), sharex=True, sharey="row", squeeze=False).T
    near = np.nan_to_num(result.points["ratio_near"], nan=1)
    groups = (("Dimmer", anomalous & (near < 1), FIRST), ("Brighter", anomalous & (near > 1), SECOND))
    for (upper, lower), mode, ratio in zip(columns, result.modes, result.at_points()):
        angle_deg = mode.angle_deg
        shape = mode.mean / mode.mean[0]
        spread = np.hypot(mode.scatter, mode.level)
        upper.plot(angle_deg, shape, "k.-", label=f"Background ({mode.background.sum()})")
        lower.fill_between(angle_deg, 1 - spread, 1 + spread, color="0.8")
        lower.axhline(1, color="k", linewidth=0.8)
        for label, rows, colour in groups:
            if rows.any():
                mean = row_means(ratio[rows].T)
                known = np.isfinite(mean)
                upper.plot(angle_deg, mean * shape, ".-", color=colour, label=f"{label} ({rows.sum()})")
                bars = np.sqrt(row_means((ratio[rows] - mean).T ** 2))
                lower.errorbar(angle_deg[known], mean[known], bars[known], fmt="o", color=colour, markersize=3)
        upper.set(title=mode.amplitudes.mode, ylim=(0, None))
        upper.legend(fontsize=8)
        lower.set_xlabel("Angle of incidence (degrees)")
    columns[0, 0].set_ylabel("Amplitude")
    columns[0, 1].set_ylabel("Ratio to background")
