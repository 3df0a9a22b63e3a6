"""Routes: where a line was walked, as read from coordinate tables."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..support.errors import GprError
from ..support.running import name_some
from .tables import METRES, Table, read_table

_TABLE_ENDINGS = {".txt", ".csv", ".tsv", ".top", ".xyz", ".dat", ".asc"}
ROUTE_HEADINGS = {
    "x": ("x", "e", "east", "easting", "x_m", "easting_m", "lon", "long", "longitude"),
    "y": ("y", "n", "north", "northing", "y_m", "northing_m", "lat", "latitude"),
    "z": ("z", "z_m", "elevation", "elevation_m", "elev", "height", "altitude"),
    "trace": ("trace", "trace_no", "trace_number"),
    "distance": ("distance", "distance_m", "position", "position_m"),
    "line": ("line", "line_name", "profile"),
    "mark": ("mark", "mark_no", "mark_number"),
}


@dataclass(frozen=True)
class Route:
    """Vertices of one line. `trace` (from 0), `mark` (from 1) or `distance_m` ties them to traces, where known.

    With none, a table of one vertex a trace is taken as it is; any other, and a `drawn` route, is shared out
    by distance. `unit_m` is the unit of `x` and `y`, if their headings give one.
    """

    source: str
    x: np.ndarray
    y: np.ndarray
    z_m: np.ndarray | None = None
    trace: np.ndarray | None = None
    distance_m: np.ndarray | None = None
    drawn: bool = False
    mark: np.ndarray | None = None
    unit_m: float | None = None


def name_key(name: str) -> str:
    """Names match whatever their letter case or leading zeros."""
    return re.sub(r"\d+", lambda digits: str(int(digits[0])), unicodedata.normalize("NFC", name).strip().casefold())


def line_named(text: str, names: Sequence[str]) -> str | None:
    """The line that a user or another program means by `text`, which may be the path of its file."""
    stem = re.sub(r"^.*[/\\]|\.[A-Za-z]\w{1,3}$", "", text.strip())
    for same in (str.strip, name_key):
        for wanted in (text, stem):
            if found := [name for name in names if same(name) == same(wanted)]:
                return found[0] if len(found) == 1 else None
    return None


def required_line(text: str, names: Sequence[str], survey: object) -> str:
    name = line_named(text, names)
    if name is None:
        raise GprError(f"{survey} has no line '{text}'. Choose from {name_some(names, 12)}.")
    return name


def read_routes(source: Path, names: Sequence[str]) -> dict[str, Route]:
    """Routes for the named lines, from a folder of tables named after them, or from one table."""
    if source.is_dir():
        files = _files_by_line(source, names)
        return {name: _route(read_table(file, ROUTE_HEADINGS)) for name, file in files.items()}
    if not source.is_file():
        raise GprError(f"{source} does not exist. Check the path.")
    table = read_table(source, ROUTE_HEADINGS)
    if "line" not in table.columns:
        name = names[0] if len(names) == 1 else line_of(source, names)
        if name is None:
            raise GprError(f"{source} does not say which line it is for. Add a 'line' column, or name it after one.")
        return {name: _route(table)}
    rows: dict[str, list[int]] = {}
    for index, cell in enumerate(table.columns["line"]):
        rows.setdefault(name_key(cell), []).append(index)
    return {name: _route(table.rows(rows[name_key(name)])) for name in names if name_key(name) in rows}


def line_of(file: Path, names: Sequence[str]) -> str | None:
    """The line whose name is the file's, or else the longest that stands in it as a word."""
    if file.stem in names:
        return file.stem
    stem = name_key(file.stem)
    found = [name for name in names if re.search(rf"(?<![^\W_]){re.escape(name_key(name))}(?![^\W_])", stem)]
    return max(found, key=len, default=None)


def _files_by_line(folder: Path, names: Sequence[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        name = line_of(file, names) if file.suffix.lower() in _TABLE_ENDINGS and file.name[0] != "." else None
        if name in files:
            raise GprError(f"{folder}: both {files[name].name} and {file.name} are named after {name}. Move one away.")
        if name is not None:
            files[name] = file
    return files


def _route(table: Table) -> Route:
    if table.has_header and {"x", "y"} <= set(table.columns):
        x, y, z = table.numbers("x"), table.numbers("y"), table.measured("z", METRES)
    elif not table.has_header and len(table.columns) == 3:
        x, y, z = (table.numbers(name) for name in "123")
    else:
        raise GprError(
            f"{table.source} does not say which columns are easting and northing. "
            "Add a header row such as 'E,N,Z' or 'trace,x,y'."
        )
    trace, distance_m = table.numbers("trace"), table.measured("distance", METRES)
    known = np.isfinite(x) & np.isfinite(y)
    has_trace, has_distance = np.isfinite(trace[known]).all(), np.isfinite(distance_m[known]).all()
    # Beside trace numbers, or as words, marks are only labels.
    labels = has_trace or not all(re.fullmatch(r"\d*([.,]0*)?", cell) for cell in table.columns.get("mark", ()))
    mark = np.full(len(x), np.nan) if labels else table.numbers("mark")
    has_mark = np.isfinite(mark[known]).all()
    if known.sum() < 2:
        raise GprError(
            f"{table.source}, row {table.row_numbers[0]}: this line has fewer than two whole positions. Give at least "
            "its start and end, under the same name."
        )
    if not known.all() and not (has_trace or has_mark or has_distance):
        raise GprError(
            f"{table.source}, row {table.row_numbers[int(np.argmin(known))]}: a coordinate is missing. "
            "Fill it in, or add a 'trace' column so that the gap can be bridged."
        )
    first_trace = min(trace[known].min(), 1) if has_trace else 1
    return Route(
        table.source,
        x[known],
        y[known],
        z[known],
        trace[known] - first_trace if has_trace else None,
        distance_m[known] if has_distance else None,
        mark=mark[known] if has_mark else None,
        unit_m=METRES.get(table.units.get("x", "")),
    )
