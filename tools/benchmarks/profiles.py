"""Tomography and migration before stack, as the number of lines grows."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from ..support.markdown import table
from ..validation.ground.ray_profiles import RayProfile
from .scale import watch

#: 4,002 traces, as on a line of `rough_gathers`.
GROUND = RayProfile(
    69.0, 0.5, tuple(1 + 0.25 * np.arange(29)), top_m=3.2, tilt=0.002, hill_m=0.2, channel_m=0.2, samples=290
)
_LINES = (1, 4, 16)


def profiles() -> list[str]:
    top_ns, base_ns = np.median(GROUND.vertical_ns(np.arange(GROUND.length_m)), axis=1)
    rows = []
    for lines in _LINES:
        with tempfile.TemporaryDirectory() as name:
            given = {"SURVEY": GROUND.write(Path(name) / "a.gpkg", lines).path, "REPORT": None}
            model = Path(name) / "model.gpkg"
            for title, algorithm, own in (
                ("Tomography", "velocitymap", {"TOP_NS": top_ns, "BASE_NS": base_ns, "MODEL": model}),
                ("Migration", "migrate", {"VELOCITIES": model}),
            ):
                costs = watch([(title, algorithm, {**given, **own})])[title]
                seconds, cores = costs["seconds"], costs["cpu_s"] / costs["seconds"]
                rows.append(
                    [
                        title,
                        str(lines),
                        f"{seconds:.1f}",
                        f"{seconds / lines:.1f}",
                        f"{cores:.1f}",
                        f"{costs['memory_mb']:.0f}",
                    ]
                )
    return [
        "## Profiles of gathers",
        "`velocitymap` and `migrate` on lines of 4,000 traces of 290 samples, without their reports. Memory is the "
        "peak above that of idle QGIS.",
        table(
            ["Step", "Lines", "Elapsed (s)", "For each line (s)", "Cores busy", "Memory (MB)"],
            sorted(rows, key=lambda row: row[0] != "Tomography"),
        ),
    ]
