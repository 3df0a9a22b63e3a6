import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpr_spectra.core.physics.forward import Ground, synthesise
from gpr_spectra.core.physics.materials import Material, constant_q_filter

F_MHZ = np.linspace(10, 400, 40)
permittivities = st.floats(1, 81)


def lossless(eps):
    return Material(eps, eps)


@pytest.mark.parametrize(
    ("material", "alpha_per_m", "q_star"),
    [
        (Material(3.4, 5.7, 8.0, 0.45, 0.70), 0.29677, 13.43),
        (Material(5.6, 8.9, 11.0, 2.0, 0.75), 0.40086, 21.70),
        (Material(25.6, 29.0, 22.2, 6.06, 0.88), 0.28999, 456.22),
    ],
)
def test_sands_of_table_1_against_independent_values(material, alpha_per_m, q_star):
    assert -material.wavenumber(100.0).imag == pytest.approx(alpha_per_m, rel=1e-4)
    assert 1 / material.dispersion(100.0) == pytest.approx(q_star, rel=0.005)


def test_cold_water_has_the_papers_q():
    assert 1 / Material(5.7, 87.9, 0.0177).dispersion(200.0) == pytest.approx(24.0, abs=0.1)


@given(permittivities, permittivities, permittivities)
def test_a_bed_of_no_thickness_gives_the_fresnel_coefficient(upper, bed, lower):
    response = Ground([lossless(upper), lossless(bed), lossless(lower)], [0.0, 0.0]).reflectivity(F_MHZ)
    assert response == pytest.approx((upper**0.5 - lower**0.5) / (upper**0.5 + lower**0.5), abs=1e-12)


@given(st.lists(st.tuples(permittivities, st.floats(0, 20), st.floats(0, 50), st.floats(0, 2)), min_size=2, max_size=6))
def test_passive_ground_returns_no_more_than_it_gets(layers):
    materials = [lossless(4.0)] + [Material(eps, eps + step, 3.0, sigma) for eps, step, sigma, _ in layers]
    assert np.abs(Ground(materials, [row[3] for row in layers]).reflectivity(F_MHZ)).max() <= 1 + 1e-9


def test_a_quarter_wave_bed_reflects_nothing():
    ground = Ground([lossless(4), lossless(8), lossless(16)], [1.0, 0.299792458 / 8**0.5 * 10 / 4])
    assert abs(ground.reflectivity(np.array([100.0]))[0]) < 1e-9


def test_a_reflection_is_a_ricker_wavelet_at_its_travel_time():
    trace = synthesise(Ground([lossless(4), lossless(9)], [3.0]), 100.0, 0.4, 300)[0]
    u = np.pi * 0.1 * (np.arange(300) * 0.4 - 2 * 3.0 * 2 / 0.299792458)
    assert trace == pytest.approx(-0.2 * (1 - 2 * u**2) * np.exp(-(u**2)), abs=1e-6)


def test_constant_q_is_causal():
    pulse = np.fft.irfft(constant_q_filter(np.fft.rfftfreq(4096, 1e-4), 2.0, 100.0))
    around = np.roll(pulse, 2048 - pulse.argmax())
    assert np.abs(around[:2000]).max() < 1e-3 * pulse.max() < around[2048 + 100] / 10
