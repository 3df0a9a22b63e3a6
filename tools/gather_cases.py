"""The multi-offset cases, run through Processing. The tests assert on them and `make validate` prints them."""

from __future__ import annotations

import json
from functools import cache
from typing import Any

import numpy as np
from matplotlib.path import Path as Polygon

from .headless import DATA, run
from .results import cells, columns

THIN_BED = DATA / "reference" / "thin_bed"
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
    file, layout, first_m = {"cornino": ("cornino/cmp.DT1", 1, 1.0), "gprpy-warr": ("gprpy-warr/XLINE00.DT1", 2, 0.6)}[
        name
    ]
    survey = run("importsurvey", INPUT=DATA / "field" / file)["OUTPUT"]
    return str(run("gathergeometry", SURVEY=survey, LAYOUT=layout, FIRST_OFFSET=first_m, POLARISATION=1)["OUTPUT"])


def in_plume(points: dict[str, np.ndarray]) -> np.ndarray:
    outline = json.loads((THIN_BED / "plume.geojson").read_text())["features"][0]["geometry"]["coordinates"][0]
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


def thin_bed_inputs(**changes: Any) -> dict[str, Any]:
    surveys = {"SURVEY": imported("thin_bed/te"), "SURVEY_TM": imported("thin_bed/tm")}
    return {
        **surveys,
        "HORIZON_NS": 59,
        "VELOCITY_M_NS": 0.1354,
        "BACKGROUND": THIN_BED / "background.geojson",
        **changes,
    }


def thin_bed_ratios(**options: Any) -> dict[str, float]:
    points = columns(run("avoratio", **thin_bed_inputs(**options), **_POINTS)["POINTS"])
    plume = in_plume(points)
    found = {name: np.median(points[name][plume]) for name in ("ratio_near", "gradient_te", "gradient_tm")}
    shares = {
        "opposite_inside": points["opposite"][plume].mean(),
        "opposite_outside": points["opposite"][~plume].mean(),
    }
    return {**found, "ratio_outside": np.median(points["ratio_near"][~plume]), **shares}


def thin_bed_inversion(**options: Any) -> dict[str, float]:
    points = columns(run("thinbed", **thin_bed_inputs(**options), EPS_ABOVE=4.9, EPS_BELOW=21, **_POINTS)["POINTS"])
    plume = in_plume(points)
    found = {name: np.nanmedian(points[name][plume]) for name in ("bed_m", "bed_eps", "bed_m_se", "bed_eps_se")}
    held = (points["bed_m_low"] <= 0.3) & (points["bed_m_high"] >= 0.3)
    shares = {
        "unflagged": (points["flag"][plume] == "").mean(),
        "no_bed_outside": (points["flag"][~plume] == "no_bed").mean(),
    }
    return {**found, **shares, "thickness_held": held[plume].mean()}


def warr_curve(**options: Any) -> dict[str, np.ndarray]:
    given = {"SURVEY": field_gather("gprpy-warr"), "HORIZON_NS": 90, "VELOCITY_M_NS": 0.0985}
    return columns(run("avo", **given, CURVE="TEMPORARY_OUTPUT", **options)["CURVE"])
