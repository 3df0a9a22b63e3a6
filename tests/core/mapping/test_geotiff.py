from pathlib import Path

import numpy as np
import pytest

from gpr_spectra.core.mapping.geotiff import write_geotiff
from gpr_spectra.core.mapping.gridder import Raster
from gpr_spectra.core.support.errors import CancelledError
from gpr_spectra.core.support.running import Task


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="Open files are listed through /proc.")
def test_a_cancel_between_bands_lets_go_of_the_file(tmp_path):
    def progress(fraction):
        if fraction > 0.5:
            raise CancelledError

    raster = Raster(0.0, 0.0, 1.0, 1.0, {name: np.ones((4, 4)) for name in "abcd"})
    with pytest.raises(CancelledError) as caught:
        write_geotiff(tmp_path / "map.tif", raster, None, {}, {}, Task(progress))
    assert caught.tb is not None
    assert tmp_path / "map.tif" not in [link.resolve() for link in Path("/proc/self/fd").iterdir()]
