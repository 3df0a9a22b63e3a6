"""The two Debye maps, on traces from a layered model that is not the plugin's."""

import numpy as np
import pytest
from fields.kit import LIGHT, TRACE, Outputs, assert_places, between, checks, rms
from pytest import approx
from scipy.constants import epsilon_0

from gpr_spectra.core.mapping.metadata import read_metadata
from synthetic import store
from tools.validation.trials.debye_trials import layered_trace

EPS_INF, SIGMA_MS_M, THICKNESS_M = 11.0, 1.6, 5.2
TRUE = {"eps_dc": 13.7, "tau_ns": 3.4}
GROUND = [(5.5, 0, 5.5, 1, 6.0), (EPS_INF, SIGMA_MS_M, *TRUE.values(), THICKNESS_M), (24.0, 0, 24.0, 1, 0)]
TOP_NS, BASE_NS, DT_NS, COUNT = 94.0, 213.0, 1.2, 60
#: This sample lies between the two reflections.
MIDDLE = 130
RANDOM_ERRORS = "eps_dc_se_random tau_ns_se_random"
BOUNDED = "tau_ns_low tau_ns_high band_loss_db_m band_loss_db_m_se"


def attenuation(frequency_mhz):
    omega = 2e-3 * np.pi * frequency_mhz
    step = (TRUE["eps_dc"] - EPS_INF) / (1 + 1j * omega * TRUE["tau_ns"])
    return -omega / LIGHT * np.sqrt(EPS_INF + step - 1e-12j * SIGMA_MS_M / (omega * epsilon_0)).imag


def survey(folder, clean, noise, count=COUNT):
    traces = clean + np.random.default_rng(0).normal(0, noise, (count, len(clean)))
    return store(folder / "a.gpkg", [traces], dt_ns=DT_NS).path


EVEN = layered_trace(GROUND, 55.0, DT_NS, even=True)
NOISE = 0.01 * np.abs(EVEN[MIDDLE:]).max()


@pytest.fixture(scope="module")
def ratio(run, tmp_path_factory):
    """With no averaging, each trace is a trial of its own."""
    folder = tmp_path_factory.mktemp("ratio")
    given = {"TOP_NS": TOP_NS, "BASE_NS": BASE_NS, "EPS_INF": EPS_INF, "SIGMA_MS_M": SIGMA_MS_M, "RADIUS": 0}
    return Outputs("debye", folder, SURVEY=survey(folder, EVEN, NOISE), **given)


@checks(
    "debye",
    POINTS=f"{TRACE} flag top_ns base_ns eps_dc tau_ns",
    OUTPUT="eps_dc tau_ns",
    NUMBERS="EPS_DC_MEAN EPS_DC_SPREAD TAU_NS_MEAN TAU_NS_SPREAD",
)
def test_a_relaxation_from_ratios(ratio):
    points = ratio["POINTS"]
    assert_places(points, "trace", 1, COUNT, 0.5)
    assert set(points["flag"]) == {""} and points["top_ns"] == approx(TOP_NS) and points["base_ns"] == approx(BASE_NS)
    for name, true in TRUE.items():
        found = [points.median(name), ratio["OUTPUT"].median(name), ratio["NUMBERS"][f"{name.upper()}_MEAN"]]
        assert found == approx([true] * 3, rel=0.015 if name == "tau_ns" else 0.002), name
        assert ratio["NUMBERS"][f"{name.upper()}_SPREAD"] == approx(rms(points[name] - true), rel=0.1), name


@checks("debye", OUTPUT="eps_dc_se tau_ns_se")
def test_the_error_bands_are_those_of_the_points(ratio):
    """Those allow for unknown neighbouring beds, so they are tested over many grounds: see `ELSEWHERE`."""
    for name in TRUE:
        assert ratio["OUTPUT"].median(f"{name}_se") == approx(ratio["POINTS"].median(f"{name}_se"), rel=0.03)


@checks("debye", POINTS="eps_dc_se")
def test_the_error_of_the_permittivity_scales_with_the_ground(run, tmp_path):
    """Four times every permittivity and conductivity, in layers half as thick, give the same traces."""
    found = []
    for scale in (1, 4):
        ground = [
            (scale * high, scale * sigma, scale * low, tau, m / scale**0.5) for high, sigma, low, tau, m in GROUND
        ]
        (folder := tmp_path / str(scale)).mkdir()
        path = survey(folder, layered_trace(ground, 55.0, DT_NS, even=True), NOISE, count=4)
        given = {"EPS_INF": scale * EPS_INF, "EPS_INF_SE": 0, "SIGMA_MS_M": scale * SIGMA_MS_M}
        found.append(Outputs("debye", folder, SURVEY=path, TOP_NS=TOP_NS, BASE_NS=BASE_NS, **given)["POINTS"])
    for name, factor in {"eps_dc": 4, "eps_dc_se": 4, "tau_ns": 1, "tau_ns_se": 1}.items():
        assert found[1][name] == approx(factor * found[0][name], rel=0.01), name


@checks("debye", CURVE="frequency_mhz alpha_per_m alpha_fit_per_m alpha_per_m_se", POINTS="misfit", OUTPUT="misfit")
def test_the_attenuation_curve_and_its_noise(ratio):
    curve = ratio["CURVE"]
    omega = 2e-3 * np.pi * curve["frequency_mhz"]
    alpha = attenuation(curve["frequency_mhz"])
    assert curve["alpha_fit_per_m"] == approx(alpha, rel=0.01) and curve["alpha_per_m"] == approx(alpha, rel=0.02)
    # Half of the noise's power is in phase with a reflection. The window is about 11/16 as good as an untapered one.
    samples = 11 / 16 * ratio.setting("window_ns")[0] / DT_NS
    transform = np.exp(-1j * np.outer(np.arange(len(EVEN)) * DT_NS, omega))
    top, base = (np.abs(EVEN[part] @ transform[part]) for part in (np.s_[:MIDDLE], np.s_[MIDDLE:]))
    variance = NOISE**2 * samples / 2 * (1 / top**2 + 1 / base**2)
    assert np.median(curve["alpha_per_m_se"] / np.sqrt(variance / COUNT)) == approx(1 / (2 * THICKNESS_M), rel=0.25)
    # A fit of three unknowns takes up a part of the noise.
    for output in ("POINTS", "OUTPUT"):
        assert ratio[output].median("misfit") / np.mean(1 / variance) ** -0.5 == between(0.55, 1)


STRENGTH = 0.6
#: The whole response, with the base dimmed as spreading would dim it.
DIMMED = layered_trace(GROUND, 55.0, DT_NS) * np.interp(np.arange(len(EVEN)), [115, 140], [1, STRENGTH])
DIMMED_NOISE = 0.01 * np.abs(DIMMED[MIDDLE:]).max()


def fit(folder, path, above=5.5, eps_inf=EPS_INF, sigma_ms_m=SIGMA_MS_M, below=24.0):
    """The values that are given are held."""
    folder.mkdir(exist_ok=True)
    (folder / "layers.csv").write_text(
        "eps_inf,sigma_ms_m,eps_dc,tau_ns,base_ns,eps_inf_se,sigma_ms_m_se\n"
        f"{above},0,{above},,{TOP_NS},0,0\n{eps_inf},{sigma_ms_m},,,{BASE_NS},0,0\n{below},0,{below},,,0,0\n"
    )
    return Outputs("debyewaveform", folder, SURVEY=path, LAYERS=folder / "layers.csv", RADIUS=0)


@pytest.fixture(scope="module")
def waveform(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("waveform")
    return fit(folder, survey(folder, DIMMED, DIMMED_NOISE))


@checks(
    "debyewaveform",
    POINTS=f"{TRACE} layer flag eps_dc tau_ns thickness_m strength misfit",
    OUTPUT="eps_dc tau_ns misfit",
)
def test_a_relaxation_from_waveforms(waveform):
    points = waveform["POINTS"]
    assert_places(points, "trace", 1, COUNT, 0.5)
    assert set(points["flag"]) == {""} and set(points["layer"]) == {2}
    assert [points.median("thickness_m"), points.median("strength")] == approx([THICKNESS_M, STRENGTH], rel=0.01)
    # The misfit is the noise over the weaker reflection, in the band that is fitted: up to about 2.3 times 50 MHz.
    base = DIMMED[np.abs(np.arange(len(DIMMED)) * DT_NS - BASE_NS) < 20]
    unexplained = DIMMED_NOISE * np.sqrt(115 / (500 / DT_NS)) / rms(base)
    # The wavelet and the layers take up a part of that noise.
    for table in (points, waveform["OUTPUT"]):
        assert table.median("tau_ns") == approx(TRUE["tau_ns"], rel=0.015)
        assert table.median("eps_dc") == approx(TRUE["eps_dc"], rel=0.002)
        assert table.median("misfit") / unexplained == between(0.35, 1)


def error_over_scatter(waveform, ending):
    return np.array(
        [
            waveform[output].median(name + ending) / rms(waveform["POINTS"][name] - true)
            for name, true in TRUE.items()
            for output in ("POINTS", "OUTPUT")
        ]
    )


@checks("debyewaveform", POINTS=RANDOM_ERRORS, OUTPUT=RANDOM_ERRORS)
def test_the_waveform_errors_are_the_scatter_that_noise_causes(waveform):
    assert error_over_scatter(waveform, "_se_random") == between(0.8, 1.4)


@checks("debyewaveform", POINTS="eps_dc_se tau_ns_se", OUTPUT="eps_dc_se tau_ns_se")
def test_with_exact_given_values_the_waveform_errors_are_those_of_noise(waveform):
    assert error_over_scatter(waveform, "_se") == between(0.8, 1.4)


@checks("debye", POINTS=RANDOM_ERRORS, OUTPUT=RANDOM_ERRORS)
def test_the_random_errors_of_ratios_are_their_scatter_and_the_least_ripple(ratio):
    assert error_over_scatter(ratio, "_se_random") == between(0.9, 2)


@checks("debye", POINTS=BOUNDED, OUTPUT=BOUNDED)
def test_the_interval_of_tau_and_the_loss_within_the_band_by_ratios(ratio):
    check_interval_and_loss(ratio, "ratio")


@checks("debyewaveform", POINTS=BOUNDED, OUTPUT=BOUNDED)
def test_the_interval_of_tau_and_the_loss_within_the_band_by_waveforms(waveform):
    check_interval_and_loss(waveform, "waveform")


def check_interval_and_loss(found, method):
    points, loss_db_m = found["POINTS"], 8.686 * np.diff(attenuation(np.array(found.setting("loss_band_mhz")))).item()
    assert np.mean((points["tau_ns_low"] < TRUE["tau_ns"]) & (TRUE["tau_ns"] < points["tau_ns_high"])) >= 0.9
    assert points["tau_ns_high"] - points["tau_ns_low"] == approx(3.92 * points["tau_ns_se"], rel=0.1)
    assert (points["tau_ns_low"] > 0).all() and points.median("band_loss_db_m") == approx(loss_db_m, rel=0.015)
    # Ratios allow for unknown neighbours too.
    scatter = rms(points["band_loss_db_m"] - loss_db_m)
    most = 1.4 * scatter if method == "waveform" else loss_db_m / 2
    assert points.median("band_loss_db_m_se") == between(0.8 * scatter, most)
    for name in BOUNDED.split():
        assert found["OUTPUT"].median(name) == approx(points.median(name), rel=0.03)


@pytest.fixture(scope="module")
def shifts(run, tmp_path_factory):
    """The points, and how far each value moves, in quadrature, as each given value in turn is made 10 % wrong."""
    folder = tmp_path_factory.mktemp("shifts")
    path = survey(folder, DIMMED, 2 * DIMMED_NOISE, 3)
    right = fit(folder / "right", path)["POINTS"]
    given = {"above": 5.5, "eps_inf": EPS_INF, "sigma_ms_m": SIGMA_MS_M, "below": 24.0}
    wrong = [fit(folder / key, path, **{key: 1.1 * value})["POINTS"] for key, value in given.items()]
    return right, {name: np.linalg.norm([np.mean(one[name] - right[name]) for one in wrong]) for name in TRUE}


@checks("debyewaveform", POINTS="tau_ns_shift")
def test_the_shift_of_tau_is_what_wrong_given_values_do(shifts):
    """The field is a linear estimate, and each new fit learns its weights afresh, so they agree only roughly."""
    assert shifts[0].median("tau_ns_shift") / shifts[1]["tau_ns"] == between(0.8, 1.9)


@checks("debyewaveform", POINTS="eps_dc_shift")
def test_the_shift_of_eps_dc_is_what_wrong_given_values_do(shifts):
    assert shifts[0].median("eps_dc_shift") == approx(shifts[1]["eps_dc"], rel=0.15)


def test_a_tau_from_one_antenna_is_to_be_used_with_care(waveform):
    about = read_metadata(waveform.paths["OUTPUT"])
    assert about["usable"] == "care" and any("one antenna" in reason for reason in about["reasons"])
