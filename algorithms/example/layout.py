"""The example site's print layout: a map for each family of methods, over the plume and the wells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.synthetic import example
from ..shared.layout import Sheets

#: In mm on A4 landscape: the size of a map, and the corners of the four.
_MAP_SIZE, _CORNERS = (96, 78), ((10, 24), (151, 24), (10, 113), (151, 113))


def add_layout(project: Any, maps: Sequence[Any], over: Sequence[Any]) -> Sheets:
    sheets = Sheets(project, "Example site")
    sheets.label("One plume, four methods", 16, (10, 7, 135, 10))
    sheets.label(f"{example.NOTICE} {example.CRS}.", 8, (151, 10, 135, 5))
    for raster, (x, y) in zip(maps, _CORNERS):
        view = sheets.map([*over, raster], project.crs(), maps[0].extent().buffered(2), (x, y, *_MAP_SIZE))
        sheets.label(raster.name(), 10, (x, y - 6, 135, 6))
        sheets.legend(view, [(raster, "")], x + _MAP_SIZE[0] + 2, y, 7)
    sheets.legend(view, [(layer, layer.name()) for layer in over], 151, 196).setColumnCount(2)
    sheets.scale_bar(view, 1.0, 10, 195)
    sheets.north_arrow(view, 75, 194)
    return sheets
