"""From radar files to a survey."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.finding import ONE_LINE, READERS, radar_files
from ..formats.gprmax import COMPONENTS
from ..formats.raw import FOOT_M, RawLine, Reading, checked_interval
from ..formats.segy import TIME_UNITS_NS, is_gather
from ..signal.clipping import find_clipping
from ..support import crs as reference_systems
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks, spans
from ..support.staging import Staging
from ..survey.model import INSTRUMENT, Line, Positions, path_length
from ..survey.store import BLOCK_TRACES, Survey
from ..survey.writer import Block, write_survey
from .recorded import import_record
from .review import SampleFaults, review_lines

#: Very long traces go in smaller blocks.
_BLOCK_SAMPLES = 1 << 22
_POSITIONS_AT_ONCE = 50_000


def import_survey(
    source: str | Path,
    output: str | Path,
    *,
    crs: str | None = None,
    antenna_mhz: float | None = None,
    separation_m: float | None = None,
    trace_spacing_m: float | None = None,
    interval_ns: float | None = None,
    segy_time_unit: str | None = None,
    component: str | None = None,
    only_lines: Sequence[str] = (),
    task: Task | None = None,
) -> Survey:
    """Store a radar file, or a folder of them, as a survey.

    `crs` is that of coordinates in files that name none, and the one that GPS positions are projected to;
    by default they go to the local UTM zone. `antenna_mhz`, `separation_m`, `trace_spacing_m` and `interval_ns`
    replace what the files say. `segy_time_unit` is "ps", "ns", "us" or "fs", and `component` a field of gprMax
    such as "Ez". `only_lines` holds names, in which ``*`` stands for any text.
    """
    task = task or Task()
    stated = {"antenna_mhz": antenna_mhz, "separation_m": separation_m, "trace_spacing_m": trace_spacing_m,
              "interval_ns": interval_ns, "segy_time_unit": segy_time_unit, "component": component}  # fmt: skip
    stated = _checked(stated)
    reading = Reading(task, segy_unit_ns=TIME_UNITS_NS.get(segy_time_unit or ""), component=component)
    # Damaged headers hold any bit pattern. What is read from them is checked, so numpy need not complain.
    with reading.cleanup, np.errstate(all="ignore"):
        files, raws = _read_headers(Path(source), only_lines, reading)
        Staging([*files, *reading.files]).refuse_input(Path(output))
        survey_crs = _survey_crs(raws, crs, str(source))
        placing = task.part(0.25, 0.25)
        raws = [_as_stated(_on_map(raw, crs, survey_crs, placing), stated) for raw in _named_apart(raws, reading)]
        review_lines(raws, survey_crs, task.part(0.25, 0.3))
        settings = {
            "source": Path(source).stem,
            "files": [file.name for file in files],
            "crs": reference_systems.describe(survey_crs),
            "formats": list(dict.fromkeys(raw.kind for raw in raws)),
            **stated,
            **import_record(raws, reading.assumptions()),
        }
        lines, blocks = [raw.line for raw in raws], _blocks(raws, settings, task.part(0.3, 1.0))
        try:
            survey = write_survey(output, lines, blocks, crs=survey_crs, step="import", settings=settings, task=task)
        finally:
            blocks.close()  # Its threads must end before unpacked files are removed.
    task.log(
        f"Imported {len(lines)} lines, {sum(line.traces for line in lines)} traces, from "
        f"{' and '.join(settings['formats'])}, in {settings['crs']}."
    )
    for sentence in reading.assumptions():
        task.log(f"Assumed for {sentence}")
    return survey


def _checked(stated: dict[str, Any]) -> dict[str, Any]:
    stated = {name: value for name, value in stated.items() if value}
    choices = {"segy_time_unit": tuple(TIME_UNITS_NS), "component": COMPONENTS}
    for name, value in stated.items():
        if not (value in choices[name] if name in choices else 0 < value < np.inf):
            wanted = f"one of {', '.join(choices[name])}" if name in choices else "a positive number"
            raise GprError(f"{name} cannot be {value}. Give {wanted}, or leave it empty.")
    return stated


def _read_headers(source: Path, only_lines: Sequence[str], reading: Reading) -> tuple[list[Path], list[RawLine]]:
    wanted = re.compile("|".join(re.escape(name).replace(r"\*", ".*") for name in only_lines or ["*"]), re.I | re.S)
    found = radar_files(source, reading)
    files, raws, names = [], [], []
    for index, file in enumerate(found):
        part = reading.task.part(0.25 * index / len(found), 0.25 * (index + 1) / len(found))
        part.step(0.0)
        if file.suffix.lower() in ONE_LINE and not wanted.fullmatch(file.stem):
            names.append(file.stem)
            continue
        if not file.stat().st_size:
            raise GprError(f"{file} is empty. Copy it from the instrument again, or move it out of the folder.")
        in_file = READERS[file.suffix.lower()](file, replace(reading, task=part))
        names += [raw.line.name for raw in in_file]
        if kept := [raw for raw in in_file if wanted.fullmatch(raw.line.name)]:
            files.append(file)
            raws += kept
    if not raws:
        raise GprError(f"{source} has no line named {name_some(only_lines)}. Choose from {name_some(names)}.")
    return files, raws


def _named_apart(raws: Sequence[RawLine], reading: Reading) -> Iterator[RawLine]:
    taken: set[str] = set()
    for raw in raws:
        # A file name from another system may hold bytes that are not text here.
        plain = raw.line.name.encode("utf-8", "replace").decode()
        name, copy = plain, 1
        while name in taken:
            copy += 1
            name = f"{plain} ({copy})"
        if copy > 1:
            reading.assume(name, "another line has the same name, and this is taken to be a different line.")
        taken.add(name)
        yield replace(raw, line=replace(raw.line, name=name))


def _survey_crs(raws: Sequence[RawLine], given: str | None, source: str) -> str | None:
    placed = [raw for raw in raws if raw.line.positions.known.any()]
    if not placed:
        return None
    if given is None and any(raw.crs is None for raw in placed):
        if any(raw.crs is not None for raw in placed):
            raise GprError(f"{source}: some files have GPS positions, and others name no CRS. Set CRS to theirs.")
        return None
    first = placed[0].line.positions
    some = np.flatnonzero(first.known)[:: 1 + len(first.x) // _POSITIONS_AT_ONCE]
    own = placed[0].crs or given or ""
    x, y = reference_systems.transform(first.x[some], first.y[some], own, given or own)
    if not np.isfinite(x).any():
        raise GprError(f"{source}: its positions lie outside {reference_systems.describe(given)}. Choose another CRS.")
    return reference_systems.map_crs(given or own, x, y, source)


def _on_map(raw: RawLine, given: str | None, survey_crs: str | None, task: Task) -> RawLine:
    """The line in the survey's CRS, with the distances and offsets that its coordinates imply."""
    task.step(0.0)
    at, own_crs = raw.line.positions, raw.crs or given
    if at.known.any():
        if raw.in_feet and abs(reference_systems.metres_per_unit(own_crs) / FOOT_M - 1) > 1e-3:
            at = _from_feet(at, own_crs, task)
        if own_crs and survey_crs:
            at = _transformed(at, own_crs, survey_crs, task)
    unit_m = reference_systems.metres_per_unit(survey_crs)
    raw = replace(raw, ends_m=raw.ends_m or (at.distance_m[0], at.distance_m[-1]))
    if not np.isfinite(at.distance_m).any():
        at = replace(at, distance_m=path_length(at.x, at.y) * unit_m)
    offset_m = np.hypot(at.source_x - at.receiver_x, at.source_y - at.receiver_y) * unit_m
    if (offset_m > 0).any():
        at = replace(at, offset_m=offset_m)
    multi_offset = raw.line.multi_offset or is_gather(at.offset_m)
    return replace(raw, line=replace(raw.line, positions=at, multi_offset=multi_offset))


def _from_feet(at: Positions, crs: str | None, task: Task) -> Positions:
    if crs is not None:
        task.warn(
            f"The files say that lengths are in feet, but {reference_systems.describe(crs)} is not. Check the CRS."
        )
        return at
    task.warn("Coordinates in feet were turned into local metres. If they are map coordinates, import with CRS set.")
    return replace(at, **{name: values * FOOT_M for name, values in at.columns().items() if name[-1] in "xy"})


def _transformed(at: Positions, source: str, target: str, task: Task) -> Positions:
    """A stretch at a time, so that a long line can be cancelled."""
    moved = {name: np.empty(len(at.x)) for name, values in at.columns().items() if np.isfinite(values).any()}
    for start, stop in spans(len(at.x), _POSITIONS_AT_ONCE):
        task.step(0.0)
        part = Positions(*(values[start:stop] for values in at.columns().values())).transformed(source, target)
        for name, values in moved.items():
            values[start:stop] = getattr(part, name)
    return Positions.of(len(at.x), **moved)


def _as_stated(raw: RawLine, stated: dict[str, Any]) -> RawLine:
    """Apply what the user knows better than the files. The geometry of a gather is left alone."""
    line = replace(raw.line, antenna_mhz=stated.get("antenna_mhz", raw.line.antenna_mhz))
    if "interval_ns" in stated:
        dt_ns = checked_interval(Path(line.name), stated["interval_ns"])
        # An instrument's time zero belongs to a sample, and moves with it.
        stretch = dt_ns / line.dt_ns if line.time_zero_from == INSTRUMENT else 1.0
        line = replace(line, dt_ns=dt_ns, time_zero_ns=line.time_zero_ns * stretch)
    at = line.positions
    if "separation_m" in stated and not line.multi_offset:
        at = replace(at, offset_m=np.full(line.traces, float(stated["separation_m"])))
    if "trace_spacing_m" in stated and not line.multi_offset:
        at = replace(at, distance_m=np.arange(line.traces) * float(stated["trace_spacing_m"]))
        raw = replace(raw, ends_m=(0.0, at.distance_m[-1]))
    return replace(raw, line=replace(line, positions=at))


def _blocks(raws: Sequence[RawLine], settings: dict[str, Any], task: Task) -> Generator[Block, None, None]:
    """The samples. What is wrong with them is reported after the last, in time for the survey's history."""

    def load(job: tuple[RawLine, tuple[int, int]]) -> tuple[Line, np.ndarray, np.ndarray, bool]:
        raw, span = job
        with np.errstate(all="ignore"):
            stored = raw.read(*span)
            samples, clipped = stored.astype(np.float32), find_clipping(stored)
        missing = ~np.isfinite(samples)
        samples[missing] = 0
        return raw.line, samples, clipped | missing, bool(missing.any())

    sizes = [min(BLOCK_TRACES, _BLOCK_SAMPLES // raw.line.samples) for raw in raws]
    jobs = [(raw, span) for raw, size in zip(raws, sizes) for span in spans(raw.line.traces, size)]
    faults = SampleFaults()
    for line, samples, clipped, missing in run_blocks(load, jobs, task):
        faults.add(line, samples, clipped, missing)
        yield line.name, samples, clipped
    settings.update(faults.report(task))
