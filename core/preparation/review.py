"""What looks wrong in newly read lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..formats.raw import RawLine
from ..signal.analytic import dominant_frequency
from ..support import crs as reference_systems
from ..support.running import Task, name_some
from ..survey.model import INSTRUMENT, Line
from .time_zero import header_error_ns

#: With fewer samples than this, a trace has no waveform to speak of.
LEAST_SAMPLES = 8
#: Ground lowers an antenna's frequency, but not by this factor.
_FREQUENCY_TOLERANCE = 4.0
#: A line this far from the others has wrong coordinates, or belongs to another site.
_FAR_M = 20_000.0


def review_lines(raws: Sequence[RawLine], crs: str | None, task: Task) -> None:
    lines = [raw.line for raw in raws]
    profiles = [line for line in lines if not line.multi_offset]
    placed = [line for line in lines if line.positions.known.any()]
    late, off_band = _check_waveforms(raws, task)
    findings = {
        "The instrument applied gain or filters to: {}. They cannot be undone, and can bias spectra and amplitudes.": [
            raw.line for raw in raws if raw.processing
        ],
        "No positions in: {}. Run 'Place survey' before mapping them.": [
            line for line in lines if not line.positions.known.any()
        ],
        "No trace spacing in: {}. State it on import if it is even, or place the lines by marks or end points.": [
            line for line in profiles if line.traces > 1 and not np.isfinite(line.positions.distance_m).any()
        ],
        "Far from the other lines: {}. Check their coordinates.": _strays(placed, crs),
        "Time zero is more than a period from the first break in: {}. 'Preprocess' corrects it.": late,
        "The data are far from the antenna's frequency in: {}. Check the antenna and the sample interval.": off_band,
        "Too few samples to analyse in: {}.": [line for line in lines if line.samples < LEAST_SAMPLES],
        "Only one trace in: {}. If these are steps of one gprMax model, merge them with gprMax's own tool first.": [
            raw.line for raw in raws if raw.line.traces == 1 and raw.kind == "gprMax" and len(raws) > 1
        ],
    }
    for message, found in findings.items():
        if found:
            task.warn(message.format(name_some([line.name for line in found])))
    if crs is None and placed:
        task.warn("The files do not name their CRS. Unless the coordinates are local, import again with CRS set.")
    antennas = sorted({line.antenna_mhz for line in lines if line.antenna_mhz})
    if len(antennas) > 1:
        task.warn(
            f"The lines come from antennas of {name_some([f'{mhz:g}' for mhz in antennas])} MHz. To compare "
            "spectra, import each antenna's lines as a survey of their own, with 'Only these lines'."
        )


def _strays(placed: Sequence[Line], crs: str | None) -> list[Line]:
    if len(placed) < 2:
        return []
    middles = np.array([np.median(line.positions.places(line.positions.known), axis=0) for line in placed])
    away_m = np.hypot(*(middles - np.median(middles, axis=0)).T) * reference_systems.metres_per_unit(crs)
    lengths_m = [np.fmax.reduce(line.positions.distance_m, initial=0) for line in placed]
    return [line for line, metres in zip(placed, away_m) if metres > _FAR_M + 2 * max(lengths_m)]


def _check_waveforms(raws: Sequence[RawLine], task: Task) -> tuple[list[Line], list[Line]]:
    """The lines whose time zero, and those whose antenna, the first traces do not bear out."""
    late, off_band = [], []
    for index, raw in enumerate(raws):
        task.step(index / len(raws))
        line = raw.line
        if not line.antenna_mhz or line.samples < LEAST_SAMPLES:
            continue
        traces = np.nan_to_num(raw.read(0, min(line.traces, 32)).astype(np.float32), posinf=0, neginf=0)
        is_profile = line.time_zero_from == INSTRUMENT and not line.multi_offset
        if is_profile and abs(header_error_ns(line, traces)) > 1000 / line.antenna_mhz:
            late.append(line)
        if abs(np.log(dominant_frequency(traces, line.dt_ns) / line.antenna_mhz)) > np.log(_FREQUENCY_TOLERANCE):
            off_band.append(line)
    return late, off_band


class SampleFaults:
    """A tally, block by block, of clipped and missing samples and blank traces."""

    def __init__(self) -> None:
        self._clipped_until_ns: float | None = None
        self._missing: dict[str, None] = {}
        self._blank: Counter[str] = Counter()

    def add(self, line: Line, samples: np.ndarray, clipped: np.ndarray, missing: bool) -> None:
        if clipped.any():
            last_ns = float(line.time_ns[clipped.any(axis=0)][-1])
            self._clipped_until_ns = last_ns if self._clipped_until_ns is None else max(last_ns, self._clipped_until_ns)
        if missing:
            self._missing[line.name] = None
        if line.samples >= LEAST_SAMPLES:
            self._blank[line.name] += int((samples == samples[:, :1]).all(axis=1).sum())

    def report(self, task: Task) -> dict[str, float]:
        """Tell the user, and return what belongs in the survey's history."""
        if self._missing:
            task.warn(f"Samples that are not numbers were set to zero and marked in: {name_some(list(self._missing))}.")
        if blank := [f"{name} ({count})" for name, count in self._blank.items() if count]:
            task.warn(f"Blank traces in: {name_some(blank)}.")
        if self._clipped_until_ns is None:
            return {}
        task.log(f"Samples are clipped as late as {self._clipped_until_ns:.0f} ns. Spectra there will be flagged.")
        return {"clipped_until_ns": round(self._clipped_until_ns, 2)}
