"""One vocabulary of flags, so that a word means the same on every map."""

from __future__ import annotations

import numpy as np

from ..support.flags import WINDOW_ADVICE
from ..support.running import Task
from .attenuation import flags as attenuation
from .avo import flags as avo
from .debye import flags as debye
from .depth import flags as depth
from .velocity import flags as velocity

#: Why a point has no value, and what to do about it. A point gets the first that applies.
FLAG_ADVICE = {**WINDOW_ADVICE, **attenuation.ADVICE, **debye.ADVICE, **velocity.ADVICE, **avo.ADVICE, **depth.ADVICE}
#: Flags by their codes; 0 is a good point. Codes are never stored, so they may change.
FLAGS = ("", *FLAG_ADVICE)
FLAG = {name: code for code, name in enumerate(FLAGS)}


def report_flags(flag: np.ndarray, task: Task, thing: str = "trace") -> None:
    if flag.all():
        task.warn(f"Every {thing} is flagged, so the map is empty.")
    for name, count in zip(FLAGS[1:], np.bincount(flag, minlength=len(FLAGS))[1:]):
        if count:
            say = task.warn if count > 0.1 * len(flag) else task.log
            say(f"{count} {thing}s are flagged '{name}'. {FLAG_ADVICE[name]}")
