"""The wells near the line in view, with the depths that their layer records."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.viewing.along import Track
from .project import Rows, is_points

_NAME_FIELDS = ("name", "well", "well_id", "well_name", "borehole", "label", "id")
#: A number is a depth if its field has one of these words, and is not an elevation, a time or an error.
_DEPTH = re.compile(r"depth|dtw|water|top|base|bottom|screen|bedrock|^td(_|$)", re.IGNORECASE)
_NO_DEPTH = re.compile(r"elev|level|asl|aod|(_|\b)(ns|se)$", re.IGNORECASE)
_FEET, _FOOT_M = re.compile(r"(?<![a-z])(ft|feet)", re.IGNORECASE), 0.3048
_NAMED_AS_WELLS = re.compile(r"well|bore|boring|piezo", re.IGNORECASE)


@dataclass(frozen=True)
class Well:
    """It lies `aside_m` from column `column`. `depths_m` are by their fields' names."""

    name: str
    column: int
    aside_m: float
    depths_m: tuple[tuple[str, float], ...]


def could_be_wells(layer: Any) -> bool:
    """Any points but our own horizons, measurements and velocities."""
    return is_points(layer) and not {"time_ns", "flag", "t0_ns"} & {name.casefold() for name in layer.fields().names()}


def named_as_wells(layer: Any) -> bool:
    return bool(_NAMED_AS_WELLS.search(layer.name()))


def well_fields(layer: Any) -> tuple[str, ...]:
    """The field of their names, which the layer may lack, and then those of depths."""
    name = next((name for name in _NAME_FIELDS if layer.fields().lookupField(name) >= 0), _NAME_FIELDS[0])
    return name, *(field for field in layer.fields().names() if _DEPTH.search(field) and not _NO_DEPTH.search(field))


def read_wells(rows: Rows, track: Track, reach_m: float) -> list[Well]:
    """`rows` have the `well_fields`."""
    unit_m, (name, *fields) = track.survey.metres_per_unit, rows.fields
    column, aside = track.nearest(*rows.places(), reach_m / unit_m)
    names = rows.texts(name)
    depths_m = {field: rows.numbers(field) * (_FOOT_M if _FEET.search(field) else 1.0) for field in fields}
    return [
        Well(
            str(names[row]),
            int(column[row]),
            float(aside[row] * unit_m),
            tuple((field, float(values[row])) for field, values in depths_m.items() if values[row] >= 0),
        )
        for row in np.flatnonzero(np.isfinite(aside))
    ]
