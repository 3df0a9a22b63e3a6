"""The reasons against a map of extra loss that only the method itself can know."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...preparation.usable import Usable
from ...survey.store import Survey
from ..verdict import CARE, NO, Doubt
from .background import robust_spread
from .penetration import BRIGHT, RINGING
from .self_test import Repeatability
from .shadow import FEW_PLACES, THRESHOLD, Shadow

#: Up to about this share of ordinary ground passes the threshold by chance, as its scatter has long tails.
CHANCE = 0.02
#: A map that misses a halving of the amplitude is a coarse tool.
_COARSE_DB = 6.0
#: If two halves correlate by r, the share 2 r / (1 + r) of the whole map's variance is real. Here that is a half.
_MIN_REPEATABILITY = 1 / 3
#: With more than this share of the ground at the floor, the bounds shape the map.
_MAX_AT_FLOOR = 0.2
#: So do bright objects with more than this.
_MAX_OBJECTS = 0.1
#: A dimming that is not scored matters if it halves the power.
_MIN_DIMMING_DB = 3.0
#: Real bedding never correlates this well between traces that are far apart.
_MAX_COMMON = 0.9


def own_doubts(
    survey: Survey, usable: Usable, shadow: Shadow, detectable_db: float, repeats: Repeatability
) -> Iterator[Doubt]:
    has_anomaly, windows = np.mean(np.abs(np.nan_to_num(shadow.score)) > THRESHOLD) >= CHANCE, shadow.typical.windows
    if 2 * shadow.independent < FEW_PLACES:
        yield Doubt(
            CARE if has_anomaly else NO,
            "The background holds too few independent places to show how much the ground varies. Survey more of it.",
        )
    elif shadow.independent < FEW_PLACES:
        yield Doubt(
            CARE,
            f"The background holds only about {shadow.independent} independent places, so the scores are rough. "
            "Survey more clean ground, or draw a larger background.",
        )
    if np.isnan(detectable_db) and 2 * shadow.independent >= FEW_PLACES:
        yield Doubt(
            CARE if has_anomaly else NO,
            "No loss that was added as a test stood out: the ground varies too much, or the signal ends too soon. "
            "A blank map therefore does not mean clean ground.",
        )
    elif detectable_db > _COARSE_DB:
        yield Doubt(CARE, f"Only a strong anomaly will show: a loss under {detectable_db:.0f} dB is mostly missed.")
    if (at_floor := shadow.at_floor.mean()) > _MAX_AT_FLOOR:
        yield Doubt(
            CARE,
            f"On {100 * at_floor:.0f} % of the ground the signal ends before the base, so the loss is only a lower "
            "bound. Read the band signal_end_ns: it is early where the ground is conductive.",
        )
    if (healed := _healed_share(shadow)) >= CHANCE:
        yield Doubt(
            CARE,
            f"On {100 * healed:.0f} % of the ground the echoes fade within the interval and come back below it, so it "
            "is not scored as loss. Ringing may hide a shadow there, or beds may be missing. Try an earlier base.",
        )
    is_object = np.isin(shadow.looks, (BRIGHT, RINGING)) & (np.abs(np.nan_to_num(shadow.score)) > THRESHOLD)
    if is_object.mean() > _MAX_OBJECTS:
        yield Doubt(
            CARE,
            f"Bright reflectors, buried objects or ringing rule {100 * is_object.mean():.0f} % of the ground. They are "
            "not loss, and would hide a shadow there.",
        )
    if not usable.is_enough:
        yield Doubt(
            CARE if usable.end_ns - usable.start_ns >= usable.window_ns else NO,
            f"Only {usable.end_ns - usable.start_ns:.3g} ns of the record lie between the direct wave and "
            f"{usable.limit}. {usable.remedy}",
        )
    if has_anomaly and repeats.correlation < _MIN_REPEATABILITY:
        yield Doubt(
            CARE,
            f"The anomalies do not repeat between {repeats.halves} (correlation {repeats.correlation:.2f}). "
            "Distrust any that follows a line.",
        )
    inside = (usable.time_ns >= windows.top_ns) & (usable.time_ns <= windows.base_ns)
    if not shadow.typical.is_bedded and usable.is_enough:
        yield Doubt(CARE, "The traces hold little but the top and the base, so a change in either may pass for loss.")
    elif inside.any() and np.median(usable.common[inside]) > _MAX_COMMON:
        yield Doubt(
            CARE, "The traces are the same all along the lines, as with ringing or an antenna that stood still."
        )
    steps = {entry["step"] for entry in survey.history}
    if "import" in steps and "preprocess" not in steps and usable.direct_end_ns is not None:
        yield Doubt(CARE, "The survey is not preprocessed, so wow and time zero may bias it. Run 'Preprocess' first.")


def _healed_share(shadow: Shadow) -> float:
    """The share of the ground that is anomalously dim through the lower part of the interval, yet scores as ordinary.

    That is all that shows of a plume over a floor which was not found.
    """
    share, level_db = shadow.typical.share, shadow.departure[:, 0]
    lower = (share > 1 / 3) & (share < 1)
    if lower.sum() < 3:
        return 0.0
    dimming_db = level_db[:, share <= share.min() + 0.1].mean(axis=1) - np.median(level_db[:, lower], axis=1)
    is_dim = dimming_db - np.median(dimming_db) > max(THRESHOLD * robust_spread(dimming_db), _MIN_DIMMING_DB)
    return float(np.mean(is_dim & (np.nan_to_num(shadow.score) < THRESHOLD - 1) & ~shadow.at_floor))
