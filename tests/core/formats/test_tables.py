import numpy as np
import pytest

from gpr_spectra.core import GprError
from gpr_spectra.core.formats.routes import read_routes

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
