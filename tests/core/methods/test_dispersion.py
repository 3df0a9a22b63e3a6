import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpr_spectra.core import DispersionSettings, GprError, Horizon, Task, measure_attenuation, measure_dispersion
from gpr_spectra.core.estimators.dispersion import Band, Spectra, estimate
from gpr_spectra.core.methods.attenuation.reflectivity import _bedding_d
from gpr_spectra.core.methods.attenuation.section import dispersion_section
from gpr_spectra.core.preparation.noise import noise_power
from gpr_spectra.core.signal.windowed import Window
from synthetic import EAST, NORTH, band_noise, clutter, reflections, store
from tools.validation.ground.untidy import UntidySite, untidy_survey

F_MHZ = np.linspace(10, 260, 126)
BAND = Band(F_MHZ, np.ones(126), np.full(126, 1e-9), 0.03)


def ricker(loss_ns):
    amplitude = F_MHZ**2 * np.exp(-((F_MHZ / 100) ** 2) - np.pi * F_MHZ * 1e-3 * loss_ns)
    return Spectra(amplitude[None] ** 2 / (amplitude**2).sum(), np.array([amplitude @ F_MHZ / amplitude.sum()]))


def pair(d, count=30, top=60.0, base=140.0, above=0.02, **pulse):
    return reflections([(np.full(count, top), top * above, -1), (base, top * above + (base - top) * d, 0.5)], **pulse)


def measured(tmp_path, sections, top=60.0, base=140.0, line=None, **settings):
    survey = store(tmp_path / "a.gpkg", sections, **(line or {}))
    return measure_dispersion(survey, top, base, DispersionSettings(**settings)).points


def held(points, d, error="d_se"):
    return np.mean(np.abs(points["d"] - d) <= 1.96 * points[error])


@given(st.sampled_from(["centroid", "spectral_ratio"]), st.floats(0, 3), st.floats(-1, 8), st.floats(1e-3, 1e3))
def test_a_known_loss_comes_back_at_any_scale(name, before, loss, scale):
    base = ricker(before + loss)
    found = estimate(name, ricker(before), Spectra(base.power * scale, base.instantaneous_mhz), BAND)
    assert found.t_star_ns[0] == pytest.approx(loss, abs=1e-3)


@pytest.mark.parametrize(("q", "excess"), [(50, 0.09), (20, 0.19), (10, 0.29)])
def test_equation_14_is_exact_from_the_source_and_high_from_a_reflection(q, excess):
    assert estimate("peak_published", ricker(0), ricker(140 / q), BAND).t_star_ns[0] == pytest.approx(
        140 / q, rel=0.002
    )
    interval = estimate("peak_published", ricker(60 / q), ricker(140 / q), BAND).t_star_ns[0]
    assert interval / (80 / q) - 1 == pytest.approx(excess, abs=0.006)


@pytest.mark.parametrize("estimator", ["centroid", "spectral_ratio", "peak", "instantaneous"])
@pytest.mark.parametrize(
    ("peak_mhz", "phase_deg", "shape", "d"),
    [(100, 0, "ricker", 0.025), (40, 90, "gamma", 0.06), (450, 210, "ricker", 0.1)],
)
def test_constant_q_ground_returns_its_d_with_defaults(tmp_path, estimator, peak_mhz, phase_deg, shape, d):
    top, base, dt_ns = 6000 / peak_mhz, 14_000 / peak_mhz, 80 / peak_mhz
    traces = pair(d, 30, top, base, peak_mhz=peak_mhz, dt_ns=dt_ns, phase_deg=phase_deg, shape=shape)
    points = measured(tmp_path, [traces], top, base, {"dt_ns": dt_ns}, estimator=estimator)
    assert points["d"] == pytest.approx(d, rel=0.015)
    assert points["q_star"] == pytest.approx(1 / points["d"])


@pytest.mark.parametrize(("window_ns", "taper"), [(20, "hann"), (40, "hann"), (25, "tukey")])
def test_short_windows_leave_no_bias(tmp_path, window_ns, taper):
    assert measured(tmp_path, [pair(0.04)], window_ns=window_ns, taper=taper)["d"] == pytest.approx(0.04, rel=0.02)


@pytest.mark.parametrize("transform", ["stockwell", "matching"])
def test_the_other_transforms_give_the_same_d(tmp_path, transform):
    points = measured(tmp_path, [pair(0.04, phase_deg=40)], transform=transform)
    assert points["d"] == pytest.approx(0.04, rel=0.03)


def test_offset_wow_amplitude_and_polarity_change_nothing(tmp_path):
    wow = 0.5 + 0.3 * np.exp(-np.arange(320) / 300)
    points = measured(tmp_path, [pair(0.04) + wow, -1e-6 * pair(0.04), 1e9 * pair(0.04)], line={"spacing_m": 0.5})
    assert points["d"] == pytest.approx(0.04, rel=0.03)


def test_negative_d_is_kept(tmp_path):
    points = measured(tmp_path, [pair(-0.01, above=0.05)])
    assert points["d"] == pytest.approx(-0.01, rel=0.05)
    assert np.isnan(points["q_star"]).all() and set(points["flag"]) == {""}


@pytest.mark.parametrize(("noise", "radius_m"), [(0.05, None), (0.1, None), (0.05, 0.0)])
def test_noise_leaves_no_bias_and_the_intervals_hold(tmp_path, noise, radius_m):
    rng, clean = np.random.default_rng(3), pair(0.04, 250)
    sections = [clean + band_noise(rng, clean.shape, noise * np.abs(clean[:, 130:]).max()) for _ in range(10)]
    points = measured(tmp_path, sections, radius_m=radius_m)
    assert np.median(points["d"]) == pytest.approx(0.04, rel=0.03)
    assert 0.90 <= held(points, 0.04) <= 0.99


@pytest.mark.parametrize("correlation", [1, 3])
def test_errors_grow_to_cover_interference(tmp_path, correlation):
    rng = np.random.default_rng(4)
    sections = [pair(0.03, 500) + 0.02 * clutter(rng, 500, 0.025, correlation=correlation) for _ in range(6)]
    assert 0.90 <= held(measured(tmp_path, sections), 0.03, "d_se_random") <= 0.99


def test_time_windows_measure_ground_with_no_reflector(tmp_path):
    rng = np.random.default_rng(5)
    sections = [clutter(rng, 500, 0.04) + band_noise(rng, (500, 320), 0.01) for _ in range(12)]
    result = measure_dispersion(store(tmp_path / "a.gpkg", sections), 70.0, 160.0)
    assert result.used["mode"] == "windows"
    assert np.median(result.points["d"]) == pytest.approx(0.04, rel=0.06)
    assert held(result.points, 0.04) >= 0.9


def test_a_thick_fringe_no_longer_passes_for_low_d(tmp_path):
    survey, truth = untidy_survey(tmp_path / "u.gpkg", UntidySite(seed=1))
    top, base = (Horizon(truth["x"], truth["y"], truth[name]) for name in ("water_ns", "base_ns"))
    points = measure_dispersion(survey, top, base).points
    error, fringe = points["d"] - truth["d"], truth["zone"] == "thick_fringe"
    assert np.median(points["d_unchecked"][fringe] - truth["d"][fringe]) < -0.015 < np.median(error[fringe])
    for zone in set(truth["zone"]) - {"edge"}:
        assert (np.abs(error) > 1.96 * points["d_se"])[truth["zone"] == zone].mean() <= 0.15
    assert np.nanmedian(np.abs(error[truth["zone"] == "background"])) <= 0.012


def test_the_error_of_q_star_is_that_of_d_carried_through(tmp_path):
    points = measured(tmp_path, [pair(0.04) + band_noise(np.random.default_rng(7), (30, 320), 0.001)])
    d, d_se = points["d"], points["d_se"]
    assert points["q_star_se"] == pytest.approx((1 / (d - d_se) - 1 / (d + d_se)) / 2, rel=0.01)


def test_noise_is_found_under_signal_that_never_fades():
    time_ns, f_mhz, window = np.arange(320) * 0.8, np.linspace(50, 150, 11), Window(30.0)
    dipping = np.exp(-time_ns / 100) * np.sin(0.2 * np.pi * time_ns + 0.15 * np.arange(400)[:, None])
    traces = 100 * dipping + np.random.default_rng(8).normal(0, 0.2, dipping.shape)
    white = 0.2**2 * 0.8 * window.energy_ns
    assert noise_power(traces, 0.8, window, f_mhz, f_mhz > 0) == pytest.approx(white, rel=0.3)


def test_bedding_draws_a_site_with_frequency_dependent_reflectivity_towards_the_truth(tmp_path):
    rng, too_red = np.random.default_rng(9), [(np.full(300, 60.0), 60 * 0.03 + 1.5, -6), (180.0, 180 * 0.03, 4)]
    points = measured(
        tmp_path,
        [reflections(too_red) + 0.5 * clutter(rng, 300, 0.03) for _ in range(4)],
        60.0,
        180.0,
        mode="reflections",
    )
    assert np.median(points["d_unchecked"]) + 0.001 < np.median(points["d"]) < 0.03


def test_the_bedding_gives_the_true_d_and_leaves_a_right_answer_right(tmp_path):
    d = 0.03
    rng, white = np.random.default_rng(10), [(np.full(300, 60.0), 60 * d, -6), (180.0, 180 * d, 4)]
    survey = store(tmp_path / "a.gpkg", [reflections(white) + 0.5 * clutter(rng, 300, d) for _ in range(4)])
    points = measure_dispersion(survey, 60.0, 180.0, DispersionSettings(mode="reflections")).points
    assert np.median(points["d"]) == pytest.approx(d, abs=0.0025)
    assert _bedding_d(measure_attenuation(survey, 60.0, 180.0).shadow.typical)[0] == pytest.approx(d, abs=0.003)


def test_a_map_of_a_few_traces_says_so(tmp_path):
    base, task = Horizon(EAST + np.arange(4) * 0.5, np.full(4, NORTH), np.full(4, 140.0)), Task()
    measure_dispersion(store(tmp_path / "a.gpkg", [pair(0.03, 60)]), 60.0, base, task=task)
    assert any("give constant times" in warning for warning in task.warnings)


@pytest.mark.parametrize(("top", "base", "advice"), [(2.0, 140.0, "Use later"), (60.0, 253.0, "Use earlier")])
def test_a_window_off_the_record_gets_the_right_advice(tmp_path, top, base, advice):
    task = Task()
    measure_dispersion(store(tmp_path / "a.gpkg", [pair(0.03)]), top, base, DispersionSettings(mode="windows"), task)
    assert advice in task.warnings[0]


def test_a_known_source_gives_cumulative_d(tmp_path):
    points = measured(tmp_path, [pair(0.06)], None, reference="source", source_mhz=100.0)
    assert points["d"] == pytest.approx((60 * 0.02 + 80 * 0.06) / 140, rel=0.015)


@pytest.mark.parametrize("source_mhz", [None, 100.0])
def test_a_scaled_top_follows_a_source_that_changes(tmp_path, source_mhz):
    sections = [pair(0.03, above=0.03, peak_mhz=peak) for peak in (92, 100, 108)]
    points = measured(tmp_path, sections, line={"spacing_m": 9.0}, reference="scaled", source_mhz=source_mhz)
    assert points["d"] == pytest.approx(0.03, rel=0.09)
    fixed = measured(tmp_path, sections, line={"spacing_m": 9.0}, reference="source", source_mhz=100.0)
    assert np.ptp(fixed["d"]) > 4 * np.ptp(points["d"])


def test_a_pond_against_its_bank(tmp_path):
    bed_ns = np.interp(np.arange(120), [20, 100], [50, 200])
    horizon = Horizon(EAST + np.arange(120) * 0.5, np.full(120, NORTH), bed_ns)
    traces = reflections([(bed_ns, 2.0 + (bed_ns - 50) / 24, 1)])
    points = measured(tmp_path, [traces], None, horizon, reference="area", area=lambda x, y: x < EAST + 8)
    assert set(points["flag"][:30]) == {"short"}
    assert points["d"][55:] == pytest.approx(1 / 24, rel=0.02)


def test_each_fault_gets_its_flag_and_no_value(tmp_path):
    traces, clipped = pair(0.03, 60), np.zeros((60, 320), bool)
    clipped[3, 75] = clipped[4, 10] = True
    traces[6] = 0
    traces[40:] = pair(0.03, 20) * (np.arange(320) < 130)
    traces[7:] += band_noise(np.random.default_rng(6), (53, 320), 0.004)
    base_ns = np.full(60, 140.0)
    base_ns[[10, 13, 16, 19]] = np.nan, 254, 50, 80
    base = Horizon(EAST + np.arange(60) * 0.5, np.full(60, NORTH), base_ns)
    points = measured(tmp_path, [traces], 60.0, base, {"clipped": [clipped]}, window_ns=40.0)
    expected = {3: "clipped", 4: "", 6: "dead", 10: "no_pick", 13: "outside", 16: "crossed", 19: "overlap", 50: "noisy"}
    assert {index: points["flag"][index] for index in expected} == expected
    assert np.array_equal(np.isnan(points["d"]), points["flag"] != "")


@pytest.mark.parametrize(
    ("top", "base", "settings", "message"),
    [
        (140.0, 60.0, {}, "base is above the top"),
        (60.0, 400.0, {}, "outside the record"),
        (60.0, Horizon(np.array([1.0]), np.array([1.0]), np.array([140.0])), {}, "lies off the survey"),
        (60.0, 140.0, {"band_mhz": (30, 700)}, "above the Nyquist"),
        (60.0, 140.0, {"window_ns": 1.0}, "does not suit"),
        (None, 140.0, {}, "Give a top"),
        (None, 140.0, {"reference": "area", "area": lambda x, y: x < 0}, "too few picked traces"),
    ],
)
def test_bad_requests_get_plain_errors(tmp_path, top, base, settings, message):
    with pytest.raises(GprError, match=message):
        measured(tmp_path, [pair(0.03)], top, base, **settings)


@pytest.mark.parametrize("reference", ["horizon", "source"])
def test_section_between_three_horizons(tmp_path, reference):
    traces = reflections([(np.full(30, 50.0), 1.0, 1), (120.0, 1.0 + 70 * 0.05, 1), (200.0, 4.5 + 80 * 0.01, 1)])
    survey = store(tmp_path / "a.gpkg", [traces, traces[:20]])
    settings = DispersionSettings(reference=reference, source_mhz=100.0 if reference == "source" else None)
    main = measure_dispersion(survey, 50.0, 200.0, settings)
    raster = dispersion_section(main, [50.0, 200.0, 120.0], settings, Task()).raster
    at = raster.bands["L0"][(np.array([20, 85, 160, 230]) / raster.cell_height).astype(int), 5]
    middles = [0.05, 0.01] if reference == "horizon" else [(1 / 50 + 4.5 / 120) / 2, (4.5 / 120 + 5.3 / 200) / 2]
    assert at == pytest.approx([np.nan, *middles, np.nan], rel=0.04, nan_ok=True)
    assert np.isnan(raster.bands["L1"][:, 22:]).all()
