"""Intercept and gradient, ratios to background and thin beds, on gathers whose amplitudes are known."""

import numpy as np
import pytest
from fields.beds import envelope_peak
from fields.kit import GATHER, LIGHT, Outputs, assert_places, between, checks, resampled
from pytest import approx
from scipy.signal import hilbert
from synthetic_gathers import DT_NS, SAMPLES, store_gathers, strip

from synthetic import reflections
from tools.validation.ground.full_wave import Radar

VELOCITY, T0_NS, STEP_M, JITTER = 0.11, 67.0, 1.5, 0.02
OFFSET_M = np.arange(0.5, 6.2, 0.35)
PATH_M = np.hypot(VELOCITY * T0_NS, OFFSET_M)
SINE2 = (OFFSET_M / PATH_M) ** 2
ANGLE_DEG = np.degrees(np.arcsin(OFFSET_M / PATH_M))
NEAR = ANGLE_DEG[0] + 6 >= ANGLE_DEG
TARGET = {"HORIZON_NS": 65, "VELOCITY_M_NS": VELOCITY}


def survey(path, rng, *zones, **line):
    """Each zone is a count of gathers, and their reflection's strength at each offset. Each trace couples at random."""
    unit = reflections([(PATH_M / VELOCITY, 0, 1 / PATH_M)], dt_ns=DT_NS, samples=SAMPLES, phase_deg=35)
    strengths = [strength for count, strength in zones for _ in range(count)]
    profile = [unit * (strength * rng.normal(1, JITTER, len(unit)))[:, None] for strength in strengths]
    return store_gathers(path, [profile], OFFSET_M, step_m=STEP_M, **line).path


def gathers(table, first, last):
    return table.between((first - 0.1) * STEP_M, (last + 0.1) * STEP_M)


#: Intercept and gradient, in the first 50 gathers and in the 40 after them.
USUAL, BRIGHT = (0.31, -0.17), (0.52, 0.44)


@pytest.fixture(scope="module")
def trends(run, tmp_path_factory):
    zones = [(count, intercept + gradient * SINE2) for count, (intercept, gradient) in ((50, USUAL), (40, BRIGHT))]
    path = survey(tmp_path_factory.mktemp("avo") / "a.gpkg", np.random.default_rng(0), *zones)
    return Outputs("avo", path.parent, SURVEY=path, **TARGET, PATTERN=2, AREA=strip(-1, 49.5 * STEP_M))


def trend_zones(table):
    """The median near-offset amplitude is that of the 45th of the 50 dim gathers, 1.28 deviations above their mean."""
    level = np.mean(USUAL[0] + USUAL[1] * SINE2[NEAR]) * (1 + 1.28 * JITTER / np.sqrt(NEAR.sum()))
    for span, trend in (((0, 49), USUAL), ((50, 89), BRIGHT)):
        intercept, gradient = np.array(trend) / level
        yield gathers(table, *span), {"intercept": intercept, "gradient": gradient, "product": intercept * gradient}


@checks("avo", POINTS=f"{GATHER} flag t0_ns offsets intercept gradient product", OUTPUT="intercept gradient product")
def test_intercept_and_gradient(trends):
    points = trends["POINTS"]
    assert_places(points, "gather", 1, 90, STEP_M)
    assert set(points["flag"]) == {""} and set(points["offsets"]) == {len(OFFSET_M)}
    assert points["t0_ns"] == approx(T0_NS, abs=0.2)
    for output in ("POINTS", "OUTPUT"):
        for zone, true in trend_zones(trends[output]):
            for name, value in true.items():
                assert zone.median(name) == approx(value, rel=0.015 if name == "intercept" else 0.04), name


@checks("avo", POINTS="intercept_se gradient_se product_se", OUTPUT="intercept_se gradient_se")
def test_the_errors_of_the_trend_are_its_scatter(trends):
    for (points, true), (raster, _) in zip(trend_zones(trends["POINTS"]), trend_zones(trends["OUTPUT"])):
        for name in true:
            for table in (points, raster) if name != "product" else (points,):
                assert table.median(f"{name}_se") / points[name].std() == between(0.7, 1.4), name


def over_near(values):
    return values / values[NEAR].mean()


@checks("avo", CURVE="angle_deg amplitude spread fresnel_slower fresnel_faster")
def test_the_mean_curve_and_its_two_boundaries(trends):
    curve, eps = trends["CURVE"], (LIGHT / VELOCITY) ** 2
    assert curve["angle_deg"] == approx(ANGLE_DEG, abs=0.1)
    assert curve["amplitude"] == approx(over_near(USUAL[0] + USUAL[1] * SINE2), rel=0.015)
    # Dividing by the near offsets adds their own scatter.
    expected = JITTER * np.sqrt(1 + 1 / NEAR.sum())
    assert np.median((curve["spread"] / curve["amplitude"])[~NEAR]) == approx(expected, rel=0.2)
    for name, below in (("fresnel_slower", 2 * eps), ("fresnel_faster", 0.7 * eps)):
        assert curve[name] == approx(over_near(envelope_peak("te", ANGLE_DEG, (eps, below, below), 0, 100)), rel=0.01)


@checks("avo", CURVE="fresnel thin_bed")
def test_the_mean_curves_model_of_a_bed(run, tmp_path):
    path = survey(tmp_path / "a.gpkg", np.random.default_rng(0), (2, 1.0), polarisation="TM")
    model = {"EPS_ABOVE": 6.2, "EPS_BED": 10.5, "EPS_BELOW": 23, "BED_M": 0.24}
    curve = Outputs("avo", tmp_path, SURVEY=path, **TARGET, PATTERN=2, **model)["CURVE"]
    # The model's wavelet has the frequency that the gathers show, which is a few per cent off.
    for name, eps in (("fresnel", (6.2, 10.5, 10.5)), ("thin_bed", (6.2, 10.5, 23))):
        assert curve[name] == approx(over_near(envelope_peak("tm", ANGLE_DEG, eps, 0.24, 100)), rel=0.03)


#: The anomaly's ratio to clean ground is this intercept, plus the gradient of each mode times the squared sine.
RATIO, GRADIENT = 0.72, {"te": -0.45, "tm": 0.83}
NEAR_RATIO = RATIO + GRADIENT["te"] * SINE2[NEAR].mean()
#: Gathers of the background, of other clean ground, and of the anomaly.
BACKGROUND, HELD_OUT, ANOMALY = (0, 39), (40, 69), (70, 79)


@pytest.fixture(scope="module")
def ratios(run, tmp_path_factory):
    folder, rng, paths = tmp_path_factory.mktemp("ratio"), np.random.default_rng(1), []
    for mode, pattern in (("te", 0.3 + 0.2 * SINE2), ("tm", 0.2 - 0.1 * SINE2)):
        zones = (70, pattern), (10, pattern * (RATIO + GRADIENT[mode] * SINE2))
        paths.append(survey(folder / f"{mode}.gpkg", rng, *zones, polarisation=mode.upper()))
    given = {"SURVEY": paths[0], "SURVEY_TM": paths[1], "BACKGROUND": strip(-1, 39.5 * STEP_M)}
    return Outputs("avoratio", folder, **given, **TARGET)


DEPARTURES = {"ratio_near": NEAR_RATIO - 1, "gradient_te": GRADIENT["te"], "gradient_tm": GRADIENT["tm"]}
#: What coupling does to a mean of the near offsets, and to the slope of a straight line.
DEVIATIONS = dict(zip(DEPARTURES, JITTER / np.sqrt([NEAR.sum(), *[len(SINE2) * SINE2.var()] * 2])))
VALUES, ERRORS, SCORES = (" ".join(name + ending for name in DEPARTURES) for ending in ("", "_se", "_z"))


@checks("avoratio", POINTS=f"{GATHER} flag t0_ns opposite {VALUES}", OUTPUT=f"opposite {VALUES}")
def test_ratios_and_their_gradients(ratios):
    assert_places(ratios["POINTS"], "gather", 1, 80, STEP_M)
    assert set(ratios["POINTS"]["flag"]) == {""} and ratios["POINTS"]["t0_ns"] == approx(T0_NS, abs=0.2)
    for output in ("POINTS", "OUTPUT"):
        clean, anomaly = gathers(ratios[output], *HELD_OUT), gathers(ratios[output], *ANOMALY)
        assert [clean.median("opposite"), anomaly.median("opposite")] == approx([0, 1])
        for name, departure in DEPARTURES.items():
            usual = float(name == "ratio_near")
            assert clean.median(name) == approx(usual, abs=0.02), name
            assert anomaly.median(name) - usual == approx(departure, rel=0.06), name


@checks("avoratio", POINTS=f"{ERRORS} {SCORES}", OUTPUT=SCORES)
def test_errors_and_scores_of_ratios_are_those_of_the_coupling(ratios):
    """Forty gathers give a deviation to 11 %."""
    for name, deviation in DEVIATIONS.items():
        assert ratios["POINTS"][f"{name}_se"] == approx(deviation, rel=0.3), name
        for output in ("POINTS", "OUTPUT"):
            score = gathers(ratios[output], *ANOMALY).median(f"{name}_z")
            assert score == approx(DEPARTURES[name] / deviation, rel=0.3), name


@checks("avoratio", POINTS="topsoil_db", OPPOSITE="topsoil_db")
def test_coupling_is_taken_out_of_the_ratios_and_the_reflector_is_left(run, tmp_path):
    """From 8 to 14 m the topsoil takes 3 dB from each antenna, and each placing differs by 8 %.

    From 22 m on it is the reflector that changes.
    """
    rng, offset_m, along_m = np.random.default_rng(0), np.arange(0.5, 6.1, 0.5), 0.5 * np.arange(56)[:, None]
    path_m = np.hypot(VELOCITY * T0_NS, offset_m)
    direct, echo = (
        reflections([(metres / VELOCITY, 0, 1 / metres)], dt_ns=DT_NS, samples=SAMPLES) for metres in (offset_m, path_m)
    )
    true, paths = {}, []
    for mode, gradient in GRADIENT.items():
        ends_m = along_m + np.array([-0.5, 0.5])[:, None, None] * offset_m
        placings = rng.normal(1, 0.08, (2, 200))[np.arange(2)[:, None, None], np.rint(4 * ends_m).astype(int)]
        topsoil = (10 ** (-3 / 20 * np.clip(np.minimum(ends_m - 8, 14 - ends_m), 0, 1))).prod(axis=0)
        true[mode] = np.where(along_m >= 22, RATIO + gradient * (offset_m / path_m) ** 2, 1)
        traces = topsoil[..., None] * (direct + (placings.prod(axis=0) * true[mode])[..., None] * echo)
        paths.append(store_gathers(tmp_path / f"{mode}.gpkg", [list(traces)], offset_m, step_m=0.5).path)
    found = Outputs("avoratio", tmp_path, SURVEY=paths[0], SURVEY_TM=paths[1], BACKGROUND=strip(-1, 4.9), **TARGET)
    points, wet = found["POINTS"], found["POINTS"].between(9.9, 12.1)
    assert wet["topsoil_db"] == approx(-6, abs=0.1) and found["OPPOSITE"].median("topsoil_db") == approx(0, abs=0.1)
    assert wet.median("ratio_near") == approx(1, abs=0.1), "and not 0.5"
    assert wet.median("ratio_near_se") > 2 * points.between(18, 28).median("ratio_near_se")
    # Left in, the placings of two antennas would scatter the ratios by 11 %.
    curves = found["CURVES"]
    assert curves["ratio"][np.abs(curves["distance_m"] - 19.5) < 2.1].std() < 0.055
    assert points.between(22, 28).median("ratio_near") == approx(true["te"][-1, :2].mean(), rel=0.07)


@checks("avoratio", OPPOSITE=f"{GATHER} flag t0_ns opposite {VALUES} {ERRORS} {SCORES}")
def test_the_opposite_layer_is_the_anomalys_points(ratios):
    marked, anomaly = gathers(ratios["OPPOSITE"], *ANOMALY), gathers(ratios["POINTS"], *ANOMALY)
    assert len(ratios["OPPOSITE"]["x"]) <= 12
    for name in anomaly:
        assert marked[name].tolist() == anomaly[name].tolist(), name


@checks("avoratio", CURVES="mode line gather distance_m angle_deg ratio ratio_se background")
def test_the_ratio_at_each_angle(ratios):
    for mode, gradient in GRADIENT.items():
        curves = ratios["CURVES"].where(ratios["CURVES"]["mode"] == mode.upper())
        assert_places(curves, "gather", 1, 80, STEP_M, repeats=len(OFFSET_M))
        assert curves["angle_deg"] == approx(np.tile(ANGLE_DEG, 80), abs=0.1)
        assert curves["background"].tolist() == (curves["gather"] <= 40).tolist()
        assert curves["ratio"].reshape(80, -1)[70:].mean(axis=0) == approx(RATIO + gradient * SINE2, rel=0.03)
        assert curves.median("ratio_se") == approx(JITTER, rel=0.15)


ABOVE, BELOW, DEPTH_M, CLEAN = 5.4, 22.0, 3.8, 24
BEDDING = 0.025
BED = {"bed_m": 0.27, "bed_eps": 9.3}
BED_OFFSET_M = {"TE": np.arange(0.9, 8, 0.45), "TM": np.arange(2.1, 9, 0.45)}


def full_waves(mode, offset_m, bed_m=None, bed_eps=None):
    layers = ([ABOVE, bed_eps, BELOW], [DEPTH_M - bed_m, bed_m]) if bed_m else ([ABOVE, BELOW], [DEPTH_M])
    return Radar(90, 2 * DT_NS, 170, direct_waves=False).gather(offset_m, mode, *layers)


def peaks(traces):
    return np.abs(hilbert(traces, 1024)).max(axis=1)


def invert(folder, offsets, bed, count):
    """`CLEAN` gathers and then `count` over the bed, with the site given exactly. Each has its own bedding."""
    rng, paths = np.random.default_rng(2), []

    def bedding(clean):
        return sum(rng.normal(0, BEDDING) * np.roll(clean, lag, axis=1) for lag in range(-30, 31, 2))

    for mode, offset_m in offsets.items():
        clean, anomalous = full_waves(mode, offset_m), full_waves(mode, offset_m, **bed)
        profile = [
            resampled(
                one * rng.normal(1, JITTER) + bedding(clean) + rng.normal(0, 0.01 * np.abs(clean).max(), one.shape)
            )
            for one in [clean] * CLEAN + [anomalous] * count
        ]
        paths.append(store_gathers(folder / f"{mode}.gpkg", [profile], offset_m, step_m=STEP_M, polarisation=mode).path)
    given = {"HORIZON_NS": 59, "VELOCITY_M_NS": LIGHT / ABOVE**0.5, "EPS_ABOVE": ABOVE, "EPS_BELOW": BELOW}
    given.update(zip(("SURVEY", "SURVEY_TM"), paths), EPS_ABOVE_ERROR=0, EPS_BELOW_ERROR=0, VELOCITY_ERROR=0)
    return Outputs("thinbed", folder, **given, BACKGROUND=strip(-1, (CLEAN - 0.5) * STEP_M))


@pytest.fixture(scope="module")
def beds(run, tmp_path_factory):
    return invert(tmp_path_factory.mktemp("bed"), BED_OFFSET_M, BED, 30)


@checks("thinbed", POINTS=f"{GATHER} flag bed_m bed_eps ratio_near misfit", OUTPUT="bed_m bed_eps")
def test_a_bed(beds):
    assert_places(beds["POINTS"], "gather", 1, CLEAN + 30, STEP_M)
    assert beds["POINTS"]["flag"].tolist() == ["no_bed"] * CLEAN + [""] * 30
    for output in ("POINTS", "OUTPUT"):
        assert gathers(beds[output], 0, CLEAN - 2).median("bed_m") == 0
        for name, true in BED.items():
            assert gathers(beds[output], CLEAN, 99).median(name) == approx(true, rel=0.05), name
    points, near_m = gathers(beds["POINTS"], CLEAN, 99), BED_OFFSET_M["TE"][:2]
    ratio = peaks(full_waves("TE", near_m, **BED)) / peaks(full_waves("TE", near_m))
    assert points.median("ratio_near") == approx(ratio.mean(), rel=0.03)
    # Chi-squared for each of about 30 degrees of freedom has the mean 1 and the deviation sqrt(2 / 30). Errors of the
    # background's mean and of the model are the same at all gathers, so they raise only the mean.
    assert points["misfit"].mean() == between(0.8, 2)
    assert points["misfit"].std() == approx(np.sqrt(2 / 30), rel=0.35)


@checks(
    "thinbed",
    POINTS="bed_m_se bed_eps_se bed_m_low bed_m_high bed_eps_low bed_eps_high",
    OUTPUT="bed_m_se bed_eps_se",
)
def test_a_beds_errors_and_intervals_are_its_scatter(beds):
    points, raster = (gathers(beds[output], CLEAN, 99) for output in ("POINTS", "OUTPUT"))
    for name in BED:
        scatter = points[name].std(ddof=1)
        reaches = np.median([points[name] - points[f"{name}_low"], points[f"{name}_high"] - points[name]], axis=1)
        errors = np.array([points.median(f"{name}_se"), raster.median(f"{name}_se"), *reaches / 1.96])
        assert errors / scatter == between(0.8, 1.5), name


@checks("thinbed", POINTS="bed_m_second bed_eps_second")
def test_a_second_bed_is_another_that_reflects_as_strongly(run, tmp_path):
    """In bedded ground, a film of clay passes for a thinner and wetter one."""
    offset_m, true = np.arange(0.6, 3.3, 0.3), {"bed_m": 0.05, "bed_eps": 45.0}
    points = gathers(invert(tmp_path, {"TE": offset_m}, true, 8)["POINTS"], CLEAN, 99)
    points = points.where(points["flag"] == "ambiguous")
    best, second = ({name: points.median(name + ending) for name in true} for ending in ("", "_second"))
    assert abs(np.log(second["bed_m"] / best["bed_m"])) > 0.5
    # Coupling may scale a whole curve by twice its 2 %, and the second bed lies a little deeper or shallower.
    ratio = peaks(full_waves("TE", offset_m, **second)) / peaks(full_waves("TE", offset_m, **best))
    assert ratio.mean() == approx(1, abs=0.06) and ratio == approx(ratio.mean(), abs=0.025)
