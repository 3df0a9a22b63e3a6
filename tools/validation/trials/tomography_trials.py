"""Tomography and prestack migration of a site that is laid out like `rough_gathers`, run through Processing."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...support.headless import run
from ...support.results import auc, memory_layer

_CRS, _FAST_ZONE = "EPSG:32617", 2
_KEPT = {"POINTS": "TEMPORARY_OUTPUT", "REPORT": None}


class Site:
    """Its gathers, and its truth."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.truth = folder, np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
        self.survey = run("gathergeometry", SURVEY=run("importsurvey", FOLDER=folder, CRS=_CRS)["OUTPUT"])["OUTPUT"]

    def truth_at(self, points: dict[str, np.ndarray]) -> np.ndarray:
        tree = cKDTree(np.column_stack([self.truth["x"], self.truth["y"]]))
        return self.truth[tree.query(np.column_stack([points["x"], points["y"]]))[1]]

    def true_horizons(self) -> dict[str, Any]:
        def layer(name: str) -> Any:
            rows = [(f"Point({row['x']} {row['y']})", row[name]) for row in self.truth]
            return memory_layer("Point", _CRS, "time_ns:double", rows)

        return {"TOP": layer("water_ns"), "BASE": layer("base_ns")}

    def tracked(self, survey: str, name: str) -> Any:
        return run("trackhorizon", SURVEY=survey, TIME_NS=float(np.median(self.truth[name])))["OUTPUT"]

    def tracked_horizons(self) -> dict[str, Any]:
        """On a stack, with the velocities that are picked by default."""
        picks = run("velocityanalysis", SURVEY=self.survey, REPORT=None)["OUTPUT"]
        stack = run("stack", SURVEY=self.survey, VELOCITIES=picks)["OUTPUT"]
        return {"TOP": self.tracked(stack, "water_ns"), "BASE": self.tracked(stack, "base_ns")}

    def velocity_map(self, **given: Any) -> dict[str, Any]:
        background = self.folder / "background.geojson"
        return run("velocitymap", SURVEY=self.survey, BACKGROUND=background, **given, **_KEPT, MODEL="TEMPORARY_OUTPUT")

    def velocity_figures(self, points: dict[str, np.ndarray]) -> dict[str, float]:
        """Over unflagged gathers. The fast zone is compared with all others, but for the edges between zones."""
        truth, good = self.truth_at(points), points["flag"] == ""
        velocity, miss = points["v_interval_m_ns"], np.abs(points["v_interval_m_ns"] - truth["v_aquifer"])
        fast, other = good & (truth["zone"] == _FAST_ZONE), good & (truth["zone"] != _FAST_ZONE) & (truth["zone"] >= 0)
        return {
            "unflagged": good.mean(),
            "median": np.median((miss / truth["v_aquifer"])[good]),
            "centile_95": np.percentile((miss / truth["v_aquifer"])[good], 95),
            "held": np.mean((miss < 1.96 * points["v_interval_m_ns_se"])[good]),
            "auc": auc(velocity[fast], velocity[other]),
            "fuel_found": np.mean(points["napl_fraction"][fast] > 0),
            "fuel_elsewhere": np.mean(points["napl_fraction"][other] > 0),
        }

    def migration_figures(self, model: Any) -> dict[str, float]:
        """The base is the highest envelope within a wavelength of its true depth, on each migrated trace.

        The channel is where it lies over halfway down to its lowest.
        """
        from gpr_spectra.core import Survey
        from gpr_spectra.core.imaging.depth_scale import DepthScale, migration_velocities
        from gpr_spectra.core.signal import envelope

        migrated = Survey(run("migrate", SURVEY=self.survey, VELOCITIES=model, REPORT=None)["OUTPUT"])
        scale, misses, depths = DepthScale.of(migrated, migration_velocities(migrated) or 0.1), [], []
        for line in migrated.lines:
            truth, mhz = self.truth_at(line.positions.columns()), scale.dominant_mhz[line.name]
            depth_m = scale.depth_m(line, np.tile(line.time_ns + 1e-6, (line.traces, 1)))
            miss_m = np.abs(depth_m - truth["base_m"][:, None])
            near = miss_m < 1000 / mhz * truth["v_aquifer"][:, None]
            peak = (envelope(migrated.read(line), line.dt_ns, mhz) * near).argmax(axis=1)
            misses += miss_m[np.arange(line.traces), peak].tolist()
            depths += truth["base_m"].tolist()
        channel = np.array(depths) > (np.median(depths) + max(depths)) / 2
        return {"median_m": float(np.median(misses)), "channel_m": float(np.median(np.array(misses)[channel]))}
