"""What a user sees when results load: their order, groups, names and legends."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from qgis.core import QgsLayerTreeLayer, QgsProject, QgsRasterLayer
from radar_files import write_segy
from synthetic_gathers import strip

from gpr_spectra.core.reports.page import Page, read_title, read_verdict
from gpr_spectra.core.reports.quantities import legend_levels
from gpr_spectra.core.support.running import Task
from synthetic import CRS, EAST, NORTH, band_noise, reflections

TEMPORARY = "TEMPORARY_OUTPUT"


@pytest.fixture
def project(run):
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def lines(tmp_path):
    folder, rng, along = tmp_path / "Old depot", np.random.default_rng(0), np.arange(40) * 0.5
    folder.mkdir()
    clean = reflections([(60, 1, 1), (140, 1 + 80 * np.where(along > 15, 0.05, 0.02), 0.5)])
    for number in range(4):
        traces = clean + band_noise(rng, clean.shape, 0.001)
        write_segy(folder / f"{number}.sgy", traces, EAST + along, np.full(40, NORTH + number))
    return str(folder)


def load(algorithm, **parameters):
    import processing

    return processing.runAndLoadResults(f"gprspectra:{algorithm}", {"OUTPUT": TEMPORARY, **parameters})


def map_of(survey, **more):
    return load("dispersion", SURVEY=survey, TOP_NS=60, BASE_NS=140, **more)["OUTPUT"]


def shown(project):
    return [node.layer() for node in project.layerTreeRoot().findLayers() if node.isVisible()]


def test_a_site_s_steps_are_grouped_named_and_superseded(project, lines):
    plume = project.addMapLayer(strip(15, 20))
    survey = load("preprocess", SURVEY=load("importsurvey", FOLDER=lines, CRS=CRS)["OUTPUT"])["OUTPUT"]
    load("trackhorizon", SURVEY=survey, TIME_NS=60)
    load("anomalies", INPUT=map_of(survey, POINTS=TEMPORARY), POLYGONS=TEMPORARY)
    newest = map_of(survey, POINTS=TEMPORARY)

    first, outlines, *rest = shown(project)
    assert first is plume and outlines.fields().lookupField("area_m2") >= 0
    assert [layer.source().partition("|")[0] for layer in rest] == [newest, survey]
    (group,) = project.layerTreeRoot().findGroups()
    names = [node.name() for node in group.findLayers()]
    assert group.name() == "Old depot" and all(name.startswith("Old depot: ") for name in names)
    assert len(set(names)) == len(names) == len(project.mapLayers()) - 1 == 9


def test_a_map_goes_under_the_wells_and_over_the_photograph(project, lines, tmp_path):
    photograph = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "air.tif"), 9, 9)
    photograph.SetGeoTransform((EAST - 40, 10, 0, NORTH + 40, 0, -10))
    del photograph
    wells, air, parcels = strip(0, 1), QgsRasterLayer(str(tmp_path / "air.tif"), "air"), strip(-50, 50)
    group = project.layerTreeRoot().addGroup("Client's data")
    for layer in (wells, air, parcels):
        group.addChildNode(QgsLayerTreeLayer(project.addMapLayer(layer, False)))
    raster = map_of(load("importsurvey", FOLDER=lines, CRS=CRS)["OUTPUT"])
    order = [layer.source() for layer in shown(project)]
    assert order.index(wells.source()) < order.index(raster) < order.index(air.source())


def test_reports_go_by_their_titles(run, tmp_path):
    from processing.core.ProcessingResults import resultsList

    from gpr_spectra.provider.report_names import ReportNames

    (tmp_path / "other.html").write_text("<title>Not ours</title>")
    for name in "ab":
        Page("R&D <site>: loss", Task()).write(tmp_path / f"{name}.html")
    names = ReportNames()
    for name in ("a", "other", "b", "b"):
        resultsList.addResult(None, "Report", None, str(tmp_path / f"{name}.html"))
    names.remove()
    assert [one.name for one in resultsList.getResults()[-3:]] == ["R&D <site>: loss", "Report", "R&D <site>: loss (2)"]


def test_the_verdict_comes_first_and_can_be_read_back(tmp_path):
    page, sentences = Page("Site", Task()), ["Yes, <b>mostly</b>.", "A & B.", "Drill."]
    page.warnings(["Synthetic."])
    page.verdict(*sentences)
    page.write(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert text.index("Drill.") < text.index("Synthetic.") and "<b>mostly" not in text
    assert (read_title(tmp_path / "report.html"), read_verdict(tmp_path / "report.html")) == ("Site", sentences)


def test_a_legend_marks_the_background_and_leaves_its_scatter_pale():
    labels = [label for _, label in legend_levels("loss_db", np.random.default_rng(0).normal(0, 1.5, 999), "dB")]
    assert "|".join(labels) == "≤ -6 dB  (less loss)|-4 dB|-2 dB|0 dB  (background)|+2 dB|+4 dB|≥ +6 dB  (more loss)"


@given(st.floats(-1e4, 1e4), st.floats(1e-4, 1e4), st.sampled_from(["d", "score", "ratio_near", "elevation_m"]))
def test_a_legend_spans_the_values_in_a_few_even_steps(start, width, band):
    values = start + width * np.linspace(0, 1, 101)
    levels, labels = zip(*legend_levels(band, values, "m"))
    assert 4 <= len(set(labels)) == len(levels) <= 10
    assert np.diff(levels) == pytest.approx(levels[1] - levels[0])
    assert levels[0] <= values[3] and levels[-1] >= values[-4]
