"""Give a survey's traces their places on the map."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.routes import Route, name_key
from ..support import crs as reference_systems
from ..support.errors import GprError
from ..support.running import Task, name_some, run_blocks
from ..survey.model import Line, Positions, path_length
from ..survey.store import Survey
from ..survey.writer import Block, write_survey
from .recorded import marked_traces

#: A route and an odometer that differ in length by more than this share get a warning.
_LENGTH_TOLERANCE = 0.1
_FAR_M = 100.0
#: GPS shows the direction of a line whose ends are at least this far apart.
_DIRECTED_M = 10.0


@dataclass(frozen=True)
class LocalFrame:
    """A local grid in metres: the map position of its (0, 0), and the azimuth of its y (north) axis."""

    x: float
    y: float
    azimuth_deg: float = 0.0

    def to_map(self, x_m: np.ndarray, y_m: np.ndarray, unit_m: float) -> tuple[np.ndarray, np.ndarray]:
        sin, cos = np.sin(np.radians(self.azimuth_deg)) / unit_m, np.cos(np.radians(self.azimuth_deg)) / unit_m
        return self.x + x_m * cos + y_m * sin, self.y - x_m * sin + y_m * cos

    def on_map(self, crs: str | None) -> tuple[LocalFrame, str | None, float]:
        """This frame, which is in `crs`, in a CRS fit for mapping; that CRS; and its unit in metres."""
        if crs is None:
            return self, None, 1.0
        x, y = np.array([self.x]), np.array([self.y])
        target = reference_systems.map_crs(crs, x, y, "The origin")
        x, y = reference_systems.transform(x, y, crs, target)
        return replace(self, x=x[0], y=y[0]), target, reference_systems.metres_per_unit(target)


def lines_to_reverse(survey: Survey, zigzag: bool, names: Sequence[str]) -> set[str]:
    """Every second profile if `zigzag`; each named line is then turned the other way."""
    profiles = [line.name for line in survey.lines if not line.multi_offset]
    by_key = {name_key(line.name): line.name for line in survey.lines}
    unknown = [name for name in names if name_key(name) not in by_key]
    if unknown:
        raise GprError(
            f"{survey.path} has no line {name_some(unknown)} to reverse. Its lines are {name_some(profiles)}."
        )
    return set(profiles[1::2] if zigzag else []) ^ {by_key[name_key(name)] for name in names}


def spaced_by_marks(survey: Survey, spacing_m: float, task: Task) -> Survey:
    """A view of `survey` whose distances come from marks set every `spacing_m`, at an even pace between them.

    Traces before the first mark and after the last have no distance.
    """
    view = copy.copy(survey)
    view.lines, unmarked = [], []
    for line in survey.lines:
        marks = np.sort(marked_traces(survey, line))
        if len(marks) >= 2 and not line.multi_offset:
            distance_m = np.interp(np.arange(line.traces), marks, np.arange(len(marks)) * spacing_m, np.nan, np.nan)
            line = replace(line, positions=replace(line.positions, distance_m=distance_m))
            counts = np.diff(marks)
            if not 0.55 < counts.min() / np.median(counts) <= counts.max() / np.median(counts) < 1.8:
                task.warn(
                    f"The marks of {line.name} are {counts.min()} to {counts.max()} traces apart. "
                    "One may be missed or doubled."
                )
        elif not line.multi_offset:
            unmarked.append(line.name)
        view.lines.append(line)
    if len(unmarked) == sum(not line.multi_offset for line in survey.lines):
        raise GprError(f"{survey.path}: none of its lines has two marks. Clear the mark spacing.")
    if unmarked:
        task.warn(f"Fewer than two marks in: {name_some(unmarked)}. They keep their recorded distances.")
    return view


def grid_routes(
    survey: Survey, line_spacing_m: float, trace_spacing_m: float | None, reverse: Collection[str]
) -> dict[str, Route]:
    """Parallel lines along local y, stepping along local x.

    A reversed line starts at the far edge of the grid, which lies at the median length of the lines.
    """
    if line_spacing_m == 0 and len(survey.lines) > 1:
        raise GprError("A line spacing of 0 puts all the lines in one place. Give the distance between them.")
    walked = {}
    for line in survey.lines:
        if not line.multi_offset:
            distance_m = np.arange(line.traces) * trace_spacing_m if trace_spacing_m else line.positions.distance_m
            if not np.isfinite(distance_m).any():
                raise GprError(
                    f"{survey.path}: line {line.name} has no trace spacing. Give a trace or mark spacing under "
                    "Advanced, or place it by its end points."
                )
            walked[line.name] = distance_m
    far_edge = np.median([np.nanmax(distance_m) for distance_m in walked.values()] or [0])
    return {
        name: Route("the grid", np.full(len(y), index * line_spacing_m), far_edge - y[::-1] if name in reverse else y)
        for index, (name, y) in enumerate(walked.items())
    }


def own_routes(survey: Survey) -> dict[str, Route]:
    """The positions that the survey already has."""
    return {
        line.name: Route("the survey", line.positions.x, line.positions.y, line.positions.z_m)
        for line in survey.lines
        if line.positions.known.any()
    }


def place_survey(
    survey: Survey,
    output: str | Path,
    routes: Mapping[str, Route],
    *,
    crs: str | None,
    frame: LocalFrame | None,
    reverse: Collection[str],
    settings: dict[str, Any],
    task: Task,
) -> Survey:
    """Write a copy of `survey` that follows `routes`, which are in `crs`, or local if `frame` is given.

    The traces of the lines in `reverse` are stored in the opposite order, and then follow their route.
    """
    if not routes:
        raise GprError(
            f"{survey.path}: no positions were found for its lines ({name_some([n.name for n in survey.lines])}). "
            "Name the tables or features after the lines."
        )
    routes, crs = _to_map(routes, crs, frame)
    if crs is None:
        task.warn("No CRS was given, so the survey is in local metres and will not lie on other maps.")
    unit_m = reference_systems.metres_per_unit(crs)
    lines, evenly = [], []
    for line in survey.lines:
        task.step(0.0)
        if line.name in routes:
            route = _tied_to_marks(survey, line, routes[line.name], line.name in reverse, task)
            positions = _follow(line, route, line.name in reverse, unit_m, task)
            if _is_spread_by_count(line, route):
                evenly.append(line.name)
        elif survey.crs and crs:
            positions = line.positions.transformed(survey.crs, crs)
        else:
            positions = Positions.of(
                line.traces, distance_m=line.positions.distance_m, offset_m=line.positions.offset_m
            )
        lines.append(replace(line, positions=positions))
    if evenly:
        task.warn(f"With no odometer, traces are spread evenly, as if walked at one pace, in: {name_some(evenly)}.")
    _compare_with_earlier(survey, lines, crs, task)
    newly = [line.name for line in survey.lines if line.name in routes and routes[line.name].source != "the survey"]
    if against := _against_earlier(survey, lines, crs, set(newly), reverse):
        task.warn(
            f"These lines now run against their GPS track or earlier positions: {name_some(against)}. "
            "If they were walked the other way, reverse them with Zigzag or by name."
        )
    missed = [line.name for line in lines if line.name not in routes]
    if missed:
        task.warn(f"No new positions for: {name_some(missed)}. They keep what they had.")
    turned = {name for name in reverse if name in routes}

    def turn(job: tuple[Line, tuple[int, int]]) -> Block:
        line, (start, stop) = job
        order = 1
        if line.name in turned:
            start, stop, order = line.traces - stop, line.traces - start, -1
        return (
            line.name,
            survey.read(line, start, stop, gained=True)[::order],
            survey.clipped(line, start, stop)[::order],
        )

    blocks = run_blocks(turn, [(line, span) for line in survey.lines for span in survey.blocks(line)], task)
    settings = {**settings, "crs": reference_systems.describe(crs), "reversed": sorted(turned)}
    task.log(f"Placed {len(routes)} lines in {settings['crs']}; reversed {len(turned)}.")
    return write_survey(output, lines, blocks, crs=crs, step="place", settings=settings, task=task, parent=survey)


def _compare_with_earlier(survey: Survey, lines: Sequence[Line], crs: str | None, task: Task) -> None:
    """Even poor GPS shows a wrong CRS or origin."""
    if survey.crs is None or crs is None:
        return
    moves = []
    for old, new in zip(survey.lines, lines):
        x, y = reference_systems.transform(old.positions.x[::16], old.positions.y[::16], survey.crs, crs)
        moves.append(np.hypot(x - new.positions.x[::16], y - new.positions.y[::16]))
    moved_m = np.concatenate(moves) * reference_systems.metres_per_unit(crs)
    if np.isfinite(moved_m).any() and np.nanmedian(moved_m) > _FAR_M:
        task.warn(
            f"The lines now lie {np.nanmedian(moved_m):.0f} m from their earlier positions. Check the CRS and origin."
        )


def _against_earlier(
    survey: Survey, lines: Sequence[Line], crs: str | None, newly: Collection[str], reverse: Collection[str]
) -> list[str]:
    """Those of the `newly` routed lines whose traces now advance in about the opposite direction."""
    if survey.crs is None or crs is None:
        return []
    found = []
    for old, new in zip(survey.lines, lines):
        after = new.positions.places()[:: -1 if new.name in reverse else 1]
        both = np.flatnonzero(old.positions.known & np.isfinite(after).all(axis=1))
        if new.name not in newly or len(both) < 2:
            continue
        ends = np.array_split(both, min(len(both), 4))
        middles = np.array([np.median(old.positions.places(ends[end]), axis=0) for end in (0, -1)])
        before = np.diff(reference_systems.transform(middles[:, 0], middles[:, 1], survey.crs, crs))[:, 0]
        now = np.median(after[ends[-1]], axis=0) - np.median(after[ends[0]], axis=0)
        long_enough = np.hypot(*before) * reference_systems.metres_per_unit(crs) > 0.75 * _DIRECTED_M
        if long_enough and before @ now < -0.7 * np.hypot(*before) * np.hypot(*now):
            found.append(new.name)
    return found


def _to_map(
    routes: Mapping[str, Route], crs: str | None, frame: LocalFrame | None
) -> tuple[dict[str, Route], str | None]:
    # Headings may give a unit of length other than that of the local grid or the CRS.
    if frame is not None or crs is None or not reference_systems.reference(crs).IsGeographic():
        wanted_m = 1.0 if frame else reference_systems.metres_per_unit(crs)
        routes = {name: _in_unit(route, wanted_m) for name, route in routes.items()}
    if frame is not None:
        frame, target, unit_m = frame.on_map(crs)
        moved = {name: frame.to_map(route.x, route.y, unit_m) for name, route in routes.items()}
    elif crs is not None:
        fit = [reference_systems.map_crs(crs, route.x, route.y, route.source) for route in routes.values()]
        target = fit[0]
        moved = {name: reference_systems.transform(route.x, route.y, crs, target) for name, route in routes.items()}
    else:
        return dict(routes), None
    return {name: replace(routes[name], x=x, y=y) for name, (x, y) in moved.items()}, target


def _in_unit(route: Route, unit_m: float) -> Route:
    factor = (route.unit_m or unit_m) / unit_m
    # The international foot stands for the US survey foot too.
    return route if abs(factor - 1) < 1e-4 else replace(route, x=route.x * factor, y=route.y * factor)


def _tied_to_marks(survey: Survey, line: Line, route: Route, reverse: bool, task: Task) -> Route:
    """Turn the route's mark numbers into traces. A mark keeps its place even if the line is reversed."""
    if route.mark is None:
        return route
    marks = marked_traces(survey, line)
    if not len(marks):
        task.warn(f"Line {line.name} has no marks, so the 'mark' column of its table is not used.")
        return route
    if route.mark.min() < 1 or route.mark.max() > len(marks):
        raise GprError(
            f"{route.source} names marks {route.mark.min():g} to {route.mark.max():g} of line {line.name}, which has "
            f"{len(marks)}. Number them from 1 in the order they were set, or give a 'trace' column instead."
        )
    trace = marks[route.mark.astype(int) - 1]
    return replace(route, trace=line.traces - 1 - trace if reverse else trace)


def _has_odometer(line: Line) -> bool:
    """Distances that only marks give may be partly unknown. Those of a partial GPS track do not count."""
    measured = np.isfinite(line.positions.distance_m)
    from_partial_track = not measured.all() and np.array_equal(measured, line.positions.known)
    return bool(np.fmax.reduce(line.positions.distance_m, initial=0) > 0 and not from_partial_track)


def _is_one_vertex_a_trace(line: Line, route: Route) -> bool:
    return len(route.x) == line.traces and not route.drawn


def _is_spread_by_count(line: Line, route: Route) -> bool:
    return route.trace is None and not (_has_odometer(line) or _is_one_vertex_a_trace(line, route))


def _follow(line: Line, route: Route, reverse: bool, unit_m: float, task: Task) -> Positions:
    """Positions of the line's traces, in their new order, along its route."""
    walked_m, offset_m = line.positions.distance_m, line.positions.offset_m
    has_odometer, total_m = _has_odometer(line), np.fmax.reduce(walked_m, initial=0)
    if reverse:
        walked_m, offset_m = total_m - walked_m[::-1], offset_m[::-1]
    index = np.arange(line.traces, dtype=float)
    along_m = path_length(route.x, route.y) * unit_m
    if route.trace is not None:
        knots, wanted = route.trace, index
    elif route.distance_m is not None and has_odometer:
        knots, wanted = route.distance_m, walked_m
    elif _is_one_vertex_a_trace(line, route):
        knots, wanted = index, index
    else:
        knots, wanted = along_m, along_m[-1] * (walked_m / total_m if has_odometer else index / max(index[-1], 1))
    knots, order = np.unique(knots, return_index=True)
    z_m = np.full(len(route.x), np.nan) if route.z_m is None else route.z_m
    x, y, z_m = (_along(wanted, knots, values[order]) for values in (route.x, route.y, z_m))
    x = np.where(np.isfinite(y), x, np.nan)
    distance_m = path_length(x, y) * unit_m
    length_m = np.fmax.reduce(distance_m, initial=0)
    if length_m == 0 and line.traces > 1 and not line.multi_offset:
        raise GprError(f"{route.source}: the route of line {line.name} has no length. Check its coordinates.")
    if not np.isfinite(x).all():
        task.warn(f"Line {line.name}: {route.source} covers only {np.isfinite(x).sum()} of its {line.traces} traces.")
    if (
        has_odometer
        and np.isfinite(x).sum() >= np.isfinite(walked_m).sum()
        and abs(length_m / total_m - 1) > _LENGTH_TOLERANCE
    ):
        task.warn(f"Line {line.name} was recorded as {total_m:.1f} m long, but its route is {length_m:.1f} m.")
    return Positions.of(line.traces, x=x, y=y, z_m=z_m, distance_m=distance_m, offset_m=offset_m)


def _along(wanted: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation; NaN more than half a trace beyond the ends."""
    slack = (np.nanmax(wanted) - np.nanmin(wanted)) / max(len(wanted) - 1, 1) / 2
    inside = (wanted >= knots[0] - slack) & (wanted <= knots[-1] + slack)
    return np.where(inside, np.interp(wanted, knots, values), np.nan)
