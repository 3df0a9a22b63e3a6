"""Small inputs on which each algorithm works, found from the names and types of its parameters.

A new algorithm joins the tests that visit them all by being registered. It needs a row in `_special` only if the
usual value of a name does not suit it.
"""

import numpy as np
from qgis.core import QgsApplication, QgsCoordinateTransformContext, QgsProcessingParameterDefinition
from qgis.core import QgsVectorFileWriter as Writer
from radar_files import write_segy
from synthetic_gathers import gather, store_gathers, strip

from synthetic import CRS, EAST, NORTH, band_noise, reflections, store
from tools.support.headless import run
from tools.support.results import memory_layer

#: These are given wherever an algorithm has them. Any other parameter is given only if it is required.
_ALWAYS = ("TOP_NS", "BASE_NS", "HORIZON_NS", "TIME_NS", "VELOCITY_M_NS", "FOLDER", "LOAD", "ADD_LAYOUT")
_ENDINGS = {"rasterDestination": ".tif", "vectorDestination": ".gpkg", "sink": ".gpkg", "folderDestination": ""}


def algorithm_of(name):
    return QgsApplication.processingRegistry().algorithmById(f"gprspectra:{name}")


def is_required(parameter):
    is_optional = parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    return not is_optional and parameter.defaultValue() is None


def save(layer, path):
    Writer.writeAsVectorFormatV3(layer, str(path), QgsCoordinateTransformContext(), Writer.SaveVectorOptions())
    return str(path)


def text_file(path, text):
    path.write_text(text)
    return str(path)


def _materials(folder):
    """Values by a parameter's name, or else by its type."""
    rng, lines = np.random.default_rng(0), folder / "lines"
    lines.mkdir()
    clean = reflections([(np.full(32, 60.0), 1.0, 1), (120.0, 1.0 + 60 * 0.04, 0.5)], samples=224)
    sections = [clean + band_noise(rng, clean.shape, 0.002) for _ in range(4)]
    for number, traces in enumerate(sections):
        write_segy(lines / f"L{number}.sgy", traces, EAST + np.arange(32) / 2, np.full(32, NORTH + 2 * number))
    offset_m = np.arange(0.3, 5, 0.3)
    traces = gather(offset_m, [(0.1, 60, 0.02, 0.2), (0.1, 60, 0.02, 0.2)])
    rows = [(f"Point({EAST + x} {NORTH + y})", rng.normal() + 9 * (x < 4)) for x in range(16) for y in range(12)]
    points = save(memory_layer("Point", CRS, "time_ns:double", rows), folder / "points.gpkg")
    return {
        **dict.fromkeys(("SURVEY", "BASELINE"), str(store(folder / "profiles.gpkg", sections, antenna_mhz=100).path)),
        "gathers": str(store_gathers(folder / "gathers.gpkg", [[traces] * 8] * 2, offset_m).path),
        "FOLDER": str(lines),
        "LAYERS": text_file(folder / "layers.csv", "eps_inf,base_ns\n4,50\n9,\n"),
        "VELOCITIES": text_file(folder / "velocities.csv", "t0_ns,v_rms_m_ns\n60,0.1\n120,0.1\n"),
        **dict.fromkeys(("BACKGROUND", "PLUME"), save(strip(-1, 5.5), folder / "zone.gpkg")),
        **dict.fromkeys(("TOP_NS", "HORIZON_NS", "TIME_NS"), 60),
        **dict.fromkeys(("LOAD", "ADD_LAYOUT"), False),
        **{"BASE_NS": 120, "VELOCITY_M_NS": 0.1, "EPS_INF": 9, "SIGMA_MS_M": 1, "EPS_ABOVE": 9, "EPS_BELOW": 20},
        "source": points,
        "field": "time_ns",
        "point": f"{EAST + 5},{NORTH}",
        "raster": run("gridpoints", INPUT=points, FIELD="time_ns", OUTPUT=folder / "map.tif")["OUTPUT"],
    }


def _special(folder):
    rows = "eps_inf,eps_dc,tau_ns,base_ns\n4,4,,50\n9,{},100\n20,20,,\n"
    layered = run("simulatesurvey", LAYERS=text_file(folder / "known.csv", rows.format("11,3")), LINES=2, TRACES=5)
    thick = text_file(folder / "thick.csv", "eps_inf,eps_dc,tau_ns,base_ns\n4,4,,50\n9,10,2,130\n25,25,,\n")
    relaxing = run("simulatesurvey", LAYERS=thick, LINES=2, TRACES=5)["OUTPUT"]
    picks = "line,trace,time_ns\nL0,1,60\nL0,20,62\nL1,5,61\n"
    return {
        "importsurvey": {"CRS": CRS},
        "firstmap": {"CRS": CRS},
        "placesurvey": {"ZIGZAG": True},
        "importpicks": {"INPUT": text_file(folder / "picks.csv", picks)},
        "debye": {"SURVEY": relaxing, "TOP_NS": 50, "BASE_NS": 130, "SIGMA_MS_M": 0},
        "debyewaveform": {"SURVEY": layered["OUTPUT"], "LAYERS": text_file(folder / "fit.csv", rows.format(","))},
        "velocitymap": {"TOP_NS": 0, "BASE_NS": 60},  # The event at 120 ns lies on the multiple of that at 60.
        "migrate": {"SURVEY": str(folder / "profiles.gpkg")},
        "mergesurveys": {"SURVEYS": [str(folder / "profiles.gpkg"), layered["OUTPUT"]]},
        "editsurvey": {"DROP_TRACES": "L1: 5-9", "DESPIKE": True},
        "gathergeometry": {"POLARISATION": 1},
        "simulatesurvey": {"LINES": 3, "TRACES": 9},
    }


def working_calls(names, folder):
    """For each algorithm, inputs that work. Their files are made in `folder`."""
    materials, special, calls = _materials(folder), _special(folder), {}
    for name in names:
        algorithm, inputs = algorithm_of(name), {}
        for parameter in algorithm.parameterDefinitions():
            key = parameter.name()
            if not parameter.isDestination() and (key in _ALWAYS or is_required(parameter)):
                inputs[key] = materials.get(key, materials.get(parameter.type()))
        if algorithm.parameterDefinition("BIN_SIZE") or name == "gathergeometry":
            inputs["SURVEY"] = materials["gathers"]
        calls[name] = {**inputs, **special.get(name, {})}
    return calls


def output_paths(name, folder, reports=True):
    """A path in `folder` for each output that the dialog makes unless it is told not to."""
    return {
        output.name(): folder
        / (output.name().lower() + _ENDINGS.get(output.type(), f".{output.defaultFileExtension()}"))
        for output in algorithm_of(name).destinationParameterDefinitions()
        if output.createByDefault() and (reports or output.name() != "REPORT")
    }
