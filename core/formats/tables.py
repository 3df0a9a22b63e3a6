"""The one reader of text tables, as people really save them."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
#: The header is looked for in this many rows, and a quoted cell may run over as many lines.
_OPENING_ROWS = 50
#: A line that ends inside a cell in quotes.
_OPEN_CELL = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
#: The columns of whole numbers.
_COUNTS = ("trace", "trace_from_0", "mark")
#: Comments, and a spreadsheet's row of totals. Its errors, such as #DIV/0!, are cells.
_COMMENT = re.compile(r"\s*(%|```|#(?!N/A|[A-Z/0]+[!?])|\"?(?i:totals?|sum)\"? *[,;|\t])")
#: Units of length in m, and of time in ns. Case folding turns the micro sign into the Greek mu.
METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "usft", "us ft", "ftus"), FOOT_M),
    **{"cm": 0.01, "mm": 0.001, "km": 1000.0, "in": FOOT_M / 12, "yd": 3 * FOOT_M},
}
NANOSECONDS = {"ns": 1.0, "nsec": 1.0, "nanoseconds": 1.0, "ps": 1e-3, "us": 1e3, "\u03bcs": 1e3, "ms": 1e6, "s": 1e9}
_UNITS = {*METRES, *NANOSECONDS, "", "-", "deg", "°", "ms/m", "m/ns", "mhz", "unit", "units"}
#: Headings in German, French, Spanish, Italian, Portuguese and Dutch, without their accents.
_TRANSLATIONS = {
    "easting": "rechtswert ostwert ost est este leste oost",
    "northing": "hochwert nordwert nord norte noord",
    "longitude": "langengrad longitud longitudine lengtegraad",
    "latitude": "breitengrad latitud latitudine breedtegraad",
    "elevation": "hohe hoehe elevacion elevazione elevacao altitud altitudine cota quota hoogte",
    "trace": "spur spurnummer traza traccia traco",
    "line": "linie profil ligne linea perfil profilo linha lijn profiel",
    "distance": "distanz entfernung distancia distanza afstand",
    "position": "posicion posizione posicao positie",
    "time": "laufzeit zeit temps tiempo tempo looptijd tijd",
    "depth": "tiefe profondeur profundidad profondita profundidade diepte",
    "horizon": "horizont horizonte orizzonte",
}
_IN_ENGLISH = {word: english for english, words in _TRANSLATIONS.items() for word in words.split()}


@dataclass(frozen=True)
class Table:
    """Cells as text, by column. Without a header, the columns are called "1", "2" and so on."""

    source: str
    columns: dict[str, list[str]]
    row_numbers: list[int]
    has_header: bool = True
    #: What the heading of a column, or the row below it, gives as its unit, in lower case.
    units: dict[str, str] = field(default_factory=dict)
    #: The cells of a header row that was not used to name the columns.
    unused_header: Sequence[str] = ()

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats: NaN where a cell is empty, or throughout if the column is absent."""
        cells = self.columns.get(name, [""] * len(self.row_numbers))
        values = np.full(len(cells), np.nan)
        doubtful = self._marks_in_doubt(name, cells)
        for index, cell in enumerate(cells):
            if cell.casefold() in _EMPTY:
                continue
            value = _parse_number(cell)
            if value is None or (doubtful and _MAY_BE_THOUSANDS.fullmatch(cell) and cell[-4] in doubtful):
                raise GprError(
                    f"{self.source}, row {self.row_numbers[index]}: '{cell}' in column '{name}' is not a plain "
                    "number. Write it like 1234.5, with no unit or thousands separator."
                )
            values[index] = value
        return values

    def _marks_in_doubt(self, name: str, cells: Sequence[str]) -> set[str]:
        """Which of the point and the comma may part thousands in a column, as in 1,200."""
        if not any(map(_MAY_BE_THOUSANDS.fullmatch, cells)):
            return set()
        if own := _decimal_marks(cells):
            return {".", ","} - own
        has_whole = any(re.fullmatch(r"[-+]?\d{1,3}", cell) for cell in cells)
        if has_whole and name in _COUNTS:
            return {".", ","}
        if others := _decimal_marks(cell for column in self.columns.values() for cell in column):
            return {".", ","} - others
        return {","} if has_whole or any("." in cell for cell in cells) else set()

    def measured(self, name: str, factors: Mapping[str, float]) -> np.ndarray:
        """A column converted by the factor of its unit, if the table gives one of those in `factors`."""
        return self.numbers(name) * factors.get(self.units.get(name, ""), 1.0)

    def rows(self, keep: Sequence[int]) -> Table:
        columns = {name: [cells[index] for index in keep] for name, cells in self.columns.items()}
        return replace(self, columns=columns, row_numbers=[self.row_numbers[index] for index in keep])


def read_table(path: Path, headings: Headings) -> Table:
    """Read a table with any common separator, skipping titles, comments and empty rows.

    The header is the first row with two known `headings`. A table with no such row must have no header, unless there
    are no `headings` at all: then any header is passed over, and every column is kept under its number.
    """
    rows = [(number, text) for number, text in _rows(text_lines(path)) if text.strip(' \t,;|"\xa0')]
    for index, (_, text) in enumerate(rows[:_OPENING_ROWS]):
        for separator in ("\t", ";", ",", "|", _SPACES):
            cells = _split(text.lstrip("#% ") if text[0] in "#%" else text, separator)
            if sum(column_named(cell, headings)[0] is not None for cell in cells) < 2:
                continue
            body, units = _body(rows[index + 1 :], separator), []
            if body and _is_unit_row(body[0][1]):
                units, body = body[0][1], body[1:]
            # A title can hold two headings by chance, but numbers do not follow it in the same layout.
            if body and any(_parse_number(cell) is not None for cell in body[0][1]):
                return table_from_rows(str(path), cells, body, headings, units)
    opening = rows[: 4 * _OPENING_ROWS]
    # Decimal commas stand between spaces, but never just before one.
    last = (",", _SPACES) if opening and ", " in opening[-1][1] else (_SPACES, ",")
    for separator in ("\t", ";", "|", *last):
        if found := _first_data_row([cells for _, cells in _body(opening, separator)]):
            return _unnamed_table(path, _body(rows, separator), *found, headings)
    wanted = f" with columns from: {', '.join(headings)}" if headings else ""
    raise GprError(f"{path} holds no table of numbers. Save it as CSV{wanted}.")


def _first_data_row(rows: Sequence[Sequence[str]]) -> tuple[int, int] | None:
    """The index of the first row that has numbers where most rows have them, and the width of the table."""
    numeric = [frozenset(n for n, cell in enumerate(cells) if _parse_number(cell) is not None) for cells in rows]
    layouts = Counter((len(cells), own) for cells, own in zip(rows[::-1], numeric[::-1]) if len(own) >= 2)
    if not layouts:
        return None
    width, usual = layouts.most_common(1)[0][0]
    for index, (cells, own) in enumerate(zip(rows, numeric)):
        words = [n for n, cell in enumerate(cells) if n in usual - own and cell.casefold() not in _EMPTY]
        if (len(own & usual) >= 2 and not words) or (len(cells) == width and own & usual):
            if 2 * sum(len(own) >= 2 for own in numeric[index:]) < len(rows) - index:
                return None
            # A remark may follow the numbers of some rows. A further number may be half of one with a decimal comma.
            remarked = [len(row) for row, own in zip(rows[index:], numeric[index:]) if max(own, default=0) < width]
            return index, max([width, *remarked])
    return None


def _unnamed_table(
    path: Path, body: Sequence[tuple[int, list[str]]], first: int, width: int, headings: Headings
) -> Table:
    above, units = list(body[:first]), []
    if len(above) > 1 and _is_unit_row(above[-1][1]):
        units = above.pop()[1]
    number, header = above[-1] if above else (0, [])
    if headings and len(header) == width:
        raise GprError(
            f"{path}, row {number}: the headings {', '.join(header)} are not known. "
            f"Rename them from: {', '.join(headings)}; or list them under 'Columns', if the dialog has that field."
        )
    header = header if len(header) >= width and not headings else []
    return table_from_rows(str(path), header or [""] * width, body[first:], {}, units)


def table_from_rows(
    source: str,
    header: Sequence[str],
    body: Sequence[tuple[int, Sequence[str]]],
    headings: Headings,
    unit_row: Sequence[str] = (),
) -> Table:
    """Keep the known columns of numbered rows of text. With no `headings`, keep them all under their numbers."""
    body = [(number, cells) for number, cells in body if list(cells) != list(header)]
    for number, cells in body:
        if any(cells[len(header) :]):
            raise GprError(
                f"{source}, row {number} has {len(cells)} cells, but the table has {len(header)} columns. "
                "If commas mark both decimals and columns, save it with semicolons or decimal points."
            )
    columns: dict[str, list[str]] = {}
    units = {}
    named = [column_named(heading, headings) for heading in header]
    if not headings:
        named = [(str(number), unit, False) for number, (_, unit, _) in enumerate(named, 1)]
    plainly = {name for name, _, suffixed in named if not suffixed}
    for index, (name, unit, suffixed) in enumerate(named):
        if name is None or (suffixed and name in plainly):
            continue
        if name in columns:
            raise GprError(f"{source} has two columns for '{name}'. Remove or rename one of them.")
        columns[name] = [cells[index] if index < len(cells) else "" for _, cells in body]
        units[name] = unit or "".join(unit_row[index : index + 1]).strip("()[]").casefold()
    return Table(source, columns, [number for number, _ in body], bool(headings), units, () if headings else header)


def _rows(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each row with the number of its first line. A cell in quotes may hold line breaks."""
    index = 0
    while index < len(lines):
        first, text = index, lines[index]
        if text.count('"') % 2 and _OPEN_CELL.search(text) and not _COMMENT.match(text):
            for last in range(first + 1, min(first + _OPENING_ROWS, len(lines))):
                if lines[last].count('"') % 2:
                    if re.match(r'(?:[^"]|"")*" *(?:$|[,;\t|])', lines[last]):
                        index, text = last, " ".join(lines[first : last + 1])
                    break
        yield first + 1, text
        index += 1


def _is_unit_row(cells: Sequence[str]) -> bool:
    return all(cell.strip("()[]").casefold() in _UNITS for cell in cells)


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


def column_named(heading: str, headings: Headings) -> tuple[str | None, str, bool]:
    """The column that a heading names, its unit, and whether that unit had to be cut off its end, as in z_ft."""
    heading = "".join(letter for letter in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(letter))
    bracket = re.search(r"[(\[](.*)[)\]]", heading)
    plain = re.sub(r"[\s_:-]+", "_", heading.replace(bracket[0] if bracket else "", "").strip(" \t.:#").casefold())
    stem, _, ending = plain.rpartition("_")
    unit = bracket[1].strip().casefold() if bracket else ending if stem and ending in _UNITS else ""
    for form in (plain, stem) if ending in _UNITS else (plain,):
        if name := next((name for name, forms in headings.items() if form in forms), None):
            return name, unit, form != plain
    # A word of another language gives way to an English heading, as a heading with a unit does to a plain one.
    english = _IN_ENGLISH.get(stem if ending in _UNITS else plain)
    return next((name for name, forms in headings.items() if english in forms), None), unit, True


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those that can be nothing else."""
    found = (re.fullmatch(r"[-+]?[\d.,]*([.,])\d+", cell) for cell in cells if not _MAY_BE_THOUSANDS.fullmatch(cell))
    return {match[1] for match in found if match and match[0].count(match[1]) == 1}


def _parse_number(cell: str) -> float | None:
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    text = re.sub(r"(?<=\d)[ '\xa0\u202f\u2019](?=\d{3}(\D|$))", "", cell.replace("\u2212", "-"))
    for group, decimal in ((",", "."), (".", ",")):  # With both marks present, the last is the decimal one.
        if re.fullmatch(rf"[-+]?\d{{1,3}}([{group}]\d{{3}})+[{decimal}]\d+", text):
            text = text.replace(group, "")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
