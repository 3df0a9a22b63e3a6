"""Velocity analysis, the velocity map and Q* from gathers, on gathers traced through known layers."""

import numpy as np
import pytest
from fields.kit import GATHER, LIGHT, Outputs, assert_places, between, checks, resampled, rms
from pytest import approx
from scipy.constants import mu_0
from synthetic_gathers import DT_NS, SAMPLES, gather, leg_times, store_gathers, strip

from synthetic import reflections
from tools.validation.ground.full_wave import Radar

OFFSET_M = np.arange(0.4, 9, 0.25)
VELOCITY, LAYER_NS, ZERO_NS, STEP_M, COUNT = np.array([0.117, 0.071]), np.array([74.0, 47.0]), 6.4, 1.5, 40
T0_NS, DEPTH_M, EPS = np.cumsum(LAYER_NS), np.cumsum(VELOCITY * LAYER_NS / 2), (LIGHT / VELOCITY) ** 2
V_RMS = np.sqrt(np.cumsum(VELOCITY**2 * LAYER_NS) / T0_NS)


def noisy(rng, clean, count, noise):
    return [clean + rng.normal(0, noise, clean.shape) for _ in range(count)]


def stored(folder, profiles, offset_m=OFFSET_M):
    return store_gathers(folder / "a.gpkg", profiles, offset_m, step_m=STEP_M, time_zero_ns=ZERO_NS).path


@pytest.fixture(scope="module")
def analysis(run, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("picks"), np.random.default_rng(0)
    clean = gather(OFFSET_M, list(zip(VELOCITY, LAYER_NS, (0, 0), (0.2, -0.25))), delay_ns=ZERO_NS)
    survey = stored(folder, [noisy(rng, clean, COUNT // 10, 1.5e-3) for _ in range(10)])
    return Outputs("velocityanalysis", folder, SURVEY=survey, MAX_PICKS=2)


@pytest.fixture
def picks(analysis):
    return analysis["OUTPUT"]


@checks("velocityanalysis", NUMBERS="TOP_NS BASE_NS")
def test_the_main_reflections(analysis):
    assert [analysis["NUMBERS"]["TOP_NS"], analysis["NUMBERS"]["BASE_NS"]] == approx(T0_NS, abs=0.3)


PICKED = {"t0_ns": T0_NS, "v_rms_m_ns": V_RMS, "v_interval_m_ns": VELOCITY, "depth_m": DEPTH_M, "eps": EPS}


@checks("velocityanalysis", OUTPUT=f"{GATHER} layer time_zero_ns {' '.join(PICKED)}")
def test_picks_are_the_layers(picks):
    assert_places(picks, "gather", 10, COUNT // 10, STEP_M, repeats=2)
    assert picks["layer"].tolist() == [1, 2] * COUNT
    assert picks["time_zero_ns"] == approx(ZERO_NS, abs=0.4)
    for name, true in PICKED.items():
        assert np.median(picks[name].reshape(-1, 2), axis=0) == approx(true, rel=0.005)


@checks("velocityanalysis", OUTPUT=" ".join(f"{name}_se" for name in PICKED))
def test_the_errors_of_picks_are_about_twice_their_scatter_in_white_noise(picks):
    """By design they allow for interference that neighbouring traces share, and this ground has none."""
    for name, true in PICKED.items():
        for layer in (1, 2):
            own = picks.where(picks["layer"] == layer)
            assert own.median(f"{name}_se") / rms(own[name] - true[layer - 1]) == between(1.2, 2.9), name


@checks("velocityanalysis", OUTPUT="v_ground_m_ns v_ground_m_ns_se")
def test_the_ground_wave(picks):
    """Its error allows for a near field that bends its line, which rays do not have."""
    assert picks.median("v_ground_m_ns") == approx(VELOCITY[0], rel=0.01)
    assert picks.median("v_ground_m_ns_se") / rms(picks["v_ground_m_ns"] - VELOCITY[0]) == between(1.2, 3)


@checks("velocityanalysis", OUTPUT="semblance")
def test_semblance_is_the_squared_cosine_of_an_alternating_phase(run, tmp_path):
    phase_deg = 32 * (-1) ** np.arange(len(OFFSET_M))[:, None]
    event = (np.hypot(110, OFFSET_M / 0.117) + ZERO_NS, 0, 1)
    survey = stored(tmp_path, [[reflections([event], dt_ns=DT_NS, samples=SAMPLES, phase_deg=phase_deg)]])
    found = Outputs("velocityanalysis", tmp_path, SURVEY=survey)["OUTPUT"]
    assert found["semblance"] == approx([np.cos(np.radians(32)) ** 2], rel=0.05)


FAST_M_NS, WATER, FUEL = 0.079, 78.0, 2.2


def full_wave(lower_m_ns):
    """The map expects antennas that feel the surface, as dipoles do."""
    velocity = np.array([VELOCITY[0], lower_m_ns])
    layers = [*(LIGHT / velocity) ** 2, 9], velocity * LAYER_NS / 2
    return resampled(Radar(100, 2 * DT_NS, 220).gather(OFFSET_M[2:], "TE", *layers), ZERO_NS)


@pytest.fixture(scope="module")
def velocity_map(run, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("zone"), np.random.default_rng(1)
    clean, fast = full_wave(VELOCITY[1]), full_wave(FAST_M_NS)
    noise = 0.04 * np.abs(clean[0, 280:]).max()
    survey = stored(folder, [noisy(rng, clean, 20, noise) + noisy(rng, fast, 20, noise)], OFFSET_M[2:])
    given = {"TOP_NS": 72, "BASE_NS": 124, "EPS_WATER": WATER, "EPS_NAPL": FUEL, "BACKGROUND": strip(-1, 29)}
    return Outputs("velocitymap", folder, SURVEY=survey, **given)


def zones(table):
    """Each with its true values. By the refractive index model, fuel lowers the index in proportion to its volume."""
    for zone, velocity in (((-1, 29), VELOCITY[1]), ((29.5, 60), FAST_M_NS)):
        fraction = (LIGHT / VELOCITY[1] - LIGHT / velocity) / (WATER**0.5 - FUEL**0.5)
        true = {"v_interval_m_ns": velocity, "eps": (LIGHT / velocity) ** 2, "napl_fraction": fraction}
        yield table.between(*zone), true


MAPPED = "v_interval_m_ns eps napl_fraction"
MAPPED_SE = "v_interval_m_ns_se eps_se napl_fraction_se"


@checks("velocitymap", POINTS=f"{GATHER} flag top_ns base_ns top_m base_m {MAPPED}", OUTPUT=MAPPED)
def test_the_interval_and_its_fuel(velocity_map):
    assert_places(velocity_map["POINTS"], "gather", 1, 40, STEP_M)
    assert set(velocity_map["POINTS"]["flag"]) == {""}
    for output in ("POINTS", "OUTPUT"):
        for zone, true in zones(velocity_map[output]):
            assert zone.median("v_interval_m_ns") == approx(true["v_interval_m_ns"], rel=0.01)
            assert zone.median("eps") == approx(true["eps"], rel=0.02)
            assert zone.median("napl_fraction") == approx(true["napl_fraction"], abs=0.006)
    for zone, true in zones(velocity_map["POINTS"]):
        assert [zone.median("top_ns"), zone.median("base_ns")] == approx(T0_NS, abs=0.2)
        assert zone.median("top_m") == approx(DEPTH_M[0], rel=0.005)
        assert zone.median("base_m") == approx(DEPTH_M[0] + true["v_interval_m_ns"] * LAYER_NS[1] / 2, rel=0.005)


@checks("velocitymap", POINTS=MAPPED_SE, OUTPUT=MAPPED_SE)
def test_the_errors_of_the_interval_bound_its_scatter(velocity_map):
    """The velocity's allows for antennas that are not dipoles, as these are. The others follow from it."""
    for output in ("POINTS", "OUTPUT"):
        (_, (points, true)), (_, (zone, _)) = zones(velocity_map["POINTS"]), zones(velocity_map[output])
        velocity, error = true["v_interval_m_ns"], zone.median("v_interval_m_ns_se")
        assert error / rms(points["v_interval_m_ns"] - velocity) == between(0.8, 3)
        assert zone.median("eps_se") == approx(2 * true["eps"] * error / velocity, rel=0.08)
        index_se = LIGHT * error / velocity**2
        assert zone.median("napl_fraction_se") == approx(index_se / (WATER**0.5 - FUEL**0.5), rel=0.08)


Q_OFFSET_M, Q_COUNT, Q_MHZ = np.arange(0.3, 6, 0.15), 16, 135.0
Q_LAYERS = [(0.12, 130, 0.005, 0.2), (0.083, 47, 0.037, -0.15)]
Q_D, Q_M_NS = Q_LAYERS[1][2], Q_LAYERS[1][0]


@pytest.fixture(scope="module")
def q(run, tmp_path_factory):
    folder, clean = tmp_path_factory.mktemp("q"), gather(Q_OFFSET_M, Q_LAYERS, delay_ns=ZERO_NS)
    survey = stored(folder, [noisy(np.random.default_rng(2), clean, Q_COUNT, 4e-5)], Q_OFFSET_M)
    v_rms = np.sqrt((0.12**2 * 130 + Q_M_NS**2 * 47) / 177)
    (folder / "picks.csv").write_text(f"t0_ns,v_rms_m_ns\n130,0.12\n177,{v_rms}\n")
    given = {"VELOCITIES": folder / "picks.csv", "FREQUENCY_MHZ": Q_MHZ, "BAND_MHZ": "45,160"}
    return Outputs("cmpq", folder, SURVEY=survey, **given)


def losses(mhz):
    """In SI units, a wave falls as exp(-pi f D x / v), and in a conductor as exp(-sigma mu_0 v x / 2)."""
    alpha = np.pi * 1e6 * mhz * Q_D / (1e9 * Q_M_NS)
    return {
        "q_star": 1 / Q_D,
        "alpha_per_m": alpha,
        "alpha_db_m": 20 * np.log10(np.exp(alpha)),
        "sigma_ms_m": 1e3 * 2 * alpha / (mu_0 * 1e9 * Q_M_NS),
    }


def good_angles(q):
    return q["ANGLES"].where(q["ANGLES"]["flag"] == "")


LOSSES, LOSSES_SE = " ".join(losses(1)), "q_star_se alpha_per_m_se sigma_ms_m_se"


@checks("cmpq", POINTS=f"d {LOSSES}", ANGLES=f"d {LOSSES}", CURVES=LOSSES, OUTPUT="d q_star alpha_per_m")
def test_the_loss_of_a_layer_in_each_unit(q):
    for table in (q["POINTS"], good_angles(q), q["OUTPUT"]):
        for name, true in {"d": Q_D, **losses(Q_MHZ)}.items():
            if name in table:
                assert table.median(name) == approx(true, rel=0.025), name
    for name, true in losses(q["CURVES"]["frequency_mhz"]).items():
        assert np.median(q["CURVES"][name] / true) == approx(1, rel=0.025), name


@checks(
    "cmpq",
    POINTS=f"{GATHER} layer flag top_ns base_ns v_interval_m_ns low_mhz high_mhz frequency_mhz",
    CURVES="line gather layer frequency_mhz",
)
def test_the_layer_and_the_band_of_q(q):
    points, curves = q["POINTS"], q["CURVES"]
    assert_places(points, "gather", 1, Q_COUNT, STEP_M)
    assert set(points["flag"]) == {""} and set(points["layer"]) == set(curves["layer"]) == {2}
    for name, true in (("top_ns", 130), ("base_ns", 177), ("v_interval_m_ns", Q_M_NS), ("frequency_mhz", Q_MHZ)):
        assert points[name] == approx(true)
    assert points["low_mhz"] == approx(45) and points["high_mhz"] == approx(160)
    assert set(curves["line"]) == {"L0"} and curves["gather"].tolist() == np.repeat(1 + np.arange(Q_COUNT), 11).tolist()
    assert curves["frequency_mhz"] == approx(np.tile(np.linspace(45, 160, 11), Q_COUNT))


@checks("cmpq", ANGLES="line gather layer emergence_deg top_offset_m base_offset_m flag", POINTS="pairs")
def test_each_pair_of_reflections_shares_a_ray(q):
    angles = q["ANGLES"]
    assert set(angles["line"]) == {"L0"} and set(angles["layer"]) == {2}
    first = angles.where(angles["gather"] == 1)
    assert angles["gather"].tolist() == np.repeat(1 + np.arange(Q_COUNT), len(first["gather"])).tolist()
    assert first["base_offset_m"] == approx(Q_OFFSET_M[1:])
    emergence = np.arccos([130 / leg_times(Q_LAYERS, offset)[0] for offset in Q_OFFSET_M[1:]])
    assert first["emergence_deg"] == approx(np.degrees(emergence), rel=1e-3)
    assert first["top_offset_m"] == approx(0.12 * 130 * np.tan(emergence), rel=1e-3)
    # None reaches the critical angle, and no other wave crosses them.
    assert set(angles["flag"]) == {""} and set(q["POINTS"]["pairs"]) == {len(emergence)}


@checks(
    "cmpq",
    POINTS=f"d_se d_spread {LOSSES_SE}",
    ANGLES=f"d_se {LOSSES_SE}",
    CURVES=f"alpha_per_m_spread {LOSSES_SE}",
    OUTPUT="d_se",
)
def test_the_errors_of_q(q):
    points, angles, curves = q["POINTS"], good_angles(q), q["CURVES"]
    scatter = rms(angles["d"] - Q_D)
    assert angles.median("d_se") / scatter == between(0.7, 1.4)
    assert points.median("d_spread") == approx(scatter, rel=0.2)
    # With noise alone, a layer's error is mostly its site-wide part: 3 % for the ray picture, and a like share for
    # reflections that change with frequency.
    for table in (points, q["OUTPUT"]):
        assert table.median("d_se") / np.hypot(scatter, 0.03 * Q_D) == between(1, 1.9)
    share = np.repeat(points["d_se"] / points["d"], 11)
    for table, relative in ((points, share[::11]), (angles, angles["d_se"] / angles["d"]), (curves, share)):
        for name in ("q_star", "alpha_per_m", "sigma_ms_m"):
            assert table[f"{name}_se"] == approx(table[name] * relative)
    spread = np.repeat(points["d_spread"], 11) / Q_D * losses(curves["frequency_mhz"])["alpha_per_m"]
    assert curves["alpha_per_m_spread"] == approx(spread, rel=1e-4)
