"""The offsets that reach an angle of incidence: equations 4 and 5 of Bradford and Deeds (2006), for any layers."""

from __future__ import annotations

import numpy as np

from ...physics.rays import FlatLayers


def design_table(layers: FlatLayers, angle_deg: float, longest_m: float | None) -> dict[str, np.ndarray]:
    """A row a boundary. The offset is NaN where refraction keeps rays from that angle."""
    rows = []
    for count in range(1, len(layers.thickness_m) + 1):
        above = layers.first(count)
        ray = above.at_angle(np.array([angle_deg]), -1)
        reached = above.at_offset(np.array([longest_m])).incidence_deg[0] if longest_m else np.nan
        depth_m, t0_ns = above.thickness_m.sum(), above.t0_ns[-1]
        rows.append(
            (
                depth_m,
                t0_ns,
                ray.offset_m[0],
                ray.time_ns[0],
                ray.emergence_deg[0],
                above.largest_incidence_deg,
                reached,
            )
        )
    names = ("depth_m", "t0_ns", "offset_m", "arrival_ns", "emergence_deg", "largest_angle_deg", "reached_angle_deg")
    return {"boundary": np.arange(1, len(rows) + 1), **dict(zip(names, np.array(rows).T))}
