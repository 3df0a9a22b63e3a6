"""An area of a site, as a script or an algorithm gives it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, Union

import numpy as np

from ..support.errors import GprError
from .polygons import within_rings

#: A polygon's corners (corners, 2) in the survey's CRS, or a test ``inside(x, y)`` of places in that CRS.
Area = Union[Sequence[Sequence[float]], np.ndarray, Callable[[np.ndarray, np.ndarray], np.ndarray]]


def in_area(area: Area, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if callable(area):
        return area(x, y)
    corners = np.asarray(area, float)
    if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
        raise GprError("An area needs three corners or more, each as x and y in the survey's CRS.")
    return within_rings([np.vstack([corners, corners[:1]])], x, y)
