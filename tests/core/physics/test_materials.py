import numpy as np
import pytest

from gpr_spectra.core.physics import presets
from gpr_spectra.core.physics.materials import Material
from gpr_spectra.core.physics.quality import material_curves, q_star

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
    steepest = frequency_mhz[Material(17, 17.01, 17.0).attenuation_slope(frequency_mhz).argmax()]
    assert steepest == pytest.approx(1000 / (2 * np.pi * 17) / np.sqrt(3), rel=0.01)


def test_reflection_tends_to_that_of_the_high_frequency_permittivities():
    curves = material_curves(presets.AQUIFER["Layer 3"], presets.AQUIFER["Layer 4"], np.array([10.0, 1e5]))
    assert curves["reflection"][1] == pytest.approx((35**0.5 - 17.4**0.5) / (35**0.5 + 17.4**0.5), rel=1e-3)
    assert curves["reflection"][0] > 1.5 * curves["reflection"][1]


@pytest.mark.parametrize(("frequency_mhz", "sign"), [(1e9, -1), (1e-5, 1)])
def test_limits_of_q_star_are_equations_a5_and_a6(frequency_mhz, sign):
    material = Material(5, 8, 10.0, gamma=0.7)
    eps = material.permittivity(frequency_mhz)
    assert 1 / q_star(material, frequency_mhz) == pytest.approx(-eps.imag / eps.real * (1 + sign * 0.7), rel=1e-3)


def test_equation_11_is_the_slope_of_equation_8():
    material, frequency_mhz = Material(9, 14, 6.0, 20.0, 0.8, ((2.0, 0.5),)), np.geomspace(10, 1000, 7)
    velocity_m_ns = 0.299792458 / np.sqrt(material.permittivity(frequency_mhz).real)
    slope_per_ghz = 1e3 * material.attenuation_slope(frequency_mhz, low_loss=True)
    assert q_star(material, frequency_mhz) == pytest.approx(np.pi / (velocity_m_ns * slope_per_ghz), rel=1e-6)


def test_the_envelope_of_a_pulse_goes_at_the_group_velocity():
    material, frequency_mhz = Material(10, 13, 2.0), np.fft.fftfreq(8192, 1e-4)[1:4096]
    spectrum = np.exp(-(((frequency_mhz - 100) / 15) ** 2) - 3j * material.wavenumber(frequency_mhz).real)
    arrival_ns = 0.1 * np.abs(np.fft.ifft(np.append(0, spectrum), 8192)).argmax()
    assert 3 / arrival_ns == pytest.approx(material.group_velocity_m_ns(100.0), rel=0.006)
    assert 3 / arrival_ns > 1.03 * material.velocity_m_ns(100.0)
