import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from gpr_spectra.core import GprError, PreprocessSettings, Task, preprocess
from gpr_spectra.core.signal.filters import advance
from gpr_spectra.core.survey import store as store_module
from gpr_spectra.core.survey.model import INSTRUMENT
from synthetic import reflections, store

TIME_NS = np.arange(320) * 0.8
ONLY = {"time_zero": "keep", "dewow": False, "match_polarity": False}


def conditioned(tmp_path, sections, line=None, **settings):
    survey = store(tmp_path / "a.gpkg", sections, **(line or {}))
    result = preprocess(survey, tmp_path / "b.gpkg", PreprocessSettings(**settings))
    return result, [result.read(line) for line in result.lines]


@given(st.floats(-20, 20))
def test_fractional_shifts_match_the_shifted_wavelet(shift):
    moved = advance(reflections([(100.0, 0, 1)]), np.array([shift]))
    assert moved == pytest.approx(reflections([(100 - 0.8 * shift, 0, 1)]), abs=1e-3)


def test_wrong_time_zeros_drift_and_polarity_are_put_right(tmp_path):
    drift = np.linspace(-3, 3, 80)
    starts, signs = [30 + drift, 45 - drift, 37 + 0 * drift], [1, -1, 1]
    sections = [sign * reflections([(start, 0, 1), (start + 80, 0, 0.1)]) + 0.2 for start, sign in zip(starts, signs)]
    result, lines = conditioned(tmp_path, sections, {"time_zero_from": INSTRUMENT, "time_zero_ns": 3.0})
    aligned = [
        CubicSpline(line.time_ns, row)(np.arange(60, 110, 0.1))
        for line, rows in zip(result.lines, lines)
        for row in rows
    ]
    peaks_ns = 60 + 0.1 * np.argmax(aligned, axis=1)
    assert np.ptp(peaks_ns) < 0.45
    # A Ricker wavelet first reaches 5 % of its height 0.73 of a period before its peak.
    assert np.median(peaks_ns) == pytest.approx(87.3, abs=0.5)
    assert np.max(aligned, axis=1) == pytest.approx(0.1, rel=0.06)


def test_a_first_reflection_is_not_taken_for_the_direct_wave(tmp_path):
    traces = reflections([(60 + np.linspace(0, 8, 50), 0, 1)])
    result, (after,) = conditioned(tmp_path, [traces])
    assert result.lines[0].time_zero_ns == 0
    assert np.array_equal(after.argmax(axis=1), traces.argmax(axis=1))


def test_defaults_remove_wow_and_keep_the_spectrum(tmp_path):
    clean = reflections([(np.full(8, 120.0), 2.0, 1)])
    _, (after,) = conditioned(tmp_path, [clean + 0.2 + 0.1 * np.cos(np.pi * TIME_NS / 256)])
    kept, true = (np.abs(np.fft.rfft(traces[0] * np.hanning(320)))[8:50] for traces in (after, clean))
    assert kept == pytest.approx(true, rel=0.01)
    assert np.abs(after[0, :60]).max() < 0.01


@pytest.mark.parametrize(("f_mhz", "gain"), [(10, 0), (35, 0.5), (100, 1), (250, 0.5), (400, 0)])
def test_band_pass_gain(tmp_path, f_mhz, gain):
    wave = np.tile(np.cos(2e-3 * np.pi * f_mhz * np.arange(2000) * 0.8), (3, 1))
    _, (after,) = conditioned(tmp_path, [wave], **ONLY, bandpass_mhz=(20, 50, 200, 300))
    assert after[0, 500:1500] == pytest.approx(gain * wave[0, 500:1500], abs=0.01)


@pytest.mark.parametrize(("corners", "message"), [((10, 20, 500, 700), "Nyquist"), ((50, 20, 200, 300), "rising")])
def test_impossible_bands(tmp_path, corners, message):
    with pytest.raises(GprError, match=message):
        conditioned(tmp_path, [reflections([(np.full(4, 60.0), 0, 1)])], bandpass_mhz=corners)
    assert not (tmp_path / "b.gpkg").exists()


@given(st.floats(0, 3), st.floats(0, 0.3))
def test_gain_is_applied_and_undone_even_twice(tmp_path, power, decibels):
    traces = reflections([(np.full(4, 60.0), 0, 1), (200, 0, 1)])
    once, _ = conditioned(tmp_path, [traces], **ONLY, t_power=power)
    twice = preprocess(once, tmp_path / "c.gpkg", PreprocessSettings(**ONLY, db_per_ns=decibels))
    assert twice.read(twice.lines[0]) == pytest.approx(traces, abs=1e-5)
    stored = twice.read(twice.lines[0], gained=True)[0]
    assert stored[250] / stored[75] == pytest.approx((200 / 60) ** power * 10 ** (140 * decibels / 20), rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"smooth_traces": 10**9}, "smoothing takes"),
        ({"background": True, "background_traces": 10_003}, "up to 10,001"),
        ({"dewow_mhz": np.nan}, "positive"),
        ({"time_zero_ns": np.nan}, "time zero"),
        ({"t_power": np.nan}, "gain"),
        ({"time_zero_ns": -1e5, "db_per_ns": 0.1}, "gain"),
    ],
)
def test_absurd_settings_are_refused(tmp_path, settings, message):
    with pytest.raises(GprError, match=message):
        conditioned(tmp_path, [np.ones((6000, 16))], **settings)


@pytest.mark.parametrize("width", [None, 41, 2 * 10**9])
def test_background_removal_takes_flat_events_and_keeps_dipping_ones(tmp_path, width):
    dipping = reflections([(np.linspace(80, 230, 100), 0, 1)])
    _, (after,) = conditioned(
        tmp_path, [dipping + reflections([(30, 0, 5)])], **ONLY, background=True, background_traces=width
    )
    assert after[25:75] == pytest.approx(dipping[25:75], abs=0.03)


def test_smoothing_lowers_noise_as_its_weights_say(tmp_path):
    noise = np.random.default_rng(2).standard_normal((200, 320))
    _, (after,) = conditioned(tmp_path, [noise], **ONLY, smooth_traces=5)
    assert after[2:-2].std() == pytest.approx(np.sqrt(19) / 9, rel=0.02)


def test_results_do_not_depend_on_blocks_or_threads(tmp_path, monkeypatch):
    traces = reflections([(30 + np.linspace(0, 4, 150), 0, 1), (np.linspace(80, 200, 150), 0, 0.3)])
    survey = store(tmp_path / "a.gpkg", [traces], clipped=[traces > 0.9])
    settings = PreprocessSettings(time_zero="first_break", background=True, background_traces=21, smooth_traces=5)
    results = []
    for size, threads in ((1024, 1), (17, 4)):
        monkeypatch.setattr(store_module, "BLOCK_TRACES", size)
        result = preprocess(survey, tmp_path / f"{size}.gpkg", settings, Task(threads=threads))
        results.append((result.read(result.lines[0]), result.clipped(result.lines[0])))
    assert results[0][0] == pytest.approx(results[1][0], abs=1e-5)
    assert np.array_equal(results[0][1], results[1][1]) and results[0][1].any(axis=1).all()
