"""The models in the toolbox, each from a folder of files to a comparison with a plume."""

import sys

import numpy as np
import pytest
from manual import call
from qgis.core import QgsApplication, QgsExpression, QgsExpressionContext, QgsProcessingContext
from radar_files import write_segy
from synthetic_gathers import interface, strip
from two_dates import Visit

from synthetic import CRS, EAST, NORTH, band_noise, clutter
from tools.build.model import models
from tools.build.model import write as write_model
from tools.support.headless import ROOT
from tools.support.results import cells
from tools.validation.ground.ray_profiles import RayProfile
from tools.validation.trials.debye_trials import GROUND, TIMES_NS, layered_trace

ALONG_M = np.arange(30.0)
INSIDE = (ALONG_M > 16.5) & (ALONG_M < 24.5)
OFFSET_M = np.arange(0.6, 7, 0.6)


def layered(folder, antennas, tau_ns):
    """The second layer relaxes more in the plume."""
    ground, rng = (
        [GROUND[0], (10.0, 2.0, np.where(INSIDE, 13.0, 11.5)[:, None], tau_ns, 4.5), GROUND[2]],
        np.random.default_rng(0),
    )
    for peak_mhz in antennas:
        traces = layered_trace(ground, peak_mhz, 0.8, True)
        for number in range(3):
            noise = band_noise(rng, traces.shape, 1e-4 * np.abs(traces).max(), peak_mhz)
            write(folder / f"{peak_mhz}_{number}.sgy", traces + noise, 0.8, ALONG_M, number, 0 * ALONG_M)
    return {"TOP_NS": TIMES_NS[0], "BASE_NS": TIMES_NS[1]}


def bedded(folder):
    """No reflector can be followed, and D is higher in the plume."""
    rng = np.random.default_rng(0)
    for number in range(3):
        traces = np.where(INSIDE[:, None], *(clutter(rng, len(ALONG_M), d, last_ns=180) for d in (0.1, 0.01)))
        write(folder / f"{number}.sgy", traces + band_noise(rng, traces.shape, 1e-4), 0.8, ALONG_M, number, 0 * ALONG_M)
    return {}


def smeared(folder, offset_m):
    rng = np.random.default_rng(0)
    clean, bed = (interface(offset_m, "TE", (6, 10, 18), bed_m) for bed_m in (0, 0.25))
    for number in range(3):
        traces = np.vstack([bed if inside else clean for inside in INSIDE])
        traces += 2e-3 * np.abs(clean).max() * rng.standard_normal(traces.shape)
        write(
            folder / f"{number}.sgy",
            traces,
            0.4,
            np.repeat(ALONG_M, len(offset_m)),
            number,
            np.tile(offset_m, len(ALONG_M)),
        )
    return {"HORIZON_NS": 66}


def write(path, traces, dt_ns, along_m, number, offset_m):
    y = np.full(len(along_m), NORTH + 2.0 * number)
    write_segy(path, traces, EAST + along_m, y, interval_ps=round(1000 * dt_ns), offset=offset_m)


MODELS = {
    "Attenuation from files": (bedded, "loss_db", 1),
    "Dispersion from files": (lambda folder: layered(folder, [100], 0.2), "d", 1),
    "Debye relaxation from files": (
        lambda folder: {**layered(folder, [40, 100], 3.0), "EPS_INF": 10, "SIGMA_MS_M": 2},
        "eps_dc",
        1,
    ),
    "AVO ratio from files": (
        lambda folder: {**smeared(folder, OFFSET_M), "BACKGROUND": strip(-1, 10)},
        "ratio_near",
        -1,
    ),
    "Spectral slices from files": (
        lambda folder: {**smeared(folder, OFFSET_M[:1]), "FREQUENCIES_MHZ": "100"},
        "100 MHz",
        -1,
    ),
}
CHANGE, GATHERS = "Change from files", "Velocity, loss and thin beds from gathers"


def run_model(run, name, folder, **given):
    """Each output is named after its step. Returns the results of the steps, and the map's cells."""
    model = QgsApplication.processingRegistry().algorithmById(f"gprspectra:{name}")
    names = {one.name(): one.defaultFileExtension() for one in model.destinationParameterDefinitions()}
    outputs = {key: folder / f"{key.split(':')[0]}.{ending}" for key, ending in names.items()}
    return run(name, **given, **outputs)["CHILD_RESULTS"], cells(folder / "map.tif")


def test_every_shipped_model_is_tried(run):
    provider = QgsApplication.processingRegistry().providerById("gprspectra")
    assert {one.name() for one in provider.algorithms() if hasattr(one, "childAlgorithms")} == {
        *MODELS,
        CHANGE,
        GATHERS,
    }


@pytest.mark.parametrize("name", MODELS)
def test_from_files_to_a_comparison(run, tmp_path, name):
    make, band, sign = MODELS[name]
    (tmp_path / "files").mkdir()
    model = QgsApplication.processingRegistry().algorithmById(f"gprspectra:{name}")
    assert model.validate()[0] and "not proof" in model.shortHelpString()
    given = {"FOLDER": tmp_path / "files", "CRS": CRS, "PLUME": strip(16.5, 24.5), **make(tmp_path / "files")}
    steps, raster = run_model(run, name, tmp_path, **given)
    inside, outside = np.abs(raster["x"] - EAST - 20.5) < 2, raster["x"] < EAST + 12
    plume, clean = (np.nanmedian(raster[band][zone]) for zone in (inside, outside))
    assert plume - clean > 1 if band == "loss_db" else sign * (plume / clean - 1) > 0.08
    assert sign * steps["compare"]["CONTRAST"] > 0 and "Verdict" in (tmp_path / "compare.html").read_text("utf-8")
    assert (tmp_path / "map.qml").exists()


@pytest.mark.parametrize("name", MODELS)
def test_without_a_plume_there_is_no_comparison(run, tmp_path, name):
    (tmp_path / "files").mkdir()
    given = {"FOLDER": tmp_path / "files", "CRS": CRS, **MODELS[name][0](tmp_path / "files")}
    assert np.isfinite(run_model(run, name, tmp_path, **given)[1][MODELS[name][1]]).mean() > 0.5
    assert not (tmp_path / "compare.html").exists()


def test_from_gathers_to_their_maps_with_no_time_typed(run, tmp_path):
    ground = RayProfile(20, 1.0, fast_m=(12, 30), hill_m=0, channel_m=0, delay_ns=0, noise=0.02)
    survey, files = ground.write(tmp_path / "a.gpkg"), tmp_path / "files"
    at = survey.lines[0].positions
    files.mkdir()
    write(files / "a.sgy", survey.read(survey.lines[0]), 0.8, at.distance_m, 0, at.offset_m)
    model = QgsApplication.processingRegistry().algorithmById(f"gprspectra:{GATHERS}")
    outputs = {
        one.name(): tmp_path / f"{one.name().split(':')[0]}.{one.defaultFileExtension()}"
        for one in model.destinationParameterDefinitions()
    }
    steps = run(GATHERS, FOLDER=files, CRS=CRS, BACKGROUND=strip(-1, 8.5), ANTENNA=2, **outputs)["CHILD_RESULTS"]
    speed, beds = cells(tmp_path / "layers.tif"), cells(tmp_path / "bed.tif")
    zones = (speed["x"] < EAST + 8, speed["x"] > EAST + 15)
    assert [np.nanmedian(speed["v_interval_m_ns"][zone]) for zone in zones] == pytest.approx([0.065, 0.074], rel=0.03)
    assert np.nanmedian(beds["bed_m"]) == 0 and np.nanmedian(cells(tmp_path / "loss.tif")["d"]) == pytest.approx(
        0, abs=0.005
    )
    assert (
        "8 of 8 image gathers" in (tmp_path / "migrate.html").read_text("utf-8") and steps["layers"]["USABLE"] != "no"
    )


def test_from_two_folders_to_a_change(run, tmp_path):
    folders = {"BASELINE_FOLDER": Visit(lines=2), "FOLDER": Visit(extra_db=4.0, gain=3.0, lines=2)}
    for name, visit in folders.items():
        (tmp_path / name).mkdir()
        for number, traces in enumerate(visit.sections()):
            write(tmp_path / name / f"{number}.sgy", traces, visit.dt_ns, visit.along_m, number, 0 * visit.along_m)
    given = {name: tmp_path / name for name in folders}
    raster = run_model(run, CHANGE, tmp_path, **given, CRS=CRS, TOP_NS=80, BASE_NS=160)[1]
    assert np.nanmedian(raster["loss_change_db"][np.abs(raster["x"] - EAST - 42) < 4]) == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize(
    "name", ["Attenuation from files", pytest.param("Dispersion from files", marks=pytest.mark.thorough)]
)
def test_flagogna_is_placed_and_mapped_with_no_time_typed(run, data, tmp_path, name):
    lines = data / "field" / "flagogna-grid"
    _, raster = run_model(run, name, tmp_path, FOLDER=lines, TABLES=lines, FIT_TO_GPS=True)
    cell_m2 = np.diff(np.unique(raster["x"]))[0] ** 2
    assert np.isfinite(raster[MODELS[name][1]]).sum() * cell_m2 > 0.6 * 25 * 46


@pytest.mark.parametrize(("given", "passed"), [({}, 1), ({"FOLLOW": 0}, 0), ({"FOLLOW": 2}, 2)])
def test_a_step_gets_the_choice_or_else_the_model_s_default(run, given, passed):
    model = QgsApplication.processingRegistry().algorithmById("gprspectra:Dispersion from files")
    context, variables = QgsProcessingContext(), QgsExpressionContext()
    variables.appendScope(model.createExpressionContextScopeForChildAlgorithm("top", context, given))
    (source,) = model.childAlgorithm("top").parameterSources()["FOLLOW"]
    assert QgsExpression(source.expression()).evaluate(variables) == passed


def test_the_models_are_built_the_same_in_another_process(run, tmp_path):
    """Qt and Python order their hashes by seeds that differ from process to process."""
    call(sys.executable, "-m", "tools.build.model", tmp_path, cwd=ROOT, QT_HASH_SEED="1", PYTHONHASHSEED="1")
    for path, built in models().items():
        write_model(built, tmp_path / "here.model3")
        assert (tmp_path / "here.model3").read_bytes() == (tmp_path / path.name).read_bytes(), path.name
