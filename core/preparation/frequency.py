"""The dominant frequency of a survey, from which most defaults follow."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..signal.analytic import dominant_frequency
from ..support.errors import GprError
from ..survey.model import Line
from ..survey.store import Survey

#: Antennas further apart than this factor do not share one band and window.
SAME_ANTENNA = 1.2


def some_lines(lines: Sequence[Line], most: int) -> list[Line]:
    """At most `most` lines, evenly spread."""
    return [lines[index] for index in np.unique(np.linspace(0, len(lines) - 1, most).round().astype(int))]


def survey_frequency(survey: Survey, lines: Sequence[Line]) -> float:
    """Dominant frequency in MHz, measured from the data; the antenna's label, where known, bounds it."""
    found = np.array([dominant_frequency(survey.excerpt(line), line.dt_ns) for line in some_lines(lines, 9)])
    if not np.isfinite(found).any():
        raise GprError(f"{survey.path}: the traces are blank. Check the radar files.")
    labels = [line.antenna_mhz for line in lines if line.antenna_mhz]
    measured = float(np.nanmedian(found))
    return float(np.clip(measured, min(labels) / 2, 2 * max(labels))) if labels else measured


def require_one_antenna(survey: Survey, lines: Sequence[Line]) -> None:
    labels = sorted({line.antenna_mhz for line in lines if line.antenna_mhz})
    if labels and labels[-1] > SAME_ANTENNA * labels[0]:
        raise GprError(
            f"{survey.path} mixes antennas of {labels[0]:g} and {labels[-1]:g} MHz, whose spectra cannot be compared. "
            "Import each antenna's lines as a survey of their own."
        )
