"""The choice of the line that a report shows."""

from __future__ import annotations

from ...core.support.errors import GprError
from ...core.survey.store import Survey
from .inputs import Inputs

REPORT_LINE_HELP = "A name from the survey's field 'line'. If empty, the report shows the line that says the most."


def report_line(inputs: Inputs, survey: Survey) -> str:
    """The name in REPORT_LINE, or an empty one."""
    name = str(inputs.get("String", "REPORT_LINE")).strip()
    if name and all(line.name != name for line in survey.lines):
        raise GprError(f"{survey.path} has no line '{name}' to show. Use a name from its 'line' field.")
    return name
