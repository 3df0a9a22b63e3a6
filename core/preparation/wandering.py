"""Lines that are stored as profiles but are none: their first break moves, as in a gather or between boreholes."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ..survey.model import FIRST_BREAK, Line
from ..survey.store import Survey
from .alignment import first_arrival
from .cautions import lost_direct_wave
from .corrections import MAX_DRIFT_PERIODS, wander
from .direct_wave import find_direct_wave
from .frequency import survey_frequency
from .recorded import steps_since_regrouping
from .time_zero import first_breaks

_TRACES = 96
#: A method and its verdict both ask about the same lines.
_MEASURED: WeakKeyDictionary[Survey, dict[Line, bool]] = WeakKeyDictionary()


def wandering_lines(survey: Survey, lines: Sequence[Line]) -> list[Line]:
    """Those of one antenna's `lines` that are not marked as gathers, and whose first break moves too far for drift.

    'Preprocess' has recorded them, or has found time zero on the others. Only the remaining lines are read.
    """
    recorded = {name for entry in steps_since_regrouping(survey) for name in entry["settings"].get("wandering", ())}
    profiles, known = [line for line in lines if not line.multi_offset], _MEASURED.setdefault(survey, {})
    unseen = [line for line in profiles if line.time_zero_from != FIRST_BREAK and line.name not in recorded]
    if (unseen := [line for line in unseen if line not in known]) and not lost_direct_wave(survey):
        period_ns = 1000 / survey_frequency(survey, profiles)
        known.update({line: _wanders(survey, line, period_ns) for line in unseen})
    return [line for line in profiles if line.name in recorded or known.get(line)]


def _wanders(survey: Survey, line: Line, period_ns: float) -> bool:
    traces, period = survey.excerpt(line, _TRACES), period_ns / line.dt_ns
    if wander(first_breaks(traces, period), np.ptp(traces, axis=1)) <= MAX_DRIFT_PERIODS * period:
        return False
    # With no direct wave, the first break is that of a reflection or of noise, and is free to move.
    arrival = first_arrival(traces, period)
    return bool(arrival and arrival.is_steady and find_direct_wave(survey, line, traces, period_ns))
