"""The multi-offset cases, run through Processing. The tests assert on them and `make validate` prints them."""

from __future__ import annotations

import json
from functools import cache
from typing import Any

import numpy as np
from matplotlib.path import Path as Polygon

from ...support.headless import DATA, run
from ...support.results import cells, columns

#: The depth of the boundary, and the thickness and permittivity of the bed on it.
BEDS = {
    "thin_bed": (4.0, 0.3, 8.5),
    "more_beds/thick": (4.0, 0.45, 8.0),
    "more_beds/thin": (4.4, 0.2, 11.0),
    "more_beds/fuel": (3.2, 0.3, 3.0),
}
#: Permittivities 11, 7 and 10.
LIMESTONE_M_NS = 0.299792458 / np.sqrt([11, 7, 10])
_POINTS = {"POINTS": "TEMPORARY_OUTPUT"}


@cache
def imported(name: str) -> str:
    return str(run("importsurvey", FOLDER=DATA / "reference" / name, CRS="EPSG:32617")["OUTPUT"])


def layers_and_q(survey: str, **outputs: Any) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Automatic picks, and the Q* between them."""
    picks = run("velocityanalysis", SURVEY=survey)["OUTPUT"]
    return columns(picks), columns(run("cmpq", SURVEY=survey, VELOCITIES=picks, **_POINTS, **outputs)["POINTS"])


@cache
def field_gather(name: str) -> str:
    """With the first offsets of the field notes."""
    file, layout, first_m = {
        "cornino": ("field/cornino/cmp.DT1", 1, 1.0),
        "gprpy-warr": ("field/gprpy-warr/XLINE00.DT1", 2, 0.6),
        "snows-bend": ("surveys/snows-bend/line3.dt1", 2, 0.6),
    }[name]
    survey = run("importsurvey", INPUT=DATA / file)["OUTPUT"]
    return str(run("gathergeometry", SURVEY=survey, LAYOUT=layout, FIRST_OFFSET=first_m, POLARISATION=1)["OUTPUT"])


def in_plume(points: dict[str, np.ndarray], name: str = "thin_bed") -> np.ndarray:
    outline = json.loads((DATA / "reference" / name / "plume.geojson").read_text())["features"][0]["geometry"][
        "coordinates"
    ][0]
    return np.asarray(Polygon(outline).contains_points(np.column_stack([points["x"].ravel(), points["y"].ravel()])))


def thin_bed_stack() -> dict[str, float]:
    survey = imported("thin_bed/te")
    picks = run("velocityanalysis", SURVEY=survey)["OUTPUT"]
    stack = run("stack", SURVEY=survey, VELOCITIES=picks)["OUTPUT"]
    horizon = run("trackhorizon", SURVEY=stack, TIME_NS=59)["OUTPUT"]
    raster = cells(run("spectralslices", SURVEY=stack, HORIZON=horizon, FREQUENCIES_MHZ="80")["OUTPUT"])
    found, tracked, amplitude = columns(picks), columns(horizon), raster["80 MHz"].ravel()
    return {
        "velocity_error": float(np.median(found["v_rms_m_ns"][~in_plume(found)]) / 0.13543 - 1),
        "tracked": len(tracked["x"]) / 75,
        "slice_ratio": float(np.nanmedian(amplitude[in_plume(raster)]) / np.nanmedian(amplitude[~in_plume(raster)])),
    }


def bed_inputs(name: str) -> dict[str, Any]:
    return {
        "SURVEY": imported(f"{name}/te"),
        "SURVEY_TM": imported(f"{name}/tm"),
        "HORIZON_NS": round(2 * BEDS[name][0] / 0.1354),
        "VELOCITY_M_NS": 0.1354,
        "BACKGROUND": DATA / "reference" / name / "background.geojson",
    }


def thin_bed_ratios() -> dict[str, float]:
    points = columns(run("avoratio", **bed_inputs("thin_bed"), **_POINTS)["POINTS"])
    plume = in_plume(points)
    found = {name: np.median(points[name][plume]) for name in ("ratio_near", "gradient_te", "gradient_tm")}
    shares = {
        "opposite_inside": points["opposite"][plume].mean(),
        "opposite_outside": points["opposite"][~plume].mean(),
    }
    return {**found, "ratio_outside": np.median(points["ratio_near"][~plume]), **shares}


def bed_inversion(name: str, **outputs: Any) -> dict[str, float]:
    """Medians over the plume, and shares of its gathers."""
    points = columns(run("thinbed", **bed_inputs(name), EPS_ABOVE=4.9, EPS_BELOW=21, **_POINTS, **outputs)["POINTS"])
    plume, true_m = in_plume(points, name), BEDS[name][1]
    return {
        **{
            field: np.nanmedian(values[plume])
            for field, values in points.items()
            if "second" not in field and field.startswith("bed_")
        },
        "worst": np.nanmax(np.abs(points["bed_m"][plume] / true_m - 1)),
        "held": ((points["bed_m_low"] <= true_m) & (points["bed_m_high"] >= true_m))[plume].mean(),
        "unflagged": (points["flag"][plume] == "").mean(),
        "no_bed_outside": (points["flag"][~plume] == "no_bed").mean(),
    }


def fast_zone(**outputs: Any) -> dict[str, float]:
    """Medians, and the worst errors of single gathers."""
    given = {"TOP_NS": 44, "BASE_NS": 102, "BACKGROUND": DATA / "reference" / "fast_zone" / "background.geojson"}
    points = columns(run("velocitymap", SURVEY=imported("fast_zone"), **given, **_POINTS, **outputs)["POINTS"])
    inside, velocity, fuel = np.abs(points["distance_m"] - 12) < 4.5, points["v_interval_m_ns"], points["napl_fraction"]
    return {
        "inside_m_ns": np.median(velocity[inside]),
        "outside_m_ns": np.median(velocity[~inside]),
        "fuel_inside": np.median(fuel[inside]),
        "fuel_outside": np.median(fuel[~inside]),
        "worst_velocity": np.abs(velocity * np.sqrt(np.where(inside, 17, 21)) / 0.299792458 - 1).max(),
        "worst_fuel": np.abs(fuel - 0.062 * inside).max(),
    }


def warr_curve(**options: Any) -> dict[str, np.ndarray]:
    given = {"SURVEY": field_gather("gprpy-warr"), "HORIZON_NS": 90, "VELOCITY_M_NS": 0.0985}
    return columns(run("avo", **given, CURVE="TEMPORARY_OUTPUT", **options)["CURVE"])
