import sqlite3
from contextlib import closing

import numpy as np
from osgeo import ogr

from gpr_spectra.core import Task
from gpr_spectra.core.mapping.point_files import write_point_file


def test_gdal_counts_the_points_and_goes_on_counting_after_an_edit(tmp_path):
    path = tmp_path / "odd 'name'.gpkg"
    write_point_file(path, dict.fromkeys(("x", "y", "d"), np.arange(7.0)), "EPSG:32633", Task())
    source = ogr.Open(str(path), update=True)
    assert source.GetLayer(0).GetFeatureCount() == 7
    source = None
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("""DELETE FROM "odd 'name'" WHERE d < 2""")
    source = ogr.Open(str(path))
    assert source.GetLayer(0).GetFeatureCount() == 5
