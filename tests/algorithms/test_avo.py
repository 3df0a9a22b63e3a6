from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy.signal import hilbert
from synthetic_gathers import DT_NS, EAST, LIGHT, NORTH, SAMPLES, interface, leg_times, store_gathers, strip

from gpr_spectra.core import AvoSettings, BedSettings, Horizon, Survey, Task, invert_beds, measure_avo
from synthetic import reflections
from tools.support.results import cells, columns
from tools.validation.ground.full_wave import Radar
from tools.validation.trials import gather_cases
from tools.validation.trials.bed_trials import BACKGROUND, BED_GATHERS, CLEAN_GATHERS, Site

EPS, BED_M = (6.0, 3.5, 18.0), 0.22
VELOCITY = LIGHT / np.sqrt(EPS[0])
TARGET = {"HORIZON_NS": 65, "VELOCITY_M_NS": VELOCITY}
POINTS = {"POINTS": "TEMPORARY_OUTPUT"}
OFFSETS = {"TE": np.arange(0.6, 8, 0.4), "TM": np.arange(1.5, 8.5, 0.35)}


def profile(rng, mode, anomalous):
    clean = interface(OFFSETS[mode], mode, EPS, 0.0)
    noise = 0.004 * np.abs(clean).max()
    return [(anomalous if at >= 14 else clean) + noise * rng.standard_normal(clean.shape) for at in range(20)]


def two_surveys(folder, anomaly):
    """TM has other offsets, and one line for the two of TE. The last six gathers of each are anomalous."""
    rng = np.random.default_rng(0)
    te = [profile(rng, "TE", anomaly("TE")) for _ in range(2)]
    tm = store_gathers(folder / "tm.gpkg", [profile(rng, "TM", anomaly("TM"))], OFFSETS["TM"], north_m=0.4)
    paths = {"SURVEY": store_gathers(folder / "te.gpkg", te, OFFSETS["TE"], spacing_m=0.8).path, "SURVEY_TM": tm.path}
    return {**paths, **TARGET, "BACKGROUND": strip(-1, 9.5)}


@pytest.fixture(scope="module")
def bed(run, tmp_path_factory):
    return two_surveys(tmp_path_factory.mktemp("bed"), lambda mode: interface(OFFSETS[mode], mode, EPS, BED_M))


def test_the_bed_is_found_and_only_there(run, bed, tmp_path):
    result = run("thinbed", **bed, EPS_ABOVE=EPS[0], EPS_BELOW=EPS[2], **POINTS, REPORT=tmp_path / "r.html")
    points, raster = columns(result["POINTS"]), cells(result["OUTPUT"])
    inside = points["distance_m"] >= 13.5
    assert (points["flag"][~inside] == "no_bed").all() and (points["bed_m"][~inside] == 0).all()
    assert np.median(points["bed_m"][inside]) == pytest.approx(BED_M, rel=0.1)
    assert np.median(points["bed_eps"][inside]) == pytest.approx(EPS[1], rel=0.1)
    assert "5.0, 10.0, 2.0" in Path(result["REPORT"]).read_text("utf-8"), "the default errors, in per cent"
    assert list(raster)[2] == "bed_m" and np.nanmin(raster["bed_m"]) == 0
    assert np.nanmedian(raster["bed_eps"]) == pytest.approx(EPS[1], rel=0.1)
    assert Path(result["REPORT"]).read_text().count("<img") == 2


def test_a_wrong_kind_of_antenna_is_noticed_and_does_not_narrow_the_errors(bed):
    """These antennas show nothing of the surface."""
    te, tm, task = Survey(bed["SURVEY"]), Survey(bed["SURVEY_TM"]), Task()
    settings = BedSettings(EPS[0], EPS[2], antenna="dipole")
    points = invert_beds(te, 65, VELOCITY, lambda x, y: x < EAST + 9.5, settings, task, survey_tm=tm).points
    assert any("Check the kind" in text for text in task.warnings)
    inside = points["distance_m"] >= 13.5
    assert abs(np.median(points["bed_m"][inside]) - BED_M) < 2 * np.median(points["bed_m_se"][inside])


def test_attenuation_does_not_oppose_te_and_tm_and_can_be_corrected(run, tmp_path):
    def dimmed(mode):
        return interface(OFFSETS[mode], mode, EPS, 0.0) * np.exp(-0.05 * np.hypot(8, OFFSETS[mode]))[:, None]

    given = two_surveys(tmp_path, dimmed)
    result = run(
        "avoratio",
        **given,
        **POINTS,
        OPPOSITE="TEMPORARY_OUTPUT",
        CURVES="TEMPORARY_OUTPUT",
        REPORT=tmp_path / "r.html",
    )
    points, curves = columns(result["POINTS"]), columns(result["CURVES"])
    inside = points["distance_m"] >= 13.5
    assert points["ratio_near"][inside] == pytest.approx(np.exp(-0.4), rel=0.02)
    assert (points["gradient_te_z"][inside] < -3).all() and (points["gradient_tm_z"][inside] < -3).all()
    assert not points["opposite"][inside].any() and result["OPPOSITE"].featureCount() == points["opposite"].sum()
    assert set(curves["mode"]) == {"TE", "TM"} and curves["ratio"][curves["background"] == 1].mean() == pytest.approx(1)
    corrected = run("avoratio", **given, **POINTS, ATTENUATION=strip(13.5, 30, "alpha_per_m:double", 0.05))
    assert columns(corrected["POINTS"])["ratio_near"] == pytest.approx(1, abs=0.015)


def test_a_bed_of_middling_permittivity_opposes_te_and_tm(run, tmp_path):
    given = two_surveys(tmp_path, lambda mode: interface(OFFSETS[mode], mode, (6, 10, 18), 0.25))
    points = columns(run("avoratio", **given, **POINTS)["POINTS"])
    assert (points["opposite"] == (points["distance_m"] >= 13.5)).mean() > 0.95


@pytest.mark.parametrize("correction", [{"ATTENUATION_DB_M": 0.8686}, {"SIGMA_MS_M": 2e3 * 0.1 / (4e-7 * np.pi * 1e8)}])
def test_avo_recovers_a_known_gradient(run, tmp_path, correction):
    offset_m = np.arange(0.5, 19, 0.25)
    path_m = np.hypot(6, offset_m)
    height = (1 - 0.6 * (offset_m / path_m) ** 2) * np.exp(-0.1 * path_m) / path_m
    traces = reflections(
        [(path_m / 0.1, 0, height), (offset_m / 0.1, 0, 0.3 * np.exp(-0.1 * offset_m) / (1 + offset_m) ** 1.5)],
        dt_ns=DT_NS,
        samples=SAMPLES,
        phase_deg=70,
    )
    survey = store_gathers(tmp_path / "a.gpkg", [[traces, 2 * traces, traces]], offset_m).path
    options = {"HORIZON_NS": 63, "VELOCITY_M_NS": 0.1, "PATTERN": 2, "MAX_ANGLE": 89, "EPS_BELOW": 20, **correction}
    result = run("avo", SURVEY=survey, **options, **POINTS, CURVE="TEMPORARY_OUTPUT", REPORT=tmp_path / "r.html")
    points, curve = columns(result["POINTS"]), columns(result["CURVE"])
    assert points["gradient"] / points["intercept"] == pytest.approx(-0.6, abs=0.03)
    assert points["intercept"] == pytest.approx([1, 2, 1], rel=0.03)
    assert points["product"] == pytest.approx(points["gradient"] * points["intercept"])
    assert (points["offsets"] < len(offset_m)).all() and curve["fresnel"][-1] > 1.5


def test_the_errors_of_avo_attributes_are_their_scatter(tmp_path):
    offset_m, rng = np.arange(0.5, 6, 0.25), np.random.default_rng(0)
    path_m = np.hypot(6, offset_m)
    clean = reflections(
        [(path_m / 0.1, 0, (1 - 0.2 * (offset_m / path_m) ** 2) / path_m)], dt_ns=DT_NS, samples=SAMPLES
    )
    profile = [clean * rng.normal(1, 0.03, (len(offset_m), 1)) for _ in range(60)]
    points = measure_avo(store_gathers(tmp_path / "a.gpkg", [profile], offset_m), 60, 0.1, AvoSettings("none")).points
    for name in ("intercept", "gradient", "product"):
        assert np.median(points[f"{name}_se"]) == pytest.approx(points[name].std(), rel=0.3)


def test_rays_bend_at_the_picks_above_the_horizon(run, tmp_path):
    """Under a fast cover, straight rays would put the far offsets at twice their angle."""
    layers, offset_m = [(0.14, 45), (0.06, 70)], np.arange(0.5, 9, 0.25)
    legs_ns = np.array([leg_times(layers, offset) for offset in offset_m])
    incidence = np.arccos(70 / legs_ns[:, 1])
    traces = reflections([(legs_ns.sum(axis=1), 0, 1 - 2 * np.sin(incidence) ** 2)], dt_ns=DT_NS, samples=SAMPLES)
    survey = store_gathers(tmp_path / "a.gpkg", [[traces]], offset_m).path
    v_rms = np.sqrt((0.14**2 * 45 + 0.06**2 * 70) / 115)
    (tmp_path / "v.csv").write_text(f"t0_ns,v_rms_m_ns\n45,0.14\n115,{v_rms}\n")
    given = {"SURVEY": survey, "HORIZON_NS": 115, "VELOCITIES": tmp_path / "v.csv", "PATTERN": 2, "SPREADING": False}
    result = run("avo", **given, **POINTS, CURVE="TEMPORARY_OUTPUT")
    points = columns(result["POINTS"])
    assert points["gradient"] / points["intercept"] == pytest.approx(-2, rel=0.02)
    assert columns(result["CURVE"])["angle_deg"][-1] == pytest.approx(np.degrees(incidence[-1]), abs=0.6)
    straight = columns(run("avo", **given, RAYS=1, CURVE="TEMPORARY_OUTPUT")["CURVE"])
    assert straight["angle_deg"][-1] == pytest.approx(np.degrees(np.arctan(offset_m[-1] / v_rms / 115)), abs=0.6)


@pytest.mark.parametrize("stacking", [False, True])
def test_angles_allow_for_dip(tmp_path, stacking):
    """Each ray is drawn from the source's mirror image in a plane that dips by 25 degrees."""
    dip, offset_m, along_m = np.radians(25), np.arange(0.5, 7, 0.5), np.arange(5.0)
    normal = np.array([-np.sin(dip), np.cos(dip)])
    profile, true_deg = [], []
    for middle in along_m:
        source, receiver = (np.column_stack([middle + side * offset_m, 0 * offset_m]) for side in (-0.5, 0.5))
        ray = source + 2 * (3.5 - source @ normal)[:, None] * normal - receiver
        path_m = np.hypot(*ray.T)
        true_deg.append(np.degrees(np.arccos(ray @ normal / path_m)))
        profile.append(reflections([(path_m / 0.1, 0, 1 / path_m)], dt_ns=DT_NS, samples=SAMPLES))
    survey = store_gathers(tmp_path / "a.gpkg", [profile], offset_m)
    horizon = Horizon(EAST + along_m, NORTH + 0 * along_m, 20 * (3.5 + along_m * np.sin(dip)))
    result = measure_avo(survey, horizon, 0.1 / np.cos(dip) ** stacking, AvoSettings("none"))
    assert np.array([one.angle_deg for one in result.amplitudes.curves]) == pytest.approx(np.array(true_deg), abs=0.1)
    assert result.points["intercept"] == pytest.approx(1, abs=0.01)
    assert result.points["gradient"] == pytest.approx(0, abs=0.02)


def test_only_a_bed_is_a_bed(tmp_path):
    """Full waves over a smear, a capillary fringe, a faster aquifer and a cover that takes a quarter, in TE alone."""
    rng, radar, offset_m = np.random.default_rng(0), Radar(90, 0.8, 120, 30, False), np.arange(0.8, 6, 0.4)
    fringe = 5.5 + 16.5 * np.linspace(0.2, 0.95, 6) ** 3
    clean = radar.gather(offset_m, "TE", [5.5, 22], [3.5])
    zones = [
        ("no_bed", 16, clean),
        ("graded", 3, radar.gather(offset_m, "TE", [5.5, *fringe, 22], [3.2, *[0.06] * 6])),
        ("no_bed", 3, radar.gather(offset_m, "TE", [5.5, 17], [3.5])),
        ("", 3, radar.gather(offset_m, "TE", [5.5, 10, 22], [3.2, 0.3])),
        ("no_bed", 3, 0.75 * clean),
    ]
    noise = 0.02 * np.abs(clean).max()
    gathers = [one + rng.normal(0, noise, one.shape) for _, count, one in zones for _ in range(count)]
    survey = radar.store(tmp_path / "a.gpkg", gathers, offset_m, "TE")
    settings = BedSettings(5.5, 22, eps_above_error=0, velocity_error=0)
    result = invert_beds(survey, 55, LIGHT / 5.5**0.5, lambda x, y: x < 15.5, settings)
    assert result.points["flag"].tolist() == [flag for flag, count, _ in zones for _ in range(count)]
    smear = result.points["flag"] == ""
    assert result.points["bed_m"][smear] == pytest.approx(0.3, rel=0.03)
    parts = {name: errors[:, 0] for name, errors in result.errors.items()}
    assert np.linalg.norm(list(parts.values()), axis=0) == pytest.approx(result.points["bed_m_se"][smear])
    # A bed keeps its travel time and the balance of its echoes, so its thickness goes as eps_below^(-1/4).
    assert parts["eps_below"] == pytest.approx(0.3 * 0.1 / 4, rel=0.4)


def test_plain_errors(run, bed, tmp_path):
    far = store_gathers(
        tmp_path / "far.gpkg", [[interface(OFFSETS["TM"], "TM", EPS, 0)] * 6], OFFSETS["TM"], north_m=15
    )
    for change, message in (
        ({"BACKGROUND": strip(-1, 1.5)}, "holds 4 gathers"),
        ({"MAX_ANGLE": 11}, "too narrow"),
        ({"SURVEY_TM": far.path}, "does not overlap"),
        ({"GATE_NS": 0.1}, "cannot single out a peak"),
        ({"GATE_NS": 1e4}, "cannot single out a peak"),
        ({"SIGMA_MS_M": 1000}, "no radar would record"),
        ({"HORIZON_NS": 900}, "outside the record"),
        ({"VELOCITY_M_NS": None}, "Give either picks"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("avoratio", **{**bed, **change})


def test_a_measured_ricker_is_a_ricker(run, tmp_path):
    time_ns = np.arange(-30, 30, 0.4)
    square = (np.pi * 0.08 * time_ns) ** 2
    rows = "".join(f"{t + 47:.1f};{a:.6f}\n" for t, a in zip(time_ns, (1 - 2 * square) * np.exp(-square)))
    (tmp_path / "wavelet.csv").write_text("time_ns;amplitude\n" + rows)
    own, usual = run("thinbedmodel", WAVELET=tmp_path / "wavelet.csv"), run("thinbedmodel", REPORT=tmp_path / "r.html")
    assert columns(own["OUTPUT"])["tm"] == pytest.approx(columns(usual["OUTPUT"])["tm"], abs=2e-3)
    assert usual["WAVELENGTHS"] == pytest.approx(0.3 * 8.5**0.5 / 3.747, rel=1e-3) and usual["CRITICAL_DEG"] is None
    assert "needs thin-bed analysis" in Path(usual["REPORT"]).read_text()


@pytest.mark.parametrize("half_space", ["", "30,\n"])
def test_survey_design_is_equations_4_and_5(run, tmp_path, half_space):
    (tmp_path / "layers.csv").write_text("eps,thickness_m\n5,3\n20,2\n" + half_space)
    result = run("surveydesign", LAYERS=tmp_path / "layers.csv", ANGLE=20)
    angle = np.radians(20)
    assert result["OFFSET_M"] == pytest.approx(2 * (3 * np.tan(np.arcsin(2 * np.sin(angle))) + 2 * np.tan(angle)))
    assert result["LARGEST_ANGLE_DEG"] == pytest.approx(30)
    assert run("surveydesign", LAYERS=tmp_path / "layers.csv", ANGLE=45)["OFFSET_M"] is None


def test_thin_bed_reference_ratios(run, data):
    ratios = gather_cases.thin_bed_ratios()
    assert ratios["ratio_near"] == pytest.approx(0.52, abs=0.04)
    assert ratios["ratio_outside"] == pytest.approx(1, abs=0.03)
    assert ratios["gradient_te"] < 0 < ratios["gradient_tm"]


@pytest.mark.parametrize("name", ["thin_bed", "more_beds/fuel"])
def test_reference_beds(run, data, name):
    beds, (_, bed_m, eps) = gather_cases.bed_inversion(name), gather_cases.BEDS[name]
    assert (beds["bed_m"], beds["bed_eps"]) == pytest.approx((bed_m, eps), rel=0.1)
    assert beds["bed_m_low"] <= bed_m <= beds["bed_m_high"] and beds["no_bed_outside"] == 1


def test_a_full_wave_bed_is_found_and_a_doubtful_permittivity_widens_its_error(run, tmp_path):
    """The background is deeper than the bed, and the permittivity below is given a fifth too low."""
    site = Site(0, 0.3, 11.0, 5.5, 24.0, 3.6, 1.08, 90.0, 40.0, 0.02)
    te, tm = site.surveys(tmp_path)

    def bed(eps_below_error):
        settings = BedSettings(5.5, 19.5, 0.5, eps_above_error=0, eps_below_error=eps_below_error, velocity_error=0)
        result = invert_beds(te, 58, site.velocity_m_ns, BACKGROUND, settings, survey_tm=tm)
        assert result.points["flag"].tolist() == ["no_bed"] * CLEAN_GATHERS + [""] * BED_GATHERS
        assert result.used["dipole_likeness"] > 0.9
        result.write_geotiff(tmp_path / "bed.tif")
        bands = cells(tmp_path / "bed.tif")
        return np.nanmedian(result.points["bed_m"][CLEAN_GATHERS:]), np.nanmedian(bands["bed_m_se"])

    (sure_m, sure_se), (wary_m, wary_se) = bed(0), bed(0.2)
    assert abs(sure_m - 0.3) > 2 * sure_se and abs(wary_m - 0.3) < 2 * wary_se < 0.04


def test_the_dipole_models_ratios_are_those_of_full_waves(run, tmp_path):
    table = columns(run("thinbedmodel", SOURCE=1, DEPTH_M=3, REPORT=tmp_path / "r.html")["OUTPUT"])
    angle_deg, radar = np.array([5, 20, 27, 35, 45]), Radar(80, 0.4, 220, direct_waves=False)
    offset_m = 6 * np.tan(np.radians(angle_deg))
    for mode in ("TE", "TM"):
        bed, none = (
            np.abs(hilbert(radar.gather(offset_m, mode, *layers), 1024)).max(axis=1)
            for layers in (([4.9, 8.5, 21], [3, 0.3]), ([4.9, 21], [3]))
        )
        assert table[f"ratio_{mode.lower()}"][angle_deg] == pytest.approx(bed / none, abs=0.01)


def test_field_warr_gives_a_whole_curve(run, data):
    curve = gather_cases.warr_curve()
    assert np.ptp(curve["angle_deg"]) > 45 and ((curve["amplitude"] > 0.5) & (curve["amplitude"] < 2)).all()
