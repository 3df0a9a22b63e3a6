"""Give the traces of a survey their offsets and midpoints, and store them sorted into gathers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from ..estimators.semblance import Panel
from ..physics.forward import MODES
from ..preparation.placing import LocalFrame
from ..preparation.recorded import recorded_first_offset_m
from ..signal import filters
from ..support.arguments import option
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks, spans
from ..survey.model import STATED, Gain, Line, Positions
from ..survey.store import BLOCK_TRACES, Survey
from ..survey.writer import Block, write_survey
from .binning import MIN_OFFSETS, sort_line
from .direct_waves import lacks_moveout
from .gathers import gather_frequency
from .settling import check_reach, pilot_traces, read_traces, settle_lines

#: Processing stores a choice by its position, so these only ever grow at the end.
LAYOUTS = ("stored", "cmp", "warr", "common_source", "offset_files")
POLARISATIONS = (None, "TE", "TM")


@dataclass(frozen=True)
class GatherGeometry:
    """How a multi-offset survey was recorded. None means taken from the data.

    Parameters
    ----------
    layout
        "stored" if the files hold offsets; "cmp" or "warr" if each line is one gather; "common_source" for rolling
        profiles; or "offset_files" for one constant-offset line for each offset.
    first_offset_m, offset_step_m
        The first offset, and the growth of the whole offset from trace to trace, in m.
    source_interval_m
        The distance between the sources of a rolling profile, in m.
    fold
        The number of traces for each source, or of files for each profile.
    polarisation
        "TE" (broadside) or "TM" (end on).
    bin_m
        The size of a midpoint bin, in m.
    time_zero_ns
        Time zero, in ns after the first sample. By default it is the peak of the air wave.
    origin, crs
        The map position (x, y) of a CMP's midpoint, or else of the first source, and its CRS, such as "EPSG:32633".
        Without an origin, lines keep their routes.
    azimuth_deg, line_spacing_m
        With an origin: the lines' direction, clockwise from map north, and the step to the right between them in m.
    """

    layout: str = "stored"
    first_offset_m: float | None = None
    offset_step_m: float | None = None
    source_interval_m: float | None = None
    fold: int | None = None
    polarisation: str | None = None
    bin_m: float | None = None
    time_zero_ns: float | None = None
    origin: tuple[float, float] | None = None
    crs: str | None = None
    azimuth_deg: float = 0.0
    line_spacing_m: float = 1.0


@dataclass(frozen=True)
class _Profile:
    """A multi-offset line whose traces are those of `parts`, one after another."""

    line: Line
    parts: Sequence[Line]


def set_gather_geometry(
    survey: Survey, output: str | Path, settings: GatherGeometry | None = None, task: Task | None = None
) -> Survey:
    """Give the traces of a multi-offset survey their offsets and midpoints, and store them sorted into gathers.

    Parameters
    ----------
    survey
        As it was imported. SEG-Y with source and receiver coordinates does not need this step.
    output
        The GeoPackage to write.
    settings
        How the survey was recorded.
    task
        Takes progress and messages.

    Returns
    -------
    The survey of gathers.
    """
    geometry, task = settings or GatherGeometry(), task or Task()
    polarisation = geometry.polarisation and option("polarisation", geometry.polarisation, MODES)
    geometry = replace(geometry, layout=option("layout", geometry.layout, LAYOUTS), polarisation=polarisation)
    settling, writing = task.parts(1, 4)
    dominant_mhz = gather_frequency(survey, survey.lines)
    if geometry.layout == "offset_files":
        profiles = _merged(survey, geometry)
    else:
        profiles = [_Profile(_laid_out(survey, line, geometry), [line]) for line in survey.lines]
    if geometry.time_zero_ns is not None:
        stated = {"time_zero_ns": geometry.time_zero_ns, "time_zero_from": STATED}
        profiles = [replace(one, line=replace(one.line, **stated)) for one in profiles]  # type: ignore[arg-type]
    gathered = [one for one in profiles if one.line.multi_offset]
    if not gathered:
        raise GprError(f"{survey.path} holds no gathers as it is stored. Choose the layout in which it was recorded.")
    for profile in gathered:
        check_reach(survey, profile.line)
    _require_moveout(survey, gathered, dominant_mhz, task.quiet())
    if geometry.layout != "offset_files":
        settled = settle_lines(survey, [one.line for one in gathered], dominant_mhz, settling)
        gathered = [replace(one, line=line) for one, (line, _) in zip(gathered, settled)]
    if len(gathered) < len(profiles):
        task.warn(f"{len(profiles) - len(gathered)} single-offset lines are left out.")

    frame, crs, unit_m = None, survey.crs, survey.metres_per_unit
    if geometry.origin is not None:
        frame, crs, unit_m = LocalFrame(*geometry.origin, geometry.azimuth_deg).on_map(geometry.crs or survey.crs)
    lines, jobs = [], []
    for number, profile in enumerate(gathered):
        line = profile.line
        if frame is not None:
            along_m = sort_line(line, survey.metres_per_unit, 1e-3)[0] if geometry.layout == "stored" else []
            distance_m = np.nan_to_num(line.positions.distance_m) * (not along_m)
            for gather in along_m:
                distance_m[gather.traces] = gather.distance_m
            x, y = frame.to_map(np.full(line.traces, number * geometry.line_spacing_m), distance_m, unit_m)
            line = replace(line, positions=Positions.of(line.traces, x=x, y=y, offset_m=line.positions.offset_m))
        line, order = _sorted(line, unit_m, geometry.bin_m, task)
        lines.append(replace(line, polarisation=geometry.polarisation or line.polarisation, gain=Gain()))
        jobs += [(profile, order[start:stop]) for start, stop in spans(len(order), BLOCK_TRACES)]
    blocks = run_blocks(lambda job: _read(survey, *job), jobs, writing)
    return write_survey(
        output, lines, blocks, crs=crs, step="geometry", settings=asdict(geometry), task=task, parent=survey
    )


def _require_moveout(survey: Survey, profiles: Sequence[_Profile], dominant_mhz: float, task: Task) -> None:
    """Refuse constant-offset profiles that are passed off as gathers."""

    def is_flat(profile: _Profile) -> bool:
        line = profile.line
        # Where the first offset is yet to be settled, distances hold the offsets' growth.
        offset_m = line.positions.offset_m if np.isfinite(line.positions.offset_m).any() else line.positions.distance_m
        some = pilot_traces(np.flatnonzero(np.isfinite(offset_m)))
        if len(some) < MIN_OFFSETS:
            return False
        _, traces, _ = _read(survey, profile, some)
        return lacks_moveout(Panel(traces, line.dt_ns, line.time_zero_ns, dominant_mhz), offset_m[some])

    if flat := [one.line.name for one, found in zip(profiles, run_blocks(is_flat, profiles, task)) if found]:
        raise GprError(
            f"{survey.path}: the arrivals of {name_some(flat)} have no moveout. They come at the same time at all the "
            "offsets given, as on a constant-offset profile. Such lines need only be placed on the map; if others "
            "are gathers, import those alone."
        )


def _need(survey: Survey, **values: float | None) -> None:
    if missing := [name.replace("_", " ") for name, value in values.items() if value is None]:
        raise GprError(
            f"{survey.path}: this layout needs the {' and the '.join(missing)}. Give them from the field notes."
        )


def _on_route(line: Line, offset_m: np.ndarray, midpoint_m: np.ndarray, unit_m: float) -> Line:
    """Midpoints at these distances from the line's first known position, toward its last."""
    known = line.positions.places(line.positions.known)
    x, y = np.full((2, len(midpoint_m)), np.nan)
    if len(known):
        heading = known[-1] - known[0]
        x, y = (known[0] + np.outer(midpoint_m / unit_m, heading / (np.hypot(*heading) or np.inf))).T
    at = Positions.of(len(midpoint_m), x=x, y=y, distance_m=midpoint_m, offset_m=offset_m)
    return replace(line, positions=at, multi_offset=True)


def _laid_out(survey: Survey, line: Line, geometry: GatherGeometry) -> Line:
    first_m = geometry.first_offset_m
    step_m = geometry.offset_step_m
    index = np.arange(line.traces)
    if geometry.layout == "stored":
        if first_m is None and step_m is None:
            return line
        raise GprError(
            "Offsets are given, but the layout takes those that are stored. Choose the layout that they describe."
        )
    if geometry.layout == "common_source":
        _need(
            survey,
            first_offset=first_m,
            offset_step=step_m,
            source_interval=geometry.source_interval_m,
            fold=geometry.fold,
        )
        source, receiver = np.divmod(index, geometry.fold or 1)
        if line.traces % (geometry.fold or 1):
            raise GprError(
                f"{survey.path}: line {line.name} has {line.traces} traces, which is not a whole number of gathers of "
                f"{geometry.fold}. A missing or doubled trace would shift every later offset. Check the fold."
            )
        offset_m = (first_m or 0) + receiver * (step_m or 0)
        return _on_route(
            line, offset_m, source * (geometry.source_interval_m or 0) + offset_m / 2, survey.metres_per_unit
        )
    growth_m = index * step_m if step_m else line.positions.distance_m
    if not (np.isfinite(growth_m).all() and np.ptp(growth_m) > 0):
        _need(survey, offset_step=None)
    known_m = recorded_first_offset_m(survey, line) if first_m is None else first_m
    middle_m = ((known_m or 0) + growth_m.mean()) / 2 * (geometry.layout == "warr")
    placed = _on_route(
        line,
        growth_m + (np.nan if first_m is None else first_m),
        np.full(line.traces, middle_m),
        survey.metres_per_unit,
    )
    # With no first offset, the header's or the usual one will be added to these distances.
    return placed if first_m is not None else replace(placed, positions=replace(placed.positions, distance_m=growth_m))


def _merged(survey: Survey, geometry: GatherGeometry) -> list[_Profile]:
    """Each `fold` lines, in the order of their names, are one profile at rising offsets."""
    fold = geometry.fold or len(survey.lines)
    profiles = []
    if fold < MIN_OFFSETS or len(survey.lines) % fold:
        raise GprError(
            f"{survey.path} has {len(survey.lines)} lines, which do not make profiles of {max(fold, MIN_OFFSETS)} "
            "offsets. Import one file for each offset, and check the fold."
        )
    for start, stop in spans(len(survey.lines), fold):
        parts = survey.lines[start:stop]
        offsets = np.array([line.positions.offset_m[0] for line in parts])
        if geometry.offset_step_m or not np.isfinite(offsets).all() or len(set(offsets)) < fold:
            _need(survey, first_offset=geometry.first_offset_m, offset_step=geometry.offset_step_m)
            offsets = (geometry.first_offset_m or 0) + (geometry.offset_step_m or 0) * np.arange(fold)
        for line in parts:
            if not np.isclose(line.dt_ns, parts[0].dt_ns) or not np.isfinite(line.positions.distance_m).all():
                raise GprError(
                    f"{survey.path}: line {line.name} has no trace spacing, or another sample interval than "
                    f"{parts[0].name}. Place the survey first, and import only the files of these profiles."
                )
        offset_m = np.repeat(offsets, [line.traces for line in parts])
        columns = {
            name: np.concatenate([getattr(n.positions, name) for n in parts]) for name in ("x", "y", "distance_m")
        }
        merged = _on_route(parts[0], offset_m, columns["distance_m"], survey.metres_per_unit)
        if (
            np.ptp(np.nan_to_num([n.positions.places()[0] for n in parts]), axis=0).max() == 0
            and np.isfinite(columns["x"]).all()
        ):
            merged = replace(merged, positions=Positions.of(len(offset_m), offset_m=offset_m, **columns))
        profiles.append(_Profile(replace(merged, samples=min(line.samples for line in parts)), parts))
    return profiles


def _sorted(line: Line, unit_m: float, bin_m: float | None, task: Task) -> tuple[Line, np.ndarray]:
    """The line with its traces by bin and offset, each at its bin's midpoint, and their earlier numbers."""
    gathers, _ = sort_line(line, unit_m, bin_m)
    order = np.concatenate([one.traces for one in gathers])
    folds = [len(one.traces) for one in gathers]
    columns = {name: values[order] for name, values in line.positions.columns().items()}
    columns.update(
        {name: np.repeat([getattr(one, name) for one in gathers], folds) for name in ("x", "y", "distance_m")}
    )
    offset_m = columns["offset_m"]
    task.log(
        f"{line.name}: {len(gathers)} gathers of up to {max(folds)} traces, {offset_m.min():.3g} to "
        f"{offset_m.max():.3g} m."
    )
    return replace(line, positions=Positions(**columns)), order


def _read(survey: Survey, profile: _Profile, traces: np.ndarray) -> Block:
    samples = np.empty((len(traces), profile.line.samples), np.float32)
    clipped = np.empty(samples.shape, bool)
    first = 0
    for part in profile.parts:
        own = (traces >= first) & (traces < first + part.traces)
        if own.any():
            block = read_traces(survey, part, traces[own] - first)
            values, mask = block.traces, block.clipped
            if shift := (part.time_zero_ns - profile.parts[0].time_zero_ns) / part.dt_ns:
                shifts = np.full(own.sum(), shift)
                values, mask = filters.advance(values, shifts), filters.advance_mask(mask, shifts)
            samples[own], clipped[own] = values[:, : samples.shape[1]], mask[:, : samples.shape[1]]
        first += part.traces
    return profile.line.name, samples, clipped
