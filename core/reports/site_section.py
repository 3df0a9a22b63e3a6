"""The radargram of a client's report, marked with the interval, the anomalies and the plume."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Callable

import numpy as np
from osgeo import ogr

from ..imaging.radargram import SectionSettings, make_radargram
from ..mapping.polygons import within_rings
from ..mapping.reading import Band
from ..support import crs as reference_systems
from ..support.running import Task
from ..survey.model import Line
from ..survey.store import Survey
from .figures import PLUME_COLOUR, SECOND
from .findings import Anomaly, measured_times, nearest_trace
from .radargram import draw_radargram

#: The picture ends this many times later than the interval.
_SHOWN_BELOW = 1.6
_MM_PER_INCH = 25.4

Area = Callable[[np.ndarray, np.ndarray], np.ndarray]


def line_places(survey: Survey, line: Line, crs: str | None) -> tuple[np.ndarray, np.ndarray]:
    x, y = line.positions.x, line.positions.y
    return reference_systems.transform(x, y, survey.crs, crs) if survey.crs and crs else (x, y)


def _inside(anomaly: Anomaly, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    polygon = ogr.CreateGeometryFromWkb(anomaly.outline)
    return within_rings([np.array(ring.GetPoints())[:, :2] for ring in polygon], x, y)


def telling_line(survey: Survey, lines: Sequence[Line], band: Band, anomalies: Sequence[Anomaly]) -> Line:
    """The line that passes nearest to the main anomaly, or to the middle of the map."""
    west, east, south, north = band.raster.extent
    x, y = (anomalies[0].x, anomalies[0].y) if anomalies else ((west + east) / 2, (south + north) / 2)
    return nearest_trace(survey, lines, x, y, band.crs)[0]


def marked_radargram(
    survey: Survey,
    line: Line,
    band: Band,
    anomalies: Sequence[Anomaly],
    plume: Area | None,
    size_mm: tuple[float, float],
    task: Task,
) -> bytes:
    """A PNG. `plume` tests places in the map's CRS. Needs matplotlib."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    times_ns = measured_times(band)
    settings = SectionSettings(end_ns=_SHOWN_BELOW * times_ns[-1] if times_ns else None)
    section, (x, y) = make_radargram(survey, line, [], settings, task), line_places(survey, line, band.crs)
    figure = Figure(figsize=np.divide(size_mm, _MM_PER_INCH), dpi=200, constrained_layout=True)
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    draw_radargram(axes, section)
    axes.set_title("", loc="left")
    for time_ns in times_ns:
        axes.axhline(time_ns, color="#56b4e9", linewidth=1.4, linestyle="--")
    along, by_height = section.along, axes.get_xaxis_transform()
    top, base = times_ns if len(times_ns) == 2 else axes.get_ylim()
    for anomaly in anomalies:
        if (crossed := _inside(anomaly, x, y) & np.isfinite(along)).any():
            axes.fill_between(along, top, base, crossed, facecolor=f"{SECOND}28", edgecolor=SECOND, linewidth=1.6)
            middle = np.sort(along[crossed])[crossed.sum() // 2]
            axes.text(middle, 1.01, anomaly.label, transform=by_height, ha="center", va="bottom", weight="bold")
    if plume is not None:
        axes.fill_between(along, 0.97, 1, plume(x, y), color=PLUME_COLOUR, transform=by_height)
    picture = io.BytesIO()
    canvas.print_png(picture)
    return picture.getvalue()
