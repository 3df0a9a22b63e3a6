import numpy as np
import pytest
from qgis.core import QgsProcessingException
from radar_files import gga, write_dt1, write_dzt, write_gps

from gpr_spectra.core import Survey
from gpr_spectra.core.support.crs import authority_code, transform
from synthetic import CRS, EAST, NORTH
from tools.results import memory_layer

ALONG = np.arange(21) * 0.5
ORIGIN = f"{EAST},{NORTH}"


@pytest.fixture(scope="module")
def place(run, tmp_path_factory):
    """Places three 10 m lines, whose first samples count their traces."""
    folder = tmp_path_factory.mktemp("lines")
    for number in range(3):
        write_dt1(folder / f"LINE{number}.DT1", np.arange(21)[:, None] + np.arange(16), step=0.5)
    survey = run("importsurvey", FOLDER=folder)["OUTPUT"]
    return lambda **options: Survey(run("placesurvey", **{"SURVEY": survey, **options})["OUTPUT"])


def assert_at(line, x, y):
    assert line.positions.x == pytest.approx(x, abs=2e-3) and line.positions.y == pytest.approx(y, abs=2e-3)


def test_zigzag_grid(place):
    survey = place(LINE_SPACING=2, ORIGIN=ORIGIN, AZIMUTH=90, ZIGZAG=True, CRS=CRS)
    for number, line in enumerate(survey.lines):
        assert_at(line, EAST + ALONG, NORTH - 2 * number)
        assert survey.read(line)[:, 0].tolist() == list(range(21))[:: -1 if number == 1 else 1]


def test_grid_in_a_crs_of_feet(place):
    line = place(LINE_SPACING=-3, ORIGIN="1000000,200000 [EPSG:2263]").lines[1]
    assert_at(line, 1e6 - 3 / 0.3048006, 2e5 + ALONG / 0.3048006)
    assert line.spacing_m == pytest.approx(0.5)


def test_line_layer_in_degrees_is_matched_by_name(place):
    rows = []
    for number in (2, 0, 1):
        lon, lat = transform(np.array([0, 6, 6]) + EAST, np.array([0, 0, 4]) + NORTH + number, CRS, "EPSG:4326")
        rows.append(("LineString(" + ",".join(f"{x:.10f} {y:.10f}" for x, y in zip(lon, lat)) + ")", f"line0{number}"))
    survey = place(LINES=memory_layer("LineString", "EPSG:4326", "Name:string", rows))
    assert authority_code(survey.crs) == CRS
    assert_at(survey.lines[2], EAST + np.minimum(ALONG, 6), NORTH + 2 + np.maximum(ALONG - 6, 0))


def test_local_tables_are_turned_onto_the_map(place, tmp_path):
    for number in range(3):
        (tmp_path / f"topo_LINE{number}.txt").write_text("N,E,Z\n" + "".join(f"{number},{e},7\n" for e in ALONG))
    survey = place(TABLES=tmp_path, ORIGIN=ORIGIN, AZIMUTH=90, CRS=CRS, REVERSE="line2")
    assert_at(survey.lines[2], EAST + 2, NORTH - ALONG)
    assert survey.read(survey.lines[2])[0, 0] == 20 and (survey.lines[2].positions.z_m == 7).all()
    with pytest.raises(QgsProcessingException, match="outside the area"):
        place(TABLES=tmp_path, CRS=CRS)
    local = place(TABLES=tmp_path)
    assert local.crs is None
    assert_at(place(SURVEY=local.path, ORIGIN=ORIGIN, CRS=CRS).lines[1], EAST + ALONG, NORTH + 1)


def test_one_table_of_markers(place, tmp_path):
    rows = [f"LINE1;{trace};{EAST + east};{NORTH}" for trace, east in ((1, 0), (11, 4), (21, 10))]
    (tmp_path / "marks.csv").write_text("\n".join(["Line;Trace;X;Y", *rows]))
    survey = place(TABLE=tmp_path / "marks.csv", CRS=CRS)
    assert_at(survey.lines[1], EAST + np.interp(ALONG, [0, 5, 10], [0, 4, 10]), NORTH)
    assert not survey.lines[0].positions.known.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "has no positions"),
        ({"LINE_SPACING": 1, "REVERSE": "LINE9"}, "no line LINE9"),
        ({"LINE_SPACING": 0}, "one place"),
    ],
)
def test_plain_errors(place, options, message):
    with pytest.raises(QgsProcessingException, match=message):
        place(**options)


def warnings_of(survey):
    return " ".join(survey.history[-1]["warnings"])


@pytest.fixture(scope="module")
def timed(run, tmp_path_factory):
    """A line triggered by time, with marks on its 3rd, 7th and 13th trace. Its third samples count its traces."""
    path = tmp_path_factory.mktemp("timed") / "T.DZT"
    write_dzt(path, np.arange(15)[:, None] + 0 * np.arange(16), per_m=0, marks=[2, 6, 12])
    return run("importsurvey", INPUT=path)["OUTPUT"]


@pytest.mark.parametrize("reverse", ["", "T"])
def test_a_timed_line_by_its_marks(place, timed, tmp_path, reverse):
    along = np.array([np.nan, np.nan, 0, 1.5, 3, 4.5, 6, 7, 8, 9, 10, 11, 12, np.nan, np.nan])
    with pytest.raises(QgsProcessingException, match="no trace spacing"):
        place(SURVEY=timed, ORIGIN=ORIGIN, CRS=CRS)
    line = place(SURVEY=timed, ORIGIN=ORIGIN, CRS=CRS, MARK_SPACING=6, REVERSE=reverse).lines[0]
    assert line.positions.y - NORTH == pytest.approx(12 - along[::-1] if reverse else along, nan_ok=True)
    table = tmp_path / "marks.csv"
    table.write_text("Mark,E,N\n" + "".join(f"{n + 1},{EAST + 6 * n},{NORTH}\n" for n in range(3)))
    survey = place(SURVEY=timed, TABLE=table, CRS=CRS, REVERSE=reverse)
    recorded = survey.read(survey.lines[0])[:, 2].astype(int)
    assert survey.lines[0].positions.x - EAST == pytest.approx(along[recorded], nan_ok=True)
    table.write_text(table.read_text().replace("\n3,", "\n4,"))
    with pytest.raises(QgsProcessingException, match="marks 1 to 4 of line T, which has 3"):
        place(SURVEY=timed, TABLE=table, CRS=CRS)


def test_a_timed_line_by_its_end_points_in_feet(place, timed, tmp_path):
    (tmp_path / "ends.txt").write_text("X (ft)  Y (ft)  z_ft\n0 0 10\n140 0 10\n")
    survey = place(SURVEY=timed, TABLE=tmp_path / "ends.txt", ORIGIN=ORIGIN, CRS=CRS)
    assert_at(survey.lines[0], EAST + 3.048 * np.arange(15), NORTH)
    assert survey.lines[0].positions.z_m == pytest.approx(3.048) and "spread evenly" in warnings_of(survey)


def test_a_route_against_the_gps_track_is_reported(run, place, tmp_path):
    path = write_dt1(tmp_path / "A.DT1", np.arange(21)[:, None] + np.arange(16), step=1)
    lon, lat = transform(np.full(21, EAST), NORTH + 20 - np.arange(21.0), CRS, "EPSG:4326")
    write_gps(path, {n + 1: gga(lon[n], lat[n]) for n in range(21)})
    grid = {"SURVEY": run("importsurvey", INPUT=path)["OUTPUT"], "LINE_SPACING": 1, "ORIGIN": ORIGIN, "CRS": CRS}
    assert "against their GPS track or earlier positions: A" in warnings_of(place(**grid))
    assert warnings_of(place(**grid, REVERSE="A")) == ""
