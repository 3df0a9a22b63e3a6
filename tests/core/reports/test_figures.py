import numpy as np
from matplotlib.figure import Figure

from gpr_spectra.core.mapping.gridder import Raster
from gpr_spectra.core.reports.figures import map_panel


def test_a_long_line_does_not_zoom_the_map_out():
    axes = Figure().subplots()
    map_panel(axes, Raster(0.0, 10.0, 1.0, 1.0, {"d": np.eye(10)}), "d", "D", "viridis")
    axes.plot([0, 300], [0, 300])
    assert axes.get_xlim() == axes.get_ylim() == (0, 10)
