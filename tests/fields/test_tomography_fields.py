"""Tomography and migration before stack, under a hill and over a channel, on times found by trying every path."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fields.kit import GATHER, LIGHT, Outputs, assert_places, checks, resampled
from pytest import approx
from qgis.core import QgsProcessingException
from synthetic_gathers import store_gathers, strip

from gpr_spectra import core
from gpr_spectra.core.gathers.profiles import stretches
from gpr_spectra.core.signal import envelope
from tools.support.results import cells, columns
from tools.validation.ground.ray_profiles import RayProfile
from tools.validation.trials.tomography_trials import Site

GROUND = RayProfile()
X = np.arange(0, GROUND.length_m, GROUND.bin_m)
DEPTH_M = GROUND.surface(X) - np.array([GROUND.top(X), GROUND.base(X)])
T0_NS, VELOCITY = GROUND.vertical_ns(X), GROUND.velocity(X)
TIMES = dict(zip(("TOP_NS", "BASE_NS"), np.median(T0_NS, axis=1)))
KEPT = {"POINTS": "TEMPORARY_OUTPUT", "REPORT": None}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    return GROUND.write(tmp_path_factory.mktemp("profile") / "a.gpkg").path


@pytest.fixture(scope="module")
def layers(run, survey):
    given = {"BACKGROUND": strip(-1, 12), "REPORT": survey.with_name("r.html")}
    return Outputs("velocitymap", survey.parent, SURVEY=survey, **TIMES, **given)


def test_tomography_is_right_where_flat_layers_mislead(run, survey, layers):
    points = layers["POINTS"]
    assert set(points["flag"]) == {""}
    assert points["v_interval_m_ns"] == approx(VELOCITY, rel=0.025)
    assert (np.abs(points["v_interval_m_ns"] - VELOCITY) < 1.96 * points["v_interval_m_ns_se"]).all()
    assert np.array([points["top_m"], points["base_m"]]) == approx(DEPTH_M, abs=0.06)
    assert (points["napl_fraction"][GROUND.fast_m_ns == VELOCITY] > 0.05).all()
    assert not points["napl_fraction"][GROUND.aquifer_m_ns == VELOCITY].any()
    assert "turns with offset by" in Path(layers.paths["REPORT"]).read_text("utf-8")
    alone = columns(run("velocitymap", SURVEY=survey, **TIMES, **KEPT, METHOD=1)["POINTS"])
    assert np.nanmax(np.abs(alone["v_interval_m_ns"] / VELOCITY - 1)) > 0.1


@checks(
    "velocitymap",
    MODEL=f"{GATHER} layer t0_ns v_rms_m_ns v_rms_m_ns_se v_interval_m_ns depth_m eps",
    SECTION="L#",
    NUMBERS="EPS_ABOVE EPS_BELOW",
)
def test_the_model_and_the_section_are_the_ground(layers):
    model, section = layers["MODEL"], layers["SECTION"]
    assert_places(model, "gather", 1, len(X), GROUND.bin_m, repeats=2)
    assert model["layer"].tolist() == [1, 2] * len(X)
    layer_ns = np.diff(T0_NS, axis=0, prepend=0)
    velocity = 2 * np.diff(DEPTH_M, axis=0, prepend=0) / layer_ns
    v_rms = np.sqrt((velocity**2 * layer_ns).cumsum(axis=0) / T0_NS)
    true = {"t0_ns": T0_NS, "v_rms_m_ns": v_rms, "v_interval_m_ns": velocity, "depth_m": DEPTH_M}
    for name, values in true.items():
        assert model[name] == approx(values.T.ravel(), rel=0.025), name
    assert model["eps"] == approx((LIGHT / velocity.T.ravel()) ** 2, rel=0.05)
    stated = model["v_rms_m_ns_se"] / model["v_rms_m_ns"]
    assert (np.abs(model["depth_m"] / DEPTH_M.T.ravel() - 1) < 1.96 * stated).all() and stated.max() < 0.03
    x, y, shown = section["x"], section["y"], section["L0"]
    within = (y < GROUND.top(x) - 0.1) & (y > GROUND.base(x) + 0.1)
    assert shown[within] == approx(GROUND.velocity(x)[within], rel=0.035)
    assert np.isnan(shown[(y > GROUND.surface(x) + 0.05) | (y < GROUND.base(x) - 0.1)]).all()
    eps = [layers["NUMBERS"]["EPS_ABOVE"], layers["NUMBERS"]["EPS_BELOW"]]
    assert eps == approx((LIGHT / np.array([GROUND.cover_m_ns, GROUND.aquifer_m_ns])) ** 2, rel=0.04)


def test_migration_puts_the_channel_at_its_elevation_with_its_amplitude(run, survey, layers, tmp_path):
    found = run("migrate", SURVEY=survey, VELOCITIES=layers.paths["MODEL"], ANTENNA=2, REPORT=tmp_path / "r.html")
    assert "8 of 8 image gathers" in Path(found["REPORT"]).read_text("utf-8")
    horizon = run("trackhorizon", SURVEY=found["OUTPUT"], TIME_NS=TIMES["BASE_NS"])["OUTPUT"]
    points = columns(run("depthconvert", SURVEY=found["OUTPUT"], HORIZON=horizon, **KEPT)["POINTS"])
    inner = np.s_[4:-4]
    assert points["elevation_m"][inner] == approx(GROUND.base(X)[inner], abs=0.06)
    migrated = core.Survey(found["OUTPUT"])
    (line,) = migrated.lines
    height = envelope(migrated.read(line), line.dt_ns, 100)[inner]
    top, base = (np.median((height * (np.abs(line.time_ns - t0[inner, None]) < 5)).max(axis=1)) for t0 in T0_NS)
    assert (top, base) == approx((3, 1), rel=0.25)


@pytest.mark.parametrize(
    ("v_rms", "words"),
    [
        ((0.1, 0.1), "upper reflection curls up, so the velocities above it are too low"),
        ((0.12, 0.105), "lower reflection curls down"),
    ],
)
def test_image_gathers_show_a_wrong_velocity(run, survey, tmp_path, v_rms, words):
    """In the first, the two reflections curl opposite ways."""
    rows = [f"{t0},{v}" for t0, v in zip((45, 118), v_rms)]
    (tmp_path / "v.csv").write_text("\n".join(["t0_ns,v_rms_m_ns", *rows]))
    run("migrate", SURVEY=survey, VELOCITIES=tmp_path / "v.csv", ANTENNA=2, REPORT=tmp_path / "r.html")
    assert words in (tmp_path / "r.html").read_text("utf-8")


def test_the_model_serves_a_stack_which_keeps_the_hill(run, survey, layers):
    stack = run("stack", SURVEY=survey, VELOCITIES=layers.paths["MODEL"])["OUTPUT"]
    horizon = run("trackhorizon", SURVEY=stack, TIME_NS=TIMES["TOP_NS"])["OUTPUT"]
    found = run("depthconvert", SURVEY=stack, HORIZON=horizon, VELOCITIES=layers.paths["MODEL"], **KEPT)
    assert columns(found["POINTS"])["elevation_m"] == approx(GROUND.top(X), abs=0.1)


def test_a_base_that_is_no_reflection_is_a_gap(run, survey, tmp_path):
    given = {**TIMES, "BASE_NS": 75, "SECTION": tmp_path / "s.tif", "BACKGROUND": strip(-1, 12)}
    found = run("velocitymap", SURVEY=survey, **given, **KEPT, MODEL="TEMPORARY_OUTPUT")
    assert set(columns(found["POINTS"])["flag"]) == {"no_hyperbola"} and found["USABLE"] == "no"
    assert np.isnan(cells(found["SECTION"])["L0"]).all() and not len(columns(found["MODEL"])["x"])


def test_spreads_across_the_line_keep_their_sharp_step(tmp_path):
    """Each sees its own flat layers, which no spread along the line could."""
    sides = [
        replace(GROUND, length_m=0.5, aquifer_m_ns=v, hill_m=0, channel_m=0, tilt=0, delay_ns=0, noise=0)
        for v in (0.065, 0.071)
    ]
    slow, fast = (
        survey.read(survey.lines[0]) for survey in (one.write(tmp_path / f"{n}.gpkg") for n, one in enumerate(sides))
    )
    traces = resampled(np.vstack([slow] * 9 + [fast] * 7))
    traces += np.random.default_rng(0).normal(0, 0.005, traces.shape)
    survey = store_gathers(tmp_path / "a.gpkg", [np.split(traces, 16)], np.array(GROUND.offsets_m))
    result = core.map_velocity(survey, 43, 111, core.VelocityMapSettings(antenna="ray"))
    assert result.used["gathers_alone"] == 16
    assert result.points["v_interval_m_ns"] == approx([0.065] * 9 + [0.071] * 7, rel=0.02)


def test_sparse_gathers_are_measured_alone_and_not_migrated(run, tmp_path):
    sparse = replace(GROUND, bin_m=4, length_m=16, hill_m=0, channel_m=0, tilt=0, delay_ns=0).write(tmp_path / "a.gpkg")
    result = core.map_velocity(sparse, 43, 114, core.VelocityMapSettings(antenna="ray"))
    assert (result.used["gathers_alone"], result.used["gathers_in_tomography"]) == (4, 0)
    assert result.velocities.depth_m([[0, 0]], [[114.1]]) == approx(4.9, abs=0.1)
    with pytest.raises(QgsProcessingException, match="form no profile"):
        run("migrate", SURVEY=sparse.path, VELOCITY_M_NS=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_stretches_keep_each_gather_once_with_its_margin(seed):
    rng = np.random.default_rng(seed)
    distance_m, margin_m = rng.uniform(0.1, 1, rng.integers(2, 400)).cumsum(), rng.uniform(0, 9)
    parts = stretches(distance_m, rng.uniform(1, 90), margin_m)
    assert np.concatenate([distance_m[whole][kept] for whole, kept in parts]).tolist() == distance_m.tolist()
    for whole, kept in parts:
        near = np.abs(distance_m - distance_m[whole][kept, None]).min(axis=0) < margin_m
        assert set(distance_m[near]) <= set(distance_m[whole])


def test_rough_gathers(run, data):
    site = Site(data / "reference" / "rough_gathers")
    found = site.velocity_map(**site.true_horizons())
    figures = site.velocity_figures(columns(found["POINTS"]))
    assert figures["median"] < 0.03 and figures["centile_95"] < 0.08
    assert figures["held"] > 0.9 and figures["unflagged"] > 0.9
    assert figures["auc"] > 0.97 and figures["fuel_elsewhere"] < 0.05 < 0.7 < figures["fuel_found"]
