"""Q* of one layer over ground that changes sideways."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy.ndimage import gaussian_filter1d
from synthetic_gathers import DT_NS, SAMPLES, gather, leg_times, store_gathers

from gpr_spectra.core import CmpQSettings, Velocities, measure_cmp_q
from gpr_spectra.core.support.running import Task
from synthetic import CRS, EAST, NORTH, reflections
from tools.support.results import cells, columns, memory_layer

OFFSET_M = np.arange(0.5, 4.1, 0.35)
TOP, D = (0.12, 100, 0.005, 0.3), 0.025
V_RMS = np.sqrt((0.12**2 * 100 + 0.07**2 * 60) / 160)
VELOCITIES = Velocities.layered([100, 160], [0.12, V_RMS])


def ground(d=D, top=TOP, **options):
    return gather(OFFSET_M, [top, (0.07, 60, d, -0.15)], **options)


@pytest.fixture(scope="module")
def clean():
    return ground()


def test_one_row_a_gather_from_a_rough_horizon(run, tmp_path, clean):
    path = store_gathers(tmp_path / "a.gpkg", [[clean] * 6 + [ground(0.06)] * 6], OFFSET_M).path
    (tmp_path / "v.csv").write_text(f"t0_ns,v_rms_m_ns\n40,0.12\n100,0.12\n160,{V_RMS}\n")
    base = memory_layer("Point", CRS, "time_ns:double", [(f"Point({EAST + x} {NORTH})", 166) for x in range(12)])
    given = {"SURVEY": path, "VELOCITIES": tmp_path / "v.csv", "TOP_NS": 94, "POINTS": "TEMPORARY_OUTPUT"}
    result = run("cmpq", **given, BASE=base, REPORT=tmp_path / "r.html")
    points = columns(result["POINTS"])
    assert points["gather"].tolist() == list(range(1, 13)) and set(points["flag"]) == {""}
    assert points["d"][[0, 3, 8, 11]] == pytest.approx([D, D, 0.06, 0.06], rel=0.04)
    assert D * 1.1 < points["d"][5] < points["d"][6] < 0.06 / 1.1
    assert np.nanmax(cells(result["OUTPUT"])["d"]) == pytest.approx(0.06, rel=0.04)
    report = Path(result["REPORT"]).read_text()
    assert "Not told apart" not in report and "Site-wide" in report
    assert columns(run("cmpq", **given, BASE=base, RADIUS=0)["POINTS"])["d"][5] == pytest.approx(D, rel=0.04)
    for wrong, message in (({}, "both its top and its base"), ({"BASE_NS": 60}, "base is above the top")):
        with pytest.raises(QgsProcessingException, match=message):
            run("cmpq", **given, **wrong)


def test_a_bed_on_the_top_is_flagged_and_a_lossy_cover_cancels(tmp_path, clean):
    bed = (np.hypot(96, OFFSET_M / 0.12), 0.5, 0.3 / 12)
    profile = [clean] * 9 + [ground(extra=[bed])] * 3 + [ground(top=(0.12, 100, 0.02, 0.3))] * 3
    points = measure_cmp_q(
        store_gathers(tmp_path / "a.gpkg", [profile], OFFSET_M), VELOCITIES, top=100, base=160
    ).points
    assert points["flag"].tolist() == [""] * 9 + ["changed_top"] * 3 + [""] * 3
    assert points["d"][points["flag"] == ""] == pytest.approx(D, rel=0.05)


def test_layers_keep_their_numbers_where_picks_come_and_go(tmp_path, clean):
    functions = [VELOCITIES.functions[0]] * 10
    functions[2] = np.array([[40, 100, 160], [0.12, 0.12, V_RMS]])
    functions[5] = np.array([[100, 130, 160], [0.12, np.sqrt((0.12**2 * 100 + 0.07**2 * 30) / 130), V_RMS]])
    functions[8] = np.array([[40, 100], [0.12, 0.12]])
    picks = Velocities("picks", np.column_stack([EAST + np.arange(10), np.full(10, NORTH)]), functions)
    points = measure_cmp_q(store_gathers(tmp_path / "a.gpkg", [[clean] * 10], OFFSET_M), picks).points
    assert points["layer"].tolist() == [2] * 10 and points["flag"].tolist() == [""] * 8 + ["no_pick", ""]
    assert np.delete(points["d"], 8) == pytest.approx(D, rel=0.04)


def test_the_random_part_is_the_scatter_from_noise(tmp_path, clean):
    profile = clean + 2e-5 * np.random.default_rng(0).standard_normal((40, *clean.shape))
    survey = store_gathers(tmp_path / "a.gpkg", [profile], OFFSET_M)
    result = measure_cmp_q(survey, VELOCITIES, CmpQSettings(radius_m=0), top=100, base=160)
    assert np.median(result.errors.random) == pytest.approx(result.points["d"].std(), rel=0.3)
    assert np.median(result.errors.local) < np.median(result.errors.random)


def test_intervals_hold_in_beds_that_neighbours_share(tmp_path, clean):
    """The beds lie about the base, and stay alike over five gathers, so pooling removes little of their effect."""
    legs = np.array([leg_times([TOP[:2], (0.07, 60)], offset) for offset in OFFSET_M])
    height = 0.15 / (legs @ [0.12, 0.07])
    events = [(legs.sum(axis=1) + lag_ns, legs @ [0.005, D], height) for lag_ns in np.arange(-20, 20, 1.0)]
    beds = np.array([reflections([event], dt_ns=DT_NS, samples=SAMPLES) for event in events])
    strength = gaussian_filter1d(np.random.default_rng(1).standard_normal((150, len(beds))), 2, axis=0)
    profile = clean + 0.08 * np.tensordot(strength / strength.std(), beds, 1)
    result = measure_cmp_q(store_gathers(tmp_path / "a.gpkg", [profile], OFFSET_M), VELOCITIES, top=100, base=160)
    error, d_se = result.points["d"] - D, result.points["d_se"]
    assert (np.abs(error) < 1.96 * d_se).mean() >= 0.9
    assert 0.7 < np.median(result.errors.local) / error.std() < 1.6


def test_the_log_says_why_there_is_no_value(tmp_path):
    offset_m, said = OFFSET_M + 6, []
    survey = store_gathers(tmp_path / "a.gpkg", [[gather(offset_m, [TOP, (0.07, 60, D, -0.15)])]], offset_m)
    assert measure_cmp_q(survey, VELOCITIES, task=Task(log=said.append)).points["flag"].tolist() == ["critical"]
    assert "Layer 2, from 100 to 160 ns, gives no Q*" in said[-1] and "critical angle is passed" in said[-1]
