"""A radargram as a picture."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ..imaging.radargram import Radargram
from .figures import SECOND, plain

#: Colours that stand out on grey, and that colour-blind readers can tell apart.
_HORIZON_COLOURS = (SECOND, "#56b4e9", "#cc79a7", "#009e73", "#f0e442", "#d55e00")
_MOST_PIXELS = 2400


def grey_limits(values: np.ndarray) -> tuple[float, float]:
    """Limits that put the typical value at middle grey, and saturate one cell in a hundred."""
    some = values[:, :: 1 + values.shape[1] // 500]
    known = some[np.isfinite(some)].astype(float)
    middle = float(np.median(known)) if known.size else 0.0
    swing = np.abs(known - middle)
    half = float(np.percentile(swing, 99) or swing.max() or 1.0) if known.size else 1.0
    return middle - half, middle + half


def draw_radargram(axes: Any, section: Radargram, band: str = "balanced", velocity_m_ns: float | None = None) -> None:
    values = section.raster.bands[band]
    left, right, bottom, top = section.raster.extent
    low, high = grey_limits(values)
    shown = values[:, :: 1 + values.shape[1] // _MOST_PIXELS]
    axes.imshow(shown, cmap="gray", vmin=low, vmax=high, aspect="auto", extent=(left, right, -bottom, -top))
    axes.set_facecolor("#dce9f5")  # Gaps must not pass for strong amplitudes.
    axes.set_autoscale_on(False)
    drawn = {}
    for (name, time_ns), colour in zip(section.horizons, cycle(_HORIZON_COLOURS)):
        known = np.isfinite(time_ns)
        alone = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
        axes.plot(section.along[alone], time_ns[alone], "o", color=colour, markersize=3)
        drawn[axes.plot(section.along, time_ns, color=colour, linewidth=1.3)[0]] = plain(name)
    if len(section.marks):
        style = {"color": "#d55e00", "markersize": 6, "transform": axes.get_xaxis_transform()}
        drawn[axes.plot(section.marks, np.full(len(section.marks), 0.988), "v", **style)[0]] = "Marks"
    if drawn:
        # A label that starts with an underscore would be left out.
        axes.legend(list(drawn), [f" {name}" for name in drawn.values()], loc="lower right", fontsize=9)
    axes.set(xlabel=section.axis_label, ylabel="Two-way time (ns)")
    axes.set_title(plain(section.line.name), loc="left")
    if velocity_m_ns:
        half = velocity_m_ns / 2
        depth = axes.secondary_yaxis("right", functions=(lambda time: time * half, lambda metres: metres / half))
        depth.set_ylabel(f"Depth at {velocity_m_ns:g} m/ns (m)")


def write_radargram_picture(path: Path, section: Radargram, band: str, velocity_m_ns: float | None) -> None:
    """The ending of `path` chooses PNG, PDF or SVG. Needs matplotlib."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5.5), dpi=150, constrained_layout=True)
    FigureCanvasAgg(figure)
    draw_radargram(figure.subplots(), section, band, velocity_m_ns)
    figure.savefig(path, dpi=figure.dpi)
