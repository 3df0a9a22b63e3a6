"""The one reader of text tables, as people really save them."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..support.errors import GprError
from .raw import FOOT_M
from .text import text_lines

#: For each column that a caller understands, the headings that it may have, in lower case.
Headings = Mapping[str, Sequence[str]]

_EMPTY = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_SPACES = " "
#: A spreadsheet's error, such as #DIV/0!, is a cell and not a comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")
#: Units of length in m, and of time in ns. Case folding turns the micro sign into the Greek mu.
METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "usft", "us ft", "ftus"), FOOT_M),
    **{"cm": 0.01, "mm": 0.001, "km": 1000.0, "in": FOOT_M / 12, "yd": 3 * FOOT_M},
}
NANOSECONDS = {"ns": 1.0, "nsec": 1.0, "nanoseconds": 1.0, "ps": 1e-3, "us": 1e3, "\u03bcs": 1e3, "ms": 1e6, "s": 1e9}
_UNITS = {*METRES, *NANOSECONDS, "", "-", "deg", "°", "ms/m", "m/ns", "mhz", "unit", "units"}


@dataclass(frozen=True)
class Table:
    """Cells as text, by column. Without a header, the columns are called "1", "2" and so on."""

    source: str
    columns: dict[str, list[str]]
    row_numbers: list[int]
    has_header: bool = True
    #: What the heading of a column, or the row below it, gives as its unit, in lower case.
    units: dict[str, str] = field(default_factory=dict)

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats: NaN where a cell is empty, or throughout if the column is absent."""
        cells = self.columns.get(name, [""] * len(self.row_numbers))
        values = np.full(len(cells), np.nan)
        has_points = any("." in cell for cell in cells)
        for index, cell in enumerate(cells):
            if cell.casefold() in _EMPTY:
                continue
            value = _parse_number(cell)
            if value is None or (has_points and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)):
                raise GprError(
                    f"{self.source}, row {self.row_numbers[index]}: '{cell}' in column '{name}' is not a plain "
                    "number. Write it like 1234.5, with no unit or thousands separator."
                )
            values[index] = value
        return values

    def measured(self, name: str, factors: Mapping[str, float]) -> np.ndarray:
        """A column converted by the factor of its unit, if the table gives one of those in `factors`."""
        return self.numbers(name) * factors.get(self.units.get(name, ""), 1.0)

    def rows(self, keep: Sequence[int]) -> Table:
        columns = {name: [cells[index] for index in keep] for name, cells in self.columns.items()}
        return replace(self, columns=columns, row_numbers=[self.row_numbers[index] for index in keep])


def read_table(path: Path, headings: Headings) -> Table:
    """Read a table with any common separator, skipping titles, comments and empty rows.

    The header is the first row with two known `headings`. A table with no such row must be all numbers.
    """
    rows = [(number, text) for number, text in enumerate(text_lines(path), 1) if text.strip(' \t,;|"\xa0')]
    for index, (_, text) in enumerate(rows[:50]):
        for separator in ("\t", ";", ",", "|", _SPACES):
            cells = _split(text.lstrip("#% ") if text[0] in "#%" else text, separator)
            if sum(_heading(cell, headings)[0] is not None for cell in cells) < 2:
                continue
            body, units = _body(rows[index + 1 :], separator), []
            if body and all(cell.strip("()[]").casefold() in _UNITS for cell in body[0][1]):
                units, body = [cell.strip("()[]") for cell in body[0][1]], body[1:]
            # A title can hold two headings by chance, but numbers do not follow it in the same layout.
            if body and any(_parse_number(cell) is not None for cell in body[0][1]):
                return table_from_rows(str(path), cells, body, headings, units)
    for separator in ("\t", ";", "|", _SPACES, ","):
        body = _body(rows, separator)
        first = next((index for index, (_, cells) in enumerate(body[:50]) if _is_numeric(cells)), None)
        if first is None:
            continue
        width = len(body[first][1])
        if first and len(body[first - 1][1]) == width:
            raise GprError(
                f"{path}, row {body[first - 1][0]}: the headings {', '.join(body[first - 1][1])} are not known. "
                f"Name the columns from: {', '.join(headings)}."
            )
        names = [str(number + 1) for number in range(width)]
        table = table_from_rows(str(path), names, body[first:], {name: [name] for name in names})
        return replace(table, has_header=False)
    raise GprError(f"{path} holds no table of numbers. Save it as CSV with columns from: {', '.join(headings)}.")


def table_from_rows(
    source: str,
    header: Sequence[str],
    body: Sequence[tuple[int, Sequence[str]]],
    headings: Headings,
    unit_row: Sequence[str] = (),
) -> Table:
    """Keep the known columns of numbered rows of text."""
    body = [(number, cells) for number, cells in body if list(cells) != list(header)]
    for number, cells in body:
        if any(cells[len(header) :]):
            raise GprError(
                f"{source}, row {number} has {len(cells)} cells, but the table has {len(header)} columns. "
                "If commas mark both decimals and columns, save it with semicolons or decimal points."
            )
    columns: dict[str, list[str]] = {}
    units = {}
    named = [_heading(heading, headings) for heading in header]
    plainly = {name for name, _, suffixed in named if not suffixed}
    for index, (name, unit, suffixed) in enumerate(named):
        if name is None or (suffixed and name in plainly):
            continue
        if name in columns:
            raise GprError(f"{source} has two columns for '{name}'. Remove or rename one of them.")
        columns[name] = [cells[index] if index < len(cells) else "" for _, cells in body]
        units[name] = unit or "".join(unit_row[index : index + 1]).casefold()
    return Table(source, columns, [number for number, _ in body], units=units)


def _body(rows: Sequence[tuple[int, str]], separator: str) -> list[tuple[int, list[str]]]:
    return [(number, _split(text, separator)) for number, text in rows if not _COMMENT.match(text)]


def _split(text: str, separator: str) -> list[str]:
    if separator == _SPACES:
        # A unit in brackets belongs to the heading before it.
        return [cell.strip('"') for cell in re.sub(r"(?<=\w) +(?=[(\[])", "", text).split()]
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heading(heading: str, headings: Headings) -> tuple[str | None, str, bool]:
    """The column that a heading names, its unit, and whether that unit had to be cut off its end, as in z_ft."""
    heading = unicodedata.normalize("NFKC", heading)
    bracket = re.search(r"[(\[](.*)[)\]]", heading)
    plain = re.sub(r"[\s_-]+", "_", heading.replace(bracket[0] if bracket else "", "").strip().casefold())
    stem, _, ending = plain.rpartition("_")
    unit = bracket[1].strip().casefold() if bracket else ending if stem and ending in _UNITS else ""
    for form in (plain, stem) if ending in _UNITS else (plain,):
        if name := next((name for name, forms in headings.items() if form in forms), None):
            return name, unit, form != plain
    return None, "", False


def _is_numeric(cells: Sequence[str]) -> bool:
    return len(cells) >= 2 and all(_parse_number(cell) is not None for cell in cells)


def _parse_number(cell: str) -> float | None:
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    text = re.sub(r"(?<=\d)[ '\xa0\u202f\u2019](?=\d{3}(\D|$))", "", cell.replace("\u2212", "-"))
    for group, decimal in ((",", "."), (".", ",")):  # With both marks present, the last is the decimal one.
        if re.fullmatch(rf"[-+]?\d{{1,3}}([{group}]\d{{3}})+[{decimal}]\d+", text):
            text = text.replace(group, "")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
