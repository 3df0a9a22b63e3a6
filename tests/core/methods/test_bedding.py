import numpy as np

from gpr_spectra.core.estimators.bed_ratios import BedSite
from gpr_spectra.core.methods.avo.bed_points import _is_bedding
from gpr_spectra.core.physics.broadband import Wavelet

SITE = BedSite(5, 22, 0.134, 60, Wavelet.ricker(100), np.array([10.0, 20, 30]), np.array(["TE"] * 3))


def bedding_at(spread, *beds):
    """In the background, beds of 0.6 m differ from the cover by about this fraction."""
    clean = [(0.6, 5 * (1 + spread * one)) for one in (-1.2, -1, -0.8, 0.8, 1, 1.2)]
    bed_m, eps = np.transpose([*clean, *beds])
    return _is_bedding(np.column_stack([bed_m, np.log(eps)]), SITE, np.arange(len(eps)) < 6)[6:].tolist()


def test_a_faint_thick_bed_is_bedding_only_where_the_ground_is_bedded():
    like_cover, like_aquifer, fuel, thin = (0.65, 4.2), (0.3, 19), (0.35, 10), (0.1, 4.2)
    assert bedding_at(0.1, like_cover, like_aquifer, fuel, thin) == [True, True, False, False]
    assert bedding_at(0.01, like_cover, like_aquifer, fuel, thin) == [False] * 4
