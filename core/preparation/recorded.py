"""Facts about the radar files that the import keeps in a survey's history, and how they apply after later steps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..formats.raw import ArrayPlace, RawLine
from ..survey.history import line_history, recorded_facts
from ..survey.model import Line
from ..survey.store import Survey

#: After any other step, a line's traces may no longer be those of its file.
_KEEP_TRACES = ("import", "place", "preprocess", "merge", "edit")
#: These steps make new lines of the traces, so that earlier entries no longer speak of the present lines.
_REGROUP = ("geometry", "stack")


def import_record(raws: Sequence[RawLine], assumed: list[str]) -> dict[str, Any]:
    """The entries for the import's settings. Those with nothing to say are absent."""
    recorded: dict[str, dict[str, Any]] = {}
    for raw in raws:
        ends_m = np.array(raw.ends_m or (np.nan, np.nan))
        facts = {
            "ends_m": ends_m.round(4).tolist() if abs(ends_m[1] - ends_m[0]) > 0 else None,
            "marks": [int(trace) + 1 for trace in raw.marks],
            "array": raw.array and vars(raw.array),
            "first_offset_m": raw.first_offset_m,
        }
        if kept := {key: value for key, value in facts.items() if value}:
            recorded[raw.line.name] = kept
    processing = {raw.line.name: raw.processing for raw in raws if raw.processing}
    borehole = {raw.line.name: raw.borehole for raw in raws if raw.borehole}
    entries = {"instrument_processing": processing, "borehole": borehole, "assumed": assumed, "recorded": recorded}
    return {key: value for key, value in entries.items() if value}


def import_settings(survey: Survey) -> dict[str, Any]:
    """Of a merged survey, those of its first import. `header_notes` speaks for every line."""
    return next((dict(entry["settings"]) for entry in survey.history if entry["step"] == "import"), {})


def steps_since_regrouping(survey: Survey) -> list[dict[str, Any]]:
    """The entries of the history whose line names are those of the present lines."""
    renaming = [number for number, entry in enumerate(survey.history) if entry["step"] in (*_REGROUP, "merge")]
    return survey.history[max(renaming, default=0) :]


def header_notes(survey: Survey, lines: Sequence[Line], key: str) -> dict[str, str]:
    """By line, what its import recorded under `key`. A line that was regrouped has the notes of all the files."""
    notes: dict[str, str] = {}
    for line in lines:
        history = line_history(survey.history, line.name)
        is_regrouped = any(entry["step"] in _REGROUP for entry, _ in history)
        for entry, name in history:
            named = entry["settings"].get(key, {}) if entry["step"] == "import" else {}
            if is_regrouped:
                notes.update(named)
            elif name in named:
                notes[line.name] = named[name]
    return notes


def borehole_headers(survey: Survey, lines: Sequence[Line]) -> dict[str, str]:
    """By line, the words in which its header names borehole or transmission work."""
    return header_notes(survey, lines, "borehole")


def is_reversed(survey: Survey, line: Line) -> bool:
    """Whether the traces are now stored in the opposite order to their file's."""
    history = line_history(survey.history, line.name)
    return sum(name in entry["settings"].get("reversed", ()) for entry, name in history) % 2 == 1


def _facts(survey: Survey, line: Line) -> dict[str, Any]:
    """Those of the import, or of the last edit."""
    history = line_history(survey.history, line.name)
    stated = [(entry, name) for entry, name in history if entry["step"] in ("import", "edit")]
    if not stated or not all(entry["step"] in _KEEP_TRACES for entry, _ in history):
        return {}
    facts = recorded_facts(*stated[-1])
    if "array" in facts:  # What a merge put in front of the line's name keeps its swath apart too.
        facts["array"] = {**facts["array"], "swath": line.name.removesuffix(stated[-1][1]) + facts["array"]["swath"]}
    return facts


def facts_after_edit(survey: Survey, line: Line, source: np.ndarray) -> dict[str, Any]:
    """The facts of a line that keeps the traces `source`, in rising order. A mark moves to the next that is kept."""
    facts = {key: value for key, value in _facts(survey, line).items() if key in ("ends_m", "array", "renumbered")}
    if not np.array_equal(source, np.arange(line.traces)):
        facts.pop("ends_m", None)
        facts["renumbered"] = True
    marks = marked_traces(survey, line)
    index = np.searchsorted(source, marks[(marks >= source[0]) & (marks <= source[-1])])
    return {**facts, "marks": (len(source) - index if is_reversed(survey, line) else index + 1).tolist()}


def marked_traces(survey: Survey, line: Line) -> np.ndarray:
    """Where the line's marks now are, as indices from 0, in the order that they were set."""
    index = np.array(_facts(survey, line).get("marks", []), int) - 1
    return line.traces - 1 - index if is_reversed(survey, line) else index


def is_renumbered(survey: Survey, line: Line) -> bool:
    """Whether an edit has removed or repeated traces, so that their numbers are no longer those of the file."""
    return bool(_facts(survey, line).get("renumbered"))


def array_place(survey: Survey, line: Line) -> ArrayPlace | None:
    """The swath that the line is a channel of, and where in the array it rode, if it is one."""
    place = _facts(survey, line).get("array")
    return ArrayPlace(**place) if place else None


def recorded_ends_m(survey: Survey, line: Line) -> list[float] | None:
    """The odometer's reading at the first and last trace of the file, if there was one."""
    return _facts(survey, line).get("ends_m")


def recorded_first_offset_m(survey: Survey, line: Line) -> float | None:
    """The offset of the first trace, were the line a CMP or a WARR, if its header states one."""
    return None if is_reversed(survey, line) else _facts(survey, line).get("first_offset_m")
