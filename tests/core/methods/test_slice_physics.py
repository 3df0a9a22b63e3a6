"""The notch of a bed, and the error of a slice, against independent answers."""

import numpy as np
import pytest

from gpr_spectra.core import SliceSettings, measure_slices
from gpr_spectra.core.estimators import notch_thickness
from synthetic import band_noise, reflections, store


@pytest.mark.parametrize(("bed", "base_sign"), [("between", 1), ("beyond", -1)])
def test_a_notch_gives_the_bed_whose_two_echoes_cancel(bed, base_sign):
    frequency_mhz, thickness_m, velocity_m_ns = np.arange(50.0, 400), 0.2, 0.1
    echoes = np.abs(1 + base_sign * np.exp(-2e-3j * np.pi * frequency_mhz * 2 * thickness_m / velocity_m_ns))
    first = frequency_mhz[np.flatnonzero(echoes < 1e-6)[0]]
    assert notch_thickness(first, velocity_m_ns, bed) == pytest.approx(thickness_m)


def test_the_error_of_a_slice_is_the_scatter_that_noise_gives_it(tmp_path):
    clean = reflections([(np.full(1500, 100.0), 0, 1)])
    survey = store(tmp_path / "a.gpkg", [clean + band_noise(np.random.default_rng(0), clean.shape, 0.02)])
    points = measure_slices(survey, 100.0, SliceSettings((100.0,), transform="stft")).points
    assert np.median(points["amp_100_se"]) == pytest.approx(points["amp_100"].std(), rel=0.12)
