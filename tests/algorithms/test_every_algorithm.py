"""What holds for all the algorithms: their looks, their progress, cancelling, and leaving files alone."""

import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransformContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsVectorFileWriter,
)
from radar_files import write_dt1
from synthetic_gathers import gather, store_gathers, strip

from gpr_spectra.provider.provider import ALGORITHMS

IDS = [algorithm.ID for algorithm in ALGORITHMS]


class Watcher(QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.seen = []
        self.progressChanged.connect(self.seen.append)
        if cancel_at is not None:
            self.progressChanged.connect(lambda percent: percent >= cancel_at and self.cancel())


@pytest.fixture(scope="module")
def calls(run, site, tmp_path_factory):
    """For each algorithm: inputs that work, and the file names of its outputs."""
    folder = tmp_path_factory.mktemp("inputs")
    write_dt1(folder / "A.DT1", np.random.default_rng(0).integers(-99, 99, (3000, 32)))
    (folder / "picks.csv").write_text("line,trace,time_ns\nline00,1,60\nline00,20,62\nline01,5,61\n")
    (folder / "layers.csv").write_text("eps_inf,base_ns\n4,50\n9,\n")
    rows = "eps_inf,eps_dc,tau_ns,base_ns\n4,4,,50\n9,{},100\n20,20,,\n"
    (folder / "known.csv").write_text(rows.format("11,3"))
    (folder / "unknown.csv").write_text(rows.format(","))
    layered = run("simulatesurvey", LAYERS=folder / "known.csv", TRACES=9)["OUTPUT"]
    (folder / "velocities.csv").write_text("t0_ns,v_rms_m_ns\n60,0.1\n120,0.1\n")
    offset_m = np.arange(0.3, 5, 0.3)
    traces = gather(offset_m, [(0.1, 60, 0.02, 0.2), (0.1, 60, 0.02, 0.2)])
    gathers = str(store_gathers(folder / "gathers.gpkg", [[traces] * 8] * 2, offset_m).path)
    target = {"SURVEY": gathers, "HORIZON_NS": 60, "VELOCITY_M_NS": 0.1}
    ratios = {**target, "BACKGROUND": folder / "clean.gpkg"}
    QgsVectorFileWriter.writeAsVectorFormatV3(
        strip(-1, 5.5),
        str(ratios["BACKGROUND"]),
        QgsCoordinateTransformContext(),
        QgsVectorFileWriter.SaveVectorOptions(),
    )
    survey, gpkg = {"SURVEY": site["SURVEY"]}, {"OUTPUT": "out.gpkg"}
    return {
        "importsurvey": ({"INPUT": folder / "A.DT1"}, gpkg),
        "placesurvey": ({**survey, "ZIGZAG": True}, gpkg),
        "preprocess": (survey, gpkg),
        "exportsegy": (survey, {"OUTPUT": "out.sgy"}),
        "radargram": (survey, {"OUTPUT": "out.tif"}),
        "importpicks": ({**survey, "INPUT": folder / "picks.csv"}, gpkg),
        "trackhorizon": ({**survey, "TIME_NS": 62}, gpkg),
        "dispersion": (
            {**survey, "TOP": site["TOP"], "BASE": site["BASE"]},
            {"OUTPUT": "out.tif", "POINTS": "out.gpkg", "REPORT": "out.html"},
        ),
        "debye": (
            {**survey, "TOP": site["TOP"], "BASE": site["BASE"], "EPS_INF": 9, "SIGMA_MS_M": 1},
            {"OUTPUT": "out.tif", "CURVE": "curve.csv"},
        ),
        "debyewaveform": ({"SURVEY": layered, "LAYERS": folder / "unknown.csv"}, {"OUTPUT": "out.tif"}),
        "materialq": ({}, {"OUTPUT": "out.csv"}),
        "gathergeometry": ({"SURVEY": gathers, "POLARISATION": 1}, gpkg),
        "velocityanalysis": ({"SURVEY": gathers}, gpkg),
        "stack": ({"SURVEY": gathers, "VELOCITY_M_NS": 0.1}, gpkg),
        "cmpq": ({"SURVEY": gathers, "VELOCITIES": folder / "velocities.csv"}, {"OUTPUT": "out.tif"}),
        "avo": (target, {"OUTPUT": "out.tif", "CURVE": "curve.csv"}),
        "avoratio": (ratios, {"OUTPUT": "out.tif", "OPPOSITE": "opposite.gpkg"}),
        "thinbed": ({**ratios, "EPS_ABOVE": 9, "EPS_BELOW": 20}, {"OUTPUT": "out.tif"}),
        "thinbedmodel": ({}, {"OUTPUT": "out.csv"}),
        "surveydesign": ({"LAYERS": folder / "layers.csv"}, {"OUTPUT": "out.csv"}),
        "spectralslices": ({**survey, "HORIZON": site["TOP"], "TRANSFORM": 1}, {"OUTPUT": "out.tif", "RGB": "rgb.tif"}),
        "horizonattributes": ({**survey, "HORIZON": site["TOP"]}, {"OUTPUT": "out.tif", "REPORT": "out.html"}),
        "timefrequency": ({**survey, "POINT": "500020,5000000"}, {**gpkg, "REPORT": "out.html"}),
        "gridpoints": ({"INPUT": site["BASE"], "FIELD": "time_ns"}, {"OUTPUT": "out.tif"}),
        "anomalies": ({"INPUT": site["DISPERSION"]}, {"OUTPUT": "out.tif", "POLYGONS": "out.gpkg"}),
        "compareplume": ({"INPUT": site["DISPERSION"], "PLUME": site["WELLS"]}, {"REPORT": "out.html"}),
        "simulatesurvey": ({"LAYERS": folder / "layers.csv", "LINES": 4}, gpkg),
        "examplesite": ({"LOAD": False}, {"OUTPUT": "."}),
    }


def contents(paths):
    return {str(path): Path(path).read_bytes() if Path(path).is_file() else None for path in paths}


@pytest.mark.parametrize("name", IDS)
def test_group_help_and_units(run, name):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"gprspectra:{name}")
    assert algorithm.group() and len(algorithm.shortHelpString()) > 200
    for parameter in algorithm.parameterDefinitions():
        for ending, unit in (("_NS", "ns"), ("_MHZ", "MHz"), ("SPACING", "m"), ("SIZE", "m"), ("_DB", "dB")):
            if parameter.name().endswith(ending):
                assert re.search(rf"[(/]{unit}\b", parameter.description())


@pytest.mark.parametrize("name", IDS)
def test_progress_then_cancel_keeps_the_earlier_outputs(run, calls, tmp_path, name):
    inputs, names = calls[name]
    outputs = {key: tmp_path / file for key, file in names.items()}
    files = [value for value in inputs.values() if Path(str(value)).is_file()]
    before, watcher = contents(files), Watcher()
    run(name, watcher, **inputs, **outputs)
    assert watcher.seen == sorted(watcher.seen) and watcher.seen[-1] == 100 and len(set(watcher.seen)) >= 3
    assert contents(files) == before

    earlier = contents(tmp_path.iterdir())
    stamps = [path.stat().st_mtime_ns for path in sorted(tmp_path.iterdir())]
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(name, Watcher(cancel_at=max(percent for percent in watcher.seen if percent < 95)), **inputs, **outputs)
    assert contents(tmp_path.iterdir()) == earlier
    assert [path.stat().st_mtime_ns for path in sorted(tmp_path.iterdir())] == stamps


@pytest.mark.parametrize("name", [name for name in IDS if name != "examplesite"])
def test_as_a_step_of_a_model(run, calls, tmp_path, name):
    """A survey, if it takes one, comes from an earlier step."""
    import processing

    inputs, names = calls[name]
    inputs = {key: str(value) if isinstance(value, Path) else value for key, value in inputs.items()}
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("model")
    earlier, step = (QgsProcessingModelChildAlgorithm(f"gprspectra:{one}") for one in ("preprocess", name))
    for key, value in inputs.items():
        step.addParameterSources(key, [source.fromStaticValue(value)])
    if "SURVEY" in inputs:
        earlier.setChildId("earlier")
        earlier.addParameterSources("SURVEY", [source.fromStaticValue(inputs["SURVEY"])])
        model.addChildAlgorithm(earlier)
        step.addParameterSources("SURVEY", [source.fromChildOutput("earlier", "OUTPUT")])
    key = next(iter(names))
    output = QgsProcessingModelOutput("result")
    output.setChildId("step")
    output.setChildOutputName(key)
    step.setChildId("step")
    step.setModelOutputs({"result": output})
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    processing.run(model, {model.destinationParameterDefinitions()[0].name(): str(tmp_path / names[key])})
    assert (tmp_path / names[key]).stat().st_size > 0


def test_an_input_cannot_be_an_output(run, site, calls):
    before = contents([site["SURVEY"], site["TOP"]])
    with pytest.raises(QgsProcessingException, match="is an input"):
        run("preprocess", SURVEY=site["SURVEY"], OUTPUT=site["SURVEY"])
    with pytest.raises(QgsProcessingException, match="is an input"):
        run("dispersion", **calls["dispersion"][0], POINTS=site["TOP"])
    with pytest.raises(QgsProcessingException, match="is an input"):
        run("trackhorizon", **calls["trackhorizon"][0], OUTPUT=f"ogr:dbname='{site['SURVEY']}' table=\"lines\" (geom)")
    assert contents([site["SURVEY"], site["TOP"]]) == before


def test_a_late_failure_leaves_no_output(run, calls, tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(QgsProcessingException, match="is a folder"):
        run("dispersion", **calls["dispersion"][0], OUTPUT=tmp_path / "d.tif", REPORT=tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_another_layer_is_not_a_survey(run, site):
    with pytest.raises(QgsProcessingException, match="not a GPR Spectra survey"):
        run("preprocess", SURVEY=site["PLUME"])
