import numpy as np
import pytest

from gpr_spectra.core import GprError, Task
from gpr_spectra.core.formats.routes import line_named, read_routes

CLEAN = "N,E,Z\n5000000.25,500001.5,10\n5000002.75,500003.5,11\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "   ").replace("\n", "\r").encode(),
        ("Relevé du 3 mai, 2020\n\n" + CLEAN.lower().replace("\n", "\n,,\n")).encode("cp1252"),
        CLEAN.replace("N,E,Z", '"Northing (m)", "Easting [m]", Elevation').encode(),
        ("# " + CLEAN).encode(),
        CLEAN.replace("Z\n", "Z\n(m),(m),(m)\n").encode(),
        CLEAN.replace("5000000.25", '"5,000,000.25"').encode(),
        CLEAN.replace("N,E,Z", "N\uff08m\uff09,E (m),z_cm").replace(",10", ",1000").replace(",11", ",1100").encode(),
        CLEAN.replace("Z\n", "Z,z_ft\n").encode(),
        ("id," + CLEAN.replace("\n5", "\nP,5") + "Total,10000003,1000005,21\n").encode(),
        b"500001.5 5000000.25 10\n500003.5 5000002.75 11\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, saved):
    (tmp_path / "topo_line01.txt").write_bytes(saved)
    (name, route), *others = read_routes(tmp_path, ["LINE1", "LINE10"]).items()
    assert name == "LINE1" and not others
    assert np.array_equal([route.x, route.y, route.z_m], [[500001.5, 500003.5], [5000000.25, 5000002.75], [10, 11]])


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (CLEAN.replace(".", ","), "row 2 has 5 cells"),
        (CLEAN.replace("500003.5", "5OO003"), "row 3: '5OO003'"),
        (CLEAN.replace("500003.5", '"1,234"'), "thousands separator"),
        (CLEAN.replace("N,E,Z", "hoch,rechts,oben"), "headings hoch, rechts, oben are not known"),
        (CLEAN.replace("N,E,Z", "N,E,X"), "two columns for 'x'"),
        ("0 18.7\n1 18.6\n", "which columns are easting and northing"),
        (CLEAN.replace("5000002.75", "#REF!"), "row 3: '#REF!'"),
        ('trace,x,y\n1,0,0\n"1,200",5,0\n', "'1,200' in column 'trace'"),
        ("trace;x;y\n1;0;0\n1.200;5;0\n", "'1.200' in column 'trace'"),
        ("x;y;z\n0,5;0;1.202\n5;0;1.203\n", "'1.202' in column 'z'"),
        ("x;y\n900;0\n1,200;0\n", "'1,200' in column 'x'"),
        ("", "no table of numbers"),
    ],
)
def test_ambiguous_tables_name_the_problem(tmp_path, saved, message):
    (tmp_path / "a.csv").write_text(saved)
    with pytest.raises(GprError, match=message):
        read_routes(tmp_path / "a.csv", ["a"])


@pytest.mark.parametrize(("cells", "marks"), [("1 2", [1, 2]), ("1.0 2.0", [1, 2]), ("START F1", None)])
def test_marks_are_numbers_or_else_labels(tmp_path, cells, marks):
    (tmp_path / "a.csv").write_text("mark,x,y\n{},0,0\n{},5,0\n".format(*cells.split()))
    assert np.array_equal(read_routes(tmp_path / "a.csv", ["a"])["a"].mark, marks)


def route_of(tmp_path, saved):
    (tmp_path / "a.csv").write_text(saved, "utf-8")
    task = Task()
    return read_routes(tmp_path / "a.csv", ["a"], task)["a"], " ".join(task.warnings)


@pytest.mark.parametrize(
    "header", ["Hochwert;Rechtswert;Höhe (m)", "Nord;Est;Élévation", "norte;este;cota_m", "N;E;Z;Hoehe"]
)
def test_headings_in_other_languages(tmp_path, header):
    route, _ = route_of(tmp_path, CLEAN.replace(",", ";").replace("N;E;Z", header))
    assert (route.x[0], route.y[0], route.z_m[0]) == (500001.5, 5000000.25, 10)


def test_cells_of_several_lines_and_lone_quotes(tmp_path):
    saved = 'note,"x\n(m)",y\n"by the\n\n""old"" 1,2,3\ngate",0,5\n12" pipe,1,6\n6" pipe,2,7\n'
    route, _ = route_of(tmp_path, saved)
    assert (route.x.tolist(), route.y.tolist()) == ([0, 1, 2], [5, 6, 7])


@pytest.mark.parametrize("first", [0, 3])
def test_a_drone_log_counts_from_0_and_begins_before_the_radar(tmp_path, first):
    cells = ["", "", first, first + 1, "", first + 3, ""]
    rows = "".join(f"45.0000{n},10.5,0.4,{cell}\n" for n, cell in enumerate(cells))
    route, _ = route_of(tmp_path, f"Latitude,Longitude,ALT:Altitude,GPR:Trace\n{rows}")
    assert route.trace == pytest.approx(first + np.arange(4)) and route.y[0] == 45.00002


@pytest.mark.parametrize("saved", ["x,y\n1,0\n1.125,0\n", "x;y\n1;0,5\n1,125;0,5\n", "x;y\n1,000;0\n1,125;0\n"])
def test_three_decimals_are_not_thousands(tmp_path, saved):
    assert route_of(tmp_path, saved)[0].x.tolist() == [1, 1.125]


def test_a_missing_elevation_is_bridged(tmp_path):
    route, _ = route_of(tmp_path, "x,y,z\n0,0,10\n1,0,\n2,0,-9999\n3,0,13\n")
    assert route.z_m.tolist() == [10, 11, 12, 13]


@pytest.mark.parametrize(("unit", "start"), [(1.0, 500_000.0), (1e-5, 45.0)])
@pytest.mark.parametrize(
    ("count", "tied", "wrong", "by_m"),
    [(60, False, 30, 1000), (60, False, 0, 1000), (60, False, 30, 10), (60, True, 59, 10), (4, True, 3, 1000),
     (5, False, 2, 1000)],
)  # fmt: skip
def test_a_stray_point_is_named_and_put_back(tmp_path, unit, start, count, tied, wrong, by_m):
    x, y = start + unit * np.linspace(0, 30, count), np.full(count, start)
    typed = y + unit * by_m * (np.arange(count) == wrong)
    rows = "".join(f"{n + 1},{east:.10f},{north:.10f}\n" for n, (east, north) in enumerate(zip(x, typed)))
    route, warnings = route_of(tmp_path, f"{'trace' if tied else 'id'},x,y\n{rows}")
    assert np.allclose([route.x, route.y], [x, y], rtol=0, atol=1e-3 * unit) and f"a.csv, row {wrong + 2}." in warnings


def test_a_stray_end_of_a_few_corners_is_refused(tmp_path):
    with pytest.raises(GprError, match="row 5: this end lies far"):
        route_of(tmp_path, "x,y\n0,0\n10,0\n20,0\n3000,0\n")


@pytest.mark.parametrize(
    "places",
    [
        [(0, 0), (100, 0), (100, 2), (0, 2), (0, 4), (100, 4)],
        [(0, 0), (500, 0), (500, 500)],
        [*((n / 2, 0) for n in range(20)), (60, 0), *((60, 50 + n / 2) for n in range(20))],
        [*((n / 2, 0) for n in range(20)), (60, 0)],
        [(20 * np.cos(n / 5), 20 * np.sin(n / 5)) for n in range(60)],
        [*[(0, 0)] * 50, *((5 * n, 0) for n in range(20))],
    ],
)
def test_corners_curves_and_halts_are_not_strays(tmp_path, places):
    route, warnings = route_of(tmp_path, "x,y\n" + "".join(f"{x:.3f},{y:.3f}\n" for x, y in places))
    assert np.allclose(np.column_stack([route.x, route.y]), places, atol=1e-3) and not warnings


@pytest.mark.parametrize(
    ("text", "line"),
    [("Set1\\line1", "Set1_line1"), ("D:/p/Set2/line1/line1.DT1", "Set2_line1"), ("Set9\\L7", "l07"), ("line1", None)],
)
def test_lines_as_pick_reports_name_them(text, line):
    assert line_named(text, ["Set1_line1", "Set2_line1", "l07"]) == line
