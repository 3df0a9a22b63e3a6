from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from synthetic_gathers import DT_NS, gather, store_gathers

from gpr_spectra.algorithms.shared import outputs
from gpr_spectra.core import GatherGeometry, GprError, Survey, Velocities, set_gather_geometry
from gpr_spectra.core.estimators.pair_ratio import RatioFit, choose_band
from gpr_spectra.core.methods.velocity.cmp_q import measure_cmp_q
from gpr_spectra.core.methods.velocity.velocity_analysis import analyse_velocities
from gpr_spectra.core.signal.windowed import Window
from synthetic import CRS, EAST, NORTH, reflections, store
from tools.support.results import cells, columns, memory_layer
from tools.validation.trials import gather_cases

OFFSET_M = np.arange(0.3, 12, 0.15)
LAYERS = [(0.12, 130, 0.005, 0.2), (0.08, 45, 0.04, -0.15), (0.10, 52, 0.02, 0.2)]
T0_NS = np.array([130, 175, 227])
V_RMS = np.sqrt(np.cumsum([v**2 * t for v, t, *_ in LAYERS]) / T0_NS)
ORIGIN = {"CRS": CRS, "ORIGIN": f"{EAST},{NORTH}", "AZIMUTH": 90}


def picks(folder, rows):
    (folder / "picks.csv").write_text("t0_ns,v_rms_m_ns\n" + "".join(f"{t},{v}\n" for t, v in rows))
    return folder / "picks.csv"


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    rng, clean = np.random.default_rng(0), gather(OFFSET_M, LAYERS, phase_deg=50)
    profiles = [[clean + 2e-6 * rng.standard_normal(clean.shape) for _ in range(4)] for _ in range(2)]
    return store_gathers(tmp_path_factory.mktemp("gathers") / "a.gpkg", profiles, OFFSET_M).path


def test_picks_pass_over_direct_waves_and_a_multiple(run, tmp_path):
    lossless = [(v, t, 0.0, r) for v, t, _, r in ((0.12, 60, 0, 0.2), (0.08, 30, 0, -0.15), (0.10, 70, 0, 0.2))]
    multiple = (np.hypot(120, OFFSET_M / 0.12), 0, -0.2 * 0.2 * 0.43 / 14.4)
    path = store_gathers(tmp_path / "a.gpkg", [[gather(OFFSET_M, lossless, extra=[multiple])]], OFFSET_M).path
    result = run("velocityanalysis", SURVEY=path, REPORT=tmp_path / "r.html")
    found = columns(result["OUTPUT"])
    assert found["t0_ns"] == pytest.approx([60, 90, 160], abs=0.2)
    assert found["v_interval_m_ns"] == pytest.approx([0.12, 0.08, 0.10], rel=0.02)
    assert found["depth_m"] == pytest.approx([3.6, 4.8, 8.3], rel=0.01)
    assert found["eps"][0] == pytest.approx(6.24, rel=0.02) and (found["eps_se"] > 0).all()
    assert found["v_ground_m_ns"] == pytest.approx(0.12, rel=0.01)
    assert "<img" in Path(result["REPORT"]).read_text()


@pytest.mark.parametrize(("layout", "zero_from"), [(1, "instrument"), (2, "file")])
def test_a_gather_with_no_geometry_gets_offsets_and_time_zero(run, tmp_path, layout, zero_from):
    raw = store(tmp_path / "a.gpkg", [gather(OFFSET_M, LAYERS[:1], delay_ns=23)], dt_ns=DT_NS, time_zero_from=zero_from)
    with pytest.raises(QgsProcessingException, match="single-offset"):
        run("velocityanalysis", SURVEY=raw.path)
    given = {"LAYOUT": layout, "FIRST_OFFSET": 0.3, "OFFSET_STEP": 0.15, "POLARISATION": 2, **ORIGIN}
    path = run("gathergeometry", SURVEY=raw.path, **given)["OUTPUT"]
    (line,) = Survey(path).lines
    assert line.time_zero_ns == pytest.approx(23, abs=0.4) and line.polarisation == "TM"
    assert line.positions.x == pytest.approx(EAST + (layout - 1) * OFFSET_M.mean() / 2, abs=0.01)
    assert columns(run("velocityanalysis", SURVEY=path)["OUTPUT"])["v_rms_m_ns"] == pytest.approx([0.12], rel=0.015)


def test_a_script_may_spell_the_layout_and_the_polarisation_in_any_case(tmp_path):
    raw = store(tmp_path / "a.gpkg", [gather(OFFSET_M, LAYERS[:1])], dt_ns=DT_NS)
    stored = set_gather_geometry(raw, tmp_path / "b.gpkg", GatherGeometry("CMP", 0.3, 0.15, polarisation="tm"))
    assert stored.lines[0].polarisation == "TM"
    with pytest.raises(GprError, match="no polarisation"):
        set_gather_geometry(raw, tmp_path / "c.gpkg", GatherGeometry("cmp", 0.3, 0.15, polarisation="broadside"))


def test_rolling_sources_and_offset_files_sort_to_the_same_midpoints(run, tmp_path):
    offset_m, rolling = 0.9 + 0.3 * np.arange(12), {"FIRST_OFFSET": 0.9, "OFFSET_STEP": 0.3, "FOLD": 12, **ORIGIN}

    def traces(midpoint_m, offsets):
        return reflections([(np.hypot(60 + 2 * midpoint_m, offsets / 0.1), 0, 1)], dt_ns=DT_NS)

    shots = np.vstack([traces(0.6 * shot + offset_m / 2, offset_m) for shot in range(14)])
    files = [traces(0.6 * np.arange(14), offset) for offset in offset_m]
    for sections, given in (([shots], {"LAYOUT": 3, "SOURCE_INTERVAL": 0.6}), (files, {"LAYOUT": 4})):
        raw = store(tmp_path / f"{given['LAYOUT']}.gpkg", sections, dt_ns=DT_NS, step_m=0.6).path
        path = run("gathergeometry", SURVEY=raw, **rolling, **given)["OUTPUT"]
        stack = Survey(run("stack", SURVEY=path, VELOCITY_M_NS=0.1)["OUTPUT"])
        (line,) = stack.lines
        assert np.diff(line.positions.x)[2:-2] == pytest.approx(0.6, abs=1e-3)
        assert line.time_ns[stack.read(line).argmax(axis=1)] == pytest.approx(
            60 + 2 * (line.positions.x - EAST), abs=0.45
        )
    with pytest.raises(QgsProcessingException, match="not a whole number of gathers"):
        run("gathergeometry", SURVEY=tmp_path / "3.gpkg", **{**rolling, "FOLD": 11}, LAYOUT=3, SOURCE_INTERVAL=0.6)
    with pytest.raises(QgsProcessingException, match="needs the source interval"):
        run("gathergeometry", SURVEY=tmp_path / "3.gpkg", **rolling, LAYOUT=3)


@pytest.mark.parametrize(
    "layout",
    [
        {"LAYOUT": 1},
        {"LAYOUT": 2, "FIRST_OFFSET": 1, "OFFSET_STEP": 0.1},
        {"LAYOUT": 3, "FIRST_OFFSET": 1, "OFFSET_STEP": 0.3, "SOURCE_INTERVAL": 0.6, "FOLD": 12},
        {"LAYOUT": 4, "FIRST_OFFSET": 1, "OFFSET_STEP": 1},
    ],
)
def test_constant_offset_profiles_are_not_gathers(run, tmp_path, layout):
    section = reflections([(15, 0, 1), (np.linspace(70, 110, 48), 0, 0.2)], dt_ns=DT_NS)
    with pytest.raises(QgsProcessingException, match="no moveout"):
        run("gathergeometry", SURVEY=store(tmp_path / "a.gpkg", [section] * 4, dt_ns=DT_NS).path, **layout)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"FIRST_OFFSET": 9000}, "air wave travels only"),
        ({"OFFSET_STEP": 150}, "air wave travels only"),
        ({"TIME_ZERO_NS": 9e4}, "outside the record"),
        ({"TIME_ZERO_NS": -9e4}, "outside the record"),
    ],
)
def test_geometry_beyond_the_record_is_refused(run, tmp_path, change, message):
    raw = store(tmp_path / "a.gpkg", [gather(OFFSET_M, LAYERS[:1])], dt_ns=DT_NS).path
    with pytest.raises(QgsProcessingException, match=message):
        run("gathergeometry", SURVEY=raw, **{"LAYOUT": 1, "FIRST_OFFSET": 0.3, "OFFSET_STEP": 0.15, **change})


def test_larger_bins_make_supergathers(run, survey):
    assert [
        line.traces for line in Survey(run("stack", SURVEY=survey, VELOCITY_M_NS=0.1, BIN_SIZE=2)["OUTPUT"]).lines
    ] == [2, 2]


def test_the_stack_feeds_dispersion(run, survey, tmp_path):
    stack = run("stack", SURVEY=survey, VELOCITIES=picks(tmp_path, zip(T0_NS, V_RMS)), STRETCH=3)["OUTPUT"]
    points = columns(run("dispersion", SURVEY=stack, TOP_NS=130, BASE_NS=175, POINTS="TEMPORARY_OUTPUT")["POINTS"])
    assert np.median(points["d"]) == pytest.approx(0.04, rel=0.1)


def test_two_antennas_broaden_the_band(run, tmp_path):
    paths = [
        str(
            store_gathers(
                tmp_path / f"{f}.gpkg", [[sign * gather(OFFSET_M, LAYERS[:1], peak_mhz=f)] * 3], OFFSET_M
            ).path
        )
        for f, sign in ((60, 1), (130, -0.1))
    ]

    def width(**more):
        stack = Survey(run("stack", SURVEY=paths[0], VELOCITY_M_NS=0.12, **more)["OUTPUT"])
        amplitude = np.abs(np.fft.rfft(stack.read(stack.lines[0])[0]))
        return (amplitude > amplitude.max() / 2).sum()

    assert width(EXTRA_SURVEYS=paths[1:]) > 1.5 * width()
    far = store_gathers(tmp_path / "far.gpkg", [[gather(OFFSET_M, LAYERS[:1])] * 3], OFFSET_M, north_m=50)
    with pytest.raises(QgsProcessingException, match="does not overlap"):
        width(EXTRA_SURVEYS=[str(far.path)])


def test_long_tables_in_temporary_files_equal_those_in_memory(run, survey, monkeypatch):
    velocities = run("velocityanalysis", SURVEY=survey)["OUTPUT"]
    short = run("cmpq", SURVEY=survey, VELOCITIES=velocities, ANGLES="TEMPORARY_OUTPUT")["ANGLES"]
    monkeypatch.setattr(outputs, "_MANY_POINTS", 20)
    long = run("cmpq", SURVEY=survey, VELOCITIES=velocities, ANGLES="TEMPORARY_OUTPUT")["ANGLES"]
    assert (short.providerType(), long.providerType()) == ("memory", "ogr") and not long.isSpatial()
    found = columns(long)
    for name, values in columns(short).items():
        np.testing.assert_array_equal(found[name], values)


def test_q_of_two_layers(run, survey, tmp_path):
    tables = dict.fromkeys(("POINTS", "ANGLES", "CURVES"), "TEMPORARY_OUTPUT")
    found = run("velocityanalysis", SURVEY=survey)["OUTPUT"]
    result = run("cmpq", SURVEY=survey, VELOCITIES=found, FREQUENCY_MHZ=100, REPORT=tmp_path / "r.html", **tables)
    points, angles, curves = (columns(result[name]) for name in tables)
    assert points["layer"].tolist() == [2, 3] * 8 and set(points["flag"]) == {""}
    assert points["q_star"] == pytest.approx([25, 50] * 8, rel=0.04)
    alpha = np.pi * 0.1 / (25 * 0.08)
    expected = (alpha, 8.686 * alpha, 2e3 * alpha / (4e-7 * np.pi * 0.08e9))
    assert [points[name][0] for name in ("alpha_per_m", "alpha_db_m", "sigma_ms_m")] == pytest.approx(
        expected, rel=0.06
    )
    assert ((angles["flag"] == "critical") <= (angles["emergence_deg"] > 23)).all()
    assert (
        angles["emergence_deg"][angles["flag"] == ""].max() < 24
        and (angles["top_offset_m"] < angles["base_offset_m"]).all()
    )
    assert curves["alpha_per_m"][:11] / curves["frequency_mhz"][:11] == pytest.approx(alpha / 100, rel=0.06)
    assert np.nanmedian(cells(result["OUTPUT"])["q_star"]) == pytest.approx(25, rel=0.04)
    assert Path(result["REPORT"]).read_text().count("<img") == 4


def test_the_error_of_q_is_that_of_its_inverse(survey):
    points = measure_cmp_q(Survey(survey), Velocities.layered(T0_NS, V_RMS)).points
    assert points["q_star_se"] == pytest.approx(
        (1 / (points["d"] - points["d_se"]) - 1 / (points["d"] + points["d_se"])) / 2, rel=0.02
    )
    for name in ("alpha_per_m", "sigma_ms_m"):
        assert points[f"{name}_se"] / points[name] == pytest.approx(points["d_se"] / points["d"])


def test_gathers_that_share_a_window_keep_their_own_q(tmp_path):
    offset_m, q_star = OFFSET_M[:40], np.array([50, 50, 30, 15, 15, 15, 15, 15, 15])
    profile = [gather(offset_m, [LAYERS[0], (0.08, 45, 1 / one, -0.15)]) for one in q_star]
    stored = store_gathers(tmp_path / "a.gpkg", [profile], offset_m)
    result = measure_cmp_q(stored, analyse_velocities(stored).velocities)
    assert result.points["q_star"] == pytest.approx(q_star, rel=0.04)
    result.write_geotiff(tmp_path / "q.tif")
    assert np.nanmin(cells(tmp_path / "q.tif")["q_star"]) == pytest.approx(15, rel=0.04)


def test_a_scaled_copy_has_no_loss():
    window, frequency_mhz = Window(40.0), np.linspace(40, 200, 30)
    wavelet = reflections([(60.0, 0, 1)])
    top, base = (window.power(scale * wavelet, np.array([75.0]), 0.8, frequency_mhz) for scale in (1, 0.7))
    assert RatioFit(frequency_mhz, window).t_star_ns(top, base) == pytest.approx(0, abs=1e-12)


def test_the_band_keeps_out_of_a_notch():
    frequency_mhz = np.linspace(100, 1000, 91)
    smooth = np.exp(-(((frequency_mhz - 520) / 280) ** 2))
    notched = smooth * (1 - 0.95 * np.exp(-(((frequency_mhz - 340) / 40) ** 2)))
    band = frequency_mhz[choose_band(notched, smooth, 0 * smooth)]
    assert 350 < band[0] < 450 and band[-1] > 900


@pytest.mark.parametrize(
    ("layers", "flag"),
    [
        ([(0.12, 130, 0.0, 0.2), (0.08, 45, 0.0, 0.2)], "no_loss"),
        ([(0.12, 60, 0.0, 0.2), (0.08, 60, 0.03, 0.1)], "multiple"),
    ],
)
def test_q_is_flagged_where_it_cannot_be_told(run, tmp_path, layers, flag):
    path = store_gathers(tmp_path / "a.gpkg", [[gather(OFFSET_M, layers)]], OFFSET_M).path
    top_ns, base_ns = np.cumsum([layer[1] for layer in layers])
    rows = [(top_ns, 0.12), (base_ns, np.sqrt((0.12**2 * top_ns + 0.08**2 * layers[1][1]) / base_ns))]
    points = columns(run("cmpq", SURVEY=path, VELOCITIES=picks(tmp_path, rows), POINTS="TEMPORARY_OUTPUT")["POINTS"])
    assert points["flag"].tolist() == [flag] and np.isnan(points["q_star"]).all()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(60, 0.12), (70, 0.1)], r"70 ns and 0.1 m/ns gives an imaginary Dix velocity"),
        ([(60, 0.12), (60, 0.11)], r"60 ns and 0.1\d m/ns crosses"),
        ([(60, 0.08), (62, 0.12)], r"62 ns and 0.12 m/ns crosses"),
        ([(60, 120)], r"60 ns and 120 m/ns is impossible"),
    ],
)
def test_bad_picks_are_named(run, survey, tmp_path, rows, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("stack", SURVEY=survey, VELOCITIES=picks(tmp_path, rows))


def test_a_pick_added_by_eye_joins_its_gather(run, survey):
    rows = [(f"Point({EAST} {NORTH})", 1, 130, V_RMS[0]), (f"Point({EAST + 0.4} {NORTH - 0.3})", None, 175, V_RMS[1])]
    layer = memory_layer("Point", CRS, "gather:integer,t0_ns:double,v_rms_m_ns:double", rows)
    points = columns(run("cmpq", SURVEY=survey, VELOCITIES=layer, POINTS="TEMPORARY_OUTPUT")["POINTS"])
    assert points["q_star"] == pytest.approx(25, rel=0.04)


def test_limestone_reference(run, data):
    found, q = gather_cases.layers_and_q(gather_cases.imported("limestone"))
    assert found["v_interval_m_ns"] == pytest.approx(gather_cases.LIMESTONE_M_NS, rel=0.03)
    assert q["q_star"] == pytest.approx([25, 50], rel=0.1)


def test_thin_bed_reference_stacks(run, data):
    found = gather_cases.thin_bed_stack()
    assert abs(found["velocity_error"]) < 0.02 and found["tracked"] == 1 and found["slice_ratio"] < 0.6


@pytest.mark.parametrize(("name", "known"), [("cornino", [(97, 0.09), (149, 0.08)]), ("gprpy-warr", [(90, 0.10)])])
def test_field_gathers(run, data, name, known):
    found, q = gather_cases.layers_and_q(gather_cases.field_gather(name))
    for t0_ns, velocity in known:
        nearest = np.abs(found["t0_ns"] - t0_ns).argmin()
        assert (found["t0_ns"][nearest], found["v_rms_m_ns"][nearest]) == pytest.approx((t0_ns, velocity), rel=0.08)
    assert ((q["flag"] == "") == np.isfinite(q["q_star"])).all()
