"""D against distance and time along each line, like figure 7c of Bradford (2007)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...horizons.events import event_times
from ...horizons.horizon import Horizon
from ...mapping.gridder import Raster
from ...support.errors import GprError
from ...support.running import Task
from .dispersion import Dispersion, measure_dispersion
from .settings import DispersionSettings

_ROWS, _MOST_COLUMNS = 200, 2000


@dataclass(frozen=True)
class Section:
    """One band a line. x is distance in m and y is minus the two-way time in ns, so that down is down."""

    raster: Raster
    cumulative: bool


def dispersion_section(
    main: Dispersion, events: Sequence[Horizon | float], settings: DispersionSettings, task: Task
) -> Section:
    """Interval D between successive `events`, or cumulative D at each, interpolated in time between them."""
    if settings.reference == "area":
        raise GprError("A section needs the top horizon or the source as its reference, not an area.")
    if len(events) < 2:
        raise GprError("A section needs at least two horizons. Add a top, or further horizons.")
    survey = main.survey
    depths = [
        np.nanmedian(np.concatenate(list(event_times(survey, main.lines, event, "section", task.part(0, 0)).values())))
        for event in events
    ]
    events = [events[index] for index in np.argsort(depths)]
    pairs = [(events[0], event) for event in events] if settings.cumulative else list(zip(events, events[1:]))
    settings = replace(settings, source_mhz=main.plan.source_mhz)
    results, task = [], task.aside()
    for index, (top, base) in enumerate(pairs):
        task.log(f"Section, part {index + 1} of {len(pairs)}:")
        results.append(
            measure_dispersion(
                survey, top, base, settings, task.part(index / len(pairs), (index + 1) / len(pairs))
            ).points
        )
    if settings.cumulative:
        layers = [
            (upper["base_ns"], lower["base_ns"], upper["d"], lower["d"]) for upper, lower in zip(results, results[1:])
        ]
    else:
        layers = [(result["top_ns"], result["base_ns"], result["d"], result["d"]) for result in results]

    distance_m = main.points["distance_m"]
    longest = max(line.traces for line in main.lines)
    width = max(distance_m.max(), 1e-3) / max(min(longest, _MOST_COLUMNS) - 1, 1)
    height = max(line.end_ns for line in main.lines) / _ROWS
    along, time_ns = np.arange(min(longest, _MOST_COLUMNS)) * width, (np.arange(_ROWS)[:, None] + 0.5) * height
    bands, first = {}, 0
    for line in main.lines:
        task.step(1.0)
        own = distance_m[first : first + line.positions.known.sum()]
        nearest = first + np.rint(np.interp(along, own, np.arange(len(own)))).astype(int)
        first += len(own)
        on_line = (along >= own[0] - width / 2) & (along <= own[-1] + width / 2)
        band = np.full((_ROWS, len(along)), np.nan, np.float32)
        for layer in layers:
            start, end, upper, lower = (values[nearest] for values in layer)
            share = (time_ns - start) / np.where(end > start, end - start, np.nan)
            inside = (share >= 0) & (share <= 1) & on_line
            band[inside] = (upper + share * (lower - upper))[inside]
        bands[line.name] = band
    return Section(Raster(-width / 2, 0.0, width, height, bands), settings.cumulative)
