import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

from gpr_spectra.core.signal.matching import STOPS, decompose
from gpr_spectra.core.signal.transforms import TRANSFORMS, matching_distribution
from synthetic import band_noise, clutter

DT_NS = 0.4
TIME_NS = np.arange(1200) * DT_NS


def atom(time_ns, f_mhz, amplitude=1.0, phase_deg=0.0):
    """A Ricker wavelet, rotated with a numerical Hilbert transform."""
    u = np.pi * f_mhz * 1e-3 * (TIME_NS - time_ns)
    return amplitude * (hilbert((1 - 2 * u**2) * np.exp(-(u**2))) * np.exp(1j * np.radians(phase_deg))).real


def stops(found):
    return [STOPS[code] for code in found.stop]


one_atom = st.tuples(st.floats(-4, 4), st.floats(40, 400), st.floats(0.2, 1), st.floats(-180, 180))


@given(st.tuples(one_atom, one_atom, one_atom), st.floats(1e-6, 1e6))
def test_separated_atoms_come_back(drawn, scale):
    true = np.array(drawn) * [1, 1, scale, 1] + np.outer([100, 240, 380], [1, 0, 0, 0])
    atoms = decompose(sum(atom(*row) for row in true)[None], DT_NS).atoms
    order = np.argsort(atoms.time_ns)
    assert atoms.time_ns[order] == pytest.approx(true[:, 0], abs=0.1 * DT_NS)
    assert atoms.frequency_mhz[order] == pytest.approx(true[:, 1], rel=0.01)
    assert atoms.amplitude[order] == pytest.approx(true[:, 2], rel=0.01)
    assert np.abs(np.angle(np.exp(1j * (atoms.phase[order] - np.radians(true[:, 3]))), deg=True)).max() < 2


def test_the_atoms_rebuild_a_dense_trace_and_its_spectrum():
    trace = clutter(np.random.default_rng(0), 3, 0.01, first_ns=80, last_ns=400, dt_ns=DT_NS, samples=1200)[:1]
    found = decompose(trace, DT_NS, residual_share=1e-5)
    atoms = found.atoms
    rebuilt = sum(map(atom, atoms.time_ns, atoms.frequency_mhz, atoms.amplitude, np.degrees(atoms.phase)))
    assert ((rebuilt - trace[0]) ** 2).sum() < 1e-4 * (trace**2).sum()

    f_mhz = np.fft.rfftfreq(1200, DT_NS * 1e-3)[1:150]
    integral = matching_distribution(atoms, np.arange(-600, 1100, 0.2), f_mhz).sum(axis=0) * 0.2
    spectrum = np.fft.rfft(trace[0])[1:150] * DT_NS
    assert np.linalg.norm(integral - spectrum) < 0.01 * np.linalg.norm(spectrum)


def test_no_cross_terms_between_two_events():
    atoms = decompose((atom(150, 100) + atom(250, 60, 1, 90))[None], DT_NS).atoms
    amplitude = np.abs(matching_distribution(atoms, TIME_NS, np.arange(1.0, 300)))
    assert amplitude[(TIME_NS > 180) & (TIME_NS < 220)].max() < 1e-6 * amplitude.max()
    assert 1 + amplitude[375].argmax() == pytest.approx(100, abs=1) and 1 + amplitude[625].argmax() == pytest.approx(
        60, abs=1
    )


@given(st.integers(0, 1000), st.integers(2, 300))
def test_any_trace_ends_with_no_more_energy_than_it_had(seed, samples):
    rng = np.random.default_rng(seed)
    traces = np.array(
        [rng.standard_normal(samples), np.arange(samples), np.eye(samples)[0], np.cumsum(rng.standard_normal(samples))]
    )
    found = decompose(traces, 1.0)
    assert ((found.residual**2).sum(axis=1) <= (traces**2).sum(axis=1) * (1 + 1e-5)).all()
    assert np.bincount(found.atoms.trace, minlength=4).max() <= samples // 2


def test_each_way_of_stopping():
    rng = np.random.default_rng(1)
    trace = atom(100, 100) + atom(300, 80, 0.5) + 0.01 * rng.standard_normal((1, 1200))
    at_noise = decompose(trace, DT_NS, noise_rms=0.0105)
    assert stops(at_noise) == ["noise"] and len(at_noise.atoms.trace) == 2
    counted = decompose(trace, DT_NS, most_atoms=1)
    assert stops(counted) == ["atoms"] and counted.atoms.time_ns == pytest.approx([100], abs=0.1)
    assert stops(decompose(trace, DT_NS, residual_share=0.05)) == ["residual"]


def test_faulty_traces_get_a_flag_and_no_atoms():
    good = atom(100, 100)
    traces = np.array(
        [good * 0, good * 0 + 7, np.clip(good, -0.3, 0.3), np.where(TIME_NS == 0, np.inf, good), good * np.nan, good]
    )
    found = decompose(traces, DT_NS, skip_clipped=True)
    assert stops(found) == ["dead", "dead", "clipped", "not_finite", "not_finite", "residual"]
    assert found.atoms.trace.tolist() == [5]


def test_a_trace_does_not_depend_on_its_batch():
    traces = clutter(np.random.default_rng(2), 12, 0.01) + band_noise(np.random.default_rng(3), (12, 320), 0.01)
    together, alone = decompose(traces, 0.8, most_atoms=20), decompose(traces[7:8], 0.8, most_atoms=20)
    assert together.residual[7] == pytest.approx(alone.residual[0], abs=1e-4)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_every_transform_gives_a_lone_wavelet_its_spectrum(name):
    f_mhz = np.array([60.0, 100.0, 150.0])
    power = TRANSFORMS[name](100.0).power(atom(200.1, 100, 3.0, 30)[None], np.array([500.25]), DT_NS, f_mhz)
    true = 3 * 2 / np.sqrt(np.pi) * 1000 * f_mhz**2 / 100**3 * np.exp(-((f_mhz / 100) ** 2))
    if name == "stockwell":  # Its Gaussian smooths the spectrum over f / 2 pi.
        fine = np.linspace(0, 500, 5001)
        kernel = np.exp(-0.5 * ((fine - f_mhz[:, None]) / (f_mhz[:, None] / (2 * np.pi))) ** 2)
        true = kernel @ (6e3 / np.sqrt(np.pi) * fine**2 / 1e6 * np.exp(-((fine / 100) ** 2))) / kernel.sum(axis=1)
    assert np.sqrt(power[0]) == pytest.approx(true, rel=0.01)
