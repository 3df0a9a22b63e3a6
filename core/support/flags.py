"""A flag says why a point has no value. There is one vocabulary, so that a word means the same on every map."""

from __future__ import annotations

import numpy as np

from .running import Task

#: What each flag means, and what to do about it. A point gets the first that applies.
FLAG_ADVICE = {
    # Any window on a trace
    "no_pick": "A horizon has no pick here. Add seeds, or use time windows.",
    "outside": "A window reaches outside the record. Near its start, use later times; near its end, shallower events. "
    "A shorter window helps in both.",
    "crossed": "The base is above the top. Check the horizons.",
    "overlap": "The two windows overlap. Choose events further apart, or a shorter window.",
    "clipped": "A window holds clipped samples. Use later times or a shorter window.",
    "dead": "The trace is blank in a window.",
    # Attenuation and dispersion
    "short": "The event is within a window's length of the reference time, too close to measure a loss.",
    "noisy": "The signal is too close to the noise. Use earlier times.",
    "floor": "The signal sinks into noise or ringing before the base, so the loss there is at least that shown. See "
    "the band signal_end_ns, or use earlier times.",
    "no_fit": "No loss explains the two spectra. Try another estimator, a longer window or more averaging.",
    # Two dates
    "unpaired": "The other survey has no trace on this ground. Walk the same lines, and check their positions.",
    "unrepeated": "The echoes differ here far more than elsewhere, as from a new object or a misplaced line.",
    # Debye fits
    "misfit": "The model does not explain the data. Check the given values and the horizons.",
    "bound": "The fit ended on a limit of its range. The data show nothing of this kind, or a given value is wrong.",
    "unspanned": "The band does not reach the relaxation. Add a survey with another antenna.",
    "straight": "A straight line explains the spectral ratio as well. Map D instead, or widen the band.",
    "reflection": "A reflection changes with frequency, as on clay, and passes for a relaxation. A fit of the "
    "waveforms models that reflection, though it too may be flagged over clay.",
    # Velocities and Q* from gathers
    "direct": "A direct wave crosses the reflection. Use a deeper one, or a shorter window.",
    "multiple": "A multiple lands on the reflection.",
    "critical": (
        "The ray emerges beyond the critical angle, where a wave through the air interferes. Add short offsets."
    ),
    "narrow": "The band that is clear of noise and notches is too narrow. State a band, or try another window.",
    "changed_top": (
        "The top's spectrum differs from the rest of the site's, as at a thin bed or a gradient, and would pass for a "
        "change of loss. Use another reflection as the top."
    ),
    "no_hyperbola": (
        "A horizon has no reflection with a possible velocity within a period of it. Check the horizons, or use "
        "larger bins."
    ),
    "rough_velocity": (
        "The velocity's error is over 10 %. The interval is thin, the offsets short, or a multiple runs along its base."
    ),
    "no_loss": "The loss is too small beside its error to give a Q*. See the fields d and d_se.",
    # AVO and thin beds
    "no_peak": "Most traces have no envelope peak on the moveout curve. Check the horizon and the velocity.",
    "few_angles": "Too few offsets can be used, or they span too narrow a range of angles.",
    "no_bed": "A sharp boundary explains the ratios, so the thickness is 0.",
    "graded": (
        "A graded boundary, such as a thick capillary fringe, explains the reflection as well as a bed does. A higher "
        "frequency, or a well, would tell them apart."
    ),
    "ambiguous": (
        "A second bed fits as well. Both are in the points. More offsets, or the other polarisation, would help."
    ),
    "vague": "The 95 % interval is too wide to mean anything. Average over a larger radius, or use larger bins.",
    # Depth conversion
    "above_ground": "The horizon comes before the ground wave, so has no depth. Check time zero and the velocity.",
}
#: Flags by their codes; 0 is a good point. Codes are never stored, so they may change.
FLAGS = ("", *FLAG_ADVICE)
FLAG = {name: code for code, name in enumerate(FLAGS)}
#: Points with these flags hold a result, and go on the map. Where there is no bed, its thickness is 0. At the floor,
#: the loss is a lower bound.
MEASURED = ("", "no_bed", "floor")
_CODES = 256


def first_flag(*codes: np.ndarray) -> np.ndarray:
    """At each point, the lowest of these codes that is not 0."""
    stacked = np.array(np.broadcast_arrays(*codes), int)
    return (np.where(stacked > 0, stacked, _CODES).min(axis=0) % _CODES).astype(np.uint8)


def report_flags(flag: np.ndarray, task: Task, thing: str = "trace") -> None:
    if flag.all():
        task.warn(f"Every {thing} is flagged, so the map is empty.")
    for name, count in zip(FLAGS[1:], np.bincount(flag, minlength=len(FLAGS))[1:]):
        if count:
            say = task.warn if count > 0.1 * len(flag) else task.log
            say(f"{count} {thing}s are flagged '{name}'. {FLAG_ADVICE[name]}")
