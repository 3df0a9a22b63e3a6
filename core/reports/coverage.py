"""The first answer of a verdict on gathers: how many of them gave a value."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..methods.flags import FLAG_ADVICE
from ..support.flags import MEASURED

#: From this share of measured gathers on, a map has only scattered gaps.
_MOST = 0.8


def coverage(flags: np.ndarray) -> str:
    measured = np.isin(flags, MEASURED)
    count = f"{measured.sum()} of {len(flags)} gathers gave a value."
    if measured.mean() >= _MOST:
        return f"Yes. {count}"
    commonest = Counter(flags[~measured].tolist()).most_common(1)[0][0]
    answer = "In part" if measured.any() else "No"
    return f"{answer}. {count} The commonest flag is '{commonest}'. {FLAG_ADVICE[commonest]}"
