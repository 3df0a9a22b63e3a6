"""Velocities, depths and permittivities at each gather of a survey."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...gathers.binning import Gather
from ...gathers.gathers import Gathers
from ...gathers.velocities import Velocities
from ...mapping.gridder import GridSettings, Raster, grid_points
from ...support.running import Task, run_blocks
from ...survey.store import Survey
from ..gather_result import GatherResult
from ..verdict import TIMES, Verdict
from .picking import Pick, Picker, VelocitySettings, pick_columns

UNITS = {"v_rms_m_ns": "m/ns", "t0_ns": "ns", "depth_m": "m", "eps": "relative"}
#: A long survey is analysed at this many gathers, evenly spread.
#: Empirical: judgement.
_MAX_GATHERS = 500
#: Picks within this many periods of a main reflector are of it, where it dips, or of a bed that lies on it.
#: Empirical: judgement.
_OWN_PERIODS = 2.0
#: Dry ground is at most about this many times as fast as wet topsoil on it.
#: Empirical: judgement.
_MAX_OVER_GROUND_WAVE = 2.0


@dataclass(frozen=True)
class VelocityAnalysis(GatherResult):
    """`points` has a row a pick, and `picks` a list for each of `gathers.items`. The map is of the first pick."""

    BANDS = UNITS
    MADE_FROM = TIMES

    gathers: Gathers
    settings: VelocitySettings
    picks: list[list[Pick]]
    points: dict[str, np.ndarray]
    used: dict[str, Any]

    @property
    def velocities(self) -> Velocities:
        """The picks, as the other methods take them."""
        return Velocities.from_points(self.points, self.gathers.unit_m, f"The picks of {self.survey.name}")

    @property
    def main_times_ns(self) -> tuple[float, float]:
        """The times of the two strongest reflectors, the earlier first. NaN for any that the survey lacks.

        A reflector's strength is the sum of its picks' amplitudes, corrected for spreading, so it must also be common.
        """
        picks = [pick for own in self.picks for pick in own]
        t0_ns = np.array([pick.t0_ns for pick in picks])
        strength = np.array([pick.height * pick.t0_ns * pick.semblance for pick in picks])
        apart = np.abs(t0_ns[:, None] - t0_ns) / self.gathers.period_ns
        found: list[float] = []
        while len(found) < 2 and strength.any():
            best = ((apart < 0.5) @ strength * (strength > 0)).argmax()
            found.append(float(np.median(t0_ns[apart[best] < 0.5])))
            strength[apart[best] < _OWN_PERIODS] = 0
        top_ns, base_ns = [*sorted(found), np.nan, np.nan][:2]
        return top_ns, base_ns

    def _judge(self) -> Verdict:
        return self._judge_gathers([self.gathers], np.array(["" if picks else "unpicked" for picks in self.picks]))

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        first = {name: values[self.points["layer"] == 1] for name, values in self.points.items()}
        fields = {name: first[name] for name in self.units}
        return grid_points(first["x"], first["y"], fields, settings, self.gathers.unit_m, task)


def picker(gathers: Gathers, gather: Gather, settings: VelocitySettings) -> Picker:
    return Picker(gathers.read(gather), gather.offset_m, gathers.dominant_mhz, gathers.ground_m_ns(gather), settings)


def analyse_velocities(
    survey: Survey, settings: VelocitySettings | None = None, task: Task | None = None
) -> VelocityAnalysis:
    """Find the reflections of each gather by semblance, and measure their velocities on the envelope's peaks.

    The moveout is ``t^2 = t0^2 + x^2 / v^2``, with a correction for ray bending. The scan is that of
    `estimators.semblance_spectrum`, and the layers are those of `estimators.dix_layers`.

    Parameters
    ----------
    survey
        Multi-offset gathers. Of more than 500, that many are analysed, evenly spread.
    settings
        The range of velocities, and what counts as a reflection.
    task
        Takes progress and messages.

    Returns
    -------
    A result whose ``points`` have a row for each reflection, with ``t0_ns``, ``v_rms_m_ns``, ``v_interval_m_ns``,
    ``depth_m``, ``eps`` and their errors. Pass its ``velocities`` to the other methods.
    """
    settings, task = settings or VelocitySettings(), task or Task()
    sorting, picking = task.parts(1, 9)
    gathers = Gathers.of(survey, settings.bin_m, sorting)
    if len(gathers.items) > _MAX_GATHERS:
        gathers = replace(gathers, items=gathers.items[:: -(-len(gathers.items) // _MAX_GATHERS)])
        task.log(f"Analysing {len(gathers.items)} of them, evenly spread.")
    picks = list(run_blocks(lambda one: picker(gathers, one, settings).picks(), gathers.items, picking))
    counts = [len(found) for found in picks]
    task.log(f"{sum(counts)} reflections were picked in {len(counts)} gathers.")
    if not any(counts):
        task.warn("No reflection was found. Check the offsets against the report, or lower the minimum semblance.")
    elif not all(counts):
        task.warn(f"No reflection was found in {counts.count(0)} of {len(counts)} gathers. A larger bin may help.")
    points = {name: np.repeat(values, counts) for name, values in gathers.columns().items()}
    parts = [pick_columns(found) for found in picks]
    points.update({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    waves = [gathers.ground[one.line.name] for one in gathers.items]
    ground = np.array([(wave.velocity_m_ns, wave.velocity_se) if wave else (np.nan, np.nan) for wave in waves])
    points["v_ground_m_ns"], points["v_ground_m_ns_se"] = np.repeat(ground, counts, axis=0).T
    first = points["layer"] == 1
    if count := (points["v_rms_m_ns"] > _MAX_OVER_GROUND_WAVE * points["v_ground_m_ns"])[first].sum():
        task.warn(
            f"In {count} gathers the first reflection is over {_MAX_OVER_GROUND_WAVE:g} times as fast as the ground "
            "wave. It may have come through the air, from a tree or a wall. Check the report, and delete such picks."
        )
    points["time_zero_ns"] = np.repeat([one.line.time_zero_ns for one in gathers.items], counts)
    used = {
        "dominant_mhz": round(gathers.dominant_mhz, 1),
        "bin_m": round(gathers.bin_m, 3) if np.isfinite(gathers.bin_m) else "whole line",
        "velocities_m_ns": [settings.slowest_m_ns, settings.fastest_m_ns],
        "least_semblance": settings.least_semblance,
    }
    task.log_settings(used)
    return VelocityAnalysis(gathers, settings, picks, points, used)
