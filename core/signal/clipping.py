"""Find samples that the receiver saturated."""

from __future__ import annotations

import numpy as np

#: A flat top counts only if the trace leaves it by this share of its height; rounding makes gentler ones.
_SHOULDER = 0.03


def find_clipping(stored: np.ndarray) -> np.ndarray:
    """Mask of samples at the limits of their integer type, on a flat top, or not finite.

    Flat tops find the clipping in data that were scaled or saved as floats afterwards.
    """
    if stored.dtype.kind in "iu":
        limits = np.iinfo(stored.dtype)
        mask = (stored >= limits.max) | (stored <= limits.min + 1)
    else:
        mask = ~np.isfinite(stored)
    for extreme in (stored.max(axis=1, keepdims=True), stored.min(axis=1, keepdims=True)):
        at = stored == extreme
        rows = np.flatnonzero(at.sum(axis=1) >= 3)
        if len(rows):
            mask[rows] |= at[rows] & _is_flat_top(stored[rows].astype(float), at[rows], extreme[rows])
    return mask


def _is_flat_top(traces: np.ndarray, at: np.ndarray, extreme: np.ndarray) -> np.ndarray:
    middle = np.median(traces, axis=1, keepdims=True)
    height = np.abs(extreme - middle)
    held = (at[:, 1:] & at[:, :-1]).any(axis=1, keepdims=True)
    shoulder = (np.abs(np.diff(traces, axis=1)) * (at[:, 1:] ^ at[:, :-1])).max(axis=1, keepdims=True)
    tall = height > 0.2 * np.abs(traces - middle).max(axis=1, keepdims=True)
    return held & tall & (shoulder > _SHOULDER * height)
