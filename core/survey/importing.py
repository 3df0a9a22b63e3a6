"""From radar files to a survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import crs as reference_systems
from ..conditioning.time_zero import header_error_ns
from ..errors import GprError
from ..formats.pulseekko import read_pulseekko
from ..formats.raw import RawLine, sidecar
from ..formats.segy import is_gather, read_segy
from ..running import Task, name_some, run_blocks, spans
from .clipping import find_clipping
from .model import INSTRUMENT, Line, natural_order, path_length
from .store import BLOCK_TRACES, Survey
from .writer import Block, write_survey

READERS = {".dt1": read_pulseekko, ".sgy": read_segy, ".segy": read_segy}


def radar_files(source: str | Path) -> list[Path]:
    """The radar files that a path stands for: one file, or those of a folder in natural order."""
    path = Path(source)
    if path.is_dir():
        files = [file for file in path.iterdir() if file.suffix.lower() in READERS and file.name[0] != "."]
        if not files:
            raise GprError(f"{path} holds no DT1 or SEG-Y file. Choose the folder that holds the lines themselves.")
        return sorted(files, key=lambda file: natural_order(file.name))
    if not path.is_file():
        raise GprError(f"{path} does not exist. Check the path.")
    if path.suffix.lower() == ".hd":
        data = sidecar(path, ".dt1")
        if data is None:
            raise GprError(f"{path} is a header whose {path.stem}.DT1 is missing. Copy it into the same folder.")
        return [data]
    if path.suffix.lower() not in READERS:
        raise GprError(f"{path} is not a DT1 or SEG-Y file. Export the line as SEG-Y, and import that.")
    return [path]


def import_survey(
    source: str | Path,
    output: str | Path,
    *,
    crs: str | None = None,
    antenna_mhz: float | None = None,
    task: Task | None = None,
) -> Survey:
    """Store a radar file, or a folder of them, as a survey.

    `crs` is that of coordinates in files that name none, and the one that GPS positions are projected to;
    by default they go to the local UTM zone. `antenna_mhz` replaces what the files say.
    """
    task = task or Task()
    files = radar_files(source)
    raws: list[RawLine] = []
    for index, file in enumerate(files):
        part = task.part(0.3 * index / len(files), 0.3 * (index + 1) / len(files))
        part.step(0.0)
        raws += READERS[file.suffix.lower()](file, part)
    survey_crs = _survey_crs(raws, crs, str(source))
    lines = [_on_map(raw, raw.crs or crs, survey_crs) for raw in raws]
    lines = [
        replace(line, name=name, antenna_mhz=antenna_mhz or line.antenna_mhz)
        for line, name in zip(lines, _unique([line.name for line in lines]))
    ]
    _review(lines, raws, survey_crs, task)
    jobs = [(line, raw, span) for line, raw in zip(lines, raws) for span in spans(line.traces, BLOCK_TRACES)]
    last_clipped_ns: list[float] = []
    not_finite: set[str] = set()

    def load(job: tuple[Line, RawLine, tuple[int, int]]) -> Block:
        line, raw, span = job
        stored = raw.read(*span)
        clipped = find_clipping(stored)
        samples = stored.astype(np.float32)
        if clipped.any():
            last_clipped_ns.append(line.time_ns[clipped.any(axis=0)][-1])
            if not np.isfinite(samples).all():
                not_finite.add(line.name)
                samples[~np.isfinite(samples)] = 0
        return line.name, samples, clipped

    settings = {
        "source": Path(source).stem,
        "files": [file.name for file in files],
        "crs": reference_systems.describe(survey_crs),
    }
    blocks = run_blocks(load, jobs, task.part(0.3, 1.0))
    survey = write_survey(output, lines, blocks, crs=survey_crs, step="import", settings=settings, task=task)
    task.log(f"Imported {len(lines)} lines, {sum(line.traces for line in lines)} traces, in {settings['crs']}.")
    if not_finite:
        task.warn(f"Samples that are not numbers were set to zero and marked in: {name_some(sorted(not_finite))}.")
    if last_clipped_ns:
        task.log(f"Samples are clipped as late as {max(last_clipped_ns):.0f} ns. Spectra there will be flagged.")
    return survey


def _survey_crs(raws: Sequence[RawLine], given: str | None, source: str) -> str | None:
    placed = [raw for raw in raws if raw.line.positions.known.any()]
    if not placed:
        return None
    if given is None and any(raw.crs is None for raw in placed):
        if any(raw.crs is not None for raw in placed):
            raise GprError(f"{source}: some files have GPS positions, and others name no CRS. Set CRS to theirs.")
        return None
    first = placed[0].line.positions
    own = placed[0].crs or given or ""
    x, y = reference_systems.transform(first.x, first.y, own, given or own)
    if not np.isfinite(x).any():
        raise GprError(f"{source}: its positions lie outside {reference_systems.describe(given)}. Choose another CRS.")
    return reference_systems.map_crs(given or own, x, y, source)


def _on_map(raw: RawLine, own_crs: str | None, survey_crs: str | None) -> Line:
    """The line in the survey's CRS, with the distances and offsets that its coordinates imply."""
    at = raw.line.positions
    if own_crs and survey_crs:
        at = at.transformed(own_crs, survey_crs)
    unit_m = reference_systems.metres_per_unit(survey_crs)
    if not np.isfinite(at.distance_m).any():
        at = replace(at, distance_m=path_length(at.x, at.y) * unit_m)
    offset_m = np.hypot(at.source_x - at.receiver_x, at.source_y - at.receiver_y) * unit_m
    if (offset_m > 0).any():
        at = replace(at, offset_m=offset_m)
    return replace(raw.line, positions=at, multi_offset=raw.line.multi_offset or is_gather(at.offset_m))


def _unique(names: Sequence[str]) -> list[str]:
    result: list[str] = []
    for name in names:
        candidate, copy = name, 1
        while candidate in result:
            copy += 1
            candidate = f"{name} ({copy})"
        result.append(candidate)
    return result


def _review(lines: Sequence[Line], raws: Sequence[RawLine], crs: str | None, task: Task) -> None:
    unplaced = [line.name for line in lines if not line.positions.known.any()]
    if unplaced:
        task.warn(f"No positions in: {name_some(unplaced)}. Run 'Place survey' before mapping them.")
    if crs is None and len(unplaced) < len(lines):
        task.warn("The files do not name their CRS. Unless the coordinates are local, import again with CRS set.")
    suspect = []
    for line, raw in zip(lines, raws):
        task.step(0.3)
        if line.time_zero_from == INSTRUMENT and line.antenna_mhz and not line.multi_offset:
            traces = np.nan_to_num(raw.read(0, min(line.traces, 32)).astype(np.float32), posinf=0, neginf=0)
            if abs(header_error_ns(line, traces)) > 1000 / line.antenna_mhz:
                suspect.append(line.name)
    if suspect:
        task.warn(
            f"The stored time zero is more than a period from the first break in: {name_some(suspect)}. "
            "'Preprocess' corrects it."
        )
