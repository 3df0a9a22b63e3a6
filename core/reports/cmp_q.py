"""The report on Q* from gathers."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..estimators.pair_ratio import WhitenedWindow
from ..horizons.events import Block
from ..mapping.gridder import Raster
from ..methods.velocity.cmp_q import CmpQ
from ..methods.velocity.layer_ratio import LayerMeter
from ..methods.velocity.pairs import Pairs
from ..physics.losses import q_attenuation
from ..physics.rays import FlatLayers
from ..support.budget import BIAS, LOCAL, RANDOM, SITE, Budget, Part
from ..support.running import Task
from .budget import budget_section
from .figures import FIRST, SECOND, gather_picture
from .sections import answer_with_count, closing_sections, map_section, open_page

_COLUMNS = {"q_star": "Q*", "alpha_per_m": "Attenuation (1/m)", "sigma_ms_m": "Equivalent conductivity (mS/m)"}


def write_cmp_q_report(path: Path, result: CmpQ, raster: Raster, task: Task) -> None:
    gathers = result.gathers
    page = open_page("Q* from gathers", gathers.survey, task)
    mapped, shows, rows = result.of_layer(result.layer), "", []
    if np.isfinite(mapped["q_star"]).any():
        # The gathers with too little loss for a Q* count too, or the median would read too lossy.
        high, middle, low = (
            f"{1 / d:.3g}" if d > 0 else "no limit" for d in np.nanpercentile(mapped["d"], [10, 50, 90])
        )
        spread = f", and runs from {low} to {high} at four gathers in five" if len(mapped["x"]) >= 5 else ""
        shows = f"Q* of {result.name} has a median of {middle}{spread}. A lower Q* means more loss."
    shows = " ".join(filter(None, [shows, *result.gaps]))
    next_step = "Check below that the curves follow the reflections, and that the shaded band holds no notch."
    page.verdict(answer_with_count(result.verdict, mapped["flag"], "gather"), shows, next_step)
    for layer in np.unique(result.points["layer"]):
        points = result.of_layer(layer)
        good, flags = points["flag"] == "", points["flag"].tolist()
        cells = [f"flagged '{max(flags, key=flags.count)}'", "", "", ""]
        if np.isfinite(points["q_star"]).any():
            cells = [
                f"{np.nanmedian(points[name]):.3g} ± {np.nanmedian(points[f'{name}_se'][good]):.2g}"
                for name in _COLUMNS
            ]
            cells.insert(2, f"{np.median(points['alpha_db_m'][good]):.3g}")
        rows.append([layer, f"{good.sum()} of {len(good)}", *cells])
    q_star, alpha, sigma = _COLUMNS.values()
    page.table(["Layer", "Gathers", q_star, alpha, "(dB/m)", sigma], rows)
    page.text(
        f"Medians of the unflagged gathers, with median errors, at {result.frequency_mhz:g} MHz. A ratio gives only "
        "the part of attenuation that grows with frequency; loss from DC conductivity comes on top."
    )
    page.warnings(task.warnings)
    if len(gathers.items) > 1:
        panels = [("q_star", "Q*", "viridis"), ("alpha_per_m", "Attenuation (1/m)", "magma")]
        map_section(page, gathers.survey, raster, panels, f"{result.name.capitalize()}.")
    number, _, found = result.example
    gather = gathers.items[number]
    own = (result.points["line"] == gather.line.name) & (result.points["gather"] == gather.number)
    points = {name: values[own] for name, values in result.points.items()}
    page.heading(gather.name[0].upper() + gather.name[1:])
    page.figure(
        partial(_section, result=result, points=points),
        4.6,
        "The reflections, thick where their pairs were used, and each layer's attenuation with its 95 % interval.",
    )
    for layer, (pairs, meter) in found.items():
        if len(pairs.flag):
            point = {name: values[layer - 2] for name, values in points.items()}
            page.heading(f"Layer {layer}: {point['top_ns']:.1f} to {point['base_ns']:.1f} ns")
            page.figure(
                partial(_layer, block=gathers.read(gather), pairs=pairs, meter=meter, point=point),
                5.6,
                "Each curve is one emergence angle; grey ones are flagged. The band in use is shaded. Bars against "
                "frequency are the spread over angles, and those against angle are regression errors.",
            )
    budget_section(page, _budget(result))
    closing_sections(page, gathers.survey, result.points["flag"], result.used, raster)
    page.write(path)


def _budget(result: CmpQ) -> Budget:
    errors = result.errors
    parts = (
        Part(RANDOM, "Noise in the stacks of the top and the base", errors.random),
        Part(LOCAL, "Interference from beds and stones, as the misfit of the spectral ratio shows it", errors.local),
        Part(SITE, "The choice of band: how far its lower, middle and upper halves differ", errors.band),
        Part(SITE, "Ray theory, the window's correction and dispersive reflectivity", errors.model),
        Part(BIAS, "A top that is graded everywhere, as by a capillary fringe, lowers it"),
        Part(BIAS, "Scattering counts as absorption"),
    )
    return Budget(f"1/Q* of {result.name}", "", parts)


def _section(figure: Any, result: CmpQ, points: dict[str, np.ndarray]) -> None:
    number, function, found = result.example
    gather = result.gathers.items[number]
    left, right = figure.subplots(1, 2, sharey=True, gridspec_kw={"width_ratios": [2, 1]})
    gather_picture(left, result.gathers, gather, 2 * function[0, -1] if function.size else gather.line.end_ns)
    layers = FlatLayers.from_rms(*function)
    for count in range(1, function.shape[1] + 1):
        left.plot(gather.offset_m, layers.first(count).at_offset(gather.offset_m).time_ns, color=SECOND, linewidth=0.7)
    for pairs, _ in found.values():
        used = pairs.flag == 0
        for reflection, traces in zip(pairs.reflections, (pairs.top_weights[used].any(axis=0), pairs.base_trace[used])):
            left.plot(gather.offset_m[traces], reflection.time_ns[traces], ".", color=SECOND, markersize=4)
    top_ns, base_ns = points["top_ns"], points["base_ns"]
    good = points["flag"] == ""
    right.barh(
        (top_ns + base_ns)[good] / 2,
        points["alpha_per_m"][good],
        (base_ns - top_ns)[good],
        xerr=1.96 * points["alpha_per_m_se"][good],
        color=FIRST,
        edgecolor="w",
    )
    right.set(xlabel=f"Attenuation at {result.frequency_mhz:g} MHz (1/m)", xlim=(0, None))


def _layer(figure: Any, block: Block, pairs: Pairs, meter: LayerMeter, point: dict[str, Any]) -> None:
    (wavelet, top, base), (ratio, by_frequency, by_angle) = figure.subplots(2, 3)
    shown, dt_ns = [pairs.top_weights[pairs.best.argmax()].argmax()], block.line.dt_ns
    trace, centre = block.traces[shown], block.sample(pairs.reflections[0].time_ns[shown])
    (tapered,), (lag_ns,) = meter.window.apply(trace, centre, dt_ns)
    raw = np.interp(centre + lag_ns / dt_ns, np.arange(block.line.samples), trace[0])
    for values, colour, label in ((raw, "0.6", "Raw"), (tapered, FIRST, "As measured")):
        wavelet.plot(lag_ns, values / (np.abs(values).max() + 1e-30), color=colour, label=label)
    wavelet.set(xlabel="Time (ns)", ylabel="A wavelet of the top", yticks=[])
    wavelet.legend(fontsize=7)
    frequency_mhz, good = meter.frequency_mhz, pairs.flag == 0
    gain = meter.window.response(frequency_mhz) if isinstance(meter.window, WhitenedWindow) else 1.0
    spectra = (np.sqrt(power) / gain for power in (pairs.top, pairs.base))
    upper, lower = (one / (one.max(axis=1, keepdims=True) + 1e-300) for one in spectra)
    curves = (
        (top, upper, "Top spectrum"),
        (base, lower, "Base spectrum"),
        (ratio, np.log((lower + 1e-9) / (upper + 1e-9)), "ln(base / top)"),
    )
    for axes, values, label in curves:
        for rows, colour in ((values[~good], "0.8"), (values[good], FIRST)):
            if len(rows):
                axes.plot(frequency_mhz, rows[:: max(len(rows) // 12, 1)].T, color=colour, linewidth=0.7)
        if np.isfinite(point["low_mhz"]):
            axes.axvspan(point["low_mhz"], point["high_mhz"], color="0.94", zorder=0)
        axes.set(xlabel="Frequency (MHz)", ylabel=label)
    per_d = q_attenuation(1.0, point["v_interval_m_ns"], 1.0)
    if np.isfinite(point["d"]):
        at = np.linspace(point["low_mhz"], point["high_mhz"], 9)
        by_frequency.errorbar(
            at, per_d * at * point["d"], per_d * at * point["d_spread"], fmt="o-", color=FIRST, markersize=3
        )
    by_frequency.set(xlabel="Frequency (MHz)", ylabel="Attenuation (1/m)")
    for rows, colour in ((~good, "0.7"), (good, FIRST)):
        alpha, error = per_d * point["frequency_mhz"] * np.array([pairs.d[rows], pairs.d_se[rows]])
        if (known := np.isfinite(alpha + error)).any():
            by_angle.errorbar(
                pairs.emergence_deg[rows][known], alpha[known], error[known], fmt=".", color=colour, elinewidth=0.6
            )
    by_angle.set(xlabel="Emergence angle (degrees)", ylabel=f"At {point['frequency_mhz']:g} MHz (1/m)")
