"""What every radar-file reader is given and what it returns."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

import numpy as np

from ..support.errors import GprError
from ..support.running import Task, name_some
from ..survey.model import INSTRUMENT, Line, Positions
from .text import Header

FOOT_M = 0.3048
#: Instruments record up to some 16,000 samples a trace, and long simulations a few times more.
MOST_SAMPLES = 100_000
#: Beyond these, a number in a header is damage and not a setting.
_INTERVAL_NS, _ANTENNA_MHZ, _STEP_M, _SEPARATION_M = (1e-5, 1e8), (0.5, 1e5), (1e-5, 1e3), (1e-4, 1e3)


@dataclass(frozen=True)
class RawLine:
    """A line still in its file. `read(start, stop)` gives traces in their stored type."""

    line: Line
    read: Callable[[int, int], np.ndarray]
    #: The format, as users know it.
    kind: str
    #: That of the line's positions, where the file says.
    crs: str | None = None
    #: The traces, from 0, at which the operator set a mark.
    marks: Sequence[int] = ()
    #: The gain and filters that the instrument left in the samples.
    processing: str = ""
    #: The odometer's reading at the first and last trace. By default, the line's own distances.
    ends_m: tuple[float, float] | None = None
    #: True if the file says that its coordinates are in feet.
    in_feet: bool = False


@dataclass
class Reading:
    """One import, as the readers see it: the user's choices, and the record of what was opened and assumed."""

    task: Task
    #: Closed when the import ends.
    cleanup: ExitStack = field(default_factory=ExitStack)
    segy_unit_ns: float | None = None
    component: str | None = None
    files: list[Path] = field(default_factory=list)
    _assumed: dict[str, dict[str, None]] = field(default_factory=dict)
    _listings: dict[Path, dict[str, list[str]]] = field(default_factory=dict)

    def assume(self, name: str, sentence: str) -> None:
        """Note what was taken for granted about the named file or line."""
        self._assumed.setdefault(sentence, {})[name] = None

    def assumptions(self) -> list[str]:
        return [f"{name_some(list(names))}: {sentence}" for sentence, names in self._assumed.items()]

    def sidecar(self, path: Path, extension: str) -> Path | None:
        """The file beside `path` with the same stem and this extension, in any letter case."""
        if path.parent not in self._listings:
            listing = self._listings[path.parent] = {}
            for name in sorted(os.listdir(path.parent)):
                listing.setdefault(_folded(name), []).append(name)
        listed = self._listings[path.parent].get(_folded(path.stem + extension), [])
        for name in sorted(listed, key=lambda name: not name.startswith(path.stem)):
            if path.with_name(name).is_file():
                self.files.append(path.with_name(name))
                return self.files[-1]
        return None

    def header(self, path: Path, extension: str, separator: str) -> Header:
        found = self.sidecar(path, extension)
        if found is None:
            raise GprError(f"{path}: its header {path.stem}{extension} is missing. Copy it into the same folder.")
        return Header(found, separator)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def checked_samples(path: Path, samples: float, least: int = 2) -> int:
    """Call this before anything is sized by a header."""
    if not least <= samples <= MOST_SAMPLES or samples != int(samples):
        raise GprError(
            f"{path} claims {samples:g} samples a trace, and whole numbers from {least} to {MOST_SAMPLES:,} are read. "
            "It is damaged or another kind of file: copy or export it again."
        )
    return int(samples)


def checked_interval(path: Path, dt_ns: float) -> float:
    if not _INTERVAL_NS[0] <= dt_ns <= _INTERVAL_NS[1]:
        raise GprError(f"{path} gives a sample interval of {dt_ns:g} ns, which cannot be. Copy or export it again.")
    return float(dt_ns)


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return float(value) if value is not None and limits[0] <= value <= limits[1] else None


def even_distances(traces: int, step_m: float | None) -> np.ndarray:
    """Distances at a fixed step; unknown if the step is."""
    return np.arange(traces) * (_within(step_m, _STEP_M) or np.nan)


def frequency_in(name: str) -> float | None:
    """The MHz in an antenna name that states its unit, such as ``1.5/1.6GHz``."""
    match = re.search(r"(\d+(?:[.,]\d+)?)[\s_]*([MG])HZ", name.upper())
    return float(match[1].replace(",", ".")) * (1000 if match[2] == "G" else 1) if match else None


def instrument_line(
    path: Path,
    reading: Reading,
    samples: int,
    dt_ns: float,
    distance_m: np.ndarray,
    *,
    track: np.ndarray | None = None,
    time_zero_ns: float | None = None,
    antenna_mhz: float | None = None,
    separation_m: float | None = None,
) -> Line:
    """A line as an instrument recorded it. `track` has a row of longitude, latitude and altitude a trace."""
    checked_interval(path, dt_ns)
    if time_zero_ns is None:
        reading.assume(path.name, "no time zero is stored, so it is the first sample until 'Preprocess' sets it.")
    elif not abs(time_zero_ns) <= 10 * samples * dt_ns:
        reading.task.warn(f"{path.name}: its time zero lies far outside the record, so the first sample is used.")
        time_zero_ns = None
    known = {} if track is None else dict(zip(("x", "y", "z_m"), track.T))
    offset_m = _within(separation_m, _SEPARATION_M) or np.nan
    return Line(
        path.stem,
        samples,
        dt_ns,
        Positions.of(len(distance_m), distance_m=distance_m, offset_m=offset_m, **known),
        time_zero_ns=time_zero_ns or 0.0,
        time_zero_from=INSTRUMENT,
        antenna_mhz=_within(antenna_mhz, _ANTENNA_MHZ),
    )
