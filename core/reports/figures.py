"""Panels that any report can use. Each draws on matplotlib axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..gathers.binning import Gather
from ..gathers.gathers import Gathers, panel_of
from ..mapping.gridder import Raster
from ..signal.analytic import analytic
from ..survey.model import Line
from ..survey.store import Survey

#: Blue and orange, which colour-blind readers can tell apart.
FIRST, SECOND = "#0072b2", "#e69f00"
COLOURS = (FIRST, SECOND, "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
#: Magenta, which none of the maps' ramps holds.
PLUME_COLOUR = "#e7009a"
_MAX_TRACES = 3000


def robust_limits(values: np.ndarray) -> tuple[float, float]:
    """The 2nd and 98th percentiles, moved apart if they coincide."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [2, 98]).tolist() if known.size else (0.0, 1.0)
    margin = max(0.01 * abs(high) - (high - low) / 2, 0) or (1e-6 if high == low else 0)
    return low - margin, high + margin


def picked_span(line: Line, trace: np.ndarray, time_ns: np.ndarray) -> tuple[int, int]:
    """The traces to show: those with a time, and a margin."""
    picked = trace[np.isfinite(time_ns)]
    first, last = (picked if len(picked) else trace)[[0, -1]]
    margin = max((last - first) // 10, 10)
    start = max(first - 1 - margin, 0)
    return start, min(last + margin, line.traces, start + _MAX_TRACES)


def radargram(axes: Any, survey: Survey, line: Line, span: tuple[int, int], dominant_mhz: float) -> None:
    """Traces against distance, with a gain for display that evens out the mean envelope."""
    signal = analytic(survey.read(line, *span), line.dt_ns, dominant_mhz)
    level = uniform_filter1d(np.abs(signal).mean(axis=0), max(int(6000 / dominant_mhz / line.dt_ns), 1))
    shown = signal.real / (level + 1e-3 * level.max() + 1e-30)
    limit = np.percentile(np.abs(shown), 99) or 1.0
    distance = line.positions.distance_m[slice(*span)]
    known = np.flatnonzero(np.isfinite(distance))
    if np.ptp(distance[known]) == 0:
        distance = distance + np.linspace(-0.5, 0.5, len(distance))
    start, end = distance[known[0]], distance[known[-1]] + 1e-6
    nearest = np.interp(np.linspace(start, end, 2 * len(known)), distance[known], known).round().astype(int)
    extent = (start, end, line.end_ns, -line.time_zero_ns)
    axes.imshow(shown[nearest].T, cmap="gray", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    axes.set_autoscale_on(False)
    axes.set_ylabel("Two-way time (ns)")


def gather_picture(axes: Any, gathers: Gathers, gather: Gather, until_ns: float = np.inf) -> None:
    """Traces against offset, with a gain for display that grows with time, and each scaled to its own peak."""
    panel, offset_m = panel_of(gathers.read(gather), gathers.dominant_mhz), gather.offset_m
    step = max(int(panel.period_ns / panel.dt_ns / 16), 1)
    shown = (panel.signal.real * np.maximum(panel.time_ns, panel.period_ns) ** 1.5)[:, ::step]
    shown /= np.abs(shown).max(axis=1, keepdims=True) + 1e-30
    nearest = np.abs(np.linspace(offset_m[0], offset_m[-1], 400)[:, None] - offset_m).argmin(axis=1)
    extent = (offset_m[0], offset_m[-1], panel.time_ns[-1], panel.time_ns[0])
    axes.imshow(shown[nearest].T, cmap="gray", vmin=-0.6, vmax=0.6, aspect="auto", extent=extent)
    axes.set_autoscale_on(False)
    axes.set(xlabel="Offset (m)", ylabel="Time (ns)", ylim=(np.fmin(panel.time_ns[-1], until_ns), 0))


def section_axes(axes: Any, line: Line) -> None:
    """For a section whose y is the elevation, or minus the depth where the line has none."""
    has_heights = np.isfinite(line.positions.z_m).any()
    axes.set(xlabel=plain(f"Distance along {line.name} (m)"), ylabel="Elevation (m)" if has_heights else "Depth (m)")
    if not has_heights:
        axes.yaxis.set_major_formatter(lambda height, _: f"{abs(height):g}")


def map_panel(
    axes: Any, raster: Raster, band: str, label: str, colours: str, limits: tuple[float, float] | None = None
) -> None:
    """`limits` default to robust ones."""
    values = raster.bands[band]
    low, high = limits or robust_limits(values)
    image = axes.imshow(values, cmap=colours, vmin=low, vmax=high, extent=raster.extent, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.8, extend="both")
    map_axes(axes)


def map_axes(axes: Any) -> None:
    axes.set_autoscale_on(False)  # A line drawn over the map may run far beyond it.
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=3)
    width, height = np.abs(np.diff([axes.get_xlim(), axes.get_ylim()]))[:, 0]
    for axis, own, other in ((axes.xaxis, width, height), (axes.yaxis, height, width)):
        if own < 0.7 * other:  # There is room for one label.
            axis.set_ticks([round(np.mean(axis.get_view_interval()), int(own < 4))])
    axes.tick_params(labelsize=8)
    axes.tick_params(axis="y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")
    axes.set(xlabel="Easting", ylabel="Northing")


def log_axis(axes: Any, label: str = "Frequency (MHz)") -> None:
    """A logarithmic x axis with plain numbers."""
    axes.set(xscale="log", xlabel=label)
    plain_log_ticks(axes.xaxis)


def plain_log_ticks(axis: Any) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def about(values: np.ndarray, neutral: float) -> tuple[float, float]:
    """Robust limits that lie evenly about a neutral value."""
    reach = max(abs(limit - neutral) for limit in robust_limits(values))
    return neutral - reach, neutral + reach


def plain(text: str) -> str:
    """matplotlib would read text between dollar signs as a formula."""
    return text.replace("$", r"\$")
