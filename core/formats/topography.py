"""Topography as levelling gives it: a table of distance along a line and elevation, with no coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..support.errors import GprError
from ..support.running import Task, name_some
from ..survey.model import Line
from .routes import tables_by_line
from .tables import METRES, Table

#: A table must reach to within this share of its line's length, and the end elevations carry on from there.
_SHORT_BY = 0.1


def read_topography(source: Path, lines: Sequence[Line], task: Task) -> dict[str, np.ndarray]:
    """The elevation in m at each trace of the lines that have a table. Empty if the tables are not of this kind."""
    tables = tables_by_line(source, [line.name for line in lines])
    if not tables or not all(map(_is_topography, tables.values())):
        return {}
    found = {line.name: _along(tables[line.name], line) for line in lines if line.name in tables}
    if bare := [Path(table.source).name for table in tables.values() if not table.has_header]:
        task.warn(
            f"The two columns of {name_some(bare)} are taken as distance and elevation in m. "
            "If they are coordinates, add the header row 'E,N'."
        )
    return found


def _is_topography(table: Table) -> bool:
    if table.has_header:
        return {"distance", "z"} <= set(table.columns) and not {"x", "y"} & set(table.columns)
    return len(table.columns) == 2


def _along(table: Table, line: Line) -> np.ndarray:
    names = ("distance", "z") if table.has_header else ("1", "2")
    distance_m, z_m = (table.measured(name, METRES) for name in names)
    known = np.flatnonzero(np.isfinite(distance_m) & np.isfinite(z_m))
    known = known[np.argsort(distance_m[known], kind="stable")]
    if not line.spacing_m > 0:
        raise GprError(f"{table.source} gives heights by distance, but line {line.name} has none. Place it first.")
    length_m = float(np.nanmax(line.positions.distance_m))
    if (
        len(known) < 2
        or distance_m[known[0]] > _SHORT_BY * length_m
        or distance_m[known[-1]] < (1 - _SHORT_BY) * length_m
    ):
        raise GprError(
            f"{table.source} does not give distance and elevation over line {line.name}, from 0 to {length_m:.1f} m. "
            "Check its distances or, if it holds coordinates, add a header row such as 'E,N'."
        )
    return np.interp(line.positions.distance_m, distance_m[known], z_m[known])
