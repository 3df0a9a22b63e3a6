import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from gpr_spectra.core import GprError, Horizon, Task
from gpr_spectra.core.estimators.debye import RatioModel, Ratios, fit_debye, search_range
from gpr_spectra.core.formats.layers import LAYER_HEADINGS, unknown_ground
from gpr_spectra.core.formats.tables import read_table
from gpr_spectra.core.mapping.gridder import GridSettings
from gpr_spectra.core.methods.debye.intervals import half_widths, profile_offsets, tau_fields
from gpr_spectra.core.methods.debye.joint import NODES, Likelihoods, invert
from gpr_spectra.core.methods.debye.pooling import RANDOM_ERROR, pooling_radius_m
from gpr_spectra.core.methods.debye.ratio import DebyeSettings, measure_debye
from gpr_spectra.core.methods.debye.waveform import WaveformSettings, fit_waveforms
from gpr_spectra.core.methods.debye.waveform_geometry import geometries
from gpr_spectra.core.methods.debye.waveform_model import MATERIAL, STEP, TRAVEL, Layers
from gpr_spectra.core.physics import Material
from gpr_spectra.core.physics.dipole import dipole_response
from gpr_spectra.core.physics.forward import Ground
from synthetic import reflections
from tools.validation.trials.debye_trials import (
    EAST,
    GROUND,
    NORTH,
    TABLE,
    TIMES_NS,
    beside_relaxation,
    coverage,
    holds,
    layered_trace,
    noisy_surveys,
    ratio_over,
    store_antenna,
)

LAYER_COLUMNS = ("eps_inf", "sigma_ms_m", "eps_dc", "tau_ns", "thickness_m")
F_MHZ = np.geomspace(8, 400, 40)
MODEL = RatioModel(12.0, 3.0, F_MHZ, 80.0, search_range(12.0, (8, 400)))


def table(folder, text=TABLE):
    (folder / "layers.csv").write_text(text)
    return read_table(folder / "layers.csv", LAYER_HEADINGS)


def ratio(surveys, **settings):
    return measure_debye(surveys, *TIMES_NS[:2], DebyeSettings(10, 2, **settings), Task())


def values(points):
    return np.median(points["eps_dc"]), np.median(points["tau_ns"])


@given(st.floats(0.3, 10), st.floats(0.5, 25), st.integers(0, 99))
def test_the_batched_fit_is_at_least_as_good_as_the_simplex(step, tau_ns, seed):
    truth = np.log([[step, tau_ns]])
    data = -90 * MODEL.loss(truth) + 0.02 * np.random.default_rng(seed).standard_normal((2, 40)) * [[0], [1]]
    ratios = Ratios(data, np.full((2, 40), 1 / 40), np.full(2, 90.0))
    found, misfit = MODEL.fit(ratios)
    assert found[0] == pytest.approx(truth[0], abs=1e-3)
    assert (misfit <= MODEL.fit_simplex(ratios)[1] * (1 + 1e-6) + 1e-12).all()


def test_slopes_match_finite_differences():
    at = np.log([[2.0, 6.0]])
    loss, slopes = MODEL.loss_and_jacobian(at)
    assert loss == pytest.approx(MODEL.loss(at))
    assert slopes[0] == pytest.approx((MODEL.loss(at + 1e-6 * np.eye(2)) - loss) / 1e-6, rel=1e-4, abs=1e-8)


def test_antennas_with_their_own_intervals_and_positions(tmp_path):
    surveys = [
        store_antenna(tmp_path / f"{f}.gpkg", np.tile(layered_trace(GROUND, f, dt, True), (n, 1)), dt, 4 / n, aside)
        for f, dt, n, aside in ((70, 0.8, 8, 0), (30, 1.6, 4, 0.3), (160, 0.5, 20, -0.2))
    ]
    result = ratio(surveys)
    assert set(result.points["flag"]) == {""} and len(result.points["x"]) == 8
    assert values(result.points) == pytest.approx((13, 5), rel=0.015)
    curve = result.curve()
    ghz = curve["frequency_mhz"] / 1000
    true = -(2 * np.pi * ghz / 0.29979 * np.sqrt(10 + 3 / (1 + 10j * np.pi * ghz) - 2j / (55.6325 * ghz))).imag
    assert curve["alpha_per_m"] == pytest.approx(true, abs=0.01)


@pytest.mark.parametrize("clay", [(35, 42, 43, 18.3, 0), (28, 20, 34, 10, 0), (30, 90, 45, 15, 0)])
def test_a_sand_on_clay_is_flagged_or_within_its_interval(tmp_path, clay):
    found = ratio_over(tmp_path, [(10, 2.4, 11.2, 15, 5.0), (17.4, 4.19, 19.6, 17, 4.0), clay])
    assert found["flag"] == "reflection" or (found["held"] and not found["flag"])


def test_the_doubt_in_given_values_reaches_the_errors(tmp_path):
    surveys = noisy_surveys(tmp_path, 0, 4, 0.0003, True)
    exact, doubted, moved = (
        measure_debye(surveys, *TIMES_NS[:2], DebyeSettings(eps_inf, 2, radius_m=100, eps_inf_se=error)).points
        for eps_inf, error in ((10, 0), (10, None), (10.5, 0))
    )
    added = np.sqrt(doubted["eps_dc_se"] ** 2 - exact["eps_dc_se"] ** 2)
    assert added == pytest.approx(moved["eps_dc"] - exact["eps_dc"], rel=0.03)


def test_the_doubt_in_the_conductivity_reaches_the_errors(tmp_path):
    surveys = noisy_surveys(tmp_path, 0, 4, 0.0003, True)
    exact, doubted, moved = (
        measure_debye(surveys, *TIMES_NS[:2], DebyeSettings(10, sigma, radius_m=100, sigma_ms_m_se=error)).points
        for sigma, error in ((2, 0), (2, 1), (3, 0))
    )
    added = np.sqrt(doubted["tau_ns_se"] ** 2 - exact["tau_ns_se"] ** 2)
    # Conductivity hardly shapes a ratio (Bradford, 2009, figure 1), so only the order of so small an effect is held.
    assert 0.2 < added[0] / abs(moved["tau_ns"][0] - exact["tau_ns"][0]) < 2


def test_the_published_recipe_finds_a_relaxation_in_its_band(tmp_path):
    ground = [GROUND[0], (10.0, 2.0, 11.5, 2.0, 4.5), GROUND[2]]
    surveys = [
        store_antenna(tmp_path / f"{f}.gpkg", np.tile(layered_trace(ground, f, 0.4, True), (3, 1)), 0.4)
        for f in (25, 50, 100, 200)
    ]
    eps_dc, tau_ns = values(ratio(surveys, recipe="paper").points)
    assert (eps_dc - 10, tau_ns) == pytest.approx((1.5, 2.0), rel=0.2)


def test_the_fit_on_arrays_has_the_errors_of_its_scatter():
    ghz = F_MHZ / 1000
    index = np.sqrt(10 + 3 / (1 + 10j * np.pi * ghz) - 2j / (55.6325 * ghz))
    log_ratio = (2 * np.pi * ghz / 0.29979 * index).imag * 9 + np.random.default_rng(0).normal(0, 0.02, (400, 40))
    fit = fit_debye(F_MHZ, log_ratio - 1, 93.8, 10, 2, log_ratio_se=0.02)
    assert fit.resolved.all() and (fit.eps_dc.mean(), fit.tau_ns.mean()) == pytest.approx((13, 5), rel=0.005)
    scatter = fit.eps_dc.std(), fit.tau_ns.std()
    assert (np.median(fit.eps_dc_se), np.median(fit.tau_ns_se)) == pytest.approx(scatter, rel=0.12)


def test_a_band_far_above_the_relaxation_is_flagged(tmp_path):
    ground = [GROUND[0], (10.0, 2.0, 14.0, 25.0, 4.5), GROUND[2]]
    survey = store_antenna(tmp_path / "a.gpkg", np.tile(layered_trace(ground, 250, 0.3, True), (4, 1)), 0.3)
    result = ratio([survey])
    assert "" not in set(result.points["flag"]) and holds(result.points, np.nan, 25.0).all()
    assert not (1.96 * result.points["tau_ns_se"] >= result.points["tau_ns"]).any()


def test_a_relaxation_above_the_band_is_mapped_as_a_bound_and_a_loss(tmp_path):
    ground = [GROUND[0], (10.0, 2.0, 13.0, 0.4, 4.5), GROUND[2]]
    survey = store_antenna(tmp_path / "a.gpkg", np.tile(layered_trace(ground, 50, 0.8, True), (4, 1)), 0.8)
    result = measure_debye(survey, TIMES_NS[0], 173.0, DebyeSettings(10, 2))
    bands = result.raster(GridSettings(), Task()).bands
    assert np.isnan(bands["tau_ns"]).all() and np.isnan(bands["tau_ns_low"]).all()
    assert 0.4 < np.nanmedian(bands["tau_ns_high"]) < 4
    alpha = Material(10, 13, 0.4, 2).attenuation_per_m(np.array(result.used["loss_band_mhz"]))
    assert np.nanmedian(bands["band_loss_db_m"]) == pytest.approx(8.686 * (alpha[1] - alpha[0]), rel=0.1)


def test_an_interval_is_where_chi_squared_is_low_and_may_be_open():
    offsets = profile_offsets(np.zeros(3), np.array([-4.0, 4.0]))
    parabola = (offsets[0] / 0.2) ** 2
    two_minima = np.minimum(parabola, 20 * (offsets[0] + 4) ** 2)
    found = half_widths(offsets, np.array([parabola, np.minimum(parabola, [[np.inf], [3]]), two_minima]))
    assert found == pytest.approx(np.array([[0.392, 0.392], [0.392, np.inf], [np.inf, 0.392]]))


def test_the_pooled_traces_grow_as_the_square_of_the_error():
    line = np.column_stack([np.arange(0, 400, 0.25), np.zeros(1600)])
    grid = np.mgrid[:90:0.5, :90:0.5].reshape(2, -1).T
    assert pooling_radius_m(line, 2.0, RANDOM_ERROR / 2) == 2
    assert pooling_radius_m(line, 2.0, 2 * RANDOM_ERROR) == pytest.approx(8, rel=0.2)
    assert pooling_radius_m(grid, 2.0, 2 * RANDOM_ERROR) == pytest.approx(4, rel=0.2)
    assert pooling_radius_m(line, 2.0, np.inf) == 16


@pytest.mark.parametrize("method", ["ratio", "waveform"])
def test_noisier_traces_are_pooled_more_widely(tmp_path, method):
    clean, resolutions_m = layered_trace(GROUND[:3], 60, 1.2, method == "ratio")[:220], []
    rows = [dict(zip(LAYER_COLUMNS, layer)) for layer in (GROUND[0], (10, 2, None, None, 4.5), GROUND[2][:4])]
    for noise in (1e-4, 0.03):
        traces = clean + np.random.default_rng(0).normal(0, noise * np.abs(clean).max(), (24, len(clean)))
        survey = store_antenna(tmp_path / f"{noise}.gpkg", traces, 1.2)
        result = ratio([survey]) if method == "ratio" else fit_waveforms(survey, rows)
        assert holds(result.points, 13, 5).all()
        resolutions_m.append(result.used["resolution_m"])
    assert resolutions_m[1] > 2 * resolutions_m[0]


def debye_likelihoods(true, noise, rng):
    """Of places whose data are the loss part of a Debye permittivity, and whose own fit is a guess."""
    omega, bounds = np.geomspace(0.05, 2, 12), np.array([[-4.0, -2.0], [4.0, 4.0]])

    def curves(parameters):
        step, tau_ns = np.exp(parameters).T[..., None]
        return step * omega * tau_ns / (1 + (omega * tau_ns) ** 2) / noise

    own, nodes = np.ones_like(true), curves(np.column_stack([0 * NODES, 1 + 3 * NODES]))
    residual = curves(own) - curves(true) + rng.standard_normal((len(true), len(omega)))
    rows = np.concatenate([residual[:, None], np.tile(nodes, (len(true), 1, 1))], axis=1)
    return Likelihoods(own, rows @ rows.transpose(0, 2, 1), bounds, np.zeros(2), np.zeros(2))


def test_the_joint_inversion_smooths_what_is_even_and_keeps_what_varies():
    places_m = np.mgrid[:12, :12].reshape(2, -1).T * 3.0
    true = np.column_stack([0.4 + 0.8 * (np.hypot(*(places_m - 16.5).T) < 9), np.full(144, 1.5)])
    data = debye_likelihoods(true, 0.15, np.random.default_rng(0))
    found = invert(data, np.ones(144), places_m, 3.0, Task())
    alone = invert(data, np.ones(144), places_m, 0.1, Task())
    error, own_error = ((one.parameters - true).std(axis=0) for one in (found, alone))
    assert error[1] < RANDOM_ERROR < own_error[1] / 2 and alone.left == pytest.approx(1)
    assert np.median(found.parameters[true[:, 0] > 1, 0]) == pytest.approx(1.2, abs=0.05)
    assert found.resolution_m[0] < 9 < found.resolution_m[1]
    assert (np.abs(found.parameters - true) < 1.96 * own_error * np.sqrt(found.left)).mean() > 0.9


def test_a_joint_inversion_shows_three_quarters_of_a_feature_as_wide_as_its_resolution():
    """The feature is too faint to change the smoothing."""
    places_m, true = np.column_stack([np.arange(200.0), np.zeros(200)]), np.tile([1.0, 1.5], (200, 1))

    def found(ground):
        return invert(debye_likelihoods(ground, 0.4, np.random.default_rng(1)), np.ones(200), places_m, 1.0, Task())

    even = found(true)
    feature = 0.01 * np.outer(np.abs(places_m[:, 0] - 100) < even.resolution_m[1] / 2, [0, 1])
    assert even.resolution_m[1] > 8
    assert (found(true + feature).parameters - even.parameters)[100, 1] == pytest.approx(0.0075, rel=0.15)


def test_waveforms_of_a_whole_line_show_a_change_of_tau(tmp_path):
    tau_ns = np.where(np.arange(60) < 30, 3.0, 5.0)
    clean = layered_trace([GROUND[0], (10, 2, 13, tau_ns[:, None], 4.5), GROUND[2]], 60, 1.2)[:, :220]
    traces = clean + np.random.default_rng(0).normal(0, 0.001 * np.abs(clean).max(), clean.shape)
    rows = [dict(zip(LAYER_COLUMNS, layer)) for layer in (GROUND[0], (10, 2, None, None, 4.5), GROUND[2][:4])]
    result = fit_waveforms(store_antenna(tmp_path / "a.gpkg", traces, 1.2), rows)
    away = np.abs(np.arange(60) - 29.5) * 0.5 > result.used["resolution_m"]
    assert away.sum() > 20 and holds(result.points, 13, tau_ns)[:, away].all()
    assert result.points["tau_ns"][away] == pytest.approx(tau_ns[away], rel=0.15)


@pytest.mark.parametrize("seed", [7, 42, 158])
def test_ratios_allow_for_a_slow_relaxation_that_a_neighbours_hides(tmp_path, seed):
    found = ratio_over(tmp_path, beside_relaxation(seed))
    assert found["tau_error"] < -0.5 and found["held"]


def test_a_side_that_reaches_beyond_any_tau_is_open():
    assert np.isnan(tau_fields(np.ones(1), np.array([[1.0, 800.0]]))["tau_ns_high"]).all()


def test_ratios_are_not_sure_of_a_wrong_tau_under_a_relaxing_layer(tmp_path):
    found = ratio_over(tmp_path, [(5.9, 0.9, 8.0, 1.1, 6.6), (14.4, 3.3, 16.5, 8.1, 4.2), (24.7, 4.1, 26.9, 7.7, 0)])
    assert abs(found["tau_error"]) > 0.2 and (found["flag"] or found["held"])


@pytest.mark.parametrize(("d", "flags"), [(0.02, {"straight", "unspanned", "bound"}), (-0.01, {"bound"})])
def test_constant_q_is_no_relaxation(tmp_path, d, flags):
    traces = reflections([(np.full(4, TIMES_NS[0]), 1.0, 1.0), (TIMES_NS[1], 1 + 96 * d, 0.5)])
    assert set(ratio([store_antenna(tmp_path / "a.gpkg", traces, 0.8)]).points["flag"]) <= flags


def test_plain_errors_of_the_ratio(tmp_path):
    surveys = noisy_surveys(tmp_path, 0, 4, 0.001, True)
    far = store_antenna(tmp_path / "far.gpkg", np.tile(layered_trace(GROUND, 50, 1), (4, 1)), 1, north_m=50)
    with pytest.raises(GprError, match=r"far\.gpkg does not overlap"):
        ratio([surveys[0], far])
    with pytest.raises(GprError, match="band is empty"):
        ratio(surveys[:1], band_mhz=(250, 300))
    with pytest.raises(GprError, match="band is empty"):
        ratio(surveys, band_mhz=(300, 30))


def test_waveforms_are_not_misled_by_clay_or_spreading(tmp_path):
    surveys = []
    for f, dt in ((30, 1.6), (70, 0.8), (160, 0.5)):
        parts = np.diff([layered_trace(GROUND[:n], f, dt) for n in (2, 3, 4)], axis=0, prepend=0)
        surveys.append(store_antenna(tmp_path / f"{f}.gpkg", np.tile(65 / np.array(TIMES_NS) @ parts, (3, 1)), dt))
    result = fit_waveforms(surveys, table(tmp_path), [], WaveformSettings(radius_m=100), Task())
    for layer in (2, 3):
        points = result.of_layer(layer)
        assert set(points["flag"]) == {""}
        assert values(points) == pytest.approx(GROUND[layer - 1][2:4], rel=0.02)
        assert points["thickness_m"] == pytest.approx(GROUND[layer - 1][4], rel=0.005)
    misled = measure_debye(surveys, *TIMES_NS[1:], DebyeSettings(16, 3), Task()).points
    assert abs(values(misled)[1] / 7 - 1) > 0.06
    assert misled["flag"][0] or abs(misled["tau_ns"][0] - 7) < 1.96 * misled["tau_ns_se"][0]


def test_the_slopes_of_the_layered_model_match_finite_differences(tmp_path):
    layers = Layers(unknown_ground(table(tmp_path), 70.0), np.array([30.0, 160.0]), np.zeros(3), True, False)
    at, rng = layers.prior_mean.copy(), np.random.default_rng(0)
    at[:-1, TRAVEL] = 65, 96, 93
    at += 0.3 * rng.standard_normal(at.shape) * np.minimum(layers.prior_sd, 1)
    geometry = 0.1j * rng.standard_normal((3, len(F_MHZ)))
    response, slopes = layers.response(at, F_MHZ, geometry)
    for cell in zip(*np.nonzero(layers.free)):
        nudged = at.copy()
        nudged[cell] += 1e-6
        change = (layers.response(nudged, F_MHZ, geometry)[0] - response) / 1e-6
        assert np.abs(change - slopes[cell]).max() < 1e-3 * np.abs(change).max()


def test_waveforms_between_dipoles_that_stand_further_apart_at_lower_frequencies(tmp_path):
    materials, surveys = [Material(6, 6, 1, 1), Material(14, 17, 4.0, 2), Material(28, 28, 1, 5)], []
    for peak_mhz, offset_m in ((40, 3.0), (100, 0.5)):
        frequency_mhz = np.fft.rfftfreq(1024, 0.06 / peak_mhz)[1:240]
        permittivity = [material.permittivity(frequency_mhz) for material in materials]
        field = dipole_response(permittivity, [5.0, 2.2], frequency_mhz, [offset_m], direct_waves=True)[0]
        trace = np.fft.irfft(np.append(0, field * frequency_mhz * np.exp(-((frequency_mhz / peak_mhz) ** 2))), 1024)
        path = tmp_path / f"{peak_mhz}.gpkg"
        surveys.append(store_antenna(path, np.tile(trace[:400], (3, 1)), 60 / peak_mhz, offset_m=offset_m))
    rows = [
        {"eps_inf": 6, "sigma_ms_m": 1, "eps_dc": 6, "thickness_m": 5.0},
        {"eps_inf": 14, "sigma_ms_m": 2, "eps_dc": None, "thickness_m": 2.2},
        {"eps_inf": 28, "sigma_ms_m": 5, "eps_dc": 28},
    ]
    result = fit_waveforms(surveys, rows)
    assert set(result.points["flag"]) == {""} and values(result.points) == pytest.approx((17, 4), rel=0.08)
    assert result.points["thickness_m"] == pytest.approx(2.2, rel=0.02)
    stated = fit_waveforms(surveys, rows, settings=WaveformSettings(antenna="ray"))
    way, size = re.search(r"rays' would (\w+) the relaxation time by about ([\d.]+)", result.antenna_note).groups()
    change = values(stated.points)[1] / values(result.points)[1] - 1
    assert not stated.antenna_note and float(size) / (100 if way == "raise" else -100) == pytest.approx(change, rel=0.5)


def test_separation_delays_a_shallow_reflection_more_than_a_deep_one():
    ground = Ground([Material(eps, eps) for eps in (6, 7, 20)], [5.0, 5.0])
    far, near = (
        SimpleNamespace(separation_m=offset_m, dominant_mhz=200.0, lines=[SimpleNamespace(polarisation=None)])
        for offset_m in (3.0, 0.01)
    )
    factor = geometries([far, near], ground)[0][0].log_factor(np.array([200.0, 400.0]))[1]
    vertical_ns = 10 * np.sqrt([6, 7]) / 0.29979
    times_ns, rms_m_ns = np.cumsum(vertical_ns), np.sqrt(np.cumsum(100 / vertical_ns) / np.cumsum(vertical_ns))
    moveout_ns = np.hypot(times_ns, 3 / rms_m_ns) - times_ns
    assert -np.diff(factor.imag) / (2 * np.pi * 0.2) == pytest.approx(np.diff(moveout_ns), rel=0.1)


def test_a_layer_keeps_its_thickness_under_antennas_that_stand_apart(tmp_path):
    """The times are those of Fermat's principle. Read as vertical times, they would make the layer 3 % too thin."""
    text = "eps_inf,sigma_ms_m,eps_dc,tau_ns,thickness_m\n6,0,6,,4\n7,0,,,3\n20,0,20,,\n"
    unknown, upper, lower = unknown_ground(table(tmp_path, text), 400.0), *np.sqrt([6, 7]) / 0.29979
    antenna = SimpleNamespace(separation_m=3.0, dominant_mhz=400.0, lines=[SimpleNamespace(polarisation=None)])
    moveout_ns = geometries([antenna], Ground([Material(eps, eps) for eps in (6, 7, 20)], [4.0, 3.0]))[1]
    layers = Layers(unknown, np.array([400.0]), moveout_ns, True, False)
    top_ns = 2 * upper * np.hypot(4, 1.5)
    base_ns = minimize_scalar(lambda x: 2 * upper * np.hypot(4, x) + 2 * lower * np.hypot(3, 1.5 - x)).fun
    at = layers.prior_mean.copy()
    at[1, STEP] = -20
    at[:-1, TRAVEL] = top_ns, base_ns - top_ns
    assert (base_ns - top_ns) / (2 * lower) < 0.97 * 3
    assert layers.thickness_m(at)[1] == pytest.approx(3, rel=0.005)


def test_standard_errors_of_the_table_are_in_its_own_units(tmp_path):
    text = (
        "eps_inf,sigma_ms_m,eps_dc,tau_ns,base_ns,tau_ns_se,eps_inf_se\n6,0,8,8,60,4,\n10,2,,,150,,1\n30,40,38,15,,,0\n"
    )
    layers = Layers(unknown_ground(table(tmp_path, text), 70.0), np.array([70.0]), np.zeros(2), True, False)
    expected = [[0.25, 0.5, 0.3, 0.2], [np.inf, np.inf, 1, 0.4], [0.25, 0.25, 0, 8]]
    assert layers.prior_sd[:, MATERIAL] == pytest.approx(np.array(expected))
    with pytest.raises(GprError, match="layer 1: tau_ns_se cannot be negative"):
        unknown_ground(table(tmp_path, text.replace(",4,", ",-4,")), 70.0)


def test_waveforms_follow_dipping_horizons(tmp_path):
    dip = np.linspace(-0.15, 0.15, 13)[:, None]
    ground = [(*layer[:4], layer[4] + dip) for layer in GROUND]
    surveys = [store_antenna(tmp_path / f"{f}.gpkg", layered_trace(ground, f, 0.8), 0.8) for f in (30, 100)]
    times = np.array(TIMES_NS) + dip * np.cumsum([16.4, 21.1, 26.7])
    horizons = [Horizon(EAST + np.arange(13) / 2, np.full(13, NORTH), at) for at in times.T[::-1]]
    settings = WaveformSettings(radius_m=100, wavelet_periods=4)
    points = fit_waveforms(surveys, table(tmp_path), horizons, settings, Task()).of_layer(2)
    assert set(points["flag"]) == {""} and values(points) == pytest.approx((13, 5), rel=0.03)


def test_wrong_given_values_widen_the_errors(tmp_path):
    task, wrong = Task(), table(tmp_path, TABLE.replace("6,1,6.5", "6.6,1.1,7.15").replace("30,40,38", "33,44,42"))
    result = fit_waveforms(noisy_surveys(tmp_path, 0, 3, 0, False), wrong, [], WaveformSettings(100, 4), task)
    assert any("contradict" in warning for warning in task.warnings)
    for layer in (2, 3):
        points = result.of_layer(layer)
        assert points["flag"][0] or abs(points["tau_ns"][0] - GROUND[layer - 1][3]) < 2 * points["tau_ns_se"][0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",,,", ",20,5,", "nothing to estimate"),
        ("10,2,,,4.5", "10,2,8,,4.5", "layer 2: eps_dc must be at least eps_inf"),
        ("10,2,,,4.5", "10,2,,,-1", "layer 2: its base is not below"),
        ("10,2,,,4.5", "6,1,6.5,8,4.5", "would give no reflection"),
        ("10,2,,,4.5", "10,2,,,45", "List only the layers"),
        ("6,1,6.5,8,4\n10,2,,,4.5\n", "", "at least three layers"),
    ],
)
def test_impossible_tables(tmp_path, old, new, message):
    with pytest.raises(GprError, match=message):
        fit_waveforms(
            noisy_surveys(tmp_path, 0, 2, 0, False),
            table(tmp_path, TABLE.replace(old, new)),
            [],
            WaveformSettings(),
            Task(),
        )


def test_a_conductivity_far_above_the_tables_sets_no_bound_on_tau(tmp_path):
    ground = [GROUND[0], (10, 9, 10.4, 1.5, 4.5), GROUND[2]]
    clean = layered_trace(ground, 100, 0.8)[:300]
    traces = clean + np.random.default_rng(0).normal(0, 1e-3 * np.abs(clean).max(), (4, len(clean)))
    rows = [dict(zip(LAYER_COLUMNS, layer)) for layer in (GROUND[0], (10, 1, None, None, 4.5), GROUND[2][:4])]
    survey = store_antenna(tmp_path / "a.gpkg", traces, 0.8)
    points = fit_waveforms(survey, rows, settings=WaveformSettings(100, 4, "plane_wave")).points
    assert "" not in set(points["flag"]) and holds(points, np.nan, 1.5).all()


def test_a_contrast_given_the_wrong_way_is_flagged(tmp_path):
    wrong = table(tmp_path, TABLE.replace("30,40,38,15", "7,1,7,"))
    result = fit_waveforms(noisy_surveys(tmp_path, 0, 3, 0.001, False), wrong, [], WaveformSettings(100))
    assert "" not in set(result.of_layer(3)["flag"])


@pytest.mark.parametrize(("method", "trials"), [("ratio", 70), ("waveform", 20)])
def test_intervals_hold_the_truth(tmp_path, method, trials):
    found = coverage(tmp_path, method, trials)
    assert found["fits"] >= 38 and 0.90 <= (found["eps_dc"] + found["tau_ns"]) / 2 <= 0.99
