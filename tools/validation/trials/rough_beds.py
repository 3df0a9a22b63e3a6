"""A smear of fuel among decoys, on full-wave gathers over ground that changes sideways, run through Processing."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...support.headless import run
from ...support.results import columns, memory_layer
from ..ground.gather_sites import ZONES

#: The zones of truth.csv, from 0.
ALL_ZONES = ("clean", *ZONES)
_CRS = "EPSG:32617"
_POINTS = {"POINTS": "TEMPORARY_OUTPUT"}


class RoughSite:
    """A folder laid out like `rough_gathers`.

    `given` has two sets of inputs: the "true" water table and velocity, and those "tracked" on a stack with automatic
    velocity picks. The permittivities are the medians of clean ground in both.
    """

    def __init__(self, folder: Path) -> None:
        self.truth = truth = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
        above, below = (float(np.median(truth[name][truth["zone"] == 0])) for name in ("v_cover", "v_aquifer"))
        self.eps = {"EPS_ABOVE": (0.299792458 / above) ** 2, "EPS_BELOW": (0.299792458 / below) ** 2}
        survey = run("gathergeometry", SURVEY=run("importsurvey", FOLDER=folder, CRS=_CRS)["OUTPUT"])["OUTPUT"]
        picks = run("velocityanalysis", SURVEY=survey)["OUTPUT"]
        self.stack = run("stack", SURVEY=survey, VELOCITIES=picks)["OUTPUT"]
        self.tracked = run("trackhorizon", SURVEY=self.stack, TIME_NS=float(np.median(truth["water_ns"])))["OUTPUT"]
        rows = [(f"POINT({row['x']} {row['y']})", row["water_ns"]) for row in truth]
        common = {"SURVEY": survey, "BACKGROUND": folder / "background.geojson"}
        self.given: dict[str, dict[str, Any]] = {
            "true": {**common, "HORIZON": memory_layer("Point", _CRS, "time_ns:double", rows), "VELOCITY_M_NS": above},
            "tracked": {**common, "HORIZON": self.tracked, "VELOCITIES": picks},
        }

    def _points(self, algorithm: str, **given: Any) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The points, and the truth at each."""
        points = columns(run(algorithm, **given, **_POINTS)["POINTS"])
        tree = cKDTree(np.column_stack([self.truth["x"], self.truth["y"]]))
        return points, self.truth[tree.query(np.column_stack([points["x"], points["y"]]))[1]]

    def beds(self, horizon: str) -> dict[str, float]:
        """For each zone, the share of its gathers that are an unflagged bed; and how well the smear is measured."""
        points, truth = self._points("thinbed", **self.given[horizon], **self.eps)
        zone, is_bed = np.array([*ALL_ZONES, "edge"])[truth["zone"].astype(int)], points["flag"] == ""
        smear = zone == "smear"
        error = points["bed_m"][smear] / truth["bed_m"][smear] - 1
        held = (points["bed_m_low"] <= truth["bed_m"]) & (truth["bed_m"] <= points["bed_m_high"])
        return {
            **{name: is_bed[zone == name].mean() for name in ALL_ZONES},
            "within_a_tenth": (is_bed[smear] & (np.abs(error) <= 0.1)).mean(),
            "median_error": np.nanmedian(error),
            "held": held[smear & is_bed].mean(),
            "fringe_graded": (points["flag"][zone == "thick_fringe"] == "graded").mean(),
        }

    def ratios(self, horizon: str) -> dict[str, float]:
        """For each zone, the share of its gathers whose ratio or gradient has a z beyond 3."""
        points, truth = self._points("avoratio", **self.given[horizon])
        anomalous = np.fmax(np.abs(points["ratio_near_z"]), np.abs(points["gradient_te_z"])) > 3
        return {name: anomalous[truth["zone"] == number].mean() for number, name in enumerate(ALL_ZONES)}

    def resemblances(self) -> dict[str, np.ndarray]:
        """For each zone, what the traces of the stack resemble on the tracked horizon."""
        points, truth = self._points("spectralslices", SURVEY=self.stack, HORIZON=self.tracked)
        return {name: points["resembles"][truth["zone"] == number] for number, name in enumerate(ALL_ZONES)}


def bed_figures(folder: Path) -> dict[str, dict[str, float]]:
    """`RoughSite.beds`, with the true horizon and with the tracked one."""
    site = RoughSite(folder)
    return {horizon: site.beds(horizon) for horizon in site.given}
