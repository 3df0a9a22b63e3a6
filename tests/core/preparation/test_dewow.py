import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from gpr_spectra.core import PreprocessSettings, Task, import_survey, preprocess
from gpr_spectra.core.preparation.frequency import survey_frequency
from gpr_spectra.core.preparation.usable import find_usable
from gpr_spectra.core.signal.wow import Dewow, dewow_response
from gpr_spectra.core.survey.model import INSTRUMENT, STATED, Line, Positions
from gpr_spectra.core.survey.writer import write_survey
from synthetic import band_noise, clutter, reflections, store

TIME_NS = np.arange(500) * 0.8
FIELD = ["beach-impulseradar", "cornino", "dune-dzt", "egrip-mala", "fhwa-slab-dzt", "frenke", "gprpy-warr",
         "isola-grid", "sir4000-dzt", "utility-mala", "yosemite", "flagogna-grid"]  # fmt: skip


def saturated(tmp_path, ground, swing=0.0):
    """A survey of `ground` under a direct wave that is clipped on one side, and the wow that follows it."""
    after_ns = np.maximum(TIME_NS - 40, 0)
    wow = 0.2 * (np.exp(-after_ns / 120) - np.exp(-after_ns / 8))
    wow += swing * np.sin(0.04 * np.pi * after_ns) * np.exp(-after_ns / 30)
    direct = reflections([(38.0, 0, 8)], samples=500, peak_mhz=60)
    traces = np.clip(direct + ground + wow, -0.6, 1)
    line = {"antenna_mhz": 100.0, "time_zero_ns": 25.0, "time_zero_from": STATED}
    return store(tmp_path / "a.gpkg", [traces], clipped=[(traces == 1) | (traces == -0.6)], **line)


def slow_share(traces, dt_ns, below_mhz):
    power = (np.abs(np.fft.rfft(traces)) ** 2).mean(axis=0)
    return power[np.fft.rfftfreq(traces.shape[1], dt_ns / 1000) < below_mhz].sum() / power.sum()


@given(st.integers(0, 99), st.floats(8, 40))
def test_dewow_solves_its_least_squares_problem(seed, corner_mhz):
    rng = np.random.default_rng(seed)
    trace, weights = rng.standard_normal(120), np.ones(120)
    weights[20:50] = rng.uniform(0.01, 1, 30)
    cosines = fft.idct(np.eye(120), norm="ortho")
    penalty = (np.arange(120) * 500 / (120 * 0.8) / corner_mhz) ** 8
    wow = np.linalg.solve(cosines * weights @ cosines.T + np.diag(penalty), cosines @ (weights * trace)) @ cosines
    assert Dewow(dewow_response(120, 0.8, corner_mhz), weights)(trace[None])[0] == pytest.approx(trace - wow, abs=5e-3)


@pytest.mark.parametrize("swing", [0, 0.3])
def test_reflections_under_a_clipped_direct_wave_keep_their_spectra(tmp_path, swing):
    ground = reflections([(np.full(8, 115.0), 0, 0.1), (190, 2.0, 0.05)], samples=500)
    result = preprocess(saturated(tmp_path, ground, swing), tmp_path / "b.gpkg")
    after = result.read(result.lines[0])
    assert slow_share(after[:, 120:], 0.8, 25) < 0.1
    assert np.abs(after[:, :20]).max() < 1e-3
    for centre in (144, 238):
        kept, true = (np.abs(np.fft.rfft(t[0, centre - 31 : centre + 31] * np.hanning(62))) for t in (after, ground))
        assert kept[3:9] == pytest.approx(true[3:9], rel=0.03)


@pytest.mark.parametrize("reflection_ns", range(70, 150, 7))
def test_a_strong_reflection_is_not_taken_for_wow(tmp_path, reflection_ns):
    ground = reflections([(np.full(8, reflection_ns), 0, 0.2), (220, 0, 0.01)], samples=500)
    ground += band_noise(np.random.default_rng(0), ground.shape, 1e-3)
    assert preprocess(saturated(tmp_path, ground), tmp_path / "b.gpkg").history[-1]["settings"]["dewow_mhz"][0] < 20


def test_a_band_pass_does_not_smear_the_direct_wave(tmp_path):
    settings = PreprocessSettings(dewow=False, bandpass_mhz=(10, 20, 300, 500))
    result = preprocess(saturated(tmp_path, np.zeros((8, 500))), tmp_path / "b.gpkg", settings)
    assert np.abs(result.read(result.lines[0])[:, 120:]).max() < 0.005


def test_the_dominant_frequency_is_that_of_the_reflections_and_not_of_the_clipping(tmp_path):
    ground = 0.01 * clutter(np.random.default_rng(0), 60, 0, first_ns=50, samples=500, peak_mhz=110)
    survey = saturated(tmp_path, ground)
    assert survey_frequency(survey, survey.lines) == pytest.approx(110, rel=0.15)


def test_usable_times_lie_between_the_clipping_and_the_noise(tmp_path):
    rng = np.random.default_rng(1)
    ground = clutter(rng, 96, 0, first_ns=50, last_ns=400, samples=500)
    # The reflections fade by 0.25 dB a nanosecond, and are as strong as the noise 200 ns after time zero.
    ground *= 10 ** (-0.25 * (TIME_NS - 225) / 20) / ground[:, 100:].std()
    noise = clutter(rng, 96, 0, correlation=0.01, first_ns=0, last_ns=400, samples=500)
    usable = find_usable(saturated(tmp_path, 5e-4 * (ground + noise / noise.std())))
    assert usable.start_ns == pytest.approx(52 - 25, abs=4)
    assert usable.end_ns == pytest.approx(200 - 4.8 / 0.25, abs=15)
    assert usable.is_enough and 45 < usable.top_ns < 90 and 120 < usable.base_ns < 170


def test_with_no_direct_wave_the_reflections_are_proposed(tmp_path):
    traces = reflections([(np.full(60, 70.0), 0, 1), (180, 0, 0.4)])
    usable = find_usable(
        store(tmp_path / "a.gpkg", [traces + band_noise(np.random.default_rng(0), traces.shape, 0.02)])
    )
    assert usable.direct_end_ns is None
    assert (usable.top_ns, usable.base_ns) == pytest.approx((70, 180), abs=7.5)
    assert usable.low_mhz < 50 and 150 < usable.high_mhz < 230


def test_the_air_wave_sets_time_zero_and_the_ground_wave_ends_the_direct_wave(tmp_path):
    """The antennas are 3 m apart: 10 ns in air, and 30 ns in the ground. Both pulses begin 7.3 ns before their peak."""
    traces = reflections([(np.full(20, 25 + 10 + 7.3), 0, 1), (25 + 30 + 7.3, 0, 0.5)])
    line = Line("a", 320, 0.8, Positions.of(20, offset_m=3.0), time_zero_from=INSTRUMENT)
    blocks = [("a", traces, np.zeros(traces.shape, bool))]
    raw = write_survey(tmp_path / "a.gpkg", [line], blocks, crs=None, step="test", settings={}, task=Task())
    survey = preprocess(raw, tmp_path / "b.gpkg")
    assert survey.lines[0].time_zero_ns == pytest.approx(25, abs=0.5)
    assert find_usable(survey).direct_end_ns == pytest.approx(30 + 2 * 7.3, abs=3)


def test_noise_alone_is_not_usable(tmp_path):
    assert not find_usable(store(tmp_path / "a.gpkg", [np.random.default_rng(0).standard_normal((90, 320))])).is_enough


@pytest.mark.parametrize("folder", FIELD)
def test_little_wow_is_left_in_field_surveys(tmp_path, data, folder):
    only = ["XLINE*0"] if folder == "flagogna-grid" else []
    survey = preprocess(
        import_survey(data / "field" / folder, tmp_path / "a.gpkg", only_lines=only), tmp_path / "b.gpkg"
    )
    for line in survey.lines:
        traces = survey.read(line)
        for late_ns in (line.end_ns / 6, line.end_ns / 4, line.end_ns / 2):
            assert slow_share(traces[:, line.time_ns > late_ns], line.dt_ns, line.antenna_mhz / 4) < 0.3
