"""What every radar-file reader is given and what it returns."""

from __future__ import annotations

import os
import re
import tempfile
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path, PurePath
from typing import Callable

import numpy as np

from ..support.errors import GprError
from ..support.running import Task, name_some
from ..survey.model import INSTRUMENT, Line, Positions
from .strays import bridged, stray_points
from .text import Header

FOOT_M = 0.3048
#: Instruments record up to some 16,000 samples a trace, and long simulations a few times more.
MAX_SAMPLES = 100_000
#: Beyond these, a number in a header is damage and not a setting.
INTERVAL_NS = (1e-5, 1e8)
ANTENNA_MHZ = (0.5, 1e5)
STEP_M = (1e-5, 1e3)
SEPARATION_M = (1e-4, 1e3)
#: Radar data pack by far less than this ratio, so a file that declares more does not hold it.
#: Empirical: judgement.
MAX_COMPRESSION = 100
#: A message names this many of the files that it applies to.
_MAX_NAMES = 30


@dataclass(frozen=True)
class ArrayPlace:
    """Where a channel rides in its array, from the point whose track is logged. A `swath` is one pass of the array."""

    swath: str
    right_m: float
    ahead_m: float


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
    #: True if its positions and heights are those of a GPS receiver.
    from_gps: bool = False
    #: A row of local x and y in m for each trace. They serve only if those of other lines show that they are meant.
    site_grid: np.ndarray | None = None
    array: ArrayPlace | None = None
    #: For each trace, the factor that turns stored samples into amplitudes.
    scale: np.ndarray | None = None
    #: The traces, from 0, that the instrument itself calls invalid.
    invalid: Sequence[int] = ()
    #: How long the line took to record, or 0.
    duration_s: float = 0.0
    #: The words in which the header names a borehole antenna or a transmission survey, if it does.
    borehole: str = ""
    #: The offset of the first trace, were the line a CMP or a WARR, if its header states one.
    first_offset_m: float | None = None


@dataclass
class Reading:
    """One import, as the readers see it: the user's choices, and the record of what was opened and assumed."""

    task: Task
    #: Closed when the import ends.
    cleanup: ExitStack = field(default_factory=ExitStack)
    segy_unit_ns: float | None = None
    component: str | None = None
    interval_ns: float | None = None
    #: Whether the traces of a plain matrix are its "columns" or its "rows".
    trace_axis: str | None = None
    files: list[Path] = field(default_factory=list)
    _assumed: dict[str, dict[str, None]] = field(default_factory=dict)
    _warnings: dict[str, dict[str, str]] = field(default_factory=dict)
    _listings: dict[Path, dict[str, list[str]]] = field(default_factory=dict)

    def assume(self, name: str, sentence: str) -> None:
        """Note what was taken for granted about the named file or line."""
        self._assumed.setdefault(sentence, {})[name] = None

    def assumptions(self) -> list[str]:
        return [f"{name_some(list(names))}: {sentence}" for sentence, names in self._assumed.items()]

    def warn(self, name: str, sentence: str) -> None:
        """Note what looks wrong in the named file. Sentences that differ only in their figures make one warning."""
        self._warnings.setdefault(re.sub(r"\d[\d.,e+ ]*(and \d+ more)?", "", sentence), {}).setdefault(name, sentence)

    def give_warnings(self) -> None:
        for sentences in self._warnings.values():
            first = next(iter(sentences.values()))
            same = [name for name, sentence in sentences.items() if sentence == first]
            others = name_some([name for name in sentences if name not in set(same)], _MAX_NAMES)
            self.task.warn(f"{name_some(same, _MAX_NAMES)}: {first}" + f" Likewise: {others}." * bool(others))
        self._warnings.clear()

    def interval(self, path: Path, dt_ns: float) -> float:
        """The sample interval that a file gives. If that cannot be, the one that the user stated serves."""
        for value in (dt_ns, self.interval_ns):
            if usable := _within(value, INTERVAL_NS):
                return usable
        given = f"a sample interval of {dt_ns:g} ns, which cannot be" if abs(dt_ns) > 0 else "no sample interval"
        raise GprError(f"{path} states {given}. State the sample interval on import, as an advanced setting.")

    def scratch(self) -> Path:
        """A new folder that lasts as long as the import."""
        return Path(self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="gprspectra-")))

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


def checked_samples(path: Path, samples: float, minimum: int = 2) -> int:
    """Call this before anything is sized by a header."""
    if not minimum <= samples <= MAX_SAMPLES or samples != int(samples):
        raise GprError(
            f"{path} claims {samples:g} samples a trace, and whole numbers from {minimum} to {MAX_SAMPLES:,} are read. "
            "It is damaged or another kind of file: copy or export it again."
        )
    return int(samples)


def set_prefixes(files: Sequence[PurePath]) -> list[str]:
    """For each file, the folders that tell its set from the others, as in ``Set1_``. A line's own folder is no set."""
    sets = [file.parent.parts[: -1 if _folded(file.parent.name) == _folded(file.stem) else None] for file in files]
    shared = sum(1 for _ in takewhile(lambda level: len(set(level)) == 1, zip(*sets)))
    return ["".join(f"{folder}_" for folder in parts[shared:]) for parts in sets]


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return float(value) if value is not None and limits[0] <= value <= limits[1] else None


def even_distances(traces: int, step_m: float | None) -> np.ndarray:
    """Distances at a fixed step; unknown if the step is."""
    return np.arange(traces) * (_within(step_m, STEP_M) or np.nan)


def odometer(path: Path, position_m: np.ndarray, reading: Reading) -> np.ndarray:
    """Positions along a line as trace headers give them, with any that stray put between their neighbours."""
    index = np.arange(len(position_m), dtype=float)
    stray = stray_points(np.column_stack([position_m, 0 * index]), index)
    if not stray.any():
        return position_m
    reading.warn(
        path.name, f"the position strays far from its neighbours at trace {traces_named(stray)}, and was replaced."
    )
    return bridged(index, position_m, stray)


def traces_named(mask: np.ndarray) -> str:
    return name_some([str(index + 1) for index in np.flatnonzero(mask)])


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
    if time_zero_ns is None:
        reading.assume(path.name, "no time zero is stored, so it is the first sample until preprocessing sets it.")
    known = {} if track is None else dict(zip(("x", "y", "z_m"), track.T))
    offset_m = _within(separation_m, SEPARATION_M) or np.nan
    return Line(
        path.stem,
        samples,
        dt_ns,
        Positions.of(len(distance_m), distance_m=distance_m, offset_m=offset_m, **known),
        time_zero_ns=time_zero_ns or 0.0,
        time_zero_from=INSTRUMENT,
        antenna_mhz=_within(antenna_mhz, ANTENNA_MHZ),
    )
