"""Velocities, depths and permittivities at each gather of a survey."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...gathers.binning import Gather
from ...gathers.gathers import Gathers
from ...physics.materials import LIGHT_M_NS
from ...physics.rays import FlatLayers
from ...support.errors import GprError
from ...support.running import Task, run_blocks
from .picking import Pick, Picker, PickSettings

#: A long survey is analysed at this many gathers, evenly spread.
_MOST_GATHERS = 500


@dataclass(frozen=True)
class VelocityAnalysis:
    """`points` has a row a pick, and `picks` a list for each of `gathers.items`."""

    gathers: Gathers
    settings: PickSettings
    picks: list[list[Pick]]
    points: dict[str, np.ndarray]
    used: dict[str, Any]


def picker(gathers: Gathers, gather: Gather, settings: PickSettings) -> Picker:
    return Picker(gathers.read(gather), gather.offset_m, gathers.dominant_mhz, gathers.ground_m_ns(gather), settings)


def analyse_velocities(gathers: Gathers, settings: PickSettings, task: Task) -> VelocityAnalysis:
    if settings.slowest_m_ns >= settings.fastest_m_ns:
        raise GprError("The slowest velocity is not below the fastest. Swap them.")
    if len(gathers.items) > _MOST_GATHERS:
        gathers = replace(gathers, items=gathers.items[:: -(-len(gathers.items) // _MOST_GATHERS)])
        task.log(f"Analysing {len(gathers.items)} of them, evenly spread.")
    picks = list(run_blocks(lambda one: picker(gathers, one, settings).picks(), gathers.items, task))
    counts = [len(found) for found in picks]
    if not any(counts):
        task.warn("No reflection was found. Check the offsets against the report, or lower the least semblance.")
    elif not all(counts):
        task.warn(f"No reflection was found in {counts.count(0)} of {len(counts)} gathers. A larger bin may help.")
    points = {name: np.repeat(values, counts) for name, values in gathers.columns().items()}
    parts = [_columns(found) for found in picks]
    points.update({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    waves = [gathers.ground[one.line.name] for one in gathers.items]
    ground = np.array([(wave.velocity_m_ns, wave.velocity_se) if wave else (np.nan, np.nan) for wave in waves])
    points["v_ground_m_ns"], points["v_ground_m_ns_se"] = np.repeat(ground, counts, axis=0).T
    points["time_zero_ns"] = np.repeat([one.line.time_zero_ns for one in gathers.items], counts)
    used = {
        "dominant_mhz": round(gathers.dominant_mhz, 1),
        "bin_m": round(gathers.bin_m, 3) if np.isfinite(gathers.bin_m) else "whole line",
        "velocities_m_ns": [settings.slowest_m_ns, settings.fastest_m_ns],
        "least_semblance": settings.least_semblance,
    }
    task.log_settings(used)
    return VelocityAnalysis(gathers, settings, picks, points, used)


def _derived(t0_ns: np.ndarray, v_rms_m_ns: np.ndarray) -> np.ndarray:
    layers = FlatLayers.from_rms(t0_ns, v_rms_m_ns)
    velocity = layers.velocity_m_ns
    return np.array([t0_ns, v_rms_m_ns, velocity, np.cumsum(layers.thickness_m), (LIGHT_M_NS / velocity) ** 2])


def _columns(picks: list[Pick]) -> dict[str, np.ndarray]:
    """The errors of the picks are taken as independent, and carried through Dix's equation."""
    values = np.array([(pick.t0_ns, pick.v_rms_m_ns) for pick in picks]).reshape(-1, 2).T
    errors = np.array([(pick.t0_se, pick.v_rms_se) for pick in picks]).reshape(-1, 2).T
    found, variance, nudge = _derived(*values), np.zeros((5, len(picks))), 1e-4
    for step in np.diag(errors.ravel()):
        variance += ((_derived(*(values + nudge * step.reshape(2, -1))) - found) / nudge) ** 2
    columns = {"layer": np.arange(1, len(picks) + 1)}
    names = ("t0_ns", "v_rms_m_ns", "v_interval_m_ns", "depth_m", "eps")
    columns.update({**dict(zip(names, found)), **{f"{name}_se": np.sqrt(row) for name, row in zip(names, variance)}})
    return {**columns, "semblance": np.array([pick.semblance for pick in picks])}
