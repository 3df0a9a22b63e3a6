"""The offsets that reach an angle of incidence: Bradford and Deeds (2006), equations 4 and 5, for any layers."""

from __future__ import annotations

import numpy as np

from ...physics.rays import FlatLayers


def design_table(layers: FlatLayers, angle_deg: float, longest_m: float | None) -> dict[str, np.ndarray]:
    """A row a boundary. The offset is NaN where refraction keeps rays from that angle."""
    rows = [_row(layers.first(count), angle_deg, longest_m) for count in range(1, len(layers.thickness_m) + 1)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _row(above: FlatLayers, angle_deg: float, longest_m: float | None) -> dict[str, float]:
    ray = above.at_angle(np.array([angle_deg]), -1)
    return {
        "boundary": len(above.thickness_m),
        "depth_m": above.thickness_m.sum(),
        "t0_ns": above.t0_ns[-1],
        "offset_m": ray.offset_m[0],
        "arrival_ns": ray.time_ns[0],
        "emergence_deg": ray.emergence_deg[0],
        "largest_angle_deg": above.largest_incidence_deg,
        "reached_angle_deg": above.at_offset(np.array([longest_m])).incidence_deg[0] if longest_m else np.nan,
    }
