"""A flag says why a point has no value. These are the flags of any window on a trace; the methods add their own."""

from __future__ import annotations

import numpy as np

#: What each means, and what to do about it. A point gets the first that applies.
WINDOW_ADVICE = {
    "no_pick": "A horizon has no pick here. Add seeds, or use time windows.",
    "outside": "A window reaches outside the record. Near its start, use later times; near its end, shallower events. "
    "A shorter window helps in both.",
    "crossed": "The base is above the top. Check the horizons.",
    "overlap": "The two windows overlap. Choose events further apart, or a shorter window.",
    "clipped": "A window holds clipped samples. Use later times or a shorter window.",
    "dead": "The trace is blank in a window.",
}
#: Flags by their codes; 0 is a good point.
WINDOW_FLAGS = ("", *WINDOW_ADVICE)
WINDOW_FLAG = {name: code for code, name in enumerate(WINDOW_FLAGS)}
#: Points with these flags hold a result, and go on the map. Where there is no bed, its thickness is 0. At the floor,
#: the loss is a lower bound.
MEASURED = ("", "no_bed", "floor")
_CODES = 256


def first_flag(*codes: np.ndarray) -> np.ndarray:
    """At each point, the lowest of these codes that is not 0."""
    stacked = np.array(np.broadcast_arrays(*codes), int)
    return (np.where(stacked > 0, stacked, _CODES).min(axis=0) % _CODES).astype(np.uint8)
