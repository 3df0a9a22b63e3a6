"""Start a GeoPackage with GDAL. Surveys and large point layers then fill theirs through SQLite."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from . import crs as reference_systems


def create_layer(path: Path, name: str, crs: str | None, shape: int, fields: Mapping[str, int]) -> tuple[Any, Any]:
    """A new file and its one layer, which lives only as long as the file is held. Call it within `writing`."""
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    system = reference_systems.reference_or_local(crs)
    layer = None if source is None else source.CreateLayer(name, system, shape, ["SPATIAL_INDEX=NO"])
    if layer is None:
        raise RuntimeError(gdal.GetLastErrorMsg())
    for field, kind in fields.items():
        layer.CreateField(ogr.FieldDefn(field, kind))
    return source, layer
