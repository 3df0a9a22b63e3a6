"""Q* between two reflections on sites of rolling gathers, against their truth. All runs go through Processing."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...support.headless import run
from ...support.results import columns, memory_layer

CRS = "EPSG:32617"
#: The zones of truth.csv that are compared.
BACKGROUND, LOSSY = 0, 3
_HORIZONS = {"TOP": "water_ns", "BASE": "base_ns"}


def figures(points: dict[str, np.ndarray], truth: np.ndarray) -> dict[str, float]:
    """Of one layer's points.

    `contrast` is that of the medians of 1/Q* between the lossy zone and the background, over the true one. `held` is
    the fraction of 95 % intervals that hold the truth. Both are of unflagged gathers, and with `_all` of all that
    have a value of ``d``.
    """
    nearest = cKDTree(np.column_stack([truth["x"], truth["y"]])).query(np.column_stack([points["x"], points["y"]]))[1]
    zone, true, d = truth["zone"][nearest], truth["d"][nearest], points["d"]
    unflagged = points["flag"] == ""
    found = {"unflagged": float(unflagged.mean()), "multiple": float((points["flag"] == "multiple").mean())}
    for ending, kept in (("", unflagged), ("_all", np.isfinite(d))):
        lossy, clean = (kept & (zone == one) for one in (LOSSY, BACKGROUND))
        has_both = lossy.any() and clean.any()
        contrast = [np.median(one[lossy]) - np.median(one[clean]) for one in (d, true)] if has_both else [np.nan, 1]
        found[f"contrast{ending}"] = float(contrast[0] / contrast[1])
        holds = (np.abs(d - true) <= 1.96 * points["d_se"])[kept]
        found[f"held{ending}"] = float(holds.mean()) if kept.any() else np.nan
    q_star = points["q_star"][np.isfinite(points["q_star"])]
    return {**found, "lowest_q": float(q_star.min()) if len(q_star) else np.nan, "true_lowest_q": float(1 / true.max())}


def trial(folder: Path, velocities: Any = None) -> dict[str, dict[str, float]]:
    """The `figures` of a folder laid out like `rough_gathers`, by where the layer's bounds come from.

    They are the true horizons, horizons tracked on a stack from their median times, or the velocity picks alone.
    `velocities` takes the place of the automatic picks.
    """
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    with tempfile.TemporaryDirectory() as work:
        raw = run("importsurvey", FOLDER=folder, CRS=CRS, OUTPUT=Path(work) / "raw.gpkg")["OUTPUT"]
        survey = run("gathergeometry", SURVEY=raw, OUTPUT=Path(work) / "gathers.gpkg")["OUTPUT"]
        picks = run("velocityanalysis", SURVEY=survey)["OUTPUT"] if velocities is None else velocities
        stack = run("stack", SURVEY=survey, VELOCITIES=picks, OUTPUT=Path(work) / "stack.gpkg")["OUTPUT"]
        bounds: dict[str, dict[str, Any]] = {"true": {}, "tracked": {}, "picks": {}}
        for name, field in _HORIZONS.items():
            rows = [(f"Point({row['x']} {row['y']})", float(row[field])) for row in truth]
            bounds["true"][name] = memory_layer("Point", CRS, "time_ns:double", rows)
            bounds["tracked"][name] = run("trackhorizon", SURVEY=stack, TIME_NS=float(np.median(truth[field])))[
                "OUTPUT"
            ]
        found = {}
        for way, given in bounds.items():
            points = columns(run("cmpq", SURVEY=survey, VELOCITIES=picks, POINTS="TEMPORARY_OUTPUT", **given)["POINTS"])
            found[way] = figures({name: values[points["layer"] == 2] for name, values in points.items()}, truth)
    return found
