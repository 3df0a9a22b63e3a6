import numpy as np
import pytest

from gpr_spectra.core.physics import presets
from gpr_spectra.core.physics.materials import Material
from gpr_spectra.core.physics.quality import attenuation_slope, material_curves

AT_100 = np.array([100.0])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Dry sand", (3.8129, 0.29677, 13.46, 13.43, 15.16)),
        ("Moist sand", (5.9871, 0.40086, 21.94, 21.70, 24.86)),
        ("Wet sand", (25.6913, 0.28999, 464.29, 456.22, 526.44)),
        ("Clay", (23.2364, 2.27370, 12.12, 10.34, 11.81)),
    ],
)
def test_soils_against_independent_values(name, expected):
    curves = material_curves(presets.SOILS[name], None, AT_100)
    found = [curves[key][0] for key in ("eps_real", "alpha_per_m", "q_star", "q_star_slope", "q_star_fit")]
    assert found[:4] == pytest.approx(expected[:4], rel=5e-4)
    assert found[4] == pytest.approx(expected[4], rel=2e-3)


def test_water_at_two_temperatures():
    cold, warm = presets.water(0), presets.water(25)
    assert material_curves(cold, None, np.array([200.0]))["q_star"][0] == pytest.approx(24.0, rel=0.01)
    assert (warm.eps_dc, warm.tau_ns) == pytest.approx((78.36, 0.00827), rel=2e-3)


def test_two_relaxations_of_one_time_are_one():
    split, whole = Material(5, 7, 3.0, 1.0, further=((1.5, 3.0),)), Material(5, 8.5, 3.0, 1.0)
    assert split.permittivity(np.geomspace(1, 1000, 9)) == pytest.approx(whole.permittivity(np.geomspace(1, 1000, 9)))


def test_a_weak_relaxation_is_steepest_at_its_frequency_over_root_three():
    frequency_mhz = np.geomspace(1, 100, 2000)
    steepest = frequency_mhz[attenuation_slope(Material(17, 17.01, 17.0), frequency_mhz).argmax()]
    assert steepest == pytest.approx(1000 / (2 * np.pi * 17) / np.sqrt(3), rel=0.01)


def test_reflection_tends_to_that_of_the_high_frequency_permittivities():
    curves = material_curves(presets.AQUIFER["Layer 3"], presets.AQUIFER["Layer 4"], np.array([10.0, 1e5]))
    assert curves["reflection"][1] == pytest.approx((35**0.5 - 17.4**0.5) / (35**0.5 + 17.4**0.5), rel=1e-3)
    assert curves["reflection"][0] > 1.5 * curves["reflection"][1]
