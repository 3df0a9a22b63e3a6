import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpr_spectra.core.methods.avo.curves import Curve, on_common_angles

COMMON_DEG = np.arange(10.0, 42, 4)


def curve(angle_deg, amplitude, flag=0):
    angle_deg = np.asarray(angle_deg, float)
    return Curve(60.0, 0.1, np.arange(len(angle_deg)), angle_deg, angle_deg, np.asarray(amplitude, float), None, flag)


@given(st.integers(0, 999))
def test_a_straight_curve_stays_on_its_line_whatever_its_neighbours(seed):
    rng = np.random.default_rng(seed)
    lines = rng.normal(size=(6, 2))
    angles = [np.arange(rng.uniform(0, 6), rng.uniform(46, 60), rng.uniform(0.3, 4)) for _ in lines]
    curves = [curve(own, np.polyval(line, own)) for own, line in zip(angles, lines)]
    expected = np.array([np.polyval(line, COMMON_DEG) for line in lines])
    assert on_common_angles(curves, COMMON_DEG) == pytest.approx(expected, abs=1e-9)


def test_gaps_and_ends_and_flagged_curves_are_left_empty():
    curves = [
        curve([10, 14, 34, 38], [1, 2, 3, 4]),
        curve([], [], flag=1),
        curve([18.5, 22, 22, 26], [5, 6, 8, np.nan]),
    ]
    nan = np.nan
    expected = [[1, 2, nan, nan, nan, nan, 3, 4], 8 * [nan], [nan, nan, 5, 7, nan, nan, nan, nan]]
    np.testing.assert_allclose(on_common_angles(curves, COMMON_DEG), expected)
    assert np.isnan(on_common_angles(curves[1:2], COMMON_DEG)).all()
